"""A torsion step: choose the torque that will give a target strain, and judge what came of it."""

from dataclasses import replace

from ...analysis.codes import Code, Flag, has_code
from ...analysis.flags import OVERSHOOT, TORSION_TOLERANCE
from ...bench import drives
from ...bench.errors import Fault
from ...bench.excitation import Excitation
from ...estimation.backbone import Point
from ...estimation.margins import UNDER_THE_LIMIT
from ...estimation.planner import CEILING, PROGRESS, TORSION_STRIDE, Aim, next_aim
from ..resonant.diagnosis import far_softer
from ..resonant.search import G0_STRAIN, find_resonance
from ..resonant.step import approach
from ..soil_test import SoilTest
from ..steps import REPEATABLE_STRAIN, Outcome, Skipped, can_damage
from .burst import fire, torque_for
from .probing import PROBE_CYCLES, order_for
from .stages import TorsionStage
from .watch import NOTABLE_TWIST, Goal

_DETECTION_CYCLES = 4  # before the watch can tell where a ratcheting loop is going, and cut it
_NEAR_FAILURE = 0.15  # the slope of log torque against log strain
_INERTIAL = 0.05  # of the specimen's stiffness: an inertia that takes less cannot turn the curve over
_CREEP_SHARE = 0.4  # of the viscous torque, which a specimen near failure no longer gives


def torsion_step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    most = _sensor_reach(test)
    if target <= most:
        return _step(test, stage, target)
    if most < PROGRESS * test.column.geometry.strain(test.estimate.widest):
        raise Skipped("it is beyond the proximitors' range")
    outcome = _step(test, stage, most)
    held = [] if has_code(outcome.notes, Code.HELD) else [Flag(Code.HELD, limit="the proximitors' range")]
    return replace(outcome, notes=[*outcome.notes, *held], exhausted=True)


def _sensor_reach(test: SoilTest) -> float:
    """The greatest strain to aim at, with room for the twist that is left, for ratcheting, and to cut an overshoot."""
    estimate, column = test.estimate, test.column
    given = column.apparatus.torsion_compliance * drives.span(test.bench, "torsion")[1]
    room = test.bench.rotation_room - abs(estimate.residual_twist) - given
    return column.geometry.strain(room) / (CEILING * OVERSHOOT + _DETECTION_CYCLES * estimate.ratcheting)


def _step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    _check_room(test, target, _DETECTION_CYCLES if test.rig.streams else stage.cycles)
    if stage.control == "strain":
        return _servo_step(test, stage, target)
    if not test.estimate.loops:
        # The resonant column is the gentler way to learn the start of the curve.
        approach(test, min(target, REPEATABLE_STRAIN))
    if can_damage(target):
        _check_not_failed(test)
    while _aim(test, stage, target).probe:
        before = test.estimate.torsion.reach
        try:
            outcome = _burst(test, stage, target, probe=True)
        except Skipped:
            break
        if outcome.failure:
            raise outcome.failure
        if outcome.record and outcome.exhausted and any(note.values.get("cut") for note in outcome.notes):
            raise Skipped("a smaller probe already strained the specimen past this step's target")
        if outcome.exhausted or test.estimate.torsion.reach < PROGRESS * before:
            break
    outcome = _burst(test, stage, target)
    twisted = test.column.geometry.strain(test.estimate.offset_twist)
    if twisted > OVERSHOOT * target and can_damage(twisted):
        outcome.notes.append(Flag(Code.OFFSET_STRAIN, strain=twisted))
    return outcome


def _check_not_failed(test: SoilTest) -> None:
    """First loops that are far softer than resonance mean a failure or a wrong constant. A new search shows which."""
    estimate, curve = test.estimate, test.estimate.rc_curve
    if not (estimate.loops and curve.points) or can_damage(test.column.geometry.strain(estimate.widest) / 2):
        return
    loop = estimate.torsion.points[-1]
    expected = Point(loop.strain, curve.modulus(loop.strain), 0.0, scatter=curve.modulus_error(loop.strain) / 2)
    if far_softer(expected, loop) and not estimate.resonant.points:
        find_resonance(test)
        if far_softer(Point(G0_STRAIN, curve.g0, 0.0), now := estimate.resonant.points[0]):
            raise Fault(Flag(Code.MODULUS_FELL, share=now.g / curve.g0))


