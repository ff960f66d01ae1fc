"""From another rig's file to a run folder."""

import math
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..analysis.record import Record
from ..curves.options import choice, quantity
from ..errors import InputError
from ..imports.chooser import Chooser
from ..imports.reading import read_table
from ..imports.reduction.common import Measured
from ..imports.reduction.points import SAME_PRESSURE, stage_pressures
from ..imports.reduction.sweep import FEWEST_POINTS
from ..imports.run import ImportedRun, axial, reduce_import
from ..imports.signals import NAMES, choose
from ..inputs.files import File
from ..inputs.rig import Rig
from ..inputs.section import suggest
from ..inputs.specimen import Specimen
from ..inputs.units import Quantity
from ..output.figures import write_figure
from ..runs.disk import new_folder, refuse_existing
from ..runs.folder import ImportInputs, RunFolder, lay_out
from ..runs.journal import Event
from ..runs.run import Run

_ROWS = {"loops": (8, 20_000_000), "decay": (2, 20_000_000), "sweep": (FEWEST_POINTS, 1_000_000), "points": (1, 10_000)}
_ROWS["bender"] = 50, 2_000_000
# Each setting, and the kinds of import that can use it.
_SETTINGS = {
    "rate": (Quantity("Hz", "100 Hz", 1e-4, 1e8), ("loops", "decay", "bender")),
    "inertia": (Quantity("kg*m2", "3e-3 kg*m2", 1e-6, 1), ("loops", "decay", "sweep", "points")),
    "distance": (Quantity("m", "94 mm", 0.005, 2), ("bender",)),
    "delay": (Quantity("s", "5 us", -2e-5, 5e-4), ("bender",)),
    "sensor_radius": (Quantity("m", "50 mm", 0.005, 0.5), ("decay", "sweep", "points")),
    "poisson": (Quantity("", "0.5", 0, 0.5), ("loops",)),
    "g0": (Quantity("Pa", "80 MPa", 1e5, 2e11), ("points",)),
}


def import_data(
    kind: str,
    file: File,
    *,
    out: File,
    specimen: File | Specimen | None = None,
    rig: File | Rig | None = None,
    inertia: str | None = None,
    rate: str | None = None,
    columns: Mapping[str, str] | None = None,
    sensor_radius: str | None = None,
    poisson: float | str | None = None,
    sheet: str | None = None,
    g0: str | None = None,
    distance: str | None = None,
    delay: str | None = None,
    wave: str | None = None,
    polarity: str | None = None,
) -> Run:
    """Read another rig's "loops", "decay", "sweep", "points" or "bender" traces into a new run folder.

    `columns` maps a signal's name to "HEADER", "HEADER:UNIT" or "none". Quantities carry their units, as in a file.
    `g0` is the small-strain modulus of points that give G/G0. Bender traces need the tips' `distance` and the
    electronics' `delay`; `wave` is "shear" or "compression", and `polarity` "normal" or "reversed".
    """
    path, folder = Path(file), Path(out)
    refuse_existing(folder)
    if kind not in NAMES:
        raise InputError(f'"{kind}" is not a kind of import; {suggest(kind, NAMES)}')
    if rig is not None and inertia is not None:
        raise InputError("--rig and --inertia both give the drive's inertia; keep one")
    settings = _settings(kind, rate=rate, inertia=inertia, sensor_radius=sensor_radius, poisson=poisson, g0=g0)
    bender = _bender(kind, wave, polarity, **_settings(kind, distance=distance, delay=delay))
    inputs = ImportInputs(None, None).corrected(specimen, rig)
    record, chooser = _read(kind, path, sheet, columns or {}, settings)
    facts: dict[str, Any] = {"kind": kind, "file": str(path), "sheet": sheet, **settings, **bender}
    facts |= {"columns": chooser.headers, "unitless": chooser.unitless}
    facts["inputs"] = [role for role, section in vars(inputs).items() if section]
    if poisson is None:
        facts["poisson"] = 0.5
    found = reduce_import(record, facts, inputs)
    notes = chooser.notes + _remarks(found, facts)
    if (pressures := chooser.signals.get("pressure")) is not None and (stage_pressures(pressures) != pressures).any():
        share, least = SAME_PRESSURE
        notes.append(f"Pressures within {100 * share:g} % or {least / 1e3:g} kPa make one stage, at their median.")
    facts["file"] = path.name.encode(errors="replace").decode()

    with new_folder(folder) as draft:
        lay_out(draft, folder, vars(inputs), simulated=False, imported=facts)
        suffix = path.suffix if re.fullmatch(r"\.\w{1,8}", path.suffix) else ""
        shutil.copyfile(path, draft / "inputs" / f"data{suffix}")
        stored = RunFolder(draft)
        stored.records.save(1, record, compress=False)  # deflating would take longer than all the rest
        stage = {"stage": 1, "title": f"Import {kind} from {facts['file']}", "steps": len(found), "seconds": 0}
        stored.log(Event("run_started", 0.0, {"resumed": False, "origin": None}))
        stored.log(Event("stage_started", 0.0, stage | {"settings": {"kind": "import"}}))
        for note in notes:
            stored.log(Event("note", 0.0, {"message": note}))
        stored.log(Event("stage_finished", 0.0, {"stage": 1}))
        stored.log(Event("run_ended", 0.0, {"state": "finished", "reason": ""}))
        run = ImportedRun(stored, inputs, found)
        run.write_tables()
        write_figure(run)
        if problems := run.unsaved:
            raise OSError(0, next(iter(problems.values())))
    return ImportedRun(RunFolder(folder), inputs, found)


