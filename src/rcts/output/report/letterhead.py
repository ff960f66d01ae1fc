"""The laboratory, the client and the people who sign; and the number of an issued report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...errors import InputError
from ...runs.pictures import logo_of
from ...runs.run import Run
from .document import Block, Letterhead, Paragraph, Signatures

_ROLES = {"operator": "Tested by", "checker": "Checked by", "authoriser": "Authorised by"}


@dataclass(frozen=True)
class Edition:
    """Of an issued report."""

    name: str
    number: int
    by: str
    date: str
    reason: str = ""
    changes: Sequence[str] = ()  # since the issue before

    @property
    def label(self) -> str:
        return f"Report {self.name}, issue {self.number}"


def distinct(runs: Sequence[Run], key: str) -> list[str]:
    """The different values that the runs have for one of the specimen's or the project's keys."""
    return list(dict.fromkeys(filter(None, (run.detail(key) for run in runs))))


def shared(runs: Sequence[Run], key: str) -> str:
    return "; ".join(distinct(runs, key))


def letterhead(runs: Sequence[Run], notes: list[str]) -> Iterator[Block]:
    """`notes` is told of a logo that cannot be read."""
    logo, names = None, {run.detail("logo") for run in runs}
    try:
        logo = logo_of(runs[0].path, runs[0].detail("logo")) if len(names) == 1 and runs[0].detail("logo") else None
    except InputError as error:
        notes.append(f"The report on {runs[0].label} has no logo. {error}.")
    if (laboratory := shared(runs, "laboratory")) or logo:
        yield Letterhead(laboratory, shared(runs, "laboratory_address"), logo)


def job(runs: Sequence[Run], edition: Edition | None) -> dict[str, str]:
    return {
        "Project": ", ".join(filter(None, (shared(runs, "project"), shared(runs, "title")))),
        "Client": ", ".join(filter(None, (shared(runs, "client"), shared(runs, "client_address")))),
        "Report": f"{edition.name}, issue {edition.number}" if edition else "Draft: not issued",
        "Issued": f"{edition.date}, by {edition.by}" if edition else "",
    }


def depth_of(run: Run) -> str:
    return "" if run.detail("depth") is None else f"{run.detail('depth'):.2f} m"


def running_title(run: Run) -> str:
    """For the head of every page, so that a loose one can be placed."""
    return ", ".join(filter(None, [run.label, run.detail("borehole"), depth_of(run), run.detail("project")]))


def signatures(runs: Sequence[Run]) -> Iterator[Block]:
    yield Paragraph("The results relate only to the specimens tested. No conformance with a standard is claimed.")
    yield Signatures([(role, shared(runs, key)) for key, role in _ROLES.items()])


def reissue(edition: Edition | None) -> Iterator[Block]:
    if edition and edition.number > 1:
        reason = f" Reason: {edition.reason}" if edition.reason else ""
        yield Paragraph(f"This issue replaces issue {edition.number - 1}.{reason}", verbatim=True)
        yield from (Paragraph(f"• {change}", verbatim=True) for change in edition.changes or ["No result has changed."])
