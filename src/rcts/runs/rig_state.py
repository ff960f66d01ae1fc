"""What this computer knows of each rig: its lock, and what last used it. Both are kept by instrument address."""

import contextlib
import hashlib
import json
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ..errors import InputError
from ..inputs.rig import Rig
from .disk import write_whole
from .live import live_folders, state_folder
from .mailbox import hold


@contextlib.contextmanager
def hold_rig(addresses: Iterable[str]) -> Iterator[None]:
    """Each address is locked, so two rig files for one rig also exclude each other."""
    with contextlib.ExitStack() as stack:
        # Several controllers may share a port.
        for name, address in {_canonical(address): address for address in addresses}.items():
            path = Path(tempfile.gettempdir(), f"rcts-{address_key(address)}.lock")
            try:
                stack.enter_context(hold(path, 0, f"{address}: is in use by another test; stop it or wait"))
            except InputError:
                for folder, held in live_folders().items():
                    if name in map(_canonical, held):
                        raise InputError(f"{address}: is in use by another test, {folder}; stop it or wait") from None
                raise
        yield


def address_key(address: str) -> str:
    """A file name that is the same however the address is spelt."""
    return hashlib.sha256(_canonical(address).encode()).hexdigest()[:16]


def _canonical(address: str) -> str:
    return re.sub(r"^([a-z]+)0::", r"\1::", address.lower()).replace("localhost", "127.0.0.1")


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
