"""What the reductions of other rigs' data share: what is known of the test, and the form of a result."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from ...analysis.codes import Code, Flag, raised
from ...analysis.column import Column
from ...analysis.geometry import Geometry
from ...analysis.record import Array
from ...errors import InputError
from ...inputs.rig import Apparatus

Signals = Mapping[str, Array]
Line = tuple[Array, Array]

REVERSED, IMPOSSIBLE, POOR_SIGNAL = Flag(Code.REVERSED_SENSOR), Flag(Code.IMPOSSIBLE), Flag(Code.POOR_SIGNAL)
# How often each was differentiated. The last three are measured along a circle, at the sensor's radius.
MOTIONS = {"rotation": 0, "strain": 0, "amplitude": 0, "displacement": 0, "velocity": 1, "acceleration": 2}
_MODULI = (1e3, 2e11)  # Pa: from liquefied sand to beyond a steel bar
NOT_EXPONENTIAL = Flag(Code.NOT_EXPONENTIAL)
CLIPPED = Flag(Code.CLIPPED, signal="signal")


@dataclass(frozen=True)
class Panel:
    """A plot of raw numbers, with the part or the fit that the result rests on."""

    x_label: str
    y_label: str
    raw: Line
    used: Line
    from_zero: bool = False
    pick: float | None = None  # an arrival on the x axis, in µs, that a person may move


@dataclass(frozen=True)
class Measured:
    """`values` and each of `cycles` are named as the tables' columns."""

    kind: str
    values: dict[str, float]
    flags: Sequence[Flag]
    panels: Callable[[], list[Panel]] | None = None
    cycles: Sequence[tuple[dict[str, float], tuple[Flag, ...]]] = ()
    notes: Sequence[str] = ()  # what was assumed
    loop: Callable[[], Line] | None = None  # strain, and stress in Pa, of the cycle that stands for it


@dataclass(frozen=True)
class BenderSettings:
    distance: float
    delay: float
    wave: Literal["shear", "compression"]
    reversed: bool
    arrival: float | None = None  # as a person has picked it


@dataclass(frozen=True)
class Setup:
    geometry: Geometry | None = None
    apparatus: Apparatus | None = None
    sensor_radius: float | None = None
    poisson: float = 0.5
    headers: Mapping[str, str] = field(default_factory=dict)  # each signal's, in the file
    g0: float | None = None  # of points that give G/G0
    bender: BenderSettings | None = None

    @property
    def column(self) -> Column | None:
        return Column(self.geometry, self.apparatus) if self.geometry and self.apparatus else None

    def named(self, signal: str) -> str:
        return f'column "{self.headers.get(signal, signal)}" ({signal.replace("_", " ")})'

    def refuse_stuck(self, signal: str, symptom: str = "never changes") -> NoReturn:
        raise InputError(
            f"{self.named(signal)} {symptom}, so its sensor is stuck or unplugged; "
            "check it, or name another column with --column"
        )

    def rotation(self, motion: str, amplitude: float, frequency: float) -> float:
        """NaN if the motion is in a sensor's own units, or something that it needs is not known."""
        if motion == "rotation":
            return amplitude
        if motion == "strain":
            return self.geometry.rotation(amplitude) if self.geometry else math.nan
        if motion == "amplitude" or self.sensor_radius is None:
            return math.nan
        return amplitude / self.sensor_radius / (2 * math.pi * frequency) ** MOTIONS[motion]

    def at_resonance(self, motion: str, amplitude: float, frequency: float, g: float | None = None) -> dict[str, float]:
        """As much of a row as follows from a resonant frequency and the motion at it."""
        rotation, column = self.rotation(motion, amplitude, frequency), self.column
        if g is None:
            g = column.modulus_at_resonance(frequency) if column and math.isfinite(frequency) else math.nan
        strain = self.geometry.strain(rotation) if self.geometry else math.nan
        if motion == "strain":
            strain = amplitude
        elif column and math.isfinite(g):
            strain *= column.height_factor(g, frequency)
        row = {"frequency_hz": frequency, "strain": strain, "rotation_rad": rotation}
        return row | {"g_mpa": g / 1e6, "stress_kpa": g * strain / 1e3}


def coverage(freedom: float) -> float:
    """Standard errors in a 95 % half-width, when the scatter is itself estimated with so many degrees of freedom."""
    return float(stdtrit(freedom, 0.975)) if freedom >= 1 else math.nan


def beyond_noise(residuals: Array) -> float:
    """The rms of the part that carries over from one sample to the next, as white noise does not."""
    return math.sqrt(max(float(np.mean(residuals[1:] * residuals[:-1])), 0))


def motion_in(signals: Signals) -> str:
    return next(name for name in MOTIONS if name in signals)


def impossible(g: Array | float, damping: Array | float, strain: Array | float) -> NDArray[np.bool_]:
    """What is unknown is not impossible."""
    wrong = (g < _MODULI[0]) | (g > _MODULI[1]) | (damping < -0.001) | (damping > 0.7) | (strain > 1)
    return np.asarray(wrong)


def row_flags(checks: Mapping[Flag, object], values: Mapping[str, float]) -> list[Flag]:
    wrong = impossible(1e6 * values["g_mpa"], values["damping"], values["strain"])
    return raised({**checks, IMPOSSIBLE: wrong})


def flag_if_per_cent(found: list[Measured]) -> list[Measured]:
    """For a strain that was read as a ratio because it had no unit. Per cent would make it 100 times too large."""
    moduli = [values["g_mpa"] for m in found for values, _ in m.cycles if values["g_mpa"] > 0]
    # Loops may well grow past 10 %, but a soil's first ones are stiffer than 2 MPa.
    if max(moduli) >= 2 if moduli else not any(m.values["strain"] > 0.1 for m in found):
        return found
    flag = Flag(Code.STRAIN_MAY_BE_PER_CENT)
    return [
        replace(m, flags=(*m.flags, flag), cycles=[(values, (*flags, flag)) for values, flags in m.cycles])
        for m in found
    ]


@dataclass(frozen=True)
class DecayFit:
    decrement: float
    frequency: float  # of the damped oscillation
    amplitude: float  # that the decrement belongs to
    cycles: float
    checks: dict[Flag, bool]
    curve: Line
    decrement_interval: float  # a 95 % half-width
    frequency_interval: float  # likewise, as a share of it
    notes: tuple[str, ...] = ()
