"""Fits, trends and comparisons for the runs under review."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from ... import curves
from ...curves import sheets
from ...curves.states import run_names
from ...runs.run import Run
from ..shared.background import Background, WhenShown
from ..shared.plots import STRAIN_AXIS, Plot
from ..shared.text import STRAIN
from ..shared.theme import BLUE, GREY, ORANGE
from ..shared.widgets import Choice, Line, column, holding, row, split
from .sheet_view import SheetView

CURVES, LOOPS, TRENDS, PUBLISHED = "Curves", "Bilinear loops", "Trends", "Published"


@dataclass(frozen=True)
class Page:
    sheet: sheets.Sheet
    ranking: curves.Ranking | None = None


class FitPanel(QWidget):
    """Works only while it can be seen, and never on the window's thread."""

    def __init__(self) -> None:
        super().__init__()
        self._runs: list[Run] = []
        self._pages: list[Page] = []
        self._background, self._wanted = Background(self), WhenShown(self, self._fit)
        self.topic, self.page = Choice((CURVES, LOOPS, TRENDS, PUBLISHED)), Choice()
        self.topic.setMinimumContentsLength(10)
        self.section, self.flagged = QCheckBox("Section's average"), QCheckBox("Flagged points too")
        self.section.setToolTip("Fit the points as they were measured, and not the material's own curve")
        self.vs = QLineEdit(placeholderText="Field Vs, with unit", maxLength=40)
        self.notice, self._sheet = Line(), SheetView()
        self.table, self.notes = self._sheet.table, self._sheet.notes
        self.modulus = Plot(STRAIN_AXIS, "G (MPa)", log_x=True, title="")
        self.damping = Plot(STRAIN_AXIS, "h (%)", log_x=True)
        self.items = [
            {"curve": plot.line(ORANGE, width=2), "points": plot.dots(BLUE), "out": plot.dots(GREY, "x", 9)}
            for plot in (self.modulus, self.damping)
        ]
        self.plots = holding(column((self.modulus, 6), (self.damping, 5)))
        halves = split("fits", (self._sheet, 5), (self.plots, 4))
        self.setLayout(
            column(row(self.topic, (self.page, 1), self.section, self.vs, self.flagged), (halves, 1), self.notice)
        )
        for changed in (self.topic.currentIndexChanged, self.section.toggled, self.flagged.toggled):
            changed.connect(lambda _: self._refresh())
        self.vs.editingFinished.connect(self._refresh)
        self.page.currentIndexChanged.connect(self._show_page)
        self.table.chosen.connect(self._draw)
        STRAIN.changed.connect(WhenShown(self, self._draw).request)
        self._refresh()

    def show_runs(self, runs: Sequence[Run]) -> None:
        self._runs = list(runs)
        self._refresh()

    def _refresh(self) -> None:
        self._background.discard()
        self._wanted.request()

    def _fit(self) -> None:
        runs, topic = self._runs, self.topic.currentText()
        settings = self.section.isChecked(), self.flagged.isChecked(), self.vs.text().strip() or None
        self.section.setEnabled(topic == CURVES)
        self.vs.setEnabled(topic == PUBLISHED)
        self._background.start(lambda: _pages(runs, topic, *settings) if runs else [], self._set_pages, self._failed)

    def _failed(self, why: str) -> None:
        self._set_pages([])
        self.notice.say(why)

    def _set_pages(self, pages: list[Page]) -> None:
        self._pages = pages
        self.notice.say("" if pages else "Open and tick a run that has results.", error=False)
        self.page.offer({str(n): page.sheet.title for n, page in enumerate(pages)})
        self._show_page()

    @property
    def _current(self) -> Page:
        return self._pages[self.page.currentIndex()] if self._pages else Page(sheets.Sheet("", (), ()))

    def _show_page(self) -> None:
        self._sheet.show_sheet(self._current.sheet, titled=False)
        self._draw()

    def _draw(self) -> None:
        """The model whose row is chosen, or else the best."""
        ranking, chosen = self._current.ranking, self.table.selected
        self.plots.setVisible(ranking is not None)
        if ranking is None:
            return
        owners = [found for found in ranking.fits for _ in found.constants]
        found, state = owners[chosen[0]] if chosen else ranking.best, ranking.state
        left_out = [point for point, _ in state.left_out if point.strain > 0]
        strains = state.column("strain")
        along = np.geomspace(strains.min(), strains.max(), 100) if found else np.empty(0)
        self.modulus.retitle(f"{found.model}, with the points corrected to it" if found else "Not fitted")
        shown = {"curve": (along, found.g_mpa(along), found.damping(along)) if found else (along,) * 3}
        for key, rows in (("points", state.points), ("out", left_out)):
            x, g, h = np.array([(row.strain, row.g_mpa, row.damping) for row in rows]).reshape(-1, 3).T
            if found:
                ratio, h = found.corrected(rows)
                g = found.g0_mpa * ratio
            shown[key] = x, g, h
        for index, (plot, scale) in enumerate(((self.modulus, 1), (self.damping, 100))):
            for key, (x, *values) in shown.items():
                known = np.isfinite(values[index])
                plot.draw(self.items[index][key], (STRAIN.scale * x[known], scale * values[index][known]))
            plot.fit()


def _pages(runs: list[Run], topic: str, section: bool, flagged: bool, vs: str | None) -> list[Page]:
    if topic == CURVES:
        names, pages = run_names(runs), []
        for one in curves.fit(runs, section=section, flagged=flagged):
            sheet, run = sheets.of_ranking(one), one.state.run
            pages.append(Page(replace(sheet, title=names[run] + sheet.title.removeprefix(run.label)), one))
        return pages
    if topic == LOOPS:
        made = sheets.of_loops(curves.fit_loops(runs, flagged=flagged))
    elif topic == TRENDS:
        made = sheets.of_trends(curves.trends(runs, flagged=flagged))
    else:
        made = sheets.of_comparisons(curves.compare(runs, vs=vs, flagged=flagged))
    return [Page(sheet) for sheet in made]
