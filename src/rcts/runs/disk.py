"""Naming and writing files and folders, so that each is either complete or absent."""

import contextlib
import itertools
import os
import re
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from pathlib import Path

from ..errors import InputError

ISSUED = "issued"  # the folder that keeps issued reports
_PAUSES = (0.01, 0.03, 0.1, 0.3)  # s


def write_whole(path: Path, data: bytes | str, *, sync: bool = True) -> None:
    draft = path.with_name(f".{path.name}.tmp")
    try:
        draft.unlink(missing_ok=True)  # in someone else's folder it could be a link to any file
        with draft.open("xb") as file:
            file.write(data.encode() if isinstance(data, str) else data)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        _with_retries(lambda: draft.replace(path))
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    if sync:
        _sync_folder(path.parent)


def refuse_to_replace(paths: Iterable[Path], overwrite: bool) -> None:
    """For files that a user has named. Call it before any slow work."""
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
            raise InputError(f"{path}: is a folder; name a file")
        if os.path.lexists(path) and path.resolve().parent.name == ISSUED:
            raise InputError(f"{path}: has been issued, and is never replaced; name another file")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path}: already exists; name another file, or add --overwrite")


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: already exists, and is never overwritten; name a new folder")


@contextlib.contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Fill a draft, which becomes `path` only when it is complete."""
    refuse_existing(path)
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.mkdir(parents=True)
        yield draft
        _with_retries(lambda: draft.rename(path))
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be created ({error.strerror}); name another folder") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _with_retries(move: Callable[[], object]) -> None:
    """Windows will not move or replace an open file, and a window or a virus scanner has one open for a moment."""
    for pause in _PAUSES:
        try:
            move()
        except PermissionError:
            time.sleep(pause)
        else:
            return
    move()


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows cannot open a folder, and has no need to
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def folder_name(text: str) -> str:
    return re.sub(r"[^\w-]+", "_", text).strip("_-")[:40] or "specimen"


def new_path(out: str | os.PathLike[str] | None, name: str, parent: Path = Path("runs")) -> Path:
    if out is not None:
        refuse_existing(Path(out))
        return Path(out)
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{folder_name(name)}"
    paths = (parent / (stem + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    return next(path for path in paths if not path.exists())
