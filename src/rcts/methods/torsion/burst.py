"""Playing one torsion burst, journalling what it showed, and evaluating the outcome."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN, OVERSHOOT, amplifier_clips
from ...analysis.loop import Loop
from ...analysis.noise import COVERAGE, SIGNIFICANT
from ...analysis.record import MOST_POINTS, Record
from ...analysis.torsion import reduce_torsion, sensor_noise
from ...bench import conditions, drives, errors, loading
from ...bench.errors import Fault, Interrupted
from ...bench.excitation import FEWEST_POINTS, LEAD, Capture, Excitation, Mode
from ...bench.interlock import Baseline
from ...bench.offset import LIKELY_OFFSET, MOST_OFFSET
from ...bench.playback import Playback, play
from ...errors import RunFailed
from ...estimation.actuator import FINE_STRAIN, LEAST_RESPONSE, Trial, setting_of
from ...estimation.backbone import Point
from ...estimation.margins import FAR_UNDER, ROUGH
from ..soil_test import SoilTest
from ..steps import REPEATABLE_STRAIN, Outcome, can_damage
from .watch import Cut, Goal, Watch, torsion_fault

_SETTLING = 0.6  # s for an offset that has not been cancelled yet to come through the actuator
_POINTS_A_CYCLE = 2000
_MOST_SOFTENING = 5  # times, in a step that has no target strain
_SOFTENING = 0.2  # the pore pressure ratio above which softening is expected
_SLOWEST_NOISE = 0.25  # cycles in the record: what is slower is the same at both of its ends


def torque_for(test: SoilTest, frequency: float, strain: float, sigmas: float = 0.0) -> float:
    """By the curve so far."""
    column = test.column
    stiffness = column.geometry.stiffness(test.estimate.torsion.modulus(strain, sigmas))
    stiffness += column.apparatus_stiffness(frequency)
    return stiffness * column.geometry.rotation(strain) + column.apparatus.friction


def fire(
    test: SoilTest, excitation: Excitation, goal: Goal, *, measuring: bool = False, probing: bool = False
) -> tuple[Outcome, list[Loop]]:
    """`measuring` is as for `play`. `probing` says that the burst only measures the actuator.

    It returns the last two loops, which are all that planning the next burst needs.
    """
    outcome, loops, unexplained = _fire(test, excitation, goal, measuring, probing)
    if unexplained:
        # Nothing larger may follow until the cause is known. A slipping cap shows clearly if the burst is repeated.
        test.bench.emit("warning", message="A burst is repeated, because it passed its target for no known reason.")
        outcome, loops, _ = _fire(test, excitation, goal, measuring, probing)
    return outcome, loops


def _fire(
    test: SoilTest, excitation: Excitation, goal: Goal, measuring: bool, probing: bool
) -> tuple[Outcome, list[Loop], bool]:
    """Also returns whether it was cut for no known reason, at a strain too small to show one."""
    with play(test.bench, excitation, measuring=measuring) as playback:
        setting = setting_of(playback.excitation.range, excitation.frequency)
        watch = Watch(test, playback.excitation, setting, goal, probing)
        record = playback.record(_capture(test, playback.excitation, goal, probing), watch)["torque"]
        cut = _cut(playback, watch, record)
        loops = reduce_torsion(record, test.rig, test.column, watch.quiet, last=2)
        # A burst that the generator may have left unfinished would be taken for a weak actuator, and the next one
        # overdriven. So it is not used in the estimate; and a probe, which is harmless, is repeated.
        sound = (cut is None or cut.sound) and not (probing and playback.source_failed)
        facts = burst_facts(test, record, loops) if sound and not playback.source_failed else {}
        if excitation.shape is not None:
            facts.pop("trial", None)
        if probing and sound and record.control == "stress" and playback.failure is None and not test.rig.one_drive:
            facts["offset"] = offset = _offset(test, record, watch.quiet, playback.baseline, loops)
            if offset != test.bench.torsion_offset:
                facts["offset_twist"] = twist = _offset_twist(playback.baseline, loops)
                if loops and loops[-1].rotation < LEAST_RESPONSE * twist:
                    # The creep that follows so large a twist would be taken for a loop.
                    facts = {key: facts[key] for key in ("offset", "offset_twist", "centre") if key in facts}
        # This is judged before the curve takes the loop in. An offset that was just found has shown the torque cell
        # at work, and leaves the specimen creeping.
        no_torque = probing and "offset_twist" not in facts and _torque_is_missing(test, loops, playback.excitation)
        if cut and cut.goal:
            playback.whole = True
        if (playback.failure or playback.source_failed or not playback.whole) and playback.cycles_applied:
            facts = stopped_midway(facts)
        # The monitor's peak includes noise, so it is used only where the loops may have missed the largest strain.
        widest = max(loop.rotation for loop in loops) if loops and playback.whole and not cut else watch.widest
        if sound and (peak := max(widest, facts.get("offset_twist", 0.0))):
            facts["peak_strain"] = test.column.geometry.strain(peak)
            facts["damaging_cycles"] = playback.cycles_applied if facts["peak_strain"] > LINEAR_STRAIN else 0
        playback.note(usable=True, reason=str(cut.flag or "failure") if cut else str(playback.failure or ""), **facts)
    if not sound and playback.source_failed:
        raise Interrupted(f"the {'card' if test.rig.on_card else 'generator'} restarted")
    if cut is not None and cut.goal:
        return (
            Outcome(playback.number, exhausted=True, facts={"cycles_to_failure": playback.cycles_applied}),
            loops,
            False,
        )
    notes = [cut.flag] if cut and cut.flag else []
    fine = too_fine(test, excitation.mode, goal)
    failure = cut.failure if cut and not cut.sound else torsion_fault(loops, record, fine=fine)
    if failure is None and no_torque:
        failure = Fault(Flag(Code.NO_TORQUE))
    if failure is None and cut is not None and cut.failure is None and loops and (softened := _softened(test)):
        return Outcome(playback.number, [*notes, softened], exhausted=True), loops, False
    if failure is None and cut is not None:
        failure = _after_cut(test, cut)
    if failure is None and loops and test.rig.one_drive and amplifier_clips(loops[-1]):
        message = (
            f"The coil amplifier clips at about {loops[-1].torque:.2g} N·m, so no larger torque is used. Set "
            "limits.torque in the rig file below that."
        )
        test.bench.emit("warning", message=message)
        return Outcome(playback.number, notes, exhausted=True), loops, False
    if isinstance(failure, Fault):
        notes.append(Flag(Code.FAULT_DURING_STEP))
    # A specimen that ran away within one loop would fare no better under more. At small strain, though, no soil is
    # near failure: the fault was the drive's, and counts for less in a larger step.
    small = goal.target is not None and not can_damage(test.column.geometry.strain(goal.target))
    exhausted = cut is not None and (cut.last or not (loops or small))
    unexplained = cut is not None and cut.overshot and watch.small and not failure and "offset_twist" not in facts
    return Outcome(playback.number, notes, exhausted=exhausted, failure=failure), loops, unexplained


def burst_facts(test: SoilTest, record: Record, loops: list[Loop]) -> dict[str, Any]:
    """What the journal keeps of a burst, for planning the next."""
    if not loops or torsion_fault(loops, record):
        return {}
    loop, column, drive = loops[-1], test.column, test.rig.actuator
    torque, scatter = _applied(test, loop), loop.torque_std_error
    if scatter > ROUGH * torque and test.estimate.torsion.points and loop.strain < REPEATABLE_STRAIN:
        # On a large torque cell the first loops are noisy, so torque is better estimated from the known stiffness.
        torque = torque_for(test, record.frequency, loop.strain)
        scatter = torque * math.hypot(ROUGH, loop.rotation_std_error / loop.rotation)
    # The G that explains the whole applied torque, viscous part and all, since that is what must be predicted.
    own = (torque - column.apparatus.friction) / loop.rotation - column.apparatus_stiffness(record.frequency)
    given, gains = torque, drive.gains
    if record.control == "strain":
        own, gains = column.geometry.stiffness(loop.g), {r.name: r.gain for r in drive.servo_ranges}
        given, scatter = loop.rotation + column.apparatus.torsion_compliance * loop.torque, 0.0
    clipped = test.rig.one_drive and amplifier_clips(loop)
    trial = Trial(record.range, record.frequency, record.voltage * gains[record.range], given, scatter, clipped)
    facts = {"control": record.control, "trial": asdict(trial), "centre": loop.centre}
    # A clipped wave holds its peak while the soil creeps, so its G is not that of a sine.
    if own <= 0 or not trial.responded or clipped:
        return facts
    # Backlash holds the peak torque while the soil creeps, and lost motion hides some of the rotation.
    slack = test.estimate.backlash / torque * loop.damping + test.rig.uncertainty.lost_motion / loop.rotation / COVERAGE
    error = math.hypot(loop.noise if scatter == loop.torque_std_error else scatter / torque, slack)
    return facts | {
        "point": asdict(Point(loop.strain, own / column.geometry.stiffness(1), loop.damping, scatter=error / 2)),
        "g_per_torque": 1 / (loop.rotation * column.geometry.stiffness(1)),
        "viscous": max(loop.torque / loop.tip_torque - 1 - COVERAGE * loop.noise, 0) if loop.tip_torque > 0 else 0,
        "ratcheting": 2 * loop.gap,
        "amplitude": loop.rotation,
    }


def too_fine(test: SoilTest, mode: Mode, goal: Goal) -> bool:
    """Whether the step is too small to diagnose from: offset and backlash can dominate it."""
    if mode != "torsion" or test.rig.one_drive or goal.target is None:
        return False
    return test.column.geometry.strain(goal.target) < FINE_STRAIN


def stopped_midway(facts: dict[str, Any]) -> dict[str, Any]:
    """The specimen rests somewhere along a loop, but the twist that its whole loops had gathered is still there."""
    residual_twist = {"walked": facts["centre"]} if "centre" in facts else {}
    return facts | residual_twist | {"centre": None}


def _applied(test: SoilTest, loop: Loop) -> float:
    """The amplitude of the drive's torque. A transducer under the specimen misses what the apparatus took."""
    if not test.rig.torque_at_base:
        return loop.torque
    return loop.torque + test.column.apparatus_stiffness(loop.frequency) * loop.rotation + test.rig.apparatus.friction


