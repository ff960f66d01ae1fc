"""A run, opened for reading."""

import functools
import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from ..analysis.codes import Code, Flag
from ..analysis.record import Record
from ..analysis.uncertainty import Budget
from ..analysis.waveforms import Line, Waveforms
from ..errors import InputError
from ..inputs.project import Project, project_of
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from . import recovery, tables
from .agreement import with_agreement
from .amendments import Amendment, amendments_in
from .folder import Gap, ImportInputs, Inputs, RunFolder
from .journal import Event
from .results import (
    CycleResult,
    Reading,
    Reduced,
    StepResult,
    StoredStep,
    StressStrainLoop,
    convert,
    reduce_step,
    step_name,
    stored_step,
)
from .soundness import with_ratios
from .status import status_of
from .strain_history import StrainHistory
from .tables import BUDGET, CYCLES, READINGS, RESULTS

FIGURE = "curves.png"
REPORTS = "report.html", "report.pdf"
_BUDGET_COLUMNS = ["stage", "series", "step", "term", "nature", "g_interval_mpa", "damping_interval", "source"]

StepKey = tuple[int, int, int]  # stage, series and step


class Run:
    """A run folder as it stood when opened. Results are reduced from the raw records when first asked for.

    An imported run has no `protocol`, and has a `specimen` or a `rig` only if it was given one.
    """

    def __init__(
        self,
        folder: RunFolder,
        inputs: Inputs | ImportInputs | None = None,
        known: Mapping[StepKey, Reduced] | None = None,
    ) -> None:
        """The process that is running the test gives the steps that it has reduced already, as `known`."""
        self._folder, self._known = folder, known or {}
        self._history = folder.history()
        self._inputs = inputs or folder.any_inputs(self._history)
        status = status_of(folder.path, self._history, ours=known is not None)
        self._zero = self._history.zero or {}
        self.unsaved: dict[str, str] = {}  # derived files that could not be updated, each with the reason
        self.path: Path = folder.path
        self.simulated: bool = folder.simulated
        self.state: str = status.state
        self.reason: str = self._history.reason
        self.protocol: Protocol | None = self._inputs.protocol if isinstance(self._inputs, Inputs) else None
        self.specimen: Specimen | None = self._inputs.specimen
        self.rig: Rig | None = self._inputs.rig

    @property
    def label(self) -> str:
        imported = self._folder.imported
        name = self.specimen.id if self.specimen else (imported or {})["file"]
        return f"{name}{' (imported)' if imported else ' (simulated)' if self.simulated else ''}"

    @functools.cached_property
    def results(self) -> list[StepResult]:
        rows = list(self._with_ratios([step.result for step in self._reduced.values()]))
        return with_agreement(rows) if self.protocol else rows

    @functools.cached_property
    def cycles(self) -> list[CycleResult]:
        return [cycle for step in self._reduced.values() for cycle in step.cycles]

    @functools.cached_property
    def project(self) -> Project:
        """From the project.toml above the run. It is empty if there is none."""
        return project_of(self.path)

    def detail(self, key: str) -> Any:
        """One of the specimen's keys, or else the project's of that name, or None."""
        own = getattr(self.specimen, key, None)
        return getattr(self.project, key, None) if own in (None, "") else own

    @property
    def amendments(self) -> list[Amendment]:
        return list(amendments_in(self.path, self._folder.events()))

    def stored_step(self, row: StepResult) -> StoredStep | None:
        """What a row was reduced from. An imported row has none."""
        if not isinstance(self._inputs, Inputs) or row.record is None:
            return None
        return stored_step(self._step_facts()[row_key(row)], self._folder.records, self._zero, self._inputs)

    def events(self) -> list[Event]:
        return list(self._folder.events())

    def record(self, number: int) -> Record:
        """The raw record that a result's `record` names."""
        return self._folder.records.load(number)

    def loop(self, row: StepResult) -> StressStrainLoop:
        """The loop from which a torsion row has its G and damping."""
        if (line := self._loop(row)) is None:
            raise InputError(f"{self.path}: step {step_name(row)} has no loop; name a torsion step")
        strain, stress = (values - (values.max() + values.min()) / 2 for values in line)
        return StressStrainLoop(strain, stress / 1e3)

    def budget(self, row: StepResult) -> Budget:
        """The terms of a row's intervals. An imported row has none."""
        return self._reduced[row_key(row)].budget

    def waveforms(self, row: StepResult) -> Waveforms | None:
        """Only a resonant step of our own has them."""
        return self._reduced[row_key(row)].waveforms

    def gap(self) -> Gap | None:
        return self._folder.gap()

    def unsaved_message(self) -> str:
        """Empty if all were saved."""
        states = (
            f"{name} is {'out of date' if (self.path / name).is_file() else 'missing'} ({why})"
            for name, why in self.unsaved.items()
        )
        mend = "Close any that is open in another program, or free some space; then use `rcts reduce`."
        return f"Not saved: {'; '.join(states)}. {mend}" if self.unsaved else ""

    def save_each(self, writers: Mapping[str, Callable[[], object]]) -> None:
        """By the name of the file that each writes. One that fails is noted, and does not hold the others up."""
        for name, write in writers.items():
            try:
                write()
                self.unsaved.pop(name, None)
            except Exception as error:
                cause = error.__context__ if isinstance(error.__context__, OSError) else error
                self.unsaved[name] = getattr(cause, "strerror", None) or str(error)
                logging.getLogger("rcts").debug("%s could not be written", name, exc_info=True)

    def write_tables(self) -> None:
        source = "simulated" if self.simulated else "measured"

        def readings() -> Iterator[dict[str, object]]:
            for event in self._folder.events():
                if event.kind == "reading" and self.rig:
                    reading = convert(event["raw"], self._zero, self.rig)
                    yield {"time_s": event.time, "stage": event["stage"], **vars(reading), "source": source}

        def terms() -> Iterator[dict[str, object]]:
            for row in self.results:
                for term in self.budget(row):
                    place = {"stage": row.stage, "series": row.series, "step": row.step}
                    sizes = {"g_interval_mpa": term.g * abs(row.g_mpa), "damping_interval": term.damping}
                    yield {**place, "term": term.name, "nature": term.kind, **sizes, "source": source}

        def table(name: str, columns: list[str], rows: Callable[[], Iterator[dict[str, object]]]) -> None:
            self.save_each({name: lambda: tables.write(self.path / name, columns, rows())})

        table(RESULTS, [f.name for f in fields(StepResult)], lambda: map(vars, self.results))
        table(CYCLES, [f.name for f in fields(CycleResult)], lambda: map(vars, self.cycles))
        table(READINGS, ["time_s", "stage", *vars(Reading()), "source"], readings)
        if self.protocol:
            table(BUDGET, _BUDGET_COLUMNS, terms)
        # A report must not outlive the tables that it was made from.
        self.save_each({name: functools.partial((self.path / name).unlink, missing_ok=True) for name in REPORTS})

    def _loop(self, row: StepResult) -> Line | None:
        return self._reduced[row_key(row)].loop

    def _step_facts(self) -> dict[StepKey, dict[str, Any]]:
        """As each step journalled them, with what has been chosen in review since."""
        steps: dict[StepKey, dict[str, Any]] = {}
        for event in self._folder.events():
            if event.kind == "step_finished":
                steps[step_key(event)] = event.data
            elif event.kind == "step_rechecked" and step_key(event) in steps:
                steps[step_key(event)] = steps[step_key(event)] | event.data
            elif event.kind == "step_amended" and step_key(event) in steps:
                steps[step_key(event)] |= event["facts"]
        return steps

    def _steps(self) -> Iterator[Reduced]:
        assert isinstance(self._inputs, Inputs)
        folder, seen = self._folder, self._step_facts()
        for key, facts in seen.items():
            try:
                yield self._known.get(key) or reduce_step(facts, folder.records, self._zero, self._inputs)
            except InputError:
                yield recovery.without_record(self.path, facts["result"], corrected=self._inputs_corrected())
        if folder.gap():
            lost = recovery.from_tables(self.path, corrected=self._inputs_corrected())
            yield from (reduced for reduced in lost if row_key(reduced.result) not in seen)

    def _inputs_corrected(self) -> bool:
        original = self._folder.inputs()
        return any(getattr(original, role).table() != getattr(self, role).table() for role in ("specimen", "rig"))

    def _with_ratios(self, rows: list[StepResult]) -> Iterator[StepResult]:
        """G0 begins afresh at each consolidation."""
        stages = enumerate(self.protocol.stages if self.protocol else (), 1)
        planned = [n for n, stage in stages if stage.kind == "consolidate"]
        return with_ratios(rows, [*self._history.consolidations, *planned])

    @functools.cached_property
    def _reduced(self) -> dict[StepKey, Reduced]:
        """Each step, with the flags that later events and earlier strains have put on it."""
        steps = {row_key(step.result): step for step in self._steps()}
        for event in self._folder.events():
            if event.kind == "step_doubted":
                steps[step_key(event)] = _flagged(steps[step_key(event)], [event["flag"]])
            elif event.kind == "step_excluded" and (step := steps.get(step_key(event))):
                kept = tuple(flag for flag in step.result.flags if flag.code != Code.EXCLUDED)
                flags = (*kept, Flag(Code.EXCLUDED)) if event["reason"] else kept
                row = replace(step.result, flags=flags, excluded=event["reason"])
                steps[step_key(event)] = step._replace(result=row)
        if self.protocol:
            borne, priors = StrainHistory(), self._folder.history().prior_strains
            for key, step in steps.items():
                borne.add(step.result, priors.get(key, 0.0))
            for key, row in zip(steps, borne.rows, strict=True):
                added = [flag for flag in row.flags if flag not in steps[key].result.flags]
                steps[key] = _flagged(steps[key], added)._replace(result=row)
        return steps


def _flagged(step: Reduced, flags: list[Flag]) -> Reduced:
    """Its row, and each of its cycles."""
    cycles = [replace(cycle, flags=(*cycle.flags, *flags)) for cycle in step.cycles]
    return step._replace(result=replace(step.result, flags=(*step.result.flags, *flags)), cycles=cycles)


def step_key(event: Event) -> StepKey:
    return event["stage"], event["series"], event["step"]


def row_key(row: StepResult) -> StepKey:
    return row.stage, row.series, row.step
