"""Whether resonance and torsion give the same G where they overlap in strain, allowing for creep."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..analysis.codes import Code, Flag
from ..analysis.flags import LINEAR_STRAIN
from ..analysis.noise import CONTRADICTION
from .results import StepResult
from .soundness import is_sound

_OVERLAP_FACTOR = 1.3  # times the greatest strain at resonance
_LEAST_FREQUENCY_RATIO = 10  # between resonance and torsion
_MOST_CREEP = 0.1 / math.log(10)  # of G, for each factor of e in frequency: 10 % a decade
_SECANT = 0.15  # of 1 − G/G0: how far the two tests' meanings of G, and the wear of some cycles, may part them
# Of G, for reading the resonant curve at twice or half the strain of its nearest step, or further.
_INTERPOLATION_ERROR = 0.02
# With these, G is still within its interval.
_HARMLESS_FLAGS = (Code.ABOVE_TARGET, Code.BELOW_TARGET, Code.TESTS_DISAGREE, Code.POOR_SIGNAL, Code.PLAY)


def with_agreement(rows: Sequence[StepResult]) -> list[StepResult]:
    """If they do not, a constant of the rig is wrong, or the specimen has failed. Both tests are flagged."""
    checked: list[StepResult] = []
    for _, group in itertools.groupby(rows, lambda row: (round(row.pressure_kpa, 3), str(row.stress_ratio))):
        alike = list(group)
        if (difference := _unexplained(alike)) is not None:
            flag = Flag(Code.TESTS_DISAGREE, percent=100 * abs(difference))
            alike = [replace(row, flags=(*_others(row), flag)) for row in alike]
        checked += alike
    return checked


def _others(row: StepResult) -> list[Flag]:
    return [flag for flag in row.flags if flag.code != Code.TESTS_DISAGREE]


def _unexplained(rows: Sequence[StepResult]) -> float | None:
    """By the first sound loop, against the latest resonant series before it."""
    loops = [row for row in rows if row.kind == "torsion" and _has_reliable_g(row)]
    if not loops:
        return None
    loop = loops[0]
    earlier = [row for row in rows[: rows.index(loop)] if row.kind == "resonant" and row.g_mpa > 0]
    series = [row for row in earlier if (row.stage, row.series) == (earlier[-1].stage, earlier[-1].series)]
    curve = sorted((row for row in series if is_sound(row)), key=lambda row: row.strain)
    if not curve or curve[0].strain > LINEAR_STRAIN or loop.strain > _OVERLAP_FACTOR * curve[-1].strain:
        return None
    if loop.prior_strain > _OVERLAP_FACTOR * max(curve[-1].strain, loop.strain):  # a larger strain may have changed it
        return None
    nearest = min(curve, key=lambda row: abs(math.log(row.strain / loop.strain)))
    if nearest.frequency_hz < _LEAST_FREQUENCY_RATIO * loop.frequency_hz:
        return None
    # 1/G is straight in strain for a hyperbola.
    g = 1 / float(np.interp(loop.strain, [row.strain for row in curve], [1 / row.g_mpa for row in curve]))
    carried = _INTERPOLATION_ERROR * min(abs(math.log2(loop.strain / nearest.strain)), 1)
    uncertainty = CONTRADICTION * math.hypot(
        nearest.g_interval_mpa / nearest.g_mpa, loop.g_interval_mpa / loop.g_mpa, carried
    )
    uncertainty += _SECANT * max(1 - g / curve[0].g_mpa, 0)
    # By Kramers and Kronig, creep c adds π·c/4 to h.
    creep = min(4 / math.pi * (curve[0].damping + curve[0].damping_interval), _MOST_CREEP)
    difference = math.log(g / loop.g_mpa)
    creep_allowance = -math.log(1 - min(creep * math.log(nearest.frequency_hz / loop.frequency_hz), 0.5))
    if -uncertainty <= difference <= uncertainty + creep_allowance:
        return None
    return loop.g_mpa / g - 1


def _has_reliable_g(row: StepResult) -> bool:
    return row.g_mpa > 0 and all(flag.code in _HARMLESS_FLAGS for flag in row.flags)
