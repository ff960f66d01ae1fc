"""The figures that are files of their own: curves.png, and the plot of fits."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..curves.auxiliary_steps import without_repeats
from ..curves.fits import Ranking
from ..curves.states import run_names
from ..errors import InputError
from ..inputs.files import File
from ..registry import style_of
from ..runs.disk import refuse_to_replace, write_whole
from ..runs.results import StepResult
from ..runs.run import FIGURE, Run
from .files import unwritable
from .plotting import COLOURS, CROSS, INK, Dataset, Plot, draw, file_of

STRAIN_AXIS = "Shear strain γ, single amplitude"
_MOST_LABELS = 12
_HEIGHT = 190.0  # points
_LABEL = 40  # characters

Group = tuple[str, Sequence[StepResult]]

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def by_pressure(results: Sequence[StepResult]) -> list[tuple[str, list[StepResult]]]:
    """In the order in which they were applied. There are none for an import, whose rows may be in any order."""

    def name(row: StepResult) -> str:
        return f"{row.pressure_kpa:.4g} kPa" + (f", σ1/σ3 = {row.stress_ratio:.3g}" if row.stress_ratio > 1 else "")

    own = (row for row in results if row.source != "imported")
    return [(label, list(rows)) for label, rows in itertools.groupby(own, name)]


def by_series(results: Sequence[StepResult]) -> list[Group]:
    """A group for each series; or for each pressure, if there are several."""
    pressures = [(name, list(without_repeats(rows))) for name, rows in by_pressure(results)]
    if len(pressures) > 1:
        return list(pressures)
    shown = pressures[0][1] if pressures else results
    groups: list[Group] = []
    for (_, series, kind), rows in itertools.groupby(shown, lambda row: (row.stage, row.series, row.kind)):
        steps = list(rows)
        name = style_of(kind).name.capitalize() + (f", series {series}" if series > 1 else "")
        pressure = steps[0].pressure_kpa
        groups.append((f"{name}, {pressure:.0f} kPa" if math.isfinite(pressure) else name, steps))
    return groups


def curves(groups: Sequence[Group], title: str) -> "Figure":
    """G and h against strain, with their 95 % intervals."""
    modulus: list[Dataset] = []
    damping: list[Dataset] = []

    def add(rows: Sequence[StepResult], colour: str, marker: str) -> None:
        table = [(r.strain, r.g_mpa, r.g_interval_mpa, 100 * r.damping, 100 * r.damping_interval) for r in rows]
        strain, g, g_interval, h, h_interval = np.array(table).reshape(-1, 5).T
        modulus.append(Dataset(strain, g, colour, marker, None if marker == CROSS else g_interval))
        damping.append(Dataset(strain, h, colour, marker, None if marker == CROSS else h_interval))

    entries, styles = [], {row.kind: style_of(row.kind) for _, group in groups for row in group}
    for (name, group), colour in zip(groups, itertools.cycle(COLOURS), strict=False):
        for kind in dict.fromkeys(row.kind for row in group):
            add([row for row in group if row.kind == kind], colour, styles[kind].marker)
        entries.append((name if len(name) <= _LABEL else f"…{name[-_LABEL:]}", colour, ""))
    entries = entries[:_MOST_LABELS]
    if any(len({row.kind for row in group}) > 1 for _, group in groups):
        entries += [(style.name.capitalize(), INK, style.marker) for style in styles.values()]
    if flagged := [row for _, group in groups for row in group if row.flags]:
        add(flagged, INK, CROSS)
        entries.append(("Flagged or excluded: see results.csv", INK, CROSS))
    plots = [
        [Plot("", STRAIN_AXIS, "Shear modulus G (MPa)", modulus)],
        [Plot("", STRAIN_AXIS, "Damping ratio h (%)", damping)],
    ]
    return draw(plots, _HEIGHT, entries, 3, title)


def write_figure(run: Run) -> None:
    write_whole(run.path / FIGURE, file_of(curves(by_series(run.results), run.label)), sync=False)


def plot_fits(rankings: Sequence[Ranking], path: File, *, overwrite: bool = False) -> None:
    """Save each state's points and its best fit, with the residuals beneath, as PNG, SVG or PDF."""
    modulus, damping, g_misfit, h_misfit = (list[Dataset]() for _ in range(4))
    names, legend = run_names(ranking.state.run for ranking in rankings), []
    for best, colour in zip(filter(None, (r.best for r in rankings)), itertools.cycle(COLOURS), strict=False):
        state = best.state
        strain, kinds = state.column("strain"), np.array([row.kind for row in state.points])
        along = np.geomspace(strain.min(), strain.max(), 100)
        label = names[state.run] + state.label.removeprefix(state.run.label)
        legend.append((f" {label}: {best.model}{', material' if best.material else ''}", colour, ""))
        ratios, dampings = best.corrected(state.points)
        modulus.append(Dataset(along, best.g_mpa(along), colour, width=1))
        damping.append(Dataset(along, 100 * best.damping(along), colour, width=1))
        for datasets, values in (
            (modulus, best.g0_mpa * ratios),
            (damping, 100 * dampings),
            (g_misfit, 100 * best.g_residuals),
            (h_misfit, 100 * best.damping_residuals),
        ):
            datasets += [
                Dataset(strain[kinds == k], values[kinds == k], colour, style_of(k).marker) for k in set(kinds)
            ]
    plots = [
        [
            Plot("", STRAIN_AXIS, "Shear modulus G (MPa)", modulus),
            Plot("", STRAIN_AXIS, "Damping ratio h (%)", damping),
        ],
        [
            Plot("", STRAIN_AXIS, "Residual (% of G)", g_misfit),
            Plot("", STRAIN_AXIS, "Residual in h (points)", h_misfit),
        ],
    ]
    title = "Fits, with the points corrected for frequency and, for a material's curve, for the section"
    save_figure(draw(plots, _HEIGHT, legend, 2, title), path, overwrite)


def save_figure(figure: "Figure", path: File, overwrite: bool) -> None:
    if (form := Path(path).suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: end the name with .png, .svg or .pdf")
    refuse_to_replace([Path(path)], overwrite)
    try:
        write_whole(Path(path), file_of(figure, form), sync=False)
    except OSError as error:
        raise unwritable(path, error) from None
