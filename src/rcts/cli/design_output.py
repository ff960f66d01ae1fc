"""What the design commands print: tables, or JSON."""

import dataclasses
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..curves import Comparison, Constant, LoopFit, Ranking, StressState
from ..curves.sheets import Sheet
from ..runs.results import StepResult
from ..runs.run import Run
from .tables import say, show_table


def show(sheets: Iterable[Sheet], data: object, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_plain(data), indent=2))
        return
    for sheet in sheets:
        if sheet.rows:
            show_table(sheet.title, sheet.heads, sheet.rows, sheet.text)
        else:
            say(f"\n{sheet.title}", "bold")
        for note in sheet.notes:
            say(note)


def fit_entries(ranking: Ranking) -> Iterator[dict[str, Any]]:
    state = ranking.state
    shared = _state(state) | {
        "measured_g0_mpa": state.g0_mpa,
        "frequency_hz": state.frequency_hz,
        "overlap": state.overlap,
        "rate_effect": state.rate_effect,
        "left_out": [_step(row) | {"reason": why} for row, why in state.left_out],
        "notes": ranking.notes,
    }
    for found in ranking.fits:
        residuals = zip(state.points, found.g_residuals, found.damping_residuals, strict=True)
        yield (
            {"model": found.model, "rank": found.rank, "material": found.material}
            | _constants(found.constants)
            | {"g_rms": found.g_rms, "damping_rms": found.damping_rms}
            | {"g_ratio_misfit": found.g_ratio_misfit, "damping_misfit": found.damping_misfit, "follows": found.follows}
            | shared
            | {"residuals": [_step(row) | {"g": g, "damping": h} for row, g, h in residuals]}
        )
    for model, why in ranking.not_fitted.items():
        yield {"model": model, "rank": None, "not_fitted": why} | shared


def loop_entry(loop: LoopFit) -> dict[str, Any]:
    outcome = {"not_fitted": loop.not_fitted} if loop.not_fitted else _constants(loop.constants) | {"rms": loop.rms}
    return {
        "model": "bilinear",
        **_run(loop.run),
        "pressure_kpa": loop.step.pressure_kpa,
        **_step(loop.step),
        **outcome,
    }


def comparison_entry(row: Comparison) -> dict[str, Any]:
    return _state(row.state) | {key: value for key, value in vars(row).items() if key != "state"} | {"ratio": row.ratio}


def _run(run: Run) -> dict[str, Any]:
    return {"run": str(run.path), "label": run.label, "simulated": run.simulated}


def _state(state: StressState) -> dict[str, Any]:
    return _run(state.run) | {"pressure_kpa": state.pressure_kpa, "stress_ratio": state.stress_ratio}


def _step(row: StepResult) -> dict[str, Any]:
    return {key: getattr(row, key) for key in ("stage", "series", "step", "kind", "strain")}


def _constants(constants: dict[str, Constant]) -> dict[str, Any]:
    values: dict[str, Any] = {name: constant.value for name, constant in constants.items()}
    return values | {"intervals": {name: [constant.low, constant.high] for name, constant in constants.items()}}


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if dataclasses.is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
