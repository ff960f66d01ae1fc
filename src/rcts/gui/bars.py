"""What is in sight on every page. Each part keeps its size, so that nothing moves under the pointer."""

import math
from collections.abc import Callable, Mapping

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QButtonGroup, QMenu, QPushButton, QSizePolicy, QToolButton, QWidget

from .shared import theme
from .shared.question import ask
from .shared.theme import icon
from .shared.widgets import Action, Card, Label, Line, button, column, row, tip
from .status_text import Numbers

_TONES = {"prompt": (theme.CAUTION, "black"), "error": (theme.ALARM, "white"), "good": (theme.SOUND, "white")}
_QUIET = "#5F6B7A", "white"


class Pill(Label):
    """A word on a colour."""

    def __init__(self, longest: str) -> None:
        super().__init__(wrap=False, bold=True)
        self._colours = _QUIET
        self.setFixedSize(self.fontMetrics().horizontalAdvance(longest) + 20, self.fontMetrics().height() + 14)

    def show_word(self, word: str, colours: tuple[str, str] = _QUIET) -> None:
        self._colours = colours
        self.setText(word)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(self._colours[0]))
            painter.drawRoundedRect(self.rect(), self.height() / 2, self.height() / 2)
            painter.setPen(QColor(self._colours[1]))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, self.text())


class Header(QWidget):
    """The rig and the run that the buttons act on."""

    def __init__(self, pause: Action, resume: Action, stop: Action) -> None:
        super().__init__()
        self.badge, self.target, self.state = Pill("Simulated"), Line(bold=True), Line()
        self.others_button, self.others = QPushButton("Other runs"), QMenu(self)
        self.others_button.setMenu(self.others)
        self.others_button.setToolTip("Your other runs in progress")
        self.pause_button = button("Pause", pause, "Wait with the drives off, after the present burst (F6)", "pause")
        self.resume_button = button("Resume", resume, "Continue the run that is named here (F7)", "start")
        self.stop_button = button("Stop (F12)", stop, "Cut the drives now. Pressures are held.")
        self.stop_button.setIcon(icon("stop", "white"))
        self.stop_button.setStyleSheet(theme.filled(theme.ALARM, 16))
        self.stop_button.setFixedSize(self.stop_button.sizeHint().width() + 8, 2 * self.fontMetrics().height() + 6)
        names = column(self.target, self.state)
        names.setSpacing(0)
        buttons = self.others_button, self.pause_button, self.resume_button, self.stop_button
        self.setLayout(row(self.badge, (names, 1), *buttons))
        self._offered: list[str] | None = None

    def offer(self, runs: Mapping[str, Action]) -> None:
        if list(runs) != self._offered:
            self._offered = list(runs)
            self.others.clear()
            for label, attach in runs.items():
                self.others.addAction(label.replace("&", "&&"), attach)
            self.others_button.setEnabled(bool(runs))


class Banner(QWidget):
    """A prompt, an error or a next step, with its buttons."""

    def __init__(self) -> None:
        super().__init__()
        self.label, self.tone = Label(), "note"
        self.label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.text, self._shown = "", tuple[object, ...]()
        self._steps: list[Action] = []
        self._buttons = [button("", lambda n=n: self._steps[n]()) for n in range(4)]  # type: ignore[misc]
        self.buttons: dict[str, QPushButton] = {}
        layout = row((self.label, 1), *reversed(self._buttons))
        layout.setContentsMargins(10, 1, 6, 1)
        self.setLayout(layout)
        self.setFixedHeight(2 * self.fontMetrics().height() + 6)
        self.show_message("", "note", {})

    def show_message(self, text: str, tone: str, steps: Mapping[str, Action]) -> None:
        """The first step is always the rightmost button."""
        steps, flat = dict(steps), " ".join(text.split())
        room = 1.85 * (self.width() - 130 * len(steps) - 30)
        if self.fontMetrics().horizontalAdvance(flat) > room:
            flat = self.fontMetrics().elidedText(flat, Qt.TextElideMode.ElideRight, int(room - 240))
            steps["Read all"] = lambda: ask(self, "The whole message", text[:1500], {})
        self._steps = list(steps.values())
        if self._shown == (shown := (flat, tone, *steps)):
            return
        self.text, self.tone, self._shown = text, tone, shown
        self.label.setText(flat)
        colours = QPalette()
        if tone in _TONES:
            colours.setColor(QPalette.ColorRole.WindowText, QColor(_TONES[tone][1]))
        self.label.setPalette(colours)
        self.buttons = dict(zip(steps, self._buttons, strict=False))
        for index, one in enumerate(self._buttons):
            one.setText([*steps, "", "", "", ""][index])
            one.setVisible(index < len(steps))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(_TONES[self.tone][0]) if self.tone in _TONES else QColor(31, 135, 201, 36))
            painter.drawRoundedRect(QRectF(self.rect()), 6, 6)


