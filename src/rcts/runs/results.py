"""The rows of a run's tables. The engine and `reduce` get them from the same function."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis import flags, rig_uncertainty
from ..analysis.codes import Code, Flag, one_for_each_cause
from ..analysis.column import Coils, Column
from ..analysis.flags import Findings
from ..analysis.geometry import Geometry
from ..analysis.loop import Loop
from ..analysis.motion import Motion
from ..analysis.record import Array, Record
from ..analysis.resonant import ResonantPoint
from ..analysis.uncertainty import Budget, noise_part, total
from ..analysis.waveforms import Line, Waveforms
from ..inputs.rig import Rig
from ..inputs.sensors import SLOW_SIGNALS
from ..registry import method_of
from .folder import Inputs
from .records import Records

NAN = math.nan
# Shares of the specimen's height and volume. A reading outside them is taken as a sensor fault.
_SETTLEMENT, _EXPELLED = (-0.05, 0.15), (-0.1, 0.4)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The slow channels. What the rig does not measure is NaN."""

    cell_pressure_kpa: float = NAN
    pore_pressure_kpa: float = NAN
    axial_displacement_mm: float = NAN
    axial_load_n: float = NAN
    volume_change_ml: float = NAN


@dataclass(frozen=True, kw_only=True)
class StepResult:
    """A row of results.csv. A number that could not be measured is NaN, and `flags` says why."""

    stage: int
    kind: str
    series: int
    step: int
    pressure_kpa: float
    frequency_hz: float = NAN
    strain: float = NAN
    g_mpa: float = NAN
    damping: float = NAN
    phase_deg: float = NAN
    cycles: float
    flags: tuple[Flag, ...]
    g_interval_mpa: float = NAN
    damping_interval: float = NAN
    g_noise_mpa: float = NAN
    damping_noise: float = NAN
    damping_decay: float = NAN
    decay_strain: float = NAN
    damping_half_power: float = NAN
    target_strain: float
    stress_kpa: float = NAN
    rotation_rad: float = NAN
    radius_mm: float
    height_mm: float
    density_kg_m3: float
    cell_pressure_kpa: float
    pore_pressure_kpa: float
    axial_displacement_mm: float
    axial_load_n: float
    volume_change_ml: float = NAN
    effective_stress_kpa: float = NAN
    stress_ratio: float = NAN
    void_ratio: float = NAN
    age_s: float = NAN
    cyclic_stress_ratio: float = NAN
    cycles_to_failure: float = NAN
    record: int | None
    source: str
    excluded: str = ""  # the reason, if a person has set the point aside
    remarks: tuple[Flag, ...] = ()  # what the intervals already allow for
    chain_gain: float = NAN
    chain_gain_interval: float = NAN
    chain_phase_deg: float = NAN
    chain_phase_interval_deg: float = NAN
    g_ratio: float = NAN
    vs_m_s: float = NAN
    cycle: int | None = None  # of a torsion step, that gives this row
    g_base_mpa: float = NAN  # in resonance, from a torque transducer under the specimen alone
    damping_base: float = NAN
    prior_strain: float = NAN  # the largest before this step
    damping_decay_interval: float = NAN
    damaging_cycles: float = NAN  # above a strain of 1e-5, with those of the free decay
    flag_codes: tuple[str, ...] = field(init=False)
    wave: str = ""  # of a bender row: shear or compression
    travel_time_s: float = NAN
    travel_distance_mm: float = NAN
    vs_interval_m_s: float = NAN
    vp_m_s: float = NAN
    vp_interval_m_s: float = NAN
    e_mpa: float = NAN  # Young's modulus, in flexure
    e_interval_mpa: float = NAN
    poisson_ratio: float = NAN  # with an earlier row's G or Vs
    poisson_interval: float = NAN

    def __post_init__(self) -> None:
        object.__setattr__(self, "flag_codes", tuple(flag.code.value for flag in self.flags))


