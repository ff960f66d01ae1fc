"""Runs a transcript's calls again, against its bytes in place of the instruments."""

import json
import os
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import catalogue
from .errors import LinkError
from .roles import Connection
from .tap import Step, Tap
from .transcript_format import FORMAT, describe, pack, revive, unpack

Entry = dict[str, Any]


class _Difference(BaseException):
    """Not an Exception, so that no driver can swallow it."""


class _CutShort(BaseException):
    """The recorded call was interrupted here, or the recording ended."""


def replay(path: str | os.PathLike[str]) -> int:
    """Returns the number of calls checked. Raises AssertionError at the first difference in what a driver
    sends, returns or raises. Errors are compared by class, so that their wording is free to improve."""
    try:
        calls = sum(_Player(entries).play() for entries in _instruments(Path(path)))
    except _Difference as difference:
        raise AssertionError(f"{path}, {difference}") from None
    if not calls:
        raise AssertionError(f"{path} holds no finished call")
    return calls


def _instruments(path: Path) -> list[list[Entry]]:
    """The entries of each instrument. Names begin again with each process that appended."""
    instruments: list[list[Entry]] = []
    latest: dict[str, list[Entry]] = {}
    lines = [(number, line) for number, line in enumerate(path.read_bytes().splitlines(), 1) if line.strip()]
    for index, (number, line) in enumerate(lines):
        try:
            entry = {**json.loads(line), "line": number}
            if "format" in entry:
                instruments.append([])
                latest[entry["instrument"]] = instruments[-1]
            if entry.get("step") != "resend":
                latest[entry["instrument"]].append(entry)
        except (ValueError, TypeError, KeyError):
            # Only a writer's last line can be torn.
            if line.endswith(b"}") or any(b'"format"' not in later for _, later in lines[index + 1 : index + 2]):
                raise _Difference(f"line {number}: is not part of a transcript") from None
    return instruments


def _before_any_overlap(entries: list[Entry]) -> list[Entry]:
    """A card may be cut by one thread while another is in a call. What follows cannot be put in order again."""
    inside = False
    for index, entry in enumerate(entries):
        if "call" in entry and inside:
            return entries[:index]
        inside = "call" in entry or (inside and "returned" not in entry and "raised" not in entry)
    return entries


class _Player(Tap):
    def __init__(self, entries: list[Entry]) -> None:
        self._head, self._entries = entries[0], deque(_before_any_overlap(entries[1:]))

    def play(self) -> int:
        head, calls = self._head, 0
        if head["format"] != FORMAT:
            raise _Difference(f"line {head['line']}: is in format {head['format']}, and only {FORMAT} can be read")
        # Not the recorded address, which a driver with a link of its own would dial.
        settings = {key: head[key] for key in ("unit_id", "shared", "timeout") if key in head}
        connection = Connection("(replay)", tap=self, **settings)
        driver = catalogue.create(head["role"], head["driver"], connection)
        while self._entries:
            call = self._entries.popleft()
            if call.get("call") not in catalogue.methods(head["role"]):
                raise self._differs(call, "was between calls")
            keywords = {key: revive(value) for key, value in call.get("keywords", {}).items()}
            try:
                outcome = {"returned": describe(getattr(driver, call["call"])(*revive(call["args"]), **keywords))}
            except _CutShort:
                while self._entries and "call" not in self._entries[0]:
                    self._entries.popleft()
                continue
            except Exception as error:
                outcome = {"raised": type(error).__name__, "message": str(error)}
            if not self._entries:
                break
            recorded, key = self._entries.popleft(), next(iter(outcome))
            if not recorded.get("interrupted") and (key not in recorded or recorded[key] != outcome[key]):
                raise self._differs(recorded, f"ended {call['call']} with {json.dumps(outcome)[:300]}")
            calls += 1
        return calls

    def do(self, step: Step, action: Callable[[], bytes | None], sent: bytes = b"") -> bytes:
        if not self._entries or "cut" in self._entries[0] or self._entries[0].get("interrupted"):
            raise _CutShort
        entry = self._entries.popleft()
        if entry.get("step") != step or (step == "send" and unpack(entry) != sent):
            raise self._differs(entry, f"went on to {step} {json.dumps(pack(sent))[:300] if sent else ''}")
        if "failed" in entry:
            raise LinkError(entry["failed"])
        return unpack(entry) if step == "receive" else b""

    def _differs(self, entry: Entry, what: str) -> _Difference:
        recorded = {key: value for key, value in entry.items() if key not in ("time", "instrument", "line")}
        return _Difference(
            f"line {entry['line']}: has {json.dumps(recorded)[:300]}, but the {self._head['driver']} driver {what}"
        )
