"""Trying a protocol against a specimen and a rig, without touching either."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..bench.excitation import SAMPLES_A_CYCLE
from ..bench.watchdog import foreseen_lack, require_cut_out
from ..errors import InputError
from ..inputs.description import main_soil
from ..inputs.protocol import (
    ConsolidateStage,
    CyclicStrengthStage,
    DurationByClass,
    IrregularStage,
    PromptStage,
    ResonantStage,
    SaturateStage,
    Stage,
    TorsionStage,
)
from ..inputs.sensors import Proximitors
from ..inputs.torque_history import inline
from ..reduction.geometry import Geometry
from ..runs.folder import Inputs
from ..runs.status import span
from . import advice

_SECONDS_A_BURST, _BYTES_A_BURST = 7.0, 30_000  # for a soil that resonates near 60 Hz
_SEARCH_BURSTS = 6
_LONGEST_WAVE = 490  # s
_BURSTS_A_STEP, _BURSTS_A_SWEEP = 1.3, 42
_FIXED_BYTES = 200_000  # the report and the figure
_BYTES_A_READING, _BYTES_A_SAMPLE = 500, 2.5  # compressed
_B_CHECK = 90  # s
_FEWEST_SAMPLES_A_CYCLE = 20  # that still show a loop's tips


@dataclass(frozen=True)
class StagePlan:
    title: str
    steps: int
    seconds: float
    bytes: float
    operator: tuple[str, ...] = ()  # what someone must be at the rig to do


@dataclass(frozen=True)
class Plan:
    """What a protocol will do. Time and size are estimates, and leave out waits for the operator."""

    stages: tuple[StagePlan, ...]
    warnings: tuple[str, ...] = ()  # of what is probably a slip
    notes: tuple[str, ...] = ()

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.stages)

    @property
    def bytes(self) -> float:
        return _FIXED_BYTES + sum(stage.bytes for stage in self.stages)


def plan_protocol(inputs: Inputs) -> Plan:
    if not inputs.protocol.stages:
        raise InputError(f"{inputs.protocol.origin}: stage: is missing; add at least one [[stage]]")
    if lack := foreseen_lack(inputs.rig):
        require_cut_out(inputs.rig, lack)
    stages = [resolve(stage, number, inputs) for number, stage in enumerate(inputs.protocol.stages, 1)]
    plans = plan_stages(inputs)
    advice.refuse_unmeasured_offset(stages, inputs)
    tasks = advice.operator_tasks(stages, inputs.rig)
    notes = [advice.class_choice(inputs), advice.coils_reach(stages, inputs), advice.cut_out(inputs.rig)]
    notes += advice.steps_that_may_be_flagged(stages)
    return Plan(
        stages=tuple(replace(plan, operator=tuple(own)) for plan, own in zip(plans, tasks, strict=True)),
        warnings=(*advice.calibration(inputs), *advice.slips(stages), *advice.steps_after_damage(stages)),
        notes=tuple(filter(None, notes)),
    )


def plan_stages(inputs: Inputs) -> list[StagePlan]:
    """Only their times and sizes, for a run that may have begun."""
    return [plan_stage(stage, number, inputs) for number, stage in enumerate(inputs.protocol.stages, 1)]


def resolve(stage: Stage, number: int, inputs: Inputs) -> Stage:
    """The stage with whatever it leaves to the specimen filled in, and checked against the limits."""
    specimen, limits = inputs.specimen, inputs.rig.limits.tightened(inputs.protocol.limits)
    where, signals = f"{inputs.protocol.origin}: stage[{number}]", inputs.rig.signals

    def group() -> str:
        if specimen.group is None:
            raise InputError(
                f"{specimen.origin}: soil_class: {_unclear(specimen.soil_class)}, and stage {number} of "
                f'{inputs.protocol.origin} treats sand and clay differently; add test_as = "sand" or test_as = "clay"'
            )
        return specimen.group

    if limits.pore_pressure_ratio and inputs.rig.signals.pore_pressure is None:
        raise InputError(
            f"{inputs.rig.origin}: signals.pore_pressure: is needed for limits.pore_pressure_ratio; add it"
        )
    changes: dict[str, object] = {}
    if isinstance(stage, ConsolidateStage):
        pressure = specimen.effective_stress if stage.pressure == "in situ" else stage.pressure
        if pressure is None:
            raise InputError(
                f"{specimen.origin}: effective_stress: is missing, and stage {number} of {inputs.protocol.origin} "
                'consolidates "in situ"; add it, such as effective_stress = "100 kPa"'
            )
        pressure = stage.multiple * float(pressure)
        back = stage.back_pressure
        if back is None:
            back = _greatest_back_pressure(inputs.protocol.stages[: number - 1])
        if limits.pressure is not None and 3 * float(pressure) / (stage.stress_ratio + 2) + back > limits.pressure:
            key = f"{specimen.origin}: effective_stress" if stage.pressure == "in situ" else f"{where}.pressure"
            raise InputError(f"{key}: takes the cell above limits.pressure, {limits.pressure / 1e3:g} kPa; lower it")
        if stage.settlement_rate and signals.axial_displacement is None:
            raise InputError(f"{where}.settlement_rate: needs signals.axial_displacement in the rig; add it")
        changes |= {"pressure": pressure} | ({"multiple": 1.0} if stage.multiple != 1 else {})
        if isinstance(stage.duration, DurationByClass):
            changes["duration"] = getattr(stage.duration, group())
    if isinstance(stage, SaturateStage):
        if signals.pore_pressure is None:
            raise InputError(f"{where}.kind: a B check needs signals.pore_pressure in the rig; add it")
        if limits.pressure is not None and stage.max_back_pressure + stage.effective_stress > limits.pressure:
            raise InputError(
                f"{where}.max_back_pressure: takes the cell above limits.pressure, "
                f"{limits.pressure / 1e3:g} kPa; lower it"
            )
    if getattr(stage, "drainage", None) == "by class":
        changes["drainage"] = "open" if group() == "sand" else "closed"
    if isinstance(stage, IrregularStage):
        stage = inline(stage, Path())
    _check_strain(stage, where, inputs)
    return stage.model_copy(update=changes)


def _unclear(description: str | None) -> str:
    if description is None:
        return "is missing"
    soil = main_soil(description)
    return f'"{description}" is a {soil}' if soil else f'"{description}" has no one main soil'


def _one_go(stage: Stage, streams: bool) -> float:
    """The seconds that must fit in one waveform of the generator's, or one record of the oscilloscope's."""
    if isinstance(stage, IrregularStage) and stage.history:
        return len(stage.history.samples) * stage.history.interval
    if isinstance(stage, CyclicStrengthStage) and stage.sustained_stress_ratio:
        return (stage.max_cycles + 4) / stage.frequency
    return stage.cycles / min(stage.each_frequency) if isinstance(stage, TorsionStage) and not streams else 0


def _greatest_back_pressure(stages: Sequence[Stage]) -> float:
    for stage in reversed(stages):
        if isinstance(stage, SaturateStage):
            return stage.max_back_pressure
        if isinstance(stage, ConsolidateStage) and stage.back_pressure is not None:
            return stage.back_pressure
    return 0.0


def _check_strain(stage: Stage, where: str, inputs: Inputs) -> None:
    rig, geometry = inputs.rig, Geometry.of(inputs.specimen, inputs.protocol.radius)
    limits = rig.limits.tightened(inputs.protocol.limits)
    key, strain = "strain", max(getattr(stage, "targets", ()), default=0.0)
    if isinstance(stage, CyclicStrengthStage):
        key, strain = "failure_strain", stage.failure_strain
    if strain > limits.greatest_strain:
        raise InputError(
            f"{where}.{key}: {strain:g} is above limits.strain, {limits.greatest_strain:g}; "
            "lower the one or raise the other"
        )
    if isinstance(stage, TorsionStage | CyclicStrengthStage):
        if isinstance(stage, CyclicStrengthStage) and not rig.streams:
            raise InputError(f"{where}.kind: must be cut at failure, so it needs torque and rotation on the bridge")
        fastest = max(stage.each_frequency) if isinstance(stage, TorsionStage) else stage.frequency
        if (
            rig.bridge
            and rig.signals.rotation.recorder == "bridge"
            and rig.bridge.max_rate < _FEWEST_SAMPLES_A_CYCLE * fastest
        ):
            named = "frequencies" if getattr(stage, "frequencies", ()) else "frequency"
            raise InputError(f"{where}.{named}: leaves under 20 samples a cycle at bridge.max_rate; lower it")
        # Proximitors have so short a range that a series is expected to end at it.
        held = isinstance(stage, TorsionStage) and isinstance(rig.signals.rotation, Proximitors)
        if strain > (most := geometry.strain(rig.reach(rig.signals.rotation))) and not held:
            raise InputError(f"{where}.{key}: is beyond the rotation sensor's range; keep it under {most:.2g}")
    key, torque = "stress", 0.0
    if (seconds := _one_go(stage, rig.streams)) > _LONGEST_WAVE:
        raise InputError(
            f"{where}.kind: lasts {seconds:.0f} s in one go, and this rig allows {_LONGEST_WAVE} s; shorten it"
        )
    if isinstance(stage, TorsionStage):
        if stage.control == "strain" and not rig.actuator.servo_ranges:
            raise InputError(f'{where}.control: needs torsion_drive.servo_ranges in the rig; use "stress"')
        torque = max(stage.stress, default=0.0) / geometry.stress(1)
    elif isinstance(stage, IrregularStage) and stage.history:
        key, torque = "scale", stage.scale * max(map(abs, stage.history.samples))
        torque /= geometry.stress(1) if stage.history.load == "stress" else 1
    if torque > (most := min(limits.torque or math.inf, rig.reach(rig.torque_sensor()))):
        raise InputError(f"{where}.{key}: needs {torque:.3g} N·m, over the limit of {most:.3g} N·m; lower it")


def plan_stage(stage: Stage, number: int, inputs: Inputs) -> StagePlan:
    stage = resolve(stage, number, inputs)
    if isinstance(stage, PromptStage):
        return StagePlan(f"Ask: {stage.message}", 0, 0, 0)
    if isinstance(stage, SaturateStage):
        seconds = stage.max_back_pressure // stage.increment * (stage.hold + _B_CHECK)
        return StagePlan(f"Saturate until B is {stage.b_value:g}", 0, seconds, 20_000)
    if isinstance(stage, ConsolidateStage):
        assert isinstance(stage.duration, float)
        ratio = f", σ1/σ3 = {stage.stress_ratio:.3g}," if stage.stress_ratio != 1 else ""
        time = f"{'up to ' if stage.settlement_rate else ''}{span(stage.duration)}"
        readings = math.log2(1 + stage.duration / 60) if stage.g0_readings else 0
        size = _BYTES_A_READING * (35 + stage.duration / 1800) + readings * _SEARCH_BURSTS * _BYTES_A_BURST
        title = f"Consolidate at {float(stage.pressure) / 1e3:.4g} kPa{ratio} for {time}"
        return StagePlan(title, 0, stage.ramp + stage.duration + 15, size)
    if isinstance(stage, IrregularStage):
        assert stage.history is not None
        seconds = len(stage.history.samples) * stage.history.interval
        return _streamed(f"Irregular torsion, {stage.history.source} × {stage.scale:g}", 1, seconds, 2, inputs)
    if isinstance(stage, CyclicStrengthStage):
        title = f"Cyclic strength at a stress ratio of {stage.cyclic_stress_ratio:g}, up to {stage.max_cycles} cycles"
        return _streamed(title, 1, stage.max_cycles / stage.frequency, stage.frequency, inputs)
    if isinstance(stage, ResonantStage):
        steps = len(stage.targets) * stage.series
        bursts = _SEARCH_BURSTS + steps * (_BURSTS_A_SWEEP if stage.search == "sweep" else _BURSTS_A_STEP)
        count = f"{stage.series} × {len(stage.targets)} steps, " if steps > 1 else ""
        title = f"Resonant column, {count}strain {_extent(stage.targets)}"
        return StagePlan(title, steps, bursts * _SECONDS_A_BURST, bursts * _BYTES_A_BURST)
    steps = len(stage.targets or stage.stress)
    extent = f"strain {_extent(stage.targets)}" if stage.targets else f"{_extent([s / 1e3 for s in stage.stress])} kPa"
    frequencies = stage.each_frequency
    parts = [_streamed("", steps, stage.cycles / frequency, frequency, inputs) for frequency in frequencies]
    each = ("each of " if len(frequencies) > 1 else "") + ", ".join(f"{frequency:g}" for frequency in frequencies)
    title = f"Torsion, {steps} × {stage.cycles} cycles at {each} Hz, {extent}"
    return StagePlan(
        title, steps * len(frequencies), sum(part.seconds for part in parts), sum(part.bytes for part in parts)
    )


def _streamed(title: str, steps: int, each: float, frequency: float, inputs: Inputs) -> StagePlan:
    seconds, rate = (
        steps * (each + 1),
        min(max(SAMPLES_A_CYCLE * frequency, 20), inputs.rig.bridge.max_rate if inputs.rig.bridge else 2000),
    )
    return StagePlan(title, steps, seconds, seconds * rate * _BYTES_A_SAMPLE * len(inputs.rig.signals.transducers))


def _extent(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(re.sub(r"e-0", "e-", f"{v:.3g}") for v in (values[0], values[-1])))