def _torque_is_missing(test: SoilTest, loops: list[Loop], probe: Excitation) -> bool:
    """Before any large strain, a specimen that turns must carry about the torque that its curve predicts."""
    if len(loops) < 2 or test.column.geometry.strain(test.estimate.widest) > REPEATABLE_STRAIN:
        return False
    # A command that was lost in backlash leaves only creep, which needs no cyclic torque.
    if (
        probe.mode == "torsion"
        and torque_for(test, probe.frequency, loops[-1].strain) < LEAST_RESPONSE * probe.amplitude
    ):
        return False
    return all(
        loop.rotation > SIGNIFICANT * loop.rotation_std_error
        and _applied(test, loop) + COVERAGE * loop.torque_std_error
        < FAR_UNDER * torque_for(test, loop.frequency, loop.strain)
        for loop in loops
    )


def _offset(test: SoilTest, record: Record, quiet: Record | None, baseline: Baseline, loops: list[Loop]) -> float:
    """The volts that cancel a steady torque from the generator's offset, if that exceeds the noise."""
    torque = (loops[-1].mean_torque if loops else baseline.torque) - baseline.unloaded_torque
    noise, offset = sensor_noise(record, quiet, test.rig, "torque"), test.bench.torsion_offset
    seconds = record.cycles / record.frequency + LEAD
    slow = noise.slow.rms(_SLOWEST_NOISE / seconds, 1 / LEAD) if noise.slow else 0.0
    scatter = math.hypot(noise.white * math.sqrt(record.interval / LEAD), slow)
    if abs(torque) < COVERAGE * scatter:
        return offset
    if loops:
        # Noise passes that test once in twenty times, and a real torque must have turned the specimen too.
        turned = loops[-1].centre - baseline.unloaded_rotation
        needed = torque_for(test, record.frequency, test.column.geometry.strain(abs(turned))) if turned else 0.0
        if math.copysign(needed, turned) / torque < FAR_UNDER:
            return offset
    wanted = offset - torque / test.rig.actuator.gains[record.range]
    return round(float(np.clip(wanted, -MOST_OFFSET, MOST_OFFSET)), 4)


