"""A torsion step's record, reduced to its results, their uncertainty budget and their flags."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...analysis import flags
from ...analysis.codes import Code, Flag
from ...analysis.column import Column
from ...analysis.flags import Findings
from ...analysis.loop import Loop
from ...analysis.mount import mount_of
from ...analysis.record import Record
from ...analysis.rig_uncertainty import unmeasured
from ...analysis.torque_constant import TorqueConstantCheck, TorqueGain, torque_gain
from ...analysis.torsion import reduce_torsion, widest_swing
from ...analysis.uncertainty import cycle_scatter, torsion_budget
from ...inputs.rig import Rig
from ...runs.folder import Inputs
from ...runs.results import Measurement, StoredStep, measured_values


def reduce_torsion_step(stored: StoredStep) -> Measurement:
    step, record, column, rig = stored.facts, stored.record, stored.column, stored.inputs.rig
    quiet = stored.records.load(step["quiet"]) if step.get("quiet") else None
    coils = coils_gain(step, column, rig)
    gain = coils.gain if coils else 1.0
    if record is not None and (loops := reduce_torsion(record, rig, column, quiet, gain=gain)):
        return _from_loops(step, record, loops, column, stored.inputs, coils)
    if record is not None and record.control == "irregular" and (swing := widest_swing(record, rig, column, gain)):
        values = {"strain": swing.strain, "g_mpa": swing.g / 1e6, "stress_kpa": swing.stress / 1e3}
        return Measurement(values | {"rotation_rad": swing.rotation}, Findings([Flag(Code.IRREGULAR)]))
    return Measurement({}, Findings([Flag(Code.NO_WHOLE_CYCLE)]))


def coils_gain(step: Mapping[str, Any], column: Column, rig: Rig) -> TorqueGain | None:
    """From the step's checks of the torque constant. None if a torque cell measures the torque."""
    if rig.signals.torque is not None:
        return None
    checks = [TorqueConstantCheck(**each) for each in _stored_checks(step)]
    return torque_gain(checks, column, rig, mount_of(step, column, rig))


def _stored_checks(step: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Version 0.1 stored a single one."""
    return [step["weighing"]] if "weighing" in step else list(step.get("weighings", ()))


def _from_loops(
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
    budget, findings = budget + terms + cycle_scatter(loops[:wanted]), findings + found
    weighed = {"chain_gain": coils.gain, "chain_gain_interval": coils.error} if coils else {}
    return Measurement(measured_values(last, budget) | {"cycle": last.cycle} | weighed, findings, budget, loops)
