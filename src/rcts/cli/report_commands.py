"""Commands that write results for other people and programs."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from .app import Material, Model, Overwrite, Section, app

Runs = Annotated[list[Path], typer.Argument(metavar="RUN...", help="One run folder, several, or a project's folder.")]


@app.command()
def report(
    runs: Runs,
    out: Annotated[
        Path | None, typer.Option(metavar="F", help="A .html or .pdf file, or a name for both; by default in the run.")
    ] = None,
    units: Annotated[
        str | None, typer.Option(metavar="si|kgf", help="kgf gives stresses and moduli in kgf/cm2.")
    ] = None,
    percent: Annotated[bool, typer.Option("--percent", help="Give strain in per cent.")] = False,
    short: Annotated[bool, typer.Option("--short", help="Leave the raw records out.")] = False,
    model: Model = None,
    material: Material = False,
    section: Section = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a report, as an HTML page and a PDF."""
    _tell(
        rcts.write_report(
            runs,
            out,
            units=units,
            percent=percent or None,
            short=short,
            model=model,
            material=material or None,
            section=section,
            overwrite=overwrite,
        )
    )


@app.command()
def export(
    runs: Runs,
    form: Annotated[
        str,
        typer.Option(
            "--format", metavar="NAME", help="ags4, xlsx, csv (raw records), pystrata, strata, pyseismosoil or shake."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="F", help="A new file; for csv, a new folder.")],
    model: Model = None,
    material: Material = False,
    section: Section = False,
    project: Annotated[str | None, typer.Option(metavar="ID", help="AGS: in place of the specimen's project.")] = None,
    location: Annotated[str | None, typer.Option(metavar="ID", help="AGS: in place of its borehole.")] = None,
    depth: Annotated[str | None, typer.Option(metavar="Q", help='AGS: in place of its depth, like "12.5 m".')] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write results, raw records or design curves for another program."""
    keys = {"project": project, "location": location, "depth": depth}
    _tell(
        rcts.export(
            runs, form, out, model=model, material=material or None, section=section, overwrite=overwrite, **keys
        )
    )


def _tell(written: "rcts.Written") -> None:
    for note in written.notes:
        print(note)
    print(f"Saved as {' and '.join(map(str, written.paths))}.")
