"""The base of every table in an input file."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, PrivateAttr, ValidationError, model_validator
from pydantic_core import ErrorDetails

from ..errors import InputError
from .units import Quantity


def _word(value: object) -> object:
    return unicodedata.normalize("NFKC", value).strip().lower() if isinstance(value, str) else value


def _joined(value: object) -> object:
    lines = [line.strip() for line in value.splitlines() if line.strip()] if isinstance(value, str) else []
    return " ".join([*(line if line[-1] in ".,;:!?" else f"{line}," for line in lines[:-1]), *lines[-1:]]) or value


def _text(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and (len(value) > 500 or re.search(r"[\x00-\x1f\x7f-\x9f]", value)):
        raise ValueError("should be one line of at most 500 characters")
    return unicodedata.normalize("NFC", value).replace("\xa0", " ").strip() if isinstance(value, str) else value


def _count(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a whole number")
    return value


AnyCase = BeforeValidator(_word)
Text = Annotated[str, BeforeValidator(_text)]
Lines = Annotated[Text, BeforeValidator(_joined)]  # such as an address
Count = Annotated[int, BeforeValidator(_count)]
Strain = Annotated[float, Quantity("", "1e-4", 1e-7, 0.2)]
Pressure = Annotated[float, Quantity("Pa", "100 kPa", 0, 1e7)]


def suggest(word: str, known: Iterable[str]) -> str:
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, 1, 0.5)
    return f'did you mean "{near[0]}"?' if near else f"choose from {', '.join(known)}"


class KeyProblem(ValueError):
    """Raised by a check across several keys, to lay the blame on one."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, populate_by_name=True, extra="forbid", defer_build=True)

    noun: ClassVar[str] = "input"
    _origin: str = PrivateAttr("")
    _source_text: str | None = PrivateAttr(None)

    @classmethod
    def parse(cls, data: object, origin: str = "", text: str | None = None) -> Self:
        """Check a table that came from `origin`, and keep its text for the run folder."""
        try:
            section = cls.model_validate(data)
        except ValidationError as error:
            lines = [f"{origin or cls.noun}: {key}: {why}".replace(": : ", ": ") for key, why in problems(error)]
            raise InputError("\n".join(lines[:12])) from None
        section._origin, section._source_text = origin, text
        return section

    @property
    def origin(self) -> str:
        return self._origin or self.noun

    @property
    def source_text(self) -> str | None:
        return self._source_text

    def table(self) -> dict[str, Any]:
        """The keys and values as a file would hold them."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_unset=True)

    def replace(self, **changes: object) -> Self:
        """A copy with some keys changed, written as in a file: `specimen.replace(mass="380 g")`."""
        return self.parse({k: v for k, v in (self.table() | changes).items() if v is not None}, self._origin)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        tidy = {}
        for written, value in data.items():
            key = re.sub(r"[- ]", "_", str(written).strip().lower())
            if key not in known:
                raise KeyProblem(str(written), f"unknown key; {suggest(key, known)}")
            if key in tidy:
                raise KeyProblem(str(written), "is given twice; keep one")
            tidy[key] = _plain(value)
        return tidy


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, as Python's own."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def problems(error: ValidationError) -> list[tuple[str, str]]:
    """Each key at fault, such as "stage[2].cycles", and what is wrong with it."""
    found = [_problem(details) for details in error.errors()]
    # A list whose only item is wrong is also reported as too short.
    return [(k, why) for k, why in found if not any(other.startswith(f"{k}[") for other, _ in found)]


def _problem(details: ErrorDetails) -> tuple[str, str]:
    cause = details.get("ctx", {}).get("error")
    path = [*details["loc"], *([cause.key] if isinstance(cause, KeyProblem) else [])]
    # Tags of unions are in angle brackets, and are no part of the user's key.
    key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path if not str(p).startswith("<"))
    if cause is not None:
        why = str(cause)
    elif details["type"] == "missing":
        why = "is missing; add it"
    elif details["type"] in ("model_type", "dict_type"):
        why = "should be a table of keys, under a [heading] or in { }"
    elif details["type"] == "tuple_type":
        why = "should be a list, in [ ] or under [[headings]]"
    else:
        why = re.sub(r"^(Input|Tuple|String) ", "", details["msg"]).replace(" after validation", "")
        if details["type"] not in ("too_short", "too_long"):
            why += f", not {str(details['input'])[:60]!r}"
    return key.lstrip("."), why
