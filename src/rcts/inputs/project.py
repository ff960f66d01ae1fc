"""project.toml: what the runs in a project's folder share."""

import os
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from . import files
from .section import AnyCase, Lines, Section, Text
from .specimen import DEPTH, Picture
from .units import Quantity

FILE = "project.toml"


def _notation(value: object) -> object:
    word = str(value).strip().lower()
    return "Gmax and D" if word.startswith("gmax") else "G0 and h" if word.startswith("g0") else value


class FieldVelocity(Section):
    borehole: Text
    depth: Annotated[float, DEPTH]
    vs: Annotated[float, Quantity("m/s", "200 m/s", 10, 5000)]


class Project(Section):
    """A specimen's own keys take precedence over those of the same name here."""

    noun: ClassVar = "project"

    project: Text | None = Field(None, title="Project number")
    title: Text | None = None
    client: Text | None = None
    client_address: Lines | None = None
    laboratory: Text | None = None
    laboratory_address: Lines | None = None
    logo: Picture | None = None
    operator: Text | None = None
    checker: Text | None = None
    authoriser: Text | None = None
    units: Annotated[Literal["si", "kgf"], AnyCase] = "si"
    strain: Annotated[Literal["ratio", "percent"], AnyCase] = "ratio"
    notation: Annotated[Literal["G0 and h", "Gmax and D"], BeforeValidator(_notation)] = "G0 and h"
    comments: Lines | None = None
    field: tuple[FieldVelocity, ...] = Field((), max_length=2000, title="Vs measured in the field")


def is_project(folder: Path) -> bool:
    return os.path.isfile(folder / FILE)  # noqa: PTH113  (Path.is_file raises on a name that is too long)


def project_folder(run: Path) -> Path | None:
    """The nearest at or above a run. Other programs have files of that name too, which hold only tables."""
    for folder in filter(is_project, (run.resolve(), *run.resolve().parents)):
        values = files.read_toml(folder / FILE)[0].values()
        if not values or not all(isinstance(value, dict) for value in values):
            return folder
    return None


def project_of(run: Path) -> Project:
    """An empty one, for a run that is in no project."""
    return files.load(Project, folder / FILE) if (folder := project_folder(run)) else Project()
