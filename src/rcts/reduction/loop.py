"""G and h from one cycle of torsion."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .column import Column
from .noise import CERTAIN, RMS_OF_MEDIAN, Spectrum, passband
from .record import Array
from .tips import find_tip, torque_at, width_for

_SMOOTH_TO = 5e-4  # the noise that smoothing aims for, as a share of the amplitude
_WIDEST = 1 / 7  # of a cycle, each way: the most that is smoothed over
_TILT = 0.02  # leans the search for a tip towards high torque, since a loop near failure has a flat end
_LEAST_SLOPE = 0.05  # of the torque at a tip, in a radian, even if the loop has no area
_FAST = 6  # times the drive's frequency: noise above this can be smoothed away
_STILL = 1e-4  # of the amplitude: a signal that moves less than this is standing still
_NEAR_PEAK = 0.02  # of the amplitude
_QUARTIC_VARIANCE = 3.5  # over its length: the share of white noise's variance that Savitzky and Golay's quartic leaves
_NOISE_SPAN = 8  # times its rms: from the lowest to the highest that noise reaches in a cycle
_WORTH_SHARPENING = 0.002  # of the torque: a tenth of the tolerance on G
# Noise may hide that a fat loop's tips are still rounded. These two are empirical.
_HIDDEN_ROUNDING, _MOST_HIDDEN = 250, 5


@dataclass(frozen=True)
class SensorNoise:
    white: float  # rms, a sample
    slow: Spectrum | None = None  # what a quiet record held beyond its white noise


class Scatter(NamedTuple):
    """Standard errors: of G as a share of it, and of h."""

    g: float
    damping: float


@dataclass(frozen=True)
class Loop:
    cycle: int
    frequency: float
    strain: float
    stress: float
    peak_stress: float  # half its range, which a creeping loop reaches before its tips
    g: float
    damping: float
    white_noise: Scatter
    slow_noise: Scatter
    rounding: float  # the standard error of the tips' height, as a share, from smoothing them
    tip_slope: float  # the share by which the torque falls in a radian of the cycle, at the tips
    phase: float  # by which rotation lagged torque, in radians
    rotation: float
    rotation_scatter: float
    torque: float  # the amplitude that the actuator gave, the apparatus's share included
    tip_torque: float  # and at the tips, where creep has left it behind
    torque_scatter: float
    mean_torque: float
    apparatus_share: float  # of the torque at the tips
    inertia_share: float  # the most torque that the inertia took, over the specimen's at the tips
    centre: float  # the rotation midway between the tips
    gap: float  # by how much the loop fails to close, over its width
    lost: float  # the share of its samples that were lost in transfer
    torque_at_peak: float  # the share of the cycle for which the torque was within 2 % of an extreme
    # These three count only what noise cannot explain.
    drive_distortion: float  # the controlled signal's harmonics over its fundamental
    flatness: float  # the share of the cycle for which rotation sat at an extreme while the torque moved on
    retreat: float  # the share of its amplitude by which rotation fell back while the torque sat at an extreme

    @property
    def noise(self) -> float:
        """The standard error of G, as a share of it."""
        return math.hypot(self.white_noise.g, self.slow_noise.g, self.rounding)

    @property
    def damping_scatter(self) -> float:
        return math.hypot(self.white_noise.damping, self.slow_noise.damping, self.damping * self.rounding)


class _Outline(NamedTuple):
    carried: Array  # the specimen's own torque
    slopes: tuple[float, float]  # its change in a sample, at each tip
    resistance: float  # the torque's amplitude between the tips
    peak_inertia: float  # the most torque that the inertia took


class _Signal:
    """One period of a signal, with its drift taken out, and smoothed no more than its noise calls for."""

    def __init__(self, values: Array, before: Array | None, noise: SensorNoise | None, step: float) -> None:
        size, self._step = len(values) - 1, step
        self._noise = noise = noise or SensorNoise(white_noise(values))
        fast = noise.slow.rms(_FAST / (size * step), 0.5 / step) if noise.slow else 0.0
        self.fast = math.hypot(noise.white, fast)
        wanted = _QUARTIC_VARIANCE * (self.fast / (_SMOOTH_TO * (np.ptp(values) / 2 or 1))) ** 2
        half = int(min(wanted / 2, size * _WIDEST))
        self.kernel = _quartic(half, 0) if half >= 3 else np.ones(1)
        self._overlap = 0 if before is None else max(2 * half, 1)
        if before is None:
            # The ends are compared by fitted cubics, not by two noisy samples.
            edge = np.arange(max(half, 3) + 1)
            self.gap = np.polyfit(edge, values[::-1][edge], 3)[-1] - np.polyfit(edge, values[edge], 3)[-1]
        else:
            self.gap = float(np.mean((values - before)[-self._overlap :]))
        self.drift = self.gap * (np.arange(size) / size - 0.5)
        self.raw = values[:-1] - self.drift
        self.smooth = self.smoothed(self.raw)
        self.smooth_noise = self.fast * float(np.linalg.norm(self.kernel))

    def smoothed(self, values: Array) -> Array:
        return _around(values, self.kernel)

    def variances(self, weights: Array) -> Array:
        """Of a weighted sum of the cycle's samples: from white noise, and from slow noise."""
        size = len(weights)
        whole = np.concatenate([np.zeros(self._overlap), weights])
        if self._overlap:  # the drift that was taken out is noisy too
            share = weights @ (np.arange(size) / size - 0.5) / self._overlap
            whole[: self._overlap] += share
            whole[-self._overlap :] -= share
        slow = 0.0
        if self._noise.slow:
            frequency, gain = passband(whole, self._step)
            slow = float(gain @ self._noise.slow.over(frequency))
        return np.array([self._noise.white**2 * (whole @ whole), slow])

    def time_at_tips(self, share: float) -> float:
        """The share of the cycle that it spends within a share of its amplitude of either extreme."""
        reach = share * np.ptp(self.smooth) / 2
        return float(max(np.mean(np.abs(self.smooth - tip) <= reach) for tip in (self.smooth.max(), self.smooth.min())))

    @property
    def blur(self) -> float:
        """The share of its amplitude within which it cannot be told to have moved."""
        return max(_STILL, _NOISE_SPAN * self.smooth_noise / (np.ptp(self.smooth) or 1e-30))


