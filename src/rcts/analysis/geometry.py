"""The specimen's shape, and how torque and rotation become stress and strain."""

import math
from dataclasses import dataclass, replace

from ..inputs.protocol import Convention
from ..inputs.specimen import Specimen

_WATER = 1000.0  # kg/m³


@dataclass(frozen=True)
class Geometry:
    outer_radius: float
    inner_radius: float
    height: float
    mass: float
    convention: Convention = "yokota"

    @classmethod
    def of(cls, specimen: Specimen, convention: Convention = "yokota") -> "Geometry":
        radii = specimen.diameter / 2, specimen.inner_diameter / 2
        return cls(*radii, specimen.height, specimen.mass, convention)

    def consolidated(self, settlement: float, expelled: float | None = None, *, dry: bool = False) -> "Geometry":
        """After settling and losing volume. With no measure of the volume, compression is taken as isotropic."""
        axial = 1 - settlement / self.height
        expelled = self.volume * (1 - axial**3) if expelled is None else expelled
        radial = math.sqrt((1 - expelled / self.volume) / axial)
        return replace(
            self,
            outer_radius=self.outer_radius * radial,
            inner_radius=self.inner_radius * radial,
            height=self.height * axial,
            mass=self.mass - (0 if dry else _WATER * expelled),
        )

    @property
    def area(self) -> float:
        return math.pi * (self.outer_radius**2 - self.inner_radius**2)

    @property
    def volume(self) -> float:
        return self.area * self.height

    @property
    def density(self) -> float:
        return self.mass / self.volume

    @property
    def polar_moment(self) -> float:
        return math.pi * (self.outer_radius**4 - self.inner_radius**4) / 2

    @property
    def inertia(self) -> float:
        return self.density * self.polar_moment * self.height

    @property
    def radius(self) -> float:
        """The equivalent radius, at which strain and stress are stated."""
        outer, inner = self.outer_radius, self.inner_radius
        if self.convention == "kuribayashi":
            return (outer + inner) / 2
        if self.convention == "astm":
            return 0.8 * outer
        return 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2)

    def strain(self, rotation: float) -> float:
        return self.radius * rotation / self.height

    def rotation(self, strain: float) -> float:
        return strain * self.height / self.radius

    def stress(self, torque: float) -> float:
        return torque * self.radius / self.polar_moment

    def stiffness(self, g: float) -> float:
        return g * self.polar_moment / self.height
