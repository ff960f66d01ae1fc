"""What the sequencer asks of each kind of instrument.

No method waits for the physical world: the caller owns the clock, so that a wait can be cancelled or
simulated. Amplitudes are single (peak) amplitudes, and units are SI.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .tap import Tap


class _Transcript(Protocol):
    """`transcript.Transcript`, which is not imported here because it does I/O."""

    def follow(
        self, role: str, driver: str, connection: "Connection", build: "Builder", methods: Iterable[str]
    ) -> "Instrument": ...


@dataclass(frozen=True)
class Connection:
    """Where an instrument is, and how to talk to it. `catalogue.create` turns a `transcript` into the `tap`."""

    address: str
    timeout: float = 5.0
    visa_library: str = "@py"
    baud_rate: int | None = None
    unit_id: str = "A"
    transcript: _Transcript | None = field(default=None, repr=False, compare=False)
    tap: Tap = field(default_factory=Tap, repr=False, compare=False)
    shared: bool = False  # other units, each with a `unit_id` of its own, are on the same serial port


class Instrument(ABC):
    """A driver may be opened again after `close`, which is how a broken link is mended."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    @abstractmethod
    def open(self) -> str:
        """Connect, check the identity and return it. Never vents, tares or energises anything."""

    @abstractmethod
    def make_safe(self) -> None:
        """Drives off, pressures held."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the link. Never raises."""


Builder = Callable[[Connection], Instrument]


@dataclass(frozen=True)
class Burst:
    """A counted run of cycles: of a sine from its rising zero crossing, or of `shape`.

    `shape` is one period, evenly sampled, between −1 and 1. It starts at 0, where the output rests.
    `offset` is added to it all, to cancel one that was measured. A driver that cannot do that may leave it out.
    """

    channel: int
    frequency: float
    amplitude: float
    cycles: int
    shape: tuple[float, ...] | None = field(default=None, repr=False)
    offset: float = 0.0


class Generator(Instrument):
    """A function generator that feeds a high-impedance amplifier input."""

    channels: int
    min_amplitude: float
    max_amplitude: float
    max_points: int  # in a shape

    @abstractmethod
    def prepare(self, burst: Burst) -> Burst:
        """Set a burst up with the outputs off, and return it as the instrument reads it back."""

    @abstractmethod
    def enable(self, channel: int) -> None:
        """Close the output relay, if the burst is still set up. The output stays at zero until `trigger`.

        Nothing that is left of a burst which was cut may get out.
        """

    @abstractmethod
    def trigger(self) -> None:
        """Fire the prepared burst once. After an error it may or may not have fired."""


@dataclass(frozen=True)
class Trace:
    """One channel of an oscilloscope's record."""

    volts: NDArray[np.float64]
    interval: float
    clipped: bool


class Oscilloscope(Instrument):
    """Takes one record at a time, of several channels on one clock."""

    channels: int | None = None  # once it is open, if the driver can tell

    @abstractmethod
    def arm(self, peaks: Mapping[int, float], duration: float, points: int) -> float:
        """Range each channel for its expected peak voltage, and arm for about `points` samples in `duration`.

        Returns the record's true length from `start`, which is `duration` or more; samples go on at the same
        interval to its end. A peak is only an estimate: one beyond reach gets the widest range.
        """

    @abstractmethod
    def is_armed(self) -> bool: ...

    @abstractmethod
    def start(self) -> None:
        """Begin the record now."""

    def has_started(self) -> bool:
        """Whether `start` began the record: not if it still waits, or had triggered by itself. Unless told, it did."""
        return True

    @abstractmethod
    def is_done(self) -> bool: ...

    @abstractmethod
    def read(self, channel: int) -> Trace:
        """Transfer a channel of the finished record. May be called again after reconnecting."""


@dataclass(frozen=True)
class Frames:
    """Rows of simultaneous samples, as fractions of the input range. A row lost on the way is NaN."""

    values: NDArray[np.float64]
    saturated: NDArray[np.bool_]


