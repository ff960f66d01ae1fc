"""The cell on its mount as a second oscillator, fitted to a check of its motion, and what that does to a result.

The head's rotation in space is m times its rotation on the cell, where m = 1 + μ·f²/(fm² − f² + 2iζ·f·fm). Here μ is
the head's share of the whole inertia, and fm and ζ are the mount's frequency and damping ratio. Only the rotation on
the cell twists the specimen, so its complex stiffness is m times what the accelerometer gives.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..inputs.rig import Rig
from .base_motion import MountCheck, VoltageRatio
from .column import Column
from .gain_check import NEAREST_MODE, GainCheck
from .motion import Complex
from .noise import CONTRADICTION, COVERAGE, SIGNIFICANT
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
    def of(cls, samples: Complex, model_error: float = _MODEL_ERROR) -> "Correction":
        mean = complex(samples.mean())
        spread = (float(np.quantile(np.abs(part(samples - mean)), 0.95)) for part in (np.real, np.imag))
        return cls(mean, *(math.hypot(each, model_error * abs(mean - 1)) for each in spread))


@dataclass(frozen=True)
class Mount:
    """Samples of the posterior. The default is a mount that does not move."""

    shares: Array | float = 0.0
    frequencies: Array | float = 1.0
    dampings: Array | float = 1.0
    gain_check: GainCheck | None = None  # by the proximitors, which needs no model of the damping
    unexplained: float = 0.0  # by what share the two sensors differ beyond it, if that is more than the rig file allows

    def at(self, frequency: float) -> Correction:
        """Of m."""
        return Correction.of(self.samples(frequency))

    def added_inertia(self, frequency: float) -> Correction:
        """The factor by which the head's inertia seems to grow near a resonance, since m changes with frequency."""
        slope = np.log(self.samples(frequency * _GAIN_CHECK_BAND) / self.samples(frequency / _GAIN_CHECK_BAND))
        return Correction.of(np.asarray(1 + slope / (4 * math.log(_GAIN_CHECK_BAND)), dtype=complex))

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

    def samples(self, frequency: float) -> Complex:
        return np.atleast_1d(1 + self.shares * _response(frequency / self.frequencies, self.dampings))


def _response(ratio: Any, damping: Any) -> Any:
    return ratio**2 / (1 - ratio**2 + 2j * damping * ratio)


def mount_of(step: Mapping[str, Any], column: Column, rig: Rig) -> Mount | None:
    """From a step's facts. None if the cell's motion was not measured, or a sensor failed while it was."""
    if not step.get("mount"):
        return None
    check = MountCheck.journalled(step["mount"])
    ratio = check.rotation_ratio(rig)
    # No mount doubles the head's inertia. Such a tone is from a failed sensor, or has met another mode.
    tones = [tone for each in check.tones if abs((tone := _tone(each, check, column, rig)).excess) < 1]
    return _fit(check, ratio, tones, rig) if tones and abs(ratio - 1) < _FAULTY else None


def _fit(check: MountCheck, ratio: complex, tones: list["_Tone"], rig: Rig) -> Mount | None:
    """`ratio` is m by the two sensors. Each tone gives m too, but with errors that all tones share."""
    frequencies = np.array([*(tone.frequency for tone in tones), check.sensors.frequency])
    measured = _parts(np.array([*(tone.excess for tone in tones), ratio - 1]))
    shared = _parts(np.array([*(tone.shared_errors for tone in tones), np.zeros(len(tones[0].shared_errors))]).T)
    of_gain, of_phase = _sensor_errors(check, rig)
    own = [*(tone.error for tone in tones), of_gain, *(tone.error for tone in tones), of_phase]
    weights = np.linalg.inv(np.diag(np.square(own)) + shared.T @ shared)
    mount = _posterior(frequencies, measured, weights)

    # What the mount leaves of the tones shows the drive's errors, which come first among the shared ones.
    drive = _drive_errors(check.sensors.frequency, check, rig)
    effect = drive @ shared[: len(drive)]
    excesses = np.array([mount.samples(frequency) - 1 for frequency in frequencies]).T
    residuals = measured - _parts(excesses)
    misfit = math.sqrt(float(np.mean((residuals @ weights) * residuals)))  # noise alone gives about 1
    if not misfit < SIGNIFICANT:
        return None
    error = residuals @ weights @ effect
    chain = Correction.of((1 - error) * ratio / (1 + excesses[:, -1]), model_error=0.0)
    gain_error, phase_error = (
        COVERAGE * max(misfit, 1) * math.sqrt(prior @ prior - seen @ weights @ seen + check.sensors.scatter**2)
        for prior, seen in ((drive.real, effect.real), (drive.imag, effect.imag))
    )
    errors = math.hypot(gain_error, chain.real_error), math.hypot(phase_error, chain.imaginary_error)

    left = abs((ratio - mount.at(check.sensors.frequency).factor).real)
    return replace(
        mount,
        gain_check=GainCheck(*cmath.polar(chain.factor), *errors, damping=0.0),
        unexplained=left if left > CONTRADICTION * COVERAGE * of_gain else 0.0,
    )


