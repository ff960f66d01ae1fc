"""Amending a finished run: what every amendment needs, and the correction of its specimen or rig."""

from collections.abc import Callable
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


def reduced(run: Run) -> Run:
    run.results  # noqa: B018  (here, and not on the window's thread)
    return run


class AmendmentEditor(QWidget):
    """A part of the page that amends a run. Each amendment is recorded with a name and a reason."""

    revised = Signal(object)

    def __init__(self, person: NameEntry) -> None:
        super().__init__()
        self._person, self._background = person, Background(self)
        self.reason, self.notice = reason_entry("The reason"), Notice()

    def _signed(self) -> bool:
        signed = self._person.signs(self.reason)
        if not signed:
            self.notice.say(UNSIGNED)
        return signed

    def _submit(self, amend: Callable[[str, str], Run]) -> None:
        """`amend` is given the name and the reason, on another thread."""
        by, reason = self._person.text(), self.reason.text()
        self._background.start(lambda: reduced(amend(by, reason)), self.revised.emit, self._failed)

    def _failed(self, why: str) -> None:
        self.notice.say(why)


class AmendPanel(AmendmentEditor):
    def __init__(self, person: NameEntry) -> None:
        super().__init__(person)
        self._run: Run | None = None
        self._wanted = WhenShown(self, self._show)
        self.specimen, self.name = SpecimenDocument(), Line(bold=True)
        self.table = Table("What", "Old", "New", "Who", "When", "Why")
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
            self.notice.say("")
            choose_path(self, "Open the corrected rig file", lambda path: self._reduce(None, path), TOML)

    def _reduce(self, specimen: Specimen | None, rig: Path | None) -> None:
        if run := self._run:
            self.notice.say("Reducing the run again…", error=False)
            self._submit(lambda by, reason: reduce(run.path, specimen=specimen, rig=rig, by=by, reason=reason))
