"""Following a run by reading its folder, whoever began it. The journal is the event stream."""

import math
import threading
import time
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ...analysis.codes import Code
from ...engine.plan import plan_stage
from ...errors import RctsError
from ...estimation.specimen import SpecimenEstimate
from ...methods.consolidation.consolidate import ConsolidateStage
from ...methods.steps import can_damage
from ...methods.torsion.reduction import coils_gain
from ...output.report.traces import resonant_traces, torsion_traces
from ...runs.folder import RunFolder
from ...runs.history import History
from ...runs.journal import Event
from ...runs.mailbox import Mailbox
from ...runs.narration import describe
from ...runs.recovery import journalled_row
from ...runs.results import Reading, StepResult, column_at, convert
from ...runs.run import step_key
from ...runs.soundness import with_ratios

_TICK, _ENDED_TICK = 1 / 60, 0.1  # s
_MOST_READINGS = 1000


@dataclass(frozen=True)
class StageLine:
    title: str
    fraction: float
    seconds_left: float


@dataclass(frozen=True)
class Progress:
    state: str
    message: str
    ending: Code | None
    stages: tuple[StageLine, ...]
    current: int  # counted from 0
    cycles: float
    prompt: int | None
    unit: str | None  # of the reading that the prompt asks for, if it does
    manual: bool
    consolidating: bool
    driving: bool  # a burst has begun, and has not been seen to end
    held: bool  # its series goes on
    largest_strain: float
    marking: bool  # the present step can damage the specimen


@dataclass(frozen=True)
class Conditions:
    """The cell, as the journal last has it."""

    reading: Reading
    read_at: float  # by the wall clock; NaN if it has not been read
    ordered_kpa: float  # the cell pressure, or 0 once it has been vented
    back_kpa: float
    zero: dict[str, float]
    loaded: bool  # whether the run has ordered any pressure


