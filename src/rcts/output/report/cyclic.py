"""The report's sections on torsion against frequency, and against the cycle's number."""

import itertools
from collections.abc import Iterator, Sequence

from ...curves.auxiliary_steps import Settings
from ...curves.sheets import Sheet
from ...runs.results import CycleResult, StepResult, step_name
from ...runs.run import Run
from ..plotting import GREY
from ..wording import Units, cycles_by_step, digits, percent
from . import families
from .document import Block, Heading, Paragraph
from .families import DAGGER, FLAGGED, Family


def against_frequency(run: Run, settings: Settings, units: Units) -> Iterator[Block]:
    blocks: list[Block] = []
    for stage, rows in _stages(run, settings, "frequencies"):
        lines = []
        for style, steps in enumerate(_by_size(rows, len(settings[stage]["frequencies"]))):
            steps.sort(key=lambda row: row.frequency_hz)
            frequencies, flagged = [row.frequency_hz for row in steps], [bool(row.flags) for row in steps]
            median = sorted(steps, key=lambda row: row.strain)[len(steps) // 2]
            lines.append(Family(_size(median, units), style, frequencies, steps, flagged))
        if any(len(line.rows) > 1 for line in lines):
            ordinates = families.modulus(units), families.damping()
            blocks.append(families.figures(_caption(rows, units), "Frequency (Hz)", ordinates, lines))
    if blocks:
        yield from (Heading("G and h against frequency"), *blocks)
        yield Paragraph(
            "Torsional shear. Bars are 95 % intervals, cut off at the frame. The values are in Results.", GREY
        )


def against_cycle(run: Run, settings: Settings, units: Units) -> Iterator[Block]:
    cycles, blocks = cycles_by_step(run), list[Block]()
    for stage, rows in _stages(run, settings, "reported_cycles"):
        steps = [(row, cycles[stage, row.step]) for row in rows if (stage, row.step) in cycles]
        lines = []
        for style, (row, own) in enumerate(steps):
            name = f"{step_name(row)}: {_size(row, units)}"
            name += f", {row.frequency_hz:g} Hz" if settings[stage].get("frequencies") else ""
            lines.append(Family(name, style, [c.cycle for c in own], own, [_is_flagged(row, c) for c in own]))
        if lines:
            ordinates = families.modulus(units), families.damping()
            blocks += [families.figures(_caption(rows, units), "Cycle", ordinates, lines, log=False)]
            blocks += [_reported(steps, units)]
    if blocks:
        yield from (Heading("G and h against cycle"), *blocks)


def _stages(run: Run, settings: Settings, key: str) -> Iterator[tuple[int, list[StepResult]]]:
    """The stages that set a key, with those of their steps that measured anything."""
    measured = (row for row in run.results if row.frequency_hz > 0 and settings.get(row.stage, {}).get(key))
    return ((stage, list(rows)) for stage, rows in itertools.groupby(measured, lambda row: row.stage))


def _by_size(rows: Sequence[StepResult], frequencies: int) -> Iterator[list[StepResult]]:
    """By the step's number, which holds for stresses as for strains, and when some steps were skipped."""
    return (list(steps) for _, steps in itertools.groupby(rows, lambda row: (row.step - 1) // frequencies))


def _size(row: StepResult, units: Units) -> str:
    """As it was reached, which may be far from what was ordered."""
    if row.target_strain > 0:
        return f"γ {units.strain(row.strain, 1)}"
    return f"τ {digits(row.stress_kpa * units.per_kpa, 3)} {units.stress}"


def _caption(rows: Sequence[StepResult], units: Units) -> str:
    frequencies = {row.frequency_hz for row in rows}
    rate = f" and {frequencies.pop():g} Hz" if len(frequencies) == 1 else ""
    return f"Stage {rows[0].stage}, at {rows[0].pressure_kpa * units.per_kpa:.4g} {units.stress}{rate}"


def _is_flagged(row: StepResult, cycle: CycleResult) -> bool:
    return bool(row.flags or cycle.flags)


def _reported(steps: Sequence[tuple[StepResult, list[CycleResult]]], units: Units) -> Sheet:
    # A step that ended early stands on a cycle that was not asked for.
    shown = [(row, cycle) for row, own in steps for cycle in own if cycle.reported or cycle.cycle == row.cycle]
    heads: tuple[str, ...] = ("Step", "Cycle", "f (Hz)", "Strain γ", f"Stress τ ({units.stress})")
    heads += (f"G ({units.modulus})", "h (%)", f"u ({units.stress})")
    rows = [
        (
            step_name(row) + (DAGGER if _is_flagged(row, cycle) else ""),
            str(cycle.cycle),
            f"{row.frequency_hz:g}",
            units.strain(cycle.strain),
            units.pressure(cycle.stress_kpa),
            units.g(cycle.g_mpa),
            percent(cycle.damping),
            units.pore_pressure(cycle.pore_pressure_kpa),
        )
        for row, cycle in shown
    ]
    notes = ["The reported cycles. Each step's last one here stands for it in Results and on the curves."]
    if any(cycle.cycle == 1 for _, cycle in shown):
        notes.append("Cycle 1 starts from rest and is no closed loop, so its h is less sure.")
    return Sheet("", heads, rows, [*notes, FLAGGED] if any(_is_flagged(*pair) for pair in shown) else notes)
