"""G and h against log strain."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLabel

from ...output.figures import by_pressure
from ...runs.results import StepResult
from .background import WhenShown
from .plots import STRAIN_AXIS, Plot
from .record_views import View
from .text import STRAIN
from .theme import GREY, SERIES
from .widgets import Choice, Line, column, holding, row, scrolling

Group = tuple[str, Sequence[StepResult]]

_ORDINATES = {"g_mpa": "G (MPa)", "g_ratio": "G/G0", "vs_m_s": "Vs (m/s)"}
# Seven shapes and ten colours, so that seventy groups differ.
_SHAPES = {"o": "●", "s": "■", "t1": "▲", "d": "◆", "t": "▼", "star": "★", "t2": "►"}


class CurvesView(View):
    """Colour and shape tell groups apart. Resonant points are filled, and the others open."""

    picked = Signal(int, int)  # the group, and the row within it

    def __init__(self) -> None:
        super().__init__()
        self.modulus = Plot(STRAIN_AXIS, _ORDINATES["g_mpa"], log_x=True)
        self.damping = Plot(STRAIN_AXIS, "h (%)", log_x=True)
        self.ordinate = Choice(_ORDINATES)
        self.ordinate.setToolTip("Show the shear modulus, its ratio to G0, or the shear-wave velocity")
        self.ordinate.currentIndexChanged.connect(self._redraw)
        self.items: list[dict[str, Any]] = []
        # An item for each look, since one that must look up each point's pen is several times slower.
        self._points: dict[tuple[int, bool], list[Any]] = {}
        self._keys: dict[int, list[tuple[int, int]]] = {}
        for plot in (self.modulus, self.damping):
            items = {
                "truth": plot.line(GREY, dashed=True, width=2),
                "bars": pg.PlotCurveItem(pen=GREY, connect="pairs"),
            }
            plot.addItem(items["bars"])
            plot.plotItem.dataItems.remove(items["bars"])  # they are no numbers to copy
            items |= {"flags": plot.dots(GREY, "x", 15, filled=True), "chosen": plot.dots(GREY, "o", 20)}
            items["flags"].setPen(None)
            self.items.append(items)
        self.legend = QLabel(wordWrap=True, alignment=Qt.AlignmentFlag.AlignTop)
        self.legend.setTextFormat(Qt.TextFormat.RichText)
        self.legend.setMinimumWidth(40)
        key = scrolling(self.legend)
        key.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        key.setFixedHeight(2 * self.fontMetrics().height() + 8)
        self.key = Line("Filled: resonant. Open: the others.", faint=True)
        self.key.setToolTip("Open points come from loops, or from an import. Bars are 95 % intervals.")
        self.arrange((self.modulus, 0, 0, 1), (self.damping, 1, 0, 1))
        self.grid.addWidget(holding(column(key, row((self.key, 1), self.ordinate))), 2, 0)
        self._truth: Any = np.zeros((3, 0))
        self._chosen: StepResult | None = None
        STRAIN.changed.connect(WhenShown(self, self._redraw).request)
        self.show_groups([])

    def show_groups(self, groups: Sequence[Group], note: str = "") -> None:
        self._groups, self._note = groups, note
        self._redraw()

    def show_truth(self, strains: Sequence[float], moduli: Sequence[float], dampings: Sequence[float]) -> None:
        """In MPa and %."""
        self._truth = np.array([strains, moduli, dampings])
        self._redraw()

    def choose(self, row: StepResult | None) -> None:
        self._chosen = row
        shown = [row] if row is not None and row.strain > 0 else []
        x = np.log10([STRAIN.scale * r.strain for r in shown])
        for items, values in zip(self.items, self._values(shown), strict=True):
            known = np.isfinite(values[0])
            items["chosen"].setData(x[known], values[0][known])

    def plotted(self, plot: int = 0) -> tuple[Any, Any]:
        """The points as drawn, on the first plot or the second: log strain, and the value."""
        lines = [pair[plot].getData() for pair in self._points.values()]
        x, y = (np.concatenate([np.zeros(0), *(line[n] for line in lines)]) for n in (0, 1))
        return x, y

    def _values(self, rows: Sequence[StepResult]) -> list[tuple[Any, Any]]:
        """For each plot, the values and their half-widths."""
        name = self.ordinate.value
        table = [(getattr(r, name), r.g_mpa, r.g_interval_mpa, r.damping, r.damping_interval) for r in rows]
        y, g, interval, damping, doubt = np.array(table, dtype=float).reshape(-1, 5).T
        with np.errstate(all="ignore"):
            share = interval / g / (2 if name == "vs_m_s" else 1)
        return [(y, np.nan_to_num(y * share)), (100 * damping, np.nan_to_num(100 * doubt))]

    def _redraw(self) -> None:
        keyed = [((g, n), r) for g, (_, rows) in enumerate(self._groups) for n, r in enumerate(rows) if r.strain > 0]
        rows, shift = [r for _, r in keyed], math.log10(STRAIN.scale)
        x, flagged = np.log10([r.strain for r in rows]) + shift, np.array([bool(r.flags) for r in rows], dtype=bool)
        looks: dict[tuple[int, bool], list[int]] = {look: [] for look in self._points}
        for index, ((group, _), r) in enumerate(keyed):
            looks.setdefault((group % (len(SERIES) * len(_SHAPES)), r.kind == "resonant"), []).append(index)
        self.modulus.set_y(_ORDINATES[self.ordinate.value])
        values = self._values(rows)
        for n, (plot, (y, interval)) in enumerate(zip((self.modulus, self.damping), values, strict=True)):
            items, known = self.items[n], np.isfinite(y)  # what was not measured must not show as zero
            for look, members in looks.items():
                own, item = [index for index in members if known[index]], self._items_for(look)[n]
                if own or len(item.data):
                    item.setData(x=x[own], y=y[own])
                self._keys[id(item)] = [keyed[index][0] for index in own]
            ends = np.column_stack([y - interval, y + interval])[known].ravel()
            items["bars"].setData(np.repeat(x[known], 2), ends, connect="pairs")
            items["flags"].setData(x[flagged & known], y[flagged & known])
            truth = self._truth if n or self.ordinate.value == "g_mpa" else np.zeros((3, 0))
            plot.draw(items["truth"], (STRAIN.scale * truth[0], truth[n + 1]))
            least, most = (x.min(), x.max()) if len(x) else (-6 + shift, -2 + shift)
            plot.x_range = min(math.floor(least + 0.1), -6 + shift) - 0.6, max(math.ceil(most - 0.1), -4 + shift) + 0.2
            plot.y_range = min(y[known].min(initial=0), 0), _rounded_up(1.05 * ends.max(initial=0))
            plot.fit()
        self.choose(self._chosen)
        self._name_groups(bool(flagged.any()), int((~np.isfinite(values[0][0])).sum()))

    def _items_for(self, look: tuple[int, bool]) -> list[Any]:
        if look not in self._points:
            colour, shape = SERIES[look[0] % len(SERIES)], list(_SHAPES)[look[0] % len(_SHAPES)]
            self._points[look] = [plot.dots(colour, shape, filled=look[1]) for plot in (self.modulus, self.damping)]
            for item in self._points[look]:
                item.setZValue(5)
                item.sigClicked.connect(self._clicked)
        return self._points[look]

    def _clicked(self, item: Any, points: Any, event: Any) -> None:
        self.picked.emit(*self._keys[id(item)][points[0].index()])

    def _name_groups(self, flagged: bool, missing: int) -> None:
        marks = list(_SHAPES.values())
        names = [
            f'<span style="color:{SERIES[n % len(SERIES)]}">{marks[n % len(marks)]}</span>&nbsp;{_unbroken(name)}'
            for n, (name, _) in enumerate(self._groups)
        ]
        lacking = f"{missing} points have no {self.ordinate.currentText().split()[0]}" if missing else ""
        notes = filter(None, ["✕ flagged" if flagged else "", self._note, lacking])
        self.legend.setText(" &nbsp; ".join([*names, *map(_unbroken, notes)]))


def by_stage(results: Sequence[StepResult]) -> list[tuple[str, list[StepResult]]]:
    """A group for each stage; or for each pressure, if there are several."""
    if len(pressures := by_pressure(results)) > 1:
        return pressures
    groups: dict[int, list[StepResult]] = {}
    for result in results:
        groups.setdefault(result.stage, []).append(result)
    named = [(f"Stage {stage}, {rows[0].pressure_kpa:.0f} kPa", rows) for stage, rows in groups.items()]
    return [(name.removesuffix(", nan kPa"), rows) for name, rows in named]  # an import may state no pressure


def _rounded_up(top: float) -> float:
    """So that the axis stands still while points are added."""
    if top <= 0:
        return 1.0
    step = 10.0 ** math.floor(math.log10(top)) / 4
    return step * math.ceil(top / step)


def _unbroken(text: str) -> str:
    return html.escape(text[:60]).replace(" ", "&nbsp;").replace("-", "&#8209;")
