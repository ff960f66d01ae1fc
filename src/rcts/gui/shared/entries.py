"""Lines of text that hold quantities."""

import contextlib
import re
from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QLineEdit, QWidget

from ...inputs.units import Quantity, split
from .text import STRAIN
from .widgets import Line, button, column, holding, row

_RATIO = Quantity("", "1e-4")


class Entry(QLineEdit):
    """Text that is read by the files' own parser, never by the locale's. A bare number takes the usual unit."""

    def __init__(
        self, quantity: Quantity | None = None, *, many: bool = False, count: bool = False, placeholder: str = ""
    ) -> None:
        super().__init__(placeholderText=placeholder)
        self._quantity, self._many, self._count = quantity, many, count
        self.marked = False
        self.editingFinished.connect(self._show_unit)

    def value(self) -> Any:
        text = self.text().strip()
        if not text:
            return None
        if self._many:
            return [self._one(part.strip()) for part in re.split(r";|,\s", text) if part.strip()]
        return self._one(text)

    def set_value(self, value: Any) -> None:
        parts = value if isinstance(value, list) else [] if value is None else [value]
        self.setText("; ".join(map(self._written, parts)))
        self.setCursorPosition(0)

    def mark(self, wrong: bool) -> None:
        if wrong != self.marked:
            self.marked = wrong
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.marked:
            with QPainter(self) as painter:
                painter.setPen(QPen(self.palette().brightText(), 2))
                painter.drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 2, 2)

    def _written(self, part: Any) -> str:
        return f"{part:.12g}" if isinstance(part, float) else str(part)

    def _one(self, text: str) -> Any:
        if self._count and text.isdecimal():
            return int(text)
        if self._quantity is not None:
            with contextlib.suppress(ValueError):
                amount, unit = split(text)
                if not unit:
                    return f"{amount:.12g} {self._quantity.unit}" if self._quantity.unit else amount
        return text

    def _show_unit(self) -> None:
        if self._quantity is not None and self._quantity.unit:
            self.set_value(self.value())


class StrainEntry(Entry):
    """A bare number is in the window's unit of strain, which is always on show beside it."""

    def __init__(self, *, many: bool = False, default: float | None = None) -> None:
        super().__init__(_RATIO, many=many)
        self._per_cent, self._default = STRAIN.per_cent, default
        self._given: tuple[str, Any] = "", None  # a file's own spelling is kept until the text is changed
        self.setTextMargins(0, 0, self.fontMetrics().horizontalAdvance("ratio "), 0)
        STRAIN.changed.connect(self._show_unit)
        self._show_unit()

    def value(self) -> Any:
        return self._given[1] if self.text() == self._given[0] else super().value()

    def set_value(self, value: Any) -> None:
        self._per_cent = STRAIN.per_cent
        super().set_value(value)
        self._given = self.text(), value
        self.setPlaceholderText(STRAIN.text(self._default) if self._default else "")
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if "%" not in (self.text() or self.placeholderText()):
            with QPainter(self) as painter:
                painter.setPen(self.palette().placeholderText().color())
                right = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                painter.drawText(self.rect().adjusted(0, 0, -6, 0), right, STRAIN.name)

    def _written(self, part: Any) -> str:
        try:
            return STRAIN.text(_RATIO.parse(part), 10)
        except ValueError:
            return str(part)

    def _one(self, text: str) -> Any:
        value = super()._one(text)
        return f"{value:.12g} %" if self._per_cent and isinstance(value, float) else value

    def _show_unit(self) -> None:
        with QSignalBlocker(self):  # the strain itself is as it was
            self.set_value(self.value())


class Rows(QWidget):
    """A list of small tables, a row to each. If it is `keyed`, it is one table whose keys are the first column."""

    changed = Signal()

    def __init__(self, columns: Mapping[str, Callable[[], Entry]], keyed: bool = False) -> None:
        super().__init__()
        self._columns, self._keyed = columns, keyed
        self.entries: list[dict[str, Entry]] = []
        self._lines = column()
        self._lines.setSpacing(3)
        self.add_button = button("", lambda: self._add({}), "Add a row", "add")
        heads = ((Line(key.replace("_", " ").capitalize(), faint=True), 1) for key in columns)
        self.setLayout(column(row(*heads, self.add_button), self._lines))

    def value(self) -> Any:
        tables = [{key: entry.value() for key, entry in line.items()} for line in self.entries]
        if self._keyed:
            return {key or "": value or [] for key, value in (table.values() for table in tables)}
        return [{key: value for key, value in table.items() if value is not None} for table in tables]

    def set_value(self, value: Any) -> None:
        while self.entries:
            self._remove(self.entries[0])
        if self._keyed:
            value = [dict(zip(self._columns, pair, strict=True)) for pair in (value or {}).items()]
        for table in value or ():
            self._add(table)

    def mark(self, number: int, key: str) -> None:
        """Rows count from 1, and 0 takes every mark off."""
        for index, line in enumerate(self.entries, 1):
            for name, entry in line.items():
                entry.mark(bool(number) and (entry.marked or (index, name) == (number, key)))

    def _add(self, table: Mapping[str, Any]) -> None:
        line = {key: make() for key, make in self._columns.items()}
        for key, entry in line.items():
            entry.set_value(table.get(key))
            entry.textChanged.connect(self.changed)
        remove = button("", lambda: self._remove(line), "Remove this row", "remove")
        self.entries.append(line)
        self._lines.addWidget(holding(row(*((entry, 1) for entry in line.values()), remove)))
        self.changed.emit()

    def _remove(self, line: dict[str, Entry]) -> None:
        self.entries.remove(line)
        if (holder := next(iter(line.values())).parentWidget()) is not None:
            holder.hide()
            holder.deleteLater()
        self.changed.emit()
