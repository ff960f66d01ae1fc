"""Damping from a free decay or a half-power width. Imported decays use the same fit of a damped sine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from .column import Column
from .motion import Motion
from .record import Array
from .resonant import ResonantPoint, modulus_and_damping

MOST_CYCLES = 10  # that are fitted, since strain falls all the while
_RATES, _TURNS = (-0.5, 10), (0.3, 2.5)  # in a period of the first guess
_LEAST_DECAY = 1e-4  # the damping ratio that sets the fit's length, if the burst showed less
_FEWEST_SAMPLES = 20  # for the fit's six unknowns
_FEWEST_IN_A_SWEEP = 5  # bursts: one at the peak, and two about each half-power point
_LINEAR = 0.15  # of the damping: G may vary by this much across the peak before it skews the width


@dataclass(frozen=True)
class DampedSine:
    """A·exp(−rate·t)·sin(2π·turns·t + φ), with an offset and a drift. Time is counted in periods of the first guess."""

    rate: float
    turns: float
    drift: float
    envelope: Array
    curve: Array
    residuals: Array
    weights: Array  # by which each sample's moment counts in the rate
    sensitivity: Array  # the standard errors of the rate and the turns, for a unit of white noise

    @property
    def decrement(self) -> float:
        return self.rate / self.turns

    @property
    def amplitude(self) -> float:
        """The amplitude that the decrement belongs to. The early, large cycles have the most weight."""
        return float(np.average(self.envelope, weights=self.weights))


def fit_damped_sine(periods: Array, values: Array, decrement: float) -> DampedSine:
    """`periods` is the time of each sample from the start, and `decrement` a first guess. `values` are of about 1."""

    def model(unknown: Array) -> tuple[Array, Array]:
        decaying = np.exp((2j * math.pi * unknown[1] - unknown[0]) * periods)
        basis = np.column_stack([decaying.real, decaying.imag, np.ones(len(periods)), periods])
        shares = np.linalg.lstsq(basis, values)[0]
        return basis @ shares, np.asarray(shares, dtype=float)

    bounds = tuple(zip(_RATES, _TURNS, strict=True))
    best = least_squares(lambda unknown: model(unknown)[0] - values, [decrement, 1], bounds=bounds, ftol=1e-6)
    (rate, turns), (curve, shares) = best.x.tolist(), model(best.x)
    falling = np.exp(-rate * periods)
    lever = falling**2 * (periods - np.average(periods, weights=falling**2))
    envelope, sensitivity = math.hypot(*shares[:2]) * falling, np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
    return DampedSine(rate, turns, float(shares[3]), envelope, curve, best.fun, -np.cumsum(lever), sensitivity)


@dataclass(frozen=True)
class Decay:
    damping: float
    scatter: float  # its standard error
    strain: float  # that the figure belongs to
    start: float  # s into the record
    duration: float
    rate: float  # of the envelope's decay, in 1/s
    speed: float  # the envelope of angular speed at the start


@dataclass(frozen=True)
class HalfPower:
    damping: float
    linear: bool
    frequencies: tuple[float, float]  # of the two half-power points


def cycles_after(moved: Motion, frequency: float) -> int:
    """The whole cycles of free decay in a record, less those at its end that the filters fade."""
    return int((moved.time[-1] - moved.ended) * frequency) - 2


def free_decay(
    moved: Motion, point: ResonantPoint, column: Column, cycles: Sequence[int] | None = None
) -> Decay | None:
    """Fit a damped sine to the ring-down, until it has fallen to a third or ten cycles have passed.

    `cycles` are the first and the last to fit, if a person has chosen them.
    """
    if not point.g > 0:
        return None
    frequency = column.resonance(point.g, 0.0)
    omega = 2 * math.pi * frequency
    loss = max((column.impedance(point.g, point.damping, frequency) + column.coils.back_emf(frequency)).imag, 0.0)
    rate = max(loss / (2 * column.moving_inertia * omega), _LEAST_DECAY * omega)
    start = moved.ended + 0.25 / frequency
    duration = min(max(math.log(3) / rate, 1.5 / frequency), MOST_CYCLES / frequency)
    if cycles:
        start, duration = start + (cycles[0] - 1) / frequency, (cycles[1] - cycles[0] + 1) / frequency
    inside = (moved.time >= start) & (moved.time < start + duration)
    if inside.sum() < _FEWEST_SAMPLES or start + duration > moved.time[-1]:
        return None
    since, speed = moved.time[inside] - start, moved.speed[inside] / (point.rotation * omega)

    fit = fit_damped_sine(since * frequency, speed, 2 * math.pi * min(rate / omega, 0.9))
    decay, size, counts = fit.rate / (2 * math.pi), float(fit.envelope[0]), fit.weights
    natural, envelope = math.hypot(decay, fit.turns), np.exp(-decay * omega * since)
    # The noise is the same as in the burst, but there is less time and less motion to average it over.
    weights = np.sin(np.pi * since / duration) ** 2
    weights = 2 * weights / weights.sum() * np.exp(-1j * omega * since)
    stray = math.hypot(point.residual.spectrum.scatter(weights, since[1] - since[0]), point.residual.hum * math.sqrt(2))
    share = max(size * float(envelope.mean()), 1e-3)
    scatter = stray / math.sqrt(2) / (2 * share * point.rotation * column.geometry.stiffness(point.g))
    total = decay / natural
    if column.coils.dashpot:
        # Back-EMF brakes the decay for as long as the coils are connected. The measured current says by how much.
        power = -moved.torque[inside] * moved.speed[inside]
        dashpot = np.sum(counts * power / envelope**2) / np.sum(counts * (moved.speed[inside] / envelope) ** 2)
        total -= float(dashpot) / (2 * column.modal_inertia(frequency) * natural * omega)
    return Decay(
        scatter=scatter * column.leverage(point.g) ** 2,
        damping=specimen_share(column, total, natural * frequency),
        strain=point.strain * fit.amplitude / natural,
        start=start,
        duration=duration,
        rate=decay * omega,
        speed=size * point.rotation * omega,
    )


def half_power(sweep: Sequence[ResonantPoint], column: Column, chain: complex) -> HalfPower | None:
    """From the width of the velocity's peak, for which h = (f2 − f1)/(2·fn) is exact."""
    points = []
    for point in sorted(sweep, key=lambda p: p.frequency):
        g, damping = modulus_and_damping(point.window, column, point.frequency, chain)
        if g > 0:
            points.append(replace(point, g=g, damping=damping))
    if len(points) < _FEWEST_IN_A_SWEEP:
        return None
    frequency = np.array([p.frequency for p in points])
    # Each burst's amplitude, extrapolated to its steady value.
    response = frequency / np.array([abs(column.impedance(p.g, p.damping, p.frequency)) for p in points])
    top = int(response.argmax())
    level = response[top] / math.sqrt(2)
    below, above = np.flatnonzero(response[:top] < level), np.flatnonzero(response[top:] < level)
    if not len(below) or not len(above):
        return None
    left, right = below[-1], top + above[0]
    low = np.interp(level, response[[left, left + 1]], frequency[[left, left + 1]])
    high = np.interp(level, response[[right, right - 1]], frequency[[right, right - 1]])
    natural = math.sqrt(low * high)
    total = float(high - low) / (2 * natural)
    moduli = [p.g for p in points[left + 1 : right]]
    linear = np.ptp(moduli) / max(moduli) < _LINEAR * total
    return HalfPower(specimen_share(column, total, natural), linear, (float(low), float(high)))


def specimen_share(column: Column, total: float, frequency: float) -> float:
    """The specimen's damping ratio, from that of the whole column at its natural frequency."""
    apparatus, omega = column.apparatus, 2 * math.pi * frequency
    stiffness = column.modal_inertia(frequency) * omega**2
    series = stiffness - apparatus.spring
    return (total * stiffness - apparatus.dashpot(frequency) * omega / 2) / (series * column.own_share(series))
