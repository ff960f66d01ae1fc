"""Rigol DS1000Z oscilloscopes with four channels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .errors import InstrumentError, LinkError
from .refusals import check_record
from .roles import Connection, Oscilloscope, Trace
from .scpi_link import ScpiLink

_IDENTITY = r"Rigol Technologies,(?:DS|MSO)1\d\d4Z[^,]*,.*"
_CHANNELS, _DIVISIONS = 4, 12
_TIME_SCALES = tuple(float(f"{step}e{power}") for power in range(-3, 2) for step in (1, 2, 5))  # s/div
_FINEST, _WIDEST = 1e-3, 10.0  # V/div
_PEAK_DIVISIONS = 3.0  # of the four above the centre
_ZERO_ERROR = 2e-3  # V
_DEPTHS = (12_000, 120_000, 1_200_000)  # shared among the channels; deeper ones take minutes to read
_SHARES = {1: 1, 2: 2, 3: 4, 4: 4}
_OVERSAMPLING = 2  # at least; averaging is what wins bits back
_WINDOW, _FIRST_WINDOW = 250_000, 1000  # points in one read
_STATES = ("RUN", "WAIT", "TD", "AUTO", "STOP")
_PAUSE = 0.4  # s after a setting: the most that firmware 00.04.02 is reported to want


@dataclass(frozen=True)
class _Record:
    channels: frozenset[int]
    depth: int
    rate: float
    block: int  # samples averaged into one


class RigolOscilloscope(Oscilloscope):
    channels = _CHANNELS

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._link = ScpiLink(connection, chains=False, pause=_PAUSE)
        self._record: _Record | None = None
        self._started = False

    def open(self) -> str:
        return self._link.open(_IDENTITY, "a Rigol DS1000Z with four channels")[0]

    def close(self) -> None:
        self._link.close()

    def make_safe(self) -> None:
        self._link.send(":STOP")

    def arm(self, peaks: Mapping[int, float], duration: float, points: int) -> float:
        address, longest = self.connection.address, _DIVISIONS * _TIME_SCALES[-1]
        check_record(peaks, duration, points, channels=_CHANNELS, longest=longest, address=address)
        self._record, self._started = None, False
        # The depth can be set only while it runs. The status is asked first: just after :RUN it gets no reply.
        stopped = self._status() == "STOP"
        self._link.send(":TRIG:SWE NORM", *([":RUN"] if stopped else []), ":TIM:MODE MAIN", ":ACQ:TYPE NORM")
        scales = {channel: self._set_channel(channel, peak) for channel, peak in peaks.items()}
        # The trigger is forced, so its level is off the screen. Its source, like any channel left on, takes memory.
        first = next(iter(scales))
        self._link.send(
            ":TRIG:MODE EDGE", f":TRIG:EDG:SOUR CHAN{first}", ":TRIG:EDG:SLOP POS",
            f":TRIG:EDG:LEV {4.5 * scales[first]:.4g}",
            *(f":CHAN{n}:DISP 0" for n in range(1, _CHANNELS + 1) if n not in peaks),
        )  # fmt: skip
        scale = next(scale for scale in _TIME_SCALES if _DIVISIONS * scale >= duration)
        depths = [depth // _SHARES[len(peaks)] for depth in _DEPTHS]
        wanted = _OVERSAMPLING * points * _DIVISIONS * scale / duration
        depth = next((depth for depth in depths if depth >= wanted), depths[-1])
        self._link.send(f":TIM:MAIN:SCAL {scale:g}", f":ACQ:MDEP {depth}")
        self._confirm(":TIM:MAIN:SCAL?", scale)
        self._confirm(":ACQ:MDEP?", depth)
        (rate,) = self._link.numbers(":ACQ:SRAT?")
        if not 0 < rate * duration <= depth * (1 + 1e-6):
            raise InstrumentError(f"{address} takes {rate:g} samples/s, so {depth} points cannot record {duration:g} s")
        # Half a record's offset leaves nothing to be recorded before the trigger.
        length = max(depth / rate, duration)
        self._link.send(f":TIM:MAIN:OFFS {length / 2:.7g}")
        self._confirm(":TIM:MAIN:OFFS?", length / 2)
        self._link.send(":SING")
        self._record = _Record(frozenset(peaks), depth, rate, max(int(rate * duration / points), 1))
        return length

    def is_armed(self) -> bool:
        return self._status() == "WAIT"

    def start(self) -> None:
        # Having seen WAIT, the next STOP cannot be one left over from the last record.
        if self._record is None or not self.is_armed():
            raise InstrumentError(f"{self.connection.address} was not ready to start recording")
        self._link.send_promptly(":TFOR")
        self._started = True

    def has_started(self) -> bool:
        return self._started and self._status() != "WAIT"

    def is_done(self) -> bool:
        return self._status() == "STOP" and self._started

    def read(self, channel: int) -> Trace:
        address, record = self.connection.address, self._record
        # It would send a well-formed block of rubbish for a channel that was off.
        if record is None or channel not in record.channels or not self.is_done():
            raise InstrumentError(f"{address} has no finished record of channel {channel}")
        self._confirm(f":CHAN{channel}:DISP?", 1)
        self._link.send(
            f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW", ":WAV:FORM BYTE", ":WAV:STAR 1", f":WAV:STOP {_FIRST_WINDOW}"
        )
        preamble = self._link.query(":WAV:PRE?")
        try:
            # Old firmware counts the window here. New firmware counts the record, which can be a little short.
            points = int(preamble.split(",")[2])
            total = record.depth if points == _FIRST_WINDOW else points
            if not 0.99 * record.depth <= total <= record.depth:
                raise ValueError(f"it has {total} points, not {record.depth}")
            data = b"".join(self._window(at, min(at + _WINDOW, total)) for at in range(0, total, _WINDOW))
            trace = decode(preamble, data, record.block)
            if not math.isclose(trace.interval * record.rate, record.block, rel_tol=1e-4):
                raise ValueError(f"the preamble {preamble!r} is not for {record.rate:g} samples/s")
        except (ValueError, IndexError) as error:
            raise LinkError(f"{address} sent an unusable record: {error}") from error
        return trace

    def _window(self, begin: int, end: int) -> bytes:
        self._link.send(f":WAV:STOP {end}", f":WAV:STAR {begin + 1}")
        # A block has no checksum, and reading it twice is cheap beside a cycle spent on the specimen.
        data = self._link.block(":WAV:DATA?")
        if len(data) != end - begin:
            raise ValueError(f"{len(data)} of {end - begin} points came")
        if data != self._link.block(":WAV:DATA?"):
            raise ValueError("two readings of it differ")
        return data

    def _set_channel(self, channel: int, peak: float) -> float:
        # The vernier keeps the signal on most of the 256 codes, where 1-2-5 steps could waste 60 % of them.
        node, scale = f":CHAN{channel}", min(max((peak + _ZERO_ERROR) / _PEAK_DIVISIONS, _FINEST), _WIDEST)
        self._link.send(
            f"{node}:DISP 1", f"{node}:PROB 1", f"{node}:COUP DC", f"{node}:INV 0", f"{node}:BWL 20M",
            f"{node}:VERN 1", f"{node}:SCAL {scale:.2g}", f"{node}:OFFS 0",
        )  # fmt: skip
        self._confirm(f"{node}:PROB?", 1)
        return self._confirm(f"{node}:SCAL?", float(f"{scale:.2g}"), 0.05)

    def _status(self) -> str:
        reply = self._link.query(":TRIG:STAT?")
        if reply not in _STATES:
            raise self._link.damaged(":TRIG:STAT?", reply)
        return reply

    def _confirm(self, query: str, wanted: float, tolerance: float = 1e-3) -> float:
        (value,) = self._link.numbers(query)
        if not math.isclose(value, wanted, rel_tol=tolerance):
            raise InstrumentError(f"{self.connection.address} answers {query} with {value:g}, not {wanted:g}")
        return value


def decode(preamble: str, data: bytes, block: int = 1) -> Trace:
    """Scale bytes, and average each `block` of them. Unlike Keysight's, the origin is in codes."""
    form, _, _, _, interval, _, _, step, origin, reference = map(float, preamble.split(","))
    codes = np.frombuffer(data, np.uint8)
    if form != 0 or len(codes) < block:
        raise ValueError(f"{len(codes)} bytes came for the preamble {preamble!r}")
    means = codes[: len(codes) // block * block].reshape(-1, block).mean(axis=1)
    return Trace((means - origin - reference) * step, interval * block, bool(codes.min() == 0 or codes.max() == 255))