def reduce_loop(
    torque: Array,
    rotation: Array,
    frequency: float,
    column: Column,
    cycle: int = 1,
    lost: float = 0.0,
    strain_controlled: bool = False,
    before: tuple[Array, Array] | tuple[None, None] = (None, None),
    noise: tuple[SensorNoise, SensorNoise] | tuple[None, None] = (None, None),
) -> Loop:
    """One cycle, evenly sampled, whose last sample is one period after its first.

    `before` is the torque and rotation of the cycle before, and `noise` is each sensor's.
    """
    geometry, apparatus = column.geometry, column.apparatus
    size, omega = len(torque) - 1, 2 * math.pi * frequency
    step = 1 / (frequency * size)
    load, turn = _Signal(torque, before[0], noise[0], step), _Signal(rotation, before[1], noise[1], step)
    applied, angle = load.smooth, turn.smooth
    if before[0] is None:  # a first loading leaves a gap that is no drift
        applied, angle = applied + load.drift, angle + turn.drift
    speed = _slope(turn.smooth) / step
    still = applied - apparatus.spring * angle - apparatus.dashpot(frequency) * speed
    lean = turn.smooth / (np.ptp(angle) or 1) + _TILT * applied / (np.ptp(applied) or 1)

    # The tips, where the rotation turns.
    torques, angles = np.fft.rfft(load.raw), np.fft.rfft(turn.raw)
    phase = float(np.angle(torques[1] * np.conj(angles[1])))
    width = width_for(size, 2 * turn.fast / (np.ptp(angle) or 1), abs(math.sin(phase)) + _LEAST_SLOPE)
    top, low = (
        find_tip(way * turn.raw, int(np.argmax(way * lean)), width, way * turn.gap / size, turn.fast) for way in (1, -1)
    )
    at_tips = [round(top.place) % size, round(low.place) % size]
    top_angle, low_angle = np.array([top.angle, -low.angle]) + (angle - turn.smooth)[at_tips]

    def inertia(span: int) -> Array:
        return np.asarray(_curvature(span) * column.moving_inertia / step**2)

    def outline(span: int) -> _Outline:
        inertial = _around(turn.raw, inertia(span))
        (most, top_slope), (least, low_slope) = (torque_at(tip, still - inertial, span) for tip in (top, low))
        resistance = (most - least) / 2 - apparatus.friction or 1e-30
        return _Outline(still - inertial, (top_slope, low_slope), resistance, float(np.abs(inertial).max()))

    # Differentiating twice magnifies noise, which the inertia would pass on to the torque.
    span, tolerable = 1, _SMOOTH_TO * np.ptp(applied - apparatus.spring * angle) / 4
    while turn.fast * np.linalg.norm(inertia(span)) > tolerable and 2 * span < size * _WIDEST:
        span *= 2
    shape, rounding, unseen = outline(span), 0.0, 0.0
    carried, peak_inertia = shape.carried, shape.peak_inertia
    # Smoothing rounds off a tip where the inertia is stopped sharply, so less is used for as long as that shows.
    while span > 2:
        sharper = outline(span // 2)
        gain = sharper.resistance - shape.resistance
        # The noise is seen in the rest of the loop. A tip picked from noisy samples looks sharp, hence the wide margin.
        scatter = RMS_OF_MEDIAN * float(np.median(np.abs(sharper.carried - shape.carried)))
        if gain < 2 * scatter + _WORTH_SHARPENING * abs(shape.resistance):
            unseen = scatter
            break
        span, shape, rounding = span // 2, sharper, math.hypot(gain / 3, scatter)

    # G is the secant between the tips, and h = ΔW/(4π·W), where W is the triangle under that secant.
    resistance, amplitude = shape.resistance, max(float(top_angle - low_angle) / 2, 1e-30)
    # The polygon through the samples lies just inside the loop; for an ellipse this factor makes that good.
    area = float(carried @ speed) * step * (omega * step / math.sin(omega * step)) - 4 * apparatus.friction * amplitude
    stored = 2 * math.pi * resistance * amplitude
    damping = area / stored

    # To first order each figure is a weighted sum of the samples, so the noise's spectrum gives its scatter.
    tips = np.zeros(size)
    tips[at_tips] = 0.5, -0.5
    on_torque = load.smoothed(tips) / resistance
    on_angle = (top.angle_weights - low.angle_weights) / (2 * amplitude)
    # Noise moves a tip along the loop too, where the torque may be changing fast.
    shifted = (shape.slopes[0] * top.place_weights + shape.slopes[1] * low.place_weights) / 2
    through_angle = shifted - apparatus.spring * turn.smoothed(tips) - _around(tips, inertia(span))
    through_angle /= resistance
    of_g = load.variances(on_torque) + turn.variances(through_angle - on_angle)
    of_damping = load.variances(speed * step / stored - damping * on_torque)
    of_damping += turn.variances(-turn.smoothed(_slope(applied)) / stored - damping * (on_angle + through_angle))
    hidden = min(_HIDDEN_ROUNDING * span / size * peak_inertia * abs(damping) ** 3, _MOST_HIDDEN * unseen)
    rounding = math.hypot(rounding, hidden) / abs(resistance)

    driven, spectrum = (turn, angles) if strain_controlled else (load, torques)
    spur = np.linalg.norm(spectrum[2:6]) - _NOISE_SPAN * driven.fast * math.sqrt(size)
    own_stiffness = abs(apparatus.spring - column.moving_inertia * omega**2) * amplitude
    return Loop(
        cycle=cycle,
        frequency=frequency,
        strain=geometry.strain(amplitude),
        stress=geometry.stress(resistance),
        peak_stress=geometry.stress(float(np.ptp(carried)) / 2 - apparatus.friction),
        g=geometry.stress(resistance) / geometry.strain(amplitude),
        damping=damping,
        white_noise=Scatter(math.sqrt(of_g[0]), math.sqrt(of_damping[0])),
        slow_noise=Scatter(math.sqrt(of_g[1]), math.sqrt(of_damping[1])),
        rounding=rounding,
        tip_slope=abs((shape.slopes[0] - shape.slopes[1]) / (2 * omega * step * resistance)),
        phase=phase,
        rotation=amplitude,
        rotation_scatter=amplitude * math.sqrt(turn.variances(on_angle).sum()),
        torque=float(np.ptp(applied)) / 2,
        tip_torque=float(applied[at_tips[0]] - applied[at_tips[1]]) / 2,
        torque_scatter=math.sqrt(load.variances(load.smoothed(tips)).sum()),
        mean_torque=float(applied.mean()),
        apparatus_share=own_stiffness / (own_stiffness + abs(resistance)),
        inertia_share=peak_inertia / abs(resistance),
        centre=float(top_angle + low_angle) / 2,
        gap=abs(float(turn.gap)) / (2 * amplitude),
        lost=lost,
        torque_at_peak=load.time_at_tips(_NEAR_PEAK),
        drive_distortion=float(max(spur, 0) / max(abs(spectrum[1]), 1e-30)),
        flatness=max(turn.time_at_tips(turn.blur) - load.time_at_tips(max(turn.blur, load.blur)), 0.0),
        retreat=_retreat(load, turn) / amplitude,
    )


def white_noise(values: Array) -> float:
    """The rms on a sample, from fourth differences, which a smooth signal hardly enters."""
    return float(RMS_OF_MEDIAN * np.median(np.abs(np.diff(values, 4))) / math.sqrt(70))


def _around(values: Array, kernel: Array) -> Array:
    """Convolved, around a closed cycle."""
    half = len(kernel) // 2
    return np.convolve(values.take(np.arange(-half, len(values) + half), mode="wrap"), kernel, "valid")


def _slope(values: Array) -> Array:
    """The change in a sample, around a closed cycle."""
    return np.asarray((np.roll(values, -1) - np.roll(values, 1)) / 2)


def _retreat(load: _Signal, turn: _Signal) -> float:
    """Backlash holds the torque at its peak too, but then the specimen stays where it is. A clipped cell does not."""
    furthest, stiffness = 0.0, np.ptp(load.smooth) / (np.ptp(turn.smooth) or 1e-30)
    reach = load.blur * np.ptp(load.smooth) / 2
    for way in (1, -1):
        middle = len(load.smooth) // 2 - int(np.argmax(way * load.smooth))
        torque, angle = (np.roll(way * signal.smooth, middle) for signal in (load, turn))
        held = angle[torque >= torque.max() - reach]
        furthest = max(furthest, float(held.max() - held[-1]))
    return max(furthest - 2 * reach / (stiffness or 1e-30) - CERTAIN * turn.smooth_noise, 0.0)


@functools.cache
def _quartic(half: int, power: int) -> Array:
    """The weights that give one coefficient of a quartic through `half` samples each way."""
    return np.asarray(np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * half + 1), 5))[-1 - power] / half**power)


def _curvature(half: int) -> Array:
    """The weights of a second difference, smoothed over `half` samples each way."""
    return np.array([1.0, -2.0, 1.0]) if half == 1 else 2 * _quartic(half, 2)
