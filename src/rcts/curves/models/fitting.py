"""Fitting a model to points: first G, and then h with G's constants held."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .equations import MODIFIED_HYPERBOLA, Curve, Model, Shape
from .misfit import DAMPING_KNEE, Misfit
from .points import Points, levels
from .regression import Array, Constant, NotFitted, Solution, solve

_MOST_POINTS = 5000
_LEAST_SPAN = 10  # the largest strain over the smallest
_LEAST_FALL = 0.1  # in G
_WIDEST_INTERVAL = 10  # on the reference strain, its high end over its low
_EXPONENTS = (0.2, 5.0)
# For a model with no floor, an error in h is taken as constant below this, and as a share of h above it.
_DAMPING_SCALE = 0.06
# Misfits smaller than this are rounding, and must not decide a rank.
_EXACT = 1e-6


@dataclass(frozen=True)
class Fitted:
    points: Points
    curve: Shape
    g0: float
    constants: dict[str, Constant]
    g_residuals: Array  # measured over fitted, less one
    damping_residuals: Array  # measured less fitted
    score: float  # Akaike's criterion: the lower, the better

    @property
    def misfit(self) -> Misfit:
        return Misfit.of(self.curve, self.g0, self.points)


class Fitter:
    """Fits models to one set of points. Those that have the same backbone share its fit."""

    def __init__(self, points: Points) -> None:
        self._points = points
        self._backbones: dict[object, Solution] = {}

    def fit(self, model: Model) -> Fitted:
        points, unknowns = self._points, 3 if model.free_exponent else 2
        check_points(points, unknowns)
        if (key := (model.backbone, unknowns)) not in self._backbones:
            self._backbones[key] = _fit_backbone(model, points, unknowns)
        modulus = self._backbones[key]

        def named(x: Array) -> dict[str, float]:
            g0, curve = math.exp(x[0]), _curve(model, x)
            return {"g0_mpa": g0 / 1e6} | model.constants(g0, curve.reference_strain, curve.exponent, points.pressure)

        logs = modulus.constants(lambda x: np.log([*named(x).values()]))
        constants = {name: log.exp() for name, log in zip(named(modulus.x), logs, strict=True)}
        score, known = _akaike(modulus.residuals, unknowns), np.isfinite(points.damping)
        scale = np.hypot(points.damping, DAMPING_KNEE if model.has_floor else _DAMPING_SCALE)

        def misfit(x: Array, damping: Array) -> Array:
            return np.asarray((points.damping - points.damping_on(_curve(model, x, damping))) / scale)[known]

        damping: Solution | None = None
        if has_damping(points) and model.damping_start:
            damping = modulus.then(misfit, [*model.damping_start.values()], model.least_damping_constant)
            for name, found in zip(model.damping_start, damping.constants(), strict=True):
                constants[name] = replace(found, low=max(found.low, model.least_damping_constant))
        curve = _curve(model, modulus.x, damping.x if damping else np.full(len(model.damping_start), math.nan))
        left = points.damping - points.damping_on(curve)
        if has_damping(points):
            # Every model is scored on one scale, on which a lost floor counts.
            score += _akaike((left / np.hypot(points.damping, DAMPING_KNEE))[known], len(model.damping_start))
        return Fitted(points, curve, math.exp(modulus.x[0]), constants, np.expm1(modulus.residuals), left, score)


def nearest_hyperbola(points: Points) -> Curve:
    """To G alone."""
    check_points(points, 3)
    return _curve(MODIFIED_HYPERBOLA, _fit_backbone(MODIFIED_HYPERBOLA, points, 3).x)


def has_damping(points: Points) -> bool:
    """The same test for every model, so that all are ranked on the same points."""
    return len(levels(points.strain, points.damping)[0]) >= 4


def check_points(points: Points, unknowns: int) -> None:
    if len(points.strain) > _MOST_POINTS:
        raise NotFitted(f"{len(points.strain)} points are over the limit of {_MOST_POINTS}; use fewer")
    strains, moduli = levels(points.strain, points.g)
    if len(strains) < unknowns + 2:
        raise NotFitted(f"too few points: it needs {unknowns + 2} different strains, and has {len(strains)}")
    span = f"too narrow a range of strain: from {strains[0]:.1e} to {strains[-1]:.1e}"
    if strains[-1] < 0.99 * _LEAST_SPAN * strains[0]:
        raise NotFitted(f"{span} is less than a factor of {_LEAST_SPAN}")
    if (fall := 1 - moduli[-1] / moduli.max()) < _LEAST_FALL:
        raise NotFitted(f"{span} G falls by {fall:.1%}, and a fit needs {_LEAST_FALL:.0%}")


def check_start(curve: Shape, points: Points) -> None:
    if curve.g_ratio(least := points.strain.min()) < 0.5:
        raise NotFitted(f"too narrow a range of strain: at {least:.1e}, the least, G is already under half of G0")


def _curve(model: Model, x: Array, damping: Array | None = None) -> Curve:
    """`x` has the logarithms of G0, the reference strain and, if it is free, the exponent."""
    exponent = math.exp(x[2]) if model.free_exponent else 1.0
    return Curve(model, math.exp(x[1]), exponent, () if damping is None else tuple(damping.tolist()))


def _fit_backbone(model: Model, points: Points, unknowns: int) -> Solution:
    strains, moduli = levels(points.strain, points.g)
    start = np.log([moduli.max(), strains[np.argmin(np.abs(moduli / moduli.max() - 0.5))], 1.0])
    least = np.array([start[0] - 5, start[1] - 12, math.log(_EXPONENTS[0])])[:unknowns]
    most = np.array([start[0] + 5, start[1] + 12, math.log(_EXPONENTS[1])])[:unknowns]

    def misfit(x: Array) -> Array:
        return np.asarray(np.log(points.g / points.modulus_ratio(_curve(model, x))) - x[0])

    modulus = solve(misfit, [*start[:unknowns]], [*least], [*most])
    reference = modulus.constants()[1]
    loose = not reference.high - reference.low < math.log(_WIDEST_INTERVAL)
    # Points that never turn back have a shape of their own, and not scatter.
    if loose and (np.diff(moduli) > 0).any():
        raise NotFitted("the points scatter too much, for their range of strain, to fix the reference strain")
    if loose or np.minimum(modulus.x - least, most - modulus.x).min() < 1e-4:
        raise NotFitted("the points do not have this model's shape")
    check_start(_curve(model, modulus.x), points)
    return modulus


def _akaike(residuals: Array, unknowns: int) -> float:
    """With the correction for small samples."""
    n = len(residuals)
    return n * math.log(float(np.mean(residuals**2)) + _EXACT**2) + 2 * unknowns * n / (n - unknowns - 1)
