"""A folder stored by a release opens whole, and its tables keep their columns."""

import csv
import shutil

import pytest

import rcts
from common import errors, hyperbolic
from helpers import FIXTURES

SOIL = hyperbolic(12, 5e-4, 0.03)
SERIES = {"b0364f7": ["A", "B"], "75489a6": ["A"]}  # by release, the specimens


@pytest.fixture(params=SERIES)
def stored(request):
    return FIXTURES / request.param


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def assert_tables_only_grew(stored, rewritten):
    """New columns go at the end, since a spreadsheet finds one by its place."""
    names = [path.relative_to(stored) for path in stored.rglob("*.csv") if path.parent.name != "inputs"]
    assert names
    for name in names:
        old, new = table(stored / name), table(rewritten / name)
        assert (new[0][: len(old[0])], len(new)) == (old[0], len(old)), name


@pytest.mark.pictures
def test_a_finished_run(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    run = rcts.reduce(folder)
    assert (run.state, [row.kind for row in run.results]) == ("finished", ["resonant", "resonant", "torsion"])
    assert all(max(errors(row, run.specimen, SOIL)) < 1 for row in run.results[:2])
    assert run.results[2].g_mpa == pytest.approx(12 / (1 + 1e-5 / 5e-4), rel=0.02)
    assert all(len(run.record(int(path.stem)).time) > 100 for path in (folder / "records").glob("*.npz"))
    assert (folder / "report.pdf").exists()
    assert_tables_only_grew(stored / "run", folder)


def test_an_import(stored, tmp_path):
    """The loops were drawn as ellipses with these G and h."""
    folder = shutil.copytree(stored / "import", tmp_path / "import")
    rows = rcts.reduce(folder).results
    assert [row.g_mpa for row in rows] == pytest.approx([60, 45, 25], rel=0.005)
    assert [row.damping for row in rows] == pytest.approx([0.04, 0.08, 0.15], abs=0.001)
    assert_tables_only_grew(stored / "import", folder)


def test_a_series(stored, tmp_path):
    folder = shutil.copytree(stored / "series", tmp_path / "series")
    rows = rcts.resume_series(folder)
    assert [(row.specimen, row.state, row.steps) for row in rows] == [
        (name, "finished", 1) for name in SERIES[stored.name]
    ]
    for row in rows:
        run = rcts.reduce(folder / row.run)
        assert max(errors(run.results[0], run.specimen, SOIL)) < 1
    assert_tables_only_grew(stored / "series", folder)