class Follower(threading.Thread):
    """`take` gives whichever of these have changed: inputs, progress, conditions, results, readings, log,
    resonant, torsion, rested, instruments and error."""

    def __init__(self, path: Path, series: Path | None = None) -> None:
        super().__init__(daemon=True, name="follower")
        self.path, self._series = path, series
        self.done = threading.Event()
        self._lock = threading.Lock()
        self._updates: dict[str, Any] = {}
        self._history, self._estimate = History(), SpecimenEstimate()
        self._results: dict[tuple[int, int, int], StepResult] = {}
        self._readings: list[dict[str, Any]] = []
        self._response: list[tuple[float, float, float]] = []
        self._plans: list[tuple[str, float]] = []
        self._frequency = 0.0
        self._shown: dict[str, object] = {}
        self._alive, self._held, self._probed = True, series is not None, 0.0
        self._driving, self._read_at, self._largest = False, math.nan, 0.0

    def take(self) -> dict[str, Any]:
        with self._lock:
            updates, self._updates = self._updates, {}
        return updates

    def run(self) -> None:
        try:
            self._folder = RunFolder(self.path)
            self._inputs = self._folder.inputs()
            stages = enumerate(self._inputs.protocol.stages, 1)
            self._plans = [(p.title, p.seconds) for p in (plan_stage(s, n, self._inputs) for n, s in stages)]
            self._post("inputs", self._inputs)
            events = self._folder.events()
            while not self.done.is_set():
                began = time.monotonic()
                self._look(events)
                self.done.wait(max(_TICK if self._alive else _ENDED_TICK, time.monotonic() - began))
        except (RctsError, OSError) as error:
            self._post("error", str(error))

    def _post(self, name: str, value: Any) -> None:
        with self._lock:
            self._updates[name] = [*self._updates.get("log", ()), *value][-500:] if name == "log" else value

    def _look(self, events: Any) -> None:
        # The lock first: if the engine has gone by then, the journal that is read next is all there is.
        if time.monotonic() > self._probed + 0.7:
            # Someone else who is only testing the lock must not pass for an engine that has come back.
            self._alive = self._folder.mailbox.occupied(timeout=0 if self._alive else 0.1)
            self._held = self._series is not None and Mailbox(self._series).occupied(0 if self._held else 0.1)
            self._probed = time.monotonic()
        latest, kinds = {}, set()
        for event in events:
            self._apply(event)
            kinds.add(event.kind)
            if event.kind in ("burst_finished", "burst_interrupted"):
                latest[event["drive"]] = event["record"]
        if "run_started" in kinds:
            self._alive = self._folder.mailbox.occupied(timeout=0)
        if kinds & {"step_finished", "step_rechecked", "step_doubted"}:
            self._post("results", list(with_ratios(self._results.values(), self._history.consolidations)))
        if "reading" in kinds:
            self._post("readings", self._readings[:: -(len(self._readings) // _MOST_READINGS + 1)][::-1])
        if kinds & {"run_started", "zeroed", "reading", "loads_ordered", "vented"}:
            self._post("conditions", self._conditions())
        progress = self._progress()
        if progress != self._shown.get("progress"):
            self._shown["progress"] = progress
            self._post("progress", progress)
        burst = self._history.step.burst if self._history.step else None
        if burst and burst["drive"] == "torsion":
            latest["torsion"] = burst["record"]
        for drive, number in latest.items():
            self._draw(drive, number)

    def _apply(self, event: Event) -> None:
        self._history.apply(event)
        self._estimate.apply(event)
        if line := describe(event):
            self._post("log", [f"{timedelta(seconds=round(event.time))}  {line.strip()}"])
        if event.kind.startswith(("burst_", "run_")):
            self._driving = event.kind == "burst_started"
        if event.kind in ("zeroed", "reading") and "at" in event.data:
            self._read_at = datetime.fromisoformat(event["at"]).timestamp()
        match event.kind:
            case "vented" | "loads_ordered":
                self._read_at, self._response = math.nan, []  # what was read before is no longer so
            case "inputs_corrected":
                self._inputs = self._folder.inputs(self._history)
            case "stage_started" if event["stage"] > len(self._plans):
                self._plans.append((event["title"], event["seconds"]))
            case "step_started" if not self._history.manual:
                self._response = []
            case "burst_started":
                self._frequency = event["frequency"]
            case "burst_finished" if event.data.get("response"):
                self._response = [*self._response[-200:], (self._frequency, event["response"], event["phase"])]
            case "step_finished" | "step_rechecked":
                self._results[step_key(event)] = journalled_row(event["result"])
                self._largest = max(self._largest, event["result"]["strain"] or 0.0)
            case "step_doubted":
                result = self._results[step_key(event)]
                self._results[step_key(event)] = replace(result, flags=(*result.flags, event["flag"]))
            case "reading":
                loaded = self._history.pressure.time if self._history.pressure else 0.0
                self._readings.append({"time": event.time, "loaded": loaded, **event.data})
            case "drive_rested":
                self._post("rested", event.data)
            case "connected":
                self._post("instruments", event["instruments"])

    def _draw(self, drive: str, number: int) -> None:
        records, history, rig, known = self._folder.records, self._history, self._inputs.rig, self._estimate
        record = records.load_if_sound(number) or records.spooled(number)
        if record is None or (drive == "resonant" and record.control != "stress"):
            return
        mark = number, len(record.time)
        if mark == self._shown.get(drive):
            return
        self._shown[drive] = mark
        column = column_at(convert(history.reading, history.zero or {}, rig), self._inputs)[0]
        if drive == "resonant":
            self._post(drive, (resonant_traces(record, rig, column), list(self._response)))
        else:
            coils = coils_gain({"weighings": known.constant_checks, "mount": known.mount}, column, rig)
            self._post(drive, torsion_traces(record, rig, column, coils.gain if coils else math.nan))

    def _conditions(self) -> Conditions:
        history, zero = self._history, self._history.zero or {}
        reading = convert(history.reading, zero, self._inputs.rig)
        if math.isnan(self._read_at):
            reading = replace(reading, cell_pressure_kpa=math.nan, pore_pressure_kpa=math.nan)
        back = 0.0 if history.vented else history.loads.get("back", 0.0)
        return Conditions(reading, self._read_at, history.cell_pressure / 1e3, back / 1e3, zero, bool(history.loads))

    def _progress(self) -> Progress:
        history, lines = self._history, []
        state, message = history.describe(self._alive)
        for number, (title, seconds) in enumerate(self._plans, 1):
            fraction = float(number <= history.stages_finished)
            if not fraction and history.stage and number == history.stage_number:
                if history.consolidation_time is not None:
                    seconds += history.consolidation_time - self._planned_time()
                if history.stage["steps"]:
                    fraction = history.steps_in_stage / history.stage["steps"]
                elif seconds > 0:
                    # On a real rig the journal may be half an hour old.
                    live = state in ("running", "paused") and not self._folder.simulated and history.origin
                    now = time.time() - history.origin if live and history.origin else history.time
                    fraction = min((now - history.stage.time) / seconds, 0.99)
            lines.append(StageLine(title, round(fraction, 3), round(seconds * (1 - fraction))))
        prompt = history.prompt["number"] if history.prompt and state == "waiting" else None
        return Progress(
            state=state,
            message=message,
            ending=history.ending,
            stages=tuple(lines),
            current=history.stage_number - 1,
            cycles=history.cycles,
            prompt=prompt,
            unit=history.prompt.data.get("unit") if history.prompt else None,
            manual=history.manual,
            consolidating=history.consolidating,
            driving=self._driving,
            held=self._held,
            largest_strain=self._largest,
            marking=history.step is not None and can_damage(history.step.started["target"]),
        )

    def _planned_time(self) -> float:
        """Of the present consolidation, before anyone changed it."""
        assert self._history.stage is not None
        return float(ConsolidateStage.parse(self._history.stage["settings"]).duration)  # type: ignore[arg-type]
