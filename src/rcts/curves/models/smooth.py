"""A smooth curve through the points, with no model behind it: a penalised, monotonic cubic spline."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.optimize import nnls
from scipy.special import stdtrit

from .equations import half_strain
from .fitting import Fitted, check_points, check_start, has_damping, nearest_hyperbola
from .misfit import DAMPING_KNEE, G_RATIO_LIMIT, damping_limit
from .points import Points, gaps, levels
from .regression import Array, Constant, NotFitted

_SIZE = 24  # coefficients
_KNOTS = np.arange(-3, _SIZE + 1) / (_SIZE - 3)  # evenly spaced, for a cubic from 0 to 1
_STIFFNESSES = np.geomspace(1e-4, 1e5, 28)
_BENDING = np.diff(np.eye(_SIZE), 2, axis=0)
_MOST_HELD = 60  # points that are held within their bounds; with more, they are mere scatter
_HOLD = 1e4  # the weight of a bound, beside a point's
_UNKNOWNS = 2  # it asks as much of the points as the simplest model does
_MARGINS = (0.85, 0.94)  # of the limits; the rest is left for reading between an exported table's rows
_EXPONENTS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.5)
_KNEE = 0.75  # G/G0 at about which the axis turns from a power of strain to its logarithm
_PLATEAU = 0.9  # the least G/G0 that is on it
_TAIL_EXPONENTS = (0.5, 1.0)  # over 1, the stress would fall as the strain rose
_LEAST_SHARE = 0.25  # of the first h, to which it may fall below the points
_MATERIAL_ROUNDS = 5


@dataclass(frozen=True)
class Spline:
    start: float
    end: float
    coefficients: Array

    def __call__(self, x: Array) -> Array:
        """It is level beyond its ends."""
        along = np.clip((x - self.start) / (self.end - self.start), 0, 1)
        return np.asarray(BSpline(_KNOTS, self.coefficients, 3)(along))


@dataclass(frozen=True)
class Smoothed:
    spline: Spline
    scatter: float  # of the points about the truth, as a standard deviation
    start_error: float  # the same, of the spline's first value
    freedom: float


def smooth_rising(x: Array, y: Array, bounds: Sequence[tuple[Array, Array]], start: float) -> Smoothed:
    """As smooth as the scatter calls for; then drawn within the first of the `bounds` that it can keep to."""
    basis = _basis(x, start, x.max())
    _, stiffness, scatter = _likeliest(basis, y)
    free = _solve(basis, y, stiffness, np.empty((0, _SIZE)), np.empty(0))
    drawn = (_within(basis, y, stiffness, free, *pair) for pair in bounds)
    chosen = next((coefficients for coefficients in drawn if coefficients is not None), free)
    inverse = np.linalg.inv(basis.T @ basis + stiffness * _BENDING.T @ _BENDING)
    (at_start,) = _basis(np.array([start]), start, x.max())
    start_error = scatter * math.sqrt(at_start @ inverse @ at_start)
    freedom = len(x) - float(np.trace(inverse @ basis.T @ basis))
    return Smoothed(Spline(start, float(x.max()), chosen), scatter, start_error, freedom)


def _within(basis: Array, y: Array, stiffness: float, free: Array, least: Array, most: Array) -> Array | None:
    rows, limits = np.vstack([basis, -basis]), np.append(least, -most)
    give, held, coefficients = np.tile(most - least, 2) / 100, np.zeros(len(limits), dtype=bool), free
    while (broken := rows @ coefficients < limits - give).any():
        if (broken & held).any() or np.count_nonzero(held := held | broken) > _MOST_HELD:
            return None
        coefficients = _solve(basis, y, stiffness, rows[held], limits[held])
    return coefficients


def _solve(basis: Array, y: Array, stiffness: float, rows: Array, limits: Array) -> Array:
    """The coefficients that fit best, never fall, and keep `rows` times themselves at or over `limits`."""
    # The unknowns are not negative: steps up from a level far below the points, and the room to spare at each limit.
    sums, base = np.tri(_SIZE), y.min() - 10 * (1 + np.ptp(y))
    system = np.vstack([basis, math.sqrt(stiffness) * _BENDING, _HOLD * rows])
    wanted = np.concatenate([y, np.zeros(len(_BENDING)), _HOLD * limits]) - base * system.sum(axis=1)
    room = np.vstack([np.zeros((len(system) - len(rows), len(rows))), -_HOLD * np.eye(len(rows))])
    unknowns, _ = nnls(np.hstack([system @ sums, room]), wanted, maxiter=10_000)
    return np.asarray(base + sums @ unknowns[:_SIZE])


def roughness(x: Array, y: Array, start: float) -> float:
    """The lower, the better `x` serves as the axis of a smooth line through `y`."""
    return _likeliest(_basis(x, start, x.max()), y)[0]


def _likeliest(basis: Array, y: Array) -> tuple[float, float, float]:
    """By restricted maximum likelihood: the score, the penalty's weight, and the scatter that goes with it."""
    systems = basis.T @ basis + np.multiply.outer(_STIFFNESSES, _BENDING.T @ _BENDING)
    coefficients = np.linalg.solve(systems, (basis.T @ y)[None, :, None])[..., 0]
    misfits = ((coefficients @ basis.T - y) ** 2).sum(axis=1)
    variances = (misfits + _STIFFNESSES * ((coefficients @ _BENDING.T) ** 2).sum(axis=1)) / (len(y) - 2) + 1e-20
    scores = (len(y) - 2) * np.log(variances) + np.linalg.slogdet(systems)[1] - len(_BENDING) * np.log(_STIFFNESSES)
    best = scores.argmin()
    return float(scores[best]), float(_STIFFNESSES[best]), math.sqrt(variances[best])


