"""Tables of numbers, as loggers and spreadsheets save them."""

import io
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import units
from .headers import name_columns, scale_of, split_header, stem, unit_among_words
from .layout import (
    BLANKS,
    MISSING,
    NUMBER,
    OVER_RANGE_WORDS,
    count_numbers,
    find_separator,
    first_data_row,
    header_rows,
    normalised,
    single_column_start,
    split_cells,
)
from .text import read_text

OVER_RANGE = -math.inf  # stands for a cell that an instrument marked so
_OVERLOAD = 9e37  # SCPI instruments write 9.9e37 for it
_LOOK_AHEAD = 1000  # lines in which the numbers must begin
_CHUNK = 50_000  # rows parsed at a time, so that one odd cell slows only its neighbours
_MOST_CELLS = 100_000_000
_WORDED_LINE = re.compile(r"\n(?![ \t\"]*[-+.]?\d)(.+)")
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
    percents: Counter[int] = field(default_factory=Counter)  # by column, the cells that carry a % of their own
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
                f'{self.path}: line {self.lines[bad[0]]}: "{header}" is not a plain number; correct or remove the '
                f"row{mend}"
            )
        if 0 < self.percents[index] < np.isfinite(values).sum():
            raise InputError(f'{self.path}: only some cells of "{header}" have a %; write them all the same way')
        unit = self.unit(index) if unit is None or self.percents[index] else unit
        if (scale := scale_of(unit, si)) is None:
            raise InputError(f'{self.path}: column "{header}" {_lacks_unit(header, unit, si, example, flag)}')
        with np.errstate(over="ignore"):  # what overflows is refused as too large
            return values * scale


def _lacks_unit(header: str, unit: str | None, si: str, example: str, flag: str) -> str:
    """The remedy suggests a unit only if the header does not rule it out."""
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
    return f'cannot be in "{unit}", which is not a known unit of {flag or name}; convert its numbers{option}'


def plain(name: str) -> str:
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def check_size(path: Path, width: int, rows: int) -> None:
    if width > _WIDEST or width * rows > _MOST_CELLS:
        raise InputError(f"{path}: is over the limit of {_WIDEST} columns or {_MOST_CELLS:,} cells; split it")


def read_columns(path: Path, largest: int) -> Columns:
    """`largest` is the limit on the file's size, in bytes."""
    return parse_columns(path, read_text(path, largest)[0])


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
        """The values from the character `start` on, which begins `line`; and the line of each row."""
        import pandas as pd  # slow to import

        # A column beyond the last shows which rows have too many cells.
        header = self.separator.join(map(str, range(self.width + 1)))
        body = _WORDED_LINE.sub(self._unless_remark, "\n" + normalised(text[start:]))
        try:
            chunks = pd.read_csv(
                io.BytesIO((header + body).encode(errors="replace")),
                sep=r"\s+" if self.separator == " " else self.separator,
                decimal="," if self.commas and self.separator != "," else ".",
                usecols=range(self.width + 1),
                index_col=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
                chunksize=_CHUNK,
            )
            del body
            parts = [self._rows([chunk[name] for name in chunk], line + chunk.index.to_numpy()) for chunk in chunks]
        except pd.errors.ParserError as error:
            raise InputError(f"{self.path}: cannot be read as a table ({error}); check its quotation marks") from None
        values, lines = (np.concatenate(part) for part in zip(*parts, strict=True))
        # Text after the last numbers is a footer.
        kept = np.flatnonzero(np.isfinite(values).any(axis=1)).max(initial=-1) + 1
        return values[:kept], lines[:kept]

    def _rows(self, columns: list[Any], lines: NDArray[np.int64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
        values = np.column_stack([self._numbers(column, index) for index, column in enumerate(columns)])
        empty = np.column_stack([column.isna() for column in columns])
        problems = {"more cells than the header; correct or remove it": ~empty[:, -1] & np.isfinite(values).any(axis=1)}
        if self.separator == " ":
            fewer = "fewer cells than the header, and spaces do not show which is missing; correct it, or use commas"
            problems[fewer] = empty[:, -2] & np.isfinite(values[:, 0])
        for problem, rows in problems.items():
            if rows.any():
                raise RaggedRow(self.path, f"line {lines[rows][0]} has {problem}", self.header_rows)
        filled = ~empty.all(axis=1)
        return values[filled, :-1], lines[filled]

    def _numbers(self, column: Any, index: int) -> NDArray[np.float64]:
        if column.dtype.kind in "fiu":
            return np.where(column.abs() > _OVERLOAD, OVER_RANGE, column)
        cells = column.fillna("").astype(str).tolist()
        if index not in self.numeric and cells[0].lower() not in MISSING and not NUMBER.fullmatch(cells[0]):
            return np.where(column.isna(), math.nan, math.inf)  # dates or labels
        return np.array([self._number(cell.strip(BLANKS), index) for cell in cells])

    def _unless_remark(self, found: re.Match[str]) -> str:
        """Comments are blanked, and so are the repeated headers of files that were joined."""
        cells = split_cells(found[1], self.separator)
        return "\n" if not any(cells) or cells in self.header_rows or self._is_remark(found[1], cells) else found[0]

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