class Gauges(Card):
    """The cell's pressures, the specimen's movement, and whether anything is driving it."""

    _HEADS = ("Cell (kPa)", "Back (kPa)", "Pore (kPa)", "Axial (mm)", "Volume (mL)")
    _FORMS = ("z.1f", "z.1f", "z.1f", "z.3f", "z.2f")

    def __init__(self, live: Callable[[bool], object], end: Action, extend: Action, vent: Action) -> None:
        super().__init__()
        self.drive, self.source, self.age = Pill("Drive not read "), Line(faint=True), Line(faint=True)
        self.numbers = {head: Line(bold=True) for head in self._HEADS}
        self.live_button = QPushButton("Live")
        self.live_button.setCheckable(True)
        self.live_button.setFixedWidth(self.fontMetrics().horizontalAdvance("Live") + 26)
        self.live_button.setToolTip(tip("Read the sensors between tests. This holds the rig, and drives nothing."))
        self.live_button.clicked.connect(live)
        self.end_button = button("End consolidation", end, "Go on to the next stage now")
        self.extend_button = button("Extend…", extend, "Lengthen the present consolidation")
        self.vent_button = button(
            "Vent…", vent, "Release the pressures in a safe order, once no test is running", "vent"
        )
        cells = [column(Line(head, faint=True), number) for head, number in self.numbers.items()]
        cells.append(column(self.source, self.age))
        for line, longest in ((self.source, "Connecting…"), *zip(self.numbers.values(), self._HEADS, strict=True)):
            line.setMinimumWidth(self.fontMetrics().horizontalAdvance(longest) + 4)
        for cell in cells:
            cell.setSpacing(0)
        buttons = self.live_button, self.end_button, self.extend_button, self.vent_button
        self.body.addLayout(row(self.drive, *((cell, 1) for cell in cells), *buttons))
        self.body.setContentsMargins(6, 3, 6, 3)

    def show_numbers(self, numbers: Numbers) -> None:
        self.source.setText(numbers.source)
        self.age.setText(numbers.age)
        cells = zip(self.numbers.values(), numbers.values, self._FORMS, strict=True)
        for index, (line, value, form) in enumerate(cells):
            line.setText(f"{value:{form}}{' set' if index in numbers.ordered else ''}" if math.isfinite(value) else "–")


class Navigation(QWidget):
    def __init__(self, entries: list[tuple[str, str, str]]) -> None:
        """Each is a name, an icon and a hint."""
        super().__init__()
        self.buttons: dict[str, QToolButton] = {}
        self.group = QButtonGroup(self)
        for index, (name, picture, hint) in enumerate(entries):
            self.buttons[name] = one = QToolButton()
            one.setText(name)
            one.setIcon(icon(picture, "#DCE6F2"))
            one.setIconSize(QSize(22, 22))
            one.setToolTip(f"{hint} (Ctrl+{index + 1})")
            one.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
            one.setCheckable(True)
            one.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            one.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
            one.setStyleSheet(
                "QToolButton { color: #DCE6F2; border: none; border-radius: 6px; padding: 3px 0 1px 0 }"
                "QToolButton:hover, QToolButton:focus { background: #33435A }"
                f"QToolButton:checked {{ background: {theme.ACCENT}; color: white }}"
            )
            self.group.addButton(one, index)
        layout = column(*self.buttons.values(), None)
        layout.setContentsMargins(4, 6, 4, 4)
        layout.setSpacing(3)
        self.setLayout(layout)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Specimen") + 24)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.SLATE))
