"""Views of one burst, and of the slow channels. The run page and the review share them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QWidget

from ...analysis.noise import COVERAGE
from ...imports.reduction.common import Panel
from ...output.report.traces import ResonantTraces, TorsionTraces
from .background import WhenShown
from .plots import Plot
from .text import STRAIN
from .theme import BLUE, GREEN, GREY, ORANGE
from .widgets import Choice, Label, row

_ROOM_FOR_SIX = 32  # lines of text


class View(QWidget):
    def arrange(self, *places: tuple[Plot, int, int, int]) -> None:
        """Each is a plot, its row, its column, and how many rows it spans."""
        self.grid = grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(3)
        for plot, line, column, rows in places:
            grid.addWidget(plot, line, column, rows, 1)
            grid.setRowStretch(line, 1)
            grid.setColumnStretch(column, 1)

    def clear(self) -> None:
        for plot in self.findChildren(Plot):
            plot.empty()

    def rescale(self) -> None:
        for plot in self.findChildren(Plot):
            plot.fit()


class ResonantView(View):
    def __init__(self, *, response: bool = True) -> None:
        super().__init__()
        self.torque, self.velocity = Plot("Time (ms)", "T (mN·m)"), Plot("Time (ms)", "V (mm/s)")
        self.lissajous = Plot("Torque T (mN·m)", "Velocity V (mm/s)", title="Lissajous figure")
        self.decay = Plot("After the burst (ms)", "Velocity (mm/s)", title="Free decay")
        self._torque, self._velocity = self.torque.line(ORANGE), self.velocity.line(BLUE)
        self.figure = self.lissajous.line(BLUE, antialias=True)
        self._decay, self._envelope = self.decay.line(BLUE), self.decay.line(ORANGE, dashed=True, width=2)
        places = [(self.lissajous, 0, 0, 2), (self.torque, 0, 1, 1), (self.velocity, 1, 1, 1)]
        if response:
            self.amplitude, self.phase = Plot("Frequency (Hz)", "θ/T (rad/N·m)"), Plot("Frequency (Hz)", "Lag (°)")
            self.response = self.amplitude.dots(BLUE, size=6), self.phase.dots(GREEN, "s", 6)
            self.phase.addLine(y=90, pen=GREY)
            self._implied = self.amplitude.line(BLUE), self.phase.line(GREEN)
            self.phase.y_range = -25, 210
            self.phase.getAxis("left").setTicks([[(n, str(n)) for n in (0, 90, 180)]])
            places += [(self.decay, 2, 0, 2), (self.amplitude, 2, 1, 1), (self.phase, 3, 1, 1)]
        else:
            places += [(self.decay, 0, 2, 2)]
        self._places, self._arranged, self._large = places, places, False
        self._live = response
        self.arrange(*places)

    def enlarge_figure(self, large: bool) -> None:
        """At the dials, the Lissajous figure is what one tunes by."""
        self._large = large
        self._rearrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        if self._live:
            self._rearrange()

    def _rearrange(self) -> None:
        """On a small screen the waveforms give way."""
        response = [(self.amplitude, 0, 1, 2), (self.phase, 2, 1, 2)]
        places = self._places
        if self._large:
            places = [(self.lissajous, 0, 0, 4), *response]
        elif self.height() < _ROOM_FOR_SIX * self.fontMetrics().height():
            places = [(self.lissajous, 0, 0, 2), (self.decay, 2, 0, 2), *response]
        if places == self._arranged:
            return
        self._arranged = places
        for plot, *_ in self._places:
            self.grid.removeWidget(plot)
            plot.setVisible(any(plot is place[0] for place in places))
        for plot, line, column, rows in places:
            self.grid.addWidget(plot, line, column, rows, 1)
        self.grid.setColumnStretch(0, 2 if self._large else 1)

    def show_burst(self, traces: ResonantTraces) -> None:
        for item, line in (
            (self._torque, traces.torque),
            (self._velocity, traces.velocity),
            (self.figure, traces.lissajous),
            (self._decay, traces.decay),
            (self._envelope, traces.envelope),
        ):
            item.setData(*line)
        point = traces.point
        weak = point.noise > 0.05
        self.lissajous.retitle(
            f"{point.frequency:.2f} Hz, " + ("weak signal" if weak else f"lag {math.degrees(point.phase):.1f}°")
        )
        title = "Free decay"
        if (decay := traces.free_decay) and not weak and decay.damping > COVERAGE * decay.scatter:
            damping = f"h = {100 * decay.damping:.2f} ± {100 * COVERAGE * decay.scatter:.2f} %"
            title = STRAIN.within(f"Decay: {damping}<br>at strain {decay.strain:.1e}")
        self.decay.retitle(title)
        self.rescale()

    def show_response(self, points: Sequence[tuple[float, float, float]], traces: ResonantTraces) -> None:
        """Each point is a burst's frequency, rotation over torque, and lag. The lines follow from the last."""
        frequency, amplitude, phase = np.array(points).reshape(-1, 3).T
        if len(frequency):  # the search's bursts, far from the peak, would stretch the axis
            shown = np.abs(np.log(frequency / frequency[amplitude.argmax()])) < np.log(1.5)
            shown[-1] = True
            frequency, amplitude, phase = frequency[shown], amplitude[shown], phase[shown]
        self.response[0].setData(frequency, amplitude)
        self.response[1].setData(frequency, np.abs(np.degrees(phase)))
        self._implied[0].setData(*traces.response)
        self._implied[1].setData(*traces.lag)
        self.amplitude.fit()
        self.phase.fit()


