"""A resonant-column step: bring the column to π/2 at a target strain, from below."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...analysis import flags, rig_uncertainty
from ...analysis.ambient_noise import window_std_error
from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN
from ...analysis.noise import COVERAGE
from ...analysis.record import Record
from ...analysis.resonant import ResonantPoint
from ...bench import drives
from ...bench.errors import Fault, Interrupted
from ...estimation.backbone import Backbone, Point
from ...estimation.burst_planner import BurstPlan, lengthened, plan_burst, steady, trim
from .. import soil_test
from ..soil_test import SoilTest
from ..steps import Outcome, Skipped
from . import base_motion, diagnosis
from .burst import fire
from .search import CEILING, find_resonance, modulus_has_dropped, rough_if_off_resonance

STRIDE = 2.6  # no burst aims further than this beyond the largest strain measured
_AIM = 1.01  # a burst ends a little short of its steady amplitude
_MOST_BURSTS = 10  # in a step, of which the best is kept
_LONGEST_STEP = 300.0  # s, after which no further burst is begun
_SWEEP_POINTS = 41  # about twenty of them between the half-power points
_QUIET_AIM, _QUIET_ENOUGH = 0.6, 0.9  # the noise that a dwell aims for, and accepts, as shares of the tolerance
_JUST_FREE = 0.95 * LINEAR_STRAIN  # the most that a long dwell is aimed at
_A_DWELL = 1.5  # times the cycles that a burst needs to settle
_LANDED = 0.95  # of the tolerance, since the row's own reduction may differ a little
_MOST_QUIETER = 3  # the largest noise reduction that one repeat aims for
_WORTH_IT = 1.5  # a repeat to reduce noise must be this many times longer
_GAINING = 0.5  # of the last miss in phase, that a repeat must come within
_FAR_MISS = 5  # times the tolerance
_NEAR_ENOUGH = math.radians(5)  # the most that the curve's noise excuses
_OVERSHOOT = 1.12  # of the target, which leaves room for what the plan does not foresee
_SURE = 3.0  # standard errors
_LEAST_DAMPING = 0.002  # of any soil
G0_STRAIN = 1e-6  # at which G is taken as G0
_HARMLESS = 0.9 * CEILING  # a strain that any burst may reach, since the search already may
_PROGRESS = 1.1  # times the strain so far; a burst that gains less has stalled
_MOST_STALLS = 3
_REAIM = (0.99, 1.05)  # of the target: the bounds of a repeat's aim
_STEER_STRAIN, _STEER_PHASE = 0.8, 8  # times the tolerances: within these, the phase alone is worth correcting
_ALL_BUT_FREE = 1.06 * LINEAR_STRAIN  # the most that a step at that strain is aimed at
_SENSOR_HEADROOM = 1.15  # times the steady velocity, for a burst's overshoot
_FULL_LOAD = 0.99  # of the drive or the sensor, at which a step is held
_RAISE = 1.02  # times, until the drive can give so little
_SWEEP_FROM = 0.6  # of the strain: a softening peak's upper flank is about that high


@dataclass(frozen=True)
class _Miss:
    """How far a burst fell from what was wanted, in multiples of what is allowed."""

    strain: float
    phase: float
    noise: float
    free: bool  # its cycles did no damage

    @classmethod
    def of(cls, point: ResonantPoint, plan: BurstPlan, wanted: float, foreseen: float) -> "_Miss":
        """`foreseen` is how far from π/2 the noise in the earlier points could land it."""
        free = point.strain < LINEAR_STRAIN
        # Where cycles count, none is spent on a miss that this explains.
        slack = flags.PHASE_TOLERANCE if free else min(math.hypot(flags.PHASE_TOLERANCE, foreseen), _NEAR_ENOUGH)
        return cls(
            strain=abs(point.strain / wanted - 1) / flags.strain_tolerance(point),
            phase=flags.off_resonance(point) / slack if plan.settles else 0,
            noise=COVERAGE * point.g_std_error / _allowed(point.g, point.damping),
            free=free,
        )

    @property
    def landing(self) -> float:
        return max(self.strain, self.phase)

    @property
    def rank(self) -> float:
        """The least is the best. At small strain, a point that is a little off is worth more than a noisy one."""
        off = self.landing / _FAR_MISS if self.free else self.landing
        return max(self.noise, 1) * max(off, 1) + self.landing / 100


def approach(test: SoilTest, target: float) -> None:
    """Find resonance if need be, and climb until `target` is within one stride of what has been measured."""
    if not test.estimate.resonant.points:
        find_resonance(test)
    curve, stalls = test.estimate.resonant, 0
    while (reach := max(STRIDE * curve.reach, CEILING / 2)) < _AIM * target:
        aim = _within_reach(test, min(reach, target / 2))[0]
        before = curve.reach
        if not _PROGRESS * before < aim < max(target, _HARMLESS):  # the drive is at one of its limits
            return
        # If h is uncertain, a burst limited to its own target would be too weak to improve the estimate.
        allowed = target / 2 if aim > _ALL_BUT_FREE else min(target / 2, _JUST_FREE / _OVERSHOOT)
        _burst(test, _plan(test, aim, max(aim, allowed)), aim)
        # In noise a burst is cautious, and the one before may have read high. That is no limit unless it lasts.
        if curve.reach < _PROGRESS * before and (stalls := stalls + 1) == _MOST_STALLS:
            return


def resonant_step(test: SoilTest, target: float, search: str) -> Outcome:
    approach(test, target)
    curve = test.estimate.resonant
    sweep = _sweep(test, _within_reach(test, _AIM * target)[0]) if search == "sweep" else []

    best: tuple[float, int] | None = None
    aim = _AIM * target
    trimmed: BurstPlan | None = None
    began, at_least, closest = test.bench.time, 0.0, math.inf
    for tried in range(_MOST_BURSTS):
        aim, held = _within_reach(test, min(aim, max(STRIDE * curve.reach, CEILING / 2)))
        if aim > max((1 + flags.RESONANT_TOLERANCE) * target, _HARMLESS):
            raise Skipped("the coil drive cannot go low enough")
        plan = trimmed or _plan(test, aim, max(aim, target), at_least)
        foreseen = _phase_uncertainty(test, aim)
        point = _burst(test, plan, aim, measuring=True)
        miss = _Miss.of(point, plan, aim if held else target, foreseen)
        best = min(best or (math.inf, 0), (miss.rank, test.history.records))
        longer = False
        if miss.noise > _QUIET_ENOUGH:
            # The standard error falls as the square root of time, and that from a spectral line much faster.
            at_least = point.window.cycles * min(miss.noise * point.strain / aim / _QUIET_AIM, _MOST_QUIETER) ** 2
            again = _plan(test, aim, max(aim, target), at_least)
            longer = (again.measured_cycles or 0) > _WORTH_IT * point.window.cycles and again.cycles > plan.cycles
        if (miss.landing < _LANDED and not longer) or test.bench.time - began > _LONGEST_STEP:
            break
        # A specimen that does not hold still, as under a regulator that hunts, cannot be brought any closer.
        if miss.strain < _LANDED and not longer and flags.off_resonance(point) < flags.LARGEST_PHASE_ERROR:
            if miss.phase > _GAINING * closest:
                break
            closest = miss.phase
        # The curve is known best where it was just measured. If it keeps missing, the phase itself steers.
        aim = min(max(point.strain, _REAIM[0] * target), _REAIM[1] * target)
        near = miss.strain < _STEER_STRAIN and miss.phase < _STEER_PHASE
        steer = tried and near and plan.measured_cycles is None and not longer
        trimmed = _within_span(test, trim(test.column, plan, point)) if steer else None
    assert best is not None
    # A limit of the drive is worth a flag only if it kept the step from its target.
    notes = [held] if held and not target <= aim <= (1 + flags.RESONANT_TOLERANCE) * target else []
    if not plan.settles:
        notes.append(Flag(Code.PEAK_JUMPS))
    if base_motion.base_is_unchecked(test):
        strain, limited = _within_reach(test, base_motion.STRAIN)
        if not limited:
            base_motion.check_base_motion(test, _plan(test, strain, strain))
    facts = small_strain_facts(test) | ({"sweep": sweep} if sweep else {})
    return Outcome(best[1], notes, exhausted=bool(held) and aim < target, facts=facts)


def _within_span(test: SoilTest, plan: BurstPlan) -> BurstPlan:
    """Each burst measures the coils' gain afresh, so a torque at one end of their span may now lie outside it."""
    least, most = drives.span(test.bench, "resonant")
    return replace(plan, torque=min(max(plan.torque, least), most))


