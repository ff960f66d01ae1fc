"""An Alicat PCD gauge pressure controller, 150 psi, firmware 10v20."""

import re
from collections.abc import Sequence

from .base import Emulator

_PSI = 6894.757293168
_FULL_SCALE = 150.0
_ATMOSPHERE = 14.70  # psi
_STREAM_INTERVAL = 0.05  # s
_NAMES = {2: "Abs Press", 6: "Gauge Press", 15: "Baro Press", 38: "Gauge Press Setpt"}
_FLAGS = ("OPL", "POV", "HLD", "EXH", "LCK")


class Alicat(Emulator):
    # These outlast a power cut. A barometer adds two columns to each frame.
    barometer = False
    _letter = ""  # if it has been changed; @ means streaming

    def power_on(self) -> None:
        self.analogue_set_point = False
        self._flags = ""
        self._streamed = self.cell.time
        self._valve = self.cell.chamber.regulators[self.role]
        self._valve.holding, self._valve.set_point = False, 0.0

    def receive(self, buffer: bytearray) -> bytes:
        out = b""
        while (end := buffer.find(b"\r")) >= 0:
            line = buffer[:end].decode("latin-1").strip().upper()
            del buffer[: end + 1]
            unit = self._letter or self.device.unit_id
            if renaming := re.fullmatch(rf"{unit}@[ =]([A-Z@])", line):
                self._letter, self._streamed = renaming[1], self.cell.time
            elif line == f"{unit}??D*":
                out += "".join(f"{unit} D{n:02d} {row}\r" for n, row in enumerate(self._table())).encode() + b"\r"
            elif line.startswith(unit) and unit != "@":
                reply = self._execute(line[1:].removeprefix("$$").strip())
                out += (b"?" if reply is None else f"{unit} {reply}".encode()) + b"\r"
        return out

    def tick(self) -> bytes:
        if self._letter != "@":
            return b""
        due = int((self.cell.time - self._streamed) / _STREAM_INTERVAL + 1e-6)
        self._streamed += due * _STREAM_INTERVAL
        return f"{self._frame()}\r".encode() * min(due, 200) if due else b""

    def _columns(self) -> dict[int, float]:
        """Psi, by the number of each statistic."""
        ripple = self.cell.ripple * self.cell.chamber.effective_stress if self.role == "cell_pressure" else 0.0
        gauge, set_point = (self._valve.pressure + ripple) / _PSI, self._valve.set_point / _PSI
        if self.barometer:
            return {2: gauge + _ATMOSPHERE, 6: gauge, 15: _ATMOSPHERE, 38: set_point}
        return {6: gauge, 38: set_point}

    def _frame(self) -> str:
        return " ".join(f"{psi:+07.2f}" for psi in self._columns().values()) + self._flags

    def _table(self) -> list[str]:
        units = {n: "PSIG" if n in (6, 38) else "PSIA" for n in self._columns()}
        return [
            f"ID_ {'NAME':_<26} {'TYPE':_<11} WIDTH {'NOTES':_<24}",
            f"700 {'Unit ID':26} string          1",
            *(f"{n:03d} {_NAMES[n]:26} s decimal     7/2 010 02 {unit}" for n, unit in units.items()),
            f"701 {'*Error':26} string          3 ADC",
            *(f"702 {'*Status':26} string          3 {flag}" for flag in _FLAGS),
        ]

    def _execute(self, text: str) -> str | None:
        valve = self._valve
        if match := re.fullmatch(r"(S ?)?(\d+\.?\d*)", text):
            # Bare digits are a set-point too, with 64000 for full scale.
            psi = float(match[2]) * (1 if match[1] else _FULL_SCALE / 64000)
            if psi > _FULL_SCALE:
                return None
            if not self.analogue_set_point:
                valve.set_point = round(psi, 2) * _PSI
        elif text in ("H", "HP", "HC", "C"):
            valve.holding = text != "C"
            self._flags = " HLD" if valve.holding else ""
        elif text:
            set_point = f"{valve.set_point / _PSI:+07.2f}"
            return {
                "VE": "  10v20.0-R24 Jan  9 2025,15:04:07",
                "DCU 6": "10 PSIG",
                "DCU 38": "10 PSIG",
                "FPF 6": f"{_FULL_SCALE:+07.2f} 10 PSIG",
                "LS": f"{set_point} {set_point} 10 PSIG",
                "LSS": "A" if self.analogue_set_point else "U",
            }.get(text)
        return self._frame()


class SharedPort(Emulator):
    """Several units on one cable. Each hears every line. A power cut strikes only the first."""

    def __init__(self, units: Sequence[Emulator]) -> None:
        self.units = list(units)
        self.role, self.device, self.cell, self.noise = units[0].role, units[0].device, units[0].cell, units[0].noise

    def power_on(self) -> None:
        self.units[0].power_on()

    def receive(self, buffer: bytearray) -> bytes:
        out = b""
        while end := buffer.find(b"\r") + 1:
            out += b"".join(unit.receive(buffer[:end]) for unit in self.units)
            del buffer[:end]
        return out

    def tick(self) -> bytes:
        return b"".join(unit.tick() for unit in self.units)
