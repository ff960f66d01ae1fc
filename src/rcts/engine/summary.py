"""A series' summary.csv."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..inputs import files
from ..inputs.specimen import Specimen
from ..opening import open_run
from ..runs import manifest, tables
from ..runs.folder import RunFolder
from ..runs.history import History
from ..runs.run import Run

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


def stored_specimen(folder: Path, facts: dict[str, Any], name: str) -> Specimen:
    specimen = files.load_stored(Specimen, folder / "inputs" / f"{name}.specimen.toml")
    groups = facts.get("tested_as")
    return specimen.as_tested({"tested_as": groups[name]} if groups else {})


def summary_rows(folder: Path, facts: dict[str, Any], name: str, run: Run | None) -> Iterator[SeriesRow]:
    """Of one specimen. `facts` is the series' manifest, and `run` is None if it has not begun."""
    specimen = (run and run.specimen) or stored_specimen(folder, facts, name)
    history = History.of(RunFolder(run.path).events()) if run else History()
    for block in manifest.blocks_of(facts, name):
        first, last = block["first"], block["last"]
        row = SeriesRow(
            specimen=specimen.id,
            protocol=block["protocol"],
            run=name,
            stages=f"{first} to {last}",
            source="simulated" if facts["simulated"] else "measured",
        )
        if run and history.stages_finished >= last:
            row = replace(row, state="finished")
        elif run and history.stages_finished >= first - 1:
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
    own = run.path.resolve()
    if not (own.parent / manifest.SERIES).is_file():
        return
    folder, facts = own.parent, manifest.read(own.parent, manifest.SERIES)
    if own.name in facts["runs"]:
        begun = {name: open_run(folder / name) for name in facts["runs"] if (folder / name).is_dir()} | {own.name: run}
        write_summary(
            folder, [row for name in facts["runs"] for row in summary_rows(folder, facts, name, begun.get(name))]
        )
