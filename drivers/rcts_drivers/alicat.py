"""Alicat PC and PCD gauge pressure controllers, firmware 10v05 on."""

import math
import re
from collections.abc import Iterator

from .errors import InstrumentError, LinkError
from .roles import Connection, PressureController, PressureReading
from .serial_link import SerialLink

_GAUGE, _GAUGE_SET_POINT = 6, 38
_PASCALS = {2: 1.0, 4: 1e3, 5: 1e6, 6: 100.0, 7: 1e5, 10: 6894.757293168}
_ALARMS = {
    "HLD": "its valves are on hold",
    "EXH": "it is exhausting",
    "POV": "the pressure is over its range",
    "OPL": "its over-pressure limit has tripped",
    "ADC": "its converter has failed",
}
_NUMBER = r"([+-]?\d+(?:\.\d+)?)"
_VERSION = r"((\d+)v(\d+)\S*).*"
_UNIT_ID = 700
_QUIET = 0.3  # s of silence that ends a table
_ASK_AGAIN = 0.5  # s
_STREAMED = re.compile(r"[+-]\d.*")  # a frame with no unit's letter
_MOST_STREAMED = 10  # frames, which take half a second: a unit that can answer has done so by then


class Alicat(PressureController):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        if not re.fullmatch("[A-Z]", connection.unit_id):
            raise InstrumentError(f"an Alicat's unit id is one capital letter, not {connection.unit_id!r}")
        self._link = SerialLink(connection, 19200)
        self._pascals = 1.0
        self.max_pressure = 0.0
        self._columns: list[int] = []  # the statistic in each

    def open(self) -> str:
        with self._link.turn:
            self._link.open()
            try:
                return self._identify()
            except BaseException:
                self._link.close()  # the rest of a reply must not reach the next unit
                raise

    def _identify(self) -> str:
        address = self.connection.address
        # Before anything that starts with L, which old firmware takes for "lock the display".
        version = self._version()
        if (int(version[2]), int(version[3])) < (10, 5):
            raise InstrumentError(
                f"{address} has firmware {version[1]}, which cannot tell its pressure unit; 10v05 is needed"
            )
        self._columns = self._read_columns()
        if not {_GAUGE, _GAUGE_SET_POINT} <= set(self._columns):
            raise InstrumentError(f"{address} does not control gauge pressure; set its control loop to that")
        # Data frames carry no unit, and the front panel can change it.
        units = {int(self._ask(f"DCU {n}", r"(\d+) +\S+")[1]) for n in (_GAUGE, _GAUGE_SET_POINT)}
        scale = self._ask(f"FPF {_GAUGE}", rf"{_NUMBER} +(\d+) +\S+")
        if len(units) != 1 or not units | {int(scale[2])} <= _PASCALS.keys():
            raise InstrumentError(f"set pressure and set-point on {address} to one unit: kPa, bar or psi")
        self._pascals = _PASCALS[units.pop()]
        self.max_pressure = float(scale[1]) * _PASCALS[int(scale[2])]
        return f"Alicat,{self.max_pressure / 1e3:.0f} kPa gauge,{self.connection.unit_id},{version[1]}"

    def close(self) -> None:
        self._link.close()

    def make_safe(self) -> None:
        """Leaves the set-point alone, since venting would unload the specimen; checks that it answers."""
        self.read()

    def set_pressure(self, pressure: float) -> None:
        if not 0 <= pressure <= self.max_pressure:
            raise InstrumentError(
                f"{pressure / 1e3:g} kPa is outside the controller's 0 to {self.max_pressure / 1e3:.0f} kPa"
            )
        self._frame(f"S {pressure / self._pascals:.4f}")
        # The frame shows a moving value during a ramp; LS also gives the one that was asked for.
        taken = float(self._ask("LS", rf"{_NUMBER} +{_NUMBER} +\d+ +\S+")[2]) * self._pascals
        if abs(taken - pressure) > 2e-4 * self.max_pressure:
            raise InstrumentError(
                f"{self.connection.address} ignored the set-point; set its set-point source to serial"
            )

    def read(self) -> PressureReading:
        return self._frame("")

    def _version(self) -> re.Match[str]:
        """A unit left streaming has no letter, and ignores polls until it is given one."""
        unit, address = self.connection.unit_id, self.connection.address
        line, streamed = "", 0
        try:
            for line in self._lines("VE", _ASK_AGAIN, _QUIET):
                if match := re.fullmatch(rf"{unit} +{_VERSION}", line):
                    return match
                if (streamed := streamed + bool(_STREAMED.fullmatch(line))) == _MOST_STREAMED:
                    break
            if streamed and self.connection.shared:
                raise InstrumentError(
                    f"a unit on {address} is streaming, and rcts cannot tell whether it is {unit}; "
                    "set its letter on its front panel"
                )
            if streamed:
                self._link.send(f"@@ {unit}\r".encode())  # whichever unit is streaming takes this letter
            # Frames may still be on their way, and the question may be missed while it changes over.
            for line in self._lines("VE", _ASK_AGAIN):
                if match := re.fullmatch(rf"{unit} +{_VERSION}", line):
                    return match
        except LinkError as error:
            heard = f"it sent {line[:80]!r}" if line else f"is its unit id {unit}?"
            raise LinkError(f"{error} ({heard})") from error
        raise self._damaged("VE", line)

    def _read_columns(self) -> list[int]:
        """A barometer adds columns, so their order is asked for. Those marked * come only at times."""
        rows: list[re.Match[str]] = []
        for line in self._lines("??D*", quiet=_QUIET):
            if not line and rows:
                break
            if line:
                rows.append(self._match("??D*", rf"D{len(rows):02d} +(\d+|ID_) +(\*?).*", line))
        return [int(row[1]) for row in rows[1:] if not row[2] and int(row[1]) != _UNIT_ID]

    def _frame(self, command: str) -> PressureReading:
        wanted = {_GAUGE: "pressure", _GAUGE_SET_POINT: "set_point"}
        columns = " +".join(rf"(?P<{wanted[n]}>{_NUMBER})" if n in wanted else r"\S+" for n in self._columns)
        frame = self._ask(command, rf"{columns}(?P<flags>(?: +[A-Z][A-Z0-9]{{2}})*)")
        alarms = tuple(_ALARMS[flag] for flag in frame["flags"].split() if flag in _ALARMS)
        pressure, set_point = (float(frame[name]) * self._pascals for name in wanted.values())
        return PressureReading(pressure, set_point, alarms)

    def _ask(self, command: str, pattern: str) -> re.Match[str]:
        with self._link.turn:
            return self._match(command, pattern, next(filter(None, self._lines(command))))

    def _lines(self, command: str, repeat_after: float = math.inf, quiet: float = math.inf) -> Iterator[str]:
        unit, data = self.connection.unit_id, b""
        for chunk in self._link.exchange(f"{unit}{command}\r".encode(), repeat_after, quiet):
            *lines, data = (data + chunk).split(b"\r")
            for line in (line.decode("latin-1").strip() for line in lines):
                # The version may have been asked for twice, of this unit or of another.
                if command == "VE" or not re.fullmatch(rf"[A-Z] +{_VERSION}", line):
                    yield line

    def _match(self, command: str, pattern: str, line: str) -> re.Match[str]:
        unit = self.connection.unit_id
        if line == "?":
            raise InstrumentError(
                f"{self.connection.address} refused {unit + command!r}; is it a gauge pressure controller?"
            )
        match = re.fullmatch(rf"{unit} +{pattern}", line)
        if match is None:
            raise self._damaged(command, line)
        return match

    def _damaged(self, command: str, line: str) -> LinkError:
        self._link.close()
        asked, hint = self.connection.unit_id + command, "; is a unit streaming?" if _STREAMED.fullmatch(line) else ""
        return LinkError(f"{self.connection.address} answered {asked!r} with {line[:80]!r}{hint}")
