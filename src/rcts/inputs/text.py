"""A file's bytes, and their text."""

import math
import re
from pathlib import Path

import charset_normalizer

from ..errors import InputError

# Windows's code pages agree on the signs in units: ° µ ² ·. Latin-1 accepts any byte, so some encoding always fits.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
LEGACY = ("cp1252", "latin_1")


def read_bytes(path: Path, largest: int, mend: str) -> bytes:
    """A file over `largest` bytes is refused unread."""
    try:
        if path.stat().st_size <= largest:
            with path.open("rb") as file:
                raw = file.read(largest + 1)  # a pipe or a device states no size
            if len(raw) <= largest:
                return raw
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the name") from None
    raise InputError(f"{path}: is over the limit of {largest / 1e6:g} MB; {mend}")


def read_text(path: Path, largest: int, mend: str = "split it, or keep fewer rows") -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    raw = read_bytes(path, largest, mend)
    best = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS, threshold=math.inf).best()
    assert best is not None
    return re.sub(r"\r(?:\r*\n)?", "\n", str(best)), best.encoding
