"""Names, numbers and messages as the window shows them, with strain in per cent or as a ratio."""

import math
import re

import numpy as np
from PySide6.QtCore import QObject, Signal

from ...inputs.rig import Rig

_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?(?!\d|\.\d|e[+-]?\d| ?%)"
# The engine's sentences give strains as ratios.
_IN_A_SENTENCE = re.compile(
    rf"\b[Ss]train(?: of| past| to| under| at| is|,)? {_NUMBER}(?: to {_NUMBER})?|{_NUMBER}(?= is above limits\.strain)"
    rf"|(?:measured at|Overlap, at) {_NUMBER}"
)
_TITLES = {
    "bridge": "Bridge amplifier",
    "card": "DAQ card",
    "cell_pressure": "Cell pressure controller",
    "back_pressure": "Back pressure controller",
    "ram_pressure": "Ram pressure controller",
    "current": "Current monitor",
    "velocity": "Velocity sensor",
    "torque": "Torque cell",
    "rotation": "Rotation sensor",
    "resonant_drive": "Coil drive",
    "torsion_drive": "Torsion actuator",
}
# The window has a button for whatever a command does.
_COMMANDS = {
    r"`rcts resume`": "Resume",
    r"`rcts vent`": "Vent",
    r"`rcts check --burst`": "check it with a burst, on the Rig page",
    r"`rcts calibrate ([a-z ]+)`": r"calibrate it (\1)",
    r"\s*To continue: rcts resume.*": "",
    r"If it was suspended, use `fg` in its terminal": "If it was suspended, wake it in its terminal",
}


class StrainUnit(QObject):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.per_cent = True

    def choose(self, per_cent: bool) -> None:
        if per_cent != self.per_cent:
            self.per_cent = per_cent
            self.changed.emit()

    @property
    def name(self) -> str:
        return "%" if self.per_cent else "ratio"

    @property
    def scale(self) -> float:
        return 100.0 if self.per_cent else 1.0

    def number(self, strain: float, digits: int = 3) -> str:
        """For under a heading that has the unit."""
        if not math.isfinite(strain):
            return "-"
        if self.per_cent:
            return np.format_float_positional(100 * strain, digits, fractional=False, trim="-")
        return re.sub(r"\.?e", "e", np.format_float_scientific(strain, digits - 1, trim="-", exp_digits=1))

    def text(self, strain: float, digits: int = 3) -> str:
        return self.number(strain, digits) + (" %" if self.per_cent else "")

    def within(self, sentence: str) -> str:
        def convert(found: re.Match[str]) -> str:
            return re.sub(_NUMBER, lambda number: self.text(float(number[0])), found[0])

        return _IN_A_SENTENCE.sub(convert, sentence) if self.per_cent else sentence


STRAIN = StrainUnit()


def title(name: str) -> str:
    """Of an instrument, a sensor, or any other name that is spelt for a file."""
    return _TITLES.get(name) or sentence(re.sub("[_-]", " ", name))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def plain(message: str) -> str:
    """One of the engine's sentences, as the window shows it."""
    for command, words in _COMMANDS.items():
        message = re.sub(command, words, message)
    return STRAIN.within(message)


def unbroken(text: str) -> str:
    """For where lines wrap: a number stays with its per cent sign."""
    return text.replace(" %", "\xa0%")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def rig_label(rig: Rig) -> str:
    if rig.simulated and "simulated" in rig.name.lower():
        return rig.name
    return f"{rig.name} ({'simulated' if rig.simulated else 'real'})"
