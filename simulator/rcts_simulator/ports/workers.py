"""Threads for an emulator's server that, like an instrument, still answer while the interpreter exits."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

_Job = tuple[Future[Any], Callable[[], Any]]


class Workers(Executor):
    """The standard library's pool stops before the exit handlers run, and one of those switches the drive off."""

    def __init__(self, count: int) -> None:
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        for _ in range(count):
            threading.Thread(target=self._work, daemon=True, name="emulator").start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._jobs.put((future, lambda: fn(*args, **kwargs)))
        return future

    def shutdown(self, wait: bool = False, *, cancel_futures: bool = False) -> None:
        """It never waits."""
        self._jobs.put(None)

    def _work(self) -> None:
        while job := self._jobs.get():
            future, act = job
            try:
                future.set_result(act())
            except Exception as error:
                future.set_exception(error)
        self._jobs.put(None)  # for the next thread
