"""A run's stages, each with its progress."""

from collections.abc import Sequence

from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ...runs.status import span
from ..shared import theme
from ..shared.words import plain, unbroken
from .follower import StageLine

_BAR, _GAP = 5, 10  # px
_WRAPPED = Qt.TextFlag.TextWordWrap | Qt.AlignmentFlag.AlignTop


class StageList(QWidget):
    """It shows as many as there is room for, from the one before the present."""

    def __init__(self) -> None:
        super().__init__()
        self.stages: Sequence[StageLine] = ()
        self._current = 0

    def show_stages(self, stages: Sequence[StageLine], current: int) -> None:
        if (stages, current) != (self.stages, self._current):
            self.stages, self._current = stages, current
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, colours, width, top = self.fontMetrics(), self.palette(), self.width(), 0
        line = metrics.height()
        first = 0 if len(self.stages) * (4 * line + _GAP) < self.height() else max(self._current - 1, 0)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for index, stage in enumerate(self.stages[first:], first):
                title = f"{index + 1}. {unbroken(plain(stage.title))}"
                height = metrics.boundingRect(QRect(0, 0, width, 0), _WRAPPED, title).height()
                later = len(self.stages) - index
                if index > self._current and top + height + line * (1 + (later > 1)) > self.height():
                    painter.setPen(colours.placeholderText().color())
                    painter.drawText(QRect(0, top, width, line), _WRAPPED, f"and {later} more")
                    return
                painter.setPen((colours.text() if index == self._current else colours.placeholderText()).color())
                painter.drawText(QRect(0, top, width, height), _WRAPPED, title)
                top += height
                left = "done" if stage.fraction == 1 else span(stage.seconds_left) if stage.seconds_left else ""
                painter.drawText(QRect(0, top, width, line), Qt.AlignmentFlag.AlignRight, left)
                length = width - metrics.horizontalAdvance("10 h 00 min ")
                done = QColor(theme.GREEN if stage.fraction == 1 else theme.BLUE)
                painter.setPen(Qt.PenStyle.NoPen)
                for colour, share in ((colours.mid().color(), 1.0), (done, stage.fraction)):
                    painter.setBrush(colour)
                    painter.drawRoundedRect(QRectF(0, top + (line - _BAR) / 2, share * length, _BAR), 2, 2)
                top += line + _GAP