class TorsionView(View):
    def __init__(self) -> None:
        super().__init__()
        self.loop = Plot("Shear strain ({strain})", "Shear stress (kPa)", title="Hysteresis loop")
        self.stress, self.strain = Plot("Time (s)", "Stress (kPa)"), Plot("Time (s)", "Strain ({strain})")
        self.loops, self.last_loop = self.loop.line(BLUE), self.loop.line(ORANGE, width=3)
        self._stress, self._strain = self.stress.line(ORANGE), self.strain.line(BLUE)
        self.arrange((self.loop, 0, 0, 2), (self.stress, 0, 1, 1), (self.strain, 1, 1, 1))
        self._traces: TorsionTraces | None = None
        STRAIN.changed.connect(WhenShown(self, self._redraw).request)

    def clear(self) -> None:
        self._traces = None
        super().clear()

    def _redraw(self) -> None:
        if self._traces is not None:
            self.show_burst(self._traces)

    def show_burst(self, traces: TorsionTraces) -> None:
        self._traces, scale = traces, STRAIN.scale / 100  # traces are in per cent
        self.loops.setData(scale * traces.loop[0], traces.loop[1])
        self.last_loop.setData(scale * traces.last_loop[0], traces.last_loop[1])
        self._stress.setData(*traces.stress)
        self._strain.setData(traces.strain[0], scale * traces.strain[1])
        self.rescale()
        marked = ", in bold" if len(traces.last_loop[0]) else ""
        self.loop.retitle(
            f"Cycle {traces.cycle} of {traces.cycles}{marked}" if traces.cycles > 1 else "Hysteresis loop"
        )


class ImportedView(View):
    """Another rig's numbers or another method's, with what the result rests on in bold."""

    dragged = Signal(float)  # a pick, in µs

    def __init__(self) -> None:
        super().__init__()
        self.plots: list[Plot] = []
        self.pick: pg.InfiniteLine | None = None
        self.arrange()

    def show_panels(self, panels: Sequence[Panel]) -> None:
        for plot in self.plots:
            self.grid.removeWidget(plot)
            plot.deleteLater()
        self.plots = [Plot(panel.x_label, panel.y_label) for panel in panels]
        beside = max(len(panels) - 1, 1)
        for index, (plot, panel) in enumerate(zip(self.plots, panels, strict=True)):
            plot.line(ORANGE, width=3).setData(*panel.used)
            plot.line(BLUE).setData(*panel.raw, connect="finite")
            plot.fit()
            if panel.pick is not None and np.isfinite(panel.raw[0]).any():
                start = panel.pick if np.isfinite(panel.pick) else float(np.nanmean(panel.raw[0]))
                self.pick = pg.InfiniteLine(start, movable=True, pen=pg.mkPen(GREEN, width=2, dash=(4, 3)))
                self.pick.sigPositionChangeFinished.connect(lambda line: self.dragged.emit(line.value()))
                plot.addItem(self.pick, ignoreBounds=True)
            self.grid.addWidget(plot, *((index - 1, 1, 1, 1) if index else (0, 0, beside, 1)))


class ConditionsView(View):
    def __init__(self) -> None:
        super().__init__()
        self.pressure = Plot("Time into the test (min)", "Pressure (kPa)", title="Cell, and pore (dashed)")
        self.settlement = Plot("", "Settlement (mm)", title="Since the latest load")
        self.settlement.invertY(True)
        self.lines = {
            "cell_pressure_kpa": self.pressure.line(BLUE, width=2),
            "pore_pressure_kpa": self.pressure.line(ORANGE, dashed=True, width=2),
        }
        self.curve, self._dots = self.settlement.line(GREEN, width=2), self.settlement.dots(GREEN, size=5)
        self.axis = Choice({"linear": "Time", "log": "Log time", "root": "Root time"})
        self.axis.setMinimumContentsLength(9)
        self.axis.currentIndexChanged.connect(self._redraw)
        self.arrange((self.pressure, 0, 0, 1), (self.settlement, 0, 1, 1))
        self.grid.addLayout(row(None, Label("Settlement against", wrap=False), self.axis), 1, 0, 1, 2)
        self.show_readings([])

    def clear(self) -> None:
        self.show_readings([])

    def show_readings(self, readings: Sequence[dict[str, Any]]) -> None:
        """Each has its `time`, and the time at which the load then on was reached, as `loaded`."""
        self._readings = readings
        self._redraw()

    def _redraw(self) -> None:
        def values(key: str) -> Any:
            return np.array([reading[key] for reading in self._readings], dtype=float)

        for key, line in self.lines.items():
            line.setData(values("time") / 60, values(key))
        loaded, axis = values("loaded"), self.axis.value
        minutes, settlement = (values("time") - loaded) / 60, values("axial_displacement_mm")
        shown = (
            (loaded == loaded.max(initial=0)) & np.isfinite(settlement) & (minutes > (1e-3 if axis == "log" else -1))
        )
        self.settlement.set_x("Root time (√min)" if axis == "root" else "Time (min)", log=axis == "log")
        for item in (self.curve, self._dots):
            self.settlement.draw(item, (minutes[shown] ** (0.5 if axis == "root" else 1), settlement[shown]))
        self.rescale()
