"""Least squares, and the intervals that go with it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import approx_fprime, least_squares
from scipy.special import stdtrit

Array = NDArray[np.float64]
Function = Callable[[Array], Array]


class NotFitted(ValueError):
    """The points cannot fix the constants. The message says why."""


@dataclass(frozen=True)
class Constant:
    """A fitted number and its 95 % interval, whose ends are NaN if there were too few points for one."""

    value: float
    low: float
    high: float

    def exp(self) -> "Constant":
        with np.errstate(over="ignore"):
            return Constant(*np.exp([self.value, self.low, self.high]).tolist())


@dataclass(frozen=True)
class Solution:
    x: Array
    residuals: Array
    influence: Array  # how each unknown moves with each point
    variances: Array  # of the points: in one row pooled, and in the other each from its own residual
    freedom: int

    def constants(self, function: Function = np.asarray) -> list[Constant]:
        """Functions of the unknowns. The wider of two intervals rules, since scatter is seldom even along a curve."""
        spread = np.sqrt(((slopes(function, self.x) @ self.influence) ** 2 @ self.variances.T).max(axis=1))
        half = spread * (stdtrit(self.freedom, 0.975) if self.freedom else math.nan)
        return [Constant(float(v), float(v - d), float(v + d)) for v, d in zip(function(self.x), half, strict=True)]

    def then(self, residuals: Callable[[Array, Array], Array], start: Sequence[float], least: float) -> "Solution":
        """A second fit that takes this one's unknowns as given, and inherits their uncertainty."""
        second = solve(lambda y: residuals(self.x, y), start, least)
        carried = -second.influence @ slopes(lambda x: residuals(x, second.x), self.x) @ self.influence
        return Solution(
            second.x,
            second.residuals,
            np.hstack([carried, second.influence]),
            np.hstack([self.variances, second.variances]),
            min(self.freedom, second.freedom),
        )


def rms(values: Array) -> float:
    """Of those that are known."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def slopes(function: Function, x: Array) -> Array:
    return np.reshape(approx_fprime(x, function, 1e-7), (-1, len(x)))


def solve(
    residuals: Function,
    start: Sequence[float],
    least: float | Sequence[float] = -math.inf,
    most: float | Sequence[float] = math.inf,
) -> Solution:
    found = least_squares(residuals, start, bounds=(least, most), xtol=1e-12, ftol=1e-12, gtol=1e-12, max_nfev=200)
    influence, freedom = np.linalg.pinv(found.jac), len(found.fun) - len(start)
    leverage = np.einsum("ij,ji->i", found.jac, influence)
    pooled = np.full(len(found.fun), found.fun @ found.fun / max(freedom, 1))
    own = (found.fun / np.maximum(1 - leverage, 1e-6)) ** 2  # the jackknife's estimate, known as HC3
    return Solution(found.x, found.fun, influence, np.array([pooled, own]), freedom)


def power_law(x: Array, y: Array) -> tuple[Constant, Constant, Array]:
    """k and m of y = k·x^m, and by what share each point lies above it."""
    if len(x) < 2 or x.max() < 1.2 * x.min():
        raise NotFitted("it needs two points that are at least 20 % apart")
    line = solve(lambda c: np.log(y) - c[0] - c[1] * np.log(x), [0.0, 0.0])
    level, exponent = line.constants()
    return level.exp(), exponent, np.expm1(line.residuals)
