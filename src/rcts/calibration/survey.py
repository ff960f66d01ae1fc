"""What a rig's sensors show with nothing driving, and the least strain that this room allows."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..analysis import flags
from ..analysis.ambient_noise import AmbientNoise, window_std_error
from ..analysis.column import Column
from ..analysis.geometry import Geometry
from ..analysis.noise import COVERAGE
from ..analysis.record import Record
from ..analysis.torsion import sensor_noise
from ..bench.bench import Bench
from ..bench.maintenance import refuse_gaps
from ..bench.recording import listen
from ..estimation.burst_planner import longest_window
from ..inputs.rig import Rig
from ..inputs.sensors import PROXIMITORS, Proximitors
from ..inputs.specimen import Specimen

_RESONANT_SECONDS, _POINTS = 8.0, 12_000
_TORSION_SECONDS, _TORSION_FREQUENCY = 40.0, 0.25
_FLOOR_BAND = (5.0, 100.0)  # Hz
_MODULI = (15e6, 80e6, 300e6)  # a soft clay, a sand and a stiff one
_DAMPING = 0.01
_FIRST_RESONANT, _FIRST_TORSION = 1e-6, 1e-4  # the strains at which the usual series begin
_LEAST_STRAIN = 1e-7  # that a protocol may ask for
_VIBRATION_ADVICE = "move any pump off the bench, or stand the cell on something heavier"
_NOISE_ADVICE = "use a torque cell and a rotation sensor of smaller range, and shield their cables"
_UNUSABLE = 30  # times those: a room that allows no less is no place for a test
_FAINTEST = 6e-6  # rad at 60 Hz: a strain of 1e-6 in a specimen twice as tall as it is wide
_FAINTEST_CURRENT = 0.02  # V on the monitor
_NOISY_SENSOR = 5e-4  # of its full scale


@dataclass(frozen=True)
class Finding:
    """One line of a rig's check. If it is not `ok`, `text` says what to try."""

    subject: str
    ok: bool
    text: str


class _Noise(Finding):
    """A problem that should be fixed, but does not stop the rest of the check."""


def ok_apart_from_noise(findings: Iterable[Finding]) -> bool:
    return all(finding.ok or isinstance(finding, _Noise) for finding in findings)


def survey(bench: Bench, specimen: Specimen) -> Iterator[Finding]:
    rig = bench.rig
    quiet = listen(bench, ("current", "velocity"), _RESONANT_SECONDS, points=_POINTS)["velocity"]
    slow = listen(bench, {"torque": None} | rig.signals.transducers, _TORSION_SECONDS, drive="torsion")
    room = AmbientNoise(quiet, rig)
    refuse_gaps(slow.values())
    findings = [_channel(rig, room, quiet, name) for name in ("current", "velocity")]
    findings += [_transducer(rig, record, name) for name, record in slow.items() if name in rig.signals.transducers]
    yield from findings
    low, high = _FLOOR_BAND
    speed, strongest = 1e6 * room.floor(low, high), room.strongest_line(low, high)
    line = f", most strongly at {strongest:.1f} Hz" if strongest else ""
    yield Finding(
        "floor", True, f"moves the velocity sensor by {speed:.2g} µm/s rms from {low:g} to {high:g} Hz{line}."
    )
    if ok_apart_from_noise(findings):
        column = Column(Geometry.of(specimen), rig.apparatus)
        resonant = [_least_resonant(room, rig, column, g) for g in _MODULI]
        yield _least("least resonant strain", specimen, resonant, _FIRST_RESONANT, _VIBRATION_ADVICE)
        torsion = [_least_torsion(slow["torque"], rig, column, g) for g in _MODULI]
        yield _least("least torsion strain", specimen, torsion, _FIRST_TORSION, _NOISE_ADVICE)


def _channel(rig: Rig, room: AmbientNoise, record: Record, name: str) -> Finding:
    offset, noise, hum = float(record.signal(name).mean()), room.white(name), room.hum(name)
    faintest = _FAINTEST * rig.signals.velocity.volts_per_radian(60) if name == "velocity" else _FAINTEST_CURRENT
    text = f"offset {1e3 * offset:z.2f} mV, noise {1e3 * noise:.2f} mV, hum {1e3 * hum:.2f} mV."
    if broken := _broken(record, name, text):
        return broken
    if abs(offset) > 2 * faintest:
        return Finding(name, False, f"{text} The offset is large: zero its amplifier.")
    if max(noise, hum) > faintest / 2:
        return _Noise(
            name, False, f"{text} That would hide the signal of the smallest steps: check shields and earths."
        )
    return Finding(name, True, text)


