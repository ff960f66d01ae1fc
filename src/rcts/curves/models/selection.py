"""Which fits follow the points well enough to design with."""

import numpy as np

from .fitting import Fitted
from .misfit import G_RATIO_LIMIT, Misfit
from .points import levels
from .regression import rms
from .smooth import SmoothFit, damping_scale

_CLOSE = 0.5  # of the limits: a model that is this near needs no second opinion
_WITHIN = 0.9  # of them; the rest is left for reading between an exported table's rows
_G_SHARE = 0.2  # where G/G0 is small, the limit on it would let the stress be far out
_SCATTER = 1.5  # times the points' own scatter, beyond which a misfit is the model's
_TRUE_SHAPE = 0.003  # a misfit in G that is no more than a good rig's scatter
_LEAST_FLOOR = 1e-4


def is_close(fitted: Fitted) -> bool:
    return max(_shares(fitted)) <= _CLOSE and keeps_floor(fitted) and not _leans(fitted)


def is_as_good(fitted: Fitted, smooth: SmoothFit) -> bool:
    """Whether all that a model misses is scatter, and it misses no point that the smooth curve can reach."""
    points = fitted.points
    of_g, of_damping = _shares(fitted)
    if (of_g > _CLOSE or _leans(fitted)) and rms(np.log1p(fitted.g_residuals)) > _SCATTER * smooth.g_std_error:
        return False
    scaled = damping_scale(points.damping) - damping_scale(points.damping - fitted.damping_residuals)
    if of_damping > _CLOSE and rms(scaled) > _SCATTER * smooth.damping_std_error:
        return False
    reachable = Misfit.of(smooth.fitted.curve, smooth.fitted.g0, points).worst <= 1
    return keeps_floor(fitted) and (max(of_g, of_damping) <= _WITHIN or not reachable)


def keeps_floor(fitted: Fitted) -> bool:
    """A small floor is inside the limit on h, but a curve must not lose it for that."""
    strains, measured = levels(fitted.points.strain, fitted.points.damping)
    if len(strains) < 2 or (floor := measured[:2].min()) < _LEAST_FLOOR:
        return True
    return not fitted.curve.damping(strains[0]) < floor / 2


def _leans(fitted: Fitted) -> bool:
    """Whether G0, and so every G/G0, rests on the shape of a model that is not quite the points'."""
    unseen = 1 - fitted.curve.g_ratio(fitted.points.strain.min())
    return bool(unseen > G_RATIO_LIMIT and rms(fitted.g_residuals) > _TRUE_SHAPE)


def _shares(fitted: Fitted) -> tuple[float, float]:
    misfit = fitted.misfit
    return max(misfit.g_shares.max(), np.abs(fitted.g_residuals).max() / _G_SHARE), misfit.damping_shares.max()
