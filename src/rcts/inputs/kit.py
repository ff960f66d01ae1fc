"""The calibration kit file: the bars, masses and standards that a laboratory owns."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from .section import Section, Text
from .units import Quantity

YEAR = 365 * 86_400.0  # s


class Bar(Section):
    name: Text
    diameter: Annotated[float, Quantity("m", "12 mm", 0.002, 0.1)]
    height: Annotated[float, Quantity("m", "100 mm", 0.01, 1)]  # free to twist
    shear_modulus: Annotated[float, Quantity("Pa", "26 GPa", 1e8, 2e11)]
    density: Annotated[float, Quantity("kg/m3", "2700 kg/m3", 500, 9000)]
    damping: Annotated[float, Quantity("", "1e-4", 0, 0.01)] = 1e-4
    poisson_ratio: Annotated[float, Quantity("", "0.33", 0, 0.49)] = 0.33
    # Of its upper end plate, which turns with the head but is no part of the apparatus.
    end_inertia: Annotated[float, Quantity("kg*m2", "1e-5 kg*m2", 0, 1)] = 0.0

    @property
    def stiffness(self) -> float:
        return self.shear_modulus * math.pi * self.diameter**4 / 32 / self.height

    @property
    def inertia(self) -> float:
        """What it adds to the head's."""
        return self.density * math.pi * self.diameter**4 / 32 * self.height / 3 + self.end_inertia


class AddedMass(Section):
    """A compact weight on the head's axis."""

    mass: Annotated[float, Quantity("kg", "0.5 kg", 0.001, 100)]
    height: Annotated[float, Quantity("m", "60 mm", -0.3, 0.3)]  # of its centre, above the bar's top


class Kit(Section):
    noun: ClassVar = "kit"

    bars: tuple[Bar, ...] = Field((), alias="bar", max_length=10)
    flexure_bars: tuple[Bar, ...] = Field((), alias="flexure_bar", max_length=10)  # more of them, of other lengths
    added_inertias: tuple[Annotated[float, Quantity("kg*m2", "1e-3 kg*m2", 1e-7, 1)], ...] = Field((), max_length=10)
    added_masses: tuple[AddedMass, ...] = Field((), alias="added_mass", max_length=10)  # for flexure
    torques: tuple[Annotated[float, Quantity("N*m", "5 N*m", -1e4, 1e4)], ...] = Field((), max_length=30)
    angles: tuple[Annotated[float, Quantity("rad", "1 deg", -7, 7)], ...] = Field((), max_length=30)
    displacements: tuple[Annotated[float, Quantity("m", "2 mm", -1, 1)], ...] = Field((), max_length=30)
    pressures: tuple[Annotated[float, Quantity("Pa", "500 kPa", 0, 1e8)], ...] = Field((), max_length=30)
    loads: tuple[Annotated[float, Quantity("N", "500 N", -1e6, 1e6)], ...] = Field((), max_length=30)
    volumes: tuple[Annotated[float, Quantity("m3", "20 mL", -0.1, 0.1)], ...] = Field((), max_length=30)
    valid_for: Annotated[float, Quantity("s", "365 d", 86_400, 5 * YEAR)] = YEAR  # until the next calibration is due
    tolerance: Annotated[float, Quantity("", "0.1 %", 0, 0.1)] = 0.001  # of the inertias, and of all the known values
