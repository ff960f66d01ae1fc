"""From the generator's volts to torque on the head, through amplifiers and an actuator that are not perfect."""

import math
from dataclasses import dataclass, field

import numpy as np

from .integrator import Array, follow
from .laboratory import Laboratory

_COIL_GAIN = 1.02  # no amplifier has quite its nominal gain
_THD_OF_DEAD_ZONE = 4 / math.pi * math.sqrt(math.pi**2 / 8 - 1)  # for a dead zone as wide as the amplitude
_CLICK = 0.05  # V
_THUMP_TIME = 0.01  # s
_SETTLES = (1e-4, 2e-3)  # the strains between which a specimen settles
_NEARLY_A_SINE = 0.1  # of its amplitude, rms
_SHAPE_POINTS = 8000  # that are kept of any other wave
_LAST_POINTS = 2000
_FADED = 0.04  # of its peak, in its last hundredth


@dataclass
class Excitation:
    """A wave on one drive, and what it truly did to the specimen."""

    drive: str
    start: float
    end: float
    frequency: float
    amplitude: float  # V
    least_angle: float
    greatest_angle: float
    shape: list[float] | None = None  # one period, if it is no sine
    swing: float = 0.0  # the widest amplitude of rotation in any one cycle, whatever the centre has drifted by
    halves: list[list[float]] = field(default_factory=list)  # the latest half cycles: number, least and greatest
    fastest: float = 0.0  # the head's greatest speed
    bending: float = 0.0  # the largest strain in flexure
    wear: float = 1.0  # the share of its stiffness that the soil had at the tips of the last cycle

    @property
    def pace(self) -> float:
        """The frequency at which it mostly moves."""
        if self.shape is None:
            return self.frequency
        last, end = np.array(self.shape[-_LAST_POINTS:]), self.shape[-math.ceil(len(self.shape) / 100) :]
        # For a burst that rises and holds, and does not fade out, it is that of the last whole cycle.
        if self.drive == "resonant" and np.abs(end).max() > _FADED * max(self.shape):
            before = np.flatnonzero((last[:-1] < 0) & (last[1:] >= 0))[-2:]
            if len(before) == 2:
                first, second = before + last[before] / (last[before] - last[before + 1])
                return float(self.frequency * len(self.shape) / (second - first))
        slopes = np.abs(np.fft.rfft(np.diff(self.shape, append=self.shape[0])))
        return self.frequency * max(int(slopes.argmax()), 1)

    @property
    def cycles(self) -> float:
        return (self.end - self.start) * (self.pace if self.drive == "resonant" else self.frequency)

    def wave(self, times: Array) -> Array:
        if times[0] > self.end:
            return np.zeros(len(times))
        turns = (times - self.start) * self.frequency
        if self.shape is None:
            unit = np.sin(2 * np.pi * turns)
        else:
            # Only the samples in play, since a waveform is long and this is called often.
            places = turns * len(self.shape)
            known = np.arange(int(places[0]), int(places[-1]) + 2)
            unit = np.interp(places, known, [self.shape[n % len(self.shape)] for n in known])
        return np.asarray(self.amplitude * unit * (times <= self.end))

    def note(self, times: Array, angle: Array) -> None:
        """Keep account of the motion."""
        least, greatest = float(angle.min()), float(angle.max())
        self.least_angle, self.greatest_angle = min(self.least_angle, least), max(self.greatest_angle, greatest)
        if self.drive == "resonant" or self.shape is not None:
            self.swing = (self.greatest_angle - self.least_angle) / 2
            return
        first, last = (math.floor(2 * (float(times[end]) - self.start) * self.frequency) for end in (0, -1))
        for number in range(first, last + 1):
            if not self.halves or self.halves[-1][0] != number:
                self.halves = [*self.halves[-1:], [number, math.inf, -math.inf]]
            if first < last:
                part = angle[np.floor(2 * (times - self.start) * self.frequency) == number]
                least, greatest = float(part.min(initial=math.inf)), float(part.max(initial=-math.inf))
            latest = self.halves[-1]
            latest[1], latest[2] = min(latest[1], least), max(latest[2], greatest)
            width = max(half[2] for half in self.halves) - min(half[1] for half in self.halves)
            self.swing = max(self.swing, width / 2)


