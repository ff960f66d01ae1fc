"""Unattended series. Each specimen gets one run folder, since its stages share one history."""

import contextlib
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..analysis.codes import Code, Flag
from ..bench.connection import Simulation
from ..bench.control import Control
from ..bench.events import Listener, Notice, journal_failure, log
from ..bench.startup import load_inputs
from ..errors import InputError, RctsError, RunFailed, RunStopped
from ..inputs import files
from ..inputs.files import File
from ..inputs.limits import Limits
from ..inputs.project import project_of
from ..inputs.protocol import Protocol, Stage
from ..inputs.provenance import refuse_unproven
from ..inputs.rig import Rig
from ..inputs.series import Series
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from ..methods.consolidation.consolidate import ConsolidateStage
from ..methods.steps import can_damage
from ..opening import open_run
from ..runs import manifest
from ..runs.disk import folder_name, new_folder, new_path, write_whole
from ..runs.folder import Inputs, Logbook, RunFolder, SeriesFolder, lay_out_inputs
from ..runs.history import History
from ..runs.mailbox import Mailbox
from ..runs.narration import pressure_left
from ..runs.pictures import keep_photographs
from ..runs.run import Run
from ..runs.status import history_of
from ..runs.trust import agree, is_agreed
from .plan import plan_protocol, plan_stages
from .session import Session
from .summary import SUMMARY, SeriesRow, summary_rows, write_summary


def run_series(
    file: File,
    *,
    out: File | None = None,
    simulation: Simulation | None = None,
    notify: str | None = None,
    on_event: Listener | None = None,
) -> list[SeriesRow]:
    """Run a series file. Every input is checked, and copied, before the first specimen is touched."""
    return SeriesRun(create(Path(file), out, simulation, notify), simulation, notify).complete(on_event)


def resume_series(
    folder: File,
    *,
    rig: File | Rig | None = None,
    repeat: bool = False,
    simulation: Simulation | None = None,
    notify: str | None = None,
    on_event: Listener | None = None,
) -> list[SeriesRow]:
    """Go on with a series from the specimen that is in the cell."""
    return SeriesRun(Path(folder), simulation, notify, rig, repeat).complete(on_event)


def create(file: Path, out: File | None, simulation: Simulation | None, notice: str | None) -> Path:
    series = files.load(Series, file)

    def beside(name: str) -> File:
        path = file.parent / name
        return path if path.is_file() or path.suffix else name

    rig = files.load_rig(series.rig and beside(series.rig))
    if notice:
        Notice.of(notice)
    if series.notify:
        Notice.of(series.notify, f"{file}: notify", file.parent)
    gathered: dict[str, dict[str, Any]] = {}
    own_blocks = {}
    for number, entry in enumerate(series.specimens, 1):
        if entry.soil and not rig.built_in:
            raise InputError(f"{file}: specimen[{number}].soil: is only for the built-in simulated rig; remove it")
        protocols = [files.load_protocol(beside(name)) for name in entry.protocols or series.protocols]
        protocol, blocks = _combine(series, protocols)
        chosen = replace(simulation or Simulation(), soil=beside(entry.soil)) if entry.soil else simulation
        inputs, soil = load_inputs(protocol, file.parent / entry.file, rig, chosen)
        with _naming_protocols(series, blocks, protocols):
            plan_protocol(inputs)
            refuse_unproven(inputs.rig, inputs.specimen)
        name = f"{number:02d}-{folder_name(inputs.specimen.id)}"
        gathered[name], own_blocks[name] = {"specimen": inputs.specimen, "soil": soil, "protocol": protocol}, blocks
    path = new_path(out, series.name)
    project_of(path)  # a mistake in it would otherwise show only in the reports
    with new_folder(path) as draft:
        sections: dict[str, Any] = {"series": series, "rig": rig}
        sections |= {f"{name}.{role}": section for name, own in gathered.items() for role, section in own.items()}
        lay_out_inputs(draft, sections)
        for own in gathered.values():
            keep_photographs(own["specimen"], draft, path)
        given = simulation or Simulation()
        facts = manifest.new(
            simulated=rig.simulated,
            seed=given.seed,
            laboratory=given.laboratory,
            runs=list(gathered),
            own_blocks=own_blocks,
            tested_as={name: own["specimen"].group for name, own in gathered.items()},
            **({"notify_from": str(file.parent.absolute())} if series.notify else {}),
        )
        write_whole(draft / manifest.SERIES, facts)
        if series.notify:  # to start a series is to agree to its command, for this folder alone
            agree(*_notice_facts(series.notify, str(file.parent.absolute()), path))
    return path


