"""Choosing a format, and writing it."""

from pathlib import Path

from ...curves.options import choice, quantity
from ...curves.section import choose
from ...curves.states import Runs, opened
from ...errors import InputError
from ...inputs.files import File
from ...inputs.specimen import DEPTH
from ...runs.disk import refuse_to_replace
from ..files import Written, save
from . import ags, curves, raw

# Each with its usual suffix; raw records go to a folder.
FORMATS = {"ags4": ".ags", "xlsx": ".xlsx", "csv": "", "pystrata": ".toml"} | dict.fromkeys(
    ("strata", "pyseismosoil", "shake"), ".txt"
)


def export(
    runs: Runs,
    format: str,
    out: File,
    *,
    model: str | None = None,
    material: bool | None = None,
    section: bool = False,
    project: str | None = None,
    location: str | None = None,
    depth: str | None = None,
    overwrite: bool = False,
) -> Written:
    """Write a run or several as ags4, xlsx, csv (raw records), pystrata, strata, pyseismosoil or shake.

    `model` chooses the curves' model, by default the best. `material` and `section` are as for
    `fit`. `project`, `location` and `depth` are AGS's keys, in place of the specimen's.
    """
    form, tests, path = choice("format", format, FORMATS), opened(runs), Path(out)
    if form != "ags4" and (project, location, depth) != (None, None, None):
        raise InputError(f"--project, --location and --depth are for ags4; leave them out for {form}")
    if (model is not None or material or section) and form in ("ags4", "csv"):
        option = "--material" if material else "--section" if section else "--model"
        raise InputError(f"{option}: {form} holds no fitted curve; leave it out")
    material = choose(material, section)
    if len(tests) > 1 and form == "csv":
        raise InputError("csv: takes one run; export them one at a time")
    if len(tests) > 1 and depth is not None:
        raise InputError("--depth: takes one run; leave it out, or export them one at a time")
    if form == "csv":
        return raw.write(tests[0], path)
    refuse_to_replace([path], overwrite)
    if empty := [run for run in tests if not run.results]:
        raise InputError(f"{empty[0].path}: has no finished step to export; resume it, or name another run")
    notes = [f"{run.label} is incomplete ({run.state})." for run in tests if run.state != "finished"]
    if form == "ags4":
        data = ags.render(tests, notes, project, location, None if depth is None else quantity("depth", DEPTH, depth))
    elif form == "xlsx":
        from . import workbook  # openpyxl is slow to import

        data = workbook.render(tests, notes, model, material)
    else:
        data = curves.render(tests, notes, model, material, form)
    return save({path: data}, notes)
