"""What every emulated instrument has in common."""

from abc import ABC, abstractmethod

import numpy as np

from ..physics.cell import Cell


class Emulator(ABC):
    delay_before = 0.5  # the share of an exchange's time that passes before its message is acted on

    def __init__(self, role: str, cell: Cell, noise: np.random.Generator) -> None:
        self.role, self.device = role, cell.apparatus.devices[role]
        self.cell = cell
        self.noise = noise
        self.power_on()

    @abstractmethod
    def power_on(self) -> None:
        """Take the settings that the real device wakes up with."""

    @abstractmethod
    def receive(self, buffer: bytearray) -> bytes:
        """Consume the whole messages at the start of `buffer`, and return the replies."""

    def tick(self) -> bytes:
        """Catch up with the cell's time, and return whatever is sent unasked."""
        return b""

    def hung_up(self) -> None:  # noqa: B027
        """The client has gone."""

    def busy(self) -> bool:
        """Whether the replies so far, and later commands, are held back."""
        return False
