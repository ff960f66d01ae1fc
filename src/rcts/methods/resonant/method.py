"""The resonant stage: its keys and its plan."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ...analysis.codes import Code
from ...analysis.flags import RESONANT_G
from ...analysis.working import Working
from ...inputs.protocol import StrainStage
from ...inputs.rig import DriveName
from ...inputs.section import AnyCase, Count
from ...registry import Style
from ...runs.results import Measurement, StepResult, StoredStep
from ..interface import Context, ExpectedLoads, Method, StagePlan, extent
from ..soil_test import SoilTest
from ..steps import Outcome, run_steps
from .by_hand import workings
from .recheck import gain_checks, recheck
from .reduction import reduce_resonant_step
from .search import refuse_too_strong
from .step import resonant_step

SEARCH_BURSTS = 6
BYTES_A_BURST, _SECONDS_A_BURST = 30_000, 7.0  # for a soil that resonates near 60 Hz
_BURSTS_A_STEP, _BURSTS_A_SWEEP = 1.3, 42


class ResonantStage(StrainStage):
    kind: Annotated[Literal["resonant"], AnyCase] = "resonant"
    series: Count = Field(1, ge=1, le=1000)
    search: Annotated[Literal["track", "sweep"], AnyCase] = "track"

    @property
    def drive(self) -> DriveName:
        return "resonant"

    @property
    def planned_strains(self) -> list[float]:
        return self.targets * self.series


class ResonantColumn(Method[ResonantStage]):
    keys, style = ResonantStage, Style("resonant column", "RC", "o", on_curve=True)
    example: ClassVar = {"strain": {"from": 1e-6, "to": 1e-4, "steps": 7}}
    g_tolerance = RESONANT_G

    def resolve(self, stage: ResonantStage, context: Context) -> ResonantStage:
        context.check_strain("strain", max(stage.targets))
        return stage

    def plan(self, stage: ResonantStage, context: Context) -> StagePlan:
        steps = len(stage.planned_strains)
        bursts = SEARCH_BURSTS + steps * (_BURSTS_A_SWEEP if stage.search == "sweep" else _BURSTS_A_STEP)
        count = f"{stage.series} × {len(stage.targets)} steps, " if steps > 1 else ""
        title = f"Resonant column, {count}strain {extent(stage.targets)}"
        return StagePlan(title, steps, bursts * _SECONDS_A_BURST, bursts * BYTES_A_BURST)

    def preflight(self, test: SoilTest, stage: ResonantStage, context: Context, loads: ExpectedLoads) -> None:
        refuse_too_strong(test)

    def run(self, test: SoilTest, stage: ResonantStage, repeat: bool) -> list[StepResult]:
        def perform(index: int) -> Outcome:
            return resonant_step(test, stage.targets[index], stage.search)

        rows = run_steps(test, stage.kind, stage.targets, perform, repeat, stage.series, stage.min_g_ratio)
        return recheck(test, rows)

    def facts(self, test: SoilTest, outcome: Outcome) -> dict[str, Any]:
        earlier = (row for row in test.rows if row.stage == test.history.stage_number)
        return {
            "checks": gain_checks(test, outcome.record),
            "disagreed": any(Code.DECAY_DISAGREES in row.flag_codes for row in earlier),
        }

    def reduce(self, step: StoredStep) -> Measurement:
        return reduce_resonant_step(step)

    def by_hand(self, step: StoredStep, row: StepResult) -> list[Working]:
        return workings(step, row)
