"""Recording on a bridge amplifier, which streams: samples reach the disk and the interlock as they arrive."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import BridgeAmplifier

from ..analysis.record import Array, Record
from ..inputs.rig import Bridge
from .bench import Bench
from .conditions import RAIL
from .errors import Interrupted
from .excitation import SAMPLES_A_CYCLE, Samples
from .recorder import RowRecorder

_POLL, _LONGEST_POLL = 0.1, 0.5  # s between reads, when no limit is being watched
_BUFFERED = 64  # frames, which a serial port's buffer holds with room to spare
_SLOWEST = 20  # samples a second
_FEWEST = 5  # samples before the trigger, to measure the noise
_SPARE = 30  # s of room for samples, beyond the burst
_SILENCE, _SILENT_SAMPLES = 0.5, 3  # s and samples: a stream that misses both has stopped
_STOPPED = "the bridge amplifier stopped streaming"


class BridgeRecorder(RowRecorder):
    """It records every transducer that it has, since they come in one frame."""

    streams = True

    @classmethod
    def listen(cls, bench: Bench, channels: Mapping[str, int], seconds: float, points: int, rate: float) -> Samples:
        line, batches = bench.instruments.bridge, []
        rate = line.call(lambda bridge: bridge.start(_possible(bench, rate)))
        end, pause = bench.time + seconds, min(max(_BUFFERED / rate, _POLL), _LONGEST_POLL)
        try:
            while bench.time < end:
                bench.wait(pause)
                with line.once() as bridge:
                    batches.append(bridge.read().values)
        except InstrumentError as error:
            raise Interrupted(str(error)) from None
        line.call(lambda bridge: bridge.stop())
        rows = np.concatenate(batches) * _settings(bench).input_range
        if np.isfinite(rows).all(axis=1).sum() < seconds * rate / 2:
            raise Interrupted(_STOPPED)
        signals = {name: rows[:, channel - 1] for name, channel in channels.items()}
        return Samples(signals, 1 / rate, _off_scale(bench, signals, signals))

    def prepare(self) -> None:
        bench, excitation = self.bench, self.excitation
        wired = {name: s for name, s in bench.rig.signals.transducers.items() if s.recorder == "bridge"}
        self._names, self._columns = list(wired), np.array([sensor.channel - 1 for sensor in wired.values()])
        wanted = _possible(bench, SAMPLES_A_CYCLE * excitation.frequency)
        bench.check_disk(8 * len(wired) * wanted * excitation.duration)  # its spool and its record

        def begin(bridge: BridgeAmplifier) -> tuple[float, Array]:
            rate = bridge.start(wanted)
            bench.wait(self.capture.lead)
            return rate, bridge.read().values

        self._rate, lead = bench.instruments.bridge.call(begin)
        most = len(lead) + math.ceil(self._rate * (excitation.duration + self.capture.ring_down + _SPARE))
        self._rows = np.empty((most, len(wired)), np.float32)
        self._start = len(lead) / self._rate
        self._spool = bench.logbook.records.spool(self.number, self._record())
        self._keep(self._ratios(lead))
        if self.interlock:
            self.interlock.rest(self._signals())

    def start(self, latency: float) -> None:
        self._latency, self._asked = latency, self.bench.time
        self._take(0)
        if self._filled < _FEWEST:
            raise LinkError(_STOPPED)
        self._start = (self._filled - 1) / self._rate

    def follow(self, triggered: float) -> bool:
        bench, interlock = self.bench, self.interlock
        rails = np.where(np.isin(self._names, list(self.channels)), RAIL * _settings(bench).input_range, np.inf)
        fired = last_data = bench.time
        if interlock:
            interlock.begin(self._record(), fired - self._asked, live=True)
        while last_data - fired < self.excitation.duration + self.capture.ring_down + self._latency:
            if new := self._take(interlock.poll_interval if interlock else _POLL):
                last_data = bench.time
                railed = np.count_nonzero(np.abs(self._rows[self._filled - new : self._filled]) > rails)
                if railed or (interlock and interlock.check(self._signals(), new)):
                    return True
            elif bench.time - last_data > _SILENCE + _SILENT_SAMPLES / self._rate + self._latency:
                raise LinkError(_STOPPED)
        return False

    def _record(self) -> Record:
        return self._record_of(self._signals(), 1 / self._rate, self._start)

    def _clipped(self) -> tuple[str, ...]:
        return _off_scale(self.bench, self._signals(), self.channels)

    def _take(self, seconds: float) -> int:
        self.bench.wait(seconds)
        with self.bench.instruments.bridge.once() as bridge:
            return self._keep(self._ratios(bridge.read().values))

    def _ratios(self, frames: Array) -> Array:
        """Of output to excitation, for each transducer."""
        return frames.take(self._columns, axis=1) * _settings(self.bench).input_range


def _settings(bench: Bench) -> Bridge:
    assert bench.rig.bridge is not None
    return bench.rig.bridge


def _possible(bench: Bench, rate: float) -> float:
    return min(max(rate, _SLOWEST), _settings(bench).max_rate)


def _off_scale(bench: Bench, signals: Mapping[str, NDArray[Any]], names: Iterable[str]) -> tuple[str, ...]:
    rail = RAIL * _settings(bench).input_range
    return tuple(name for name in names if (np.abs(signals[name]) > rail).any())
