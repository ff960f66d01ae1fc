"""A resonant step's record, reduced to its results, their uncertainty budget and their flags."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

from ...analysis import base_torque, flags, gain_check, harmonics
from ...analysis.codes import Code, Flag, has_code
from ...analysis.column import Column
from ...analysis.damping import Decay, free_decay, half_power
from ...analysis.flags import Findings
from ...analysis.gain_check import GainCheck, without_hysteresis
from ...analysis.harmonics import second_mode
from ...analysis.motion import motion
from ...analysis.mount import Mount, mount_of
from ...analysis.noise import COVERAGE
from ...analysis.resonant import ResonantPoint, modulus_and_damping, reduce_resonant
from ...analysis.rig_uncertainty import unmeasured
from ...analysis.uncertainty import (
    Budget,
    Cause,
    Term,
    part,
    resonant_budget,
)
from ...analysis.waveforms import waveforms
from ...inputs.rig import Rig
from ...runs.results import Measurement, StoredStep, measured_values


def stored_check(check: GainCheck, rig: Rig, column: Column, frequency: float) -> dict[str, float]:
    """For the journal, in a form that holds whatever is later corrected in the rig file."""
    bare = cmath.rect(check.gain, check.phase) * _scale(rig, column, frequency)
    return vars(check) | {"gain": abs(bare), "phase": cmath.phase(bare), "frequency": frequency}


def restored_check(stored: Mapping[str, float], rig: Rig, column: Column, mount: Mount) -> GainCheck:
    factor = cmath.rect(stored["gain"], stored["phase"]) / _scale(rig, column, stored["frequency"])
    check = GainCheck(*cmath.polar(factor), stored["gain_error"], stored["phase_error"], stored["damping"])
    return mount.corrected(check, stored["frequency"])


def _scale(rig: Rig, column: Column, frequency: float) -> complex:
    return gain_check.scale(rig, frequency) / column.modal_inertia(frequency)


def reduce_resonant_step(stored: StoredStep) -> Measurement:
    step, record, column, inputs = stored.facts, stored.record, stored.column, stored.inputs
    if record is None:
        return Measurement({}, Findings([Flag(Code.NO_WHOLE_CYCLE)]))
    rig = inputs.rig
    moved = stored.motion or motion(record, rig)
    raw = reduce_resonant(record, rig, column, moved)
    g0 = step.get("g0", raw.g)
    softening = max(1 - raw.g / g0, 0)
    mount = mount_of(step, column, rig) or Mount()
    own, earlier = _gain_checks(stored, gain_check.check_gain(record, moved, raw, softening), raw.frequency, mount)
    used = gain_check.combined_gain(own, earlier, raw, rig)
    g, damping = modulus_and_damping(raw.window, column, raw.frequency, used.factor)
    # The planner's curve, the decay and the sweep have the cell's motion in them, as this has.
    apparent = replace(raw, g=g, damping=damping)
    point = _on_the_cell(apparent, mount, column, used.factor)
    g, damping, true_g0 = point.g, point.damping, g0 * point.g / apparent.g

    added_damping = apparent.damping - used.gain * step["h0"] if "h0" in step else None
    harmonic = harmonics.bias(softening, added_damping, step.get("curvature"))
    budget = resonant_budget(point, used, harmonic, column, inputs.specimen, rig)
    decay = free_decay(moved, apparent, column, step.get("decay_cycles"))
    sweep = [reduce_resonant(stored.records.load(number), rig, column) for number in step.get("sweep", ())]
    width = half_power(sweep, column, used.factor)
    heavier, lost = mount.added_inertia(raw.frequency).factor.real, apparent.damping - damping
    decay = decay and replace(decay, damping=heavier * decay.damping - lost)
    width = width and replace(width, damping=heavier * width.damping - lost)
    checks = [check for check in (own, earlier) if check]
    damping_checks, by_base = flags.damping_findings(point, decay, width, true_g0), math.inf
    values: dict[str, float] = {}
    if base := base_torque.from_base(record, moved, point, used, harmonic, column, inputs.specimen, rig):
        if not has_code(flags.precision_findings(base.budget, damping, flags.RESONANT_G).flags, Code.POOR_SIGNAL):
            values = {"g_base_mpa": base.g / 1e6, "damping_base": base.damping}
        both = head = base_torque.Estimate(g, damping, budget)
        base = base_torque.by_size(base, head)
        if base_torque.disagree(head, base):
            damping_checks.flags.append(Flag(Code.BASE_TORQUE_DISAGREES))
        else:
            both = base_torque.weighted_mean(head, base)
            by_base = base_torque.bound_on_g(base, both.g)
        point, budget = replace(point, g=both.g, damping=both.damping), both.budget
    findings = flags.resonant_findings(raw, record, step["target"], g0)
    findings += flags.precision_findings(budget, point.damping, flags.RESONANT_G)
    if "mount" in step and mount.gain_check is None:  # its check failed
        findings.flags.append(Flag(Code.BASE_MOTION))
    disagreed = step.get("disagreed", False)
    findings += flags.gain_findings(point, used, checks, budget, disagreed=disagreed, by_base=by_base) + damping_checks
    for terms, found in (
        _left_by_the_mount(point, mount, column),
        unmeasured(point.g, point.damping, point.frequency, column, rig),
        second_mode(true_g0, point.g, point.damping, added_damping, point.frequency, column),
    ):
        budget, findings = budget + terms, findings + found
    values |= measured_values(point, budget) | {
        "damping_decay": decay.damping if decay else math.nan,
        "damping_decay_interval": decay_interval(decay, budget) if decay else math.nan,
        "decay_strain": decay.strain if decay else math.nan,
        "damping_half_power": width.damping if width else math.nan,
        "chain_gain": used.gain,
        "chain_gain_interval": used.gain_error,
        "chain_phase_deg": math.degrees(used.phase),
        "chain_phase_interval_deg": math.degrees(used.phase_error),
    }
    return Measurement(values, findings, budget, waveforms=waveforms(record, rig, moved, decay))


def _gain_checks(
    stored: StoredStep, own: GainCheck | None, frequency: float, mount: Mount
) -> tuple[GainCheck | None, GainCheck | None]:
    """The burst's own check, and the better of the other bursts' and the proximitors'."""
    rig = stored.inputs.rig
    others = [restored_check(one, rig, stored.column, mount) for one in stored.facts.get("checks", ())]
    candidates = filter(None, (gain_check.pooled_checks(others, rig), mount.gain_check))
    other = min(candidates, key=gain_check.phase_uncertainty, default=None)
    return own and without_hysteresis(mount.corrected(own, frequency)), other and without_hysteresis(other)


