"""The rule that chooses the size of every burst, in resonance and in torsion."""

from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import brentq

from ..analysis.flags import TORSION_TOLERANCE

# No burst aims further beyond the largest strain measured, since a regression is too sure just where soil fails.
RESONANT_STRIDE, TORSION_STRIDE = 2.6, 3.6
CEILING = 1.15  # times the target, which leaves room under 1.2 for what the estimate does not foresee
PROGRESS = 1.2  # times the largest strain measured; a probe that gains less is not worth its cycles
_SIGMAS = 2.5

# The drive that gives a strain, if the specimen needs so many standard errors more of it than expected.
Drive = Callable[[float, float], float]


@dataclass(frozen=True)
class Aim:
    drive: float
    strain: float  # that is expected of it
    probe: bool  # it is aimed at half of the target or less, to improve the estimate


def next_aim(
    drive_for: Drive, target: float, ceiling: float, reach: float, stride: float, *, may_probe: bool = True
) -> Aim:
    """The largest drive, up to the target's, whose upper predicted strain is under `ceiling`.

    If the lower predicted strain is then far from the target, a probe comes first. `reach` is the largest strain that
    has been measured.
    """
    safe = drive_for(ceiling, -_SIGMAS)
    uncertain = min(safe, drive_for(target, 0)) < drive_for((1 - TORSION_TOLERANCE) * target, _SIGMAS)
    probe = may_probe and (target > stride * reach or (uncertain and target / 2 > PROGRESS * reach))
    strain = min(target / 2 if probe else target, stride * reach)
    if (drive := drive_for(strain, 0)) <= safe:
        return Aim(drive, strain, probe)
    least = 1e-6 * strain
    if drive_for(least, 0) >= safe:
        return Aim(safe, least, probe)
    return Aim(safe, brentq(lambda less: drive_for(less, 0) - safe, least, strain, rtol=1e-3, xtol=least), probe)