@dataclass(frozen=True, kw_only=True)
class CycleResult:
    """A row of cycles.csv."""

    stage: int
    step: int
    cycle: int
    strain: float
    stress_kpa: float
    g_mpa: float
    damping: float
    flags: tuple[Flag, ...]
    mean_strain: float
    pore_pressure_kpa: float
    source: str
    reported: bool = False  # the stage names it in its reported_cycles
    flag_codes: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "flag_codes", tuple(flag.code.value for flag in self.flags))


@dataclass(frozen=True)
class StoredStep:
    """What a method reduces."""

    facts: Mapping[str, Any]  # the data of its step_finished event
    record: Record | None
    records: Records  # for any others that the facts name
    column: Column
    inputs: Inputs
    motion: Motion | None  # of the record, if that has been calculated already


@dataclass(frozen=True)
class Measurement:
    values: dict[str, Any]  # by column of results.csv
    findings: Findings = field(default_factory=Findings)
    budget: Budget = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    waveforms: Waveforms | None = None


class Reduced(NamedTuple):
    result: StepResult
    cycles: list[CycleResult]
    budget: Budget
    waveforms: Waveforms | None = None
    loop: Line | None = None  # strain, and stress in Pa, of the cycle that gives a torsion row


@dataclass(frozen=True)
class StressStrainLoop:
    """One cycle, with the apparatus's share taken out and its noise smoothed. It is centred on the origin."""

    strain: Array
    stress_kpa: Array


def step_name(row: StepResult) -> str:
    return f"{row.stage}.{row.series}.{row.step}"


def convert(raw: Mapping[str, float], zero: Mapping[str, float], rig: Rig) -> Reading:
    """Raw slow channels to units. Displacement and volume count from the start of the run."""
    sensors = rig.signals.transducers
    si = {n: sensors[n].measure(raw[n]) if n in raw and n in sensors else NAN for n in SLOW_SIGNALS}
    for name in {"axial_displacement", "volume_change"} & zero.keys() & sensors.keys():
        si[name] -= sensors[name].measure(zero[name])
    return Reading(
        cell_pressure_kpa=raw.get("cell_pressure", NAN) / 1e3,
        pore_pressure_kpa=si["pore_pressure"] / 1e3,
        axial_displacement_mm=si["axial_displacement"] * 1e3,
        axial_load_n=si["axial_load"],
        volume_change_ml=si["volume_change"] * 1e6,
    )


def column_at(reading: Reading, inputs: Inputs) -> tuple[Column, list[Flag]]:
    """The specimen at its present size, on its apparatus, and any flags on that size."""
    geometry = Geometry.of(inputs.specimen, inputs.protocol.radius)
    settlement = reading.axial_displacement_mm / 1e3
    expelled, doubts = reading.volume_change_ml / 1e6, []
    if _SETTLEMENT[0] < settlement / geometry.height < _SETTLEMENT[1]:
        plausible = _EXPELLED[0] < expelled / geometry.volume < _EXPELLED[1]
        geometry = geometry.consolidated(settlement, expelled if plausible else None, dry=inputs.specimen.dry)
        if math.isfinite(expelled) and not plausible:
            doubts.append(Flag(Code.IMPLAUSIBLE_VOLUME))
    elif math.isfinite(settlement):
        doubts.append(Flag(Code.IMPLAUSIBLE_SETTLEMENT))
    return Column(geometry, inputs.rig.apparatus, Coils.of(inputs.rig.resonant_drive)), doubts


def stored_step(step: Mapping[str, Any], records: Records, zero: Mapping[str, float], inputs: Inputs) -> StoredStep:
    """`step` is the data of a step_finished event."""
    column = column_at(convert(step["raw"], zero, inputs.rig), inputs)[0]
    record = None if step["record"] is None else records.load(step["record"])
    return StoredStep(step, record, records, column, inputs, None)


