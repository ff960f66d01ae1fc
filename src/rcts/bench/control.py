"""Stop, pause and answers, from this process, another one, or a signal."""

import collections
import contextlib
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator

from ..runs.mailbox import Mailbox

_POLL = 0.01  # s


class Control:
    def __init__(self) -> None:
        self.stopping = threading.Event()
        self.asked = threading.Event()  # to stop, or to change a consolidation
        self.paused = False
        self.answered = 0  # the number of the last prompt that was answered
        self.reading: float | None = None  # that came with that answer
        self.on_stop: Callable[[], object] | None = None
        self.in_script = False  # the user's own code is running, with the drives off
        self._signalled = False
        self._consolidation: collections.deque[tuple[int, float | None]] = collections.deque()

    def stop(self) -> None:
        """Cuts the drive from the calling thread, since the engine may be waiting on a silent instrument."""
        self.stopping.set()
        self.asked.set()
        if (cut := self.on_stop) is not None:
            cut()

    def handle(self, request: str) -> None:
        name = request.partition("-")[0]
        if name == "stop":
            self.stop()
        elif name in ("pause", "unpause"):
            self.paused = name == "pause"
        elif answer := re.fullmatch(r"answer-(\d+)(?:-(\d+))?", request):
            self.reading = float(answer[2]) if answer[2] else None
            self.answered = int(answer[1])
        elif change := re.fullmatch(r"(next|extend)-(\d+)-(\d+)-\d+", request):
            self._consolidation.append((int(change[2]), float(change[3]) if name == "extend" else None))
            self.asked.set()

    def consolidation_requests(self, stage: int) -> Iterator[float | None]:
        """Those that are waiting for this stage: the seconds to add, or None to end it."""
        self.asked.clear()
        if self.stopping.is_set():
            self.asked.set()
        while self._consolidation:
            meant, extension = self._consolidation.popleft()
            if meant == stage:
                yield extension

    @contextlib.contextmanager
    def watching(self, mailbox: Mailbox) -> Iterator[None]:
        """Act on a mailbox, and on the signals that `catching_signals` has noted."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_POLL):
                if self._signalled:
                    self._signalled = False
                    self.stop()
                for request in mailbox.collect():
                    self.handle(request)

        thread = threading.Thread(target=watch, daemon=True, name="control")
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Take Ctrl-C and the like as a stop, so that none lands inside an exchange. Only the main thread can."""

        def note(*_: object) -> None:
            if self.in_script:
                raise KeyboardInterrupt
            self._signalled = True  # a signal handler must take no lock

        with contextlib.ExitStack() as stack:
            if sys.platform == "win32":
                from .windows_exit import stopping_on_exit

                stack.enter_context(stopping_on_exit(self.stop))
            if threading.current_thread() is threading.main_thread():
                for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                    number = getattr(signal, name, None)
                    # nohup ignores SIGHUP on purpose.
                    if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
                        stack.callback(signal.signal, number, signal.signal(number, note) or signal.SIG_DFL)
            yield
