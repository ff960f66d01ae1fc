"""G/G0 and the shear-wave velocity, which follow from a row and those before it."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from ..reduction.flags import FREE_STRAIN, OF_DAMPING_ALONE, RESONANT_G, TESTS_DISAGREE
from .results import StepResult

SMALL_STRAIN = 1.2 * FREE_STRAIN  # a step that is aimed at that strain may land this far over


def with_ratios(
    rows: Iterable[StepResult], consolidations: Collection[int], stated_mpa: float = math.nan
) -> Iterator[StepResult]:
    """Unless it is stated, G0 is the first sound G at a small strain since the latest stage in `consolidations`."""
    g0, since = stated_mpa, 0
    for row in rows:
        latest = max((stage for stage in consolidations if stage <= row.stage), default=0)
        if latest != since:
            g0, since = stated_mpa, latest
        # During a consolidation G0 itself is changing.
        settled = row.stage not in consolidations or row.source == "imported"
        if settled and math.isnan(g0) and row.strain <= SMALL_STRAIN and _g_is_sound(row):
            g0 = row.g_mpa
        vs = math.sqrt(1e6 * row.g_mpa / row.density_kg_m3) if row.g_mpa > 0 else math.nan
        yield replace(row, g_ratio=row.g_mpa / g0 if g0 > 0 else math.nan, vs_m_s=vs)


def _g_is_sound(row: StepResult) -> bool:
    """A room's noise spoils h long before G, and G0 needs only G."""
    harmless = [*OF_DAMPING_ALONE, TESTS_DISAGREE]
    if row.source != "imported" and row.g_noise_mpa <= RESONANT_G * row.g_mpa:
        harmless += ["poor signal", "largest noise term"]
    return all(flag.startswith(tuple(harmless)) for flag in row.flags)
