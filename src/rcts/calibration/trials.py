"""The slow measurements that calibration is made from. None relies on the constants being right."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.hum import quiet_samples
from ..analysis.record import Array, Record
from ..bench import drives
from ..bench.bench import Bench
from ..bench.excitation import Capture, Excitation
from ..bench.maintenance import refuse_gaps
from ..bench.offset import LIKELY_OFFSET
from ..bench.playback import play
from ..bench.recording import listen
from ..errors import RunFailed
from ..inputs.kit import Bar
from ..inputs.rig import Rig
from . import fits
from .standards import Standard

_BAR_STRAIN = 1e-4  # at its surface: far inside the elastic range of any metal
_UNDER_LIMIT = 0.7  # of the torque limit, since the gains are not yet known
_POINTS = 30_000
_CYCLES = 12
_WIDER, _MOST_TRIES = 3, 3  # times, for a range that clipped


@dataclass(frozen=True)
class Twist:
    """Phasors in the recorders' own units, so that they outlast a change in the sensors' constants."""

    torque: complex
    rotation: complex
    range: str
    frequency: float

    def phasors(self, rig: Rig) -> tuple[complex, complex]:
        def measured(name: str, raw: complex) -> complex:
            sensor = rig.transducer(name, self.range)
            return raw * sensor.full_scale / sensor.output * cmath.exp(2j * math.pi * self.frequency * sensor.delay)

        return measured("torque", self.torque), measured("rotation", self.rotation)


def working_rotation(bar: Bar) -> float:
    return 2 * _BAR_STRAIN * bar.height / bar.diameter


def working_torque(bar: Bar) -> float:
    return working_rotation(bar) * bar.stiffness


def mount(bench: Bench, bar: Bar | None, added: float = 0.0) -> None:
    what = "Take the specimen or bar out, leaving the head free" if bar is None else f'Mount the bar "{bar.name}"'
    mass = f"the added inertia of {added:.4g} kg·m² on the head" if added else "no added inertia"
    body = bar and {key: getattr(bar, key) for key in ("diameter", "height", "shear_modulus", "density", "damping")}
    position = {"bar": body, "inertia": added + (bar.end_inertia if bar else 0)}
    bench.ask("mount", position, f"{what}, with {mass}.")


def twist(bench: Bench, bar: Bar, share: float, frequency: float) -> Twist:
    """Slow loops, at a share of the bar's working strain."""
    mount(bench, bar)
    excitation = within_reach(bench, Excitation("torsion", frequency, _CYCLES, share * working_torque(bar)))
    sensors = {name: bench.rig.transducer(name, excitation.range) for name in ("torque", "rotation")}
    peaks = {
        name: abs(sensors[name].output) * (0.005 + 1.3 * value / sensors[name].full_scale)
        for name, value in (("torque", excitation.amplitude), ("rotation", excitation.amplitude / bar.stiffness))
    }
    if bench.rig.signals.torque is None:
        peaks["torque"] += drives.monitor_at_rest(bench, excitation.range, 0.0)
    loops = record(bench, excitation, peaks, 0.2)["torque"]
    # A generator may be late, so more is left out at the start of a short burst.
    turns = (loops.time - loops.start) * frequency
    steady = (turns > math.ceil(frequency / 2)) & (turns < _CYCLES - 1)
    first, second = (
        fits.phasor(loops.time[steady] - loops.delay(name), loops.signal(name)[steady], frequency) for name in sensors
    )
    return Twist(first, second, excitation.range, frequency)


def read_standards(
    bench: Bench, standard: Standard, values: tuple[float, ...], on_reading: Callable[[float, float], object]
) -> tuple[Array, Array]:
    """A sensor's raw readings at known values, from zero and back to zero."""
    known, readings, name = (0.0, *values, 0.0), [], standard.signal
    for value in known:
        bench.ask(f"known_{name}", value, standard.prompt(value))
        still = listen(bench, [name], 2.0, drive="torsion")[name]
        refuse_gaps([still])
        if still.clipped:
            raise RunFailed(f"The signal is off scale. Take the largest of the {standard.key} out of the kit file.")
        readings.append(still.signal(name).mean())
        on_reading(value, float(readings[-1]))
    return np.array(known), np.array(readings)


def within_reach(bench: Bench, wanted: Excitation, stay: str = "") -> Excitation:
    """With as much of its torque as the rig and its limits give: on the range `stay`, or the finest that will do."""
    least, gains = drives.volts_span(bench)[0], drives.gains(bench, wanted.mode)
    tops = {name: gain * drives.most_volts_on(bench, wanted.mode, name) for name, gain in gains.items()}
    torque = min(wanted.amplitude, _UNDER_LIMIT * (bench.limits.torque or math.inf), max(tops.values()))
    name = stay or min((name for name in gains if torque <= tops[name]), key=lambda name: gains[name])
    if (torque := min(torque, tops[name])) / gains[name] < least / 2:
        raise RunFailed(f"The {wanted.drive} drive cannot give as little as {torque:.2g} N·m. Use a stiffer bar.")
    return replace(wanted, amplitude=max(torque, least * gains[name]), range=name)


def record(
    bench: Bench,
    excitation: Excitation,
    peaks: dict[str, float],
    ring_down: float,
    *,
    lead: float = 0.3,
    open_coils: bool = True,
) -> dict[str, Record]:
    """A burst that clips is repeated on wider ranges."""
    peaks = {name: peak + LIKELY_OFFSET for name, peak in peaks.items()}
    for _ in range(_MOST_TRIES):
        with play(bench, excitation) as playback:
            records = playback.record(Capture(peaks, _POINTS, lead=lead, ring_down=ring_down, open_coils=open_coils))
            if bench.rig.on_card and (monitor := records.get("current")):
                level = float(np.abs(monitor.signal("current")[: quiet_samples(monitor)]).max())
                playback.note(monitor_at_rest={monitor.range: level})
        refuse_gaps(records.values())
        if not (clipped := {name for each in records.values() for name in each.clipped}):
            return records
        peaks = {name: _WIDER * peak if name in clipped else peak for name, peak in peaks.items()}
        excitation = within_reach(bench, excitation, excitation.range)
    raise RunFailed(f"The {min(clipped)} signal is clipped. Check its zero, its gain in the rig file, and the range.")
