"""Results as tables of text, which the terminal and the window both show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..runs.narration import figure
from .comparisons import Comparison, Estimate
from .fits import Ranking
from .loops import LoopFit
from .models.equations import SMOOTH
from .models.published import saito_r
from .models.regression import Constant
from .pressure_trends import Trends

_NO_LAW = "No law is fitted. That needs at least two pressures, or two cyclic stress ratios."
_NAMES = {
    "g0_mpa": "G0, MPa",
    "g_mpa": "G, MPa",
    "g1_mpa": "G1, MPa",
    "g2_mpa": "G2, MPa",
    "g_ratio": "G/G0",
    "damping": "h",
    "alpha": "α",
    "beta": "β",
    "k": "K",
    "r": "R",
    "masing_fraction": "Masing fraction",
}


@dataclass(frozen=True)
class Sheet:
    title: str
    heads: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    notes: Sequence[str] = ()
    text: int = 1  # how many columns, from the left, hold words


def of_ranking(ranking: Ranking, constants: Sequence[dict[str, Constant]] = ()) -> Sheet:
    """`constants` has each fit's own in other units."""
    state, rows = ranking.state, []
    notes = [
        f"{len(state.points)} point{'s' if len(state.points) != 1 else ''}."
        + (f" G0 measured: {step.g_mpa:.4g} MPa{at_frequency(step.frequency_hz)}." if (step := state.g0_step) else "")
    ]
    if overlap := state.overlap:
        points = 100 * overlap.damping_mismatch
        in_damping = f", and by {points:+z.2f} percentage points in h" if math.isfinite(points) else ""
        notes.append(
            f"Overlap, at {overlap.strain:.1e}: torsion differs from the resonant column by {overlap.g_mismatch:+.1%} "
            f"in G{in_damping}."
        )
    if ranking.best:
        notes.append(f"The design curve of the run {state.run.path.name} is {ranking.best.model}.")
    notes += ranking.notes
    if ranking.best and ranking.best.model == SMOOTH and len(ranking.fits) > 1:
        notes.append("No model fits the points closely enough, so the design curve is a smooth one through them.")
    misfitting = []
    for found, shown in zip(ranking.fits, constants or [one.constants for one in ranking.fits], strict=True):
        misfit = f"G {100 * found.g_rms:.2f}", f"h {figure(100 * found.damping_rms, '.2f')}"
        rows += _constants(f"{found.rank} {found.model}", shown, misfit)
        if found is not ranking.best and not found.follows:
            misfitting.append(found.model)
        if "k" in found.constants:
            estimate = saito_r(found.constants["k"].value)
            notes.append(f"For comparison with the fitted R, Saito's rule, R = 1 + (log K)/3, gives {estimate:.2f}.")
    if misfitting:
        notes.append(f"These models are outside the allowed misfit at some points: {', '.join(misfitting)}.")
    material = any(found.material for found in ranking.fits)
    notes += ["RMS % is each model's root-mean-square misfit, in G and in h."] * bool(rows)
    heads = ("Rank, model", "Constant", "Value", "95 % interval", "RMS %")
    return Sheet(state.label + (": the material's curve" if material else ""), heads, rows, notes, 2)


def at_frequency(hertz: float) -> str:
    return f", at {hertz:.3g} Hz" if math.isfinite(hertz) else ""


def of_loops(loops: Sequence[LoopFit]) -> list[Sheet]:
    sheets = []
    for run in dict.fromkeys(loop.run for loop in loops):
        rows, notes = [], []
        for loop in (loop for loop in loops if loop.run is run):
            name = f"{loop.step.stage}.{loop.step.series}.{loop.step.step}"
            rows += _constants(f"{name}, at {loop.step.strain:.2e}", loop.constants, (f"τ {100 * loop.rms:.2f}",))
            notes += [f"Step {name} is not fitted ({loop.not_fitted})."] if loop.not_fitted else []
        heads = ("Step", "Constant", "Value", "95 % interval", "RMS %")
        sheets.append(Sheet(f"{run.label}: bilinear loops", heads, rows, notes, 2))
    return sheets


