"""A decay that is given by its peaks, or by its envelope."""

import math

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.damping import MOST_CYCLES
from ...analysis.noise import white_noise
from ...analysis.record import Array
from ...errors import InputError
from .common import NOT_EXPONENTIAL, DecayFit, Signals, coverage
from .envelope import BEAT, FRICTION, NOT_FREE, ends_by_friction, is_beating, last_decay, seems_driven

MAY_BE_ENVELOPE = Flag(Code.MAY_BE_ENVELOPE)
_AS_PEAKS = (
    "The rows are taken as peaks, one cycle apart. If they are an envelope, give them a time and a frequency column."
)
_FAST, _FASTEST = 195, 500  # Hz: few soil columns ring faster, and none; but loggers do sample faster
_PICKED = 20  # peaks, up to which even times are no sign of a logger's clock
_BLOCKS = 40  # that noise is averaged over, to see a record's trend


def are_peaks(values: Array, *, timed: bool) -> bool:
    """A waveform rises about as often as it falls. Peaks keep falling, or change sign at every row."""
    steps = np.diff(np.abs(values))
    return not timed or _alternate(values) or bool(np.abs(steps).sum() < 2 * -steps.sum() and _one_sided(values))


def is_envelope(values: Array) -> bool:
    """Whether it falls without swinging, though it may be noisy, or rise first while the drive is on."""
    top = int(values.argmax())
    if len(values) - top < 2 * _BLOCKS or values.min() < -0.1 * values.max():
        return False
    blocks = np.array_split(values[top:], _BLOCKS)
    trend = np.array([block.mean() for block in blocks])
    fall = trend[0] - trend.min()
    # A waveform may ride on a falling offset, but it swings about that by more than an envelope's ripple.
    tilts = np.gradient(trend)
    about = (block - tilt * np.linspace(0, 1, len(block)) for block, tilt in zip(blocks[1:], tilts[1:], strict=True))
    swing = max(float(np.ptp(block)) for block in about) - 6 * white_noise(values)
    steady = np.max(trend - np.minimum.accumulate(trend)) < 0.1 * fall
    return bool(steady and fall > 0.3 * trend[0] and swing < 0.15 * fall and trend[1] - trend.min() > 0.3 * fall)


def fit_peaks(signals: Signals, values: Array, header: str) -> tuple[DecayFit, Array, Array]:
    """The fit; and the cycles and sizes that it was made to."""
    stated = signals.get("frequency", np.zeros(0))
    frequency = float(np.nanmedian(stated)) if np.isfinite(stated).any() else math.nan
    time, numbered = signals.get("time"), "cycle" in signals or _alternate(values)
    if time is not None and not numbered and frequency * np.ptp(time) < 0.9 * (len(time) - 1):
        numbers, sizes = _by_half_cycles(frequency * (time - time[0]), np.abs(values))
        note = f"The rows are taken as the envelope of a decay at {frequency:g} Hz."
        return _fit(numbers, sizes, sizes, None, frequency, {}, (note,), envelope=True), numbers, sizes
    if time is not None and len(time) <= _PICKED and "cycle" not in signals and math.isnan(frequency):
        rate = (len(time) - 1) / np.ptp(time)
        if rate > _FASTEST * (1 + numbered) and "peak" not in header.lower():
            raise InputError(
                f"has too few samples: {len(time)} at {rate:.0f} Hz hold no decay. Give the whole record; or, if the "
                'rows are peaks, name their column "peak"'
            )
    doubtful = time is not None and not numbered and math.isnan(frequency) and _may_be_envelope(time, values, header)
    numbers, sizes = _cycle_numbers(signals, values), np.abs(values)
    growing = np.sum(np.diff(sizes) > 0.1 * sizes.max()) > 2
    if not (_alternate(values) or _one_sided(values)) or growing:
        raise InputError(
            "is not a list of one decay's peaks: it oscillates, or grows as two modes do when they beat; if it is a "
            "waveform, give it a time column, or --rate"
        )
    if np.any(np.diff(numbers) <= 0):
        raise InputError("its peaks are out of order; list one decay, from its first peak to its last")
    # An offset makes peaks of both signs zigzag, but not the swings between them.
    swings = (sizes[:-1] + sizes[1:]) / 2 if _alternate(values) else sizes
    notes = () if numbered else (_AS_PEAKS,)
    return _fit(numbers, sizes, swings, time, frequency, {MAY_BE_ENVELOPE: doubtful}, notes), numbers, sizes


