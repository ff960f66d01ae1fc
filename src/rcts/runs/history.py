"""How far a run has got. The engine and `resume` build it alike, from the same events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ..analysis.codes import Code, Flag, has_code
from .journal import Event


def strain_in(event: Event) -> float:
    """The largest strain that an event records, or 0."""
    data = event.data
    match event.kind:
        case "burst_finished" | "burst_interrupted":
            return float(data.get("peak_strain") or data.get("point", {}).get("strain") or 0.0)
        case "step_finished":
            return float(data["result"]["strain"] or 0.0)
        case "tested_before":
            return float(data["strain"])
    return 0.0


@dataclass
class OpenStep:
    """A step that has begun and not finished."""

    started: Event
    prior_strain: float  # the largest before this step
    cycles: float = 0.0
    damaging_cycles: float = 0.0  # above the linear strain, driven or not
    budget_spent: float = 0.0  # the driven cycles of resonant bursts that passed that strain
    record: int | None = None  # its latest usable record
    burst: Event | None = None  # one that was begun and not seen to end
    strained: bool = False  # a burst aimed at its target may have reached the specimen
    complete: bool = False  # and the latest such burst ran its whole length


@dataclass
class History:
    time: float = 0.0
    origin: float | None = None  # the clock's reading at time 0
    started: Event | None = None  # the latest run_started
    tokens: list[str | None] = field(default_factory=list)  # one for each start, to compare with the rig's note
    clock_jumped: bool = False  # since the latest consolidation began
    state: str = "new"
    reason: str = ""
    ending: Code | None = None
    stage: Event | None = None  # the latest stage_started
    stages_finished: int = 0
    steps_in_stage: int = 0  # finished or skipped
    steps_finished: int = 0
    step: OpenStep | None = None
    last_steps: dict[str, Event] = field(default_factory=dict)  # by kind, leaving out those known to be faulty
    latest_kind: str = ""  # of the latest step begun
    records: int = 0
    cycles: float = 0.0  # all that the specimen has seen
    zero: dict[str, float] | None = None
    reading: dict[str, float] = field(default_factory=dict)
    pressure: Event | None = None  # the latest pressure_set
    loading_stage: dict[str, Any] | None = None  # the settings of the latest stage that sets the loads
    loads: dict[str, float] = field(default_factory=dict)  # as last ordered
    loads_reached: bool = True
    unloaded: bool = False  # venting has begun since those were ordered
    vented: bool = False  # and has ended
    drainage: str | None = None  # as the stages have left it
    largest_strain: float = 0.0  # so far, with the probes and the bursts that were cut
    prior_strains: dict[tuple[int, int, int], float] = field(default_factory=dict)  # before each stage, series and step
    consolidations: list[int] = field(default_factory=list)  # the stages
    consolidation_time: float | None = None  # of the present one, if a person has changed it
    consolidation_changes: int = 0
    pore_pressure_base: dict[str, float] = field(default_factory=dict)
    positions: dict[str, Any] = field(default_factory=dict)  # of valves and switches
    standing_flags: dict[Flag, bool] = field(default_factory=dict)  # and whether each outlasts a consolidation
    prompt: Event | None = None
    prompts: int = 0
    paused: bool = False
    inputs: dict[str, str] = field(default_factory=dict)  # corrected files, by role

    @classmethod
    def of(cls, events: Iterable[Event]) -> "History":
        history = cls()
        for event in events:
            history.apply(event)
        return history

    @property
    def stage_number(self) -> int:
        return int(self.stage["stage"]) if self.stage else 0

    @property
    def manual(self) -> bool:
        return self.stage is not None and self.stage["settings"]["kind"] == "manual"

    @property
    def consolidating(self) -> bool:
        return self.stages_finished < self.stage_number and self.stage_number in self.consolidations

    @property
    def changing_loads(self) -> bool:
        """The unfinished stage is a saturation, or a consolidation that has not reached its pressure."""
        if self.consolidating:
            return self.pressure is None or self.pressure["stage"] != self.stage_number
        unfinished = self.stages_finished < self.stage_number
        return unfinished and self.stage is not None and self.stage["settings"]["kind"] == "saturate"

    @property
    def cell_pressure(self) -> float:
        return 0.0 if self.vented else self.loads.get("cell", 0.0)

    def describe(self, alive: bool) -> tuple[str, str]:
        """The state and its message, given whether an engine holds the folder."""
        if self.state not in ("new", "running"):
            return self.state, self.reason
        if not alive:
            return "interrupted", "its process has gone"
        if self.prompt and not self.prompt["automatic"]:
            return "waiting", self.prompt["message"]
        return "paused" if self.paused else "running", self.stage["title"] if self.stage else ""

    def apply(self, event: Event) -> None:
        self.time = max(self.time, event.time)
        self.largest_strain = max(self.largest_strain, strain_in(event))
        for follow in (self._follow_run, self._follow_loads, self._follow_steps):
            follow(event, event.data)

    def _follow_run(self, event: Event, data: dict[str, Any]) -> None:
        match event.kind:
            case "run_started":
                self.state, self.reason, self.ending, self.origin = "running", "", None, data["origin"]
                self.prompt, self.paused, self.started = None, False, event
                self.tokens.append(data.get("token"))
            case "clock_jumped":
                self.clock_jumped = True
            case "run_ended":
                self.state, self.reason, self.ending = data["state"], data["reason"], data.get("code")
                self.prompt, self.paused = None, False
            case "prompt":
                self.prompt, self.prompts = event, data["number"]
            case "answered":
                self.prompt = None
                self.positions[data["control"]] = data["position"]
            case "switched":
                self.positions[data["control"]] = data["position"]
            case "paused" | "unpaused":
                self.paused = event.kind == "paused"
            case "inputs_corrected":
                self.inputs.update(data["files"])

    def _follow_loads(self, event: Event, data: dict[str, Any]) -> None:
        match event.kind:
            case "zeroed":
                self.zero = self.reading = self.pore_pressure_base = data["raw"]
                self.unloaded = False  # any venting so far was of the last specimen
            case "reading":
                self.reading = data["raw"]
            case "pressure_set":
                self.pressure, self.clock_jumped = event, False
                self.standing_flags = {flag: True for flag, lasting in self.standing_flags.items() if lasting}
            case "loads_ordered":
                self.loads, self.loads_reached = {k: v for k, v in data.items() if k != "at"}, False
                self.unloaded = self.vented = False
            case "loads_reached":
                self.loads_reached = True
            case "venting" | "vented":
                self.unloaded, self.vented = True, event.kind == "vented"
                self.positions.pop("drainage", None)  # whoever vents a cell may well turn it
            case "consolidation_changed":
                self.consolidation_time = data["duration"]
                self.consolidation_changes += 1
            case "consolidated":
                self.pore_pressure_base = self.reading
            case "standing_flag":
                self.standing_flags[data["flag"]] = data["lasting"]

    def _follow_steps(self, event: Event, data: dict[str, Any]) -> None:
        match event.kind:
            case "stage_started":
                self.stage, self.steps_in_stage, self.consolidation_time = event, 0, None
                if data["settings"]["kind"] in ("saturate", "consolidate"):
                    self.loading_stage, self.drainage = data["settings"], "open"
                self.drainage = data["settings"].get("drainage", self.drainage)
                if data["settings"]["kind"] == "consolidate":
                    self.consolidations.append(data["stage"])
            case "stage_finished":
                self.stages_finished = data["stage"]
            case "step_started":
                self.step, self.latest_kind = OpenStep(event, self.largest_strain), data["kind"]
                self.prior_strains[data["stage"], data["series"], data["step"]] = self.largest_strain
            case "step_finished" | "step_skipped":
                self.step = None
                self.steps_in_stage += 1
                if event.kind == "step_finished":
                    self.steps_finished += 1
                    if not has_code(data["notes"], Code.FAULT_DURING_STEP):
                        self.last_steps[data["kind"]] = event
            case "listening" | "shots_started":
                self.records = data["record"]
            case "burst_started":
                self.records = data.get("last_record", data["record"])
                if self.step:
                    self.step.burst = event
            case "burst_finished" | "burst_interrupted" if self.step:
                self._count_burst(self.step, event, data)

    def _count_burst(self, step: OpenStep, event: Event, data: dict[str, Any]) -> None:
        if step.burst and step.burst["measuring"] and data["cycles"]:
            step.strained, step.complete = True, event.kind == "burst_finished"
            if data["usable"]:
                step.record = data["record"]
            if not strain_in(event):  # it was not seen, so it may have reached its target
                self.largest_strain = max(self.largest_strain, step.started["target"] or 0.0)
        # What was not measured counts in full, unless the burst was planned to be harmless.
        planned = step.burst is not None and not step.burst.data.get("harmless")
        step.damaging_cycles += data.get("damaging_cycles", data["cycles"] if planned else 0)
        step.budget_spent += data["cycles"] if data["drive"] == "resonant" and planned else 0
        step.burst = None
        step.cycles += data["cycles"]
        self.cycles += data["cycles"]
