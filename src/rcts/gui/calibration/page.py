"""Guided calibration. Nothing reaches the rig file until it is accepted."""

import math
import tomllib
from datetime import datetime
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...calibration.certificate import write_certificate
from ...calibration.guide import ROUTINES, chosen_routines, default_routines, record_folder
from ...calibration.standards import STANDARDS
from ...errors import InputError
from ...inputs import files
from ...inputs.kit import Kit
from ...inputs.provenance import due_date, needless_routines, why_uncalibrated
from ...inputs.rig import Rig
from ...output.files import Written
from ...runs.disk import write_whole
from ..shared.question import ask
from ..shared.station import Station, same_bench
from ..shared.table import Table
from ..shared.text import sentence
from ..shared.widgets import Card, Label, Line, button, column, holding, row, scrolling, split, tabs, tip
from .views import KitDocument, StepsView, change_rows

_TITLES = {name: standard.title for name, standard in STANDARDS.items()} | {
    "inertia": "Drive inertia, by bars and added masses",
    "spring": "Apparatus spring",
    "stiffness": "Drive stiffness",
    "base": "Base inertia",
    "damping": "Apparatus damping against frequency",
    "velocity": "Velocity sensor",
    "coil": "The coil's torque constant",
    "torsion": "Friction and compliance in torsion",
    "skew": "Delay between torque and rotation",
    "benders": "Delay and polarity of the bender elements",
    "flexure": "The head in flexure",
    "reference": "Routine check against the reference bar",
}


