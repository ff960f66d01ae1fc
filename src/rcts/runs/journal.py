"""The append-only journal of a run."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from ..analysis.codes import Code, Flag
from ..errors import InputError
from .migration import flag_from_text

_FLAG_LISTS = {"notes", "flags", "remarks"}


@dataclass(frozen=True)
class Event:
    """Something that happened `time` seconds into a run. docs/run-folder.md lists the kinds and their data."""

    kind: str
    time: float
    data: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        return self.data[key]


def append(path: Path, event: Event) -> None:
    """Returns only when the line is on the disk."""
    stamp = datetime.now().astimezone().isoformat(timespec="milliseconds")
    data = dict(event.data)
    if flags := list(_flags_in(data)):
        data["codes"] = {flag: {"code": flag.code, **flag.values} for flag in flags}
    line = json.dumps({"event": event.kind, "time": event.time, "at": stamp, **_plain(data)})
    with path.open("a+b") as file:
        if file.tell():
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                # A crash tore the last line. Mark it, so that it is not taken for later damage.
                line = f" torn\n{line}"
        file.write(f"{line}\n".encode())
        file.flush()
        os.fsync(file.fileno())


class Reader:
    """Iterate to get the events that have been added since the last time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = self._number = 0

    def __iter__(self) -> Iterator[Event]:
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise InputError(f"{self._path}: cannot be read ({error.strerror})") from None
        with file:
            file.seek(self._offset)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                self._offset += len(line)
                self._number += 1
                if line.strip() and not line.rstrip().endswith(b" torn"):
                    yield self._parse(line)

    def _parse(self, line: bytes) -> Event:
        try:
            data = json.loads(line)
            _restore_flags(data, data.pop("codes", {}))
            return Event(data.pop("event"), data.pop("time"), data)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._path}: line {self._number} is damaged; restore the file from a backup") from None


def _flags_in(data: dict[str, Any]) -> Iterator[Flag]:
    for table in (data, data.get("result", {})):
        for key in sorted(_FLAG_LISTS):
            yield from table.get(key, ())
    if "flag" in data:
        yield data["flag"]


def _restore_flags(data: dict[str, Any], codes: dict[str, dict[str, Any]]) -> None:
    """Replace the text of each flag by the flag itself."""

    def restore(text: str, key: str) -> Flag:
        values: dict[str, Any] = {
            name: math.nan if value is None else value for name, value in codes.get(text, {}).items()
        }
        if values.get("code") in list(Code):
            return Flag(Code(values.pop("code")), **values)
        return flag_from_text(text, remark=key == "remarks")

    for table in (data, data.get("result", {})):
        for key in _FLAG_LISTS & table.keys():
            table[key] = list(dict.fromkeys(restore(text, key) for text in table[key]))
    if "flag" in data:
        data["flag"] = restore(data["flag"], "flag")


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
