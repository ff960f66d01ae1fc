"""Writing a report's files."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from ...curves import fit
from ...curves.options import choice
from ...curves.states import Runs, by_place, opened
from ...inputs.files import File
from ...inputs.project import is_project
from ...runs.disk import refuse_to_replace
from ...runs.run import FIGURE, REPORTS, Run
from ..figures import write_figure
from ..files import Written, save, software
from ..wording import UNITS, Units
from . import content, summary
from .document import Chapter


def write_report(
    runs: Runs,
    out: File | None = None,
    *,
    units: str | None = None,
    percent: bool | None = None,
    short: bool = False,
    model: str | None = None,
    material: bool | None = None,
    section: bool = False,
    overwrite: bool = False,
) -> Written:
    """Report on a run, on several, or on a project's folder, in "si" or "kgf" units.

    `out` ending in .html or .pdf makes that file, and any other name makes both. Without it, the report of one run or
    of a project is made afresh in its folder, and a report on several runs goes to report.html and report.pdf here.
    `percent` gives strain in per cent; by default it and `units` are the project's. `short` leaves the raw records out.
    `model`, `material` and `section` are as for `fit`.
    """
    tests, named = opened(runs), [runs] if isinstance(runs, str | Path) else runs if isinstance(runs, Sequence) else []
    project = next((Path(one) for one in named if isinstance(one, str | Path) and is_project(Path(one))), None)
    if out is None:
        home = project or (tests[0].path if len(tests) == 1 else None)
        paths = [(home or Path()) / name for name in REPORTS]
        overwrite |= home is not None
    else:
        paths = paths_for(out, "report")
    refuse_to_replace(paths, overwrite)
    notes = ["The earlier report was replaced."] if out is None and any(path.exists() for path in paths) else []
    options = content.Options(units_of(tests, units, percent), appendices=not project, records=not short, notes=notes)
    return save(render_report(tests, paths, options, model=model, material=material, section=section), notes)


def paths_for(out: File, usual: str) -> list[Path]:
    """A name that ends in .html or .pdf is one file. Any other, or a folder, stands for both."""
    if Path(out).suffix.lower() in (".html", ".pdf"):
        return [Path(out)]
    return [Path(f"{Path(out, usual) if Path(out).is_dir() else out}{suffix}") for suffix in (".html", ".pdf")]


def units_of(runs: Sequence[Run], units: str | None = None, percent: bool | None = None) -> Units:
    project = runs[0].project
    percent = project.strain == "percent" if percent is None else percent
    return replace(
        UNITS[choice("units", units or project.units, UNITS)], percent=percent, gmax=project.notation == "Gmax and D"
    )


def render_report(
    runs: Sequence[Run], paths: Sequence[Path], options: content.Options, **fitting: Any
) -> dict[Path, bytes]:
    """`fitting` is as for `fit`. A project's report has a cover and no appendices, which each specimen's own has."""
    runs, edition = by_place(runs), options.edition
    chapters = content.chapters(runs, fit(runs, **fitting), options, cover=len(runs) > 1 or not options.appendices)
    made = f"{edition.label}, {edition.date}." if edition else f"Draft of {date.today()}."
    footer = f"{made} Reduced and reported by {software()}"
    return render(paths, f"{summary.TITLE}: {chapters[0].label}", chapters, footer, options.notes)


def render(
    paths: Sequence[Path], title: str, chapters: Sequence[Chapter], footer: str, notes: list[str]
) -> dict[Path, bytes]:
    """Each file as its name's ending asks."""
    from . import html_page, pdf_pages  # slow to import

    files = {}
    for path in paths:
        if path.suffix.lower() == ".pdf":
            files[path], caveats = pdf_pages.render(title, chapters, footer)
            notes += caveats
        else:
            files[path] = html_page.render(title, chapters, footer)
    return files


def draw(run: Run) -> None:
    """The figure and the report. Afterwards `run.unsaved` says which of them are stale or absent."""
    run.save_each({FIGURE: lambda: write_figure(run)})
    try:
        _report(run, None)
    except Exception:  # find out which of the two it is
        run.save_each({name: functools.partial(_report, run, name) for name in REPORTS})


def _report(run: Run, name: str | None) -> None:
    """The short form, because plotting every step's record takes far longer than all the rest."""
    for note in write_report(run, name and run.path / name, short=True, overwrite=True).notes:
        logging.getLogger("rcts").warning(note)
