"""Quantities as people write them."""

import contextlib
import functools
import math
import numbers
import re
from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from .stored import is_fresh

_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*([^\d.,].{0,40})?")
_UNIT = re.compile(r"(?:[^\W\d]+(?:\^-?\d)?|[%*/() ]|\)\^-?\d)+")
_SPELLINGS = str.maketrans({"²": "2", "³": "3", "·": "*", "⋅": "*", "−": "-", "\xa0": " ", "\u202f": " "})
# Tried when a unit as written has the wrong dimension, which is what a wrong letter case leads to.
_USUAL = {
    name.lower(): name for name in ("Pa", "kPa", "MPa", "GPa", "Hz", "kHz", "N", "kN", "V", "mV", "A", "mA", "mL")
} | {"nm": "(N*m)", "ncm": "(N*cm)", "hrs": "h", "mins": "min", "secs": "s"}
# Starting pint takes as long as reading a million rows, so the units of the shipped files do without it.
COMMON = {
    ("%", ""): 0.01, ("mV/V", ""): 1e-3, ("deg", "rad"): math.pi / 180, ("deg/V", "rad/V"): math.pi / 180,
    ("kPa", "Pa"): 1e3, ("MPa", "Pa"): 1e6, ("GPa", "Pa"): 1e9, ("kgf/cm2", "Pa"): 98066.5, ("kN", "N"): 1e3,
    ("mm", "m"): 1e-3, ("mm2", "m2"): 1e-6, ("mL", "m3"): 1e-6, ("mm2/s", "m2/s"): 1e-6, ("g", "kg"): 1e-3,
    ("h", "s"): 3600.0, ("min", "s"): 60.0, ("ms", "s"): 1e-3, ("us", "s"): 1e-6, ("mV", "V"): 1e-3,
    ("mrad", "rad"): 1e-3, ("mH", "H"): 1e-3, ("V/g", "V/(m/s2)"): 1 / 9.80665,
}  # fmt: skip


@functools.cache
def _registry() -> Any:
    import pint  # slow to import, and --help needs none of it

    registry: Any = pint.UnitRegistry()
    registry.define("psf = force_pound / foot ** 2")
    registry.define("ksf = 1000 * psf")
    registry.define("tsf = 2000 * psf")  # the short ton, as in American practice
    registry.define("psig = psi")  # all our pressures are gauge pressures
    return registry


def number(text: str) -> float:
    """Read a decimal point or a decimal comma."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f'"{text}" could be {text.replace(",", "")} or {text.replace(",", ".")}; write one of those')
    return float(text.replace(",", "."))


@functools.lru_cache(maxsize=512)
def factor(unit: str, si: str) -> float | None:
    """How many `si` there are in one `unit`, or None if they measure different things."""
    if unit == si:
        return 1.0
    if (unit, si) in COMMON:
        return COMMON[unit, si]
    unit = unit.translate(_SPELLINGS).replace("°", "deg").replace("**", "^")
    if "m/s2" in si:
        unit = re.sub(r"/\s*g$", "/standard_gravity", unit)
    recased = re.sub(r"[A-Za-z]+", lambda word: _USUAL.get(word[0].lower(), word[0].lower()), unit)
    # Megametres and millipascals are surely slips of the shift key.
    for spelling in (recased,) if re.search(r"\b(Mm|mPa|mpa)\b", unit) else (unit, recased):
        written, wanted = (re.sub(r"(?<=[A-Za-z)])(\d)", r"^\1", u) for u in (spelling, si))
        written = re.sub(r"(?<=[A-Za-z])[.-](?=[A-Za-z])", "*", written)
        if not _UNIT.fullmatch(written):
            continue
        # Pint's parser raises many kinds of error.
        with contextlib.suppress(Exception):
            one = _registry().Quantity(1.0, _registry().parse_units(written))
            # To pint an angle is a plain number, which would make 1 rad/s one hertz and 1 % an angle.
            angular = "radian" in str(one.to_root_units().units)
            if si in ("Hz", "", "rad") and angular != (si == "rad"):
                return None
            return float(one.to(wanted).magnitude)
    return None


def ambiguity(unit: str) -> str | None:
    """What to write instead of an angle's unit that means two things."""
    if re.search(r"\bgrad[es]?\b", unit, re.IGNORECASE):
        return '"grad" is a degree in German and a gon in English; write "deg" or "gon"'
    if re.search(r"\bmils?\b", unit, re.IGNORECASE):
        return 'a "mil" may be a milliradian or 1/6400 of a turn; convert it, and write "mrad"'
    return None


def split(text: str) -> tuple[float, str]:
    """The number and the unit."""
    match = _QUANTITY.fullmatch(text.translate(_SPELLINGS).strip())
    if match is None:
        raise ValueError(f'"{text[:60]}" is not a number and a unit')
    return number(match[1]), (match[2] or "").strip()


class _Known(float):
    """A value that rcts has read, and so knows the unit of. It may be handed back as it is."""

    si: str


@dataclass(frozen=True)
class Quantity:
    """Annotates a float as a quantity like `example`, held in `si` and lying from `least` to `most`."""

    si: str
    example: str
    least: float = -math.inf
    most: float = math.inf

    @property
    def unit(self) -> str:
        """The unit in which it is shown."""
        return split(self.example)[1]

    def parse(self, value: object) -> float:
        example = f'"{self.example}"' if self.unit else self.example
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise ValueError(f"should be one quantity, such as {example}")
        try:
            amount, unit = (float(value), value.si) if isinstance(value, _Known) else split(str(value))
        except ValueError as error:
            raise ValueError(f"{error}; for example {example}") from None
        if self.si and not unit:
            raise ValueError(f"{value} needs a unit, in quotes, such as {example}")
        if re.search(r"\bgr\b", unit, re.IGNORECASE) and is_fresh():
            raise ValueError('"gr" could be grams or grains; write "g" or "grain"')
        if "rad" in self.si and (doubt := ambiguity(unit)) and is_fresh():
            raise ValueError(doubt)
        scale = factor(unit, self.si)
        if scale is None:
            force = re.sub(r"\bkg\b", "kgf", unit)
            mend = f'write "{force}"' if force != unit and factor(force, self.si) else f"write it like {example}"
            if re.match(r"(-|–|to)\s*\d", unit):
                raise ValueError(f'"{str(value)[:60]}" is a range; give one value, such as {example}')
            raise ValueError(f'"{unit}" is not a unit for this quantity; {mend}')
        result = amount * scale
        slack = 1e-12 * abs(result)
        if not (math.isfinite(result) and self.least - slack <= result <= self.most + slack):
            per_cent = not unit and self.least <= result / 100 <= self.most and (self.most <= 1 or self.unit == "%")
            hint = f'. A plain number is a ratio; for per cent, write "{value} %"' if per_cent else ""
            raise ValueError(f"{value} is out of range; give {self.show(self.least)} to {self.show(self.most)}{hint}")
        if not self.si:
            return result
        known = _Known(result)
        known.si = self.si
        return known

    def show(self, value: float) -> str:
        return f"{value / (factor(self.unit, self.si) or 1):.12g} {self.unit}".strip()

    def _dump(self, value: float) -> str | float:
        return self.show(value) if self.unit else value

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.parse, serialization=core_schema.plain_serializer_function_ser_schema(self._dump)
        )
