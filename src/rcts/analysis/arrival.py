"""The travel time of a wave between two bender elements, from traces at several frequencies.

The first swings of all the traces are matched with the drive, as it would look after two resonant elements and a
damped soil. The usual picks on each trace are then compared with that. No other test's result is used.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .record import Array

Wave = Literal["shear", "compression"]

CLEAR = 6.0  # times the noise, that a trace's largest swing must be
FIRST_SWING = 0.3  # of the largest swing; a smaller one is taken for the near field or a reflected compression wave
_ONSET = 0.01  # of the largest swing; less is taken as no motion, however little noise there is
_DRIVEN = 0.1  # of the drive's amplitude
_POINTS_A_CYCLE, _MOST_POINTS = 20, 4000
_CROSSTALK_TIMES = np.geomspace(0.003, 3, 16)  # in cycles
_DAMPINGS_OF_ELEMENTS, _DAMPINGS_OF_SOIL = (0.08, 0.15, 0.25, 0.45), (0.01, 0.04, 0.1)
_MATCHED = 1.25  # periods after the first swing; later, the walls' reflections outweigh the direct wave
_ALIKE, _RIVAL, _LEAST_MISFIT = 1.5, 2.0, 0.01  # times the least misfit: for the interval, and for another arrival
_REFLECTIONS = 0.3, 0.5  # of the largest swing: later waves that are harmless, and that may hide the direct one
_BEYOND = 1.3  # times the reflection's extra time, since the curved side also shifts its phase
_USUAL_SLENDERNESS = 1.9
# Agreement does not prove accuracy. A compression wave's reflection from the side falls within its first swing.
_BIAS_PERIODS, _BIAS_SHARE = {"shear": 0.08, "compression": 0.25, None: 0.02}, 0.01


@dataclass(frozen=True)
class Trace:
    """The mean of some shots at one frequency."""

    interval: float
    transmitter: Array
    receiver: Array


@dataclass(frozen=True)
class CleanTrace:
    """With its crosstalk and slow drift taken out. Its time starts with the drive."""

    time: Array
    drive: Array
    signal: Array
    frequency: float
    blanked: int  # the samples up to the end of the drive
    noise: float

    @property
    def swing(self) -> float:
        return float(np.abs(self.signal[self.blanked :]).max(initial=0))

    @property
    def is_clear(self) -> bool:
        return self.swing > CLEAR * self.noise

    @property
    def first_swing(self) -> float:
        """Its time."""
        level = max(FIRST_SWING * self.swing, 0.7 * CLEAR * self.noise)
        return float(self.time[self.blanked + np.argmax(np.abs(self.signal[self.blanked :]) >= level)])

    @property
    def least_motion(self) -> float:
        """That can be told from rest."""
        return max(_ONSET * self.swing, CLEAR * self.noise)

    @property
    def onset(self) -> float:
        """The time of the first motion. It is judged over half a cycle, so that a drifting baseline does not count."""
        earlier = np.interp(self.time - 0.5 / self.frequency, self.time[self.blanked :], self.signal[self.blanked :])
        return float(
            self.time[self.blanked + np.argmax(np.abs(self.signal - earlier)[self.blanked :] > self.least_motion)]
        )

    @property
    def period(self) -> float:
        """Of the received wave, which the elements' resonance may make longer than the drive's."""
        start = self.first_swing
        part = self.signal[(self.time > start - 1 / self.frequency) & (self.time < start + 3 / self.frequency)]
        spectrum = np.abs(fft.rfft(part - part.mean(), 8 * len(part)))
        return float(8 * len(part) * (self.time[1] - self.time[0]) / max(spectrum.argmax(), 1))


@dataclass(frozen=True)
class Arrival:
    """Times are in seconds, with the electronics' delay still in them. Intervals are 95 % half-widths."""

    time: float = math.nan
    scatter: float = math.nan  # between the fits, the frequencies and the methods
    bias: float = math.nan
    frequency: float = math.nan  # of the received wave, at which the time holds
    misfit: float = math.nan  # the share of the first swings' energy that is not explained
    rival: float = math.nan  # another time that fits about as well
    reversed: bool = False  # the wave fits far better upside down
    reflected: bool = False  # waves from the specimen's side are as strong as the first one
    picks: dict[str, float] = field(default_factory=dict)  # by the usual methods; medians over the frequencies


