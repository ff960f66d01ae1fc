"""Commands that set a rig up: check, calibrate and sim."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import rcts

from .app import Ask, Faults, Laboratory, Overwrite, RigFile, Seed, SoilName, SpecimenFile, app


def _prompt(message: str) -> str:
    from ..calibration.guide import CONTINUE

    print(f"{message} {CONTINUE}", flush=True)
    if not (line := sys.stdin.readline()):
        raise rcts.RunStopped("Stopped: nobody is there to answer. The drives are off.")
    return line.strip()


@app.command()
def vent(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[RUN]", help="The run or series that left the cell under pressure.")
    ] = None,
    rig: Annotated[Path | None, typer.Option(metavar="F", help="The rig file, if no run is named.")] = None,
) -> None:
    """Release the cell's pressures, in a safe order."""
    simulated = rcts.status(folder).simulated if folder else rig is None or rcts.load_rig(rig).simulated
    rcts.vent(folder, rig=rig, prompt=None if simulated else _prompt)
    print(f"The {'simulated ' if simulated else ''}cell is vented.")


@app.command()
def trust(
    library: Annotated[str, typer.Argument(metavar="LIBRARY", help="As the rig file's visa_library has it.")],
) -> None:
    """Allow rig files to load a VISA library."""
    rcts.trust(library)
    print(f"Rig files may now load {library}.")


@app.command()
def check(
    protocol: Annotated[
        str | None,
        typer.Argument(metavar="[PROTOCOL]", help="A shipped name or a file; without one, the rig is checked."),
    ] = None,
    specimen: SpecimenFile = None,
    rig: RigFile = None,
    burst: Annotated[
        bool, typer.Option("--burst", help="Also drive a little, to check wiring, polarity and gain.")
    ] = False,
    fault: Faults = None,
    laboratory: Laboratory = "quiet",
    seed: Seed = 0,
) -> None:
    """Check a protocol against the limits, or check the rig."""
    from . import tables

    if protocol is not None:
        tables.show_plan(rcts.check(protocol, specimen=specimen, rig=rig), example=specimen is None)
        if not burst:
            return
    loaded = rcts.load_rig(rig)
    simulation = rcts.Simulation(faults=tuple(fault or ()), laboratory=laboratory, seed=seed)
    findings = rcts.check_rig(loaded, burst=burst, specimen=specimen, simulation=simulation, prompt=_prompt)
    tables.say(f"{loaded.name}{' (simulated)' if loaded.simulated else ''}", "bold")
    for found in findings:
        tables.say(
            f"{'ok  ' if found.ok else 'FAIL'} {found.subject.replace('_', ' ')}: {found.text}",
            None if found.ok else "red",
        )
    if not all(found.ok for found in findings):
        raise rcts.RunFailed("The rig is not ready.")


@app.command()
def calibrate(
    rig: Annotated[Path, typer.Option(metavar="F", help="The rig file, which is updated.")],
    routines: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ROUTINE]...",
            help="torque, rotation, displacement, pressure, load, volume, inertia, spring, stiffness, damping, "
            "velocity, coil, torsion, base, skew or reference; by default all that the rig and the kit allow.",
        ),
    ] = None,
    kit: Annotated[Path | None, typer.Option(metavar="F", help="By default kit.toml beside the rig file.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the record; by default under calibrations/.")
    ] = None,
    ask: Ask = False,
) -> None:
    """Find the apparatus's constants, guided step by step."""
    from ..calibration.guide import record_folder

    simulated, out = rcts.load_rig(rig).simulated, out or record_folder(rig)
    mark = " (simulated)" if simulated else ""
    rcts.calibrate(
        rig,
        routines or (),
        kit=kit,
        out=out,
        prompt=_prompt if ask or not simulated else None,
        on_result=lambda result: print(f"{result.routine}{mark}: {result.summary}", flush=True),
    )
    rcts.write_certificate(rig, out / "certificate.pdf", record=out)
    print(f"{rig} is up to date. The record and the certificate are in {out}.")


@app.command()
def certificate(
    rig: Annotated[Path, typer.Option(metavar="F", help="The rig file.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="F", help="A .html or .pdf file, or a name for both; by default beside the rig."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a rig's calibration certificate, with the history of its reference bar."""
    print(f"Saved as {' and '.join(map(str, rcts.write_certificate(rig, out, overwrite=overwrite).paths))}.")


@app.command()
def sim(
    write_rig: Annotated[Path, typer.Option(metavar="F", help="Where to write a rig file for the instruments.")],
    rig: Annotated[Path | None, typer.Option(metavar="NAME|F", help="The simulated rig to build.")] = None,
    specimen: SpecimenFile = None,
    soil: SoilName = None,
    seed: Seed = 0,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 1,
    fault: Faults = None,
    hidden: Annotated[bool, typer.Option("--hidden", help="Make the true constants differ from the file's.")] = False,
    laboratory: Laboratory = "quiet",
) -> None:
    """Serve the emulated instruments on loopback until stopped."""
    import contextlib
    import signal
    import time

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    simulation = rcts.Simulation(soil=soil, seed=seed, speed=speed, faults=tuple(fault or ()), laboratory=laboratory)
    with (
        contextlib.suppress(KeyboardInterrupt),
        rcts.serve(write_rig, rig=rig, specimen=specimen, simulation=simulation, hidden=hidden) as served,
    ):
        for role, device in served.devices.items():
            print(f"{role}: {device.address}")
        if served.calibration:
            print(f"{write_rig} keeps its calibration; delete it to start afresh.")
        print(f"The simulated rig is in {write_rig}. Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(0.2)
