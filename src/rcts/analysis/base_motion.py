"""The two measurements that show whether the cell itself turns, as it does on a mount that is light or springy.

The accelerometer sees the head turn in space, and the proximitors see it turn on the cell. One burst compares the two
at resonance. Another has several tones on each side of it, and gives torque over the proximitors' rotation at each.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..inputs.rig import Rig
from .motion import Motion, raw_ratio
from .noise import Spectrum
from .record import Record

FADE = 0.1  # of the burst with several tones, in which it rises, and again in which it falls
_NOISE_BAND = 1.05  # times a tone's frequency, each way, over which its noise is averaged


@dataclass(frozen=True)
class VoltageRatio:
    """Of two signals as they were recorded, so that it holds whatever is later corrected in the rig file."""

    frequency: float
    ratio: float
    phase: float
    scatter: float  # its standard error, as a share


@dataclass(frozen=True)
class MountCheck:
    sensors: VoltageRatio  # the proximitors over the accelerometer, at resonance
    damping: float  # of the specimen at the time
    range: str = ""  # of the amplifier, for the tones
    tones: tuple[VoltageRatio, ...] = ()  # the current monitor over the proximitors

    @classmethod
    def journalled(cls, stored: Mapping[str, Any]) -> Self:
        tones = tuple(VoltageRatio(**tone) for tone in stored["tones"])
        return cls(VoltageRatio(**stored["sensors"]), stored["damping"], stored["range"], tones)

    def rotation_ratio(self, rig: Rig) -> complex:
        """The head's rotation in space over that on the cell, as the two sensors give it."""
        seen, velocity, rotation = self.sensors, rig.signals.velocity, rig.signals.rotation
        s = 2j * math.pi * seen.frequency
        volts_per_radian = complex(velocity.response.response(seen.frequency)) * s * velocity.radius
        ratio = cmath.rect(seen.ratio, seen.phase) * volts_per_radian * rotation.full_scale / rotation.output
        return cmath.exp(s * (velocity.delay - rotation.delay)) / ratio

    def impedance(self, tone: VoltageRatio, rig: Rig) -> complex:
        """Torque over the rotation on the cell."""
        rotation, late = rig.signals.rotation, rig.signals.current.delay - rig.signals.rotation.delay
        size = tone.ratio * rig.resonant_drive.torque_per_monitor_volt(self.range) * rotation.output
        return cmath.rect(size / rotation.full_scale, tone.phase + 2 * math.pi * tone.frequency * late)


def sensor_ratio(record: Record, moved: Motion) -> VoltageRatio:
    ratio, scatter = raw_ratio(record, moved, "rotation", "velocity")
    return VoltageRatio(record.frequency, abs(ratio), cmath.phase(ratio), scatter)


def tone_ratios(record: Record, frequencies: Sequence[float]) -> tuple[VoltageRatio, ...]:
    """By least squares between the fades. What the tones leave of each signal gives its noise."""
    place = (record.time - record.start) * record.frequency / record.cycles
    inside = (place > FADE) & (place < 1 - FADE)
    angles = 2 * np.pi * np.outer(record.time[inside], frequencies)
    basis = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(len(angles)), place[inside]])
    amplitudes, variances = [], []
    for name in ("current", "rotation"):
        volts = record.signal(name)[inside]
        fit = np.linalg.solve(basis.T @ basis, basis.T @ volts)
        real, imaginary = fit[:-2].reshape(2, -1)
        amplitude = np.where(real == 0, 1e-30, real + 1j * imaginary)  # a dead sensor gives exactly 0
        amplitudes.append(amplitude * np.exp(2j * np.pi * np.array(frequencies) * record.delay(name)))
        density = Spectrum.of(volts - basis @ fit, record.interval, _NOISE_BAND).at(np.array(frequencies))
        variances.append(density / (len(volts) * record.interval) / np.abs(amplitudes[-1]) ** 2)
    ratios, scatters = (amplitudes[0] / amplitudes[1]).tolist(), np.sqrt(variances[0] + variances[1]).tolist()
    return tuple(
        VoltageRatio(frequency, abs(ratio), cmath.phase(ratio), scatter)
        for frequency, ratio, scatter in zip(frequencies, ratios, scatters, strict=True)
    )
