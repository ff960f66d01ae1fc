"""A series' summary.csv."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ..opening import open_run
from ..runs import tables
from ..runs.folder import SeriesFolder, series_of
from ..runs.run import Run
from ..runs.status import history_of

SUMMARY = "summary.csv"


@dataclass(frozen=True, kw_only=True)
class SeriesRow:
    """A row of summary.csv: one protocol, at one pressure, on one specimen."""

    specimen: str
    protocol: str
    pressure_kpa: float = math.nan
    state: str = "not run"
    steps: int = 0
    flagged: int = 0
    least_strain: float = math.nan
    g_at_least_strain_mpa: float = math.nan
    damping_at_least_strain: float = math.nan
    greatest_strain: float = math.nan
    g_at_greatest_strain_mpa: float = math.nan
    damping_at_greatest_strain: float = math.nan
    run: str
    stages: str
    source: str
    reason: str = ""


def summary_rows(series: SeriesFolder, name: str, run: Run | None) -> Iterator[SeriesRow]:
    """Of one specimen. `run` is None if it has not begun."""
    specimen = (run and run.specimen) or series.specimen(name)
    stages_finished = history_of(run.path).stages_finished if run else 0
    for block in series.blocks(name):
        first, last = block["first"], block["last"]
        row = SeriesRow(
            specimen=specimen.id,
            protocol=block["protocol"],
            run=name,
            stages=f"{first} to {last}",
            source="simulated" if series.manifest["simulated"] else "measured",
        )
        if run and stages_finished >= last:
            row = replace(row, state="finished")
        elif run and stages_finished >= first - 1:
            row = replace(row, state=run.state, reason=run.reason)
        steps = [step for step in run.results if first <= step.stage <= last] if run else []
        if steps:
            flagged = sum(bool(step.flags) for step in steps)
            row = replace(row, pressure_kpa=steps[0].pressure_kpa, steps=len(steps), flagged=flagged)
        # A summary has no room for flags, so it quotes only points that have none.
        if clean := sorted((step for step in steps if not step.flags), key=lambda step: step.strain):
            row = replace(
                row,
                least_strain=clean[0].strain,
                g_at_least_strain_mpa=clean[0].g_mpa,
                damping_at_least_strain=clean[0].damping,
                greatest_strain=clean[-1].strain,
                g_at_greatest_strain_mpa=clean[-1].g_mpa,
                damping_at_greatest_strain=clean[-1].damping,
            )
        yield row


def write_summary(folder: Path, rows: Iterable[SeriesRow]) -> None:
    tables.write(folder / SUMMARY, (f.name for f in fields(SeriesRow)), map(vars, rows), mark=True)


def refresh_summary(run: Run) -> None:
    """After a run has been changed, if it is one of a series."""
    if series := series_of(run.path):
        runs = {name: open_run(series.path / name) for name in series.begun()} | {run.path.resolve().name: run}
        write_summary(series.path, [row for name in series.names for row in summary_rows(series, name, runs.get(name))])
