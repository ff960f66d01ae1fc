"""The protocol file: a list of stages."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    SerializeAsAny,
    Tag,
    field_validator,
    model_validator,
)

from ..registry import kinds, method_of
from .limits import Limits
from .rig import DriveName
from .section import AnyCase, Count, KeyProblem, Section, Strain, Text
from .units import Quantity

if TYPE_CHECKING:
    from pathlib import Path

Duration = Annotated[float, Quantity("s", "3 h", 0, 365 * 86400)]
Drainage = Annotated[Literal["open", "closed", "by class"], AnyCase]
Convention = Literal["yokota", "kuribayashi", "astm"]


def table_or_value(value: Any) -> str:
    return "<table>" if isinstance(value, dict | Section) else "<value>"


class StrainRange(Section):
    """Strains evenly spaced on a log axis."""

    first: Strain = Field(alias="from")
    last: Strain = Field(alias="to")
    steps: Count = Field(ge=2, le=100)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.last <= self.first:
            raise KeyProblem("to", 'should be larger than "from": a larger strain changes the specimen')
        return self


Strains = Annotated[
    Annotated[StrainRange, Tag("<table>")]
    | Annotated[tuple[Strain, ...], Field(min_length=1, max_length=100), Tag("<value>")],
    Discriminator(table_or_value),
]


class Stage(Section):
    """The keys of one stage. Each method has its own subclass."""

    sets_loads: ClassVar[bool] = False  # it changes the pressures, with the drainage open

    kind: str

    @property
    def drive(self) -> DriveName | None:
        return None

    @property
    def planned_strains(self) -> list[float]:
        """In the order of its steps. Empty if they are not set by strain."""
        return []

    @property
    def target_stress(self) -> float | None:
        """The mean effective stress that it leaves on the specimen, if it changes that."""
        return None

    @property
    def final_back_pressure(self) -> float | None:
        """The highest that it can leave, if it sets one."""
        return None

    @property
    def goes_by_class(self) -> bool:
        """Whether it treats sand and clay differently."""
        return getattr(self, "drainage", None) == "by class"

    def with_files_read(self, folder: "Path") -> Self:
        """With the contents of any file that it names, so that the run folder does not depend on that file."""
        return self

    def table(self) -> dict[str, Any]:
        return {"kind": self.kind} | super().table()


class StrainStage(Stage):
    """A stage that steps through strains."""

    strain: Strains | None = None
    drainage: Drainage | None = None
    min_g_ratio: Annotated[float, Quantity("", "0.2", 0.01, 0.99)] | None = Field(None, title="Least G/G0")

    @property
    def targets(self) -> list[float]:
        if isinstance(self.strain, StrainRange):
            spaced = np.geomspace(self.strain.first, self.strain.last, self.strain.steps)
            return [float(f"{strain:.6g}") for strain in spaced]
        return list(self.strain or ())

    @field_validator("strain", "stress", "frequencies", "reported_cycles", mode="before", check_fields=False)
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int | float) else value

    @model_validator(mode="after")
    def _rises(self) -> Self:
        stresses = list(getattr(self, "stress", ()))
        if not (self.targets or stresses):
            raise KeyProblem("strain", "is missing; add it")
        if self.targets and stresses:
            raise KeyProblem("stress", "cannot be used with strain; keep one of them")
        for key, values in (("strain", self.targets), ("stress", stresses)):
            if values != sorted(values):
                raise KeyProblem(key, "should rise from step to step: a larger strain changes the specimen")
        return self


def _parse_stage(value: Any) -> "Stage":
    if isinstance(value, Stage):
        return value
    kind = next((v for key, v in value.items() if str(key).lower() == "kind"), "") if isinstance(value, dict) else ""
    try:
        method = method_of(str(kind).strip().lower())
    except KeyError:
        raise ValueError(f"kind should be one of {', '.join(kinds())}") from None
    stage: Stage = method.keys.model_validate(value)
    return stage


class Protocol(Section):
    """What is done to a specimen, in order."""

    noun: ClassVar = "protocol"

    name: Text = "Unnamed protocol"
    radius: Annotated[Convention, AnyCase] = "yokota"
    example_soil: Text | None = None  # simulated when neither a soil nor a specimen is given
    limits: Limits = Limits()
    stages: tuple[Annotated[SerializeAsAny[Stage], BeforeValidator(_parse_stage)], ...] = Field(
        (), alias="stage", max_length=2000
    )

    @property
    def goes_by_class(self) -> bool:
        """Whether it treats sand and clay differently."""
        return any(stage.goes_by_class for stage in self.stages)
