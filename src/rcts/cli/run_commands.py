"""Commands that run a test, and that look after one."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from .app import Ask, Faults, Laboratory, NewRigFile, RigFile, RunOrSeries, Seed, SoilName, SpecimenFile, app

ProtocolName = Annotated[str, typer.Argument(metavar="PROTOCOL", help="A shipped name, such as yokota, or a file.")]
Out = Annotated[Path | None, typer.Option(metavar="RUN", help="A new folder; by default one under runs/.")]
Notify = Annotated[
    str | None, typer.Option(metavar="COMMAND", help="Run at the end, on a fault, and when someone is needed.")
]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="Simulated: times real time; by default as fast as possible.")
]
TranscriptFile = Annotated[Path | None, typer.Option(metavar="F", help="Add all instrument traffic to this file.")]
Hurry = Annotated[bool, typer.Option("--hurry", help="Simulated: with --speed, pass quickly through long waits.")]


@app.command()
def run(
    protocol: ProtocolName,
    specimen: SpecimenFile = None,
    rig: RigFile = None,
    soil: SoilName = None,
    seed: Seed = 0,
    speed: Speed = None,
    out: Out = None,
    notify: Notify = None,
    transcript: TranscriptFile = None,
    fault: Faults = None,
    ask: Ask = False,
    hurry: Hurry = False,
    laboratory: Laboratory = "quiet",
    dials: Annotated[bool, typer.Option("--dials", hidden=True)] = False,
) -> None:
    """Run a protocol on one specimen."""
    from . import terminal

    simulation = rcts.Simulation(
        soil=soil, seed=seed, speed=speed, faults=tuple(fault or ()), ask=ask, hurry=hurry, laboratory=laboratory
    )
    session = rcts.Session(
        protocol, specimen=specimen, rig=rig, out=out, simulation=simulation, notify=notify, transcript=transcript
    )
    if dials:
        terminal.obey_window(session)
    else:
        terminal.follow(session)


@app.command()
def gui(
    folder: Annotated[Path | None, typer.Argument(metavar="[RUN]", help="A run to attach to, or to review.")] = None,
) -> None:
    """Open the window."""
    from ..gui import open_window

    open_window(folder)


@app.command()
def series(
    file: Annotated[Path, typer.Argument(metavar="F", help="The series file.")],
    soil: SoilName = None,
    seed: Seed = 0,
    speed: Speed = None,
    out: Out = None,
    notify: Notify = None,
    fault: Faults = None,
    ask: Ask = False,
    laboratory: Laboratory = "quiet",
) -> None:
    """Run specimens x pressures x protocols, unattended."""
    from ..engine.series import SeriesRun, create
    from . import terminal

    simulation = rcts.Simulation(
        soil=soil, seed=seed, speed=speed, faults=tuple(fault or ()), ask=ask, laboratory=laboratory
    )
    terminal.follow_series(SeriesRun(create(file, out, simulation, notify), simulation, notify))


@app.command()
def resume(
    folder: RunOrSeries,
    repeat: Annotated[
        bool,
        typer.Option("--repeat", help="Do an interrupted step above 1e-4 again, instead of keeping it as partial."),
    ] = False,
    rig: NewRigFile = None,
    speed: Speed = None,
    notify: Notify = None,
    transcript: TranscriptFile = None,
    fault: Faults = None,
    ask: Ask = False,
    hurry: Hurry = False,
) -> None:
    """Go on after a pause, a stop, a fault, a kill or a power cut."""
    from ..runs.mailbox import Mailbox
    from ..runs.status import is_series

    if Mailbox(folder).occupied() and (state := rcts.status(folder)).alive:
        if state.state == "stalled":
            raise rcts.RunFailed(f"{folder}: {state.message}.")
        if state.state == "waiting":
            raise rcts.InputError(f"{folder}: is waiting for `rcts answer`: {state.message}")
        rcts.unpause(folder)
        if state.state != "paused":
            raise rcts.InputError(f"{folder}: is already running")
        print("It continues in the process that started it.")
        return

    from ..engine.series import SeriesRun
    from ..engine.session import has_finished
    from . import tables, terminal

    simulation = rcts.Simulation(speed=speed, faults=tuple(fault or ()), ask=ask, hurry=hurry)
    if is_series(folder):
        terminal.follow_series(SeriesRun(folder, simulation, notify, rig, repeat))
    elif has_finished(folder):
        tables.say(f"{folder} has already finished.", "bold")
        tables.show_run(rcts.resume(folder, rig=rig))
    else:
        session = rcts.Session.reopen(
            folder, rig=rig, repeat=repeat, simulation=simulation, notify=notify, transcript=transcript
        )
        terminal.follow(session)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put them.")],
    rig: Annotated[
        str, typer.Option(metavar="NAME", help="The shipped rig to start from, such as rigol.")
    ] = "keysight",
) -> None:
    """Write commented rig, specimen, protocol, series, project, bar and kit files."""
    for path in rcts.init(folder, rig=rig):
        print(path)
    print("Edit them; then, in that folder: rcts run protocol.toml --specimen specimen.toml --rig rig.toml")
