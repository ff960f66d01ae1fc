"""Which rows are sound, and which of them gives G0. Ratios, curves, trends and reports all ask here."""

from collections.abc import Collection, Sequence

from ..reduction.codes import Code, Flag
from ..reduction.flags import FREE_STRAIN, RESONANT_G
from .results import StepResult

SMALL_STRAIN = 1.2 * FREE_STRAIN  # a step that is aimed at that strain may land this far over
_SAME_STRAIN = 1.3  # times: two steps that are aimed at one strain may land this far apart


def doubts_of_g(row: StepResult) -> list[Flag]:
    """The flags that keep a row's G out of curves. Noise spoils h long before it spoils G."""
    noisy = row.source == "imported" or not row.g_noise_mpa <= RESONANT_G * row.g_mpa
    return [f for f in row.flags if f.definition.action == "omit point" or (noisy and f.code == Code.POOR_SIGNAL)]


def is_sound(row: StepResult) -> bool:
    return row.g_mpa > 0 and not (row.excluded or doubts_of_g(row))


def has_sound_damping(row: StepResult) -> bool:
    """For a row whose G is sound."""
    return not any(flag.definition.action == "omit damping" for flag in row.flags)


def g0_step(rows: Sequence[StepResult], consolidations: Collection[int]) -> StepResult | None:
    """Of the rows at one pressure, the first sound step at a small strain after consolidation.

    With none, it is the last sound reading during it. An imported table may be in any order, so its least strain does.
    """
    small = [row for row in rows if row.strain <= SMALL_STRAIN and is_sound(row)]
    if small and small[0].source == "imported":
        least = min(row.strain for row in small)
        return next(row for row in small if row.strain < _SAME_STRAIN * least)
    return next((row for row in small if row.stage not in consolidations), small[-1] if small else None)
