"""The emulator for each driver that a rig file may name."""

import numpy as np

from ..physics.cell import Cell
from .alicat import Alicat
from .base import Emulator
from .gsv8 import Gsv8
from .keysight_generator import KeysightGenerator
from .keysight_oscilloscope import KeysightOscilloscope
from .ni_card import NiCard
from .rigol_generator import RigolGenerator
from .rigol_oscilloscope import RigolOscilloscope

EMULATORS: dict[str, type[Emulator]] = {
    "keysight-33500b": KeysightGenerator,
    "keysight-33220a": KeysightGenerator,
    "keysight-infiniivision": KeysightOscilloscope,
    "rigol-dg1000z": RigolGenerator,
    "rigol-ds1000z": RigolOscilloscope,
    "gsv-8": Gsv8,
    "ni-daqmx": NiCard,
    "alicat": Alicat,
}


def create(role: str, cell: Cell, noise: np.random.Generator) -> Emulator:
    return EMULATORS[cell.apparatus.devices[role].driver](role, cell, noise)
