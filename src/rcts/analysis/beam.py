"""The specimen and its head in flexure, as a Timoshenko beam."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, expm
from scipy.optimize import brentq

from ..inputs.attachments import Flexure
from .geometry import Geometry
from .record import Array

USUAL_POISSON = 0.35


@dataclass(frozen=True)
class Mode:
    """The first mode, for a unit motion of the sensor."""

    mass: float
    at_force: float  # the motion where the coils push
    strain: float  # at the rim of the specimen's base
    in_specimen: float  # the share of the strain energy


@dataclass(frozen=True)
class Cantilever:
    geometry: Geometry
    head: Flexure
    poisson: float = USUAL_POISSON
    bonded: bool = True

    @property
    def bonding(self) -> float:
        """The share by which caps that stop the soil spreading stiffen it. It fits three-dimensional solutions."""
        shape, ratio = self.geometry, self.poisson
        thickness = 2 * (shape.outer_radius - shape.inner_radius)
        return self.bonded * 0.445 * ratio**2 / (1 - 0.39 * ratio) * thickness / shape.height

    def frequency(self, modulus: float) -> float:
        guess = self._rayleigh() * math.sqrt(modulus)
        return float(brentq(lambda omega: self._solve(modulus, omega)[0], 0.05 * guess, 1.05 * guess)) / (2 * math.pi)

    def modulus(self, frequency: float) -> float:
        """NaN if no specimen could be that stiff on this base."""
        omega = 2 * math.pi * frequency
        guess = (omega / self._rayleigh()) ** 2
        if self._solve(1e3 * guess, omega)[0] <= 0:
            return math.nan
        return float(brentq(lambda modulus: self._solve(modulus, omega)[0], 0.85 * guess, 1e3 * guess, rtol=1e-10))

    def mode(self, modulus: float, frequency: float) -> Mode:
        omega, head = 2 * math.pi * frequency, self.head
        _, top, base = self._solve(modulus, omega)
        seen = top[0] + head.sensor_height * top[1]
        top, base = top / seen, base / seen
        mass = float(top @ self._inertia() @ top) + 33 / 140 * self.geometry.mass * top[0] ** 2
        return Mode(
            mass=mass,
            at_force=top[0] + head.force_height * top[1],
            strain=abs(base[1]) * self.geometry.outer_radius / (modulus * self.geometry.polar_moment / 2),
            in_specimen=1 - head.base_compliance * base[1] ** 2 / (mass * omega**2),
        )

    def gain(self, frequency: float) -> float:
        """The sensor's acceleration for a newton, well above a resonance at about this frequency."""
        mode = self.mode((2 * math.pi * frequency / self._rayleigh()) ** 2, frequency)
        return mode.at_force / mode.mass

    def _rayleigh(self) -> float:
        """ω for a unit modulus, with no shear and no give in the base, which is an upper bound."""
        shape, top = self.geometry, np.array([1, 1.5 / self.geometry.height])
        mass = 33 / 140 * shape.mass + top @ self._inertia() @ top
        return math.sqrt(1.5 * (1 + self.bonding) * shape.polar_moment / shape.height**3 / mass)

    def _inertia(self) -> Array:
        mass, offset = self.head.mass, self.head.offset
        return np.array([[mass, mass * offset], [mass * offset, self.head.rocking_inertia + mass * offset**2]])

    def _solve(self, modulus: float, omega: float) -> tuple[float, Array, Array]:
        """The least eigenvalue of the dynamic stiffness, which is 0 at resonance; the top's deflection and rotation;
        and the shear and the moment at the base."""
        shape, ratio, young = self.geometry, self.poisson, modulus * (1 + self.bonding)
        outer, inner, moment = shape.outer_radius, shape.inner_radius, shape.polar_moment / 2
        # Cowper's shear coefficient, for a tube or a solid section.
        kappa = 6 * (1 + ratio) / (7 + 6 * ratio + (20 + 12 * ratio) * (inner * outer / (inner**2 + outer**2)) ** 2)
        shear, inertia = kappa * young / (2 * (1 + ratio)) * shape.area, shape.density * omega**2
        slopes = [
            [0, 1, 1 / shear, 0],
            [0, 0, 0, 1 / (young * moment)],
            [-inertia * shape.area, 0, 0, 0],
            [0, -inertia * moment, -1, 0],
        ]
        at_base = np.array([[0, 0], [0, self.head.base_compliance], [1, 0], [0, 1]])
        motion, loads = np.split(expm(np.array(slopes) * shape.height) @ at_base, 2)
        values, vectors = eigh(loads @ np.linalg.inv(motion), self._inertia())
        return float(values[0] - omega**2), vectors[:, 0], np.linalg.solve(motion, vectors[:, 0])
