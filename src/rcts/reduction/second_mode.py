"""The third harmonic of a softening soil, where it meets the specimen's second mode of twist.

A specimen that is far heavier than the head is nearly a free rod, whose modes go as 1, 3, 5. The harmonic then
resonates and takes energy from the fundamental, so that h reads high and G a little low.
"""

import math

from scipy.optimize import brentq

from .codes import Code, Flag
from .column import Column
from .flags import Findings, damping_tolerance
from .intervals import Budget, Cause, Term

_MASING = 0.21  # the rise of h for each unit of ln G lost, by Masing's rule
_COUPLING = 0.45  # the most by which the harmonic's square enters h; it is a bound from simulated columns
_ON_G = 1.2  # times the effect on h
_NOTABLE = 1e-4  # in h


def second_mode(
    g0: float, g: float, damping: float, added_damping: float | None, frequency: float, column: Column
) -> tuple[Budget, Findings]:
    """`added_damping` is the rise of h since the smallest strain, if that is known."""
    if not (0 < g < g0 and damping > 0):
        return [], Findings()
    ratio = column.geometry.inertia / column.apparatus.inertia
    second = brentq(lambda factor: factor * math.sin(factor) - ratio * math.cos(factor), math.pi, 1.5 * math.pi)
    first = 2 * math.pi * frequency * column.geometry.height * math.sqrt(column.geometry.density / g)
    detuning, masing = 1 - (3 * first / second) ** 2, _MASING * math.log(g0 / g)
    # Softening that loses no energy makes a harmonic twice as large, a quarter of a cycle away.
    lossy = min(max(masing if added_damping is None else added_damping, 0), masing)
    harmonic = math.hypot(lossy, 2 * (masing - lossy))
    # A specimen that is twisted evenly gives the second mode nothing.
    uneven = math.sin(min(first, math.pi / 2)) ** 4
    extra = _COUPLING * uneven * harmonic**2 * 2 * damping / (detuning**2 + 4 * damping**2)
    budget = [Term(Cause.SECOND_MODE, _ON_G * extra, extra, "bias")] if extra > _NOTABLE else []
    return budget, Findings(
        [Flag(Code.SECOND_MODE, damping_points=100 * extra)] if extra > damping_tolerance(damping) else []
    )
