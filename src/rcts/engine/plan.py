"""Trying a protocol against a specimen and a rig, without loading the one or driving the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..bench import conditions, loading
from ..bench.cut_out import missing_watchdog_by_file, require_cut_out
from ..errors import InputError
from ..inputs.protocol import Stage
from ..methods.interface import Context, ExpectedLoads, StagePlan
from ..methods.soil_test import SoilTest
from ..registry import method_of
from ..runs.folder import Inputs
from . import protocol_warnings

_FIXED_BYTES = 200_000  # the report and the figure


@dataclass(frozen=True)
class Plan:
    """What a protocol will do. Time and size are estimates, and leave out waits for the operator."""

    stages: tuple[StagePlan, ...]
    warnings: tuple[str, ...] = ()  # of likely mistakes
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
    if reason_missing := missing_watchdog_by_file(inputs.rig):
        require_cut_out(inputs.rig, reason_missing)
    stages = [resolve(stage, number, inputs) for number, stage in enumerate(inputs.protocol.stages, 1)]
    plans = plan_stages(inputs)
    protocol_warnings.refuse_unmeasured_offset(stages, inputs)
    tasks = protocol_warnings.operator_tasks(stages, inputs.rig)
    notes = [
        protocol_warnings.class_choice(inputs),
        protocol_warnings.coils_reach(stages, inputs),
        protocol_warnings.cut_out(inputs.rig),
    ]
    notes += protocol_warnings.steps_that_may_be_flagged(stages)
    return Plan(
        stages=tuple(replace(plan, operator=tuple(own)) for plan, own in zip(plans, tasks, strict=True)),
        warnings=(
            *protocol_warnings.calibration(inputs),
            *protocol_warnings.likely_mistakes(stages),
            *protocol_warnings.steps_after_damage(stages),
        ),
        notes=tuple(filter(None, notes)),
    )


def plan_stages(inputs: Inputs) -> list[StagePlan]:
    """Only their times and sizes, for a run that may have begun."""
    return [plan_stage(stage, number, inputs) for number, stage in enumerate(inputs.protocol.stages, 1)]


def resolve(stage: Stage, number: int, inputs: Inputs) -> Stage:
    """The stage, checked against the limits, with whatever it leaves to the specimen filled in."""
    context, rig = Context(inputs, number), inputs.rig
    if context.limits.pore_pressure_ratio and rig.signals.pore_pressure is None:
        raise InputError(f"{rig.origin}: signals.pore_pressure: is needed for limits.pore_pressure_ratio; add it")
    if getattr(stage, "drainage", None) == "by class":
        stage = stage.model_copy(update={"drainage": "closed" if context.soil_group() == "clay" else "open"})
    resolved: Stage = method_of(stage.kind).resolve(stage, context)
    return resolved


def plan_stage(stage: Stage, number: int, inputs: Inputs) -> StagePlan:
    return method_of(stage.kind).plan(resolve(stage, number, inputs), Context(inputs, number))


def refuse_impossible(
    test: SoilTest, stages: Sequence[Stage], first_number: int, *, vented_first: bool = False
) -> None:
    """Check resolved stages against the connected instruments. What depends on the soil cannot be foreseen."""
    back = loading.back_pressure(test.bench) if any(stage.sets_loads for stage in stages) and not vented_first else 0.0
    loads = ExpectedLoads(back, conditions.effective_pressure(test.bench))
    for number, stage in enumerate(stages, first_number):
        method_of(stage.kind).preflight(test, stage, Context(test.bench.inputs, number), loads)
