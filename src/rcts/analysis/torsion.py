"""A torsion record reduced to its loops, or to the widest swing of an irregular history."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..inputs.rig import Rig
from .column import Column
from .hysteresis import SensorNoise
from .loop import Loop, reduce_loop
from .noise import Spectrum, white_noise
from .record import Array, Record

_OCTAVE = 2.0  # each way, over which a quiet record's spectrum is averaged
_LONGEST_DELAY = 1.0  # s from the command to the start of a burst
_EARLIEST_START = 0.12  # of a cycle: the most by which a loop is begun before the drive's zero crossing
_CYCLE_TOLERANCE = 0.01  # of a cycle: one that lacks no more than this is whole
_FEWEST_SAMPLES = 8  # that a cycle is drawn with
_SPEED_SPAN = 0.05  # of a cycle, over which the speed is averaged
_BEFORE_DRIVE_RATIO = 3  # a cycle that is this much smaller came before the drive began


def twist(record: Record, rig: Rig, gain: float = 1.0) -> tuple[Array, Array]:
    """Torque, and the specimen's own rotation, on one time base and with lost samples bridged.

    `gain` is what the measured torque must be multiplied by.
    """
    time, aligned = record.time, []
    for name in ("torque", "rotation"):
        sensor = rig.transducer(name, record.range)
        values, late = sensor.measure(record.signal(name)), sensor.delay + record.delay(name)
        good = np.isfinite(values)
        aligned.append(np.interp(time + late, time[good], values[good]) if good.any() else values)
    torque, rotation = gain * aligned[0], aligned[1]
    return torque, rotation - rig.apparatus.torsion_compliance * torque


def as_measured(column: Column, rig: Rig) -> Column:
    """The column as the torque's sensor feels it. One under the specimen feels nothing of the head."""
    if not rig.torque_at_base:
        return column
    # It carries a sixth of the specimen's inertia more than its spring does, where the top carries a third less.
    bare = {"inertia": -column.geometry.inertia / 2, "spring": 0.0, "damping": (), "friction": 0.0}
    return replace(column, apparatus=column.apparatus.model_copy(update=bare))


def specimen_torque(torque: Array, rotation: Array, column: Column, frequency: float, interval: float) -> Array:
    """For plots of a whole record. The apparatus's share is small, so the motion is taken as a sine for its inertia."""
    top, span = column.apparatus, max(round(_SPEED_SPAN / (frequency * interval)), 1) if frequency > 0 else 1
    speed = np.gradient(uniform_filter1d(rotation, span), interval)
    inertial = column.moving_inertia * (2 * math.pi * frequency) ** 2 * (rotation - rotation.mean())
    drag = top.dashpot(frequency) * speed + top.friction * np.sign(speed)
    return np.asarray(torque - top.spring * (rotation - rotation[0]) + inertial - drag)


def sensor_noise(record: Record, quiet: Record | None, rig: Rig, name: str) -> SensorNoise:
    """White noise is seen in the record itself, on its own range. Slow noise needs a `quiet` one."""
    white = white_noise(_measured(record, rig, name, record.range))
    if quiet is None:
        return SensorNoise(white)
    values = _measured(quiet, rig, name, record.range)
    heard = Spectrum.of(values, quiet.interval, _OCTAVE)
    slow = np.maximum(heard.density - 2 * quiet.interval * white_noise(values) ** 2, 0)
    # Below what the record resolves, it is taken to go on rising as 1/f.
    lowest = heard.frequency[2] * 2.0 ** -np.arange(8, 0, -1)
    density = np.concatenate([slow[2] * heard.frequency[2] / lowest, slow[2:], [0]])
    return SensorNoise(white, Spectrum(np.concatenate([lowest, heard.frequency[2:], heard.frequency[-1:]]), density))


