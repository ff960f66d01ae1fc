"""The simulated rig as it truly is, in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .beam import Head
from .benders import Wiring
from .laboratory import Laboratory


@dataclass(frozen=True)
class Specimen:
    outer_radius: float
    inner_radius: float
    height: float
    mass: float
    dry: bool = False

    @property
    def area(self) -> float:
        return np.pi * (self.outer_radius**2 - self.inner_radius**2)


@dataclass(frozen=True)
class Range:
    """A position of an amplifier's range switch."""

    torque_per_volt: float
    monitor_per_volt: float = 0.0
    rotation_per_volt: float = 0.0  # if the actuator is then a position servo


@dataclass(frozen=True)
class Drive:
    channel: int
    ranges: Mapping[str, Range]


@dataclass(frozen=True)
class Circuit:
    """The coils on a voltage amplifier, whose torque T obeys time·dT/dt + T = the ordered one − dashpot·speed."""

    dashpot: float = 0.0  # K²/R
    time: float = 0.0  # L/R

    def impedance(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        s = 2j * np.pi * frequencies
        return np.asarray(self.dashpot * s / (1 + self.time * s))


@dataclass(frozen=True)
class Switch:
    """Relays on a device's digital lines: those that are high in each position."""

    role: str
    positions: Mapping[str, frozenset[int]]


@dataclass(frozen=True)
class Sensor:
    """The motion sensor on the top cap. `scale` is volts for each rad/s (or rad/s²), gain included."""

    kind: str
    scale: float
    natural_frequency: float
    damping: float
    phase: float
    rail: float
    radius: float

    def response(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Volts for each rad/s."""
        s, corner = 2j * np.pi * frequencies, 2 * np.pi * self.natural_frequency
        shapes = {
            "flat": s / s,
            "accelerometer": s,
            "geophone": s**2 / (s**2 + 2 * self.damping * corner * s + corner**2),
        }
        return np.asarray(self.scale * np.exp(1j * self.phase) * shapes[self.kind])


@dataclass(frozen=True)
class Wire:
    """A signal's way to a recorder, which sees `zero + scale * signal`, `delay` late."""

    recorder: str
    channel: int
    scale: float = 1.0
    zero: float = 0.0
    delay: float = 0.0
    full_scale: float = 0.0  # of the sensor, in the signal's own unit


@dataclass(frozen=True)
class Device:
    driver: str
    unit_id: str = "A"


@dataclass(frozen=True)
class Benders:
    channel: int
    protrusion: float  # of each tip into the specimen
    wirings: Mapping[str, Wiring]  # by the kind of wave


@dataclass(frozen=True)
class Apparatus:
    inertia: float
    spring: float
    dashpot: tuple[tuple[float, float], ...]  # (frequency, coefficient), rising in frequency
    friction: float
    compliance: float
    drives: Mapping[str, Drive]  # "resonant", and "torsion" if there is an actuator
    sensor: Sensor
    wires: Mapping[str, Wire]
    devices: Mapping[str, Device]  # by role
    ram_area: float = 0.0
    mains: float = 50.0
    laboratory: Laboratory = field(default_factory=Laboratory)
    base_stiffness: float = 0.0  # of what the specimen stands on; 0 if it is rigid
    base_inertia: float = 0.0
    torque_at_base: bool = False
    circuit: Circuit = Circuit()
    droop_rotation: float = 6e-4  # the amplitude at which the magnets' droop has its stated size
    switches: Mapping[str, Switch] = field(default_factory=dict)
    benders: Benders | None = None
    head: Head | None = None  # if the coils can be switched for flexure

    @property
    def one_drive(self) -> bool:
        """The coils do torsion too."""
        return "torsion" not in self.drives

    @property
    def scope_noise(self) -> float:
        """Volts rms a sample."""
        return 8e-5 * self.laboratory.noise

    @property
    def bridge_noise(self) -> float:
        """A share of the input range, rms at 100 frames/s."""
        return 1.5e-6 * self.laboratory.noise

    def dashpot_at(self, frequency: float) -> float:
        frequencies, coefficients = np.array(self.dashpot).T
        return float(np.interp(np.log(frequency), np.log(frequencies), coefficients))
