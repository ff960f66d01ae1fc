"""The residual of the equation of motion in a resonant record, as a measure of noise.

Floor vibration excites the column, so the signal is noisiest at the measuring frequency. That motion cancels in the
equation, leaving a disturbing torque with a flat spectrum, plus the sensors' white noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..inputs.rig import Rig
from .hum import leakage, quiet_samples
from .motion import HannWindow, Motion, per_volt
from .noise import PEAK_THRESHOLD, Spectrum, excess, hann_envelope, passband
from .record import Array, Record

_EDGE = 3  # cycles at the start of a record, in which the filters are still settling
_BINS = 12  # each way from the drive's frequency, in which the stray torque is measured
_WIDEST = 0.4  # but no further from it than this share of it
_FITTED = 1.5  # bins each way that the fit itself has emptied
_HIGHEST = 2.0  # times it, beyond which no window lets a line through
_FEWEST_SAMPLES = 8  # for a periodogram


@dataclass(frozen=True)
class Oscillator:
    """The spring and dashpot that fit a burst's window exactly."""

    inertia: float
    dashpot: float
    spring: float

    @classmethod
    def fitting(cls, seen: HannWindow, inertia: float) -> "Oscillator":
        rest = (seen.torque - inertia * seen.acceleration) / seen.rotation
        speed = seen.speed / seen.rotation
        dashpot = rest.imag / (speed.imag or 1e-30)
        return cls(inertia, dashpot, rest.real - dashpot * speed.real)

    def impedance(self, frequency: Array) -> Array:
        omega = 2 * np.pi * frequency
        return np.asarray(np.hypot(self.spring - self.inertia * omega**2, self.dashpot * omega))

    def answer(self, torque: Array, interval: float) -> tuple[Array, Array]:
        """Its rotation and speed under a torque, from rest."""
        rate, size = max(self.dashpot, 0) / (2 * self.inertia), fft.next_fast_len(2 * len(torque))
        pole = complex(-rate, math.sqrt(abs(self.spring / self.inertia - rate**2)))
        kernel = np.exp(pole * interval * np.arange(len(torque))) * interval / (self.inertia * pole.imag)
        kernel[0] /= 2
        ringing = fft.ifft(fft.fft(torque, size) * fft.fft(kernel, size))[: len(torque)]
        return ringing.imag, (pole * ringing).imag

    def residual(self, moved: Motion) -> Array:
        return (
            moved.torque - self.inertia * moved.acceleration - self.dashpot * moved.speed - self.spring * moved.rotation
        )


@dataclass(frozen=True)
class Residual:
    """Standard errors of each part of the window's torque, in N·m."""

    spectrum: Spectrum  # the sensors' and the floor's together
    sensors: float
    floor: float
    hum: float


def residual(record: Record, rig: Rig, moved: Motion, seen: HannWindow, oscillator: Oscillator) -> Residual:
    frequency, seconds = record.frequency, seen.cycles / record.frequency

    def from_sensors(at: Array) -> Array:
        torque, rotation = per_volt(record, rig, at)
        return moved.current.white * torque**2 + moved.velocity.white * (rotation * oscillator.impedance(at)) ** 2

    level, lines = _stray_torque(record, oscillator.residual(moved), seen, from_sensors)
    band, gain = passband(seen.weights(), record.interval)
    sensors, hum = from_sensors(band), 0.0
    for channel, signal in enumerate((moved.current, moved.velocity)):
        for mains, volts in signal.hum.items():
            at = np.array([mains])
            torque = per_volt(record, rig, at)[channel] * (oscillator.impedance(at) if channel else 1)
            hum = math.hypot(hum, volts * float(torque[0]) * leakage(mains, frequency, seconds))
    # A line may lie anywhere within its bin, and however long the window is, it does not average out.
    nearest = np.maximum(np.abs(lines.frequency - frequency) - lines.frequency[1] / 2, 0)
    let_through = 2 * lines.frequency[1] * float(lines.density @ hann_envelope(nearest * seconds) ** 2)
    return Residual(
        spectrum=Spectrum(band, sensors + level + lines.over(band)),
        sensors=math.sqrt(gain @ sensors / 2),
        floor=math.sqrt((gain.sum() * level + let_through) / 2),
        hum=hum / math.sqrt(2),
    )


def _stray_torque(
    record: Record, torque: Array, seen: HannWindow, from_sensors: Callable[[Array], Array]
) -> tuple[float, Spectrum]:
    """Its uniform density near the drive frequency, and any lines or bands above that level."""
    frequency, edge = record.frequency, round(_EDGE / (record.frequency * record.interval))
    quiet = quiet_samples(record)
    lead = Spectrum.periodogram(torque[min(edge, quiet // 3) : quiet - min(edge // 3, quiet // 6)], record.interval)
    spectra = [(lead, 0.0)]
    if len(during := torque[seen.inside]) > _FEWEST_SAMPLES:
        spectra.append((Spectrum.periodogram(during, record.interval), _FITTED))

    def known_in(spectrum: Spectrum, bins: Array) -> Array:
        """A Hann taper gives each bin a sixth of each neighbour's density."""
        step = spectrum.frequency[1]
        return np.asarray((4 * from_sensors(bins) + from_sensors(bins - step) + from_sensors(bins + step)) / 6)

    measured, known = np.zeros(0), np.zeros(0)
    for spectrum, emptied in spectra:
        apart = np.abs(spectrum.frequency - frequency) / spectrum.frequency[1]
        near = (apart >= emptied) & (apart <= max(min(_BINS, _WIDEST * frequency / spectrum.frequency[1]), 1))
        measured = np.append(measured, spectrum.density[near])
        known = np.append(known, known_in(spectrum, spectrum.frequency[near]))
    level = excess(measured, known)
    # In the window, a line at the drive frequency looks like the response. It shows only before the burst.
    band = lead.frequency < _HIGHEST * frequency
    bins, density = lead.frequency[band], lead.density[band]
    return level, Spectrum(bins, np.where(density > PEAK_THRESHOLD * (level + known_in(lead, bins)), density, 0))
