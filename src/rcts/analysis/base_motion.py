"""Whether the cell itself turns at resonance, as it does on a mount that is light or springy.

The accelerometer sees the head turn in space, and the proximitors see it turn on the cell. Only the second twists the
specimen, so G is out by the real part of their ratio, and h by half of its imaginary part.
"""

import cmath
import math
from dataclasses import dataclass

from ..inputs.rig import Rig
from .codes import Code, Flag
from .flags import RESONANT_G, Findings, damping_tolerance
from .gain_check import NEAREST_MODE
from .motion import Motion, raw_ratio
from .noise import COVERAGE
from .record import Record
from .uncertainty import Budget, Cause, Term

_MOST = 0.3  # a difference beyond this is a faulty proximitor, which torsion will name
_LOSS = 0.15  # the h that goes with each unit of error in G, away from the resonance of a mount damped by 5 %
_NOTABLE = 1.5  # times the tolerance on G, or times what the two sensors may differ by


@dataclass(frozen=True)
class SensorRatio:
    """As journalled: the proximitors' volts over the accelerometer's."""

    frequency: float
    ratio: float
    phase: float
    scatter: float  # its standard error, as a share


def sensor_ratio(record: Record, moved: Motion) -> SensorRatio:
    ratio, scatter = raw_ratio(record, moved, "rotation", "velocity")
    return SensorRatio(record.frequency, abs(ratio), cmath.phase(ratio), scatter)


def base_motion(seen: SensorRatio, damping: float, rig: Rig) -> tuple[Budget, Findings]:
    velocity, rotation, stated = rig.signals.velocity, rig.signals.rotation, rig.uncertainty
    s = 2j * math.pi * seen.frequency
    volts_per_radian = complex(velocity.response.response(seen.frequency)) * s * velocity.radius
    ratio = cmath.rect(seen.ratio, seen.phase) * volts_per_radian * rotation.full_scale / rotation.output
    ratio *= cmath.exp(s * (rotation.delay - velocity.delay))
    if abs(excess := ratio - 1) > _MOST:
        return [], Findings()
    noise = COVERAGE * seen.scatter
    g = math.sqrt(max(excess.real**2 - seen.scatter**2, 0))
    modes = 2 * abs(damping) * stated.other_modes / (1 - NEAREST_MODE**2)
    allowed = math.hypot(stated.sensor_phase, abs(s) * stated.skew, modes) + noise
    loss = max(_LOSS * g, abs(excess.imag) / 2 if abs(excess.imag) > allowed else 0.0)
    sensors = math.hypot(stated.velocity, stated.rotation, rig.recorder_gain)
    notable = g - noise > _NOTABLE * max(RESONANT_G, sensors) or loss - _LOSS * noise > damping_tolerance(damping)
    return [Term(Cause.BASE_MOTION, g, loss)], Findings([Flag(Code.BASE_MOTION, g_error=g)] if notable else [])
