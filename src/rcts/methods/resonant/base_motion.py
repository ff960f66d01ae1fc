"""The burst that shows whether the cell moves on its mount, on a rig with proximitors."""

import math
from dataclasses import asdict

from ...analysis.base_motion import sensor_ratio
from ...analysis.motion import motion
from ...analysis.record import MOST_POINTS
from ...bench import drives
from ...bench.excitation import Capture, Excitation
from ...bench.playback import play
from ...estimation.burst_planner import BurstPlan
from ...inputs.sensors import Proximitors
from ..soil_test import SoilTest
from .burst import RELAY_SETTLING

STRAIN = 2.5e-6
_SECONDS, _MOST_CYCLES = 2.0, 150  # that are measured
_HEADROOM, _LEAST_VOLTS = 2, 0.02  # times each signal, in its range


def base_is_unchecked(test: SoilTest) -> bool:
    return isinstance(test.rig.signals.rotation, Proximitors) and test.estimate.sensor_ratio is None


def check_base_motion(test: SoilTest, plan: BurstPlan) -> None:
    """`plan` is for a burst on resonance, at `STRAIN`."""
    rig, measured = test.rig, min(math.ceil(_SECONDS * plan.frequency), _MOST_CYCLES)
    cycles = min(plan.cycles, _MOST_CYCLES) // 2 + measured
    with play(
        test.bench, Excitation("resonant", plan.frequency, cycles, plan.torque, measured_cycles=measured, harmless=True)
    ) as burst:
        given = burst.excitation
        monitor = _HEADROOM * given.amplitude / rig.resonant_drive.torque_per_monitor_volt(given.range)
        velocity = _HEADROOM * plan.rotation * rig.signals.velocity.volts_per_radian(plan.frequency)
        peaks = {
            "current": monitor + drives.monitor_at_rest(test.bench, given.range, 0.0),
            "velocity": velocity + test.bench.drive_state.at_rest.get("velocity", 0.0) + _LEAST_VOLTS,
            "rotation": math.inf,
        }
        record = burst.record(Capture(peaks, MOST_POINTS // 2, RELAY_SETTLING))["rotation"]
        burst.note(sensor_ratio={} if record.clipped else asdict(sensor_ratio(record, motion(record, rig))))
    test.bench.wait(plan.ringing)
