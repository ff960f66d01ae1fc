"""What has been changed in a run since it was measured: by whom, when, why, and from what to what."""

import getpass
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs import files
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from .journal import Event

NOT_GIVEN = "not given"
_LONGEST = 300  # characters, of a name or a reason

Change = tuple[str, str, str]  # what, its old value and its new one


@dataclass(frozen=True)
class Amendment:
    at: str
    by: str
    reason: str
    changes: tuple[Change, ...]


def signature(by: str | None, reason: str | None) -> dict[str, str]:
    """For the journal. Without a name, the user's login name is taken."""
    words = {"by": " ".join((by or "").split()) or _login(), "reason": " ".join((reason or "").split())}
    for key, text in words.items():
        if len(text) > _LONGEST:
            raise InputError(f"--{key}: is over {_LONGEST} characters long; shorten it")
    return words


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return NOT_GIVEN


def differences(before: Mapping[str, Any], after: Mapping[str, Any], prefix: str = "") -> list[Change]:
    """Between two files' tables, key by key."""
    old, new = dict(_flat(before, prefix)), dict(_flat(after, prefix))
    return [(key, old.get(key, "none"), new.get(key, "none")) for key in old | new if old.get(key) != new.get(key)]


def _flat(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flat(item, f"{key}[{number}]")
    else:
        yield key, ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def amendments_in(folder: Path, events: Iterable[Event]) -> Iterator[Amendment]:
    names, present = {"specimen": "specimen.toml", "rig": "rig.toml"}, dict[str, str]()
    for event in events:
        data = event.data
        if event.kind == "inputs_corrected":
            # Version 0.1 journalled only the files' names.
            changes = data["changes"] if "changes" in data else _between_files(folder, names, data["files"])
            names |= data["files"]
        elif event.kind == "step_excluded":
            what = "step {stage}.{series}.{step}".format_map(data)
            old, present[what] = present.get(what, "included"), "excluded" if data["reason"] else "included"
            changes = [(what, old, present[what])]
        elif event.kind == "step_amended":
            changes = data["changes"]
        else:
            continue
        reason = data.get("reason") or data.get("why") or NOT_GIVEN
        when = str(data.get("at", ""))[:16].replace("T", " ")
        yield Amendment(when, data.get("by", NOT_GIVEN), reason, tuple((what, a, b) for what, a, b in changes))


def _between_files(folder: Path, old: Mapping[str, str], new: Mapping[str, str]) -> list[Change]:
    def table(role: str, name: str) -> dict[str, Any]:
        path = folder / "inputs" / Path(name).name
        return files.load_stored(Rig if role == "rig" else Specimen, path).table() if path.is_file() else {}

    return [change for role in new for change in differences(table(role, old[role]), table(role, new[role]), role)]
