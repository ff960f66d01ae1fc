"""The bursts above resonance that check the coils' torque constant, before torsion relies on it."""

import math
from dataclasses import asdict

from ...analysis import flags
from ...analysis.flags import LINEAR_STRAIN, OVERSHOOT
from ...analysis.motion import motion
from ...analysis.record import Record
from ...analysis.resonant import reduce_resonant
from ...analysis.torque_constant import measure_torque_ratio
from ...bench import drives
from ...bench.playback import Playback
from ...estimation.burst_planner import settling_time
from ...estimation.planner import PROGRESS
from ..resonant import diagnosis
from ..resonant.search import SEARCH_CEILING, SWEEP_RATIO
from ..resonant.sensor_checks import CHECK_CYCLES, check_mount, long_sine, play_check
from ..soil_test import SoilTest
from ..steps import can_damage

_FREQUENCY_RATIOS = (1.6, 2.5)  # times the resonant frequency
_RECHECK_RATIO = 1.8  # times the strain at the last check, after which the specimen may have settled


def check_torque_constant(test: SoilTest) -> None:
    """After each consolidation, and again as torsion goes on, since settlement moves the magnets in their coils."""
    estimate, column = test.estimate, test.column
    if test.rig.signals.torque:
        return
    if not estimate.constant_checks and estimate.resonant.points:
        check_mount(test)
        curve = estimate.resonant
        target = test.history.step.started["target"] if test.history.step else None
        peak = min(max(target or LINEAR_STRAIN, SEARCH_CEILING), LINEAR_STRAIN) / OVERSHOOT
        _measure_constant(test, column.resonance(curve.g0, 0.0), curve.damping(curve.least_strain), peak, 0.0)
    elif estimate.constant_checks:
        strain, latest = column.geometry.strain(estimate.widest), estimate.constant_checks[-1]
        if can_damage(strain / _RECHECK_RATIO) and strain > _RECHECK_RATIO * latest.get("after_strain", 0.0):
            # It peaks as it starts, and then runs at under a third of that.
            _measure_constant(test, latest["resonance"], latest["damping"], 2 * LINEAR_STRAIN, strain)


def _measure_constant(test: SoilTest, resonance: float, damping: float, peak: float, after_strain: float) -> None:
    rig, column = test.rig, test.column

    def evaluate(playback: Playback, record: Record) -> None:
        moved = motion(record, rig)
        point = reduce_resonant(record, rig, column, moved)
        if point.drive_flatness < flags.DRIVE_FLATNESS:  # a clipped current is weak, but still usable
            diagnosis.check_drive(point, record, playback.excitation.amplitude)
        if not record.clipped:
            playback.note(weighing=asdict(measure_torque_ratio(record, moved, resonance, damping, after_strain)))

    (low, high), (least, most) = _FREQUENCY_RATIOS, drives.span(test.bench, "resonant")
    high = min(high, SWEEP_RATIO * rig.resonant_drive.highest_frequency / resonance)  # as far as the search goes
    for times in (low, high) if high > PROGRESS * low else (low,):
        frequency = times * resonance
        # Starting and stopping each ring the column by so many times the steady amplitude, and the two may add.
        left = math.exp(-2 * math.pi * damping * CHECK_CYCLES / times)
        # The transient is at the resonant frequency, where the coils' lag attenuates less.
        excited = times * float(abs(column.coils.lag(frequency) / column.coils.lag(resonance)))
        order = abs(column.command(column.modulus_at_resonance(resonance), damping, frequency))
        if (torque := min(column.geometry.rotation(peak) / (1 + excited * (1 + left)) * order, most)) >= least:
            play_check(test, long_sine(frequency, torque), evaluate)
            test.bench.wait(settling_time(resonance, damping))
