"""Starting a run, running its stages, and ending it safely."""

import contextlib
import traceback

from ..analysis.codes import Code, Flag
from ..analysis.torsion import reduce_torsion
from ..bench import conditions, loading, mounting, switching
from ..bench.cut_out import missing_watchdog, require_cut_out
from ..bench.errors import Fault, ending_of, explain
from ..errors import InputError, RctsError, RunFailed, RunStopped
from ..inputs.protocol import Protocol, Stage
from ..methods.soil_test import SoilTest
from ..methods.torsion.burst import burst_facts, stopped_midway
from ..registry import method_of
from ..runs.results import StepResult
from . import manual
from .plan import plan_protocol, plan_stage, plan_stages, refuse_impossible, resolve


def start(test: SoilTest, *, change_specimen: bool = False, later_bytes: float = 0.0) -> None:
    """`later_bytes` is the disk space that the rest of a series needs."""
    bench, history = test.bench, test.history
    bench.start(calibration=test.rig.calibration)
    bench.emit("connected", instruments=bench.connect())
    bench.while_idle = lambda: loading.watch(bench)
    _account_for_crash(test)
    if reason_missing := missing_watchdog(bench):  # a card's output stays on if the computer dies
        require_cut_out(test.rig, reason_missing)
    bench.check_disk(later_bytes + sum(stage.bytes for stage in plan_stages(bench.inputs)[history.stages_finished :]))
    if history.zero is None:
        _begin(test, change_specimen)
    else:
        switching.restore(bench)
        mounting.resume(bench)
    if history.manual and history.stages_finished < history.stage_number:
        manual.close(test)


def _begin(test: SoilTest, change_specimen: bool) -> None:
    bench = test.bench
    stages = [resolve(stage, number, bench.inputs) for number, stage in enumerate(bench.inputs.protocol.stages, 1)]
    refuse_impossible(test, stages, 1, vented_first=change_specimen)
    for warning in plan_protocol(bench.inputs).warnings if stages else ():
        bench.emit("warning", message=warning)
    if bench.purpose:
        mounting.make_room_for_bar(bench, bench.purpose)
        bench.mount_simulated_specimen()
    else:
        mounting.begin(bench, change_specimen=change_specimen)
    conditions.zero(bench)


def unfinished_stage(test: SoilTest) -> Stage | None:
    history = test.history
    if history.stage is None or history.stages_finished == history.stage_number:
        return None
    return Protocol.parse({"stage": [history.stage["settings"]]}).stages[0]


def run_stage(test: SoilTest, stage: Stage, *, repeat: bool = False) -> list[StepResult]:
    """Begin the next stage, or go on with it if it was interrupted."""
    history = test.history
    number = history.stages_finished + 1
    stage = resolve(stage, number, test.bench.inputs)
    test.bench.checkpoint()
    if history.stage_number != number:
        plan = plan_stage(stage, number, test.bench.inputs)
        test.bench.emit(
            "stage_started", stage=number, title=plan.title, steps=plan.steps, seconds=plan.seconds,
            settings=stage.table(),
        )  # fmt: skip
    if drainage := getattr(stage, "drainage", None):
        conditions.set_drainage(test.bench, drainage)
    results = method_of(stage.kind).run(test, stage, repeat)
    test.bench.emit("stage_finished", stage=number)
    return results


def finish(test: SoilTest, error: BaseException | None) -> BaseException | None:
    """Make the rig safe, then journal how the run ended. Returns the error as the caller should see it."""
    problem = test.bench.shut_down()
    test.bench.logbook.records.tidy()
    told = explain(error) if error else None
    if problem:
        source, switch = ("card", "the amplifier") if test.rig.on_card else ("generator", "its output")
        earlier = f"{told or ''} "
        told = RunFailed(Flag(Code.OUTPUT_STILL_ON, earlier=earlier, source=source, error=problem, switch=switch))
    state = state_after(told)
    ending: dict[str, object] = {"state": state, "reason": str(told or ""), "cell_pressure": test.history.cell_pressure}
    ending |= {"code": ending_of(told).code, "values": ending_of(told).values}
    if told is not None and not isinstance(explain(error or told), RctsError | OSError | KeyboardInterrupt):
        ending["traceback"] = "".join(traceback.format_exception(told))
    try:
        if isinstance(error, Fault):
            _flag_last_step(test)
        test.bench.emit("run_ended", **ending)
    except OSError as failure:
        told = told or explain(failure)
        test.bench.tell("run_ended", state="failed", reason=str(told), cell_pressure=test.history.cell_pressure)
    return told


def state_after(error: BaseException | None) -> str:
    if error is None:
        return "finished"
    return "stopped" if isinstance(error, RunStopped | KeyboardInterrupt) else "failed"


def _flag_last_step(test: SoilTest) -> None:
    """A fault is detected only once it is large, and may have begun a step earlier."""
    history = test.history
    if last := history.last_steps.get(history.latest_kind):
        key = {name: last[name] for name in ("stage", "series", "step")}
        test.bench.emit("step_doubted", **key, flag=Flag(Code.FAULT_AFTER_STEP))


def _account_for_crash(test: SoilTest) -> None:
    """A burst that was begun and never seen to end may have run its whole length."""
    step = test.history.step
    if step is None or step.burst is None:
        return
    burst, facts = step.burst, {}
    record = None
    with contextlib.suppress(InputError):
        record = test.bench.logbook.records.recover(burst["record"])
    if record is not None and record.drive == "torsion":
        facts = stopped_midway(burst_facts(test, record, reduce_torsion(record, test.rig, test.column)))
    test.bench.emit(
        "burst_interrupted",
        record=burst["record"],
        drive=burst["drive"],
        cycles=burst["cycles"],
        usable=record is not None and record.drive == "torsion",
        reason="the process ended",
        **facts,
    )
