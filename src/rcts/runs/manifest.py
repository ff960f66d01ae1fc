"""run.json: what a folder is, and in which format."""

import json
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT = 1
RUN, SERIES = "run.json", "series.json"
JOURNAL = "journal.jsonl"
IMPORTED = "imported"  # the key that only an imported run has, and the source of its rows


def read(folder: Path, name: str = RUN) -> dict[str, Any]:
    path = folder / name
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format"] > FORMAT
    except OSError:
        if (folder / SERIES).is_file():
            raise InputError(f"{folder}: is a series; name one of the run folders in it") from None
        raise InputError(f"{folder}: is not a run folder (it has no readable {name}); check the name") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged; restore it from a backup") from None
    if newer:
        raise InputError(
            f"{folder}: is in format {manifest['format']}, written by rcts {manifest.get('rcts', '?')}; "
            f"this release reads up to format {FORMAT}, so upgrade rcts"
        )
    return manifest


def new(**fields: Any) -> str:
    from datetime import datetime
    from importlib.metadata import version

    created = datetime.now().astimezone().isoformat(timespec="seconds")
    return json.dumps({"format": FORMAT, "rcts": version("rcts"), "created": created, **fields}, indent=2) + "\n"
