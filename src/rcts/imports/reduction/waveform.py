"""A decay that is given as a waveform."""

import contextlib
import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ...analysis.codes import Code, Flag
from ...analysis.damping import MOST_CYCLES, fit_damped_sine
from ...analysis.record import Array
from ...errors import InputError
from .beats import allow_for_close_modes, fit_beat
from .common import CLIPPED, NOT_EXPONENTIAL, POOR_SIGNAL, DecayFit, beyond_noise, coverage
from .envelope import (
    BEAT,
    FRICTION,
    NOT_FREE,
    changes_frequency,
    ends_by_friction,
    is_beating,
    last_decay,
    seems_driven,
)
from .reversals import Index, Sampled, find_reversals

_MOST_SAMPLES = 20_000  # in the fit
_MOST_EVENTS = 5  # at the end of a record, that are passed over
_QUIET = 0.1  # of the largest swing
_DRIFTS = Flag(Code.DRIFT)


def fit_waveform(time: Array, values: Array, name: str) -> DecayFit:
    """Its last free decay. A knock after that, or the start of the next burst, is passed over."""
    refusal = last = None
    try:
        last = _last_event(time, values, name)
        if _is_free_decay(last):
            return last
    except InputError as error:
        refusal = error
    for end in _event_starts(values)[::-1][:_MOST_EVENTS].tolist():
        with contextlib.suppress(InputError):
            if _is_free_decay(earlier := _last_event(time[:end], values[:end], name)):
                note = f"What the record holds from {time[end]:.4g} s on is not a free decay, and is left out."
                return replace(earlier, notes=(*earlier.notes, note))
    if last is None:
        assert refusal is not None
        raise refusal
    return last


def _is_free_decay(fit: DecayFit) -> bool:
    flagged = any(fit.checks.get(name) for name in (NOT_FREE, NOT_EXPONENTIAL, _DRIFTS, POOR_SIGNAL))
    return fit.checks[BEAT] or (not flagged and fit.decrement > 1e-3)


def _event_starts(values: Array) -> Index:
    """The samples at which motion sets in again after two quiet cycles."""
    if len(values) <= 12 or (found := find_reversals(Sampled.of(values))) is None:
        return np.zeros(0, dtype=np.intp)
    span = int(4 * found.half_period) + 1
    swing = maximum_filter1d(found.smooth, span) - minimum_filter1d(found.smooth, span)
    loud = swing > _QUIET * swing.max()
    return np.flatnonzero(loud[1:] & ~loud[:-1])


def _last_event(time: Array, values: Array, name: str) -> DecayFit:
    """As one damped sine, or as one of two modes that beat."""
    trace = Sampled.of(values) if len(values) > 12 else None
    if trace is None or (found := find_reversals(trace)) is None:
        raise InputError(f"{name} shows no oscillation above its noise; check that its sensor is not stuck")
    heights = found.smooth[found.tips]
    swings, crossings = np.abs(np.diff(heights)), found.passing((heights[:-1] + heights[1:]) / 2)
    # The first swing comes from rest or from the record's edge, and the last may be cut short.
    times = np.interp(crossings, np.arange(len(time)), time)
    # Smoothing has taken out some of the noise, but not a coarse converter's steps.
    noise = max(trace.noise / math.sqrt(max(found.half_period / 5, 1)), trace.quantum / 3)
    # Two modes ring freely from the largest swing, or from the last that is about as large.
    starts = [int(swings.argmax()), int(np.flatnonzero(swings >= 0.95 * swings.max())[-1]) + 1]
    starts = [int(found.tips[min(start + 1, len(swings))]) for start in starts]
    period = 2 * found.half_period
    try:
        single = _damped_sine(time, values, times, swings, noise, name)
    except InputError:
        if beat := fit_beat(time, values, starts, period, None):
            return beat
        raise
    starts.append(int(np.searchsorted(time, single.curve[0][0])))
    return fit_beat(time, values, starts, period, single) or allow_for_close_modes(time, values, period, single)


