"""From a run folder to a bench that journals into it."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rcts_drivers.transcript import Transcript

from ..errors import InputError
from ..runs.folder import Inputs, RunFolder
from ..runs.history import History
from .bench import Bench
from .link import Link, Simulation, open_link
from .listeners import log

_TRANSCRIPT = b'{"time": '  # how one begins


def link_for(stack: contextlib.ExitStack, folder: RunFolder, inputs: Inputs, simulation: Simulation) -> Link:
    """A simulated cell is taken up as the run left it, in the laboratory that it began in."""
    history, original, stored = History.of(folder.events()), folder.inputs(), folder.manifest
    simulation = replace(simulation, seed=stored.get("seed", 0), laboratory=stored.get("laboratory", "quiet"))
    link = open_link(
        stack, inputs.rig, simulation, lambda: (folder.soil(), original.specimen, original.rig), folder.path
    )
    if link.simulator is not None and history.origin is not None:
        link.simulator.advance(max(history.origin + history.time - link.clock.now(), 0))
    return link


@contextlib.contextmanager
def transcribing(path: Path) -> Iterator[Transcript]:
    try:
        if path.is_file():
            with path.open("rb") as file:
                if (start := file.read(len(_TRANSCRIPT))) and start != _TRANSCRIPT:
                    raise InputError(f"{path}: already exists, and is not a transcript; name another file")
        transcript = Transcript(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); name another file") from None
    with transcript:
        yield transcript
    if transcript.failure:
        log.warning("The transcript is incomplete: %s", transcript.failure)


def keep_awake(stack: contextlib.ExitStack, bench: Bench) -> None:
    from wakepy import keep  # slow to import

    if not stack.enter_context(keep.running(on_fail="pass")).active:
        bench.tell("warning", message="The computer could not be kept awake; make sure that it will not sleep.")
