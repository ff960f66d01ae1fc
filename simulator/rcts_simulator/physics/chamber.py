"""The slow side of the cell: pressures, drainage and settlement."""

import math
from dataclasses import dataclass, field

from .soil import Soil

_VALVE_TIME = 2.0  # s
_LEAK_TIME = 60.0  # s
_SWELLING = 0.2  # of the virgin compressibility
_PRECONSOLIDATION = 2e4  # Pa; keeps the logarithm finite at no stress
_SUCTION = 2e4  # Pa, the most that the pore water holds

LINES = ("cell_pressure", "back_pressure", "ram_pressure")


@dataclass
class Regulator:
    set_point: float = 0.0
    pressure: float = 0.0
    holding: bool = False
    leaking: bool = False

    @property
    def moving(self) -> bool:
        return abs(self.set_point - self.pressure) > 1 and not (self.leaking or self.holding)

    def advance(self, seconds: float) -> None:
        if self.leaking:
            self.pressure *= math.exp(-seconds / _LEAK_TIME)
        elif not self.holding:
            self.pressure -= (self.set_point - self.pressure) * math.expm1(-seconds / _VALVE_TIME)


@dataclass
class Chamber:
    regulators: dict[str, Regulator] = field(default_factory=lambda: {line: Regulator() for line in LINES})
    pore_pressure: float = 0.0
    deviator: float = 0.0
    greatest_stress: float = 0.0
    volumetric_strain: float = 0.0
    age: float = 0.0
    aged_at: float = 0.0  # the load under which it has aged
    drained: bool = True

    @property
    def total_stress(self) -> float:
        return self.regulators["cell_pressure"].pressure + self.deviator / 3

    @property
    def effective_stress(self) -> float:
        """The mean."""
        return max(self.total_stress - self.pore_pressure, 0.0)

    def axial_strain(self, soil: Soil) -> float:
        """A third of the compression, and what the deviator stress adds."""
        ratio = self.deviator / (self.effective_stress + _PRECONSOLIDATION)
        return float(1 - (1 - self.volumetric_strain) ** (1 / 3) + 0.5 * soil.compressibility * ratio)

    def scales(self, soil: Soil) -> tuple[float, float]:
        """What radius and height are multiplied by."""
        height = 1 - self.axial_strain(soil)
        return math.sqrt((1 - self.volumetric_strain) / height), height

    def advance(self, seconds: float, soil: Soil, height: float, ram_over_section: float) -> None:
        total, before, greatest = self.total_stress, self.effective_stress, self.greatest_stress
        for regulator in self.regulators.values():
            regulator.advance(seconds)
        cell, back, ram = (self.regulators[line].pressure for line in LINES)
        self.deviator = ram * ram_over_section / self.scales(soil)[0] ** 2
        self.pore_pressure += soil.skempton_b(back) * (self.total_stress - total)
        self.pore_pressure = min(max(self.pore_pressure, -_SUCTION), cell + self.deviator / 3)
        load = self.total_stress - back
        if abs(load - self.aged_at) > 0.05 * self.aged_at:
            self.age, self.aged_at = 0.0, load
        self.age += seconds
        if not self.drained:
            return
        done = 1.0
        if soil.consolidation_coefficient is not None:
            # Terzaghi's slowest mode, drained at both ends.
            done = -math.expm1(-(math.pi**2) * soil.consolidation_coefficient * seconds / height**2)
        self.pore_pressure += (back - self.pore_pressure) * done
        self.greatest_stress = max(greatest, self.effective_stress)
        self.volumetric_strain += soil.compressibility * (
            _SWELLING * _decades(before, self.effective_stress)
            + (1 - _SWELLING) * _decades(greatest, self.greatest_stress)
        )


def _decades(before: float, after: float) -> float:
    return math.log10((after + _PRECONSOLIDATION) / (before + _PRECONSOLIDATION))
