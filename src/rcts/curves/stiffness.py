"""G0 from torsion, resonance and bender elements, side by side against frequency."""

import itertools
import math
from dataclasses import dataclass

from ..registry import style_of
from ..runs.results import StepResult, step_name
from ..runs.run import Run
from ..runs.soundness import SMALL_STRAIN, STIFFNESS_ONLY, has_sound_damping, is_sound


@dataclass(frozen=True)
class Stiffness:
    """At one pressure: the last small-strain row of each test, and of each torsion frequency."""

    pressure_kpa: float
    rows: tuple[StepResult, ...]
    resonant_series: tuple[StepResult, ...]  # its small-strain rows that have a sound G and h

    @property
    def resonant(self) -> StepResult | None:
        return next((row for row in self.rows if row in self.resonant_series), None)

    def expected(self, frequency: float) -> float:
        """In MPa, from the resonant row."""
        if (row := self.resonant) is None:
            return math.nan
        return row.g_mpa * _stiffening(row, frequency)

    def verdicts(self) -> list[str]:
        """Whether the damping that was measured explains each difference from the resonant G."""
        if self.resonant is None:
            return []
        found = []
        for row in (row for row in self.rows if row.g_mpa > 0 and row.kind != "resonant"):
            resonant = self._at_strain(row.strain) if row.strain > 0 else self.resonant
            ratio, implied = row.g_mpa / resonant.g_mpa, _stiffening(resonant, row.frequency_hz)
            by_damping = math.log(implied) * resonant.damping_interval / resonant.damping
            allowed = math.hypot(row.g_interval_mpa / row.g_mpa, resonant.g_interval_mpa / resonant.g_mpa, by_damping)
            # Damping that is friction, and not creep, would stiffen nothing.
            least, most = sorted((1.0, implied))
            explained = least / (1 + allowed) <= ratio <= most * (1 + allowed)
            verdict = "agree" if explained else "differ by more than damping explains"
            found.append(
                f"G by {style_of(row.kind).name} at {row.frequency_hz:.5g} Hz is {ratio:.2f} ± {allowed * ratio:.2f} "
                f"times that at resonance in step {step_name(resonant)}. The measured damping would make it "
                f"{least:.2f} to {most:.2f} times, so the two tests {verdict}."
            )
        return found

    def _at_strain(self, strain: float) -> StepResult:
        return min(self.resonant_series, key=lambda row: abs(math.log(row.strain / strain)))


def _stiffening(resonant: StepResult, frequency: float) -> float:
    """Damping that is constant makes G rise as f^(4h/π)."""
    return float((frequency / resonant.frequency_hz) ** (4 * resonant.damping / math.pi))


def stiffnesses(run: Run) -> list[Stiffness]:
    """For each pressure at which the benders or flexure were used."""
    found = []
    for _, group in itertools.groupby(run.results, lambda row: row.pressure_kpa > 0 and row.pressure_kpa):
        rows, chosen = list(group), dict[tuple[str, str], StepResult]()
        for row in rows:
            key = row.kind, f"{row.frequency_hz:.2g}" if row.kind == "torsion" else row.wave
            small = row.kind in ("resonant", "torsion") and _is_small(row)
            same_stage = key in chosen and chosen[key].stage == row.stage and chosen[key].strain < row.strain / 1.3
            if (row.kind in STIFFNESS_ONLY and not row.excluded) or (small and not same_stage):
                chosen[key] = row
        if any(row.kind in STIFFNESS_ONLY for row in rows):
            in_order = sorted(chosen.values(), key=lambda row: row.frequency_hz if row.frequency_hz > 0 else math.inf)
            stages = [row.stage for row in in_order if row.kind == "resonant"]
            series = [row for row in rows if row.stage in stages and row.kind == "resonant" and _is_small(row)]
            sound = tuple(row for row in series if row.damping > 0 and has_sound_damping(row))
            found.append(Stiffness(rows[0].pressure_kpa, tuple(in_order), sound))
    return found


def _is_small(row: StepResult) -> bool:
    return row.strain <= SMALL_STRAIN and is_sound(row)