def _offset_twist(baseline: Baseline, loops: list[Loop]) -> float:
    """How far an offset turned the specimen, with the probe that rode on it."""
    reached = [abs(loop.centre - baseline.unloaded_rotation) + loop.rotation for loop in loops]
    return max([abs(baseline.rotation - baseline.unloaded_rotation), *reached])


def _capture(test: SoilTest, excitation: Excitation, goal: Goal, probing: bool) -> Capture:
    sensors = {name: test.rig.transducer(name, excitation.range) for name in ("torque", "rotation")}
    torque, rotation = _peaks(test, excitation, goal)
    if probing and excitation.mode == "torsion" and not test.rig.one_drive:
        # An offset that has not been cancelled yet must stay on the scale, or it could not be measured.
        steady = LIKELY_OFFSET * test.rig.actuator.gains[excitation.range]
        softest = test.column.geometry.stiffness(test.estimate.torsion.modulus(test.estimate.torsion.reach)) / 2
        torque, rotation = torque + steady, rotation + steady / softest
    peaks = zip(sensors.items(), (torque, rotation), strict=True)
    volts = {name: abs(peak * sensor.output / sensor.full_scale) for (name, sensor), peak in peaks}
    if test.rig.signals.torque is None:
        volts["torque"] += drives.UNKNOWN_OFFSET + drives.monitor_at_rest(test.bench, excitation.range, 0.0)
    points = min(max(_POINTS_A_CYCLE * excitation.periods, FEWEST_POINTS), MOST_POINTS)
    return Capture(volts, points, _SETTLING if probing and not test.rig.one_drive else 0.0)


