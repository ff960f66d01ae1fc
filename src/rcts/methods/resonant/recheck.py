"""The first steps of a series may be too weak to check the sensors' gain. A later step's check serves them too."""

from dataclasses import replace

from ...analysis.codes import Code
from ...runs.results import StepResult, reduce_step
from ...runs.run import row_key, step_key
from ...runs.soundness import with_ratios
from ..soil_test import SoilTest


def gain_checks(test: SoilTest, record: int | None) -> list[dict[str, float]]:
    """The best of the other bursts' so far."""
    return [check for check in test.estimate.checks if check["record"] != record]


def recheck(test: SoilTest, rows: list[StepResult]) -> list[StepResult]:
    """The same rows. One whose only flag is an unchecked gain is reduced again, and replaced if that clears it."""
    logbook, history = test.bench.logbook, test.history
    unchecked = {row_key(row): row for row in test.rows if tuple(row.flag_codes) == (Code.GAIN_UNCHECKED,)}
    cleared = {}
    for event in logbook.events() if unchecked else ():
        if event.kind != "step_finished" or event["stage"] != history.stage_number or step_key(event) not in unchecked:
            continue
        key, checks = step_key(event), gain_checks(test, event["record"])
        if logbook.records.load_if_sound(event["record"]) is None:
            continue
        reduced = reduce_step(event.data | {"checks": checks}, logbook.records, history.zero or {}, test.bench.inputs)
        if not reduced.result.flags:
            test.reduced[key], cleared[key] = reduced, replace(reduced.result, prior_strain=unchecked[key].prior_strain)
            place = dict(zip(("stage", "series", "step"), key, strict=True))
            test.bench.emit("step_rechecked", **place, checks=checks, result=vars(cleared[key]))
    if not cleared:
        return rows
    test.rows = list(with_ratios((cleared.get(row_key(row), row) for row in test.rows), history.consolidations))
    return test.rows[len(test.rows) - len(rows) :]
