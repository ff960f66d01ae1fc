"""AGS 4.1.1: the resonant column groups RESG, RESC and RESD, and the groups that every file needs."""

import csv
import io
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from ...analysis.codes import Code
from ...curves.auxiliary_steps import READING
from ...curves.states import stage_settings, stress_states
from ...curves.stiffness import stiffnesses
from ...errors import InputError
from ...imports.run import loadings
from ...registry import style_of
from ...runs.narration import stiffness_of
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ...runs.soundness import STIFFNESS_ONLY
from ..files import SIMULATED, software, warning
from ..fonts import as_ascii
from ..report import facts
from ..report.letterhead import distinct, shared
from ..wording import amendment_notes, doubts

Row = dict[str, Any]

# Headings as NAME:TYPE:UNIT, in the dictionary's order.
_SAMPLE = "LOCA_ID:ID SAMP_TOP:2DP:m SAMP_REF:X SAMP_TYPE:PA SAMP_ID:ID"
_SPECIMEN = f"{_SAMPLE} SPEC_REF:X SPEC_DPTH:2DP:m"
_GROUPS = {
    "PROJ": "PROJ_ID:ID PROJ_NAME:X PROJ_CLNT:X PROJ_MEMO:X",
    "TRAN": "TRAN_ISNO:X TRAN_DATE:DT:yyyy-mm-dd TRAN_PROD:X TRAN_STAT:X TRAN_DESC:X TRAN_AGS:X TRAN_RECV:X "
    "TRAN_DLIM:X TRAN_RCON:X",
    "ABBR": "ABBR_HDNG:X ABBR_CODE:X ABBR_DESC:X",
    "DICT": "DICT_TYPE:PA DICT_GRP:X DICT_HDNG:X DICT_STAT:PA DICT_DTYP:PT DICT_DESC:X DICT_UNIT:PU",
    "TYPE": "TYPE_TYPE:X TYPE_DESC:X",
    "UNIT": "UNIT_UNIT:X UNIT_DESC:X",
    "LOCA": "LOCA_ID:ID",
    "SAMP": _SAMPLE,
    "RESG": f"{_SPECIMEN} SPEC_DESC:X SPEC_PREP:X RESG_CONS:X RESG_SDIA:2DP:mm RESG_HIGT:2DP:mm RESG_MCI:X:% "
    "RESG_MCF:X:% RESG_BDEN:2DP:Mg/m3 "
    "RESG_DDEN:2DP:Mg/m3 RESG_IVR:3DP RESG_ISAT:0DP:% RESG_PDEN:XN:Mg/m3 RESG_DAMP:X RESG_DEV:X RESG_REM:X RESG_METH:X "
    "RESG_LAB:X TEST_STAT:X RESG_OPER:X RESG_CHKR:X",
    "RESC": f"{_SPECIMEN} RESC_TESN:X RESC_CHGT:2DP:mm RESC_CDIA:2DP:mm RESC_CMC:X:% RESC_CDDN:2DP:Mg/m3 "
    "RESC_INCE:3DP RESC_MNES:1DP:kPa RESC_AXSN:3DP:% RESC_VLSN:3DP:% RESC_BESE:X RESC_BEAX:X RESC_DBTE:2DP:mm "
    "RESC_MAT:8DP:s RESC_MATM:X RESC_SWV:0DP:m/s RESC_SMGM:1DP:MPa RESC_REM:X",
    "RESS": f"{_SPECIMEN} RESS_TESN:X RESS_BPWP:1DP:kPa RESS_B:2DP",
    # The dictionary's three decimals of a per cent would make nothing of a strain of 1e-6.
    "RESD": f"{_SPECIMEN} RESD_TESN:X RESD_MNUM:X RESD_CNDS:PA RESD_SDIA:2DP:mm RESD_HIGH:2DP:mm RESD_CELL:1DP:kPa "
    "RESD_BPWP:1DP:kPa RESD_MEES:1DP:kPa RESD_AVSS:8DP:% RESD_SM:2DP:MPa RESD_DMP:2DP:% RESD_REM:X "
    "RESD_MODE:X RESD_FREQ:3DP:Hz",
}
_ADDED = (
    ("RESG_OPER", "X", "Operator of the test", ""),
    ("RESG_CHKR", "X", "Checker of the test", ""),
    ("RESD_MODE", "X", "Kind of loading", ""),
    ("RESD_FREQ", "3DP", "Frequency of loading", "Hz"),
)
_ABBREVIATIONS = (
    ("DICT_TYPE", "HEADING", "Flag to indicate definition is a HEADING"),
    ("DICT_STAT", "OTHER", "Other field"),
    ("RESD_CNDS", "DRAINED", "Drained"),
    ("RESD_CNDS", "UNDRAINED", "Undrained"),
)
_TYPES = {"ID": "Unique identifier", "X": "Text", "XN": "Text or number", "DT": "Date and time"}
_TYPES |= {"PA": "Text listed in ABBR", "PT": "Text listed in TYPE", "PU": "Text listed in UNIT"}
_TYPES |= {f"{places}DP": f"Value with {places} decimal places" for places in (0, 1, 2, 3, 8)}
_UNITS = {"m": "metre", "mm": "millimetre", "%": "percentage", "kPa": "kiloPascal", "MPa": "megaPascal", "Hz": "hertz"}
_UNITS |= {"Mg/m3": "megagrams per cubic metre", "yyyy-mm-dd": "year month day"}
_UNITS |= {"s": "second", "m/s": "metres per second"}


