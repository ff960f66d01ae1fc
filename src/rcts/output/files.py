"""Writing files for people outside the laboratory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from ..errors import InputError
from ..inputs.files import File
from ..runs.disk import write_whole
from ..runs.run import Run

SIMULATED = "SIMULATED: no soil was tested"


@dataclass(frozen=True)
class Written:
    """The files that were made, and what their formats could not hold."""

    paths: tuple[Path, ...]
    notes: tuple[str, ...] = ()


def software() -> str:
    return f"rcts {version('rcts')}"


def warning(runs: Sequence[Run]) -> str:
    """What every page, sheet and file on these runs must say."""
    marks = [run.simulated for run in runs]
    return SIMULATED if all(marks) else ("Some tests are SIMULATED" if any(marks) else "")


def unwritable(path: File, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be written ({getattr(error, 'strerror', error)}); name another file")


def save(files: Mapping[Path, bytes], notes: Iterable[str], *, sync: bool = False) -> Written:
    for path, data in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, data, sync=sync)
        except OSError as error:
            raise unwritable(path, error) from None
    return Written(tuple(files), tuple(dict.fromkeys(notes)))
