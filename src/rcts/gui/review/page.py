"""Reviewing finished runs: their points, records, fits and reports."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QListWidgetItem, QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from ...curves.states import run_names
from ...opening import open_run
from ...output.figures import curves, save_figure
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ..shared.background import Background, WhenShown
from ..shared.curves_view import CurvesView, by_stage
from ..shared.name_entry import NameEntry
from ..shared.settings import Settings
from ..shared.table import Index
from ..shared.text import STRAIN
from ..shared.theme import GREY
from ..shared.widgets import Card, Line, button, choose_path, column, holding, row, split, tabs, tip, wrapping_list
from .amend_panel import AmendPanel, reduced
from .checking import ArrivalPick, ByHandView, DecayCycles
from .fit_panel import FitPanel
from .output_panel import OutputPanel
from .points import PointsTable, RecordView
from .site_panels import EstimatePanel, SitePanel

_PAINTING = 200  # ms for the window to be redrawn first, since reducing a run would take half of the interpreter
_PICTURES = "Pictures (*.png *.svg *.pdf)"


class _Outliner(QStyledItemDelegate):
    """Qt's own box is black on black in the dark theme."""

    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        super().paint(painter, option, index)
        self.initStyleOption(item := QStyleOptionViewItem(option), index)
        box = option.widget.style().subElementRect(QStyle.SubElement.SE_ItemViewItemCheckIndicator, item)
        painter.setPen(QColor(GREY))
        painter.drawRect(box.adjusted(0, 0, -1, -1))


