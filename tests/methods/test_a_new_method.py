"""The method that docs/architecture.md shows, installed from outside as another package would be."""

import re

import openpyxl
import pytest

import rcts
from common import specimen
from helpers import ROOT
from rcts.registry import method_of


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (source,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))
    (tmp_path / "rcts_timing.py").write_text(source, encoding="utf-8")
    (metadata := tmp_path / "rcts_timing-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: rcts-timing\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[rcts.method]\ntravel-time = rcts_timing:TravelTime\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield
    method_of.cache_clear()


@pytest.mark.pictures
def test_it_is_planned_run_reduced_reported_and_exported(installed, tmp_path):
    stages = [
        {"kind": "consolidate", "pressure": "100 kPa", "duration": "10 min"},
        {"kind": "travel-time", "time": "0.5 ms"},
        {"kind": "resonant", "strain": 2e-6},
    ]
    protocol = rcts.Protocol.parse({"stage": stages})
    assert rcts.check(protocol).stages[1].title == "Travel time"
    rcts.run(protocol, specimen=specimen(), out=tmp_path / "run")
    run = rcts.reduce(tmp_path / "run")
    row = run.results[0]
    assert (row.kind, row.g_mpa) == ("travel-time", pytest.approx(row.density_kg_m3 * (row.height_mm / 0.5) ** 2 / 1e6))
    assert "travel-time" in (run.path / "results.csv").read_text()
    assert "<td>TT</td>" in (run.path / "report.html").read_text(encoding="utf-8")
    assert "1 travel time" in " ".join(rcts.export(run, "ags4", tmp_path / "run.ags").notes)
    rcts.export(run, "xlsx", tmp_path / "run.xlsx")
    assert "travel-time" in [cell.value for cell in openpyxl.load_workbook(tmp_path / "run.xlsx")["Results"][3]]


def test_a_kind_that_is_not_installed_is_refused_by_name():
    with pytest.raises(rcts.InputError, match=r"stage\[1\]: kind should be one of saturate, consolidate"):
        rcts.Protocol.parse({"stage": [{"kind": "travel-time"}]})