class CalibrationPage(QWidget):
    rig_wanted = Signal()
    setup_wanted = Signal()

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._path: Path | None = None  # of the rig whose kit is on show
        self._before: tuple[Rig, Path] | None = None
        self._proposed: Rig | None = None
        self._results: list[dict[str, Any]] = []
        self._running = self._reviewing = False
        self.routines = {name: QCheckBox(_TITLES[name]) for name in ROUTINES}
        self.dates, grid = {name: Label(wrap=False, faint=True) for name in ROUTINES}, QGridLayout()
        for index, name in enumerate(ROUTINES):
            self.routines[name].setChecked(True)
            grid.addWidget(self.routines[name], index, 0)
            grid.addWidget(self.dates[name], index, 1)
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(24)
        self.kit, self.steps = KitDocument(), StepsView()
        self.changes, self.found = Table("Constant", "Old", "New", "Change"), Table("Found", wrap=True)
        self.kit.take(files.load(Kit, files.TEMPLATES / "kit.toml"))
        self.kit.failed.connect(station.show_error)
        self.hint = Line(faint=True)
        self.begin_button = button(
            "Calibrate", self._begin, "Go through the routines that are ticked", "calibrate", main=True
        )
        self.certificate_button = button(
            "Certificate", self._certify, "Write and open the certificate, with the reference bar's history", "report"
        )
        self.repeat_button = button("Repeat this step", self._repeat, "Measure the chosen step again", "repeat")
        self.accept_button = button(
            "Accept", self._accept, "Write the new constants to the rig file", "check", main=True
        )
        self.discard_button = button("Discard", self._discard, "Leave the rig file as it is")
        self.plan = holding(
            column(
                (Card("", scrolling(holding(column(grid, None)))), 1),
                row((self.hint, 1), self.certificate_button, self.begin_button),
            )
        )
        self.measuring = holding(column((self.steps, 1), row(None, self.repeat_button)))
        halves = split("changes", (self.changes, 3), (self.found, 2))
        self.outcome = holding(column((halves, 1), row(None, self.discard_button, self.accept_button)))
        self.tabs = tabs({"Routines": self.plan, "Kit": self.kit, "Steps": self.measuring, "Old and new": self.outcome})
        self.setLayout(column(self.tabs))
        station.changed.connect(self._show)
        self.steps.list.currentRowChanged.connect(self._show)
        self._show()

    @property
    def unaccepted(self) -> bool:
        return self._proposed is not None

    def first_bar(self) -> dict[str, Any] | None:
        """The reference bar, described as a specimen."""
        kit = self.kit.form.checked()
        if kit is None or not kit.bars:
            return None
        bar = kit.bars[0]
        mass = bar.density * math.pi * bar.diameter**2 / 4 * bar.height
        return {"id": bar.name, "diameter": f"{bar.diameter} m", "height": f"{bar.height} m", "mass": f"{mass} kg"}

    def _show(self) -> None:
        station, rig = self._station, self._station.rig
        if station.path != self._path:
            self._path = station.path
            if self._path and (kept := self._path.with_name("kit.toml")).is_file() and not self.kit.edited:
                self.kit.open(kept)
            if kit := self.kit.form.checked():
                for name, box in self.routines.items():
                    box.setChecked(name in default_routines(kit, rig))
        needless = needless_routines(rig)
        for name, box in self.routines.items():
            box.setEnabled(name not in needless and not self._running)
            done = rig.calibration.get(name, "").partition("T")[0]
            self.dates[name].setText(
                "not for this rig" if name in needless else f"last done {done}" if done else "never done"
            )
            if name == "reference" and rig.failed_reference:
                self.dates[name].setText(f"failed on {rig.failed_reference.partition('T')[0]}")
            self.dates[name].setToolTip(tip(sentence(needless.get(name, ""))))
        due = f"The next calibration is due on {day}." if (day := due_date(rig)) else ""
        self.hint.setText(
            due if station.path else "Calibration updates a rig file of your own: save one on the Rig page."
        )
        self.certificate_button.setEnabled(bool(station.path and rig.calibration))
        self.begin_button.setEnabled(station.free)
        index, waiting = self.steps.list.currentRow(), self._running and (self._reviewing or bool(station.prompt))
        self.repeat_button.setEnabled(waiting and index >= 0 and self.steps.steps[index]["state"] != "waiting")
        decided = self.unaccepted and (self._reviewing or not self._running)
        self.accept_button.setEnabled(decided)
        self.discard_button.setEnabled(decided or self._reviewing)

    def _begin(self) -> None:
        station, path = self._station, self._station.path
        if path is None:
            station.say(
                "Save a rig file of your own first: calibration updates it.",
                "error",
                {"Describe the rig": self.rig_wanted.emit},
            )
            return
        names = [name for name, box in self.routines.items() if box.isChecked() and box.isEnabled()]
        if not names:
            station.show_error("Tick at least one routine.")
            return
        try:
            before = files.load_rig(path)
            chosen_routines(names, Kit.parse(self.kit.table()), before)
        except InputError as error:
            self.tabs.setCurrentWidget(self.kit)
            station.show_error(str(error))
            return
        if not same_bench(before, station.rig):
            station.show_error(f"{path} has been changed to another rig. Open it again, on the Rig page.")
            return

        def go() -> None:
            kit, folder = path.with_name("kit.toml"), record_folder(path)
            if not (station.clear_cell() and self.kit.save(kit)):
                return
            self._before, self._running = (before, path), True
            self._on_message({"afresh": True, "steps": []})
            self.tabs.setCurrentWidget(self.measuring)
            request = {"job": "calibrate", "rig": path, "routines": names, "kit": kit, "out": folder}
            station.begin("Calibrating", request, self._on_message, self._ended, driving=True, mailbox=folder)

        if self.unaccepted:
            ask(self, "Discard the last calibration?", "It has not been accepted.", {"Discard it": go})
        else:
            go()

    def _on_message(self, message: dict[str, Any]) -> None:
        assert self._before is not None
        station, (before, path) = self._station, self._before
        if "afresh" in message:
            self._results, self._proposed = [], None
        if "steps" in message:
            self.steps.show_steps(message["steps"])
        if "result" in message:
            self._results.append(message["result"])
        if "proposed" in message:
            self._proposed = Rig.parse(tomllib.loads(message["proposed"]), str(path), message["proposed"])
        if "review" in message:
            self._reviewing = True
            station.driving = False
            station.activity = "Calibrating: waiting for you to accept it"
            self.tabs.setCurrentWidget(self.measuring if message["review"] else self.outcome)
            if message["review"]:
                station.show_error(f"{message['review']} Repeat a step, or accept what came before it.")
            else:
                station.say("Compare the old constants with the new. Nothing changes until you press Accept.", "good")
            station.changed.emit()
        if message.keys() & {"afresh", "result", "proposed"}:
            self.changes.fill(change_rows(before, self._proposed or before))
            rows = [(f"{'✓' if result['ok'] else '✕'} {sentence(result['summary'])}",) for result in self._results]
            self.found.fill(rows, wrong=[n for n, result in enumerate(self._results) if not result["ok"]])
        self._show()

    def _certify(self) -> None:
        def done(written: Written) -> None:
            station.say(f"The certificate is {written.paths[-1]}.", "good")
            QDesktopServices.openUrl(QUrl.fromLocalFile(written.paths[-1]))

        if path := (station := self._station).path:
            # An earlier certificate may have been signed, so each has a name of its own.
            out = path.with_name(f"certificate-{datetime.now():%Y%m%d-%H%M%S}")
            station.background.start(lambda: write_certificate(path, out), done, station.show_error)

    def _repeat(self) -> None:
        self._reviewing, self._station.driving, self._station.activity = False, True, "Calibrating"
        self._station.say("")
        self._station.answer(repeat=self.steps.list.currentRow())

    def _ended(self, error: str) -> None:
        if not self._reviewing:
            kept = " What it had found can still be accepted, under Old and new." if self.unaccepted else ""
            self._station.show_error(f"The calibration ended early, and the rig file is unchanged. {error}{kept}")
        self._running = self._reviewing = False

    def _accept(self) -> None:
        assert self._before is not None and self._proposed is not None
        station, (before, path) = self._station, self._before
        try:
            if files.load_rig(path).table() | {"calibration": {}} != before.table() | {"calibration": {}}:
                raise InputError(
                    f"{path}: has been changed since this calibration began, so it was not updated. Calibrate again."
                )
            write_whole(path, files.to_toml(self._proposed))
        except (InputError, OSError) as error:
            station.show_error(str(error))
            return
        lacking = why_uncalibrated(self._proposed)
        self._release()
        if station.path == path:
            station.choose(path)
        if lacking:
            station.show_error(f"{path.name} has been updated, but its calibration {lacking}.")
        else:
            station.say(f"{path.name} has the new constants.", "good", {"Describe a specimen": self.setup_wanted.emit})

    def _discard(self) -> None:
        text = "The rig file stays as it is. The raw record is kept, under calibrations."
        ask(self, "Discard this calibration?", text, {"Discard it": self._release})

    def _release(self) -> None:
        self._proposed = None
        self._station.say("")
        if self._running:
            self._station.stop()
        self._show()
