"""The cell on its mount as a second oscillator, fitted to a check of its motion, and what that does to a result.

The head's rotation in space is m times its rotation on the cell, where m = 1 + μ·f²/(fm² − f² + 2iζ·f·fm). Here μ is
the head's share of the whole inertia, and fm and ζ are the mount's frequency and damping ratio. Only the rotation on
the cell twists the specimen, so its complex stiffness is m times what the accelerometer gives.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs.rig import Rig
from .base_motion import MountCheck
from .column import Column
from .gain_check import NEAREST_MODE, GainCheck
from .motion import Complex
from .noise import CONTRADICTION, COVERAGE
from .record import Array

# The candidates, and their log-normal priors: each a median and the factor of one standard deviation.
_SHARES, _SHARE_PRIOR = np.geomspace(1e-4, 0.15, 48), (0.003, 3.0)
_FREQUENCIES, _FREQUENCY_PRIOR = np.geomspace(10, 1000, 400), (100, 2.5)
_DAMPINGS, _DAMPING_PRIOR = np.geomspace(0.015, 0.2, 7), (0.05, 1.8)
_SAMPLES = 200  # that stand for the posterior

_UNKNOWN = 0.3  # a standard error that leaves a gain, a lag or a modulus to the data
_RATE_EFFECT = 0.015  # the standard error of the rise of G, as the frequency grows by a factor of e
_TONE_ERROR = 0.001  # that the column's own equation leaves in a tone
_DEGREES_OF_FREEDOM = 4  # of Student's distribution, so that a poor fit widens the result
_MODEL_ERROR = 0.15  # of a correction: a real mount has more than one mode, and a short burst is not steady
_GAIN_CHECK_BAND = 1.04  # times the frequency, each way: the part of a burst's spectrum that decides a gain check
_FAULTY = 0.3  # a larger difference between the sensors is a faulty proximitor, which torsion will name


@dataclass(frozen=True)
class Correction:
    """A complex factor, and the 95 % half-widths of its real and imaginary parts."""

    factor: complex = 1
    real_error: float = 0.0
    imaginary_error: float = 0.0

    @classmethod
    def of(cls, samples: Complex) -> "Correction":
        mean = complex(samples.mean())
        spread = (float(np.quantile(np.abs(part(samples - mean)), 0.95)) for part in (np.real, np.imag))
        return cls(mean, *(math.hypot(each, _MODEL_ERROR * abs(mean - 1)) for each in spread))


@dataclass(frozen=True)
class Mount:
    """Samples of the posterior. The default is a mount that does not move."""

    shares: Array | float = 0.0
    frequencies: Array | float = 1.0
    dampings: Array | float = 1.0
    unexplained: float = 0.0  # by what share the two sensors differ beyond it, if that is more than the rig file allows

    def at(self, frequency: float) -> Correction:
        """Of m."""
        return Correction.of(self._ratio(frequency))

    def added_inertia(self, frequency: float) -> Correction:
        """The factor by which the head's inertia seems to grow near a resonance, since m changes with frequency."""
        slope = np.log(self._ratio(frequency * _GAIN_CHECK_BAND) / self._ratio(frequency / _GAIN_CHECK_BAND))
        return Correction.of(1 + slope / (4 * math.log(_GAIN_CHECK_BAND)))

    def corrected(self, check: GainCheck, frequency: float) -> GainCheck:
        """A gain check rests on the head's inertia."""
        added = self.added_inertia(frequency)
        return replace(
            check,
            gain=check.gain * abs(added.factor),
            phase=check.phase + cmath.phase(added.factor),
            gain_error=math.hypot(check.gain_error, added.real_error),
            phase_error=math.hypot(check.phase_error, added.imaginary_error),
        )

    def _ratio(self, frequency: float) -> Complex:
        return np.atleast_1d(1 + self.shares * _response(frequency / self.frequencies, self.dampings))


def _response(ratio: Any, damping: Any) -> Any:
    return ratio**2 / (1 - ratio**2 + 2j * damping * ratio)


def mount_of(step: Mapping[str, Any], column: Column, rig: Rig) -> Mount | None:
    """From a step's facts. None if the cell's motion was not measured."""
    if not step.get("mount"):
        return None
    check = MountCheck.journalled(step["mount"])
    excess = check.rotation_ratio(rig) - 1
    return _fit(check, excess, column, rig) if abs(excess) < _FAULTY else None


