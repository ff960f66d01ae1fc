"""Changing a finished run: correcting its inputs, and excluding points."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..inputs.files import File
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..opening import run_in
from ..output.report import writer
from ..runs.folder import RunFolder
from ..runs.history import History
from ..runs.journal import Event
from ..runs.recovery import KEPT, keep_tables
from ..runs.results import StepResult
from ..runs.run import Run, row_key, step_key
from ..runs.status import status_of
from .summary import SUMMARY, refresh_summary


def reduce(folder: File, *, specimen: File | Specimen | None = None, rig: File | Rig | None = None) -> Run:
    """Rebuild a run's tables, figure and report from its raw records.

    A corrected specimen or rig is kept beside the original, and is used from then on.
    """
    stored = RunFolder(Path(folder))
    with stored.occupy(), _writing():
        history = History.of(stored.events())
        inputs = stored.any_inputs(history).corrected(specimen, rig)
        run = run_in(stored, inputs)
        run.results  # noqa: B018  (an import's damaged record must stop us before anything is written)
        if gap := stored.gap():
            keep_tables(stored.path)
            logging.getLogger("rcts").warning("%s The tables as they were found are in %s.", gap, stored.path / KEPT)
        stored.correct(history, inputs)
        run.write_tables()
    run.state = status_of(stored.path, history).state
    writer.draw(run)
    run.save_each({f"../{SUMMARY}": lambda: refresh_summary(run)})
    if problem := run.unsaved_message():
        raise InputError(f"{run.path}: {problem}")
    return run


def exclude(folder: File, step: StepResult, reason: str | None) -> Run:
    """Set a point aside for a reason, or with None take it back. Either is journalled; nothing is deleted."""
    stored, key = RunFolder(Path(folder)), {"stage": step.stage, "series": step.series, "step": step.step}
    if reason is not None and not reason.strip():
        raise InputError("Give the reason for excluding the point.")
    with stored.occupy(), _writing():
        events = list(stored.events())
        finished = (step_key(e) for e in events if e.kind == "step_finished")
        if row_key(step) not in (map(row_key, run_in(stored).results) if stored.imported else finished):
            raise InputError(f"{folder}: has no such step")
        stored.log(Event("step_excluded", events[-1].time, key | {"reason": " ".join((reason or "").split())}))
    return reduce(folder)


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename2 or error.filename}: cannot be written ({error.strerror}); "
            "close it in other programs, or free some space"
        ) from None
