"""Tables of numbers, as loggers and spreadsheets save them."""

import contextlib
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import units
from .headers import name_columns, scale_of, split_header, stem, unit_among_words
from .layout import (
    MISSING,
    NUMBER,
    OVER_RANGE_WORDS,
    count_numbers,
    find_separator,
    first_data_row,
    header_rows,
    single_column_start,
    split_cells,
)
from .text import read_text

__all__ = [
    "Columns", "NoTable", "RaggedRow", "check_size", "parse_columns", "read_columns", "scale_of", "split_header",
]  # fmt: skip

OVER_RANGE = -math.inf  # stands for a cell that an instrument marked so
_OVERLOAD = 9e37  # SCPI instruments write 9.9e37 for it
_LOOK_AHEAD = 1000  # lines in which the numbers must begin
_CHUNK = 500_000  # characters parsed at a time, so that one odd line slows only its neighbours
_SHORT = 20_000  # characters, up to which care costs nothing
_MOST_CELLS = 100_000_000
_WIDEST = 1000
_RATIOS = ({"%"}, {"%", "-"}, {"%", ""}, {"%", "-", ""})
_OPENING = 50  # rows of numbers that are kept as text, and looked at to see which columns are numeric


class NoTable(InputError):
    """There are no rows of numbers."""


class RaggedRow(InputError):
    """A row has more or fewer cells than the header. `timed` says that the header names a time."""

    def __init__(self, path: Path, problem: str, header_rows: list[list[str]]) -> None:
        super().__init__(f"{path}: {problem}")
        self.problem = problem
        self.timed = any(plain(stem(cell.lstrip("#% "))) in ("time", "t") for cells in header_rows for cell in cells)


@dataclass(frozen=True)
class Columns:
    path: Path
    headers: list[str]
    values: NDArray[np.float64]  # NaN where a cell is empty, infinite where it is no number, or OVER_RANGE
    lines: NDArray[np.int64]  # of each row, in the file
    headed: bool
    percents: Counter[int]  # by column, the cells that carry a % of their own
    other_headers: list[list[str]] = field(default_factory=list)  # further rows that may name the columns
    above: list[list[str]] = field(default_factory=list)  # the cells of every row before the numbers
    opening: list[list[str]] = field(default_factory=list)  # and of the first rows of numbers
    clocks: Mapping[int, int] = field(default_factory=dict)  # each column's time column, if they differ
    notes: tuple[str, ...] = ()  # what was assumed in reading it
    unreadable: Mapping[int, str] = field(default_factory=dict)  # columns whose numbers may be wrong, and why

    def matching(self, name: str) -> list[int]:
        """The columns with this header, whatever its letter case, its unit and its trial's label."""
        spellings: tuple[Callable[[str], str], ...] = (str, lambda header: split_header(header)[0], stem)
        for spell in spellings:
            if found := [n for n, header in enumerate(self.headers) if plain(spell(header)) == plain(name)]:
                return found
        return []

    def find(self, name: str) -> int | None:
        found = self.matching(name)
        if len(found) > 1:
            raise InputError(f'{self.path}: has more than one column "{name}"; rename all but one')
        return found[0] if found else None

    def unit(self, index: int) -> str | None:
        return "%" if self.percents[index] else split_header(self.headers[index])[1]

    def only(self, rows: slice | NDArray[np.bool_]) -> "Columns":
        return replace(self, values=self.values[rows], lines=self.lines[rows])

    def quantity(
        self, index: int, si: str, example: str, unit: str | None = None, *, gaps: bool = False, flag: str = ""
    ) -> NDArray[np.float64]:
        """A column in SI. Its unit is `unit`, or else the one in its header; it is never guessed.

        `gaps` allows empty cells. `flag` is its name for --column, if there is such a way to give a unit.
        """
        header, values = self.headers[index], self.values[:, index]
        if index in self.unreadable:
            raise InputError(f'{self.path}: "{header}" {self.unreadable[index]}')
        if len(bad := np.flatnonzero(np.isinf(values) if gaps else ~np.isfinite(values))):
            if values[bad[0]] == OVER_RANGE:
                raise InputError(
                    f'{self.path}: line {self.lines[bad[0]]}: "{header}" is over range; give only the rows that are '
                    "in range, or record again on a wider range"
                )
            mend = ", or give --rate" if flag == "time" else ""
            raise InputError(
                f'{self.path}: line {self.lines[bad[0]]}: "{header}" is not a plain number; mend or remove the '
                f"row{mend}"
            )
        if 0 < self.percents[index] < np.isfinite(values).sum():
            raise InputError(f'{self.path}: only some cells of "{header}" carry a %; write them all alike')
        unit = self.unit(index) if unit is None or self.percents[index] else unit
        if (scale := scale_of(unit, si)) is None:
            raise InputError(f'{self.path}: column "{header}" {_lacks_unit(header, unit, si, example, flag)}')
        with np.errstate(over="ignore"):  # what overflows is refused as too large
            return values * scale