def reduce_torsion(
    record: Record, rig: Rig, column: Column, quiet: Record | None = None, *, last: int | None = None, gain: float = 1.0
) -> list[Loop]:
    """A loop for each whole cycle that the record holds, or for only the `last` so many."""
    time, period = record.time, 1 / record.frequency
    end = min(time[-1] if len(time) else 0, math.inf if record.cut is None else record.cut)
    if end - record.start < (1 - _CYCLE_TOLERANCE) * period or record.control == "irregular":
        return []
    (torque, rotation), column = twist(record, rig, gain), as_measured(column, rig)
    noise = sensor_noise(record, quiet, rig, "torque"), sensor_noise(record, quiet, rig, "rotation")
    servo = record.control == "strain"
    # A drive that lags, or has backlash, ends before its last zero crossing. The trigger was no later than it began.
    crossing = _first_crossing(record, rotation if servo else torque, end)
    began = min(crossing, max(record.start, crossing - _EARLIEST_START * period))
    count = min(int((end - began) / period + _CYCLE_TOLERANCE), record.cycles)
    lost = np.isnan(record.signal("torque"))
    loops: list[Loop] = []
    before: tuple[Array, Array] | tuple[None, None] = None, None
    for cycle in range(count):
        # An even grid over exactly one period, whatever the sampling rate.
        size = max(round(period / record.interval), _FEWEST_SAMPLES)
        grid = began + period * (cycle + np.arange(size + 1) / size)
        span = slice(max(int(grid[0] / record.interval) - 2, 0), int(grid[-1] / record.interval) + 3)
        applied, angle = (np.interp(grid, time[span], signal[span]) for signal in (torque, rotation))
        if last is None or cycle >= count - last:
            share = float(lost[span].mean())
            loops.append(reduce_loop(applied, angle, record.frequency, column, cycle + 1, share, servo, before, noise))
        before = applied, angle
    return loops


def _measured(record: Record, rig: Rig, name: str, range_name: str) -> Array:
    values: Array = rig.transducer(name, range_name).measure(record.signal(name))
    return values[np.isfinite(values)]


def _first_crossing(record: Record, driven: Array, end: float) -> float:
    """The rising zero crossing at which the driven signal began. The host's timing is only rough."""
    period, since = 1 / record.frequency, record.time - record.start

    def phasor(first: float, cycles: int) -> complex:
        inside = slice(*np.searchsorted(since, [first * period, (first + cycles) * period]))
        if len(part := driven[inside]) < 4:
            return 0j
        return complex((part - part.mean()) @ np.exp(-2j * np.pi * since[inside] / period)) / cycles

    whole = min(max(int((end - record.start) / period), 1), record.cycles)
    overall = phasor(0, whole)
    late = (-float(np.angle(1j * overall)) / (2 * np.pi) + 0.25) % 1 - 0.25
    if late * period > _LONGEST_DELAY:  # a reversed sensor, or no signal
        return record.start
    while (late + 1) * period < _LONGEST_DELAY and abs(phasor(late, 1)) < abs(overall) / _BEFORE_DRIVE_RATIO:
        late += 1
    return record.start + period * late


@dataclass(frozen=True)
class Swing:
    """Between the two extremes of rotation: half the strain and the stress, and the secant."""

    strain: float
    stress: float
    g: float
    rotation: float


def widest_swing(record: Record, rig: Rig, column: Column, gain: float = 1.0) -> Swing | None:
    if len(record.time) < _FEWEST_SAMPLES:
        return None
    (torque, rotation), column = twist(record, rig, gain), as_measured(column, rig)
    speed = np.gradient(rotation, record.interval)
    carried = torque - column.apparatus.spring * rotation - column.moving_inertia * np.gradient(speed, record.interval)
    top, low = rotation.argmax(), rotation.argmin()
    amplitude = float(rotation[top] - rotation[low]) / 2
    if not amplitude > 0:
        return None
    strain = column.geometry.strain(amplitude)
    stress = column.geometry.stress(float(carried[top] - carried[low]) / 2 - column.apparatus.friction)
    return Swing(strain, stress, stress / strain, amplitude)
