"""The run in progress: its stages, plots and controls."""

import collections
from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QStackedWidget, QWidget

from ...inputs import files
from ...runs.folder import Inputs
from ...runs.status import span
from ..shared import theme
from ..shared.background import WhenShown
from ..shared.curves_view import CurvesView, by_stage
from ..shared.record_views import ConditionsView, ResonantView, TorsionView
from ..shared.text import STRAIN, plain, unbroken
from ..shared.widgets import Card, Label, Line, button, column, holding, row, split, tabs
from .follower import Progress, StageLine
from .manual_panel import ManualPanel
from .truth import TruthView

_BAR, _GAP = 5, 10  # px
_WRAPPED = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignTop
_PLOTTED = ("readings", "results", "resonant", "torsion", "rested")
_LOG_LINES = 500


class StageList(QWidget):
    """It shows as many as there is room for, from the one before the present."""

    def __init__(self) -> None:
        super().__init__()
        self.stages: Sequence[StageLine] = ()
        self._current = 0

    def show_stages(self, stages: Sequence[StageLine], current: int) -> None:
        if (stages, current) != (self.stages, self._current):
            self.stages, self._current = stages, current
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, colours, width, top = self.fontMetrics(), self.palette(), self.width(), 0
        line = metrics.height()
        first = 0 if len(self.stages) * (4 * line + _GAP) < self.height() else max(self._current - 1, 0)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for index, stage in enumerate(self.stages[first:], first):
                title = f"{index + 1}. {unbroken(plain(stage.title))}"
                height = metrics.boundingRect(QRect(0, 0, width, 0), _WRAPPED, title).height()
                later = len(self.stages) - index
                if index > self._current and top + height + line * (1 + (later > 1)) > self.height():
                    painter.setPen(colours.placeholderText().color())
                    painter.drawText(QRect(0, top, width, line), _WRAPPED, f"and {later} more")
                    return
                painter.setPen((colours.text() if index == self._current else colours.placeholderText()).color())
                painter.drawText(QRect(0, top, width, height), _WRAPPED, title)
                top += height
                left = "done" if stage.fraction == 1 else span(stage.seconds_left) if stage.seconds_left else ""
                painter.drawText(QRect(0, top, width, line), Qt.AlignmentFlag.AlignRight, left)
                length = width - metrics.horizontalAdvance("10 h 00 min ")
                done = QColor(theme.GREEN if stage.fraction == 1 else theme.BLUE)
                painter.setPen(Qt.PenStyle.NoPen)
                for colour, share in ((colours.mid().color(), 1.0), (done, stage.fraction)):
                    painter.setBrush(colour)
                    painter.drawRoundedRect(QRectF(0, top + (line - _BAR) / 2, share * length, _BAR), 2, 2)
                top += line + _GAP


