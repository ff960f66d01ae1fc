"""Passing events to listeners and to the user's notification program, without ever holding the engine up."""

import contextlib
import logging
import os
import queue
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..runs.folder import Logbook
from ..runs.journal import Event

Listener = Callable[[Event], object]

_BACKLOG = 10_000  # events; a listener further behind than this misses some, though the journal has them
_CATCH_UP_TIME = 3.0  # s at the end of a run, after which a listener is given only the ending
_FINAL_EVENT_WAIT = 30.0  # s more for that; one that takes longer is stuck

log = logging.getLogger("rcts")
LONGEST = 30  # s that the program is given


class _Delivery(threading.Thread):
    def __init__(self, listener: Listener) -> None:
        super().__init__(daemon=True, name="listener")
        self.events: queue.Queue[Event | None] = queue.Queue()
        self.only_ending = False
        self._listener = listener

    def run(self) -> None:
        while (event := self.events.get()) is not None:
            if self.only_ending and event.kind != "run_ended":
                continue
            try:
                self._listener(event)
            except BaseException as error:
                log.warning("A listener failed on %s: %r", event.kind, error)


class Listeners:
    def __init__(self) -> None:
        self._deliveries: list[_Delivery] = []

    def add(self, listener: Listener) -> None:
        delivery = _Delivery(listener)
        delivery.start()
        self._deliveries.append(delivery)

    def publish(self, event: Event) -> None:
        for delivery in self._deliveries:
            if delivery.events.qsize() < _BACKLOG or event.kind == "run_ended":
                delivery.events.put(event)

    def close(self) -> None:
        """Returns when each has had the end of the run."""
        deliveries, self._deliveries = self._deliveries, []
        for delivery in deliveries:
            delivery.events.put(None)
        for timeout in (_CATCH_UP_TIME, _FINAL_EVENT_WAIT):
            deadline = time.monotonic() + timeout
            for delivery in deliveries:
                if delivery is not threading.current_thread():
                    delivery.join(max(deadline - time.monotonic(), 0))
            for delivery in deliveries:
                delivery.only_ending = True


@dataclass(frozen=True)
class Notice:
    words: tuple[str, ...]
    home: Path  # where it is run

    @classmethod
    def of(cls, command: str, origin: str = "--notify", home: Path | None = None) -> "Notice":
        """Split as a shell would, though no shell is used. Its program is sought from `home`, and then as usual."""
        words, home = [], (home or Path()).absolute()
        with contextlib.suppress(ValueError):
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
            if words and (program := shutil.which(home / words[0]) or shutil.which(words[0])):
                return cls((str(Path(program).absolute()), *words[1:]), home)
        raise InputError(f"{origin}: {command!r} does not start with a program that can be found; give its path")

    def send(self, kind: str, message: str, folder: Path) -> str | None:
        """Returns what went wrong, if anything. The text is never put on a command line."""
        text = message.replace("\0", " ").encode(errors="replace")
        facts = {"RCTS_EVENT": kind, "RCTS_MESSAGE": text.decode(), "RCTS_RUN": str(folder)}
        try:
            subprocess.run(
                self.words, input=text + b"\n", env=os.environ | facts, cwd=self.home, timeout=LONGEST, check=True
            )
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            return f"The notification was not sent: {error}"
        return None


def journal_failure(logbook: Logbook, time: float, problem: str) -> None:
    """The notification failed, so the journal must record that."""
    log.warning(problem)
    with contextlib.suppress(OSError):
        logbook.log(Event("warning", time, {"message": problem}))
