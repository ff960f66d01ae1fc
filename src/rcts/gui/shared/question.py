"""A question that covers the page, but never the Stop button, as a modal dialog would."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from .widgets import Action, Card, Label, button, column, row


class Question(QWidget):
    def __init__(self, over: QWidget, title: str, text: str, answers: dict[str, Action], *fields: QWidget) -> None:
        super().__init__(over)
        self.title, self.text, self.open = title, Label(text), True
        self.cancel_button = button("Cancel", self.dismiss)
        self.buttons = {name: self._button(name, action, n == 0) for n, (name, action) in enumerate(answers.items())}
        card = Card(
            "", Label(title, bold=True), self.text, *fields, row(None, self.cancel_button, *self.buttons.values())
        )
        card.body.setContentsMargins(20, 16, 20, 16)
        card.body.setSpacing(12)
        card.setFixedWidth(min(580, over.width()))
        self.setLayout(column(None, row(None, card, None), None))
        self._focus = over.window().focusWidget()
        self._covered = [child for child in over.children() if isinstance(child, QWidget) and child.isVisible()]
        for widget in self._covered:
            widget.setEnabled(False)
        over.installEventFilter(self)
        self.setGeometry(over.rect())
        self.show()
        self.cancel_button.setFocus()  # so that a stray key agrees to nothing

    def dismiss(self) -> None:
        if self.open:
            self.open = False
            self.hide()
            self.deleteLater()
            for widget in self._covered:
                widget.setEnabled(True)
            if self._focus is not None and self._focus in self.window().findChildren(QWidget):
                self._focus.setFocus()

    def _button(self, name: str, action: Action, main: bool) -> QWidget:
        def answer() -> None:
            self.dismiss()
            action()

        return button(name, answer, main=main)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize and isinstance(watched, QWidget):
            self.setGeometry(watched.rect())
        return False

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.dismiss()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(10, 14, 20, 140))


def open_question(widget: QWidget) -> Question | None:
    return next((one for one in widget.window().findChildren(Question) if one.open), None)


def withdraw(widget: QWidget) -> None:
    """When what was asked about may no longer be what an answer would act on."""
    if question := open_question(widget):
        question.dismiss()


def ask(widget: QWidget, title: str, text: str, answers: dict[str, Action], *fields: QWidget) -> None:
    """Cancel is always offered too."""
    withdraw(widget)
    Question(widget.window().findChild(QWidget, "pages") or widget.window(), title, text, answers, *fields)


def ask_for_text(widget: QWidget, title: str, text: str, answer: Callable[[str], object]) -> None:
    field = QLineEdit()
    ask(widget, title, text, {"OK": lambda: answer(field.text())}, field)
    field.setFocus()
