"""The runs under a folder, read lightly enough to list hundreds."""

import contextlib
import functools
import json
import os
import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs.project import project_of
from . import manifest, seal
from .mailbox import Mailbox

_DEPTH = 3  # folders down: a project, a series, a run


@dataclass(frozen=True)
class Listing:
    path: Path
    date: str = ""  # as 2025-03-14 09:30
    specimen: str = ""
    project: str = ""
    borehole: str = ""
    depth: str = ""
    soil: str = ""
    protocol: str = ""
    source: str = ""  # measured, simulated or imported
    state: str = "unreadable"


def run_folders(folder: Path, depth: int = _DEPTH) -> Iterator[Path]:
    """The folder itself if it is a run, or else the runs under it."""
    if any(os.path.lexists(folder / name) for name in (manifest.RUN, seal.FILE)):
        yield folder
    elif depth:
        children = []
        with contextlib.suppress(OSError):
            children = sorted(path for path in folder.iterdir() if path.is_dir() and not path.name.startswith("."))
        for child in children:
            yield from run_folders(child, depth - 1)


def natural(text: str) -> list[str | int]:
    """A sort key by which BH2 comes before BH10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d{1,18})", text.casefold()))]


def listings(folder: Path) -> Iterator[Listing]:
    """A damaged run is listed too, as unreadable."""
    for run in run_folders(folder):
        try:
            yield _listing(run)
        except (InputError, OSError, ValueError, KeyError, TypeError):
            yield Listing(run, specimen=run.name)


def _listing(folder: Path) -> Listing:
    files = folder / manifest.RUN, folder / manifest.JOURNAL, folder / "inputs" / "specimen.toml"
    found = _read(folder, tuple((stat.st_mtime_ns, stat.st_size) for stat in map(os.stat, filter(Path.exists, files))))
    with contextlib.suppress(InputError):
        found = replace(found, project=found.project or project_of(folder).project or "")
    if found.state == "new":
        return replace(found, state="running" if Mailbox(folder).occupied() else "interrupted")
    return found


@functools.lru_cache(maxsize=10_000)
def _read(folder: Path, stamps: object) -> Listing:
    """It is read again only when the `stamps` of its files change, since reading slows the window's painting."""
    facts, state, names = manifest.read(folder), "new", {"specimen": "specimen.toml"}
    # Only the few lines that matter are parsed.
    for line in (folder / manifest.JOURNAL).read_bytes().split(b"\n")[:-1]:
        if line.startswith((b'{"event": "run_', b'{"event": "inputs_corrected"')) and not line.endswith(b" torn"):
            event = json.loads(line)
            names |= event.get("files", {})
            state = "new" if event["event"] == "run_started" else event.get("state", state)
    specimen, imported = _table(folder, names["specimen"]), facts.get(manifest.IMPORTED)
    return Listing(
        path=folder,
        date=str(facts["created"])[:16].replace("T", " "),
        specimen=str(specimen.get("id") or (imported["file"] if imported else folder.name)),
        **{key: str(specimen.get(key, "")) for key in ("project", "borehole", "depth")},
        soil=str(specimen.get("soil_class", "")),
        protocol=str(_table(folder, "protocol.toml").get("name", "")),
        source="imported" if imported else "simulated" if facts["simulated"] else "measured",
        state=state,
    )


def _table(folder: Path, name: str) -> dict[str, Any]:
    path = folder / "inputs" / Path(name).name
    table = tomllib.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    return {key.lower().replace("-", "_").replace(" ", "_"): value for key, value in table.items()}
