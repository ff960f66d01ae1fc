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
    "A bender value holds at the received wave's frequency. The strain in flexure is axial. Poisson's ratio ν is from "
    "E and the resonant G at the nearest strain, or from Vp and Vs. Both assume an isotropic soil."
)


def tables(run: Run, units: Units) -> Iterator[Block]:
    """For the data sheet."""
    heads = ("Step", "Test", "f (Hz)", "Strain", f"G ({units.modulus})", "Vs (m/s)", "Vp (m/s)", f"E ({units.modulus})")
    for found in stiffnesses(run):
        notes = [_NOTE] + ["† That step is flagged."] * any(row.flags for row in found.rows)
        title = f"Small-strain stiffness by each test{_at_pressure(found, units)}"
        yield Sheet(title, (*heads, "ν"), [_cells(row, units) for row in found.rows], [" ".join(notes)], 2)


def section(run: Run, units: Units) -> Iterator[Block]:
    for found in stiffnesses(run):
        paths = [
            f"In step {step_name(row)}, the wave took {1e6 * row.travel_time_s:.1f} µs for "
            f"{row.travel_distance_mm:.1f} mm."
            for row in found.rows
            if row.travel_time_s > 0
        ]
        if found.resonant or paths:
            yield Heading(f"Comparison of the small-strain tests{_at_pressure(found, units)}")
        if found.resonant:
            yield _plots(run, found, units)
        yield from map(Paragraph, [*found.verdicts(), *paths])


def _at_pressure(found: Stiffness, units: Units) -> str:
    return f" at {units.pressure(found.pressure_kpa)} {units.stress}" if found.pressure_kpa > 0 else ""


def _cells(row: StepResult, units: Units) -> tuple[str, ...]:
    return (
        step_name(row) + "†" * bool(row.flags),
        ", ".join(filter(None, (style_of(row.kind).name.capitalize(), row.wave))),
        figure(row.frequency_hz, ".0f") if row.frequency_hz > 1e3 else digits(row.frequency_hz),
        units.strain(row.strain),
        units.modulus_within(row.g_mpa, row.g_interval_mpa),
        within(figure(row.vs_m_s, ".1f"), figure(row.vs_interval_m_s, ".1f")),
        within(figure(row.vp_m_s, ".0f"), figure(row.vp_interval_m_s, ".0f")),
        units.modulus_within(row.e_mpa, row.e_interval_mpa),
        within(figure(row.poisson_ratio, ".2f"), figure(row.poisson_interval, ".2f")),
    )


def _plots(run: Run, found: Stiffness, units: Units) -> Figures:
    def points(rows: list[StepResult], x: list[float], colour: str, marker: str) -> list[Dataset]:
        g, interval = units.per_mpa * np.array([(row.g_mpa, row.g_interval_mpa) for row in rows]).T
        ends = Dataset(np.tile(x, 2), np.append(g - interval, g + interval), colour, "_")
        return [Dataset(np.array(x), g, colour, marker, interval), ends]

    datasets, legend, label = list[Dataset](), list[Entry](), f"G0 ({units.modulus})"
    for kind, colour in (("torsion", COLOURS[3]), ("resonant", COLOURS[0]), ("bender", COLOURS[2])):
        if rows := [row for row in found.rows if row.kind == kind and row.g_mpa > 0]:
            datasets += points(rows, [row.frequency_hz for row in rows], colour, style_of(kind).marker)
            legend.append((style_of(kind).name.capitalize(), colour, style_of(kind).marker))
    hertz = np.concatenate([one.x for one in datasets])
    along = np.geomspace(hertz.min(), hertz.max(), 30)
    assert found.resonant is not None
    edges = np.array([found.expected(each) for each in along]), np.full(len(along), found.resonant.g_mpa)
    lines = [Dataset(along, units.per_mpa * edge, GREY) for edge in edges]
    plots = [Plot("", "Frequency (Hz)", label, [*datasets, *lines], from_zero=False, decimal=True)]
    timed = [r for r in run.results if r.kind == "bender" and r.pressure_kpa == found.pressure_kpa and r.g_mpa > 0]
    if len(timed) > 2:
        readings = points(timed, [row.age_s / 60 for row in timed], COLOURS[2], style_of("bender").marker)
        plots.append(Plot("", "Time at the pressure (min)", label, readings, decimal=True))
    return Figures(plots, _HEIGHT, legend=[*legend, ("Range that damping explains", GREY, "")])
