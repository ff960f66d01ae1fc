"""An NI data-acquisition card with its driver: what tasks do to the inputs, outputs, lines and watchdog."""

import math
from typing import NamedTuple

import numpy as np

from ..physics.cell import Cell
from ..physics.integrator import Array
from .base import Emulator
from .ni_models import DELTA_SIGMA, MODELS
from .ni_sampling import Sampling, quantise
from .ni_tasks import Code, Refusal, Task

_GAINS = 7  # tells these outputs' gain errors from other instruments'
_LONGEST_WATCH = 2**32 * 8e-9  # s


class _Playback(NamedTuple):
    task: Task
    volts: Array
    rate: float
    start: float


class NiCard(Emulator):
    """`held` has the volts at each output, and `lines` the level of each digital line."""

    name = "Dev1"

    def __init__(self, role: str, cell: Cell, noise: np.random.Generator) -> None:
        self.model = MODELS[cell.apparatus.laboratory.card]
        self.held = dict.fromkeys(range(self.model.outputs), 0.0)
        self.lines = dict.fromkeys(range(len(self.model.lines)), False)
        self._playback: _Playback | None = None
        self.absent: Code | None = None  # what every call meets while it is unplugged
        self.replugged = False  # after which NI-DAQmx cannot give its rates
        super().__init__(role, cell, noise)

    @property
    def playing(self) -> bool:
        return self._playback is not None

    def power_on(self) -> None:
        self.tasks: dict[str, Task] = {}
        self.expired = False
        self._driven: set[int] = set()  # lines that have been made outputs
        self._powered: dict[int, float] = {}  # when each input's IEPE current came on
        self._sampling: Sampling | None = None
        self._watch: tuple[Task, float] | None = None
        self._halt()
        for channel in [channel for channel, volts in self.held.items() if volts]:
            self._hold(channel, 0.0)
        for line in self.lines:
            self._set_line(line, False)

    def receive(self, buffer: bytearray) -> bytes:
        raise TypeError("a card takes calls through a CardPort, not bytes")

    def due(self) -> float:
        """The cell's time at which the watchdog will run out."""
        return self._watch[1] if self._watch else math.inf

    def tick(self) -> bytes:
        if self._sampling:
            self._sampling.tick()
        if playback := self._playback:
            place, count = int((self.cell.time - playback.start) * playback.rate + 1e-6), playback.volts.shape[1]
            for channel, volts in zip(playback.task.channels, playback.volts, strict=True):
                self.held[channel.number] = float(volts[min(place, count - 1)])
            if place >= count:
                self._playback, playback.task.waveform = None, None
        if self._watch and self.cell.time >= self._watch[1]:
            task, self._watch, self.expired = self._watch[0], None, True
            for line, high in task.expiry.items():
                self._set_line(line, high)
        return b""

    def starve(self) -> None:
        """The computer falls behind with the waveform, which stops where it is."""
        if self._playback:
            self._playback.task.failure = Code.OUTPUT_STARVED
            self._halt()

    def rate(self, task: Task) -> float:
        """Checks the task's settings, as NI-DAQmx does when one is first needed, and returns its true rate."""
        model, output = self.model, task.kind == "ao"
        if not task.channels:
            raise Refusal(Code.NO_CHANNELS)
        if any(channel.excited and channel.current not in (0, model.iepe) for channel in task.channels):
            raise Refusal(Code.INVALID_VALUE, f"the excitation is 0 or {model.iepe} A")
        if not task.rate:
            if task.kind == "ai" or (output and model.category == DELTA_SIGMA):
                raise Refusal(Code.INVALID_VALUE, "the task needs a sample clock")
            return 0.0
        slowest, fastest = model.output_rates if output else model.input_rates
        if not slowest <= task.rate <= fastest:
            raise Refusal(Code.INVALID_VALUE, f"the rate is {slowest:g} to {fastest:g}, not {task.rate:g}")
        rate, width = model.coerce(task.rate, output), len(task.channels)
        if not output and width > 1 and 0 < model.shared_rate * (1 + 1e-9) < rate * width:
            raise Refusal(Code.RATE_TOO_HIGH_FOR_THE_CHANNELS)
        return rate

    def start(self, task: Task) -> None:
        if task.running:
            raise Refusal(Code.TASK_RUNNING)
        if task.kind == "watchdog" and not (task.timeout == -1 or 0 < task.timeout <= _LONGEST_WATCH):
            raise Refusal(Code.INVALID_WATCHDOG_TIMEOUT, task.timeout)
        rate = 0.0 if task.kind == "watchdog" else self.rate(task)
        if task.kind == "ao" and rate and task.waveform is None:
            raise Refusal(Code.OUTPUT_BUFFER_EMPTY)
        self._check_free(task)
        task.reserved = task.running = True
        if task.kind == "ai":
            self._record(task, rate)
        elif task.kind == "ao" and not task.triggered:
            self._play(task)
        elif task.kind == "watchdog":
            self.expired = False
            self.feed(task)

    def stop(self, task: Task) -> None:
        if self._playback and self._playback.task is task:
            self._halt()
        if self._watch and self._watch[0] is task:
            self._watch = None
        if task.kind == "ai" and task.running:
            self._sampling = None
        if task.kind == "ao" and task.running and self.model.category == DELTA_SIGMA:
            for channel in task.channels:
                if not channel.holds and self.held[channel.number]:
                    self._hold(channel.number, 0.0)
        task.reserved = task.running = False
        task.waveform = task.failure = None

    def is_done(self, task: Task) -> bool:
        if task.failure:
            raise Refusal(task.failure)
        return not task.running or (task.kind == "ao" and task.waveform is None)

    def samples(self, task: Task) -> Sampling:
        if not (task.kind == "ai" and task.running and self._sampling):
            raise Refusal(Code.TASK_NOT_RUNNING)
        return self._sampling

    def write_volts(self, task: Task, volts: Array, start: bool) -> None:
        """A row for each channel."""
        sizes, clocked = self.cell.apparatus.laboratory, self.rate(task)
        if task.kind != "ao" or len(volts) != len(task.channels):
            raise Refusal(Code.WRONG_NUMBER_OF_CHANNELS)
        for channel, row in zip(task.channels, volts, strict=True):
            if not np.abs(row).max() <= channel.span:
                raise Refusal(Code.OUTPUT_OUT_OF_RANGE, np.abs(row).max())
            gain = sizes.gain(sizes.generator_gain, _GAINS, channel.number)
            row[:] = gain * quantise(row, channel.span, self.model.bits)
        self._check_free(task)
        if not clocked:
            if not (start or task.running):
                raise Refusal(Code.TASK_NOT_RUNNING)
            for channel, row in zip(task.channels, volts, strict=True):
                self._hold(channel.number, float(row[-1]))
        elif task.running:
            raise Refusal(Code.TASK_RUNNING)
        else:
            task.waveform, task.reserved = volts, True
            if start:
                self.start(task)

    def write_lines(self, task: Task, levels: list[bool]) -> None:
        if task.kind != "do" or len(levels) != len(task.channels):
            raise Refusal(Code.WRONG_NUMBER_OF_CHANNELS)
        lines = {channel.number for channel in task.channels}
        if self.expired:
            raise Refusal(Code.WATCHDOG_EXPIRED if lines <= self._driven else Code.DIRECTION_LOCKED_BY_WATCHDOG)
        self._check_free(task)
        self._driven |= lines
        for channel, high in zip(task.channels, levels, strict=True):
            self._set_line(channel.number, high)

    def feed(self, task: Task) -> None:
        if self.expired:
            raise Refusal(Code.CANNOT_RESET_EXPIRED_WATCHDOG)
        if task.running and task.timeout > 0:
            self._watch = task, self.cell.time + task.timeout

    def _check_free(self, task: Task) -> None:
        for other in self.tasks.values():
            if task.clashes(other):
                raise Refusal(Code.RESOURCE_RESERVED, f'by "{other.name}"')

    def _record(self, task: Task, rate: float) -> None:
        # The cell plays a waveform at once, so the output's filter delay is put into the inputs', which looks the same.
        delay = self.model.filter_delays[0] / rate
        waiting = [t for t in self.tasks.values() if t.running and t.triggered and not self.playing]
        delay += sum(self.model.filter_delays[1] / self.rate(other) for other in waiting)
        # NI-DAQmx gives a continuous task at least this much of a buffer.
        least = next(size for top, size in ((100, 1e3), (1e4, 1e4), (1e6, 1e5), (math.inf, 1e6)) if rate <= top)
        depth, seed = max(task.samples, int(least)), int(self.noise.integers(2**32))
        for channel in task.channels:
            if channel.excited:
                self._powered.setdefault(channel.number, self.cell.time)
        self._sampling = Sampling(self.cell, self.model, task.channels, rate, depth, delay, seed, self._powered)
        for other in waiting:
            self._play(other)

    def _play(self, task: Task) -> None:
        if task.waveform is None:
            return
        # A count that is longer than the buffer goes round it again.
        volts = task.waveform[:, np.arange(task.samples) % task.waveform.shape[1]]
        # The last samples stay in a delta-sigma converter's filter.
        volts = volts[:, : max(task.samples - round(self.model.filter_delays[1]), 1)]
        if not task.triggered and (volts == volts[:, :1]).all():
            task.waveform = None
            for channel, row in zip(task.channels, volts, strict=True):
                self._hold(channel.number, float(row[0]))
            return
        recorded = [c.number for t in self.tasks.values() if t.kind == "ai" and t.running for c in t.channels]
        self._playback = _Playback(task, volts, self.rate(task), self.cell.time)
        for channel, row in zip(task.channels, volts, strict=True):
            self.held[channel.number] = float(row[0])
            self.cell.play(channel.number, row, self._playback.rate, recorded)

    def _halt(self) -> None:
        playback, self._playback = self._playback, None
        for channel in playback.task.channels if playback else ():
            self._hold(channel.number, self.held[channel.number])

    def _hold(self, channel: int, volts: float) -> None:
        self.held[channel] = volts
        self.cell.hold(channel, volts)

    def _set_line(self, line: int, high: bool) -> None:
        if self.lines[line] != high:
            self.lines[line] = high
            self.cell.set_line(self.role, line, high)
