"""Playing and recording one resonant-column burst."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN
from ...analysis.gain_check import check_gain
from ...analysis.hum import quiet_samples
from ...analysis.motion import Motion, motion
from ...analysis.record import MOST_POINTS, Record
from ...analysis.resonant import ResonantPoint, reduce_resonant
from ...analysis.rig_uncertainty import level
from ...bench import drives, errors
from ...bench.errors import Fault
from ...bench.excitation import LATENCY, Capture, Excitation
from ...bench.playback import play
from ...estimation.backbone import Point
from ...estimation.burst_planner import BurstPlan, lead_time, near_the_mains
from ..soil_test import SoilTest
from . import diagnosis
from .reduction import stored_check

_RING_DOWN = 12  # cycles of free decay that are recorded
_POINTS_A_CYCLE, _POINTS_A_BURST = 48, 600  # at least
_FEWEST_POINTS = 4000
READABLE = 0.1  # the noise, as a share of the signal, below which a burst's response is worth showing
_NEARLY_FREE = 1.2 * LINEAR_STRAIN  # a step aimed at that strain may land this far over
_MOST_TRIES = 5  # enough to widen a range twice, and to confirm a fault
_WIDER = 3  # times, for a range that clipped
_CLICK = 0.05  # s for a relay to stop bouncing
_JOLTED = 3  # times the rms of the ambient noise
_MORE_AT_THE_BASE = 1.6  # times, for damping and for the base's own inertia
_OFFSET = 0.05  # V from the generator, allowed for until the first burst has shown what it is


# Evaluates a burst: raises SuspectedFault, or returns the point to add to the curve.
Judge = Callable[[ResonantPoint, Record], Point | None]


def fire(test: SoilTest, plan: BurstPlan, judge: Judge, *, measuring: bool = False) -> ResonantPoint:
    """The burst is repeated on a wider range if a signal clipped, or to confirm a suspected fault."""
    widen, symptoms = {"current": 1.0, "velocity": 1.0, "torque": 1.0}, list[Flag]()
    excitation = Excitation("resonant", plan.frequency, plan.cycles, plan.torque, measured_cycles=plan.measured_cycles)
    for _ in range(_MOST_TRIES):
        with play(test.bench, excitation, measuring=measuring) as playback:
            record = playback.record(_capture(test, playback.excitation, plan, widen))["velocity"]
            moved = motion(record, test.rig)
            test.latest_motion = {playback.number: moved}
            point = reduce_resonant(record, test.rig, test.column, moved)
            symptom = learnt = None
            diagnosis.check_drive(point, record, playback.excitation.amplitude)
            try:
                learnt = None if record.clipped else judge(point, record)
                if learnt and not learnt.rough:
                    diagnosis.check_base(point, moved, record, test.column)
            except diagnosis.SuspectedFault as raised:
                symptom, learnt = raised.symptom, None
            response = point.rotation / point.torque if point.noise < READABLE else None
            playback.note(strain=point.strain, phase=point.phase, response=response)
            if not (record.clipped or symptom):
                playback.note(at_rest=_at_rest(record))
            if test.rig.on_card:
                playback.note(monitor_at_rest={record.range: _at_rest(record)["current"]})
                if not test.bench.drive_state.jolts and _jolted(test, record):
                    playback.note(jolted=True)
            if learnt:
                playback.note(usable=True, **_burst_facts(test, record, moved, point, learnt))
        if symptom and symptoms and symptoms[-1].code == symptom.code:
            raise Fault(
                Flag(Code.SYMPTOM_CONFIRMED, symptom=symptom.code, seen=symptom, cause=symptom.definition.advice)
            )
        if symptom:
            symptoms.append(symptom)
            test.bench.emit("warning", message=f"A burst is repeated, because {symptom}.")
        test.bench.wait(plan.ringing)
        if not record.clipped and not symptom:
            return point
        for name in record.clipped:
            widen[name] *= _WIDER
    if record.clipped:
        raise errors.off_scale(record.clipped)
    seen = "; ".join(dict.fromkeys(symptoms))
    likely = " ".join(dict.fromkeys(symptom.definition.advice for symptom in symptoms))
    raise Fault(Flag(Code.NO_GOOD_BURST, tries=_MOST_TRIES, seen=seen, cause=likely))


def _at_rest(record: Record) -> dict[str, float]:
    """The most that each channel showed before the burst, which the next one's range must hold too."""
    return {name: float(np.abs(volts[: quiet_samples(record)]).max()) for name, volts in record.signals.items()}


def _jolted(test: SoilTest, record: Record) -> bool:
    """Whether the head was moving far more before the burst than ambient noise explains."""
    if test.room is None:
        return False
    at_rest = test.room.spectra["velocity"].rms(0.0, math.inf)
    return bool(record.signal("velocity")[: quiet_samples(record)].std() > _JOLTED * at_rest)


def _burst_facts(test: SoilTest, record: Record, moved: Motion, point: ResonantPoint, learnt: Point) -> dict[str, Any]:
    """What the journal keeps of a burst, for planning the next."""
    lesson = {
        "point": asdict(learnt),
        "gain": {record.range: point.peak_torque / record.voltage},
    }
    if not learnt.rough and (shown := level(point, record, test.rig)):
        lesson["level"] = {record.range: shown}
    known = test.estimate.resonant.points
    softening = 1 - point.g / known[0].g if known else 0.0
    if point.strain < _NEARLY_FREE and (check := check_gain(record, moved, point, softening)):
        lesson["check"] = stored_check(check, test.rig, test.column, record.frequency)
    return lesson


def _capture(test: SoilTest, excitation: Excitation, plan: BurstPlan, widen: dict[str, float]) -> Capture:
    rig, at_rest = test.rig, test.bench.drive_state.at_rest
    monitor = excitation.amplitude / rig.resonant_drive.torque_per_monitor_volt(excitation.range)
    velocity = plan.rotation * rig.signals.velocity.volts_per_radian(plan.frequency)
    peaks = {
        "current": monitor + drives.monitor_at_rest(test.bench, excitation.range, _OFFSET * monitor / excitation.volts),
        "velocity": velocity + at_rest.get("velocity", velocity),
    }
    if rig.torque_at_base:
        # The specimen carries about the head's inertial torque, and may have a residual torque from torsion.
        sensor, swinging = rig.torque_sensor(), test.column.moving_inertia * (2 * math.pi * plan.frequency) ** 2
        carried = _MORE_AT_THE_BASE * swinging * plan.rotation * abs(sensor.output) / sensor.full_scale
        peaks["torque"] = carried + at_rest.get("torque", math.inf) if test.estimate.resonant.points else math.inf
    lead, ring_down = lead_time(plan, rig.mains), _RING_DOWN / plan.frequency
    # A short burst is weak, and needs more samples to exceed the noise.
    rate = plan.frequency * max(_POINTS_A_CYCLE, _POINTS_A_BURST / plan.cycles)
    points = min(max(math.ceil(rate * (lead + excitation.duration + ring_down + LATENCY)), _FEWEST_POINTS), MOST_POINTS)
    # The relay excites the column slightly, which near the mains frequency would be taken for hum.
    settling = plan.ringing / 3 if near_the_mains(plan.frequency, rig.mains) else _CLICK
    if test.bench.drive_state.jolts:
        settling = max(settling, plan.ringing / 2)
    return Capture(
        {name: peaks[name] * widen[name] for name in peaks}, points, settling, lead, ring_down, plan.open_coils
    )
