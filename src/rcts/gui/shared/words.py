"""People's words for the names and numbers that files and commands use."""

import re

from ...inputs.rig import Rig
from .strains import STRAIN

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
    r"\s*To go on: rcts resume.*": "",
    r"If it was suspended, use `fg` in its terminal": "If it was suspended, wake it in its terminal",
}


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
