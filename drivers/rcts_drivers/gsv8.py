"""ME-Systeme GSV-8 bridge amplifier."""

import math
import struct
from collections.abc import Mapping

import numpy as np

from .errors import InstrumentError, LinkError
from .gsv_frames import Parser, Values, request
from .roles import BridgeAmplifier, Connection, DigitalLines, Frames
from .serial_link import SerialLink

_INTERFACE, _TARE, _SCALE, _SERIAL, _STOP, _START, _FIRMWARE = 0x01, 0x0C, 0x14, 0x1F, 0x23, 0x24, 0x2B
_MAPPING, _MODE, _GET_RATE, _SET_RATE = 0x4A, 0x81, 0x8A, 0x8B
_GET_LEVEL, _SET_LEVEL = 0x5D, 0x5E
_STREAM_OFF, _WITH_CHECKSUM = 1, 8
_NOT_AN_OUTPUT = 0x5C
_CHANNELS, _LINES = 8, 16
_RATES = (1, 2, 10, 20, 50, 100, 200, 250, 500, 1000, 2000)
_LOST = struct.pack(">f", math.nan) * _CHANNELS
_RAIL = 1.049  # the saturation bit is not always set at the rail, which is 1.05 of the range


class Gsv8(BridgeAmplifier, DigitalLines):
    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._link = SerialLink(connection, 115200)
        self._parser = Parser()
        self._pending: list[Values] = []
        self._scales = np.ones(_CHANNELS)
        self._serial: bytes | None = None

    def open(self) -> str:
        self._link.open()
        self._parser = Parser()
        self.stop()  # it streams from power-up
        model, layout, _, _ = self._ask(_INTERFACE, bytes([_STREAM_OFF]), 4)
        if model & 0x3F != 8:
            raise InstrumentError(f"{self.connection.address} is a GSV-{model & 0x3F}, not a GSV-8; check the address")
        firmware = struct.unpack(">HH", self._ask(_FIRMWARE, size=4))
        # Written only when they differ, to spare the amplifier's non-volatile memory.
        if layout & 7 != 3:
            self._ask(_MODE, bytes([1, 0, 3]))
        if layout >> 4 != _CHANNELS - 1:
            self._ask(_MAPPING, bytes([0, 0, _CHANNELS]))
        flags = _STREAM_OFF | (_WITH_CHECKSUM if firmware >= (1, 56) else 0)
        if self._ask(_INTERFACE, bytes([flags]), 4)[1] != (_CHANNELS - 1) << 4 | 3:
            raise InstrumentError(f"{self.connection.address} would not send eight channels of floats; restart it")
        # Floats come multiplied by whatever scale another program left behind.
        self._scales = np.array([self._float(_SCALE, bytes([n + 1])) for n in range(_CHANNELS)])
        if not self._scales.all():
            raise InstrumentError(f"{self.connection.address} has a channel whose scale is zero; set it in GSVmulti")
        self._serial = self._ask(_SERIAL, size=4)
        return f"ME-Systeme,GSV-8,{int.from_bytes(self._serial):08d},{firmware[0]}.{firmware[1]:02d}"

    def close(self) -> None:
        self._link.close()

    def make_safe(self) -> None:
        self.stop()

    def tare(self, channel: int) -> None:
        if not 1 <= channel <= _CHANNELS:
            raise InstrumentError(f"the GSV-8 has no channel {channel}")
        self._ask(_TARE, bytes([channel]))

    def start(self, rate: float) -> float:
        if not rate >= _RATES[0]:
            raise InstrumentError(f"the GSV-8 sends at least {_RATES[0]} sample/s, not {rate:g}")
        chosen = max(r for r in _RATES if r <= rate)
        self.stop()
        if self._float(_GET_RATE) != chosen:
            self._ask(_SET_RATE, struct.pack(">f", chosen))
            if self._float(_GET_RATE) != chosen:
                raise InstrumentError(f"{self.connection.address} did not accept a rate of {chosen} samples/s")
        self._parser = Parser()
        self._ask(_START)
        return float(chosen)

    def read(self) -> Frames:
        # The reply queues behind the values, so it marks "now" in a stream that has no time stamps.
        self._ask(_SERIAL, size=4)
        runs, self._pending = self._pending, []
        if any(len(run.data) != 4 * _CHANNELS * run.frames for run in runs):
            raise LinkError(f"{self.connection.address} changed the format of its data")
        data = b"".join([_LOST * run.lost_before + run.data for run in runs])
        values = np.frombuffer(data, ">f4").reshape(-1, _CHANNELS) / self._scales
        return Frames(values, np.abs(values) >= _RAIL)

    def stop(self) -> None:
        self._ask(_STOP)
        self._pending.clear()

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        """A line's type is left to its owner: changing one puts the outputs back to their power-up levels."""
        for line in levels:
            if line not in range(1, _LINES + 1):
                raise InstrumentError(f"the GSV-8 has no digital line {line}; they are 1 to {_LINES}")
        for line, high in sorted(levels.items(), key=lambda item: bool(item[1])):
            self._ask(_SET_LEVEL, struct.pack(">BH", line, bool(high)))
        pins = int.from_bytes(self._ask(_GET_LEVEL, b"\x00", 2))
        for line, high in levels.items():
            if pins >> (line - 1) & 1 != bool(high):
                raise InstrumentError(
                    f"line {line} of {self.connection.address} did not go {'high' if high else 'low'}; "
                    "is it inverted, or shorted?"
                )

    def _float(self, command: int, data: bytes = b"") -> float:
        return float(struct.unpack(">f", self._ask(command, data, 4))[0])

    def _ask(self, command: int, data: bytes = b"", size: int = 0) -> bytes:
        """Replies do not name their command, so only one request is ever open."""
        # The marker is harmless, so if its reply is lost it is sent again rather than the stream given up.
        chunks = self._link.exchange(request(command, data), 0.1 if command == _SERIAL else math.inf)
        reply = None
        while reply is None:
            for frame in self._parser.feed(next(chunks)):
                if isinstance(frame, Values):
                    self._pending.append(frame)
                elif command == _SERIAL or frame.data != self._serial:
                    reply = frame
        if (command, reply.status) == (_SET_LEVEL, _NOT_AN_OUTPUT):
            raise InstrumentError(
                f"line {data[0]} of {self.connection.address} is not a general-purpose output; make it one in GSVmulti"
            )
        if reply.status > 1:  # 1 is "done, and other settings changed"
            raise InstrumentError(
                f"{self.connection.address} refused command {command:#04x} with status {reply.status:#04x}"
            )
        if len(reply.data) != size:
            self._link.close()
            raise LinkError(f"{self.connection.address} answered command {command:#04x} out of turn")
        return reply.data
