"""Playing and recording one resonant-column burst."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN, OVERSHOOT
from ...analysis.gain_check import check_gain
from ...analysis.hum import ORDERS, quiet_samples
from ...analysis.motion import Motion, cycle_means, motion
from ...analysis.record import MOST_POINTS, Record
from ...analysis.resonant import ResonantPoint, reduce_resonant
from ...analysis.rig_uncertainty import level
from ...bench import drives, errors
from ...bench.errors import Fault
from ...bench.excitation import FEWEST_POINTS, LATENCY, LEAD, RELAY_SETTLING, Capture, Excitation
from ...bench.playback import Playback, play
from ...estimation.backbone import Point
from ...estimation.burst_planner import HUM_DWELL, BurstPlan, decay_rate, shortened, time_to_ambient
from ...estimation.margins import FAR_OVER
from ...estimation.planner import PROGRESS
from .. import soil_test
from ..soil_test import SoilTest
from . import diagnosis
from .reduction import stored_check

_QUIET_CYCLES = 12  # that are recorded before a burst, for the noise near its frequency, and after it, for the decay
POINTS_A_CYCLE = 48  # in a record, at least
_MAINS_BAND = 0.25  # of the mains' frequency
READABLE = 0.1  # the noise, as a share of the signal, below which a burst's response is worth showing
MOST_TRIES = 5  # enough to widen a range twice, and to confirm a fault
RANGE_STEP = 2.5  # times, which always gives a recorder's next wider range


# Evaluates a burst: raises SuspectedFault, or returns the point to add to the curve.
Judge = Callable[[ResonantPoint, Record], Point | None]


class OutOfCycles(Exception):
    """The step's budget has too few cycles left for a burst."""


def fire(
    test: SoilTest,
    plan: BurstPlan,
    judge: Judge,
    *,
    measuring: bool = False,
    cycles_left: Callable[[], float] = lambda: math.inf,
) -> ResonantPoint:
    """The burst is repeated on a wider range if a signal clipped, or to confirm a suspected fault."""
    widen, symptoms = {"current": 1.0, "velocity": 1.0, "torque": 1.0}, list[Flag]()
    for _ in range(MOST_TRIES):
        if (fitting := shortened(plan, cycles_left())) is None:
            raise OutOfCycles
        with play(test.bench, _excitation(fitting), measuring=measuring) as playback:
            record = playback.record(_capture(test, playback.excitation, fitting, widen))["velocity"]
            point, symptom = _evaluate(test, playback, record, judge)
        if symptom and symptoms and symptoms[-1].code == symptom.code:
            raise Fault(
                Flag(Code.SYMPTOM_CONFIRMED, symptom=symptom.code, seen=symptom, cause=symptom.definition.advice)
            )
        if symptom:
            symptoms.append(symptom)
            test.bench.emit("warning", message=f"A burst is repeated, because {symptom}.")
        test.bench.wait(_pause(test, plan, point))
        if not record.clipped and not symptom:
            return point
        for name in record.clipped:
            widen[name] *= RANGE_STEP
    if record.clipped:
        raise errors.off_scale(record.clipped)
    seen = "; ".join(dict.fromkeys(symptoms))
    likely = " ".join(dict.fromkeys(symptom.definition.advice for symptom in symptoms))
    raise Fault(Flag(Code.NO_GOOD_BURST, tries=MOST_TRIES, seen=seen, cause=likely))


def _pause(test: SoilTest, plan: BurstPlan, point: ResonantPoint) -> float:
    """After a burst. A column on a shaking floor never comes to rest, so it is not waited for."""
    if not plan.strain:
        return plan.ringing  # a search does not know the damping
    column, frequency = test.column, plan.frequency
    speed = soil_test.room(test).floor(frequency / PROGRESS, frequency * PROGRESS)
    ambient = column.geometry.strain(speed / (2 * math.pi * frequency * test.rig.signals.velocity.radius))
    strain = max(point.strain, plan.strain)
    return min(plan.ringing, time_to_ambient(column, test.estimate.resonant, strain, frequency, ambient))


def _excitation(plan: BurstPlan) -> Excitation:
    return Excitation(
        "resonant",
        plan.frequency,
        plan.cycles,
        plan.torque,
        measured_cycles=plan.measured_cycles,
        harmless=plan.strain <= LINEAR_STRAIN,
        rise=plan.rise,
    )


def _evaluate(test: SoilTest, playback: Playback, record: Record, judge: Judge) -> tuple[ResonantPoint, Flag | None]:
    """Journal what a burst showed. Returns its point, and any symptom of a fault."""
    moved = motion(record, test.rig)
    test.latest_motion = {playback.number: moved}
    point = reduce_resonant(record, test.rig, test.column, moved)
    diagnosis.check_drive(point, record, playback.excitation.amplitude)
    response = point.rotation / point.torque if point.noise < READABLE else None
    playback.note(strain=point.strain, phase=point.phase, response=response)
    if test.rig.on_card:
        playback.note(monitor_at_rest={record.range: _at_rest(record)["current"]})
        if not test.bench.drive_state.jolts and _jolted(test, record):
            playback.note(jolted=True)
    if record.clipped:
        return point, None
    try:
        measured = judge(point, record)
        if measured and not measured.rough:
            diagnosis.check_base(point, moved, record, test.column)
    except diagnosis.SuspectedFault as raised:
        return point, raised.symptom
    playback.note(at_rest=_at_rest(record), damaging_cycles=_damaging_cycles(test, record, moved, point))
    if measured:
        playback.note(usable=True, **_burst_facts(test, record, moved, point, measured))
    return point, None


