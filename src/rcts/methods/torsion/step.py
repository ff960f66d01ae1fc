"""A torsion step: choose the torque that will give a target strain, and judge what came of it."""

import math
from dataclasses import replace

from ...analysis import rig_uncertainty
from ...analysis.codes import Code, Flag, has_code
from ...bench import drives
from ...bench.excitation import Excitation
from ..resonant.step import G0_STRAIN, approach
from ..soil_test import SoilTest
from ..steps import REPEATABLE_STRAIN, Outcome, Skipped, can_damage
from .burst import fire, torque_for
from .probing import PROBE_CYCLES, order_for
from .stages import TorsionStage
from .watch import OVERSHOOT, Goal

_STRIDE = 3.6  # no burst aims further than this beyond the largest strain measured
_SHORT_STRIDE = 2.4  # a little more than one usual step
_LANDING = 1.15  # of its target, that a step may come to
_ROOM_TO_CUT = 1.4  # times its target, that a step which is cut may still have come to
_CYCLES_TO_SEE = 4  # before the watch can tell where a ratcheting loop is going, and cut it
_NEAR_FAILURE = 0.15  # the slope of log torque against log strain
_PROGRESS = 1.2  # times the strain so far; a probe that gains less has met a limit
_NOTABLE_TWIST = 0.1  # of the strain limit
_INERTIAL = 0.05  # of the specimen's stiffness: an inertia that takes less cannot turn the curve over
_CAUTIOUS_AIM, _UNDER_THE_LIMIT = 1.12, 0.97  # of the aim, and of a limit
_TORQUE_ERROR = 0.002  # of the torque, that an actuator may give too much
_CREEP_SHARE, _MOST_FOR_CREEP = 0.4, 0.2  # of the viscous torque, which a specimen near failure no longer gives
_FIRST_AIM = 0.92  # of the strain, by the resonant curve: soil is a little softer at a slow rate
_PROBE_ROOM, _STEP_ROOM = 1.5, 1.1  # times: a probe stays this far under the target, and a step may go this far over
_OVERLAP = 1.3  # times the greatest strain at resonance; beyond it, torsion knows the curve better
_CARRIED_ON = 4  # times: a curve through three points multiplies their errors by this, one step further on
_NEAR_ITS_AIM = 1.05
_HELD_BACK = 0.9  # of the target


def torsion_step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    most = _sensor_reach(test)
    if target <= most:
        return _step(test, stage, target)
    if most < _PROGRESS * test.column.geometry.strain(test.estimate.widest):
        raise Skipped("it is beyond the proximitors' range")
    outcome = _step(test, stage, most)
    held = [] if has_code(outcome.notes, Code.HELD) else [Flag(Code.HELD, limit="the proximitors' range")]
    return replace(outcome, notes=[*outcome.notes, *held], exhausted=True)


def _sensor_reach(test: SoilTest) -> float:
    """The greatest strain to aim at, with room for the twist that is left, for ratcheting, and to cut an overshoot."""
    estimate, column = test.estimate, test.column
    given = column.apparatus.torsion_compliance * drives.span(test.bench, "torsion")[1]
    room = test.bench.rotation_room - abs(estimate.residual_twist) - given
    return column.geometry.strain(room) / (_ROOM_TO_CUT + _CYCLES_TO_SEE * estimate.ratcheting)


def _step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    _check_room(test, target, _CYCLES_TO_SEE if test.rig.streams else stage.cycles)
    if stage.control == "strain":
        return _servo_step(test, stage, target)
    if not test.estimate.torsion.points:
        # The resonant column is the gentler way to learn the start of the curve.
        approach(test, min(target, REPEATABLE_STRAIN))
    while (reach := _stride(test) * test.estimate.backbone.reach) < target:
        before = test.estimate.backbone.reach
        try:
            outcome = _burst(test, stage, min(reach, target / 2), PROBE_CYCLES, target, probe=True)
        except Skipped:
            break
        if outcome.failure:
            raise outcome.failure
        if outcome.record and outcome.exhausted and any(note.values.get("cut") for note in outcome.notes):
            raise Skipped("a smaller probe already strained the specimen past this step's target")
        if outcome.exhausted or test.estimate.backbone.reach < _PROGRESS * before:
            break
    outcome = _burst(test, stage, target, stage.cycles, target)
    twisted = test.column.geometry.strain(test.estimate.offset_twist)
    if twisted > OVERSHOOT * target and can_damage(twisted):
        outcome.notes.append(Flag(Code.OFFSET_STRAIN, strain=twisted))
    return outcome


def _stride(test: SoilTest) -> float:
    """A curve whose last point was not measured cannot be extrapolated far."""
    return _SHORT_STRIDE if test.estimate.ends_unmeasured else _STRIDE


def _check_room(test: SoilTest, target: float, cycles: int) -> None:
    """The strain limit counts the twist that ratcheting has left, and will add in the `cycles` before any cut."""
    estimate, limit = test.estimate, test.bench.limits.greatest_strain
    left = test.column.geometry.strain(abs(estimate.residual_twist))
    if left + target * (_LANDING + cycles * estimate.ratcheting) > limit and left > _NOTABLE_TWIST * limit:
        raise Skipped(f"with {left:.2g} of twist left from earlier steps, it would pass the strain limit")


