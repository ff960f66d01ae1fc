"""A column's name and unit, from the rows above its numbers."""

import functools
import math
import re

from . import units

_WITH_UNIT = re.compile(r"([^\[(]*)(?:\[(.*)\]|\((.*)\))")
_BRACKETS = re.compile(r"\[[^\[\]]*\]|\((?:[^()]|\([^()]*\))*\)")
_FIGURE = re.compile(r"[-+]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?")
_LONGEST = 200  # characters of a header in which a unit is looked for
_KNOWN = ("", "s", "Pa", "N*m", "rad", "Hz", "m/s", "m/s2", "m", "N", "V")
# Told without pint, which is slow to start.
_USUAL = {*_KNOWN, "-", "g", "second", "Second", "Volt", *(unit for unit, si in units.COMMON if si in _KNOWN)}
_COUNTS = ("sequence", "counter", "count", "counts", "samples")
_SHARES = {"microstrain": 1e-6, "µε": 1e-6, "με": 1e-6, "ue": 1e-6, "‰": 1e-3}


def scale_of(unit: str | None, si: str) -> float | None:
    """How many `si` there are in a column's unit, or None if it has none, measures something else, or is ambiguous."""
    if unit is None:
        return None
    plain = unit.strip().lower()
    if plain in ("", "-", "–", "1", "ratio", "decimal"):
        return None if si else 1.0
    if not si and plain in _SHARES:
        return _SHARES[plain]
    if si == "m/s2" and plain in ("g", "gal"):
        return 9.80665 if plain == "g" else 0.01
    if si == "rad" and units.ambiguity(plain):
        return None
    if si == "Hz" and re.match(r"k?rad|rpm", plain):
        angular = units.factor(re.sub(r"[ .*·]s\^?[-−]1$", "/s", plain), "rad/s")
        return angular and angular / (2 * math.pi)
    if si == "Hz" and plain in ("1/s", "s-1", "s^-1"):
        return 1.0
    # In capitals these would be siemens, and could be nothing else here.
    return units.factor(plain if plain in ("s", "ms", "mm/s", "mm/s2", "mrad") else unit, si)


def is_unit(text: str) -> bool:
    return text in _USUAL or any(scale_of(text, si) is not None for si in _KNOWN) or bool(units.ambiguity(text))


@functools.lru_cache(maxsize=4096)
def split_header(header: str) -> tuple[str, str | None]:
    """The name and the unit, which is in brackets: at the end, or anywhere if it is a known one."""
    groups = list(_BRACKETS.finditer(header)) if len(header) <= _LONGEST else []
    if len(groups) == 1 and groups[0].end() == len(header):
        return header[: groups[0].start()].rstrip(" _"), groups[0][0][1:-1].strip()
    # Square brackets are the likelier to hold the unit, and so are later ones.
    for group in sorted(groups, key=lambda group: (group[0][0] != "[", -group.start())):
        unit = group[0][1:-1].strip()
        if (unit and not unit.isdecimal() and is_unit(unit)) or (group[0][0] == "[" and group.end() == len(header)):
            return f"{header[: group.start()].rstrip(' _')} {header[group.end() :].lstrip(' _')}".strip(), unit
    match = _WITH_UNIT.fullmatch(header)
    return (match[1].rstrip(" _"), (match[2] or match[3] or "").strip()) if match else (header, None)


def stem(header: str) -> str:
    """The name without a trial's label: "Time" of "Time (s) Trial 1", or of "Run 1: Time (s)"."""
    name, unit = split_header(header)
    before = re.split(rf"[\[(]\s*{re.escape(unit)}\s*[\])]", header)[0] if unit else name
    return before.rpartition(": ")[2].strip(" _")


def with_unit_symbols(text: str) -> str:
    """Units as they are written where only letters and _ will do: mm_s, rad_per_s, pct."""
    return re.sub(r"(?<=[md])_(?:per_)?(?=s(?:ec)?2?(?:_|$))", "/", text).replace("pct", "%")


def unit_among_words(header: str, si: str) -> str | None:
    """A word of the header that may be its unit, as in theta_rad. It is only ever offered, since it may be a label."""
    words = re.split(r"[\s_,:\[\]()]+", with_unit_symbols(header[:_LONGEST]).replace("%", " % "))
    likely = [
        word for word in words if word not in ("", "in", "-", "1") and not re.fullmatch("[A-MO-Za-fi-ln-r]", word)
    ]
    return next((word for word in likely[::-1] if word != header and scale_of(word, si) is not None), None)


def name_columns(rows: list[list[str]], width: int, *, indexed: bool) -> tuple[list[str], list[list[str]]]:
    """Each column's header, from the last few rows above the numbers; and the other rows that may name them."""
    names, others = (rows[-1] if rows else []), []
    under = [n for n in range(1, len(rows)) if _are_units(rows[n], rows[n - 1])]
    # Rows may follow the units, as a logger's "Avg" does. One that is another shape, or has units, is the header.
    if under and all(len(row) == len(rows[under[-1]]) and not _with_units(row) for row in rows[under[-1] + 1 :]):
        over, stated = rows[under[-1] - 1], [*rows[under[-1]], *[""] * len(rows[under[-1] - 1])]
        names = [
            f"{name} [{_unbracketed(unit)}]" if unit and not split_header(name)[1] else name
            for name, unit in zip(over, stated, strict=False)
        ]
        others = rows[: under[-1] - 1] + rows[under[-1] + 1 :]
    elif whole := [row for row in rows if row is names or not any(map(_FIGURE.fullmatch, row))]:
        whole = [row for row in whole if len(row) == len(names) >= width or len(row) == width] or [names]
        # Of two rows of names, the one with the units; and failing that, the lower.
        names = max(reversed(whole), key=_with_units) if len(whole) > 1 else whole[0]
        others = [row for row in whole if row is not names]
    others = [row for row in others if len(row) == len(names) and not any(map(_FIGURE.fullmatch, row))]
    if indexed and names and len(names) == width - 1:  # R leaves the index column out of the header
        names, others = ["", *names], []
    headers = [name or f"column {n + 1}" for n, name in enumerate([*names, *[""] * (width - len(names))])]
    return headers, others


def _with_units(row: list[str]) -> int:
    return sum(is_unit(unit) for cell in row if (unit := split_header(cell)[1]))


def _are_units(row: list[str], over: list[str]) -> bool:
    stated = [cell for cell in row if cell and not _FIGURE.fullmatch(cell)]
    bare = [_unbracketed(cell) for cell in stated if not all(split_header(cell))]
    if sum(map(bool, over)) < len(stated) - 1 or len(over) < len(stated) or 2 * len(bare) <= len(stated):
        return False
    if all(cell[0] in "[(" for cell in stated):
        return True
    if sum(map(bool, over)) < len(stated) and over[0]:  # only the first column may lack a name
        return False
    known = [cell for cell in bare if cell.lower() in _COUNTS or is_unit(cell)]
    # Not every unit is known: °C, counts.
    return 2 * len(known) > len(stated) or (2 * len(known) == len(stated) and bare[0] in ("s", "sec", "ms", "Hz"))


def _unbracketed(unit: str) -> str:
    return unit[1:-1] if unit[0] + unit[-1] in ("[]", "()") else unit
