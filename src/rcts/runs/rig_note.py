"""A note for each rig of what last used it. It is kept by address, so that all files for one rig share it."""

import contextlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..errors import InputError
from ..inputs.rig import Rig
from .disk import write_whole
from .live import state_folder
from .rig_lock import address_key


@dataclass(frozen=True)
class RigNote:
    token: str = ""  # as that run's journal has it
    user: str = ""  # the run, check or calibration, in words
    folder: str = ""  # of a run
    specimen: list[str | float] = field(default_factory=list)  # its ID, size and mass
    loads: dict[str, float] = field(default_factory=dict)  # as last known; needed for those that are set by hand
    vented: bool = False
    serial: int = 0  # rises with each writing, since the clock may not


def read_note(*rigs: Rig) -> RigNote | None:
    notes = []
    for path in _paths(rigs):
        with contextlib.suppress(OSError, ValueError, TypeError):
            notes.append(RigNote(**json.loads(path.read_bytes())))
    return max(notes, key=lambda note: note.serial, default=None)


def write_note(rig: Rig, note: RigNote) -> None:
    """The built-in simulated rig keeps none, since each run has a cell of its own."""
    last = read_note(rig) or RigNote()
    for path in _paths([rig]):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, json.dumps(asdict(note) | {"serial": last.serial + 1}), sync=note.token != last.token)
        except OSError as error:
            raise InputError(
                f"{path.parent}: cannot be written ({error.strerror}), and rcts must note there which specimen is in "
                "the cell; make it writable, or name another folder in XDG_STATE_HOME"
            ) from None


def _paths(rigs: Iterable[Rig]) -> list[Path]:
    addresses = {device.address for rig in rigs for device in rig.devices.values() if device.address}
    return [state_folder() / "rigs" / f"{address_key(address)}.json" for address in sorted(addresses)]
