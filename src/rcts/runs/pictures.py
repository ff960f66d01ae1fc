"""Logos and photographs. A run keeps a copy of each, so that its report is the same on another computer."""

import contextlib
import hashlib
import io
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError
from ..inputs.specimen import Specimen
from ..inputs.text import read_bytes
from .disk import write_whole

_LOGO = 2_000_000, 16_000_000, (900, 240)  # the most bytes and pixels, and the size that is kept
_PHOTOGRAPH = 20_000_000, 50_000_000, (1200, 1200)


def logo_of(run: Path, name: str) -> bytes:
    """As a PNG file."""
    copy = run / "inputs" / f"logo-{_short(name)}.png"
    kept = copy.is_file()
    picture = _reduced(copy if kept else _find(name, (run, *run.resolve().parents, Path())), *_LOGO, "PNG")
    if not kept:
        with contextlib.suppress(OSError):  # a run that cannot be written to can still be reported on
            write_whole(copy, picture, sync=False)
    return picture


def keep_photographs(specimen: Specimen | None, folder: Path, place: Path) -> None:
    """Copy them into the inputs of `folder`, which is or will be at `place`. If one cannot be read, none is copied."""
    if specimen is None:
        return
    places, copies = (Path(specimen.origin).parent, place, *place.resolve().parents, Path()), {}
    for name in specimen.photographs:
        copy = _photograph_name(specimen, name)
        try:
            # A series has made its own copy, and a run that is corrected may have one too.
            kept = [path for path in (folder / "inputs" / copy, place.parent / "inputs" / copy) if path.is_file()]
            copies[copy] = kept[0].read_bytes() if kept else _reduced(_find(name, places), *_PHOTOGRAPH, "JPEG")
        except InputError as error:
            raise InputError(f"{specimen.origin}: photographs: {error}") from None
    for copy, picture in copies.items():
        write_whole(folder / "inputs" / copy, picture)


def photograph_of(run: Path, specimen: Specimen, name: str) -> bytes:
    """As a JPEG file."""
    return _reduced(run / "inputs" / _photograph_name(specimen, name), *_PHOTOGRAPH, "JPEG")


def _photograph_name(specimen: Specimen, name: str) -> str:
    return f"photograph-{_short(f'{specimen.id}/{name}')}.jpg"


def _short(name: str) -> str:
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]


def _find(name: str, places: Iterable[Path]) -> Path:
    for path in (place / name for place in places):
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a name that is too long)
            return path
    raise InputError(f"{name}: is not found; put it in the run's folder or one above it, or give its whole path")


def _reduced(path: Path, most_bytes: int, most_pixels: int, size: tuple[int, int], form: str) -> bytes:
    """Upright, on white, and without the camera's data."""
    from PIL import Image, ImageOps  # slow to import

    raw, out = read_bytes(path, most_bytes, "save it smaller"), io.BytesIO()
    too_large = InputError(f"{path}: is over the limit of {most_pixels / 1e6:g} million pixels; save it smaller")
    try:
        with warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning):
            opened = Image.open(io.BytesIO(raw), formats=("PNG", "JPEG"))
            if opened.width * opened.height > most_pixels:
                raise too_large
            picture = ImageOps.exif_transpose(opened).convert("RGBA")
    except (Image.DecompressionBombError, Image.DecompressionBombWarning):
        raise too_large from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is not a valid PNG or JPEG picture; save it as one") from None
    picture.thumbnail(size)
    Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture).convert("RGB").save(out, form, quality=85)
    return out.getvalue()
