"""The cell and its instruments, wired together and listening on loopback."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from .emulators import catalogue
from .emulators.alicat import Alicat, SharedPort
from .emulators.base import Emulator
from .emulators.gsv8 import Gsv8
from .faults import Fault
from .invariants import Invariants
from .physics.apparatus import Apparatus, Specimen
from .physics.cell import Cell
from .physics.soil import Soil
from .ports.socket_port import Port, Spend

_QUICKEST_OPERATOR = 5.0  # s
_REGULATING = 20.0  # s for which a person watches the gauge, after turning its regulator


class Bench:
    """Time stands still until `advance`, so one seed and one conversation give one result.

    `keep` is given the state each time that it changes in a way that time alone would not bring about.
    """

    def __init__(
        self,
        soil: Soil,
        specimen: Specimen,
        apparatus: Apparatus,
        seed: int = 0,
        faults: Iterable[Fault] = (),
        saved: dict[str, Any] | None = None,
    ) -> None:
        self._noise = np.random.default_rng([seed, round(saved["time"]) if saved else 0])
        self.cell = Cell(
            soil, specimen, apparatus, np.random.default_rng([seed, round(saved["time"]) if saved else 0, 1])
        )
        self.invariants = Invariants(
            self.cell, by_hand=not {"cell_pressure", "back_pressure"} <= set(apparatus.devices)
        )
        self._soil, self._apparatus = soil, apparatus
        self.keep: Callable[[dict[str, Any]], None] | None = None
        self._lock = threading.RLock()
        self._faults = list(faults)
        self.spend: Spend = self.pass_time
        self.talking = 0.0  # s that messages have taken, in all
        self._owed = 0.0  # s that have passed, and that the cell has yet to be taken through
        emulators = {role: catalogue.create(role, self.cell, self._noise.spawn(1)[0]) for role in apparatus.devices}
        self.generator: Any = emulators.get("generator")
        self.card: Any = emulators.get("card")
        # A rig without one still has somewhere to keep its tares.
        self.bridge = cast(Gsv8, emulators.get("bridge") or SimpleNamespace(tares=np.zeros(8), power_on=lambda: None))
        if saved:
            self.cell.restore(saved["cell"])
            self.bridge.tares = np.array(saved["tares"])
            self.bridge.power_on()
            damage, regulators = self.cell.column.damage, self.cell.chamber.regulators.values()
            self.invariants.pressure_fault = any(regulator.leaking for regulator in regulators)
            self.invariants.strain_fault = damage.grip is not None or damage.strength < 1
            if self.card:
                self.card.power_on()
        self._kept = self._inputs()
        self.ports = self._listen(emulators)
        self.advance(0)

    @property
    def time(self) -> float:
        return self.cell.time + self._owed

    @property
    def quiet(self) -> bool:
        return all(self.cell.time > burst.end + 10 for burst in self.cell.excitations[-1:])

    def address(self, role: str) -> str:
        number = self.ports[role].number
        if role in ("generator", "oscilloscope"):
            return f"TCPIP::127.0.0.1::{number}::SOCKET"
        if role == "card":
            return f"grpc://127.0.0.1:{number}/Dev1"
        return f"socket://127.0.0.1:{number}"

    def pass_time(self, seconds: float, at_once: bool) -> None:
        """For a message. The time that its reply takes is caught up with later, which halves the work."""
        with self._lock:
            self._owed += seconds
            self.talking += seconds
        if at_once and self._owed:
            self.advance(0)

    def advance(self, seconds: float) -> None:
        with self._lock:
            until, self._owed = self.time + seconds, 0.0
        while True:
            with self._lock:
                for fault in [f for f in self._faults if f.due(self.cell) <= self.cell.time]:
                    self._faults.remove(fault)
                    fault.strike(self.cell, self.ports, self._noise)
                    self.invariants.pressure_fault |= fault.upsets_pressure
                    self.invariants.strain_fault |= fault.upsets_strain
                if self.cell.time >= until:
                    return
                watchdog = self.card.due() if self.card else until
                self.cell.advance(min([until, watchdog, *(fault.due(self.cell) for fault in self._faults)]))
                self.invariants.check()
                for port in self.ports.values():
                    port.tick()
                if self.card:  # its bursts begin by themselves
                    self._changed()

    def operate(self, control: str, position: Any) -> None:
        """Do what needs a person on a real rig: turn a valve, a switch or a regulator, move a cable, mount a bar."""
        if slowest := self._apparatus.laboratory.operator_time:
            self.advance(float(np.exp(self._noise.uniform(np.log(min(_QUICKEST_OPERATOR, slowest)), np.log(slowest)))))
        with self._lock:
            if control == "drainage":
                self.cell.chamber.drained = position == "open"
            elif control in self.cell.chamber.regulators:
                self.cell.chamber.regulators[control].set_point = float(position)
                self.invariants.by_hand = True
            elif control == "axial_load":
                self.cell.chamber.regulators["ram_pressure"].set_point = float(position) / self.cell.apparatus.ram_area
                self.invariants.by_hand = True
            elif control == "cable":
                self.cell.cabled = position
            elif control in self.cell.modes:
                self.cell.modes[control] = position
            elif control.startswith("known_"):
                self.cell.imposed[control.removeprefix("known_")] = position
            elif control == "mount":
                self._mount(position)
            elif control.endswith("_range"):
                self.cell.ranges[control.removesuffix("_range")] = position
            self._changed()
        if control in (*self.cell.chamber.regulators, "axial_load"):
            self.advance(_REGULATING)

    def read_gauge(self, control: str) -> float:
        """As a person would: a pressure in Pa, or the axial load in N."""
        with self._lock:
            regulators = self.cell.chamber.regulators
            if control == "axial_load":
                return regulators["ram_pressure"].pressure * self.cell.apparatus.ram_area
            return regulators[control].pressure

    def expect(self, quantity: str, value: float) -> None:
        """The target of the effective "stress", the ceiling of the "strain", or that a load will be set "by hand"."""
        with self._lock:
            if quantity == "by hand":
                self.invariants.by_hand = True
            else:
                {"stress": self.invariants.expect_stress, "strain": self.invariants.expect_strain}[quantity](value)

    def save(self) -> dict[str, Any]:
        with self._lock:
            return {"time": self.cell.time, "cell": self.cell.save(), "tares": self.bridge.tares.tolist()}

    def close(self) -> None:
        with self._lock:
            for port in self.ports.values():
                port.close()

    def _listen(self, emulators: dict[str, Emulator]) -> dict[str, Port]:
        """Pressure controllers that all have different letters are wired to one port, as they would be."""

        def port(emulator: Emulator) -> Port:
            kind: Any = Port
            if emulator is self.card:
                from .ports.grpc_port import CardPort  # gRPC is slow to import

                kind = CardPort
            return cast(
                Port, kind(emulator, self._lock, self._changed, lambda seconds, early: self.spend(seconds, early))
            )

        units = [emulator for emulator in emulators.values() if isinstance(emulator, Alicat)]
        shared: dict[str, Port] = {}
        if len({unit.device.unit_id for unit in units}) == len(units) > 1:
            shared = dict.fromkeys((unit.role for unit in units), port(SharedPort(units)))
        return {role: shared.get(role) or port(emulator) for role, emulator in emulators.items()}

    def _mount(self, what: dict[str, Any]) -> None:
        """A specimen of the bench's own soil, a metal bar, or nothing; and any inertia added to the head."""
        soil, specimen = Soil("linear", 1e-3, 0), Specimen(0.005, 0, 0.1, 1e-9)
        if "specimen" in what:
            soil, specimen = self._soil, Specimen(**what["specimen"])
        elif bar := what["bar"]:
            soil = Soil("linear", bar["shear_modulus"], bar["damping"], poisson_ratio=bar.get("poisson_ratio", 0.33))
            radius = bar["diameter"] / 2
            specimen = Specimen(radius, 0, bar["height"], bar["density"] * np.pi * radius**2 * bar["height"], True)
        head = self._apparatus.head and self._apparatus.head.carrying(*what.get("mass", (0, 0)))
        inertia = self._apparatus.inertia + what.get("inertia", 0)
        self.cell.mount(soil, specimen, replace(self._apparatus, inertia=inertia, head=head))
        self.invariants.new_specimen()
        if self.cell.benders:
            self.cell.benders.touching = what.get("touching", False)

    def _inputs(self) -> object:
        cell = self.cell
        bursts = len(cell.excitations), [burst.end for burst in cell.excitations[-1:]], cell.driving
        set_points = [regulator.set_point for regulator in cell.chamber.regulators.values()]
        return bursts, set_points, cell.chamber.drained, dict(cell.ranges), cell.cabled, self.bridge.tares.tolist()

    def _changed(self) -> None:
        if (inputs := self._inputs()) != self._kept:
            self._kept = inputs
            if self.keep is not None:
                self.keep(self.save())