def render(
    runs: Sequence[Run],
    notes: list[str],
    project: str | None,
    location: str | None,
    depth: float | None,
    issue: int = 0,
) -> bytes:
    """`issue` is the number of the issued report that the file goes with."""
    projects = distinct(runs, "project")
    if len(projects) > 1 and not (project or "").strip():
        raise InputError(
            f"ags4: a file holds one project, and these runs have {' and '.join(projects)}; "
            "export them separately, or give --project"
        )
    project, location = (project or "").strip() or "".join(projects), (location or "").strip()
    mark, client = warning(runs), shared(runs, "client")
    producer = "; ".join([*distinct(runs, "laboratory"), software()])
    transfer = (
        str(issue or 1),
        str(date.today()),
        producer,
        "Final" if issue else "Draft",
        mark,
        "4.1.1",
        client or "Not stated",
        "|",
        "+",
    )
    fixed: dict[str, Sequence[Sequence[str]]] = {
        "PROJ": [(project or "Not stated", shared(runs, "title"), client, mark)],
        "TRAN": [transfer],
        "ABBR": _ABBREVIATIONS,
        "DICT": [("HEADING", name[:4], name, "OTHER", *rest) for name, *rest in _ADDED],
        "TYPE": list(_TYPES.items()),
        "UNIT": list(_UNITS.items()),
    }
    groups: dict[str, list[Row]] = {
        name: [dict(zip((head[0] for head in _headings(name)), row, strict=True)) for row in fixed.get(name, ())]
        for name in _GROUPS
    }
    others: Counter[str] = Counter()
    for run in runs:
        kinds, settings, valves = loadings(run), stage_settings(run), facts.drainage(run)
        others.update(style_of(kinds[r.kind]).name for r in run.results if r.kind not in ("resonant", *STIFFNESS_ONLY))
        sample = _sample(run, location, depth)
        place = {"LOCA_ID": sample["LOCA_ID"]}
        for group, row in (("LOCA", place), ("SAMP", sample)):
            if row not in groups[group]:
                groups[group].append(row)
        key = sample | {"SPEC_REF": run.specimen.id if run.specimen else run.label, "SPEC_DPTH": sample["SAMP_TOP"]}
        while any(key.items() <= row.items() for row in groups["RESG"]):
            name, key["SPEC_REF"] = key["SPEC_REF"], f"{key['SPEC_REF']} ({run.path.resolve().name})"
            notes.append(
                f'Two runs are of the specimen "{name}", so in this file one is "{key["SPEC_REF"]}". If they are two '
                "specimens, give each its own id with `rcts reduce RUN --specimen FILE`, and export again."
            )
        groups["RESG"].append(key | _general(run))
        for number, check in enumerate((event for event in run.events() if event.kind == "b_check"), 1):
            groups["RESS"].append(
                key | {"RESS_TESN": str(number), "RESS_BPWP": check["back"] / 1e3, "RESS_B": check["b_value"]}
            )
        for stage, state in enumerate(stress_states(run), 1):
            steps, purposes = state.steps, {id(row): why for row, why in state.auxiliary_steps}
            groups["RESC"].append(key | {"RESC_TESN": str(stage)} | _consolidation(run, (state.points or steps)[0]))
            for step in steps:
                purpose = _purpose(step, purposes.get(id(step), ""), settings.get(step.stage, {}))
                condition = valves.get(step.stage, "").upper()
                measured = _measurement(run, step, kinds[step.kind], purpose)
                groups["RESD"].append(key | {"RESD_TESN": str(stage), "RESD_CNDS": condition} | measured)
        groups["RESC"] += [key | _stiffness(run, row) for row in run.results if row.kind in STIFFNESS_ONLY]
    rows = [row for run in runs for row in run.results]
    placed = location or all(run.specimen and run.specimen.borehole for run in runs)
    if missing := [key for key, given in (("project", project), ("borehole", placed)) if not given]:
        notes.append(
            f"The AGS file has a placeholder for the {' and the '.join(missing)}. Add that to the specimen's file; "
            "`rcts export` also takes --project and --location."
        )
    if shallow := [str(sample["SAMP_REF"]) for sample in groups["SAMP"] if sample["SAMP_TOP"] is None]:
        notes.append(
            f"The AGS file has no depth for {', '.join(shallow)}. Add it to the specimen's file; `rcts export` also "
            "takes --depth."
        )
    if others:
        counts = "; ".join(f"{count} {name}" for name, count in others.items())
        notes.append(f"RESD is the resonant column's group. Other points are in it too, named in RESD_REM: {counts}.")
    if flagged := sum(bool(row.flags) for row in rows):
        notes.append(f"Points flagged or excluded: {flagged}. They are in RESD, and marked only in RESD_REM.")
    return "\r\n".join(_group(name, rows, notes) for name, rows in groups.items() if rows).encode("ascii")