def _settings(kind: str, **given: float | str | None) -> dict[str, float | None]:
    settings: dict[str, float | None] = {}
    for name, value in given.items():
        (measure, kinds), flag = _SETTINGS[name], f"--{name.replace('_', '-')}"
        if value is not None and kind not in kinds:
            raise InputError(f"{flag}: has no use in an import of {kind}; leave it out")
        settings[name] = None if value is None else quantity(flag, measure, value)
    return settings


def _bender(
    kind: str, wave: str | None, polarity: str | None, distance: float | None, delay: float | None
) -> dict[str, Any]:
    if kind != "bender":
        if wave or polarity:
            raise InputError(f"--{'wave' if wave else 'polarity'}: has no use in an import of {kind}; leave it out")
        return {}
    if distance is None:
        raise InputError('--distance: is missing; give the distance from tip to tip, like "94 mm"')
    if delay is None:
        raise InputError(
            '--delay: is missing; give the time that is seen with the tips touching, like "5 us" or "0 us"'
        )
    turned = choice("polarity", polarity or "normal", ("normal", "reversed")) == "reversed"
    named = choice("wave", wave or "shear", ("shear", "compression"))
    return {"bender": {"distance": distance, "delay": delay, "wave": named, "reversed": turned}}


def _read(
    kind: str, path: Path, sheet: str | None, columns: Mapping[str, str], settings: Mapping[str, float | None]
) -> tuple[Record, Chooser]:
    table, (fewest, most) = read_table(path, sheet), _ROWS[kind]

    def check(rows: int, which: str) -> None:
        if not fewest <= rows <= most:
            raise InputError(f"{path}: has {rows} rows of numbers{which}; give {fewest} to {most} for {kind}")

    check(len(table.values), "")
    chooser, interval = choose(kind, table, columns, settings["rate"], settings["g0"])
    check(len(chooser.table.values), " in the columns that are needed")
    if "g_ratio" in chooser.signals and settings["g0"] is None:
        raise InputError(f'{path}: holds G/G0 and not G; give the small-strain modulus, like --g0 "80 MPa"')
    if "g_ratio" not in chooser.signals and settings["g0"] is not None:
        raise InputError(f"{path}: has no column of G/G0; leave out --g0, or name one with --column g_ratio=HEADER")
    signals: dict[str, Any] = chooser.signals  # in double precision, as they were read
    drive: Any = {"loops": "torsion", "bender": "benders"}.get(kind, "resonant")
    return Record(drive, 0.0, 0.0, 0, "", interval, 0.0, signals, control=kind), chooser


def _remarks(found: list[Measured], facts: Mapping[str, Any]) -> list[str]:
    """What was assumed, and what would fill the empty cells."""
    row, names = found[0].values, facts["columns"]
    remarks = list(dict.fromkeys(note for measured in found for note in measured.notes))
    if facts["g0"]:
        remarks.append(f"G is the file's G/G0 times {facts['g0'] / 1e6:g} MPa, as --g0 says.")
    if facts["kind"] == "points":
        remarks.append("Points come with no record, so they have no intervals.")
    if axial(facts):
        remarks.append(f"Axial values are converted to shear with a Poisson's ratio of {facts['poisson']:g}.")
    if "torque" in names and facts["kind"] == "loops" and "rig" not in facts["inputs"]:
        remarks.append("With no --rig, the apparatus's spring, friction and compliance are left in.")
    if facts["kind"] in ("decay", "sweep"):
        if math.isnan(row["g_mpa"]):
            remarks.append("For G, give --specimen, and --inertia or --rig. The frequency must also be known.")
        if math.isnan(row["strain"]):
            remarks.append(
                "Strain needs --specimen, and a signal in physical units. A displacement, velocity or acceleration "
                "also needs its frequency, and --sensor-radius or --rig."
            )
        if "rig" not in facts["inputs"]:
            remarks.append("With no --rig, the apparatus's own damping is left in.")
    return remarks