def _notice_facts(command: str, home: str, folder: Path) -> tuple[str, ...]:
    return "notify", command, home, str(folder.resolve())


@contextlib.contextmanager
def _naming_protocols(series: Series, blocks: list[dict[str, Any]], protocols: list[Protocol]) -> Iterator[None]:
    """Make an error in the combined protocol name the file and the stage that the user wrote."""

    def own(found: re.Match[str]) -> str:
        number = int(found[1] or found[2])
        block = next(block for block in blocks if number <= block["last"])
        origin, number = protocols[block["index"]].origin, block["stages"][number - block["first"]]
        return f"{origin}: stage[{number}]" if found[1] else f"stage {number} of {origin}"

    try:
        yield
    except InputError as error:
        combined = re.escape(series.origin)
        raise InputError(re.sub(rf"{combined}: stage\[(\d+)\]|stage (\d+) of {combined}", own, str(error))) from None


def _combine(series: Series, protocols: list[Protocol]) -> tuple[Protocol, list[dict[str, Any]]]:
    """One protocol for a specimen's whole life. Pressure is the outer loop, so that it is never unloaded."""
    limits, stages, blocks = Limits(), list[dict[str, Any]](), []
    for protocol in protocols:
        limits = limits.tightened(protocol.limits)
        if protocol.radius != protocols[0].radius:
            raise InputError(
                f'{protocol.origin}: radius: must be "{protocols[0].radius}", as in the rest of the series'
            )
        if not protocol.stages:
            raise InputError(f"{protocol.origin}: stage: is missing; add at least one [[stage]]")
    if series.pressures and not isinstance(protocols[0].stages[0], ConsolidateStage):
        raise InputError(f"{series.origin}: pressures: need the first protocol to begin with a consolidate stage")
    pressures = series.pressures or (None,)
    for number, pressure in enumerate(pressures, 1):
        small_strains_only = series.large_strains == "last pressure" and number < len(pressures)
        for protocol in protocols:
            own = [_at_pressure(stage, pressure, small_strains_only=small_strains_only) for stage in protocol.stages]
            numbers = [n for n, stage in enumerate(own, 1) if stage]
            first = len(stages) + 1
            stages += [stage.table() for stage in own if stage]
            if numbers:
                blocks.append(
                    {"protocol": protocol.name, "first": first, "last": len(stages)}
                    | {"index": protocols.index(protocol), "stages": numbers}
                )
    table = {"name": series.name, "radius": protocols[0].radius, "limits": limits.table(), "stage": stages}
    return Protocol.parse(table, series.origin), blocks


def _at_pressure(stage: Stage, pressure: float | None, *, small_strains_only: bool) -> Stage | None:
    """`small_strains_only` leaves out every step that could damage the specimen, and so perhaps the whole stage."""
    if isinstance(stage, ConsolidateStage) and pressure is not None:
        return stage.replace(pressure=f"{pressure!r} Pa")
    if not small_strains_only or stage.sets_loads or stage.drive is None:
        return stage
    harmless = [target for target in getattr(stage, "targets", ()) if not can_damage(target)]
    return stage.replace(strain=harmless) if harmless else None


