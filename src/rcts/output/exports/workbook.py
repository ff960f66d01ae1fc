"""An Excel workbook of numbers, in the columns of the run's own tables."""

import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ...curves import Ranking, fit
from ...curves.models.points import spans
from ...errors import InputError
from ...runs.results import CycleResult, StepResult
from ...runs.run import Run
from ..files import software, warning
from ..fonts import code_point
from ..report import facts
from ..report.document import ALERT
from ..wording import amendment_notes
from .curves import design_curves

_MOST_ROWS = 1_048_574
_UNFIT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPECIMEN = {"diameter": "_m", "inner_diameter": "_m", "height": "_m", "mass": "_kg", "density": "_kg_m3"}
_SPECIMEN |= dict.fromkeys(("void_ratio", "water_content", "specific_gravity", "soil_class", "notes"), "")
_SPECIMEN |= dict.fromkeys(("project", "client", "borehole", "sample"), "") | {"depth": "_m"}
_SPECIMEN |= dict.fromkeys(("operator", "checker", "laboratory", "plasticity_index"), "")
_SPECIMEN |= dict.fromkeys(("saturation", "final_water_content", "sample_type", "preparation", "soil_unit"), "")
_WIDE = {"specimen", "curve", "flags", "step_flags", "remarks", "excluded", "note", "model", "constant"}
_WIDE |= {"project", "client", "operator", "checker", "laboratory"}
_OF_FIT = ("g_ratio_misfit", "damping_misfit", "follows", "material", "frequency_hz")
_REPORTED = [field.name for field in fields(CycleResult) if field.name != "reported"]
_OF_STEP = {name: name for name in ("pressure_kpa", "frequency_hz", "excluded")} | {"step_flags": "flags"}


def render(runs: Sequence[Run], notes: list[str], model: str | None, material: bool | None) -> bytes:
    if sum(len(run.cycles) for run in runs) > _MOST_ROWS:
        raise InputError(f"{runs[0].path}: has more cycles than a sheet has rows; use its cycles.csv")
    book, rankings = Workbook(write_only=True), fit(runs, model, material=material)
    mark = warning(runs)

    def add(title: str, heads: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B3"
        for number, head in enumerate(heads, 1):
            sheet.column_dimensions[get_column_letter(number)].width = 34 if head in _WIDE else max(len(head) + 3, 11)
        banner = (f"{mark}. " if mark else "") + f"Written by {software()}. Strain and damping are ratios."
        if mark:
            sheet.oddHeader.center.text = mark
        sheet.append([_cell(sheet, banner, notes, Font(bold=True, color=ALERT[1:]) if mark else None)])
        sheet.append([_cell(sheet, head, notes, Font(bold=True)) for head in heads])
        for row in rows:
            sheet.append([_cell(sheet, value, notes) for value in row])

    for title, kind in (("Results", StepResult), ("Cycles", CycleResult)):
        names = [field.name for field in fields(kind)]
        rows = ([run.label, *(getattr(row, n) for n in names)] for run in runs for row in getattr(run, title.lower()))
        add(title, ["specimen", *names], rows)
    if reported := [row for run in runs for row in _reported_cycles(run)]:
        add("Reported cycles", ["specimen", *_REPORTED, *_OF_STEP], reported)
    details = [key + unit for key, unit in _SPECIMEN.items()]
    add("Specimens", ["specimen", "id", "date", "state", *details], map(_specimen, runs))
    heads = ["specimen", "pressure_kpa", "stress_ratio", "rank", "model", "constant", "value", "low_95", "high_95"]
    add("Fits", [*heads, *_OF_FIT], (row for ranking in rankings for row in _constants(ranking)))
    curves = design_curves(rankings, notes)
    points = (
        [c.name, strain, *row, not spans(np.array(c.measured), strain)]
        for c in curves
        for strain, *row in zip(c.strain, c.g_ratio, c.damping, strict=True)
    )
    add("Curves", ["curve", "strain", "g_ratio", "damping", "extrapolated"], points)
    remarks = [
        *notes,
        *(f"{run.label}: {text}" for run in runs for text in [*facts.departures(run), *amendment_notes(run)]),
    ]
    add("Notes", ["note"], ([remark] for remark in remarks))
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _specimen(run: Run) -> list[Any]:
    return [run.label, run.specimen and run.specimen.id, facts.date(run), run.state, *map(run.detail, _SPECIMEN)]


def _constants(ranking: Ranking) -> Iterator[list[Any]]:
    state = ranking.state
    rate = state.rate_effect
    shared = {"rate_factor": rate.factor, "rise_per_decade": rate.rise_per_decade} if rate else {}
    for found in ranking.fits:
        lead = state.run.label, state.pressure_kpa, state.stress_ratio, found.rank, found.model
        standing = [getattr(found, name) for name in _OF_FIT]
        yield from (
            [*lead, name, *vars(constant).values(), *standing] for name, constant in (found.constants | shared).items()
        )


def _reported_cycles(run: Run) -> Iterator[list[Any]]:
    """With what a reader needs of each one's step, to use the sheet by itself."""
    steps = {(row.stage, row.step): row for row in run.results}
    for cycle in (cycle for cycle in run.cycles if cycle.reported):
        step = steps[cycle.stage, cycle.step]
        yield [run.label, *(getattr(cycle, n) for n in _REPORTED), *(getattr(step, n) for n in _OF_STEP.values())]


def _cell(sheet: Any, value: Any, notes: list[str], font: Font | None = None) -> Any:
    if isinstance(value, tuple):
        value = "; ".join(value)
    if not isinstance(value, str):
        return value if value is not None and math.isfinite(value) else None
    if not value:
        return None
    if _UNFIT.search(value):
        notes.append("A workbook cannot hold control characters, so they are shown as their codes.")
    cell = WriteOnlyCell(sheet, _UNFIT.sub(lambda found: code_point(found[0]), value))
    cell.data_type = "s"  # never a formula, whatever it begins with
    if value.startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # nor when a person edits it
    if font:
        cell.font = font
    return cell
