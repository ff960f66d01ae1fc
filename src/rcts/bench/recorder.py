"""What the bench needs of anything that records."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from ..analysis.record import Record
from .bench import Bench
from .excitation import Capture, Excitation, Samples
from .interlock import Interlock


class Recorder(ABC):
    """Makes the record of one burst. The bench calls `prepare`, `start`, `follow` and `finish`, in that order."""

    streams = False  # it has what it recorded so far, however the burst ends
    lead = 0.0  # s from the trigger to the burst, if the trigger starts the record too

    def __init__(
        self,
        bench: Bench,
        names: Iterable[str],
        excitation: Excitation,
        capture: Capture,
        number: int,
        interlock: Interlock | None,
    ) -> None:
        self.bench = bench
        self.excitation = excitation
        self.capture = capture
        self.number = number
        self.interlock = interlock
        self.channels = channels_of(bench, names)

    @classmethod
    @abstractmethod
    def listen(cls, bench: Bench, names: Iterable[str], seconds: float, points: int, rate: float) -> Samples:
        """With the drives off. One that streams goes by `rate`, and any other by `points`."""

    @abstractmethod
    def prepare(self) -> None:
        """The generator's output is still off."""

    @abstractmethod
    def start(self, latency: float) -> None:
        """The output is on, and the trigger comes next. The generator may take `latency` seconds over it."""

    @abstractmethod
    def follow(self, triggered: float) -> bool:
        """Stay until the record is long enough, or until the burst must be cut. Returns whether it must."""

    @abstractmethod
    def finish(self, cycles: float) -> Record:
        """The output is off again. Store the record, of a burst that ran for `cycles`."""

    def close(self) -> None:  # noqa: B027
        """However the burst has ended."""


def channels_of(bench: Bench, names: Iterable[str]) -> dict[str, int]:
    return {name: bench.rig.signal(name).channel for name in names}
