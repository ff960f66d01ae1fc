"""The series file: specimens × pressures × protocols."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from .section import AnyCase, Pressure, Section, Text


class SeriesSpecimen(Section):
    file: Text
    soil: Text | None = None  # on a simulated rig


class Series(Section):
    """Files are named relative to the series file."""

    noun: ClassVar = "series"

    name: Text = "Series"
    rig: Text | None = None
    specimens: tuple[SeriesSpecimen, ...] = Field(alias="specimen", min_length=1, max_length=500)
    protocols: tuple[Text, ...] = Field(min_length=1, max_length=50)
    pressures: tuple[Pressure, ...] = Field((), max_length=50)
    large_strains: Annotated[Literal["last pressure", "every pressure"], AnyCase] = "every pressure"
    on_failure: Annotated[Literal["stop", "next specimen"], AnyCase] = "stop"
    notify: Text | None = None