def _lacks_unit(header: str, unit: str | None, si: str, example: str, flag: str) -> str:
    """The mend names a unit only if the file leaves room for it."""
    name = split_header(header)[0]
    if unit is None:
        example = unit_among_words(header, si) or example
        option = f', or give --column "{flag}={name}:{example}"' if flag else ""
        return f'has no unit; state the one it was logged in. If {example}, head it "{name} [{example}]"{option}'
    if si == "rad" and (doubt := units.ambiguity(unit)):
        return f"is ambiguous: {doubt} in its header" + (
            f", or give that with --column {flag}=HEADER:UNIT" if flag else ""
        )
    option = f", or name another column with --column {flag}=HEADER, or leave it out with {flag}=none" if flag else ""
    return f'cannot be in "{unit}", which is no known unit of {flag or name}; convert its numbers{option}'


def plain(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def check_size(path: Path, width: int, rows: int) -> None:
    if width > _WIDEST or width * rows > _MOST_CELLS:
        raise InputError(f"{path}: is over the limit of {_WIDEST} columns or {_MOST_CELLS:,} cells; split it")


def read_columns(path: Path, largest: int) -> Columns:
    """`largest` is the limit on the file's size, in bytes."""
    return parse_columns(path, read_text(path, largest))


def parse_columns(path: Path, text: str, separator: str | None = None) -> Columns:
    head = text[:500_000].split("\n", _LOOK_AHEAD)[:_LOOK_AHEAD]
    known, count = find_separator(head, separator)
    if not count:
        raise NoTable(f"{path}: holds no rows of numbers in its first {_LOOK_AHEAD} lines; is it the right file?")
    start = single_column_start(head) if count == 1 else None
    known = known if start is None else "\t"
    rows = [split_cells(line, known) for line in head]
    first = first_data_row(rows, count) if start is None else start
    worded = [n for n in range(first) if _is_worded(rows[n])]
    above, opening = [rows[n] for n in worded], rows[first : first + _OPENING]
    filled = max(max((n + 1 for n, cell in enumerate(cells) if cell), default=0) for cells in opening[:3])
    check_size(path, filled, 1)
    named = header_rows([head[n] for n in worded], known, filled)
    headers, others = name_columns(named, filled, indexed=len(rows[first]) == filled)
    # With no header to say so, a column that starts late is known by its empty cells.
    if not named and known != " ":
        headers += [f"column {n + 1}" for n in range(len(headers), len(rows[first]))]
    check_size(path, len(headers), text.count("\n"))
    commas = _decimal_commas(path, rows[first:])
    numeric = [n for n in range(len(headers)) if any(count_numbers(cells[n : n + 1]) for cells in opening)]
    body = _Body(path, known, len(headers), commas, numeric, above[-3:])
    values, lines = body.parse(text, sum(len(line) + 1 for line in head[:first]), first + 1)
    headed = bool(named) and max(map(len, named)) >= count > 1
    return Columns(path, headers, values, lines, headed, body.percents, others, above, opening)


def _is_worded(cells: list[str]) -> bool:
    """Not a rule or a comment's mark alone. A row of units may hold nothing but % and -."""
    return any(re.search(r"[^-=_*+#%/!\s]", cell) for cell in cells) or (len(cells) > 1 and set(cells) in _RATIOS)


def _decimal_commas(path: Path, rows: list[list[str]]) -> bool:
    numbers = [cell for cells in rows for cell in cells if len(cell) < 60 and NUMBER.fullmatch(cell)]
    commas = [cell for cell in numbers if "," in cell]
    if commas and (point := next((cell for cell in numbers if "." in cell), None)):
        raise InputError(
            f'{path}: "{commas[0]}" has a comma and "{point}" a point, so one may mark thousands; save all the numbers '
            "with a decimal point, and without such marks"
        )
    if commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        raise InputError(
            f'{path}: in "{commas[0]}" the comma may mark thousands; save the numbers with a decimal point, and '
            "without such marks"
        )
    return bool(commas)


@dataclass
class _Body:
    path: Path
    separator: str
    width: int
    commas: bool
    numeric: list[int]  # the columns that begin with numbers
    header_rows: list[list[str]]
    percents: Counter[int] = field(default_factory=Counter)

    def parse(self, text: str, start: int, line: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        parts = []
        while start < len(text):
            end = text.find("\n", start + _CHUNK) + 1 or len(text)
            chunk = text[start:end].removesuffix("\n")
            parts.append((len(chunk) > _SHORT and self._quickly(chunk, line)) or self._slowly(chunk, line))
            start, line = end, line + chunk.count("\n") + 1
        values, lines = (np.concatenate(part) for part in zip(*parts, strict=True))
        # Text after the last numbers is a footer.
        kept = np.flatnonzero(np.isfinite(values).any(axis=1)).max(initial=-1) + 1
        return values[:kept], lines[:kept]

    def _quickly(self, chunk: str, line: int) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None:
        if self.commas and (self.separator == "," or "." in chunk):
            return None
        lines = (chunk.replace(",", ".") if self.commas else chunk).split("\n")
        spaced = self.separator == " "
        ragged = not spaced and chunk.count(self.separator) != len(lines) * lines[0].count(self.separator)
        cells = split_cells(lines[0], self.separator)
        if ragged or not lines[0].strip() or any(cells[self.width :]) or (spaced and len(cells) != self.width):
            return None
        # A column may start late or end early, so each chunk is asked afresh which are empty.
        blank = [n for n, cell in enumerate(cells[: self.width]) if cell.lower() in MISSING]
        wanted = [n for n, cell in enumerate(cells[: self.width]) if n in self.numeric or NUMBER.fullmatch(cell)]
        wanted = [n for n in wanted if n not in blank]
        with contextlib.suppress(ValueError):
            read = np.loadtxt(
                lines,
                dtype=[("numbers", float, (len(wanted),)), ("blanks", "U8", (len(blank),))],
                delimiter=self.separator.strip(" ") or None,
                comments=None,
                usecols=None if spaced and not blank else wanted + blank,
                quotechar='"',
                ndmin=1,
            )
            unlike = read["blanks"][read["blanks"] != read["blanks"][0]].tolist()
            if len(read) == len(lines) and not any(re.match(r"\s*(?:[-+.\d]|$)", cell) for cell in unlike):
                values = np.full((len(lines), self.width), np.inf)
                values[:, blank] = np.where(read["blanks"] == read["blanks"][0], np.nan, np.inf)
                read["numbers"][np.abs(read["numbers"]) > _OVERLOAD] = OVER_RANGE
                values[:, wanted], values[:, len(cells) :] = read["numbers"], np.nan
                return values, line + np.arange(len(lines))
        return None

    def _slowly(self, chunk: str, line: int) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        rows, lines = [], []
        for number, text in enumerate(chunk.split("\n"), line):
            cells = split_cells(text, self.separator)
            # Files that were joined repeat their header.
            if not any(cells) or cells in self.header_rows or self._is_remark(text, cells):
                continue
            if any(cells[self.width :]) and count_numbers(cells):
                problem = f"line {number} has more cells than the header; mend or remove it"
                raise RaggedRow(self.path, problem, self.header_rows)
            if self.separator == " " and len(cells) < self.width and count_numbers(cells[:1]):
                problem = (
                    f"line {number} has fewer cells than the header, and spaces do not show which is "
                    "missing; mend or remove it, or save the table with commas"
                )
                raise RaggedRow(self.path, problem, self.header_rows)
            rows.append([self._number(cell, n) for n, cell in enumerate([*cells, *[""] * self.width][: self.width])])
            lines.append(number)
        return np.array(rows).reshape(-1, self.width), np.array(lines, dtype=np.int64)

    def _is_remark(self, text: str, cells: list[str]) -> bool:
        """Neither a spreadsheet's error, nor the header of another table, whose rows must not join these."""
        if not re.match(r"#(?![A-Z/]+[!?0]|N/A)|%\s*\w|//", text):
            return False
        return not (len(cells) == self.width and any(split_header(cell)[1] for cell in cells))

    def _number(self, cell: str, column: int) -> float:
        if cell.lower() in MISSING:
            return math.nan
        if len(cell) > 60 or not NUMBER.fullmatch(cell) or ("." if self.commas else ",") in cell:
            return OVER_RANGE if OVER_RANGE_WORDS.fullmatch(cell) else math.inf
        self.percents[column] += cell.endswith("%")
        value = float(cell.rstrip("%").replace(",", "."))
        return OVER_RANGE if abs(value) > _OVERLOAD else value
