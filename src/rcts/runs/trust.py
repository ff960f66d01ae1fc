"""The commands and libraries that this user has agreed to. A file that names one may have come from anyone."""

import hashlib
import json
import os
from pathlib import Path

from ..errors import InputError
from .live import state_folder
from .seal import checksum


def trust(library: str | os.PathLike[str]) -> None:
    """Agree that a rig file may load this `visa_library`. For a file, that holds until its contents change."""
    agree(*_library(str(library)))


def is_trusted(library: str) -> bool:
    return is_agreed(*_library(library))


def agree(*facts: str) -> None:
    path = _entry(facts)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(facts), encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written ({error.strerror}); make it writable") from None


def is_agreed(*facts: str) -> bool:
    return os.path.isfile(_entry(facts))  # noqa: PTH113  (Path.is_file raises in a folder that cannot be entered)


def _library(name: str) -> tuple[str, ...]:
    """PyVISA takes a file, then "@" and a back end."""
    file = name.rpartition("@")[0] if "@" in name else name
    if not os.path.isfile(file):  # noqa: PTH113
        return "library", name
    return "library", str(Path(file).resolve()), name[len(file) :], checksum(Path(file))


def _entry(facts: tuple[str, ...]) -> Path:
    return state_folder() / "trusted" / hashlib.sha256(json.dumps(facts).encode()).hexdigest()
