"""The rig file's signals: each sensor, and the channel that records it."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from rcts_drivers.velocity_sensor import VelocitySensor

from .amplifiers import Frequency
from .section import AnyCase, Count, KeyProblem, Section, Text
from .units import Quantity

_SENSITIVITY = {
    "accelerometer": Quantity("V/(m/s2)", "100 mV/g", 1e-6, 1e4),
    "geophone": Quantity("V/(m/s)", "28 V/(m/s)", 1e-3, 1e6),
    "flat": Quantity("V/(m/s)", "28 V/(m/s)", 1e-3, 1e6),
}
_VOLTS = Quantity("V", "10 V", -100, 100)
_OUTPUT = {"bridge": Quantity("", "2 mV/V", -0.01, 0.01), "oscilloscope": _VOLTS, "card": _VOLTS}
SLOW_SIGNALS = ("axial_displacement", "axial_load", "pore_pressure", "volume_change")
CARD_VOLTS = 10.0  # the most that a card's input takes
PROXIMITORS = ("proximitor_1", "proximitor_2")  # their names in a record
_CHANNELS = {"oscilloscope": (1, 4), "bridge": (1, 8), "card": (0, 79)}


class Signal(Section):
    recorder: str
    channel: Count
    delay: Annotated[float, Quantity("s", "0.5 ms", 0, 0.1)] = 0.0

    @property
    def channels(self) -> tuple[int, ...]:
        return (self.channel,)

    @model_validator(mode="after")
    def _exists(self) -> Self:
        first, last = _CHANNELS[self.recorder]
        if not all(first <= channel <= last for channel in self.channels):
            raise KeyProblem("channel", f"should be {first} to {last} on the {self.recorder}")
        return self


class FastSignal(Signal):
    recorder: Annotated[Literal["oscilloscope", "card"], AnyCase] = "oscilloscope"


class Velocity(FastSignal):
    sensor: Annotated[Literal["geophone", "accelerometer", "flat"], AnyCase]
    sensitivity: Text
    gain: Annotated[float, Quantity("", "4", -1e6, 1e6)] = 1.0
    phase: Annotated[float, Quantity("rad", "0 deg", -math.pi / 4, math.pi / 4)] = 0.0
    radius: Annotated[float, Quantity("m", "50 mm", 0.005, 0.5)]
    natural_frequency: Frequency | None = None
    damping: Annotated[float, Quantity("", "0.7", 0.1, 3)] | None = None
    max_output: Annotated[float, Quantity("V", "13 V", 0.1, 20)] = 10.0
    iepe: bool = Field(False, title="IEPE")  # the card powers it
    coupling: Annotated[float, Quantity("Hz", "0.8 Hz", 0, 20)] | None = None  # the corner of its AC coupling

    @property
    def response(self) -> VelocitySensor:
        sensitivity = _SENSITIVITY[self.sensor].parse(self.sensitivity)
        return VelocitySensor(
            self.sensor,
            sensitivity,
            self.gain,
            self.phase,
            self.natural_frequency or 0,
            self.damping or 0,
            self.coupling or 0,
        )

    def volts_per_radian(self, frequency: float) -> float:
        return float(abs(self.response.response(frequency))) * 2 * math.pi * frequency * self.radius

    @model_validator(mode="after")
    def _complete(self) -> Self:
        try:
            _SENSITIVITY[self.sensor].parse(self.sensitivity)
        except ValueError as error:
            raise KeyProblem("sensitivity", str(error)) from None
        if self.iepe and (self.recorder, self.sensor) != ("card", "accelerometer"):
            raise KeyProblem("iepe", "is for an accelerometer on a card; remove it")
        if self.iepe != (self.coupling is not None):
            raise KeyProblem("coupling", 'is needed with iepe = true, and is "0.8 Hz" on a 4431; give both, or neither')
        if self.gain == 0:
            raise KeyProblem("gain", "cannot be zero; with no amplifier it is 1")
        for key in ("natural_frequency", "damping"):
            if (getattr(self, key) is None) == (self.sensor == "geophone"):
                raise KeyProblem(key, "is needed for a geophone, and for no other sensor; see its data sheet")
        return self


class Transducer(Signal):
    """A sensor that gives `zero + output` at `full_scale`. A negative output reverses it."""

    recorder: Annotated[str, AnyCase] = Field("bridge", pattern="^(bridge|card)$")
    output_text: Text = Field(alias="output")
    zero_text: Text | None = Field(None, alias="zero")

    if TYPE_CHECKING:

        @property
        def full_scale(self) -> float: ...

    @cached_property
    def output(self) -> float:
        return _OUTPUT[self.recorder].parse(self.output_text)

    @cached_property
    def zero(self) -> float:
        return 0.0 if self.zero_text is None else _OUTPUT[self.recorder].parse(self.zero_text)

    def measure(self, reading: Any) -> Any:
        """From volts, or the bridge's ratio of output to excitation, to SI."""
        return (reading - self.zero) * self.full_scale / self.output

    @model_validator(mode="after")
    def _responds(self) -> Self:
        for key in ("output", "zero"):
            try:
                getattr(self, key)
            except ValueError as error:
                raise KeyProblem(key, str(error)) from None
        if self.output == 0:
            raise KeyProblem("output", "cannot be zero; take it from the sensor's certificate")
        return self


