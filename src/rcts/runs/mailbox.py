"""Locks and requests between processes. Both are files, so nothing listens on a network."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError

_TAKEN_WITHIN = 2.0  # s; an engine looks a hundred times a second


class Mailbox:
    """The `control` folder of a run or a series, which only its owner can enter."""

    def __init__(self, folder: Path) -> None:
        self._owner = folder
        self.path = folder.absolute() / "control"

    @contextlib.contextmanager
    def occupy(self, timeout: float = 1) -> Iterator[None]:
        """Be the one process that writes here. The system frees the lock if the process dies."""
        try:
            self.path.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._owner}: cannot be written to ({error.strerror})") from None
        # It waits a moment, since `occupied` takes the lock to test it.
        with hold(self.path / "lock", timeout, f"{self._owner}: is in use by a running test; stop it or wait"):
            self.collect()
            yield

    def occupied(self, timeout: float = 0.1) -> bool:
        if not self.path.is_dir():
            return False
        try:
            with FileLock(self.path / "lock", timeout=timeout):
                return False
        except Timeout:
            return True
        except OSError:  # someone else's, or read-only
            return False

    def post(self, request: str) -> None:
        try:
            (self.path / f"{request}.request").touch()
        except OSError as error:
            raise InputError(f"{self._owner}: only its owner can control it ({error.strerror})") from None

    def deliver(self, request: str, *, leave: bool = False) -> bool:
        """Post it, and say whether an engine took it. If none did it is withdrawn, unless told to `leave` it."""
        self.post(request)
        deadline = time.monotonic() + _TAKEN_WITHIN
        for look in itertools.count(1):
            if not (self.path / f"{request}.request").exists():
                return True
            # The lock takes a moment to test, so an engine that is well has taken the request before that is done.
            if time.monotonic() > deadline or (look == 20 and not self.occupied()):
                break
            time.sleep(0.005)
        return False if leave else not self.withdraw(request)

    def withdraw(self, request: str) -> bool:
        """Returns whether it was still there."""
        try:
            (self.path / f"{request}.request").unlink()
        except FileNotFoundError:
            return False
        except OSError:
            pass
        return True

    def collect(self) -> list[str]:
        """Take the waiting requests, oldest first."""
        requests = []
        with contextlib.suppress(OSError):
            # One system call, since this is done a hundred times a second.
            waiting = [self.path / name for name in os.listdir(self.path) if name.endswith(".request")]  # noqa: PTH208
            for path in sorted(waiting, key=lambda path: path.stat().st_mtime_ns):
                with contextlib.suppress(OSError):  # withdrawn, or on Windows still open; the rest need not wait
                    path.unlink()
                    requests.append(path.stem)
        return requests


@contextlib.contextmanager
def hold(path: Path, timeout: float, refusal: str) -> Iterator[None]:
    lock = FileLock(path, timeout=timeout, mode=0o666, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(refusal) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be locked ({error.strerror}); check who owns it") from None
    try:
        yield
    finally:
        lock.release()
