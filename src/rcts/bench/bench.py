"""A rig in use: its instruments, its clock, its operator, and the journal of all that is done on it."""

import math
import shutil
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from rcts_drivers.transcript import Transcript

from ..analysis.codes import Code, Flag
from ..analysis.column import Column
from ..errors import InputError, RunFailed, RunStopped
from ..inputs.limits import Limits
from ..inputs.sensors import PROXIMITORS, Proximitors
from ..runs.folder import Inputs, Logbook
from ..runs.history import History
from ..runs.journal import Event
from ..runs.requests import parse_reading
from ..runs.results import Reading, column_at, convert
from ..runs.rig_state import RigNote, read_note, write_note
from ..runs.status import span
from .clock import WallClock
from .connection import Link
from .control import Control
from .events import Listeners
from .expectations import Expectations
from .instruments import Instruments

IDLE_WATCH = 5.0  # s between pressure checks, while waiting for the operator
_POLL_INTERVAL = 0.005  # s between checks for an answer
_INSIDE_THE_RANGE = 0.9  # of it, since sway takes some too
_SPARE_DISK = 20_000_000  # bytes, beyond the record itself


class GaugePrompt(str):
    """A prompt that may be answered with a reading."""


@dataclass
class DriveState:
    """What the bursts so far have shown of the drives themselves."""

    coil_gains: dict[str, float] = field(default_factory=dict)  # torque for a volt, by range
    receiver_range: float = 0.0  # V, that suited the bender receiver last time
    at_rest: dict[str, float] = field(default_factory=dict)  # the most volts on each channel before the latest burst
    monitor_at_rest: dict[str, float] = field(default_factory=dict)  # the current monitor's, by range
    jolts: bool = False  # connecting the coils sets the column ringing
    offset: float | None = None  # V, that cancel the generator's and the torsion actuator's own

    def apply(self, event: Event) -> None:
        if event.kind in ("burst_finished", "burst_interrupted"):
            self.coil_gains.update(event.data.get("gain", {}))
            self.at_rest = event.data.get("at_rest", self.at_rest)
            self.monitor_at_rest.update(event.data.get("monitor_at_rest", {}))
            self.jolts = event.data.get("jolted", self.jolts)
        if event.kind in ("burst_finished", "burst_interrupted", "offset_measured"):
            self.offset = event.data.get("offset", self.offset)


