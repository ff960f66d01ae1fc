"""A record of every driver call and every byte, as JSON lines."""

import contextlib
import functools
import itertools
import json
import os
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from .errors import LinkError
from .roles import Builder, Connection, Instrument
from .tap import Step, Tap
from .transcript_format import FORMAT, describe, describe_arguments, pack


class Transcript:
    """Appends to a file. Give the same one to each instrument, as `Connection.transcript`.

    If the disk fails, `failure` says so and recording ends: it must never keep a drive from being cut.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.failure: OSError | None = None
        self._file = Path(path).open("ab")  # noqa: SIM115
        self._lock = threading.Lock()
        self._numbers = itertools.count(1)
        if self._file.seekable() and self._file.tell():
            self._file.write(b"\n")  # the last writer may have died in mid-line

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def follow(
        self, role: str, driver: str, connection: Connection, build: Builder, methods: Iterable[str]
    ) -> Instrument:
        """For the catalogue: build a driver whose calls and bytes are recorded."""
        recorder = _Recorder(self, f"{role} {next(self._numbers)}")
        instrument = build(replace(connection, tap=recorder))
        place: dict[str, object] = {
            "address": connection.address,
            "unit_id": connection.unit_id,
            "shared": connection.shared,
        }
        place["timeout"] = connection.timeout
        recorder.log(format=FORMAT, role=role, driver=driver, **place)
        for name in methods:
            if method := getattr(instrument, name, None):
                setattr(instrument, name, functools.partial(recorder.call, name, method))
        return instrument

    def _write(self, entry: dict[str, Any]) -> None:
        line = json.dumps({"time": round(time.time(), 3)} | entry).encode() + b"\n"
        with self._lock:
            if self.failure is None and not self._file.closed:
                try:
                    self._file.write(line)
                    self._file.flush()
                except OSError as error:
                    self.failure = error


class _Recorder(Tap):
    """One instrument's share of a transcript."""

    def __init__(self, transcript: Transcript, name: str) -> None:
        self._transcript, self._name = transcript, name
        self._inside = threading.local()

    def do(self, step: Step, action: Callable[[], bytes | None], sent: bytes = b"") -> bytes:
        try:
            received = action() or b""
        except BaseException as error:
            self.log(step=step, **pack(sent), **{"failed" if isinstance(error, LinkError) else "cut": str(error)})
            raise
        self.log(step=step, **pack(sent or received))
        return received

    def resent(self, data: bytes) -> None:
        self.log(step="resend", **pack(data))

    def call(self, name: str, method: Callable[..., object], /, *args: object, **keywords: object) -> object:
        if getattr(self._inside, "call", False):  # a driver calling itself
            return method(*args, **keywords)
        named = {key: describe(value) for key, value in keywords.items()}
        self.log(call=name, args=describe_arguments(args), **({"keywords": named} if named else {}))
        self._inside.call = True
        try:
            result = method(*args, **keywords)
        except BaseException as error:
            self.log(raised=type(error).__name__, message=str(error), interrupted=not isinstance(error, Exception))
            raise
        finally:
            self._inside.call = False
        self.log(returned=describe(result))
        return result

    def log(self, **entry: Any) -> None:
        self._transcript._write({"instrument": self._name} | entry)