def small_strain_facts(test: SoilTest) -> dict[str, Any]:
    """What a step's reduction needs to know of the curve that led up to it."""
    curve = test.estimate.resonant
    least = curve.points[0].strain
    return {"g0": curve.modulus(least), "h0": curve.damping(least), "curvature": curve.curvature()}


def _burst(test: SoilTest, plan: BurstPlan, aim: float, *, measuring: bool = False) -> ResonantPoint:
    curve, tries = test.estimate.resonant, itertools.count()
    # A cautious plan has less torque than its aim needs, and is not to be blamed for giving less.
    expected = aim * min(plan.torque / steady(test.column, curve, aim)[1], 1.0)
    only_searched = all(known.rough for known in curve.points)

    def judge(point: ResonantPoint, record: Record) -> Point | None:
        clear = 0 < COVERAGE * point.g_std_error < point.g / 2
        # In noise the search may have been misled, and a clear burst then knows better than the curve.
        misled = only_searched and clear and curve.points[0].scatter > flags.damping_tolerance(0)
        # But noise does not explain the fall of a G that was measured: the specimen may have given way.
        if misled and not test.estimate.rejected_search and modulus_has_dropped(curve.points[0], Point.measured(point)):
            misled = False
        against = Backbone([Point.measured(point)]) if misled else curve
        diagnosis.check_resonant(point, against, point.strain if misled else expected, again=next(tries) > 0)
        if not clear:
            return None
        learnt = Point.measured(point)
        if only_searched:
            return rough_if_off_resonance(test, learnt, plan.frequency)
        if plan.settles and point.phase < math.pi / 2 - flags.LARGEST_PHASE_ERROR:
            # Driven this far below resonance the envelope beats, and h reads high. That would call for too much torque.
            learnt = replace(learnt, damping=min(learnt.damping, curve.damping(point.strain)))
        return learnt

    try:
        return fire(test, plan, judge, measuring=measuring)
    except Fault as fault:
        if not only_searched:
            raise
        # Only the search predicted this burst, so the search is repeated.
        test.bench.emit("search_doubted")
        raise Interrupted(str(fault).rstrip(".")) from None