def _basis(x: Array, start: float, end: float) -> Array:
    """For each x, a row with the weight of every coefficient."""
    return Spline(start, end, np.eye(_SIZE))(x)


def damping_scale(damping: Array) -> Array:
    """On this scale the limit on h is about the same everywhere."""
    return np.arcsinh(damping / DAMPING_KNEE)


@dataclass(frozen=True)
class Axis:
    """G is smoothed against this. It crowds the small strains together, so that G has a plateau there."""

    knee: float
    exponent: float

    def __call__(self, strain: ArrayLike) -> Array:
        return np.asarray(np.log1p((np.abs(strain) / self.knee) ** self.exponent))


@dataclass(frozen=True)
class SmoothCurve:
    """Above its points, G goes on as a hyperbola. Beyond them either way, h rises as G falls."""

    axis: Axis
    softening: Spline  # −ln G
    last_strain: float
    tail_exponent: float = 1.0
    loss: Spline | None = None  # h on its scale, against ln γ

    @property
    def log_g0(self) -> float:
        return -float(self.softening(self.axis(0)))

    def g_ratio(self, strain: ArrayLike) -> Array:
        odds = np.expm1(self.softening(self.axis(strain)) + self.log_g0)
        return np.asarray(1 / (1 + odds * np.maximum(np.abs(strain) / self.last_strain, 1) ** self.tail_exponent))

    def damping(self, strain: ArrayLike) -> Array:
        x = _log(strain)
        if self.loss is None:
            return np.full_like(x, math.nan)
        ends = np.array([self.loss.start, self.loss.end])
        (first, last), rise = self.g_ratio(np.exp(ends)), np.ptp(_unscaled(self.loss(ends)))
        ratio = self.g_ratio(strain)
        beyond = np.clip(ratio, last, first) - ratio
        # Where G has hardly fallen, the slope is no guide; no Masing loop has a steeper one than 2/π.
        slope = min(rise / max(first - last, 1e-9), 2 / math.pi)
        within = _unscaled(self.loss(x))
        return np.asarray(np.maximum(within + slope * beyond, _LEAST_SHARE * within))


@dataclass(frozen=True)
class SmoothFit:
    fitted: Fitted
    g_std_error: float  # in ln G
    damping_std_error: float  # on h's scale


