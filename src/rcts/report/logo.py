"""The laboratory's logo: finding it, and keeping a copy with the run."""

import contextlib
import hashlib
import io
import os
import warnings
from pathlib import Path

from PIL import Image, ImageOps

from ..errors import InputError
from ..inputs.text import read_bytes
from ..runs.disk import write_whole
from ..runs.run import Run
from .document import Logo

_LARGEST = 2_000_000  # bytes
_MOST_PIXELS = 16_000_000
_PRINTED = 900, 240  # pixels: over 400 to the inch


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
        raise InputError(f"{path}: is not a whole PNG or JPEG picture; save it as one") from None
    raise too_large
