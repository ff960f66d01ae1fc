"""The report's comparison of every small-strain stiffness, and the bender readings during consolidation."""

from collections.abc import Iterator

import numpy as np

from ...curves.sheets import Sheet
from ...curves.stiffness import Stiffness, stiffnesses
from ...registry import style_of
from ...runs.narration import figure
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ..plotting import COLOURS, GREY, Dataset, Entry, Plot
from ..wording import Units, digits, within
from .document import Block, Figures, Heading, Paragraph

_HEIGHT = 170.0  # points
_NOTE = (
    "A bender value holds at the received wave's frequency. Poisson's ratio ν is from E and the resonant G, or from Vp "
    "and Vs. Both assume an isotropic soil. † That step is flagged."
)


def section(run: Run, units: Units) -> Iterator[Block]:
    for found in stiffnesses(run):
        pressure = f" at {units.pressure(found.pressure_kpa)} {units.stress}" if found.pressure_kpa > 0 else ""
        heads = ("Step", "Test", "f (Hz)", f"G ({units.modulus})", "Vs (m/s)", "Vp (m/s)", f"E ({units.modulus})", "ν")
        yield Heading(f"Small-strain stiffness by each test{pressure}")
        paths = [
            f"Step {step_name(row)}: {row.travel_distance_mm:.1f} mm in {1e6 * row.travel_time_s:.1f} µs."
            for row in found.rows
            if row.travel_time_s > 0
        ]
        yield Sheet("", heads, [_cells(row, units) for row in found.rows], [" ".join([_NOTE, *paths])], 2)
        if found.resonant:
            yield _plots(run, found, units)
        yield from map(Paragraph, found.verdicts())


def _cells(row: StepResult, units: Units) -> tuple[str, ...]:
    return (
        step_name(row) + "†" * bool(row.flags),
        ", ".join(filter(None, (style_of(row.kind).name.capitalize(), row.wave))),
        figure(row.frequency_hz, ".0f") if row.frequency_hz > 1e3 else digits(row.frequency_hz),
        within(units.g(row.g_mpa), digits(row.g_interval_mpa * units.per_mpa, 2)),
        within(figure(row.vs_m_s, ".1f"), figure(row.vs_interval_m_s, ".1f")),
        within(figure(row.vp_m_s, ".0f"), figure(row.vp_interval_m_s, ".0f")),
        within(units.g(row.e_mpa), digits(row.e_interval_mpa * units.per_mpa, 2)),
        within(figure(row.poisson_ratio, ".2f"), figure(row.poisson_interval, ".2f")),
    )


def _plots(run: Run, found: Stiffness, units: Units) -> Figures:
    def points(rows: list[StepResult], x: list[float], colour: str, marker: str) -> Dataset:
        g, interval = units.per_mpa * np.array([(row.g_mpa, row.g_interval_mpa) for row in rows]).T
        return Dataset(np.array(x), g, colour, marker, interval)

    datasets, legend, label = [], list[Entry](), f"G0 ({units.modulus})"
    for kind, colour in (("torsion", COLOURS[3]), ("resonant", COLOURS[0]), ("bender", COLOURS[2])):
        if rows := [row for row in found.rows if row.kind == kind and row.g_mpa > 0]:
            datasets.append(points(rows, [row.frequency_hz for row in rows], colour, style_of(kind).marker))
            legend.append((style_of(kind).name.capitalize(), colour, style_of(kind).marker))
    hertz = np.concatenate([one.x for one in datasets])
    along = np.geomspace(hertz.min(), hertz.max(), 30)
    line = Dataset(along, units.per_mpa * np.array([found.expected(each) for each in along]), GREY, dashed=True)
    plots = [Plot("", "Frequency (Hz)", label, [*datasets, line], from_zero=False, decimal=True)]
    timed = [r for r in run.results if r.kind == "bender" and r.pressure_kpa == found.pressure_kpa and r.g_mpa > 0]
    if len(timed) > 2:
        readings = points(timed, [row.age_s / 60 for row in timed], COLOURS[2], style_of("bender").marker)
        plots.append(Plot("", "Time at the pressure (min)", label, [readings], decimal=True))
    return Figures(plots, _HEIGHT, legend=[*legend, ("Implied by the damping", GREY, "")])
