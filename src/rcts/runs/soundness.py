"""Which rows are sound, which of them gives G0, and the G/G0 that follows. Curves, trends and reports all use this."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace

from ..analysis.codes import Code, Flag
from ..analysis.flags import LINEAR_STRAIN, RESONANT_G
from .poisson import with_poisson
from .results import StepResult

STIFFNESS_ONLY = ("bender", "flexure")  # kinds of row that belong to no curve, and never give its G0
SMALL_STRAIN = 1.2 * LINEAR_STRAIN  # a step that is aimed at that strain may land this far over
SAME_STRAIN = 1.3  # times: two steps that are aimed at one strain may land this far apart


def flags_against_g(row: StepResult) -> list[Flag]:
    """The flags that keep a row's G out of curves. Noise spoils h long before it spoils G."""
    noisy = row.source == "imported" or not row.g_noise_mpa <= RESONANT_G * row.g_mpa
    return [f for f in row.flags if f.definition.action == "omit point" or (noisy and f.code == Code.POOR_SIGNAL)]


def is_sound(row: StepResult) -> bool:
    return row.g_mpa > 0 and not (row.excluded or flags_against_g(row))


def has_sound_damping(row: StepResult) -> bool:
    """For a row whose G is sound."""
    return not any(flag.definition.action == "omit damping" for flag in row.flags)


def g0_step(rows: Sequence[StepResult], consolidations: Collection[int]) -> StepResult | None:
    """Of the rows at one pressure, the first sound step at a small strain after consolidation.

    With none, it is the last sound reading during it. For an import, in any order, it is the least strain.
    """
    small = [row for row in rows if row.strain <= SMALL_STRAIN and is_sound(row)]
    if small and small[0].source == "imported":
        least = min(row.strain for row in small)
        return next(row for row in small if row.strain < SAME_STRAIN * least)
    return next((row for row in small if row.stage not in consolidations), small[-1] if small else None)


def with_ratios(
    rows: Iterable[StepResult], consolidations: Collection[int], stated_mpa: float = math.nan
) -> Iterator[StepResult]:
    """Unless it is stated, G0 begins afresh at each stage in `consolidations`."""

    def since(row: StepResult) -> int:
        return max((stage for stage in consolidations if stage <= row.stage), default=0)

    for _, group in itertools.groupby(rows, since):
        alike, g0 = list(group), stated_mpa
        first, sound = g0_step(alike, consolidations), list(filter(is_sound, alike))
        for row in alike:
            # During a consolidation G0 itself is changing.
            known = row.source == "imported" or (row is first and row.stage not in consolidations)
            if first and known and math.isnan(g0):
                g0 = first.g_mpa
            if row.kind in STIFFNESS_ONLY:
                yield with_poisson(row, sound)
                continue
            vs = math.sqrt(1e6 * row.g_mpa / row.density_kg_m3) if row.g_mpa > 0 else math.nan
            yield replace(row, g_ratio=row.g_mpa / g0 if g0 > 0 else math.nan, vs_m_s=vs)
