"""The command that reads other rigs' data."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from ..errors import InputError
from .app import SpecimenFile, app

Column = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=HEADER[:UNIT]",
        help="Where a signal is, like time=CH_1:ms; NAME=none leaves one out. May be repeated.",
    ),
]
Rate = Annotated[str | None, typer.Option(metavar="Q", help='With no time column: like "100 Hz".')]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet, a TDMS group or a curve, if there are several.")
]


def named_columns(entries: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for entry in entries or ():
        name, _, source = entry.partition("=")
        if not source or name in columns:
            raise InputError(f"--column {entry}: write NAME=HEADER, NAME=HEADER:UNIT or NAME=none, once for each name")
        columns[name] = source
    return columns


@app.command("import")
def import_(
    kind: Annotated[str, typer.Argument(metavar="loops|decay|sweep|points|bender", help="What the file holds.")],
    file: Annotated[Path, typer.Argument(metavar="F", help="A CSV, text, xlsx, LVM or TDMS file.")],
    out: Annotated[Path, typer.Option(metavar="RUN", help="A new folder.")],
    specimen: SpecimenFile = None,
    rig: Annotated[Path | None, typer.Option(metavar="F", help="A rig file, for the apparatus's constants.")] = None,
    inertia: Annotated[str | None, typer.Option(metavar="Q", help='Or only the drive\'s, like "3e-3 kg*m2".')] = None,
    rate: Rate = None,
    column: Column = None,
    sensor_radius: Annotated[
        str | None, typer.Option(metavar="Q", help='From the axis to the motion sensor, like "50 mm".')
    ] = None,
    poisson: Annotated[str | None, typer.Option(metavar="X", help="For triaxial loops; by default 0.5.")] = None,
    sheet: Sheet = None,
    g0: Annotated[str | None, typer.Option(metavar="Q", help='For points that give G/G0: like "80 MPa".')] = None,
    distance: Annotated[str | None, typer.Option(metavar="Q", help='Between the bender tips, like "94 mm".')] = None,
    delay: Annotated[str | None, typer.Option(metavar="Q", help='Of the bender electronics, like "5 us".')] = None,
    wave: Annotated[str | None, typer.Option(metavar="shear|compression", help="By default shear.")] = None,
    polarity: Annotated[str | None, typer.Option(metavar="normal|reversed", help="Of the bender receiver.")] = None,
) -> None:
    """Read another rig's data into a run folder.

    Columns are found by name, with the unit in the header, like "rotation [deg]".

    \b
    loops   time, and torque and rotation, stress and strain, or axial_stress and axial_strain
    decay   time or cycle, and rotation, velocity, acceleration, displacement, strain or amplitude
    sweep   frequency and one of those motions; phase and torque if there are any
    points  strain, g or g_ratio, and damping; or frequency and velocity, read at resonance
    bender  time, transmitter and receiver; the time may start again for each trace
    """
    from . import tables

    run = rcts.import_data(
        kind,
        file,
        out=out,
        specimen=specimen,
        rig=rig,
        inertia=inertia,
        rate=rate,
        columns=named_columns(column),
        sensor_radius=sensor_radius,
        poisson=poisson,
        sheet=sheet,
        g0=g0,
        distance=distance,
        delay=delay,
        wave=wave,
        polarity=polarity,
    )
    for event in run.events():
        if event.kind == "note":
            tables.say(event["message"])
    tables.show_run(run)
