"""Running a test from Python: a whole protocol, or stage by stage."""

import atexit
import contextlib
import queue
import threading
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from ..analysis.codes import Code, Flag
from ..bench.bench import Bench
from ..bench.connection import Simulation, addresses_of, refuse_untrusted
from ..bench.control import Control
from ..bench.errors import explain
from ..bench.events import Listener, Listeners, Notice, journal_failure, log
from ..bench.loading import IdleMonitor
from ..bench.mounting import refuse_if_replaced
from ..bench.offset import bearable_torque, measure_offset
from ..bench.startup import keep_awake, link_for, load_inputs, transcribing
from ..errors import InputError, RunFailed, RunStopped
from ..inputs import files
from ..inputs.files import File
from ..inputs.limits import Limits
from ..inputs.protocol import Protocol, Stage
from ..inputs.provenance import refuse_unproven
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..methods.soil_test import SoilTest
from ..output.report import writer
from ..runs.disk import new_path
from ..runs.folder import RunFolder
from ..runs.history import History
from ..runs.journal import Event
from ..runs.live import listed
from ..runs.narration import pressure_left
from ..runs.requests import answer_request
from ..runs.results import StepResult
from ..runs.rig_state import hold_rig
from ..runs.run import Run
from . import stages
from .manual import Command, Manual
from .plan import Plan, plan_protocol, refuse_impossible, resolve
from .revision import reduce

_LONGEST_ENDING = 60  # s that an exiting interpreter waits for a run to be saved


