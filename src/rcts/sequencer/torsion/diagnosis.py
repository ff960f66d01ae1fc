"""Telling from a torsion record's loops that a sensor has gone wrong, and which."""

import math
from collections.abc import Sequence

from ...bench.errors import Fault
from ...reduction import flags
from ...reduction.codes import Code, Flag
from ...reduction.loop import Loop
from ...reduction.noise import CERTAIN
from ...reduction.record import Record
from ..causes import off_scale

_POSSIBLE_PHASES = (-math.pi / 4, 0.9 * math.pi)  # a reversed sensor moves a soil's 0 to 50° by half a turn
# A fault ends the run, so it needs more than a flag does.
_FLAT_TORQUE, _FLAT_ROTATION = 2 * flags.RETREAT, 1.5 * flags.FLATNESS


def torsion_fault(loops: Sequence[Loop], record: Record, *, fine: bool = False) -> Fault | None:
    """A symptom that only the last loop shows is flagged, and left for the next burst to confirm.

    In a very `fine` step, a sound sensor's lost motion is enough to flatten the rotation.
    """
    if record.clipped:
        return off_scale(record.clipped)
    if len(last := loops[-2:]) < 2:
        return None
    # A torque that is lost in its noise has no phase and no shape to judge.
    heard = all(loop.torque > 2 * CERTAIN * loop.torque_scatter for loop in last)
    clear = heard and all(loop.noise < 1 / CERTAIN for loop in last)
    if clear and all(loop.phase < _POSSIBLE_PHASES[0] or loop.phase > _POSSIBLE_PHASES[1] for loop in last):
        return Fault(Flag(Code.SENSOR_REVERSED, sensors="torque cell or the rotation sensor", key="output"))
    # The specimen must be seen to turn back under the held torque, and a sensor's slow wander is not that.
    if heard and all(
        loop.retreat > _FLAT_TORQUE and loop.retreat * loop.rotation > CERTAIN * loop.rotation_scatter for loop in last
    ):
        return Fault(Flag(Code.FLAT_TOPS, signal="torque", sensor="torque cell"))
    if not fine and all(loop.flatness > _FLAT_ROTATION for loop in last):
        return Fault(Flag(Code.FLAT_TOPS, signal="rotation", sensor="rotation sensor"))
    return None
