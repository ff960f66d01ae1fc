"""Thiers and Seed's bilinear loop."""

import math

import numpy as np

from .regression import Array, Constant, NotFitted, solve

_MOST_POINTS = 100  # neighbouring samples share their misfit, so more would only narrow the intervals falsely


def branches(strain: Array) -> Array:
    """For one cycle: 1 where strain is rising, and -1 where it is falling."""
    low, top = int(strain.argmin()), int(strain.argmax())
    return np.where((np.arange(len(strain)) - low) % len(strain) < (top - low) % len(strain), 1.0, -1.0)


def fit_bilinear(strain: Array, stress: Array) -> tuple[dict[str, Constant], Array]:
    """From one cycle: the constants, and the residuals as shares of the stress amplitude."""
    if len(strain) < 16 or not (np.ptp(strain) > 0 and np.ptp(stress) > 0):
        raise NotFitted("too few points: a loop needs 16 samples that move")
    amplitude, height = float(np.ptp(strain)) / 2, float(np.ptp(stress)) / 2
    # Evenly along the loop: samples crowd where it is drawn slowly, and that depends on how it was driven.
    along = np.cumsum(np.hypot(np.gradient(strain) / amplitude, np.gradient(stress) / height))
    kept = np.unique(np.searchsorted(along, np.linspace(0, along[-1], _MOST_POINTS, endpoint=False)))
    sense = branches(strain)[kept]
    travelled = 1 + sense * ((strain[kept] - strain.min()) / amplitude - 1)  # since the last reversal
    measured = (stress[kept] - stress.min()) / height - 1

    def misfit(x: Array) -> Array:
        first, second, knee, centre = x
        rise = second * travelled + (first - second) * np.minimum(travelled, 2 * knee)
        secant = second + (first - second) * knee
        # The tips count for more, so that a rounded loop keeps its secant.
        return np.append(measured - centre - sense * (rise - secant), math.sqrt(len(kept)) / 2 * (secant - 1))

    def named(x: Array) -> Array:
        first, second, knee, _ = x
        secant, unit = second + (first - second) * knee, height / amplitude / 1e6
        damping = 2 / math.pi * (first - second) * knee * (1 - knee) / secant
        return np.array([first * unit, second * unit, knee * amplitude, secant * unit, damping])

    # The corner makes for false minima, so several are tried.
    tries = (solve(misfit, [1.3, 0.7, knee, 0], [0, -5, 0, -1], [1e3, 5, 1, 1]) for knee in (0.1, 0.3, 0.6))
    best = min(tries, key=lambda found: float(found.residuals @ found.residuals))
    names = ("g1_mpa", "g2_mpa", "yield_strain", "g_mpa", "damping")
    constants = dict(zip(names, best.constants(named), strict=True))
    if not (constants["damping"].low > 1e-4 and constants["yield_strain"].low > 0):
        raise NotFitted("the loop is too thin to show a yield strain")
    return constants, best.residuals[:-1]
