"""Finding, reading and writing input files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import tomlkit
import tomlkit.items

from ..errors import InputError
from .protocol import Protocol
from .rig import Rig
from .section import Section, suggest
from .soil import Soil
from .specimen import Specimen
from .stored import as_stored
from .text import LEGACY, read_text

File = str | os.PathLike[str]
Loaded = TypeVar("Loaded", bound=Section)

LARGEST_FILE = 1_000_000  # bytes
_HERE = Path(__file__).parent
TEMPLATES = _HERE / "templates"
_SOILS, _RIGS = _HERE / "soils", _HERE / "rigs"
# The first is where a wheel puts them, the second where a checkout has them.
_PROTOCOLS = next(p for p in (_HERE.parents[1] / "rcts_protocols", _HERE.parents[2] / "protocols") if p.is_dir())


def load_specimen(file: File | Specimen) -> Specimen:
    """Read a specimen file."""
    return file if isinstance(file, Specimen) else load(Specimen, Path(file))


def load_rig(file: File | Rig | None = None) -> Rig:
    """Read a rig file, or a shipped one such as "rigol". With none, the built-in simulated rig."""
    return file if isinstance(file, Rig) else load(Rig, find_rig(file or "keysight"))


def find_rig(name_or_file: File) -> Path:
    return _find(name_or_file, _RIGS, "rig")


def rig_names() -> list[str]:
    return _names(_RIGS)


def load_protocol(name_or_file: File | Protocol) -> Protocol:
    """Read a shipped protocol, such as "yokota", or a protocol file."""
    if isinstance(name_or_file, Protocol):
        protocol, folder = name_or_file, Path()
    else:
        path = find_protocol(name_or_file)
        protocol, folder = load(Protocol, path), path.parent
    if (stages := tuple(stage.with_files_read(folder) for stage in protocol.stages)) == protocol.stages:
        return protocol
    table = protocol.table() | {"stage": [stage.table() for stage in stages]}
    return Protocol.parse(table, protocol.origin, rewritten(protocol.source_text or "", table))


def load_soil(name_or_file: File | Soil) -> Soil:
    """Read a named simulated soil, such as "toyoura-sand", or a soil file."""
    if isinstance(name_or_file, Soil):
        return name_or_file
    return load(Soil, _find(name_or_file, _SOILS, "soil"))


def find_protocol(name_or_file: File) -> Path:
    return _find(name_or_file, _PROTOCOLS, "protocol")


def protocol_names() -> list[str]:
    return _names(_PROTOCOLS)


def soil_names() -> list[str]:
    return _names(_SOILS)


def load(kind: type[Loaded], path: Path) -> Loaded:
    data, text = read_toml(path)
    return kind.parse(data, path.stem if path.parent in (_SOILS, _RIGS, _PROTOCOLS) else str(path), text)


def load_stored(kind: type[Loaded], path: Path) -> Loaded:
    """A file in a run's or a series' own folder."""
    with as_stored():
        return load(kind, path)


def to_toml(section: Section) -> str:
    """The file that a section came from, comments and all; or else one that says the same."""
    return section.source_text or tomlkit.dumps(section.table())


def rewritten(text: str, table: dict[str, Any]) -> str:
    """A file's text changed to say what `table` says, with its comments and layout kept where they can be."""
    document = tomlkit.parse(text)
    _merge(document, table)
    return tomlkit.dumps(document)


def _merge(old: Any, new: dict[str, Any]) -> None:
    for key in [key for key in old if key not in new]:
        del old[key]
    for key, value in new.items():
        present = old.get(key)
        if isinstance(value, dict) and isinstance(present, dict):
            _merge(present, value)
        elif isinstance(present, tomlkit.items.AoT) and isinstance(value, list) and len(value) == len(present):
            for item, wanted in zip(present, value, strict=True):
                _merge(item, wanted)
        elif key not in old or (present.unwrap() if hasattr(present, "unwrap") else present) != value:
            old[key] = value


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    text, encoding = read_text(path, LARGEST_FILE, "is it the right file?")
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: is not valid TOML: {error}. Check that line:\n"
            '  Write each key once, as key = "value". Start a comment with #.\n'
            '  Put plain quotes around a number with a unit or a decimal comma, like "50 mm" or "2,65".\n'
            "  Put text that has backslashes in 'single quotes'.\n"
            "  If the text was pasted, remove any ``` lines, and retype non-breaking spaces."
        ) from None
    # One legacy code page cannot be told from another, which matters only outside comments.
    if encoding in LEGACY and not repr(data).isascii():
        raise InputError(f"{path}: is not in UTF-8, so its special characters cannot be read; save it as UTF-8")
    return data, text


def _names(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def _find(name_or_file: File, folder: Path, noun: str) -> Path:
    if Path(name_or_file).is_file():
        return Path(name_or_file)
    name = re.sub(r"[ _]", "-", str(name_or_file).strip().lower()).replace("'s", "")
    names = _names(folder)
    # "toyoura" will do for "toyoura-sand".
    matches = [name] if name in names else [known for known in names if known.startswith(f"{name}-")]
    if len(matches) != 1:
        raise InputError(f"{name_or_file}: is neither a file nor a shipped {noun}; {suggest(name, names)}")
    return folder / f"{matches[0]}.toml"


def init(folder: File, *, rig: str = "keysight") -> list[Path]:
    """Write commented rig, specimen, protocol, series, project, bar and kit files to edit. No file is written over."""
    sources = {path.name: path for path in sorted(TEMPLATES.glob("*.toml"))}
    sources["protocol.toml"] = find_protocol("yokota")
    sources["rig.toml"] = find_rig(rig)
    copies = {Path(folder, name): source for name, source in sources.items()}
    for path in copies:
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and is never overwritten; name another folder")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, source in copies.items():
            path.write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another folder") from None
    return sorted(copies)
