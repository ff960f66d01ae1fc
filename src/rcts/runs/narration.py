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
        case "burst_finished" if "weighing" in event.data:
            return f"  The coils are checked by {event['cycles']:.0f} cycles at a small strain, counted with this step."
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
        case "warning" | "note" | "consolidation_changed" | "tested_before" | "clock_jumped":
            return f"  {event['message']}"
        case "offset_measured":
            return f"  {event['message']}"
        case "run_ended":
            return f"The run has {event['state']}. {event['reason']}".rstrip()
    return None


def stiffness_of(row: Mapping[str, Any]) -> str:
    """What a bender or flexure row has found."""
    forms = {"vs_m_s": "Vs {:.1f}", "vs_interval_m_s": "± {:.1f} m/s", "g_mpa": "G {:.2f} MPa"}
    forms |= {"vp_m_s": "Vp {:.0f}", "vp_interval_m_s": "± {:.0f} m/s", "e_mpa": "E {:.2f} MPa"}
    forms |= {"poisson_ratio": "Poisson's ratio {:.2f}", "poisson_interval": "± {:.2f}"}
    known = {key: row[key] for key in forms if row[key] is not None and math.isfinite(row[key])}
    return " ".join(forms[key].format(value) for key, value in known.items()) or "no value"


def pressure_left(kpa: float) -> str:
    """For every ending."""
    return f"The cell is still under {kpa:.4g} kPa." if kpa else "The test has left no pressure on the cell."


def _step(event: Event) -> str:
    return f"{event['stage']}.{event['series']}.{event['step']}"
