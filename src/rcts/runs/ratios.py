"""G/G0 and the shear-wave velocity, which follow from a row and those before it."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from .results import StepResult
from .soundness import g0_step


def with_ratios(
    rows: Iterable[StepResult], consolidations: Collection[int], stated_mpa: float = math.nan
) -> Iterator[StepResult]:
    """Unless it is stated, G0 begins afresh at each stage in `consolidations`."""

    def since(row: StepResult) -> int:
        return max((stage for stage in consolidations if stage <= row.stage), default=0)

    for _, group in itertools.groupby(rows, since):
        alike, g0 = list(group), stated_mpa
        first = g0_step(alike, consolidations)
        for row in alike:
            # During a consolidation G0 itself is changing.
            known = row.source == "imported" or (row is first and row.stage not in consolidations)
            if first and known and math.isnan(g0):
                g0 = first.g_mpa
            vs = math.sqrt(1e6 * row.g_mpa / row.density_kg_m3) if row.g_mpa > 0 else math.nan
            yield replace(row, g_ratio=row.g_mpa / g0 if g0 > 0 else math.nan, vs_m_s=vs)
