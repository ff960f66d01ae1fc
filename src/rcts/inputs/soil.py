"""The soil file, which says what the simulated specimen is made of."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from .section import AnyCase, KeyProblem, Section
from .specimen import Specimen
from .units import Quantity

_BACKBONE_KEYS = {
    "linear": ((), ()),
    "hyperbolic": (("reference_strain",), ("curvature", "reference_strain_exponent")),
    "yokota": (("alpha", "beta"), ("alpha_exponent", "beta_slope")),
}


class Soil(Section):
    """Keys left out add no dependence on pressure, time or cycles."""

    noun: ClassVar = "soil"

    model: Annotated[Literal["hyperbolic", "yokota", "linear"], AnyCase]
    g0: Annotated[float, Quantity("Pa", "80 MPa", 5e5, 1e11)]
    min_damping: Annotated[float, Quantity("", "0.01", 0, 0.3)]
    masing_fraction: Annotated[float, Quantity("", "0.6", 0, 1)] | None = None
    reference_strain: Annotated[float, Quantity("", "5e-4", 1e-5, 1)] | None = None
    curvature: Annotated[float, Quantity("", "0.9", 0.3, 1)] | None = None
    alpha: Annotated[float, Quantity("", "120", 1, 1e5)] | None = None
    beta: Annotated[float, Quantity("", "0.71", 0.3, 1)] | None = None
    reference_pressure: Annotated[float, Quantity("Pa", "100 kPa", 1e3, 1e7)] | None = None
    pressure_exponent: Annotated[float, Quantity("", "0.5", 0, 1)] | None = None
    reference_strain_exponent: Annotated[float, Quantity("", "0.5", 0, 2)] | None = None
    alpha_exponent: Annotated[float, Quantity("", "-0.89", -2, 0)] | None = None
    beta_slope: Annotated[float, Quantity("", "0.0425", 0, 0.2)] | None = None
    compressibility: Annotated[float, Quantity("", "0.01", 0, 0.15)] | None = None
    consolidation_coefficient: Annotated[float, Quantity("m2/s", "0.2 mm2/s", 1e-10, 10)] | None = None
    ageing: Annotated[float, Quantity("", "0.05", 0, 0.5)] | None = None
    threshold_strain: Annotated[float, Quantity("", "1e-4", 1e-6, 1)] | None = None
    pore_pressure_rate: Annotated[float, Quantity("", "1.5", 0, 1000)] | None = None
    degradation: Annotated[float, Quantity("", "1", 0, 1000)] | None = None
    stress_ratio_effect: Annotated[float, Quantity("", "0.5", 0, 2)] | None = None
    saturation: Annotated[float, Quantity("", "96 %", 0.5, 1)] | None = None
    frequency_effect: Annotated[float, Quantity("", "3 %", 0, 0.15)] | None = None
    recovery_time: Annotated[float, Quantity("s", "1 h", 1, 1e8)] | None = None
    ratcheting: Annotated[float, Quantity("", "2 %", 0, 0.5)] | None = None
    poisson_ratio: Annotated[float, Quantity("", "0.3", 0, 0.495)] | None = None
    specimen: Specimen | None = None

    @model_validator(mode="after")
    def _one_backbone(self) -> Self:
        for model, (required, optional) in _BACKBONE_KEYS.items():
            for key in (*required, *optional):
                given = getattr(self, key) is not None
                if given and model != self.model:
                    raise KeyProblem(key, f'belongs to model "{model}"; remove it')
                if not given and model == self.model and key in required:
                    raise KeyProblem(key, f'is missing; model "{model}" needs it')
        return self
