"""The commands for design curves and ground response."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from ..errors import InputError
from .app import Material, Overwrite, Section, app
from .import_commands import Column, Rate, Sheet, named_columns

Folders = Annotated[list[Path], typer.Argument(metavar="RUN...", help="One run folder, or several.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Flagged = Annotated[bool, typer.Option("--flagged", help="Include flagged points. Excluded points are still left out.")]
PlotFile = Annotated[Path | None, typer.Option(metavar="F", help="Save a plot, as .png, .svg or .pdf.")]
Velocity = Annotated[str | None, typer.Option(metavar="Q", help='The shear-wave velocity in the field, as "180 m/s".')]
_CLASSES = "alluvial sand, alluvial clay, diluvial sand or diluvial clay."
_MODELS = (
    "hardin-drnevich, yokota, ramberg-osgood, shibata, shibata-effective, modified-hyperbola, floored-hyperbola or "
    "smooth; by default all. Or bilinear, for each torsion loop."
)


@app.command()
def fit(
    folders: Folders,
    model: Annotated[str | None, typer.Option(metavar="NAME", help=_MODELS)] = None,
    material: Material = False,
    section: Section = False,
    flagged: Flagged = False,
    plot: PlotFile = None,
    json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit and rank curves of G and h for each stress state."""
    from ..curves import sheets
    from ..curves.models.equations import MODEL_NAMES
    from ..curves.options import choice
    from ..runs.disk import refuse_to_replace
    from . import design_output as output

    refuse_to_replace(filter(None, [plot]), overwrite)
    if model is not None and choice("model", model, [*MODEL_NAMES, "bilinear"]) == "bilinear":
        if material or section or plot:
            raise InputError(
                "--material, --section and --plot are for curves against strain; leave them off with bilinear"
            )
        loops = rcts.fit_loops(folders, flagged=flagged)
        entries, shown = [output.loop_entry(loop) for loop in loops], sheets.of_loops(loops)
    else:
        rankings = rcts.fit(folders, model, material=material or None, section=section, flagged=flagged)
        entries = [entry for ranking in rankings for entry in output.fit_entries(ranking)]
        shown = [sheets.of_ranking(ranking) for ranking in rankings]
        if plot and any(ranking.fits for ranking in rankings):
            rcts.plot_fits(rankings, plot, overwrite=overwrite)
    if all("not_fitted" in entry for entry in entries):
        reasons = [f"{sheet.title}: {note}" for sheet in shown for note in sheet.notes] or ["It has no results."]
        raise InputError("\n".join([f"{', '.join(map(str, folders))}: nothing was fitted.", *reasons]))
    output.show(shown, entries, as_json=json)


@app.command()
def trends(
    folders: Folders,
    strain: Annotated[
        list[str] | None, typer.Option(metavar="X", help="May be repeated; by default 1e-6, 1e-5 and 1e-4.")
    ] = None,
    void_ratio: Annotated[
        str | None, typer.Option(metavar="E", help="Correct G to this void ratio; by default the mean.")
    ] = None,
    flagged: Flagged = False,
    json: Json = False,
) -> None:
    """G and h against pressure and stress ratio; cyclic strength."""
    from ..curves import pressure_trends, sheets
    from . import design_output as output

    found = rcts.trends(folders, strains=strain or pressure_trends.STRAINS, void_ratio=void_ratio, flagged=flagged)
    output.show(sheets.of_trends(found), found, as_json=json)


@app.command()
def compare(
    folders: Folders,
    soil_class: Annotated[str | None, typer.Option(metavar="C", help=f"By default the specimen's: {_CLASSES}")] = None,
    vs: Velocity = None,
    ocr: Annotated[str, typer.Option(metavar="X", help="The overconsolidation ratio, for Darendeli and Hardin.")] = "1",
    plasticity_index: Annotated[str | None, typer.Option(metavar="PI", help="By default the specimen's.")] = None,
    flagged: Flagged = False,
    json: Json = False,
) -> None:
    """Set results beside published curves and relations, and a field Vs."""
    from ..curves import sheets
    from . import design_output as output

    rows = rcts.compare(
        folders, soil_class=soil_class, vs=vs, ocr=ocr, plasticity_index=plasticity_index, flagged=flagged
    )
    if not rows:
        raise InputError(f"{folders[0]}: has no results to compare; name a finished run")
    output.show(sheets.of_comparisons(rows), [output.comparison_entry(row) for row in rows], as_json=json)


@app.command()
def estimate(
    soil_class: Annotated[str, typer.Option(metavar="C", help=_CLASSES)],
    stress: Annotated[str, typer.Option(metavar="Q", help='The effective overburden, as "1.2 kgf/cm2".')],
    spt_n: Annotated[str | None, typer.Option(metavar="N", help="The SPT blow count; alluvial sand only.")] = None,
    g0: Annotated[str | None, typer.Option(metavar="Q", help='The small-strain modulus, as "80 MPa".')] = None,
    vs: Velocity = None,
    density: Annotated[str | None, typer.Option(metavar="Q", help='Goes with --vs, as "1900 kg/m3".')] = None,
    strain: Annotated[str | None, typer.Option(metavar="X", help="Without it, the whole curve.")] = None,
    json: Json = False,
) -> None:
    """Yokota's G and h for an untested soil."""
    from ..curves import sheets
    from . import design_output as output

    rows = rcts.estimate(soil_class, stress, spt_n=spt_n, g0=g0, vs=vs, density=density, strain=strain)
    output.show([sheets.of_estimates(rows)], rows if strain is None else rows[0], as_json=json)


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
    from ..site_response.presentation import of_response
    from . import design_output as output

    if table and table.resolve() in (profile.resolve(), motion.resolve()):
        raise InputError(f"{table}: is an input; name another file for --table")
    refuse_to_replace(filter(None, [plot, table]), overwrite)
    response = rcts.site(profile, motion, columns=named_columns(column), rate=rate, sheet=sheet)
    if plot:
        response.save_plot(plot, overwrite=overwrite)
    if table:
        response.save_table(table, overwrite=overwrite)
    output.show([of_response(response)], response, as_json=json)
    if not (json or plot or table):
        print("--plot F and --table F save the plot and the table.")
