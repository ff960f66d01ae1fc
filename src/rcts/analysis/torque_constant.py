"""The coils' torque constant, checked against the head's inertia, for torsion on a rig with no torque cell.

Well above resonance nearly all of the torque accelerates the inertia, which is known far better than the constant. The
burst is recorded by the sensors that torsion uses, so it checks exactly the ratio that gives G in torsion.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..inputs.rig import Rig
from .column import Column
from .motion import Motion, raw_ratio
from .mount import Mount
from .noise import CONTRADICTION, COVERAGE
from .record import Record

_RATE_EFFECT = 0.05  # the most by which G rises in a decade of frequency
_USUAL_CHANGE = 0.01  # of the constant, as a specimen settles in torsion


@dataclass(frozen=True)
class TorqueConstantCheck:
    """As journalled: in the sensors' own units, so that it holds whatever is later corrected in the rig file."""

    frequency: float
    range: str
    ratio: float  # of the current monitor's volts to the rotation sensor's
    scatter: float  # its standard error, as a share
    resonance: float  # the column's frequency and damping before torsion
    damping: float
    phase: float | None = None  # of that ratio; earlier versions stored none
    after_strain: float = 0.0  # the largest in torsion before it


@dataclass(frozen=True)
class TorqueGain:
    """What the coils' torque must be multiplied by, and the 95 % half-width of that."""

    gain: float
    error: float


def measure_torque_ratio(
    record: Record, moved: Motion, resonance: float, damping: float, after_strain: float
) -> TorqueConstantCheck:
    ratio, scatter = raw_ratio(record, moved, "current", "rotation")
    return TorqueConstantCheck(
        record.frequency, record.range, abs(ratio), scatter, resonance, damping, cmath.phase(ratio), after_strain
    )


def torque_gain(
    constant_checks: Sequence[TorqueConstantCheck], column: Column, rig: Rig, mount: Mount | None = None
) -> TorqueGain:
    """The weighted mean of the rig file and the checks before torsion, times the change that later checks show."""
    stated = math.hypot(rig.uncertainty.torque_constant, rig.uncertainty.rotation, rig.recorder_gain)
    if not (first := [each for each in constant_checks if not each.after_strain]):
        return TorqueGain(1.0, stated)
    excesses, errors = np.array([_excess(each, column, rig, mount or Mount()) for each in first]).T
    excess = float(np.average(excesses, weights=errors**-2))
    # The two checks share some errors. They differ if the base's resonance has affected one.
    error = math.sqrt(max(errors.min() ** 2, *((excesses - excess) ** 2 - errors**2)))
    error = math.hypot(error, rig.recorder_gain, rig.uncertainty.inertia, 0.0 if mount else rig.uncertainty.base_motion)
    excess, error = _with_prior(excess, error, stated)
    if later := [each for each in constant_checks if each.after_strain]:
        change, uncertainty = _with_prior(*_change(first, later, column, rig), _USUAL_CHANGE)
        return TorqueGain((1 + excess) * (1 + change), math.hypot(error, uncertainty))
    return TorqueGain(1 + excess, error)


def _with_prior(value: float, error: float, stated: float) -> tuple[float, float]:
    """A measurement combined with a prior of zero, whose half-width is `stated`."""
    if not math.isfinite(error):
        return 0.0, stated
    stated = math.sqrt(max(stated**2, value**2 - (CONTRADICTION * error) ** 2))
    weight = stated**2 / (stated**2 + error**2 or 1e-30)
    return weight * value, math.sqrt(weight) * error


def _measured(constant_check: TorqueConstantCheck, rig: Rig) -> complex:
    """Torque over rotation. It is turned so that its real part is negative, as the inertia's is."""
    sensor, late = rig.signals.rotation, rig.signals.current.delay - rig.signals.rotation.delay
    per_volt = rig.resonant_drive.torque_per_monitor_volt(constant_check.range)
    size = constant_check.ratio * per_volt * abs(sensor.output) / sensor.full_scale
    ratio = cmath.rect(size, (constant_check.phase or 0.0) + 2 * math.pi * constant_check.frequency * late)
    return -ratio if ratio.real > 0 else ratio


def _excess(constant_check: TorqueConstantCheck, column: Column, rig: Rig, mount: Mount) -> tuple[float, float]:
    """By how much the true torque exceeds the rig file's, and the half-width of that.

    Eddy currents make the torque lag the current, and weaken it. Only the part of the current that is in phase with
    rotation is compared, since a first-order lag leaves that as it is.
    """
    frequency, at_resonance = constant_check.frequency, mount.at(constant_check.resonance)
    g = column.modulus_at_resonance(constant_check.resonance) * at_resonance.factor.real
    times, measured = frequency / constant_check.resonance, _measured(constant_check, rig)
    needed = column.impedance(g, constant_check.damping, frequency)
    # At this frequency the soil may be stiffer, or viscous.
    stiffer = g * (1 + math.hypot(_RATE_EFFECT * math.log10(times), at_resonance.real_error))
    others = (stiffer, constant_check.damping), (g, constant_check.damping * times)
    if constant_check.phase is None:
        soils = math.hypot(*(abs(column.impedance(*other, frequency) / needed) - 1 for other in others))
        return abs(needed / measured) - 1, math.hypot(COVERAGE * constant_check.scatter, soils)
    soils = math.hypot(*(column.impedance(*other, frequency).real / needed.real - 1 for other in others))
    moved, inertial = mount.at(frequency), column.moving_inertia * (2 * math.pi * frequency) ** 2
    needed -= inertial * (moved.factor - 1)
    soils = math.hypot(soils, inertial * moved.real_error / needed.real)
    lag = cmath.phase(measured / needed)
    # The lag may be a plain delay instead, and it turns some of the damping into the part that is compared.
    turned = math.hypot((1 - math.cos(lag)) / 2, math.sin(lag) * needed.imag / needed.real)
    return needed.real / measured.real - 1, math.hypot(COVERAGE * constant_check.scatter, soils, turned)


def _change(
    first: Sequence[TorqueConstantCheck], later: Sequence[TorqueConstantCheck], column: Column, rig: Rig
) -> tuple[float, float]:
    """The change in the constant. Two frequencies separate it from the softening of the specimen."""
    pairs = [(one, other) for one in first for other in later if math.isclose(one.frequency, other.frequency)]
    if len(pairs) < 2:
        return 0.0, math.inf
    rows, ratios, scatters = [], [], []
    for one, other in pairs:
        g = column.modulus_at_resonance(one.resonance)
        softer, needed = (column.impedance(share * g, one.damping, one.frequency).real for share in (0.8, 1))
        rows.append([1.0, softer / needed - 1])
        ratios.append(_measured(other, rig).real / _measured(one, rig).real)
        scatters.append(math.hypot(one.scatter, other.scatter))
    weights = np.linalg.pinv(np.array(rows))[0]
    return 1 / float(weights @ ratios) - 1, COVERAGE * float(np.linalg.norm(weights * scatters))
