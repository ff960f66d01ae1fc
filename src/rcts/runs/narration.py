"""Events in plain words, for the terminal and the window alike."""

import math
from collections.abc import Mapping
from typing import Any

from .journal import Event
from .soundness import STIFFNESS_ONLY


def figure(value: float | None, form: str) -> str:
    return format(value, form) if value is not None and math.isfinite(value) else "-"


def describe(event: Event) -> str | None:
    """None for an event that is of no interest to a person."""
    match event.kind:
        case "run_started" if event["resumed"]:
            return "The run is resumed."
        case "burst_finished" if "weighing" in event.data or "mount" in event.data:
            part = "mount is" if "mount" in event.data else "coils are"
            return f"  The {part} checked by {event['cycles']:.0f} cycles at a small strain, counted with this step."
        case "stage_started":
            return f"Stage {event['stage']}: {event['title']}"
        case "step_finished" if event["kind"] in STIFFNESS_ONLY:
            return f"  {_step(event)}  {stiffness_of(event['result'])}  {'; '.join(event['result']['flags'])}".rstrip()
        case "step_finished":
            r = event["result"]
            damping = None if r["damping"] is None else 100 * r["damping"]
            pace = f"  {figure(r['frequency_hz'], '.3g')} Hz" if r["kind"] == "torsion" else ""
            return (
                f"  {_step(event)}  strain {figure(r['strain'], '.2e')}  G {figure(r['g_mpa'], '7.2f')} MPa"
                f"  h {figure(damping, '5.2f')} %{pace}  {'; '.join(r['flags'])}"
            ).rstrip()
        case "step_rechecked":
            return f"  {_step(event)}  h {100 * event['result']['damping']:5.2f} %, now that the gain has been checked"
        case "step_skipped":
            return f"  {_step(event)}  skipped: {event['reason']}"
        case "prompt":
            return f"  {event['message']}{' (Done by the simulated operator.)' if event['automatic'] else ''}"
        case "b_check":
            return f"  B is {figure(event['b_value'], '.2f')} at a back pressure of {event['back'] / 1e3:.0f} kPa."
        case "vented":
            return "The cell is vented."
        case "paused":
            return "Paused, with the drives off."
        case "retry":
            return f"  Trying the {event['instrument'].replace('_', ' ')} again: {event['reason']}"
        case "warning" | "note" | "consolidation_changed" | "tested_before" | "clock_jumped" | "offset_measured":
            return f"  {event['message']}"
        case "run_ended":
            return f"The run has {event['state']}. {event['reason']}".rstrip()
    return None


def stiffness_of(row: Mapping[str, Any]) -> str:
    """What a bender or flexure row has found."""
    forms = {
        ("vs_m_s", "vs_interval_m_s"): "Vs {:.1f} ± {:.1f} m/s",
        ("g_mpa", "g_interval_mpa"): "G {:.1f} ± {:.1f} MPa",
        ("vp_m_s", "vp_interval_m_s"): "Vp {:.0f} ± {:.0f} m/s",
        ("e_mpa", "e_interval_mpa"): "E {:.1f} ± {:.1f} MPa",
        ("poisson_ratio", "poisson_interval"): "Poisson's ratio {:.2f} ± {:.2f}",
    }
    known = {key for key, value in row.items() if isinstance(value, float) and math.isfinite(value)}
    parts = [form.format(*(row[key] for key in keys)) for keys, form in forms.items() if known.issuperset(keys)]
    parts += [f"travel time {1e6 * row['travel_time_s']:.1f} µs"] if "travel_time_s" in known else []
    return ", ".join(parts) or "no value"


def pressure_left(kpa: float) -> str:
    """For every ending."""
    return f"The cell is still under {kpa:.4g} kPa." if kpa else "The test has left no pressure on the cell."


def _step(event: Event) -> str:
    return f"{event['stage']}.{event['series']}.{event['step']}"
