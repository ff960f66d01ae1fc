"""Bringing the bars, and whatever else follows the run, up to date."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..runs.status import STALLED
from . import status_text
from .run_controller import ALIVE
from .shared import theme
from .shared.question import ask_for_text
from .shared.station import Action
from .shared.text import plain

if TYPE_CHECKING:
    from .window import Window


def refresh(window: "Window") -> None:
    controller, station, header, gauges = window.controller, window.station, window.header, window.gauges
    state, progress, simulated = controller.state, controller.progress, status_text.simulated(controller)
    header.badge.show_word(
        *(("Simulated", (theme.CAUTION, "black")) if simulated else ("Real rig", (theme.ACCENT, "white")))
    )
    header.target.setText(status_text.target(controller))
    header.state.setText(status_text.state(controller))
    header.pause_button.setEnabled(state == "running" and not (progress and progress.manual))
    header.resume_button.setEnabled(controller.resumable)
    header.offer({one.label: lambda one=one: window.open_folder(one.folder) for one in controller.others})
    window.setWindowTitle(f"rcts{' (simulated)' if simulated else ''}")
    numbers = status_text.numbers(controller)
    gauges.show_numbers(numbers.values, numbers.ordered)
    gauges.source.setText(numbers.source)
    gauges.age.setText(numbers.age)
    gauges.drive.show_word(*status_text.drive(controller, window.run.manual.drive.isChecked()))
    gauges.live_button.setChecked(station.live)
    gauges.live_button.setEnabled(station.free)
    gauges.vent_button.setEnabled(station.free and bool(controller.pressure_kpa or not station.rig.built_in))
    for control in (gauges.end_button, gauges.extend_button):
        control.setEnabled(bool(progress and progress.consolidating and state in ALIVE))
    if progress:
        window.run.show_progress(
            progress, progress.manual and state in ALIVE and bool(controller.engine and controller.engine.manual)
        )
    left = sum(stage.seconds_left for stage in progress.stages) if progress else None
    window.queue.watch(
        controller.folder if controller.series else None,
        controller.follower.path if controller.follower else None,
        state,
        left,
    )
    window.banner.show_message(*_banner(window))


def _reading(window: "Window", prompt: str, answer: Callable[[str], object]) -> dict[str, Action]:
    return {"Enter a reading…": lambda: ask_for_text(window, "What does the gauge show?", prompt, answer)}


def _banner(window: "Window") -> tuple[str, str, dict[str, Action]]:
    controller, station = window.controller, window.station
    text, tone, steps = window.message
    if controller.state == "stalled":
        return plain(f"Stalled: {STALLED}. If it will not stop, switch the drive off by hand."), "error", {}
    if station.prompt:
        reading = _reading(window, station.prompt, lambda text: station.answer(reading=text))
        return station.prompt, "prompt", {"Done": station.answer} | (reading if station.wants_reading else {})
    if controller.state == "waiting" and controller.progress:
        reading = _reading(window, controller.progress.message, controller.answer)
        return (
            controller.progress.message,
            "prompt",
            {"Done": controller.answer} | (reading if controller.progress.unit else {}),
        )
    if window.run.manual.drive.isChecked():
        return (
            "The drive is live: each turn of a dial fires a burst.",
            "error",
            {"Drive off": window.run.manual.drive.click},
        )
    if tone == "error":
        steps = steps | {"Dismiss": lambda: station.say("")}
    return plain(text) or window.page_hint, tone, steps
