"""Raw records on the disk. NumPy alone can open them."""

import contextlib
import io
import json
import os
import time
import zipfile
import zlib
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..analysis.record import Record
from ..errors import InputError
from .disk import write_whole


class Records:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spent: list[Path] = []

    def path(self, number: int) -> Path:
        return self._folder / f"{number:05d}.npz"

    def save(self, number: int, record: Record, *, compress: bool = True) -> None:
        if self.path(number).exists():
            raise FileExistsError(f"record {number} is already stored")
        buffer = io.BytesIO()
        arrays: dict[str, Any] = {"meta": json.dumps(_meta(record)), **record.signals}
        # As numpy.savez_compressed, but lightly: noise hardly shrinks any more for more work.
        with zipfile.ZipFile(
            buffer, "w", zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED, compresslevel=1
        ) as file:
            for name, values in arrays.items():
                with file.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, values, allow_pickle=False)
        write_whole(self.path(number), buffer.getvalue())
        self._spent.append(self._spool_path(number))
        self.tidy()

    def tidy(self) -> None:
        """Delete the spools of stored records. Windows refuses while a window is reading one, so that one waits."""
        for path in list(self._spent):
            with contextlib.suppress(OSError):
                path.unlink(missing_ok=True)
                self._spent.remove(path)

    def load(self, number: int) -> Record:
        try:
            with self.path(number).open("rb") as file, np.load(file) as stored:
                signals = {name: stored[name] for name in stored.files if name != "meta"}
                return _record(json.loads(str(stored["meta"])), signals)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{self.path(number)}: cannot be read ({error}); restore it from a backup") from None

    def load_if_sound(self, number: int | None) -> Record | None:
        """None if it cannot be read."""
        try:
            return None if number is None else self.load(number)
        except InputError:
            return None

    def spool(self, number: int, empty: Record) -> "Spool":
        return Spool(self._spool_path(number), empty)

    def spooled(self, number: int) -> Record | None:
        """As much of a stream as has reached the disk."""
        try:
            header, _, data = self._spool_path(number).read_bytes().partition(b"\n")
            meta = json.loads(header)
        except (OSError, ValueError):
            return None
        names = meta.pop("signals")
        rows = np.frombuffer(data, "<f4", len(data) // (4 * len(names)) * len(names)).reshape(-1, len(names))
        # A power cut can leave zeros where the end of the file was to be.
        rows = rows[: np.flatnonzero(rows.any(axis=1)).max(initial=-1) + 1]
        return _record(meta, dict(zip(names, rows.T, strict=True)))

    def recover(self, number: int) -> Record | None:
        """The record of a burst that a crash interrupted, stored from its spool if need be."""
        if self.path(number).exists():
            return self.load(number)
        record = self.spooled(number)
        if record is not None:
            record = replace(record, cut=len(record.time) * record.interval)
            self.save(number, record)
        return record

    def _spool_path(self, number: int) -> Path:
        return self.path(number).with_suffix(".part")


class Spool:
    """A stream on its way to the disk, so that a crash loses little of it, and a window can watch it."""

    def __init__(self, path: Path, empty: Record) -> None:
        self._file = path.open("wb", buffering=0)
        self._file.write(json.dumps(_meta(empty) | {"signals": list(empty.signals)}).encode() + b"\n")
        self._synced = time.monotonic()

    def add(self, rows: NDArray[np.float32]) -> None:
        self._file.write(rows.astype("<f4", copy=False).tobytes())
        if time.monotonic() > self._synced + 2:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def close(self) -> None:
        self._file.close()


def _meta(record: Record) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record) if field.name != "signals"}


def _record(meta: dict[str, Any], signals: dict[str, Any]) -> Record:
    meta["clipped"] = tuple(meta["clipped"])
    meta["rise"] = tuple(map(tuple, meta.get("rise", ())))
    return Record(**meta, signals=signals)
