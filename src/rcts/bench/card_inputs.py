"""A card's inputs: choosing them for the wanted signals, converting their samples, and reading them at rest."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import Card, CardInput, Timing

from ..analysis.record import Array
from ..inputs.rig import Rig
from ..inputs.sensors import CARD_VOLTS, PROXIMITORS, SLOW_SIGNALS, Proximitors, Velocity
from .bench import Bench
from .excitation import Samples

_AT_THE_RAIL = 0.995  # of an input's limit
_SLOWEST_CLOCK = 1 - 2e-4
_TARED = ("torque", "rotation")
SILENCE = 2.0  # s, after which a card that sends nothing has stopped
STOPPED = "the card stopped sampling"
_IEPE_SETTLING = 5.0  # s
_POLL = 1.0  # s
_AVERAGING, _RATE = 0.2, 1000.0  # s and samples a second, for a reading


class CardInputs:
    """A record holds each of two proximitors, and then as "rotation" half of their difference.

    A card cannot tare, so torque and rotation have their levels at the start of the run taken off here.
    """

    interval: float
    delay: float  # s by which every signal is late
    delays: dict[str, float]  # and by which each is later still

    def __init__(self, bench: Bench, peaks: Mapping[str, float]) -> None:
        """A peak is about the signal's tare. An infinite one gets the range that holds all of the sensor's output."""
        rig, self._pair, zero = bench.rig, None, bench.history.zero or {}
        inputs: dict[str, CardInput] = {}
        for name, peak in peaks.items():
            signal, sensor = rig.signal(name), rig.signals.transducers.get(name)
            most = min(abs(sensor.zero) + abs(sensor.output) if sensor else math.inf, CARD_VOLTS)
            peak = min(peak + abs(zero.get(name, 0.0)), most)
            if isinstance(signal, Proximitors):
                self._pair = signal
                inputs |= {probe: CardInput(at, most) for probe, at in zip(PROXIMITORS, signal.channels, strict=True)}
            else:
                inputs[name] = CardInput(signal.channel, peak, isinstance(signal, Velocity) and signal.iepe)
        scanned = _scan_order(rig, inputs)
        self.wanted, self._columns = list(scanned.values()), [list(scanned).index(name) for name in inputs]
        self.names = [*inputs, *(["rotation"] if self._pair else [])]
        self._tares = np.zeros(len(self.names))
        for name in {*_TARED} & {*self.names} & {*zero}:
            unloaded = 0.0 if name == "rotation" and self._pair else rig.transducer(name).zero
            self._tares[self.names.index(name)] = zero[name] - unloaded
        self._left = np.zeros((0, len(inputs)))

    def timed(self, timing: Timing, rate: float) -> None:
        """A card that cannot sample as slowly as `rate` has its samples averaged in blocks."""
        self._block = max(int(timing.input_rate / rate), 1) if math.isfinite(rate) else 1
        self._limits = _AT_THE_RAIL * np.array(timing.limits)[self._columns]
        self.interval = self._block / timing.input_rate
        late = {name: timing.delays[column] for name, column in zip(self.names, self._columns, strict=False)}
        if self._pair:
            late["rotation"] = sum(late[probe] for probe in PROXIMITORS) / 2
        common = max(min(late.values()), 0.0)
        self.delays = {name: seconds - common for name, seconds in late.items()}
        self.delay = common - (self._block - 1) / 2 / timing.input_rate

    def rows_due(self, seconds: float) -> int:
        """Of the card's own, so long after its start. The card's clock may be a little slower than the computer's."""
        return max(math.floor(_SLOWEST_CLOCK * seconds * self._block / self.interval) - 1, 0)

    def take(self, volts: Array) -> tuple[Array, set[str]]:
        """Rows of the signals, and those of them that were off scale."""
        volts = volts[:, self._columns]
        clipped = {self.names[index] for index in np.flatnonzero((np.abs(volts) >= self._limits).any(axis=0))}
        if self._block > 1:
            volts = np.concatenate([self._left, volts])
            whole = len(volts) - len(volts) % self._block
            volts, self._left = volts[:whole].reshape(-1, self._block, volts.shape[1]).mean(axis=1), volts[whole:]
        if self._pair:
            probes = volts[:, [self.names.index(probe) for probe in PROXIMITORS]]
            if clipped & set(PROXIMITORS) or (np.abs(probes - self._pair.zero) > abs(self._pair.output)).any():
                clipped.add("rotation")
            volts = np.column_stack([volts, (probes[:, 0] - probes[:, 1]) / 2])
        return volts - self._tares, clipped


def _scan_order(rig: Rig, inputs: dict[str, CardInput]) -> dict[str, CardInput]:
    """A multiplexer leaves a little of each input in the next. The drive's volts are thousands of times the motion's,
    and in step with them, so a steady input is scanned in between, even if it is not wanted."""
    strong = {name: each for name, each in inputs.items() if name in ("current", "torque")}
    steady = {name: each for name, each in inputs.items() if name in SLOW_SIGNALS}
    if strong and not steady and len(inputs) > len(strong):
        channels = [signal.channel for name in (*SLOW_SIGNALS, "rotation") if (signal := getattr(rig.signals, name))]
        unused = [channel for channel in channels if all(each.channel != channel for each in inputs.values())]
        steady = {"spacer": CardInput(unused[0], CARD_VOLTS)} if unused else {}
    return strong | steady | inputs


def levels(bench: Bench, names: Iterable[str]) -> tuple[dict[str, float], tuple[str, ...]]:
    """The mean volts of some transducers, and those that are off scale."""
    samples = at_rest(bench, dict.fromkeys(names, math.inf), _AVERAGING, _RATE)
    return {name: float(volts.mean()) for name, volts in samples.signals.items()}, samples.clipped


def at_rest(bench: Bench, peaks: Mapping[str, float], seconds: float, rate: float) -> Samples:
    try:
        return bench.instruments.card.call(lambda card: _sample(bench, card, peaks, seconds, rate))
    except InstrumentError:
        bench.check_stop()  # a card that a stop has cut refuses what was under way
        raise


def let_sensors_settle(bench: Bench, card: Card, inputs: CardInputs) -> None:
    """When its current first comes on, an IEPE sensor's bias takes some seconds to leave the input."""
    failures = bench.instruments.card.failures  # after each of which the card may have restarted
    if (powered := [each for each in inputs.wanted if each.iepe]) and bench.switched.get("iepe") != failures:
        card.prepare(powered, _RATE)
        card.start()
        bench.wait(_IEPE_SETTLING)
        card.cut()
        bench.switched["iepe"] = failures


def _sample(bench: Bench, card: Card, peaks: Mapping[str, float], seconds: float, rate: float) -> Samples:
    inputs = CardInputs(bench, peaks)
    let_sensors_settle(bench, card, inputs)
    inputs.timed(card.prepare(inputs.wanted, rate), rate)
    count, batches, clipped = round(seconds / inputs.interval), [np.zeros((0, len(inputs.names)))], set[str]()
    card.start()
    started = bench.time
    deadline = started + seconds + SILENCE
    while (left := count - sum(map(len, batches))) > 0:
        if bench.time > deadline:
            raise LinkError(STOPPED)
        bench.wait(min((left + 1) * inputs.interval, _POLL))
        rows, off_scale = inputs.take(card.read_until(inputs.rows_due(bench.time - started)))
        batches.append(rows)
        clipped |= off_scale
    card.cut()
    signals = dict(zip(inputs.names, np.concatenate(batches)[:count].T, strict=True))
    return Samples(signals, inputs.interval, tuple(name for name in peaks if name in clipped))
