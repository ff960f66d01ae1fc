"""Saturation by back pressure, raised until Skempton's B is high enough."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ...analysis.codes import Code, Flag
from ...bench import conditions, loading, pressures
from ...bench.bench import Bench
from ...errors import InputError
from ...inputs.protocol import Duration, Stage
from ...inputs.rig import Rig
from ...inputs.section import AnyCase, KeyProblem, Pressure
from ...inputs.units import Quantity
from ...registry import Style
from ...runs.results import StepResult
from ..interface import Context, ExpectedLoads, Method, StagePlan
from ..soil_test import SoilTest
from .consolidate import check_cell_pressure, refuse_loads

_B_CHECK = 90  # s, for the plan
_ROUNDING = 1.000001
_EQUALISING = 60.0  # s for the pore pressure to answer a rise in cell pressure
_MOST_RISE = 4e3  # Pa of effective stress, after which a B check raises the cell pressure no further


class SaturateStage(Stage):
    sets_loads: ClassVar = True

    kind: Annotated[Literal["saturate"], AnyCase] = "saturate"
    effective_stress: Annotated[float, Quantity("Pa", "20 kPa", 2e3, 1e6)] = 2e4
    increment: Annotated[float, Quantity("Pa", "50 kPa", 1e4, 5e5)] = 5e4
    hold: Duration = 1800.0
    b_value: Annotated[float, Quantity("", "0.95", 0.5, 0.995)] = Field(0.95, title="B value")
    max_back_pressure: Pressure = 4e5

    @property
    def target_stress(self) -> float:
        return self.effective_stress

    @property
    def final_back_pressure(self) -> float:
        return self.max_back_pressure

    @model_validator(mode="after")
    def _room(self) -> Self:
        if self.max_back_pressure < self.increment:
            raise KeyProblem("max_back_pressure", "should be at least one increment")
        return self


class Saturation(Method[SaturateStage]):
    keys, style = SaturateStage, Style("saturation", "", "")

    def resolve(self, stage: SaturateStage, context: Context) -> SaturateStage:
        if context.inputs.rig.signals.pore_pressure is None:
            raise InputError(f"{context.where}.kind: a B check needs signals.pore_pressure in the rig; add it")
        check_cell_pressure(
            stage.max_back_pressure + stage.effective_stress, context, f"{context.where}.max_back_pressure"
        )
        return stage

    def plan(self, stage: SaturateStage, context: Context) -> StagePlan:
        seconds = stage.max_back_pressure // stage.increment * (stage.hold + _B_CHECK)
        return StagePlan(f"Saturate until B is {stage.b_value:g}", 0, seconds, 20_000)

    def operator_tasks(self, stage: SaturateStage, rig: Rig) -> list[str]:
        tasks = {
            "turn the drainage valve at each B check": not rig.switches.drainage,
            "set the cell pressure": rig.cell_pressure is None,
            "set the back pressure": rig.back_pressure is None,
        }
        return [task for task, needed in tasks.items() if needed]

    def preflight(self, test: SoilTest, stage: SaturateStage, context: Context, loads: ExpectedLoads) -> None:
        loads.back_pressure = back = stage.max_back_pressure
        refuse_loads(test, {"cell": back + stage.effective_stress, "back": back}, f"{context.where}.max_back_pressure")

    def run(self, test: SoilTest, stage: SaturateStage, repeat: bool) -> list[StepResult]:
        bench, most = test.bench, stage.max_back_pressure * _ROUNDING
        back = loading.back_pressure(bench)
        while True:
            _hold_at(bench, stage, back)
            loading.dwell(bench, stage.hold)
            b_value = _check(bench, stage, back)
            bench.emit("b_check", stage=bench.history.stage_number, back=back, b_value=b_value)
            if back + stage.increment <= most:
                back += stage.increment
            if b_value >= stage.b_value or back + stage.increment > most:
                break
        _hold_at(bench, stage, back)
        if b_value < stage.b_value:
            bench.emit("warning", message=f"B reached only {b_value:.2f}, short of {stage.b_value:g}.")
            bench.raise_flag(Flag(Code.NOT_SATURATED, b_value=b_value), lasting=True)
        return []


def _hold_at(bench: Bench, stage: SaturateStage, back: float) -> None:
    found = loading.find(bench)
    if bench.history.positions.get("drainage") != "open" and found["cell"] > found["back"] + stage.effective_stress:
        # After a B check the cell is high, and opening the drain would put all of that on the soil.
        loading.apply(bench, found | {"cell": found["back"] + stage.effective_stress, "axial": 0.0})
    conditions.set_drainage(bench, "open")
    loading.apply(bench, {"cell": back + stage.effective_stress, "back": back, "axial": 0.0})


def _check(bench: Bench, stage: SaturateStage, back: float) -> float:
    """The soil carries what the water does not, so while B is low only part of the increment is applied."""
    conditions.set_drainage(bench, "closed")
    conditions.take_reading(bench)
    before = bench.reading
    count = math.ceil(stage.increment / (loading.STEP_BY_HAND if pressures.by_hand(bench, "cell") else loading.STEP))
    for index in range(1, count + 1):
        loading.apply(bench, {"cell": back + stage.effective_stress + stage.increment * index / count})
        loading.dwell(bench, _EQUALISING)
        conditions.take_reading(bench)
        after = bench.reading
        cell = after.cell_pressure_kpa - before.cell_pressure_kpa
        pore = after.pore_pressure_kpa - before.pore_pressure_kpa
        if 1e3 * (cell - pore) > _MOST_RISE:
            break
    return pore / cell
