"""What the engine, the tables, the report and the exports ask of a test method. docs/architecture.md has an example."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from ..analysis.flags import TORSION_G
from ..analysis.geometry import Geometry
from ..analysis.working import Working
from ..errors import InputError
from ..imports.reduction.common import Panel
from ..inputs.limits import Limits
from ..inputs.protocol import Stage
from ..inputs.rig import Rig
from ..inputs.specimen import main_soil
from ..registry import Style
from ..runs.folder import Inputs
from ..runs.results import Measurement, StepResult, StoredStep
from .soil_test import SoilTest
from .steps import Outcome

Keys = TypeVar("Keys", bound=Stage)


@dataclass(frozen=True)
class StagePlan:
    title: str
    steps: int
    seconds: float
    bytes: float
    operator: tuple[str, ...] = ()  # what someone must be at the rig to do


@dataclass
class ExpectedLoads:
    """What the stages before this one will have left, in Pa."""

    back_pressure: float
    effective_stress: float


@dataclass(frozen=True)
class Context:
    """A stage's place in its protocol, with the specimen and the rig."""

    inputs: Inputs
    number: int

    @property
    def where(self) -> str:
        """The start of an error message about one of the stage's keys."""
        return f"{self.inputs.protocol.origin}: stage[{self.number}]"

    @property
    def limits(self) -> Limits:
        return self.inputs.rig.limits.tightened(self.inputs.protocol.limits)

    @property
    def geometry(self) -> Geometry:
        return Geometry.of(self.inputs.specimen, self.inputs.protocol.radius)

    def soil_group(self) -> str:
        """It is "sand", "clay", "rock" or "other". A specimen whose description does not say is refused."""
        specimen = self.inputs.specimen
        if specimen.material is not None:
            return specimen.material
        problem = "is missing"
        if (description := specimen.soil_class) is not None:
            soil = main_soil(description)
            problem = f'"{description}" is a {soil}' if soil else f'"{description}" has no one main soil'
        raise InputError(
            f"{specimen.origin}: soil_class: {problem}, and stage {self.number} of {self.inputs.protocol.origin} "
            'treats sand and clay differently; add test_as = "sand" or test_as = "clay" (or "rock", or "other")'
        )

    def check_strain(self, key: str, strain: float) -> None:
        if strain > self.limits.greatest_strain:
            raise InputError(
                f"{self.where}.{key}: {strain:g} is above limits.strain, {self.limits.greatest_strain:g}; "
                "lower the strain or raise the limit"
            )


class Method(ABC, Generic[Keys]):
    """One kind of stage. It keeps no state: all that a run has learnt is in its journal."""

    keys: type[Keys]
    style: Style
    example: ClassVar[dict[str, Any]] = {}  # the keys of a new stage in the window
    g_tolerance = TORSION_G  # the relative uncertainty in G that an unflagged row may have

    def resolve(self, stage: Keys, context: Context) -> Keys:
        """Check the stage against the files, and fill in what it leaves to the specimen. No instrument is used."""
        return stage

    @abstractmethod
    def plan(self, stage: Keys, context: Context) -> StagePlan: ...

    def operator_tasks(self, stage: Keys, rig: Rig) -> list[str]:
        """Apart from those for its drive and its `drainage`."""
        return []

    def preflight(self, test: SoilTest, stage: Keys, context: Context, loads: ExpectedLoads) -> None:
        """Refuse what the connected instruments cannot do, before anything moves. Update `loads` if they change."""

    @abstractmethod
    def run(self, test: SoilTest, stage: Keys, repeat: bool) -> list[StepResult]:
        """Run the stage, or the rest of it after an interruption. `steps.run_steps` does that for a list of steps."""

    def facts(self, test: SoilTest, outcome: Outcome) -> dict[str, Any]:
        """What `reduce` needs from earlier bursts. It is journalled with the step."""
        return {}

    def reduce(self, step: StoredStep) -> Measurement:
        """A step's results, from what was stored alone. Only a method that has steps needs it."""
        raise NotImplementedError

    def panels(self, step: StoredStep) -> list[Panel]:
        """Plots of a step's records, for the window and the report. Resonance and torsion have views of their own."""
        return []

    def by_hand(self, step: StoredStep, row: StepResult) -> list[Working]:
        """The usual equations with the row's numbers put in, and then each correction."""
        return []


def extent(values: Sequence[float]) -> str:
    """For a stage's title."""
    return " to ".join(dict.fromkeys(f"{value:.3g}".replace("e-0", "e-") for value in (values[0], values[-1])))