def _damaging_cycles(test: SoilTest, record: Record, moved: Motion, point: ResonantPoint) -> float:
    """Those above the linear strain. A decay that outlasts the record is continued at the damping of that strain."""
    curve, frequency = test.estimate.resonant, record.frequency
    if point.strain < LINEAR_STRAIN or not curve.points:
        return 0.0
    strain = 2 * cycle_means(record, moved.rotation)[1] * point.strain / point.rotation
    strain = strain[moved.time < moved.time[-1] - 2 / frequency]  # the filters fade the end
    braked = record.opened is None
    rate = decay_rate(test.column, curve.modulus(LINEAR_STRAIN), curve.damping(LINEAR_STRAIN), frequency, driven=braked)
    recorded = np.count_nonzero(strain > LINEAR_STRAIN) * record.interval * frequency
    return round(float(recorded) + max(math.log(strain[-1] / LINEAR_STRAIN), 0) / rate, 1)


def _at_rest(record: Record) -> dict[str, float]:
    """The most that each channel showed before the burst, which the next one's range must hold too."""
    return {name: float(np.abs(volts[: quiet_samples(record)]).max()) for name, volts in record.signals.items()}


def _jolted(test: SoilTest, record: Record) -> bool:
    """Whether the head was moving far more before the burst than ambient noise explains."""
    if test.room is None:
        return False
    at_rest = test.room.spectra["velocity"].rms(0.0, math.inf)
    return bool(record.signal("velocity")[: quiet_samples(record)].std() > FAR_OVER * at_rest)


def _burst_facts(
    test: SoilTest, record: Record, moved: Motion, point: ResonantPoint, measured: Point
) -> dict[str, Any]:
    """What the journal keeps of a burst, for planning the next."""
    facts = {
        "point": asdict(measured),
        "gain": {record.range: point.peak_torque / record.voltage},
    }
    if not measured.rough and (shown := level(point, record, test.rig)):
        facts["level"] = {record.range: shown}
    curve = test.estimate.resonant
    softening = 1 - point.g / curve.g0 if curve.points else 0.0
    if point.strain < OVERSHOOT * LINEAR_STRAIN and (check := check_gain(record, moved, point, softening)):
        facts["check"] = stored_check(check, test.rig, test.column, record.frequency)
    return facts


def _capture(test: SoilTest, excitation: Excitation, plan: BurstPlan, widen: dict[str, float]) -> Capture:
    rig, at_rest = test.rig, test.bench.drive_state.at_rest
    monitor = excitation.amplitude / rig.resonant_drive.torque_per_monitor_volt(excitation.range)
    velocity = plan.rotation * rig.signals.velocity.volts_per_radian(plan.frequency)
    peaks = {
        "current": monitor
        + drives.monitor_at_rest(test.bench, excitation.range, drives.UNKNOWN_OFFSET * monitor / excitation.volts),
        "velocity": velocity + at_rest.get("velocity", velocity),
    }
    if rig.torque_at_base:
        # The specimen carries about the head's inertial torque, and may have a residual torque from torsion.
        sensor, swinging = rig.torque_sensor(), test.column.moving_inertia * (2 * math.pi * plan.frequency) ** 2
        carried = RANGE_STEP * swinging * plan.rotation * abs(sensor.output) / sensor.full_scale
        peaks["torque"] = carried + at_rest.get("torque", math.inf) if test.estimate.resonant.points else math.inf
    lead, ring_down = _lead_time(plan, rig.mains), _QUIET_CYCLES / plan.frequency
    # A short burst is weak, and needs more samples to exceed the noise.
    rate = plan.frequency * POINTS_A_CYCLE * max(_QUIET_CYCLES / plan.cycles, 1)
    points = min(max(math.ceil(rate * (lead + excitation.duration + ring_down + LATENCY)), FEWEST_POINTS), MOST_POINTS)
    # The relay excites the column slightly, which near the mains frequency would be taken for hum.
    settling = plan.ringing / 3 if _near_the_mains(plan.frequency, rig.mains) else RELAY_SETTLING
    if test.bench.drive_state.jolts:
        settling = max(settling, plan.ringing / 2)
    return Capture(
        {name: peaks[name] * widen[name] for name in peaks}, points, settling, lead, ring_down, plan.open_coils
    )


def _near_the_mains(frequency: float, mains: float) -> bool:
    return any(abs(frequency / (order * mains) - 1) < _MAINS_BAND / order for order in ORDERS)


def _lead_time(plan: BurstPlan, mains: float) -> float:
    """The quiet before a burst shows the noise. It must resolve the hum, and any line near the drive's frequency."""
    least = HUM_DWELL / 2 if _near_the_mains(plan.frequency, mains) else LEAD
    return max(least, max(_QUIET_CYCLES, (plan.measured_cycles or 0) / 3) / plan.frequency)