def _sample(run: Run, location: str, depth: float | None) -> Row:
    if not (made := run.specimen):
        return {"LOCA_ID": location or run.label, "SAMP_TOP": depth, "SAMP_REF": run.label}
    top = made.depth if depth is None else depth
    return {
        "LOCA_ID": location or made.borehole or made.id,
        "SAMP_TOP": None if top is None else round(top, 2),  # as written, since it is a key
        "SAMP_REF": made.sample or made.id,
    }


def _general(run: Run) -> Row:
    remarks = [SIMULATED] if run.simulated else []
    remarks += [f"The test is incomplete ({run.state})"] if run.state != "finished" else []
    row: Row = {
        "RESG_DAMP": "Torque and rotation at resonance; loop area in torsion" if run.protocol else "",
        "RESG_DEV": " ".join([*facts.departures(run), *amendment_notes(run)]),
        "RESG_METH": facts.method(run),
        "TEST_STAT": "Checked" if run.detail("checker") else "Draft",
        "RESG_LAB": run.detail("laboratory"),
        "RESG_OPER": run.detail("operator"),
        "RESG_CHKR": run.detail("checker"),
    }
    if made := run.specimen:
        water = made.water_content
        if made.inner_diameter > 0:
            remarks.append(f"Hollow, with a bore of {1e3 * made.inner_diameter:g} mm")
        remarks += filter(None, (made.notes, made.comments))
        row |= {"SPEC_PREP": made.preparation, "RESG_CONS": made.sample_type}
        row |= {"RESG_ISAT": None if made.saturation is None else 100 * made.saturation}
        row |= {"RESG_MCF": None if made.final_water_content is None else f"{100 * made.final_water_content:.1f}"}
        row |= {"SPEC_DESC": made.soil_class, "RESG_SDIA": 1e3 * made.diameter, "RESG_HIGT": 1e3 * made.height}
        row |= {"RESG_BDEN": made.density / 1e3, "RESG_IVR": made.void_ratio}
        if made.specific_gravity:
            row["RESG_PDEN"] = f"{'#' * made.specific_gravity_assumed}{made.specific_gravity:g}"
        if water is not None:
            row |= {"RESG_MCI": f"{100 * water:.1f}", "RESG_DDEN": made.density / 1e3 / (1 + water)}
    for found in stiffnesses(run):
        remarks += [f"At {found.pressure_kpa:.4g} kPa: {text[:-1]}".replace("±", "+/-") for text in found.verdicts()]
    return row | {"RESG_REM": "; ".join(remarks)}


