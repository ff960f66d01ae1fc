"""A run's points as a table, and the raw record behind each."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QStackedWidget

from ...engine.revision import exclude
from ...imports.run import loadings
from ...output.report.traces import ResonantTraces, Traces, traces_of
from ...output.wording import within
from ...runs.narration import figure, stiffness_of
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ...runs.soundness import STIFFNESS_ONLY
from ..shared.background import Background, WhenShown
from ..shared.name_entry import NameEntry
from ..shared.record_views import ImportedView, ResonantView, TorsionView
from ..shared.table import Table
from ..shared.text import STRAIN, plain, sentence
from ..shared.widgets import Label, Line, button, column, row
from .amend_panel import AmendmentEditor


class PointsTable(AmendmentEditor):
    record_wanted = Signal()
    help_wanted = Signal(str)  # with a flag's code

    def __init__(self, person: NameEntry) -> None:
        super().__init__(person)
        self.run: Run | None = None
        self.name, self.table = Line(bold=True), Table()
        self.exclude_button = button(
            "Exclude", self._toggle, "Exclude the point, and record the reason. Nothing is deleted."
        )
        self.record_button = button("Raw record", self.record_wanted.emit, "The record that this point comes from")
        self.help_button = button("Explain", self._explain, "Open the manual at this point's flag")
        buttons = row(self.reason, self.exclude_button, self.record_button, self.help_button)
        self.setLayout(column(self.name, (self.table, 1), self.notice, buttons))
        self.table.chosen.connect(self._show_point)
        self.table.activated.connect(self.record_wanted)
        STRAIN.changed.connect(WhenShown(self, self._fill).request)
        self.show_run(None)

    @property
    def point(self) -> StepResult | None:
        return self.run.results[self.table.selected[0]] if self.run and self.table.selected else None

    def show_run(self, run: Run | None) -> None:
        if not (run and self.run and run.path == self.run.path):
            self.table.clearSelection()
        self.run = run
        self.name.setText(run.label if run else "")
        self._fill()
        self.table.chosen.emit()

    def _fill(self) -> None:
        kinds, results = (loadings(self.run), self.run.results) if self.run else ({}, [])
        rows = [
            (
                STRAIN.number(r.strain),
                within(figure(r.g_mpa, ".2f"), figure(r.g_interval_mpa, ".2f")),
                within(figure(100 * r.damping, ".2f"), figure(100 * r.damping_interval, ".2f")),
                kinds[r.kind],
                figure(r.pressure_kpa, ".0f"),
                figure(r.frequency_hz, ".2f"),
                step_name(r),
                plain("; ".join(r.flags)),
            )
            for r in results
        ]
        heads = f"Strain ({STRAIN.name})", "G (MPa)", "h (%)", "Kind", "kPa", "Hz", "Step", "Flags"
        self.table.fill(rows, heads, {n for n, r in enumerate(results) if r.flags})

    def _show_point(self) -> None:
        point = self.point
        self.exclude_button.setEnabled(point is not None)
        self.record_button.setEnabled(point is not None and point.record is not None)
        self.exclude_button.setText("Include again" if point and point.excluded else "Exclude")
        self.reason.clear()
        self.reason.mark(False)
        self.help_button.setEnabled(bool(point and point.flags))
        words = ["Pick a point. Those in red are flagged."]
        if point:
            words = [f"{sentence(flag)}. {flag.explanation}" for flag in (*point.flags, *point.remarks)]
            words[:0] = [f"{stiffness_of(vars(point))}."] if point.kind in STIFFNESS_ONLY else []
            words += [f"Excluded because: {point.excluded}"] if point.excluded else []
        self.notice.say(plain(" ".join(words)), error=bool(point and point.flags))

    def _explain(self) -> None:
        if self.point and self.point.flags:
            self.help_wanted.emit(self.point.flag_codes[0])

    def _toggle(self) -> None:
        run, point = self.run, self.point
        if self._signed() and run and point:
            self._submit(lambda by, why: exclude(run.path, point, None if point.excluded else why, by=by, why=why))


class RecordView(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self._background = Background(self)
        self.resonant, self.torsion, self.imported = ResonantView(response=False), TorsionView(), ImportedView()
        self.hint = Label()
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for view in (self.hint, self.resonant, self.torsion, self.imported):
            self.addWidget(view)

    def show_point(self, run: Run | None, point: StepResult | None) -> None:
        self._background.discard()
        self.setCurrentWidget(self.hint)
        self.hint.setText("This point has no raw record." if point else "Pick a point under Curves first.")
        if run and point and point.record is not None:
            self.hint.setText("Reading…")
            self._background.start(lambda: traces_of(run, point), self._show, self.hint.setText)

    def _show(self, traces: Traces) -> None:
        if isinstance(traces, list):
            self.imported.show_panels(traces)
            self.setCurrentWidget(self.imported)
        elif isinstance(traces, ResonantTraces):
            self.resonant.show_burst(traces)
            self.setCurrentWidget(self.resonant)
        else:
            self.torsion.show_burst(traces)
            self.setCurrentWidget(self.torsion)