class TorqueCell(Transducer):
    recorder: Annotated[Literal["bridge", "oscilloscope", "card"], AnyCase] = "bridge"
    full_scale: Annotated[float, Quantity("N*m", "100 N*m", 1e-3, 1e4)]
    position: Annotated[Literal["top", "base"], AnyCase] = "top"  # between actuator and head, or under the specimen


class RotationSensor(Transducer):
    recorder: Annotated[Literal["bridge", "oscilloscope", "card"], AnyCase] = "bridge"
    full_scale: Annotated[float, Quantity("rad", "10 deg", 1e-4, 7)]


class Proximitors(Transducer):
    """Two like probes across the axis, whose targets move opposite ways as the head turns.

    Each gives `zero` at the middle of its gap, and `output` more at `linear_range` from there. A record holds
    half of their difference, in which sway cancels, and that is what `measure` takes.
    """

    recorder: Annotated[Literal["card"], AnyCase] = "card"
    second_channel: Count
    radius: Annotated[float, Quantity("m", "30 mm", 0.005, 0.5)]
    linear_range: Annotated[float, Quantity("m", "1 mm", 1e-5, 0.05)]

    @property
    def channels(self) -> tuple[int, ...]:
        return self.channel, self.second_channel

    @property
    def full_scale(self) -> float:
        return self.linear_range / self.radius

    def measure(self, reading: Any) -> Any:
        return reading * self.full_scale / self.output

    @model_validator(mode="after")
    def _fits_the_card(self) -> Self:
        if (most := abs(self.zero) + abs(self.output)) > CARD_VOLTS:
            raise KeyProblem(
                "zero" if self.zero else "output",
                f"lets the proximitors reach {most:g} V, but a card accepts only {CARD_VOLTS:g} V; "
                "remove their resting voltage or fit a voltage divider, and enter the new values",
            )
        return self


def _one_or_a_pair(value: Any) -> str:
    keys = [str(key).lower() for key in value] if isinstance(value, dict) else []
    paired = isinstance(value, Proximitors) or any(key.startswith(("second", "linear", "radius")) for key in keys)
    return "<pair>" if paired else "<one>"


class DisplacementSensor(Transducer):
    full_scale: Annotated[float, Quantity("m", "20 mm", 1e-4, 1)]


class LoadCell(Transducer):
    full_scale: Annotated[float, Quantity("N", "5 kN", 1, 1e6)]


class PressureSensor(Transducer):
    full_scale: Annotated[float, Quantity("Pa", "1000 kPa", 1e3, 1e8)]


class VolumeGauge(Transducer):
    full_scale: Annotated[float, Quantity("m3", "100 mL", 1e-7, 0.1)]


class Signals(Section):
    current: FastSignal
    velocity: Velocity
    torque: TorqueCell | None = None  # with none, torque is the coils' current times their constant
    rotation: Annotated[
        Annotated[RotationSensor, Tag("<one>")] | Annotated[Proximitors, Tag("<pair>")], Discriminator(_one_or_a_pair)
    ]
    axial_displacement: DisplacementSensor | None = None
    axial_load: LoadCell | None = None
    pore_pressure: PressureSensor | None = None
    volume_change: VolumeGauge | None = None

    @property
    def transducers(self) -> dict[str, Transducer]:
        return {name: signal for name, signal in self if isinstance(signal, Transducer)}

    @model_validator(mode="after")
    def _one_to_a_channel(self) -> Self:
        if self.torque and self.torque.recorder != self.rotation.recorder:
            raise KeyProblem("rotation.recorder", "differs from torque.recorder; use one recorder for both")
        used: dict[tuple[str, int], str] = {}
        for name, signal in self:
            for channel in signal.channels if signal else ():
                if other := used.get((signal.recorder, channel)):
                    raise KeyProblem(f"{name}.channel", f"is also the channel of {other}; give each its own")
                used[signal.recorder, channel] = name
        return self
