"""Whether the oscilloscope's ranges are as alike as the rig file says.

A current amplifier gives the same current for each volt, burst after burst, while the oscilloscope steps through its
ranges. So what that seems to change by is the ranges' own doing.
"""

from collections.abc import Iterable, Mapping

from ..inputs.rig import Rig
from . import flags
from .record import Record
from .resonant import ResonantPoint

_LEVEL_ERROR = 0.002  # V: a generator's own, and the dead zone of an amplifier's crossover
_NO_RANGE = 1.3  # times: levels that are further apart than this show a fault, which is named elsewhere


def level(point: ResonantPoint, record: Record, rig: Rig) -> dict[str, float] | None:
    """The least and the most that the monitor can have shown for a volt, if the burst is fit to judge by."""
    whole = point.cycles > record.cycles - flags.MISCOUNT and point.glitch <= flags.GLITCH
    if rig.on_card or rig.resonant_drive.amplifier != "current":
        return None
    if not (whole and point.drive_flatness <= flags.DRIVE_FLATNESS):
        return None
    doubt = _LEVEL_ERROR / record.voltage + point.drive_noise / point.torque
    shown = point.torque / rig.resonant_drive.torque_per_monitor_volt(record.range) / record.voltage
    return {"least": shown * (1 - doubt), "most": shown * (1 + doubt)}


def range_error(new: Mapping[str, float], earlier: Iterable[Mapping[str, float]]) -> float:
    """The least share by which some range must be out, for levels on one of the amplifier's ranges to differ so."""
    ratios = [high["least"] / low["most"] for old in earlier for high, low in ((new, old), (old, new))]
    return max([0.0, *((ratio - 1) / (ratio + 1) for ratio in ratios if 1 < ratio < _NO_RANGE)])
