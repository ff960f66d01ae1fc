"""The specimen file, and the main soil in its description."""

import math
import re
import unicodedata
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from .section import AnyCase, KeyProblem, Lines, Section, Text
from .stored import is_fresh
from .units import Quantity

_NOUN = r"\b(sand|clay|silt|gravel|peat)s?\b"
# What follows these words, up to the next stop, is a lesser part of the soil.
_LESSER = r"\b(with|w/|traces?|tr\.|some|little|few|minor|occasional|rare|containing|including)(?![a-z])[^,;()]*"
_INCLUSIONS = rf"{_NOUN}[ -](lens|lenses|seams?|partings?|pockets?|laminae|bands?|layers|fraction|content|fines)\b"
_ROCK = r"\b(\w*rock|(sand|silt|mud|clay|lime)stone|granite|basalt|gneiss|schist|shale|slate|tuff|chalk|dolomite)\b"
_SYMBOL = r"[SG][WPMC]|[CM][LIH]"  # of the Unified Soil Classification System
_BY_LETTER = {"S": "sand", "G": "gravel", "C": "clay", "M": "silt"}
_DENSITIES = (500.0, 9000.0)  # kg/m³: from dry peat to a brass calibration bar
_MOST_SATURATION = 1.2  # errors in mass and size do not take a saturated specimen so far
_HEAVIEST_GRAINS = 3.5  # the specific gravity that is allowed for, if none is given
DEPTH = Quantity("m", "12.5 m", 0, 10_000)
PLASTICITY_INDEX = Quantity("", "30", 0, 1000)


def main_soil(description: str) -> str | None:
    """It is "sand", "clay", "silt", "gravel" or "peat"; or None if the description names none, or more than one."""
    text = unicodedata.normalize("NFKC", description).replace("_", " ")
    main = re.sub(_INCLUSIONS, " ", re.sub(_LESSER, " ", text, flags=re.IGNORECASE), flags=re.IGNORECASE)
    nouns = re.findall(_NOUN, main, re.IGNORECASE)
    # British logs put the main soil, and only that, in capitals.
    if capitals := [noun for noun in nouns if noun.isupper()]:
        nouns = capitals
    # In a double symbol, such as SP-SM or CL-ML, the first names the soil.
    symbols = re.findall(rf"\b({_SYMBOL})(?:\s*-\s*(?:{_SYMBOL}))?\b", main, re.IGNORECASE)
    soils = {noun.lower() for noun in nouns} | {_BY_LETTER[symbol[0].upper()] for symbol in symbols}
    return soils.pop() if len(soils) == 1 else None


def last_named(description: str) -> str | None:
    """The rule of a run folder that does not say how its soil was tested: the last "sand" or "clay"."""
    words = re.findall(r"\b(sand|clay)s?\b", description.lower().replace("_", " "))
    return words[-1] if words else None


def _picture(name: str) -> str:
    if name and not name.lower().endswith((".png", ".jpg", ".jpeg")):
        raise ValueError('should name a PNG or JPEG file, like "picture.png"')
    return name


Picture = Annotated[Text, AfterValidator(_picture)]
Group = Literal["sand", "clay", "rock", "other"]


class Tolerances(Section):
    """95 % half-widths. The defaults suit callipers and a bench balance."""

    diameter: Annotated[float, Quantity("m", "0.1 mm", 0, 0.01)] = 1e-4
    height: Annotated[float, Quantity("m", "0.2 mm", 0, 0.01)] = 2e-4
    mass: Annotated[float, Quantity("kg", "0.1 g", 0, 1)] = 1e-4


