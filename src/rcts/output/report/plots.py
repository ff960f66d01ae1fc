"""The report's figures: the curves, the comparison with published curves, and each step's record."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.waveforms import NOTHING, Waveforms
from ...curves import Fit, Ranking
from ...curves.comparisons import DARENDELI, VUCETIC_DOBRY
from ...curves.models.equations import Shape
from ...curves.models.published import (
    DARENDELI_CYCLES,
    DARENDELI_FREQUENCY,
    VUCETIC_DOBRY_INDICES,
    Darendeli,
    vucetic_dobry,
)
from ...imports.reduction.common import Panel
from ...imports.run import loadings
from ...registry import style_of
from ...runs.results import CycleResult, StepResult, step_name
from ...runs.run import Run
from ..plotting import COLOURS, CROSS, GREY, INK, Dataset, Plot
from ..wording import Units, cycles_by_step, decay_damping, digits, doubts, kinds, percent
from .document import Block, Figures, Paragraph
from .traces import TorsionTraces, traces_of

_CURVES_HEIGHT, _PUBLISHED_HEIGHT, _RECORD_HEIGHT = 208.0, 150.0, 104.0
_ALONG = np.geomspace(1e-6, 1e-2, 49)


def curves(rankings: Sequence[Ranking], names: Sequence[str], units: Units) -> list[Figures]:
    """G as it was measured; and G/G0 and h, with the points corrected to the design curve."""
    plots: tuple[list[Dataset], ...] = [], [], []
    entries, marks = [], {}
    for ranking, name, colour in zip(rankings, names, itertools.cycle(COLOURS), strict=False):
        state, best = ranking.state, ranking.best
        rows, words = [*state.points, *state.rejected], loadings(state.run)
        g0, scales = math.nan if state.only_g0 else state.g0_mpa, (units.per_mpa, 1, 100)
        entries.append((name, colour, ""))
        styles = {row.kind: style_of(words[row.kind]) for row in rows}
        # With one curve alone, each test has a colour as well as a marker.
        inks = [colour, COLOURS[3], COLOURS[2]] if len(rankings) == 1 else [colour]
        groups = [
            (style.name.capitalize(), ink, style.marker, [row for row in rows if row.kind == kind])
            for (kind, style), ink in zip(styles.items(), itertools.cycle(inks), strict=False)
        ]
        groups.append(("Flagged, but fitted", INK, "+", [row for row in state.points if row.flags]))
        groups.append(("Left out of the fit", INK, CROSS, rows[len(state.points) :]))
        for meaning, ink, mark, chosen in groups:
            if chosen:
                marks[meaning] = (meaning, ink if len(rankings) == 1 else INK, mark)
                table = [(r.strain, r.g_mpa, r.g_interval_mpa, r.damping, r.damping_interval) for r in chosen]
                x, g, dg, h, dh = np.array(table).T
                ratio, h = best.corrected(chosen) if best else (g / g0, h)
                # Most of the uncertainty in G is common to G0, so G/G0 has no bars.
                for plot, scale, y, half in zip(plots, scales, (g, ratio, h), (dg, None, dh), strict=True):
                    bars = None if ink == INK or half is None else scale * half
                    plot.append(Dataset(units.per_strain * x, scale * y, ink, mark, bars))
        if best:
            plots[0].extend(
                Dataset(units.per_strain * x, units.per_mpa * g, colour, width=1) for x, g in best.expected()
            )
            inside, beyond = np.geomspace(*best.measured_strains, 60), np.geomspace(1e-7, 1e-1, 150)
            for along, dashed in ((beyond, True), (inside, False)):
                x, width = units.per_strain * along, 0.5 if dashed else 1
                for plot, y in zip(plots[1:], (best.g_ratio(along), 100 * best.damping(along)), strict=True):
                    plot.append(Dataset(x, y, colour, width=width, dashed=dashed, scaled=not dashed))
    axis = "Shear strain γ (%)" if units.percent else "Shear strain γ"
    titles = (
        ("Shear modulus, as measured", f"G ({units.modulus})"),
        ("Modulus reduction", "G/G0"),
        ("Damping ratio", "h (%)"),
    )
    shown = list(zip(titles, plots, strict=True))
    if not any(np.isfinite(dataset.y).any() for dataset in plots[1]):  # no G0 is known
        del shown[1]
    drawn = [Plot(title, axis, y, plot, decimal=units.percent) for (title, y), plot in shown]
    *upper, last = (Figures([plot], _CURVES_HEIGHT) for plot in drawn)
    return [*upper, replace(last, legend=[*marks.values(), *entries])]


def steps(run: Run, units: Units) -> Iterator[Block]:
    cycles, tests = cycles_by_step(run), kinds(run)
    for row in run.results:
        if row.record is None:
            continue
        panels = _panels(run, row, cycles.get((row.stage, row.step), []), units)
        caption = (
            f"Step {step_name(row)}, {tests[row.kind]}: γ {units.strain(row.strain)}, "
            f"G {units.g(row.g_mpa)} {units.modulus}, h {percent(row.damping)} %"
        )
        caption += f", {digits(row.frequency_hz)} Hz" if math.isfinite(row.frequency_hz) else ""
        plots = []
        for title, panel in panels:
            datasets = [Dataset(*panel.raw, COLOURS[0], width=0.45), Dataset(*panel.used, COLOURS[3], width=0.9)]
            plots.append(Plot(title, panel.x_label, panel.y_label, datasets, False, panel.from_zero, raw=True))
        yield Figures(plots[:3], _RECORD_HEIGHT, caption, "; ".join(doubts(row)))
        if plots[3:]:
            yield Figures(plots[3:], _RECORD_HEIGHT)


def _panels(run: Run, row: StepResult, cycles: list[CycleResult], units: Units) -> list[tuple[str, Panel]]:
    traces = run.waveforms(row) or traces_of(run, row)
    if isinstance(traces, Waveforms):
        speed = "Velocity (mm/s)"
        decay = f": h {decay_damping(row, units, ' %')}" if math.isfinite(row.damping_decay) else ""
        return [
            ("Lissajous figure", Panel("Torque (mN·m)", speed, traces.lissajous, NOTHING)),
            (f"Free decay{decay}", Panel("Time from cut-off (ms)", speed, traces.decay, traces.envelope)),
            ("Steady motion", Panel("Time (ms)", speed, traces.velocity, NOTHING)),
        ]
    if isinstance(traces, TorsionTraces):
        panels = [
            ("Loops", _restated(Panel("Strain (%)", "Stress (kPa)", traces.loop, traces.last_loop), units)),
            ("Strain", _restated(Panel("Time (s)", "Strain (%)", traces.strain, NOTHING), units)),
        ]
    else:
        panels = [("", _restated(panel, units)) for panel in traces]
    if cycles:
        number, g, pore = np.array([(c.cycle, c.g_mpa, c.pore_pressure_kpa) for c in cycles]).T
        strength = row.kind == "cyclic-strength" and np.isfinite(pore).any()
        g_by_cycle = Panel("Cycle", f"G ({units.modulus})", NOTHING, (number, g * units.per_mpa), True)
        pore_by_cycle = Panel("Cycle", f"u ({units.stress})", NOTHING, (number, pore * units.per_kpa), True)
        if not strength:
            panels.append(("G by cycle", g_by_cycle))
        # An import does not say whether it was a test of strength.
        if strength or (not run.protocol and np.isfinite(pore).any()):
            panels.append(("Pore pressure", pore_by_cycle))
    return panels


def _restated(panel: Panel, units: Units) -> Panel:
    """A record's own units are kPa, and strain in per cent."""

    def axis(label: str) -> tuple[str, float]:
        if label.lower().endswith("strain (%)") and not units.percent:
            return label.removesuffix(" (%)"), 0.01
        return label.replace("kPa", units.stress), units.per_kpa if "kPa" in label else 1

    (x_label, x_scale), (y_label, y_scale) = axis(panel.x_label), axis(panel.y_label)
    raw, used = ((x * x_scale, y * y_scale) for x, y in (panel.raw, panel.used))
    return replace(panel, x_label=x_label, y_label=y_label, raw=raw, used=used)


