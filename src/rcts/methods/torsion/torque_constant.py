"""The bursts above resonance that check the coils' torque constant, before torsion relies on it."""

import math
from dataclasses import asdict

from ...analysis import flags
from ...analysis.flags import LINEAR_STRAIN
from ...analysis.motion import motion
from ...analysis.record import MOST_POINTS
from ...analysis.resonant import reduce_resonant
from ...analysis.torque_constant import measure_torque_ratio
from ...bench import drives
from ...bench.excitation import Capture, Excitation
from ...bench.playback import play
from ..resonant import diagnosis
from ..resonant.burst import RELAY_SETTLING
from ..resonant.search import SEARCH_CEILING
from ..soil_test import SoilTest
from ..steps import can_damage

_LOW, _HIGH, _APART = 1.6, 2.5, 1.2  # times the resonant frequency; and the least ratio between the two
_BAND_EXTENSION = 1.6  # times the rig's highest frequency, as far as the search goes
_SECONDS, _MOST_CYCLES = 4.0, 500
_MEASURED = 0.8  # of the burst
_RINGING = 2.0  # s
_STRAIN_SHARE = 0.8  # of the strain that it may reach
_RECHECK_RATIO = 1.8  # times the strain at the last check, after which the specimen may have settled
_LATER_PEAK = 2 * LINEAR_STRAIN  # as such a burst starts; it then runs at under a third of that
_HEADROOM = 1.2  # times the signal, in its range


def check_torque_constant(test: SoilTest) -> None:
    """After each consolidation, and again as torsion goes on, since settlement moves the magnets in their coils."""
    estimate, column = test.estimate, test.column
    if test.rig.signals.torque:
        return
    if not estimate.constant_checks and estimate.resonant.points:
        curve = estimate.resonant
        target = test.history.step.started["target"] if test.history.step else None
        peak = _STRAIN_SHARE * min(max(target or LINEAR_STRAIN, SEARCH_CEILING), LINEAR_STRAIN)
        _measure_constant(test, column.resonance(curve.g0, 0.0), curve.damping(curve.least_strain), peak, 0.0)
    elif estimate.constant_checks:
        strain, latest = column.geometry.strain(estimate.widest), estimate.constant_checks[-1]
        if can_damage(strain / _RECHECK_RATIO) and strain > _RECHECK_RATIO * latest.get("after_strain", 0.0):
            _measure_constant(test, latest["resonance"], latest["damping"], _LATER_PEAK, strain)


def _measure_constant(test: SoilTest, resonance: float, damping: float, peak: float, after_strain: float) -> None:
    rig, column = test.rig, test.column
    high = min(_HIGH, _BAND_EXTENSION * rig.resonant_drive.highest_frequency / resonance)
    least, most = drives.span(test.bench, "resonant")
    for times in (_LOW, high) if high > _APART * _LOW else (_LOW,):
        frequency = times * resonance
        cycles = min(math.ceil(_SECONDS * frequency), _MOST_CYCLES)
        # Starting and stopping each ring the column by so many times the steady amplitude, and the two may add.
        left = math.exp(-2 * math.pi * damping * cycles / times)
        # The transient is at the resonant frequency, where the coils' lag attenuates less.
        excited = times * float(abs(column.coils.lag(frequency) / column.coils.lag(resonance)))
        order = column.order(column.modulus_at_resonance(resonance), damping, frequency)
        if (torque := min(column.geometry.rotation(peak) / (1 + excited * (1 + left)) * order, most)) < least:
            continue
        wanted = Excitation(
            "resonant", frequency, cycles, torque, measured_cycles=int(_MEASURED * cycles), harmless=True
        )
        with play(test.bench, wanted) as playback:
            given = playback.excitation
            monitor = _HEADROOM * given.amplitude / rig.resonant_drive.torque_per_monitor_volt(given.range)
            peaks = {"current": monitor + drives.monitor_at_rest(test.bench, given.range, 0.0)}
            peaks |= dict.fromkeys(("velocity", "rotation"), math.inf)
            record = playback.record(Capture(peaks, MOST_POINTS // (4 if after_strain else 2), RELAY_SETTLING))[
                "rotation"
            ]
            moved = motion(record, rig)
            point = reduce_resonant(record, rig, column, moved)
            if point.drive_flatness < flags.DRIVE_FLATNESS:  # a clipped current is weak, but still usable
                diagnosis.check_drive(point, record, given.amplitude)
            if not record.clipped:
                playback.note(weighing=asdict(measure_torque_ratio(record, moved, resonance, damping, after_strain)))
        test.bench.wait(_RINGING)
