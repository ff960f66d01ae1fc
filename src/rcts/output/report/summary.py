"""A specimen's results: how stiff it is, how it softens and damps, and how far to trust that."""

import math
from collections.abc import Iterator, Sequence

from ...analysis.codes import Code
from ...curves import Fit, Ranking
from ...curves.fits import lost_floor, misfit_of, rate_notes, unmeasured_stretches
from ...curves.models.equations import SMOOTH, half_strain
from ...curves.models.points import spans
from ...curves.section import is_averaged
from ...curves.sheets import Sheet
from ...runs.narration import figure
from ...runs.results import step_name
from ...runs.run import Run
from ..plotting import INK
from ..wording import Units, cycle_flags_shown, percent, within
from . import facts
from .document import ALERT, Block, Paragraph

TITLE = "Shear modulus and damping"
_STRAINS = (1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)


def main_results(run: Run, rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    """For the data sheet."""
    if run.state != "finished":
        yield Paragraph(f"The test is incomplete ({run.state}). {run.reason}", ALERT)
    if not run.results:
        yield Paragraph("No step was finished, so there are no results.", ALERT)
        return
    if rankings:
        rows = [(units.state(ranking.state), *headline(ranking, units)) for ranking in rankings]
        yield Sheet("Main results", ("Consolidation", *headline_heads(units)), rows, headline_notes(rankings, units))
    for best in filter(None, (ranking.best for ranking in rankings)):
        misfit = [] if best.follows else [misfit_of(best).sentence]
        if doubts := [*misfit, *unmeasured_stretches(best), *lost_floor(best)]:
            yield Paragraph(f"{units.state(best.state)}: {units.restate_strains(' '.join(doubts))}", ALERT)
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
    yield Paragraph(standing(run), ALERT if any(row.flags for row in run.results) else INK)


def design_curves(rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    named = [(units.state(ranking.state), ranking) for ranking in rankings]
    if fitted := [(name, ranking.best) for name, ranking in named if ranking.best]:
        yield _design_values(fitted, units)
    for name, ranking in named:
        if ranking.best and ranking.best.rate_effect:
            yield Paragraph(f"{name}: {' '.join(rate_notes(ranking.best.rate_effect))}")
        if not (ranking.best or ranking.state.only_g0):
            why = units.restate_strains(next(iter(ranking.not_fitted.values())))
            yield Paragraph(f"{name}: no curve is fitted ({why}).")


def _design_values(fitted: Sequence[tuple[str, Fit]], units: Units) -> Sheet:
    fits = [best for _, best in fitted]
    rows = [
        (
            name,
            best.model,
            units.g(best.g0_mpa),
            *(_design_value(best, strain) for strain in _STRAINS),
            f"{best.g_ratio_misfit:.3f} ({percent(best.damping_misfit)})",
        )
        for name, best in fitted
    ]
    notes = [
        "Design values are given only within the range of strain that was measured. They are over the fitted G0, "
        "which is the curve's value at zero strain. Misfit is the furthest that any point lies from the curve, in G/G0 "
        "(and in percentage points of h)."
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
    heads = (
        "At strain",
        "Curve",
        f"G0 fitted ({units.modulus})",
        *(units.strain(strain, 0) for strain in _STRAINS),
        "Misfit",
    )
    return Sheet("Design values: G/G0 (and h in %)", heads, rows, notes)


def standing(run: Run) -> str:
    excluded = sum(bool(row.excluded) for row in run.results)
    flagged = sum(bool(set(row.flag_codes) - {Code.EXCLUDED}) for row in run.results)
    text = f"Steps: {len(run.results)}, of which {flagged} flagged and {excluded} excluded."
    if cycles := sum(bool(cycle_flags_shown(cycle)) for cycle in run.cycles):
        text += f" Cycles: {len(run.cycles)}, of which {cycles} flagged (see Flags and exclusions)."
    return text + (f" Departures: {count}." if (count := len(facts.departures(run))) else "")


def headline_heads(units: Units) -> tuple[str, ...]:
    return f"G0 ({units.modulus})", "Vs (m/s)", "At (Hz)", "h at G0 (%)", "γ at half G0", "Points used"


def headline(ranking: Ranking, units: Units) -> tuple[str, ...]:
    state, best, step = ranking.state, ranking.best, ranking.state.g0_step
    g0 = f"{units.g(best.g0_mpa)} (fitted)" if best else "-"
    hertz, damping = state.frequency_hz, "-"
    if step:
        g0, hertz = units.modulus_within(step.g_mpa, step.g_interval_mpa), step.frequency_hz
        damping = within(percent(step.damping), percent(step.damping_interval)) + ("†" if step.flags else "")
    half = units.strain(half_strain(best)) + _beyond(best, half_strain(best)) if best else "-"
    count = f"{len(state.points)} of {len(state.points) + len(state.rejected)}"
    return (
        g0,
        figure(velocity(ranking), ".1f"),
        figure(hertz, ".3g"),
        damping,
        half,
        units.restate_symbols("G0 only") if state.only_g0 else count,
    )


def headline_notes(rankings: Sequence[Ranking], units: Units) -> list[str]:
    notes = (
        f"G0 is measured at a strain of {units.strain(1e-5, 0)} or less, and Vs is √(G0/ρ). Both hold at the frequency "
        "beside them. ± is the 95 % interval."
    )
    if any(one.best and _beyond(one.best, half_strain(one.best)) for one in rankings):
        notes += " * Extrapolated beyond the points."
    if any((step := one.state.g0_step) and step.flags for one in rankings):
        notes += " † That step is flagged."
    return [notes]


def small_strain_modulus(ranking: Ranking) -> float:
    """In MPa: as measured, or else as fitted."""
    return ranking.best.g0_mpa if math.isnan(ranking.state.g0_mpa) and ranking.best else ranking.state.g0_mpa


def velocity(ranking: Ranking) -> float:
    g0 = small_strain_modulus(ranking)
    return math.sqrt(1e6 * g0 / ranking.state.density) if g0 > 0 else math.nan


def _design_value(best: Fit, strain: float) -> str:
    if _beyond(best, strain):
        return "-"
    return f"{float(best.g_ratio(strain)):.2f} ({percent(float(best.damping(strain)), 1)})"


def _beyond(best: Fit, strain: float) -> str:
    return "" if spans(best.state.column("strain"), strain) else "*"
