"""Tables for the terminal."""

import contextlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from ..analysis.codes import joint_explanation
from ..imports.run import loadings
from ..registry import style_of
from ..runs.narration import figure, pressure_left, stiffness_of
from ..runs.results import step_name
from ..runs.run import FIGURE, REPORTS, Run
from ..runs.soundness import STIFFNESS_ONLY
from ..runs.status import span
from ..runs.tables import RESULTS

if TYPE_CHECKING:  # the engine is slow to import, and `reduce` and `import` need none of it
    from ..engine.plan import Plan
    from ..engine.series import SeriesRun

_MOST_IMPORTED = 100  # rows shown


class QuietConsole(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has gone away must not end a test."""
        self.quiet = True


# No markup, so that a user's text stays text.
console = QuietConsole(markup=False, highlight=False, emoji=False)


def say(text: str, style: str | None = None) -> None:
    with contextlib.suppress(OSError):
        console.print(text, style=style, soft_wrap=True)


def show_run(run: Run) -> None:
    listed = run.results if run.protocol else run.results[:_MOST_IMPORTED]
    kinds = loadings(run)
    notes = list(dict.fromkeys(flag for row in run.results for flag in row.flags))
    rows = (
        (
            step_name(r),
            style_of(kinds[r.kind]).abbreviation,
            figure(r.pressure_kpa, ".0f"),
            figure(r.frequency_hz, ".3f" if r.frequency_hz < 0.1 else ".2f"),
            figure(r.strain, ".2e"),
            figure(r.g_mpa, "#.4g").rstrip("."),
            figure(100 * r.damping, ".2f"),
            figure(r.phase_deg, ".1f"),
            figure(r.cycles, "g"),
            ",".join(str(notes.index(flag) + 1) for flag in r.flags),
        )
        for r in listed
    )
    heads = ("Step", "Test", "kPa", "f Hz", "Strain", "G MPa", "h %", "Phase", "Cycles", "Flag no.")
    if run.results:
        show_table(run.label, heads, rows)
        say("Steps are numbered stage.series.step. Cycles include the search and any trial bursts.", "dim")
    last = {(row.pressure_kpa > 0 and row.pressure_kpa, row.kind, row.wave): row for row in listed}
    for row in (row for row in last.values() if row.kind in STIFFNESS_ONLY):
        say(f"Step {step_name(row)}, {style_of(row.kind).name}:  {stiffness_of(vars(row))}")
    if len(listed) < len(run.results):
        say(f"And {len(run.results) - len(listed)} more rows.")
    for number, note in enumerate(notes, 1):
        say(f"Flag {number}: {note}", "yellow")
        say(f"  {joint_explanation([flag for row in run.results for flag in row.flags if flag == note])}")
    for remark in dict.fromkeys(remark for row in run.results for remark in row.remarks):
        steps = ", ".join(step_name(r) for r in run.results if remark in r.remarks)
        say(f"Remark, {remark}: {shorten(steps, 80, placeholder=' …')}", "dim")
    names = (*REPORTS, RESULTS, FIGURE)
    saved = [name for name in names if (run.path / name).is_file() and name not in run.unsaved]
    if saved:
        say(f"Saved in {shown(run.path)}: see {' and '.join(filter(None, [', '.join(saved[:-1]), saved[-1]]))}.")
    if run.unsaved:
        say(run.unsaved_message(), "red")


def show_pressure(kpa: float, folder: Path) -> None:
    say(f"{pressure_left(kpa)} To release it: rcts vent {shown(folder)}" if kpa else pressure_left(kpa))


def shown(path: Path) -> Path:
    """As short as the working folder allows."""
    with contextlib.suppress(OSError, ValueError):
        return path.relative_to(Path.cwd())
    return path


def show_series(series: "SeriesRun") -> None:
    from ..engine.summary import SUMMARY

    rows = (
        (
            r.specimen,
            r.protocol,
            figure(r.pressure_kpa, ".0f"),
            r.state,
            str(r.steps),
            str(r.flagged),
            figure(r.least_strain, ".1e"),
            figure(r.g_at_least_strain_mpa, ".4g"),
        )
        for r in series.rows
    )
    simulated = any(row.source == "simulated" for row in series.rows)
    heads = ("Specimen", "Protocol", "kPa", "State", "Steps", "Flagged", "Strain", "G MPa")
    show_table(f"Summary{' (simulated)' if simulated else ''}", heads, rows, text=2)
    if SUMMARY not in series.unsaved:
        say(f"Saved in {shown(series.folder)}: see {SUMMARY}.")
    for problem in series.unsaved.values():
        say(problem, "red")
    show_pressure(series.cell_pressure_kpa, series.folder)


def show_plan(plan: "Plan", *, example: bool) -> None:
    rows = ((f"{n}. {s.title}", span(s.seconds), f"{s.bytes / 1e6:.1f}") for n, s in enumerate(plan.stages, 1))
    show_table("Plan, for the example specimen" if example else "Plan", ("Stage", "Time", "MB"), rows)
    show_advice(plan)
    for warning in plan.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"Within the limits. About {span(plan.seconds)} on a real rig, and {plan.bytes / 1e6:.1f} MB of disk.")


def show_advice(plan: "Plan", *, attended: bool = True) -> None:
    for note in plan.notes:
        say(note)
    stages: dict[tuple[str, ...], list[str]] = {}
    for number, stage in enumerate(plan.stages, 1):
        stages.setdefault(stage.operator, []).append(str(number))
    tasks = [
        f"  Stage{'s' if len(numbers) > 1 else ''} {', '.join(numbers)}: {'; '.join(needed)}."
        for needed, numbers in stages.items()
        if needed
    ]
    if tasks and attended:
        say("\n".join(["Someone is needed at the rig:", *tasks]))


def show_table(title: str, heads: Sequence[str], rows: Iterable[Sequence[str]], text: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, head in enumerate(heads):
        table.add_column(head, justify="left" if index < text else "right", overflow="fold", no_wrap=index >= text)
    for row in rows:
        table.add_row(*row)
    say(f"\n{title}", "bold")
    with contextlib.suppress(OSError):
        console.print(table)
