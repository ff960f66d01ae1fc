"""How a table lies in a text: its separator, the rows above it, and where its numbers begin."""

import csv
import re
import unicodedata
from collections import Counter

from .headers import split_header

_SEPARATORS = ("\t", ";", ",", "|", " ")
NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?(?: ?%)?")
# What is surely meant as a number, even if it cannot be read as one: 1,234.5 or (3).
_FIGURES = re.compile(r"[-+(<>]?[.,]?\d[\d.,' ]*(?:[eEdD][+-]?\d+)?[-)%]?|[+-]?(?:nan|inf|∞)", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(?:#+|%+|//+|!+|;+|\*+)\s*(?:(?:columns?|fields?)\s*[:=]\s*)?", re.IGNORECASE)
BLANKS = " \t\"'\x1a\0"  # around a cell
MISSING = ("", "-", "na", "n/a", "nan", "#n/a", "null", "none")
OVER_RANGE_WORDS = re.compile(
    r"[+-]?(?:∞|inf(?:inity)?|1\.#inf\d*|o\.?l\.?|over(?: ?(?:load|range|flow))?)", re.IGNORECASE
)
_SHORTEST_COLUMN = 8
_HEADER_ROWS = 4  # names, units, and a logger's own two


def find_separator(lines: list[str], known: str | None) -> tuple[str, int]:
    """The separator, and how many numbers it finds on most lines."""
    separator = known or max(_SEPARATORS, key=lambda candidate: _fit(lines, candidate))
    return separator, _fit(lines, separator)[1]


def single_column_start(lines: list[str]) -> int | None:
    """The first line of a table that has one number to a line. The lines above it may hold numbers among words."""
    alone = [(n, bool(NUMBER.fullmatch(line.strip()))) for n, line in enumerate(lines) if line.strip()]
    first = next((place for place, (_, is_number) in enumerate(alone) if is_number), len(alone))
    run = [is_number for _, is_number in alone[first : first + _SHORTEST_COLUMN]]
    return alone[first][0] if len(run) == _SHORTEST_COLUMN and all(run) else None


def first_data_row(rows: list[list[str]], count: int) -> int:
    first = _first_with_numbers(rows, count)
    # A second header row may hold settings beside its units, but has only words above the columns of numbers.
    later = [cells for cells in rows[first + 1 : first + 9] if count_numbers(cells)]
    numeric = {n for cells in later for n, cell in enumerate(cells) if count_numbers([cell])}
    over = [cell for n, cell in enumerate(rows[first]) if n in numeric]
    if over and not count_numbers(over) and any(cell.lower() not in MISSING for cell in over):
        return next(n for n in range(first + 1, len(rows)) if count_numbers(rows[n]))
    return first


def header_rows(lines: list[str], separator: str, width: int) -> list[list[str]]:
    """The cells of the last few lines above the numbers, without the marks that make comments of them."""
    rows = [_header_cells(line, separator, width) for line in lines[-_HEADER_ROWS:]]
    # Settings, such as "Rate,100", name no columns. Channels that are numbered do, but then units follow.
    settings = [n for n, cells in enumerate(rows[:-2]) if count_numbers(cells)]
    return [cells for cells in rows[settings[-1] + 1 if settings else 0 :] if cells]


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    cells = split_cells(line, separator)
    mark = _COMMENT.match(cells[0])
    # A % is no comment's mark in a row of units, nor in "% strain".
    rest = cells[0][mark.end() :] if mark else ""
    per_cent = re.fullmatch(r"%\s*(?:(?:shear |axial )?strain|damping|gamma|γ)?", cells[0], re.IGNORECASE)
    if mark and not (per_cent and (rest or len(cells) <= width)):
        cells = [rest, *cells[1:]] if rest or len(cells) <= width else cells[1:]
        line = _COMMENT.sub("", line, count=1)
    cells = [cell.lstrip("# ") for cell in cells]
    # A header that was typed by hand may be parted in another way than the numbers.
    if len(cells) != width and (separator == " " or len(cells) == 1):
        others = [split_cells(line, other) for other in ("\t", ";", ",")] + [re.split(r"\s{2,}", line.strip())]
        others += [split_cells(line, " ")] if mark else []
        return next((other for other in others if len(other) == width), cells)
    return cells


def normalised(text: str) -> str:
    """With plain characters for full-width digits, special spaces and minus signs."""
    return (
        text if text.isascii() else re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFKC", text)).replace("−", "-")
    )


def split_cells(line: str, separator: str) -> list[str]:
    line = normalised(line)
    if separator == " ":
        # A unit in brackets stays with its name.
        cells = re.findall(r'"[^"]*"|[^\s\[(]+(?:\s?(?:\[[^\]]{0,40}\]|\([^)]{0,40}\)))?|\S+', line)
    else:
        try:
            cells = (
                next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if '"' in line
                else line.split(separator)
            )
        except csv.Error:
            return [line]
    return [cell.strip(BLANKS) for cell in cells]


def count_numbers(cells: list[str]) -> int:
    return sum(len(cell) < 60 and bool(_FIGURES.fullmatch(cell)) for cell in cells)


def _fit(lines: list[str], separator: str) -> tuple[float, int]:
    """How well a separator explains the lines, and how many numbers it finds on most of them."""
    rows = [[cell for cell in split_cells(line, separator) if cell] for line in lines]
    counted = [(count_numbers(cells), cells) for cells in rows if cells]
    # Metadata may outnumber a short table, but seldom has several numbers on a line.
    counts = Counter[int]()
    for count, cells in counted:
        counts[count] += count**2 if 3 * count >= len(cells) else 0
    if not counts.total():
        return 0, 0
    width = counts.most_common(1)[0][0]
    # "0,1;2,5" splits on commas too, but then not every cell is a number, or the header has fewer.
    shares = sum(
        sum(len(c) < 60 and bool(NUMBER.fullmatch(c)) for c in cells) / len(cells) for n, cells in counted if n == width
    )
    headed = any(len(cells) >= width and not count for count, cells in counted)
    return (shares + 0.01) * (1.5 if headed else 1) * (3 if width > 1 else 1), width


def _first_with_numbers(rows: list[list[str]], count: int) -> int:
    """The first row of numbers that no header follows, since metadata may hold numbers too."""
    filled = [(n, count_numbers(cells), sum(map(bool, cells))) for n, cells in enumerate(rows) if any(cells)]
    numeric = [place for place, (_, numbers, _) in enumerate(filled) if numbers >= count]
    # An index column may have no name.
    headers = [
        place for place, (n, numbers, cells) in enumerate(filled) if not numbers and cells + (not rows[n][0]) >= count
    ]

    # The header is the first line of words with the longest run of numbers under it, counting up to eight.
    def run(place: int) -> int:
        following = filled[place + 1 : place + 9]
        return next((n for n, (_, numbers, _) in enumerate(following) if not numbers), len(following))

    def heads(place: int) -> bool:
        # While a column has yet to start, the rows are short of numbers but hold nothing else.
        only_numbers = [0 < numbers == cells for _, numbers, cells in filled[place + 1 : place + 9]]
        return sum(only_numbers) == 8 or any(place < n <= place + run(place) for n in numeric[:200])

    if leads := list(filter(heads, headers)):
        # Of tables that were joined, the first.
        names = {place: [split_header(cell)[0] for cell in rows[filled[place][0]]] for place in leads}
        best = names[max(leads, key=run)]
        lead = next(place for place in leads if names[place] == best)
        if not any(n < lead for n in numeric[8:9]):
            return filled[lead + 1][0]
    start = numeric[0]
    # A row with a gap is still data, and is refused later by its line rather than dropped here.
    while (
        start
        and 2 * filled[start - 1][1] >= filled[start - 1][2]
        and len(rows[filled[start - 1][0]]) == len(rows[filled[start][0]])
    ):
        start -= 1
    return filled[start][0]
