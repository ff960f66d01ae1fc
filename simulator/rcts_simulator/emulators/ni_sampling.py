"""The samples of an NI card's running input task."""

import math
from collections.abc import Mapping

import numpy as np
from numba import njit

from ..physics.cell import Cell
from ..physics.integrator import Array
from .ni_models import Model
from .ni_tasks import Channel, Code, NotYet, Refusal

_IEPE_BIAS = 9.0  # V
_GAINS = 6  # tells these inputs' gain errors from other instruments'


@njit(cache=True)  # type: ignore[untyped-decorator]
def _high_pass(volts: np.ndarray, half_step: float, state: np.ndarray) -> np.ndarray:
    """One pole, by the trapezium rule. `state` is the last input and output."""
    passed = np.empty_like(volts)
    for n in range(len(volts)):
        passed[n] = ((1 - half_step) * state[1] + volts[n] - state[0]) / (1 + half_step)
        state[0], state[1] = volts[n], passed[n]
    return passed


class _Input:
    def __init__(self, cell: Cell, model: Model, channel: Channel, first: float, seed: int, powered: float) -> None:
        """`powered` is the time at which its IEPE current came on."""
        sizes = cell.apparatus.laboratory
        self.channel, self.first, self.taken = channel, first, 0
        self.pieces: list[Array] = []
        self._model = model
        self._gain = sizes.gain(sizes.bridge_gain, _GAINS, channel.number, round(10 * channel.span))
        self._noise = sizes.noise * model.noise[channel.span]
        # A stream for each input, so that the noise does not depend on how the reads are divided.
        self._random = np.random.default_rng([seed, channel.number])
        self._coupling: Array | None = None
        self._bias = _IEPE_BIAS * math.exp(-2 * math.pi * model.corner * (cell.time - powered)) * channel.excited

    def take(self, count: int, rate: float) -> Array:
        """The next volts at its terminals."""
        waiting = self.pieces[0] if len(self.pieces) == 1 else np.concatenate(self.pieces)
        volts, self.pieces = waiting[:count], [waiting[count:]]
        if self.channel.ac:
            if self._coupling is None:
                self._coupling = np.array([volts[0], self._bias])
            volts = _high_pass(volts, math.pi * self._model.corner / rate, self._coupling)
        return volts

    def convert(self, volts: Array) -> Array:
        volts = self._gain * volts + self._noise * self._random.standard_normal(len(volts))
        return quantise(volts, self.channel.span, self._model.bits)


def quantise(volts: Array, span: float, bits: int) -> Array:
    step = 2 * span / 2**bits
    return np.asarray(np.minimum(np.maximum(np.rint(volts / step) * step, -span), span))


class Sampling:
    """Each input is sampled as its own moments pass, since the cell remembers only its latest stretch of time.

    `delay` is the time by which the samples show their signals late.
    """

    def __init__(
        self,
        cell: Cell,
        model: Model,
        channels: list[Channel],
        rate: float,
        depth: int,
        delay: float,
        seed: int,
        powered: Mapping[int, float],
    ) -> None:
        self._cell, self._rate, self._depth = cell, rate, depth
        skew = 1 / model.conversion_rate(rate, len(channels)) if model.shared_rate else 0.0
        self._inputs = [
            _Input(cell, model, channel, cell.time + place * skew - delay, seed, powered.get(channel.number, cell.time))
            for place, channel in enumerate(channels)
        ]
        self._first_row = cell.time + (len(channels) - 1) * skew
        self._read = self._sent = 0
        self._usb = model.usb
        self._crosstalk, self._last = cell.apparatus.laboratory.crosstalk * bool(model.shared_rate), 0.0
        self.tick()

    @property
    def available(self) -> int:
        if self._unread() > self._depth:
            raise Refusal(Code.SAMPLES_OVERWRITTEN, f"the buffer holds {self._depth}")
        return self._unread()

    def announce(self) -> int:
        """The count that NI-DAQmx gives. On USB, asking only makes the card send what it holds, for the next time."""
        waiting, sent = self.available, max(self._sent - self._read, 0)
        self._sent = self._read + waiting
        return sent if self._usb else waiting

    def tick(self) -> None:
        if self._unread() > self._depth:
            return
        for each in self._inputs:
            if (due := self._count(each.first)) > each.taken:
                times = each.first + np.arange(each.taken, due) / self._rate
                each.pieces.append(self._cell.sample("card", each.channel.number, times))
                each.taken = due

    def read(self, count: int) -> Array:
        """A row for each input."""
        if count > self.available:
            raise NotYet((count - self.available) / self._rate)
        if not count:
            return np.zeros((len(self._inputs), 0))
        self.tick()
        self._read += count
        volts = np.array([each.take(count, self._rate) for each in self._inputs])
        if self._crosstalk:  # a multiplexer keeps a little of the sample before
            scanned = volts.T.ravel()
            before, self._last = np.append(self._last, scanned[:-1]), float(scanned[-1])
            volts = (scanned + self._crosstalk * (before - scanned)).reshape(count, -1).T
        return np.array([each.convert(row) for each, row in zip(self._inputs, volts, strict=True)])

    def _unread(self) -> int:
        return self._count(self._first_row) - self._read

    def _count(self, first: float) -> int:
        return max(math.floor((self._cell.time - first) * self._rate + 1e-6) + 1, 0)