class Specimen(Section):
    """A specimen as it was set up, before consolidation. Attributes are SI."""

    noun: ClassVar = "specimen"

    id: Text = Field(min_length=1, title="ID")
    diameter: Annotated[float, Quantity("m", "50 mm", 0.004, 0.4)]
    inner_diameter: Annotated[float, Quantity("m", "60 mm", 0, 0.4)] = 0.0
    height: Annotated[float, Quantity("m", "100 mm", 0.01, 1)]
    mass: Annotated[float, Quantity("kg", "373 g", 0.001, 500)]
    soil_class: Text | None = None
    test_as: Annotated[Group, AnyCase] | None = None
    effective_stress: Annotated[float, Quantity("Pa", "100 kPa", 1e3, 1e7)] | None = None
    water_content: Annotated[float, Quantity("", "30 %", 0, 15)] | None = None
    specific_gravity: Annotated[float, Quantity("", "2.65", 1, 6)] | None = None
    specific_gravity_assumed: bool = False
    plasticity_index: Annotated[float, PLASTICITY_INDEX] | None = None
    final_water_content: Annotated[float, Quantity("", "30 %", 0, 15)] | None = None
    sample_type: Text | None = None
    preparation: Text | None = None
    received: Text | None = None
    soil_unit: Text | None = None
    photographs: tuple[Picture, ...] = Field((), max_length=4)
    comments: Lines | None = None
    notes: Text | None = None
    project: Text | None = None
    client: Text | None = None
    borehole: Text | None = None
    sample: Text | None = None
    depth: Annotated[float, DEPTH] | None = None
    operator: Text | None = None
    checker: Text | None = None
    laboratory: Text | None = None
    logo: Picture | None = None
    uncertainty: Tolerances = Tolerances()

    @property
    def volume(self) -> float:
        return math.pi / 4 * (self.diameter**2 - self.inner_diameter**2) * self.height

    @property
    def density(self) -> float:
        return self.mass / self.volume

    @property
    def void_ratio(self) -> float | None:
        if self.water_content is None or self.specific_gravity is None:
            return None
        return 1000 * self.specific_gravity * (1 + self.water_content) / self.density - 1

    @property
    def dry_density(self) -> float | None:
        return None if self.water_content is None else self.density / (1 + self.water_content)

    @property
    def saturation(self) -> float | None:
        if self.water_content is None or not (self.specific_gravity and self.void_ratio):
            return None
        return self.water_content * self.specific_gravity / self.void_ratio

    @property
    def metal(self) -> bool:
        """Denser than soil, and not called a soil or a rock: a calibration bar."""
        return self.density > 2600 and self.material is None

    @property
    def dry(self) -> bool:
        return self.water_content == 0

    @property
    def material(self) -> Group | None:
        """What a protocol takes it for, if that is clear."""
        if self.test_as or self.group:
            return self.test_as or self.group
        description = self.soil_class or ""
        return "rock" if re.search(_ROCK, description.lower()) and not main_soil(description) else None

    @property
    def group(self) -> Literal["sand", "clay"] | None:
        """The same, if it is one of the two that published relations are for."""
        soil = self.test_as or main_soil(self.soil_class or "")
        return "sand" if soil == "sand" else "clay" if soil == "clay" else None

    def as_tested(self, facts: Mapping[str, Any]) -> Self:
        """In the group that it had when its run began. `facts` is that run's manifest, or its series'."""
        group = facts["tested_as"] if "tested_as" in facts else last_named(self.soil_class or "")
        return self if self.test_as or group in (None, self.group) else self.model_copy(update={"test_as": group})

    @field_validator("received", mode="before")
    @classmethod
    def _date_as_text(cls, value: object) -> object:
        return str(value) if isinstance(value, date) else value

    @field_validator("plasticity_index", mode="before")
    @classmethod
    def _non_plastic(cls, value: object) -> object:
        return 0 if isinstance(value, str) and value.strip().upper() == "NP" else value

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.inner_diameter > 0.98 * self.diameter:
            raise KeyProblem("inner_diameter", "leaves no wall; make it smaller than diameter")
        if not _DENSITIES[0] <= self.density <= _DENSITIES[1]:
            raise KeyProblem(
                "mass",
                f"gives a density of {self.density:.4g} kg/m3, outside {_DENSITIES[0]:g} to {_DENSITIES[1]:g}; "
                "check mass, diameter and height, and their units",
            )
        if self.void_ratio is not None and self.void_ratio <= 0:
            raise KeyProblem("specific_gravity", "gives a negative void ratio; check it and water_content")
        if self.plasticity_index is not None and 0 < self.plasticity_index < 1:
            raise KeyProblem(
                "plasticity_index", "is under 1; write it as a plain number with no per cent sign, like 30"
            )
        if self.water_content and is_fresh():
            self._check_water_content(self.water_content)
        if self.final_water_content and self.final_water_content > 1 + 2 * (self.water_content or 0):
            raise KeyProblem("final_water_content", 'is too large; a plain number is a ratio, so write it like "30 %"')
        return self

    def _check_water_content(self, water_content: float) -> None:
        dry = self.density / (1000 * (1 + water_content))  # over the density of water
        voids = 1 - dry / (self.specific_gravity or _HEAVIEST_GRAINS)
        if water_content * dry > _MOST_SATURATION * voids:
            raise KeyProblem(
                "water_content",
                f"{100 * water_content:g} % is more water than a specimen of this mass and size can hold; a plain "
                f'number is a ratio, so for per cent write it like "30 %"; or check mass and specific_gravity',
            )
