"""What a card's inputs show with the drives off."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import Card

from .bench import Bench
from .card_inputs import CardInputs
from .excitation import Samples

SILENCE = 2.0  # s, after which a card that sends nothing has stopped
STOPPED = "the card stopped sampling"
_IEPE_SETTLING = 5.0  # s
_POLL = 1.0  # s
_AVERAGING, _RATE = 0.2, 1000.0  # s and samples a second, for a reading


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
    count, batches, clipped = round(seconds / inputs.interval), [np.zeros((0, inputs.width))], set[str]()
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
