"""A resonant-column step: bring the column to π/2 at a target strain, from below."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...analysis import flags
from ...analysis.ambient_noise import window_std_error
from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN
from ...analysis.noise import COVERAGE
from ...analysis.record import Record
from ...analysis.resonant import ResonantPoint
from ...bench import drives
from ...bench.errors import Fault, Interrupted
from ...estimation import burst_planner as bursts
from ...estimation.backbone import Backbone, Point
from ...estimation.burst_planner import BUDGET, HOLD, RISE, SHORTEST_HOLD, BurstPlan, steady
from ...estimation.margins import UNDER_THE_LIMIT
from ...estimation.planner import CEILING, PROGRESS, RESONANT_STRIDE, Aim, next_aim
from .. import soil_test
from ..soil_test import SoilTest
from ..steps import Outcome, Skipped
from . import diagnosis
from .burst import MOST_TRIES, OutOfCycles, fire
from .search import SEARCH_CEILING, find_resonance, modulus_has_dropped, rough_if_off_resonance
from .sensor_checks import check_mount

_PLANNED_NOISE = 0.6  # the noise that a hold is planned for, as a share of the tolerance
_PROBE_NOISE = 3  # times the noise of a measuring burst
_HARMLESS_HOLD = 24  # cycles, at least, before the window and in it
_SHORT_DWELL = 8.0  # s: for a probe, or where not even the longest dwell would be quiet enough
_SWEEP_POINTS = 41  # about twenty of them between the half-power points


def approach(test: SoilTest, target: float) -> None:
    """Find resonance if need be, and probe until `target` can be aimed at."""
    if not test.estimate.resonant.points:
        find_resonance(test)
    for tried in range(MOST_TRIES):
        aim, hold = _aim(test, _within_reach(test, target)[0], target)
        if not tried and (locating := _before_a_dwell(test, aim, hold, target)):
            aim = locating
        elif not aim.probe:
            return
        # A long probe must not stray over the linear strain.
        strain, held = _within_reach(
            test, min(aim.strain, LINEAR_STRAIN / CEILING) if aim.strain <= LINEAR_STRAIN else aim.strain
        )
        if held and not PROGRESS * test.estimate.resonant.reach < strain < _ceiling(target):
            return
        if (plan := _plan(test, strain, _hold(test, strain, probing=True), reserve=RISE + HOLD)) is None:
            return
        _burst(test, plan, strain)


def _before_a_dwell(test: SoilTest, aim: Aim, hold: int, target: float) -> Aim | None:
    """A dwell is slow, so resonance is first located at the largest strain that is as harmless as the search."""
    if not _is_dwell(hold) or COVERAGE * _phase_error(test, aim.strain) <= flags.LARGEST_PHASE_ERROR:
        return None
    probe = _aim(test, max(target, SEARCH_CEILING) / 2, target)[0]
    # A probe that is no stronger and no shorter than the dwell would only repeat it.
    gains = probe.strain > PROGRESS * aim.strain or PROGRESS * _hold(test, probe.strain, probing=True) < hold
    return probe if gains else None


def resonant_step(test: SoilTest, target: float, search: str) -> Outcome:
    try:
        approach(test, target)
        outcome = _measure(test, target)
    except OutOfCycles:
        assert test.history.step is not None
        # A burst that does no damage still gives a row, and shows whether a fault lasts.
        record = test.history.step.record
        outcome = Outcome(record) if record else _measure(test, min(target, LINEAR_STRAIN))
    if search == "sweep":
        outcome.facts["sweep"] = _sweep(test, _within_reach(test, min(target, test.estimate.resonant.reach))[0])
    check_mount(test)
    return replace(outcome, facts=outcome.facts | small_strain_facts(test))


def small_strain_facts(test: SoilTest) -> dict[str, Any]:
    """What a step's reduction needs to know of the curve that led up to it."""
    curve = test.estimate.resonant
    return {"g0": curve.g0, "h0": curve.damping(curve.least_strain), "curvature": curve.curvature()}


