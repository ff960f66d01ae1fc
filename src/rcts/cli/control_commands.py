"""Commands that inspect or control a run from another terminal."""

from pathlib import Path
from typing import Annotated

import typer

import rcts

from .app import RunOrSeries, app

_LATER = "Request accepted. It takes effect after the present pause, prompt, pressure change or G0 reading."


@app.command()
def status(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[RUN]", help="A run or series; without one, your live runs are listed.")
    ] = None,
) -> None:
    """Show how a run is doing."""
    from ..runs.narration import pressure_left
    from ..runs.status import span

    if folder is None:
        lines = [f"{_headline(one)}; stage {one.stage}, {one.steps} steps finished" for one in rcts.live_runs()]
        print("\n".join(lines) or "You have no run in progress.")
        return
    now = rcts.status(folder)
    print(_headline(now))
    print(f"Stage {now.stage}; {now.steps} steps finished in {span(now.time)}.")
    if now.message:
        print(now.message[0].upper() + now.message[1:])
    if now.state == "waiting":
        print("The drives are off and pressures are held. When it is done, use `rcts answer`.")
    elif now.state not in ("running", "finished", "stalled"):
        print("Use `rcts resume` to continue it.")
    if now.cell_pressure_kpa and not now.alive:
        print(f"{pressure_left(now.cell_pressure_kpa)} `rcts vent` releases it.")


def _headline(now: "rcts.Status") -> str:
    return f"{now.folder}: {now.state}{' (simulated)' if now.simulated else ''}"


@app.command()
def pause(folder: RunOrSeries) -> None:
    """Wait with the drives off, once the present burst has ended."""
    rcts.pause(folder)
    print("It pauses after the present burst. Use `rcts resume` to continue.")


@app.command()
def stop(folder: RunOrSeries) -> None:
    """Cut the drives now and end the run. Pressures are held."""
    rcts.stop(folder)
    print("Stopping, with the pressures held. `rcts resume` continues the test, and `rcts vent` releases them.")


@app.command()
def answer(
    folder: RunOrSeries,
    reading: Annotated[
        str | None, typer.Argument(metavar="[READING]", help='What a gauge shows, if asked: such as "150 kPa".')
    ] = None,
) -> None:
    """Tell a waiting run that what it asked for is done."""
    print(f"Answered: {rcts.answer(folder, reading)}")


@app.command("next")
def next_stage(folder: RunOrSeries) -> None:
    """End the present consolidation now, and go on to the next stage."""
    print("The consolidation has been ended." if rcts.end_consolidation(folder) else _LATER)


@app.command()
def extend(
    folder: RunOrSeries, duration: Annotated[str, typer.Argument(metavar="TIME", help='Such as 2h or "30 min".')]
) -> None:
    """Lengthen the present consolidation."""
    print("The consolidation has been extended." if rcts.extend_consolidation(folder, duration) else _LATER)
