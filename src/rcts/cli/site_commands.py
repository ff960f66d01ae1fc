"""The command for ground response."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .app import Overwrite, app
from .design_commands import Json, PlotFile
from .import_commands import Column, Rate, Sheet, named_columns


@app.command()
def site(
    profile: Annotated[Path, typer.Argument(metavar="PROFILE", help="The layers, as a TOML file.")],
    motion: Annotated[Path, typer.Argument(metavar="MOTION", help="A surface record, as AT2, K-NET, SMC or a table.")],
    table: Annotated[Path | None, typer.Option(metavar="F", help="Save the table, as CSV.")] = None,
    plot: PlotFile = None,
    json: Json = False,
    column: Column = None,
    rate: Rate = None,
    sheet: Sheet = None,
    overwrite: Overwrite = False,
) -> None:
    """Stress and strain with depth, from a surface record."""
    from ..runs.disk import refuse_to_replace
    from ..site_response.response import site as respond
    from ..site_response.sheet import of_response
    from . import design_output as output

    if table and table.resolve() in (profile.resolve(), motion.resolve()):
        raise InputError(f"{table}: is an input; name another file for --table")
    refuse_to_replace(filter(None, [plot, table]), overwrite)
    response = respond(profile, motion, columns=named_columns(column), rate=rate, sheet=sheet)
    if plot:
        response.save_plot(plot, overwrite=overwrite)
    if table:
        response.save_table(table, overwrite=overwrite)
    if json:
        output.show_json(response)
    else:
        output.show([of_response(response)])
        if not (plot or table):
            print("--plot F and --table F save the plot and the table.")
