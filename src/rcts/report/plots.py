"""The report's figures: the curves, and each step's record."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..curves import Ranking
from ..drawing.chart import Dataset, chart, legend
from ..drawing.picture import COLOURS, INK, WIDTH
from ..imports.reduction.common import Panel
from ..reduction.waveforms import NOTHING, Waveforms
from ..runs.results import CycleResult, StepResult, step_name
from ..runs.run import Run, waveforms_of
from .document import Block, Figures
from .traces import TorsionTraces, traces_of
from .wording import Units, cycles_by_step, decay_damping, digits, doubts, kinds, percent

_SMALL = WIDTH / 3, 104.0
_CURVES_HEIGHT = 190.0


def curves(rankings: Sequence[Ranking], names: Sequence[str], units: Units) -> list[Block]:
    """G as it was measured; and G/G0 and h, with the points corrected to the design curve."""
    plots: tuple[list[Dataset], ...] = [], [], []
    entries, marks = [], {}
    for ranking, name, colour in zip(rankings, names, itertools.cycle(COLOURS), strict=False):
        state, best = ranking.state, ranking.best
        rows = [*state.points, *state.rejected]
        g0, scales = math.nan if state.only_g0 else state.g0_mpa, (units.per_mpa, 1, 100)
        entries.append((name, colour, ""))
        for meaning, ink, mark, chosen in (
            ("Resonant column", colour, "circle", [row for row in rows if row.kind == "resonant"]),
            ("Torsion or other", colour, "square", [row for row in rows if row.kind not in ("resonant", "point")]),
            ("Imported point", colour, "triangle", [row for row in rows if row.kind == "point"]),
            ("Flagged, but fitted", INK, "plus", [row for row in state.points if row.flags]),
            ("Left out of the fit", INK, "cross", rows[len(state.points) :]),
        ):
            if chosen:
                marks[meaning] = (meaning, INK, mark)
                table = [(r.strain, r.g_mpa, r.g_interval_mpa, r.damping, r.damping_interval) for r in chosen]
                x, g, dg, h, dh = np.array(table).T
                ratio, h = best.corrected(chosen) if best else (g / g0, h)
                # Most of the doubt in G is common to G0, so G/G0 has no bars.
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
    size = WIDTH / len(shown), _CURVES_HEIGHT
    pictures = [chart(title, (axis, y), plot, size, log=True, plain=units.percent) for (title, y), plot in shown]
    return [Figures(pictures), Figures([legend([*marks.values(), *entries])])]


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
        pictures = [
            chart(
                title,
                (panel.x_label, panel.y_label),
                [Dataset(*panel.raw, COLOURS[0], width=0.45), Dataset(*panel.used, COLOURS[3], width=0.9)],
                _SMALL,
                from_zero=panel.x_label == "Cycle",
                raw=True,
            )
            for title, panel in panels
        ]
        yield Figures(pictures[:3], caption, "; ".join(doubts(row)))
        if pictures[3:]:
            yield Figures(pictures[3:])


def _panels(run: Run, row: StepResult, cycles: list[CycleResult], units: Units) -> list[tuple[str, Panel]]:
    traces = waveforms_of(run, row) or traces_of(run, row)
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
            ("Strain", Panel("Time (s)", "Strain (%)", traces.strain, NOTHING)),
        ]
    else:
        panels = [("", _restated(panel, units)) for panel in traces]
    if cycles:
        number, g, pore = np.array([(c.cycle, c.g_mpa, c.pore_pressure_kpa) for c in cycles]).T
        strength = row.kind == "cyclic-strength" and np.isfinite(pore).any()
        if not strength:
            panels.append(("G by cycle", Panel("Cycle", f"G ({units.modulus})", NOTHING, (number, g * units.per_mpa))))
        # An import does not say whether it was a test of strength.
        if strength or (not run.protocol and np.isfinite(pore).any()):
            panels.append(
                ("Pore pressure", Panel("Cycle", f"u ({units.stress})", NOTHING, (number, pore * units.per_kpa)))
            )
    return panels


def _restated(panel: Panel, units: Units) -> Panel:
    scale = units.per_kpa if "kPa" in panel.y_label else 1
    raw, used = ((x, y * scale) for x, y in (panel.raw, panel.used))
    return Panel(panel.x_label, panel.y_label.replace("kPa", units.stress), raw, used)
