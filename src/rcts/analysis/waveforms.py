"""The parts of a resonant record that are plotted."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs.rig import Rig
from .damping import Decay
from .motion import Motion
from .record import Array, Record

Line = tuple[Array, Array]
NOTHING: Line = (np.zeros(0), np.zeros(0))
POINTS_IN_A_LINE = 1500


@dataclass(frozen=True)
class Waveforms:
    torque: Line  # mN·m against ms, over the last cycles
    velocity: Line  # mm/s
    lissajous: Line
    decay: Line  # against ms, over the last cycles and the ring-down
    envelope: Line


def waveforms(record: Record, rig: Rig, moved: Motion, decay: Decay | None) -> Waveforms:
    torque, per_radian = 1e3 * moved.torque, 1e3 * rig.signals.velocity.radius
    velocity, before_end = per_radian * moved.speed, (moved.ended - moved.time) * record.frequency
    last = (before_end > min(2, record.cycles - 3)) & (before_end < min(5, record.cycles))
    shown = 1e3 * (moved.time[last] - moved.time[last][:1].sum())
    ring_down, envelope = (before_end < 3) & (before_end > -11), NOTHING
    if decay is not None:
        since = np.linspace(0, decay.duration, 30)
        envelope = 1e3 * (decay.start - moved.ended + since), per_radian * decay.speed * np.exp(-decay.rate * since)
    return Waveforms(
        torque=(shown, torque[last]),
        velocity=(shown, velocity[last]),
        lissajous=(torque[last], velocity[last]),
        decay=thinned(1e3 * (moved.time[ring_down] - moved.ended), velocity[ring_down]),
        envelope=envelope,
    )


def thinned(x: Array, y: Array, most: int = POINTS_IN_A_LINE) -> Line:
    stride = max(math.ceil(len(x) / most), 1)
    return x[::stride], y[::stride]
