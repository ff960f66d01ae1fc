"""Issuing a report: a numbered file that is never rewritten."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from ..curves.states import by_place, stress_states
from ..errors import InputError
from ..inputs.files import File
from ..inputs.project import is_project
from ..opening import open_run
from ..output.exports import ags
from ..output.files import save, software
from ..output.report import writer
from ..output.report.content import Options
from ..output.report.letterhead import Edition, shared
from ..output.wording import amendment_notes
from ..runs import manifest, seal
from ..runs.amendments import differences, signature
from ..runs.disk import ISSUED
from ..runs.folder import RunFolder
from ..runs.journal import Event
from ..runs.library import run_folders
from ..runs.narration import stiffness_of
from ..runs.results import step_name
from ..runs.run import Run
from ..runs.soundness import STIFFNESS_ONLY
from ..runs.verification import Verification, check_run, issue_records, issues_of


@dataclass(frozen=True)
class Issue:
    number: int
    paths: tuple[Path, ...]  # the PDF first
    changes: tuple[str, ...]  # since the issue before
    notes: tuple[str, ...]


def issue(
    folder: File, *, by: str, reason: str | None = None, model: str | None = None, section: bool = False
) -> Issue:
    """Keep a numbered report and AGS file of a project, series or run, under issued/ in its folder.

    A reissue lists what has changed. `model` and `section` are as for `fit`.
    """
    root, notes = Path(folder), list[str]()
    if not by.strip():
        raise InputError("--by: is empty; give the name of the person who issues the report")
    signed, whole = signature(by, reason), not (root / manifest.RUN).exists()
    if whole and not (is_project(root) or (root / manifest.SERIES).is_file()):
        raise InputError(f"{root}: is not a run, a series or a project; for a project, put a project.toml in it")
    with contextlib.ExitStack() as stack:
        runs = _sound_runs(root, notes, stack)
        earlier, number = issue_records(root), _next_number(root, runs)
        record = {"number": number, "at": datetime.now().astimezone().isoformat(timespec="seconds"), **signed}
        record |= _contents(root, runs)
        record["settings"] = {"model": model or "best", "section": section, "software": software()}
        changes = list(_changes(earlier[-1], record, root, runs)) if earlier else []
        if number > 1 and (not earlier or earlier[-1]["number"] < number - 1):
            changes.append(f"The record of issue {number - 1} is missing, so this list may be incomplete.")
        project = shared(runs, "project")
        name = project if whole and project else "/".join(filter(None, (project, root.resolve().name)))
        edition = Edition(name, number, signed["by"], str(record["at"])[:10], signed["reason"], changes)
        for run in runs:  # so that the report can say when
            seal.begin(run.path)
            seal.extend(run.path)
        paths = [root / ISSUED / f"report-{number}{suffix}" for suffix in (".pdf", ".html", ".ags")]
        options = Options(writer.units_of(runs), appendices=not whole, edition=edition, notes=notes)
        files = writer.render_report(runs, paths[:2], options, model=model, section=section)
        files[paths[2]] = ags.render(runs, notes, name if ";" in project else None, None, None, number)
        record |= {"changes": changes, "files": _checksums(files)}
        files[root / ISSUED / f"issue-{number}.json"] = json.dumps(record, indent=1).encode()
        written = save(files, notes, sync=True)
        for run in runs:
            data = {"number": number, "run": _place(root, run), "files": _checksums(files), **signed}
            RunFolder(run.path).log(Event("issued", run.events()[-1].time, data))
    return Issue(number, tuple(paths), tuple(changes), written.notes)


def _sound_runs(root: Path, notes: list[str], stack: contextlib.ExitStack) -> list[Run]:
    """Those that have results. They are held, so that nothing amends them meanwhile."""
    found, folders = Verification(), list(run_folders(root))
    for path in folders:
        check_run(path, found)
    if found.problems:
        raise InputError("\n".join([*found.problems, "Nothing was issued. Restore these from a backup."]))
    runs = []
    for path in folders:
        run = open_run(path)
        stack.enter_context(RunFolder(path).occupy())
        runs += [run] if run.results else []
        notes += [] if run.results else [f"{run.label} has no results, and is left out."]
    if not runs:
        raise InputError(f"{root}: has no run with results to issue")
    return by_place(runs)


def _next_number(root: Path, runs: Sequence[Run]) -> int:
    """The journals remember an issue whose files have been removed."""
    names = [path.name for path in (root / ISSUED).glob("*")]
    names += [name for run in runs for home, files in issues_of(run.path) if home == root.resolve() for name in files]
    return 1 + max(
        (int(found[1]) for name in names if (found := re.match(r"(?:report|issue)-(\d+)\.", name))), default=0
    )


def _place(root: Path, run: Run) -> str:
    return run.path.resolve().relative_to(root.resolve()).as_posix()


def _checksums(files: dict[Path, bytes]) -> dict[str, str]:
    return {path.name: hashlib.sha256(data).hexdigest() for path, data in files.items()}


def _contents(root: Path, runs: Sequence[Run]) -> dict[str, Any]:
    """What the next issue is compared with."""

    def results(run: Run) -> dict[str, str]:
        states = (state for state in stress_states(run) if state.g0_mpa > 0)
        moduli = {f"small-strain modulus at {s.pressure_kpa:.4g} kPa": f"{s.g0_mpa:.2f} MPa" for s in states}
        others = (row for row in run.results if row.kind in STIFFNESS_ONLY)
        moduli |= {f"result of step {step_name(row)}": stiffness_of(vars(row)) for row in others}
        return {"number of steps": str(len(run.results))} | moduli

    each = {
        _place(root, run): {"label": run.label, "amendments": len(run.amendments), "results": results(run)}
        for run in runs
    }
    return {"project": runs[0].project.table(), "runs": each}


def _changes(before: dict[str, Any], now: dict[str, Any], root: Path, runs: Sequence[Run]) -> Iterator[str]:
    for part in ("project", "settings"):
        for key, old, new in differences(before[part], now[part], part):
            yield f"{key} was {old}, and is now {new}."
    for place, entry in before["runs"].items():
        if place not in now["runs"]:
            yield f"{entry['label']} has been removed."
    for run in runs:
        if (earlier := before["runs"].get(_place(root, run))) is None:
            yield f"{run.label} has been added."
            continue
        yield from (f"{run.label}: {note}" for note in amendment_notes(run, earlier["amendments"]))
        for key, old, new in differences(earlier["results"], now["runs"][_place(root, run)]["results"]):
            yield f"{run.label}: the {key} was {old}, and is now {new}."
