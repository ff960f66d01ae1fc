"""Poisson's ratio, from E and G or from Vp and Vs. Both assume that the soil is isotropic."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .results import StepResult

_CREEP = 0.06  # the most by which G usually rises for a decade of frequency
_REFERENCE_STRAIN = 3e-4  # of a soil that softens early


def with_poisson(row: StepResult, partners: Sequence[StepResult]) -> StepResult:
    """`partners` are the sound rows with a G, at the same pressure."""
    resonant = [one for one in partners if one.kind == "resonant"]
    if row.e_mpa > 0 and resonant:
        other = min(resonant, key=lambda one: (abs(one.stage - row.stage), abs(math.log(2 * one.strain / row.strain))))
        ratio = row.e_mpa / (2 * other.g_mpa)
        # The two tests differ in frequency and in strain.
        unlike = _CREEP * math.log10(other.frequency_hz / row.frequency_hz), other.strain / _REFERENCE_STRAIN
        share = math.hypot(row.e_interval_mpa / row.e_mpa, other.g_interval_mpa / other.g_mpa, *unlike)
        return replace(row, poisson_ratio=ratio - 1, poisson_interval=ratio * share)
    if row.vp_m_s > 0 and (shear := [one for one in partners if one.kind == "bender"]):
        other = min(reversed(shear), key=lambda one: abs(one.stage - row.stage))
        square = (row.vp_m_s / other.vs_m_s) ** 2
        share = math.hypot(2 * row.vp_interval_m_s / row.vp_m_s, other.g_interval_mpa / other.g_mpa)
        if (least := square * (1 - share)) > 1:
            return replace(row, poisson_ratio=_of(square), poisson_interval=_of(square) - _of(least))
    return row


def _of(square: float) -> float:
    """From (Vp/Vs)²."""
    return (square - 2) / (2 * (square - 1))
