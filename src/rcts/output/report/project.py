"""The front of a report on several specimens: its cover, and the summaries by depth and by soil unit."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...curves import Ranking
from ...curves.sheets import Sheet
from ...curves.states import run_names
from ...runs.run import Run
from ..plotting import COLOURS, INK, Dataset, Entry, Plot
from ..wording import Units
from . import data_sheet, facts, letterhead, plots, summary
from .document import ALERT, Block, Figures, Heading, Paragraph, Particulars
from .letterhead import Edition

_DEPTH_HEIGHT = 300.0  # points


def title_of(runs: Sequence[Run]) -> str:
    return letterhead.job(runs, None)["Project"] or ", ".join(run.label for run in runs)


def cover(runs: Sequence[Run], edition: Edition | None, notes: list[str]) -> Iterator[Block]:
    yield from letterhead.letterhead(runs, notes)
    yield Heading(f"{summary.TITLE}: {title_of(runs)}", 1)
    days = sorted(facts.date(run) for run in runs)
    entries = letterhead.job(runs, edition) | {
        "Specimens": str(len(runs)),
        "Boreholes": letterhead.shared(runs, "borehole"),
        "Tested": " to ".join(dict.fromkeys((days[0], days[-1]))),
        "Calibration": "; ".join(dict.fromkeys(map(data_sheet.calibration, runs)))[:500],
    }
    yield Particulars([(name, value) for name, value in entries.items() if value])
    for comments in dict.fromkeys(filter(None, (run.project.comments for run in runs))):
        yield Paragraph(f"Comments: {comments}", verbatim=True)
    if unfinished := [run.label for run in runs if run.state != "finished"]:
        yield Paragraph(f"These tests are incomplete: {', '.join(unfinished)}.", ALERT, verbatim=True)
    yield from letterhead.reissue(edition)
    yield from letterhead.signatures(runs)


def summaries(runs: Sequence[Run], rankings: Sequence[Ranking], units: Units) -> Iterator[tuple[str, list[Block]]]:
    """Each with its title."""
    names = run_names(runs)
    title = "Summary by borehole and depth"
    yield title, [Heading(title), _table(runs, rankings, names, units), *_against_depth(runs, rankings, units)]
    by_unit: dict[str, list[Ranking]] = {}
    for ranking in rankings:
        run = ranking.state.run
        if not ranking.state.only_g0 and any(row.strain > 0 for row in run.results):
            unit = run.detail("soil_unit") or run.detail("soil_class") or "not described"
            by_unit.setdefault(unit, []).append(ranking)
    for unit, own in by_unit.items():
        legend = [f"{names[ranking.state.run]}, {units.state(ranking.state)}" for ranking in own]
        yield f"Curves: {unit}", [Heading(f"Curves: {unit}", 1), *plots.curves(own, legend, units)]


def _table(runs: Sequence[Run], rankings: Sequence[Ranking], names: dict[Run, str], units: Units) -> Sheet:
    rows = []
    for run in runs:
        place = run.detail("borehole") or "", letterhead.depth_of(run), names[run], run.detail("soil_class") or ""
        own = [ranking for ranking in rankings if ranking.state.run is run]
        rows += [(*place, units.state(ranking.state), *summary.headline(ranking, units)) for ranking in own]
        rows += [] if own else [(*place, "No result", *"------")]
    heads = ("Borehole", "Depth", "Specimen", "Description", "Consolidation", *summary.headline_heads(units))
    return Sheet("", heads, rows, summary.headline_notes(rankings, units), 5)


def _against_depth(runs: Sequence[Run], rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    """Each specimen is shown at the pressure that is nearest to its stress in situ."""
    points: dict[str, list[tuple[float, float, float]]] = {}
    for run in runs:
        own = [one for one in rankings if one.state.run is run and summary.small_strain_modulus(one) > 0]
        if own and run.detail("depth") is not None:
            kpa = (run.detail("effective_stress") or 0) / 1e3
            nearest = min(own, key=lambda one: np.nan_to_num(abs(one.state.pressure_kpa - kpa), nan=math.inf))
            point = (
                run.detail("depth"),
                summary.velocity(nearest),
                units.per_mpa * summary.small_strain_modulus(nearest),
            )
            points.setdefault(run.detail("borehole") or "Borehole not given", []).append(point)
    if not points:
        return
    field = list(dict.fromkeys(value for run in runs for value in run.project.field))
    # The axes begin at zero.
    speeds, moduli = ([Dataset(np.zeros(1), np.zeros(1), INK)] for _ in range(2))
    legend: list[Entry] = []
    holes = dict.fromkeys([*points, *(value.borehole for value in field)])
    for hole, colour in zip(holes, itertools.cycle(COLOURS), strict=False):
        if hole in points:
            depth, speed, modulus = np.array(points[hole]).T
            speeds.append(Dataset(speed, depth, colour, "o"))
            moduli.append(Dataset(modulus, depth, colour, "o"))
            legend.append((f"{hole}, laboratory", colour, "o"))
        if measured := sorted((value.depth, value.vs) for value in field if value.borehole == hole):
            depth, speed = np.array(measured).T
            speeds += [Dataset(speed, depth, colour), Dataset(speed, depth, colour, "^")]
            legend.append((f"{hole}, field", colour, "^"))
    deepest = Dataset(np.zeros(1), np.array([max(float(one.y.max()) for one in speeds)]), INK)
    drawn = [
        Plot("", label, "Depth (m)", [*datasets, deepest], log=False, downwards=True)
        for label, datasets in (("Vs (m/s)", speeds), (f"G0 ({units.modulus})", moduli))
    ]
    yield Figures(
        drawn, _DEPTH_HEIGHT, "Against depth, at the pressure nearest to each specimen's in situ", legend=legend
    )
