"""Where a run's own bursts show the rig to be worse than its file admits, the run is believed."""

from ..inputs.rig import Rig
from ..inputs.sensors import Proximitors
from .codes import Code, Flag
from .flags import Findings, damping_tolerance, sized
from .intervals import Budget, Cause, part

_UNSEEN = 1.5  # a few ranges on one channel show about two thirds of what all of them may do


def as_seen(rig: Rig, range_error: float, play: tuple[float, float] = (0.0, 0.0)) -> Rig:
    """`range_error` is the least that the oscilloscope's is. `play` is the lost motion, and its half-width."""
    stated, worse = rig.uncertainty, {}
    if range_error > stated.oscilloscope_gain:
        worse["oscilloscope_gain"] = _UNSEEN * range_error
    if isinstance(rig.signals.rotation, Proximitors):  # they touch nothing
        if "lost_motion" not in stated.model_fields_set:
            worse["lost_motion"] = 0.0
    elif play[0] - play[1] > stated.lost_motion:
        worse["lost_motion"] = play[0] + play[1]
    return rig.model_copy(update={"uncertainty": stated.model_copy(update=worse)}) if worse else rig


def findings(filed: Rig, seen: Rig, budget: Budget, damping: float, g_tolerance: float) -> Findings:
    """Where that leaves more doubt than a clean point may have. The `budget` is by the rig as it was `seen`."""
    found, tolerance, recorder = Findings(), damping_tolerance(damping), part(budget, Cause.RECORDER_GAIN)
    gains = part(budget, Cause.RECORDER_GAIN, Cause.SENSOR_CONSTANTS).damping + part(budget, Cause.MAGNET_DROOP).damping
    uneven = seen.uncertainty.oscilloscope_gain > filed.uncertainty.oscilloscope_gain
    if uneven and recorder.g + recorder.damping > 0 and (recorder.g > g_tolerance or gains > tolerance):
        found.flags.append(Flag(Code.UNEVEN_RANGES, error=seen.uncertainty.oscilloscope_gain))
    if (
        seen.uncertainty.lost_motion > filed.uncertainty.lost_motion
        and part(budget, Cause.LOST_MOTION).damping > tolerance
    ):
        found.flags.append(sized(Code.PLAY, part(budget, Cause.LOST_MOTION)))
    return found
