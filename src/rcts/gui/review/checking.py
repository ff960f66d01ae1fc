"""Checking one point: its calculation by hand, the cycles of its free decay, and the arrival of its wave."""

from PySide6.QtWidgets import QWidget

from ...analysis.working import Working
from ...engine.revision import choose_decay, pick_arrival
from ...inputs.units import Quantity
from ...output.by_hand import check_by_hand
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ..shared.background import Background, WhenShown
from ..shared.entries import Entry
from ..shared.name_entry import NameEntry
from ..shared.table import Table
from ..shared.widgets import Label, Line, button, column, row
from .amend_panel import AmendmentEditor


class ByHandView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._chosen: tuple[Run, StepResult] | None = None
        self._background, self._wanted = Background(self), WhenShown(self, self._calculate)
        self.name, self.table = Line(bold=True), Table("Item", "Result", "Calculation", wrap=True)
        self.setLayout(column(self.name, (self.table, 1)))

    def show_point(self, run: Run | None, point: StepResult | None) -> None:
        self._chosen = (run, point) if run and point else None
        self._background.discard()
        self._wanted.request()

    def _calculate(self) -> None:
        self.table.fill([])
        self.name.setText("Pick a point under Curves first.")
        if chosen := self._chosen:
            self.name.setText(f"{chosen[0].label}, step {step_name(chosen[1])}")
            self._background.start(lambda: check_by_hand(*chosen), self._show, self.name.say)

    def _show(self, workings: list[Working]) -> None:
        rows = []
        for working in workings:
            rows += [(working.title.upper(), "", ""), *((what, result, how) for what, how, result in working.lines)]
        self.table.fill(rows)
        if not rows:
            self.name.setText("This point was imported or has no result, so there is no calculation to show.")


class DecayCycles(AmendmentEditor):
    def __init__(self, person: NameEntry) -> None:
        super().__init__(person)
        self._chosen: tuple[Run, StepResult] | None = None
        self.first, self.last = Entry(count=True, placeholder="automatic"), Entry(count=True, placeholder="automatic")
        self.use_button = button("Use these cycles", self._use, "With both fields empty, rcts chooses the cycles")
        cycles = Label("Free decay, cycles", wrap=False), (self.first, 1), Label("to", wrap=False), (self.last, 1)
        self.setLayout(column(row(*cycles, (self.reason, 4), self.use_button), self.notice))

    def show_point(self, run: Run | None, point: StepResult | None) -> None:
        self._chosen = (run, point) if run and run.protocol and point and point.kind == "resonant" else None
        self.setVisible(self._chosen is not None)
        self.notice.say("")
        for entry in (self.first, self.last, self.reason):
            entry.clear()

    def _use(self) -> None:
        first, last = self.first.value(), self.last.value()
        if not (first is last is None or (isinstance(first, int) and isinstance(last, int))):
            self.notice.say("Give the first and the last cycle as whole numbers, or leave both empty.")
        elif self._signed() and self._chosen:
            run, point = self._chosen
            cycles = None if first is None or last is None else (first, last)
            self._submit(lambda by, reason: choose_decay(run.path, point, cycles, by=by, reason=reason))


class ArrivalPick(AmendmentEditor):
    def __init__(self, person: NameEntry) -> None:
        super().__init__(person)
        self._chosen: tuple[Run, StepResult] | None = None
        self.time = Entry(Quantity("us", "450 us"), placeholder="automatic; or drag the dashed line")
        self.use_button = button("Use this arrival", self._use, "With the field empty, rcts picks the arrival")
        fields = Label("Arrival", wrap=False), (self.time, 2), (self.reason, 3), self.use_button
        self.setLayout(column(row(*fields), self.notice))

    def show_point(self, run: Run | None, point: StepResult | None) -> None:
        self._chosen = (run, point) if run and point and point.kind == "bender" else None
        self.setVisible(self._chosen is not None)
        self.notice.say("")
        self.time.clear()
        self.reason.clear()

    def propose(self, microseconds: float) -> None:
        self.time.setText(f"{microseconds:.1f} us")

    def _use(self) -> None:
        if self._signed() and self._chosen:
            (run, point), time = self._chosen, self.time.value()
            self._submit(lambda by, reason: pick_arrival(run.path, point, time, by=by, reason=reason))

    def _failed(self, why: str) -> None:
        self.notice.say(why.replace("--time", "Arrival"))
