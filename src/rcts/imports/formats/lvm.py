"""LabVIEW's text measurement files: the header is read here, and the rows by the reader of tables."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...inputs.columns import Columns, parse_columns
from ...inputs.layout import split_cells
from .channels import NO_CLOCK, Channel, labelled, number_in

_NAMES = re.compile(r'^"?X_Value"?([\t,;]).*$', re.MULTILINE | re.IGNORECASE)
_SEGMENT = re.compile(r'^"?(?:Channels|Notes|Test_Name|\*\*\*Start_Special)\b', re.MULTILINE | re.IGNORECASE)
_LONGEST_HEADER = 200_000  # characters
_ALIKE = ("x_value", "y_unit_label", "delta_x")  # in segments that make one record
_ROUNDED = 1e-3  # the share of a time step that is worth a note


def is_lvm(text: str) -> bool:
    return bool(re.search(r"^\W*LabVIEW Measurement", text[:1000], re.MULTILINE | re.IGNORECASE))


def read_lvm(path: Path, text: str) -> Columns:
    if (first := _NAMES.search(text, 0, _LONGEST_HEADER)) is None:
        raise InputError(f'{path}: is a LabVIEW file with no row that begins "X_Value"; is the file complete?')
    separator = first[1]
    stated = _settings(text[: first.end()], separator)
    names = stated["x_value"]
    body, segments = _joined(path, text, first, stated)
    # Blank lines stand for the headers, so that a message's line is the file's.
    top = "\n" * text.count("\n", 0, first.start()) + separator.join(f"name {n} here" for n in range(len(names)))
    table = parse_columns(path, top + body, separator)
    if len(table.headers) < len(names):
        raise InputError(f"{path}: is a LabVIEW file whose rows do not fit its header; is the file complete?")
    notes = [f"Its {segments} segments are read as one record."] * (segments > 1)

    def setting(key: str, column: int) -> str:
        return "".join(stated.get(key, [])[column : column + 1])

    channels, axis, timed = [], "s", 0
    for column, name in enumerate(names):
        if name.lower() == "x_value":
            timed = column
            continue
        values = table.values[:, column]
        if not name or name.lower() == "comment" or not np.isfinite(values).any():
            continue
        clock, step = table.values[:, timed].copy(), setting("delta_x", column)
        if not np.isfinite(clock).any() and number_in(step) not in (0, NO_CLOCK):
            clock = np.nan_to_num(number_in(setting("x0", column))) + number_in(step) * np.arange(len(values))
            notes += _rounding(step)
        clock += np.nan_to_num(_time_of_day(setting("time", column)) - _time_of_day(setting("time", 1)))
        channels.append(
            Channel(column, name, setting("y_unit_label", column), clock if np.isfinite(clock).any() else None)
        )
        spectrum = setting("x_dimension", column).lower() == "frequency"
        axis = setting("x_unit_label", column) or ("Hz" if spectrum else "s")
    if not channels:
        raise InputError(f"{path}: is a LabVIEW file whose channels hold no numbers; is the file complete?")
    headers = [*names, *table.headers[len(names) :]]
    return labelled(replace(table, headers=headers, notes=tuple(dict.fromkeys(notes))), channels, axis)


def _settings(header: str, separator: str) -> dict[str, list[str]]:
    """Each row by its first cell. A channel's value stands in that channel's column."""
    rows = (split_cells(line, separator) for line in header.split("\n"))
    return {cells[0].lower(): cells for cells in rows}


def _joined(path: Path, text: str, first: re.Match[str], stated: dict[str, list[str]]) -> tuple[str, int]:
    """The rows of every segment, with the later headers blanked; and how many there are."""
    parts, start = [], first.end()
    while begins := _SEGMENT.search(text, start):
        names = _NAMES.search(text, begins.start(), begins.start() + _LONGEST_HEADER)
        end = names.end() if names else len(text)
        header = text[begins.start() : end]
        later = _settings(header, first[1]) if names else {}
        if not names or any(
            list(filter(None, later.get(k, []))) != list(filter(None, stated.get(k, []))) for k in _ALIKE
        ):
            line = text.count("\n", 0, begins.start()) + 1
            raise InputError(
                f"{path}: line {line}: this segment is cut short, or has other channels, units or time steps than the "
                "first; save each to its own file"
            )
        parts.append(text[start : begins.start()] + "\n" * header.count("\n"))
        start = end
    return "".join([*parts, text[start:]]), len(parts) + 1


def _time_of_day(cell: str) -> float:
    """At which a channel began, in seconds; NaN if it is not given."""
    parts = [number_in(part) for part in cell.split(":")]
    return 3600 * parts[0] + 60 * parts[1] + parts[2] if len(parts) == 3 else math.nan


def _rounding(step: str) -> list[str]:
    """A time step is written to six places, however small it is."""
    if not re.fullmatch(r"0[.,]\d{6}", step) or (share := 0.5e-6 / number_in(step)) < _ROUNDED:
        return []
    return [
        f"The file rounds its time step to {step} s, so frequencies may be {100 * share:.1g} % out. To be exact, give "
        "--rate with --column time=none."
    ]
