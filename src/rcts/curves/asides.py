"""Steps that were made to answer another question than how G and h go with strain."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from ..runs.repeats import curve_frequency
from ..runs.results import StepResult
from ..runs.run import StepKey, row_key
from ..runs.soundness import SMALL_STRAIN

Settings = Mapping[int, Mapping[str, Any]]  # by stage, as journalled

READING = "read during consolidation"
RECHECK = "G0 checked again after larger strains"
FREQUENCY = "the same step at another frequency"


def asides(at_pressure: Sequence[StepResult], settings: Settings) -> dict[StepKey, str]:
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
