"""A raw record: what a recorder saw of one burst."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..inputs.rig import DriveName

Array = NDArray[np.float64]
MOST_POINTS = 62_500  # in a record that is not streamed: what the smallest oscilloscope gives on each channel
MOST_CYCLES = MOST_POINTS / 18  # in a record that still holds the fifth harmonic

# The torque's envelope while a resonant burst rises, as real and imaginary parts. The last value is then held.
Rise = tuple[tuple[float, float], ...]
RISE_POINTS = 4  # in each cycle


def envelope(rise: Rise, turns: Array) -> NDArray[np.complex128]:
    """At so many cycles from the start of the burst. Its largest size is 1."""
    values = [complex(*value) for value in rise or ((1, 0),)]
    return np.asarray(np.interp(turns * RISE_POINTS, np.arange(len(values)), values), dtype=complex)


def rise_cycles(rise: Rise) -> int:
    return len(rise) // RISE_POINTS


@dataclass(frozen=True)
class Record:
    """Signals are as recorded, with no calibration applied: volts from the oscilloscope or the card, and the
    ratio of output to excitation from the bridge amplifier. A sample lost in transfer is NaN."""

    drive: DriveName | Literal["benders"]
    frequency: float
    voltage: float  # the generator's single amplitude
    cycles: int  # as ordered; a burst that was cut has fewer
    range: str  # the position of the amplifier's range switch
    interval: float
    start: float  # when the burst was triggered, counted from the first sample
    signals: Mapping[str, NDArray[np.float32]]
    clipped: tuple[str, ...] = ()
    cut: float | None = None  # when the drive was cut, if it was
    simulated: bool = False
    control: str = "stress"  # which was the sine in torsion: "stress" or "strain"; "irregular"; "flexure"; or a wave
    measured_cycles: int | None = None  # the last so many of a resonant burst are measured; by default a quarter
    delays: Mapping[str, float] = field(default_factory=dict)  # s by which the recorder shows each signal late
    opened: float | None = None  # from when the coils' circuit may have been open
    rise: Rise = ()

    def delay(self, name: str) -> float:
        return self.delays.get(name, 0.0)

    def signal(self, name: str) -> Array:
        return self.signals[name].astype(float)

    @property
    def time(self) -> Array:
        return np.arange(len(next(iter(self.signals.values()))), dtype=float) * self.interval