class BridgeAmplifier(Instrument):
    """Streams strain-gauge channels: torque, rotation and the slow channels."""

    @abstractmethod
    def tare(self, channel: int) -> None: ...

    @abstractmethod
    def start(self, rate: float) -> float:
        """Start streaming at the highest rate on offer that is not above `rate`, and return it."""

    @abstractmethod
    def read(self) -> Frames:
        """Everything sampled since the last call, up to this moment."""

    @abstractmethod
    def stop(self) -> None: ...


class DigitalLines(Instrument):
    """Outputs that work relays. Opening it, making it safe and closing it move no line but those that a card guards."""

    @abstractmethod
    def set_lines(self, levels: Mapping[int, bool]) -> None:
        """Drive each line high or low, those that go low first. A line that it lacks is refused."""


@dataclass(frozen=True)
class CardInput:
    """`channel` counts from 0. `peak` is the most volts expected, and `iepe` powers an accelerometer."""

    channel: int
    peak: float
    iepe: bool = False


@dataclass(frozen=True)
class Timing:
    """How a card will really sample. Row n is nominally at n / `input_rate` from the start, on the output's clock."""

    input_rate: float
    output_rate: float
    delays: tuple[float, ...]  # s by which each input's samples show its signal late; negative if sampled late
    limits: tuple[float, ...]  # V at which each clips


class Card(DigitalLines):
    """A data-acquisition card, whose output and inputs start together. Its facts are known once it is open.

    Its output holds the last voltage written, even when the program has gone. So `make_safe` stops every task
    and writes zero to every output.
    """

    inputs: int
    outputs: int
    max_amplitude: float
    resolution: float  # V between two of the output's levels
    max_points: int  # in a waveform
    has_watchdog: bool
    max_rate = math.inf  # samples a second, of one input together with one output, if the driver can tell

    @abstractmethod
    def hold(self, channel: int, volts: float) -> None:
        """Stop whatever is playing or recording, and leave an output at a steady voltage."""

    @abstractmethod
    def prepare(
        self, inputs: Sequence[CardInput], input_rate: float, output: int | None = None, output_rate: float = 0.0
    ) -> Timing:
        """Set up a recording, and an output if one is named, at the nearest rates that it can give. Nothing starts."""

    @abstractmethod
    def load(self, volts: NDArray[np.float64]) -> None:
        """The waveform to play once, at the output's true rate. One that does not end at zero is refused."""

    @abstractmethod
    def start(self) -> None:
        """Begin recording, and playing on the same edge. After an error it may or may not have begun."""

    @abstractmethod
    def read(self) -> NDArray[np.float64]:
        """The volts sampled since the last call, a row for each instant. It goes on until the card is stopped."""

    def read_until(self, total: int) -> NDArray[np.float64]:
        """As `read`, when the caller's clock says that `total` rows have been sampled since the start.

        A card that holds samples back, as one on USB does, waits for those. Any other need not define this.
        """
        return self.read()

    @abstractmethod
    def guard(self, safe: Mapping[int, bool], timeout: float) -> None:
        """Name the digital levels at which the drive is off, for `cut`.

        A card with a watchdog goes to them by itself if `feed` is not called for `timeout` seconds.
        """

    @abstractmethod
    def feed(self) -> bool:
        """Restart the watchdog's timer. Returns False if it had already run out."""

    @abstractmethod
    def cut(self) -> None:
        """Go to the guarded levels, stand the watchdog down, stop playing and write zero.

        Any thread may call it, even while another is stuck in a call. After it, `start` fails until `prepare`.
        """


@dataclass(frozen=True)
class PressureReading:
    """Gauge pressures, and anything that keeps the controller from controlling."""

    pressure: float
    set_point: float
    alarms: tuple[str, ...] = ()


class PressureController(Instrument):
    max_pressure = math.inf  # once it is open, if the driver can tell

    @abstractmethod
    def set_pressure(self, pressure: float) -> None:
        """Set the gauge pressure, and check that the controller took it."""

    @abstractmethod
    def read(self) -> PressureReading: ...
