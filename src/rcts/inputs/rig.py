"""The rig file: instruments, wiring and the apparatus's constants."""

import itertools
import math
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from rcts_drivers import catalogue

from .amplifiers import ActuatorRange, Frequency, ResonantDrive, TorsionDrive
from .attachments import Benders, Flexure
from .laboratory import Imperfections, draw_sizes
from .limits import Limits
from .section import AnyCase, Count, KeyProblem, Section, Text, suggest
from .sensors import CARD_VOLTS, Signal, Signals, TorqueCell, Transducer
from .stored import is_fresh
from .switches import POSITIONS, Switches
from .units import Quantity

Stiffness = Annotated[float, Quantity("N*m/rad", "3e4 N*m/rad", 100, 1e9)]
Dashpot = Annotated[float, Quantity("N*m*s/rad", "0.005 N*m*s/rad", 0, 10)]
Share = Annotated[float, Quantity("", "1 %", 0, 1)]
DriveName = Literal["resonant", "torsion"]

_SCOPE_VOLTS = 18.0
_RESONANT_BAND = 1.3  # times the highest frequency; nearer its own resonance, the base's inertia matters too much


class Device(Section):
    driver: Annotated[Text, AnyCase]
    address: Text | None = None
    timeout: Annotated[float, Quantity("s", "5 s", 0.05, 120)] = 5.0
    visa_library: Text = "@py"
    baud_rate: Count | None = Field(None, ge=300, le=4_000_000)
    unit_id: Text = Field("A", pattern="^[A-Z]$")


class Bridge(Device):
    input_range: Annotated[float, Quantity("", "3.5 mV/V", 1e-3, 1e-2)] = 3.5e-3
    max_rate: Annotated[float, Quantity("Hz", "250 Hz", 20, 12000)] = 250.0


class Card(Device):
    cut_out: Text | None = None  # what cuts the coils if the computer dies, where the card's watchdog cannot


class DampingPoint(Section):
    frequency: Frequency
    damping: Dashpot


