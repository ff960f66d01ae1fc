"""G0 from torsion, resonance and bender elements, side by side against frequency."""

import itertools
import math
from dataclasses import dataclass

from ..registry import style_of
from ..runs.results import StepResult
from ..runs.run import Run
from ..runs.soundness import SMALL_STRAIN, STIFFNESS_ONLY, has_sound_damping, is_sound


@dataclass(frozen=True)
class Stiffness:
    """At one pressure: the last small-strain row of each test, and of each torsion frequency."""

    pressure_kpa: float
    rows: tuple[StepResult, ...]

    @property
    def resonant(self) -> StepResult | None:
        found = (row for row in self.rows if row.kind == "resonant" and row.damping > 0 and has_sound_damping(row))
        return next(found, None)

    def expected(self, frequency: float) -> float:
        """In MPa, from the resonant row. Damping that is constant makes G rise as f^(4h/π)."""
        if (row := self.resonant) is None:
            return math.nan
        return float(row.g_mpa * (frequency / row.frequency_hz) ** (4 * row.damping / math.pi))

    def verdicts(self) -> list[str]:
        """Whether the damping that was measured explains each difference from the resonant G."""
        if (resonant := self.resonant) is None:
            return []
        found = []
        for row in (row for row in self.rows if row.g_mpa > 0 and row.kind != "resonant"):
            ratio, implied = row.g_mpa / resonant.g_mpa, self.expected(row.frequency_hz) / resonant.g_mpa
            by_damping = math.log(implied) * resonant.damping_interval / resonant.damping
            allowed = math.hypot(row.g_interval_mpa / row.g_mpa, resonant.g_interval_mpa / resonant.g_mpa, by_damping)
            # Damping that is friction, and not creep, would stiffen nothing.
            least, most = sorted((1.0, implied))
            explained = least / (1 + allowed) <= ratio <= most * (1 + allowed)
            found.append(
                f"G0 by {style_of(row.kind).name} at {row.frequency_hz:.4g} Hz is {ratio:.2f} times that at resonance "
                f"(± {100 * allowed:.0f} %), and the measured damping allows a factor from 1 to {implied:.2f}. So "
                f"damping {'can' if explained else 'does not'} explain the difference."
            )
        return found


def stiffnesses(run: Run) -> list[Stiffness]:
    """For each pressure at which the benders or flexure were used."""
    found = []
    for _, group in itertools.groupby(run.results, lambda row: row.pressure_kpa > 0 and row.pressure_kpa):
        rows, chosen = list(group), dict[tuple[str, str], StepResult]()
        for row in rows:
            key = row.kind, f"{row.frequency_hz:.2g}" if row.kind == "torsion" else row.wave
            small = row.kind in ("resonant", "torsion") and row.strain <= SMALL_STRAIN and is_sound(row)
            same_stage = key in chosen and chosen[key].stage == row.stage and chosen[key].strain < row.strain / 1.3
            if (row.kind in STIFFNESS_ONLY and not row.excluded) or (small and not same_stage):
                chosen[key] = row
        if any(row.kind in STIFFNESS_ONLY for row in rows):
            in_order = sorted(chosen.values(), key=lambda row: row.frequency_hz if row.frequency_hz > 0 else math.inf)
            found.append(Stiffness(rows[0].pressure_kpa, tuple(in_order)))
    return found
