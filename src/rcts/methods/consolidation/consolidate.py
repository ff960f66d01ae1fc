"""The consolidation stage."""

import math
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Discriminator, Field, Tag

from ...analysis.codes import Code, Flag
from ...analysis.flags import LINEAR_STRAIN
from ...analysis.geometry import Geometry
from ...bench import conditions, loading, pressures
from ...bench.bench import Bench
from ...bench.benders import refuse_slow
from ...errors import InputError
from ...inputs.protocol import Duration, Stage, table_or_value
from ...inputs.rig import DriveName, Rig
from ...inputs.section import AnyCase, Pressure, Section
from ...inputs.units import Quantity
from ...registry import Style
from ...runs.results import StepResult
from ...runs.status import span
from .. import steps
from ..bender.method import BYTES, check_benders
from ..bender.reading import read
from ..interface import Context, ExpectedLoads, Method, StagePlan
from ..resonant.method import BYTES_A_BURST, SEARCH_BURSTS
from ..resonant.search import G0_STRAIN, refuse_too_strong
from ..resonant.step import resonant_step
from ..soil_test import SoilTest

_BYTES_A_READING = 500
_FIRST_G0 = 120.0  # s; each later reading is at twice the time
_SHORTEST_TREND = 60.0  # s over which a settlement rate is taken
_READING_GAP = 0.25  # of the time so far, which spaces readings evenly on the log axis that settlement is plotted on
_SHORTEST_GAP, _LONGEST_GAP = 5.0, 1800.0  # s
_DISSIPATED = 0.05  # of the pressure: the excess pore pressure at which consolidation is 95 % done
_PORE_SENSOR = 1e3  # Pa that a pore-pressure sensor may be out by
_LOAD_TOLERANCE = 0.05  # of the axial load; the ram's friction takes less


def _word_or_value(value: Any) -> str:
    return "<word>" if isinstance(value, str) and value.strip()[:1].isalpha() else "<value>"


class DurationByClass(Section):
    sand: Duration
    clay: Duration
    rock: Duration | None = None  # by default as for sand
    other: Duration | None = None  # by default as for clay

    def of(self, material: str) -> float:
        own: float | None = getattr(self, material)
        return (self.sand if material == "rock" else self.clay) if own is None else own


class ConsolidateStage(Stage):
    sets_loads: ClassVar = True

    kind: Annotated[Literal["consolidate"], AnyCase] = "consolidate"
    pressure: Annotated[
        Annotated[Annotated[Literal["in situ"], AnyCase], Tag("<word>")] | Annotated[Pressure, Tag("<value>")],
        Discriminator(_word_or_value),
    ]
    duration: Annotated[
        Annotated[DurationByClass, Tag("<table>")] | Annotated[Duration, Tag("<value>")],
        Discriminator(table_or_value),
    ]
    multiple: Annotated[float, Quantity("", "2", 0.01, 100)] = 1.0  # of that pressure
    stress_ratio: Annotated[float, Quantity("", "2", 1, 6)] = 1.0
    back_pressure: Pressure | None = None
    ramp: Duration = 0.0
    settlement_rate: Annotated[float, Quantity("m/s", "0.01 mm/h", 1e-13, 1e-3)] | None = None
    g0_readings: bool = Field(False, title="G0 readings")
    bender_readings: bool = False

    @property
    def drive(self) -> DriveName | None:
        return "resonant" if self.g0_readings else None

    @property
    def planned_strains(self) -> list[float]:
        return [LINEAR_STRAIN] if self.g0_readings else []

    @property
    def target_stress(self) -> float:
        return float(self.pressure)

    @property
    def final_back_pressure(self) -> float | None:
        return self.back_pressure

    @property
    def goes_by_class(self) -> bool:
        return isinstance(self.duration, DurationByClass)


