"""Telling a simulated cell what the protocol asks for, so that it can check its invariants."""

from collections.abc import Callable

from ..analysis.geometry import Geometry
from ..inputs.protocol import Stage
from ..registry import method_of
from ..runs.folder import Inputs
from ..runs.history import History
from ..runs.journal import Event

_OVERSHOOT = 1.2  # of a step's target
_SEARCH = 5e-6  # the strain that any burst may reach
_BAR = 2e-4  # that a check may give its bar, with gains that are not yet calibrated, or to measure the offset
_HARMLESS_TORSION = 1e-4  # below this, an actuator's backlash can outweigh a torsion step, and does no harm


class Expectations:
    """`tell` is given "stress" and a mean effective stress, or "strain" and a ceiling on the specimen's surface.

    "by hand" says that the stage needs an axial load, and that the rig has no controller for it.
    """

    def __init__(self, inputs: Inputs, history: History, tell: Callable[[str, float], None]) -> None:
        self._history, self._tell, self._has_ram = history, tell, inputs.rig.ram_pressure is not None
        self._limit = inputs.rig.limits.tightened(inputs.protocol.limits).greatest_strain
        geometry = Geometry.of(inputs.specimen, inputs.protocol.radius)
        self._to_surface, self._metal = geometry.outer_radius / geometry.radius, inputs.specimen.metal

    def apply(self, event: Event) -> None:
        """After the history has had it."""
        if event.kind == "venting":
            self._tell("stress", 0.0)
        elif event.kind in ("run_started", "stage_started", "consolidated") and (stress := self._stress()) is not None:
            self._tell("stress", stress)
            if not self._has_ram and (self._history.loading_stage or {}).get("stress_ratio", 1) != 1:
                self._tell("by hand", 1.0)
        if event.kind in ("run_started", "step_started") and (step := self._history.step):
            ceiling = _OVERSHOOT * (step.started["target"] or self._limit)
            least = _SEARCH if step.started["kind"] in ("resonant", "flexure") else _HARMLESS_TORSION
            self._tell("strain", self._to_surface * max(ceiling, least, _BAR if self._metal else 0))
        elif event.kind in ("step_finished", "step_skipped"):
            self._tell("strain", self._to_surface * _BAR)

    def _stress(self) -> float | None:
        if (stage := self._history.loading_stage) is None:
            return None
        parsed: Stage = method_of(stage["kind"]).keys.parse(stage)
        return parsed.target_stress
