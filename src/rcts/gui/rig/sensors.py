"""What each sensor reads now, and zeroing it."""

import math

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ..shared.question import ask
from ..shared.station import Station
from ..shared.table import Table
from ..shared.text import title
from ..shared.widgets import Line, button, column, row

_UNITS = {
    "torque": ("N·m", 1.0, 4),
    "rotation": ("°", 180 / math.pi, 4),
    "axial_displacement": ("mm", 1e3, 3),
    "axial_load": ("N", 1.0, 1),
    "pore_pressure": ("kPa", 1e-3, 1),
    "volume_change": ("mL", 1e6, 2),
}
# A test takes the others from where they stand when it begins. These two keep their zero in the rig file.
_ABSOLUTE = {"pore_pressure": "open to the air", "axial_load": "free of all load"}


class Sensors(QWidget):
    zeroed = Signal(str, str)  # a sensor, and its output with no load

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self.names: list[str] = []
        self._tares: dict[str, float] = {}
        self.table = Table("Sensor", "Reads", "Output", "Of its range", "Its zero")
        self.read_button = button(
            "", lambda: station.set_live(not station.live), "Nothing is driven", "test", main=True
        )
        self.zero_button = button("Zero", self._zero, "Take the chosen sensor's present reading as zero")
        self.hint = Line("While it reads, the window holds the rig. It releases the rig for a test.", faint=True)
        self.setLayout(column((self.table, 1), row((self.hint, 1), self.zero_button, self.read_button)))
        for signal in (station.read, station.changed, self.table.chosen):
            signal.connect(self._show)
        station.rig_changed.connect(self._tares.clear)
        self._show()

    def _show(self) -> None:
        station, rig, rows = self._station, self._station.rig, []
        self.names = [*rig.signals.transducers]
        for name, sensor in rig.signals.transducers.items():
            (unit, scale, places), cells = _UNITS[name], ["–", "–", "–"]
            if name in station.clipped and station.raw:
                cells[0] = "off scale"
            elif math.isfinite(raw := station.raw.get(name, math.nan)):
                value = sensor.measure(raw)
                shown = f"{scale * (value - self._tares.get(name, 0)):z.{places}f} {unit}"
                cells = [shown, self._output(name), f"{value / sensor.full_scale:z.1%}"]
            zero = "in the rig file" if name in _ABSOLUTE else "taken afresh by each test"
            rows.append((title(name), *cells, f"zeroed here; {zero}" if name in self._tares else zero))
        for role in (role for role in rig.devices if role.endswith("_pressure")):
            reads = f"{station.raw[role] / 1e3:z.1f} kPa" if role in station.raw else "–"
            rows.append((title(role), reads, "", "", "on its own panel"))
        self.table.fill(rows, wrong=[n for n, cells in enumerate(rows) if cells[1] == "off scale"])
        for index in (1, 2):  # or they would jitter with the digits
            self.table.setColumnWidth(index, 130)
        self.read_button.setText("Stop reading" if station.live else "Read the sensors")
        self.read_button.setEnabled(station.free)
        self.zero_button.setEnabled(self._chosen() is not None)

    def _output(self, name: str) -> str:
        raw = self._station.raw[name]
        return f"{1e3 * raw:z.5f} mV/V" if self._station.rig.signal(name).recorder == "bridge" else f"{raw:z.5f} V"

    def _chosen(self) -> str | None:
        station = self._station
        names = [self.names[index] for index in self.table.selected if index < len(self.names)]
        return next(
            (n for n in names if math.isfinite(station.raw.get(n, math.nan)) and n not in station.clipped), None
        )

    def _zero(self) -> None:
        if (name := self._chosen()) is None:
            return
        if name not in _ABSOLUTE:
            self._tares[name] = self._station.rig.transducer(name).measure(self._station.raw[name])
            self._show()
            return
        output, reads = self._output(name), self.table.rows[self.names.index(name)][1]
        text = f"It must be {_ABSOLUTE[name]}. It reads {reads}, which every later test will take as zero."
        ask(self, f"Zero the {title(name).lower()} sensor?", text, {"Zero it": lambda: self.zeroed.emit(name, output)})