def fit_smooth(points: Points) -> SmoothFit:
    check_points(points, _UNKNOWNS)
    curve, modulus, damping = _through(points)
    # The material's values are the measured ones, over what the section's average does to the curve so far.
    for _ in range(_MATERIAL_ROUNDS if points.section else 0):
        g = points.g * curve.g_ratio(points.strain) / points.modulus_ratio(curve)
        h = points.damping + curve.damping(points.strain) - points.damping_on(curve)
        curve, modulus, damping = _through(replace(points, g=g, damping=h))
    check_start(curve, points)
    g0 = math.exp(curve.log_g0)
    # No model supports the rise from the first point to zero strain, so all of it is uncertain.
    rise = -math.log(curve.g_ratio(points.strain.min()))
    half = math.hypot(stdtrit(max(modulus.freedom, 2), 0.975) * modulus.start_error, rise)
    constants = {"g0_mpa": Constant(g0 / 1e6, g0 / 1e6 * math.exp(-half), g0 / 1e6 * math.exp(half))}
    constants["reference_strain"] = Constant(half_strain(curve), math.nan, math.nan)
    if damping:
        constants["min_damping"] = Constant(float(curve.damping(0)), math.nan, math.nan)
    residuals = points.g / (g0 * points.modulus_ratio(curve)) - 1, points.damping - points.damping_on(curve)
    fitted = Fitted(points, curve, g0, constants, *residuals, math.nan)
    return SmoothFit(fitted, modulus.scatter, damping.scatter if damping else math.nan)


def _bridged(points: Points) -> Points:
    """A spline wanders across a gap, so it is led along the hyperbola between the ends, with h straight in G."""
    strains, moduli = levels(points.strain, points.g)
    added = np.array([x for low, high in gaps(points.strain, points.g) for x in np.geomspace(low, high, 5)[1:-1]])
    g, h = 1 / np.interp(added, strains, 1 / moduli), np.full(len(added), math.nan)
    if has_damping(points):
        known, dampings = levels(points.strain, points.damping)
        softening = -np.minimum.accumulate(np.interp(known, strains, moduli))
        h = np.interp(-g, softening, dampings, left=math.nan, right=math.nan)
    return Points(np.append(points.strain, added), np.append(points.g, g), np.append(points.damping, h))


def _through(points: Points) -> tuple[SmoothCurve, Smoothed, Smoothed | None]:
    points = _bridged(points)
    g, axis = points.g, _axis(points)
    slacks = (margin * G_RATIO_LIMIT * g.max() for margin in _MARGINS)
    bounds = [(-np.log(g + slack), -np.log(np.maximum(g - slack, g / 2))) for slack in slacks]
    modulus = smooth_rising(axis(points.strain), -np.log(g), bounds, 0.0)
    curve = SmoothCurve(axis, modulus.spline, float(points.strain.max()))
    curve = replace(curve, tail_exponent=_tail_exponent(curve))
    if not has_damping(points):
        return curve, modulus, None
    known = np.isfinite(points.damping)
    x, h = np.log(points.strain[known]), points.damping[known]
    slacks = (margin * damping_limit(h) for margin in _MARGINS)
    bounds = [(damping_scale(h - slack), damping_scale(h + slack)) for slack in slacks]
    damping = smooth_rising(x, damping_scale(h), bounds, float(x.min()))
    return replace(curve, loss=damping.spline), modulus, damping


def _axis(points: Points) -> Axis:
    strains, moduli = levels(points.strain, points.g)
    falling = np.sort(moduli)[::-1]
    knee = math.exp(np.interp(-_KNEE * falling[0], -falling, np.log(strains)))
    axes = [Axis(knee, exponent) for exponent in _EXPONENTS]
    with contextlib.suppress(NotFitted):
        hyperbola = nearest_hyperbola(replace(points, section=None))
        # Points that show no plateau may lie on a hyperbola. It is straight against this axis, and so keeps its G0.
        if hyperbola.g_ratio(strains[0]) < _PLATEAU:
            axes.append(Axis(hyperbola.reference_strain, hyperbola.exponent))
    return min(axes, key=lambda axis: roughness(axis(points.strain), -np.log(points.g), 0.0))


def _tail_exponent(curve: SmoothCurve) -> float:
    """Of the hyperbola through the ends of the last decade."""
    before, last = np.maximum(1 / curve.g_ratio(curve.last_strain * np.array([0.1, 1])) - 1, 1e-12)
    return float(np.clip(math.log10(last / before), *_TAIL_EXPONENTS))


def _unscaled(scaled: Array) -> Array:
    return np.maximum(DAMPING_KNEE * np.sinh(scaled), 0)


def _log(strain: ArrayLike) -> Array:
    return np.asarray(np.log(np.maximum(np.abs(strain), 1e-300)), dtype=float)
