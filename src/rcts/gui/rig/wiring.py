"""A picture of what is wired to what, drawn from the rig file."""

from collections.abc import Mapping

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ...inputs.rig import Rig
from ...inputs.sensors import Proximitors
from ..shared import theme
from ..shared.text import title

Wire = tuple[str, str, bool]  # the instrument's terminal, what is on it, and whether the instrument drives that
_SUPPLIES = {"cell_pressure": "Cell", "back_pressure": "Specimen's drainage", "ram_pressure": "Ram"}
_SWITCHES = {
    "resonant_range": "Coil range relay",
    "torsion_range": "Torsion range relay",
    "amplifier": "Amplifier enable",
    "coils": "Coil circuit relay",
    "drainage": "Drainage valve",
    "coil_mode": "Torsion or flexure relay",
    "benders": "Bender or extender relay",
}


def wires(rig: Rig) -> dict[str, list[Wire]]:
    """By instrument."""
    found: dict[str, list[Wire]] = {role: [] for role in rig.devices}
    source, output = ("card", "ao") if rig.on_card else ("generator", "ch ")
    found[source].append((f"{output}{rig.resonant_drive.channel}", "Amplifier and coils", True))
    if rig.torsion_drive:
        moved = ", by moving the cable" if rig.shares_a_cable else ""
        found[source].append((f"{output}{rig.torsion_drive.channel}", f"Torsion actuator{moved}", True))
    for name, signal in rig.signals:
        if signal is not None:
            terminal = ("ai" if signal.recorder == "card" else "ch ") + ", ".join(map(str, signal.channels))
            what = "Proximitors" if isinstance(signal, Proximitors) else title(name)
            found[signal.recorder].append((terminal, title(signal.sensor) if name == "velocity" else what, False))
    if rig.benders:
        found[source].append((f"{output}{rig.benders.channel}", "Bender transmitter", True))
        for name, channel in rig.benders.inputs.items():
            found[rig.fast_recorder].append((f"{'ai' if rig.on_card else 'ch '}{channel}", f"Bender {name}", False))
    for name, switch in rig.switches.fitted.items():
        found[switch.device].append((f"line {', '.join(map(str, sorted(switch.used)))}", _SWITCHES[name], True))
    for role in _SUPPLIES.keys() & found.keys():
        found[role].append(("air", _SUPPLIES[role], True))
    return {role: own or [("", "", True)] for role, own in found.items()}


class Wiring(QWidget):
    """An instrument is green once it has answered, and red if it has not."""

    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.wires: dict[str, list[Wire]] = {}
        self._boxes: dict[str, QRectF] = {}
        self.setMinimumSize(430, 200)
        self.setToolTip("Click an instrument to edit it")

    def show_rig(self, rig: Rig, findings: Mapping[str, tuple[bool, str]]) -> None:
        self.wires, self._rig, self._findings = wires(rig), rig, findings
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for role, box in self._boxes.items():
            if box.contains(event.position()):
                self.picked.emit(role)

    def paintEvent(self, event: QPaintEvent) -> None:
        width, metrics, colours = self.width(), self.fontMetrics(), self.palette()
        pitch = min((self.height() - 2) / max(sum(map(len, self.wires.values())), 1), 2.6 * metrics.height())
        computer = QRectF(1, 2, metrics.height() + 12, pitch * sum(map(len, self.wires.values())) - 4)
        left, right, far, top = computer.right() + 0.04 * width, 0.49 * width, 0.66 * width, 0.0
        centre = Qt.AlignmentFlag.AlignCenter
        self._boxes = {}
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)

            def write(box: QRectF, text: str, faint: bool = False, align: Qt.AlignmentFlag = centre) -> None:
                painter.setPen((colours.placeholderText() if faint else colours.text()).color())
                painter.drawText(box, align, metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(box.width())))

            def outline(box: QRectF, colour: str) -> None:
                tint = QColor(colour)
                tint.setAlpha(36)
                painter.setPen(QPen(QColor(colour), 1.3))
                painter.setBrush(tint)
                painter.drawRoundedRect(box, 4, 4)

            outline(computer, theme.GREY)
            painter.save()
            painter.translate(computer.bottomLeft())
            painter.rotate(-90)
            write(QRectF(0, 0, computer.height(), computer.width()), "Computer")
            painter.restore()
            for role, own in self.wires.items():
                self._boxes[role] = box = QRectF(left, top + 2, right - left, pitch * len(own) - 4)
                ok, device = self._findings.get(role, (None, ""))[0], self._rig.devices[role]
                outline(box, theme.GREY if ok is None else theme.GREEN if ok else theme.RED)
                painter.drawLine(QPointF(computer.right(), box.center().y()), QPointF(left, box.center().y()))
                name = title(role).replace(" controller", "") + {None: "", True: " ✓", False: " ✕"}[ok]
                lines = [name, device.driver, device.address or "simulated"]
                lines = lines[: max(int(box.height() // metrics.height()), 1)]
                for index, text in enumerate(lines):
                    y = box.center().y() + (index - len(lines) / 2) * metrics.height()
                    write(QRectF(left + 4, y, box.width() - 8, metrics.height()), text, index > 0)
                for terminal, what, driven in own:
                    y, top = top + pitch / 2, top + pitch
                    if not what:
                        continue
                    room = metrics.horizontalAdvance(terminal) + 8
                    write(QRectF(right + 12, y - pitch / 2, room, pitch), terminal, True)
                    write(
                        QRectF(far + 5, y - pitch / 2, width - far - 5, pitch),
                        what,
                        align=Qt.AlignmentFlag.AlignVCenter,
                    )
                    painter.setPen(QPen(QColor(theme.ORANGE if driven else theme.BLUE), 1.5))
                    painter.drawLine(QPointF(right, y), QPointF(right + 12, y))
                    painter.drawLine(QPointF(min(right + 12 + room, far - 8), y), QPointF(far, y))
                    point, back = (far, -6) if driven else (right + 1, 6)
                    painter.drawPolyline(
                        [QPointF(point + back, y - 4), QPointF(point, y), QPointF(point + back, y + 4)]
                    )
