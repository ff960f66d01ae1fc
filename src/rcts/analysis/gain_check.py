"""The gain and phase of the measuring chain from coil current to velocity, checked against the specimen itself.

A burst's rise and decay give frequency and damping independently of the sensors; its steady state depends on both. The
factor that makes them agree is the correction to the measured ratio of torque to rotation.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..inputs.rig import Rig
from .motion import SHORT_BURST, Motion
from .noise import CONTRADICTION, COVERAGE
from .record import Array, Record
from .resonant import ResonantPoint

_BAND = 0.15  # of the drive's frequency: narrow enough to leave out harmonics, and most of another mode
_SHORTEST_RING_DOWN, _TAPER = 6, 3  # cycles
_TIME_CONSTANTS = 3  # in which a burst has risen
_LARGEST_USABLE_ERROR = 0.25  # a less precise check is mostly noise, and so is its error estimate
NEAREST_MODE = 0.7  # of the torsional mode's frequency: the nearest that another is taken to lie

# A value, its half-width from noise, and its half-width from the method, whose fault all checks share.
_Reading = tuple[float, float, float]


@dataclass(frozen=True)
class GainCheck:
    """The measured correction, from one burst or several. Errors are 95 % half-widths."""

    gain: float
    phase: float
    gain_error: float
    phase_error: float
    damping: float  # of the specimen at the time; 0 if the check does not assume that it is viscous


@dataclass(frozen=True)
class GainCorrection:
    """The factor that is used for a burst, from the rig file and the checks together."""

    gain: float
    phase: float
    # The remaining uncertainties, as 95 % half-widths.
    constants: float
    recorder: float
    magnets: float
    phase_error: float
    contradicts_file: bool = False  # the gain is further out than the rig file admits

    @property
    def factor(self) -> complex:
        return cmath.rect(self.gain, self.phase)

    @property
    def gain_error(self) -> float:
        return math.hypot(self.constants, self.recorder, self.magnets)


def check_gain(record: Record, moved: Motion, point: ResonantPoint, softening: float) -> GainCheck | None:
    """Fit the whole burst and its ring-down, with the correction as an unknown. `softening` is 1 − G/G0."""
    frequency, omega, time = record.frequency, 2 * math.pi * record.frequency, moved.time
    ring_down = (time[-1] - moved.ended) * frequency
    if record.cycles <= SHORT_BURST or ring_down < _SHORTEST_RING_DOWN or not min(point.g, point.oscillator.spring) > 0:
        return None
    kept, taper = _transients(record, moved, point)
    size = fft.next_fast_len(len(taper), real=True)
    bins = fft.rfftfreq(size, record.interval)
    near = np.abs(bins / frequency - 1) < 3 * _BAND
    weights = np.exp(-0.5 * ((bins[near] / frequency - 1) / _BAND) ** 2)

    def banded(signals: list[Array]) -> NDArray[np.complex128]:
        return np.asarray(fft.rfft(np.array(signals) * taper, size)[:, near] * weights)

    def terms(rotation: Array, speed: Array) -> Array:
        """Of the equation of motion, in which stiffness and damping may each change with the envelope."""
        rotation, speed = rotation[kept] / point.rotation, speed[kept] / (point.rotation * omega)
        envelope_change = np.hypot(rotation, speed) - 1
        torque, *others = banded(
            [moved.torque[kept] / point.torque, rotation, speed, envelope_change * rotation, envelope_change * speed]
        )
        columns = np.array([-torque, -1j * torque, *others]).T
        return np.concatenate([columns.real, columns.imag])

    (residual,) = banded([point.oscillator.residual(moved)[kept] / point.torque])
    basis, left = terms(moved.rotation, moved.speed), np.concatenate([residual.real, residual.imag])
    # Noise in the motion would bias least squares. The motion predicted from the torque is an instrumental variable.
    explained = terms(*point.oscillator.answer(moved.torque, record.interval))
    inverse = np.linalg.pinv(explained.T @ basis) @ explained.T
    fit = inverse @ left
    variance = np.tile(point.residual.spectrum.at(bins[near]) * weights**2, 2) * size / (4 * record.interval)
    variance /= point.torque**2
    # Misfit beyond the noise is systematic, and does not average out.
    misfit = max(float(np.sum((left - basis @ fit) ** 2) - variance.sum()), 0.0)
    errors = COVERAGE * np.sqrt(inverse[:2] ** 2 @ variance + misfit * np.mean(inverse[:2] ** 2, axis=1))
    # Hum at the drive frequency is also in the ring-down, and a decaying loop differs from a steady one.
    other_errors = math.hypot(COVERAGE * point.residual.hum / point.torque, max(softening, 0) / 2)
    factor = complex(1 + fit[0], fit[1])
    if not max(errors) < _LARGEST_USABLE_ERROR:
        return None
    gain_error, phase_error = (math.hypot(error, other_errors) for error in errors)
    return GainCheck(abs(factor), cmath.phase(factor), gain_error, phase_error, max(point.damping, 0.0))


def _transients(record: Record, moved: Motion, point: ResonantPoint) -> tuple[NDArray[np.bool_], Array]:
    """The samples about the burst's rise and its decay, and a taper for them. A dwell between them adds nothing."""
    cycles, ends = (moved.time - moved.began) * record.frequency, (moved.time[-1] - moved.began) * record.frequency
    rate = max(point.oscillator.dashpot, 1e-30) / (2 * point.oscillator.inertia * record.frequency)  # a cycle
    settled = max(_TIME_CONSTANTS / rate, _SHORTEST_RING_DOWN) + _TAPER
    # The last cycles of the record are faded by the filters.
    rise = np.minimum(cycles + _TAPER + 2, settled - cycles)
    decay = np.minimum(cycles - record.cycles + _SHORTEST_RING_DOWN + _TAPER, ends - 2 - cycles)
    if settled + _SHORTEST_RING_DOWN > record.cycles - 2 * _TAPER:
        rise = np.minimum(cycles + _TAPER + 2, ends - 2 - cycles)
    inside = np.maximum(rise, decay)
    return inside > 0, np.sin(np.pi / 2 * np.minimum(inside[inside > 0] / _TAPER, 1)) ** 2


