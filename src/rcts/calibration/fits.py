"""The arithmetic of calibration. Pure functions."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, stats
from scipy.optimize import least_squares

from ..analysis.record import Array


@dataclass(frozen=True)
class Ringing:
    """The signal is the real part of amplitude × exp(pole × time)."""

    pole: complex
    amplitude: complex

    @property
    def frequency(self) -> float:
        """Natural, undamped."""
        return abs(self.pole) / (2 * math.pi)

    @property
    def rate(self) -> float:
        """Of decay, in 1/s."""
        return -self.pole.real


def regress(basis: Array, values: Array) -> tuple[Array, Array, Array]:
    """Least squares: the coefficients, the 95 % half-width of each, and the residuals."""
    scale = np.linalg.norm(basis, axis=0)
    inverse = np.linalg.pinv(basis / scale) / scale[:, None]
    fit = inverse @ values
    residuals, freedom = values - basis @ fit, len(values) - basis.shape[1]
    spread = math.sqrt(residuals @ residuals / freedom) * stats.t.ppf(0.975, freedom)
    return fit, spread * np.linalg.norm(inverse, axis=1), residuals


def ringing(time: Array, values: Array, frequency: float, within: float, mains: float) -> Ringing:
    """Fit a damped sine to a decay whose frequency is known to the ratio `within`."""
    size = fft.next_fast_len(8 * len(values))
    frequencies = fft.rfftfreq(size, time[1] - time[0])
    fading = np.cos(np.linspace(0, np.pi / 2, len(values))) ** 2
    spectrum = np.abs(fft.rfft((values - values.mean()) * fading, size))
    near = (frequencies > frequency / within) & (frequencies < frequency * within)
    peak, scale = float(frequencies[near][spectrum[near].argmax()]), float(np.ptp(values))

    def misfit(guess: Array) -> Array:
        return _fit_decay(time, values / scale, complex(-guess[1], 2 * np.pi * guess[0]), peak, mains)[1]

    best = least_squares(misfit, [peak, 0.5 / np.ptp(time)]).x
    pole = complex(-best[1], 2 * np.pi * best[0])
    return Ringing(pole, amplitude_of(time, values, pole, mains))


def amplitude_of(time: Array, values: Array, pole: complex, mains: float) -> complex:
    """Of a damped sine whose pole is known."""
    return _fit_decay(time, values, pole, pole.imag / (2 * np.pi), mains)[0]


def _fit_decay(time: Array, values: Array, pole: complex, frequency: float, mains: float) -> tuple[complex, Array]:
    """Beside an offset; and beside mains hum, if the record is long enough to tell the two apart."""
    wave, hum = np.exp(pole * time), np.exp(2j * np.pi * mains * time)
    apart = abs(frequency - mains) * np.ptp(time) > 2
    basis = np.column_stack([wave.real, -wave.imag, np.ones_like(time), *([hum.real, hum.imag] if apart else [])])
    fit = np.linalg.lstsq(basis, values, rcond=None)[0]
    return complex(fit[0], fit[1]), basis @ fit - values


def phasor(time: Array, values: Array, frequency: float) -> complex:
    wave = np.exp(2j * np.pi * frequency * time)
    fit = np.linalg.lstsq(np.column_stack([wave.real, -wave.imag, np.ones_like(time)]), values, rcond=None)[0]
    return complex(fit[0], fit[1])
