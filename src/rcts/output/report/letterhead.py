"""The laboratory's name and logo, the job, and the people who sign."""

import contextlib
import hashlib
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

from PIL import Image, ImageOps

from ...errors import InputError
from ...inputs.text import read_bytes
from ...runs.disk import write_whole
from ...runs.run import Run
from .document import Block, Letterhead, Logo, Particulars, Signatures

_KEYS = ("project", "client", "borehole", "sample")
_LARGEST = 2_000_000  # bytes
_MOST_PIXELS = 16_000_000
_PRINTED = 900, 240  # pixels: over 400 to the inch


def letterhead(run: Run, notes: list[str]) -> Iterator[Block]:
    if not (made := run.specimen):
        return
    logo = None
    try:
        logo = logo_of(run, made.logo) if made.logo else None
    except InputError as error:
        notes.append(f"The report on {run.label} has no logo. {error}.")
    if made.laboratory or logo:
        yield Letterhead(made.laboratory or "", logo)


def particulars(run: Run) -> Iterator[Block]:
    if entries := [(name, value) for name, value in origin(run).items() if value]:
        yield Particulars(entries)


def origin(run: Run) -> dict[str, str]:
    depth = run.specimen and run.specimen.depth
    named = {key.capitalize(): getattr(run.specimen, key, None) or "" for key in _KEYS}
    return named | {"Depth": "" if depth is None else f"{depth:.2f} m"}


def running_title(run: Run) -> str:
    """For the head of every page, so that a loose one can be placed."""
    place = origin(run)
    return ", ".join(filter(None, [run.label, place["Borehole"], place["Depth"], place["Project"]]))


def signatures(run: Run) -> Signatures:
    operator, checker = (getattr(run.specimen, key, None) or "" for key in ("operator", "checker"))
    return Signatures([("Tested by", operator), ("Checked by", checker)])


def logo_of(run: Run, name: str) -> Logo:
    """The run's own copy comes first, so that its report is the same on another computer."""
    copy = run.path / "inputs" / f"logo-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}.png"
    kept = copy.is_file()
    picture, out = _read(copy if kept else _find(name, run.path)), io.BytesIO()
    picture.thumbnail(_PRINTED)
    Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB").save(out, "PNG")
    if not kept:
        with contextlib.suppress(OSError):  # a run that cannot be written to can still be reported on
            write_whole(copy, out.getvalue(), sync=False)
    return Logo(out.getvalue(), picture.width / picture.height)


def _find(name: str, folder: Path) -> Path:
    for path in (place / name for place in (folder, *folder.resolve().parents, Path())):
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
            return path
    raise InputError(
        f"{name}: is not found; put it in the run's folder or one above it, or give its whole path as the "
        "specimen's logo"
    )


def _read(path: Path) -> Image.Image:
    raw = read_bytes(path, _LARGEST, "save it smaller")
    too_large = InputError(f"{path}: is over the limit of {_MOST_PIXELS / 1e6:g} million pixels; save it smaller")
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            picture = Image.open(io.BytesIO(raw), formats=("PNG", "JPEG"))
            if picture.width * picture.height <= _MOST_PIXELS:
                return ImageOps.exif_transpose(picture).convert("RGBA")
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is not a valid PNG or JPEG picture; save it as one") from None
    raise too_large
