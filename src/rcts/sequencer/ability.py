"""Refusing what the rig cannot do, as soon as its instruments have said what they are."""

import math
from collections.abc import Sequence

from ..bench import conditions, drives, loading, pressures
from ..bench.watchdog import missing_watchdog, require_cut_out
from ..errors import InputError
from ..inputs.protocol import (
    ConsolidateStage,
    CyclicStrengthStage,
    IrregularStage,
    SaturateStage,
    Stage,
    TorsionStage,
)
from .advice import drive_of
from .consolidation import loads_for
from .resonant.search import refuse_too_strong
from .soil_test import SoilTest
from .torsion.strength import fewest_shape_points


def refuse_without_cut_out(test: SoilTest) -> None:
    """A card's output stays where it is left, so something must cut the coils if the computer dies."""
    if lack := missing_watchdog(test.bench):
        require_cut_out(test.rig, lack)


def refuse_impossible(
    test: SoilTest, stages: Sequence[Stage], first_number: int, *, vented_first: bool = False
) -> None:
    """The stages are resolved, and are still to come. What depends on the soil's stiffness cannot be foreseen."""
    loads_it = any(isinstance(stage, SaturateStage | ConsolidateStage) for stage in stages)
    back = loading.back_pressure(test.bench) if loads_it and not vented_first else 0.0
    effective = conditions.effective_pressure(test.bench)
    for number, stage in enumerate(stages, first_number):
        where = f"{test.bench.inputs.protocol.origin}: stage[{number}]"
        if isinstance(stage, SaturateStage):
            back = stage.max_back_pressure
            _refuse_loads(test, {"cell": back + stage.effective_stress, "back": back}, f"{where}.max_back_pressure")
        elif isinstance(stage, ConsolidateStage):
            loads, effective = loads_for(stage, test.column.geometry, back), float(stage.pressure)
            _refuse_loads(test, loads, f"{where}.pressure")
            back = loads["back"]
        if drive_of(stage):
            refuse_too_strong(test)  # torsion too begins by seeking resonance
        if isinstance(stage, TorsionStage | CyclicStrengthStage | IrregularStage):
            _refuse_torsion(test, stage, effective, where)


def _refuse_loads(test: SoilTest, loads: dict[str, float], key: str) -> None:
    if loads["cell"] > (limit := test.bench.limits.pressure or math.inf):
        raise InputError(
            f"{key}: with the back pressure of {loads['back'] / 1e3:.4g} kPa that is on, takes the cell above "
            f"limits.pressure, {limit / 1e3:g} kPa; lower it, or give back_pressure"
        )
    for name, load in loads.items():
        if problem := pressures.beyond_reach(test.bench, name, load):
            raise InputError(f"{key}: {problem}; lower it")


def _refuse_torsion(
    test: SoilTest, stage: TorsionStage | CyclicStrengthStage | IrregularStage, effective: float, where: str
) -> None:
    geometry, most_points = test.column.geometry, drives.most_shape_points(test.bench)
    if (points := fewest_shape_points(stage)) > most_points:
        if not most_points:
            raise InputError(f"{where}.kind: needs arbitrary waveforms, which this generator lacks; remove the stage")
        raise InputError(f"{where}.kind: needs {points} points, and this rig holds {most_points}; shorten it")
    if isinstance(stage, TorsionStage) and stage.control == "strain":
        least, most = (geometry.strain(rotation) for rotation in drives.span(test.bench, "servo"))
        if not least <= stage.targets[0] <= stage.targets[-1] <= most:
            raise InputError(f"{where}.strain: the actuator gives {least:.2g} to {most:.2g}; keep within that")
        return
    if isinstance(stage, TorsionStage):
        key, torques = "stress", [stress / geometry.stress(1) for stress in stage.stress]
    elif isinstance(stage, CyclicStrengthStage):
        ratio = stage.cyclic_stress_ratio + stage.sustained_stress_ratio
        key, torques = "cyclic_stress_ratio", [ratio * effective / geometry.stress(1)] if effective else []
    else:
        assert stage.history is not None
        peak = stage.scale * max(map(abs, stage.history.samples))
        key, torques = "scale", [peak / geometry.stress(1) if stage.history.load == "stress" else peak]
    least, most = drives.span(test.bench, "torsion")
    for torque in filter(None, torques):
        if not least <= torque <= most:
            raise InputError(
                f"{where}.{key}: needs {torque:.3g} N·m, and the rig gives {least:.3g} to {most:.3g} N·m; "
                f"change it, or add a range to {'resonant' if test.rig.one_drive else 'torsion'}_drive.ranges"
            )
