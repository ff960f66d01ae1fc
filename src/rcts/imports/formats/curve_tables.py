"""Curves of G/G0 and damping, as ground response programs hold them and as rcts exports them."""

import math
import re
import tomllib
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...analysis.record import Array
from ...errors import InputError
from ...inputs.columns import Columns, parse_columns
from ...inputs.headers import scale_of, split_header
from ...inputs.layout import count_numbers

LARGEST = 2_000_000  # characters
_FORMATS = {
    "pystrata": re.compile(r"^\s*\[\[models\]\]", re.MULTILINE),
    "pyseismosoil": re.compile(r"^\W*Four columns for each curve", re.MULTILINE | re.IGNORECASE),
    "shake": re.compile(r"^\W*Option 1\b.*\n\s*1\s*\n\s*\d+\s*\n", re.MULTILINE | re.IGNORECASE),
    "strata": re.compile(r"^\W*Strain \(%\)\W+Damping \(%\)[\"\s,;]*$", re.MULTILINE | re.IGNORECASE),
}
_BLOCK = re.compile(r"^\W*Strain \(%\)\W+(G/Gmax|Damping \(%\))[\"\t ,;]*$", re.MULTILINE | re.IGNORECASE)
_INTERPOLATED = (
    "Damping is given at other strains than G, and is interpolated to G's, on a logarithmic scale of strain."
)


@dataclass(frozen=True)
class _Curve:
    """Each of the two is a row of strains over a row of values, all as ratios."""

    name: str
    g_ratio: Array
    damping: Array


def curve_format(text: str) -> str | None:
    head = unicodedata.normalize("NFKC", text[:100_000])
    found = next((name for name, mark in _FORMATS.items() if mark.search(head)), None)
    return None if found == "strata" and len(_BLOCK.findall(head)) < 2 else found


def read_curve(path: Path, text: str, form: str, wanted: str | None) -> Columns:
    if len(text) > LARGEST:
        raise InputError(f"{path}: is over the limit of {LARGEST / 1e6:g} MB for a file of curves; split it")
    readers = {"pystrata": _pystrata, "pyseismosoil": _pyseismosoil, "shake": _shake, "strata": _strata}
    try:
        curves = readers[form](path, unicodedata.normalize("NFKC", text))
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path}: cannot be read as {form}'s curves ({str(error)[:100]}); is the file complete?"
        ) from None
    curve = curves[choose_curve(path, [curve.name for curve in curves], wanted)]
    if not all(
        pairs.size and np.isfinite(pairs).all() and pairs[0].min() > 0 for pairs in (curve.g_ratio, curve.damping)
    ):
        raise InputError(f'{path}: curve "{curve.name}" needs plain numbers, and strains above zero; correct it')
    strain, g_ratio = curve.g_ratio
    notes = [_INTERPOLATED] * (not np.array_equal(strain, curve.damping[0]))
    notes += ["The file says that its curves are of a simulated soil."] * ("SIMULATED" in text.upper())
    values = np.column_stack([strain, g_ratio, _at(strain, *curve.damping)])
    headers = ["strain [-]", "g_ratio [-]", "damping [-]"]
    return Columns(path, headers, values, np.arange(1, len(strain) + 1), headed=True, notes=tuple(notes))


def choose_curve(path: Path, names: list[str], wanted: str | None) -> int:
    """By its name, or its number from 1. Each has a G0 of its own, so an import takes one."""
    if not names:
        raise InputError(f"{path}: holds no curve; is the file complete?")
    if wanted is None and len(names) == 1:
        return 0
    if wanted in names:
        return names.index(wanted)
    if wanted and wanted.isdecimal() and 0 < int(wanted) <= len(names):
        return int(wanted) - 1
    listing = "; ".join(f"{n} is {name[:70].removeprefix(f'{n}. ')}" for n, name in enumerate(names[:40], 1))
    raise InputError(f"{path}: holds {len(names)} curves; choose one by its number with --sheet: {listing}")


def damping_beside(table: Columns) -> Columns:
    """Where G and damping each have a column of strain, bring the damping to G's strains."""
    names = [split_header(header)[0].lower() for header in table.headers]
    values, headers, notes = table.values.copy(), list(table.headers), list(table.notes)
    for left in range(len(names) - 3):
        own, other, damping = values[:, left], values[:, left + 2], values[:, left + 3]
        known = np.isfinite(other) & np.isfinite(damping)
        rising = all(np.all(np.diff(strain[np.isfinite(strain)]) > 0) for strain in (own, other))
        bare = not table.headed and not left % 4 and not len(names) % 4 and rising
        if not (bare or (names[left] == names[left + 2] and re.search("strain|gamma|γ", names[left]))):
            continue
        first, second = (scale_of(table.unit(n), "") or 1.0 for n in (left, left + 2))
        if known.any() and not np.array_equal(own * first, other * second, equal_nan=True):
            values[:, left + 3] = _at(own * first, other[known] * second, damping[known])
            notes.append(_INTERPOLATED)
        headers[left + 2] = headers[left + 2] if bare else f"damping's {headers[left + 2]}"
    return replace(table, headers=headers, values=values, notes=tuple(dict.fromkeys(notes)))