class Session:
    """A specimen on a rig, and the run folder that records it. Use it in a `with` block, or `open` and `close` it.

    Inputs are checked here, and the rig is first used on opening. Between stages, the pressures are still monitored.
    However it ends, the drives are switched off, pressures are held, and the tables and report are written. A script
    with no `protocol` can still set `limits`, written as in a protocol file.
    """

    def __init__(
        self,
        protocol: File | Protocol | None = None,
        *,
        specimen: File | Specimen | None = None,
        rig: File | Rig | None = None,
        out: File | None = None,
        limits: dict[str, Any] | Limits | None = None,
        simulation: Simulation | None = None,
        notify: str | None = None,
        transcript: File | None = None,
    ) -> None:
        loaded = Protocol.parse({"name": "Script"}, "script") if protocol is None else files.load_protocol(protocol)
        if limits:
            loaded = loaded.replace(
                limits=loaded.limits.table() | (limits.table() if isinstance(limits, Limits) else limits)
            )
        self._inputs, self._soil = load_inputs(loaded, specimen, rig, simulation)
        if self._inputs.protocol.stages:
            plan_protocol(self._inputs)
        self._prepare(new_path(out, self._inputs.specimen.id), simulation, notify, transcript)

    @classmethod
    def reopen(
        cls,
        folder: File,
        *,
        rig: File | Rig | None = None,
        repeat: bool = False,
        simulation: Simulation | None = None,
        notify: str | None = None,
        transcript: File | None = None,
    ) -> Self:
        """Take up a run again. Entering the block finishes the stage that was interrupted, if any.

        `repeat` does an interrupted step above a strain of 1e-4 again, instead of keeping it as partial. `rig`
        replaces the stored rig file, for an address that has changed. The soil, seed and laboratory stay as they were.
        """
        session = cls.__new__(cls)
        stored = RunFolder(Path(folder))
        history = stored.history()
        session._inputs = stored.inputs(history).corrected(None, rig)
        (simulation or Simulation()).check(session._inputs.rig)
        stored.refuse_gap()
        session._prepare(stored.path, simulation, notify, transcript)
        session._folder, session._repeat, session._as_found = stored, repeat, history
        return session

    def _prepare(self, path: Path, simulation: Simulation | None, notify: str | None, transcript: File | None) -> None:
        self.folder: Path = path.absolute()  # a script may change its working folder
        self.specimen: Specimen = self._inputs.specimen
        self.simulated: bool = self._inputs.rig.simulated
        self._simulation = simulation or Simulation()
        self._transcript = None if transcript is None else Path(transcript).absolute()
        self._notice = None if notify is None else Notice.of(notify)
        self._folder: RunFolder | None = None
        self._as_found = History()  # of a run that is reopened
        self._repeat = self._change_specimen = False
        self._later_bytes = 0.0  # of disk, for the rest of a series
        self._purpose = ""  # in words, if it is not a test
        self._control, self._listeners = Control(), Listeners()
        self._test: SoilTest | None = None
        self._monitor: IdleMonitor | None = None
        self._error: BaseException | None = None
        self._unreported_error: BaseException | None = None  # if the script has not been told of it yet
        self._stack, self._signals = contextlib.ExitStack(), contextlib.ExitStack()
        self._in_use = threading.RLock()  # by the thread that is running a stage, or ending the run
        self._run: Run | None = None

    def subscribe(self, listener: Listener) -> None:
        """Have `listener(event)` called for each event, on a thread of its own."""
        self._listeners.add(listener)

    def stop(self) -> None:
        """Cut the drives now; the stage under way raises RunStopped. Safe from any thread."""
        self._control.stop()

    def pause(self) -> None:
        """Wait, with the drives off, once the present burst has ended."""
        self._control.handle("pause")

    def unpause(self) -> None:
        self._control.handle("unpause")

    def answer(self, reading: str | None = None) -> None:
        """Say that what the present prompt asks for has been done; or give the `reading` that it asks for."""
        if self._test and (prompt := self._test.history.prompt):
            self._control.handle(answer_request(prompt["number"], prompt.data.get("unit"), reading))

    def consolidate(self, pressure: str, duration: str, **settings: Any) -> list[StepResult]:
        """Arguments here and below are the keys of the stage in a protocol file."""
        return self.run_stage({"kind": "consolidate", "pressure": pressure, "duration": duration, **settings})

    def resonant(self, strain: Any, **settings: Any) -> list[StepResult]:
        return self.run_stage({"kind": "resonant", "strain": strain, **settings})

    def torsion(self, strain: Any = None, **settings: Any) -> list[StepResult]:
        return self.run_stage({"kind": "torsion", **({} if strain is None else {"strain": strain}), **settings})

    def prompt(self, message: str) -> None:
        self.run_stage({"kind": "prompt", "message": message})

    def run_stage(self, stage: Stage | dict[str, Any]) -> list[StepResult]:
        """Run one stage, and return the results of its steps."""
        with self._working() as test:
            number = test.history.stages_finished + 1
            try:
                parsed = Protocol.parse({"stage": [stage]}, self._inputs.protocol.origin).stages[0]
            except InputError as error:
                raise InputError(str(error).replace("stage[1]", f"stage[{number}]")) from None
            # A stage that is refused has moved nothing, so the script may go on.
            resolved = resolve(parsed, number, self._inputs)
            refuse_impossible(test, [resolved], number)
            return self._perform(test, resolved)

    def run_protocol(self) -> None:
        """Run those of the protocol's stages that have not been run."""
        with self._working() as test:
            for stage in self._inputs.protocol.stages[test.history.stages_finished :]:
                self._perform(test, resolve(stage, test.history.stages_finished + 1, self._inputs))

    @property
    def run(self) -> Run:
        """The run as it stands; once the session is closed, as it ended."""
        return self._run or Run(RunFolder(self.folder))

    def open(self) -> Self:
        """Take the rig, as entering a `with` block does. In a notebook, call `close` in a later cell."""
        if self._test is not None or self._run is not None:
            raise RuntimeError("a session is opened once; go on with Session.reopen")
        if self._folder is None and not self._purpose:
            refuse_unproven(self._inputs.rig, self.specimen)
        with contextlib.ExitStack() as stack:
            stack.callback(self._listeners.close)
            self._test = self._reach(stack)
            atexit.register(self._abandon)
            stack.callback(atexit.unregister, self._abandon)
            self._stack = stack.pop_all()
        try:
            with self._working() as test:
                with self._failing():
                    self._as_it_stands(test).write_tables()
                    stages.start(test, change_specimen=self._change_specimen, later_bytes=self._later_bytes)
                if stage := stages.unfinished_stage(test):
                    self._perform(test, stage, self._repeat)
        except BaseException as error:
            self._close(error)
            raise
        return self

    def close(self) -> None:
        """End the run, as leaving a `with` block does."""
        self._close(None)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as signals:
            signals.enter_context(self._control.catching_signals())
            self.open()
            self._signals = signals.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with self._signals:
            self._close(error)

    def complete(self, on_event: Listener | None) -> Run:
        if self._folder is None:
            plan_protocol(self._inputs)
        if on_event:
            self.subscribe(on_event)
        with self:
            self.run_protocol()
        return self.run

    def join_series(
        self, control: Control, notice: Notice | None, *, change_specimen: bool, later_bytes: float
    ) -> None:
        """A stop then ends the series too. With `change_specimen`, the last one is taken out first."""
        self._control, self._notice, self._change_specimen = control, notice, change_specimen
        self._later_bytes = later_bytes

    def use_for_check(self) -> None:
        """Its specimen is a bar or a dummy, so any that a run has left in the cell is taken out first."""
        self._purpose = "a check with a burst"

    def measure_torsion_offset(self, modulus: float) -> float | None:
        """On the bar or dummy that is mounted, whose G is `modulus`. It is cancelled from then on."""
        with self._working() as test, self._failing():
            if (volts := measure_offset(test.bench, bearable_torque(test.bench, modulus))) is not None:
                test.bench.emit("offset_measured", offset=-volts, message=f"The offset is {1e3 * volts:z.1f} mV.")
            return volts

    def plan(self) -> Plan | None:
        """Of a session that is about to begin its protocol."""
        return plan_protocol(self._inputs) if self._folder is None and self._inputs.protocol.stages else None

    def take_manual_control(self, commands: "queue.Queue[Command]") -> None:
        with self._working() as test, self._failing():
            while stage := Manual(test, commands).run():
                stages.run_stage(test, stage)

    def _reach(self, stack: contextlib.ExitStack) -> SoilTest:
        inputs, simulation = self._inputs, self._simulation
        refuse_untrusted(inputs.rig)
        addresses = list(addresses_of(inputs.rig).values())
        stack.enter_context(hold_rig(addresses))
        transcript = None if self._transcript is None else stack.enter_context(transcribing(self._transcript))
        facts: dict[str, Any] = {"seed": simulation.seed} if self.simulated else {}
        if inputs.rig.built_in:
            sizes = inputs.rig.draw_imperfections(simulation.laboratory, simulation.seed)
            facts |= {"laboratory": simulation.laboratory, "imperfections": sizes}
        self._folder = folder = self._folder or RunFolder.create(self.folder, inputs, self._soil, **facts)
        stack.enter_context(folder.occupy())
        stack.enter_context(self._control.watching(folder.mailbox))
        stack.enter_context(listed(folder.path, addresses))
        folder.refuse_gap()
        history, before = folder.history(), self._as_found
        if len(history.tokens) > len(before.tokens) or history.state == "finished" != before.state:
            raise InputError(f"{folder.path}: was run by another process meanwhile; see `rcts status`")
        refuse_if_replaced(folder.path, history, inputs.rig, folder.inputs(history).rig)
        folder.correct(history, inputs)
        link = link_for(stack, folder, inputs, simulation)
        self._simulator = link.simulator
        bench = Bench(folder, inputs, link, self._control, self._listeners, transcript)
        stack.callback(bench.release)
        bench.attended |= simulation.ask
        bench.purpose = self._purpose
        if self._notice:
            self._listeners.add(lambda event: self._tell_of_prompt(bench, event))
        if not self.simulated or simulation.speed is not None:
            keep_awake(stack, bench)
        return SoilTest(bench)

    @contextlib.contextmanager
    def _working(self) -> Iterator[SoilTest]:
        """The script controls the bench inside this block, and the idle monitor outside it."""
        self._stop_monitor()
        with self._in_use, self._control.catching_signals():
            if (told := self._unreported_error) is not None:
                self._unreported_error = None
                raise told
            if self._error is not None:
                raise RunFailed(f"This run has ended: {self._error} Continue with Session.reopen or rcts.resume.")
            if self._test is None:
                raise RuntimeError("use the session in a `with` block, or between `open` and `close`")
            self._control.in_script = False
            try:
                yield self._test
            finally:
                # After an error the run is ended at once, since a notebook may not close it for hours.
                if self._error is not None:
                    self._end(self._error)
                else:
                    self._monitor = IdleMonitor(self._test.bench, self._end_between_stages)
                self._control.in_script = True

    def _perform(self, test: SoilTest, stage: Stage, repeat: bool = False) -> list[StepResult]:
        with self._failing():
            return stages.run_stage(test, stage, repeat=repeat)

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
        """A script may catch an error, but it may not drive the rig again."""
        try:
            yield
        except BaseException as error:
            self._error = explain(error)
            if self._error is error:
                raise
            raise self._error from error

    def _stop_monitor(self) -> None:
        monitor, self._monitor = self._monitor, None
        if monitor is not None:
            monitor.stop()

    def _close(self, error: BaseException | None) -> None:
        self._control.in_script = False
        self._stop_monitor()
        self._end(error)
        told, self._unreported_error = self._unreported_error, None
        if told is not None:
            raise told from error

    def _end_between_stages(self, error: BaseException) -> None:
        """A stop, or a fault, between the script's stages."""
        self._error = explain(error)
        self._end(self._error)
        self._unreported_error = self._unreported_error or self._error

    def _abandon(self) -> None:
        """The interpreter is on its way out. A thread in the middle of a stage sees the stop, and ends the run."""
        self._control.stop()
        self._stop_monitor()
        if self._in_use.acquire(timeout=_LONGEST_ENDING):
            self._end(RunStopped(Flag(Code.STOPPED, why="because its script ended")))

    def _end(self, error: BaseException | None) -> None:
        """Make the rig safe, journal the ending, save what is derived, and only then say so. It is done once."""
        with self._in_use:
            test, self._test = self._test, None
            if test is None:
                return
            with self._stack:
                told = stages.finish(test, error)
                self._unreported_error = None if told is error else told
                self._run = self._as_it_stands(test)
                self._run.write_tables()
                writer.draw(self._run)
                if problem := self._run.unsaved_message():
                    log.warning(problem)
                state = stages.state_after(told)
                parts = f"{state}.", str(told or ""), pressure_left(test.history.cell_pressure / 1e3), problem
                self._send_notice(test.bench, "fault" if state == "failed" else "end", " ".join(filter(None, parts)))

    def _as_it_stands(self, test: SoilTest) -> Run:
        assert self._folder is not None
        return Run(self._folder, self._inputs, test.reduced)

    def _tell_of_prompt(self, bench: Bench, event: Event) -> None:
        if event.kind == "prompt" and not event["automatic"]:
            self._send_notice(bench, "prompt", f"is waiting: {event['message']}")

    def _send_notice(self, bench: Bench, kind: str, message: str) -> None:
        label = f"{'Simulated run' if self.simulated else 'Run'} {self.specimen.id}"
        if self._notice and (problem := self._notice.send(kind, f"{label} {message}", self.folder)):
            journal_failure(bench.logbook, bench.history.time, problem)


