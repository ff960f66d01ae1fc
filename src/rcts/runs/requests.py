"""Asking a running engine for something, from another process. Quick to import, for `rcts stop`."""

import os
import time
from pathlib import Path

from ..errors import InputError, RunFailed
from . import manifest
from .mailbox import Mailbox
from .status import STALLED, current_run, history_of, is_series

Folder = str | os.PathLike[str]

_ACTS_WITHIN = 3.0  # s, unless it is in the middle of reading G0, or is paused


def stop(folder: Folder) -> None:
    """Cut the drives now, and end the run or series. Pressures are held, and it can be resumed."""
    _post(Path(folder), "stop")


def pause(folder: Folder) -> None:
    """Let the present burst end, then wait with the drives off."""
    _post(Path(folder), "pause")


def unpause(folder: Folder) -> None:
    """Let a paused run go on."""
    _post(Path(folder), "unpause")


def answer(folder: Folder, reading: str | None = None) -> str:
    """Tell a waiting run that what it asked for has been done, and return what that was.

    If it asked what a gauge shows, `reading` gives that, such as "150 kPa".
    """
    path = current_run(Path(folder))
    prompt = history_of(path).prompt
    if prompt is None:
        raise InputError(f"{folder}: is not waiting for an answer")
    _post(path, answer_request(prompt["number"], prompt.data.get("unit"), reading))
    return str(prompt["message"])


def answer_request(number: int, unit: str | None, reading: str | None) -> str:
    """`unit` is that of the reading that the prompt asks for, if it does."""
    if not reading:
        return f"answer-{number}"
    if unit is None:
        raise InputError(f'"{reading[:60]}": this prompt asks for no reading; answer without one')
    return f"answer-{number}-{parse_reading(reading, unit):.0f}"


def parse_reading(text: str, unit: str) -> float:
    from ..inputs.units import Quantity  # slow to import

    try:
        return float(Quantity(unit, "200 N" if unit == "N" else "150 kPa", 0, 1e7).parse(text))
    except ValueError as error:
        raise InputError(f"reading: {error}") from None


def end_consolidation(folder: Folder) -> bool:
    """End the present consolidation now. Returns False if that must wait for a pause or a G0 reading to end."""
    return _change_consolidation(Path(folder), "next")


def extend_consolidation(folder: Folder, duration: str) -> bool:
    """Lengthen the present consolidation by a time such as "2 h". It returns as `end_consolidation` does."""
    from ..inputs.units import Quantity  # slow to import

    try:
        seconds = Quantity("s", "2 h", 1, 365 * 86400).parse(duration)
    except ValueError as error:
        raise InputError(f"duration: {error}") from None
    return _change_consolidation(Path(folder), "extend", round(seconds))


def _change_consolidation(folder: Path, name: str, seconds: int = 0) -> bool:
    path = current_run(folder)
    before = history_of(path)
    if not before.consolidating:
        raise InputError(f"{folder}: is not consolidating")
    _post(path, f"{name}-{before.stage_number}-{seconds}-{time.time_ns()}")
    deadline = time.monotonic() + _ACTS_WITHIN
    while time.monotonic() < deadline:
        now = history_of(path)
        if now.consolidation_changes > before.consolidation_changes:
            return True
        if not now.consolidating or now.stage_number != before.stage_number:
            raise RunFailed(f"{folder}: the consolidation had already ended, so nothing was changed.")
        time.sleep(0.05)
    return False


def _post(folder: Path, request: str) -> None:
    """Returns only when the engine has taken it."""
    manifest.read(folder, manifest.SERIES if is_series(folder) else manifest.RUN)
    mailbox = Mailbox(folder)
    if not mailbox.path.is_dir():
        raise InputError(f"{folder}: is not running")
    # A stop is left for the engine to find if it wakes. Anything else might by then be out of date.
    if mailbox.deliver(request, leave=request == "stop"):
        return
    if not mailbox.occupied():
        mailbox.withdraw(request)
        raise InputError(f"{folder}: is not running")
    advice_on_stop = (
        "It will stop if it wakes; until then, switch the generator off by hand. " if request == "stop" else ""
    )
    raise RunFailed(f"{folder}: the request was not received, because {STALLED}. {advice_on_stop}".strip())
