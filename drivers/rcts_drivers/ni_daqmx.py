"""National Instruments cards, through NI-DAQmx."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .errors import InstrumentError
from .ni_facts import Facts, read_facts, read_identity
from .ni_levels import FLUSH, Levels, Watchdog
from .ni_link import LINES_LOCKED, NiLink, ignoring, timed_out
from .ni_recording import INPUT, MOST_VALUES, WAVE, Recording, check_inputs
from .roles import Card, CardInput, Connection, Timing

_ZERO = "zero"
_TRIES = 3


class NiDaqmx(Card):
    """`cut` waits for no lock. It clears the tasks that could energise anything, so a call that is late finds none.

    For that, a level that energises and one that makes safe are written through different tasks.
    """

    max_points = MOST_VALUES
    _facts: Facts

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._link = NiLink(connection)
        self._recording: Recording | None = None
        self._safe: dict[int, bool] = {}  # kept through a reconnection, so that `cut` still knows them
        self._guarding = False
        self._live = False  # whether an output may be off zero
        self._cuts = self._cuts_when_prepared = 0
        self._unanswered: set[str] = set()  # tasks to which a write that energises may be on its way

    def open(self) -> str:
        link = self._link
        link.open()
        try:
            with link.talking():
                device = link.describe()
                # Once a USB card has been plugged in again, NI-DAQmx may fail to give its rates.
                if not (link.has_answered and read_identity(device) == self._facts.identity):
                    self._facts = read_facts(device, self.connection.address)
                facts, link.has_answered = self._facts, True
                self.inputs, self.outputs = max(facts.inputs) + 1, len(facts.outputs)
                self._levels = Levels(link, facts, self.connection.timeout)
                # A program that died may have left these running, and a waveform that is stopped leaves a voltage.
                for name in (WAVE, INPUT, *(f"hold {channel}" for channel in range(self.outputs))):
                    link.clear(name)
                    link.evict(name)
                self.max_amplitude = facts.output_range
                self.resolution = 2 * facts.output_range / 2 ** self._levels.output_bits(_ZERO)
                self._recording = None
                self._zero()
                self._watchdog = Watchdog(link, facts)
                self.max_rate = min(facts.fastest_alone, facts.output_rates[1])
                self.has_watchdog = self._watchdog.present
                if self._guarding:  # the link broke in a burst of our own, whose watchdog has just gone
                    self._disable(self._safe)
                    self._guarding = False
        except BaseException:
            link.abandon()
            raise
        return facts.identity

    def close(self) -> None:
        try:
            if self._live or self._guarding:
                self.make_safe()
        except InstrumentError:
            self._link.abandon()  # a watchdog is left running
        self._link.close()

    def make_safe(self) -> None:
        # A burst that is still guarded must not lose its watchdog and keep its drive enabled.
        self._stop(self._safe if self._guarding else {})

    def cut(self) -> None:
        self._stop(self._safe)

    def hold(self, channel: int, volts: float) -> None:
        with self._until_cut():
            self._check_output(channel)
            if not abs(volts) <= self.max_amplitude:
                raise InstrumentError(f"{volts:g} V is outside the card's ±{self.max_amplitude:g} V")
            self._end_recording()
            self._live = True
            with self._energising(f"hold {channel}") as name:
                self._levels.write_volts(name, [channel], volts)

    def prepare(
        self, inputs: Sequence[CardInput], input_rate: float, output: int | None = None, output_rate: float = 0.0
    ) -> Timing:
        cuts = self._cuts
        with self._until_cut():
            check_inputs(self._facts, inputs, self.connection.address)
            if output is not None:
                self._check_output(output)
            for rate in (input_rate,) if output is None else (input_rate, output_rate):
                if not 0 < rate < math.inf:
                    raise InstrumentError(f"a card cannot run at {rate:g} samples/s")
            self._end_recording()
            recording = Recording(self._link, self._facts, self.connection, inputs, input_rate, output, output_rate)
            self._recording, self._cuts_when_prepared = recording, cuts
        return recording.timing

    def load(self, volts: NDArray[np.float64]) -> None:
        volts = np.ascontiguousarray(volts, float)
        with self._until_cut():
            if volts.ndim != 1 or not 2 <= len(volts) <= self.max_points:
                raise InstrumentError(f"a waveform has 2 to {self.max_points} points, not {volts.size}")
            if not (peak := np.abs(volts).max()) <= self.max_amplitude:
                raise InstrumentError(f"{peak:g} V is outside the card's ±{self.max_amplitude:g} V")
            if abs(volts[-1]) >= self.resolution / 2:
                raise InstrumentError(f"a waveform must end at zero, or the card would stay at {volts[-1]:g} V")
            # A delta-sigma converter's filter would otherwise keep the last samples back.
            self._prepared().load(np.pad(volts, (0, FLUSH * self._facts.delta_sigma)))

    def start(self) -> None:
        with self._until_cut():
            recording = self._prepared()
            self._live = self._live or bool(recording.timing.output_rate)
            recording.start()

    def read(self) -> NDArray[np.float64]:
        return self._read(0)

    def read_until(self, total: int) -> NDArray[np.float64]:
        return self._read(total)

    def _read(self, total: int) -> NDArray[np.float64]:
        with self._until_cut():
            if not (recording := self._prepared()).started:
                raise InstrumentError(f"{self.connection.address} has not been started")
            return recording.read(total)

    def set_lines(self, levels: Mapping[int, bool]) -> None:
        with self._link.talking():
            self._check_lines(levels)
        enabling = {line for line, high in levels.items() if self._safe.get(line, high) != high}
        with self._until_cut() if enabling else self._link.talking():
            if enabling and self._cuts != self._cuts_when_prepared:
                raise InstrumentError(
                    f"{self.connection.address} was stopped, so its drive stays off until it is prepared"
                )
            for line, high in sorted(levels.items(), key=lambda item: bool(item[1])):
                if line in enabling:
                    self._guarding = True
                    with self._energising(f"line {line}") as name:
                        self._levels.write_line(name, line, high)
                elif line in self._safe:
                    self._disable({line: high})
                else:
                    self._levels.write_line(f"line {line}", line, high)

    def guard(self, safe: Mapping[int, bool], timeout: float) -> None:
        with self._until_cut():
            self._check_lines(safe)
            if not 0 < timeout < math.inf:
                raise InstrumentError(f"the card's watchdog cannot be set to {timeout:g} s")
            self._safe, self._guarding = {line: bool(high) for line, high in safe.items()}, bool(safe)
            self._watchdog.arm(self._safe, timeout)

    def feed(self) -> bool:
        with self._link.talking():
            return self._watchdog.feed()

    def _stop(self, safe: Mapping[int, bool]) -> None:
        self._cuts += 1
        self._recording = None

        def lines() -> None:
            self._disable(safe)
            if late := list(self._unanswered):
                for name in late:
                    self._levels.drop(name)
                self._unanswered.difference_update(late)
                self._disable(safe)

        def output() -> None:
            self._link.clear(WAVE)
            self._zero()

        def watchdog() -> None:
            if self._watchdog.stand_down():
                self._disable(safe)  # the first write was turned away
            self._guarding = False

        failures = self._insist(lines) + self._insist(output)
        # While anything is in doubt, the watchdog is left to do its work.
        failures = failures or self._insist(watchdog) + self._insist(lambda: self._link.clear(INPUT))
        if failures:
            raise failures[0]

    def _insist(self, step: Callable[[], None]) -> list[InstrumentError]:
        """Tries again after a prompt failure: a dropped link, a lost task, or a clash with another thread."""
        for _ in range(_TRIES):
            try:
                with self._link.talking():
                    step()
                return []
            except InstrumentError as error:
                failure = error
                if timed_out(error):
                    break
        return [failure]

    def _disable(self, safe: Mapping[int, bool]) -> None:
        for line, high in sorted(safe.items(), key=lambda item: item[1]):
            with ignoring(*LINES_LOCKED):  # the watchdog has put it there already
                self._levels.write_line(f"safe {line}", line, high)

    def _zero(self) -> None:
        self._levels.write_volts(_ZERO, list(range(self.outputs)), 0.0)
        self._live = False

    def _end_recording(self) -> None:
        recording, self._recording = self._recording, None
        self._link.clear(WAVE)
        if recording is not None and recording.started and recording.timing.output_rate:
            self._zero()  # it may have been stopped part of the way through
        self._link.clear(INPUT)

    def _prepared(self) -> Recording:
        if (recording := self._recording) is None or self._cuts != self._cuts_when_prepared:
            raise InstrumentError(f"{self.connection.address} is not prepared, or has been stopped since")
        return recording

    @contextlib.contextmanager
    def _until_cut(self) -> Iterator[None]:
        """If another thread cuts meanwhile, whatever this has brought about is cut too."""
        cuts = self._cuts
        try:
            with self._link.talking():
                yield
        except InstrumentError:
            if self._cuts == cuts:
                raise
        if self._cuts != cuts:
            self.cut()
            raise InstrumentError(f"{self.connection.address} was cut")

    @contextlib.contextmanager
    def _energising(self, name: str) -> Iterator[str]:
        self._unanswered.add(name)
        yield name
        self._unanswered.discard(name)  # but not after an error, when the write may yet arrive

    def _check_output(self, channel: int) -> None:
        if channel not in range(self.outputs):
            raise InstrumentError(f"{self.connection.address} has no output {channel}")

    def _check_lines(self, levels: Mapping[int, bool]) -> None:
        for line in levels:
            if line not in range(len(self._facts.lines)):
                raise InstrumentError(f"{self.connection.address} has no digital line {line}")
