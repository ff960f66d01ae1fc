"""Time, which is handed to the engine so that a simulator can supply its own."""

import platform
import threading
import time
from typing import Any, Protocol

from ..runs.history import History

_JUMP = 60.0  # s; a clock that is only being kept right moves by less


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        """Let time pass, returning early if `interrupt` is set."""


class WallClock:
    """Seconds since 1970 as it began, counted on from there by the computer's uptime, which nobody can set."""

    def __init__(self) -> None:
        self._offset = self._last_offset = time.time() - time.monotonic()

    def now(self) -> float:
        return self._offset + time.monotonic()

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        deadline = time.monotonic() + seconds
        # In slices, since on Windows a long wait does not see Ctrl-C.
        while (left := deadline - time.monotonic()) > 0 and not interrupt.wait(min(left, 0.02)):
            pass

    def stamp(self) -> dict[str, Any]:
        """For the journal, so that a later process can tell how long the run was left."""
        return {"computer": platform.node(), "uptime": round(time.monotonic(), 3)}

    def resume_from(self, history: History) -> float:
        """The origin for a run that has begun. Only the time that is sure to have passed since is counted."""
        assert history.origin is not None and history.started is not None
        now, then, elapsed = self.stamp(), history.started.data, history.time
        if then.get("computer") == now["computer"]:
            unbroken = history.started.time + now["uptime"] - then["uptime"]
            # If it is less than the journal's, the computer has been restarted.
            elapsed = max(unbroken, history.time) if unbroken > history.time - 1 else history.time + now["uptime"]
        origin = self.now() - elapsed
        self._last_offset -= origin - history.origin
        return origin

    def jump(self) -> float:
        """By how much the date has moved against the run's time since this last said so; or 0."""
        offset = time.time() - time.monotonic()
        if abs(moved := offset - self._last_offset) < _JUMP:
            return 0.0
        self._last_offset = offset
        return moved
