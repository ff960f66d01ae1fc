"""The stage that waits for the operator."""

from typing import Annotated, Literal

from pydantic import Field

from ..inputs.protocol import Stage
from ..inputs.rig import Rig
from ..inputs.section import AnyCase, Text
from ..registry import Style
from ..runs.results import StepResult
from .interface import Context, Method, StagePlan
from .soil_test import SoilTest


class PromptStage(Stage):
    """Waits, with the drives off, until the operator has done something."""

    kind: Annotated[Literal["prompt"], AnyCase] = "prompt"
    message: Text = Field(min_length=1)


class Prompt(Method[PromptStage]):
    keys, style = PromptStage, Style("prompt", "", "")

    def plan(self, stage: PromptStage, context: Context) -> StagePlan:
        return StagePlan(f"Ask: {stage.message}", 0, 0, 0)

    def operator_tasks(self, stage: PromptStage, rig: Rig) -> list[str]:
        return ["answer its prompt"]

    def run(self, test: SoilTest, stage: PromptStage, repeat: bool) -> list[StepResult]:
        test.bench.ask("stage", str(test.history.stage_number), stage.message)
        return []