def _damped_sine(time: Array, values: Array, times: Array, swings: Array, noise: float, name: str) -> DecayFit:
    """Fitted until it has fallen to a third or ten cycles have passed. `times` are the middles of the `swings`."""
    places = np.arange(len(swings)) / 2
    knee = 1 + last_decay(places[1:-1], swings[1:-1], noise)
    full = 0.95 * swings[knee]
    top = knee + int(np.flatnonzero(swings[knee:] >= full)[-1])
    if top + 2 < len(swings) and full <= swings[top - 1] <= swings[top] / 0.95:
        top += 1  # the drive may have been on through the last full swing
    if swings[top:].min() > 0.9 * swings[knee] or len(swings) - top < 3:
        top = knee
    later = swings[top : top + 2 * MOST_CYCLES + 1]
    count = max(int(np.sum(later > later[0] / 3)) - 1, 1)
    if len(later) < 2:
        raise InputError(f"{name} does not decay; give the record from after the drive was switched off")
    began, ended = times[[top, top + count]]
    period = 2 * (ended - began) / count
    inside = np.flatnonzero((time >= began) & (time <= began + period * max(count / 2, 2)))
    inside = inside[:: len(inside) // _MOST_SAMPLES + 1]
    if len(inside) < 10 or not period > 0:
        raise InputError(f"{name} has too few samples in its decay; log faster, or for longer")
    since, wave = (time[inside] - began) / period, values[inside] / later[0]

    guess = float(np.clip(2 * math.log(later[0] / later[count]) / count, 0, 5))
    fit = fit_damped_sine(since, wave, guess)
    rate, turns = fit.rate, fit.turns
    scatter = fit.sensitivity[0] * math.sqrt(np.mean(fit.residuals**2))
    intervals = fit.sensitivity * _noise_bound(fit.residuals, since[-1] * turns)
    beats = is_beating(swings[:-1], knee, noise)
    later_swings = places[top:-1], swings[top:-1]
    rubs = not beats and len(swings) - top > 3 and ends_by_friction(*later_swings, fit.decrement, noise)
    # Over a very few cycles, friction shows only in how suddenly the motion stops.
    due = swings[-1] * math.exp(-fit.decrement)
    stopped = time[-1] > times[-1] + 3 * period and 15 * noise < due and swings[-1] < swings[top] / 3
    rubs = rubs or (not beats and bool(stopped) and due > 0.02 * swings[top])
    checks = {
        BEAT: beats,
        FRICTION: rubs,
        POOR_SIGNAL: scatter > 0.03 * abs(rate),
        NOT_EXPONENTIAL: beyond_noise(fit.residuals) > 0.08 * np.std(fit.curve),
        _DRIFTS: abs(fit.drift) * since[-1] > 4 * fit.envelope[0],
        # So slight a fall may as well be a drive's sag.
        NOT_FREE: swings[knee:-1].min() > 0.8 * swings[knee]
        or (not rubs and seems_driven(*later_swings, fit.decrement, noise))
        or changes_frequency(times[top:-1], swings[top:-1], turns / period, fit.decrement / (2 * math.pi)),
        CLIPPED: max(np.mean(values[inside] == rail) for rail in (values.max(), values.min())) > 0.02
        and np.sum((values[inside] == values.max()) | (values[inside] == values.min())) > 2,
    }
    line = time[inside], fit.curve * later[0]
    frequency, cycles = float(turns / period), since[-1] * turns
    share = float(intervals[1] / turns)
    interval = math.hypot(intervals[0] / turns, fit.decrement * share)
    return DecayFit(fit.decrement, frequency, fit.amplitude * later[0], cycles, checks, line, interval, share)


def _noise_bound(misfit: Array, cycles: float) -> float:
    """A sample's 95 % half-width. Only noise near the decay's own frequency enters the fit, and it may be coloured."""
    white = coverage(len(misfit) - 6) * math.sqrt(np.sum(misfit**2) / (len(misfit) - 6))
    near = np.abs(np.fft.rfft(misfit)[1 : math.ceil(1.5 * cycles) + 4]) ** 2 / len(misfit)
    freedom = 2 * len(near) - 5  # the fit has taken its unknowns from these lines
    return max(white, coverage(freedom) * math.sqrt(2 * near.sum() / freedom)) if freedom > 2 else white
