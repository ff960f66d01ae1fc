"""Soil is stiffer when it is shaken faster, so resonance and torsion share a shape but not a G0."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ...analysis.noise import COVERAGE
from .equations import MODIFIED_HYPERBOLA, Curve
from .points import Points
from .regression import Array, Constant

USUAL_RISE = 0.03  # of G for each decade of frequency. It is assumed, give or take as much, where no strains overlap.
_NEAR = math.log(4)  # of strain: how far from where the tests meet a point still counts fully
_OVERLAP = 1.3  # times: strains that are so near are the same
_FAR_APART = 3  # times, that the two frequencies must be
_SCATTER = 0.003  # of G: the least that a point is taken to have
_BOUNDS = np.array([5, 12, 1.5, 1])  # each way from the first guess, so that nothing overflows
_LOOSE = 1.0  # in the logarithms of the hyperbola's constants, which only keeps a few points from running away


@dataclass(frozen=True)
class RateEffect:
    """`factor` is G at `resonant_hz` over G at `torsion_hz`, at one strain. Intervals include the calibration."""

    factor: Constant
    rise_per_decade: Constant
    resonant_hz: float
    torsion_hz: float
    overlap: bool  # without it, the factor rests on the curve's shape across the gap, and on the usual rise

    def at(self, frequency: Array) -> Array:
        """G at each frequency, over G at `resonant_hz`."""
        share = np.log(self.resonant_hz / frequency) / math.log(self.resonant_hz / self.torsion_hz)
        return np.asarray(self.factor.value ** -np.nan_to_num(share))


def fit_rate_effect(points: Points, frequency: Array, noise: Array, interval: Array) -> RateEffect | None:
    """A hyperbola is drawn through the points near where the tests meet, with G rising evenly with log frequency.

    `noise` and `interval` are each point's 95 % half-widths, as shares of its G.
    """
    assert points.resonant is not None
    fast, x = points.resonant > 0, np.log(points.strain)
    if fast.all() or not fast.any() or not (frequency > 0).all():
        return None
    resonant_hz, torsion_hz = float(frequency[fast][x[fast].argmin()]), float(np.median(frequency[~fast]))
    if resonant_hz < _FAR_APART * torsion_hz:
        return None
    low, high = max(x[fast].min(), x[~fast].min()), min(x[fast].max(), x[~fast].max())
    overlap, decades = bool(low - high < math.log(_OVERLAP)), np.log10(resonant_hz / frequency)
    away = np.abs(x - np.clip(x, min(low, high), max(low, high)))
    # No soil is quite a hyperbola, so a point counts for less the further off it lies.
    errors = np.hypot(np.nan_to_num(noise) / COVERAGE, _SCATTER * np.maximum(away / _NEAR, 1) ** 3)
    half = points.strain[np.argmin(np.abs(points.g / points.g.max() - 0.5))]
    start = np.array([math.log(points.g.max()), math.log(half), 0, USUAL_RISE])
    leeway = np.array([_LOOSE, 3 * _LOOSE, _LOOSE, _LOOSE if overlap else USUAL_RISE / COVERAGE])

    def misfit(unknown: Array) -> Array:
        curve = Curve(MODIFIED_HYPERBOLA, *np.exp(unknown[1:3]))
        left = np.log(points.g / points.modulus_ratio(curve)) - unknown[0] + unknown[3] * decades
        return np.append(left / errors, (unknown - start) / leeway)

    best = least_squares(misfit, start, bounds=(start - _BOUNDS, start + _BOUNDS), max_nfev=100)
    scatter = max(2 * best.cost / len(x), 1) * np.linalg.pinv(best.jac.T @ best.jac)[3, 3]
    span = math.log10(resonant_hz / torsion_hz)
    calibration = math.hypot(*(np.nan_to_num(interval[test][away[test].argmin()]) for test in (fast, ~fast)))
    rise, uncertainty = float(best.x[3]), math.hypot(COVERAGE * math.sqrt(scatter), calibration / span)
    logs = np.array([rise, rise - uncertainty, rise + uncertainty])
    factor, per_decade = Constant(*np.exp(span * logs).tolist()), Constant(*np.expm1(logs).tolist())
    return RateEffect(factor, per_decade, resonant_hz, torsion_hz, overlap)