def published(run: Run, rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    if not (fitted := [ranking.best for ranking in rankings if ranking.best]):
        return
    index, basis = _plasticity(run)
    if index is not None:
        basis += (
            f" Darendeli's curves (2001) are for the test's pressure, an OCR of 1, {DARENDELI_FREQUENCY:g} Hz and "
            f"{DARENDELI_CYCLES} cycles."
            if fitted[0].state.pressure_kpa > 0
            else " Darendeli's curves need the consolidation pressure."
        )
    yield Paragraph(f"{basis} Vucetic and Dobry's (1991) are read from their charts, and go by PI alone.", GREY)
    yield from (_figures(best, index, units) for best in fitted)


def _plasticity(run: Run) -> tuple[float | None, str]:
    made = run.specimen
    if made and made.plasticity_index is not None:
        return made.plasticity_index, f"The specimen's plasticity index, PI, is {made.plasticity_index:g}."
    if made and made.group == "sand":
        return 0.0, "The specimen is a sand, and is taken to have a plasticity index, PI, of 0."
    return None, "The specimen's plasticity index, PI, was not given, and Darendeli's curves need it."


def _figures(best: Fit, index: float | None, units: Units) -> Figures:
    state = best.state
    curves: list[tuple[str, str, Shape]] = []
    if index is not None and state.pressure_kpa > 0:
        curves.append((f"{DARENDELI}, PI {index:g}", COLOURS[3], Darendeli(1e3 * state.pressure_kpa, index)))
    if index is not None and index <= VUCETIC_DOBRY_INDICES[-1]:
        curves.append((f"{VUCETIC_DOBRY}, PI {index:g}", COLOURS[2], vucetic_dobry(index)))
    else:
        for colour, one in zip(COLOURS, VUCETIC_DOBRY_INDICES, strict=True):
            curves.append((f"{VUCETIC_DOBRY}, PI {one}", colour, vucetic_dobry(one)))
    along, strains = units.per_strain * _ALONG, units.per_strain * state.column("strain")
    ratio = [Dataset(along, curve.g_ratio(_ALONG), colour, width=0.9) for _, colour, curve in curves]
    damping = [Dataset(along, 100 * curve.damping(_ALONG), colour, width=0.9) for _, colour, curve in curves]
    ratios, dampings = best.corrected(state.points)
    ratio.append(Dataset(strains, ratios, INK, "o"))
    damping.append(Dataset(strains, 100 * dampings, INK, "o"))
    plots = [
        Plot("", units.strain_axis, label, datasets, decimal=units.percent)
        for label, datasets in (("G/G0", ratio), ("h (%)", damping))
    ]
    entries = [("This test's points, corrected", INK, "o"), *((name, colour, "") for name, colour, _ in curves)]
    return Figures(plots, _PUBLISHED_HEIGHT, units.state(state), legend=entries)
