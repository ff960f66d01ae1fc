"""Measured points, and what an apparatus would measure on a given curve."""

import math
from dataclasses import dataclass

import numpy as np

from .equations import SHARES, WEIGHTS, Shape
from .regression import Array

_SAME = math.log(1.1)  # strains closer than this are repeats of one step
_GAP_RATIO, _GAP_FALL = 5, 0.1  # neighbouring strains further apart, between which G/G0 falls by more, leave a gap
_REACH = 1.5  # how far beyond its points a curve is read, as a factor on strain

# The part of a Masing loop's stress that is in phase with strain, as a weighted sum over the backbone's secants.
_COSINES = np.cos(np.pi * (np.arange(12) + 0.5) / 12)
_SWINGS = (1 - _COSINES) / 2
_HARMONIC = -4 * _SWINGS * _COSINES / len(_COSINES)


@dataclass(frozen=True)
class Points:
    strain: Array
    g: Array
    damping: Array  # NaN where it was not measured
    pressure: float = math.nan
    # The inner and outer radius over the equivalent one. With them, a curve is the material's.
    section: tuple[float, float] | None = None
    resonant: Array | None = None  # 1 for a resonant point, else 0
    # Factors on G0 and on the reference strain, for each point's loss of effective stress.
    stiffness: Array | float = 1.0
    reference: Array | float = 1.0

    def modulus_ratio(self, curve: Shape) -> Array:
        """What would be measured at each point, over G0."""
        strains, weights = self._rings()
        ratios = curve.g_ratio(strains)
        if self.section and self.resonant is not None:
            ratios[self.resonant > 0] = (
                curve.g_ratio(np.multiply.outer(strains[self.resonant > 0], _SWINGS)) @ _HARMONIC
            )
        # A backbone that falls steeply past its peak has no first harmonic to speak of.
        return self.stiffness * np.maximum(ratios @ weights, 1e-12)

    def damping_on(self, curve: Shape) -> Array:
        """Each ring counts by the energy that it stores."""
        strains, weights = self._rings()
        lost = (curve.g_ratio(strains) * curve.damping(strains)) @ weights
        return self.stiffness * lost / self.modulus_ratio(curve)

    def _rings(self) -> tuple[Array, Array]:
        radii = weights = np.ones(1)
        if self.section:
            inner, outer = self.section
            radii = inner + (outer - inner) * SHARES
            weights = WEIGHTS * radii**3
        return np.multiply.outer(self.strain / self.reference, radii), weights / weights.sum()


def levels(strain: Array, values: Array) -> tuple[Array, Array]:
    """Rising strains and their values, with repeats averaged and NaN passed over."""
    groups: list[list[tuple[float, float]]] = []
    for x, y in sorted(zip(strain[np.isfinite(values)], values[np.isfinite(values)], strict=True)):
        if not groups or math.log(x / groups[-1][0][0]) > _SAME:
            groups.append([])
        groups[-1].append((x, y))
    means = np.array([np.mean(group, axis=0) for group in groups]).reshape(-1, 2)
    return means[:, 0], means[:, 1]


def gaps(strain: Array, g: Array) -> list[tuple[float, float]]:
    """The strains at the ends of each stretch in which G falls, and no point shows how."""
    x, y = levels(strain, g)
    wide = (x[1:] > _GAP_RATIO * x[:-1]) & (y[:-1] - y[1:] > _GAP_FALL * y.max(initial=0))
    return list(zip(x[:-1][wide].tolist(), x[1:][wide].tolist(), strict=True))


def spans(strain: Array, at: float) -> bool:
    """Whether a strain lies among the points, or is a repeat of the first or the last."""
    return bool(len(strain) and strain.min() * math.exp(-_SAME) <= at <= strain.max() * math.exp(_SAME))


def read_off(strain: Array, values: Array, at: float) -> float:
    """The value at one strain, from the points beside it and no model. NaN if they do not reach it."""
    x, y = levels(strain, values)
    if not len(x) or not x[0] / _REACH <= at <= x[-1] * _REACH:
        return math.nan
    if len(x) == 1:
        return float(y[0])
    # A soil's curve is nearer to straight against strain than against its logarithm.
    after = min(max(int(np.searchsorted(x, at)), 1), len(x) - 1)
    return float(y[after - 1] + (y[after] - y[after - 1]) * (at - x[after - 1]) / (x[after] - x[after - 1]))
