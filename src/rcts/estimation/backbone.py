"""G and h against strain as measured so far, from which the next burst is planned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from ..analysis.noise import COVERAGE
from ..analysis.resonant import ResonantPoint

_NEAR = 1.3  # points closer than this ratio would give a slope made of noise
_NOISY = 1.5e-4  # the standard error above which the slope between two points is unreliable
_PLAIN = 15  # standard errors of softening
_AGREES = 4  # standard errors
_FAR_MORE = 1.5  # times the damping
_TREND_EXPONENT = 0.85  # between Yokota's and Hardin's
_TREND_MISFIT = 3e-4  # of that line, at a strain e times or 1/e of that wanted; it grows as the square
_USUAL_SLOPE = 500  # of that line: a soil with a reference strain of 3e-4 has this much
_EXPONENTS = (0.2, 1.2)
_DAMPING_RISE = 0.35  # for each unit of ln G lost; Masing's rule on a hyperbola gives at most 0.21
_FLATTEST = 0.4  # the smallest exponent used; a smaller one would predict too stiff a soil
_EXPONENT_CREEP = 0.03  # by which the exponent may rise in a stride, even where it has been steady
_SOME_DAMPING = 1e-5  # keeps a power law through h defined
_LEAST_SHARE = 0.01  # of the nearest point's value
_DAMPING_CREEP = 1.03  # the factor by which h may rise in one step with no softening


@dataclass(frozen=True)
class Point:
    strain: float
    g: float
    damping: float
    rough: bool = False  # good enough to aim by, until there is anything better
    scatter: float = 0.0  # the standard error of h, and half that of G as a share

    @classmethod
    def measured(cls, point: ResonantPoint, *, rough: bool = False) -> "Point":
        """An h below the noise is taken as equal to it, or the next burst would be too weak."""
        return cls(point.strain, point.g, max(point.damping, point.damping_std_error), rough, point.damping_std_error)


@dataclass
class Backbone:
    points: list[Point] = field(default_factory=list)  # rising in strain

    def add(self, new: Point) -> None:
        """It takes the place of any near it; or if it is noisy and agrees with them, is averaged with them."""
        near = [p for p in self.points if not p.rough and 1 / _NEAR < p.strain / new.strain < _NEAR]
        kept = [p for p in self.points if not p.rough and p not in near and not _outdated(p, new)]
        for old in near:
            apart = max(abs(old.g / new.g - 1) / 2, abs(old.damping - new.damping))
            if new.scatter > _NOISY and apart < _AGREES * math.hypot(old.scatter, new.scatter):
                new = _averaged(old, new)
        self.points = sorted([*kept, new], key=lambda p: p.strain)

    @property
    def reach(self) -> float:
        return self.points[-1].strain

    def modulus(self, strain: float, exponent: float | None = None) -> float:
        """1/G is taken as a + b·strain^exponent, which is Hardin and Drnevich's line when the exponent is 1."""
        if exponent is None and (trend := self._trend(strain)):
            return trend.g
        near = [(p.strain, 1 / p.g) for p in self._nearest(strain)]
        return 1 / _through(near, strain, exponent or min(max(_exponent(near), _FLATTEST), 1.0))

    def damping(self, strain: float) -> float:
        near = [(p.strain, max(p.damping, _SOME_DAMPING)) for p in self._nearest(strain)]
        expected, top = _through(near, strain, min(_exponent(near), 1.0)), self.points[-1]
        if trend := self._trend(strain):
            expected = trend.damping
        if strain <= top.strain:
            # A trend through two quiet points on different ranges of the recorder may pass far above a noisy third.
            return min(expected, _DAMPING_CREEP * max(_SOME_DAMPING, *(p.damping + p.scatter for p in self.points)))
        # A slope made of noise would call for too much torque, so h may rise only as far as softening explains.
        softening = max(math.log(top.g / self.modulus(strain)), 0)
        return min(expected, _DAMPING_CREEP * max(top.damping, _SOME_DAMPING) + _DAMPING_RISE * softening)

    def least_damping(self, strain: float, gain_error: float) -> float:
        """By a line of h against softening, which no gain enters. Each h has a `gain_error` of its own, as a share.

        A slope between the last two points would multiply their errors.
        """
        if len(self.points) < 3:
            return math.inf
        first, dampings = self.points[0].g, np.array([p.damping for p in self.points])
        errors = np.hypot([max(p.scatter, _SOME_DAMPING) for p in self.points], gain_error * dampings)
        basis = np.array([[1, math.log(first / p.g)] for p in self.points]) / errors[:, None]
        inverse, there = np.linalg.pinv(basis), np.array([1, math.log(first / self.modulus(strain))])
        line = inverse @ (dampings / errors)
        misfit = float(np.linalg.norm(basis @ line - dampings / errors)) / math.sqrt(len(errors) - 2)
        expected = float(there @ line)
        uncertainty = math.hypot(np.linalg.norm(there @ inverse) * max(misfit, 1), gain_error * expected)
        return expected - COVERAGE * uncertainty

    def lasting_damping(self, strain: float) -> float:
        """The most that softening explains. Any more is from residual stress, which vibration releases."""
        least = min(p.damping + _AGREES * p.scatter for p in self.points)
        softening = math.log(max(p.g for p in self.points) / self.modulus(strain))
        return _DAMPING_CREEP * least + _DAMPING_RISE * max(softening, 0)

    def scatter(self, strain: float) -> float:
        """Of the h that it predicts."""
        trend = self._trend(strain)
        return trend.scatter if trend else self._nearest(strain)[0].scatter

    def curvature(self) -> float | None:
        """The exponent of strain in 1/G, from the first point and the last two, if it is well above the noise."""
        if len(self.points) < 3:
            return None
        first, middle, last = self.points[0], *self.points[-2:]
        if 1 - middle.g / first.g < _PLAIN * 2 * math.hypot(first.scatter, middle.scatter):
            return None
        return _exponent([(p.strain, 1 / p.g) for p in (first, middle, last)])

    def worst_exponent(self) -> float:
        """The most that the exponent may be beyond the last point, going by how it has been changing."""
        top = [(p.strain, 1 / p.g) for p in self.points[-4:]]
        latest = _exponent(top[-3:])
        if len(top) < 4:
            return max(latest, 1.0)
        # An exponent of 1 gives a finite strength. A larger one is used only after it has been measured.
        return min(latest + _EXPONENT_CREEP + 2 * abs(latest - _exponent(top[:3])), max(latest, 1.0))

    def _trend(self, strain: float) -> Point | None:
        """Where the points are noisy: a line through all of them, weighted by their noise and their nearness."""
        if len(self.points) < 2 or max(p.scatter for p in self._nearest(strain)[:2]) < _NOISY:
            return None
        along = np.array([p.strain / strain for p in self.points])
        errors = np.hypot([max(p.scatter, _NOISY) for p in self.points], _TREND_MISFIT * np.log(along) ** 2)
        level = np.average([[1 / p.g, p.damping] for p in self.points], axis=0, weights=errors**-2)
        basis = np.column_stack([np.ones_like(along), along**_TREND_EXPONENT - 1]) / errors[:, None]
        values = np.array([[(1 / (p.g * level[0]) - 1) / 2, p.damping] for p in self.points]) / errors[:, None]
        # A prior keeps the slope near the softening that is usual at this strain.
        basis = np.vstack([basis, [0, 1 / (_USUAL_SLOPE * strain**_TREND_EXPONENT)]])
        inverse = np.linalg.pinv(basis)[:, :-1]
        (softer, damping), (softening, rise) = inverse @ values
        g = 1 / (level[0] * (1 + 2 * softer if softening > 0 else 1))
        return Point(
            strain, g, max(damping if rise > 0 else level[1], _SOME_DAMPING), scatter=float(np.linalg.norm(inverse[0]))
        )

    def _nearest(self, strain: float) -> list[Point]:
        return sorted(self.points, key=lambda p: abs(math.log(p.strain / strain)))[:3]


