"""The dials of manual mode."""

import math
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QDial, QFormLayout, QPushButton, QWidget

from ...analysis.flags import LINEAR_STRAIN
from ...analysis.resonant import ResonantPoint
from ...inputs.units import Quantity
from ...methods.consolidation.consolidate import ConsolidateStage
from ...methods.torsion.stages import TorsionStage
from ..shared import theme
from ..shared.entries import Entry, StrainEntry
from ..shared.forms import Form
from ..shared.question import ask
from ..shared.text import STRAIN, plain, sentence
from ..shared.widgets import Choice, Label, Notice, button, column, holding, row, scrolling, tabs

_NOTCHES = 40
_STRAINS, _LIMITS = Quantity("", "1e-4", 1e-7, 0.2), Quantity("", "2e-4", 1e-6, 0.01)
_JUMP = 4  # times the largest strain so far; the shipped protocols climb by less
_HARMLESS = 1e-4  # a strain that needs no question


class Dial(QDial):
    """An endless knob. It reports notches, so a stray click cannot make the drive jump."""

    turned = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setRange(0, _NOTCHES)
        self.setPageStep(1)
        self.setWrapping(True)
        self.setNotchesVisible(True)
        self.setFixedSize(54, 54)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._last = 0
        self.valueChanged.connect(self._moved)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus() and (delta := event.angleDelta().y()):
            self.turned.emit(1 if delta > 0 else -1)
        else:
            event.ignore()

    def _moved(self, value: int) -> None:
        notches, self._last = (value - self._last + _NOTCHES // 2) % _NOTCHES - _NOTCHES // 2, value
        if 0 < abs(notches) <= 3:
            self.turned.emit(notches)


class Setting(QWidget):
    """A quantity that is typed in or dialled. What is typed counts only once it is entered."""

    changed = Signal()

    def __init__(self, title: str, quantity: Quantity, steps: tuple[float, ...]) -> None:
        super().__init__()
        self._quantity = quantity
        self.entry, self.error, self.dial = Entry(quantity), Notice(), Dial()
        self.step = Choice(f"± {100 * step:g} %" for step in steps)
        self.step.setMinimumContentsLength(3)
        self.step.setToolTip("The change for each notch of the dial")
        self.entry.editingFinished.connect(self._typed)
        self.dial.turned.connect(
            lambda notches: self._set(self.value * (1 + steps[self.step.currentIndex()]) ** notches)
        )
        layout = column(Label(title, bold=True), row((self.entry, 1), self.step))
        layout.setSpacing(2)
        self.setLayout(column(row(self.dial, layout), self.error))
        self.show_value(quantity.parse(quantity.example))

    def show_value(self, value: float) -> None:
        self.value = float(f"{value:.6g}")
        self.entry.set_value(self._quantity.show(self.value))
        self.error.say("")
        self.entry.mark(False)

    def _typed(self) -> None:
        try:
            self._set(self._quantity.parse(self.entry.value() or ""))
        except ValueError as error:
            self.entry.mark(True)
            self.error.say(f"{error}. It stays at {self._quantity.show(self.value)}.")

    def _set(self, value: float) -> None:
        if self._quantity.least <= value <= self._quantity.most:
            before = self.value
            self.show_value(value)
            if self.value != before:
                self.changed.emit()


class ManualPanel(QWidget):
    command = Signal(dict)
    said = Signal(str, str)  # the words, and their tone
    armed = Signal()  # or no longer so

    def __init__(self) -> None:
        super().__init__()
        self.largest_strain = 0.0  # so far
        self.frequency = Setting("Frequency", Quantity("Hz", "50 Hz", 2, 2000), (0.02, 0.003, 0.0003))
        self.torque = Setting("Amplitude", Quantity("N*m", "0.05 mN*m", 1e-8, 100), (0.1, 0.01))
        self.limit, self.strain = StrainEntry(), StrainEntry()
        self.limit.setToolTip("An amplitude is refused if, at resonance, it could take the strain past this")
        self.drive = QPushButton("Drive")
        self.drive.setCheckable(True)
        self.drive.setToolTip("While this is on, each change of a dial fires one burst")
        self.drive.setStyleSheet(f"{theme.filled(theme.ACCENT, 4)} QPushButton:checked {{ background: {theme.ALARM} }}")
        self.drive.clicked.connect(lambda on: self._send("drive") if on else self.command.emit({"do": "rest"}))
        self.drive.toggled.connect(self._toggled)
        self.find_button = button("Find resonance", lambda: self._send("tune"), "Turns the frequency, and nothing else")
        self.sweep_button = button("Sweep", self._sweep, "Record the whole response curve at this amplitude")
        self.record_button = button("Record this point", lambda: self.command.emit({"do": "record"}), picture="check")
        self.reading = Label(bold=True)
        self.reading.setFixedHeight(2 * self.fontMetrics().height() + 2)
        self.torsion = Form(TorsionStage, leave_out=("strain", "stress", "frequencies", "min_g_ratio"))
        self.strain_error = Notice()
        self.torsion_button = button("Run this step", self._twist, main=True)
        self.pressure = Form(
            ConsolidateStage, leave_out=("multiple", "settlement_rate", "g0_readings", "bender_readings")
        )
        self.pressure_button = button("Consolidate", self._consolidate, main=True)
        self.finish_button = button("Finish the test", self._finish)
        # A turning dial sends one command when it pauses, not one for each notch.
        self._settling = QTimer(self, singleShot=True, interval=150)
        self._settling.timeout.connect(self._dialled)
        for setting in (self.frequency, self.torque):
            setting.changed.connect(self._settling.start)
        limit, target = QFormLayout(), QFormLayout()
        limit.addRow("Strain limit", self.limit)
        target.addRow("Strain", self.strain)
        dials = column(self.frequency, self.torque, limit, self.reading, None)
        firing = row((self.drive, 1), (self.find_button, 1))
        recording = row((self.sweep_button, 1), (self.record_button, 1))
        loads = column(self.pressure, None)
        step = column(target, self.strain_error, self.torsion, None)
        self.tabs = tabs(
            {
                "Resonance": holding(column((scrolling(holding(dials)), 1), firing, recording)),
                "Torsion step": holding(column((scrolling(holding(step)), 1), self.torsion_button)),
                "Pressure": holding(column((scrolling(holding(loads)), 1), self.pressure_button)),
            }
        )
        for layout in (dials, step, loads):
            layout.insertSpacing(0, 6)
        self.tabs.currentChanged.connect(self.disarm)
        self.setLayout(column((self.tabs, 1), self.finish_button))
        self._point: ResonantPoint | None = None
        STRAIN.changed.connect(self._show_reading)
        self.reset()

    def reset(self) -> None:
        """For a new specimen."""
        self.largest_strain, self._agreed_limit = 0.0, 2e-4
        self.limit.set_value(self._agreed_limit)
        self.strain.set_value(_HARMLESS)
        self.torque.show_value(5e-5)
        self.torsion_button.setEnabled(True)
        self.disarm()
        self.show_point(None)

    def disarm(self) -> None:
        self._settling.stop()
        self.drive.setChecked(False)

    def show_point(self, point: ResonantPoint | None) -> None:
        self._point = point
        self._show_reading()

    def rested(self, data: dict[str, Any]) -> None:
        message, refused = plain(data["message"]), data.get("refused", False)
        if message:
            self.torsion_button.setEnabled(True)
        if message and self.tabs.currentIndex() == 0:
            message += " Drive is off: press it to fire again."
        self.disarm()
        self.said.emit(message, "error" if refused else "note")
        if "frequency" in data:
            self.frequency.show_value(data["frequency"])
        elif not refused:
            self.show_point(None)  # the burst is spent, and cannot be recorded again

    def _toggled(self, on: bool) -> None:
        self.drive.setText("DRIVE IS ON" if on else "Drive")
        self.armed.emit()

    def _show_reading(self) -> None:
        point = self._point
        if point is None or point.noise > 0.1:
            self.reading.setText(
                "Strain –\nLag –" if point is None else "The motion is too weak to read.\nTry another frequency."
            )
            return
        lag = math.degrees(point.phase)
        advice = (
            "at resonance" if abs(lag - 90) <= 1 else "raise the frequency" if -90 < lag < 90 else "lower the frequency"
        )
        self.reading.setText(f"Strain {STRAIN.text(point.strain)}\nLag {lag:.1f}°: {advice}")

    def _dialled(self) -> None:
        if self.drive.isChecked():
            self._send("drive")
        else:
            self.show_point(None)  # it was read at other settings

    def _send(self, action: str) -> None:
        self._settling.stop()  # this command carries the dials as they stand
        self.said.emit("", "note")
        limit = _read(self.limit, _LIMITS)
        if limit is None:
            self.rested({"message": f"Strain limit: {_allowed(_LIMITS)}.", "refused": True})
            return
        command = {"do": action, "frequency": self.frequency.value, "torque": self.torque.value, "limit": limit}

        def fire() -> None:
            self._agreed_limit = limit
            self.drive.setChecked(True)
            self.command.emit(command)

        if limit > _JUMP * max(self._agreed_limit, self.largest_strain):
            self.disarm()
            self._confirm("Allow a strain of", limit, fire)
        else:
            fire()

    def _sweep(self) -> None:
        self.disarm()
        text = (
            "It fires about 40 bursts at this amplitude, and records a point with its half-power damping. Above a "
            f"strain of {STRAIN.text(LINEAR_STRAIN)}, so many cycles can change the specimen."
        )
        ask(self, "Sweep the frequency?", text, {"Sweep": lambda: self._send("sweep")})

    def _consolidate(self) -> None:
        if self.pressure.checked() is not None:
            settings = self.pressure.table()
            command = {"do": "consolidate", "settings": settings}
            text = "A higher pressure changes the specimen permanently. The dials return when the time is over."
            title = f"Consolidate at {settings['pressure']}?"
            ask(self, title, text, {"Consolidate": lambda: self.command.emit(command)})

    def _twist(self) -> None:
        strain = _read(self.strain, _STRAINS)
        self.strain_error.say("" if strain else sentence(_allowed(_STRAINS)))
        if strain is None:
            return
        settings = self.torsion.table() | {"strain": strain}
        if self.torsion.checked(settings) is None:
            return

        def fire() -> None:
            self.said.emit("", "note")
            self.torsion_button.setEnabled(False)  # a second click must not queue a second step
            self.command.emit({"do": "torsion", "settings": settings})

        if strain > max(_JUMP * self.largest_strain, _HARMLESS * (1 + 1e-9)):
            self._confirm("Twist it to a strain of", strain, fire)
        else:
            fire()

    def _confirm(self, what: str, strain: float, fire: Callable[[], None]) -> None:
        largest = self.largest_strain
        so_far = "No point has been recorded yet."
        if largest:
            so_far = f"That is {strain / largest:.0f} times the largest so far, {STRAIN.text(largest)}."
        text = f"{so_far} The specimen will be changed by it, and smaller strains cannot be measured afterwards."
        ask(self, f"{what} {STRAIN.text(strain)}?", text, {f"Go to {STRAIN.text(strain)}": fire})

    def _finish(self) -> None:
        self.disarm()
        text = "Manual control cannot be restarted on this run. The pressures are held."
        ask(self, "Finish the test?", text, {"Finish": lambda: self.command.emit({"do": "finish"})})


def _read(entry: StrainEntry, allowed: Quantity) -> float | None:
    try:
        strain = allowed.parse(entry.value() or "")
    except ValueError:
        strain = None
    entry.mark(strain is None)
    return strain


def _allowed(strains: Quantity) -> str:
    return f"give {STRAIN.text(strains.least)} to {STRAIN.text(strains.most)}"
