"""Looking in on a run from another process. Quick to import, for `rcts stop`."""

import contextlib
import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

from ..errors import InputError
from . import journal, manifest
from .history import History
from .live import live_folders
from .mailbox import Mailbox

STALLED = "its engine does not answer, so nothing is watching the cell. If it was suspended, use `fg` in its terminal"


@dataclass(frozen=True)
class Status:
    """`state` is running, paused, waiting (for the operator), stalled, finished, stopped, failed or interrupted."""

    folder: Path
    state: str
    message: str
    simulated: bool
    stage: int
    steps: int
    time: float
    cell_pressure_kpa: float = 0.0  # as last ordered, or 0 once it has been vented

    @property
    def alive(self) -> bool:
        return self.state in ("running", "paused", "waiting", "stalled")


def status_of(folder: Path, history: History, *, ours: bool = False) -> Status:
    """`ours` says that this process holds the folder, which spares waiting on its lock."""
    state, message = history.describe(history.state in ("new", "running") and (ours or Mailbox(folder).occupied()))
    facts = manifest.read(folder)
    steps = history.stage["steps"] if manifest.IMPORTED in facts and history.stage else history.steps_finished
    pressure = history.cell_pressure / 1e3
    return Status(folder, state, message, facts["simulated"], history.stage_number, steps, history.time, pressure)


def status(folder: str | os.PathLike[str]) -> Status:
    """How a run is doing. For a series, its latest run."""
    path = current_run(Path(folder))
    now = status_of(path, history_of(path))
    if now.alive and not _answers(path):
        # It may only have ended meanwhile.
        now = status_of(path, history_of(path))
        return replace(now, state="stalled", message=STALLED) if now.alive else now
    return now


def live_runs() -> list[Status]:
    """This user's runs that are going on, on this computer."""
    found = []
    for folder in live_folders():
        with contextlib.suppress(InputError):
            found.append(status(folder))
    return [one for one in found if one.alive]


def _answers(folder: Path) -> bool:
    try:
        return Mailbox(folder).deliver(f"ping-{os.getpid()}-{time.time_ns()}")
    except InputError:  # someone else's run, which we may only read
        return True


def is_series(folder: Path) -> bool:
    return (folder / manifest.SERIES).is_file()


def current_run(folder: Path) -> Path:
    if not is_series(folder):
        return folder
    begun: list[Path] = [
        folder / name for name in manifest.read(folder, manifest.SERIES)["runs"] if (folder / name).is_dir()
    ]
    if not begun:
        raise InputError(f"{folder}: none of its runs has begun; `rcts resume` starts them")
    return begun[-1]


def history_of(folder: Path) -> History:
    manifest.read(folder)
    return History.of(journal.Reader(folder / manifest.JOURNAL))


def span(seconds: float) -> str:
    """A length of time, in the two units that suit it."""
    if seconds < 59.5:
        return f"{max(seconds, 0):.0f} s"
    if seconds < 599.5:
        counts, names = divmod(round(seconds), 60), ("min", "s")
    elif seconds < 3 * 86400:
        counts, names = divmod(round(seconds / 60), 60), ("h", "min")
    else:
        counts, names = divmod(round(seconds / 3600), 24), ("days", "h")
    return " ".join(f"{count} {name}" for count, name in zip(counts, names, strict=True) if count)