class SeriesRun:
    def __init__(
        self,
        folder: Path,
        simulation: Simulation | None = None,
        notice: str | None = None,
        rig: File | Rig | None = None,
        repeat: bool = False,
    ) -> None:
        self.folder, self._stored = folder.absolute(), SeriesFolder(folder)
        self._series = files.load_stored(Series, folder / "inputs" / "series.toml")
        self._simulation, self._repeat = simulation, repeat
        self._notice = None if notice is None else Notice.of(notice)
        if notice is None and (command := self._series.notify):
            home = self._stored.manifest.get("notify_from", ".")
            if is_agreed(*_notice_facts(command, home, folder)):
                self._notice = Notice.of(command, f"{self._series.origin}: notify", Path(home))
            else:
                log.warning(
                    "%s: notify: %r is not run, since you did not start this series in this folder. To have it run, "
                    "give it with --notify.", self._series.origin, command,
                )  # fmt: skip
        self.unsaved: dict[str, str] = {}  # what to say of each file, or run, that could not be brought up to date
        self.cell_pressure_kpa = 0.0
        self._new_rig = None if rig is None else files.load_rig(rig)
        self._control = Control()
        self._rows: dict[str, list[SeriesRow]] = {}

    @property
    def rows(self) -> list[SeriesRow]:
        return [row for rows in self._rows.values() for row in rows]

    def complete(
        self, on_event: Listener | None, on_session: Callable[[Session], None] | None = None
    ) -> list[SeriesRow]:
        mailbox, names = Mailbox(self.folder), self._stored.names
        ending = "finished."
        with mailbox.occupy(), self._control.watching(mailbox), self._control.catching_signals():
            begun = self._stored.begun()
            for name in names:
                self._summarise(name, open_run(self.folder / name) if name in begun else None)
            try:
                # Earlier specimens have left the cell, finished or not.
                for name in names[max(len(begun) - 1, 0) :]:
                    if self._control.stopping.is_set():
                        raise RunStopped(Flag(Code.STOPPED, why="on request"))
                    if name not in begun or history_of(self.folder / name).state != "finished":
                        self._run(name, name in begun, on_event, on_session)
                if failed := sorted({row.run for row in self.rows if row.state != "finished"}):
                    raise RunFailed(f"The series has ended, but these runs did not finish: {', '.join(failed)}.")
            except BaseException as error:
                ending = f"ended early. {error}"
                raise
            finally:
                self._tell_of_end(ending)
        return self.rows

    def _tell_of_end(self, ending: str) -> None:
        begun = [self.folder / name for name in self._stored.begun()]
        history = history_of(begun[-1]) if begun else History()
        self.cell_pressure_kpa = history.cell_pressure / 1e3
        label = "Simulated series" if self._stored.manifest["simulated"] else "Series"
        parts = label, self._series.name, ending, pressure_left(self.cell_pressure_kpa), *self.unsaved.values()
        if self._notice and (problem := self._notice.send("end", " ".join(parts), self.folder)):
            journal_failure(RunFolder(begun[-1]) if begun else Logbook(self.folder), history.time, problem)

    def _run(
        self, name: str, begun: bool, on_event: Listener | None, on_session: Callable[[Session], None] | None
    ) -> None:
        stored, folder = self._stored, self.folder / name
        index = stored.names.index(name)
        # A corrected rig file is handed on from run to run.
        last_rig = open_run(self.folder / stored.names[index - 1]).rig if index else None
        inputs = Inputs(stored.protocol(name), stored.specimen(name), last_rig or stored.rig())
        inputs = inputs.corrected(None, self._new_rig)
        simulation = self._simulation
        if inputs.rig.built_in:
            soil = files.load_stored(Soil, self.folder / "inputs" / f"{name}.soil.toml")
            seed, laboratory = stored.manifest["seed"] + index, stored.manifest.get("laboratory", "quiet")
            simulation = replace(simulation or Simulation(), soil=soil, seed=seed, laboratory=laboratory)
            self._simulation = replace(simulation, faults=())  # a fault is injected once
        if begun:
            session = Session.reopen(folder, rig=self._new_rig, repeat=self._repeat, simulation=simulation)
        else:
            session = Session(
                inputs.protocol, specimen=inputs.specimen, rig=inputs.rig, out=folder, simulation=simulation
            )
        later_bytes = sum(stage.bytes for stage in plan_stages(inputs)) * (len(stored.names) - index - 1)
        session.join_series(self._control, self._notice, change_specimen=index > 0, later_bytes=later_bytes)
        if on_session:
            on_session(session)
        try:
            session.complete(on_event)
        except RunFailed:
            if self._series.on_failure == "stop":
                raise
        finally:
            self._control.in_script = False
            with contextlib.suppress(RctsError):
                self._summarise(name, session.run)
                if problem := session.run.unsaved_message():
                    self.unsaved[name] = f"{name}: {problem}"

    def _summarise(self, name: str, run: Run | None) -> None:
        self._rows[name] = list(summary_rows(self._stored, name, run))
        try:
            write_summary(self.folder, self.rows)
            self.unsaved.pop(SUMMARY, None)
        except OSError as error:
            self.unsaved[SUMMARY] = f"Not saved: {SUMMARY} ({error.strerror}); `rcts resume` writes it again."
            log.warning(self.unsaved[SUMMARY])


def planned_runs(folder: Path) -> list[tuple[Path, Specimen, float]]:
    """Each of a series' runs, begun or not, with its specimen and the seconds that it should take."""
    stored, runs = SeriesFolder(folder), []
    rig = stored.rig()
    for name in stored.names:
        inputs = Inputs(stored.protocol(name), stored.specimen(name), rig)
        runs.append((folder / name, inputs.specimen, sum(stage.seconds for stage in plan_stages(inputs))))
    return runs


def series_seconds(series: Series, protocol: Protocol, specimen: Specimen, rig: Rig) -> float:
    """For one specimen of a series that has one protocol, and is yet to be made."""
    combined, blocks = _combine(series, [protocol])
    with _naming_protocols(series, blocks, [protocol]):
        return plan_protocol(Inputs(combined, specimen, rig)).seconds
