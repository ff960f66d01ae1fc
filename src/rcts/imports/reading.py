"""A table from a file of any kind that is read, and from an Excel workbook in particular."""

import csv
import io
import re
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.columns import Columns, NoTable, parse_columns
from ..inputs.text import read_text
from .formats import curve_tables, lvm, tdms
from .formats.oscilloscope import as_saved_by_oscilloscope

LARGEST_TEXT = 500_000_000  # bytes, of a TDMS file too
LARGEST_WORKBOOK = 200_000_000  # bytes, unpacked
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 256
_PACKING = 4  # unpacked, a workbook is about this many times its numbers as text
_MOST_CONTROLS = 20  # characters that no text has, among its first
_MOST_WARNINGS = 5
_CURVES = "Curves"  # the sheet on which rcts exports them


def read_table(path: Path, sheet: str | None, largest: int | None = None) -> Columns:
    """A format is told by its content, since loggers name text files .xls. `largest` lowers the limits, in bytes."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: is not a file; check the name")
        with path.open("rb") as file:
            mark = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); close it in other programs") from None
    if mark == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: is an old or a password-protected workbook; save it as plain .xlsx or CSV")
    if mark == b"PK\x03\x04":
        return _workbook(path, sheet, min(_PACKING * largest, LARGEST_WORKBOOK) if largest else LARGEST_WORKBOOK)
    largest = largest or LARGEST_TEXT
    if mark == tdms.MARK:
        if path.stat().st_size > largest:
            raise InputError(f"{path}: is over the limit of {largest / 1e6:g} MB; split it, or keep fewer rows")
        return tdms.read_tdms(path, sheet)
    text = read_text(path, largest)[0]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000].rstrip("\0"))) > _MOST_CONTROLS:
        raise NoTable(f"{path}: is in an unknown binary format; save it as CSV, text, xlsx, LVM or TDMS")
    if form := curve_tables.curve_format(text):
        return curve_tables.read_curve(path, text, form, sheet)
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook; leave out --sheet")
    return lvm.read_lvm(path, text) if lvm.is_lvm(text) else as_saved_by_oscilloscope(parse_columns(path, text))


def _workbook(path: Path, wanted: str | None, largest: int) -> Columns:
    try:
        with warnings.catch_warnings(record=True, action="always") as warned:
            texts = _sheets(path, wanted, largest)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it again as .xlsx or CSV") from None
    tables = {}
    for title, text in texts.items():
        try:
            tables[title] = as_saved_by_oscilloscope(parse_columns(path, text, "\t"))
        except NoTable:
            continue
    # Notes may hold a few numbers, but not under a header.
    tables = {title: table for title, table in tables.items() if table.headed} or tables
    if not tables:
        raise InputError(f"{path}: holds no rows of numbers; if they are formulas, open it in Excel and save it")
    if len(tables) > 1:
        raise InputError(f"{path}: has tables on the sheets {', '.join(tables)}; choose one with --sheet")
    said = (str(warning.message)[:200] for warning in warned if warning.category is UserWarning)
    notes = [f"The reader of workbooks warns: {message}" for message in dict.fromkeys(said)][:_MOST_WARNINGS]
    (table,) = tables.values()
    return replace(table, notes=(*table.notes, *notes))


def _sheets(path: Path, wanted: str | None, largest: int) -> dict[str, str]:
    import openpyxl

    with path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > largest:
                raise InputError(f"{path}: unpacks to over the limit of {largest / 1e6:g} MB; save the table as CSV")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        if wanted and _CURVES in titles and re.fullmatch(rf"{_CURVES}( \d+)?", wanted):
            curve = _one_curve(path, _text(path, book[_CURVES]), wanted.removeprefix(_CURVES).strip())
            if curve:
                return {wanted: curve}
        if wanted is not None and wanted not in titles:
            raise InputError(f'{path}: has no sheet "{wanted}"; choose from {", ".join(titles)}')
        shown = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
        return {title: _text(path, book[title]) for title in (shown if wanted is None else [wanted])}


def _one_curve(path: Path, text: str, number: str) -> str | None:
    """An exported sheet lists its curves one under another. The others' rows are blanked."""
    lines = text.split("\n")
    top = next((n + 1 for n, line in enumerate(lines[:5]) if line.startswith("curve\tstrain\tg_ratio")), None)
    if top is None:
        return None
    owners = [line.partition("\t")[0] for line in lines[top:]]
    names = list(filter(None, dict.fromkeys(owners)))
    if not 0 < int(number or 1) <= len(names) or (len(names) > 1 and not number):
        raise InputError(f'{path}: holds {len(names)} curves; choose one by its number, like --sheet "{_CURVES} 1"')
    chosen = names[int(number or 1) - 1]
    return "\n".join(lines[:top] + [line * (owner == chosen) for line, owner in zip(lines[top:], owners, strict=True)])


def _text(path: Path, sheet: Any) -> str:
    """A line for each row, so that a message's line is the sheet's row."""
    sheet.reset_dimensions()  # some writers state them wrongly
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS or any(cell.value is not None for cell in row[_MOST_COLUMNS:]):
            raise InputError(f"{path}: is over the limit of {_MOST_ROWS} rows or {_MOST_COLUMNS} columns; split it")
        writer.writerow(map(_cell, row[:_MOST_COLUMNS]))
    return out.getvalue()


def _cell(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        # A cell that shows 5 % holds 0.05, whatever its header says.
        percent = "%" in cell.number_format and not any(s in cell.number_format for s in ('"%"', '" %"', "\\%"))
        return f"{100 * value:.15g}%" if percent else repr(value)
    return "" if value is None else " ".join(str(value).split())
