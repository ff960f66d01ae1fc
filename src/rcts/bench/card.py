"""Recording on a card. It streams, and plays the burst on the same start, so a record's timing is exact."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from rcts_drivers.errors import LinkError
from rcts_drivers.roles import Card

from ..analysis.codes import Code, Flag
from ..analysis.record import Record
from ..errors import RunFailed
from . import switching
from .bench import Bench
from .card_inputs import SILENCE, STOPPED, CardInputs, at_rest, let_sensors_settle
from .excitation import LATENCY, SAMPLES_A_CYCLE, Samples
from .recorder import RowRecorder, beginning_of
from .sources import FEEDING, CardSource

_SLOWEST = 20.0  # samples a second
_OUTPUT_A_CYCLE, _FEWEST_A_CYCLE = 100, 20  # samples of the waveform
_SMOOTH_OUTPUT = 4000.0  # samples a second, whose steps are far above any column's resonance
_SPARE_POINTS = 0.95  # of those that the card holds, since it may round its rate up
_PREVIEW, _PREVIEW_RATE = 0.1, 2000.0  # s and samples a second, for a resting level or a range
_RESONANT_POLL = 1.0  # s between reads of a resonant burst
_HEADROOM = 3  # times what a glance showed


class CardRecorder(RowRecorder):
    """In torsion it records every transducer too, as a bridge amplifier would."""

    _opened: float | None = None

    @classmethod
    def listen(cls, bench: Bench, channels: Mapping[str, int], seconds: float, points: int, rate: float) -> Samples:
        peaks = dict.fromkeys(channels, math.inf)
        if fast := [name for name in peaks if name not in bench.rig.signals.transducers]:
            preview = _preview(bench, fast)
            peaks |= {name: _HEADROOM * float(np.abs(preview.signals[name]).max()) for name in fast}
        wanted = points / seconds if "velocity" in peaks else max(rate, _SLOWEST)
        samples = at_rest(bench, peaks, seconds, wanted)
        if set(samples.clipped) & set(fast):
            return at_rest(bench, peaks | dict.fromkeys(samples.clipped, math.inf), seconds, wanted)
        return samples

    def prepare(self) -> None:
        bench, excitation, capture = self.bench, self.excitation, self.capture
        self.streams = excitation.drive == "torsion"
        self.lead, peaks = capture.lead, dict(capture.peaks)
        seconds = capture.lead + excitation.duration + capture.ring_down
        rate = capture.points / (seconds + LATENCY)
        if self.streams:
            peaks |= dict.fromkeys(bench.rig.signals.transducers, math.inf)
            rate = max(SAMPLES_A_CYCLE * excitation.frequency, _SLOWEST)
        if self.interlock:
            self.interlock.rest(_preview(bench, self.channels).signals)
        self._inputs = CardInputs(bench, peaks)
        bench.check_disk(8 * len(self._inputs.wanted) * rate * seconds)
        bench.instruments.card.call(lambda card: self._set_up(card, rate))
        self._start = capture.lead + self._inputs.delay
        self._names, self._off_scale = self._inputs.names, set[str]()
        count = math.ceil((seconds + self._inputs.delay) / self._inputs.interval)
        self._rows = np.empty((count, len(self._names)), np.float32)
        if self.streams:
            self._spool = bench.logbook.records.spool(self.number, self._record())

    def start(self, latency: float) -> None:
        """The trigger starts it."""

    def follow(self, triggered: float) -> bool:
        bench, interlock, interval = self.bench, self.interlock, self._inputs.interval
        source, first = CardSource(bench), round(self._start / interval)
        started = last_data = bench.time
        ends = self._start + self.excitation.duration
        to_open = bench.rig.switches.coils is not None and self.capture.open_coils and not self.streams
        while self._filled < len(self._rows):
            now = max(self._filled * interval, bench.time - started)
            watched = interlock is not None and self._filled > first
            due = ends if to_open else len(self._rows) * interval
            poll_interval = FEEDING if self.streams else _RESONANT_POLL
            if interlock and watched:
                poll_interval = interlock.poll_interval
            elif interlock:
                due = self._start
            source.wait(min(max(due - now, 0) + 2 * interval, poll_interval))
            with bench.instruments.card.once() as card:
                volts = card.read_until(self._inputs.rows_due(bench.time - started))
            source.feed()  # before they are kept, so that no sample from after a cut passes for a driven one
            rows, off_scale = self._inputs.take(volts)
            self._off_scale |= off_scale
            if not (new := self._keep(rows)):
                if bench.time - last_data > SILENCE + interval:
                    raise LinkError(STOPPED)
                continue
            last_data = bench.time
            driven = min(new, self._filled - first)  # of the new rows
            if interlock and not watched and driven > 0:
                interlock.begin(beginning_of(self._record(), first), interval, live=True)
            if self.streams and self._clipped():
                return True
            if interlock and driven > 0 and interlock.check(self._signals(), driven):
                return True
            if to_open and self._filled * interval > ends:
                switching.open_coils(bench)
                to_open, self._opened = False, max(self._filled * interval, bench.time - started)
        return False

    def _set_up(self, card: Card, rate: float) -> None:
        bench, excitation, lead = self.bench, self.excitation, self.capture.lead
        channel, rest = bench.rig.drive(excitation.drive).channel, bench.torsion_offset * (excitation.mode == "torsion")
        let_sensors_settle(bench, card, self._inputs)
        if rest:
            card.hold(channel, rest)
        seconds = lead + excitation.duration
        wanted = max(_OUTPUT_A_CYCLE * excitation.frequency, _SMOOTH_OUTPUT)
        timing = card.prepare(
            self._inputs.wanted, rate, channel, min(wanted, _SPARE_POINTS * card.max_points / seconds)
        )
        count = math.ceil(seconds * timing.output_rate) + 1
        if count >= card.max_points or timing.output_rate < _FEWEST_A_CYCLE * excitation.frequency:
            raise RunFailed(Flag(Code.BURST_TOO_LONG, seconds=seconds))
        self._inputs.timed(timing, rate if self.streams else math.inf)
        volts = rest + excitation.volts * excitation.wave(np.arange(count) / timing.output_rate - lead)
        card.load(np.append(volts, 0.0))

    def _record(self) -> Record:
        record = self._record_of(self._signals(), self._inputs.interval, self._start)
        return replace(record, delays=self._inputs.delays, opened=self._opened)

    def _clipped(self) -> tuple[str, ...]:
        return tuple(name for name in self.channels if name in self._off_scale)


def _preview(bench: Bench, names: Iterable[str]) -> Samples:
    return at_rest(bench, dict.fromkeys(names, math.inf), _PREVIEW, _PREVIEW_RATE)
