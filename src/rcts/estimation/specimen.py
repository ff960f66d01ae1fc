"""What the bursts so far show of the specimen and the actuator. It is rebuilt from the journal on resuming."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..analysis.noise import COVERAGE
from ..analysis.rig_uncertainty import range_error
from ..runs.journal import Event
from .actuator import FINE_STRAIN, Actuator, Trial
from .backbone import BURSTS_KEPT, Backbone, Point

_CHECKS_KEPT = 6


@dataclass
class SpecimenEstimate:
    recorder_gain: float = 0.0  # the 95 % uncertainty of each of the recorder's ranges, as the rig file has it
    loop_gain: float = 0.0  # the same for torsion, which is 0 unless an oscilloscope records it
    resonant: Backbone = field(default_factory=Backbone)
    _torsion: Backbone = field(default_factory=Backbone)
    rejected_search: Point | None = None  # a search's result that the next burst contradicted
    room: int | None = None  # the latest quiet record of current and velocity
    checks: list[dict[str, float]] = field(default_factory=list)  # the best gain checks, as journalled
    levels: dict[str, list[dict[str, float]]] = field(default_factory=dict)  # in this stage, by the amplifier's range
    range_error: float = 0.0  # the most that they have shown in the oscilloscope
    constant_checks: list[dict[str, Any]] = field(default_factory=list)  # of the torque constant: first and latest
    mount: dict[str, Any] | None = None  # the check of the cell's motion, as journalled; empty if it failed
    actuators: dict[str, Actuator] = field(default_factory=lambda: {"stress": Actuator(), "strain": Actuator()})
    quiet_record: int | None = None  # of torque and rotation, and the frequency that it was taken for
    quiet_frequency: float | None = None
    centre: float | None = None  # the rotation about which the last loop turned
    twist: float = 0.0  # the latest centre that was known, even if a burst has been cut since
    residual_twist: float = 0.0  # the centre of the last whole loop, even of a burst that was then cut
    viscous: float = 0.0  # by what share the last loop's torque exceeded that at its tips
    ratcheting: float = 0.0  # how far its centre moved in a cycle, over its amplitude
    widest: float = 0.0  # the largest amplitude of rotation in torsion so far
    offset_twist: float = 0.0  # the rotation that the drive's offset gave, before it was known
    rc_curve: Backbone = field(default_factory=Backbone)  # the resonant curve, when torsion began
    loops: list[Event] = field(default_factory=list)  # the torsion bursts that gave a point
    _earlier_trials: int = 0  # of the actuator under stress control, before the step that is open

    @property
    def torsion(self) -> Backbone:
        """From the resonant points before torsion began, and every loop since."""
        points = (*(self.rc_curve if self.loops else self.resonant).points, *map(self._loop_point, self.loops))
        if points != self._torsion.points:  # or the fit that it holds would be lost
            self._torsion = Backbone(points, torsion=True)
        return self._torsion

    @property
    def backlash(self) -> float:
        """Of the torsion actuator, in N·m, if its latest burst was under stress control."""
        if not self.loops or self.loops[-1].data.get("control") != "stress":
            return 0.0
        actuator = self.actuators["stress"]
        return max(actuator.line(actuator.trials[-1].setting)[1], 0.0)

    def apply(self, event: Event) -> None:
        data = event.data
        if event.kind == "step_started":
            self._earlier_trials = len(self.actuators["stress"].trials)
        if event.kind == "pressure_set":
            self.resonant, self.centre, self.widest, self.loops = Backbone(), None, 0.0, []
            self.rejected_search, self.constant_checks, self.mount, self.offset_twist = None, [], None, 0.0
        elif event.kind == "search_doubted":
            self.rejected_search, self.resonant = next(iter(self.resonant.points), None), Backbone()
        elif event.kind == "consolidated" or (event.kind == "step_started" and data.get("afresh")):
            self.rejected_search, self.resonant = None, Backbone()
        elif event.kind in ("step_finished", "step_skipped"):
            self.rejected_search = None
            if data["kind"] == "torsion" and (data["target"] or FINE_STRAIN) < FINE_STRAIN:
                self._discard_backlash_loops(whole_step=event.kind == "step_skipped" or self.centre is None)
        elif event.kind == "stage_started":
            self.quiet_record = self.quiet_frequency = None
            self.levels = {}  # an amplifier may drift, or be touched, between stages
        elif event.kind == "listened" and data["drive"] == "resonant":
            self.room = data["record"]
        elif event.kind == "listened":
            self.quiet_record, self.quiet_frequency = data["record"], data["frequency"]
        elif event.kind in ("burst_finished", "burst_interrupted") and data["drive"] == "resonant":
            self._learn_resonant(data)
        elif event.kind in ("burst_finished", "burst_interrupted") and data["drive"] == "torsion":
            self._learn_torsion(event)

    def _learn_resonant(self, data: dict[str, Any]) -> None:
        self.mount = data.get("mount", self.mount)
        if constant_check := data.get("weighing"):
            kept = (0.0, constant_check.get("after_strain", 0.0))
            self.constant_checks = [
                *(each for each in self.constant_checks if each.get("after_strain", 0.0) in kept),
                constant_check,
            ]
        if "check" in data:
            checks = [*self.checks, data["check"] | {"record": data["record"]}]
            self.checks = sorted(checks, key=lambda check: check["gain_error"])[:_CHECKS_KEPT]
        for name, level in data.get("level", {}).items():
            earlier = self.levels.get(name, [])
            self.range_error = max(self.range_error, range_error(level, earlier))
            self.levels[name] = [*earlier, level][-BURSTS_KEPT:]
        if "point" in data:
            gain_error = max(self.recorder_gain, self.range_error) / COVERAGE
            self.resonant = replace(self.resonant.with_point(Point(**data["point"])), gain_error=gain_error)

    def _learn_torsion(self, event: Event) -> None:
        data = event.data
        self.centre = data.get("centre", self.centre)
        self.twist = self.twist if self.centre is None else self.centre
        self.residual_twist = data.get("walked", self.residual_twist) if self.centre is None else self.centre
        self.viscous = data.get("viscous", self.viscous)
        self.ratcheting = data.get("ratcheting", self.ratcheting)
        self.widest = max(self.widest, data.get("amplitude", 0.0))
        self.offset_twist = max(self.offset_twist, data.get("offset_twist", 0.0))
        if "trial" in data:
            self.actuators[data["control"]].trials.append(Trial(**data["trial"]))
        if "point" in data:
            if not self.loops:
                self.rc_curve = self.resonant
            self.loops.append(event)
            self.resonant = Backbone()  # large strain changes a specimen, so resonance is sought afresh

    def _discard_backlash_loops(self, *, whole_step: bool) -> None:
        """Loops that were mostly lost in backlash would bias both the actuator's line and the curve.

        In a step that was skipped or cut, the other loops may also have been noise.
        """
        actuator = self.actuators["stress"]
        lost_in_backlash = [
            asdict(trial) for trial in actuator.trials[self._earlier_trials :] if whole_step or trial.lost_in_backlash
        ]
        kept = [loop for loop in self.loops if loop.data.get("trial") not in lost_in_backlash]
        actuator.trials = [trial for trial in actuator.trials if asdict(trial) not in lost_in_backlash]
        if len(kept) < len(self.loops):
            self.loops, self.resonant = kept, self.resonant if kept else self.rc_curve

    def _loop_point(self, loop: Event) -> Point:
        """With its torque recalculated from the actuator's present line, which the next command also uses."""
        point = replace(Point(**loop["point"]), torsion=True)
        if loop.data.get("control") == "stress" and "trial" in loop.data:
            trial = Trial(**loop["trial"])
            more = self.actuators["stress"].gives(trial.setting, trial.ordered) - trial.given
            point = replace(point, g=max(point.g + more * loop["g_per_torque"], point.g / 2))
        # An error in strain changes the torque that is needed by less and less, as the soil softens.
        slope = point.g / self.rc_curve.g0 if self.rc_curve.points else 1.0
        gain_error = self.loop_gain and max(self.loop_gain, self.range_error) / COVERAGE
        return replace(point, scatter=math.hypot(point.scatter, slope * gain_error / 2))
