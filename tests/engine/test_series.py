import csv
import subprocess
import sys

import pytest

import rcts
from common import specimen
from helpers import ROOT, cli, journal_has, spawn, wait_until
from rcts.inputs.files import to_toml

pytestmark = pytest.mark.slow

PROTOCOL = """name = "Look"
[[stage]]
kind = "consolidate"
pressure = "in situ"
duration = "10 min"
[[stage]]
kind = "resonant"
strain = [1e-6, 2e-6]
"""
NAMES = ["=1+1 $(touch x)", "試料 2"]


@pytest.fixture
def series(tmp_path):
    def make(extra=""):
        (tmp_path / "p.toml").write_text(PROTOCOL)
        text = f'protocols = ["p.toml"]\npressures = ["50 kPa", "200 kPa"]\n{extra}\n'
        for number, name in enumerate(NAMES):
            (tmp_path / f"{number}.toml").write_text(to_toml(specimen(id=name)), encoding="utf-8")
            text += f'[[specimen]]\nfile = "{number}.toml"\nsoil = "alluvial-sand"\n'
        (tmp_path / "series.toml").write_text(text)
        return tmp_path / "series.toml"

    return make


def test_specimens_by_pressures_with_a_notice(series, tmp_path):
    (tmp_path / "tell.py").write_text(
        "import os, sys\n"
        "with open(sys.argv[1], 'ab') as log:\n"
        "    log.write(os.environ['RCTS_EVENT'].encode() + b' ' + sys.stdin.buffer.read())"
    )
    notice = f"'{sys.executable}' '{tmp_path / 'tell.py'}' '{tmp_path / 'told'}'"
    rows = rcts.run_series(series(), out=tmp_path / "out", notify=notice)
    assert [(r.specimen, r.pressure_kpa, r.state) for r in rows] == [
        (n, p, "finished") for n in NAMES for p in (50, 200)
    ]
    # This soil's G0 goes with the root of pressure.
    assert rows[1].g_at_least_strain_mpa / rows[0].g_at_least_strain_mpa == pytest.approx(2, rel=0.02)
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["specimen"] for row in csv.DictReader(file)][::2] == [f"'{NAMES[0]}", NAMES[1]]
    assert (tmp_path / "told").read_text(encoding="utf-8").splitlines() == [
        *(f"end Simulated run {name} finished. The cell is still under 200 kPa." for name in NAMES),
        "end Simulated series Series finished. The cell is still under 200 kPa.",
    ]
    first = rcts.open_run(tmp_path / "out" / rows[0].run)
    rcts.reduce(first.path, specimen=first.specimen.replace(diameter=f"{1.01 * first.specimen.diameter} m"))
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        moduli = [float(row["g_at_least_strain_mpa"]) for row in csv.DictReader(file)]
    before = [row.g_at_least_strain_mpa for row in rows]
    assert [now / then for now, then in zip(moduli, before, strict=True)] == pytest.approx(
        [0.961] * 2 + [1] * 2, abs=0.002
    )


@pytest.mark.parametrize(("choice", "second"), [("stop", "not run"), ("next specimen", "finished")])
def test_what_a_failure_does(series, tmp_path, choice, second):
    result = cli("series", series(f'on_failure = "{choice}"'), "--out", tmp_path / "out", "--fault", "dead-sensor@0")
    assert result.returncode == 1
    with (tmp_path / "out" / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["state"] for row in csv.DictReader(file)] == ["failed", "not run", second, second]


def test_a_prompt_waits_for_hands_and_the_series_survives_a_kill(series, tmp_path):
    out = tmp_path / "out"
    process = spawn("series", series(), "--out", out, "--ask")
    wait_until(lambda: any(out.glob("01-*")))
    asked = []
    while not asked or "Mount specimen" not in asked[-1]:
        wait_until(lambda: (now := rcts.status(out)).state == "waiting" and [now.message] != asked[-1:])
        asked.append(rcts.status(out).message)
        if "Mount" not in asked[-1]:
            rcts.answer(out)
    process.kill()
    process.communicate()
    assert "vented" in asked[-2]
    assert not journal_has(rcts.status(out).folder, "zeroed")
    first = (next(out.glob("01-*")) / "journal.jsonl").read_bytes()
    assert [row.state for row in rcts.resume_series(out)] == ["finished"] * 4
    assert (next(out.glob("01-*")) / "journal.jsonl").read_bytes() == first


def test_a_bad_last_specimen_is_found_before_the_first_is_touched(series, tmp_path):
    file = series()
    (tmp_path / "1.toml").write_text('id = "x"')
    with pytest.raises(rcts.InputError, match=r"1\.toml: diameter"):
        rcts.run_series(file, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples(script, tmp_path):
    result = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, "")
    assert "MPa" in result.stdout
