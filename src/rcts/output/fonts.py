"""Showing any character of a user's text: in a plot, in the PDF, or in a format that holds only ASCII."""

import contextlib
import functools
import importlib.util
import itertools
import unicodedata
from html import escape
from pathlib import Path
from typing import Any

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_COVERED_BELOW = 0x370  # Latin, all of which our own font has
_OUR_SIGNS = set("γσ−…")
# PDF's standard East Asian fonts, which the reader supplies, each with a codec that tells what it holds.
_STANDARD = {"HeiseiKakuGo-W5": "cp932", "STSong-Light": "gbk", "HYGothic-Medium": "euc_kr"}
_SPELT = str.maketrans({"σ": "sigma", "γ": "strain", "×": "x", "…": "...", "²": "2", "³": "3", "°": " deg", "·": "."})


def font_file(name: str) -> str:
    """Matplotlib ships them. It is found without being imported, which is slow."""
    package = importlib.util.find_spec("matplotlib")
    assert package is not None and package.origin is not None
    return str(Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{name}.ttf")


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def showable(text: str) -> tuple[str, str]:
    """The text and the file of a font that has all of it: our own, or else one of this computer's.

    If there is none, what our own lacks stands as its code, which at least tells one name from another.
    """
    unusual = frozenset(one for one in text if ord(one) >= _COVERED_BELOW and one not in _OUR_SIGNS)
    if not unusual or not (lacking := _lacking(font_file(REGULAR), unusual)):
        return text, font_file(REGULAR)
    if found := _font_with(frozenset(text)):
        return text, found
    return "".join(code_point(one) if one in lacking else one for one in text), font_file(REGULAR)


@functools.lru_cache(64)
def _font_with(characters: frozenset[str]) -> str | None:
    from matplotlib.font_manager import findSystemFonts  # slow to import, and seldom needed

    for path in sorted(findSystemFonts()):
        with contextlib.suppress(OSError, RuntimeError):
            if not _lacking(path, characters):
                return str(path)
    return None


def _lacking(path: str, characters: frozenset[str]) -> set[str]:
    from matplotlib.ft2font import FT2Font

    font = FT2Font(path)
    return {one for one in characters if not font.get_char_index(ord(one))}


@functools.cache
def load(name: str) -> Any:
    """Register a font with ReportLab, which is slow to import."""
    from reportlab.pdfbase import pdfmetrics
    from reportlab.pdfbase.cidfonts import UnicodeCIDFont
    from reportlab.pdfbase.ttfonts import TTFont

    font: Any = UnicodeCIDFont(name) if name in _STANDARD else TTFont(name, font_file(name))
    pdfmetrics.registerFont(font)
    return font


@functools.cache
def _font_of(character: str, font: str) -> str | None:
    # Text that runs right to left would be set backwards.
    if ord(character) > 0xFFFF or unicodedata.bidirectional(character) in ("R", "AL"):
        return None
    if ord(character) in load(font).face.charToGlyph:
        return font
    fitting = (name for name, codec in _STANDARD.items() if character.encode(codec, "ignore"))
    return next(fitting, None) if character.isprintable() or character.isspace() else None


def markup(text: str, font: str) -> str:
    """As ReportLab's paragraphs take it: escaped, and with each stretch in a font that has its characters."""
    parts = []
    for name, group in itertools.groupby(unicodedata.normalize("NFC", text), lambda one: _font_of(one, font)):
        part = escape("".join(one if name else code_point(one) for one in group))
        parts.append(f'<font name="{load(name).fontName}">{part}</font>' if name and name != font else part)
    return "".join(parts)


def caveats(characters: set[str]) -> list[str]:
    fonts = {one: _font_of(one, REGULAR) for one in sorted(characters)}
    notes = []
    if _STANDARD.keys() & set(fonts.values()):
        notes.append("The PDF's Japanese, Chinese or Korean text uses the reader's own font, which is not embedded.")
    if lost := [one for one, font in fonts.items() if font is None]:
        notes.append(f"Characters that the PDF cannot show are shown as codes, like {code_point(lost[0])}.")
    return notes


def as_ascii(text: str, notes: list[str]) -> str:
    """What cannot be spelt stands as its code, and `notes` is told."""
    text = text.translate(_SPELT)
    if lost := [one for one in text if not " " <= one <= "~"]:
        note = "This format holds only ASCII, so other characters are shown as their codes, in the form [U+00E9]."
        if note not in notes:
            notes.append(note)
    return "".join(code_point(one) if one in lost else one for one in text)