def _measure(test: SoilTest, target: float) -> Outcome:
    """Bursts at the target, for as long as the next one is likely to be better."""
    wanted = min(target, UNDER_THE_LIMIT * LINEAR_STRAIN) if UNDER_THE_LIMIT * target < LINEAR_STRAIN else target
    tries: list[tuple[float, Outcome]] = []
    plan: BurstPlan | None = None
    at_least = 0
    while len(tries) < MOST_TRIES:
        reachable, held = _within_reach(test, wanted)
        if reachable > _ceiling(target):
            raise Skipped("the coil drive cannot go low enough")
        if plan is None:
            aim, hold = _aim(test, reachable, target, at_least=at_least, may_probe=False)
            strain = _within_reach(test, aim.strain)[0]
            if (plan := _plan(test, strain, hold)) is None:
                break
        gains = drives.gains(test.bench, "resonant")
        try:
            point = _burst(test, plan, strain, measuring=True)
        except OutOfCycles:
            break
        off_strain = abs(point.strain / reachable - 1) / flags.strain_tolerance(point)
        off_phase = flags.off_resonance(point) / flags.LARGEST_PHASE_ERROR
        noise = COVERAGE * point.g_std_error / _allowed_noise(point.g, point.damping)
        outcome = _outcome(test, plan, point, held if reachable != wanted else None, target, noise)
        tries.append((_score(point, off_strain, off_phase, noise), outcome))
        # Noise falls as the square root of the time.
        at_least = math.ceil(point.window.cycles * (noise * point.strain / reachable / _PLANNED_NOISE) ** 2)
        worthwhile = UNDER_THE_LIMIT / max(noise, PROGRESS)
        if noise > UNDER_THE_LIMIT and _noise_ratio(test, point, reachable, target, at_least) < worthwhile:
            plan = None
        elif _is_dwell(point.window.cycles) and off_phase < 1:
            break  # at small strain a miss hardly shows on the curve, and a dwell is slow
        elif off_phase > 1 or (off_strain > UNDER_THE_LIMIT and _strain_can_improve(test, point, reachable, target)):
            plan = None
        elif plan.settles and _phase_can_improve(test, point) and plan.cycles <= _cycles_left(test, strain):
            plan = _at_the_same_volts(test, bursts.trimmed(test.column, plan, point), gains)
        else:
            break
    if not tries:
        raise OutOfCycles
    return min(tries, key=lambda each: each[0])[1]


def _noise_ratio(test: SoilTest, point: ResonantPoint, strain: float, target: float, at_least: int) -> float:
    """Of the burst that would come next, to the one just made."""
    aim, hold = _aim(test, strain, target, at_least=at_least, may_probe=False)
    return point.strain / aim.strain * math.sqrt(point.window.cycles / hold)


def _at_the_same_volts(test: SoilTest, plan: BurstPlan, gains: dict[str, float]) -> BurstPlan:
    """Each burst measures the coils' gain afresh. A repeat ignores that, since its phase depends on its strain."""
    used, (least, most) = drives.select_range(test.bench, "resonant", plan.torque), drives.span(test.bench, "resonant")
    torque = plan.torque * drives.gains(test.bench, "resonant")[used] / gains[used]
    return replace(plan, torque=min(max(torque, least), most))


def _outcome(
    test: SoilTest, plan: BurstPlan, point: ResonantPoint, held: Flag | None, target: float, noise: float
) -> Outcome:
    # A limit of the drive is worth a flag only if it kept the step from its target.
    notes = [held] if held and abs(point.strain / target - 1) > flags.RESONANT_TOLERANCE else []
    notes += [] if plan.settles else [Flag(Code.PEAK_JUMPS)]
    facts = {}
    if noise > 1 and target < LINEAR_STRAIN and (least := _least_quiet_strain(test, target)) > target:
        facts["remarks"] = [Flag(Code.NOISE_LIMIT, strain=least)]
    exhausted = bool(held) and _within_reach(test, target)[0] < target
    return Outcome(test.history.records, notes, exhausted=exhausted, facts=facts)


def _least_quiet_strain(test: SoilTest, strain: float) -> float:
    """That the ambient noise allows, with the longest hold."""
    noise, frequency = _room_noise(test, strain)
    least = strain * noise(bursts.longest_window(frequency, test.rig.mains))
    return least if least < LINEAR_STRAIN else strain * noise(BUDGET - 2 * RISE - HOLD)


def _score(point: ResonantPoint, off_strain: float, off_phase: float, noise: float) -> float:
    """The lowest is the best. Each miss that would be flagged counts in full, and the phase decides the rest."""
    off_target = off_strain / (RESONANT_STRIDE if point.strain < LINEAR_STRAIN else 1)
    return max(noise, 1) * max(off_target, 1) * max(off_phase, 1) + (off_phase + off_strain / 100) / 10


def _strain_can_improve(test: SoilTest, point: ResonantPoint, strain: float, target: float) -> bool:
    """Not if the ceiling would hold the next burst back half as far."""
    aim, _ = _aim(test, strain, target, may_probe=False)
    return abs(aim.strain - strain) < abs(point.strain - strain) / 2


def _phase_can_improve(test: SoilTest, point: ResonantPoint) -> bool:
    """Not if the specimen changes between bursts by half as much, as under a regulator that hunts."""
    miss = flags.off_resonance(point)
    return miss > UNDER_THE_LIMIT * flags.PHASE_TOLERANCE and _phase_error(test, point.strain) < miss / 2


