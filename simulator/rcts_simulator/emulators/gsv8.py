"""ME-Systeme GSV-8, firmware 1.56, with all channels on the 3.5 mV/V range."""

import struct

import numpy as np
from numba import njit

from ..physics.cell import Cell
from .base import Emulator

_OK, _UNKNOWN, _BAD_END, _BAD_CHECKSUM = 0x00, 0x40, 0x42, 0x43
_BAD_INDEX, _TOO_LARGE, _TOO_SMALL, _BAD_COUNT = 0x51, 0x54, 0x55, 0x5B
_WRONG_SETTINGS = 0x5C
_ARGUMENT_BYTES = {
    0x01: 1, 0x0C: 1, 0x0F: 1, 0x14: 1, 0x1F: 0, 0x23: 0, 0x24: 0, 0x2B: 0, 0x3B: 0, 0x4A: 3, 0x81: 3,
    0x5B: 1, 0x5C: 5, 0x5D: 1, 0x5E: 3, 0x8A: 0, 0x8B: 4,
}  # fmt: skip
_RATES = (1, 2, 10, 20, 50, 100, 200, 250, 500, 1000, 2000, 4000, 8000, 12000)
_SCALE, _RAIL = 3.5, 1.05
_INT16, _INT24, _FLOAT = 1, 2, 3
_LINES = range(1, 17)
_OUTPUT, _INVERTED = 0x001000, 0x800000  # in a line's type
_GAINS = 4  # tells this instrument's gain errors from the others'
_BUFFERED = 4000  # frames; a reader that falls further behind loses the rest


def _crc16_of(byte: int) -> int:
    for _ in range(8):
        byte = byte >> 1 ^ (0xA001 if byte & 1 else 0)
    return byte


_CRC16 = np.array([_crc16_of(byte) for byte in range(256)])


@njit(cache=True)  # type: ignore[untyped-decorator]
def _framed(values: np.ndarray, data: np.ndarray, kind: int, checked: bool, table: np.ndarray) -> np.ndarray:
    """A frame for each row of `values`, whose bytes are that row of `data`."""
    frames = np.empty((len(data), data.shape[1] + (6 if checked else 4)), np.uint8)
    for row in range(len(data)):
        frame, saturated = frames[row], False
        for value in values[row]:
            saturated |= abs(value) > _RAIL - 1e-6
        frame[0], frame[-1] = 0xAA, 0x85
        frame[1] = (0x30 if checked else 0x10) | values.shape[1] - 1
        frame[2] = 0x80 | kind << 4 | saturated
        for place in range(data.shape[1]):
            frame[3 + place] = data[row, place]
        if checked:
            crc = 0xFFFF
            for byte in frame[1:-3]:
                crc = crc >> 8 ^ table[(crc ^ byte) & 255]
            frame[-3], frame[-2] = crc & 255, crc >> 8
    return frames


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ (7 if crc & 128 else 0)) & 255
    return crc


