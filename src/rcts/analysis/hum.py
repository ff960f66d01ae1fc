"""Mains hum: fitted before the burst, and subtracted from the whole record."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from .noise import Spectrum, hann_envelope
from .record import Array, Record

WANDER = 0.05  # Hz by which the mains may be off its nominal frequency
_WANDER_RATE = 0.005  # Hz/s, rms
ORDERS = (1, 2, 3, 5)
_FIT_SECONDS = 1.0  # s; the mains frequency drifts over longer times
_DETECTION_THRESHOLD = 4  # standard errors
_LOST_PHASE = 0.7  # rad; with a larger phase error, subtraction could add to the hum
_QUIET_SHARE = 0.95  # of the time before the burst, in case the trigger came early
_FEWEST_SAMPLES = 16
_HIGHEST = 0.45  # of the sampling rate: a harmonic above this cannot be told from its alias
_HANN_BANDWIDTH = 1.5  # bins
_RAMP_SCATTER = 5  # the standard error of a tapered fit's slope, times its length, over that of its level


@dataclass(frozen=True)
class Cleaned:
    volts: Array  # without its offset and its hum
    offset: float
    white: float  # the density of its white noise
    spectrum: Spectrum  # of all that is left in the quiet
    hum_amplitude: float  # the amplitude of the hum's fundamental
    hum: dict[float, float]  # by frequency, the amplitude that may be left by the end of the burst


def quiet_samples(record: Record) -> int:
    return max(int(_QUIET_SHARE * record.start / record.interval), _FEWEST_SAMPLES)


def clean(record: Record, name: str, mains: float) -> Cleaned:
    volts, quiet = record.signal(name), quiet_samples(record)
    offset = float(volts[:quiet].mean())
    count = min(quiet, max(round(_FIT_SECONDS / record.interval), _FEWEST_SAMPLES))
    lead, latest = count * record.interval, slice(quiet - count, quiet)
    since = record.time - (quiet - count / 2) * record.interval
    orders = [n for n in ORDERS if lead * mains >= 2 and n * mains * record.interval < _HIGHEST]
    basis = _basis(since[latest], mains, orders)
    # The taper keeps the floor's rumble out of the fit.
    weighted = basis * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    fit = np.linalg.lstsq(weighted @ basis.T, weighted @ volts[latest], rcond=None)[0]
    spectrum_nearby = Spectrum.periodogram(volts[latest] - fit @ basis, record.interval)
    ahead = record.start + record.cycles / (record.frequency or 1) - (quiet - count / 2) * record.interval
    volts, left, hum_amplitude, least = volts - offset, {}, 0.0, spectrum_nearby.white_level
    frequency_offset, offset_error = 0.0, math.pi * WANDER  # rad/s from nominal, and its uncertainty
    for index, order in enumerate(orders):
        amplitude, ramp = (complex(*fit[first : first + 2]) for first in (4 * index + 1, 4 * index + 3))
        # The fit has emptied the nearest bins, so the noise is taken from their neighbours.
        density = spectrum_nearby.at(order * mains + np.array([-5, -4, -3, 3, 4, 5]) / lead).mean()
        error = math.sqrt(_HANN_BANDWIDTH * max(density, least) / lead)
        size = math.sqrt(max(abs(amplitude) ** 2 - 2 * error**2, 0))
        if index == 0:
            hum_amplitude = size
        if abs(amplitude) <= _DETECTION_THRESHOLD * error:
            continue  # it is then part of the spectrum
        if order == 1:
            # The drift of its phase gives the true frequency, weighted by the noise.
            scatter = _RAMP_SCATTER * error / (abs(amplitude) * lead)
            weight = offset_error**2 / (offset_error**2 + scatter**2)
            frequency_offset, offset_error = weight * (ramp / amplitude).imag, scatter * math.sqrt(weight)
        uncertainty = order * math.hypot(offset_error * ahead, math.pi * _WANDER_RATE * ahead**2)
        if uncertainty > _LOST_PHASE:
            left[order * mains] = size
            continue
        volts = volts - abs(amplitude) * np.cos(
            order * (2 * np.pi * mains + frequency_offset) * since + cmath.phase(amplitude)
        )
        left[order * mains] = math.hypot(size * uncertainty, math.sqrt(2) * error)
    raw = Spectrum.periodogram(volts[:quiet], record.interval)
    white, spectrum = raw.white_level or 1e-40, raw.averaged()
    return Cleaned(
        volts, offset, white, Spectrum(spectrum.frequency, np.maximum(spectrum.density, white)), hum_amplitude, left
    )


def _basis(time: Array, mains: float, orders: list[int]) -> Array:
    """A row for a level; and for each harmonic its cosine and sine, steady and then growing with time."""
    rows, fundamental = [np.ones(len(time))], np.exp(2j * np.pi * mains * time)
    for order in orders:
        wave = fundamental**order
        rows += [wave.real, -wave.imag, wave.real * time, -wave.imag * time]
    return np.array(rows)


def leakage(hum: float, frequency: float, seconds: float) -> float:
    """The most of a line at `hum` that a Hann window at `frequency` lets through."""
    return float(hann_envelope(max(abs(hum - frequency) - WANDER, 0) * seconds))
