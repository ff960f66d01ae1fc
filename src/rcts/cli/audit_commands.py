"""Commands that amend a finished run, check it, and issue its report."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from .app import By, Folder, Model, NewRigFile, Overwrite, Reason, Section, app

Step = Annotated[str, typer.Argument(metavar="STEP", help="As in the tables: stage.series.step, like 2.1.5.")]
AnyFolder = Annotated[Path, typer.Argument(metavar="FOLDER", help="A project, a series or a run.")]


@app.command()
def reduce(
    folder: Folder,
    specimen: Annotated[
        Path | None, typer.Option(metavar="F", help="A corrected specimen file, used from now on.")
    ] = None,
    rig: NewRigFile = None,
    by: By = None,
    reason: Reason = None,
) -> None:
    """Rebuild the tables, figure and report from the raw records."""
    from . import tables

    earlier = len(rcts.open_run(folder).amendments) if specimen or rig else None
    tables.show_run(run := rcts.reduce(folder, specimen=specimen, rig=rig, by=by, reason=reason))
    for amendment in () if earlier is None else run.amendments[earlier:]:
        for what, old, new in amendment.changes:
            tables.say(f"Amended: {what} was {old}, and is now {new}.", "yellow")


@app.command()
def exclude(
    folder: Folder,
    step: Step,
    reason: Reason = None,
    by: By = None,
    undo: Annotated[bool, typer.Option("--undo", help="Include the point again.")] = False,
) -> None:
    """Leave a point out of the curves, with a reason. Nothing is deleted."""
    rcts.exclude(folder, _row(rcts.open_run(folder), step), None if undo else reason or "", by=by, why=reason)
    print(f"Step {step} is {'included again' if undo else 'excluded'}.")


@app.command()
def decay(
    folder: Folder,
    step: Step,
    cycles: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Without this, rcts chooses them.")
    ] = None,
    by: By = None,
    reason: Reason = None,
) -> None:
    """Choose the cycles of a resonant step's free decay that give its damping."""
    row = _row(rcts.choose_decay(folder, _row(rcts.open_run(folder), step), cycles, by=by, reason=reason), step)
    print(f"The free decay gives h = {100 * row.damping_decay:.2f} ± {100 * row.damping_decay_interval:.2f} %.")


@app.command()
def pick(
    folder: Folder,
    step: Step,
    time: Annotated[
        str | None, typer.Option(metavar="Q", help='From the start of the drive, like "450 us"; or rcts picks it.')
    ] = None,
    by: By = None,
    reason: Reason = None,
) -> None:
    """Set the arrival of a bender step by hand."""
    from . import tables

    tables.show_run(rcts.pick_arrival(folder, _row(rcts.open_run(folder), step), time, by=by, reason=reason))


@app.command()
def by_hand(folder: Folder, step: Step) -> None:
    """Show a step's calculation, to be checked with a calculator."""
    run = rcts.open_run(folder)
    if not (workings := rcts.check_by_hand(run, _row(run, step))):
        raise rcts.InputError(f"{folder}: step {step} was imported, or has no result; name a measured step")
    print(f"{run.label}, step {step}")
    for working in workings:
        print(f"\n{working.title}")
        for what, how, result in working.lines:
            print(f"  {what}: {how}\n      {result}")


@app.command()
def issue(
    folder: AnyFolder,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who issues it.")],
    reason: Reason = None,
    model: Model = None,
    section: Section = False,
) -> None:
    """Keep a numbered report and AGS file under issued/. A reissue lists what has changed."""
    issued = rcts.issue(folder, by=by, reason=reason, model=model, section=section)
    print(*issued.notes, *issued.changes, f"Issue {issued.number} is {issued.paths[0]}.", sep="\n")


@app.command()
def verify(folder: AnyFolder) -> None:
    """Check that no record, journal line or issued report has changed."""
    found = rcts.verify(folder)
    verdict = "No change was found" if found.ok else "FAILED: the files above differ from their checksums"
    print(*found.notes, *found.problems, f"{verdict}. Runs: {found.runs}. Issues: {found.issues}.", sep="\n")
    raise typer.Exit(0 if found.ok else 1)


@app.command()
def validate(
    out: Annotated[
        Path | None, typer.Option(metavar="F", help="A .html or .pdf file, or a name for both; by default dated, here.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run known cases through this installation, and write a record of them."""
    found = rcts.validate(out, overwrite=overwrite)
    for case in found.cases:
        print(f"{'pass' if case.ok else 'FAIL'}  {case.name}: {case.found:.5g}, expected {case.expected:.5g}")
    print(f"The record is {' and '.join(map(str, found.paths))}.")
    raise typer.Exit(0 if found.ok else 1)


def _row(run: "rcts.Run", step: str) -> "rcts.StepResult":
    rows = {f"{row.stage}.{row.series}.{row.step}": row for row in run.results}
    if step.strip() not in rows:
        raise rcts.InputError(f'{run.path}: has no step "{step}"; choose from {", ".join(list(rows)[:40]) or "none"}')
    return rows[step.strip()]