class ReviewPage(QWidget):
    library_wanted = Signal()
    failed = Signal(str)

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.runs: list[Run] = []
        self._groups: list[tuple[str, list[StepResult]]] = []
        self._owners: list[int] = []
        self._to_open: tuple[Path, ...] = ()
        self._background, self._reader = Background(self), Background(self)
        self._read_timer = QTimer(self, singleShot=True, interval=_PAINTING)
        self._read_timer.timeout.connect(self._read)
        self.notice, self.curves = Line(), CurvesView()
        self.list = wrapping_list(spacing=0)  # or "(simulated)" would be the first thing to be cut off
        self.list.setItemDelegate(_Outliner(self.list))
        self.person = person = NameEntry(settings)
        self.amend, self.by_hand, self.decay = AmendPanel(person), ByHandView(), DecayCycles(person)
        self.arrival = ArrivalPick(person)
        self.rows, self.record, self._record_name = PointsTable(person), RecordView(), Line(bold=True)
        self.table, self.imported = self.rows.table, self.record.imported
        self.fits, self.output, self.estimate, self.site = FitPanel(), OutputPanel(), EstimatePanel(), SitePanel()
        self.points = split("points", (Card("", self.curves), 1), (Card("", self.rows), 1))
        steps = [
            button("", lambda: self.table.selectRow(self.table.currentIndex().row() - 1), "The point before", "left"),
            button("", lambda: self.table.selectRow(self.table.currentIndex().row() + 1), "The next point", "right"),
        ]
        self._raw = Card("", row((self._record_name, 1), *steps), (self.record, 1), self.decay, self.arrival)
        self.details = tabs(
            {
                "Curves": self.points,
                "Raw record": self._raw,
                "By hand": Card("", self.by_hand),
                "Amend": self.amend,
                "Design curves": Card("", self.fits),
                "Report and export": self.output,
                "Estimate": Card("", self.estimate),
                "Ground response": Card("", self.site),
            }
        )
        self.report_button = button(
            "Report",
            lambda: self.details.setCurrentWidget(self.output),
            "On the runs that are ticked",
            "report",
            main=True,
        )
        tools = row(
            button("", self.library_wanted.emit, "Open runs from the library", "library"),
            button(
                "",
                lambda: choose_path(self, "Save the plot", self.save_plot, _PICTURES, "curves.png"),
                "Save the curves as a picture",
                "save",
            ),
            button("", self._close, "Close this run", "remove"),
        )
        side = holding(column(tools, (self.list, 1), self.notice, person, self.report_button))
        self.setLayout(column(split("results", (side, 1), (self.details, 5))))
        self.list.itemChanged.connect(self._plot)
        self.list.currentRowChanged.connect(lambda: self.rows.show_run(self.run))
        self.table.chosen.connect(self._show_point)
        STRAIN.changed.connect(WhenShown(self, self._name_point).request)
        self.curves.picked.connect(self._pick)
        self.imported.dragged.connect(self.arrival.propose)
        for panel in (self.rows, self.amend, self.decay, self.arrival):
            panel.revised.connect(self._revised)
        self.rows.record_wanted.connect(lambda: self.details.setCurrentWidget(self._raw))
        self._plot()

    @property
    def run(self) -> Run | None:
        return self.runs[self.list.currentRow()] if 0 <= self.list.currentRow() < len(self.runs) else None

    @property
    def ticked(self) -> list[Run]:
        return [run for n, run in enumerate(self.runs) if self.list.item(n).checkState() == Qt.CheckState.Checked]

    def open(self, *paths: Path) -> None:
        """These alone are then ticked. Those that were open stay in the list, to be ticked again."""
        self._to_open = paths
        self._reader.discard()
        self._show([], [])
        self.notice.say("Opening…", error=False)
        self._read_timer.start()

    def save_plot(self, path: Path) -> None:
        groups, title = self._groups, ", ".join(run.label for run in self.ticked)
        self._background.start(
            lambda: save_figure(curves(groups, title), path, overwrite=True),
            lambda _: self.notice.say(f"Saved as {path.name}.", error=False),
            self.failed.emit,
        )

    def _read(self) -> None:
        def failed(why: str) -> None:
            self.notice.say("")
            self.failed.emit(why)

        paths = self._to_open
        self._reader.start(
            lambda: [reduced(open_run(path.resolve())) for path in paths], lambda runs: self._show(runs, runs), failed
        )

    def _revised(self, run: Run) -> None:
        if any(run.path == known.path for known in self.runs):
            self._show([run], self.ticked)

    def _show(self, new: list[Run], ticked: list[Run]) -> None:
        current = new[0].path if new else self.run.path if self.run else None
        self.runs = list({run.path: run for run in (*self.runs, *new)}.values())
        with QSignalBlocker(self.list):
            self.list.clear()
            for run, name in run_names(self.runs).items():
                item = QListWidgetItem(name if run.state == "finished" else f"{name}, {run.state}")
                item.setToolTip(tip(f"{item.text()}\n{run.path}"))
                wanted = any(run.path == one.path for one in ticked)
                item.setCheckState(Qt.CheckState.Checked if wanted else Qt.CheckState.Unchecked)
                self.list.addItem(item)
                if run.path == current:
                    self.list.setCurrentItem(item)
        self.notice.say("")
        self.rows.show_run(self.run if ticked else None)
        self._plot()

    def _close(self) -> None:
        if (run := self.run) is not None:
            ticked = self.ticked
            self.runs.remove(run)
            self._show([], ticked)

    def _plot(self) -> None:
        ticked = self.ticked
        owners = [self.runs.index(run) for run in ticked]
        if len(ticked) == 1:
            self._groups = by_stage(ticked[0].results)
            self._owners = owners * len(self._groups)
        else:
            self._groups, self._owners = [(name, run.results) for run, name in run_names(ticked).items()], owners
        self.curves.show_groups(self._groups, "simulated" if len(ticked) == 1 and ticked[0].simulated else "")
        for panel in (self.fits, self.output):
            panel.show_runs(ticked)
        self.report_button.setEnabled(bool(ticked))

    def _pick(self, group: int, index: int) -> None:
        point, owner = self._groups[group][1][index], self._owners[group]
        self.list.setCurrentRow(owner)
        self.rows.show_run(self.run)
        self.table.selectRow([id(result) for result in self.runs[owner].results].index(id(point)))

    def _show_point(self) -> None:
        run, point = self.rows.run, self.rows.point
        self.curves.choose(point)
        for view in (self.record, self.by_hand, self.decay, self.arrival):
            view.show_point(run, point)
        self.amend.show_run(run)
        self._name_point()

    def _name_point(self) -> None:
        run, point = self.rows.run, self.rows.point
        strain = f", strain {STRAIN.text(point.strain)}" if point and point.strain > 0 else ""
        self._record_name.setText(f"{run.label}: step {step_name(point)}{strain}" if run and point else "")