class Apparatus(Section):
    """What moves with the top of the specimen."""

    inertia: Annotated[float, Quantity("kg*m2", "3e-3 kg*m2", 1e-6, 1)]
    spring: Annotated[float, Quantity("N*m/rad", "20 N*m/rad", 0, 1e4)] = 0.0
    damping: tuple[DampingPoint, ...] = ()
    # The damping ratio that the cell's mount adds to the reference bar, if their frequencies are close.
    reference_damping: Annotated[float, Quantity("", "0.5 %", -0.01, 0.2)] | None = None
    friction: Annotated[float, Quantity("N*m", "2e-5 N*m", 0, 1)] = 0.0
    compliance: Annotated[float, Quantity("rad/(N*m)", "1e-5 rad/(N*m)", 0, 0.01)] = 0.0
    ram_area: Annotated[float, Quantity("m2", "5000 mm2", 1e-5, 1)] | None = None
    # These are in series with the specimen, in both tests. `compliance` is what torsion has beyond them.
    drive_stiffness: Stiffness | None = None  # of the drive and the base together
    least_drive_stiffness: Stiffness | None = None  # if it is too stiff to have been measured
    transducer_stiffness: Stiffness | None = None  # of a torque transducer under the specimen
    base_inertia: Annotated[float, Quantity("kg*m2", "2e-3 kg*m2", 0, 1)] = 0.0  # that stands on that transducer

    @property
    def series_compliance(self) -> float:
        return sum(1 / stiffness for stiffness in (self.drive_stiffness, self.transducer_stiffness) if stiffness)

    @property
    def torsion_compliance(self) -> float:
        return self.compliance + self.series_compliance

    @field_validator("damping", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [{"frequency": "60 Hz", "damping": value}] if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(a.frequency >= b.frequency for a, b in itertools.pairwise(self.damping)):
            raise KeyProblem("damping", "should rise in frequency")
        return self

    def dashpot(self, frequency: float) -> float:
        """Straight between the points on a log axis, and level beyond them."""
        if not self.damping:
            return 0.0
        logs = [math.log(point.frequency) for point in self.damping]
        return float(np.interp(math.log(frequency), logs, [point.damping for point in self.damping]))


class Uncertainty(Section):
    """95 % half-widths: of the constants, as shares of them, and of what the rig file takes to be nothing."""

    inertia: Share = 0.005
    spring: Share = 0.02
    damping: Share = 0.1
    friction: Share = 0.3
    compliance: Share = 0.2
    drive_stiffness: Share = 0.05  # and the transducer's
    base_inertia: Share = 0.1
    base_motion: Share = 0.01  # the effect of the cell's motion on the torque constant, if it was not measured
    torque_constant: Share = 0.03
    velocity: Share = 0.01
    torque: Share = 0.005
    rotation: Share = 0.005
    oscilloscope_gain: Share = 0.015  # of each channel, on each range
    card_gain: Share = 0.001  # likewise
    sensor_phase: Annotated[float, Quantity("rad", "1 deg", 0, 0.5)] = math.radians(1)
    # Of a one-coil cell's torque, behind its current.
    eddy_lag: Annotated[float, Quantity("s", "0.1 ms", 0, 0.01)] = 1e-4
    magnet_droop: Share = 0.03  # the fall of the torque constant at an amplitude of resonant_drive.droop_rotation
    other_modes: Share = 0.08  # their part in the velocity sensor's signal, beside the torsional mode's
    skew: Annotated[float, Quantity("s", "0.5 ms", 0, 0.1)] = 5e-4  # between torque and rotation
    lost_motion: Annotated[float, Quantity("rad", "3e-6 rad", 0, 0.01)] = 3e-6  # at the rotation sensor, each way
    hysteresis: Share = 0.0  # of the torque's and the rotation's sensors together, beyond that: a share of the reading
    bender_delay: Annotated[float, Quantity("s", "2 us", 0, 1e-4)] = 2e-6
    bender_distance: Annotated[float, Quantity("m", "0.5 mm", 0, 0.02)] = 5e-4  # from tip to tip
    flexure_inertia: Share = 0.015  # the effect on E of the head's constants together


@lru_cache
def _monitor(full_scale: float, delay: float) -> TorqueCell:
    return TorqueCell.model_construct(
        recorder="card", channel=0, full_scale=full_scale, output_text=f"{CARD_VOLTS} V", delay=delay
    )


class Rig(Section):
    """A rig. If it is `simulated`, rcts starts a simulator that is built to its constants."""

    noun: ClassVar = "rig"

    name: Text = "Unnamed rig"
    simulated: bool = False
    simulator: Text | None = Field(None, pattern=r"^127\.0\.0\.1:\d{1,5}$")  # the clock of `rcts sim`
    mains: Annotated[float, Quantity("Hz", "50 Hz", 45, 65)] = 50.0
    generator: Device | None = None
    oscilloscope: Device | None = None
    card: Card | None = None  # in the place of those two; or beside them, for its digital lines
    bridge: Bridge | None = None
    cell_pressure: Device | None = None
    back_pressure: Device | None = None
    ram_pressure: Device | None = None
    relays: Device | None = None
    apparatus: Apparatus
    resonant_drive: ResonantDrive
    torsion_drive: TorsionDrive | None = None  # with none, the coils do torsion too
    signals: Signals
    benders: Benders | None = None
    flexure: Flexure | None = None
    switches: Switches = Switches()
    limits: Limits = Limits()
    uncertainty: Uncertainty = Uncertainty()
    imperfections: Imperfections | None = None
    # When each routine was last run, and its record; or an outside `certificate`. Either may be `due` on a date.
    calibration: dict[str, Text] = Field(default_factory=dict)

    @field_validator("calibration", mode="before")
    @classmethod
    def _dated(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        table = {str(key).lower(): str(value) if isinstance(value, date) else value for key, value in table.items()}
        if "due" in table and is_fresh():
            try:
                table["due"] = date.fromisoformat(str(table["due"]).strip()).isoformat()
            except ValueError:
                raise KeyProblem("due", 'should be a date, such as "2030-06-30"') from None
        return table

    @property
    def failed_reference(self) -> str:
        """When its reference check failed, and how, unless one has passed since."""
        return self.calibration.get("failed_reference", "")

    @property
    def devices(self) -> dict[str, Device]:
        return {role: device for role, device in self if isinstance(device, Device)}

    @property
    def built_in(self) -> bool:
        """Whether rcts starts the simulator itself."""
        return self.simulated and self.simulator is None

    def reach(self, sensor: Transducer) -> float:
        """The most of its quantity that can be recorded from a sensor."""
        most = min(abs(sensor.output), CARD_VOLTS if sensor.recorder == "card" else _SCOPE_VOLTS)
        if self.bridge and sensor.recorder == "bridge":
            most = self.bridge.input_range
        return abs(most * sensor.full_scale / sensor.output)

    @property
    def streams(self) -> bool:
        """Whether torsion is seen as it happens."""
        return self.signals.rotation.recorder != "oscilloscope"

    @property
    def on_card(self) -> bool:
        """Whether a card plays the bursts and records every signal."""
        return self.generator is None

    @property
    def one_drive(self) -> bool:
        return self.torsion_drive is None

    def draw_imperfections(self, laboratory: str, seed: int) -> dict[str, Any]:
        """Those that this rig has in a simulated laboratory."""
        relay = self.switches.coils is not None
        return draw_sizes(laboratory, seed, self.imperfections, one_coil=self.one_drive, coil_relay=relay)

    @property
    def torque_at_base(self) -> bool:
        return self.signals.torque is not None and self.signals.torque.position == "base"

    @property
    def recorder_gain(self) -> float:
        """The uncertainty in the ratio of two channels of the recorder that is used for resonance."""
        return math.sqrt(2) * (self.uncertainty.card_gain if self.on_card else self.uncertainty.oscilloscope_gain)

    def phase_uncertainty(self, frequency: float) -> float:
        """In the phase of the velocity sensor against the coils' torque."""
        lag = 2 * math.pi * frequency * self.uncertainty.eddy_lag if self.one_drive else 0.0
        return math.hypot(self.uncertainty.sensor_phase, lag)

    @property
    def most_velocity_volts(self) -> float:
        return min(self.signals.velocity.max_output, CARD_VOLTS if self.on_card else math.inf)

    @property
    def actuator(self) -> TorsionDrive:
        """Whatever does torsion."""
        coils = self.resonant_drive
        ranges = tuple(ActuatorRange.model_construct(name=name, gain=gain) for name, gain in coils.gains.items())
        return self.torsion_drive or TorsionDrive.model_construct(channel=coils.channel, ranges=ranges)

    def drive(self, name: DriveName) -> ResonantDrive | TorsionDrive:
        return self.resonant_drive if name == "resonant" else self.actuator

    @property
    def shares_a_cable(self) -> bool:
        """Whether someone must move one output from the one drive to the other."""
        return not self.one_drive and self.resonant_drive.channel == self.actuator.channel

    def needs_cable(self, user: str) -> bool:
        """Whether a drive, or the "benders", shares its output with something else."""
        sections = {"resonant": self.resonant_drive, "torsion": self.torsion_drive, "benders": self.benders}
        channels = {name: section.channel for name, section in sections.items() if section}
        return list(channels.values()).count(channels.get(user, self.resonant_drive.channel)) > 1

    @property
    def fast_recorder(self) -> str:
        return "card" if self.on_card else "oscilloscope"

    def has_ranges(self, name: DriveName) -> bool:
        return len(self.drive(name).ranges) > 1 or (name == "torsion" and bool(self.actuator.servo_ranges))

    def range_switch(self, name: DriveName) -> str:
        return "resonant_range" if self.one_drive else f"{name}_range"

    def signal(self, name: str) -> Signal:
        """With no torque cell, the current monitor's channel records torque."""
        return getattr(self.signals, name) or self.signals.current

    def torque_sensor(self, range_name: str = "") -> Transducer:
        """The torque cell; or else the current monitor as one, on a range that by default is the coarsest."""
        if self.signals.torque:
            return self.signals.torque
        coils = self.resonant_drive
        per_volt = max(map(coils.torque_per_monitor_volt, [range_name] if range_name else coils.gains))
        return _monitor(CARD_VOLTS * per_volt, self.signals.current.delay)

    def transducer(self, name: str, range_name: str = "") -> Transducer:
        return self.torque_sensor(range_name) if name == "torque" else self.signals.transducers[name]

    def _check_instruments(self) -> None:
        if self.card is None or self.generator or self.oscilloscope:
            for role in ("generator", "oscilloscope"):
                if role not in self.devices:
                    raise KeyProblem(
                        role, "is missing; add it, or use a [card] in place of the generator and oscilloscope"
                    )
        for name, signal in self.signals:
            if signal and (signal.recorder == "card") != self.on_card:
                mend = 'set it to "card"' if self.on_card else "name another recorder, or remove [generator]"
                raise KeyProblem(f"signals.{name}.recorder", f"a card records every signal, or none; {mend}")
        for key, drive in (("resonant_drive", self.resonant_drive), ("torsion_drive", self.torsion_drive)):
            if drive and not self.on_card and drive.channel not in (1, 2):
                raise KeyProblem(f"{key}.channel", "should be 1 or 2 on a generator")

    def _check_attachments(self) -> None:
        if self.flexure and self.signals.velocity.sensor == "geophone":
            raise KeyProblem("flexure", "needs an accelerometer on the head, and not a geophone; remove it")
        if not (benders := self.benders):
            return
        if self.on_card != (benders.transmitter is None):
            raise KeyProblem("benders.transmitter", "is needed on an oscilloscope, and has no use on a card")
        if not self.on_card and (benders.channel not in (1, 2) or not 1 <= benders.receiver <= 4):
            raise KeyProblem("benders.channel", "should be 1 or 2 on a generator, and the receiver 1 to 4")
        if self.on_card and self.needs_cable("benders"):
            raise KeyProblem("benders.channel", "is also a drive's; give the benders an output of their own")
        used = [at for _, one in self.signals if one and one.recorder == self.fast_recorder for at in one.channels]
        for key, channel in benders.inputs.items():
            if channel in used:
                raise KeyProblem(f"benders.{key}", "is also the channel of another signal; give each its own")
            used.append(channel)

    def _check_torque(self) -> None:
        if self.one_drive and not self.on_card:
            raise KeyProblem("torsion_drive", "is missing; add it. Only on a card can the coils do torsion too")
        if self.signals.torque is None and not self.one_drive:
            raise KeyProblem("signals.torque", "is missing; a torsion actuator needs a torque cell")
        if self.signals.torque and self.one_drive != self.torque_at_base:
            raise KeyProblem(
                "signals.torque.position", 'should be "base" if the coils do torsion too, and "top" with an actuator'
            )
        top = self.apparatus
        if self.torque_at_base != (top.transducer_stiffness is not None) or (
            top.base_inertia and not self.torque_at_base
        ):
            raise KeyProblem(
                "apparatus.transducer_stiffness",
                'and base_inertia are needed with signals.torque.position = "base"; give all three, or none',
            )
        if top.base_inertia:
            own = 1 / (2 * math.pi * math.sqrt(top.series_compliance * top.base_inertia))
            if _RESONANT_BAND * self.resonant_drive.highest_frequency > own:
                raise KeyProblem(
                    "resonant_drive.highest_frequency",
                    f"is too near the base's own resonance, {own:.0f} Hz; keep it under {own / _RESONANT_BAND:.0f} Hz",
                )

    def _check_switches(self) -> None:
        positions = POSITIONS | {"resonant_range": tuple(self.resonant_drive.gains)}
        if drive := self.torsion_drive:
            positions["torsion_range"] = (*drive.gains, *(r.name for r in drive.servo_ranges))
        for name, switch in self.switches.fitted.items():
            if switch.device not in self.devices:
                raise KeyProblem(f"switches.{name}.device", f"the rig has no [{switch.device}]; add it")
            if name not in positions:
                raise KeyProblem(f"switches.{name}", "the rig has no torsion_drive; remove it")
            if set(switch.lines) != set(positions[name]):
                raise KeyProblem(f"switches.{name}.lines", f"should name these positions: {', '.join(positions[name])}")

    def _check_shared_ports(self) -> None:
        for (other, first), (role, second) in itertools.combinations(self.devices.items(), 2):
            if not first.address or first.address.lower() != (second.address or "").lower():
                continue
            if not (other.endswith("_pressure") and first.driver == second.driver):
                raise KeyProblem(f"{role}.address", f"is also that of {other}; give each its own")
            if first.address != second.address:
                raise KeyProblem(
                    f"{role}.address", f"differs from that of {other} only in letter case; write both the same way"
                )
            if first.unit_id == second.unit_id:
                raise KeyProblem(f"{role}.unit_id", f"is also that of {other}, on the same port; give each its own")
            if first.baud_rate != second.baud_rate:
                raise KeyProblem(f"{role}.baud_rate", f"must be that of {other}, which is on the same port")

    @model_validator(mode="after")
    def _wired(self) -> Self:
        self._check_instruments()
        self._check_torque()
        self._check_attachments()
        self._check_switches()
        for role, device in self.devices.items():
            if device.driver not in catalogue.names(role):
                raise KeyProblem(f"{role}.driver", f"unknown driver; {suggest(device.driver, catalogue.names(role))}")
            if self.built_in and not catalogue.is_built_in(role, device.driver):
                raise KeyProblem(
                    f"{role}.driver", "this plug-in cannot be simulated; enter the real instrument's address"
                )
            if self.built_in and device.address:
                raise KeyProblem(f"{role}.address", "a simulated rig has none; remove it, or simulated = true")
            if not self.built_in and not device.address:
                raise KeyProblem(f"{role}.address", "is missing; add it, or set simulated = true")
        if is_fresh():
            self._check_shared_ports()
        if self.ram_pressure and not self.apparatus.ram_area:
            raise KeyProblem("apparatus.ram_area", "is missing; a ram's pressure controller needs it")
        if self.simulator and not self.simulated:
            raise KeyProblem("simulator", "belongs to a simulated rig; remove it")
        if self.bridge is None and any(s.recorder == "bridge" for s in self.signals.transducers.values()):
            raise KeyProblem("bridge", "is missing, but a signal uses the bridge amplifier; add a [bridge] section")
        for key, drive in (("resonant_drive", self.resonant_drive), ("torsion_drive", self.actuator)):
            names = [r.name for r in (*drive.ranges, *getattr(drive, "servo_ranges", ()))]
            if len(set(names)) != len(names):
                raise KeyProblem(f"{key}.ranges", "two have the same name; give each its own")
        return self
