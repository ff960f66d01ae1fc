"""Reports and exports of the runs under review."""

import contextlib
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QPlainTextEdit, QWidget

from ...curves.models.equations import MODEL_NAMES
from ...errors import InputError
from ...inputs.project import project_folder
from ...inputs.units import Quantity
from ...output.exports.exporter import FORMATS, export
from ...output.files import Written
from ...output.report.writer import write_report
from ...runs.disk import folder_name
from ...runs.run import Run
from ..shared.background import Background
from ..shared.entries import Entry
from ..shared.text import STRAIN, counted
from ..shared.widgets import Card, Choice, Line, button, choose_path, column, holding, row

_REPORTS = {".pdf": "PDF", ".html": "HTML"}
_UNITS = {"si": "SI", "kgf": "kgf/cm²"}
_EXPORTS = {"ags4": "AGS 4.1.1", "xlsx": "Excel workbook", "csv": "Raw records, CSV"}
_EXPORTS |= {name.lower(): f"Curves for {name}" for name in ("pyStrata", "Strata", "PySeismoSoil", "SHAKE")}
_KEYS = {"project": "Project", "location": "Borehole", "depth": "Depth"}


def model_choice() -> Choice:
    choice = Choice({"": "Best curve model"} | {name: name for name in MODEL_NAMES})
    choice.setToolTip("The model of the design curves")
    return choice


class OutputPanel(QWidget):
    """The file dialog has asked before any file is replaced."""

    def __init__(self) -> None:
        super().__init__()
        self._runs: list[Run] = []
        self._background = Background(self)
        self.kind, self.units, self.form = Choice(_REPORTS), Choice(_UNITS), Choice(_EXPORTS)
        self.model, self._in_project = model_choice(), False
        self.keys = {key: Entry(Quantity("m", "3 m") if key == "depth" else None) for key in _KEYS}
        for key, field in self.keys.items():
            field.setPlaceholderText(_KEYS[key])
        self.report_button = button(
            "Save and open…", self._choose_report, "Write the report, and open it", "report", main=True
        )
        self.export_button = button("Export…", self._choose_export, "Write the runs for another program")
        self.taken, self.notice, self.notes = Line(bold=True), Line(), QPlainTextEdit(readOnly=True)
        self.short, self.section = QCheckBox("Short"), QCheckBox("Section's average")
        self.short.setToolTip("Leave the raw records out")
        self.section.setToolTip("Report and export the section's average, and not the material's own curve")
        self.notes.setMinimumHeight(30)
        self._drafts = tempfile.TemporaryDirectory(prefix="rcts-", ignore_cleanup_errors=True)
        self.preview_button = button("Preview", self._preview, "Open the report without saving it")
        ags = holding(row(*self.keys.values()))
        report = Card(
            "",
            self.taken,
            row((self.kind, 1), (self.units, 1), (self.model, 2)),
            row(self.short, self.section, None),
            row((self.preview_button, 1), (self.report_button, 1)),
        )
        exports = Card("", row((self.form, 1), self.export_button), ags)
        self.setLayout(column(row((report, 1), (exports, 1)), self.notice, (self.notes, 1)))
        self.form.currentIndexChanged.connect(lambda: ags.setEnabled(self.form.value == "ags4"))
        self.show_runs([])

    def show_runs(self, runs: Sequence[Run]) -> None:
        if [run.path for run in runs] != [run.path for run in self._runs]:
            self.notice.say("")
            self.notes.clear()
            with contextlib.suppress(InputError):  # writing the report will say what is wrong
                self._in_project = bool(runs) and project_folder(runs[0].path) is not None
                if self._in_project:
                    self.units.choose(runs[0].project.units)
        self._runs = list(runs)
        names = ", ".join(run.label for run in runs)
        self.taken.setText(f"{counted(len(runs), 'run')}: {names}" if runs else "Tick a run first.")
        for action in (self.preview_button, self.report_button, self.export_button):
            action.setEnabled(bool(runs))

    def _options(self) -> dict[str, Any]:
        return {
            "units": self.units.value,
            "percent": None if self._in_project else STRAIN.per_cent,
            "model": self.model.value or None,
            "short": self.short.isChecked(),
            "section": self.section.isChecked(),
        }

    def _preview(self) -> None:
        runs, options = self._runs, self._options()
        path = Path(tempfile.mkdtemp(dir=self._drafts.name), f"preview{self.kind.value}")

        def done(written: Written) -> None:
            self.notice.say("The preview is open in another program, and is not saved.", error=False)
            self._open(path)

        self.notice.say("Preparing the preview…", error=False)
        self._background.start(lambda: write_report(runs, path, **options), done, self._failed)

    def _choose_report(self) -> None:
        runs, suffix, options = self._runs, self.kind.value, self._options()

        def write(path: Path) -> Written:
            # Any other ending makes two files, of which the dialog has not asked.
            return write_report(runs, path, overwrite=path.suffix.lower() in _REPORTS, **options)

        self._choose("Save the report", self._named(f"report{suffix}"), write, then_open=True)

    def _choose_export(self) -> None:
        runs, form = self._runs, self.form.value
        keys: dict[str, Any] = {key: field.text().strip() or None for key, field in self.keys.items() if form == "ags4"}
        if form not in ("ags4", "csv"):  # those hold no curve
            keys |= {"section": self.section.isChecked(), "model": self.model.value or None}
        name = self._named("records" if form == "csv" else f"{form}{FORMATS[form]}")
        self._choose("Export", name, lambda path: export(runs, form, path, overwrite=True, **keys))

    def _named(self, name: str) -> str:
        """So that one specimen's file is not saved over another's."""
        one, *others = self._runs
        return name if others else f"{folder_name(one.label)}-{name}"

    def _choose(self, title: str, name: str, write: Callable[[Path], Written], then_open: bool = False) -> None:
        def done(written: Written) -> None:
            self.notice.say(f"Saved as {' and '.join(path.name for path in written.paths)}.", error=False)
            self.notes.setPlainText(_reworded("\n".join(written.notes)))
            if then_open:
                self._open(written.paths[0])

        def start(path: Path) -> None:
            self.notes.clear()
            for field in self.keys.values():
                field.mark(False)
            self.notice.say(f"Writing {path.name}…", error=False)
            self._background.start(lambda: write(path), done, self._failed)

        choose_path(self, title, start, f"*{Path(name).suffix}", name)

    def _open(self, path: Path) -> None:
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(path)):
            self.notes.appendPlainText(f"No program would open it. It is {path}.")

    def _failed(self, why: str) -> None:
        self.notice.say(_reworded(why))
        self.notes.setPlainText(_reworded(why))
        for key, field in self.keys.items():
            field.mark(f"--{key}" in why)


def _reworded(message: str) -> str:
    """The exports name the command line's options, which are fields here."""
    return re.sub(rf"(?<!\S)--({'|'.join(_KEYS)})\b", lambda found: _KEYS[found[1]], message)
