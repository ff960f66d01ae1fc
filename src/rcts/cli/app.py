"""The application, and the flags that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Resonant column and cyclic torsional shear testing of soils.\n\n"
    "Try `rcts run yokota`: without --rig the cell is simulated.\n\n"
    "Exit status: 0 done, 1 the run failed or was stopped, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Folder = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")]
RunOrSeries = Annotated[Path, typer.Argument(metavar="RUN", help="A run folder, or a series folder.")]
SpecimenFile = Annotated[Path | None, typer.Option(metavar="F", help="The specimen file.")]
RigFile = Annotated[
    Path | None, typer.Option(metavar="F", help="A rig file, or a shipped name; without one, the simulated cell.")
]
NewRigFile = Annotated[Path | None, typer.Option(metavar="F", help="A corrected rig file, used from now on.")]
SoilName = Annotated[str | None, typer.Option(metavar="NAME|F", help="Simulated: a named soil, or a soil file.")]
Seed = Annotated[int, typer.Option(metavar="N", help="Simulated: seeds the noise and the laboratory.")]
Laboratory = Annotated[
    str, typer.Option(metavar="quiet|ordinary|harsh", help="Simulated: the room, whose imperfections the seed draws.")
]
Faults = Annotated[
    list[str] | None,
    typer.Option("--fault", metavar="KIND[:TARGET][@BURST]", help="Simulated: inject a fault. May be repeated."),
]
Ask = Annotated[bool, typer.Option("--ask", help="Simulated: have prompts wait for you.")]
Model = Annotated[str | None, typer.Option(metavar="NAME", help="The curves' model; by default the best.")]
Material = Annotated[
    bool, typer.Option("--material", help="Require the material's own curve. It is the default where possible.")
]
Section = Annotated[bool, typer.Option("--section", help="The section's average, and not the material's own curve.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]
By = Annotated[str | None, typer.Option(metavar="NAME", help="Who makes this amendment; by default your login name.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why. It is recorded, and appears in the report.")]


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rcts {version('rcts')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass
