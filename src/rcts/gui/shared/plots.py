"""A plot that follows the palette, and that can be zoomed, panned, read and copied."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QFontMetrics, QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QApplication, QGraphicsItem, QMenu

from ...analysis.waveforms import NOTHING, Line
from .background import WhenShown
from .text import STRAIN
from .widgets import Label

Span = tuple[float, float]
STRAIN_AXIS = "Shear strain γ ({strain})"
_MARGIN, _LEAST_FILL = 0.1, 0.6  # of the data's span; and of the axis, below which it is drawn in again


class Axis(pg.AxisItem):  # type: ignore[misc]
    """A log axis is given logarithms. pyqtgraph's own log mode would leave points and error bars behind."""

    def __init__(self, side: str, log: bool = False) -> None:
        super().__init__(side)
        self.log, self.decimals = log, False
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTickLevel=1, maxTextLevel=0 if log else 1, hideOverlappingLabels=30 if side == "bottom" else 6)
        # Laying the ticks out costs more than drawing the data, and they seldom change.
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def tickValues(self, low: float, high: float, size: float) -> Any:
        if not self.log:
            return super().tickValues(low, high, size)
        low, high = max(low, -30), min(high, 30)
        decades = range(math.floor(low), math.ceil(high) + 1)
        room = QFontMetrics(self.font()).horizontalAdvance("0.0001  " if self.decimals else "1e-6  ")
        per_decade = size / max(high - low, 1e-9)
        labelled = (1,) if per_decade < 4 * room else (1, 2, 5) if per_decade < 20 * room else range(1, 10)
        # On a narrow axis some decades go unlabelled, or the labels would run together.
        every = max(math.ceil(room / max(per_decade, 1)), 1)
        ticks = [(n in labelled and d % every == 0, d + math.log10(n)) for d in decades for n in range(1, 10)]
        return [
            (1, [at for named, at in ticks if low <= at <= high and named]),
            (0.1, [at for named, at in ticks if low <= at <= high and not named]),
        ]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> Any:
        if not self.log:
            return super().tickStrings(values, scale, spacing)
        least = -6 if self.decimals else -1e-9
        return [
            np.format_float_positional(10**v, 1, fractional=False, trim="-")
            if least <= v < 5
            else f"{10**v:.0e}".replace("e-0", "e-")
            for v in values
        ]