def _fit(check: MountCheck, excess: complex, column: Column, rig: Rig) -> Mount:
    """Bayes's rule on a grid. `excess` is m − 1 by the two sensors."""
    frequencies = np.array([tone.frequency for tone in check.tones] + [check.sensors.frequency])
    tones, tones_covariance = _tone_readings(check, column, rig)
    measured = np.append(tones, excess)
    measured = np.concatenate([measured.real, measured.imag])
    sensors = _sensor_errors(check, rig)
    # The sensors' ratio is the last of the real parts, and the last of the imaginary ones.
    covariance = np.diag(np.kron(sensors**2, np.append(np.zeros(len(tones)), 1)))
    of_tones = np.tile(np.arange(len(frequencies)) < len(tones), 2)
    covariance[np.ix_(of_tones, of_tones)] = tones_covariance
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))

    shapes = _response(frequencies / _FREQUENCIES[:, None, None], _DAMPINGS[:, None])
    shapes, data = np.concatenate([shapes.real, shapes.imag], axis=-1) @ whitening.T, whitening @ measured
    misfit = data @ data - 2 * np.multiply.outer(shapes @ data, _SHARES)
    misfit += np.multiply.outer(np.sum(shapes**2, axis=-1), _SHARES**2)
    grid = np.meshgrid(_FREQUENCIES, _DAMPINGS, _SHARES, indexing="ij")
    log_weights = -(len(data) + _DEGREES_OF_FREEDOM) / 2 * np.log1p(misfit / _DEGREES_OF_FREEDOM)
    for values, (median, factor) in zip(grid, (_FREQUENCY_PRIOR, _DAMPING_PRIOR, _SHARE_PRIOR), strict=True):
        log_weights -= (np.log(values / median) / math.log(factor)) ** 2 / 2
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    chosen = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    natural, damping, share = (values.ravel()[chosen] for values in grid)

    mount = Mount(share, natural, damping)
    left = abs((1 + excess - mount.at(check.sensors.frequency).factor).real)
    return replace(mount, unexplained=left if left > CONTRADICTION * COVERAGE * sensors[0] else 0.0)


def _tone_readings(check: MountCheck, column: Column, rig: Rig) -> tuple[Complex, Array]:
    """m − 1 by each tone, and the covariance of the real parts followed by the imaginary ones.

    What is not known of the drive and the soil changes smoothly with frequency, and is common to all tones.
    """
    resonance, damping = check.sensors.frequency, check.damping
    g, readings, noise, causes = column.modulus_at_resonance(resonance), [], [], []
    for tone in check.tones:
        times, inertial = tone.frequency / resonance, column.moving_inertia * (2 * math.pi * tone.frequency) ** 2
        expected = column.impedance(g, damping, tone.frequency) / inertial
        soil = 100 * (column.impedance(1.01 * g, damping, tone.frequency) / inertial - expected)
        readings.append(expected - check.impedance(tone, rig) / inertial)
        noise.append(math.hypot(tone.scatter * abs(expected), _TONE_ERROR))
        lag = rig.phase_uncertainty(tone.frequency)
        of_drive = [_UNKNOWN * expected, 1j * _UNKNOWN * times * expected, lag**2 / 2 * expected]
        # The soil's damping may be viscous, and so grow with frequency.
        with_frequency = [_RATE_EFFECT * math.log(times) * soil, 1j * damping * (times - 1) * soil]
        causes.append([*of_drive, _UNKNOWN * soil, 1j * _UNKNOWN * soil, *with_frequency])
    common = np.concatenate([np.real(causes), np.imag(causes)])
    return np.array(readings, dtype=complex), np.diag(np.tile(noise, 2) ** 2) + common @ common.T


def _sensor_errors(check: MountCheck, rig: Rig) -> Array:
    """The standard errors of the real and the imaginary part of the sensors' ratio."""
    stated, omega = rig.uncertainty, 2 * math.pi * check.sensors.frequency
    modes = 2 * check.damping * stated.other_modes / (1 - NEAREST_MODE**2)
    gain = math.hypot(stated.velocity, stated.rotation, rig.recorder_gain)
    phase = math.hypot(stated.sensor_phase, omega * stated.skew, modes)
    return np.hypot(np.array([gain, phase]) / COVERAGE, check.sensors.scatter)
