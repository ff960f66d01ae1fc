"""A project: its details, its specimens, and its issued reports."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices, QHideEvent, QShowEvent
from PySide6.QtWidgets import QPlainTextEdit, QWidget

from ..engine.issuing import Issue, issue
from ..errors import InputError
from ..inputs import files
from ..inputs.project import FILE, Project, is_project
from ..output.files import Written
from ..output.report.writer import write_report
from ..runs.disk import ISSUED, write_whole
from ..runs.library import Listing, listings, natural
from ..runs.verification import Verification, issue_records, verify
from .review.output_panel import model_choice
from .shared.background import Background
from .shared.document import FormDocument
from .shared.name_entry import UNSIGNED, NameEntry, reason_entry
from .shared.question import ask
from .shared.station import Station
from .shared.table import Table
from .shared.text import counted, plain
from .shared.widgets import Action, Card, Choice, Line, button, choose_path, column, holding, row, scrolling, split

_COLUMNS = ("borehole", "depth", "specimen", "soil", "state", "protocol")


class ProjectDocument(FormDocument):
    model = Project

    def __init__(self) -> None:
        super().__init__()
        self.changed.connect(self.form.checked)
        self.setLayout(column((scrolling(holding(column(self.form, None))), 1), self.notice))


class ProjectPage(QWidget):
    """The project is the folder that new runs go to."""

    opened = Signal(list)
    setup_wanted = Signal()

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station, self._lister, self._busy = station, Background(self), False
        self._file: Path | None = None  # that the form shows
        self.listings: list[Listing] = []
        self.records: list[dict[str, Any]] = []
        self.place, self.document = Line(bold=True), ProjectDocument()
        self.new_button = button(
            "New project…", lambda: choose_path(self, "Name the project's folder", self.make, save="project"),
            "Make a folder for a project's runs", "add",
        )  # fmt: skip
        self.open_button = button(
            "Open a project…", lambda: choose_path(self, "Open a project", self.open), picture="open"
        )
        self.save_button = button("Save", self.save, "The details are also saved when you leave this page", "save")
        self.table = Table(*(key.capitalize() for key in _COLUMNS), several=True)
        self.add_button = button("Add a specimen", self.setup_wanted.emit, "On the Specimen page", "add")
        self.results_button = button("Open the results", self._open_results, "To review or amend them", "results")
        self.subject, self.model, self.issues = Choice(), model_choice(), Table("Issue", "Date", "By", "Reason")
        self.name, self.reason = NameEntry(station.settings), reason_entry("The reason for a reissue")
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setMinimumHeight(30)
        self.draft_button = button("Draft", self._draft, "Write and open a draft, which has no number")
        self.verify_button = button("Verify", self._verify, "Check that no record or issued report has changed")
        self.show_button = button("Open", self._open_issue, "Open the chosen issue, or the latest")
        self.issue_button = button(
            "Issue…", self._confirm_issue, "Keep a numbered report and AGS file", "report", main=True
        )
        details = Card("Details", (self.document, 1), row(None, self.save_button))
        specimens = Card("Specimens", (self.table, 1), row(self.add_button, None, self.results_button))
        reports = Card(
            "",
            row((self.subject, 2), (self.model, 1)),
            (row((self.issues, 1), (self.notes, 1)), 1),
            row((self.name, 1), (self.reason, 2)),
            row(self.draft_button, self.verify_button, self.show_button, None, self.issue_button),
        )
        halves = split("project", (details, 2), (holding(column((specimens, 1), (reports, 1))), 3))
        self.setLayout(column(row((self.place, 1), self.new_button, self.open_button), (halves, 1)))
        self.table.activated.connect(self._open_results)
        self.issues.activated.connect(self._open_issue)
        self.subject.currentIndexChanged.connect(self._show_issues)
        self.document.failed.connect(station.show_error)

    @property
    def folder(self) -> Path:
        return self._station.runs_folder

    def make(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not is_project(folder):
                write_whole(folder / FILE, (files.TEMPLATES / FILE).read_text("utf-8"))
        except OSError as error:
            self._station.show_error(f"{folder} cannot be made ({error.strerror}). Choose another name or place.")
            return
        self.open(folder)

    def open(self, folder: Path) -> None:
        if not is_project(folder):
            text = f"{folder} has no {FILE}. Any runs that it holds would belong to the new project."
            ask(self, "Make this folder a project?", text, {"Make it a project": lambda: self.make(folder)})
        elif self.save():
            self._station.keep_runs_in(folder)
            self.notes.clear()
            self.refresh()

    def save(self) -> bool:
        return self._file is None or not self.document.edited or self.document.save(self._file)

    def refresh(self) -> None:
        folder, file = self.folder, self.folder / FILE if is_project(self.folder) else None
        if file != self._file or not self.document.edited:
            self._file = None
            try:
                self.document.take(files.load(Project, file) if file else Project())
                self._file = file
            except InputError as error:
                self._station.show_error(str(error))
        self.place.setText(f"Project: {folder}" if file else f"No project is open. Runs go to {folder}.")
        for control in (self.document, self.save_button):
            control.setEnabled(self._file is not None)
        self._enable()
        self._lister.discard()
        self._lister.start(lambda: list(listings(folder)), self._show_runs, self._station.show_error)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self.save()

    def _show_runs(self, found: list[Listing]) -> None:
        self.listings = sorted(found, key=lambda one: [natural(getattr(one, key)) for key in _COLUMNS])
        rows = [[getattr(one, key) for key in _COLUMNS] for one in self.listings]
        self.table.fill(rows, wrong=[n for n, one in enumerate(self.listings) if one.state != "finished"])
        whole = {str(self.folder): "Report on the whole project"} if is_project(self.folder) else {}
        self.subject.offer(whole | {str(one.path): f"Report on {one.specimen} ({one.date})" for one in self.listings})
        self._show_issues()

    def _show_issues(self) -> None:
        self.records = issue_records(Path(self.subject.value)) if self.subject.value else []
        rows = [[str(one.get(key, "")) for key in ("number", "at", "by", "reason")] for one in self.records]
        self.issues.fill([(number, at[:10], by, reason) for number, at, by, reason in rows])
        self._enable()

    def _enable(self) -> None:
        for control in (self.draft_button, self.verify_button, self.issue_button, self.results_button):
            control.setEnabled(bool(self.listings) and not self._busy)
        self.show_button.setEnabled(bool(self.records))

    def _open_results(self) -> None:
        chosen = [self.listings[index] for index in self.table.selected] or self.listings
        self.opened.emit([one.path for one in chosen])

    def _work(self, activity: str, work: Callable[[], Any], then: Callable[[Any], object]) -> None:
        def ended(show: Callable[[Any], object], outcome: Any) -> None:
            self._busy = False
            self._show_issues()
            show(outcome)

        def failed(why: str) -> None:
            self.notes.setPlainText(plain(why))
            self._station.show_error(why.partition("\n")[0])

        if self.save():
            self._busy = True
            self._enable()
            self.notes.setPlainText(activity)
            self._station.background.start(work, lambda value: ended(then, value), lambda why: ended(failed, why))

    def _draft(self) -> None:
        def done(written: Written) -> None:
            self.notes.setPlainText("\n".join([f"The draft is {written.paths[-1]}.", *written.notes]))
            self._open_file(written.paths[-1])

        folder, model = Path(self.subject.value), self.model.value or None
        self._work("Writing a draft…", lambda: write_report(folder, model=model), done)

    def _verify(self) -> None:
        def done(found: Verification) -> None:
            checked = f"{counted(found.runs, 'run')} and {counted(found.issues, 'issue')}"
            verdict = f"No change was found in {checked}." if found.ok else "Files differ from their checksums."
            self.notes.setPlainText("\n".join([verdict, *found.problems, *found.notes]))
            self._station.say(verdict, "good" if found.ok else "error")

        folder = Path(self.subject.value)
        self._work("Verifying…", lambda: verify(folder), done)

    def _confirm_issue(self) -> None:
        def done(issued: Issue) -> None:
            self.reason.clear()
            self.notes.setPlainText("\n".join([*issued.changes, *issued.notes]))
            steps: dict[str, Action] = {"Open it": lambda: self._open_file(issued.paths[0])}
            self._station.say(f"Issue {issued.number} is {issued.paths[0]}.", "good", steps)

        if not self.name.signs(self.reason if self.records else None):
            self._station.show_error(UNSIGNED if self.records else "Enter your name. It is printed in the report.")
            return
        folder, by, reason, model = Path(self.subject.value), self.name.text(), self.reason.text(), self.model.value

        def go() -> None:
            self._work("Issuing…", lambda: issue(folder, by=by, reason=reason, model=model or None), done)

        text = f"{self.subject.currentText()}. An issued report is never changed. A correction needs another issue."
        ask(self, "Issue the report?", text, {"Issue it": go})

    def _open_issue(self) -> None:
        number = self.records[next(iter(self.issues.selected), -1)]["number"]
        self._open_file(Path(self.subject.value, ISSUED, f"report-{number}.pdf"))

    def _open_file(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(path)):
            self.notes.appendPlainText(f"No program would open {path}.")