class Dots(pg.ScatterPlotItem):  # type: ignore[misc]
    def boundingRect(self) -> QRectF:
        """Working out its true extent takes longer than drawing it."""
        return self.viewRect() or QRectF()


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """In a label, {strain} stands for the window's unit of strain. Call `fit` after drawing."""

    def __init__(self, x_label: str, y_label: str, *, log_x: bool = False, title: str | None = None) -> None:
        super().__init__(axisItems={"bottom": Axis("bottom", log_x), "left": Axis("left")}, enableMenu=False)
        self._labels, self._title, self._log_x = {"bottom": x_label, "left": y_label}, title, log_x
        self._first_title = title
        self.x_range: Span | None = None  # in the place of the data's own
        self.y_range: Span | None = None
        self.zoomed = False  # by the user, so that new data leave the view alone
        self._spans: list[Span | None] = [None, None]
        self.setMinimumSize(130, 50)
        self.showGrid(x=True, y=True, alpha=0.12)
        self.getAxis("left").setWidth(66)
        self.plotItem.layout.setContentsMargins(2, 6, 14, 2)
        self.hideButtons()
        self.getViewBox().disableAutoRange()
        self.getViewBox().sigRangeChangedManually.connect(self._moved)
        self.readout = Label(wrap=False)
        self.readout.setParent(self)
        self.readout.setAutoFillBackground(True)
        self.readout.setMargin(2)
        self.readout.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.readout.hide()
        self._style_wanted = WhenShown(self, self._restyle)
        STRAIN.changed.connect(self._unit_changed)
        self._restyle()

    def line(self, colour: str, *, dashed: bool = False, width: int = 1, **options: Any) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, style=style), connect="finite", **options)
        self.addItem(curve)
        return curve

    def dots(self, colour: str, symbol: str = "o", size: int = 8, *, filled: bool = False) -> Any:
        scatter = Dots(
            pen=pg.mkPen(colour, width=1.5), brush=pg.mkBrush(colour if filled else None), symbol=symbol, size=size
        )
        self.addItem(scatter)
        return scatter

    def draw(self, item: Any, line: Line) -> None:
        item.setData(x=np.log10(line[0]) if self._log_x else line[0], y=line[1])

    def fit(self) -> None:
        """The axes stand still for as long as the data suit them, which is easier to read and far quicker to draw."""
        if self.zoomed:
            return
        lines = [] if self.x_range and self.y_range else self._lines()
        spans = [
            fixed or _span(np.concatenate([np.zeros(0), *(line[n] for line in lines)]), self._spans[n])
            for n, fixed in enumerate((self.x_range, self.y_range))
        ]
        if spans != self._spans:
            self._spans = list(spans)
            self.setRange(xRange=spans[0] or (0, 1), yRange=spans[1] or (0, 1), padding=0)
            self.scene().prepareForPaint()  # left until it is painted, it would be painted twice

    def reset(self) -> None:
        self.zoomed, self._spans = False, [(0, 0), (0, 0)]
        self.fit()

    def copy_picture(self) -> None:
        self.readout.hide()
        QApplication.clipboard().setPixmap(self.grab())

    def copy_numbers(self) -> None:
        blocks = (
            "\n".join(f"{10**a if self._log_x else a:.6g}\t{b:.6g}" for a, b in zip(*line, strict=True))
            for line in self._lines()
        )
        QApplication.clipboard().setText(f"{self._label('bottom')}\t{self._label('left')}\n" + "\n\n".join(blocks))

    def set_x(self, label: str, *, log: bool = False) -> None:
        if (label, log) != (self._labels["bottom"], self._log_x):
            self._labels["bottom"], self._log_x, axis = label, log, self.getAxis("bottom")
            axis.log = log
            axis.setStyle(maxTextLevel=0 if log else 1)
            self._restyle()
            self.reset()

    def set_y(self, label: str) -> None:
        if label != self._labels["left"]:
            self._labels["left"] = label
            self._restyle()
            self.reset()

    def retitle(self, title: str) -> None:
        if title != self._title:
            self._title = title
            self.setTitle(title, color=self.palette().text().color(), size="9pt")

    def empty(self) -> None:
        """A title may quote what was drawn, so it goes too."""
        for item in self.listDataItems():
            item.setData(*NOTHING)
        if self._first_title is not None:
            self.retitle(self._first_title)
        self.zoomed = False
        self.fit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange and "_style_wanted" in vars(self):
            self._style_wanted.request()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.reset()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        box, place = self.getViewBox(), self.mapToScene(event.position().toPoint())
        inside = box.sceneBoundingRect().contains(place)
        if inside:
            at = box.mapSceneToView(place)
            values = {"bottom": 10 ** min(at.x(), 30) if self._log_x else at.x(), "left": at.y()}
            self.readout.setText("\n".join(f"{self._label(side)}: {value:.4g}" for side, value in values.items()))
            self.readout.adjustSize()
            top = event.position().y() > self.height() / 2
            self.readout.move(self.width() - self.readout.width(), 0 if top else self.height() - self.readout.height())
        self.readout.setVisible(inside)

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.readout.hide()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy_picture()
        elif event.key() == Qt.Key.Key_Home:
            self.reset()
        else:
            event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Reset the view\tDouble-click", self.reset)
        menu.addAction("Copy the picture\tCtrl+C", self.copy_picture)
        menu.addAction("Copy the numbers", self.copy_numbers)
        menu.popup(event.globalPos())

    def _lines(self) -> list[Line]:
        lines = (item.getData() for item in self.listDataItems() if item.isVisible())
        return [(x, y) for x, y in lines if x is not None and len(x)]

    def _label(self, side: str) -> str:
        return self._labels[side].replace("{strain}", STRAIN.name)

    def _moved(self) -> None:
        self.zoomed = True

    def _unit_changed(self) -> None:
        if "{strain}" in "".join(self._labels.values()):
            self._style_wanted.request()
            self.reset()

    def _restyle(self) -> None:
        text = self.palette().text().color()
        self.setBackground(self.palette().midlight().color())
        self.setTitle(self._title, color=text, size="9pt")
        self.getAxis("bottom").decimals = STRAIN.per_cent or "{strain}" not in self._labels["bottom"]
        for side in self._labels:
            axis = self.getAxis(side)
            axis.setPen(text)
            axis.setTextPen(text)
            axis.setLabel(self._label(side), color=text.name())


def _span(values: Any, present: Span | None) -> Span | None:
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    width = high - low or abs(high) / 5 or 1.0
    if present and present[0] <= low and high <= present[1] and width >= _LEAST_FILL * (present[1] - present[0]):
        return present
    return low - _MARGIN * width, high + _MARGIN * width
