"""What a report says, in order."""

from collections.abc import Iterator, Sequence

from ...curves import Ranking
from ...curves.states import stage_settings
from ...runs.run import Run
from ..files import warning
from ..plotting import GREY
from ..wording import Units
from . import budget, cyclic, facts, letterhead, plots, small_strain, summary, tables
from .document import Block, Chapter, Heading, Paragraph


def chapters(
    runs: Sequence[Run],
    rankings: Sequence[Ranking],
    units: Units,
    notes: list[str] | None = None,
    *,
    short: bool = False,
) -> Iterator[Chapter]:
    """`notes` is told of a logo that cannot be read."""
    heads = [list(letterhead.letterhead(run, [] if notes is None else notes)) for run in runs]
    if len(runs) > 1:
        shared = heads[0] if all(head == heads[0] for head in heads) else []
        yield Chapter(f"{len(runs)} tests", warning(runs), [*shared, *summary.overview(runs, rankings, units)])
    for run, head in zip(runs, heads, strict=True):
        own = [ranking for ranking in rankings if ranking.state.run is run]
        yield Chapter(
            letterhead.running_title(run),
            warning([run]),
            [*head, *_test(run, own, units), *_records(run, units, short)],
        )


def _test(run: Run, rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    yield from summary.first_page(run, rankings, units)
    yield letterhead.signatures(run)
    yield from (Heading("Specimen", new_page=True), facts.specimen(run, units))
    yield from (Heading("Apparatus and calibration"), facts.apparatus(run))
    yield from (Heading("Procedure"), facts.procedure(run, units))
    yield Heading("Departures")
    yield from map(Paragraph, facts.departures(run) or ["None was recorded."])
    if not run.results:
        return
    yield from plots.published(run, rankings, units)
    if run.protocol:
        settings = stage_settings(run)
        yield from small_strain.section(run, [ranking.state for ranking in rankings], units)
        yield from cyclic.against_frequency(run, settings, units)
        yield from cyclic.against_cycle(run, settings, units)
    yield from (Heading("Results"), tables.results(run, units), Heading("Flags and exclusions"), tables.flags(run))
    yield from budget.remarks(run)
    yield from budget.intervals(run, units)
    if strained := [ranking for ranking in rankings if not ranking.state.only_g0]:
        yield Heading("Fits")
        yield from (tables.fits(ranking, units) for ranking in strained)


def _records(run: Run, units: Units, short: bool) -> Iterator[Block]:
    if all(row.record is None for row in run.results):
        return
    if short:
        yield Paragraph("This is the short form of the report. `rcts report` also plots each step's raw record.", GREY)
        return
    yield Heading("Records")
    yield Paragraph("Blue is the record. Orange is the loop, envelope or fit that the result rests on.", GREY)
    yield from plots.steps(run, units)
