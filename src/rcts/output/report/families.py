"""Plots with a line of points for each pressure, strain or step, and a cross on every point that is in doubt."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...runs.results import CycleResult, StepResult
from ..plotting import COLOURS, CROSS, INK, Dataset, Plot
from ..wording import Units
from .document import Figures

DAGGER = "†"
FLAGGED = f"{DAGGER} Flagged or excluded: see Flags and exclusions."

_MARKS = ("o", "s", "^")
_MOST_MARKED = 40  # points on a line; more would run together
_SHORT_NAME = 17  # characters, of which six fit across a legend
_HEIGHT = 160.0


@dataclass(frozen=True)
class Family:
    name: str
    style: int  # families of one style look alike
    x: Sequence[float]
    rows: Sequence[StepResult | CycleResult]
    flagged: Sequence[bool]

    @property
    def colour(self) -> str:
        return COLOURS[self.style % len(COLOURS)]

    @property
    def mark(self) -> str:
        return _MARKS[self.style // len(COLOURS) % len(_MARKS)]


@dataclass(frozen=True)
class Ordinate:
    """A column of the tables, as the y axis shows it."""

    label: str
    column: str
    interval: str = ""
    scale: float = 1.0
    from_zero: bool = True


def modulus(units: Units, symbol: str = "G") -> Ordinate:
    return Ordinate(f"{symbol} ({units.modulus})", "g_mpa", "g_interval_mpa", units.per_mpa)


def damping(symbol: str = "h") -> Ordinate:
    return Ordinate(f"{symbol} (%)", "damping", "damping_interval", 100)


def figures(
    caption: str,
    abscissa: str,
    ordinates: Sequence[Ordinate],
    families: Sequence[Family],
    *,
    log: bool = True,
    fitted: Sequence[Dataset] = (),
) -> Figures:
    """A plot for each ordinate, side by side over their legend. `fitted` is drawn on the first."""
    plots = [
        Plot("", abscissa, one.label, [*(() if n else fitted), *_datasets(families, one)], log, one.from_zero, True)
        for n, one in enumerate(ordinates)
    ]
    entries = list(dict.fromkeys((family.name, family.colour, family.mark) for family in families))
    if any(any(family.flagged) for family in families):
        entries.append(("Flagged point", INK, CROSS))
    columns = 6 if all(len(family.name) <= _SHORT_NAME for family in families) else 4
    return Figures(plots, _HEIGHT, caption, legend=entries, columns=columns)


def _datasets(families: Sequence[Family], ordinate: Ordinate) -> Iterator[Dataset]:
    crosses = []
    for family in families:
        x, flagged = np.array(family.x, dtype=float), np.array(family.flagged, dtype=bool)
        y, interval = (
            ordinate.scale * np.array([getattr(row, name, math.nan) for row in family.rows], dtype=float)
            for name in (ordinate.column, ordinate.interval)
        )
        yield Dataset(x, y, family.colour)
        if len(x) <= _MOST_MARKED:
            yield Dataset(x, y, family.colour, family.mark, interval)
        crosses.append(Dataset(x[flagged], y[flagged], INK, CROSS))
    yield from crosses