class RunPage(QWidget):
    setup_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.resonant, self.torsion, self.conditions = ResonantView(), TorsionView(), ConditionsView()
        self.curves, self.manual, self.truth, self.stages = CurvesView(), ManualPanel(), TruthView(), StageList()
        self.log = QPlainTextEdit(readOnly=True, maximumBlockCount=_LOG_LINES)
        self.files = {role: QPlainTextEdit(readOnly=True) for role in ("specimen", "protocol", "rig")}
        self.inputs = holding(
            row(*(column(Line(role.capitalize(), bold=True), text) for role, text in self.files.items()))
        )
        self.views = tabs(
            {
                "Pressures": self.conditions,
                "Resonance": self.resonant,
                "Torsion": self.torsion,
                "Log": self.log,
                "Inputs": self.inputs,
            }
        )
        self.left, self.spent, self.latest = Line(bold=True), Line(faint=True), Line(faint=True)
        self._side = QStackedWidget()
        self._side.addWidget(holding(column((self.stages, 1), self.left, self.spent)))
        self._side.addWidget(self.manual)
        self._side_card = Card("", self._side)
        self._side_card.setFixedWidth(max(17 * self.fontMetrics().height(), 250))
        live = split("test", (Card("", (self.views, 1), self.latest), 7), (Card("", self.curves), 4))
        self.tabs = tabs({"Live": holding(row(self._side_card, (live, 1))), "Truth": Card("", self.truth)})
        self.tabs.setTabToolTip(1, "After a simulated run: your points beside the true curve")
        placeholder = Label("No test is displayed. Describe a specimen, and start one; or open one from the Library.")
        placeholder.setAlignment(Qt.AlignmentFlag.AlignCenter)
        go = button("Describe a specimen", self.setup_wanted.emit, picture="specimen", main=True)
        self._stack = QStackedWidget()
        self._stack.addWidget(Card("", None, placeholder, row(None, go, None), None))
        self._stack.addWidget(self.tabs)
        self.setLayout(column(self._stack))
        self._showing: QWidget | None = None
        self._lines: collections.deque[str] = collections.deque(maxlen=_LOG_LINES)
        self._inputs: Inputs | None = None
        self._log_wanted = WhenShown(self.log, self._write_log)
        self._inputs_wanted = WhenShown(self.inputs, self._write_inputs)
        STRAIN.changed.connect(self._reword)
        self.clear(False)

    def clear(self, attached: bool = True) -> None:
        self._waiting: dict[str, Any] = {}
        self._stack.setCurrentIndex(int(attached))
        for view in (self.resonant, self.torsion, self.conditions):
            view.clear()
        for text in (self.log, *self.files.values()):
            text.clear()
        for line in (self.left, self.spent, self.latest):
            line.setText("")
        self._lines.clear()
        self._inputs = None
        self.stages.show_stages((), 0)
        self.curves.show_groups([])
        self.manual.reset()
        self.show_truth(None)
        self._show_dials(False)
        self._bring_forward(self.conditions)

    def warm_up(self) -> None:
        """A plot's first painting is several times slower than the rest, so it is not left until a test is on."""
        self._stack.setCurrentIndex(1)
        for view in (self.torsion, self.resonant, self.conditions):
            self.views.setCurrentWidget(view)
            self.grab()
        self._stack.setCurrentIndex(0)

    def show_truth(self, comparison: dict[str, Any] | None, reveal: str = "") -> None:
        self.truth.show_comparison(comparison, reveal)
        self.tabs.setTabEnabled(1, comparison is not None)

    def show_inputs(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._inputs_wanted.request()

    def show_updates(self, updates: dict[str, Any]) -> None:
        """The curves and the other plots take turns, since painting all at once would hold up the Stop button."""
        if "log" in updates:
            self._lines += updates["log"]
            if self.log.isVisible():
                self.log.appendPlainText("\n".join(map(plain, updates["log"])))
            else:
                self._log_wanted.request()
            self.latest.setText(plain(self._lines[-1]))
        self._waiting |= {key: value for key, value in updates.items() if key in _PLOTTED}
        curves_next = next(iter(self._waiting), None) == "results"
        self._plot({key: self._waiting.pop(key) for key in list(self._waiting) if (key == "results") == curves_next})

    def show_progress(self, progress: Progress, dials: bool) -> None:
        self.stages.show_stages(progress.stages, progress.current)
        self.manual.largest_strain = progress.largest_strain
        if progress.consolidating and progress.state == "running" and not progress.driving:
            self._bring_forward(self.conditions)
        self._show_dials(dials)
        seconds = sum(stage.seconds_left for stage in progress.stages)
        self.left.setText(f"About {span(seconds)} left" if seconds else "")
        self.spent.setText(f"{progress.cycles:.0f} cycles spent")

    def _show_dials(self, dials: bool) -> None:
        if dials != bool(self._side.currentIndex()):
            self._side.setCurrentIndex(int(dials))
            self.resonant.enlarge_figure(dials)
            self.manual.disarm()
            if dials:
                self._bring_forward(self.resonant)

    def _write_inputs(self) -> None:
        for role, text in self.files.items():
            text.setPlainText(files.to_toml(getattr(self._inputs, role)) if self._inputs else "")

    def _write_log(self) -> None:
        self.log.setPlainText("\n".join(map(plain, self._lines)))
        self.log.moveCursor(QTextCursor.MoveOperation.End)

    def _reword(self) -> None:
        self._log_wanted.request()
        self.latest.setText(plain(self._lines[-1]) if self._lines else "")
        self.stages.update()

    def _plot(self, updates: dict[str, Any]) -> None:
        if "readings" in updates:
            self.conditions.show_readings(updates["readings"])
        if "results" in updates:
            self.curves.show_groups(by_stage(updates["results"]))
        if "resonant" in updates:
            traces, response = updates["resonant"]
            self.resonant.show_burst(traces)
            self.resonant.show_response(response, traces)
            self.manual.show_point(traces.point)
            self._bring_forward(self.resonant)
        if "torsion" in updates:
            self.torsion.show_burst(updates["torsion"])
            self._bring_forward(self.torsion)
        if "rested" in updates and self._side.currentIndex():
            self.manual.rested(updates["rested"])

    def _bring_forward(self, view: QWidget) -> None:
        """Only when the kind of work changes, so that it does not fight the user's own choice."""
        if view is not self._showing:
            self._showing = view
            if self.views.currentWidget() not in (self.log, self.inputs):
                self.views.setCurrentWidget(view)
