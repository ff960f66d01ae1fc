"""One oscilloscope record in the making."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..physics.cell import Cell
from ..physics.integrator import Array

_GAINS = 3  # tells this instrument's gain errors from the others'


class Edge(NamedTuple):
    channel: int
    level: float  # V at the connector
    rising: bool


class Acquisition:
    """Fills the part before the trigger, then waits for the trigger, then fills the rest.

    `origin` is the first sample's time after the trigger.
    """

    def __init__(
        self,
        cell: Cell,
        channels: Iterable[int],
        depth: int,
        interval: float,
        origin: float,
        noise: np.random.Generator,
    ) -> None:
        self.depth, self.interval, self.origin = depth, interval, origin
        self.filled = 0
        self._cell, self._seen, self._seed = cell, cell.time, int(noise.integers(2**32))
        self._lead = -origin if -origin > interval else 0.0
        self._ready_at = cell.time + self._lead + cell.apparatus.laboratory.arming_time
        self._start: float | None = None
        self._volts = {channel: np.zeros(depth) for channel in channels}
        # The cell remembers only its latest stretch of time, so what may yet be wanted is kept here.
        self._past_times = np.zeros(0)
        self._past = {channel: np.zeros(0) for channel in self._volts}

    @property
    def ready(self) -> bool:
        return self._cell.time >= self._ready_at

    @property
    def waiting(self) -> bool:
        return self.ready and self._start is None

    @property
    def triggered(self) -> bool:
        return self._start is not None

    @property
    def done(self) -> bool:
        return self.filled == self.depth

    def force(self) -> None:
        if self.waiting:
            self._start = self._cell.time + self.origin

    def tick(self, trigger: Edge | bool) -> None:
        """Catch up with the cell. A `trigger` of True fires at the first chance, and False never."""
        if self.waiting and (moment := self._find(trigger)) is not None:
            self._start = moment + self.origin
        if self._start is not None:
            self._fill(self._start)
        elif self._lead:
            self._remember()
        self._seen = self._cell.time

    def read(self, channel: int, span: float, noise: float, stride: int = 1) -> Array:
        """Seeded by the record, so that reading it twice gives the same. Each 1-2-5 range has a gain of its own."""
        sizes = self._cell.apparatus.laboratory
        gain = sizes.gain(sizes.oscilloscope_gain, _GAINS, channel, round(3 * math.log10(span / 8e-4)))
        volts = gain * self._volts[channel][::stride]
        return volts + noise * np.random.default_rng([self._seed, channel]).standard_normal(len(volts))

    def _find(self, trigger: Edge | bool) -> float | None:
        since = max(self._seen, self._ready_at)
        if isinstance(trigger, bool):
            return since if trigger else None
        times = np.linspace(since, self._cell.time, 2000)
        above = self._cell.sample("oscilloscope", trigger.channel, times) > trigger.level
        edges = np.diff(above.astype(int)) == (1 if trigger.rising else -1)
        return float(times[edges.argmax()]) if edges.any() else None

    def _remember(self) -> None:
        now = self._cell.time
        times = np.arange(max(self._seen, now - self._lead), now, self.interval)
        keep = self._past_times >= now - self._lead - self.interval
        self._past_times = np.concatenate([self._past_times[keep], times])
        for channel, past in self._past.items():
            self._past[channel] = np.concatenate([past[keep], self._cell.sample("oscilloscope", channel, times)])

    def _fill(self, start: float) -> None:
        due = int(np.clip((self._cell.time - start) / self.interval + 1, self.filled, self.depth))
        times = start + self.interval * np.arange(self.filled, due)
        for channel, volts in self._volts.items():
            fresh = self._cell.sample("oscilloscope", channel, times)
            if not self.filled and len(self._past_times):
                fresh = np.where(times < self._seen, np.interp(times, self._past_times, self._past[channel]), fresh)
            volts[self.filled : due] = fresh
        self.filled = due
