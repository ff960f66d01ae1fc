"""Read-only rows of text. Only the cells in sight are looked at, so a long table costs no more than a short one."""

from collections.abc import Collection, Sequence
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QAbstractItemView, QStyle, QStyledItemDelegate, QTableView

from .widgets import tip

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_WIDEST = 260  # px, of any column but the last
_DISPLAY, _TIP = Qt.ItemDataRole.DisplayRole.value, Qt.ItemDataRole.ToolTipRole.value
_SELECTED, _CUT = QStyle.StateFlag.State_Selected, Qt.TextElideMode.ElideRight
_WRAPPED = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextWordWrap
_PADDING = 4  # px


class _Painter(QStyledItemDelegate):
    """Qt's own would ask the model seven questions of each cell, and each is a call into Python."""

    def __init__(self, table: "Table") -> None:
        super().__init__(table)
        self._table = table

    def paint(self, painter: QPainter, option: Any, index: Index) -> None:
        table, line, box, colours = self._table, index.row(), option.rect, option.palette
        ink = colours.brightText() if line in table.wrong else colours.text()
        if option.state & _SELECTED:
            painter.fillRect(box, colours.highlight())
            ink = colours.highlightedText()
        if text := table.text(line, index.column()):
            box = box.adjusted(_PADDING, 0, -_PADDING, 0)
            painter.setPen(ink.color())
            painter.drawText(
                box, _WRAPPED, text if table.wordWrap() else option.fontMetrics.elidedText(text, _CUT, box.width())
            )


class _Model(QAbstractTableModel):
    def __init__(self, table: "Table") -> None:
        super().__init__(table)
        self._table = table

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self._table.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self._table.heads)

    def data(self, index: Index, role: int = _DISPLAY) -> Any:
        if role not in (_DISPLAY, _TIP):
            return None
        text = self._table.text(index.row(), index.column())
        return text if role == _DISPLAY else tip(text)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _DISPLAY) -> Any:
        shown = role == _DISPLAY and orientation == Qt.Orientation.Horizontal and section < len(self._table.heads)
        return self._table.heads[section] if shown else None


class Table(QTableView):
    """The last column takes the room that is left."""

    chosen = Signal()

    def __init__(self, *heads: str, several: bool = False, wrap: bool = False) -> None:
        super().__init__()
        self.heads: Sequence[str] = heads
        self.rows: Sequence[Sequence[str]] = []
        self.wrong: Collection[int] = ()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setItemDelegate(_Painter(self))
        self.setShowGrid(False)
        self.setWordWrap(wrap)
        if wrap:
            self.horizontalHeader().sectionResized.connect(self.resizeRowsToContents)
        self.setTabKeyNavigation(False)
        self.setAlternatingRowColors(True)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        modes = QAbstractItemView.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if several else modes.SingleSelection)
        self.selectionModel().selectionChanged.connect(self.chosen)
        self.fill([])

    @property
    def selected(self) -> list[int]:
        spans = self.selectionModel().selection()
        return sorted({line for span in spans.toList() for line in range(span.top(), span.bottom() + 1)})

    def scrollTo(self, index: Index, hint: Any = QAbstractItemView.ScrollHint.EnsureVisible) -> None:
        """Choosing a row never scrolls sideways, which would hide its first columns."""
        sideways = self.horizontalScrollBar().value()
        super().scrollTo(index, hint)
        self.horizontalScrollBar().setValue(sideways)

    def text(self, line: int, column: int) -> str:
        cells = self.rows[line]
        return cells[column] if column < len(cells) else ""

    def fill(
        self, rows: Sequence[Sequence[str]], heads: Sequence[str] | None = None, wrong: Collection[int] = ()
    ) -> None:
        """The rows in `wrong` are shown as errors. If the shape is the same, the selection stays."""
        heads = self.heads if heads is None else heads
        if (len(rows), len(heads)) == (len(self.rows), len(self.heads)):
            self.rows, self.heads, self.wrong = rows, heads, wrong
            self.horizontalHeader().viewport().update()
            self.viewport().update()
        else:
            self.clearSelection()
            self._model.beginResetModel()
            self.rows, self.heads, self.wrong = rows, heads, wrong
            self._model.endResetModel()
        width = self.fontMetrics().horizontalAdvance
        for index, head in enumerate(heads):
            longest = sorted({cells[index] for cells in rows if index < len(cells)}, key=len)[-4:]
            most = 70 if index == len(heads) - 1 else _WIDEST
            self.setColumnWidth(index, max(min(max(map(width, longest), default=0), most), width(head)) + 16)
        if self.wordWrap():
            self.resizeRowsToContents()
