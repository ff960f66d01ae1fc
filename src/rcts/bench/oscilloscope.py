"""Recording on an oscilloscope. A burst is seen only after it has ended, so the interlock acts only then."""

import itertools
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import Oscilloscope, Trace

from ..analysis.record import Record
from . import switching
from .bench import Bench
from .errors import Interrupted
from .excitation import LATENCY, Samples
from .interlock import Interlock
from .recorder import Recorder, beginning_of

_COARSEST, _FINEST = 15.0, 0.005  # V
_POLL_INTERVAL, _PREVIEW_POINTS = 0.2, 500  # s and samples, to choose a range by
_LEAST_NARROWING = 1.5  # times
_REST, _REST_POINTS = 0.1, 5000  # s and samples, for a transducer's resting level
_BYTES_A_POINT = 12  # on the disk, at most
_POLL, _MOST_POLLS = 0.05, 100  # s, and so five of them in all
_TRIGGER_TIMEOUT = 1.0  # s at most; a forced trigger that has not taken by then is lost
_CHECKS_A_CYCLE = 20
_TRANSIENT_CYCLES = 0.05  # cycles
_INSIDE_THE_RANGE = 0.95  # of the level at which a signal clipped


class OscilloscopeRecorder(Recorder):
    _opened: float | None = None

    @classmethod
    def listen(cls, bench: Bench, channels: Mapping[str, int], seconds: float, points: int, rate: float) -> Samples:
        traces = _at_rest(bench, channels, seconds, points)
        interval = next(iter(traces.values())).interval
        signals = {name: trace.volts[: round(seconds / interval)] for name, trace in traces.items()}
        return Samples(signals, interval, _clipped(traces))

    def prepare(self) -> None:
        bench, self._peaks = self.bench, dict(self.capture.peaks)
        # A specimen keeps some twist, and the channels' ranges must hold that too, with the noise.
        if steady := {name: self.channels[name] for name in self.channels if name in bench.rig.signals.transducers}:
            resting = _at_rest(bench, steady, _REST, _REST_POINTS)
            for name, trace in resting.items():
                self._peaks[name] += float(np.abs(trace.volts).max())
            if self.interlock:
                self.interlock.rest({name: trace.volts for name, trace in resting.items()})
        bench.check_disk(_BYTES_A_POINT * self.capture.points * len(self.channels))

    def start(self, latency: float) -> None:
        """The output's relay clicks and brings an offset, so an oscilloscope that was armed sooner would trigger."""
        bench, capture, self._latency = self.bench, self.capture, latency
        self._duration = capture.lead + self.excitation.duration + capture.ring_down + LATENCY + latency
        peaks = {channel: self._peaks[name] for name, channel in self.channels.items()}
        self._length = _arm(bench, peaks, self._duration, capture.points, self._force)
        bench.wait(max(self._began + capture.lead - bench.time, 0))

    def _force(self, oscilloscope: Oscilloscope) -> None:
        """No burst is spent on a record that has not begun. The check takes its time out of the lead."""
        bench = self.bench
        oscilloscope.start()
        self._began = forced = bench.time
        while not oscilloscope.has_started():
            if bench.time - forced > _TRIGGER_TIMEOUT:
                raise LinkError("it did not start recording when it was triggered")
            self._began = bench.time
            bench.wait(_POLL)

    def follow(self, triggered: float) -> bool:
        self._triggered = round(triggered - self._began, 6)
        bench, excitation = self.bench, self.excitation
        if bench.rig.switches.coils and self.capture.open_coils and excitation.drive == "resonant":
            # By now the trigger has surely been acted on, so the burst is over this long afterwards.
            bench.wait(excitation.duration)
            self._opened = bench.time - self._began
            switching.open_coils(bench)
        bench.wait(max(self._began + self._duration - bench.time, 0))
        return False

    def finish(self, cycles: float) -> Record:
        bench, excitation = self.bench, self.excitation
        bench.wait(max(self._began + self._length - bench.time, 0))
        traces = _collect(bench, self.channels)
        interval = next(iter(traces.values())).interval
        # Some time bases go on for far longer than was asked, past the opening of the relay.
        kept = int(self._duration / interval)
        signals = {name: trace.volts[:kept].astype(np.float32) for name, trace in traces.items()}
        record = self._record_of(signals, interval, self._triggered)
        record = replace(record, clipped=_clipped(traces), opened=self._opened)
        if excitation.mode == "servo" and _only_transients_clip(record):
            record = replace(record, clipped=())
        bench.logbook.records.save(self.number, record)
        if self.interlock:
            self._show(self.interlock, record)
        return record

    def _show(self, interlock: Interlock, record: Record) -> None:
        """A piece at a time, as a stream would have."""
        first = int(self._triggered / record.interval)
        interlock.begin(beginning_of(record, first), LATENCY + self._latency, live=False)
        stride = math.ceil(1 / (record.interval * record.frequency * _CHECKS_A_CYCLE))
        for end in range(first + stride, len(record.time), stride):
            if interlock.check(beginning_of(record, end).signals, stride):
                return


