"""The rig file's switches: relays that digital lines work, in the place of a person."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .section import AnyCase, Count, KeyProblem, Section, Text
from .units import Quantity

# The positions of those that are not range switches.
POSITIONS = {
    "amplifier": ("on", "off"),
    "coils": ("connected", "open"),
    "drainage": ("open", "closed"),
    "coil_mode": ("torsion", "flexure"),
    "benders": ("shear", "compression"),
}


class Switch(Section):
    device: Annotated[Literal["card", "bridge", "relays"], AnyCase]
    lines: dict[Text, tuple[Annotated[Count, Field(ge=0, le=255)], ...]]  # those that are high, in each position
    settling: Annotated[float, Quantity("s", "50 ms", 0, 60)] = 0.05

    @property
    def used(self) -> set[int]:
        return {line for lines in self.lines.values() for line in lines}

    def levels(self, position: str) -> dict[int, bool]:
        return {line: line in self.lines[position] for line in sorted(self.used)}

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({frozenset(lines) for lines in self.lines.values()}) < len(self.lines):
            raise KeyProblem("lines", "are the same in two positions; give each position its own")
        return self


class Switches(Section):
    """A range switch or the valve that is left out is turned by the operator, when rcts asks."""

    resonant_range: Switch | None = None
    torsion_range: Switch | None = None
    amplifier: Switch | None = None  # enables the coil amplifier, for the length of a burst
    coils: Switch | None = None  # opens their circuit for a burst's decay
    drainage: Switch | None = None
    coil_mode: Switch | None = None  # makes the coils turn the head, or push it sideways
    benders: Switch | None = None  # swaps the elements' roles, for compression waves

    @property
    def fitted(self) -> dict[str, Switch]:
        return {name: switch for name, switch in self if switch}

    @property
    def safe(self) -> dict[str, dict[int, bool]]:
        """The levels at which the coils can carry no current."""
        return self.levels({"amplifier": "off", "coils": "open"})

    def levels(self, positions: Mapping[str, str]) -> dict[str, dict[int, bool]]:
        """By device and line, for those of the switches that are fitted."""
        levels: dict[str, dict[int, bool]] = {}
        for name, switch in self.fitted.items():
            if name in positions:
                levels.setdefault(switch.device, {}).update(switch.levels(positions[name]))
        return levels

    @model_validator(mode="after")
    def _one_to_a_line(self) -> Self:
        owners: dict[tuple[str, int], str] = {}
        for name, switch in self.fitted.items():
            for line in switch.used:
                if (other := owners.setdefault((switch.device, line), name)) != name:
                    raise KeyProblem(f"{name}.lines", f"line {line} also switches {other}; give each its own")
        return self
