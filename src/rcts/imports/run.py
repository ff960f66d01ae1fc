"""An imported run, opened for reading: from its stored record to the rows of its tables."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..analysis.codes import Code, Flag, one_for_each_cause
from ..analysis.geometry import Geometry
from ..analysis.record import Record
from ..errors import InputError
from ..inputs.rig import Apparatus
from ..runs import manifest
from ..runs.folder import ImportInputs, RunFolder
from ..runs.manifest import IMPORTED
from ..runs.results import NAN, CycleResult, Reading, Reduced, StepResult
from ..runs.run import Run, row_key
from ..runs.soundness import with_ratios
from .reduction.common import BenderSettings, Line, Measured, Panel, Setup, flag_if_per_cent

TRIAXIAL = "triaxial"


def axial(facts: Mapping[str, Any]) -> bool:
    """`facts` is what run.json says of an import."""
    return bool({"axial_strain", "axial_displacement"} & set(facts.get("columns", ())))


def is_triaxial(run: Run) -> bool:
    looped = not run.protocol and bool(run.cycles)
    return looped and axial(manifest.read(run.path).get(manifest.IMPORTED) or {})


def loadings(run: Run) -> dict[str, str]:
    """The word to show for each `kind` among the run's rows."""
    return {row.kind: row.kind for row in run.results} | ({"torsion": TRIAXIAL} if is_triaxial(run) else {})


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
        bender=BenderSettings(**facts["bender"], arrival=facts.get("arrival")) if "bender" in facts else None,
    )


def reduce_import(record: Record, facts: Mapping[str, Any], inputs: ImportInputs) -> list[Measured]:
    # Every command can open an import, but few do.
    from .reduction.bender import reduce_traces
    from .reduction.decay import reduce_decay
    from .reduction.loops import reduce_loops
    from .reduction.points import reduce_points
    from .reduction.sweep import reduce_sweeps

    reductions = {"loops": reduce_loops, "decay": reduce_decay, "sweep": reduce_sweeps, "points": reduce_points}
    reductions["bender"] = reduce_traces
    signals = {name: np.asarray(values, dtype=float) for name, values in record.signals.items()}
    if record.interval:
        signals.setdefault("time", record.time)
    try:
        with np.errstate(all="ignore"):  # what has no value is flagged or refused
            found = reductions[facts["kind"]](signals, import_setup(facts, inputs))
    except InputError as error:
        raise InputError(f"{facts['file']}: {error}") from None
    return flag_if_per_cent(found) if {"strain", "axial_strain"} & set(facts["unitless"]) else found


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
            if m.kind == "bender":
                values["wave"] = "compression" if "vp_m_s" in values else "shear" if "vs_m_s" in values else ""
            # All of an imported interval is scatter.
            values["g_noise_mpa"] = values.get("g_interval_mpa", NAN)
            values["damping_noise"] = values.get("damping_interval", NAN)
            remarks = (Flag(Code.SCATTER_ONLY),) if math.isfinite(values["damping_noise"]) else ()
            rows.append(
                (StepResult(**(known | place | values), flags=one_for_each_cause(m.flags), remarks=remarks), cycles)
            )
    return rows


class ImportedRun(Run):
    _inputs: ImportInputs

    def __init__(
        self, folder: RunFolder, inputs: ImportInputs | None = None, found: list[Measured] | None = None
    ) -> None:
        """`found` saves reducing its record again."""
        super().__init__(folder, inputs)
        self._facts, self._found = folder.imported or {}, found

    def panels(self, row: StepResult) -> list[Panel]:
        """Plots of the raw numbers behind a row. A point from a list has none."""
        return panels() if (panels := self._measured_for(row).panels) else []

    def _loop(self, row: StepResult) -> Line | None:
        return loop() if (loop := self._measured_for(row).loop) else None

    def _measured_for(self, row: StepResult) -> Measured:
        return self._measured()[list(map(row_key, self.results)).index(row_key(row))]

    def _measured(self) -> list[Measured]:
        if self._found is None:
            chosen = [event["facts"] for event in self._folder.events() if event.kind == "step_amended"]
            self._found = reduce_import(self.record(1), self._facts | (chosen[-1] if chosen else {}), self._inputs)
        return self._found

    def _with_ratios(self, rows: list[StepResult]) -> Iterator[StepResult]:
        """Each stage of an import is at a pressure of its own. A table of G/G0 keeps the ratios that it gave."""
        return with_ratios(rows, {row.stage for row in rows}, (self._facts.get("g0") or math.nan) / 1e6)

    def _steps(self) -> Iterator[Reduced]:
        for row, cycles in imported_rows(self._measured(), self._inputs):
            yield Reduced(row, cycles, [])
