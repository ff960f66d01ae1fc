"""The secant and the damping of hysteresis loops of any waveform. Our own loops and imported ones both come here.

Each row of an array is one cycle, evenly sampled. Results are in the units of the two signals.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from .column import Column
from .noise import RMS_OF_MEDIAN, Spectrum, passband
from .record import Array
from .tips import Corner, Index, Mask, find_corners, find_plateaus, find_tips, load_at, where, width_for

_SMOOTH_TO = 5e-4  # the noise that smoothing aims for, as a share of the amplitude
_WIDEST = 1 / 7  # of a cycle, each way: the most that is smoothed over
_TILT = 0.02  # leans the search for a tip towards high load, since a loop near failure has a flat end
_LEAST_SLOPE = 0.05  # of the load at a tip, in a radian, even if the loop has no area
_FAST = 6  # times the drive's frequency: noise above this can be smoothed away
_QUARTIC_VARIANCE = 3.5  # over its length: the share of white noise's variance that Savitzky and Golay's quartic leaves
_WORTH_SHARPENING = 0.002  # of the load: a tenth of the tolerance on G
_SINE = 0.02  # the distortion up to which a signal is a sine, and so has rounded tips
_FEWEST_FOR_A_CORNER = 12  # samples in a cycle
# Noise may hide that a fat loop's tips are still rounded. These two are empirical.
_HIDDEN_ROUNDING, _MOST_HIDDEN = 250, 5


@dataclass(frozen=True)
class SensorNoise:
    white: float  # rms, a sample
    slow: Spectrum | None = None  # what a quiet record held beyond its white noise

    def fast(self, size: int, step: float) -> float:
        """The rms of all that can be smoothed out of a cycle of so many samples."""
        return math.hypot(self.white, self.slow.rms(_FAST / (size * step), 0.5 / step) if self.slow else 0.0)


@dataclass(frozen=True)
class Loops:
    """For each cycle. A variance has two rows: from white noise, and from slow noise."""

    load: Array  # the specimen's own, half of that between the tips
    motion: Array
    damping: Array
    secant_variance: Array  # as a share of the secant
    damping_variance: Array
    motion_variance: Array  # likewise of the motion,
    load_variance: Array  # and of the load, from its own sensor
    rounding: Array  # the standard error of the secant, as a share, from the shape of the tips
    tip_slope: Array  # the share by which the load falls in a radian of the cycle, at the tips
    phase: Array  # by which motion lagged load, in radians
    centre: Array  # the motion midway between the tips
    tips: Index  # the samples nearest to the upper and the lower
    outline: tuple[Array, Array]  # the motion and the specimen's own load at every sample, smoothed
    peak_load: Array  # half the range of that load, which a creeping loop reaches before its tips
    peak_inertia: Array  # the most load that the inertia took


class Signal:
    """Cycles of a signal, closed, and smoothed no more than their noise calls for.

    `gap` is by how much each fails to close, and `creep` the part of that which is drift and no part of the loop.
    `overlap` is how many samples of the cycle before went into them.
    """

    def __init__(
        self, values: Array, gap: Array, creep: Array, noise: SensorNoise, step: float, overlap: int = 0
    ) -> None:
        self.size = size = values.shape[1]
        self._noise, self._step, self._overlap = noise, step, overlap
        self.fast, self.gap = noise.fast(size, step), gap
        self.reach = smoothing_reach(self.fast, float(np.median(np.ptp(values, axis=1))) / 2, size)
        ramp = np.arange(size) / size - 0.5
        self.raw, self.opening = values - np.outer(gap, ramp), np.outer(gap - creep, ramp)
        self.spectrum, self.response = fft.rfft(self.raw), _response(self.reach, size)
        self.smooth = self.filtered(self.response)
        self.smooth_noise = self.fast * float(np.linalg.norm(_quartic(self.reach, 0)))

    @property
    def distortion(self) -> Array:
        """The lower harmonics divided by the fundamental, less the noise."""
        harmonics = np.linalg.norm(self.spectrum[:, 2:10], axis=1) - 4 * self.fast * math.sqrt(self.size)
        return np.asarray(harmonics / (np.abs(self.spectrum[:, 1]) + 1e-30))

    def filtered(self, response: Array) -> Array:
        return np.asarray(fft.irfft(self.spectrum * response, self.size))

    def variances(self, weights: Array) -> Array:
        """Of a weighted sum of each cycle's samples: from white noise, and from slow noise."""
        if overlap := self._overlap:  # the drift that was taken out is noisy too
            share = weights @ (np.arange(self.size) / self.size - 0.5) / overlap
            weights = np.pad(weights, ((0, 0), (overlap, 0)))
            weights[:, :overlap] += share[:, None]
            weights[:, -overlap:] -= share[:, None]
        slow = np.zeros(len(weights))
        if self._noise.slow:
            bands = (passband(row, self._step) for row in weights)
            slow = np.array([gain @ self._noise.slow.over(frequency) for frequency, gain in bands])
        return np.array([self._noise.white**2 * np.einsum("ij,ij->i", weights, weights), slow])