def _phase_error(test: SoilTest, strain: float) -> float:
    """The standard error of the phase that the estimate can aim at."""
    return test.estimate.resonant.modulus_error(strain) / (2 * test.estimate.resonant.damping(strain))


def _ceiling(target: float) -> float:
    return CEILING * max(target, SEARCH_CEILING / flags.OVERSHOOT)


def _aim(test: SoilTest, strain: float, target: float, *, at_least: int = 0, may_probe: bool = True) -> tuple[Aim, int]:
    """The next burst's strain, and the cycles to hold it for. `at_least` is what a noisy burst has shown to need."""
    curve = test.estimate.resonant
    reach = max(curve.reach, SEARCH_CEILING / 2 / RESONANT_STRIDE)
    hold = _hold(test, min(strain, RESONANT_STRIDE * reach), at_least=at_least)
    drive = bursts.resonant_drive(test.column, curve, RISE / 2 + _settling(strain) + hold)
    # Within one stride, a short burst at the target is its own best probe.
    may_probe = may_probe and strain > RESONANT_STRIDE * reach
    return next_aim(drive, strain, _ceiling(target), reach, RESONANT_STRIDE, may_probe=may_probe), hold


def _room_noise(test: SoilTest, strain: float) -> tuple[Callable[[float], float], float]:
    """The noise that so many cycles leave at this strain, as a share of what is allowed; and their frequency."""
    column, curve = test.column, test.estimate.resonant
    g, damping, (frequency, _, rotation) = curve.modulus(strain), curve.damping(strain), steady(column, curve, strain)
    stray = soil_test.room(test).stray_torque(column, frequency, column.impedance(g, damping, frequency).imag)
    allowed = column.geometry.stiffness(_allowed_noise(g, damping)) * rotation / column.leverage(g)
    return lambda cycles: COVERAGE * window_std_error(stray, frequency, cycles) / allowed, frequency


def _hold(test: SoilTest, strain: float, *, probing: bool = False, at_least: int = 0) -> int:
    """As long as the ambient noise needs, where that can be afforded."""
    if probing and strain > LINEAR_STRAIN:
        return SHORTEST_HOLD
    (noise, frequency), allowed = _room_noise(test, strain), _PROBE_NOISE if probing else 1
    longest = _longest_hold(test, strain, frequency)
    hold = bursts.hold_needed(lambda cycles: noise(cycles) / (_PLANNED_NOISE * allowed), longest)
    hold = hold or (math.floor(longest) if noise(max(longest, HOLD)) < allowed else None)
    if strain < LINEAR_STRAIN and (probing or hold is None):
        longest = min(longest, _SHORT_DWELL * frequency)
    return math.floor(min(max(hold or longest, at_least, _settling(strain)), max(longest, HOLD)))


def _longest_hold(test: SoilTest, strain: float, frequency: float) -> float:
    """Above the linear strain, the budget keeps room to repeat one short burst."""
    cycles = min(_cycles_left(test, strain), BUDGET - RISE - HOLD if strain > LINEAR_STRAIN else math.inf)
    return min(cycles - RISE, bursts.longest_window(frequency, test.rig.mains))


def _cycles_left(test: SoilTest, strain: float) -> float:
    """In manual mode, the operator decides how many bursts a step has."""
    step = test.history.step
    if strain <= LINEAR_STRAIN:
        return math.inf
    return BUDGET - (step.budget_spent if step and not test.history.manual else 0)


def _settling(strain: float) -> int:
    """Where cycles do no harm, some come before the window. They let other modes and any locked-in stress die away."""
    return 0 if strain > LINEAR_STRAIN else _HARMLESS_HOLD


def _is_dwell(hold: float) -> bool:
    return hold > BUDGET


def _plan(test: SoilTest, strain: float, hold: int, reserve: int = 0) -> BurstPlan | None:
    """None if the step's budget has too few cycles left, beyond the `reserve`."""
    column, curve, left = test.column, test.estimate.resonant, _cycles_left(test, strain) - reserve
    least, most = drives.span(test.bench, "resonant")
    if left < RISE + SHORTEST_HOLD:
        return None
    plan = bursts.rise_and_hold(column, curve, strain, hold, most)
    plan = replace(plan, cycles=plan.cycles + _settling(strain))
    if plan.cycles > drives.most_shaped_cycles(test.bench):
        cycles = min(left, _longest_hold(test, strain, plan.frequency) + RISE) if left < math.inf else left
        plan = bursts.plain_sine(column, curve, strain, hold, cycles)
        if not plan.settles and (shaped := drives.most_shaped_cycles(test.bench)):
            plan = bursts.shortened(bursts.rise_and_hold(column, curve, strain, hold, most), shaped) or plan
    return bursts.shortened(replace(plan, torque=min(max(plan.torque, least), most)), left)