def _allowed(g: float, damping: float) -> float:
    """The noise in G, as a 95 % half-width, that leaves both G and h within their tolerance."""
    return abs(g) * min(flags.RESONANT_G, 2 * flags.damping_tolerance(damping))


def _phase_uncertainty(test: SoilTest, strain: float) -> float:
    """How far from π/2 the curve's noise may land a burst. Its G is carried further than its h."""
    curve = test.estimate.resonant
    return COVERAGE * 2 * curve.scatter(strain) / max(curve.damping(strain), _LEAST_DAMPING / 2)


def _plan(test: SoilTest, strain: float, target: float, at_least: float = 0) -> BurstPlan:
    """A burst that the noise allows an answer from, and that cannot overshoot however the curve's noise falls.

    `at_least` is the cycles to measure, if a burst has shown more noise than the quiet record did.
    """
    column, curve = test.column, test.estimate.resonant
    span, g, damping = drives.span(test.bench, "resonant"), curve.modulus(strain), curve.damping(strain)
    plan = plan_burst(column, curve, strain, span)
    # Damping does not fall with strain, so it is at least what it was at the last strain measured.
    there, so_far = (curve.damping(at) - _SURE * curve.scatter(at) for at in (strain, min(strain, curve.reach)))
    gain_error = rig_uncertainty.with_observed_uncertainty(test.rig, test.estimate.range_error).recorder_gain / COVERAGE
    there = min(there, curve.least_damping(strain, gain_error))
    least_damping = min(max(there, so_far, _LEAST_DAMPING), damping)
    if test.history.largest_strain > STRIDE * max(strain, LINEAR_STRAIN):
        least_damping = min(least_damping, max(curve.lasting_damping(strain), _LEAST_DAMPING))
    least, expected = (column.impedance(g, h, plan.frequency).imag for h in (least_damping, damping))
    braking = column.coils.back_emf(plan.frequency).imag
    beyond = (expected + braking) / (least + braking)
    room = min(max(_OVERSHOOT * target, _HARMLESS) / strain / beyond, 1.0)
    rotation = plan.rotation * room * beyond
    plan = replace(plan, torque=max(room * plan.torque, span[0]), rotation=rotation)
    stray = soil_test.room(test).stray_torque(column, plan.frequency, expected)
    allowed = _QUIET_AIM * column.geometry.stiffness(_allowed(g, damping)) * column.geometry.rotation(room * strain)
    allowed /= column.leverage(g)

    def too_noisy(cycles: int) -> bool:
        return cycles < at_least or COVERAGE * window_std_error(stray, plan.frequency, cycles) > allowed

    longer = lengthened(plan, too_noisy, test.rig.mains, free=strain < _ALL_BUT_FREE)
    if longer.cycles > _A_DWELL * plan.cycles and room * strain > _JUST_FREE:
        # A dwell stays a little under the strain at which cycles begin to count.
        return _plan(test, _JUST_FREE, target, at_least)
    return longer


