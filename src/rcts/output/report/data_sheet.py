"""The start of a specimen's report: its identity, its preparation, and its state before and after the test."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...analysis.geometry import Geometry
from ...curves.sheets import Sheet
from ...errors import InputError
from ...inputs.provenance import calibrated_on, due_date
from ...runs import seal
from ...runs.narration import figure
from ...runs.pictures import photograph_of
from ...runs.results import convert
from ...runs.run import Run
from ..plotting import COLOURS, Dataset, Plot
from ..wording import Units, kinds, percent
from . import facts, letterhead
from .document import Block, Figures, Heading, Particulars, Photographs
from .letterhead import Edition

_HEIGHT = 150.0  # points


def identity(run: Run, units: Units, edition: Edition | None) -> Iterator[Block]:
    made, stress, index = run.specimen, run.detail("effective_stress"), run.detail("plasticity_index")
    origin = {"Borehole": run.detail("borehole"), "Depth": letterhead.depth_of(run), "Sample": run.detail("sample")}
    assumed = " (assumed)" if run.detail("specific_gravity_assumed") else ""
    sample = {
        "Description": run.detail("soil_class"),
        "Soil unit": run.detail("soil_unit"),
        "Sample type": run.detail("sample_type"),
        "Received": run.detail("received"),
        "Preparation": run.detail("preparation"),
        "In-situ effective stress": stress and f"{units.pressure(stress / 1e3)} {units.stress}",
        "Specific gravity": (gravity := run.detail("specific_gravity")) and f"{gravity:g}{assumed}",
        "Plasticity index": index is not None and f"{index:g}",
        "Notes": run.detail("notes"),
    }
    b_values = [event["b_value"] for event in run.events() if event.kind == "b_check"]
    test = {
        "Method": facts.method(run),
        "Begun" if run.protocol else "Read in": facts.date(run),
        "Tested as": made and run.protocol and run.protocol.goes_by_class and made.material,
        "B value": b_values and f"{b_values[-1]:.2f}",
        **_conditions(run, units),
        "Rig": run.rig and run.rig.name,
        "Calibration": calibration(run),
        "Records": sealing(run),
    }
    for title, entries in {"": letterhead.job([run], edition) | origin, "Sample": sample, "Test": test}.items():
        if given := [(name, str(value)) for name, value in entries.items() if value]:
            yield Particulars(given, title)


def _conditions(run: Run, units: Units) -> dict[str, str]:
    """Those of the steps that were measured."""
    if not run.protocol:
        return {}
    back, backs, valves, tests = 0.0, [], facts.drainage(run), kinds(run)
    for event in run.events():
        if event.kind == "loads_ordered":
            back = event.data.get("back", back)
        elif event.kind == "step_finished":
            backs.append(units.pressure(back / 1e3))
    drainage = _listed(f"{tests[row.kind]} {valves[row.stage]}" for row in run.results if valves.get(row.stage))
    undrained = (row.effective_stress_kpa for row in run.results if valves.get(row.stage) == "undrained")
    if stresses := list(filter(math.isfinite, undrained)):
        drainage += f"; least effective stress {units.pressure(min(stresses))} {units.stress}"
    cycles = (f"{row.cycle:g}" for row in run.results if row.kind == "torsion" and row.cycle)
    return {
        "Back pressure": f"{_listed(backs)} {units.stress}" if backs else "",
        "Drainage": drainage,
        "Torsion cycle used": _listed(cycles),
    }


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))


def calibration(run: Run) -> str:
    """The one that the results rest on."""
    if not (rig := run.rig):
        return "Not known"
    if certificate := rig.calibration.get("certificate"):
        source = f"Certificate {certificate}"
    elif day := calibrated_on(rig):
        source = f"By rcts on {day}; record {rig.calibration['inertia'].partition(', ')[2]}"
    else:
        return "None is needed for the simulated cell" if rig.built_in else "None is recorded"
    return f"{source}; due on {due}" if (due := due_date(rig)) else source


def sealing(run: Run) -> str:
    if (found := seal.read(run.path)) is None:
        return "Not sealed"
    if any(seal.differences(run.path, found)):
        return "CHANGED since they were sealed; `rcts verify` names the files"
    return f"Sealed only on {found.made[:10]}, after the test" if found.late else "Sealed as they were made"


def state(run: Run) -> Sheet:
    if not (made := run.specimen):
        return Sheet("Specimen", (), [], ["No specimen was described."])
    shapes = {"As set up" if run.protocol else "As given": Geometry.of(made)}
    if run.protocol and run.results:
        for name, row in (("At the first step", run.results[0]), ("After the last step", run.results[-1])):
            shapes[name] = facts.shape_at(run, row) or Geometry.of(made)
    solids = math.nan if made.water_content is None else made.mass / (1 + made.water_content)
    gravity, rows = made.specific_gravity or math.nan, list[tuple[str, ...]]()
    for name, shape in shapes.items():
        water, voids = shape.mass / solids - 1, 1000 * gravity * shape.volume / solids - 1
        rows.append(
            (
                name,
                f"{2e3 * shape.outer_radius:.2f}"
                + (f" / {2e3 * shape.inner_radius:.2f}" if made.inner_diameter else ""),
                f"{1e3 * shape.height:.2f}",
                f"{1e3 * shape.mass:.1f}",
                f"{shape.density:.0f}",
                figure(solids / shape.volume, ".0f"),
                percent(water, 1),
                figure(voids, ".3f"),
                percent(water * gravity / voids, 0),
            )
        )
    if made.final_water_content is not None:
        rows.append(("Measured afterwards", *"-----", percent(made.final_water_content, 1), "-", "-"))
    heads = ("", "Diameter / bore (mm)" if made.inner_diameter else "Diameter (mm)", "Height (mm)", "Mass (g)")
    more = ("Density (kg/m³)", "Dry density (kg/m³)", "Water content (%)", "Void ratio", "Saturation (%)")
    notes = ["Later states are calculated from the settlement and the volume change, where these were measured."]
    return Sheet("Specimen", (*heads, *more), rows, notes if len(shapes) > 1 else [])


def consolidation(run: Run, units: Units) -> Iterator[Block]:
    """Settlement and volume change against the time at each pressure."""
    curves: dict[str, list[tuple[float, float, float]]] = {}
    zero, began, name = {}, None, ""
    for event in run.events():
        if event.kind == "zeroed":
            zero = event["raw"]
        elif event.kind == "pressure_set":
            began = event.time
            name = f"Stage {event['stage']}, {units.pressure(event['effective'] / 1e3)} {units.stress}"
        elif event.kind == "consolidated":
            began = None
        elif event.kind == "reading" and run.rig and began is not None and event.time > began + 1:
            reading = convert(event["raw"], zero, run.rig)
            point = (event.time - began) / 60, reading.axial_displacement_mm, reading.volume_change_ml
            curves.setdefault(name, []).append(point)
    tables, plots = [np.array(points).T for points in curves.values()], []
    colours = [COLOURS[n % len(COLOURS)] for n in range(len(tables))]
    for column, label in ((1, "Settlement (mm)"), (2, "Volume expelled (mL)")):
        if any(np.isfinite(table[column]).any() for table in tables):
            lines = [Dataset(t[0], t[column], colour, width=1) for t, colour in zip(tables, colours, strict=True)]
            plots.append(Plot("", "Time at the pressure (min)", label, lines, decimal=True, downwards=True))
    if plots:
        yield Heading("Consolidation")
        yield Figures(plots, _HEIGHT, legend=[(name, colour, "") for name, colour in zip(curves, colours, strict=True)])


def photographs(run: Run, notes: list[str]) -> Iterator[Block]:
    if not run.specimen:
        return
    pictures = []
    for name in run.specimen.photographs:
        try:
            pictures.append((name.replace("\\", "/").rpartition("/")[2], photograph_of(run.path, run.specimen, name)))
        except InputError as error:
            notes.append(f"The report on {run.label} lacks the photograph {name}. {error}.")
    if pictures:
        yield from (Heading("Photographs"), Photographs(pictures))


def amendments(run: Run) -> Iterator[Block]:
    rows = [(one.at, one.by, one.reason, *change) for one in run.amendments for change in one.changes]
    if rows:
        yield from (Heading("Amendments"), Sheet("", ("When", "Who", "Why", "What", "Old", "New"), rows, text=6))
