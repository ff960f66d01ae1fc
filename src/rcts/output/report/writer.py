"""Writing a report's files, and all else that is derived from a run."""

import functools
import logging
from dataclasses import replace
from datetime import date
from pathlib import Path

from ...curves import fit
from ...curves.options import choice
from ...curves.states import Runs, opened
from ...inputs.files import File
from ...runs.disk import refuse_to_replace
from ...runs.run import FIGURE, REPORTS, Run
from ..figures import write_figure
from ..files import Written, save, software
from ..wording import UNITS


def write_report(
    runs: Runs,
    out: File | None = None,
    *,
    units: str = "si",
    percent: bool = False,
    short: bool = False,
    model: str | None = None,
    material: bool | None = None,
    section: bool = False,
    overwrite: bool = False,
) -> Written:
    """Report on a run or several, in "si" or "kgf" units.

    `out` ending in .html or .pdf makes that file, and any other name makes both. Without it, one run's own report
    is made afresh in its folder, and a report on several goes to report.html and report.pdf here.
    `percent` gives strain in per cent, and `short` leaves the raw records out.
    `model`, `material` and `section` are as for `fit`.
    """
    from . import (
        content,  # slow to import
        html_page,
        pdf_pages,
        summary,
    )

    system, tests = replace(UNITS[choice("units", units, UNITS)], percent=percent), opened(runs)
    notes: list[str] = []
    if out is None:
        own = len(tests) == 1
        paths = [(tests[0].path if own else Path()) / name for name in REPORTS]
        overwrite |= own
    elif Path(out).suffix.lower() in (".html", ".pdf"):
        paths = [Path(out)]
    else:
        folder = Path(out).is_dir()
        paths = [Path(out, name) if folder else Path(f"{out}{Path(name).suffix}") for name in REPORTS]
    refuse_to_replace(paths, overwrite)
    if out is None and any(path.exists() for path in paths):
        notes.append("The earlier report was replaced.")
    chapters = list(
        content.chapters(tests, fit(tests, model, material=material, section=section), system, notes, short=short)
    )
    title = f"{summary.TITLE}: {', '.join(run.label for run in tests)}"
    footer, files = f"Reduced and reported by {software()} on {date.today()}", {}
    for path in paths:
        if path.suffix.lower() == ".pdf":
            files[path], caveats = pdf_pages.render(title, chapters, footer)
            notes += caveats
        else:
            files[path] = html_page.render(title, chapters, footer)
    return save(files, notes)


def save_derived(run: Run) -> None:
    """The tables, the figure and the report. Afterwards `run.unsaved` says which of them are stale or absent."""
    run.write_tables()
    draw(run)


def draw(run: Run) -> None:
    run.save_each({FIGURE: lambda: write_figure(run)})
    try:
        _report(run, None)
    except Exception:  # find out which of the two it is
        run.save_each({name: functools.partial(_report, run, name) for name in REPORTS})


def _report(run: Run, name: str | None) -> None:
    """The short form, because plotting every step's record takes far longer than all the rest."""
    for note in write_report(run, name and run.path / name, short=True, overwrite=True).notes:
        logging.getLogger("rcts").warning(note)