def _on_the_cell(point: ResonantPoint, mount: Mount, column: Column, chain: complex) -> ResonantPoint:
    ratio = mount.at(point.frequency).factor
    seen, strain = point.window.on_the_cell(ratio), point.strain / abs(ratio)
    g, damping = modulus_and_damping(seen, column, point.frequency, chain)
    return replace(point, g=g, damping=damping, window=seen, strain=strain, rotation=abs(seen.rotation))


def _left_by_the_mount(point: ResonantPoint, mount: Mount, column: Column) -> tuple[Budget, Findings]:
    """The uncertainty that remains after the correction for the cell's motion."""
    ratio, leverage = mount.at(point.frequency), column.leverage(point.g)
    if not ratio.real_error:
        return [], Findings()
    g_error = math.hypot(leverage * ratio.real_error, mount.unexplained)
    term = Term(Cause.BASE_MOTION, g_error, leverage * ratio.imaginary_error / 2)
    beyond = term.g > flags.RESONANT_G or term.damping > flags.damping_tolerance(point.damping)
    return [term], Findings([flags.sized(Code.BASE_MOTION, term)] if beyond else [])


def decay_interval(decay: Decay, budget: Budget) -> float:
    """A decay does not rest on the sensors' gain or phase, but the apparatus's own damping is in it."""
    apparatus = part(budget, Cause.DRIVE_DAMPING, Cause.DRIVE_STIFFNESS, Cause.BASE_MOTION)
    return math.hypot(COVERAGE * decay.scatter, apparatus.damping)
