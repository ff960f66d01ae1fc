"""Correcting a finished run's specimen or rig, and the list of its amendments."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...engine.revision import reduce
from ...inputs import files
from ...inputs.specimen import Specimen
from ...runs.run import Run
from ..shared.background import Background, WhenShown
from ..shared.document import TOML
from ..shared.name_entry import UNSIGNED, NameEntry, reason_entry
from ..shared.specimen_document import SpecimenDocument
from ..shared.table import Table
from ..shared.widgets import Card, Line, Notice, button, choose_path, column, row, split
from .points import reduced


class AmendPanel(QWidget):
    revised = Signal(object)

    def __init__(self, person: NameEntry) -> None:
        super().__init__()
        self._run: Run | None = None
        self._person, self._background, self._wanted = person, Background(self), WhenShown(self, self._show)
        self.specimen, self.name, self.notice = SpecimenDocument(), Line(bold=True), Notice()
        self.table, self.reason = Table("What", "Old", "New", "Who", "When", "Why"), reason_entry("The reason")
        self.amend_button = button(
            "Amend", self._amend, "Use the corrected specimen from now on. The original is kept.", "check", main=True
        )
        self.rig_button = button("Correct the rig…", self._choose_rig, "Reduce the run with another rig file")
        record = Card("", self.name, (self.table, 1), self.notice, self.reason)
        record.body.addLayout(row(self.rig_button, None, self.amend_button))
        self.setLayout(column(split("amend", (Card("", self.specimen), 1), (record, 1))))
        self.specimen.changed.connect(self.specimen.checked)
        self.specimen.failed.connect(self.notice.say)

    def show_run(self, run: Run | None) -> None:
        if run is not self._run:
            self._run = run
            self._wanted.request()
        self.setEnabled(run is not None)

    def _show(self) -> None:
        run = self._run
        self.notice.say("")
        self.reason.clear()
        self.name.setText(f"Amendments to {run.label}" if run else "")
        self.specimen.take_text(files.to_toml(run.specimen) if run and run.specimen else "")
        amendments = run.amendments if run else []
        self.table.fill([(*change, one.by, one.at, one.reason) for one in amendments for change in one.changes])

    def _amend(self) -> None:
        if self.specimen.checked() is None:
            self.notice.say("Correct the fields that are marked in red first.")
        elif self.specimen.original and not self.specimen.edited:
            self.notice.say("Nothing has been changed. Correct a value in the form first.")
        elif self._signed():
            self._reduce(Specimen.parse(self.specimen.table(), "specimen", self.specimen.text()), None)

    def _choose_rig(self) -> None:
        if self._signed():
            choose_path(self, "Open the corrected rig file", lambda path: self._reduce(None, path), TOML)

    def _signed(self) -> bool:
        self.notice.say("" if (signed := self._person.signs(self.reason)) else UNSIGNED)
        return signed

    def _reduce(self, specimen: Specimen | None, rig: Path | None) -> None:
        if run := self._run:
            by, reason = self._person.text(), self.reason.text()
            self.notice.say("Reducing the run again…", error=False)
            self._background.start(
                lambda: reduced(reduce(run.path, specimen=specimen, rig=rig, by=by, reason=reason)),
                self.revised.emit,
                self.notice.say,
            )
