"""The two biases that a non-linear soil gives a resonant result: the first harmonic, and the second mode."""

import functools
import math

import numpy as np
from scipy.optimize import brentq

from .codes import Code, Flag
from .column import Column
from .flags import Findings, damping_tolerance
from .record import Array
from .uncertainty import Budget, Cause, Term

_CURVATURES = (0.6, 1.0)  # of the hyperbolas that bracket real soils
CURVATURE_SLACK = 0.07  # in a curvature that three points give
_MASING = 0.21  # the rise of h for each unit of ln G lost, by Masing's rule
_COUPLING = 0.45  # the most by which the harmonic's square enters h; it is a bound from simulated columns
_ON_G = 1.2  # times the effect on h
_NOTABLE = 1e-4  # in h


def bias(softening: float, added_damping: float | None, curvature: float | None) -> float:
    """An upper bound, as a share of G, from 1 − G/G0, the rise of h and the backbone's curvature.

    A Masing loop's first harmonic is below its secant, and a non-linear elastic one's is above. The rise of h shows how
    much of each the soil is.
    """
    worst, (least, most) = 0.0, _CURVATURES
    if curvature is not None:
        least, most = (round(min(max(curvature + way * CURVATURE_SLACK, least), most), 2) for way in (-1, 1))
    for exponent in (least, most):
        for found in _biases(softening, added_damping, exponent):
            # The table goes by the secant's softening, and what was measured is the first harmonic's.
            worst = max(worst, *map(abs, _biases(1 - (1 - softening) / (1 + found), added_damping, exponent)))
    return worst


def _biases(softening: float, added_damping: float | None, curvature: float) -> list[float]:
    masing, elastic, damping = (float(np.interp(softening, *line)) for line in _table(curvature))
    shares = (0.0, 1.0) if added_damping is None else (min(max(added_damping / (damping or 1), 0), 1),)
    return [share * masing + (1 - share) * elastic for share in shares]


@functools.cache
def _table(curvature: float) -> list[tuple[Array, Array]]:
    """Against softening: the bias of a Masing loop, that of an elastic one, and the former's damping."""
    phase = np.pi * (np.arange(200) + 0.5) / 200
    strain = np.concatenate([[1e-9], np.geomspace(1e-3, 30, 60)])[:, None]

    def backbone(along: Array) -> Array:
        return np.asarray(along / (1 + np.abs(along) ** curvature))

    tip = backbone(strain)
    unloading, elastic = tip - 2 * backbone(strain * (1 - np.cos(phase)) / 2), backbone(strain * np.cos(phase))
    biases = [2 * np.mean(stress / tip * np.cos(phase), axis=1) - 1 for stress in (unloading, elastic)]
    damping = -np.mean(unloading / tip * np.sin(phase), axis=1)
    return [(1 - (tip / strain)[:, 0], values) for values in (*biases, damping)]


def second_mode(
    g0: float, g: float, damping: float, added_damping: float | None, frequency: float, column: Column
) -> tuple[Budget, Findings]:
    """In a specimen that is far heavier than the head, the third harmonic resonates in the second mode, so h is high.

    `added_damping` is the rise of h since the smallest strain, if that is known.
    """
    if not (0 < g < g0 and damping > 0):
        return [], Findings()
    ratio = column.geometry.inertia / column.apparatus.inertia
    second = brentq(lambda factor: factor * math.sin(factor) - ratio * math.cos(factor), math.pi, 1.5 * math.pi)
    first = 2 * math.pi * frequency * column.geometry.height * math.sqrt(column.geometry.density / g)
    detuning, masing = 1 - (3 * first / second) ** 2, _MASING * math.log(g0 / g)
    # Softening that loses no energy makes a harmonic twice as large, a quarter of a cycle away.
    lossy = min(max(masing if added_damping is None else added_damping, 0), masing)
    harmonic = math.hypot(lossy, 2 * (masing - lossy))
    # A uniform twist does not excite the second mode.
    uneven = math.sin(min(first, math.pi / 2)) ** 4
    extra = _COUPLING * uneven * harmonic**2 * 2 * damping / (detuning**2 + 4 * damping**2)
    budget = [Term(Cause.SECOND_MODE, _ON_G * extra, extra, "bias")] if extra > _NOTABLE else []
    return budget, Findings(
        [Flag(Code.SECOND_MODE, damping_points=100 * extra)] if extra > damping_tolerance(damping) else []
    )
