"""Comparing runs and issued reports with their checksums."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.files import File
from . import manifest, seal
from .disk import ISSUED
from .journal import Reader
from .library import run_folders


@dataclass
class Verification:
    """Each problem names a file. The notes say what could not be checked."""

    runs: int = 0
    issues: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(folder: File) -> Verification:
    """Check the records, inputs and journals of a run, series or project, and the reports that it has issued."""
    root, found = Path(folder), Verification()
    runs, sealed = list(run_folders(root)), dict[Path, dict[str, str]]()
    if not runs and not (root / ISSUED).is_dir():
        raise InputError(f"{root}: holds no run; name a run, a series or a project")
    for run in runs:
        check_run(run, found)
        for home, checksums in issues_of(run):
            if home.is_relative_to(root.resolve()):
                sealed.setdefault(root / home.relative_to(root.resolve()), {}).update(checksums)
    for home in dict.fromkeys([root, *sealed]):
        for record in issue_records(home):
            found.issues += 1
            sealed[home] = record["files"] | sealed.get(home, {})
            gone = (home / name for name in record["runs"] if not (home / name / manifest.JOURNAL).exists())
            found.problems += [
                f"{run}: was in issue {record['number']}, and is missing or has been moved" for run in gone
            ]
        found.problems += seal.file_differences(home / ISSUED, sealed.get(home, {}))
    return found


def check_run(run: Path, found: Verification) -> None:
    found.runs += 1
    if (sealed := seal.read(run)) is None:
        if (run / seal.FILE).exists() or manifest.read(run).get("sealed") or any(issues_of(run)):
            found.problems.append(f"{run / seal.FILE}: is missing or damaged")
        else:
            found.notes.append(f"{run}: is from an earlier release, and has no checksums. `rcts issue` seals it.")
        return
    found.problems += seal.differences(run, sealed)
    if sealed.late:
        found.notes.append(f"{run}: was sealed only on {sealed.made[:10]}. A change before then would not show.")
    if sealed.open_from is not None:
        found.notes.append(f"{run}: has not ended, so its latest stage is not sealed yet.")


def issues_of(run: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    """From its journal: the folder of each issue that it is in, and the checksums of that issue's files."""
    try:
        events = [event for event in Reader(run / manifest.JOURNAL) if event.kind == "issued"]
    except InputError:  # the seal names the damage
        return
    for event in events:
        # A run that has been copied elsewhere has left its project's issues behind.
        if (place := Path(event["run"]).parts) == run.resolve().parts[len(run.resolve().parts) - len(place) :]:
            yield (run.resolve(), *run.resolve().parents)[len(place)], event["files"]


def issue_records(folder: Path) -> list[dict[str, Any]]:
    """In the order of their numbers. One that cannot be read is left out, and its checksum shows the damage."""
    records = []
    for path in (folder / ISSUED).glob("issue-*.json"):
        try:
            record = json.loads(path.read_bytes())
            records.append(
                record | {"number": int(record["number"]), "files": dict(record["files"]), "runs": dict(record["runs"])}
            )
        except (OSError, ValueError, KeyError, TypeError):
            continue
    return sorted(records, key=lambda record: record["number"])