def _consolidation(run: Run, first: StepResult) -> Row:
    measured, made, shape = _measurement(run, first, first.kind), run.specimen, facts.shape_at(run, first)
    state: Row = {}
    if made and shape and run.protocol:
        state |= {"RESC_AXSN": 0.1 * first.axial_displacement_mm / made.height}
        state |= {"RESC_VLSN": 1e-4 * first.volume_change_ml / made.volume}
        if made.dry_density:
            solids = made.dry_density * made.volume
            state |= {"RESC_CMC": f"{100 * (shape.mass / solids - 1):z.1f}", "RESC_CDDN": solids / shape.volume / 1e3}
    return state | {
        "RESC_CHGT": measured["RESD_HIGH"],
        "RESC_CDIA": measured["RESD_SDIA"],
        "RESC_INCE": first.void_ratio,
        "RESC_MNES": measured["RESD_MEES"],
        "RESC_REM": ("SIMULATED; " if run.simulated else "") + f"As at measurement {step_name(first)}",
    }


def _stiffness(run: Run, row: StepResult) -> Row:
    """A bender reading, in a row of its own. AGS has no headings for Vp or for flexure, so they are in the remark."""
    remarks = [*(["SIMULATED"] * run.simulated), style_of(row.kind).name.capitalize(), stiffness_of(vars(row))]
    remarks += [f"at {row.frequency_hz:.5g} Hz"] * (row.frequency_hz > 0) + list(doubts(row))
    cells = {"RESC_TESN": step_name(row), "RESC_MNES": row.pressure_kpa, "RESC_INCE": row.void_ratio}
    if row.kind == "bender":
        by_hand = Code.PICKED_BY_HAND in row.flag_codes
        cells |= {
            "RESC_BESE": f"At {row.age_s / 60:.1f} min under this pressure" if row.age_s >= 0 else "",
            "RESC_BEAX": "Pv" if row.wave == "compression" else "Svh",
            "RESC_DBTE": row.travel_distance_mm,
            "RESC_MAT": row.travel_time_s,
            "RESC_MATM": "Picked by hand" if by_hand else "First swings matched at several frequencies, less the delay",
            "RESC_SWV": row.vs_m_s,
            "RESC_SMGM": row.g_mpa,
        }
    return cells | {"RESC_REM": "; ".join(remarks).replace("±", "+/-")}


def _purpose(row: StepResult, purpose: str, settings: Mapping[str, object]) -> list[str]:
    """RESD has no heading for these, and a reader would otherwise take every row for a point on one curve."""
    if purpose == READING:
        return [f"Read during consolidation, at {row.age_s / 60:.1f} min"]
    remarks = [purpose[0].upper() + purpose[1:]] if purpose else []
    return remarks + ([f"Cycle {row.cycle}"] if settings.get("reported_cycles") and row.cycle else [])


def _measurement(run: Run, row: StepResult, loading: str, purpose: Sequence[str] = ()) -> Row:
    shape = facts.shape_at(run, row)
    remark = "Imported point: test not stated" if loading == "point" else f"Not resonant column: {loading}"
    other = [remark] if loading != "resonant" else []
    return {
        "RESD_MNUM": step_name(row),
        "RESD_SDIA": shape and 2e3 * shape.outer_radius,
        "RESD_HIGH": row.height_mm,
        "RESD_CELL": row.cell_pressure_kpa,
        "RESD_BPWP": row.pore_pressure_kpa,
        "RESD_MEES": row.effective_stress_kpa if run.protocol else row.pressure_kpa,
        "RESD_AVSS": 100 * row.strain,
        "RESD_SM": row.g_mpa,
        "RESD_DMP": 100 * row.damping,
        "RESD_REM": "; ".join([*(["SIMULATED"] if run.simulated else []), *other, *purpose, *doubts(row)]),
        "RESD_MODE": loading,
        "RESD_FREQ": row.frequency_hz,
    }


def _headings(group: str) -> list[list[str]]:
    return [f"{heading}:".split(":")[:3] for heading in _GROUPS[group].split()]


def _group(group: str, rows: Sequence[Row], notes: list[str]) -> str:
    def cell(value: Any, kind: str) -> str:
        if value is None:
            return ""
        if kind.endswith("DP"):
            return f"{value:z.{kind[:-2]}f}" if math.isfinite(value) else ""
        return as_ascii(str(value), notes)

    out = io.StringIO()
    names, kinds, units = zip(*_headings(group), strict=True)
    writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    writer.writerows([("GROUP", group), ("HEADING", *names), ("UNIT", *units), ("TYPE", *kinds)])
    writer.writerows(("DATA", *map(cell, map(row.get, names), kinds)) for row in rows)
    return out.getvalue()
