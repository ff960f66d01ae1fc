"""Relays that are worked by digital lines."""

from collections.abc import Mapping

from .apparatus import Switch


class Switchboard:
    def __init__(self, switches: Mapping[str, Switch]) -> None:
        self._switches = switches
        self.high: dict[str, list[int]] = {}  # the lines that are, by their device's role

    def set_line(self, role: str, line: int, high: bool) -> None:
        others = [each for each in self.high.get(role, []) if each != line]
        self.high[role] = sorted([*others, line]) if high else others

    def position(self, name: str) -> str | None:
        """None if the rig has no such switch, or its lines are between two positions."""
        if (switch := self._switches.get(name)) is None:
            return None
        high = frozenset(self.high.get(switch.role, ())) & frozenset().union(*switch.positions.values())
        return next((position for position, lines in switch.positions.items() if lines == high), None)

    @property
    def coils_live(self) -> bool:
        return self.position("amplifier") != "off" and self.position("coils") != "open"
