"""Known cases, run through this installation, and a record of how they came out."""

import getpass
import math
import platform
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.integrate import quad

from ..bench.connection import Simulation
from ..curves.sheets import Sheet
from ..errors import RctsError
from ..inputs.files import File
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from ..output.files import save, software
from ..output.report import writer
from ..output.report.document import ALERT, Block, Chapter, Heading, Paragraph, Particulars, Signatures
from ..runs.disk import refuse_to_replace
from .importer import import_data
from .session import Session

_SPECIMEN = {"id": "Validation", "diameter": "50 mm", "height": "100 mm", "mass": "373 g"}
_G0, _REFERENCE, _LEAST_DAMPING = 80.0, 5e-4, 0.02  # MPa, strain and ratio, of a hyperbolic soil
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pint", "pydantic")


@dataclass(frozen=True)
class Case:
    name: str
    expected: float
    found: float
    tolerance: float  # as a share of the expected value

    @property
    def ok(self) -> bool:
        return abs(self.found / self.expected - 1) <= self.tolerance


@dataclass(frozen=True)
class Validation:
    cases: tuple[Case, ...]
    paths: tuple[Path, ...]

    @property
    def ok(self) -> bool:
        return all(case.ok for case in self.cases)


def validate(out: File | None = None, *, overwrite: bool = False) -> Validation:
    """Run cases that have closed forms through this installation, and write a record, by default in this folder."""
    now = datetime.now().astimezone()
    paths, cases = writer.paths_for(out or f"validation-{now:%Y-%m-%d-%H%M%S}", "validation"), list[Case]()
    refuse_to_replace(paths, overwrite)
    with tempfile.TemporaryDirectory(prefix="rcts-", ignore_cleanup_errors=True) as scratch:
        for group in (_simulated_test, _imported_decay, _imported_loops):
            try:
                cases += group(Path(scratch))
            except RctsError as error:
                cases.append(Case(str(error), 1.0, math.nan, 0.0))
    title = f"Validation of {software()}"
    chapter = Chapter(title, "", [Heading(title, 1), *_record(cases, now)])
    return Validation(tuple(cases), save(writer.render(paths, title, [chapter], title, []), []).paths)


def _section(strain: float) -> tuple[float, float]:
    """The secant G, in MPa, and h of a solid hyperbolic Masing specimen whose strain at 2/3 of its radius is given."""

    def torque(share: float) -> float:
        return float(quad(lambda r: 4 * r**3 * share / (1 + 1.5 * share * strain * r / _REFERENCE), 0, 1)[0])

    return _G0 * torque(1), _LEAST_DAMPING + 2 / math.pi * (2 * quad(torque, 0, 1)[0] / torque(1) - 1)


def _simulated_test(scratch: Path) -> Iterator[Case]:
    soil = {"model": "hyperbolic", "g0": f"{_G0} MPa", "reference_strain": _REFERENCE, "min_damping": _LEAST_DAMPING}
    simulation = Simulation(soil=Soil.parse(soil))
    with Session(specimen=Specimen.parse(_SPECIMEN), out=scratch / "run", simulation=simulation) as session:
        rows = [*session.resonant([2e-6, 2e-5]), *session.torsion([1e-4, 3e-4, 1e-3], frequency="1 Hz", cycles=4)]
    for row in rows:
        name, (g, damping) = f"Simulated {row.kind} step at a strain of {row.target_strain:g}", _section(row.strain)
        yield Case(f"{name}: G (MPa)", g, row.g_mpa, 0.01)
        yield Case(f"{name}: h (%)", 100 * damping, 100 * row.damping, 0.05)


def _imported_decay(scratch: Path) -> Iterator[Case]:
    """For I/I0 = π/4, the frequency equation β·tan β = I/I0 has the root β = π/4."""
    specimen, time, omega, damping = Specimen.parse(_SPECIMEN), np.arange(4000) / 20_000, 2 * math.pi * 200, 0.01
    rotation = 1e-5 * np.exp(-damping * omega * time) * np.cos(omega * math.sqrt(1 - damping**2) * time)
    inertia = specimen.mass * specimen.diameter**2 / 8 / (math.pi / 4)
    file = _table(scratch / "decay.csv", "time [s],rotation [rad]", time, rotation)
    (row,) = import_data("decay", file, out=scratch / "decay", specimen=specimen, inertia=f"{inertia} kg*m2").results
    g = specimen.density * (omega * specimen.height / (math.pi / 4)) ** 2
    yield Case("Imported free decay: G (MPa)", g / 1e6, row.g_mpa, 0.002)
    yield Case("Imported free decay: h (%)", 100 * damping, 100 * row.damping, 0.01)


def _imported_loops(scratch: Path) -> Iterator[Case]:
    """An ellipse whose stress leads by an angle δ has h = tan δ / 2."""
    turn = 2 * np.pi * np.arange(2001) / 400
    columns = turn / (2 * np.pi), 1e-3 * np.sin(turn), 40 * (np.sin(turn) + 0.2 * np.cos(turn))
    file = _table(scratch / "loops.csv", "time [s],strain [-],stress [kPa]", *columns)
    (row,) = import_data("loops", file, out=scratch / "loops").results
    yield Case("Imported elliptical loops: G (MPa)", 40, row.g_mpa, 0.005)
    yield Case("Imported elliptical loops: h (%)", 10, 100 * row.damping, 0.005)


def _table(path: Path, header: str, *columns: np.ndarray) -> Path:
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


def _record(cases: list[Case], now: datetime) -> Iterator[Block]:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    computer = f"{platform.node()}, {platform.platform()}"
    entries = {"Date": f"{now:%Y-%m-%d %H:%M}", "User": getpass.getuser(), "Computer": computer}
    yield Particulars([*entries.items(), ("Python", f"{platform.python_version()}; {libraries}")])
    failed = sum(not case.ok for case in cases)
    yield Paragraph(f"FAILED: {failed} of {len(cases)} cases.", ALERT) if failed else Paragraph("All cases passed.")
    rows = [
        (c.name, f"{c.expected:.5g}", f"{c.found:.5g}", f"{100 * c.tolerance:g} %", "pass" if c.ok else "FAIL")
        for c in cases
    ]
    note = "The expected values are closed forms. This checks the software and the simulated cell, and no real rig."
    yield Sheet("", ("Case", "Expected", "Found", "Tolerance", "Result"), rows, [note])
    yield Signatures([("Checked by", "")])