def _check_room(test: SoilTest, target: float, cycles: int) -> None:
    """The strain limit counts the twist that ratcheting has left, and will add in the `cycles` before any cut."""
    estimate, limit = test.estimate, test.bench.limits.greatest_strain
    left = test.column.geometry.strain(abs(estimate.residual_twist))
    if left + target * (CEILING + cycles * estimate.ratcheting) > limit and left > NOTABLE_TWIST * limit:
        raise Skipped(f"with {left:.2g} of twist left from earlier steps, it would pass the strain limit")


def _inertial(test: SoilTest, stage: TorsionStage, strain: float) -> bool:
    own = test.column.geometry.stiffness(test.estimate.torsion.modulus(strain))
    return test.column.apparatus_stiffness(stage.frequency) < -_INERTIAL * own


def _aim(test: SoilTest, stage: TorsionStage, target: float, *, last: bool = False) -> Aim:
    """`last` says that no more probes can be made."""
    curve, frequency = test.estimate.torsion, stage.frequency

    def drive_for(strain: float, sigmas: float) -> float:
        share = 1 - _CREEP_SHARE * min(test.estimate.viscous, 1 / 2) * (sigmas < 0)
        return share * torque_for(test, frequency, strain, sigmas)

    ceiling = min(CEILING * target, UNDER_THE_LIMIT * test.bench.limits.greatest_strain)
    aim = next_aim(drive_for, target, ceiling, curve.reach, TORSION_STRIDE, may_probe=not last)
    # Where inertia makes a larger strain need less torque, none can be aimed at from below.
    falling = target > curve.reach and drive_for(target, 0) < drive_for(curve.reach, 0)
    if min(aim.drive, drive_for(target / 2, 0)) <= 0 or (falling and _inertial(test, stage, target)):
        raise Skipped(f"{frequency:g} Hz is too close to resonance at this strain")
    if last and aim.strain < curve.reach < target / PROGRESS:
        raise Skipped("the specimen is so close to failure that no larger strain can be reached safely")
    return aim


def _servo_step(test: SoilTest, stage: TorsionStage, target: float) -> Outcome:
    """The actuator sets the rotation, so only the torque has to be foreseen."""
    if not test.estimate.torsion.points:
        approach(test, G0_STRAIN)
    (least, most), rotation = drives.span(test.bench, "servo"), test.column.geometry.rotation(target)
    if not least <= rotation <= most:
        raise Skipped("it is outside the actuator's range of rotation")
    if (
        test.estimate.torsion.reach * TORSION_STRIDE > target
        and torque_for(test, stage.frequency, target) > drives.span(test.bench, "torsion")[1]
    ):
        raise Skipped("it would pass the torque limit")
    goal = Goal(target=rotation)
    order = min(max(order_for(test, "servo", stage.frequency, rotation, goal), least), most)
    return fire(test, Excitation("servo", stage.frequency, stage.cycles, order), goal, measuring=True)[0]


def _burst(test: SoilTest, stage: TorsionStage, target: float, *, probe: bool = False) -> Outcome:
    frequency, cycles = stage.frequency, PROBE_CYCLES if probe else stage.cycles
    torque, (least, most) = _aim(test, stage, target, last=not probe).drive, drives.span(test.bench, "torsion")
    if least > max(torque, torque_for(test, frequency, target / OVERSHOOT if probe else CEILING * target)):
        raise Skipped(f"the {drives.name_of(test.rig, 'torsion')} cannot go low enough")
    goal = Goal(target=test.column.geometry.rotation(target))
    # Any probes of the actuator add to the curve, so the torque is worked out again after them.
    order_for(test, "torsion", frequency, min(torque, most), goal)
    if not (aim := _aim(test, stage, target, last=not probe)).probe and probe:
        raise Skipped("no probe is needed")
    most = min(most, UNDER_THE_LIMIT * test.estimate.actuators["stress"].saturation)
    near_failure = torque_for(test, frequency, target) < 2**_NEAR_FAILURE * torque_for(test, frequency, target / 2)
    order = order_for(test, "torsion", frequency, min(aim.drive, most), goal)
    order = min(max(order, least), drives.greatest_order(test.bench))
    outcome, loops = fire(test, Excitation("torsion", frequency, cycles, order), goal, measuring=not probe)
    if aim.drive > most:
        outcome.notes.append(Flag(Code.HELD, limit="the torque limit"))
    elif near_failure and loops and loops[-1].strain < (1 - TORSION_TOLERANCE) * target:
        outcome.notes.append(Flag(Code.NEAR_FAILURE))
    cut_short = not loops or loops[-1].cycle < cycles
    return replace(outcome, exhausted=outcome.exhausted or aim.drive > most or (near_failure and cut_short))
