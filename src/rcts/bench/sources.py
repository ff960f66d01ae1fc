"""What plays a burst: a function generator, or a card's output."""

import math
from abc import ABC, abstractmethod

from rcts_drivers.errors import LinkError
from rcts_drivers.roles import Burst

from ..inputs.sensors import CARD_VOLTS
from . import switching
from .bench import Bench

WATCHDOG = 0.8  # s without word from rcts, after which a card cuts the coils
FEEDING = 0.2  # s, at most, between chances to give that word
_FEED_INTERVAL = 0.22  # s for which one is passed over; that leaves half of the time for a computer that is busy
_FEWEST_LEVELS = 20  # of a card's output in an amplitude, for a sine that is not all steps
STRONG_AMPLIFIER = 1.08  # times its nominal gain


class Source(ABC):
    """The bench calls `prepare`, `enable`, `wait` and `trigger`, in that order, and then cuts the drive."""

    name: str
    channels: range
    least: float  # V of amplitude
    most: float
    most_points: int  # in a waveform that is not a sine

    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    @abstractmethod
    def prepare(self, order: Burst) -> Burst:
        """Returns the burst as it will really be given."""

    @abstractmethod
    def enable(self, channel: int, *, coils: bool) -> float:
        """Connect the drive, which is the `coils` or an actuator. Returns the seconds that a trigger may take."""

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """With the drive connected."""

    @abstractmethod
    def trigger(self) -> None:
        """After an error it may or may not have fired."""


class GeneratorSource(Source):
    name = "generator"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._line = bench.instruments.generator
        driver = self._line.driver
        self.channels, self.most_points = range(1, driver.channels + 1), driver.max_points
        self.least, self.most = driver.min_amplitude, driver.max_amplitude

    def prepare(self, order: Burst) -> Burst:
        return self._line.call(lambda generator: generator.prepare(order))

    def enable(self, channel: int, *, coils: bool) -> float:
        bench = self._bench
        if coils:
            switching.connect_coils(bench, self.wait)
        with self._line.once() as generator:
            # Under the generator's lock, so that a stop cannot slip in between the check and the relay.
            bench.check_stop()
            asked = bench.time
            generator.enable(channel)
            return bench.time - asked

    def wait(self, seconds: float) -> None:
        if seconds:
            self._bench.wait(seconds)

    def trigger(self) -> None:
        with self._line.once() as generator:
            self._bench.check_stop()
            generator.trigger()


class CardSource(Source):
    """Its waveform is set up with its inputs, by the card's recorder."""

    name = "card"
    _fed = -math.inf

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._line = bench.instruments.card
        card, ranges = self._line.driver, bench.rig.resonant_drive.ranges
        self.channels, self.most_points = range(card.outputs), card.max_points // 2
        # The current monitor's volts must fit the card's input too.
        seen = CARD_VOLTS / max(STRONG_AMPLIFIER * each.gain * each.monitor for each in ranges)
        self.least, self.most = _FEWEST_LEVELS * card.resolution, min(card.max_amplitude, seen)

    def prepare(self, order: Burst) -> Burst:
        return order

    def enable(self, channel: int, *, coils: bool) -> float:
        with self._line.once() as card:
            self._bench.check_stop()
            card.guard(self._bench.rig.switches.safe.get("card", {}), WATCHDOG)
        if coils:
            switching.connect_coils(self._bench, self.wait)
        return 0.0

    def wait(self, seconds: float) -> None:
        parts = math.ceil(seconds / FEEDING)
        for _ in range(parts):
            self._bench.wait(seconds / parts)
            self.feed()

    def trigger(self) -> None:
        with self._line.once() as card:
            self._bench.check_stop()
            card.start()

    def feed(self) -> None:
        if (now := self._bench.time) < self._fed + _FEED_INTERVAL:
            return
        self._fed = now
        with self._line.once() as card:
            alive = card.feed()
        if not alive:
            self._bench.check_stop()
            raise LinkError("the card's watchdog cut the coils, since the computer was too busy to respond to it")


def source_of(bench: Bench) -> Source:
    """Once the instruments are connected."""
    return CardSource(bench) if bench.rig.on_card else GeneratorSource(bench)