def _at(wanted: Array, strain: Array, values: Array) -> Array:
    if np.array_equal(wanted, strain):
        return values
    order = np.argsort(strain)
    with np.errstate(all="ignore"):
        return np.interp(np.log(wanted), np.log(strain[order]), values[order], left=math.nan, right=math.nan)


def _pystrata(path: Path, text: str) -> list[_Curve]:
    def pairs(table: dict[str, list[float]]) -> Array:
        return np.array([table["strains"], table["values"]], dtype=float).reshape(2, len(table["strains"]))

    models = [model for model in tomllib.loads(text)["models"] if {"mod_reduc", "damping"} <= model.keys()]
    return [_Curve(str(m.get("name", "unnamed")), pairs(m["mod_reduc"]), pairs(m["damping"])) for m in models]


def _numbers(path: Path, text: str, start: int, end: int) -> Array:
    """The rows between two places in the text, as one row for each column."""
    lines = [line if not re.match(r'\s*"?#\s', line) else "" for line in text[start:end].split("\n")]
    table = parse_columns(path, "\n".join(lines).lstrip("\n"))
    used = np.flatnonzero(~np.isnan(table.values).all(axis=0))
    values = table.values[:, used]
    # A first row with a bad cell may have been taken for a header.
    if any(map(count_numbers, table.above)) or not np.isfinite(values).all():
        line = text.count("\n", 0, start) + 1
        raise InputError(f"{path}: the table under line {line} has a value that is not a plain number; correct it")
    return values.T


def _pyseismosoil(path: Path, text: str) -> list[_Curve]:
    mark = _FORMATS["pyseismosoil"].search(text)
    assert mark
    columns = _numbers(path, text, text.index("\n", mark.end()), len(text))
    if len(columns) % 4:
        raise ValueError(f"it has {len(columns)} columns, and a curve takes four")
    return [
        _Curve(f"columns {n + 1} to {n + 4}", columns[n : n + 2] / [[100], [1]], columns[n + 2 : n + 4] / 100)
        for n in range(0, len(columns), 4)
    ]


def _strata(path: Path, text: str) -> list[_Curve]:
    marks, curves = list(_BLOCK.finditer(text)), []
    ends = [*(mark.start() for mark in marks[1:]), len(text)]
    if [mark[1][0].upper() for mark in marks] != ["G", "D"] * (len(marks) // 2):
        raise ValueError("each table of G/Gmax needs one of damping after it")
    for n in range(0, len(marks), 2):
        name = text[max(marks[n].start() - 300, 0) : marks[n].start()].rstrip().rpartition("\n")[2].strip('#" \t')
        g_ratio, damping = (_numbers(path, text, marks[k].end(), ends[k]) for k in (n, n + 1))
        if len(g_ratio) != 2 or len(damping) != 2:
            raise ValueError("each table takes two columns")
        curves.append(_Curve(name, g_ratio / [[100], [1]], damping / 100))
    return curves


def _shake(path: Path, text: str) -> list[_Curve]:
    """Option 1 of SHAKE91's input: for each table a count and a title, then strains and values, eight to a line."""
    mark = _FORMATS["shake"].search(text)
    assert mark
    lines = [line for line in text[mark.end() :].split("\n") if line.strip()]
    titles, tables, at = [], [], 0
    for _ in range(2 * int(mark[0].split()[-1])):
        count = int(lines[at][:5])
        rows = 2 * math.ceil(count / 8)
        cells = [cell for line in lines[at + 1 : at + 1 + rows] for cell in _fields(line)]
        titles.append(lines[at][5:].strip())
        tables.append(np.array(cells, dtype=float).reshape(2, count))
        at += 1 + rows
    return [
        _Curve(re.sub(r"^(SIMULATED )?G/Gmax ", "", title), g_ratio / [[100], [1]], damping / 100)
        for title, g_ratio, damping in zip(titles[::2], tables[::2], tables[1::2], strict=True)
    ]


def _fields(line: str) -> list[str]:
    """Ten characters wide, so that full ones touch."""
    if all(cell.count(".") <= 1 for cell in line.split()):
        return line.split()
    return [line[n : n + 10] for n in range(0, len(line.rstrip()), 10)]