class Consolidation(Method[ConsolidateStage]):
    """Its readings of G0 are rows of the resonant column."""

    keys, style = ConsolidateStage, Style("consolidation", "", "")
    example: ClassVar = {"pressure": "100 kPa", "duration": "1 h"}

    def resolve(self, stage: ConsolidateStage, context: Context) -> ConsolidateStage:
        specimen, protocol = context.inputs.specimen, context.inputs.protocol
        given = specimen.effective_stress if stage.pressure == "in situ" else stage.pressure
        if given is None:
            raise InputError(
                f"{specimen.origin}: effective_stress: is missing, and stage {context.number} of {protocol.origin} "
                'consolidates "in situ"; add it, such as effective_stress = "100 kPa"'
            )
        pressure = stage.multiple * float(given)
        backs = [one.final_back_pressure for one in (*protocol.stages[: context.number - 1], stage)]
        back = next((one for one in reversed(backs) if one is not None), 0.0)
        key = f"{specimen.origin}: effective_stress" if stage.pressure == "in situ" else f"{context.where}.pressure"
        check_cell_pressure(3 * pressure / (stage.stress_ratio + 2) + back, context, key)
        if stage.settlement_rate and context.inputs.rig.signals.axial_displacement is None:
            raise InputError(f"{context.where}.settlement_rate: needs signals.axial_displacement in the rig; add it")
        if stage.bender_readings:
            check_benders(context, "bender_readings")
        changes = {"pressure": pressure} | ({"multiple": 1.0} if stage.multiple != 1 else {})
        if isinstance(stage.duration, DurationByClass):
            changes["duration"] = stage.duration.of(context.soil_group())
        return stage.model_copy(update=changes)

    def plan(self, stage: ConsolidateStage, context: Context) -> StagePlan:
        assert isinstance(stage.duration, float)
        ratio = f", σ1/σ3 = {stage.stress_ratio:.3g}," if stage.stress_ratio != 1 else ""
        time = f"{'up to ' if stage.settlement_rate else ''}{span(stage.duration)}"
        readings = math.log2(1 + stage.duration / 60) if stage.g0_readings else 0
        size = _BYTES_A_READING * (35 + stage.duration / 1800) + readings * SEARCH_BURSTS * BYTES_A_BURST
        size += stage.bender_readings * math.log2(1 + stage.duration / 60) * BYTES
        title = f"Consolidate at {float(stage.pressure) / 1e3:.4g} kPa{ratio} for {time}"
        return StagePlan(title, 0, stage.ramp + stage.duration + 15, size)

    def operator_tasks(self, stage: ConsolidateStage, rig: Rig) -> list[str]:
        tasks = {
            "set the cell pressure": rig.cell_pressure is None,
            "set the back pressure": rig.back_pressure is None and stage.back_pressure,
            "set the axial load": rig.ram_pressure is None and stage.stress_ratio != 1,
        }
        return [task for task, needed in tasks.items() if needed]

    def preflight(self, test: SoilTest, stage: ConsolidateStage, context: Context, loads: ExpectedLoads) -> None:
        wanted = loads_for(stage, test.column.geometry, loads.back_pressure)
        refuse_loads(test, wanted, f"{context.where}.pressure")
        loads.back_pressure, loads.effective_stress = wanted["back"], float(stage.pressure)
        if stage.g0_readings:
            refuse_too_strong(test)
        if stage.bender_readings:
            refuse_slow(test.rig, test.bench)

    def run(self, test: SoilTest, stage: ConsolidateStage, repeat: bool) -> list[StepResult]:
        return consolidate(test, stage)


def check_cell_pressure(pressure: float, context: Context, key: str) -> None:
    if (limit := context.limits.pressure) is not None and pressure > limit:
        raise InputError(f"{key}: takes the cell above limits.pressure, {limit / 1e3:g} kPa; lower it")


def refuse_loads(test: SoilTest, loads: dict[str, float], key: str) -> None:
    if loads["cell"] > (limit := test.bench.limits.pressure or math.inf):
        raise InputError(
            f"{key}: with the back pressure of {loads['back'] / 1e3:.4g} kPa that is on, takes the cell above "
            f"limits.pressure, {limit / 1e3:g} kPa; lower it, or give back_pressure"
        )
    for name, load in loads.items():
        if problem := pressures.beyond_reach(test.bench, name, load):
            raise InputError(f"{key}: {problem}; lower it")


def consolidate(test: SoilTest, stage: ConsolidateStage) -> list[StepResult]:
    bench, history, planned = test.bench, test.history, stage.duration
    assert isinstance(planned, float)
    conditions.set_drainage(bench, "open")
    if history.pressure is None or history.pressure["stage"] != history.stage_number:
        _load(bench, stage)
    assert history.pressure is not None
    began, due, settled = history.pressure.time, 0.0, False
    trend: list[tuple[float, float]] = []
    results = []
    while True:
        elapsed = bench.time - began
        duration = _duration(bench, planned, elapsed)
        loading.hold(bench)
        if elapsed >= min(due, duration):
            conditions.take_reading(bench)
            trend.append((elapsed, bench.reading.axial_displacement_mm / 1e3))
            settled = stage.settlement_rate is not None and _rate(trend) <= stage.settlement_rate
            due = elapsed + min(max(_READING_GAP * elapsed, _SHORTEST_GAP), _LONGEST_GAP)
        kinds = ["bender"] * stage.bender_readings + ["resonant"] * stage.g0_readings
        g0_due = min((_next_reading(bench, kind, len(kinds)) for kind in kinds), default=math.inf)
        if history.step is not None or elapsed >= g0_due:
            results += _read_g0(test, kinds[history.steps_in_stage % len(kinds)])
        # One that has been extended runs its whole time.
        if _duration(bench, planned, elapsed) == duration and (
            elapsed >= duration or (settled and duration <= planned)
        ):
            break
        bench.tell("progress", stage=history.stage_number, fraction=min(elapsed / max(duration, 1), 1))
        bench.checkpoint()
        left = min(due, duration, g0_due) + began - bench.time
        bench.wait(max(min(loading.WATCH, left), 1e-3), or_request=True)
    _judge(bench, stage, settled)
    bench.emit("consolidated", stage=history.stage_number)
    return results


