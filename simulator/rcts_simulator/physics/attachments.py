"""The cell's bender elements and its flexure, each on the specimen as it is at that moment."""

import math
from dataclasses import replace

import numpy as np

from .apparatus import Benders
from .beam import Beam, Head, Rod
from .benders import Elements, Medium, Shots
from .integrator import Array
from .soil import Soil


class BenderPair:
    def __init__(self, fitted: Benders, seed: int) -> None:
        self.fitted, self._elements = fitted, Elements(seed)
        self.touching = False
        self._shots: Shots | None = None

    def play(self, shots: Shots, wave: str, soil: Soil, rod: Rod) -> None:
        medium = None
        if not self.touching:
            modulus, distance = rod.shear_modulus * soil.dispersion(shots.frequencies), rod.height
            density = rod.mass / (math.pi * (rod.outer_radius**2 - rod.inner_radius**2) * rod.height)
            distance -= 2 * self.fitted.protrusion
            medium = Medium(modulus, rod.poisson_ratio, density, distance, 2 * rod.outer_radius)
        shots.receive(self._elements.response(shots.frequencies, medium, wave, self.fitted.wirings[wave]))
        self._shots = shots

    def stop(self, time: float) -> None:
        if self._shots:
            self._shots.end = min(self._shots.end, time)

    def volts(self, name: str, times: Array) -> Array:
        return self._shots.at(name, times) if self._shots else np.zeros(len(times))


def beam_of(soil: Soil, rod: Rod, head: Head) -> Beam:
    """With the modulus and the loss that creep gives at its own frequency."""
    rate = soil.rate_factor(Beam(rod, head).omegas[0] / (2 * math.pi))
    damping = rod.damping + rate.imag / (2 * rate.real)
    return Beam(replace(rod, shear_modulus=rod.shear_modulus * rate.real, damping=damping), head)
