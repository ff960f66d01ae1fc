"""Taking a stage's steps in turn, so that none is lost or done twice."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..analysis.codes import Code, Flag
from ..bench import conditions, loading
from ..bench.errors import Fault, Interrupted
from ..errors import InputError, RunFailed
from ..registry import method_of
from ..runs import tables
from ..runs.agreement import with_agreement
from ..runs.journal import Event
from ..runs.results import StepResult, reduce_step
from ..runs.run import row_key
from ..runs.soundness import with_ratios
from ..runs.tables import CYCLES, RESULTS
from .soil_test import SoilTest

REPEATABLE_STRAIN = 1e-4  # up to this strain, a few more cycles do no damage
MOST_ATTEMPTS = 3
_ROUNDING = 1.01  # with room for the specimen to have settled since the step was aimed
_RECOVERY = 5  # s for a passing fault to pass


@dataclass(frozen=True)
class Outcome:
    record: int | None
    notes: list[Flag] = field(default_factory=list)
    exhausted: bool = False  # the rig can go no higher, so the rest of the series is skipped
    failure: RunFailed | None = None  # ends the run, once the step is saved
    facts: dict[str, Any] = field(default_factory=dict)  # anything else that reducing it needs


class Skipped(Exception):
    """The step is beyond what the rig can do."""


def run_steps(
    test: SoilTest,
    kind: str,
    targets: Sequence[float | None],
    perform: Callable[[int], Outcome],
    repeat: bool,
    series: int = 1,
    min_g_ratio: float | None = None,
) -> list[StepResult]:
    """`targets` are strains, or None where a step is not set by strain; `perform` is given a step's index.

    `repeat` is the user's choice to do again a large-strain step that was interrupted.
    """
    history, results = test.history, []
    total = series * len(targets)
    while (done := history.steps_in_stage) < total:
        number, index = divmod(done, len(targets))
        test.bench.tell("progress", stage=history.stage_number, fraction=done / total)
        if history.step is None:
            test.bench.checkpoint()
            begin_step(test, kind, targets[index], series=number + 1, step=index + 1)
        try:
            _skip_if_over(test, number + 1, min_g_ratio)
            outcome = attempt(test, targets[index], functools.partial(perform, index), repeat)
        except Skipped as reason:
            drop_step(test, str(reason))
            continue
        repeat = False
        results.append(finish_step(test, outcome))
    return results


def _skip_if_over(test: SoilTest, series: int, min_g_ratio: float | None) -> None:
    """It goes by the journal, so that a resumed run skips the same steps."""
    history = test.history
    last = history.last_steps.get(history.latest_kind)
    if last is None or last["stage"] != history.stage_number:
        return
    if last["series"] == series and last.data.get("exhausted"):
        raise Skipped("the previous step reached the limit of the rig or the specimen")
    if min_g_ratio and (ratio := _g_ratio(test)) < min_g_ratio:
        raise Skipped(f"G/G0 has fallen to {ratio:.2f}, below the stage's min_g_ratio")


def _g_ratio(test: SoilTest) -> float:
    """Of the latest step. If no row has given G0, the bursts that led up to it have."""
    row, estimate = test.rows[-1], test.estimate
    curve = estimate.torsion if estimate.loops else estimate.resonant
    return 1e6 * row.g_mpa / curve.g0 if math.isnan(row.g_ratio) and curve.points else row.g_ratio


def begin_step(test: SoilTest, kind: str, target: float | None, **place: int) -> None:
    history = test.history
    conditions.check_pore_pressure(test.bench)
    place = {"stage": history.stage_number, "series": 1, "step": history.steps_in_stage + 1} | place
    test.bench.emit("step_started", **place, kind=kind, target=target)


def drop_step(test: SoilTest, reason: str) -> None:
    if step := test.history.step:
        test.bench.emit("step_skipped", **_identity(step.started), reason=reason)


def _identity(started: Event) -> dict[str, Any]:
    return {key: started[key] for key in ("stage", "kind", "series", "step", "target")}


def can_damage(target: float | None) -> bool:
    return target is None or target > REPEATABLE_STRAIN * _ROUNDING


def attempt(test: SoilTest, target: float | None, perform: Callable[[], Outcome], repeat: bool = False) -> Outcome:
    step = test.history.step
    assert step is not None
    problem = None
    for tried in range(MOST_ATTEMPTS):
        if step.strained and can_damage(target):
            if tried or not repeat:
                return Outcome(step.record, [] if step.complete else [Flag(Code.INTERRUPTED)])
            test.bench.raise_flag(Flag(Code.STEP_REPEATED))
        try:
            return perform()
        except Interrupted as error:
            problem = str(error)
            test.bench.emit("warning", message=f"A burst failed: {problem}.")
            test.bench.wait(_RECOVERY)
    raise Fault(Flag(Code.BURSTS_SPOILT, tries=MOST_ATTEMPTS, problem=problem))


def finish_step(test: SoilTest, outcome: Outcome) -> StepResult:
    """Save the open step, and only then raise whatever has gone wrong."""
    history = test.history
    assert history.step is not None
    failure: Exception | None = None
    try:
        conditions.take_reading(test.bench)
        loading.hold(test.bench)
    except Exception as error:
        # The measurement is made, so it is saved whatever else has gone wrong.
        failure = error
    notes = [*outcome.notes, *history.standing_flags]
    if isinstance(failure, RunFailed):
        notes.append(Flag(Code.PRESSURES_UNCONFIRMED))
    data = (
        _identity(history.step.started)
        | outcome.facts
        | {
            "record": outcome.record,
            "exhausted": outcome.exhausted,
            "cycles": round(history.step.cycles, 2),
            "damaging_cycles": round(history.step.damaging_cycles, 1),
            "notes": notes,
            "pressure": conditions.effective_pressure(test.bench),
            "raw": history.reading,
        }
    )
    data |= method_of(history.step.started["kind"]).facts(test, outcome)
    if test.estimate.mount is not None:
        data["mount"] = test.estimate.mount
    if test.estimate.range_error:
        data["range_error"] = round(test.estimate.range_error, 4)
    if history.clock_jumped:
        data["remarks"] = [*outcome.facts.get("remarks", ()), Flag(Code.CLOCK_JUMPED)]
    if history.pressure:
        data |= {
            "age": round(test.bench.time - history.pressure.time, 1),
            "stress_ratio": history.pressure["stress_ratio"],
        }
    records, moved = test.bench.logbook.records, test.latest_motion.get(outcome.record)
    reduce = functools.partial(reduce_step, data, records, history.zero or {}, test.bench.inputs, moved)
    try:
        reduced = reduce()
    except InputError:  # a record that was stored before an interruption has been lost since
        data["record"] = None
        notes.append(Flag(Code.RECORD_LOST))
        reduced = reduce()
    result = test.strain_history.add(reduced.result, history.step.prior_strain)
    result = with_agreement(list(with_ratios([*test.rows, result], history.consolidations)))[-1]
    test.bench.emit("step_finished", **data, result=vars(result))
    test.reduced[row_key(result)] = reduced
    test.rows.append(result)
    try:
        tables.append(test.bench.logbook.path / RESULTS, [vars(result)])
        tables.append(test.bench.logbook.path / CYCLES, map(vars, reduced.cycles))
    except (PermissionError, IsADirectoryError):
        test.bench.emit("warning", message="A table is open in another program; it is rebuilt when the run ends.")
    if failure := outcome.failure or failure:
        raise failure
    return result
