"""The report's tables of results."""

from collections import Counter
from dataclasses import replace

from ...analysis.codes import Code, Flag, joint_explanation
from ...curves import Constant, Ranking, sheets
from ...curves.fits import rival
from ...curves.sheets import Sheet
from ...runs.narration import figure
from ...runs.results import step_name
from ...runs.run import Run
from ...runs.soundness import STIFFNESS_ONLY
from ..wording import Units, cycle_flags_shown, cycles_by_step, decay_damping, digits, doubts, kinds, percent, within

_MOST_STEPS = 12


def results(run: Run, units: Units) -> Sheet:
    numbers = {doubt: str(number) for number, doubt in enumerate(_flagged(run), 1)}
    tests = kinds(run)
    heads = ("Step", "Test", f"σ′c ({units.stress})", "f (Hz)", "Strain γ", f"Stress τ ({units.stress})")
    rows = [
        (
            step_name(row),
            tests[row.kind],
            units.pressure(row.pressure_kpa),
            digits(row.frequency_hz),
            units.strain(row.strain),
            digits(row.stress_kpa * units.per_kpa, 3),
            units.modulus_within(row.g_mpa, row.g_interval_mpa),
            figure(row.g_ratio, ".3f"),
            within(percent(row.damping), percent(row.damping_interval)),
            ", ".join(numbers[doubt] for doubt in doubts(row)),
        )
        for row in run.results
    ]
    note = (
        "Steps are stage.series.step. σ′c is the effective consolidation pressure. G/G0 is over the measured G0. "
        "± is the 95 % interval, and a dash was not measured."
    )
    if any(row.kind in STIFFNESS_ONLY for row in run.results):
        note += " BE is bender elements, and FL is flexure, whose strain is axial. The data sheet has Vs, Vp and E."
    return Sheet("", (*heads, f"G ({units.modulus})", "G/G0", "h (%)", "Flags"), rows, [note], 2)


def details(run: Run, units: Units) -> Sheet:
    heads = ("Step", "Strain γ", "Vs (m/s)", "Decay h (%), at γ", f"u ({units.stress})", "Cycles driven")
    rows = [
        (
            step_name(row),
            units.strain(row.strain),
            figure(row.vs_m_s, ".1f"),
            decay_damping(row, units),
            units.pore_pressure(row.pore_pressure_kpa),
            figure(row.cycles, ".0f"),
            figure(row.damaging_cycles, ".0f"),
        )
        for row in run.results
    ]
    note = (
        "Vs is √(G/ρ), at the step's frequency, and u is the pore pressure. A free decay has a lower strain than its "
        "step, and so may have less damping. The cycles driven include harmless ones, for searches and checks. The "
        "last column includes the free decay."
    )
    return Sheet("", (*heads, f"Cycles above {units.strain(1e-5, 0)}"), rows, [note])


def flags(run: Run, units: Units) -> Sheet:
    rows = [
        (
            str(number),
            text if steps[0][1].code == Code.EXCLUDED else units.restate_symbols(text),
            units.restate_symbols(units.restate_strains(joint_explanation([flag for _, flag in steps]))),
            ", ".join(name for name, _ in steps),
        )
        for number, (text, steps) in enumerate(_flagged(run).items(), 1)
    ]
    notes = cycle_flags(run)
    if not rows:
        notes.insert(0, "No step's result is flagged or excluded." if notes else "No point is flagged or excluded.")
    return Sheet("", ("No.", "Flag", "Meaning, and what to do", "Steps"), rows, notes, 4)


def cycle_flags(run: Run) -> list[str]:
    """A step's own flags are those of the one cycle that stands for it. These are the others'."""
    cycles = cycles_by_step(run)
    steps: dict[str, list[str]] = {}
    for row in run.results:
        own = cycles.get((row.stage, row.step), [])
        counts = Counter(flag for cycle in own for flag in cycle_flags_shown(cycle) if flag not in row.flags)
        for flag, count in counts.items():
            steps.setdefault(flag, []).append(f"{count} of {len(own)} in step {step_name(row)}")
    lines = []
    for text, names in steps.items():
        more = "…" if len(names) > _MOST_STEPS else ""
        lines.append(f"Cycles flagged in cycles.csv ({text}): {', '.join(names[:_MOST_STEPS])}{more}.")
    return lines


def fits(ranking: Ranking, units: Units) -> Sheet:
    restated = []
    for found in ranking.fits:
        others = dict(found.constants)
        g0 = Constant(*(units.per_mpa * value for value in vars(others.pop("g0_mpa")).values()))
        constants = {f"G0, {units.modulus}": g0}
        for name, constant in others.items():
            if name == "reference_strain" and units.percent:
                constants["reference strain, %"] = Constant(*(100 * value for value in vars(constant).values()))
            else:
                constants[name] = constant
        restated.append(constants)
    sheet = sheets.of_ranking(ranking, restated)
    first, *rest = sheet.notes
    # The reasons for exclusions are in a person's own words.
    own_words = ranking.state.exclusion_notes
    notes = [note if note in own_words else units.restate_strains(note) for note in (units.restate(first), *rest)]
    notes += [units.restate_strains(note) for note in rival(ranking) if note not in rest]
    if units.percent and ranking.fits:
        notes.append("The models' other constants take strain as a ratio.")
    return replace(sheet, title=units.state(ranking.state), notes=notes)


def _flagged(run: Run) -> dict[str, list[tuple[str, Flag]]]:
    """By each flag's text: the steps that have it, each with its own flag."""
    steps: dict[str, list[tuple[str, Flag]]] = {}
    for row in run.results:
        for text, flag in zip(doubts(row), row.flags, strict=True):
            steps.setdefault(text, []).append((step_name(row), flag))
    return steps
