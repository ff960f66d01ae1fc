"""The whole cell in time: drives in, sensor signals out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from . import integrator as core
from .apparatus import Apparatus, Circuit, Drive, Specimen
from .attachments import BenderPair, beam_of
from .beam import Beam
from .benders import Shots
from .chamber import Chamber
from .column import Column, Damage
from .drives import EddyCurrents, Excitation, Linkage, Output, Waveform, amplified, thump, weakening
from .integrator import Array
from .room import Room
from .sensors import PROXIMITORS, Proximitors, velocity_volts
from .soil import Soil
from .switches import Switchboard

_LONGEST_CHUNK = 16_000  # steps
_LONGEST_RINGING = 200_000  # steps
_LONGEST_CREEP = 60.0  # s after a torsion burst
_WAKE, _COASTING = 16, 8  # that many cycles after a burst, if nobody is looking, steps are this much longer
_SETTLED = 320  # steps, which are a cycle of the ringing
_STILL = 1e-9  # strain
_MOVING = ("current", "velocity", "torque", "rotation")
_CARD_FILTER = 0.1  # s, the longest that a card's filter holds a signal back
_HUNTING_PERIOD, _HUNTING_STEP = 3.0, 0.1  # s
_FLEXED = Circuit(time=1.0)  # brakes nothing, and makes the room work out the floor's effect afresh
_SERVO = 1e7  # N·m/rad, the stiffness of an actuator that controls rotation


class Cell:
    def __init__(self, soil: Soil, specimen: Specimen, apparatus: Apparatus, noise: np.random.Generator) -> None:
        self.soil, self.specimen, self.apparatus = soil, specimen, apparatus
        self.time = 0.0
        self.chamber = Chamber()
        self.column = Column(soil, specimen, apparatus, self.chamber)
        self.ranges = {name: next(iter(drive.ranges)) for name, drive in apparatus.drives.items()}
        self.cabled = "resonant"  # the drive that has the generator, if both share a channel
        self.modes = {"coil_mode": "torsion", "benders": "shear"}  # of those switches
        self.benders = BenderPair(apparatus.benders, apparatus.laboratory.seed) if apparatus.benders else None
        self._beam: Beam | None = None  # while the coils are switched for flexure
        self.imposed: dict[str, float] = {}  # by hand, in calibration
        self.excitations: list[Excitation] = []
        self.distortions: dict[str, Callable[[Array], Array]] = {}
        self.switchboard = Switchboard(apparatus.switches)
        self.coil_torque = 0.0  # of the current that the coils now carry
        self._room, self._proximitors = Room(apparatus, noise), Proximitors(apparatus.laboratory)
        self._waveform: Waveform | None = None
        self._due: Excitation | None = None  # the burst in it, until that begins
        self._braked = False  # the coils were live when it was started
        self._output: Output | None = None
        self._worn = 1.0  # the soil's wear at the last tip but one
        self._switched = 0.0  # when the generator's relay last moved
        self._amplifier_on = -math.inf  # when it was last switched on
        self._eddies = EddyCurrents(apparatus.laboratory.eddy_lag)
        self._actuator, self._rotation_sensor = Linkage(), Linkage()
        self._playing = Excitation("resonant", 0, 0, 1, 0, 0, 0)  # the latest, or the rest before one
        self._moving = self._coasting = False
        self._watched = 0.0  # when an oscilloscope or a card last looked
        self._times = np.zeros(1)
        self._signals = np.zeros((len(_MOVING), 1))
        self._wired = {(wire.recorder, wire.channel): name for name, wire in apparatus.wires.items()}
        self._memory = max(wire.delay for wire in apparatus.wires.values())
        if "generator" not in apparatus.devices:
            self._memory += _CARD_FILTER
        self._follow_switches()

    @property
    def driving(self) -> bool:
        return bool(self.excitations) and self.time < self.excitations[-1].end

    @property
    def ripple(self) -> float:
        """The share of the effective stress by which the cell's regulator is now off its mean."""
        return self.apparatus.laboratory.hunting * math.sin(2 * math.pi * self.time / _HUNTING_PERIOD)

    def excite(
        self, channel: int, frequency: float, amplitude: float, cycles: float, shape: list[float] | None = None
    ) -> None:
        """Start a wave on whichever drive is wired to a generator channel."""
        if shape and self._is_benders(channel):
            shots = Shots(
                self.time, self.time + cycles / frequency, frequency * len(shape), amplitude * np.array(shape)
            )
            self._shoot(shots)
        elif drive := self._drive_on(channel):
            self.cut()
            end, angle = self.time + cycles / frequency, self.column.angle
            self.excitations.append(Excitation(drive, self.time, end, frequency, amplitude, angle, angle, shape))
            self._play(self.excitations[-1])

    def close_relay(self, channel: int, offset: float, frequency: float) -> None:
        """The generator's offset reaches the drive, with a click. `frequency` is that of the burst to come."""
        if not (drive := self._drive_on(channel)) or (self._output and self._output.drive == drive):
            return
        self._output = Output(drive, self.time, offset)
        if offset or self.apparatus.laboratory.relay_click:
            self._jolt(drive, frequency)

    def open_relay(self, channel: int | None = None) -> None:
        self.cut(channel)
        if self._output and channel in (None, self.apparatus.drives[self._output.drive].channel):
            output, self._output = self._output, None
            if output.offset or (output.drive == "torsion" and self.apparatus.laboratory.backlash):
                self._jolt(output.drive, self._playing.pace)

    def hold(self, channel: int, volts: float) -> None:
        """A card's output stands at a voltage, and whatever it was playing ends."""
        if (drive := self._drive_on(channel)) and (volts or not self._output or self._output.drive == drive):
            self.cut()
            self._waveform, self._due, self._braked = None, None, False
            self._stand(drive, volts)

    def play(self, channel: int, volts: Array, rate: float, recorded: Sequence[int]) -> None:
        """A card's output plays samples. Which inputs are `recorded` only tells how fine a time step is needed."""
        if self._is_benders(channel):
            self._shoot(Shots.once(self.time, rate, volts))
        elif drive := self._drive_on(channel):
            self.hold(channel, float(volts[0]))
            self._stand(drive, float(volts[0]))
            if self.apparatus.one_drive and self.apparatus.wires["velocity"].channel not in recorded:
                drive = "torsion"
            self._waveform, self._braked = Waveform(self.time, rate, volts), self.switchboard.coils_live
            self._due = self._waveform.burst(drive, 0.0)

    def set_line(self, role: str, line: int, high: bool) -> None:
        live, off = self.switchboard.coils_live, self.switchboard.position("amplifier") == "off"
        self.switchboard.set_line(role, line, high)
        if off and self.switchboard.position("amplifier") == "on":
            self._amplifier_on = self.time
        self._follow_switches()
        if live == self.switchboard.coils_live:
            return
        if self._by_coils(self._playing.drive) and live:
            self.cut()
            self.coil_torque = 0.0
        if self._output and self._output.drive == "resonant":
            self._answer_coils()

    def mount(self, soil: Soil, specimen: Specimen, apparatus: Apparatus) -> None:
        """A fresh specimen, under whatever pressures the regulators hold."""
        self.cut()
        self.soil, self.specimen, self.apparatus = soil, specimen, apparatus
        regulators = self.chamber.regulators
        fresh = Chamber(regulators, regulators["back_pressure"].pressure, drained=self.chamber.drained)
        vars(self.chamber).update(vars(fresh))
        self.column = Column(soil, specimen, apparatus, self.chamber)
        self._beam = None
        self._moving, self._times, self._signals = False, np.array([self.time]), np.zeros((len(_MOVING), 1))

    def cut(self, channel: int | None = None) -> None:
        if self.benders and channel in (None, self.benders.fitted.channel):
            self.benders.stop(self.time)
        if self.driving and channel in (None, self._amplifier(self.excitations[-1].drive).channel):
            self.excitations[-1].end = self.time

    def advance(self, until: float) -> None:
        """Move towards `until`, perhaps only part of the way. `sample` covers the time just passed."""
        until = min(until, self._follow_waveform())
        if self._moving:
            coast = self._playing.end + _WAKE / self._pace
            if not self._coasting and self.time >= coast and self._watched < self.time:
                self._coasting = True
                self.column.set_step(_COASTING * self.column.step)
            until = min(
                until, self._times[-1] + _LONGEST_CHUNK * self.column.step, coast if self.time < coast else math.inf
            )
            if self.apparatus.laboratory.hunting and self.soil.pressure_exponent and not self._coasting:
                until = min(until, self.time + _HUNTING_STEP)
                self.column.ripple = self.ripple
                self.column.refresh()
            self._integrate(until)
        elif any(regulator.moving for regulator in self.chamber.regulators.values()):
            until = min(until, self.time + 5)
        ram = self.apparatus.ram_area / self.specimen.area
        self.chamber.advance(until - self.time, self.soil, self.specimen.height, ram)
        self.column.recover(until - self.time)
        self.time = until

    def sample(self, recorder: str, channel: int, times: Array) -> Array:
        """What arrives at a recorder's input, before the recorder's own noise."""
        return np.zeros(len(times)) + self.arriving(recorder, channel, times)

    def arriving(self, recorder: str, channel: int, times: Array) -> Array | float:
        """The same, but a signal that is level for so short a time is one number."""
        if recorder != "bridge" and len(times):
            self._watched = self.time
        if (name := self._wired.get((recorder, channel))) is None:
            return 0.0
        wire, room = self.apparatus.wires[name], self._room
        if self.benders and name in ("transmitter", "receiver"):
            return np.asarray(self.benders.volts(name, times) + room.hum(name, times))
        probe, name = (name, "rotation") if name in PROXIMITORS else (None, name)
        if name not in _MOVING:
            return wire.zero + wire.scale * (self._slow(name) + self.imposed.get(name, 0.0))
        values = np.interp(times - wire.delay, self._times, self._signals[_MOVING.index(name)])
        values += self.imposed.get(name, 0.0) + self._shaking(name, times)
        if name in self.distortions:
            values = self.distortions[name](values)
        slow_noise = room.sensor_noise(name, times)
        if probe:
            values = self._proximitors.gap(probe, values, wire.full_scale)
            # Their slow noise and drift are taken at their worst, as wholly opposite.
            slow_noise = slow_noise if probe == PROXIMITORS[0] else -slow_noise
        added = room.hum(name, times) + wire.full_scale * slow_noise
        return np.asarray(wire.zero + wire.scale * (values + added))

    def save(self) -> dict[str, Any]:
        """Everything that the specimen remembers, as JSON."""
        return {
            "time": self.time,
            "chamber": asdict(self.chamber),
            "damage": asdict(self.column.damage),
            "column": [array.tolist() for array in self.column.state],
            "ranges": self.ranges,
            "cabled": self.cabled,
            "modes": self.modes,
            "lines": self.switchboard.high,
            "excitation": vars(self._playing) if self._moving else None,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self.time = saved["time"]
        regulators = self.chamber.regulators
        for line, regulator in saved["chamber"]["regulators"].items():
            vars(regulators[line]).update(regulator)
        vars(self.chamber).update(saved["chamber"], regulators=regulators)
        self.column.damage = Damage(**saved["damage"])
        # A state that was saved with fewer items leaves the others at rest.
        for array, values in zip(self.column.state, saved["column"], strict=False):
            array[: len(values)] = values
        self.ranges, self.cabled = saved["ranges"], saved["cabled"]
        self.modes |= saved.get("modes", {})
        self._signals[_MOVING.index("rotation")] = self.column.angle
        self.switchboard.high = saved.get("lines", {})
        if saved["excitation"]:
            # A generator finishes its burst whether or not the computer is alive. So, at worst, does a card.
            self._wake(Excitation(**saved["excitation"]))
            while self._moving:
                self.advance(self.time + 1)
        self.switchboard.high = {}  # the instruments start afresh

    def _drive_on(self, channel: int) -> str | None:
        wired = [name for name, drive in self.apparatus.drives.items() if drive.channel == channel]
        if self.benders and self.benders.fitted.channel == channel:
            return self.cabled if self.cabled in wired else None
        return self.cabled if len(wired) > 1 else wired[0] if wired else None

    def _is_benders(self, channel: int) -> bool:
        return bool(self.benders and self.benders.fitted.channel == channel and self._drive_on(channel) is None)

    def _shoot(self, shots: Shots) -> None:
        assert self.benders is not None
        self.benders.play(shots, self.modes["benders"], self.soil, self.column.rod)

    def _amplifier(self, drive: str) -> Drive:
        return self.apparatus.drives["resonant" if self._by_coils(drive) else drive]

    def _by_coils(self, drive: str) -> bool:
        return drive == "resonant" or self.apparatus.one_drive

    def _follow_switches(self) -> None:
        for drive in self.ranges:
            self.ranges[drive] = self.switchboard.position(f"{drive}_range") or self.ranges[drive]
        for switch, mode in self.modes.items():
            self.modes[switch] = self.switchboard.position(switch) or mode
        if valve := self.switchboard.position("drainage"):
            self.chamber.drained = valve == "open"

    def _stand(self, drive: str, volts: float) -> None:
        volts += self.apparatus.laboratory.generator_offset
        before, self._output = self._output, Output(drive, -math.inf, volts)
        if volts == (before.offset if before else 0.0):
            return
        if drive != "resonant":
            self._jolt(drive, self._playing.pace)
        elif self.switchboard.coils_live:
            self._answer_coils()

    def _answer_coils(self) -> None:
        """A steady current has come or gone."""
        assert self._output is not None
        self._switched = self.time
        sizes = self.apparatus.laboratory
        if (self._output.offset or sizes.drive_offset or sizes.thump) and not self._moving:
            self._jolt("resonant", self._playing.pace)
        elif self._moving and self._by_coils(self._playing.drive):
            self._setting = self._amplifier("resonant").ranges[self.ranges["resonant"]]

    def _follow_waveform(self) -> float:
        """Begin or end what a card is playing, if it is time to. Returns when there is next something to do."""
        if self._due and self.time >= self._due.start:
            burst, self._due = self._due, None
            burst.least_angle = burst.greatest_angle = self.column.angle - self.column.base_angle
            if self.switchboard.coils_live or not self._by_coils(burst.drive):
                self.excitations.append(burst)
                self._play(burst)
        if self._waveform and self._output and self.time >= self._waveform.end:
            last, self._waveform = float(self._waveform.volts[-1]), None
            self._stand(self._output.drive, last)
        return self._due.start if self._due else self._waveform.end if self._waveform else math.inf

    def _jolt(self, drive: str, frequency: float) -> None:
        """Let the column answer a relay, with no wave playing."""
        self._switched = self.time
        if not (self._moving and self._playing.drive == drive and (self._output is None or self.driving)):
            self._play(Excitation(drive, self.time, self.time, frequency, 0, self.column.angle, self.column.angle))

    def _play(self, burst: Excitation) -> None:
        if burst.drive == "torsion":
            self.column.rest()  # the actuator's clutch takes hold
        self._wake(burst)

    def _wake(self, burst: Excitation) -> None:
        self._playing = burst
        name = "resonant" if self._by_coils(burst.drive) else burst.drive
        self._setting = self.apparatus.drives[name].ranges[self.ranges[name]]
        self.column.heal()
        if not (self.apparatus.head and self.modes["coil_mode"] == "flexure" and self._by_coils(burst.drive)):
            self._beam = None
        elif not (self._beam and self._moving):
            self._beam = beam_of(self.soil, self.column.rod, self.apparatus.head)
        self._pace, self._home, self._coasting = burst.pace, self.column.angle, False
        servo = _SERVO if self._setting.rotation_per_volt else 0.0
        self.column.prepare(burst.drive, self._pace, servo)
        past = self._times < self.time
        now = [np.interp(self.time, self._times, signal) for signal in self._signals]
        self._times = np.append(self._times[past], self.time)
        self._signals = np.column_stack([self._signals[:, past], now])
        self._moving = True

    def _shaking(self, name: str, times: Array) -> Array | float:
        """The floor's part in a signal. Coils that open in mid-record are taken to brake it until that ends."""
        live, scale = self.switchboard.coils_live, 1.0
        if beam := self._beam:
            return self._room.shaking(name, times, lambda _: beam.transmission, _FLEXED) if name == "velocity" else 0.0
        circuit = self.apparatus.circuit if live or self._braked else Circuit()
        if name == "torque" and self.apparatus.torque_at_base:
            name, scale = "rotation", self.column.small_strain_stiffness
        elif name == "current" and circuit.dashpot and live:
            setting = self.apparatus.drives["resonant"].ranges[self.ranges["resonant"]]
            per_volt = setting.torque_per_volt * (1 + self.apparatus.laboratory.torque_constant)
            name, scale = "induced", setting.monitor_per_volt / per_volt
        return scale * self._room.shaking(name, times, self.column.transmission, circuit)

    def _slow(self, name: str) -> float:
        match name:
            case "axial_displacement":
                return self.specimen.height * self.chamber.axial_strain(self.soil)
            case "volume_change":
                return self.specimen.height * self.specimen.area * self.chamber.volumetric_strain
            case "axial_load":
                return self.apparatus.ram_area * self.chamber.regulators["ram_pressure"].pressure
        return self.chamber.pore_pressure

    def _integrate(self, until: float) -> None:
        burst, step, sizes = self._playing, self.column.step, self.apparatus.laboratory
        count = math.ceil((until - self._times[-1]) / step - 1e-6)
        if count <= 0:
            return
        times = self._times[-1] + step * np.arange(1, count + 1)
        omega, current, torque = 2 * np.pi * self._pace, np.zeros(count), np.zeros(count)
        # The coils act on the head, beyond the torque cell.
        if self._beam:
            current, motion = self._bend(self._beam, times)
        elif self._by_coils(burst.drive):
            current, motion = self._drive_coils(times)
        else:
            torque, motion = self._drive_actuator(times)
        angle = motion[core.OUT_ANGLE]
        burst.note(times, angle - motion[core.OUT_BASE])
        burst.fastest = max(burst.fastest, float(np.abs(motion[core.OUT_SPEED]).max()))
        if self.apparatus.torque_at_base:
            torque = self.apparatus.base_stiffness * motion[core.OUT_BASE]
        period = 1 / (self._pace if burst.drive == "resonant" else burst.frequency)
        if times[0] < burst.end - 0.75 * period:
            self._worn = self.column.damage.wear
        if times[0] < burst.end - 0.25 * period:
            burst.wear = (self._worn + self.column.damage.wear) / 2
        load = motion[core.OUT_COILS] if self.apparatus.one_drive else torque
        rotation = self._rotation_sensor.follow(angle + self.apparatus.compliance * load, step, 0, sizes.lost_motion)
        signals = [current, velocity_volts(self.apparatus.sensor, motion, step, omega), torque, rotation]
        keep = max(int(self._times.searchsorted(self.time - self._memory)) - 1, 0)
        self._times = np.concatenate([self._times[keep:], times])
        self._signals = np.concatenate([self._signals[:, keep:], signals], axis=1)
        since = times[-1] - max(burst.end, self._switched)
        quiet = since / step
        if quiet <= _SETTLED:
            return
        # Judged on speed and acceleration together, which never vanish at once while it rings.
        swing = np.abs(motion[core.OUT_SPEED]) / omega + np.abs(motion[core.OUT_ACCELERATION]) / omega**2
        still = swing[-_SETTLED:].max() * self.column.surface_strain_per_radian < _STILL
        creeping = burst.drive == "torsion" and since > _LONGEST_CREEP
        if quiet > _LONGEST_RINGING or still or creeping:
            self._moving = False
            self.column.rest()
            self._signals[_MOVING.index("velocity"), -1] = 0

    def _resting_volts(self, times: Array) -> Array | float:
        if self._output is None or self._amplifier(self._output.drive) is not self._amplifier(self._playing.drive):
            return 0.0
        return self._output.resting_volts(times, self.apparatus.laboratory)

    def _coil_order(self, times: Array) -> tuple[Array, float]:
        """The torque that the amplifier's current would give, and the monitor's volts for unit torque."""
        burst, sizes, live = self._playing, self.apparatus.laboratory, self.switchboard.coils_live
        volts = amplified(self._wave(times), burst.amplitude, sizes) + self._resting_volts(times)
        strength = (1 + sizes.torque_constant) * weakening(self.column.damage.greatest_strain, sizes)
        per_volt = self._setting.torque_per_volt * strength
        # The amplifier's own offset comes after the attenuator, so it is the same on every range.
        coarsest = max(setting.torque_per_volt for setting in self.apparatus.drives["resonant"].ranges.values())
        ordered = per_volt * volts + coarsest * sizes.drive_offset
        if sizes.thump:
            ordered = ordered + thump(times - self._amplifier_on, sizes)
        limited = np.clip(ordered, -sizes.amplifier_limit, sizes.amplifier_limit) * live
        return limited, self._setting.monitor_per_volt / per_volt

    def _bend(self, beam: Beam, times: Array) -> tuple[Array, Array]:
        """As `_drive_coils`. The sensor's sideways motion is given as the rotation that it would take it for."""
        assert self.apparatus.head is not None
        (ordered, monitor), step = self._coil_order(times), self.column.step
        force = self.apparatus.head.force_per_torque * self._eddies.torque(ordered, step)
        speed, acceleration, strain = beam.run(force, step)
        self._playing.bending = max(self._playing.bending, strain)
        motion, radius = np.zeros((core.OUT_ROWS, len(times))), self.apparatus.sensor.radius
        motion[core.OUT_ANGLE], motion[core.OUT_BASE] = self.column.angle, self.column.base_angle
        motion[core.OUT_SPEED], motion[core.OUT_ACCELERATION] = speed / radius, acceleration / radius
        return monitor * ordered, motion

    def _drive_coils(self, times: Array) -> tuple[Array, Array]:
        """The current monitor's volts, and the motion."""
        burst, live, (ordered, monitor) = self._playing, self.switchboard.coils_live, self._coil_order(times)
        damage, step, before = self.column.damage, self.column.step, self.coil_torque
        motion = self.column.run(
            self._eddies.torque(ordered, step),
            ratchets=bool(burst.drive == "torsion" and times[0] < burst.end),
            circuit=self.apparatus.circuit if live else Circuit(),
        )
        self.coil_torque = float(motion[core.OUT_COILS, -1])
        if burst.drive == "torsion":
            damage.greatest_strain = max(damage.greatest_strain, burst.swing * self.column.surface_strain_per_radian)
        current = self._eddies.current(motion[core.OUT_COILS], before, step)
        return monitor * current, motion

    def _wave(self, times: Array) -> Array:
        """The volts of the burst that is playing, about their resting level."""
        if self._waveform is None or self._due or times[0] > self._playing.end:
            return self._playing.wave(times)
        return np.asarray((self._waveform.at(times) - self._waveform.volts[0]) * (times <= self._playing.end))

    def _drive_actuator(self, times: Array) -> tuple[Array, Array]:
        """The torque cell's load, and the motion. A servo takes its zero where it engages, offset and all."""
        burst, setting, sizes = self._playing, self._setting, self.apparatus.laboratory
        step, volts = self.column.step, self._wave(times)
        if setting.rotation_per_volt:
            ordered = (1 + sizes.actuator_gain) * setting.rotation_per_volt * volts
            rotation = self._actuator.follow(_SERVO * ordered, step, sizes.actuator_lag, 0.0) / _SERVO
            motion = self.column.run(_SERVO * rotation)
            return _SERVO * (rotation - motion[core.OUT_ANGLE] + self._home), motion
        ordered = (1 + sizes.actuator_gain) * setting.torque_per_volt * (volts + self._resting_volts(times))
        # With its input gone, the actuator lets go.
        torque = self._actuator.follow(ordered, step, sizes.actuator_lag, sizes.backlash if self._output else 0.0)
        return torque, self.column.run(torque, ratchets=bool(times[0] < burst.end))