class _Outline(NamedTuple):
    carried: Array
    load: Array  # half of that between the tips
    slopes: Array  # its change in a sample, at each tip
    span: Array  # samples each way, over which the acceleration is smoothed
    # The filters that it was drawn with: from the load, and from the motion to the inertia's load.
    smoothing: Array
    inertia: Array


class _Secant(NamedTuple):
    load: Array
    motion: Array
    centre: Array
    error: Array  # the load's standard error, from all but noise
    # How noise on each sample moves the load, the motion, and the load by way of the motion.
    load_weights: Array
    motion_weights: Array
    through_motion: Array


def smoothing_reach(noise: float, amplitude: float, size: int) -> int:
    """In samples each way."""
    return int(min(_QUARTIC_VARIANCE * (noise / (_SMOOTH_TO * (amplitude or 1))) ** 2 / 2, size * _WIDEST))


def reduce_loops(load: Signal, turn: Signal, frequency: Array, column: Column | None) -> Loops:
    """G is the secant between the tips, and h = ΔW/(4π·W), where W is the triangle under that secant.

    With a `column` the signals are torque and rotation, and the apparatus's share is taken out.
    """
    size, rows = load.size, np.arange(len(frequency))
    rate = size * frequency[:, None]  # samples a second
    spring = dashpot = friction = inertia = 0.0
    if column:
        spring, friction, inertia = column.apparatus.spring, column.apparatus.friction, column.moving_inertia
        dashpot = column.apparatus.dashpot(float(np.median(frequency)))
    applied, angle, travel = load.smooth + load.opening, turn.smooth + turn.opening, _slope(turn.smooth)
    still = applied - spring * angle - dashpot * rate * travel
    height, width = (np.ptp(signal, axis=1) + 1e-30 for signal in (applied, angle))

    phase = np.angle(load.spectrum[:, 1] * np.conj(turn.spectrum[:, 1]))
    slope = float(np.median(np.abs(np.sin(phase)))) + _LEAST_SLOPE
    reach = width_for(size, 2 * turn.fast / float(np.median(width)), slope)
    lean = turn.smooth / width[:, None] + _TILT * applied / height[:, None]
    top, low = (
        find_tips(way * turn.raw, np.argmax(way * lean, axis=1), reach, way * turn.gap / size, turn.fast)
        for way in (1, -1)
    )
    tips = np.rint([top.place, low.place]).astype(np.intp) % size
    top_angle, low_angle = np.array([top.height, -low.height]) + turn.opening[rows, tips]

    def outline(carried: Array, span: Array, smoothing: Array, inertial: Array) -> _Outline:
        (most, top_slope), (least, low_slope) = (load_at(tip.place, carried, span) for tip in (top, low))
        filters = (np.broadcast_to(response, load.spectrum.shape) for response in (smoothing, inertial))
        return _Outline(carried, (most - least) / 2 - friction, np.column_stack([top_slope, low_slope]), span, *filters)

    def with_inertia(span: int) -> _Outline:
        response = inertia * rate**2 * _response(span, size, 2)
        carried = still - turn.filtered(response) if inertia else still
        return outline(carried, np.full(len(rows), span), load.response, response)

    # Differentiating twice magnifies noise, which the inertia would pass on to the load.
    span, tolerable = 1, _SMOOTH_TO * float(np.median(np.ptp(applied - spring * angle, axis=1))) / 4
    magnified = turn.fast * inertia * float(np.median(rate)) ** 2
    while magnified * np.linalg.norm(_quartic(span, 2)) > tolerable and 2 * span < size * _WIDEST:
        span *= 2
    smoothest = with_inertia(span)
    # Smoothing rounds off a tip where the inertia is stopped sharply, or where the load is no sine.
    shape, rounding, unseen = _sharpened(smoothest, map(with_inertia, _halved(span)), either_way=False)
    start, responses = shape, (_response(less, size) for less in _halved(load.reach))
    sharper = (
        outline(start.carried + load.filtered(response - load.response), start.span, response, start.inertia)
        for response in responses
    )
    shape, more, _ = _sharpened(start, sharper, either_way=True)
    peak_inertia = np.abs(still - smoothest.carried).max(axis=1)

    # To first order each result is a weighted sum of samples, so the noise spectrum gives its standard error.
    marks = np.zeros((len(rows), size))
    marks[rows, tips[0]], marks[rows, tips[1]] = 0.5, -0.5
    marked = fft.rfft(marks)
    # Noise moves a tip along the loop too, where the load may be changing fast.
    through_motion = (shape.slopes[:, :1] * top.place_weights + shape.slopes[:, 1:] * low.place_weights) / 2
    if column:
        through_motion -= fft.irfft(marked * (spring * turn.response + shape.inertia), size)
    secant = _Secant(
        load=shape.load,
        motion=(top_angle - low_angle) / 2,
        centre=(top_angle + low_angle) / 2,
        error=np.hypot(rounding, more),
        load_weights=fft.irfft(marked * shape.smoothing, size),
        motion_weights=(top.height_weights - low.height_weights) / 2,
        through_motion=through_motion,
    )
    curved = np.minimum(load.distortion, turn.distortion) > _SINE
    if curved.any() and size >= _FEWEST_FOR_A_CORNER:
        found, plateaus = _secant(find_plateaus, load, turn, spring, np.full(len(rows), friction))
        secant = where(curved & found, plateaus, secant)
        found, corners = _secant(find_corners, load, turn, spring, friction + 2 * dashpot * width * frequency)
        secant = where(curved & found, corners, secant)
    resistance, amplitude = np.where(secant.load == 0, 1e-30, secant.load), np.maximum(secant.motion, 1e-30)

    # What smoothing took from either signal is put back against the other, so that no harmonic's share is lost.
    loading = _slope(applied)
    area = _dot(smoothest.carried + load.raw - load.smooth, travel) - _dot(turn.raw - turn.smooth, loading)
    stored = 2 * math.pi * resistance * amplitude
    damping = (area - 4 * friction * amplitude) / stored

    on_load, through = secant.load_weights / resistance[:, None], secant.through_motion / resistance[:, None]
    on_motion, h = secant.motion_weights / amplitude[:, None], damping[:, None]
    of_damping = load.variances(travel / stored[:, None] - h * on_load)
    of_damping += turn.variances(-loading / stored[:, None] - h * (on_motion + through))
    hidden = _HIDDEN_ROUNDING * shape.span / size * peak_inertia * np.abs(damping) ** 3
    load_variance = load.variances(on_load)
    return Loops(
        load=resistance,
        motion=amplitude,
        damping=damping,
        secant_variance=load_variance + turn.variances(through - on_motion),
        damping_variance=of_damping,
        motion_variance=turn.variances(on_motion),
        load_variance=load_variance,
        rounding=np.hypot(secant.error, np.minimum(hidden, _MOST_HIDDEN * unseen)) / np.abs(resistance),
        tip_slope=np.abs((shape.slopes[:, 0] - shape.slopes[:, 1]) * size / (4 * math.pi * resistance)),
        phase=phase,
        centre=secant.centre,
        tips=tips,
        outline=(angle, shape.carried - friction * np.sign(travel)),
        peak_load=np.ptp(smoothest.carried, axis=1) / 2 - friction,
        peak_inertia=peak_inertia,
    )