def pooled_checks(checks: list[GainCheck], rig: Rig) -> GainCheck | None:
    """The mean of several checks: the part of the correction that all of the recorder's ranges share."""
    if not checks:
        return None
    ranges = rig.recorder_gain
    gain, gain_error = _mean([(c.gain, math.hypot(c.gain_error, ranges)) for c in checks])
    phase, phase_error = _mean([(c.phase, c.phase_error) for c in checks])
    # The best bursts are much alike, and share their ranges and their faults, so more of them gain only a little.
    gain_error = max(gain_error, ranges / math.sqrt(2), min(c.gain_error for c in checks) / 2)
    phase_error = max(phase_error, min(c.phase_error for c in checks) / 2)
    return GainCheck(gain, phase, gain_error, phase_error, max(c.damping for c in checks))


def without_hysteresis(check: GainCheck) -> GainCheck:
    """The fit assumes viscous damping. Hysteretic damping h adds a lag of h radians, and 2h/π to the gain.

    So the phase shows how much to take off the gain.
    """
    hysteretic = min(max(-check.phase, 0.0), check.damping)
    return replace(check, gain=check.gain * (1 - 2 * hysteretic / math.pi))


def combined_gain(own: GainCheck | None, earlier: GainCheck | None, point: ResonantPoint, rig: Rig) -> GainCorrection:
    """The weighted combination of the rig file, the earlier checks and the burst's own check."""
    stated = rig.uncertainty
    constants, recorder = math.hypot(stated.torque_constant, stated.velocity), rig.recorder_gain
    magnets = stated.magnet_droop * (point.rotation / rig.resonant_drive.droop_rotation) ** 2
    own_part = math.hypot(recorder, magnets)
    gains = [(c.gain - 1, c.gain_error, _method_error(c, rig, point.frequency)) if c else None for c in (own, earlier)]
    phases = [(c.phase, c.phase_error, c.damping) if c else None for c in (own, earlier)]
    gain, gain_error = _combined(gains[0], gains[1], constants, own_part)
    phase, phase_error = _combined(phases[0], phases[1], rig.phase_uncertainty(point.frequency), 0.0)
    left = gain_error / (math.hypot(constants, own_part) or 1e-30)
    contradicts = abs(gain) > math.hypot(constants, recorder)
    return GainCorrection(1 + gain, phase, left * constants, left * recorder, left * magnets, phase_error, contradicts)


def _method_error(check: GainCheck, rig: Rig, frequency: float) -> float:
    """In its gain, once hysteresis is taken out. The sensor's own phase, or another mode, may have passed for that."""
    stated = rig.uncertainty
    modes = 4 * check.damping * stated.other_modes / (1 - NEAREST_MODE**2)
    hysteretic = min(math.hypot(check.phase_error, rig.phase_uncertainty(frequency), modes), check.damping)
    return math.hypot(2 * hysteretic / math.pi, stated.inertia)


def phase_uncertainty(check: GainCheck) -> float:
    """With the lag that hysteretic damping may have added."""
    return math.hypot(check.phase_error, check.damping)


def viscous_model_error(check: GainCheck) -> float:
    """The largest gain error from assuming viscous damping, if the phase is unreliable too."""
    return 2 * check.damping / math.pi


def scale(rig: Rig, frequency: float) -> complex:
    """All of the rig file that a check rests on. With it, a check can be restated for a corrected file."""
    sensor, delay = rig.signals.velocity, rig.signals.velocity.delay - rig.signals.current.delay
    volts = complex(sensor.response.response(frequency)) * sensor.radius * cmath.exp(-2j * math.pi * frequency * delay)
    return rig.resonant_drive.torque_constant * volts


def _mean(values: list[tuple[float, float]]) -> tuple[float, float]:
    weights = np.array([1 / max(error, 1e-9) ** 2 for _, error in values])
    return float(weights @ [value for value, _ in values] / weights.sum()), float(weights.sum() ** -0.5)


def _combined(own: _Reading | None, earlier: _Reading | None, common: float, part: float) -> tuple[float, float]:
    """A burst's error and its half-width, from its own check and from the earlier ones.

    The prior is zero, with an uncertainty `common` to all bursts and `part` for this one.
    """
    checks = [(check, sees) for check, sees in ((own, [1, 1]), (earlier, [1, 0])) if check]
    if not checks:
        return 0.0, math.hypot(common, part)
    values, errors, method = np.array([check for check, _ in checks]).T
    seen = np.array([sees for _, sees in checks], dtype=float)
    # Where a check shows the rig file to be further out than it admits, the file is trusted that much less.
    common = math.sqrt(
        max(common**2, *(values**2 - (CONTRADICTION * errors) ** 2 - method**2 - (part * seen[:, 1]) ** 2))
    )
    prior = np.diag([common**2, part**2])
    shared = prior.sum(axis=0) @ seen.T
    weights = np.linalg.solve(seen @ prior @ seen.T + np.diag(errors**2 + 1e-18) + np.outer(method, method), shared)
    return float(weights @ values), math.sqrt(max(prior.sum() - weights @ shared, 0))