def _ambient_rotation(test: SoilTest, frequency: float) -> float:
    """The rms with which the room alone turns the head, near a frequency."""
    volts = soil_test.room(test).spectra["velocity"].rms(frequency / PROGRESS, frequency * PROGRESS)
    return volts / test.rig.signals.velocity.volts_per_radian(frequency)


def _burst(test: SoilTest, plan: BurstPlan, aim: float, *, measuring: bool = False) -> ResonantPoint:
    curve, tries = test.estimate.resonant, itertools.count()
    twisted = test.history.largest_strain > RESONANT_STRIDE * max(curve.reach, LINEAR_STRAIN)
    only_searched = all(known.rough for known in curve.points)

    def judge(point: ResonantPoint, record: Record) -> Point | None:
        clear = 0 < COVERAGE * point.g_std_error < point.g / 2
        # In noise the search may have been misled, and a clear burst then knows better than the curve.
        search_is_wrong = only_searched and clear and curve.points[0].scatter > flags.damping_tolerance(0)
        # But noise does not explain the fall of a G that was measured: the specimen may have given way.
        if (
            search_is_wrong
            and not test.estimate.rejected_search
            and modulus_has_dropped(curve.points[0], Point.measured(point))
        ):
            search_is_wrong = False
        against = Backbone((Point.measured(point),)) if search_is_wrong else curve
        expected, again = point.strain if search_is_wrong else aim, next(tries) > 0
        ambient = _ambient_rotation(test, point.frequency)
        diagnosis.check_resonant(point, against, expected, again=again, twisted=twisted, ambient=ambient)
        if not clear:
            return None
        measured = Point.measured(point)
        return rough_if_off_resonance(test, measured, plan.frequency) if only_searched else measured

    try:
        return fire(test, plan, judge, measuring=measuring, cycles_left=lambda: _cycles_left(test, aim))
    except Fault as fault:
        if not only_searched:
            raise
        # Only the search predicted this burst, so the search is repeated.
        test.bench.emit("search_doubted")
        raise Interrupted(str(fault).rstrip(".")) from None


def _allowed_noise(g: float, damping: float) -> float:
    """In G, as a 95 % half-width, that leaves both G and h within their tolerance."""
    return abs(g) * min(flags.RESONANT_G, 2 * flags.damping_tolerance(damping))


def _within_reach(test: SoilTest, strain: float) -> tuple[float, Flag | None]:
    """The nearest strain that the rig can give and record, and why it is not the one asked for."""
    column, curve, sensor = test.column, test.estimate.resonant, test.rig.signals.velocity
    least, most = drives.span(test.bench, "resonant")

    def load(aim: float) -> float:
        frequency, torque, rotation = steady(column, curve, aim)
        shares = [rotation * sensor.volts_per_radian(frequency) / test.rig.most_velocity_volts]
        if test.rig.torque_at_base:
            carried = rotation * abs(column.base_torque(curve.modulus(aim), curve.damping(aim), frequency))
            shares.append(carried / test.rig.reach(test.rig.torque_sensor()))
        return max(torque / most, CEILING * max(shares))

    if load(strain) > 1:
        highest = brentq(lambda aim: load(aim) - 1, 1e-6 * strain, strain, rtol=1e-3, xtol=1e-16)
        which = "a" if test.rig.torque_at_base else "the velocity"
        return highest, Flag(Code.HELD, limit=f"the limit of the drive or {which} sensor")
    held = None
    while steady(column, curve, strain)[1] < least:
        strain, held = strain / UNDER_THE_LIMIT, Flag(Code.HELD, limit="the least that the drive can give")
    return strain, held


def _sweep(test: SoilTest, strain: float) -> list[int]:
    """A whole response curve at the torque that peaks at `strain`. It is outside the step's budget."""
    column, curve = test.column, test.estimate.resonant
    frequency, torque, _ = steady(column, curve, strain)
    width = bursts.decay_rate(column, curve.modulus(strain), curve.damping(strain), frequency, driven=False) / math.pi
    plan = bursts.plain_sine(column, curve, min(strain, curve.least_strain), HOLD)
    plan = replace(plan, torque=torque, rotation=CEILING * column.geometry.rotation(strain))
    # A softening peak's upper flank is at about half of its strain.
    highest, records = steady(column, curve, strain / 2)[0], []
    for swept in np.geomspace(highest * math.exp(width), frequency / math.exp(width), _SWEEP_POINTS):
        fire(test, replace(plan, frequency=float(swept)), lambda point, record: None)
        records.append(test.history.records)
    return records
