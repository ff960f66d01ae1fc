"""Importing another rig's file, with a preview of how it is read."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from ..engine.importer import import_data
from ..errors import InputError
from ..imports.chooser import SIGNALS
from ..imports.reading import read_table
from ..imports.signals import NAMES, choose
from ..inputs.columns import Columns
from ..inputs.specimen import Specimen
from ..inputs.units import Quantity
from ..runs.disk import new_path
from ..runs.run import Run
from .shared.background import Background
from .shared.entries import Entry
from .shared.station import Station
from .shared.table import Table
from .shared.text import sentence
from .shared.widgets import Card, Choice, Label, Line, button, choose_path, column, holding, row, scrolling, split

_ROWS = 100
_GUESSED = ("points", "loops", "sweep", "bender", "decay")  # the most particular first
_KINDS = {
    "points": "Points: G and h against strain",
    "loops": "Loops: cyclic loading against time",
    "decay": "A free decay",
    "sweep": "A frequency sweep",
    "bender": "Bender element traces",
}
# Each setting's name, how it is read, and the kinds that it serves.
_SETTINGS = {
    "rate": ("Rows a second", Quantity("Hz", "100 Hz"), ("loops", "decay", "bender")),
    "inertia": ("Drive inertia", Quantity("kg*m2", "3e-3 kg*m2"), ("decay", "sweep", "points")),
    "sensor_radius": ("Sensor radius", Quantity("m", "50 mm"), ("decay", "sweep", "points")),
    "poisson": ("Poisson's ratio", Quantity("", "0.5"), ("loops",)),
    "g0": ("G0, for G/G0", Quantity("Pa", "80 MPa"), ("points",)),
    "distance": ("Tip to tip", Quantity("mm", "94 mm"), ("bender",)),
    "delay": ("Delay", Quantity("us", "5 us"), ("bender",)),
    "wave": ("Wave", Quantity("", "shear, or compression"), ("bender",)),
    "polarity": ("Polarity", Quantity("", "normal, or reversed"), ("bender",)),
}
_SIGNAL_NAMES = {"g": "G", "g_ratio": "G/G0"}
LEFT_OUT = "none"


@dataclass(frozen=True)
class Preview:
    kind: str
    headers: list[str]
    sources: list[str]  # what to call each column, so that the importer takes that one
    units: list[str]
    rows: list[list[str]]
    count: int
    found: dict[str, int]  # each signal's column, from 1


def look_at(path: Path, sheet: str | None, kind: str | None) -> Preview:
    table = read_table(path, sheet)
    guesses = {one: _taken(one, table) for one in ([kind] if kind else _GUESSED)}
    # A sweep has a frequency and a motion, as readings at resonance have.
    if guesses.get("sweep") and not {"g", "g_ratio"} & guesses.get("points", {}).keys():
        guesses.pop("points", None)
    kind = next((one for one, found in guesses.items() if found), kind or _GUESSED[0])
    return Preview(
        kind=kind,
        headers=table.headers,
        sources=[_source(table, index) for index in range(len(table.headers))],
        units=[table.unit(index) or "" for index in range(len(table.headers))],
        rows=[
            [f"{v:.6g}" if math.isfinite(v) else "" if math.isnan(v) else "text" for v in row]
            for row in table.values[:_ROWS].tolist()
        ],
        count=len(table.values),
        found=guesses[kind] or _by_name(kind, table),
    )


def _source(table: Columns, index: int) -> str:
    """Its number, unless that is another column's header, as an oscilloscope's channels are."""
    number = str(index + 1)
    return table.headers[index] if table.matching(number) else number


def _taken(kind: str, table: Columns) -> dict[str, int]:
    """Empty if the file does not serve as it stands."""
    with contextlib.suppress(InputError):
        headers = choose(kind, table, {}, None)[0].headers
        return {name: table.headers.index(header) + 1 for name, header in headers.items() if header in table.headers}
    return {}


def _by_name(kind: str, table: Columns) -> dict[str, int]:
    """The columns that are headed with a signal's own name."""
    found = {}
    for name in NAMES[kind]:
        with contextlib.suppress(InputError):
            if (index := table.find(name)) is not None:
                found[name] = index + 1
    return found