def _outdated(old: Point, new: Point) -> bool:
    """No soil is stiffer, and far less damped, at a larger strain. So it has changed, as when stress that torsion
    locked in is shaken out."""
    noise_margin = _AGREES * math.hypot(old.scatter, new.scatter)
    stiffer, less_damped = old.g < new.g * (1 - 2 * noise_margin), old.damping > _FAR_MORE * new.damping + noise_margin
    return not new.rough and old.strain < new.strain and stiffer and less_damped


def _averaged(old: Point, new: Point) -> Point:
    share = old.scatter**2 / (old.scatter**2 + new.scatter**2)
    strain, g, damping = (
        getattr(old, key) + share * (getattr(new, key) - getattr(old, key)) for key in ("strain", "g", "damping")
    )
    return Point(strain, g, damping, scatter=math.sqrt(share) * new.scatter)


def _exponent(points: Sequence[tuple[float, float]]) -> float:
    """Of the rising power law through three points; 1 if there is none."""
    if len(points) < 3:
        return 1.0
    (a, ya), (b, yb), (c, yc) = sorted(points)
    if not ya < yb < yc:
        return 1.0

    def misfit(power: float) -> float:
        return float(((c / b) ** power - 1) / (1 - (a / b) ** power) - (yc - yb) / (yb - ya))

    low, high = _EXPONENTS
    return low if misfit(low) >= 0 else high if misfit(high) <= 0 else float(brentq(misfit, low, high))


def _through(points: Sequence[tuple[float, float]], x: float, exponent: float) -> float:
    """The rising power law through the first two points."""
    if len(points) == 1:
        return points[0][1]
    (x0, y0), (x1, y1) = points[:2]
    slope = max((y1 - y0) / ((x1 / x0) ** exponent - 1), 0.0)
    # Neither 1/G nor h grows much faster than strain itself; nor does either vanish with it.
    return float(max(y0 + min(slope, y0) * ((x / x0) ** exponent - 1), _LEAST_SHARE * y0))
