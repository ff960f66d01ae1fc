"""Amending a finished run: correcting its inputs, excluding points, and choosing how a step is reduced."""

import contextlib
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.damping import cycles_after
from ..analysis.motion import motion
from ..curves.options import quantity
from ..errors import InputError
from ..inputs.files import File
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..inputs.units import Quantity
from ..opening import run_in
from ..output.report import writer
from ..output.report.traces import traces_of
from ..runs.amendments import Change, signature
from ..runs.folder import RunFolder
from ..runs.journal import Event
from ..runs.recovery import KEPT, keep_tables
from ..runs.results import StepResult, step_name
from ..runs.run import Run, row_key, step_key
from ..runs.status import status_of
from .summary import SUMMARY, refresh_summary

_ARRIVAL = Quantity("s", "450 us", 1e-5, 0.02)


def reduce(
    folder: File,
    *,
    specimen: File | Specimen | None = None,
    rig: File | Rig | None = None,
    by: str | None = None,
    reason: str | None = None,
) -> Run:
    """Rebuild a run's tables, figure and report from its raw records.

    A corrected specimen or rig is kept beside the original, and is used from then on. That is an amendment, which
    records who made it and why. Once a report on the run has been issued, `by` and `reason` are required.
    """
    stored = RunFolder(Path(folder))
    with stored.occupy(), _writing():
        history = stored.history()
        inputs = stored.any_inputs(history).corrected(specimen, rig)
        signed = _signed(stored, by, reason) if stored.changes(history, inputs) else None
        run = run_in(stored, inputs)
        run.results  # noqa: B018  (an import's damaged record must stop us before anything is written)
        if gap := stored.gap():
            keep_tables(stored.path)
            logging.getLogger("rcts").warning("%s The tables as they were found are in %s.", gap, stored.path / KEPT)
        stored.correct(history, inputs, signed)
        run.write_tables()
    run.state = status_of(stored.path, history).state
    writer.draw(run)
    run.save_each({f"../{SUMMARY}": lambda: refresh_summary(run)})
    if problem := run.unsaved_message():
        raise InputError(f"{run.path}: {problem}")
    return run


def exclude(
    folder: File, step: StepResult, reason: str | None, *, by: str | None = None, why: str | None = None
) -> Run:
    """Set a point aside for a reason; or with None take it back, and say `why`. Nothing is deleted."""
    stored = RunFolder(Path(folder))
    if reason is not None and not reason.strip():
        raise InputError("Give the reason for excluding the point.")
    with stored.occupy(), _writing():
        events = list(stored.events())
        finished = (step_key(e) for e in events if e.kind == "step_finished")
        if row_key(step) not in (map(row_key, run_in(stored).results) if stored.imported else finished):
            raise InputError(f"{folder}: has no such step")
        signed = _signed(stored, by, reason or why)
        if reason is None:  # an empty reason is what takes a point back
            signed |= {"reason": "", "why": signed["reason"]}
        stored.log(Event("step_excluded", events[-1].time, _place(step) | signed))
    return reduce(folder)


def choose_decay(
    folder: File, step: StepResult, cycles: tuple[int, int] | None, *, by: str | None = None, reason: str | None = None
) -> Run:
    """Fit a resonant step's free decay from the first to the last of these cycles; or with None, as rcts chooses."""
    stored = run_in(RunFolder(Path(folder))).stored_step(step) if step.kind == "resonant" else None
    if stored is None or stored.record is None:
        raise InputError(f"{folder}: step {step_name(step)} has no free decay of its own; name a resonant step")
    most = cycles_after(motion(stored.record, stored.inputs.rig), stored.record.frequency)
    if cycles and not (1 <= cycles[0] < cycles[1] <= most):
        raise InputError(f"{folder}: step {step_name(step)}: choose two or more cycles, from 1 to {most}")
    old, new = (
        "{} to {}".format(*each) if each else "automatic" for each in (stored.facts.get("decay_cycles"), cycles)
    )
    return amend_step(folder, step, {"decay_cycles": cycles}, ("decay cycles", old, new), by, reason)


def pick_arrival(
    folder: File, step: StepResult, time: str | None, *, by: str | None = None, reason: str | None = None
) -> Run:
    """Set a bender step's arrival by hand, like "450 us" from the start of the drive; or with None, as rcts picks."""
    run = run_in(RunFolder(Path(folder)))
    if step.kind != "bender" or step.record is None or row_key(step) not in map(row_key, run.results):
        raise InputError(f"{folder}: step {step_name(step)} has no bender traces; name a bender step")
    seconds = None if time is None else quantity("time", _ARRIVAL, time)
    drawn = traces_of(run, step)
    latest = float(np.nanmax(drawn[0].raw[0], initial=0)) if isinstance(drawn, list) else 0.0
    if seconds and not latest / 10 < 1e6 * seconds < latest:
        raise InputError(f"--time: should be on the traces, from {latest / 10:.0f} to {latest:.0f} µs; correct it")
    amended = (event for event in run.events() if event.kind == "step_amended" and step_key(event) == row_key(step))
    earlier = [event["facts"].get("arrival") for event in amended]
    old, new = (f"{1e6 * each:.1f} µs" if each else "automatic" for each in (earlier[-1] if earlier else None, seconds))
    return amend_step(folder, step, {"arrival": seconds}, ("arrival", old, new), by, reason)


def amend_step(
    folder: File, step: StepResult, facts: Mapping[str, object], change: Change, by: str | None, reason: str | None
) -> Run:
    """The step is reduced with these `facts` from now on."""
    stored, (what, old, new) = RunFolder(Path(folder)), change
    data = {"facts": dict(facts), "changes": [(f"step {step_name(step)}, {what}", old, new)]}
    with stored.occupy(), _writing():
        stored.log(Event("step_amended", stored.history().time, _place(step) | data | _signed(stored, by, reason)))
    return reduce(folder)


def _place(step: StepResult) -> dict[str, Any]:
    return {"stage": step.stage, "series": step.series, "step": step.step}


def _signed(stored: RunFolder, by: str | None, reason: str | None) -> dict[str, str]:
    if not ((by or "").strip() and (reason or "").strip()) and any(e.kind == "issued" for e in stored.events()):
        raise InputError(f"{stored.path}: is in an issued report, so say who amends it and why, with --by and --reason")
    return signature(by, reason)


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename2 or error.filename}: cannot be written ({error.strerror}); "
            "close it in other programs, or free some space"
        ) from None