def _secant(
    find: Callable[..., tuple[Mask, Corner, Corner]], load: Signal, turn: Signal, spring: float, drag: Array
) -> tuple[Mask, _Secant]:
    """Which cycles have two tips of the shape that `find` looks for, and their secant. Inertia takes no load there."""
    motion = turn.raw + turn.opening
    own = load.raw + load.opening - spring * motion
    (upper, most, furthest), (lower, least, nearest) = (
        find(way * own, way * motion, (load.fast, turn.fast), drag) for way in (1, -1)
    )
    resistance, amplitude = (most.value + least.value) / 2, (furthest.value + nearest.value) / 2
    of_motion = np.hypot(furthest.error, nearest.error) * resistance / (np.abs(amplitude) + 1e-30)
    return upper & lower, _Secant(
        load=resistance,
        motion=amplitude,
        centre=(furthest.value - nearest.value) / 2,
        error=np.hypot(np.hypot(most.error, least.error), of_motion) / 2,
        load_weights=(most.weights + least.weights) / 2,
        motion_weights=(furthest.weights + nearest.weights) / 2,
        through_motion=np.zeros_like(motion),
    )


def _sharpened(shape: _Outline, sharper: Iterator[_Outline], *, either_way: bool) -> tuple[_Outline, Array, Array]:
    """Reduce the smoothing for as long as it changes the tips.

    Also returns the standard error that is left in the load, and the noise level that limits this test.
    """
    rounding, unseen = np.zeros((2, len(shape.load)))
    going = np.ones(len(shape.load), dtype=bool)
    for candidate in sharper:
        gain = candidate.load - shape.load
        # The noise is seen in the rest of the loop. A tip picked from noisy samples looks sharp, hence the wide margin.
        scatter = RMS_OF_MEDIAN * np.median(np.abs(candidate.carried - shape.carried), axis=1)
        shows = (np.abs(gain) if either_way else gain) >= 2 * scatter + _WORTH_SHARPENING * np.abs(shape.load)
        unseen, going = np.where(going & ~shows, scatter, unseen), going & shows
        if not going.any():
            break
        shape, rounding = where(going, candidate, shape), np.where(going, np.hypot(gain / 3, scatter), rounding)
    return shape, rounding, unseen


def _halved(samples: int) -> Iterator[int]:
    while samples > 2:
        samples //= 2
        yield samples


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _slope(values: Array) -> Array:
    """The change in a sample, around a closed cycle. It is of the fourth order, so few samples lose little area."""
    closed = np.concatenate([values[:, -2:], values, values[:, :2]], axis=1)
    return np.asarray((8 * (closed[:, 3:-1] - closed[:, 1:-3]) - (closed[:, 4:] - closed[:, :-4])) / 12)


@functools.lru_cache(256)
def _quartic(reach: int, order: int) -> Array:
    """The weights that give the value (order 0) or the curvature (2) of a quartic through `reach` samples each way."""
    if reach < 2:
        return np.array([1.0, -2.0, 1.0] if order else [1.0])
    weights = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * reach + 1), 5))[-1 - order]
    return np.asarray(weights * math.factorial(order) / reach**order)


def _response(reach: int, size: int, order: int = 0) -> Array:
    """What those weights multiply each harmonic of a cycle by."""
    weights = _quartic(reach, order)
    return np.asarray(fft.rfft(np.bincount((np.arange(len(weights)) - len(weights) // 2) % size, weights, size)).real)