class Bench:
    """`playback.play` drives it, `recording.listen` records it at rest, and `loading` loads the specimen."""

    def __init__(
        self,
        logbook: Logbook,
        inputs: Inputs,
        link: Link,
        control: Control,
        listeners: Listeners | None = None,
        transcript: Transcript | None = None,
    ) -> None:
        self.logbook, self.inputs, self.rig = logbook, inputs, inputs.rig
        self.limits: Limits = inputs.rig.limits.tightened(inputs.protocol.limits)
        self.control, self._link, self._listeners = control, link, listeners or Listeners()
        self.history, self.drive_state = History(), DriveState()
        self._followers: list[Callable[[Event], None]] = []
        self.follow(self.history.apply, self.drive_state.apply)
        if link.operator is not None:
            self._followers.append(Expectations(inputs, self.history, link.operator.expect).apply)
        self.origin = link.clock.now() if self.history.origin is None else self.history.origin
        if isinstance(link.clock, WallClock) and self.history.origin is not None:
            self.origin = link.clock.resume_from(self.history)
        self.instruments = Instruments(inputs.rig, link.addresses, self._retrying, transcript)
        self.attended = link.operator is None  # a person must answer each prompt
        self.prompt: Callable[[str], object] | None = None  # tells that person, and returns once it is done
        self.while_idle: Callable[[], object] = lambda: None
        self.loads: dict[str, float] = {}  # as this process has found them, or last set them
        self.purpose = ""  # in words, if it is not a test
        self.switched: dict[str, int] = {}  # by this process, with how often its instrument had failed by then

    def start(self, **facts: Any) -> None:
        """Journal that a run has begun, or has been taken up again."""
        if isinstance(self._link.clock, WallClock):
            facts |= self._link.clock.stamp()
        if not self.rig.built_in:
            facts["token"] = uuid.uuid4().hex
        self.emit("run_started", origin=self.origin, resumed=self.history.state != "new", **facts)
        self._notice_clock()

    def connect(self) -> dict[str, str]:
        """Connect to every instrument, with the drives off. Returns their identities."""
        self.control.on_stop = self.instruments.cut
        identities = self.instruments.connect()
        rig, instruments = self.rig, self.instruments
        if rig.on_card:
            last_output, recorder, most = instruments.card.driver.outputs - 1, "card", instruments.card.driver.inputs
        else:
            last_output, recorder = instruments.generator.driver.channels, "oscilloscope"
            most = instruments.oscilloscope.driver.channels or 0
        for drive in ("resonant", "torsion"):
            if rig.drive(drive).channel > last_output:
                raise InputError(
                    f"{rig.origin}: {drive}_drive.channel: the {instruments.source.name} has no such channel"
                )
        for name, signal in rig.signals:
            # A card's inputs count from 0.
            if signal and signal.recorder == recorder and most and max(signal.channels) + rig.on_card > most:
                raise InputError(f"{rig.origin}: signals.{name}.channel: the {recorder} has only {most}")
        return identities

    def shut_down(self) -> str | None:
        """Returns why the drives could not be switched off, if they could not."""
        self.control.on_stop = None
        return self.instruments.shut_down()

    def release(self) -> None:
        """After `shut_down`, and before anything else may take the instruments."""
        self.instruments.wait_until_closed()

    @property
    def time(self) -> float:
        return self._link.clock.now() - self.origin

    @property
    def reading(self) -> Reading:
        return convert(self.history.reading, self.history.zero or {}, self.rig)

    @property
    def column(self) -> Column:
        """The specimen as it has become, on its apparatus."""
        return column_at(self.reading, self.inputs)[0]

    @property
    def torsion_offset(self) -> float:
        """The volts that cancel the torsion drive's offset: as probed, or until then as the rig file has it."""
        return -self.rig.actuator.offset if self.drive_state.offset is None else self.drive_state.offset

    @property
    def rotation_room(self) -> float:
        """How far the head may turn from where it began before proximitors leave their linear range."""
        sensor, zero = self.rig.signals.rotation, self.history.zero or {}
        if not isinstance(sensor, Proximitors):
            return math.inf
        used = max(abs(zero.get(probe, sensor.zero) - sensor.zero) for probe in PROXIMITORS) / abs(sensor.output)
        return _INSIDE_THE_RANGE * (1 - used) * sensor.full_scale

    def follow(self, *followers: Callable[[Event], None]) -> None:
        """Have these called for each event of the journal, past and to come."""
        for event in self.logbook.events():
            for follower in followers:
                follower(event)
        self._followers += followers

    def emit(self, kind: str, /, **data: Any) -> None:
        """Nothing has happened until the journal has it."""
        event = Event(kind, round(self.time, 3), data)
        self.logbook.log(event)
        for follower in self._followers:
            follower(event)
        self._listeners.publish(event)

    def tell(self, kind: str, /, **data: Any) -> None:
        """Send an event to the listeners, without journalling it."""
        self._listeners.publish(Event(kind, round(self.time, 3), data))

    def check_stop(self) -> None:
        if self.control.stopping.is_set():
            raise RunStopped(Flag(Code.STOPPED, why="on request"))

    def wait(self, seconds: float, *, or_request: bool = False) -> None:
        """A stop ends it at once; and with `or_request`, so does a request about the consolidation."""
        self.check_stop()
        self._link.clock.sleep(seconds, self.control.asked if or_request else self.control.stopping)
        self._notice_clock()
        self.check_stop()

    def checkpoint(self) -> None:
        """A place to pause: the drives are off."""
        self.check_stop()
        if self.control.paused:
            self.emit("paused")
            self.idle(lambda: not self.control.paused)
            self.emit("unpaused")

    def check_disk(self, size: float) -> None:
        """Nothing is done to the specimen unless its records can be kept."""
        free = shutil.disk_usage(self.logbook.path).free
        if free < size + _SPARE_DISK:
            detail = f": {free / 1e6:.0f} MB is free, and about {math.ceil((size + _SPARE_DISK) / 1e6)} MB is needed"
            raise RunFailed(Flag(Code.DISK_FULL, detail=detail))

    def raise_flag(self, flag: Flag, *, lasting: bool = False) -> None:
        """Flag every step from now until the next consolidation; or if `lasting`, to the end."""
        if flag not in self.history.standing_flags:
            self.emit("standing_flag", flag=flag, lasting=lasting)

    def ask(self, control: str, position: Any, message: str, *, again: bool = False) -> None:
        """Have the operator put a valve or switch in a position; unless it is known to be there, and not `again`."""
        if self.history.positions.get(control) == position and not again:
            return
        number = self._prompt(message)[0]
        if self._link.operator is not None:
            self._link.operator.operate(control, position)
        self.emit("answered", number=number, control=control, position=position)

    def read_gauge(self, control: str, unit: str, message: str) -> float | None:
        """Ask the operator for a reading, in "Pa" or "N". None means that it is as the message expects."""
        number, given = self._prompt(GaugePrompt(message), unit=unit)
        reading = given if isinstance(given, float) else None
        if isinstance(given, str) and given.strip():
            reading = parse_reading(given, unit)
        if reading is None and self._link.operator is not None:
            reading = self._link.operator.read_gauge(control)
        self.emit("answered", number=number, control=f"{control}_gauge", position=reading)
        return reading

    def idle(self, over: Callable[[], bool]) -> None:
        """Wait on a person. That takes real time, in which a simulated cell stands still."""
        due = time.monotonic() + IDLE_WATCH
        while not over():
            self.control.stopping.wait(_POLL_INTERVAL)
            self.check_stop()
            if time.monotonic() > due:
                self.while_idle()
                due = time.monotonic() + IDLE_WATCH

    def read_note(self) -> RigNote:
        """It is blank if the rig has none."""
        return read_note(self.rig) or RigNote()

    def update_note(self, **changes: Any) -> None:
        write_note(self.rig, replace(self.read_note(), **changes))

    def mount_simulated_specimen(self) -> None:
        """On a served rig. The built-in one is made with its specimen in it."""
        if self.rig.simulator:
            self._link.simulator.mount(self.inputs.specimen)

    def _prompt(self, message: str, **facts: str) -> tuple[int, object]:
        """Returns the prompt's number, and whatever came with its answer."""
        number, given = self.history.prompts + 1, None
        self.control.answered = 0
        self.emit("prompt", number=number, message=message, automatic=not self.attended, **facts)
        if self.attended and self.prompt:
            given = self.prompt(message)
        elif self.attended:
            self.idle(lambda: self.control.answered == number)
            given = self.control.reading
        return number, given

    def _notice_clock(self) -> None:
        if isinstance(self._link.clock, WallClock) and (jump := self._link.clock.jump()):
            cause = "set forward, or the computer was off or asleep" if jump > 0 else "set back"
            message = (
                f"The computer's clock has moved by {span(abs(jump))}: it was {cause}. Only the time that is known to "
                "have passed counts towards a consolidation."
            )
            self.emit("clock_jumped", seconds=round(jump), message=message)

    def _retrying(self, role: str, reason: str, delay: float) -> None:
        self.emit("retry", instrument=role, reason=reason)
        self.wait(delay)