def cleaned(trace: Trace, *, touching: bool = False) -> CleanTrace | None:
    """None if the transmitter shows no pulse with a rest after it. Tips that are `touching` leave no rest."""
    drive = trace.transmitter - np.median(trace.transmitter)
    driven = np.flatnonzero(np.abs(drive) > _DRIVEN * np.abs(drive).max())
    if len(driven) < 4 or 2 * (length := int(driven[-1] - driven[0] + 2)) > len(drive) - driven[0]:
        return None
    spectrum = np.abs(fft.rfft(drive[driven[0] : driven[-1] + 1], 8 * length))
    frequency = max(1, spectrum.argmax() / 8) / (length * trace.interval)
    time, signal = (np.arange(len(drive)) - driven[0] + 0.5) * trace.interval, trace.receiver.astype(float)
    inside = np.zeros(len(time), bool)
    inside[max(driven[0] - length // 8, 0) : driven[-1] + length // 4] = True
    signal = signal - np.polynomial.Polynomial.fit(time[~inside], signal[~inside], 3)(time)
    if not touching:
        signal = signal - _crosstalk(drive, signal, inside, frequency * trace.interval)
    width = max(round(1 / (frequency * trace.interval * _POINTS_A_CYCLE)), 1)
    white = 1.48 * np.median(np.abs(np.diff(signal, 2))) / math.sqrt(6 * width)
    drive, signal = (uniform_filter1d(values, width) for values in (drive, signal))
    before = signal[: max(driven[0] - length // 4, 0)]
    noise = max(float(white), float(before.std()) if len(before) > length / 2 else 0.0)
    return CleanTrace(time, drive, signal, frequency, 0 if touching else int(np.flatnonzero(inside)[-1]), noise)


def _crosstalk(drive: Array, signal: Array, inside: NDArray[np.bool_], cycles_a_sample: float) -> Array:
    """It is the drive through a capacitor, so it has a tail that blanking alone would leave."""
    from scipy.signal import lfilter  # slow to import

    fits = []
    for decay in np.exp(-cycles_a_sample / _CROSSTALK_TIMES):
        shapes = np.column_stack([drive, lfilter([decay, -decay], [1, -decay], drive)])
        fits.append(shapes @ np.linalg.lstsq(shapes[inside], signal[inside])[0])
    return np.asarray(min(fits, key=lambda fit: float(np.sum((signal - fit)[inside] ** 2))))


def usual_picks(trace: CleanTrace) -> dict[str, float]:
    """The first peak is the first over a quarter of the largest swing, and the start is the last zero before it."""
    from scipy.signal import find_peaks  # slow to import

    time, signal = trace.time, np.where(np.arange(len(trace.time)) < trace.blanked, 0, trace.signal)
    if not len(peaks := find_peaks(signal, height=trace.swing / 4, prominence=trace.swing / 4)[0]):
        return {}
    correlation = fft.irfft(fft.rfft(signal, 2 * len(time)) * fft.rfft(trace.drive, 2 * len(time)).conj())
    return {
        "start to start": float(time[np.flatnonzero(signal[: peaks[0]] <= 0).max(initial=0)]),
        "peak to peak": float(time[peaks[0]] - time[trace.drive.argmax()]),
        "cross-correlation": float(correlation[: len(time)].argmax() * (time[1] - time[0])),
    }


def pick(traces: Sequence[CleanTrace], wave: Wave | None, slenderness: float = _USUAL_SLENDERNESS) -> Arrival:
    """With no `wave`, the tips are touching. `slenderness` is their distance over the specimen's diameter.

    The time is NaN if no trace is clear.
    """
    if not (clear := [trace for trace in traces if trace.is_clear]):
        return Arrival()
    # A compression wave loses less on its way than a shear wave, so it stands out most at high frequencies.
    lower = sorted(clear, key=lambda trace: trace.frequency)[: len(clear) // 2 + 1]
    rough = float(np.median([trace.first_swing for trace in lower]))
    periods = [trace.period for trace in clear]
    period = float(np.median(periods))
    lags, shares, later = _matches(clear, [rough + _MATCHED * each for each in periods], rough, period, wave)
    weights = np.array([1 / (1 + (2 * CLEAR * trace.noise / trace.swing) ** 2) for trace in clear])
    upright, upside_down = (
        1 - np.tensordot(weights / weights.sum(), np.maximum(sign * shares, 0) ** 2, 1) for sign in (1, -1)
    )
    misfits = upright.min(axis=0)
    best, least = int(misfits.argmin()), float(misfits.min()) + _LEAST_MISFIT
    apart = np.abs(lags - lags[best]) > period / 2
    support = np.maximum(_ALIKE * least - misfits - _LEAST_MISFIT, 0) * ~apart
    alike = lags[support > 0]
    rivals = np.where(apart, misfits + _LEAST_MISFIT, np.inf)
    # Each frequency alone, with the elements that suit them all.
    model = int(upright[:, best].argmin())
    own = lags[np.where(apart, -1, shares[:, model]).argmax(axis=1)]
    time, found = float(np.average(lags, weights=support)), [usual_picks(trace) for trace in clear]
    picks = {name: float(np.median([one[name] for one in found if one])) for name in max(found, key=len)}
    between_methods = abs(picks.get("start to start", time) - time) / 2 if wave else 0.0
    # Where the side's reflections are strong, the first large swing may be one of them, and the direct wave earlier.
    reflected = float(np.interp(later(model, best), _REFLECTIONS, (0, 1))) if wave == "shear" else 0.0
    earlier = reflected * time * (1 - slenderness / math.hypot(1, slenderness)) / 2
    return Arrival(
        time=time - earlier,
        scatter=math.hypot(float(np.ptp(alike)) / 2, float(np.std(own)), min(between_methods, period / 4)),
        bias=_BIAS_PERIODS[wave] * period + _BIAS_SHARE * time + _BEYOND * earlier,
        reflected=reflected > 1 / 2,
        frequency=1 / period,
        misfit=least - _LEAST_MISFIT,
        rival=float(lags[rivals.argmin()]) if rivals.min() < _RIVAL * least else math.nan,
        reversed=bool(_RIVAL * (upside_down.min() + _LEAST_MISFIT) < least),
        picks=picks,
    )


def _matches(
    traces: Sequence[CleanTrace], ends: Sequence[float], rough: float, period: float, wave: Wave | None
) -> tuple[Array, Array, Callable[[int, int], float]]:
    """The lags that are tried, and each trace's correlation coefficient with each model wave at each lag.

    The function gives the largest swing that one model at one lag leaves unexplained, as a share of the trace's.
    """
    lead, last = 2 * period, max(*ends, 2 * rough)
    step = max(min(period, *(1 / t.frequency for t in traces)) / _POINTS_A_CYCLE, (last + lead) / _MOST_POINTS)
    time = np.arange(-lead, last, step)
    size = fft.next_fast_len(2 * len(time), real=True)
    models = _model_waves(np.maximum(fft.rfftfreq(size, step), 1e-3 / period), rough if wave else 0.0, period, wave)
    lags = np.arange(max(round((rough - 3 * period) / step), 0 if wave else -5), round((rough + period) / step))
    drives = [fft.rfft(np.interp(time, trace.time, trace.drive, 0, 0), size) for trace in traces]
    signals = [np.interp(time, t.time, t.signal, 0, 0) * (time >= t.time[t.blanked]) for t in traces]
    shares = []
    for trace, drive, whole, end in zip(traces, drives, signals, ends, strict=True):
        waves, signal = models * drive, whole * (time < end)
        products = fft.irfft(waves.conj() * fft.rfft(signal, size), size)[:, lags]
        squares = fft.irfft(waves, size) ** 2
        energies, peaks = np.cumsum(squares, axis=1), np.sqrt(np.maximum.accumulate(squares, axis=1))
        at_end, at_onset = (np.maximum(np.searchsorted(time, until) - 1 - lags, 0) for until in (end, trace.onset))
        seen = np.maximum(energies[:, at_end], 1e-3 * energies[:, -1:])
        # A model is ruled out if it has clear motion where the trace is still at rest.
        possible = np.abs(products) / seen * peaks[:, at_onset] < 2 * trace.least_motion
        shares.append(possible * products / np.sqrt(seen * (signal @ signal) + 1e-300))

    def unexplained(model: int, lag: int) -> float:
        left = []
        for trace, drive, signal, end in zip(traces, drives, signals, ends, strict=True):
            fitted = np.roll(fft.irfft(models[model] * drive, size), lags[lag])[: len(time)]
            first = fitted * (time < end)
            rest = signal - fitted * (first @ signal) / (first @ first + 1e-300)
            left.append((np.abs(rest[time > lags[lag] * step]).max() - CLEAR / 2 * trace.noise) / trace.swing)
        return float(np.median(left))

    return np.asarray(lags * step), np.array(shares), unexplained


def _model_waves(frequencies: Array, rough: float, period: float, wave: Wave | None) -> Array:
    """Transfer functions without the travel time: each pair of elements, with each damping of the soil."""
    turn, waves = 2 * np.pi * frequencies * rough, []
    # Stokes's near field advances the phase a little. Damping also makes higher frequencies travel faster.
    near = np.exp(-1j * np.arctan2(2 if wave == "compression" else 1, turn)) if wave else 1
    loss = turn * (1 - 2j / np.pi * np.log(frequencies * period))
    for resonance, own in itertools.product(np.geomspace(0.6, 8, 22) / period, _DAMPINGS_OF_ELEMENTS):
        ratio = frequencies / resonance
        elements = near / (1 - ratio**2 + 2j * own * ratio) ** 2
        waves += [elements * np.exp(-damping * loss) for damping in _DAMPINGS_OF_SOIL]
    return np.array(waves)


def upside_down(trace: CleanTrace) -> CleanTrace:
    return replace(trace, signal=-trace.signal)
