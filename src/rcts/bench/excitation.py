"""What the bench is asked for: a burst to play, and the signals to record while it does or at rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..analysis.record import Array, Rise, envelope
from ..inputs.rig import DriveName

Mode = Literal["resonant", "torsion", "servo"]

LATENCY = 0.15  # s allowed for the computer to be late with the trigger
RELAY_SETTLING = 0.05  # s for a relay to stop bouncing
LEAD = 0.3  # s that are recorded before a burst, at least
FEWEST_POINTS = 4000  # in a record
SAMPLES_A_CYCLE = 800  # in a stream, if the recorder is fast enough


def drive_of(mode: Mode) -> DriveName:
    return "torsion" if mode == "servo" else mode


@dataclass(frozen=True)
class Excitation:
    """`cycles` of a sine; or one pass of `shape`, which holds them and `lead_in` cycles' time at each end."""

    mode: Mode
    frequency: float
    cycles: int
    amplitude: float  # a torque, or for a servo a rotation
    shape: tuple[float, ...] | None = None
    lead_in: int = 0
    irregular: bool = False
    measured_cycles: int | None = None  # at its end; by default its last quarter
    range: str = ""  # of the drive; the bench chooses one if none is named
    volts: float = 0.0  # filled in by the bench
    harmless: bool = False  # it is planned to stay under the linear strain
    rise: Rise = ()  # of a resonant sine, whose `amplitude` is then its largest
    flexure: bool = False  # the coils push sideways, with the current that would give `amplitude` in torsion

    @property
    def drive(self) -> DriveName:
        return drive_of(self.mode)

    @property
    def control(self) -> str:
        if self.irregular or self.flexure:
            return "irregular" if self.irregular else "flexure"
        return "strain" if self.mode == "servo" else "stress"

    @property
    def periods(self) -> int:
        return self.cycles + 2 * self.lead_in

    @property
    def duration(self) -> float:
        return self.periods / self.frequency

    def settings(self) -> dict[str, Any]:
        """What a record, and the journal, say of it."""
        return {
            "drive": self.drive,
            "frequency": self.frequency,
            "voltage": self.volts,
            "cycles": self.cycles,
            "range": self.range,
            "control": self.control,
        }

    def wave(self, times: Array) -> Array:
        """At times from the trigger, for an amplitude of 1."""
        turns = np.clip(times * self.frequency, 0, self.periods)
        if self.shape is None:
            # The envelope is stored rounded, so its crest may be a hair over 1.
            sine = (envelope(self.rise, turns) * np.exp(2j * np.pi * turns)).imag.clip(-1, 1)
            return np.asarray(sine * (turns < self.periods))
        return np.asarray(np.interp(turns, np.linspace(0, self.periods, len(self.shape) + 1), [*self.shape, 0.0]))

    def swing(self, start: float, end: float) -> float:
        """Its peak-to-peak between two times from the trigger, for an amplitude of 1."""
        start = min(max(start * self.frequency, 0), self.periods)
        end = min(max(end * self.frequency, start), self.periods)
        if self.shape is None:
            values = [math.sin(2 * math.pi * start), math.sin(2 * math.pi * end)]
            for crest, value in ((0.25, 1.0), (0.75, -1.0)):
                if math.ceil(start - crest) <= end - crest:
                    values.append(value)
            return max(values) - min(values)
        each = len(self.shape) / self.periods
        part = self.shape[int(start * each) : int(end * each) + 1] or (0.0,)
        return max(part) - min(part)


@dataclass(frozen=True)
class Capture:
    """Times are in seconds. A recorder that streams has one range and its own rate, and needs only the names."""

    peaks: Mapping[str, float]  # the signals to record, each with the most volts expected
    points: int
    settling: float = 0.0  # from switching the output on to the start of the record
    lead: float = LEAD  # recorded before the burst
    ring_down: float = LEAD  # and after it
    open_coils: bool = True  # as a resonant burst ends, if the rig can


@dataclass(frozen=True)
class Samples:
    """Signals on one time base, in their recorder's own units."""

    signals: dict[str, Array]
    interval: float
    clipped: tuple[str, ...]