def run(
    protocol: File | Protocol,
    *,
    specimen: File | Specimen | None = None,
    rig: File | Rig | None = None,
    out: File | None = None,
    simulation: Simulation | None = None,
    notify: str | None = None,
    transcript: File | None = None,
    on_event: Listener | None = None,
) -> Run:
    """Run a whole protocol. Without `rig`, the cell is simulated. Raises RunFailed or RunStopped if it ends early."""
    session = Session(
        protocol, specimen=specimen, rig=rig, out=out, simulation=simulation, notify=notify, transcript=transcript
    )
    return session.complete(on_event)


def resume(
    folder: File,
    *,
    rig: File | Rig | None = None,
    repeat: bool = False,
    simulation: Simulation | None = None,
    notify: str | None = None,
    transcript: File | None = None,
    on_event: Listener | None = None,
) -> Run:
    """Finish a run after a stop, a fault, a kill or a power cut. Arguments are those of `Session.reopen`."""
    if has_finished(folder):
        # The rig may hold another specimen by now, so it is left alone. A kill may have cut the tables short.
        return reduce(folder, rig=rig)
    session = Session.reopen(
        folder, rig=rig, repeat=repeat, simulation=simulation, notify=notify, transcript=transcript
    )
    return session.complete(on_event)


def has_finished(folder: File) -> bool:
    stored = RunFolder(Path(folder))
    history = stored.history()
    count = len(stored.inputs(history).protocol.stages)
    return history.state == "finished" and history.stages_finished >= count


def check(protocol: File | Protocol, *, specimen: File | Specimen | None = None, rig: File | Rig | None = None) -> Plan:
    """Try a protocol against the rig's limits, and estimate its time and size. No instrument is touched."""
    rig = files.load_rig(rig)
    return plan_protocol(load_inputs(protocol, specimen or files.TEMPLATES / "specimen.toml", rig, None)[0])