def _peaks(test: SoilTest, excitation: Excitation, goal: Goal) -> tuple[float, float]:
    """The most torque and rotation to make room for."""
    curve, geometry, ordered = test.estimate.torsion, test.column.geometry, excitation.amplitude
    if excitation.mode == "servo":
        stiffness = geometry.stiffness(curve.modulus(min(geometry.strain(ordered), curve.reach)))
        return (stiffness + test.rig.apparatus.spring) * ordered, ordered
    rotation = goal.target or geometry.rotation(test.bench.limits.greatest_strain)
    if not goal.target:
        rotation = min(rotation, _MOST_SOFTENING * ordered / geometry.stiffness(curve.modulus(curve.reach)))
    rotation += excitation.cycles * test.estimate.ratcheting * rotation
    return OVERSHOOT * ordered, OVERSHOOT * rotation + test.rig.apparatus.torsion_compliance * ordered


def _cut(playback: Playback, watch: Watch, record: Record) -> Cut | None:
    """Why the burst was cut; or why it would have been, if the problem was seen only afterwards."""
    if watch.cut and watch.cut.flag and not playback.whole:
        return replace(watch.cut, flag=Flag(watch.cut.flag.code, **watch.cut.flag.values, cut=True))
    if watch.cut is None and not playback.whole:
        return Cut(
            Flag(Code.OFF_SCALE, signal=record.clipped[0], cut=True), errors.off_scale(record.clipped), sound=False
        )
    return watch.cut


def _softened(test: SoilTest) -> Flag | None:
    """Rising pore pressure explains a strain that grows from cycle to cycle, and is no fault."""
    if test.rig.signals.pore_pressure is None or test.history.positions.get("drainage") != "closed":
        return None
    conditions.take_reading(test.bench)
    ratio = conditions.pore_pressure_ratio(test.bench, test.history.reading["pore_pressure"])
    if ratio < _SOFTENING:
        return None
    advice = 'Larger steps need control = "strain", or open drainage.'
    test.bench.emit(
        "warning", message=f"The specimen softened as its pore-pressure ratio rose to {ratio:.2f}. {advice}"
    )
    return Flag(Code.PORE_PRESSURE_SOFTENING, ratio=ratio)


def _after_cut(test: SoilTest, cut: Cut) -> RunFailed | None:
    """An overshoot costs only its step, unless the record confirms that something gave way."""
    if cut.failure:
        return cut.failure
    flags = len(test.history.standing_flags)
    loading.hold(test.bench)
    if len(test.history.standing_flags) > flags:
        return Fault(Flag(Code.FAILED_WITH_PRESSURE_LOSS))
    if cut.gave_way:
        return Fault(Flag(Code.SPECIMEN_GAVE_WAY))
    return None
