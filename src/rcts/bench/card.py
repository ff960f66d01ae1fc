"""Recording on a card. It streams, and plays the burst on the same start, so a record's timing is exact."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rcts_drivers.errors import LinkError
from rcts_drivers.roles import Card

from ..analysis.codes import Code, Flag
from ..analysis.record import Array, Record
from ..errors import RunFailed
from ..runs.records import Spool
from . import switching
from .bench import Bench
from .card_inputs import SILENCE, STOPPED, CardInputs, at_rest, let_sensors_settle
from .excitation import LATENCY, SAMPLES_A_CYCLE, Samples
from .recorder import Recorder
from .sources import FEEDING, CardSource

_SLOWEST = 20.0  # samples a second
_OUTPUT_A_CYCLE, _FEWEST_A_CYCLE = 100, 20  # samples of the waveform
_SMOOTH_OUTPUT = 4000.0  # samples a second, whose steps are far above any column's resonance
_SPARE_POINTS = 0.95  # of those that the card holds, since it may round its rate up
_POLL_INTERVAL, _PREVIEW_RATE = 0.1, 2000.0  # s and samples a second, for a resting level or a range
_RESONANT_POLL = 1.0  # s between reads of a resonant burst
_HEADROOM = 3  # times what a glance showed


class CardRecorder(Recorder):
    """In torsion it records every transducer too, as a bridge amplifier would."""

    _spool: Spool | None = None

    @classmethod
    def listen(cls, bench: Bench, names: Iterable[str], seconds: float, points: int, rate: float) -> Samples:
        peaks = dict.fromkeys(names, math.inf)
        if fast := [name for name in peaks if name not in bench.rig.signals.transducers]:
            preview = at_rest(bench, dict.fromkeys(fast, math.inf), _POLL_INTERVAL, _PREVIEW_RATE)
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
            self.interlock.rest(
                at_rest(bench, dict.fromkeys(self.channels, math.inf), _POLL_INTERVAL, _PREVIEW_RATE).signals
            )
        self._inputs = CardInputs(bench, peaks)
        bench.check_disk(8 * len(self._inputs.wanted) * rate * seconds)
        bench.instruments.card.call(lambda card: self._set_up(card, rate))
        self._start = capture.lead + self._inputs.delay
        self._rows = np.empty(
            (math.ceil((seconds + self._inputs.delay) / self._inputs.interval), self._inputs.width), "f4"
        )
        self._filled, self._clipped, self._opened = 0, set[str](), list[float]()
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
            if interlock and not watched:
                due = self._start
            poll_interval = (
                interlock.poll_interval if interlock and watched else FEEDING if self.streams else _RESONANT_POLL
            )
            source.wait(min(max(due - now, 0) + 2 * interval, poll_interval))
            with bench.instruments.card.once() as card:
                volts = card.read_until(self._inputs.rows_due(bench.time - started))
            source.feed()  # before they are kept, so that no sample from after a cut passes for a driven one
            if not (new := self._keep(volts)):
                if bench.time - last_data > SILENCE + interval:
                    raise LinkError(STOPPED)
                continue
            last_data = bench.time
            if interlock and not watched and self._filled > first:
                interlock.begin(self._record(first), interval, live=True)
            if self.streams and self._clipped & set(self.channels):
                return True
            if (
                interlock
                and self._filled > first
                and interlock.check(self._record().signals, min(new, self._filled - first))
            ):
                return True
            if to_open and self._filled * interval > ends:
                switching.open_coils(bench)
                to_open, self._opened = False, [max(self._filled * interval, bench.time - started)]
        return False

    def finish(self, cycles: float) -> Record:
        self.close()
        clipped = tuple(name for name in self.channels if name in self._clipped)
        record = replace(self._record(), clipped=clipped, opened=min(self._opened, default=None))
        if 0 < cycles < self.excitation.cycles:
            record = replace(record, cut=record.start + cycles / self.excitation.frequency)
        self.bench.logbook.records.save(self.number, record)
        return record

    def close(self) -> None:
        if self._spool:
            self._spool.close()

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

    def _keep(self, volts: Array) -> int:
        rows, clipped = self._inputs.take(volts)
        batch = self._rows[self._filled : self._filled + len(rows)]
        batch[:] = rows[: len(batch)]
        self._filled += len(batch)
        self._clipped |= clipped
        if self._spool:
            self._spool.add(batch)
        return len(batch)

    def _record(self, count: int | None = None) -> Record:
        excitation, rows = self.excitation, self._rows[: self._filled if count is None else count]
        return Record(
            **excitation.settings(),
            interval=self._inputs.interval,
            start=self._start + excitation.lead_in / excitation.frequency,
            signals=dict(zip(self._inputs.names, rows.T, strict=True)),
            simulated=self.bench.rig.simulated,
            measured_cycles=excitation.measured_cycles,
            rise=excitation.rise,
            delays=self._inputs.delays,
        )