class ImportPage(QWidget):
    imported = Signal(Path)

    def __init__(self, station: Station, present_specimen: Callable[[], Specimen | None]) -> None:
        super().__init__()
        self._station, self._reader = station, Background(self)
        self.path: Path | None = None
        self.preview: Preview | None = None
        self._present_specimen = present_specimen
        self.file_button = button(
            "Choose a file…", lambda: choose_path(self, "Import", self.open, "*"), "CSV, text or Excel", "open"
        )
        self.file = Line("No file yet.", faint=True)
        self.kind = Choice({kind: _KINDS.get(kind, kind) for kind in _KINDS | NAMES})
        self.kind.setMinimumContentsLength(24)
        self.sheet = QLineEdit(placeholderText="Sheet, if it has several")
        self.table, self._rows = Table(), QFormLayout()
        self.columns: dict[str, tuple[Choice, Entry]] = {}
        for name in dict.fromkeys(name for names in NAMES.values() for name in names):
            self.columns[name] = source, unit = Choice(), Entry(placeholder=f"unit, like {SIGNALS[name].example}")
            source.activated.connect(lambda _, name=name: self._show_unit(name))
            self._rows.addRow(_named(name), holding(row((source, 3), (unit, 2))))
        self.settings: dict[str, Entry] = {}
        self.with_specimen = QCheckBox("The specimen is the one on the Specimen page")
        self.with_rig = QCheckBox("The apparatus is that of the rig named above")
        self._rows.addRow(Label("If the file needs them", bold=True))
        for key, (words, quantity, _) in _SETTINGS.items():
            self.settings[key] = Entry(quantity, placeholder=f"like {quantity.example}")
            self._rows.addRow(words, self.settings[key])
        self._rows.addRow(self.with_specimen)
        self._rows.addRow(self.with_rig)
        self.notice = Line()
        self.import_button = button("Import", self._import, "Make a run of it, in the library", "import", main=True)
        halves = split(
            "import",
            (Card("Its first rows", (self.table, 1)), 1),
            (Card("Which column is which", (scrolling(holding(self._rows)), 1)), 1),
        )
        top = row(self.file_button, (self.file, 2), (self.sheet, 1), self.kind)
        self.setLayout(column(top, (halves, 1), row((self.notice, 1), self.import_button)))
        self.kind.activated.connect(lambda: self._look(self.kind.value))
        self.sheet.editingFinished.connect(lambda: self._look(None) if self.sheet.isModified() else None)
        self._show(None)

    def open(self, path: Path) -> None:
        self.path = path
        self.file.setText(str(path))
        self.sheet.clear()
        self._look(None)

    def _look(self, kind: str | None) -> None:
        """With no kind, the first that the file suits."""
        self._reader.discard()
        self.sheet.setModified(False)
        self._show(None)
        if (path := self.path) is not None:
            sheet = self.sheet.text().strip() or None
            self.notice.say("Reading…", error=False)
            self._station.say("")
            self._reader.start(lambda: look_at(path, sheet, kind), self._show, self._fail)

    def _show(self, preview: Preview | None) -> None:
        self.preview = preview
        if preview:
            self.kind.choose(preview.kind)
        headers, kind = preview.headers if preview else [], self.kind.value
        self.table.fill(preview.rows if preview else [], headers)
        for name, (source, _) in self.columns.items():
            source.offer({"": "Not in this file"} | {str(n): header for n, header in enumerate(headers, 1)})
            source.choose(str(preview.found.get(name, "")) if preview else "")
            self._show_unit(name)
            self._rows.setRowVisible(source.parentWidget() or source, name in NAMES[kind])
        for key, entry in self.settings.items():
            self._rows.setRowVisible(entry, kind in _SETTINGS[key][2])
        self.notice.say(f"{preview.count:,} rows. Check each column and its unit." if preview else "", error=False)
        self.import_button.setEnabled(preview is not None)

    def _show_unit(self, name: str) -> None:
        source, unit = self.columns[name]
        unit.setEnabled(bool(source.value))
        unit.setText(self.preview.units[int(source.value) - 1] if self.preview and source.value else "")
        unit.mark(False)

    def _import(self) -> None:
        assert self.preview is not None and self.path is not None
        preview, path, kind, station, columns = self.preview, self.path, self.kind.value, self._station, {}
        for name in NAMES[kind]:
            source, unit = self.columns[name]
            unit.mark(False)
            if source.value:
                number, stated = int(source.value), unit.text().strip()
                # What the importer found by itself is left to it, so that it says what it assumed.
                if stated != preview.units[number - 1] or preview.found.get(name) != number:
                    columns[name] = preview.sources[number - 1] + (f":{stated}" if stated else "")
            elif name in preview.found:
                columns[name] = LEFT_OUT
        options: dict[str, Any] = {key: e.value() for key, e in self.settings.items() if kind in _SETTINGS[key][2]}
        for entry in self.settings.values():
            entry.mark(False)
        options |= {
            "sheet": self.sheet.text().strip() or None,
            "rig": station.rig if self.with_rig.isChecked() else None,
        }
        if self.with_specimen.isChecked():
            options["specimen"] = self._present_specimen()
            if options["specimen"] is None:
                self._fail("Correct the specimen first, on the Specimen page.")
                return
        out = new_path(None, path.stem, station.runs_folder)
        self.import_button.setEnabled(False)
        self.notice.say("Importing…", error=False)
        station.background.start(
            lambda: import_data(kind, path, out=out, columns=columns, **options), self._done, self._fail
        )

    def _done(self, run: Run) -> None:
        self.import_button.setEnabled(self.preview is not None)
        self.notice.say(f"Imported as {run.path.name}.", error=False)
        notes = [_reworded(event["message"]) for event in run.events() if event.kind == "note"]
        self.imported.emit(run.path)
        self._station.say(" ".join(["Imported.", *notes]), "good")

    def _fail(self, why: str) -> None:
        self.import_button.setEnabled(self.preview is not None)
        self.notice.say("Not imported.")
        for key, entry in self.settings.items():
            entry.mark(f"--{key.replace('_', '-')}" in why)
        named = [unit for source, unit in self.columns.values() if source.value and f'"{source.currentText()}"' in why]
        for _, unit in self.columns.values():
            unit.mark(named == [unit])  # an error that lists several columns blames none
        self._station.show_error(_reworded(why.removeprefix(f"{self.path}: ")))


def _named(signal: str) -> str:
    return _SIGNAL_NAMES.get(signal) or sentence(signal.replace("_", " "))


def _reworded(message: str) -> str:
    """The importer names the command line's options, which are fields here."""
    message = re.sub(
        r'(?:Name one like|give) --column "?(\w+)=\S+',
        lambda m: f"choose the column and unit of {_named(m[1])}",
        message,
    )
    names = {key.replace("_", "-"): f'"{words}"' for key, (words, _, _) in _SETTINGS.items()}
    names |= {"specimen": "a specimen", "rig": "a rig", "sheet": "the sheet's name", "column": "your choice"}
    return sentence(re.sub(r"--([a-z0-9-]+)", lambda found: names.get(found[1], found[0]), message))
