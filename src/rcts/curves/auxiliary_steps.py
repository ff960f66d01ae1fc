"""Steps that are not points of a curve: readings against time, checks of G0, and repeats at other frequencies."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..runs.results import StepResult
from ..runs.run import StepKey, row_key
from ..runs.soundness import SMALL_STRAIN

Settings = Mapping[int, Mapping[str, Any]]  # by stage, as journalled

READING = "read during consolidation"
RECHECK = "G0 checked again after larger strains"
FREQUENCY = "the same step at another frequency"


def curve_frequency(series: Sequence[StepResult], at_pressure: Sequence[StepResult]) -> float:
    """Of a frequency series' frequencies, the nearest to the one that torsion used most at that pressure.

    If no frequency was used more than the others, it is the first.
    """
    used = Counter(row.frequency_hz for row in at_pressure if row.kind == "torsion" and row.frequency_hz > 0)
    own = [row.frequency_hz for row in series if row.frequency_hz > 0]
    if not own:
        return math.nan
    usual = used.most_common(1)[0][0]
    return min(own, key=lambda frequency: abs(math.log(frequency / usual)))


def without_repeats(at_pressure: Sequence[StepResult]) -> Iterator[StepResult]:
    """Where a stage stays at one strain: the last of its resonant readings, or one of its frequencies."""
    for _, group in itertools.groupby(at_pressure, lambda row: (row.stage, row.series, row.kind, row.target_strain)):
        rows = list(group)
        if not rows[0].target_strain > 0:  # not set by strain, so there is no telling that they are repeats
            yield from rows
        elif rows[0].kind == "resonant":
            yield rows[-1]
        else:
            frequency = curve_frequency(rows, at_pressure)
            yield from (row for row in rows if row.frequency_hz == frequency)


def auxiliary_steps(at_pressure: Sequence[StepResult], settings: Settings) -> dict[StepKey, str]:
    """Those of one stress state's steps, each with what it was for."""
    found: dict[StepKey, str] = {}
    has_g0 = strained = False
    for stage, group in itertools.groupby(at_pressure, lambda row: row.stage):
        rows, keys = list(group), settings.get(stage, {})
        if keys.get("kind") == "consolidate":
            found |= dict.fromkeys(map(row_key, rows), READING)
        elif keys.get("frequencies"):
            kept = curve_frequency(rows, at_pressure)
            found |= {row_key(row): FREQUENCY for row in rows if row.frequency_hz != kept}
        elif has_g0 and strained and _one_strain(keys) and all(map(gives_g0, rows)):
            found |= dict.fromkeys(map(row_key, rows), RECHECK)
        has_g0 |= any(map(gives_g0, rows))
        strained |= any(row.strain > SMALL_STRAIN for row in rows)
    return found


def gives_g0(row: StepResult) -> bool:
    return row.kind == "resonant" and row.strain <= SMALL_STRAIN and row.g_mpa > 0


def _one_strain(keys: Mapping[str, Any]) -> bool:
    """By what was ordered, since a series that was stopped after its first step is no check of G0."""
    strains = keys.get("strain")
    return isinstance(strains, list) and len(set(strains)) == 1
