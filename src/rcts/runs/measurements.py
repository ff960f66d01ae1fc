"""One step's record, reduced to its figures, the budget of their intervals, and what a reader should know of them."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..inputs.rig import Rig
from ..reduction import base_torque, belied, chain, first_harmonic, flags
from ..reduction.base_motion import SensorRatio, base_motion
from ..reduction.codes import Code, Flag, has_code
from ..reduction.column import Column
from ..reduction.damping import Decay, free_decay, half_power
from ..reduction.flags import Findings
from ..reduction.intervals import Budget, Cause, noise_part, part, resonant_budget, torsion_budget, total, unsteadiness
from ..reduction.irregular import widest_swing
from ..reduction.loop import Loop
from ..reduction.motion import Motion, motion
from ..reduction.noise import COVERAGE
from ..reduction.record import Record
from ..reduction.resonant import ResonantPoint, modulus_and_damping, reduce_resonant
from ..reduction.second_mode import second_mode
from ..reduction.torsion import reduce_torsion
from ..reduction.unmeasured import unmeasured
from ..reduction.waveforms import Waveforms, waveforms
from ..reduction.weighing import TorqueGain, Weighing, torque_gain
from .folder import Inputs
from .records import Records


@dataclass(frozen=True)
class Measurement:
    values: dict[str, Any]  # by column of results.csv
    findings: Findings
    budget: Budget = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    waveforms: Waveforms | None = None


def measure(
    step: Mapping[str, Any],
    record: Record | None,
    records: Records,
    column: Column,
    inputs: Inputs,
    moved: Motion | None,
) -> Measurement:
    """`step` is the data of a step_finished event."""
    rig = belied.as_seen(inputs.rig, step.get("range_error", 0.0), step.get("play", (0.0, 0.0)))
    measured = _measure(step, record, records, column, replace(inputs, rig=rig), moved)
    if rig is inputs.rig or not measured.budget:
        return measured
    tolerance = flags.RESONANT_G if step["kind"] == "resonant" else flags.TORSION_G
    doubts = belied.findings(inputs.rig, rig, measured.budget, measured.values["damping"], tolerance)
    return replace(measured, findings=measured.findings + doubts)


def _measure(
    step: Mapping[str, Any],
    record: Record | None,
    records: Records,
    column: Column,
    inputs: Inputs,
    moved: Motion | None,
) -> Measurement:
    if record is not None and record.drive == "resonant":
        return _resonant(step, record, moved or motion(record, inputs.rig), records, column, inputs)
    quiet = records.load(step["quiet"]) if step.get("quiet") else None
    rig, coils = inputs.rig, coils_gain(step, column, inputs.rig)
    gain = coils.gain if coils else 1.0
    if record is not None and (loops := reduce_torsion(record, rig, column, quiet, gain=gain)):
        return _torsion(step, record, loops, column, inputs, coils)
    if record is not None and record.control == "irregular" and (swing := widest_swing(record, rig, column, gain)):
        values = {"strain": swing.strain, "g_mpa": swing.g / 1e6, "stress_kpa": swing.stress / 1e3}
        values["rotation_rad"] = swing.rotation
        return Measurement(values, Findings([Flag(Code.IRREGULAR)]))
    return Measurement({}, Findings([Flag(Code.NO_WHOLE_CYCLE)]))


def coils_gain(step: Mapping[str, Any], column: Column, rig: Rig) -> TorqueGain | None:
    """By the weighings that a step has. None if a torque cell measures the torque."""
    if rig.signals.torque is not None:
        return None
    base = base_motion(SensorRatio(**step["sensor_ratio"]), 0.0, rig)[0] if step.get("sensor_ratio") else []
    # Near the mount's resonance, its loss says better than its stiffness how far G is out.
    doubt = sum(term.g + 2 * term.damping for term in base)
    return torque_gain([Weighing(**each) for each in _weighings(step)], column, rig, doubt)


def _weighings(step: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Version 0.1 stored a single one."""
    return [step["weighing"]] if "weighing" in step else list(step.get("weighings", ()))


def stored_check(check: chain.Check, rig: Rig, column: Column, frequency: float) -> dict[str, float]:
    """For the journal, in a form that holds whatever is later corrected in the rig file."""
    bare = cmath.rect(check.gain, check.phase) * _scale(rig, column, frequency)
    return vars(check) | {"gain": abs(bare), "phase": cmath.phase(bare), "frequency": frequency}


def restored_check(stored: Mapping[str, float], rig: Rig, column: Column) -> chain.Check:
    factor = cmath.rect(stored["gain"], stored["phase"]) / _scale(rig, column, stored["frequency"])
    return chain.Check(abs(factor), cmath.phase(factor), stored["gain_error"], stored["phase_error"], stored["damping"])


def _scale(rig: Rig, column: Column, frequency: float) -> complex:
    return chain.scale(rig, frequency) / column.modal_inertia(frequency)


