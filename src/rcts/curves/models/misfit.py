"""How far a curve is from its points, and how far it may be."""

from dataclasses import dataclass

import numpy as np

from .equations import Shape
from .points import Points
from .regression import Array

# A curve follows a point if it is within the first in G/G0, and within either of the others in h.
G_RATIO_LIMIT, DAMPING_SHARE, DAMPING_POINTS = 0.03, 0.15, 0.002
DAMPING_KNEE = DAMPING_POINTS / DAMPING_SHARE  # the h at which those two are equal


def damping_limit(damping: Array) -> Array:
    return np.maximum(DAMPING_SHARE * damping, DAMPING_POINTS)


@dataclass(frozen=True)
class Misfit:
    """At each point, the measured value less the curve's. `damping` is NaN where either is unknown."""

    points: Points
    g0: float
    g_ratio: Array
    damping: Array

    @classmethod
    def of(cls, curve: Shape, g0: float, points: Points) -> "Misfit":
        return cls(points, g0, points.g / g0 - points.modulus_ratio(curve), points.damping - points.damping_on(curve))

    @property
    def g_shares(self) -> Array:
        """Of the limit."""
        return np.abs(self.g_ratio) / G_RATIO_LIMIT

    @property
    def damping_shares(self) -> Array:
        return np.nan_to_num(np.abs(self.damping) / damping_limit(self.points.damping))

    @property
    def worst(self) -> float:
        """Over 1, the curve misses a point."""
        return float(max(self.g_shares.max(), self.damping_shares.max()))

    @property
    def most_g_ratio(self) -> float:
        return float(np.abs(self.g_ratio).max())

    @property
    def most_damping(self) -> float:
        return float(np.fmax.reduce(np.abs(self.damping)))

    @property
    def sentence(self) -> str:
        count, strain = len(self.g_ratio), self.points.strain
        sizes = f"{self.most_g_ratio:.3f} in G/G0"
        if np.isfinite(self.most_damping):
            sizes += f" and {100 * self.most_damping:.2f} percentage points in h"
        if self.worst <= 1:
            return f"The curve is within {sizes} of all {count} points."
        places = []
        if self.g_shares.max() > 1:
            at = self.g_shares.argmax()
            measured = self.points.g[at] / self.g0
            places.append(f"G/G0 is {measured - self.g_ratio[at]:.3f} against {measured:.3f} at {strain[at]:.1e}")
        if self.damping_shares.max() > 1:
            at = self.damping_shares.argmax()
            measured, on_curve = 100 * self.points.damping[at], 100 * (self.points.damping - self.damping)[at]
            places.append(f"h is {on_curve:.2f} % against {measured:.2f} % at {strain[at]:.1e}")
        missed = np.count_nonzero(np.maximum(self.g_shares, self.damping_shares) > 1)
        return (
            f"The curve misses {missed} of {count} points by more than is allowed. At worst, its "
            f"{', and its '.join(places)}. It is within {sizes} of them all. The allowed misfit is {G_RATIO_LIMIT:g} "
            f"in G/G0. In h it is {100 * DAMPING_SHARE:g} % of h or {100 * DAMPING_POINTS:g} points, whichever is more."
        )
