"""The first page: how stiff the soil is, how it softens and damps, and how far to trust that."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from textwrap import shorten

from ...analysis.codes import Code
from ...curves import Fit, Ranking
from ...curves.fits import lost_floor, misfit_of, rate_notes, rival
from ...curves.models.equations import SMOOTH, half_strain
from ...curves.models.points import spans
from ...curves.section import is_averaged
from ...curves.sheets import Sheet
from ...runs.narration import figure
from ...runs.results import step_name
from ...runs.run import Run
from ..plotting import GREY
from ..wording import Units, cycle_flags_shown, percent
from . import facts, letterhead, plots, tables
from .document import ALERT, Block, Heading, Paragraph

TITLE = "Shear modulus and damping"
_MOST_REMARKS = 5
_STRAINS = (1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)


def first_page(run: Run, rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    yield Heading(f"{TITLE}: {run.label}", 1)
    yield from letterhead.particulars(run)
    yield Paragraph(facts.introduction(run))
    if run.state != "finished":
        yield Paragraph(f"The test is incomplete ({run.state}). {run.reason}", ALERT)
    if not run.results:
        yield Paragraph("No step was finished, so there are no results.", ALERT)
        return
    yield Paragraph(_standing(run), ALERT if any(row.flags for row in run.results) else GREY)
    if strength := [row for row in run.results if row.kind == "cyclic-strength"]:
        heads = ("Step", f"σ′c ({units.stress})", "Cyclic stress ratio", "Cycles to failure", "Last strain")
        rows = [
            (
                step_name(row),
                units.pressure(row.pressure_kpa),
                figure(row.cyclic_stress_ratio, ".3g"),
                f"{row.cycles_to_failure:g}" if row.cycles_to_failure > 0 else f"no failure in {row.cycles:g}",
                units.strain(row.strain),
            )
            for row in strength
        ]
        yield Sheet("Cyclic strength", heads, rows)
    yield from _findings(rankings, [units.state(ranking.state) for ranking in rankings], units)
    if not any(ranking.best for ranking in rankings) and len(run.results) <= 2 * _MOST_REMARKS:
        yield replace(tables.results(run, units), title="Points")
    remarks = [
        f"Flag {n}, {doubt}: step {shorten(steps, 60, placeholder=' …')}"
        for n, doubt, _, steps in tables.flags(run).rows
    ]
    if remarks := remarks + facts.departures(run):
        if len(remarks) > _MOST_REMARKS:
            remarks = [*remarks[:_MOST_REMARKS], f"And {len(remarks) - _MOST_REMARKS} more, on the pages that follow."]
        yield Sheet("Flags and departures", (), [], remarks)


def overview(runs: Sequence[Run], rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    """The first page of a report on several runs."""
    yield Heading(f"{TITLE}: {len(runs)} tests", 1)
    origins = [letterhead.origin(run) for run in runs]
    known = [name for name in origins[0] if any(origin[name] for origin in origins)]
    rows = [
        (str(number), run.label, *(origin[name] for name in known), run.state, _standing(run))
        for number, (run, origin) in enumerate(zip(runs, origins, strict=True), 1)
    ]
    yield Sheet("", ("Test", "Specimen", *known, "State", "Points"), rows, text=len(rows[0]))
    names = [f"{runs.index(ranking.state.run) + 1}: {units.state(ranking.state)}" for ranking in rankings]
    if rankings:
        yield from _findings(rankings, names, units)


def _findings(rankings: Sequence[Ranking], names: Sequence[str], units: Units) -> Iterator[Block]:
    heads: tuple[str, ...] = (
        "Consolidation",
        "Curve",
        "Points",
        f"G0 measured ({units.modulus})",
        "Vs (m/s)",
        "At (Hz)",
    )
    heads += (f"G0 fitted ({units.modulus})", "Fitted G0, 95 % interval", "γ at half G0")
    named = list(zip(names, rankings, strict=True))
    yield Sheet("", heads, [(name, *_headline(ranking, units)) for name, ranking in named], text=2)
    if any(row.strain > 0 for ranking in rankings for row in ranking.state.run.results):
        yield from plots.curves(rankings, names, units)
    if fitted := [(name, ranking.best) for name, ranking in named if ranking.best]:
        yield _design_values(fitted, units)
    for name, best in fitted:
        misfit = [] if best.follows else [misfit_of(best).sentence]
        if doubts := [*misfit, *lost_floor(best)]:
            yield Paragraph(f"{name}: {units.restate_strains(' '.join(doubts))}", ALERT)
    for name, ranking in named:
        yield from (Paragraph(f"{name}: {units.restate_strains(note)}", GREY) for note in rival(ranking))
        if ranking.best and ranking.best.rate_effect:
            yield Paragraph(f"{name}: {' '.join(rate_notes(ranking.best.rate_effect))}", GREY)
        if not (ranking.best or ranking.state.only_g0):
            why = units.restate_strains(next(iter(ranking.not_fitted.values())))
            yield Paragraph(f"{name}: no curve is fitted ({why}).", GREY)


def _design_values(fitted: Sequence[tuple[str, Fit]], units: Units) -> Sheet:
    fits = [best for _, best in fitted]
    rows = [
        (
            name,
            *(_design_value(best, strain) for strain in _STRAINS),
            f"{best.g_ratio_misfit:.3f} ({percent(best.damping_misfit)})",
        )
        for name, best in fitted
    ]
    included = ", calibration included" if all(best.state.run.protocol for best in fits) else ""
    notes = [
        f"Design values are given only where strains were measured. G0 is measured at a strain of "
        f"{units.strain(1e-5, 0)} or less. "
        "The fitted G0 is the curve's at zero strain, and its interval is from the scatter alone. Vs is "
        "√(G0/ρ), from the measured G0 if there is one. G0 and Vs hold at the frequency beside them. G/G0 is over the "
        f"fitted G0 if there is one. Bars are 95 % intervals{included}. Misfit is the furthest that any "
        "point lies from the curve, in G/G0 (and in percentage points of h). "
        "* and dashed lines: extrapolated beyond the points."
    ]
    if any(best.model == SMOOTH for best in fits):
        notes.append("A smooth curve is drawn through the points, with no model behind it.")
    if any(best.material for best in fits):
        notes.append(
            "The curves are the material's own. A measured G is an average over the section, where strain grows with "
            "radius; in the plots of G/G0 and h the points are corrected for that."
        )
    elif any(is_averaged(best.state.run) for best in fits):
        notes.append("The curves are averages over the section, as was asked for, and not the material's own.")
    heads = ("At strain", *(units.strain(strain, 0) for strain in _STRAINS), "Misfit")
    return Sheet("Design values: G/G0 (and h in %)", heads, rows, notes)


def _standing(run: Run) -> str:
    excluded = sum(bool(row.excluded) for row in run.results)
    flagged = sum(bool(set(row.flag_codes) - {Code.EXCLUDED}) for row in run.results)
    text = f"Steps: {len(run.results)}, of which {flagged} flagged and {excluded} excluded."
    if cycles := sum(bool(cycle_flags_shown(cycle)) for cycle in run.cycles):
        text += f" Cycles: {len(run.cycles)}, of which {cycles} flagged (see Flags and exclusions)."
    return text + (f" Departures: {count}." if (count := len(facts.departures(run))) else "")


def _headline(ranking: Ranking, units: Units) -> tuple[str, ...]:
    state, best = ranking.state, ranking.best
    hertz = step.frequency_hz if (step := state.g0_step) else state.frequency_hz
    measured = units.g(state.g0_mpa), figure(_velocity(ranking), ".1f"), figure(hertz, ".3g")
    if state.only_g0:
        return "G0 only", "-", *measured, "-", "-", "-"
    count = f"{len(state.points)} of {len(state.points) + len(state.rejected)}"
    if best is None:
        return "not fitted", count, *measured, "-", "-", "-"
    g0, half = best.constants["g0_mpa"], half_strain(best)
    interval = f"{units.g(g0.low)} to {units.g(g0.high)}" if math.isfinite(g0.low) else "-"
    return best.model, count, *measured, units.g(g0.value), interval, units.strain(half) + _beyond(best, half)


def _velocity(ranking: Ranking) -> float:
    state, g0 = ranking.state, ranking.state.g0_mpa
    if math.isnan(g0) and ranking.best:
        g0 = ranking.best.g0_mpa
    return math.sqrt(1e6 * g0 / state.density) if g0 > 0 else math.nan


def _design_value(best: Fit, strain: float) -> str:
    if _beyond(best, strain):
        return "-"
    return f"{float(best.g_ratio(strain)):.2f} ({percent(float(best.damping(strain)), 1)})"


def _beyond(best: Fit, strain: float) -> str:
    return "" if spans(best.state.column("strain"), strain) else "*"
