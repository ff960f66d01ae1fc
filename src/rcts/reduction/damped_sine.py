"""The fit of a damped sine to a free decay. Our own decays and imported ones both come here."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from .record import Array

MOST_CYCLES = 10  # that are fitted, since strain falls all the while
_RATES, _TURNS = (-0.5, 10), (0.3, 2.5)  # in a period of the first guess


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
        """That the decrement belongs to. The early, large cycles weigh most."""
        return float(np.average(self.envelope, weights=self.weights))


def fit_damped_sine(periods: Array, values: Array, decrement: float) -> DampedSine:
    """`periods` is the time of each sample from the start, and `decrement` a first guess. `values` are of about 1."""

    def model(unknown: Array) -> tuple[Array, Array]:
        dying = np.exp((2j * math.pi * unknown[1] - unknown[0]) * periods)
        basis = np.column_stack([dying.real, dying.imag, np.ones(len(periods)), periods])
        shares = np.linalg.lstsq(basis, values)[0]
        return basis @ shares, np.asarray(shares, dtype=float)

    bounds = tuple(zip(_RATES, _TURNS, strict=True))
    best = least_squares(lambda unknown: model(unknown)[0] - values, [decrement, 1], bounds=bounds, ftol=1e-6)
    (rate, turns), (curve, shares) = best.x.tolist(), model(best.x)
    falling = np.exp(-rate * periods)
    lever = falling**2 * (periods - np.average(periods, weights=falling**2))
    envelope, sensitivity = math.hypot(*shares[:2]) * falling, np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
    return DampedSine(rate, turns, float(shares[3]), envelope, curve, best.fun, -np.cumsum(lever), sensitivity)