@dataclass(frozen=True)
class Waveform:
    """What a card is playing. The amplifier smooths its steps."""

    start: float
    rate: float
    volts: Array

    @property
    def end(self) -> float:
        return self.start + (len(self.volts) - 1) / self.rate

    def at(self, times: Array) -> Array:
        places = (times - self.start) * self.rate
        first = min(max(int(places[0]), 0), len(self.volts) - 1)
        part = self.volts[first : max(int(places[-1]), first) + 2]
        return np.asarray(np.interp(places - first, np.arange(len(part)), part))

    def burst(self, drive: str, angle: float) -> Excitation | None:
        """The part that differs from its resting level, as a sine if it is one."""
        rest = self.volts[0]
        moving = np.flatnonzero(self.volts[:-1] != rest)
        if len(moving) < 2:
            return None
        first, last = moving[0] - 1, moving[-1] + 1
        wave, seconds = self.volts[first:last] - rest, float(last - first) / self.rate
        size, start = float(np.abs(wave).max()), self.start + float(first) / self.rate
        # Counted by its rises through half its height, which quantisation cannot add to.
        sides = np.sign(wave[np.abs(wave) > size / 2])
        cycles = int(np.count_nonzero(np.diff(sides) > 0)) + 1
        sine = size * np.sin(2 * np.pi * cycles * np.arange(len(wave)) / len(wave))
        if np.std(wave - sine) < _NEARLY_A_SINE * size:
            return Excitation(drive, start, start + seconds, cycles / seconds, size, angle, angle)
        shape = wave[:: math.ceil(len(wave) / _SHAPE_POINTS)] / size
        return Excitation(drive, start, start + seconds, 1 / seconds, size, angle, angle, shape.tolist())


@dataclass
class Output:
    """The generator's output relay, while it is closed; or a card's output, which has none."""

    drive: str
    closed: float  # when
    offset: float  # V

    def resting_volts(self, times: Array, sizes: Laboratory) -> Array:
        return np.asarray(self.offset + _CLICK * (times < self.closed + sizes.relay_click))


def amplified(volts: Array, amplitude: float, sizes: Laboratory) -> Array:
    """Through the coil amplifier, whose crossover is a dead zone about zero."""
    dead = amplitude * sizes.crossover / _THD_OF_DEAD_ZONE
    return _COIL_GAIN * (volts - np.clip(volts, -dead, dead) if dead else volts)


def thump(since: Array, sizes: Laboratory) -> Array:
    """The torque that an amplifier gives, at times since it was switched on."""
    return np.asarray(sizes.thump * np.exp(-np.maximum(since, 0) / _THUMP_TIME))


def weakening(strain: float, sizes: Laboratory) -> float:
    """The share of the torque constant that is left, once torsion to this strain has settled the magnets."""
    settled = math.log(max(strain, _SETTLES[0]) / _SETTLES[0]) / math.log(_SETTLES[1] / _SETTLES[0])
    return 1 - sizes.constant_fall * min(settled, 1.0)


class EddyCurrents:
    """They make the coils' torque lag their current."""

    def __init__(self, lag: float) -> None:
        self._lag, self._state = lag, np.zeros(2)

    def torque(self, ordered: Array, step: float) -> Array:
        return np.asarray(follow(ordered, self._state, step / (step + self._lag), 0.0)) if self._lag else ordered

    def current(self, torque: Array, before: float, step: float) -> Array:
        """As a torque. `before` is the torque one step earlier."""
        return torque + self._lag / step * np.diff(torque, prepend=before) if self._lag else torque


class Linkage:
    """Follows its input with a lag, and then with some play either way."""

    def __init__(self) -> None:
        self._state = np.zeros(2)

    def follow(self, values: Array, step: float, lag: float, play: float) -> Array:
        return np.asarray(follow(values, self._state, -math.expm1(-step / lag) if lag else 1.0, play))
