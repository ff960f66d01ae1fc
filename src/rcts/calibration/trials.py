"""The measurements that calibration is made from. None relies on the constants being right."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..bench import drives
from ..bench.bench import Bench
from ..bench.empty_rig import refuse_gaps
from ..bench.excitation import LATENCY, Capture, Excitation
from ..bench.listening import listen
from ..bench.playback import play
from ..errors import RunFailed
from ..inputs.kit import Bar
from ..inputs.rig import Rig
from ..reduction.record import Array, Record
from . import fits

_BAR_STRAIN = 1e-4  # at its surface: far inside the elastic range of any metal
_FREE_ROTATION = 5e-3  # rad, with no specimen
_UNDER_LIMIT = 0.7  # of the torque limit, since the gains are not yet known
_OFFSET = 0.03  # V, for which each range leaves room
_STAY = (0.03, 2.0)  # of a range's greatest torque: what is wanted may lie so far off before the switch is turned
_RING_CYCLES, _FREE_CYCLES = 20, 4
_POINTS = 30_000
_LATE = 0.15  # s by which a generator may be late with the burst
_SETTLING = 0.35  # s after a burst, for a geophone's own ringing to die


@dataclass(frozen=True)
class Ring:
    """A free vibration. Raw values are in the recorders' own units."""

    bar: Bar | None
    added: float
    frequency: float
    rate: float
    velocity: float  # raw amplitudes just as the burst ended
    rotation: float
    base_torque: float  # NaN if the rig has no such transducer
    range: str
    impulse: float  # the current monitor's volts × seconds that set it ringing; as torque, inertia × ω × rotation
    induced: complex  # the current monitor's volts in the decay, over the velocity sensor's

    @property
    def omega(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def extra_inertia(self) -> float:
        return self.added + (self.bar.inertia if self.bar else 0)


@dataclass(frozen=True)
class Twist:
    """Phasors at 0.5 Hz, in the recorders' own units, so that they outlast a change in the sensors' constants."""

    torque: complex
    rotation: complex
    range: str

    def phasors(self, rig: Rig) -> tuple[complex, complex]:
        torque, rotation = (rig.transducer(name, self.range) for name in ("torque", "rotation"))
        return self.torque * torque.full_scale / torque.output, self.rotation * rotation.full_scale / rotation.output


def mount(bench: Bench, bar: Bar | None, added: float = 0.0) -> None:
    what = "Take the specimen or bar out, leaving the head free" if bar is None else f'Mount the bar "{bar.name}"'
    mass = f"the added inertia of {added:.4g} kg·m² on the head" if added else "no added inertia"
    body = bar and {key: getattr(bar, key) for key in ("diameter", "height", "shear_modulus", "density", "damping")}
    position = {"bar": body, "inertia": added + (bar.end_inertia if bar else 0)}
    bench.ask("mount", position, f"{what}, with {mass}.")


def ring(bench: Bench, bar: Bar | None, added: float = 0.0) -> Ring | None:
    """Tap the head until it is heard to ring, then drive it there and time the decay. None if it does not ring."""
    mount(bench, bar, added)
    rig, sensor = bench.rig, bench.rig.signals.velocity
    inertia = rig.apparatus.inertia + added
    stiffness = max(rig.apparatus.spring, 0.5) + (bar.stiffness if bar else 0)
    guess = math.sqrt(stiffness / inertia) / (2 * math.pi)
    rotation = 2 * _BAR_STRAIN * bar.height / bar.diameter if bar else _FREE_ROTATION
    rotation = min(rotation, 0.3 * rig.most_velocity_volts / sensor.volts_per_radian(guess))
    if rig.torque_at_base:
        rotation = min(rotation, 0.3 * rig.reach(rig.torque_sensor()) / stiffness)

    def burst(frequency: float, cycles: int, stay: str = "") -> Excitation:
        # Undamped and on resonance, rotation grows by π·T/k a cycle.
        torque = rotation * inertia * (2 * math.pi * frequency) ** 2 / (math.pi * cycles)
        torque *= abs(bench.column.coils.lag(frequency))
        return _within_reach(bench, Excitation("resonant", frequency, cycles, torque), stay)

    def fire(excitation: Excitation, wake: float) -> dict[str, Record]:
        frequency = excitation.frequency
        monitor = excitation.amplitude / rig.resonant_drive.torque_per_monitor_volt(excitation.range)
        peaks = {"current": 1.3 * monitor, "velocity": 1.5 * rotation * sensor.volts_per_radian(frequency)}
        peaks["rotation"] = abs(rig.signals.rotation.output) * (0.02 + 1.5 * rotation / rig.signals.rotation.full_scale)
        if rig.on_card:
            peaks |= dict.fromkeys(["rotation", "torque"] if rig.torque_at_base else ["rotation"], math.inf)
        records = _record(bench, excitation, peaks, wake)
        if clipped := {name for record in records.values() for name in record.clipped}:
            raise RunFailed(
                f"The {min(clipped)} signal is clipped. Check its gain in the rig file, and the range switch."
            )
        bench.wait(10)
        return records

    def tap(excitation: Excitation) -> float | None:
        """One cycle is broad enough in frequency to allow for constants that are far out."""
        record = fire(excitation, max(20 / guess, 1.0))["velocity"]
        time, volts = record.time - record.start - 1 / guess, record.signal("velocity")
        quiet = volts[record.time < 0.9 * record.start]
        return fits.strongest_tone(volts[time > 0], quiet, record.interval, (guess / 2.5, 2.5 * guess), rig.mains)

    def measuring(frequency: float) -> Excitation:
        return burst(frequency, cycles, _present_range(bench, burst(frequency, cycles).amplitude))

    cycles, hard = _FREE_CYCLES if bar is None else _RING_CYCLES, burst(guess, 1)
    # A softer tap, on the range that the measurement needs, spares a person two turns of the switch.
    soft = hard if rig.range_switch("resonant") in rig.switches.fitted else burst(guess, 1, measuring(guess).range)
    heard = tap(soft) or (None if soft.range == hard.range else tap(hard))
    if heard is None:
        return None
    records = fire(measuring(heard), _SETTLING + min(max(150 / heard, 1.5), 6.0))

    def decay(name: str) -> fits.Ringing:
        record = records[name]
        time = record.time - record.start - cycles / heard
        late = time > _SETTLING
        return fits.ringing(time[late], record.signal(name)[late], heard, rig.mains)

    velocity, record = decay("velocity"), records["current"]
    impulse, induced = _push(record, cycles / heard, velocity, rig.resonant_drive.amplifier == "voltage")
    # The bridge amplifier's filter would shrink a rotation that is fast beside its rate.
    resolved = records["rotation"].interval * heard < 1 / 25
    return Ring(
        bar=bar,
        added=added,
        frequency=velocity.frequency,
        rate=velocity.rate,
        velocity=velocity.amplitude,
        rotation=decay("rotation").amplitude * _same_instant(velocity, decay("rotation")) if resolved else math.nan,
        base_torque=decay("torque").amplitude * _same_instant(velocity, decay("torque"))
        if rig.torque_at_base and bar
        else math.nan,
        range=record.range,
        impulse=impulse,
        induced=induced,
    )


def _push(record: Record, duration: float, decay: fits.Ringing, back_emf: bool) -> tuple[float, complex]:
    """The current, weighed by how much of its effect is left when the burst ends; and what the decay induces.

    Current that the motion induces is already in the decay's rate, so it is left out of the push.
    """
    time, pole = record.time - record.start - duration, complex(decay.rate, -2 * math.pi * decay.frequency)
    current, velocity = (
        values - values[time < -duration].mean() for values in map(record.signal, ("current", "velocity"))
    )
    induced, late = 0j, time > _SETTLING
    if back_emf:
        weights = np.hanning(late.sum()) * np.exp(-pole.conjugate() * time[late])
        induced = complex(weights @ current[late] / (weights @ velocity[late]))
    during = (time > -duration) & (time < (_SETTLING if back_emf else LATENCY + _LATE))
    weights = np.exp(pole * time[during]) * record.interval
    return abs(weights @ (current[during] - induced * velocity[during])), induced


def working_torque(bar: Bar) -> float:
    """The most that calibration puts on a bar."""
    return 4 * _BAR_STRAIN * bar.height / bar.diameter * bar.stiffness


def twist(bench: Bench, bar: Bar, share: float) -> Twist:
    """Slow loops, at a share of the bar's working strain."""
    mount(bench, bar)
    rotation = share * 2 * _BAR_STRAIN * bar.height / bar.diameter
    excitation = _within_reach(bench, Excitation("torsion", 0.5, 12, rotation * bar.stiffness))
    sensors = {name: bench.rig.transducer(name, excitation.range) for name in ("torque", "rotation")}
    peaks = {
        name: abs(sensors[name].output) * (0.005 + 1.3 * value / sensors[name].full_scale)
        for name, value in (("torque", rotation * bar.stiffness), ("rotation", rotation))
    }
    record = _record(bench, excitation, peaks, 0.2)["torque"]
    if record.clipped:
        raise RunFailed(f"The {record.clipped[0]} signal is clipped. Zero it, and check the actuator's range switch.")
    turns = (record.time - record.start) * 0.5
    steady = (turns > 1) & (turns < 11)
    first, second = (
        fits.phasor(record.time[steady] - sensor.delay - record.delay(name), record.signal(name)[steady], 0.5)
        for name, sensor in sensors.items()
    )
    return Twist(first, second, excitation.range)


def standards(
    bench: Bench, name: str, values: tuple[float, ...], on_reading: Callable[[float, float], object]
) -> tuple[Array, Array]:
    """A sensor's raw readings at known torques or angles, from zero and back to zero."""
    known, readings = (0.0, *values, 0.0), []
    for value in known:
        if name == "torque":
            message = f"Load the torque cell with {value:g} N·m." if value else "Take all load off the torque cell."
        else:
            message = f"Turn the head to {math.degrees(value):g}°, and hold it there."
        bench.ask(f"known_{name}", value, message)
        record = listen(bench, [name], 2.0, drive="torsion")[name]
        refuse_gaps([record])
        if record.clipped:
            raise RunFailed(f"The {name} signal is off scale. Take the largest value out of the kit file.")
        readings.append(record.signal(name).mean())
        on_reading(value, float(readings[-1]))
    return np.array(known), np.array(readings)


def _same_instant(velocity: fits.Ringing, rotation: fits.Ringing) -> float:
    """Both decays are the same motion, so the noisier fit is compared where it is best known."""
    middle = _SETTLING + min(0.5 / max(velocity.rate, 1e-3), 0.7)
    return math.exp((velocity.rate - rotation.rate) * middle)


def _within_reach(bench: Bench, wanted: Excitation, stay: str = "") -> Excitation:
    """With as much of its torque as the rig and its limits give: on the range `stay`, or the finest that will do."""
    (least, most), gains = drives.volts_span(bench), drives.gains(bench, wanted.mode)
    torque = min(wanted.amplitude, _UNDER_LIMIT * (bench.limits.torque or math.inf), most * max(gains.values()))
    name = min((name for name in gains if torque <= most * gains[name]), key=lambda name: gains[name])
    if stay:
        name, torque = stay, min(torque, most * gains[stay])
    if torque / gains[name] < least / 2:
        raise RunFailed(f"The {wanted.drive} drive cannot give as little as {torque:.2g} N·m. Use a stiffer bar.")
    return replace(wanted, amplitude=max(torque, least * gains[name]), range=name)


def _present_range(bench: Bench, torque: float) -> str:
    """Where a person has left the coils' range switch, if that will do for this torque."""
    switch, gains = bench.rig.range_switch("resonant"), drives.gains(bench, "resonant")
    name = bench.history.positions.get(switch, "")
    if switch in bench.rig.switches.fitted or name not in gains:
        return ""
    return str(name) if _STAY[0] < torque / (drives.volts_span(bench)[1] * gains[name]) < _STAY[1] else ""


def _record(bench: Bench, excitation: Excitation, peaks: dict[str, float], wake: float) -> dict[str, Record]:
    with play(bench, excitation) as playback:
        records = playback.record(Capture({name: peak + _OFFSET for name, peak in peaks.items()}, _POINTS, wake=wake))
    refuse_gaps(records.values())
    return records