class Gsv8(Emulator):
    delay_before = 0.0  # so what it sends is as stale as it can be

    def __init__(self, role: str, cell: Cell, noise: np.random.Generator) -> None:
        # These five outlast a power cut. The lines are as their owner would have set them up to work relays.
        self.line_types = dict.fromkeys(_LINES, _OUTPUT)
        self.tares = np.zeros(8)
        self._rate, self._count, self._type = 10, 8, _FLOAT
        self._sent = 0
        self.lines = dict.fromkeys(_LINES, False)
        sizes = cell.apparatus.laboratory
        self._gains = np.array([sizes.gain(sizes.bridge_gain, _GAINS, n) for n in range(8)]) / (_SCALE * 1e-3)
        self._wired = [wire.channel for wire in cell.apparatus.wires.values() if wire.recorder == "bridge"]
        super().__init__(role, cell, noise)

    def power_on(self) -> None:
        self._checksummed = False
        self._stream(True)
        self._reset_lines()

    def receive(self, buffer: bytearray) -> bytes:
        out = b""
        while len(buffer) >= 4:
            if buffer[0] != 0xAA or buffer[1] >> 4 not in (0x9, 0xB):
                del buffer[0]
                continue
            checked = buffer[1] >> 4 == 0xB
            size = 4 + (buffer[1] & 15) + checked
            if len(buffer) < size:
                break
            frame = bytes(buffer[:size])
            del buffer[:size]
            body = frame[1 : size - 1 - checked]
            if frame[-1] != 0x85:
                status, data = _BAD_END, b""
            elif checked and _crc8(body) != frame[-2]:
                status, data = _BAD_CHECKSUM, b""
            elif body[1:] == b"\x3b":
                out += b"" if self._streaming else self._frames(np.array([self.cell.time]))
                continue
            else:
                status, data = self._execute(body[1], body[2:])
            reply = bytes([(0x70 if checked else 0x50) | len(data), status]) + data
            out += b"\xaa" + reply + (bytes([_crc8(reply)]) if checked else b"") + b"\x85"
        return out

    def tick(self) -> bytes:
        if not self._streaming:
            return b""
        due = int((self.cell.time - self._since) * self._rate + 1e-6)
        numbers = np.arange(self._sent, min(due, self._sent + _BUFFERED)) + 1
        self._sent = due
        return self._frames(self._since + numbers / self._rate) if len(numbers) else b""

    def _stream(self, on: bool) -> None:
        self._streaming, self._since, self._sent = on, self.cell.time, 0

    def _execute(self, code: int, data: bytes) -> tuple[int, bytes]:
        if code not in _ARGUMENT_BYTES:
            return _UNKNOWN, b""
        if len(data) != _ARGUMENT_BYTES[code]:
            return _BAD_COUNT, b""
        if code in (0x0C, 0x0F, 0x14) and data[0] > 8:
            return _BAD_INDEX, b""
        if 0x5B <= code <= 0x5E:
            return self._digital(code, data[0], data[1:])
        reply = b""
        match code:
            case 0x01:
                if data[0] & 3:
                    self._stream(data[0] & 3 == 2)
                self._checksummed = bool(data[0] & 8)
                layout = (self._count - 1) << 4 | self._streaming << 3 | self._type
                reply = bytes([0xC8 if self._checksummed else 0x48, layout, 0, 2])
            case 0x0C:
                chosen = slice(None) if data[0] == 0 else slice(data[0] - 1, data[0])
                self.tares[chosen] = self._inputs(np.array([self.cell.time]))[0, chosen]
            case 0x0F:
                reply = b"\x00"
            case 0x14:
                reply = struct.pack(">f", _SCALE)
            case 0x1F:
                reply = bytes(4)  # serial number 0 marks it as simulated
            case 0x23 | 0x24:
                self._stream(code == 0x24)
            case 0x2B:
                reply = struct.pack(">HH", 1, 56)
            case 0x4A:
                if not 2 <= data[2] <= 8:
                    return _TOO_SMALL if data[2] < 2 else _TOO_LARGE, b""
                self._count = data[2]
            case 0x81:
                if data[:2] != b"\x01\x00" or data[2] not in (_INT16, _INT24, _FLOAT):
                    return _BAD_INDEX, b""
                self._type = data[2]
            case 0x8A:
                reply = struct.pack(">f", self._rate)
            case 0x8B:
                (rate,) = struct.unpack(">f", data)
                if not _RATES[0] <= rate <= _RATES[-1]:
                    return _TOO_SMALL if rate < _RATES[0] else _TOO_LARGE, b""
                self._rate = min(_RATES, key=lambda r: abs(r - rate))
                self._stream(self._streaming)
        return _OK, reply

    def _digital(self, code: int, line: int, data: bytes) -> tuple[int, bytes]:
        """Line 0 is all of them, with line 1 in the lowest bit."""
        if line not in _LINES and (line or code == 0x5B):
            return _BAD_INDEX, b""
        chosen = [line] if line else _LINES
        match code:
            case 0x5B:
                return _OK, self.line_types[line].to_bytes(3) + b"\x00"
            case 0x5C:
                self.line_types |= dict.fromkeys(chosen, int.from_bytes(data[:3]))
                self._reset_lines()
            case 0x5D:
                return _OK, sum(self.lines[each] << bit for bit, each in enumerate(chosen)).to_bytes(2)
            case 0x5E:
                if line and not self.line_types[line] & _OUTPUT:
                    return _WRONG_SETTINGS, b""
                for bit, each in enumerate(chosen):
                    if (kind := self.line_types[each]) & _OUTPUT:
                        self._set_line(each, bool(int.from_bytes(data) >> bit & 1) != bool(kind & _INVERTED))
        return _OK, b""

    def _reset_lines(self) -> None:
        for line in _LINES:
            self._set_line(line, False)

    def _set_line(self, line: int, high: bool) -> None:
        if self.lines[line] != high:
            self.lines[line] = high
            self.cell.set_line(self.role, line, high)

    def _inputs(self, times: np.ndarray) -> np.ndarray:
        """Fractions of the range, a row for each time."""
        signals = np.zeros((len(times), 8))
        for channel in self._wired:
            signals[:, channel - 1] = self.cell.arriving("bridge", channel, times)
        return np.asarray(signals * self._gains)

    def _frames(self, times: np.ndarray) -> bytes:
        noise = self.cell.apparatus.bridge_noise * (self._rate / 100) ** 0.5
        values = self._inputs(times) + noise * self.noise.standard_normal((len(times), 8))
        values = np.minimum(np.maximum((values - self.tares)[:, : self._count], -_RAIL), _RAIL)
        values = np.rint(values * 2**23) / 2**23
        if self._type == _FLOAT:
            data = (values * _SCALE).astype(">f4").view(np.uint8)
        else:
            size = 1 + self._type
            half = 2 ** (8 * size - 1)
            codes = np.minimum((values / _RAIL * half).astype(int) + half, 2 * half - 1).astype(">u4")
            data = codes.view(np.uint8).reshape(len(times), -1, 4)[:, :, 4 - size :].reshape(len(times), -1)
        return bytes(_framed(values, data, self._type, self._checksummed, _CRC16).tobytes())
