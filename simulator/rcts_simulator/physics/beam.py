"""The specimen in flexure: a Timoshenko beam of lumped masses, with bonded ends, under the head."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from .integrator import Array

_SLICES, _POINTS = 12, 600
_END_ZONE = 0.12  # diameters; with it the frequency is that of three-dimensional elasticity, to within 0.5 %
_MODES = 2


@dataclass(frozen=True)
class Head:
    """Heights are above the specimen's top."""

    mass: float
    offset: float
    rocking_inertia: float
    force_height: float
    sensor_height: float
    force_per_torque: float  # of the coils, when they are switched for flexure
    dashpot: float = 0.0
    base_compliance: float = 0.0

    def carrying(self, mass: float, height: float) -> "Head":
        total, apart = self.mass + mass, height - self.offset
        rocking = self.rocking_inertia + self.mass * mass / total * apart**2
        return replace(self, mass=total, offset=self.offset + mass / total * apart, rocking_inertia=rocking)


@dataclass(frozen=True)
class Rod:
    outer_radius: float
    inner_radius: float
    height: float
    mass: float
    shear_modulus: float
    poisson_ratio: float
    damping: float


class Beam:
    """It is linear, since flexure is driven only at small strain."""

    def __init__(self, rod: Rod, head: Head) -> None:
        outer, inner, length, ratio = rod.outer_radius, rod.inner_radius, rod.height, rod.poisson_ratio
        area, moment = math.pi * (outer**2 - inner**2), math.pi * (outer**4 - inner**4) / 4
        young, thin = 2 * (1 + ratio) * rod.shear_modulus, (inner * outer / (inner**2 + outer**2)) ** 2
        shear = rod.shear_modulus * area * 6 * (1 + ratio) / (7 + 6 * ratio + (20 + 12 * ratio) * thin)
        # Near a cap the soil cannot spread sideways, so it is stiffer there.
        z, zone = (np.arange(_POINTS) + 0.5) * length / _POINTS, _END_ZONE * 2 * (outer - inner)
        held = 2 * ratio**2 * (np.exp(-z / zone) + np.exp((z - length) / zone))
        # The moment and the shear force along it, under a unit force and a unit couple at each node.
        nodes = np.append((np.arange(_SLICES) + 0.5) * length / _SLICES, length)
        below = (z < nodes[:, None]).astype(float)
        moments, forces = np.vstack([below * (nodes[:, None] - z), below]), np.vstack([below, 0 * below])
        at_base = np.append(nodes, np.ones(len(nodes)))
        own = ((moments * (1 - held) / (young * moment)) @ moments.T + forces @ forces.T / shear) * length / _POINTS
        flexibility = own + head.base_compliance * np.outer(at_base, at_base)
        each, top, tilt = rod.mass / _SLICES, _SLICES, 2 * _SLICES + 1
        turning = head.rocking_inertia + head.mass * head.offset**2
        mass = np.diag([*[each] * _SLICES, head.mass, *[each * moment / area] * _SLICES, turning])
        mass[top, tilt] = mass[tilt, top] = head.mass * head.offset
        inverse_squares, shapes = eigh(mass @ flexibility @ mass, mass)
        self.omegas, shapes = inverse_squares[::-1][:_MODES] ** -0.5, shapes[:, ::-1][:, :_MODES]
        loads = mass @ shapes * self.omegas**2
        self._pushed, self._seen = (shapes[top] + at * shapes[tilt] for at in (head.force_height, head.sensor_height))
        self._shaken = loads[: top + 1].sum(axis=0) / self.omegas**2
        self._strain = outer * (at_base @ loads) / (young * moment)
        in_soil = np.einsum("im,ij,jm->m", loads, own, loads) / self.omegas**2
        self.dampings = rod.damping * in_soil + head.dashpot * self._pushed**2 / (2 * self.omegas)
        self._state = np.zeros(_MODES, complex)

    def run(self, force: Array, step: float) -> tuple[Array, Array, float]:
        """The sensor's speed and acceleration, and the largest strain at the base's rim."""
        from scipy.signal import lfilter  # slow to import

        speed, acceleration, strain = np.zeros((3, len(force)))
        for n, (omega, damping) in enumerate(zip(self.omegas, self.dampings, strict=True)):
            pole = omega * complex(-damping, math.sqrt(1 - damping**2))
            decay, push = np.exp(pole * step), self._pushed[n] * force
            # By the trapezium rule, in which the newest force counts by half.
            total = lfilter([step], [1, -decay], push.astype(complex), zi=[decay * self._state[n]])[0]
            self._state[n], motion = total[-1], (total - step * push / 2) / pole.imag
            speed += self._seen[n] * (pole * motion).imag
            acceleration += self._seen[n] * ((pole**2 * motion).imag + push)
            strain += self._strain[n] * motion.imag
        return speed, acceleration, float(np.abs(strain).max())

    def transmission(self, frequencies: Array) -> NDArray[np.complex128]:
        """The sensor's motion over that of the floor."""
        omega = 2 * np.pi * frequencies[:, None]
        modes = omega**2 / (self.omegas**2 - omega**2 + 2j * self.dampings * self.omegas * omega)
        return np.asarray(1 + modes @ (self._seen * self._shaken))
