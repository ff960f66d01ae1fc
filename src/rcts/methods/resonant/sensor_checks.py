"""Long, harmless sines that the rotation sensor records too, to compare it with the drive or the velocity sensor."""

import math
from collections.abc import Callable
from dataclasses import asdict

from ...analysis.base_motion import sensor_ratio
from ...analysis.motion import motion
from ...analysis.record import MOST_POINTS, Record
from ...bench import drives
from ...bench.excitation import RELAY_SETTLING, Capture, Excitation
from ...bench.playback import Playback, play
from ...estimation.burst_planner import BurstPlan
from ...inputs.sensors import Proximitors
from ..soil_test import SoilTest
from .burst import RANGE_STEP

_SECONDS, _MOST_CYCLES = 4.0, 500
_MEASURED = 0.8  # of the burst


def check_cycles(frequency: float) -> int:
    return min(math.ceil(_SECONDS * frequency), _MOST_CYCLES)


def play_check(
    test: SoilTest, frequency: float, torque: float, velocity: float, evaluate: Callable[[Playback, Record], None]
) -> None:
    """`velocity` is the most volts that are expected of that sensor."""
    cycles = check_cycles(frequency)
    wanted = Excitation("resonant", frequency, cycles, torque, measured_cycles=int(_MEASURED * cycles), harmless=True)
    with play(test.bench, wanted) as playback:
        given = playback.excitation
        monitor = given.amplitude / test.rig.resonant_drive.torque_per_monitor_volt(given.range)
        peaks = {
            "current": RANGE_STEP * monitor + drives.monitor_at_rest(test.bench, given.range, 0.0),
            "velocity": RANGE_STEP * (velocity + test.bench.drive_state.at_rest.get("velocity", math.inf)),
            "rotation": math.inf,
        }
        evaluate(playback, playback.record(Capture(peaks, MOST_POINTS // 2, RELAY_SETTLING))["rotation"])


def base_is_unchecked(test: SoilTest) -> bool:
    return isinstance(test.rig.signals.rotation, Proximitors) and test.estimate.sensor_ratio is None


def check_base_motion(test: SoilTest, plan: BurstPlan) -> None:
    """Shows whether the cell moves on its mount. `plan` is for a burst on resonance."""

    def evaluate(playback: Playback, record: Record) -> None:
        playback.note(sensor_ratio={} if record.clipped else asdict(sensor_ratio(record, motion(record, test.rig))))

    velocity = plan.rotation * test.rig.signals.velocity.volts_per_radian(plan.frequency)
    play_check(test, plan.frequency, plan.torque, velocity, evaluate)
    test.bench.wait(plan.ringing)
