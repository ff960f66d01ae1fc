"""Small widgets that several pages use."""

import html
from collections.abc import Callable, Iterable
from pathlib import Path

from PySide6.QtCore import QRectF, QSignalBlocker, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QLayout,
    QListWidget,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from . import theme
from .theme import icon

Action = Callable[[], object]


class Label(QLabel):
    """Never reads its text as markup, and never makes the window wider."""

    def __init__(self, text: str = "", *, wrap: bool = True, bold: bool = False, faint: bool = False) -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(wrap)
        if wrap:
            self.setMinimumWidth(40)
        font = self.font()
        font.setBold(bold)
        self.setFont(font)
        if faint:
            self.setForegroundRole(QPalette.ColorRole.PlaceholderText)

    def say(self, text: str, *, error: bool = True) -> None:
        self.setForegroundRole(QPalette.ColorRole.BrightText if error else QPalette.ColorRole.WindowText)
        self.setText(text)


class Line(Label):
    """One line that always takes the same room. What does not fit is in its tool tip."""

    def __init__(self, text: str = "", *, bold: bool = False, faint: bool = False) -> None:
        super().__init__(wrap=False, bold=bold, faint=faint)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setText(text)

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(" ".join(text.split("\n")))
            self.setToolTip(tip(text))

    def sizeHint(self) -> QSize:
        return QSize(40, self.fontMetrics().height() + 2)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            shown = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), self.alignment(), shown)


class Notice(Label):
    """A message beside what it is about, which takes up room only when there is one."""

    def __init__(self) -> None:
        super().__init__()
        self.hide()

    def say(self, text: str, *, error: bool = True) -> None:
        super().say(text, error=error)
        self.setVisible(bool(text))


class Choice(QComboBox):
    """The wheel changes it only when it has the focus."""

    def __init__(self, options: Iterable[str] = ()) -> None:
        super().__init__()
        self.offer(options)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(7)

    def offer(self, options: Iterable[str]) -> None:
        """A mapping gives each value its words. The present choice is kept if it is still there."""
        chosen = self.value
        with QSignalBlocker(self):
            self.clear()
            for value in options:
                self.addItem(options[value] if isinstance(options, dict) else value, value)
            self.choose(chosen)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)

    @property
    def value(self) -> str:
        return str(self.currentData() or "")

    def choose(self, value: str) -> None:
        self.setCurrentIndex(max(self.findData(value), 0))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()


class Card(QWidget):
    """A panel, with a heading if it is given one."""

    def __init__(self, title: str = "", *items: "Item") -> None:
        super().__init__()
        self.body = column(*([Line(title, bold=True)] if title else []), *items)
        self.body.setContentsMargins(9, 7, 9, 8)
        self.setLayout(self.body)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().mid().color())
            painter.setBrush(self.palette().midlight())
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 6, 6)


def tip(text: str) -> str:
    """A tool tip reads markup, so the text is escaped."""
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>") if text else ""


def button(text: str, action: Action, hint: str = "", picture: str = "", *, main: bool = False) -> QPushButton:
    """`main` marks the one thing that a page is for."""
    made = QPushButton(text)
    made.clicked.connect(lambda: action())
    made.setToolTip(tip(hint))
    made.setAccessibleName(text or hint)
    if picture:
        made.setIcon(icon(picture, "white") if main else icon(picture))
    if main:
        made.setStyleSheet(theme.filled(theme.ACCENT))
    return made


def wrapping_list(spacing: int = 2) -> QListWidget:
    made = QListWidget()
    made.setWordWrap(True)
    made.setSpacing(spacing)
    made.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return made


def tabs(pages: dict[str, QWidget]) -> QTabWidget:
    made = QTabWidget()
    made.setDocumentMode(True)
    made.tabBar().setDrawBase(False)
    for name, page in pages.items():
        made.addTab(page, name)
    return made


def split(name: str, *parts: tuple[QWidget, int]) -> QSplitter:
    """Side by side, in proportions that the user may change. The window remembers them by `name`."""
    made = QSplitter(childrenCollapsible=False, handleWidth=6)
    made.setObjectName(name)
    for index, (widget, share) in enumerate(parts):
        made.addWidget(widget)
        made.setStretchFactor(index, share)
    made.setSizes([1000 * share for _, share in parts])
    return made


Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def row(*items: Item) -> QHBoxLayout:
    """None is a stretch, and a pair gives an item its stretch factor."""
    layout = QHBoxLayout()
    _fill(layout, items)
    return layout


def column(*items: Item) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, items)
    return layout


def _fill(layout: QBoxLayout, items: Iterable[Item]) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for entry in items:
        item, stretch = entry if isinstance(entry, tuple) else (entry, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QWidget):
            layout.addWidget(item, stretch)
        else:
            layout.addLayout(item, stretch)


def holding(layout: QLayout) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    return widget


def scrolling(widget: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(widget)
    area.setWidgetResizable(True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.viewport().setAutoFillBackground(False)
    widget.setAutoFillBackground(False)
    widget.setContentsMargins(0, 0, 4, 0)
    return area


def choose_path(parent: QWidget, title: str, then: Callable[[Path], object], pattern: str = "", save: str = "") -> None:
    """A file that matches `pattern`, or else a folder. The dialog is not modal, so that Stop stays in reach."""
    dialog = QFileDialog(parent, title, str(parent.window().property("folder") or ""), pattern)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setModal(False)
    if save:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(Path(save).suffix[1:])
        dialog.selectFile(save)
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile if pattern else QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(lambda name: parent.window().setProperty("folder", str(Path(name).parent)))
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.show()