def _transducer(rig: Rig, record: Record, name: str) -> Finding:
    sensor, noise = rig.signals.transducers[name], sensor_noise(record, record, rig, name)
    probes = PROXIMITORS if isinstance(sensor, Proximitors) else (name,)
    offsets = [(record.signal(probe).mean() - sensor.zero) / sensor.output for probe in probes]
    offset, white = max(offsets, key=abs), noise.white / sensor.full_scale
    slow = noise.slow.rms(1 / _TORSION_SECONDS, 0.5 / record.interval) / sensor.full_scale if noise.slow else 0.0
    reads = " and ".join(f"{each:z.2%}" for each in offsets)
    text = f"reads {reads} of full scale, with {1e6 * white:.0f} ppm of white noise"
    text += f" and {1e6 * slow:.0f} ppm of low-frequency noise."
    if broken := _broken(record, name, text):
        return broken
    if name in ("torque", "rotation") and abs(offset) > (0.01 if sensor.recorder == "oscilloscope" else 0.3):
        advice = "It is far from zero: unload it, then centre the sensor or zero its amplifier."
        return Finding(name, False, f"{text} {advice}")
    if max(white, slow) > _NOISY_SENSOR:
        advice = "It is noisy: check the cable's shield, and that nothing is touching the cell."
        return _Noise(name, False, f"{text} {advice}")
    return Finding(name, True, text)


def _broken(record: Record, name: str, text: str) -> Finding | None:
    if name in record.clipped:
        advice = "It is off scale: check that the sensor is plugged in, and wired as the rig file says."
        return Finding(name, False, f"{text} {advice}")
    if record.signal(name).std() == 0:
        return Finding(name, False, f"{text} It does not change at all: check that the sensor is plugged in.")
    return None


def _least_resonant(room: AmbientNoise, rig: Rig, column: Column, g: float) -> float:
    """The strain at which the longest dwell just gives h within its tolerance."""
    frequency = column.resonance(g, _DAMPING)
    stray = room.stray_torque(column, frequency, column.impedance(g, _DAMPING, frequency).imag)
    cycles = longest_window(frequency, rig.mains)
    torque = COVERAGE * max(
        window_std_error(noise, frequency, cycles) for noise in (stray, room.floor_torque(column, frequency))
    )
    return column.geometry.strain(torque / (2 * flags.damping_tolerance(_DAMPING) * column.geometry.stiffness(g)))


def _least_torsion(record: Record, rig: Rig, column: Column, g: float) -> float:
    """The same for one cycle, whose area is set by each signal's amplitude at the drive's frequency."""
    scatters = []
    for name, per_radian in (("torque", column.geometry.stiffness(g)), ("rotation", 1.0)):
        noise = sensor_noise(record, record, rig, name)
        slow = float(noise.slow.at(np.array([_TORSION_FREQUENCY]))[0]) if noise.slow else 0.0
        scatters.append(math.sqrt((2 * record.interval * noise.white**2 + slow) * _TORSION_FREQUENCY) / per_radian)
    return column.geometry.strain(COVERAGE * math.hypot(*scatters) / (2 * flags.damping_tolerance(_DAMPING)))


def _least(subject: str, specimen: Specimen, strains: list[float], usual: float, advice: str) -> Finding:
    figures = (f"{strain:.1e}" if strain > _LEAST_STRAIN else f"under {_LEAST_STRAIN:.0e}" for strain in strains)
    each = ", ".join(f"{figure} at {g / 1e6:g} MPa" for figure, g in zip(figures, _MODULI, strict=True))
    text = f"{each}, in a specimen of {1e3 * specimen.diameter:g} × {1e3 * specimen.height:g} mm."
    if min(strains) > _UNUSABLE * usual:
        return _Noise(subject, False, f"{text} That is too much: {advice}.")
    if max(strains) > usual:
        text += f' Steps below that are flagged "poor signal", and the usual series begins at {usual:.0e}.'
        text += f" To go lower, {advice}."
    return Finding(subject, True, text)