def of_trends(trends: Trends) -> list[Sheet]:
    mark = " (simulated)" if trends.simulated else ""
    levels = [
        (
            level.label,
            f"{level.strain:.1e}",
            f"{level.pressure_kpa:.0f}",
            f"{level.q_over_p:.2f}",
            figure(level.void_ratio, ".3f"),
            f"{level.g_mpa:.4g}",
            f"{level.corrected_g_mpa:.4g}",
            figure(level.over_isotropic, ".3f"),
            figure(100 * level.damping, ".2f"),
        )
        for level in trends.levels
    ]
    forms = {"g_mpa": "G, MPa = k·p^m", "damping": "h = k·p^m", "cyclic_stress_ratio": "τ/σ = k·N^m"}
    laws = [
        (forms[law.quantity], figure(law.strain, ".1e"), f"{law.stress_ratio:g}", *cells, str(len(law.x)))
        for law in trends.laws
        for cells in (("k", *_numbers(law.k)), ("m", *_numbers(law.m)))
    ]
    notes = ["p is in kgf/cm2 (98.07 kPa), so k is the value at that pressure."] if laws else [_NO_LAW]
    legend = ["Ge equals G, since no void ratio correction was made.", "/q=0 is G divided by the isotropic state's G."]
    if math.isfinite(trends.void_ratio):
        legend[0] = f"Ge is G corrected to a void ratio of {trends.void_ratio:.3f}. The laws are fitted to it."
    heads = ("Run", "Strain", "kPa", "q/p", "e", "G MPa", "Ge", "/q=0", "h %")
    law_heads = ("Law", "Strain", "σ1/σ3", "", "Value", "95 % interval", "Points")
    return [
        Sheet(f"At fixed strains{mark}", heads, levels, legend),
        Sheet(f"Laws{mark}", law_heads, laws, [*notes, *trends.notes]),
    ]


def of_comparisons(comparisons: Sequence[Comparison]) -> list[Sheet]:
    sheets = []
    for state in {id(row.state): row.state for row in comparisons}.values():
        own = [row for row in comparisons if row.state is state]
        notes = list(dict.fromkeys(row.note for row in own if row.note))
        rows = [
            (
                row.relation,
                _NAMES[row.quantity],
                figure(row.strain, ".0e"),
                figure(row.measured, ".4g"),
                figure(row.expected, ".4g"),
                figure(row.ratio, ".2f"),
                str(notes.index(row.note) + 1) if row.note else "",
            )
            for row in own
        ]
        heads = ("Relation", "Of", "Strain", "Measured", "Expected", "Ratio", "Note")
        numbered = [f"Note {number}: {note}." for number, note in enumerate(notes, 1)]
        sheets.append(Sheet(state.label, heads, rows, [*numbered, *state.notes], 2))
    return sheets


def of_estimates(estimates: Sequence[Estimate]) -> Sheet:
    first = estimates[0]
    return Sheet(
        f"Yokota's estimate for {first.soil_class} at {first.stress_kpa:.4g} kPa: "
        f"G0 = {first.g0_mpa:.4g} MPa, α = {first.alpha:.4g}, β = {first.beta:.3g}",
        ("Strain", "G/G0", "G MPa", "h %"),
        [(f"{e.strain:.2e}", f"{e.g_ratio:.3f}", f"{e.g_mpa:.4g}", f"{100 * e.damping:.1f}") for e in estimates],
        first.notes,
    )


def _numbers(constant: Constant) -> tuple[str, str]:
    interval = f"{constant.low:.4g} to {constant.high:.4g}" if math.isfinite(constant.low) else "-"
    return figure(constant.value, ".4g"), interval


def _constants(name: str, constants: dict[str, Constant], misfit: tuple[str, ...]) -> list[tuple[str, ...]]:
    """A row for each constant; the name and the misfits go down the first and last columns."""
    return [
        ("" if n else name, _NAMES.get(key, key.replace("_", " ")), *_numbers(constant), "".join(misfit[n : n + 1]))
        for n, (key, constant) in enumerate(constants.items())
    ]
