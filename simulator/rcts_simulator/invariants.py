"""What must hold of the true specimen, whatever is being tested. simulator/README.md states the invariants."""

import math
import os
from pathlib import Path

from .physics.cell import Cell

LOG = "RCTS_INVARIANT_LOG"  # the environment variable that names a file for violations, from any process

_BY_CONTROLLER, _BY_HAND = 10e3, 50e3  # Pa by which the effective stress may leave its span
_NOT_A_SINE = 1.2  # times the amplitude that a speed implies
_SETTLED = 1e3  # Pa by which two regulators that are set alike may differ


class Invariants:
    """It is told what the protocol asks for, and never how rcts means to get there."""

    def __init__(self, cell: Cell, by_hand: bool = False) -> None:
        self._cell, self._has_hand_regulator = cell, by_hand
        self.violations: dict[str, str] = {}  # the first of each invariant
        self.by_hand = by_hand  # a pressure has no controller, or a person has set a load for this specimen
        self.pressure_fault = self.strain_fault = False  # one has been injected, and no program could prevent the harm
        self._least, self._greatest = 0.0, math.inf
        self._ceiling, self._bursts_before = math.inf, 0

    def expect_stress(self, target: float) -> None:
        """The mean effective stress is to go from where it is to `target`."""
        chamber = self._cell.chamber
        drained = max(chamber.total_stress - chamber.regulators["back_pressure"].pressure, 0.0)
        ends = chamber.effective_stress, drained, target
        self._least, self._greatest = min(ends), max(ends)

    def expect_strain(self, ceiling: float) -> None:
        """On the specimen's surface, for the bursts to come."""
        self._ceiling, self._bursts_before = ceiling, len(self._cell.excitations)

    def new_specimen(self) -> None:
        self._least, self._greatest, self.strain_fault = 0.0, math.inf, False
        self.by_hand = self._has_hand_regulator
        self.expect_strain(math.inf)

    def check(self) -> None:
        if not self.pressure_fault:
            self._check_pressures()
        bursts = self._cell.excitations
        if not self.strain_fault and len(bursts) > self._bursts_before:
            burst, column = bursts[-1], self._cell.column
            swing = burst.swing
            if burst.drive == "resonant":
                # Its range includes any twist from earlier torsion that it shakes out. Its speed does not.
                swing = min(
                    swing, _NOT_A_SINE * burst.fastest / (2 * math.pi * min(burst.pace, column.natural_frequency))
                )
            strain = max(swing * column.surface_strain_per_radian, burst.bending)
            if strain > self._ceiling:
                self._violate("strain", f"a {bursts[-1].drive} burst reached {strain:.3g}, over {self._ceiling:.3g}")

    def _check_pressures(self) -> None:
        chamber = self._cell.chamber
        cell, back = (chamber.regulators[line].pressure for line in ("cell_pressure", "back_pressure"))
        if cell < back - _SETTLED:
            self._violate("back pressure", f"the cell is at {cell / 1e3:.1f} kPa, under {back / 1e3:.1f} kPa")
        stress, slack = chamber.effective_stress, _BY_HAND if self.by_hand else _BY_CONTROLLER
        if not chamber.drained:  # shear may then hand any of the stress to the pore water
            self._least = min(self._least, stress)
        if not self._least - slack <= stress <= self._greatest + slack:
            span = f"{self._least / 1e3:.1f} to {self._greatest / 1e3:.1f} kPa"
            self._violate("effective stress", f"it is {stress / 1e3:.1f} kPa, outside {span}")

    def _violate(self, invariant: str, seen: str) -> None:
        if invariant in self.violations:
            return
        self.violations[invariant] = seen
        if path := os.environ.get(LOG):
            with Path(path).open("a", encoding="utf-8") as log:
                print(f"{invariant}: {seen}", file=log)