def capture(
    bench: Bench, channels: Mapping[str, int], peaks: Mapping[str, float], seconds: float, points: int
) -> dict[str, Trace]:
    """One record, of whatever the channels show now."""
    try:
        length = _arm(bench, {channels[name]: peak for name, peak in peaks.items()}, seconds, points)
        bench.instruments.oscilloscope.call(lambda oscilloscope: oscilloscope.start())
        bench.wait(length)
        return _collect(bench, channels)
    except InstrumentError as error:
        raise Interrupted(str(error)) from None


def _at_rest(bench: Bench, channels: Mapping[str, int], duration: float, points: int) -> dict[str, Trace]:
    """On the finest ranges that hold the signals. They are come at from above."""
    peaks = dict.fromkeys(channels, _COARSEST)

    while True:
        preview = capture(bench, channels, peaks, _POLL_INTERVAL, _PREVIEW_POINTS)
        needed = {name: max(2 * float(np.abs(trace.volts).max()), _FINEST) for name, trace in preview.items()}
        narrower = {name: peak for name, peak in needed.items() if peak < peaks[name] / _LEAST_NARROWING}
        peaks |= narrower
        if not narrower or max(peaks.values()) == _FINEST:
            break
    while True:
        traces = capture(bench, channels, peaks, duration, points)
        if not (clipped := [name for name in _clipped(traces) if peaks[name] < _COARSEST]):
            return traces
        peaks |= {name: 4 * peaks[name] for name in clipped}


def _arm(
    bench: Bench,
    peaks: Mapping[int, float],
    duration: float,
    points: int,
    then: Callable[[Oscilloscope], None] = lambda _: None,
) -> float:
    """Returns how long the record will really be. If `then` loses the link, all is done again."""
    tries = itertools.count()

    def act(oscilloscope: Oscilloscope) -> float:
        # A signal that reaches the edge of its range triggers it before its time, so each new try has more room.
        wider = 2 ** next(tries)
        length = oscilloscope.arm({channel: wider * peak for channel, peak in peaks.items()}, duration, points)
        if not _poll(bench, oscilloscope.is_armed):
            raise LinkError("it did not arm")
        then(oscilloscope)
        return length

    return bench.instruments.oscilloscope.call(act)


def _collect(bench: Bench, channels: Mapping[str, int]) -> dict[str, Trace]:
    line = bench.instruments.oscilloscope
    if not _poll(bench, lambda: line.call(lambda oscilloscope: oscilloscope.is_done())):
        raise Interrupted("the oscilloscope did not finish its record")
    traces = {name: line.call(operator.methodcaller("read", channel)) for name, channel in channels.items()}
    if len({(len(trace.volts), trace.interval) for trace in traces.values()}) != 1:
        raise InstrumentError("the oscilloscope's channels are not on one time base")
    return traces


def _clipped(traces: Mapping[str, Trace]) -> tuple[str, ...]:
    return tuple(name for name, trace in traces.items() if trace.clipped)


def _poll(bench: Bench, ready: Callable[[], bool]) -> bool:
    for _ in range(_MOST_POLLS):
        if ready():
            return True
        bench.wait(_POLL)
    return False


def _only_transients_clip(record: Record) -> bool:
    """A servo starts and stops with a spike of torque, which may pass the range that suits the loops."""
    if record.clipped != ("torque",):
        return False
    size, turns = np.abs(record.signals["torque"]), (record.time - record.start) * record.frequency
    between = (turns > _TRANSIENT_CYCLES) & (turns < record.cycles - _TRANSIENT_CYCLES)
    return bool(size[between].max() < _INSIDE_THE_RANGE * size.max())
