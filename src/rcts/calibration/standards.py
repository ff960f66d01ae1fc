"""The sensors that are calibrated by a line through known values."""

import math
from dataclasses import dataclass

from ..inputs.kit import Kit
from ..inputs.rig import Rig

_INSIDE, _MOST_VALUES = 0.85, 4  # of a sensor's range, which leaves room for its offset


@dataclass(frozen=True)
class Standard:
    signal: str  # in the rig file
    key: str  # in the kit file
    title: str
    unit: str  # in prompts and plots
    scale: float  # from SI to that
    instruction: str
    at_zero: str = ""  # the instruction for zero, if it differs
    signed: bool = True  # the known values say which way is positive
    absolute: bool = False  # the sensor's zero is used, and never taken afresh

    @property
    def si_unit(self) -> str:
        return {"°": "rad", "mm": "m", "kPa": "Pa", "mL": "m³"}.get(self.unit, self.unit)

    def prompt(self, value: float) -> str:
        return self.instruction.format(f"{self.scale * value:g}") if value or not self.at_zero else self.at_zero

    def usable(self, kit: Kit, rig: Rig) -> tuple[float, ...]:
        """The largest few values that the sensor can take, in the kit's order."""
        most = _INSIDE * rig.reach(rig.transducer(self.signal))
        within = [value for value in getattr(kit, self.key) if abs(value) <= most]
        largest = sorted(within, key=abs)[-_MOST_VALUES:]
        return tuple(value for value in within if value in largest)


# By routine.
STANDARDS = {
    "torque": Standard(
        "torque",
        "torques",
        "Torque cell, by dead weights",
        "N·m",
        1,
        "Load the torque cell with {} N·m.",
        "Take all load off the torque cell.",
        signed=False,
    ),
    "rotation": Standard(
        "rotation",
        "angles",
        "Rotation sensor, by known angles",
        "°",
        180 / math.pi,
        "Turn the head to {}°, and hold it there.",
        signed=False,
    ),
    "displacement": Standard(
        "axial_displacement",
        "displacements",
        "Displacement sensor, by gauge blocks",
        "mm",
        1e3,
        "Move the displacement sensor {} mm from where it began, as when a specimen shortens.",
        "Put the displacement sensor at its starting position.",
    ),
    "pressure": Standard(
        "pore_pressure",
        "pressures",
        "Pore pressure sensor, by a reference gauge",
        "kPa",
        1e-3,
        "Apply {} kPa to the pore pressure sensor alone, by the reference gauge.",
        "Open the pore pressure sensor to the air.",
        absolute=True,
    ),
    "load": Standard(
        "axial_load",
        "loads",
        "Load cell, by dead weights",
        "N",
        1,
        "Load the axial load cell with {} N, in compression.",
        "Take all load off the axial load cell.",
        absolute=True,
    ),
    "volume": Standard(
        "volume_change",
        "volumes",
        "Volume gauge, by a burette",
        "mL",
        1e6,
        "Bring the volume gauge to {} mL from where it began, as when water leaves a specimen.",
        "Put the volume gauge at its starting position.",
    ),
}
