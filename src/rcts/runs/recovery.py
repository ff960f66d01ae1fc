"""Making the most of a damaged run folder. The journal, the records and the tables each hold some of the others."""

import contextlib
import csv
import math
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from ..analysis.codes import Code, Flag
from .migration import flag_from_text
from .results import CycleResult, Reduced, StepResult
from .tables import BUDGET, CYCLES, READINGS, RESULTS

KEPT = "kept"

Row = TypeVar("Row", StepResult, CycleResult)


def keep_tables(folder: Path) -> None:
    """Before they are rebuilt from less than they hold. The first copy is never written over."""
    (folder / KEPT).mkdir(exist_ok=True)
    for name in (RESULTS, CYCLES, READINGS, BUDGET):
        if (folder / name).exists() and not (folder / KEPT / name).exists():
            shutil.copyfile(folder / name, folder / KEPT / name)


def journalled_row(result: Mapping[str, Any]) -> StepResult:
    """From the `result` of a step_finished event, in which NaN is null."""
    row: dict[str, Any] = {key: math.nan if value is None else value for key, value in result.items()}
    row |= {key: tuple(row.get(key, ())) for key in ("flags", "remarks")}
    row.pop("flag_codes", None)
    row |= {"record": result["record"], "cycle": result.get("cycle")}
    return StepResult(**row)


def without_record(folder: Path, result: Mapping[str, Any], *, corrected: bool) -> Reduced:
    """A step whose record cannot be read. Its cycles are still in their table."""
    return _flagged(journalled_row(result), list(_read(folder / CYCLES, CycleResult)), Code.RECORD_LOST, corrected)


def from_tables(folder: Path, *, corrected: bool) -> Iterator[Reduced]:
    """Every step of results.csv, for those that the journal has lost."""
    cycles = list(_read(folder / CYCLES, CycleResult))
    for row in _read(folder / RESULTS, StepResult):
        yield _flagged(row, cycles, Code.NOT_IN_JOURNAL, corrected)


def _flagged(row: StepResult, cycles: list[CycleResult], code: Code, corrected: bool) -> Reduced:
    flags = [Flag(code), Flag(Code.NOT_CORRECTED)] if corrected else [Flag(code)]

    def marked(one: Row) -> Row:
        return replace(one, flags=tuple(dict.fromkeys([*one.flags, *flags])))

    own = [marked(cycle) for cycle in cycles if (cycle.stage, cycle.step) == (row.stage, row.step)]
    return Reduced(marked(replace(row, record=None)), own, [])


def _read(path: Path, kind: type[Row]) -> Iterator[Row]:
    """The rows that can be read. A torn last line is passed over."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            lines = list(csv.DictReader(file))
    except (OSError, csv.Error):
        return
    for line in lines:
        with contextlib.suppress(TypeError, ValueError, AttributeError):
            yield kind(**{f.name: _value(line[f.name], f) for f in fields(kind) if f.init and f.name in line})


def _value(text: str, column: Field[Any]) -> Any:
    kind = column.type
    if kind is float:
        return float(text.strip() or "nan")
    if kind is bool:
        return text == "True"
    if kind is str:
        return text.removeprefix("'")
    if kind == tuple[Flag, ...]:
        return tuple(flag_from_text(one, remark=column.name == "remarks") for one in text.split("; ") if one)
    return int(text) if text or kind is int else None
