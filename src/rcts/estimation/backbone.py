"""The estimate of G and h against strain: one regression on all the points so far, with its covariance.

The model is G = G0/(1 + s), where ln s is nearly a straight line in ln(strain), and h is a line in ln(G0/G). Torsion
has a lower G0, and may differ a little in s. The specimen may drift or scatter from one burst to the next. The points
show which, and by how much.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ..analysis.flags import LINEAR_STRAIN
from ..analysis.harmonics import CURVATURE_SLACK
from ..analysis.noise import COVERAGE
from ..analysis.record import Array
from ..analysis.resonant import ResonantPoint

BURSTS_KEPT = 60  # the latest ones are fitted
_KNOTS = np.arange(-2.0, 8.1, 2.0)  # in ln(strain / LINEAR_STRAIN); the line may bend about each
_DRIFTS = np.geomspace(2e-4, 0.2, 10)  # the standard deviations that are tried, for the change of ln G in one burst

# Priors, each a mean and a standard deviation.
_LEVEL, _EXPONENT, _BEND = (-4.1, 2.0), (0.9, 0.12), (0.0, 0.08)  # of ln s; its level is at the linear strain
_RATE_EFFECT, _TORSION_LEVEL = (0.05, 0.1), (0.0, 0.15)  # what torsion takes from ln G0, and adds to ln s
_DAMPING_RISE, _DAMPING_BEND = (0.13, 0.07), (0.0, 0.03)  # for ln(G0/G) and its square; Masing's rule gives 0.21
_FLAT_PRIOR = (0.0, 1.0)  # for ln G0 against the first point, and for h at small strain

_G_PRIORS = np.array([_FLAT_PRIOR, _RATE_EFFECT, _LEVEL, _EXPONENT, _TORSION_LEVEL, *[_BEND] * len(_KNOTS)])
_DAMPING_PRIORS = np.array([_FLAT_PRIOR, _DAMPING_RISE, _DAMPING_BEND])
LEAST_DAMPING = 0.002  # of any soil


@dataclass(frozen=True)
class Point:
    strain: float
    g: float
    damping: float
    rough: bool = False  # from the search. It may belong to another mode, so any later point replaces it
    scatter: float = 0.0  # the standard error of h, and half that of G as a share
    torsion: bool = False

    @classmethod
    def measured(cls, point: ResonantPoint, *, rough: bool = False) -> "Point":
        """An h below the noise is taken as equal to it, or the next burst would be too weak."""
        return cls(point.strain, point.g, max(point.damping, point.damping_std_error), rough, point.damping_std_error)


@dataclass(frozen=True)
class _Posterior:
    mean: Array
    covariance: Array

    def std_error(self, gradient: Array) -> float:
        return math.sqrt(max(float(gradient @ self.covariance @ gradient), 0))


@dataclass(frozen=True)
class Backbone:
    """It predicts the next burst, in resonance or in `torsion`. `sigmas` moves a value by so many standard errors."""

    points: tuple[Point, ...] = ()  # in the order of their measurement
    torsion: bool = False
    gain_error: float = 0.0  # the standard error of each point's h as a share, from the recorder's ranges

    def with_point(self, new: Point) -> "Backbone":
        return replace(self, points=(*(point for point in self.points if not point.rough), new))

    @property
    def reach(self) -> float:
        """The largest strain measured."""
        return max(point.strain for point in self.points)

    @property
    def least_strain(self) -> float:
        return min(point.strain for point in self.points)

    @property
    def g0(self) -> float:
        """At the smallest strain measured."""
        return self.modulus(self.least_strain)

    def modulus(self, strain: float, sigmas: float = 0.0) -> float:
        value, gradient = _log_modulus(self._g_fit.mean, _terms(strain, self.torsion))
        return self.points[0].g * math.exp(value + sigmas * self._g_fit.std_error(gradient))

    def modulus_error(self, strain: float) -> float:
        """The standard error of G, as a share."""
        return math.log(self.modulus(strain, 1) / self.modulus(strain))

    def damping(self, strain: float, sigmas: float = 0.0) -> float:
        fit, (softening, change) = self._damping_fit, self._softening(strain)
        # An error in the softening matters only in its change from where h has been measured.
        error = self._g_fit.std_error(change - self._softening(min(strain, self.reach))[1])
        gradient = np.array([1, softening, softening**2])
        # The curve of h may bend, but it does not turn back down.
        expected = max(float(gradient @ fit.mean), fit.mean[0], LEAST_DAMPING / 4)
        error = math.hypot(fit.std_error(gradient), fit.mean[1] * error, self.gain_error * expected)
        # Nor is it less than at a smaller strain, where it is better known.
        least = self.damping(self.reach, sigmas) if sigmas < 0 and strain > self.reach else LEAST_DAMPING
        return max(expected + sigmas * error, min(expected, least))

    def curvature(self) -> float | None:
        """The exponent of strain in s just under the largest strain, if the points determine it."""
        gradient = np.append([0, 0], _terms(self.reach, self.torsion)[1] - _terms(self.reach / math.e, self.torsion)[1])
        determined = COVERAGE * self._g_fit.std_error(gradient) < CURVATURE_SLACK
        return float(gradient @ self._g_fit.mean) if determined else None

    def _softening(self, strain: float) -> tuple[float, Array]:
        """ln(G0/G), and its gradient."""
        terms = _terms(strain, self.torsion)[1]
        log_s = float(terms @ self._g_fit.mean[2:])
        return float(np.logaddexp(0, log_s)), np.append([0, 0], expit(log_s) * terms)

    @functools.cached_property
    def _g_fit(self) -> _Posterior:
        """By the Gauss-Newton method."""
        points = self.points[-BURSTS_KEPT:]
        terms = [np.array(part) for part in zip(*(_terms(p.strain, p.torsion) for p in points), strict=True)]
        measured, errors = np.log([p.g / self.points[0].g for p in points]), 2 * np.array([p.scatter for p in points])
        fit = _Posterior(_G_PRIORS[:, 0], np.diag(_G_PRIORS[:, 1] ** 2))
        for _ in range(30):
            before, (values, gradients) = fit.mean, _log_modulus(fit.mean, (terms[0], terms[1]))
            fit = _regress(gradients, measured - values + gradients @ before, errors, _G_PRIORS, _DRIFTS)
            if np.abs(fit.mean - before).max() < 1e-3:
                break
        return fit

    @functools.cached_property
    def _damping_fit(self) -> _Posterior:
        points = self.points[-BURSTS_KEPT:]
        softening = np.array([self._softening(point.strain)[0] for point in points])
        errors = np.array([math.hypot(point.scatter, self.gain_error * point.damping) for point in points])
        measured = np.array([point.damping for point in points])
        return _regress(softening[:, None] ** np.arange(3), measured, errors, _DAMPING_PRIORS, _DRIFTS / 4)


def _terms(strain: float, torsion: bool) -> tuple[Array, Array]:
    """What multiplies each parameter: in ln G0, and in ln s."""
    place = math.log(strain / LINEAR_STRAIN)
    bends = np.exp(-0.5 * ((place - _KNOTS) / (_KNOTS[1] - _KNOTS[0])) ** 2)
    return np.array([1.0, -float(torsion)]), np.array([1.0, place, float(torsion), *bends])


def _log_modulus(parameters: Array, terms: tuple[Array, Array]) -> tuple[Array, Array]:
    """ln G and its gradient, for one point or for a row of terms each."""
    log_s = terms[1] @ parameters[2:]
    gradient = np.concatenate([terms[0], -expit(log_s)[..., None] * terms[1]], axis=-1)
    return terms[0] @ parameters[:2] - np.logaddexp(0, log_s), gradient


def _regress(design: Array, measured: Array, errors: Array, priors: Array, drifts: Array) -> _Posterior:
    """Bayesian linear regression, whose first parameter changes from burst to burst.

    That change is a random walk or a scatter, with one of the sizes in `drifts`. The likeliest of these is taken.
    """
    ages = np.arange(len(measured), 0, -1)  # in bursts, as the next one sees them
    prior, left = np.diag(priors[:, 1] ** 2), measured - design @ priors[:, 0]
    walks, scatters = (drifts[:, None, None] ** 2 * kind for kind in (np.minimum.outer(ages, ages), np.eye(len(ages))))
    spreads = design @ prior @ design.T + np.diag(errors**2) + np.concatenate([walks, scatters])
    inverses = np.linalg.inv(spreads)
    # A large change is taken to be rare, or two or three points would always suggest one.
    best = int(np.argmin(inverses @ left @ left + np.linalg.slogdet(spreads)[1] + np.tile(np.log(drifts), 2)))
    gain = prior @ design.T @ inverses[best]
    covariance = prior - gain @ design @ prior
    covariance[0, 0] += drifts[best - len(drifts)] ** 2 if best >= len(drifts) else 0
    return _Posterior(priors[:, 0] + gain @ left, covariance)
