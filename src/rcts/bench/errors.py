"""What can go wrong at the bench, and how it ends a run."""

import errno
from collections.abc import Sequence

from rcts_drivers.errors import InstrumentError

from ..analysis.codes import Code, Flag
from ..errors import RunFailed

RESONANT_REVERSED = Flag(Code.SENSOR_REVERSED, sensors="velocity sensor or the current monitor", key="gain")


class Fault(RunFailed):
    """A sensor or the specimen has gone wrong, perhaps since before it was noticed."""


class Interrupted(Exception):
    """A temporary fault spoilt a burst. The drive is off, and the burst is in the journal."""


def ending_of(error: BaseException | None) -> Flag:
    """How a run ends after this error, or after none."""
    if error is None:
        return Flag(Code.FINISHED)
    if error.args and isinstance(error.args[0], Flag):
        return error.args[0]
    if isinstance(error, KeyboardInterrupt):
        return Flag(Code.STOPPED, why="by Ctrl-C")
    return Flag(Code.FAILED, text=str(error))


def explain(error: BaseException) -> BaseException:
    """The error, reworded for the operator."""
    if isinstance(error, InstrumentError):
        return RunFailed(Flag(Code.WRONG_INSTRUMENT, error=str(error)))
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return RunFailed(Flag(Code.DISK_FULL, detail=""))
    return error


def off_scale(signals: Sequence[str]) -> Fault:
    others = "a slipping top cap, a failed specimen, " if "rotation" in signals else ""
    return Fault(Flag(Code.SIGNAL_CLIPPED, signals=" and ".join(signals), others=others))
