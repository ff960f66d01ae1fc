"""The series file: specimens × pressures × protocols."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from .section import AnyCase, KeyProblem, Pressure, Section, Text


class SeriesSpecimen(Section):
    file: Text
    protocols: tuple[Text, ...] = Field((), max_length=50)  # in place of the series' own
    soil: Text | None = None  # on a simulated rig


class Series(Section):
    """Files are named relative to the series file."""

    noun: ClassVar = "series"

    name: Text = "Series"
    rig: Text | None = None
    specimens: tuple[SeriesSpecimen, ...] = Field(alias="specimen", min_length=1, max_length=500)
    protocols: tuple[Text, ...] = Field((), max_length=50)
    pressures: tuple[Pressure, ...] = Field((), max_length=50)
    large_strains: Annotated[Literal["last pressure", "every pressure"], AnyCase] = "every pressure"
    on_failure: Annotated[Literal["stop", "next specimen"], AnyCase] = "stop"
    notify: Text | None = None

    @model_validator(mode="after")
    def _each_has_a_protocol(self) -> Self:
        if not (self.protocols or all(entry.protocols for entry in self.specimens)):
            raise KeyProblem("protocols", "is missing; add it, here or for each specimen")
        return self
