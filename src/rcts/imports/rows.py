"""From an import's stored record to the rows of its tables."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.rig import Apparatus
from ..reduction.codes import Code, Flag, one_for_each_cause
from ..reduction.geometry import Geometry
from ..reduction.record import Record
from ..runs.folder import ImportInputs
from ..runs.manifest import IMPORTED
from ..runs.results import NAN, CycleResult, Reading, StepResult
from .reduction.common import Measured, Setup, doubt_per_cent


def import_setup(facts: Mapping[str, Any], inputs: ImportInputs) -> Setup:
    """`facts` is what run.json says of the import."""
    rig, inertia = inputs.rig, facts["inertia"]
    return Setup(
        geometry=Geometry.of(inputs.specimen) if inputs.specimen else None,
        apparatus=rig.apparatus if rig else inertia and Apparatus.model_construct(inertia=inertia),
        sensor_radius=facts["sensor_radius"] or (rig.signals.velocity.radius if rig else None),
        poisson=facts["poisson"],
        headers=facts["columns"],
        g0=facts.get("g0"),
    )


def reduce_import(record: Record, facts: Mapping[str, Any], inputs: ImportInputs) -> list[Measured]:
    # Every command can open an import, but few do.
    from .reduction.decay import reduce_decay
    from .reduction.loops import reduce_loops
    from .reduction.points import reduce_points
    from .reduction.sweep import reduce_sweeps

    reductions = {"loops": reduce_loops, "decay": reduce_decay, "sweep": reduce_sweeps, "points": reduce_points}
    signals = {name: np.asarray(values, dtype=float) for name, values in record.signals.items()}
    if record.interval:
        signals.setdefault("time", record.time)
    try:
        with np.errstate(all="ignore"):  # what has no value is flagged or refused
            found = reductions[facts["kind"]](signals, import_setup(facts, inputs))
    except InputError as error:
        raise InputError(f"{facts['file']}: {error}") from None
    return doubt_per_cent(found) if {"strain", "axial_strain"} & set(facts["unitless"]) else found


def imported_rows(found: list[Measured], inputs: ImportInputs) -> list[tuple[StepResult, list[CycleResult]]]:
    """A change of pressure begins a stage."""
    specimen, rows = inputs.specimen, []
    known: dict[str, Any] = dict.fromkeys(("cycles", "target_strain", "radius_mm", "height_mm", "density_kg_m3"), NAN)
    known |= vars(Reading()) | {"pressure_kpa": NAN, "series": 1, "source": IMPORTED}
    if specimen:
        known |= {"radius_mm": Geometry.of(specimen).radius * 1e3, "height_mm": specimen.height * 1e3}
        known |= {"density_kg_m3": specimen.density, "void_ratio": specimen.void_ratio or NAN}
        known["pressure_kpa"] = (specimen.effective_stress or NAN) / 1e3
    for stage, (_, group) in enumerate(itertools.groupby(found, lambda m: m.values.get("pressure_kpa")), 1):
        for step, m in enumerate(group, 1):
            place: dict[str, Any] = {"stage": stage, "step": step, "kind": m.kind, "record": 1 if m.panels else None}
            cycles = [
                CycleResult(
                    stage=stage, step=step, cycle=number, flags=doubts, source=IMPORTED, reported=False, **values
                )
                for number, (values, doubts) in enumerate(m.cycles, 1)
            ]
            values: dict[str, Any] = {key: float(value) for key, value in m.values.items()}
            # All of an imported interval is scatter.
            values["g_noise_mpa"] = values.get("g_interval_mpa", NAN)
            values["damping_noise"] = values.get("damping_interval", NAN)
            remarks = (Flag(Code.SCATTER_ONLY),) if math.isfinite(values["damping_noise"]) else ()
            rows.append(
                (StepResult(**(known | place | values), flags=one_for_each_cause(m.flags), remarks=remarks), cycles)
            )
    return rows