def reduce_step(
    step: Mapping[str, Any], records: Records, zero: Mapping[str, float], inputs: Inputs, moved: Motion | None = None
) -> Reduced:
    """`step` is the data of a step_finished event. `moved` is its record's motion, if that is at hand."""
    reading = convert(step["raw"], zero, inputs.rig)
    column, doubts = column_at(reading, inputs)
    source = "simulated" if inputs.rig.simulated else "measured"
    stored = replace(stored_step(step, records, zero, inputs), motion=moved)
    record, measured = stored.record, _measure(stored)
    geometry, voids = column.geometry, inputs.specimen.void_ratio
    deviator = np.nan_to_num(reading.axial_load_n) * geometry.height / geometry.volume
    result = StepResult(
        **{key: step[key] for key in ("stage", "kind", "series", "step", "cycles", "record")},
        **measured.values,
        flags=one_for_each_cause([*step["notes"], *doubts, *measured.findings.flags]),
        remarks=(*step.get("remarks", ()), *measured.findings.remarks),
        **vars(reading),
        pressure_kpa=step["pressure"] / 1e3,
        effective_stress_kpa=float(reading.cell_pressure_kpa - reading.pore_pressure_kpa + deviator / 3e3),
        void_ratio=NAN if voids is None else (1 + voids) * geometry.volume / inputs.specimen.volume - 1,
        age_s=step.get("age", NAN),
        **{key: step.get(key, NAN) for key in ("stress_ratio", "cyclic_stress_ratio", "cycles_to_failure")},
        damaging_cycles=step.get("damaging_cycles", NAN),
        target_strain=step["target"] or NAN,
        radius_mm=column.geometry.radius * 1e3,
        height_mm=column.geometry.height * 1e3,
        density_kg_m3=column.geometry.density,
        source=source,
    )
    cycles = [
        CycleResult(
            stage=step["stage"],
            step=step["step"],
            cycle=loop.cycle,
            strain=loop.strain,
            stress_kpa=loop.stress / 1e3,
            g_mpa=loop.g / 1e6,
            damping=loop.damping,
            flags=(*step["notes"], *flags.loop_flags(loop, record)),
            mean_strain=geometry.strain(loop.centre),
            pore_pressure_kpa=_pore_pressure(record, loop, inputs.rig) / 1e3,
            source=source,
            reported=loop.cycle in step.get("reported_cycles", ()),
        )
        for loop in measured.loops
        if record is not None
    ]
    loop = next((each.outline for each in measured.loops if each.cycle == result.cycle), None)
    return Reduced(result, cycles, measured.budget, measured.waveforms, loop)


def _measure(step: StoredStep) -> Measurement:
    """With the rig's uncertainty widened by whatever the run itself has shown."""
    method, stated = method_of(step.facts["kind"]), step.inputs.rig
    rig = rig_uncertainty.with_observed_uncertainty(
        stated, step.facts.get("range_error", 0.0), step.facts.get("play", (0.0, 0.0))
    )
    measured = method.reduce(replace(step, inputs=replace(step.inputs, rig=rig)))
    if rig is stated or not measured.budget:
        return measured
    found = rig_uncertainty.findings(stated, rig, measured.budget, measured.values["damping"], method.g_tolerance)
    return replace(measured, findings=measured.findings + found)


def measured_values(point: ResonantPoint | Loop, budget: Budget) -> dict[str, float]:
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


def _pore_pressure(record: Record, loop: Loop, rig: Rig) -> float:
    """The mean over a cycle."""
    if rig.signals.pore_pressure is None or "pore_pressure" not in record.signals:
        return NAN
    first, last = (round((record.start + n / record.frequency) / record.interval) for n in (loop.cycle - 1, loop.cycle))
    values = record.signals["pore_pressure"][first:last].astype(float)
    good = values[np.isfinite(values)]
    return float(rig.signals.pore_pressure.measure(good.mean())) if len(good) else NAN
