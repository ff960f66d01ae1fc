"""One cycle of a torsion step: its G and h, and the signs of a fault in it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .column import Column
from .hysteresis import SensorNoise, Signal, reduce_loops, smoothing_reach
from .noise import SIGNIFICANT, white_noise
from .record import Array

_STILL = 1e-4  # of the amplitude; a signal that moves less is stationary
_NEAR_PEAK = 0.02  # of the amplitude
_RINGING = 0.03  # of a cycle
_NOISE_SPAN = 8  # times its rms: from the lowest to the highest that noise reaches in a cycle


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
    rotation_std_error: float
    torque: float  # the amplitude that the actuator gave, the apparatus's share included
    tip_torque: float  # and at the tips, where creep has left it behind
    torque_std_error: float
    mean_torque: float
    apparatus_share: float  # of the torque at the tips
    inertia_share: float  # the most torque that the inertia took, over the specimen's at the tips
    centre: float  # the rotation midway between the tips
    gap: float  # by how much the loop fails to close, over its width
    lost: float  # the share of its samples that were lost in transfer
    torque_at_peak: float  # the share of the cycle for which the torque was within 2 % of an extreme
    # These three are net of noise.
    drive_distortion: float  # the controlled signal's harmonics over its fundamental
    flatness: float  # the share of the cycle for which rotation sat at an extreme while the torque moved on
    retreat: float  # the share of its amplitude by which rotation fell back while the torque sat at an extreme
    outline: tuple[Array, Array] = field(repr=False, compare=False)  # strain, and the specimen's own stress

    @property
    def noise(self) -> float:
        """The standard error of G, as a share of it."""
        return math.hypot(self.white_noise.g, self.slow_noise.g, self.rounding)

    @property
    def damping_std_error(self) -> float:
        return math.hypot(self.white_noise.damping, self.slow_noise.damping, self.damping * self.rounding)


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
    geometry, size = column.geometry, len(torque) - 1
    step = 1 / (frequency * size)
    load, turn = _signal(torque, before[0], noise[0], step), _signal(rotation, before[1], noise[1], step)
    found = reduce_loops(load, turn, np.array([frequency]), column)
    resistance, amplitude, applied = found.load.item(), found.motion.item(), (load.smooth + load.opening)[0]
    of_g, of_damping = np.sqrt(found.secant_variance[:, 0]).tolist(), np.sqrt(found.damping_variance[:, 0]).tolist()
    driven = turn if strain_controlled else load
    spur = np.linalg.norm(driven.spectrum[0, 2:6]) - _NOISE_SPAN * driven.fast * math.sqrt(size)
    own_stiffness = abs(column.apparatus_stiffness(frequency)) * amplitude
    top, low = found.tips[:, 0]
    return Loop(
        cycle=cycle,
        frequency=frequency,
        strain=geometry.strain(amplitude),
        stress=geometry.stress(resistance),
        peak_stress=geometry.stress(found.peak_load.item()),
        g=geometry.stress(resistance) / geometry.strain(amplitude),
        damping=found.damping.item(),
        white_noise=Scatter(of_g[0], of_damping[0]),
        slow_noise=Scatter(of_g[1], of_damping[1]),
        rounding=found.rounding.item(),
        tip_slope=found.tip_slope.item(),
        phase=found.phase.item(),
        rotation=amplitude,
        rotation_std_error=amplitude * math.sqrt(found.motion_variance.sum()),
        torque=float(np.ptp(applied)) / 2,
        tip_torque=float(applied[top] - applied[low]) / 2,
        torque_std_error=abs(resistance) * math.sqrt(found.load_variance.sum()),
        mean_torque=float(applied.mean()),
        apparatus_share=own_stiffness / (own_stiffness + abs(resistance)),
        inertia_share=found.peak_inertia.item() / abs(resistance),
        centre=found.centre.item(),
        gap=abs(turn.gap.item()) / (2 * amplitude),
        lost=lost,
        torque_at_peak=_time_at_plateau(load),
        drive_distortion=float(max(spur, 0) / max(abs(driven.spectrum[0, 1]), 1e-30)),
        flatness=max(
            _time_at_tips(turn, _noise_span(turn)) - _time_at_tips(load, max(_noise_span(turn), _noise_span(load))), 0.0
        ),
        retreat=_retreat(load, turn) / amplitude,
        outline=(geometry.strain(1) * found.outline[0][0], geometry.stress(1) * found.outline[1][0]),
    )


def _signal(values: Array, before: Array | None, noise: SensorNoise | None, step: float) -> Signal:
    size, noise = len(values) - 1, noise or SensorNoise(white_noise(values))
    reach = smoothing_reach(noise.fast(size, step), float(np.ptp(values)) / 2, size)
    if before is None:
        # A first loading leaves a gap that is no drift. The ends are compared by fitted cubics, not by two samples.
        edge = np.arange(max(reach, 3) + 1)
        gap = np.polyfit(edge, values[::-1][edge], 3)[-1:] - np.polyfit(edge, values[edge], 3)[-1:]
        return Signal(values[None, :-1], gap, np.zeros(1), noise, step)
    overlap = max(2 * reach, 1)
    gap = np.mean((values - before)[-overlap:], keepdims=True)
    return Signal(values[None, :-1], gap, gap, noise, step, overlap)


def _time_at_tips(signal: Signal, share: float) -> float:
    """The share of the cycle that it spends within a share of its amplitude of either extreme."""
    smooth, reach = signal.smooth, share * np.ptp(signal.smooth) / 2
    return float(max(np.mean(np.abs(smooth - tip) <= reach) for tip in (smooth.max(), smooth.min())))


def _time_at_plateau(signal: Signal) -> float:
    """The same near its peaks. The column rings where a torque is clipped, so its highest samples are left out."""
    smooth, reach = signal.smooth, _NEAR_PEAK * np.ptp(signal.smooth) / 2
    return float(max(np.mean(way * smooth >= np.quantile(way * smooth, 1 - _RINGING) - reach) for way in (1, -1)))


def _noise_span(signal: Signal) -> float:
    """The smallest movement that exceeds the noise, as a share of the amplitude."""
    return max(_STILL, _NOISE_SPAN * signal.smooth_noise / (np.ptp(signal.smooth) or 1e-30))


def _retreat(load: Signal, turn: Signal) -> float:
    """Backlash holds the torque at its peak too, but then the specimen stays where it is. A clipped cell does not."""
    furthest, stiffness = 0.0, np.ptp(load.smooth) / (np.ptp(turn.smooth) or 1e-30)
    reach = _noise_span(load) * np.ptp(load.smooth) / 2
    # A noisier rotation is smoothed more, which rounds the corner where the hold ends. That is no retreat.
    rounding = load.filtered(turn.response) - load.smooth if turn.reach > load.reach else 0.0
    rotation = turn.smooth - rounding / (stiffness or 1e-30)
    for way in (1, -1):
        middle = load.size // 2 - int(np.argmax(way * load.smooth))
        torque, angle = (np.roll(way * values[0], middle) for values in (load.smooth, rotation))
        held = angle[torque >= torque.max() - reach]
        furthest = max(furthest, float(held.max() - held[-1]))
    return max(furthest - 2 * reach / (stiffness or 1e-30) - SIGNIFICANT * turn.smooth_noise, 0.0)
