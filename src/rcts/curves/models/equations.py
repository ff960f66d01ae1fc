"""The models of G/G0 and h against strain.

Each is held as a reference strain, at which G/G0 is a half, and an exponent. Those are far less correlated than
Yokota's α and β or Ramberg and Osgood's K and R, which are worked out from them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .regression import Array

MOST_DAMPING = 0.5  # beyond this, a complex modulus in ground response has no meaning
KGF_CM2 = 98066.5  # Pa

_LEAST_HARDENING = 0.002  # the power of strain with which stress rises, at the least

_nodes, _weights = np.polynomial.legendre.leggauss(16)
SHARES, WEIGHTS = (_nodes + 1) / 2, _weights / 2  # Gauss's rule from 0 to 1


class Shape(Protocol):
    """Any curve of G/G0 and h against strain."""

    def g_ratio(self, strain: ArrayLike) -> Array: ...

    def damping(self, strain: ArrayLike) -> Array: ...


@dataclass(frozen=True)
class Table:
    """Read as the ground response programs read one: straight against log strain, and level beyond its ends."""

    strains: Array
    g_ratios: Array
    dampings: Array

    def g_ratio(self, strain: ArrayLike) -> Array:
        return np.asarray(np.interp(np.log(strain), np.log(self.strains), self.g_ratios))

    def damping(self, strain: ArrayLike) -> Array:
        return np.asarray(np.interp(np.log(strain), np.log(self.strains), self.dampings))


def half_strain(curve: Shape) -> float:
    """At which G/G0 is a half; NaN if that is not between 1e-7 and 1."""
    along = np.geomspace(1e-7, 1, 1401)
    return float(np.interp(-0.5, -curve.g_ratio(along), along, math.nan, math.nan))


def with_rising_stress(strain: Array, g_ratio: Array) -> Array:
    """G/G0, raised wherever the stress would fall as the strain rises. Ground response programs cannot follow that."""
    growth = (strain / strain[0]) ** _LEAST_HARDENING  # so that rounding in a file cannot undo it
    return np.asarray(np.maximum.accumulate(strain * g_ratio / growth) * growth / strain)


def hyperbola(x: Array, exponent: float) -> Array:
    return 1 / (1 + x**exponent)


def ramberg_osgood(x: Array, exponent: float) -> Array:
    """Solves y·(1 + (2xy)^exponent) = 1. In ln y that is convex, so Newton's method cannot miss."""
    log_x, log_y = np.log(np.maximum(2 * x, 1e-300)), np.zeros_like(x)
    for _ in range(50):
        power = exponent * (log_x + log_y)
        softening = np.logaddexp(0, power)
        step = (log_y + softening) / (1 + exponent * np.exp(power - softening))
        log_y = log_y - step
        if not (np.abs(step) > 1e-13).any():
            break
    return np.exp(log_y)


def _proportional(curve: "Curve", x: Array, ratio: Array) -> Array:
    return curve.damping_constants[0] * (1 - ratio)


def _floored(curve: "Curve", x: Array, ratio: Array) -> Array:
    least, rise = curve.damping_constants
    return least + rise * (1 - ratio)


def _logarithmic(curve: "Curve", x: Array, ratio: Array) -> Array:
    slope, intercept = curve.damping_constants
    return np.asarray(10 ** (slope * ratio + intercept))


def _ramberg_osgood_loop(curve: "Curve", x: Array, ratio: Array) -> Array:
    return 2 / math.pi * curve.exponent / (curve.exponent + 2) * (1 - ratio)


def _reduced_masing(curve: "Curve", x: Array, ratio: Array) -> Array:
    least, fraction = curve.damping_constants
    # Squaring the nodes crowds them near zero strain, where the backbone bends most.
    work = hyperbola(np.multiply.outer(x, SHARES**2), curve.exponent) @ (2 * SHARES**3 * WEIGHTS)
    return np.asarray(least + fraction * 2 / math.pi * (2 * work / ratio - 1))


@dataclass(frozen=True)
class Model:
    name: str
    # From G0, the reference strain, the exponent and the consolidation pressure. All are positive.
    constants: Callable[[float, float, float, float], dict[str, float]]
    damping: Callable[["Curve", Array, Array], Array]
    damping_start: dict[str, float] = field(default_factory=dict)
    least_damping_constant: float = 0.0
    backbone: Callable[[Array, float], Array] = hyperbola
    free_exponent: bool = True
    has_floor: bool = False


HARDIN_DRNEVICH = Model(
    "hardin-drnevich",
    lambda g0, reference, exponent, pressure: {"reference_strain": reference},
    _proportional,
    {"max_damping": 0.2},
    free_exponent=False,
)
YOKOTA = Model(
    "yokota",
    lambda g0, reference, exponent, pressure: {"alpha": reference**-exponent, "beta": exponent},
    _logarithmic,
    {"damping_slope": -1.0, "damping_intercept": -0.5},
    least_damping_constant=-20,
)
RAMBERG_OSGOOD = Model(
    "ramberg-osgood",
    lambda g0, reference, exponent, pressure: {"k": (reference / 2) ** -exponent, "r": exponent + 1},
    _ramberg_osgood_loop,
    backbone=ramberg_osgood,
)
# Shibata's curves are Hardin and Drnevich's, with other constants.
SHIBATA = replace(
    HARDIN_DRNEVICH,
    name="shibata",
    constants=lambda g0, reference, exponent, pressure: {"c": math.sqrt(pressure / KGF_CM2) / reference},
)
SHIBATA_EFFECTIVE = replace(
    HARDIN_DRNEVICH,
    name="shibata-effective",
    constants=lambda g0, reference, exponent, pressure: {"a": g0 / pressure, "b": g0 * reference / pressure},
)
MODIFIED_HYPERBOLA = Model(
    "modified-hyperbola",
    lambda g0, reference, exponent, pressure: {"reference_strain": reference, "curvature": exponent},
    _reduced_masing,
    {"min_damping": 0.01, "masing_fraction": 0.6},
    has_floor=True,
)
FLOORED_HYPERBOLA = Model(
    "floored-hyperbola",
    MODIFIED_HYPERBOLA.constants,
    _floored,
    {"min_damping": 0.01, "damping_rise": 0.2},
    has_floor=True,
)
_PUBLISHED = HARDIN_DRNEVICH, YOKOTA, RAMBERG_OSGOOD, SHIBATA, SHIBATA_EFFECTIVE
MODELS = {model.name: model for model in (*_PUBLISHED, MODIFIED_HYPERBOLA, FLOORED_HYPERBOLA)}
SMOOTH = "smooth"
MODEL_NAMES = (*MODELS, SMOOTH)


@dataclass(frozen=True)
class Curve:
    model: Model
    reference_strain: float
    exponent: float = 1.0
    damping_constants: tuple[float, ...] = ()

    def g_ratio(self, strain: ArrayLike) -> Array:
        return self.model.backbone(self._relative(strain), self.exponent)

    def damping(self, strain: ArrayLike) -> Array:
        return self.model.damping(self, self._relative(strain), self.g_ratio(strain))

    def _relative(self, strain: ArrayLike) -> Array:
        return np.asarray(np.abs(strain) / self.reference_strain, dtype=float)
