"""A rig's calibration certificate, with its due date and the history of its reference bar."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..curves.sheets import Sheet
from ..errors import InputError
from ..inputs import files
from ..inputs.files import File
from ..inputs.kit import Kit
from ..inputs.provenance import calibrated_on, due_date, why_uncalibrated
from ..inputs.rig import Rig
from ..output.files import Written, save, software
from ..output.plotting import COLOURS, GREY, Dataset, Plot
from ..output.report import writer
from ..output.report.document import ALERT, Block, Chapter, Figures, Heading, Paragraph, Particulars, Signatures
from ..runs.disk import refuse_to_replace
from .guide import RECORD, ROUTINES
from .routines import REFERENCE_TOLERANCE

_HEIGHT = 170.0  # points


def write_certificate(
    rig: File, out: File | None = None, *, record: File | None = None, overwrite: bool = False
) -> Written:
    """For a rig file, from the records under calibrations/ beside it; `record` is one more, kept elsewhere.

    `out` is as for `write_report`, and is by default certificate.html and certificate.pdf beside the rig file.
    """
    path, loaded, notes = Path(rig), files.load_rig(rig), list[str]()
    folders = [*sorted((path.parent / "calibrations").glob("*")), *([Path(record)] if record else [])]
    if not (records := _records(folders, loaded)) and not loaded.calibration:
        raise InputError(f"{rig}: calibration: is missing, so there is nothing to certify; run `rcts calibrate`")
    paths = writer.paths_for(out or path.parent, "certificate")
    refuse_to_replace(paths, overwrite)
    title = f"Calibration certificate: {loaded.name}"
    blocks = [Heading(title, 1), *_present(loaded, records), *_history(records)]
    chapter = Chapter(title, "SIMULATED: no rig was calibrated" if loaded.simulated else "", blocks)
    return save(writer.render(paths, title, [chapter], f"Written by {software()} on {date.today()}", notes), notes)


def _records(folders: Sequence[Path], rig: Rig) -> dict[Path, dict[str, Any]]:
    """The rig's own, in the order of time. One folder may serve several rigs."""
    found, named = {}, {stamp.partition(", ")[2] for stamp in rig.calibration.values()}
    for folder in folders:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((folder / RECORD).read_bytes())
            if record["rig"] == rig.name or folder.name in named:
                found[folder.resolve()] = record | {"created": datetime.fromisoformat(record["created"])}
    return dict(sorted(found.items(), key=lambda item: item[1]["created"]))


def _present(rig: Rig, records: dict[Path, dict[str, Any]]) -> Iterator[Block]:
    entries = {"Calibrated on": calibrated_on(rig), "Due on": due_date(rig)}
    entries |= {"Outside certificate": rig.calibration.get("certificate")}  # type: ignore[dict-item]
    yield Particulars([("Rig", rig.name), *((name, str(value)) for name, value in entries.items() if value)])
    if reason := why_uncalibrated(rig):
        yield Paragraph(f"This rig may not test. Its calibration {reason}.", ALERT)
    rows, kits = [], {}
    for name in (name for name in ROUTINES if name in rig.calibration):
        when, _, source = rig.calibration[name].partition(", ")
        found = "Its record was not found."
        for folder in (folder for folder in records if folder.name == source):
            found = next((one["summary"] for one in records[folder]["routines"] if one["routine"] == name), found)
            kits[folder] = files.load_stored(Kit, folder / "kit.toml")
        rows.append((name, when[:10], source, found))
    yield Sheet("Results in use", ("Routine", "Date", "Record", "Result, with its 95 % interval"), rows, text=4)
    bars = [
        (bar.name, f"{1e3 * bar.diameter:g}", f"{1e3 * bar.height:g}", f"{bar.shear_modulus / 1e9:g}")
        for bar in dict.fromkeys(bar for kit in kits.values() for bar in kit.bars)
    ]
    stated = ", ".join(dict.fromkeys(f"{100 * kit.tolerance:g} %" for kit in kits.values()))
    if bars:
        note = f"The added inertias and other known values are stated to within {stated}, in each record's kit file."
        yield Sheet("Bars", ("Name", "Diameter (mm)", "Length (mm)", "G (GPa)"), bars, [note])
    yield Signatures([("Calibrated by", ""), ("Checked by", "")])


def _history(records: dict[Path, dict[str, Any]]) -> Iterator[Block]:
    checks = [(r["created"], one) for r in records.values() for one in r["routines"] if one["routine"] == "reference"]
    if not checks:
        return
    days = np.array([(when - checks[0][0]).total_seconds() / 86_400 for when, _ in checks])
    errors = 100 * np.array([check["residuals"] for _, check in checks]).T
    legend = [("Resonant column", COLOURS[0], "o"), ("Torsional shear", COLOURS[3], "s")]
    lines = [Dataset(days, error, colour, mark) for error, (_, colour, mark) in zip(errors, legend, strict=False)]
    ends = np.array([0, max(days[-1], 1)])
    lines += [Dataset(ends, np.full(2, 100 * way * REFERENCE_TOLERANCE), GREY, dashed=True) for way in (1, -1)]
    plot = Plot(
        "", f"Days since {checks[0][0]:%Y-%m-%d}", "Error in the bar's G (%)", lines, log=False, from_zero=False
    )
    yield from (
        Heading("History of the reference bar"),
        Figures([plot], _HEIGHT, legend=[*legend, ("Limits", GREY, "")]),
    )
    rows = [(f"{when:%Y-%m-%d %H:%M}", "pass" if check["ok"] else "FAIL", check["summary"]) for when, check in checks]
    yield Sheet("", ("Date", "Result", "Found"), rows, text=3)
