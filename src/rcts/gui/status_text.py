"""The status in words and numbers. Nothing is shown as ready or live unless that is known."""

import math
import time
from dataclasses import dataclass

from ..analysis.codes import Code
from ..inputs.provenance import why_uncalibrated
from ..runs.results import Reading, convert
from ..runs.status import span
from .run_controller import RunController
from .shared import theme
from .shared.text import counted, plain, sentence, title

_UNDER_PRESSURE = 2.0  # kPa; a controller's own zero is no better
_ALARM, _CAUTION, _QUIET = (theme.ALARM, "white"), (theme.CAUTION, "black"), ("#5F6B7A", "white")
_STATES = {"waiting": "Waiting for you", "opening": "Opening…", "starting": "Starting…", "finishing": "Finishing…"}


@dataclass(frozen=True)
class Numbers:
    values: list[float]  # cell, back and pore pressure, displacement and volume
    ordered: set[int]  # which of those are set-points
    source: str
    age: str


def simulated(controller: RunController) -> bool:
    return controller.simulated if controller.folder else controller.station.rig.simulated


def target(controller: RunController) -> str:
    if controller.folder is None:
        return controller.station.rig.name
    rig = "" if controller.state == "opening" and not controller.started_here else f"{controller.station.rig.name}  ·  "
    return f"{rig}{'series' if controller.series else 'run'} {controller.folder.name}"


def state(controller: RunController) -> str:
    station, progress = controller.station, controller.progress
    if station.job is not None:
        return f"{station.activity}{': waiting for you' if station.prompt else '…'}"
    if controller.calibrated_elsewhere:
        return "Another program is calibrating this rig. Stop acts on that."
    parts = []
    if controller.folder is not None:
        word = _STATES.get(controller.state, sentence(controller.state))
        doing = progress and controller.state in ("running", "paused") and progress.message
        parts.append(f"{word}: {plain(doing)}" if doing else word if word.endswith("…") else f"{word}.")
        if controller.series and controller.inputs:
            parts[0] = f"Specimen {controller.inputs.specimen.id}. {parts[0]}"
        if controller.busy:
            return parts[0]
    if (pressure := numbers(controller).values[0]) > _UNDER_PRESSURE:
        parts.append(f"The cell is under {pressure:.4g} kPa.")
    if controller.others:
        parts.append(f"Stop acts on {', '.join(one.label for one in controller.others)}.")
    if station.unreachable:
        parts.append(f"No answer from: {', '.join(title(role).lower() for role in station.unreachable)}.")
    elif faults := sum(not ok for ok, _ in station.findings.values()):
        parts.append(f"{counted(faults, 'check')} failed: see the Rig page.")
    elif not station.rig.built_in and not (station.answered or station.raw or controller.folder):
        parts.append("Its instruments have not been checked.")
    if not station.rig.built_in and why_uncalibrated(station.rig):
        parts.append("Not calibrated.")
    return " ".join(parts) or ("No test is running." if controller.looked else "Looking for your runs…")


def ending(controller: RunController) -> tuple[str, str]:
    """How the run ended, and the tone to say it in."""
    progress = controller.progress
    assert progress is not None
    what = f"The {'simulated ' if controller.simulated else ''}{'series' if controller.series else 'test'}"
    if progress.state == "finished" and not controller.resumable:
        text, tone = f"{what} has finished.", "good"
        if failed := [one.specimen for one in controller.unfinished()]:
            text, tone = f"{what} has ended, but these runs did not finish: {', '.join(failed)}.", "error"
    elif progress.state in ("stopped", "finished"):
        text, tone = f"{what} was stopped, with the drives off. Press Resume to continue it.", "note"
    else:
        how = "failed" if progress.state == "failed" else "was interrupted"
        text, tone = f"{what} {how}: {progress.message.rstrip('.')}.", "error"
    if controller.pressure_kpa:
        text += f" The cell is still under {controller.pressure_kpa:.4g} kPa: vent it before opening it."
    return text, tone


def drive(controller: RunController, armed: bool) -> tuple[str, tuple[str, str]]:
    station, progress, now = controller.station, controller.progress, controller.state
    if station.driving and not station.prompt:
        return "DRIVE LIVE", _ALARM
    unwatched = controller.calibrated_elsewhere or now in ("stalled", "opening")
    left_on = progress and (progress.ending == Code.OUTPUT_STILL_ON or (now == "interrupted" and progress.driving))
    if unwatched or left_on:
        return "Drive unknown", _CAUTION
    if progress and progress.driving:
        return "DRIVE ON", _ALARM
    if armed:
        return "DRIVE LIVE", _ALARM
    known = station.rig.built_in or progress or station.raw or station.job
    return "Drive off" if known else "Drive not read", _QUIET


def numbers(controller: RunController) -> Numbers:
    station, conditions = controller.station, controller.conditions
    # The built-in simulator starts afresh for the live readings, so they say nothing of a run's cell.
    if station.raw and not (station.rig.built_in and conditions):
        raw = {name: value for name, value in station.raw.items() if name not in station.clipped}
        reading = convert(raw, conditions.zero if conditions else {}, station.rig)
        values, ordered = _listed(reading, raw.get("back_pressure", math.nan) / 1e3), set()
        if conditions and conditions.loaded and station.rig.cell_pressure is None:
            values[:2], ordered = (conditions.ordered_kpa, conditions.back_kpa), {0, 1}
        return Numbers(values, ordered, "Live", _ago(station.read_at))
    if conditions is None:
        return Numbers([math.nan] * 5, set(), "Connecting…" if station.live else "Not read", "")
    values, ordered = _listed(conditions.reading, conditions.back_kpa), {1}
    if math.isnan(values[0]) or station.rig.cell_pressure is None:
        values[0], ordered = conditions.ordered_kpa, {0, 1}
    if not conditions.loaded:  # it has set nothing, so whatever was there before may still be
        values = [math.nan if index in ordered else value for index, value in enumerate(values)]
    return Numbers(values, ordered, "Last read", _ago(conditions.read_at))


def _listed(reading: Reading, back: float) -> list[float]:
    pressures = reading.cell_pressure_kpa, back, reading.pore_pressure_kpa
    return [*pressures, reading.axial_displacement_mm, reading.volume_change_ml]


def _ago(then: float) -> str:
    if math.isnan(then):
        return "earlier"
    seconds = time.time() - then
    return "just now" if seconds < 3 else f"{' '.join(span(seconds).split()[:2])} ago"