def _posterior(frequencies: Array, measured: Array, weights: Array) -> Mount:
    """By Bayes's rule on a grid. `measured` is m − 1 at each frequency, and `weights` its inverse covariance."""
    shapes = _parts(_response(frequencies / _FREQUENCIES[:, None, None], _DAMPINGS[:, None]))
    weighted = shapes @ weights
    misfit = measured @ weights @ measured - 2 * np.multiply.outer(weighted @ measured, _SHARES)
    misfit += np.multiply.outer(np.sum(weighted * shapes, axis=-1), _SHARES**2)
    log_density = -(len(measured) + _DEGREES_OF_FREEDOM) / 2 * np.log1p(misfit / _DEGREES_OF_FREEDOM)
    grid = np.meshgrid(_FREQUENCIES, _DAMPINGS, _SHARES, indexing="ij", sparse=True)
    for values, (median, factor) in zip(grid, (_FREQUENCY_PRIOR, _DAMPING_PRIOR, _SHARE_PRIOR), strict=True):
        log_density -= (np.log(values / median) / math.log(factor)) ** 2 / 2
    cumulative = np.cumsum(np.exp(log_density - log_density.max()))
    chosen = np.searchsorted(cumulative, cumulative[-1] * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    frequency, damping, share = np.unravel_index(chosen, log_density.shape)
    return Mount(_SHARES[share], _FREQUENCIES[frequency], _DAMPINGS[damping])


def _parts(values: Complex) -> Array:
    """The real parts, followed by the imaginary ones."""
    return np.asarray(np.concatenate([values.real, values.imag], axis=-1))


class _Tone(NamedTuple):
    frequency: float
    excess: complex  # m − 1
    error: float  # the standard error from its noise
    shared_errors: list[complex]  # what one standard error in each unknown of the drive and the soil adds to it


def _tone(tone: VoltageRatio, check: MountCheck, column: Column, rig: Rig) -> _Tone:
    """The mount changes the torque that the head's inertia takes, by the factor m."""
    g, damping = column.modulus_at_resonance(check.sensors.frequency), check.damping
    times = tone.frequency / check.sensors.frequency
    inertial = -column.moving_inertia * (2 * math.pi * tone.frequency) ** 2
    expected = column.impedance(g, damping, tone.frequency) / inertial
    # For a change of the complex modulus by G, if that were linear.
    soil = 100 * (column.impedance(1.01 * g, damping, tone.frequency) / inertial - expected) / complex(1, 2 * damping)
    # The soil's damping may be viscous, and so grow with frequency.
    viscous = column.impedance(g, times * damping, tone.frequency) / inertial - expected
    of_soil = [_UNKNOWN * soil, 1j * _UNKNOWN * soil, _RATE_EFFECT * math.log(times) * soil, viscous]
    # Near a heavy specimen's second mode, these changes are far from linear.
    curvature = abs(viscous - 2j * damping * (times - 1) * soil) / 2
    measured = check.impedance(tone, rig) / inertial
    of_drive = measured * _drive_errors(tone.frequency, check, rig)
    error = math.hypot(tone.scatter * abs(expected), curvature, _TONE_ERROR)
    return _Tone(tone.frequency, measured - expected, error, [*of_drive, *of_soil])


def _drive_errors(frequency: float, check: MountCheck, rig: Rig) -> Complex:
    """Standard errors of the measured torque over rotation, as shares: the gain, the lag, and the lag's powers."""
    lag = rig.phase_uncertainty(frequency)
    return np.array([_UNKNOWN, 1j * _UNKNOWN * frequency / check.sensors.frequency, lag**2, 1j * lag**3])


def _sensor_errors(check: MountCheck, rig: Rig) -> tuple[float, float]:
    """The standard errors of the real and the imaginary part of the sensors' ratio."""
    stated, omega = rig.uncertainty, 2 * math.pi * check.sensors.frequency
    modes = 2 * check.damping * stated.other_modes / (1 - NEAREST_MODE**2)
    gain = math.hypot(stated.velocity, stated.rotation, rig.recorder_gain)
    phase = math.hypot(stated.sensor_phase, omega * stated.skew, modes)
    return math.hypot(gain / COVERAGE, check.sensors.scatter), math.hypot(phase / COVERAGE, check.sensors.scatter)
