"""What the simulated specimen's G and h really are, for a trainee to compare with."""

import numpy as np

from .integrator import Array
from .soil import Soil

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_SHARES = (_NODES + 1) / 2


def section(
    soil: Soil, hollowness: float, strain: float, pressure: float, age: float, frequency: float
) -> tuple[float, float]:
    """The secant G and the damping of a whole section whose outer surface is at `strain`.

    `hollowness` is the inner radius over the outer. Wear from earlier cycles is left out.
    """
    radii = hollowness + (1 - hollowness) * _SHARES

    def torque(strains: Array) -> Array:
        return np.asarray((soil.stress(np.outer(strains, radii), pressure, age) * radii**2) @ _WEIGHTS)

    tip = float(torque(np.array([strain]))[0])
    masing = 2 / np.pi * (float(torque(strain * _SHARES) @ _WEIGHTS) / tip - 1)
    rate = soil.rate_factor(frequency)
    damping = soil.masing_fraction * masing + soil.min_damping + rate.imag / (2 * rate.real)
    return rate.real * tip / (strain * float(radii**3 @ _WEIGHTS)), damping
