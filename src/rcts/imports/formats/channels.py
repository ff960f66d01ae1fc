"""A table of channels that each carry their own clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.record import Array
from ...inputs.columns import Columns
from ...inputs.headers import split_header
from ...inputs.layout import NUMBER

NO_CLOCK = 1  # the time step that LabVIEW writes for numbers that came with none
_SAME_CLOCK = 0.01  # of a time step


@dataclass(frozen=True)
class Channel:
    place: int  # its column
    name: str
    unit: str
    clock: Array | None  # for every row


def header(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit and split_header(name)[1] != unit else name


def axis_header(unit: str) -> str:
    """A spectrum is saved as a waveform is."""
    return header("frequency" if unit.lower().endswith("hz") else "time", unit or "s")


def labelled(table: Columns, channels: list[Channel], axis: str, slot: int = 0) -> Columns:
    """Headed by its channels, with their clock, in the unit `axis`, in the column `slot`.

    Every column keeps its number, and answers to its old header too. Any further clock is added at the end.
    """
    clocks: list[Array] = []
    owners: dict[int, int] = {}
    for channel in channels:
        place = channel.place
        if channel.clock is not None:
            owners[place] = next((n for n, clock in enumerate(clocks) if _agree(clock, channel.clock)), len(clocks))
            if owners[place] == len(clocks):
                clocks.append(channel.clock)
            elif np.isfinite(channel.clock).sum() > np.isfinite(clocks[owners[place]]).sum():
                clocks[owners[place]] = channel.clock
    width = len(table.headers)
    headers = [f"column {n + 1}" for n in range(width)]
    headers += [header(f"clock {n}", axis) for n in range(2, len(clocks) + 1)]
    values = np.column_stack([table.values, *clocks[1:]]) if len(clocks) > 1 else table.values
    if clocks:
        headers[slot], values[:, slot] = axis_header(axis), clocks[0]
    for channel in channels:
        headers[channel.place] = header(channel.name, channel.unit)
    own = {place: width + n - 1 if n else slot for place, n in owners.items()} if len(clocks) > 1 else {}
    return replace(table, headers=headers, values=values, headed=True, other_headers=[table.headers], clocks=own)


def number_in(cell: str) -> float:
    """NaN if a setting is no plain number."""
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) and "%" not in cell else math.nan


def _agree(first: Array, second: Array) -> bool:
    """In the rows that both fill."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    step = np.ptp(first) / len(first) if len(first) else 0
    return not np.any(np.abs(first - second) > _SAME_CLOCK * step)
