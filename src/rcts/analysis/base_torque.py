"""G and h at resonance from the torque under the specimen, combined with those from the torque on the head.

The first do not depend on the drive's constants, but are sensitive to two sensors' gain and phase. The second are the
reverse. So the result is their mean, weighted by their intervals.
"""

import cmath
import math
from dataclasses import dataclass, replace

from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from .column import Column
from .gain_check import GainCorrection
from .hum import quiet_samples
from .motion import Motion
from .noise import CONTRADICTION, COVERAGE, Spectrum
from .record import Record
from .resonant import ResonantPoint
from .uncertainty import Budget, Cause, Term, dimensions_term, drive_stiffness_terms, other_modes, total

# These errors are the same in both readings.
_SHARED = (Cause.FIRST_HARMONIC, Cause.SPECIMEN_DIMENSIONS, Cause.DRIVE_STIFFNESS)
_PHASES = (Cause.SENSOR_PHASE, Cause.SKEW, Cause.OTHER_MODES)


@dataclass(frozen=True)
class Estimate:
    g: float
    damping: float
    budget: Budget


def from_base(
    record: Record,
    moved: Motion,
    point: ResonantPoint,
    chain: GainCorrection,
    harmonic: float,
    column: Column,
    specimen: Specimen,
    rig: Rig,
) -> Estimate | None:
    """None if the record has no such torque."""
    if moved.base_torque is None:
        return None
    seen, stated, top, omega = point.window, rig.uncertainty, column.apparatus, 2 * math.pi * point.frequency
    ratio = complex(seen.weights() @ moved.base_torque[seen.inside]) / seen.rotation or 1e-30
    # The velocity sensor's phase error applies here too. That from eddy currents does not.
    sensors = (stated.sensor_phase / (rig.phase_uncertainty(point.frequency) or 1e-30)) ** 2
    phase_error = math.hypot(sensors * chain.phase_error, math.sqrt(max(1 - sensors, 0)) * stated.sensor_phase)
    modulus = column.modulus_from_base(ratio * cmath.rect(1, sensors * chain.phase), seen.acceleration / seen.rotation)
    g, h, leverage = modulus.real, abs(modulus.imag / (2 * modulus.real)), column.leverage(modulus.real)

    def gain(name: Cause, share: float) -> Term:
        return Term(name, leverage * share, (leverage - 1) * h * share)

    def phase(name: Cause, angle: float) -> Term:
        return Term(name, leverage * angle * (2 * h + angle / 2), leverage * angle / 2)

    rest = (moved.base_torque - abs(ratio) * moved.rotation)[: quiet_samples(record)]
    stray = Spectrum.of(rest, record.interval, 1.5).scatter(seen.weights(), record.interval) / math.sqrt(2)
    noise = leverage * COVERAGE * stray / abs(ratio * seen.rotation)
    modes = other_modes(point, column, rig) * point.torque / point.rotation / abs(ratio)
    budget = [
        Term(Cause.BASE_TORQUE_NOISE, noise, noise / 2, "noise"),
        Term(Cause.FIRST_HARMONIC, harmonic, h * harmonic, "bias"),
        gain(Cause.SENSOR_CONSTANTS, math.hypot(stated.torque, stated.velocity)),
        gain(Cause.RECORDER_GAIN, rig.recorder_gain),
        phase(Cause.SENSOR_PHASE, phase_error),
        phase(Cause.SKEW, omega * stated.skew),
        phase(Cause.OTHER_MODES, modes),
        gain(Cause.BASE_INERTIA, top.base_inertia * omega**2 * top.series_compliance * stated.base_inertia),
        *drive_stiffness_terms(g, h, column, rig),
        dimensions_term(specimen),
    ]
    return Estimate(g, modulus.imag / (2 * g), budget)


def disagree(head: Estimate, base: Estimate) -> bool:
    first, second = _own_part(head), _own_part(base)
    return not (
        abs(base.g / head.g - 1) <= CONTRADICTION * math.hypot(first.g, second.g)
        and abs(base.damping - head.damping) <= CONTRADICTION * math.hypot(first.damping, second.damping)
    )


def bound_on_g(base: Estimate, g: float) -> float:
    """The most by which the base's reading lets G be out, as a share."""
    return abs(base.g / g - 1) + _own_part(base).g


def by_size(base: Estimate, head: Estimate) -> Estimate:
    """The base's result, with G from the magnitude of its torque and the better h, because its phase is uncertain."""
    best = min(base, head, key=lambda estimate: _own_part(estimate).damping)
    loss = 2 * best.damping
    g = base.g * math.sqrt((1 + 4 * base.damping**2) / (1 + loss**2))
    # An angle changes a size only by half its square.
    budget = [replace(term, g=2 * term.damping**2) if term.name in _PHASES else term for term in base.budget]
    share = Term(Cause.BASE_TORQUE_DAMPING, 2 * abs(loss) * _own_part(best).damping / (1 + loss**2), 0)
    return Estimate(g, base.damping, [*budget, share])


def weighted_mean(head: Estimate, base: Estimate) -> Estimate:
    """Terms of one name are taken to err the same way."""
    first, second = _own_part(head), _own_part(base)
    of_g = first.g**2 / (first.g**2 + second.g**2 or 1e-30)
    of_h = first.damping**2 / (first.damping**2 + second.damping**2 or 1e-30)
    terms: dict[Cause, Term] = {}
    for budget, g_share, h_share in ((head.budget, 1 - of_g, 1 - of_h), (base.budget, of_g, of_h)):
        for term in budget:
            so_far = terms.get(term.name, Term(term.name, 0, 0))
            terms[term.name] = Term(
                term.name, so_far.g + g_share * term.g, so_far.damping + h_share * term.damping, term.kind
            )
    g, damping = head.g + of_g * (base.g - head.g), head.damping + of_h * (base.damping - head.damping)
    return Estimate(g, damping, list(terms.values()))


def _own_part(estimate: Estimate) -> Term:
    return total(term for term in estimate.budget if term.name not in _SHARED)
