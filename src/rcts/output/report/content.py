"""What a report says, in order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ...curves import Ranking
from ...curves.sheets import Sheet
from ...curves.states import stage_settings
from ...runs.results import step_name
from ...runs.run import Run
from ..by_hand import check_by_hand
from ..files import warning
from ..plotting import GREY
from ..wording import Units, kinds
from . import budget, cyclic, data_sheet, facts, letterhead, plots, project, small_strain, stiffness, summary, tables
from .document import Block, Chapter, Contents, Heading, Paragraph, in_notation, in_symbols
from .letterhead import Edition


@dataclass(frozen=True)
class Options:
    units: Units
    appendices: bool = True
    records: bool = True  # each step's raw plots are the last appendix
    edition: Edition | None = None
    notes: list[str] = field(default_factory=list)  # is told of pictures that cannot be read


def chapters(runs: Sequence[Run], rankings: Sequence[Ranking], options: Options, *, cover: bool) -> list[Chapter]:
    """With a `cover` and a summary, there is one block to sign for all of the specimens."""
    parts: list[tuple[str, Sequence[Run], list[Block]]] = []
    if cover:
        parts += [(title, runs, blocks) for title, blocks in project.summaries(runs, rankings, options.units)]
    for run in runs:
        own = [ranking for ranking in rankings if ranking.state.run is run]
        blocks = [*_specimen(run, own, options, sign=not cover), *_appendices(run, own, options)]
        parts.append((letterhead.running_title(run), [run], blocks))
    if cover:
        contents = Contents([(title, index) for index, (title, _, _) in enumerate(parts, 1)])
        front = [*project.cover(runs, options.edition, options.notes), Heading("Contents", new_page=True), contents]
        parts.insert(0, (project.title_of(runs), runs, front))
    return [
        Chapter(title, warning(about), [in_notation(block, options.units) for block in blocks])
        for title, about, blocks in parts
    ]


def _specimen(run: Run, rankings: Sequence[Ranking], options: Options, *, sign: bool) -> Iterator[Block]:
    units = options.units
    yield from letterhead.letterhead([run], options.notes)
    yield Heading(f"{summary.TITLE}: {run.label}", 1)
    yield from data_sheet.identity(run, units, options.edition)
    yield data_sheet.state(run)
    yield from summary.main_results(run, rankings, units)
    yield from stiffness.tables(run, units)
    comments = [run.specimen and run.specimen.comments, sign and run.project.comments]
    yield from (Paragraph(f"Comments: {text}", verbatim=True) for text in comments if text)
    if sign:
        yield from letterhead.reissue(options.edition)
        yield from letterhead.signatures([run])
    if rankings and any(row.strain > 0 for row in run.results):
        yield Heading("Curves", new_page=True)
        yield from plots.curves(rankings, [units.state(ranking.state) for ranking in rankings], units)
        lines = " Dashed lines are extrapolated beyond the points." if any(each.best for each in rankings) else ""
        yield Paragraph(f"Bars are 95 % intervals.{lines}", GREY)
    if run.results:
        yield Heading("Results")
        yield tables.results(run, units)
        yield from summary.design_curves(rankings, units)
        yield Heading("Flags and exclusions")
        yield tables.flags(run, units)
    yield from stiffness.section(run, units)
    yield from data_sheet.consolidation(run, units)
    if run.protocol and run.results:
        settings = stage_settings(run)
        yield from small_strain.section(run, [ranking.state for ranking in rankings], units)
        yield from cyclic.against_frequency(run, settings, units)
        yield from cyclic.against_cycle(run, settings, units)
    yield from data_sheet.photographs(run, options.notes)
    if departures := facts.departures(run):
        yield Heading("Departures")
        yield from (Paragraph(units.restate_strains(text)) for text in departures)
    yield from data_sheet.amendments(run)


def _appendices(run: Run, rankings: Sequence[Ranking], options: Options) -> Iterator[Block]:
    if not options.appendices:
        return
    units, measured = options.units, bool(run.results)
    if not options.records and any(row.record is not None for row in run.results):
        yield Paragraph("This is the short form of the report. `rcts report` also plots each step's raw record.", GREY)
    appendices: dict[str, Sequence[Block]] = {
        "Apparatus and procedure": [facts.apparatus(run), facts.procedure(run, units)],
        "Details of each step": [tables.details(run, units), *budget.remarks(run)] if measured else [],
        "Uncertainty": list(budget.intervals(run, units)) if measured else [],
        "Fits": [tables.fits(ranking, units) for ranking in rankings if not ranking.state.only_g0],
        "Comparison with published curves": list(plots.published(run, rankings, units)),
        "Check by hand": list(_by_hand(run, units)),
        "Records": list(_records(run, options)),
    }
    for number, (title, blocks) in enumerate((title, blocks) for title, blocks in appendices.items() if blocks):
        yield Heading(f"Appendix {chr(ord('A') + number)}. {title}", new_page=number == 0)
        yield from (in_symbols(block, units) if isinstance(block, Sheet) and number else block for block in blocks)


def _by_hand(run: Run, units: Units) -> Iterator[Block]:
    """Of each test's middle step."""
    for kind, name in kinds(run).items():
        rows = [row for row in run.results if row.kind == kind and row.g_mpa > 0]
        if rows and (workings := check_by_hand(run, row := rows[len(rows) // 2])):
            yield Paragraph(f"Step {step_name(row)}, {name}. `rcts by-hand` gives this for any step, in SI units.")
            yield from (Sheet(one.title, ("Item", "Calculation", "Result"), one.lines, text=2) for one in workings)


def _records(run: Run, options: Options) -> Iterator[Block]:
    if not options.records or all(row.record is None for row in run.results):
        return
    yield Paragraph("Blue is the record. Orange is the loop, envelope or fit that the result rests on.", GREY)
    yield from plots.steps(run, options.units)