def _may_be_envelope(time: Array, values: Array, header: str) -> bool:
    """Evenly spaced rows may be a logger's samples of an envelope, and not peaks. A certain envelope is refused."""
    steps = np.diff(time)
    rate, named = 1 / steps.mean(), "peak" in header.lower()
    clocked = (len(time) > _PICKED or rate > _FAST) and np.ptp(steps) <= 0.02 * steps.mean() and not named
    if "envelope" in header.lower() or not _one_sided(values) or (len(time) > _PICKED and rate > _FASTEST):
        raise InputError(
            "holds a decay's envelope, which gives no damping without its frequency; add a column like "
            '"frequency [Hz]" with the value in its first row, or give the waveform'
        )
    return bool(clocked)


def _by_half_cycles(cycles: Array, sizes: Array) -> tuple[Array, Array]:
    """Averaged, if the rows are closer than that."""
    _, group, counts = np.unique(np.floor(2 * cycles), return_inverse=True, return_counts=True)
    return np.bincount(group, cycles) / counts, np.bincount(group, sizes) / counts


def _alternate(values: Array) -> bool:
    return bool(np.all(values[1:] * values[:-1] < 0))


def _one_sided(values: Array) -> bool:
    return bool(values.min() >= 0 or values.max() <= 0)


def _cycle_numbers(signals: Signals, values: Array) -> Array:
    if _alternate(values):
        return np.arange(len(values)) / 2
    if "cycle" in signals:
        return signals["cycle"]
    if "time" in signals:  # a peak may have been left out
        gaps = np.diff(signals["time"])
        return np.append(0, np.cumsum(np.rint(gaps / (np.quantile(gaps, 0.5, method="lower") or np.inf))))
    return np.arange(len(values), dtype=float)


def _fit(
    numbers: Array,
    sizes: Array,
    swings: Array,
    time: Array | None,
    frequency: float,
    checks: dict[Flag, bool],
    notes: tuple[str, ...],
    *,
    envelope: bool = False,
) -> DecayFit:
    """A line through the logarithms."""
    # Peaks from while the drive was still on are level with the largest.
    knee = last_decay(numbers[: len(swings)], swings)
    level = knee + np.flatnonzero(sizes[knee:] >= 0.995 * sizes[knee:].max())
    first = level[-1] if len(sizes) - level[-1] > 2 else level[0]
    later = numbers[first : len(swings)], swings[first:]
    has_friction = len(later[1]) > 3 and ends_by_friction(*later, 0)
    # Friction rules the last peaks, and an envelope ends in its noise.
    floor = sizes[first] / 3 if has_friction or envelope else 0
    used = (numbers >= numbers[first]) & (numbers <= numbers[first] + MOST_CYCLES) & (sizes > floor)
    used[first : first + 2] = sizes[first : first + 2] > 0
    if used.sum() < 2 or np.ptp(numbers[used]) > MOST_CYCLES:
        raise InputError(f"has no two falling peaks within {MOST_CYCLES} cycles; list the peaks of a free decay")
    x, logs = numbers[used], np.log(sizes[used])
    slope, line, interval = _line(x, logs)
    share = math.nan
    if time is not None:
        period, _, spread = _line(x, time[used])
        frequency, share = 1 / period, spread / period
    beats = is_beating(swings, min(first, len(swings) - 1))
    checks = checks | {BEAT: beats, FRICTION: has_friction and not beats}
    checks[NOT_EXPONENTIAL] = not has_friction and bool(np.std(logs - line) > 0.01 + 0.03 * np.ptp(line))
    checks[NOT_FREE] = not has_friction and seems_driven(*later, -slope)
    amplitude = math.exp(logs.mean())
    return DecayFit(-slope, frequency, amplitude, float(np.ptp(x)), checks, (x, np.exp(line)), interval, share, notes)


def _line(x: Array, y: Array) -> tuple[float, Array, float]:
    """Its slope, its values, and the slope's 95 % half-width."""
    slope, height = np.polyfit(x, y, 1)
    line, freedom = height + slope * x, len(x) - 2
    variance = np.sum((y - line) ** 2) / max(freedom, 1) / np.sum((x - x.mean()) ** 2)
    return float(slope), line, coverage(freedom) * math.sqrt(variance)
