"""Starting work on a rig: loading the inputs, and opening the connection, the transcript and the wake lock."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rcts_drivers.transcript import Transcript

from ..errors import InputError
from ..inputs import files
from ..inputs.files import File
from ..inputs.laboratory import draw_soil
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from ..runs.folder import Inputs, RunFolder
from ..runs.history import History
from .bench import Bench
from .connection import Link, Simulation, open_link
from .events import log

_TRANSCRIPT = b'{"time": '  # how one begins


def load_inputs(
    protocol: File | Protocol,
    specimen: File | Specimen | None,
    rig: File | Rig | None,
    simulation: Simulation | None,
) -> tuple[Inputs, Soil | None]:
    """Load the inputs, with the simulated cell's defaults for what is left out."""
    protocol, rig = files.load_protocol(protocol), files.load_rig(rig)
    specimen = None if specimen is None else files.load_specimen(specimen)
    (simulation or Simulation()).check(rig)
    if not rig.simulated and specimen is None:
        raise InputError(f"{rig.origin}: is a real rig, so the specimen must be described; add --specimen")
    if not rig.built_in:
        return Inputs(protocol, specimen or files.load_specimen(files.TEMPLATES / "specimen.toml"), rig), None
    chosen = (simulation and simulation.soil) or _soil_for(specimen, protocol)
    soil = files.load_soil(chosen)
    # A soil of the user's own is what its file says, in any laboratory.
    if simulation and not isinstance(chosen, Soil) and not Path(chosen).is_file():
        soil = draw_soil(simulation.laboratory, simulation.seed, soil)
    specimen = specimen or soil.specimen or files.load_specimen(files.TEMPLATES / "specimen.toml")
    return Inputs(protocol, specimen, rig), soil


def _soil_for(specimen: Specimen | None, protocol: Protocol) -> str:
    if specimen is None:
        return protocol.example_soil or "alluvial-sand"
    if specimen.metal:
        return "aluminium-bar"
    age = "diluvial" if "diluvial" in (specimen.soil_class or "").lower() else "alluvial"
    return f"{age}-{specimen.group or 'sand'}"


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
