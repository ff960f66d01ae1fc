"""The profile file: layers of soil, from the surface down."""

from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator

from ..curves.comparisons import NO_BLOW_COUNT
from ..curves.models.equations import MODEL_NAMES, SHIBATA_EFFECTIVE
from ..curves.models.published import YOKOTA_CLASSES
from ..curves.options import BLOW_COUNT, DENSITY, MODULUS, STRESS, VELOCITY, match
from ..inputs.section import Count, KeyProblem, Section, Text
from ..inputs.units import Quantity

CURVES = (*(f"yokota {name}" for name in YOKOTA_CLASSES), "shibata sand", "shibata clay", "linear")
MOST_SUBLAYERS = 300
# The effective-stress form needs the pore pressure, which is not calculated here.
_MODELS = [name for name in MODEL_NAMES if name != SHIBATA_EFFECTIVE.name]


class Layer(Section):
    name: Text = ""
    thickness: Annotated[float, Quantity("m", "3 m", 0.01, 500)]
    density: Annotated[float, DENSITY]
    curves: Annotated[Text, AfterValidator(lambda word: match(word, CURVES))] | None = None
    run: Text | None = None
    model: Annotated[Text, AfterValidator(lambda word: match(word, _MODELS))] | None = None
    material: bool | None = None
    section: bool = False
    vs: Annotated[float, VELOCITY] | None = None
    g0: Annotated[float, MODULUS] | None = None
    spt_n: Annotated[float, BLOW_COUNT] | None = None
    damping: Annotated[float, Quantity("", "2 %", 0, 0.45)] | None = None
    effective_stress: Annotated[float, STRESS] | None = None
    sublayers: Annotated[Count, Field(ge=1, le=MOST_SUBLAYERS)] | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        stiffness = [key for key in ("vs", "g0", "spt_n") if getattr(self, key) is not None]
        if (self.curves is None) == (self.run is None):
            raise KeyProblem("curves", 'give either curves, such as "yokota alluvial sand", or run, a run folder')
        if len(stiffness) > 1:
            raise KeyProblem(stiffness[1], f"cannot be used with {stiffness[0]}; keep one of them")
        if self.curves and not stiffness:
            raise KeyProblem("vs", "is missing; add it, or g0, or for alluvial sand spt_n")
        if self.spt_n is not None and self.curves != "yokota alluvial sand":
            raise KeyProblem("spt_n", f"{NO_BLOW_COUNT}; give vs or g0")
        if self.curves == "linear" and self.damping is None:
            raise KeyProblem("damping", 'is missing; a linear layer needs it, such as "2 %"')
        if self.curves and (given := [key for key in ("model", "material", "section") if getattr(self, key)]):
            raise KeyProblem(given[0], "is for a layer that names a run; remove it")
        if self.material and self.section:
            raise KeyProblem("section", "cannot be used with material; keep one of them")
        return self


class Profile(Section):
    noun: ClassVar = "profile"

    name: Text = ""
    water_table: Annotated[float, Quantity("m", "2 m", 0, 1e4)] | None = None
    c0: Annotated[float, Quantity("", "2", 0.1, 20)] | None = None
    peak_ratio: Annotated[float, Quantity("", "0.65", 0.1, 1)] = 0.65
    max_frequency: Annotated[float, Quantity("Hz", "25 Hz", 1, 200)] = 25.0
    layers: tuple[Layer, ...] = Field(alias="layer", min_length=1, max_length=100)

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.c0 is not None and "peak_ratio" in self.model_fields_set:
            raise KeyProblem("peak_ratio", "cannot be used with c0; keep one rule for the effective strain")
        return self
