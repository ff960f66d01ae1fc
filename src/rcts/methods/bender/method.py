"""The bender stage: its keys, its plan, and the reduction of a reading."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from ...analysis.arrival import CleanTrace
from ...analysis.bender import BenderResult, Path, reduce_bender
from ...analysis.codes import Code, Flag
from ...analysis.flags import Findings
from ...analysis.uncertainty import Cause, Term
from ...analysis.working import Working
from ...bench.benders import refuse_slow
from ...errors import InputError
from ...imports.reduction.bender import panels_of
from ...imports.reduction.common import Panel
from ...inputs.protocol import Stage
from ...inputs.provenance import require_routine
from ...inputs.rig import Rig
from ...inputs.section import AnyCase, Count
from ...inputs.units import Quantity
from ...registry import Style
from ...runs.results import Measurement, StepResult, StoredStep
from ..interface import Context, ExpectedLoads, Method, StagePlan
from ..soil_test import SoilTest
from ..steps import run_steps
from .reading import FREQUENCIES, HIGHEST, LOWEST, SHOTS, read, trace_of

SECONDS, BYTES = 30.0, 600_000  # of a usual reading


class BenderStage(Stage):
    kind: Annotated[Literal["bender"], AnyCase] = "bender"
    wave: Annotated[Literal["shear", "compression"], AnyCase] = "shear"
    frequencies: tuple[Annotated[float, Quantity("Hz", "10 kHz", LOWEST, HIGHEST)], ...] = Field((), max_length=12)
    shots: Count = Field(SHOTS, ge=2, le=64)


def check_benders(context: Context, key: str, wave: str = "shear") -> None:
    rig, specimen = context.inputs.rig, context.inputs.specimen
    if rig.benders is None or wave not in rig.benders.waves:
        missing = "[benders]" if rig.benders is None else "benders.compression"
        raise InputError(f"{context.where}.{key}: needs {missing} in {rig.origin}; add it, or use the rig stokoe-plus")
    if specimen.inner_diameter or specimen.height < 6 * rig.benders.protrusion:
        raise InputError(f"{context.where}.{key}: needs a solid specimen, three times as long as both tips together")
    refuse_slow(rig)
    require_routine(rig, "benders")


class BenderElements(Method[BenderStage]):
    keys, style = BenderStage, Style("bender elements", "BE", "D")

    def resolve(self, stage: BenderStage, context: Context) -> BenderStage:
        check_benders(context, "wave" if context.inputs.rig.benders else "kind", stage.wave)
        return stage

    def plan(self, stage: BenderStage, context: Context) -> StagePlan:
        size = (len(stage.frequencies) or FREQUENCIES) * stage.shots / (FREQUENCIES * SHOTS)
        return StagePlan(f"Bender elements, {stage.wave} waves", 1, size * SECONDS, size * BYTES)

    def operator_tasks(self, stage: BenderStage, rig: Rig) -> list[str]:
        tasks = {
            "move the generator's cable to the bender transmitter, and back": rig.needs_cable("benders"),
            f"switch the elements for {stage.wave} waves": rig.benders
            and rig.benders.compression
            and not rig.switches.benders,
        }
        return [task for task, needed in tasks.items() if needed]

    def preflight(self, test: SoilTest, stage: BenderStage, context: Context, loads: ExpectedLoads) -> None:
        refuse_slow(test.rig, test.bench)

    def run(self, test: SoilTest, stage: BenderStage, repeat: bool) -> list[StepResult]:
        return run_steps(
            test, stage.kind, [None], lambda _: read(test.bench, stage.wave, stage.frequencies, stage.shots), repeat
        )

    def reduce(self, step: StoredStep) -> Measurement:
        if step.record is None:
            return Measurement({})
        found, clipped = _reduced(step)[1], any(step.records.load(n).clipped for n in step.facts["records"])
        values: dict[str, Any] = found.values | {"wave": step.facts["wave"]}
        scatter, bias, path = (2 * share for share in found.errors)
        budget = [
            Term(Cause.ARRIVAL_SCATTER, scatter, 0.0),
            Term(Cause.TRAVEL_PATH, path, 0.0),
            Term(Cause.ARRIVAL_BIAS, bias, 0.0, "bias"),
        ]
        flags = found.flags + [Flag(Code.CLIPPED, signal="receiver")] * clipped
        return Measurement(values, Findings(flags), budget if "g_mpa" in values else [])

    def panels(self, step: StoredStep) -> list[Panel]:
        return panels_of(*_reduced(step))

    def by_hand(self, step: StoredStep, row: StepResult) -> list[Working]:
        title = "Shear modulus" if row.wave == "shear" else "Constrained modulus"
        found, path, working = _reduced(step)[1], _path(step), Working(title, "MPa", 1e-6)
        for name, time in found.arrival.picks.items():
            working.given(f"For comparison: {name}", "the median over the frequencies", f"{1e6 * time:.1f} µs")
        equation = f"t = {1e6 * found.time:.1f} µs − {1e6 * path.delay:.1f} µs of delay"
        working.given("Travel time", equation, f"{1e6 * row.travel_time_s:.1f} µs")
        speed = f"{path.distance / row.travel_time_s:.1f} m/s"
        working.given("Velocity", f"V = l/t = {path.distance:.5g} m / {row.travel_time_s:.5g} s", speed)
        equation = f"ρ·(l/t)² = {path.density:.5g} × ({path.distance:.5g} m / {row.travel_time_s:.5g} s)²"
        working.result("Usual value", equation, path.density * (path.distance / row.travel_time_s) ** 2)
        return [working]


def _path(step: StoredStep) -> Path:
    """The tips come closer as the specimen settles."""
    rig, shape, made = step.inputs.rig, step.column.geometry, step.inputs.specimen
    if rig.benders is None or step.facts["wave"] not in rig.benders.waves:
        raise InputError(f"{rig.origin}: benders: is needed for this run's bender readings; put it back")
    sizes = 2 * made.uncertainty.diameter / made.diameter, made.uncertainty.height / made.height
    return Path(
        distance=shape.height - 2 * rig.benders.protrusion,
        delay=rig.benders.waves[step.facts["wave"]].delay,
        density=shape.density,
        diameter=2 * shape.outer_radius,
        distance_error=math.hypot(rig.uncertainty.bender_distance, made.uncertainty.height),
        delay_error=rig.uncertainty.bender_delay,
        density_error=math.hypot(*sizes),
    )


def _reduced(step: StoredStep) -> tuple[list[CleanTrace], BenderResult]:
    path = _path(step)
    traces = list(filter(None, (trace_of(step.records.load(n), step.inputs.rig) for n in step.facts["records"])))
    return traces, reduce_bender(traces, step.facts["wave"], path, step.facts.get("arrival"))