def _inertial(test: SoilTest, stage: TorsionStage, strain: float) -> bool:
    own = test.column.geometry.stiffness(test.estimate.backbone.modulus(strain))
    return test.column.apparatus_stiffness(stage.frequency) < -_INERTIAL * own


def _torque(test: SoilTest, stage: TorsionStage, aim: float) -> tuple[float, bool]:
    """The torque for a strain, and whether the specimen is then close to failure.

    There a small error in torque is a large one in strain. So the best estimate is capped by a cautious
    one: that the soil softens faster from here on, and the torque comes out a little high.
    """
    curve, best = test.estimate.backbone, torque_for(test, stage.frequency, aim)
    ceiling = min(_CAUTIOUS_AIM * aim, _UNDER_THE_LIMIT * test.bench.limits.greatest_strain) / (1 + _misread(test))
    share = 1 - _TORQUE_ERROR - min(_CREEP_SHARE * test.estimate.viscous, _MOST_FOR_CREEP)
    cautious = share * torque_for(test, stage.frequency, ceiling, curve.worst_exponent())
    # Where inertia makes a larger strain need less torque, none can be aimed at from below.
    falling = aim > curve.reach and best < torque_for(test, stage.frequency, curve.reach)
    if (
        min(best, cautious) <= 0
        or torque_for(test, stage.frequency, aim / 2) <= 0
        or (falling and _inertial(test, stage, aim))
    ):
        raise Skipped(f"{stage.frequency:g} Hz is too close to resonance at this strain")
    slope = math.log(best / torque_for(test, stage.frequency, aim / 2)) / math.log(2)
    torque = min(best, cautious)
    if curve is test.estimate.resonant:
        torque = min(torque, torque_for(test, stage.frequency, _FIRST_AIM * aim))
    return min(torque, _by_resonant_shape(test, stage, _NEAR_ITS_AIM * aim)), slope < _NEAR_FAILURE


def _misread(test: SoilTest) -> float:
    """The share by which a step may pass its aim, if each loop so far was read on another range of an oscilloscope."""
    if test.rig.streams:
        return 0.0
    return (
        _CARRIED_ON
        * rig_uncertainty.with_observed_uncertainty(test.rig, test.estimate.range_error).uncertainty.oscilloscope_gain
    )


def _by_resonant_shape(test: SoilTest, stage: TorsionStage, strain: float) -> float:
    """The torque, if G falls from the last loop as it did at resonance.

    Backlash and offset distort the first small loops, which may hide softening that has already been measured.
    """
    curve, rc_curve, geometry = test.estimate.torsion, test.estimate.rc_curve, test.column.geometry
    if not (curve.points and rc_curve.points and curve.reach < min(strain, _OVERLAP * rc_curve.reach)):
        return math.inf
    softer = curve.modulus(strain) - curve.points[-1].g * rc_curve.modulus(strain) / rc_curve.modulus(curve.reach)
    torque = torque_for(test, stage.frequency, strain) - geometry.stiffness(softer) * geometry.rotation(strain)
    return torque if torque > 0 else math.inf


def _servo_step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    """The actuator sets the rotation, so only the torque has to be foreseen."""
    if not test.estimate.backbone.points:
        approach(test, G0_STRAIN)
    (least, most), rotation = drives.span(test.bench, "servo"), test.column.geometry.rotation(target)
    if not least <= rotation <= most:
        raise Skipped("it is outside the actuator's range of rotation")
    if (
        test.estimate.backbone.reach * _STRIDE > target
        and torque_for(test, stage.frequency, target) > drives.span(test.bench, "torsion")[1]
    ):
        raise Skipped("it would pass the torque limit")
    goal = Goal(target=rotation)
    order = min(max(order_for(test, "servo", stage.frequency, rotation, goal), least), most)
    return fire(test, Excitation("servo", stage.frequency, stage.cycles, order), goal, measuring=True)[0]


def _burst(
    test: SoilTest, stage: TorsionStage, aim: float, cycles: int, target: float, *, probe: bool = False
) -> Outcome:
    torque, near_failure = _torque(test, stage, aim)
    least, most = drives.span(test.bench, "torsion")
    if least > max(torque, torque_for(test, stage.frequency, target / _PROBE_ROOM if probe else _STEP_ROOM * aim)):
        raise Skipped(f"the {drives.name_of(test.rig, 'torsion')} cannot go low enough")
    goal = Goal(target=test.column.geometry.rotation(target))
    # Any probes add to the curve, so the torque is worked out again after them.
    order_for(test, "torsion", stage.frequency, min(torque, most), goal)
    torque, near_failure = _torque(test, stage, aim)
    most = min(most, _UNDER_THE_LIMIT * test.estimate.actuators["stress"].saturation)
    order = order_for(test, "torsion", stage.frequency, min(torque, most), goal)
    order = min(max(order, least), drives.greatest_order(test.bench))
    outcome, loops = fire(test, Excitation("torsion", stage.frequency, cycles, order), goal, measuring=not probe)
    if torque > most:
        outcome.notes.append(Flag(Code.HELD, limit="the torque limit"))
    elif near_failure and loops and loops[-1].strain < _HELD_BACK * target:
        outcome.notes.append(Flag(Code.NEAR_FAILURE))
    cut_short = not loops or loops[-1].cycle < cycles
    return replace(outcome, exhausted=outcome.exhausted or torque > most or (near_failure and cut_short))
