"""Saturation by back pressure, raised until Skempton's B is high enough."""

import math

from ..bench import conditions, loading, pressures
from ..bench.bench import Bench
from ..inputs.protocol import SaturateStage
from ..reduction.codes import Code, Flag

_ROUNDING = 1.000001
_EQUALISING = 60.0  # s for the pore pressure to answer a rise in cell pressure
_MOST_RISE = 4e3  # Pa of effective stress, after which a B check raises the cell pressure no further


def saturate(bench: Bench, stage: SaturateStage) -> None:
    back = loading.back_pressure(bench)
    while True:
        _hold_at(bench, stage, back)
        loading.dwell(bench, stage.hold)
        b_value = _check(bench, stage, back)
        bench.emit("b_check", stage=bench.history.stage_number, back=back, b_value=b_value)
        if back + stage.increment <= stage.max_back_pressure * _ROUNDING:
            back += stage.increment
        if b_value >= stage.b_value or back + stage.increment > stage.max_back_pressure * _ROUNDING:
            break
    _hold_at(bench, stage, back)
    if b_value < stage.b_value:
        bench.emit("warning", message=f"B reached only {b_value:.2f}, short of {stage.b_value:g}.")
        bench.raise_flag(Flag(Code.NOT_SATURATED, b_value=b_value), lasting=True)


def _hold_at(bench: Bench, stage: SaturateStage, back: float) -> None:
    found = loading.find(bench)
    if bench.history.positions.get("drainage") != "open" and found["cell"] > found["back"] + stage.effective_stress:
        # After a B check the cell is high, and opening the drain would put all of that on the soil.
        loading.apply(bench, found | {"cell": found["back"] + stage.effective_stress, "axial": 0.0})
    conditions.set_drainage(bench, "open")
    loading.apply(bench, {"cell": back + stage.effective_stress, "back": back, "axial": 0.0})


def _check(bench: Bench, stage: SaturateStage, back: float) -> float:
    """The soil bears what the water does not, so while B is low a part of the increment is enough."""
    conditions.set_drainage(bench, "closed")
    conditions.take_reading(bench)
    before = bench.reading
    count = math.ceil(stage.increment / (loading.STEP_BY_HAND if pressures.by_hand(bench, "cell") else loading.STEP))
    for index in range(1, count + 1):
        loading.apply(bench, {"cell": back + stage.effective_stress + stage.increment * index / count})
        loading.dwell(bench, _EQUALISING)
        conditions.take_reading(bench)
        after = bench.reading
        cell, pore = (
            after.cell_pressure_kpa - before.cell_pressure_kpa,
            after.pore_pressure_kpa - before.pore_pressure_kpa,
        )
        if 1e3 * (cell - pore) > _MOST_RISE:
            break
    return pore / cell
