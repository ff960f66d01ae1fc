"""Faults that both tests can find."""

from collections.abc import Sequence

from ..bench.errors import Fault
from ..reduction.codes import Code, Flag

RESONANT_REVERSED = Flag(Code.SENSOR_REVERSED, sensors="velocity sensor or the current monitor", key="gain")


def off_scale(signals: Sequence[str]) -> Fault:
    others = "a slipping top cap, a failed specimen, " if "rotation" in signals else ""
    return Fault(Flag(Code.SIGNAL_CLIPPED, signals=" and ".join(signals), others=others))