def _within_reach(test: SoilTest, strain: float) -> tuple[float, Flag | None]:
    """The nearest strain that the rig can give and record, and why it is not the one asked for."""
    column, curve, sensor = test.column, test.estimate.resonant, test.rig.signals.velocity
    least, most = drives.span(test.bench, "resonant")
    most_volts = test.rig.most_velocity_volts

    def load(aim: float) -> float:
        frequency, torque, rotation = steady(column, curve, aim)
        shares = [rotation * sensor.volts_per_radian(frequency) / most_volts]
        if test.rig.torque_at_base:
            carried = rotation * abs(column.base_torque(curve.modulus(aim), curve.damping(aim), frequency))
            shares.append(carried / test.rig.reach(test.rig.torque_sensor()))
        return max(torque / most, _SENSOR_HEADROOM * max(shares))

    if load(strain) > 1:
        highest = brentq(lambda aim: load(aim) - _FULL_LOAD, 1e-6 * strain, strain, rtol=1e-4, xtol=1e-16)
        which = "a" if test.rig.torque_at_base else "the velocity"
        return highest, Flag(Code.HELD, limit=f"the limit of the drive or {which} sensor")
    held = None
    while steady(column, curve, strain)[1] < least:
        strain, held = _RAISE * strain, Flag(Code.HELD, limit="the least that the drive can give")
    return strain, held


def _sweep(test: SoilTest, strain: float) -> list[int]:
    """A whole response curve at the torque that peaks at `strain`."""
    column, curve = test.column, test.estimate.resonant
    plan = plan_burst(column, curve, strain, drives.span(test.bench, "resonant"))
    frequency, torque, _ = steady(column, curve, strain)
    width = abs(column.impedance(curve.modulus(strain), curve.damping(strain), frequency)) / (
        2 * column.moving_inertia * (2 * math.pi * frequency) ** 2
    )
    highest = steady(column, curve, _SWEEP_FROM * strain)[0]
    records = []
    for swept in np.geomspace(highest * math.exp(2 * width), frequency / math.exp(2 * width), _SWEEP_POINTS):
        fire(test, replace(plan, frequency=float(swept), torque=torque), lambda point, record: None)
        records.append(test.history.records)
    return records
