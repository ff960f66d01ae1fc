"""seal.json: the checksums of a run's journal lines, records and inputs. A checksum is added, and never replaced."""

import difflib
import hashlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path

from . import manifest
from .disk import write_whole

FILE = "seal.json"
_LINE_DIGITS = 24  # of a line's SHA-256


@dataclass
class Seal:
    made: str  # when
    late: bool  # the run already had a journal then
    journal: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    open_from: int | None = None  # the journal's length when rcts began to write, until it has sealed what it wrote

    def save(self, folder: Path) -> None:
        write_whole(folder / FILE, json.dumps(asdict(self), indent=0))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read(folder: Path) -> Seal | None:
    """None if it is missing or damaged."""
    try:
        seal = Seal(**json.loads((folder / FILE).read_bytes()))
        return seal if isinstance(seal.journal, list) and isinstance(seal.files, dict) else None
    except (OSError, ValueError, TypeError):
        return None


def begin(folder: Path) -> None:
    """Before rcts writes to the journal. Lines that anything else has added stay outside the seal."""
    lines = _lines(folder)
    seal = read(folder) or Seal(datetime.now().astimezone().isoformat(timespec="seconds"), bool(lines), open_from=0)
    if seal.open_from is None:
        seal.open_from = len(lines)
    _extend(folder, seal, lines, still_open=True)


def extend(folder: Path, *, still_open: bool = False) -> None:
    """Seal what has been written since `begin`."""
    if (seal := read(folder)) and seal.open_from is not None:
        _extend(folder, seal, _lines(folder), still_open=still_open)


def _extend(folder: Path, seal: Seal, lines: list[str], *, still_open: bool) -> None:
    seal.journal += lines[seal.open_from :]
    seal.files |= {name: checksum(folder / name) for name in _names(folder) if name not in seal.files}
    seal.open_from = len(lines) if still_open else None
    seal.save(folder)


def differences(folder: Path, seal: Seal) -> Iterator[str]:
    """Each names a file, or lines of the journal."""
    yield from file_differences(folder, seal.files)
    journal = folder / manifest.JOURNAL
    if not journal.is_file():
        yield f"{journal}: is missing"
        return
    lines = _lines(folder)[: seal.open_from]
    for change, first, last, start, end in difflib.SequenceMatcher(None, seal.journal, lines, False).get_opcodes():
        if change == "delete":
            yield f"{journal}: {_range(first, last)} removed or moved"
        elif change != "equal":
            yield f"{journal}: {_range(start, end)} {'added or moved' if change == 'insert' else 'changed'}"


def file_differences(folder: Path, checksums: dict[str, str]) -> Iterator[str]:
    for name, sealed in checksums.items():
        if not (path := folder / name).is_file():
            yield f"{path}: is missing"
        elif checksum(path) != sealed:
            yield f"{path}: has been changed"


def _range(start: int, end: int) -> str:
    return f"line {end} has been" if end == start + 1 else f"lines {start + 1} to {end} have been"


def _lines(folder: Path) -> list[str]:
    """A last line that a crash has cut short is not read, and so is not sealed."""
    lines = (folder / manifest.JOURNAL).read_bytes().split(b"\n")[:-1]
    return [hashlib.sha256(line).hexdigest()[:_LINE_DIGITS] for line in lines]


def _names(folder: Path) -> list[str]:
    """A logo may be replaced, and a name that begins with a dot is a draft."""
    paths = [folder / manifest.RUN, *folder.glob("inputs/*"), *folder.glob("records/*.npz")]
    kept = (path for path in paths if path.is_file() and not path.name.startswith(("logo-", ".")))
    return sorted(path.relative_to(folder).as_posix() for path in kept)
