"""The CSV files that Rigol, Keysight, Siglent and Tektronix oscilloscopes save."""

import math
import re
from dataclasses import replace

import numpy as np

from ...analysis.record import Array
from ...errors import InputError
from ...inputs.columns import Columns
from ...inputs.headers import split_header
from .channels import Channel, header, labelled, number_in

_CHANNEL = re.compile(r"(CH ?\d|MATH\d?)(V|A|W)?", re.IGNORECASE)


def as_saved_by_oscilloscope(table: Columns) -> Columns:
    """With a time column, and each channel's unit in its header. Any other table comes back as it is."""
    names = [split_header(name)[0].lower() for name in table.headers]
    last = [cell.lower() for cell in table.above[-1]] if table.above else [""]
    if table.opening and table.opening[0][0].lower() == "record length":
        return _settings_beside(table)
    if "increment" in names and "start" in names and names[0] == "x":
        return _sequence(table, names.index("start"), names.index("increment"))
    if any(re.match(r"tinc\s*=", cell) for cell in last):
        return _memory(table)
    if last[0] == "second" or (last[0] == "time" and _settings(table.above, "horizontal units")):
        return _settings_above(table)
    if names[0] in ("x", "time") and len(names) > 1 and _CHANNEL.fullmatch(names[1]):
        bare = names[0] == "x" and table.unit(0) is None and table.unit(1) is not None
        headers = ["time [s]" if bare else table.headers[0], *map(_with_unit, table.headers[1:])]
        return replace(table, headers=headers, other_headers=[table.headers])
    return table


def _with_unit(name: str) -> str:
    """Rigol runs the two together: CH1V."""
    match = _CHANNEL.fullmatch(name)
    return header(match[1], match[2].upper()) if match and match[2] else name


def _settings(rows: list[list[str]], key: str) -> list[str]:
    """A setting's values, which follow its name once for all channels or once for each."""
    cells = next((row[1:] for row in rows if row[0].lower() == key), [])
    return [cell.rpartition(":")[2].strip() for cell in cells if cell and cell.lower() != key]


def _evened(time: Array, interval: list[str]) -> Array:
    """Some models print time to three figures, so that rows seem to share it. The stated interval has more."""
    if not np.isfinite(time).all():
        return time
    even = time[0] + np.arange(len(time)) * (number_in(interval[0]) if interval else math.nan)
    return even if np.all(np.abs(time - even) <= 0.01 * np.abs(time).max()) else time


def _sequence(table: Columns, start: int, increment: int) -> Columns:
    """Rigol counts the samples, and puts the first one's time and the step in the row of units."""
    stated = [*table.above[-1], *[""] * len(table.headers)]
    began, step = number_in(stated[start]), number_in(stated[increment])
    if not (step > 0 and math.isfinite(began)):
        return table
    values = table.values[:, :start]
    values[:, 0] = began + step * values[:, 0]
    return replace(table, headers=["time [s]", *table.headers[1:start]], values=values, other_headers=[["X"]])


def _memory(table: Columns) -> Columns:
    """Rigol's newer models have no time column, and end the header with t0 and tInc."""
    cells = table.above[-1]
    stated = {key.strip().lower(): value.strip() for key, _, value in (cell.partition("=") for cell in cells)}
    began, step = (number_in(stated.get(key, "").removesuffix("s")) for key in ("t0", "tinc"))
    if not (step > 0 and math.isfinite(began)):
        raise InputError(f"{table.path}: its t0 and tInc are not plain numbers; save it again from the oscilloscope")
    count = next(n for n, cell in enumerate(cells) if "=" in cell)
    values = np.column_stack([table.values[:, :count], began + step * np.arange(len(table.values))])
    return replace(
        table, headers=[*map(_with_unit, cells[:count]), "time [s]"], values=values, other_headers=[cells[:count]]
    )


def _settings_above(table: Columns) -> Columns:
    """Tektronix ends its settings with a row of names; the others with a row of units, which begins "Second"."""
    last, settings = table.above[-1], table.above[:-1]
    timed = [n for n, cell in enumerate(last[: len(table.headers)]) if cell.lower() in ("time", "second")]
    places = [n for n, cell in enumerate(last[: len(table.headers)]) if cell and n not in timed]
    stated = _settings(settings, "vertical units")
    if len(stated) != len(places):
        stated = [stated[0] if len(set(stated)) == 1 else ""] * len(places)
    names = [last[n] for n in places]
    if last[0].lower() == "second":
        stated = [unit if name.lower() == "value" else name for name, unit in zip(names, stated, strict=True)]
        names = _settings(settings, "source")
        if settings and re.fullmatch(r"|x|x-axis|x\(.*\)|time", settings[-1][0], re.IGNORECASE):
            names = [cell for n, cell in enumerate(settings[-1]) if n in places]
        if len(names) != len(places):
            names = [f"CH{n + 1}" for n in range(len(places))]
    axis = next(iter(_settings(settings, "horizontal units")), "s") if last[0].lower() == "time" else "s"
    clocks = {n: _evened(table.values[:, n], _settings(settings, "sample interval")) for n in timed}
    channels = [
        Channel(place, name, unit, clocks[max(n for n in timed if n < place)])
        for name, unit, place in zip(names, stated, places, strict=True)
    ]
    if not channels:
        return table
    # Keysight's channels are bare numbers.
    spelt = {channel.place: f"CH{channel.name}" for channel in channels if channel.name.isdecimal()}
    table = labelled(table, channels, axis)
    return replace(table, other_headers=[*table.other_headers, [spelt.get(n, "") for n in range(len(table.headers))]])


def _settings_beside(table: Columns) -> Columns:
    """Tektronix's five columns for each channel: a setting, its value and its unit, then time and the sample."""
    channels: list[Channel] = []
    axis = "s"
    for left in (n for n, cell in enumerate(table.opening[0]) if cell.lower() == "record length"):
        if left + 5 > len(table.headers):
            continue
        settings = [row[left : left + 2] for row in table.opening if len(row) > left + 1]
        name = next(iter(_settings(settings, "source")), f"CH{len(channels) + 1}")
        unit = next(iter(_settings(settings, "vertical units")), "")
        axis = next(iter(_settings(settings, "horizontal units")), axis)
        clock = _evened(table.values[:, left + 3], _settings(settings, "sample interval"))
        channels.append(Channel(left + 4, name, unit, clock))
    return labelled(table, channels, axis, channels[0].place - 1) if channels else table