def loads_for(stage: ConsolidateStage, geometry: Geometry, back: float) -> dict[str, float]:
    """`back` is the back pressure so far."""
    back = back if stage.back_pressure is None else stage.back_pressure
    lateral = 3 * float(stage.pressure) / (stage.stress_ratio + 2)
    axial = (stage.stress_ratio - 1) * lateral * geometry.area
    return {"cell": lateral + back, "back": back, "axial": axial}


def _load(bench: Bench, stage: ConsolidateStage) -> None:
    history = bench.history
    if not history.loads and (found := loading.stress_now(bench)) > float(stage.pressure) + loading.STEP:
        message = f"The specimen was found under {found / 1e3:.4g} kPa, so at this pressure it is overconsolidated."
        bench.emit("warning", message=message)
    loading.ramp(bench, loads_for(stage, bench.column.geometry, loading.back_pressure(bench)), stage.ramp)
    bench.emit(
        "pressure_set", stage=history.stage_number, effective=float(stage.pressure), stress_ratio=stage.stress_ratio
    )


def _duration(bench: Bench, planned: float, elapsed: float) -> float:
    """As planned, or as a person has changed it since."""
    history = bench.history
    for extension in bench.control.consolidation_requests(history.stage_number):
        so_far = planned if history.consolidation_time is None else history.consolidation_time
        if extension is None:
            duration, told = min(elapsed, so_far), f"The consolidation was ended on request, after {span(elapsed)}."
        else:
            duration = max(so_far, elapsed) + extension
            told = f"The consolidation was extended by {span(extension)}, to {span(duration)}."
        bench.emit("consolidation_changed", stage=history.stage_number, duration=duration, message=told)
    return planned if history.consolidation_time is None else history.consolidation_time


def _rate(trend: list[tuple[float, float]]) -> float:
    now, settlement = trend[-1]
    earlier = [(then, before) for then, before in trend if now - then >= _SHORTEST_TREND]
    return abs(settlement - earlier[-1][1]) / (now - earlier[-1][0]) if earlier else math.inf


def _next_reading(bench: Bench, kind: str, kinds: int) -> float:
    """The age at which it is due. Where there are two `kinds` of reading, they take turns."""
    last, done = bench.history.last_steps.get(kind), bench.history.steps_in_stage // kinds
    if last is None or last["stage"] != bench.history.stage_number:
        return _FIRST_G0 * 2.0**done
    return _FIRST_G0 * 2.0 ** max(math.floor(math.log2(last["age"] / _FIRST_G0)) + 1, done)


def _read_g0(test: SoilTest, kind: str) -> list[StepResult]:
    target = G0_STRAIN if kind == "resonant" else None
    if test.history.step is None:
        # The soil is stiffening, so the estimate from the last reading no longer holds.
        steps.begin_step(test, kind, target, afresh=True)
    try:
        outcome = steps.attempt(
            test, target, lambda: resonant_step(test, target, "track") if target else read(test.bench, "shear")
        )
    except steps.Skipped as reason:
        steps.drop_step(test, str(reason))
        return []
    return [steps.finish_step(test, outcome)]


def _judge(bench: Bench, stage: ConsolidateStage, settled: bool) -> None:
    reading, loads = bench.reading, bench.history.loads
    excess = reading.pore_pressure_kpa * 1e3 - loads["back"]
    if abs(excess) > max(_DISSIPATED * float(stage.pressure), _PORE_SENSOR):
        bench.emit("warning", message=f"Consolidation ended with {excess / 1e3:.1f} kPa of excess pore pressure.")
        bench.raise_flag(Flag(Code.EXCESS_PORE_PRESSURE, kpa=excess / 1e3))
    if stage.settlement_rate is not None and not settled:
        bench.emit("warning", message="Consolidation ran out of time before settlement had slowed enough.")
        bench.raise_flag(Flag(Code.STILL_SETTLING))
    if loads["axial"] and abs(reading.axial_load_n / loads["axial"] - 1) > _LOAD_TOLERANCE:
        bench.emit("warning", message=f"The axial load is {reading.axial_load_n:.0f} N, not {loads['axial']:.0f} N.")
        bench.raise_flag(Flag(Code.AXIAL_LOAD_WRONG, share=reading.axial_load_n / loads["axial"]))
