"""What any fit to a decay gives."""

from dataclasses import dataclass

from ...reduction.codes import Code, Flag
from .common import Line

NOT_EXPONENTIAL = Flag(Code.NOT_EXPONENTIAL)
CLIPPED = Flag(Code.CLIPPED, signal="signal")


@dataclass(frozen=True)
class DecayFit:
    decrement: float
    frequency: float  # of the dying oscillation
    amplitude: float  # that the decrement belongs to
    cycles: float
    checks: dict[Flag, bool]
    curve: Line
    decrement_interval: float  # a 95 % half-width
    frequency_interval: float  # likewise, as a share of it
    notes: tuple[str, ...] = ()
