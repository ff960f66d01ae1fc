"""Choosing a rig, describing it, and checking it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ...inputs import files
from ..shared.document import TOML
from ..shared.question import ask
from ..shared.station import Station, changed_on_disk
from ..shared.text import STRAIN, counted, plain, rig_label, title
from ..shared.widgets import Card, Choice, Line, button, choose_path, column, holding, row, split, tabs, wrapping_list
from .editor import RigEditor
from .sensors import Sensors
from .wiring import Wiring


class RigPage(QWidget):
    calibration_wanted = Signal()

    def __init__(self, station: Station, first_bar: Callable[[], dict[str, Any] | None]) -> None:
        super().__init__()
        self._station, self._listed = station, tuple[object, ...]()
        self._path: Path | None = None  # of the file in the editor
        self._first_bar = first_bar
        names = {name: files.load_rig(name).name for name in files.rig_names()}
        self.shipped = Choice({"": "Start from a shipped rig…", **dict(sorted(names.items(), key=lambda n: n[1]))})
        self.shipped.setMinimumContentsLength(20)
        self.shipped.activated.connect(self._take_shipped)
        self.open_button = button(
            "Open…", lambda: choose_path(self, "Open a rig", self.choose, TOML), "Open a rig file", "open"
        )
        self.origin, self.wiring, self.findings = Line(faint=True), Wiring(), wrapping_list()
        self.findings.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.connect_button = button(
            "Test connections", lambda: self._check("connections"), "Ask each instrument what it is", "check", main=True
        )
        self.check_button = button(
            "Check noise", lambda: self._check("check", bar=None), "About a minute; drives nothing"
        )
        self.burst_button = button("Check with a burst…", self._burst, "Strain a bar a little, for polarity and gain")
        self.editor, self.sensors = RigEditor(), Sensors(station)
        halves = split("rig", (Card("", self.wiring), 5), (self.findings, 4))
        self.overview = holding(
            column((halves, 1), row(None, self.burst_button, self.check_button, self.connect_button))
        )
        self.tabs = tabs({"Wiring and checks": self.overview, "Describe": self.editor, "Sensors": self.sensors})
        self.setLayout(column(row(self.shipped, self.open_button, (self.origin, 1)), (self.tabs, 1)))
        self.wiring.picked.connect(self._edit)
        self.editor.failed.connect(station.show_error)
        self.editor.saved.connect(self._saved)
        self.editor.use_button.clicked.connect(self._save)
        self.sensors.zeroed.connect(self._zero)
        station.rig_changed.connect(self._rig_changed)
        station.changed.connect(self._show)
        STRAIN.changed.connect(self._show)
        self.editor.take(station.rig)
        self._show()

    def choose(self, source: str | Path) -> None:
        def go() -> None:
            self.editor.take(self._station.rig)
            self._station.choose(source)

        self.editor.unless_edited(go)

    def _take_shipped(self) -> None:
        name = self.shipped.value
        self.shipped.setCurrentIndex(0)
        if name:
            self.choose(name)

    def _rig_changed(self) -> None:
        if not self.editor.edited:
            self._path = self._station.path
            self.editor.take(self._station.rig)

    def _edit(self, key: str) -> None:
        self.editor.show_part(key)
        self.tabs.setCurrentWidget(self.editor)

    def _save(self) -> None:
        if not self._station.free:
            self._station.show_error("The rig is in use. Save its file once that has ended.")
        elif self._path is None:
            self.editor.save_as()
        elif (path := self._path).exists() and changed_on_disk(path, self.editor.original):
            text = "It has changed since it was opened here, perhaps by a calibration. Those changes would be lost."
            ask(self, f"Write over {path.name}?", text, {"Write over it": lambda: self.editor.save(path)})
        else:
            self.editor.save(path)

    def _saved(self, path: Path) -> None:
        self._path = path
        self._station.choose(path)
        if self._station.path == path.resolve():
            self._station.say(f"Saved as {path}.", "good", {"Test connections": self._test_connections})

    def _test_connections(self) -> None:
        self.tabs.setCurrentWidget(self.overview)
        self.connect_button.click()

    def _zero(self, name: str, output: str) -> None:
        alone = not self.editor.edited and self._path is not None and self._path == self._station.path
        self.editor.set_key(f"signals.{name}", "zero", output)
        if alone:
            self._save()
        else:
            self._edit(f"signals.{name}")
            self._station.say(f"Its zero is now {output}. That takes effect when the rig is saved.")

    def _burst(self) -> None:
        if (bar := self._first_bar()) is None:
            self._station.show_error("Describe a bar in the kit first, on the Calibrate page.")
            return
        if not self._station.clear_cell():
            return
        text = f'Mount the bar "{bar["id"]}", the first in the kit. It is driven to a strain of 2e-5, in both tests.'
        answers: dict[str, Any] = {"It is mounted": lambda: self._check("check", bar=bar)}
        ask(self, f"Drive {rig_label(self._station.rig)}?", plain(text), answers)

    def _check(self, job: str, **request: Any) -> None:
        station = self._station

        def told(message: dict[str, Any]) -> None:
            if found := message.get("finding"):
                station.findings[found["subject"]] = found["ok"], found["text"]
                station.changed.emit()

        def ended(error: str) -> None:
            if station.path and changed_on_disk(station.path, files.to_toml(station.rig)):
                station.choose(station.path)  # it has stored the offset
            failed = [title(subject) for subject, (ok, _) in station.findings.items() if not ok]
            if error:
                station.findings["the check"] = False, error
                station.show_error(error)
            elif failed:
                station.show_error(
                    f"{counted(len(failed), 'check')} failed: {', '.join(failed)}. Each says what to try."
                )
            else:
                passed = "Every instrument answers." if job == "connections" else "Every check has passed."
                station.say(passed, "good", {"Calibrate": self.calibration_wanted.emit} if station.path else {})
                station.live |= not station.rig.built_in

        station.findings = {}
        activity = "Testing the connections" if job == "connections" else "Checking the rig"
        request |= {"job": job, "rig": files.to_toml(station.rig)} | ({"path": station.path} if job == "check" else {})
        station.begin(activity, request, told, ended, driving=bool(request.get("bar")))

    def _show(self) -> None:
        station, rig = self._station, self._station.rig
        shipped = "It is simulated. To make it your own, change it under Describe, and save it."
        self.origin.setText(str(station.path or (shipped if station.source else "The run's own copy of its rig file.")))
        for control in (self.connect_button, self.check_button, self.burst_button):
            control.setEnabled(station.free)
        self.wiring.show_rig(rig, station.findings)
        findings: dict[str, tuple[bool | None, str]] = dict.fromkeys(rig.devices, (None, "not checked"))
        findings |= station.findings
        if (listed := (STRAIN.per_cent, *findings.items())) == self._listed:
            return
        self._listed = listed
        self.findings.clear()
        for subject, (ok, text) in sorted(findings.items(), key=lambda pair: pair[1][0] is not False):
            if subject.endswith("strain"):
                text = re.sub(r"\d(\.\d)?e-\d+", lambda ratio: STRAIN.text(float(ratio[0])), text)
            mark = "○" if ok is None else "✓" if ok else "✕"
            item = QListWidgetItem(f"{mark} {title(subject)}: {plain(', '.join(map(str.strip, text.split(','))))}")
            if ok is False:
                item.setForeground(self.palette().brightText())
            self.findings.addItem(item)