def _resonant(
    step: Mapping[str, Any], record: Record, moved: Motion, records: Records, column: Column, inputs: Inputs
) -> Measurement:
    rig = inputs.rig
    raw = reduce_resonant(record, rig, column, moved)
    g0 = step.get("g0", raw.g)
    softening = max(1 - raw.g / g0, 0)
    own = chain.check_chain(record, moved, raw, softening)
    earlier = chain.pooled([restored_check(stored, rig, column) for stored in step.get("checks", ())], rig)
    own, earlier = (chain.without_hysteresis(check) if check else None for check in (own, earlier))
    used = chain.believed(own, earlier, raw, rig)
    g, damping = modulus_and_damping(raw.window, column, raw.frequency, used.factor)
    point = replace(raw, g=g, damping=damping)

    added_damping = damping - used.gain * step["h0"] if "h0" in step else None
    harmonic = first_harmonic.bias(softening, added_damping, step.get("curvature"))
    budget = resonant_budget(point, used, harmonic, column, inputs.specimen, rig)
    decay = free_decay(moved, point, column)
    sweep = [reduce_resonant(records.load(number), rig, column) for number in step.get("sweep", ())]
    width = half_power(sweep, column, used.factor)
    checks = [check for check in (own, earlier) if check]
    doubts, by_base = flags.damping_findings(point, decay, width, g0), math.inf
    values: dict[str, float] = {}
    if base := base_torque.from_base(record, moved, point, used, harmonic, column, inputs.specimen, rig):
        if not has_code(flags.precision_findings(base.budget, damping, flags.RESONANT_G).flags, Code.POOR_SIGNAL):
            values = {"g_base_mpa": base.g / 1e6, "damping_base": base.damping}
        both = head = base_torque.Estimate(g, damping, budget)
        base = base_torque.by_size(base, head)
        if base_torque.disagree(head, base):
            doubts.flags.append(Flag(Code.BASE_TORQUE_DISAGREES))
        else:
            both = base_torque.united(head, base)
            by_base = base_torque.bound_on_g(base, both.g)
        point, budget = replace(point, g=both.g, damping=both.damping), both.budget
    findings = flags.resonant_findings(raw, record, step["target"], g0)
    findings += flags.precision_findings(budget, point.damping, flags.RESONANT_G)
    disagreed = step.get("disagreed", False)
    findings += flags.chain_findings(point, used, checks, budget, disagreed=disagreed, by_base=by_base) + doubts
    if "sensor_ratio" in step:
        terms, found = base_motion(SensorRatio(**step["sensor_ratio"]), point.damping, rig)
        budget, findings = budget + terms, findings + found
    terms, found = unmeasured(point.g, point.damping, point.frequency, column, rig)
    budget, findings = budget + terms, findings + found
    terms, found = second_mode(g0, point.g, point.damping, added_damping, point.frequency, column)
    budget, findings = budget + terms, findings + found
    values |= _values(point, budget) | {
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


def decay_interval(decay: Decay, budget: Budget) -> float:
    """A decay does not rest on the sensors' gain or phase, but the apparatus's own damping is in it."""
    apparatus = part(budget, Cause.DRIVE_DAMPING, Cause.DRIVE_STIFFNESS, Cause.BASE_MOTION)
    return math.hypot(COVERAGE * decay.scatter, apparatus.damping)


def _torsion(
    step: Mapping[str, Any], record: Record, loops: list[Loop], column: Column, inputs: Inputs, coils: TorqueGain | None
) -> Measurement:
    wanted = max(step.get("reported_cycles", [record.cycles]))
    last = loops[:wanted][-1]
    backlash, creep = step.get("backlash", 0.0), step.get("creep")
    budget = torsion_budget(last, backlash, column, inputs.specimen, inputs.rig, coils, creep)
    findings = flags.precision_findings(budget, last.damping, flags.TORSION_G)
    findings += flags.torsion_findings(budget, last.damping, coils.gain if coils else 1.0)
    findings += flags.step_findings(
        loops[:wanted], replace(record, cycles=wanted), step["target"], failed="cycles_to_failure" in step
    )
    if inputs.rig.one_drive and flags.amplifier_clips(last):
        findings.flags.append(Flag(Code.AMPLIFIER_CLIPPED))
    if stress := step.get("cyclic_stress_ratio", 0) * step["pressure"] or step.get("stress"):
        findings.flags += flags.stress_flags(loops, stress)
    terms, found = unmeasured(last.g, last.damping, None, column, inputs.rig)
    budget, findings = budget + terms + unsteadiness(loops[:wanted]), findings + found
    weighed = {"chain_gain": coils.gain, "chain_gain_interval": coils.error} if coils else {}
    return Measurement(_values(last, budget) | {"cycle": last.cycle} | weighed, findings, budget, loops)


def _values(point: ResonantPoint | Loop, budget: Budget) -> dict[str, float]:
    whole, noise = total(budget), noise_part(budget)
    return {
        "frequency_hz": point.frequency,
        "strain": point.strain,
        "g_mpa": point.g / 1e6,
        "damping": point.damping,
        "phase_deg": math.degrees(point.phase),
        "stress_kpa": point.g * point.strain / 1e3,
        "rotation_rad": point.rotation,
        "g_interval_mpa": whole.g * abs(point.g) / 1e6,
        "damping_interval": whole.damping,
        "g_noise_mpa": noise.g * abs(point.g) / 1e6,
        "damping_noise": noise.damping,
    }
