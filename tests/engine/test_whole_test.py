"""The full procedure, against the closed form."""

import csv

import numpy as np
import pytest

import rcts
from common import errors, hyperbolic, specimen, true_strains
from helpers import cli, outputs_off, rig_with

pytestmark = pytest.mark.slow


def complete(session):
    with session:
        session.run_protocol()
    return session.run


def check_landing(session):
    for row in session.run.results:
        assert row.strain == pytest.approx(row.target_strain, rel=0.1 if row.kind == "resonant" else 0.2)
        assert row.kind == "torsion" or abs(row.phase_deg - 90) <= 1
    for _, target, strain in true_strains(session):
        assert strain <= max(1.2 * target, 5e-6)
    assert outputs_off(session._simulator.bench)


@pytest.mark.parametrize(
    ("size", "soil"),
    [
        ("30", hyperbolic(17, 9e-4, 0.025)),
        ("50", hyperbolic(390, 4.2e-4, 0.008)),
        ("70", hyperbolic(55, 3.3e-4, 0.015)),
        ("hollow", hyperbolic(260, 1.1e-3, 0.02)),
    ],
)
def test_yokota_matches_the_section_average(tmp_path, size, soil):
    session = rcts.Session("yokota", specimen=specimen(size), out=tmp_path / "r", simulation=rcts.Simulation(soil=soil))
    run = complete(session)
    assert [row.kind for row in run.results] == ["resonant"] * 21 + ["torsion"] * 7
    check_landing(session)
    for row in run.results:
        assert not row.flags
        assert max(errors(row, run.specimen, soil)) <= 1
    assert len(run.cycles) == 70
    assert [c.g_mpa for c in run.cycles if c.cycle == 10] == [row.g_mpa for row in run.results[21:]]
    applied = sum(burst.cycles for burst in session._simulator.bench.cell.excitations)
    assert sum(row.cycles for row in run.results) == pytest.approx(applied)


@pytest.mark.parametrize(("soil", "hours", "drained"), [("alluvial-sand", 3, True), ("alluvial-clay", 20, False)])
def test_the_class_sets_consolidation_and_drainage(tmp_path, soil, hours, drained):
    session = rcts.Session("yokota", out=tmp_path / "r", simulation=rcts.Simulation(soil=soil))
    run = complete(session)
    check_landing(session)
    times = {event.kind: event.time for event in run.events()}
    assert times["consolidated"] - times["pressure_set"] == pytest.approx(3600 * hours, abs=1)
    cell = session._simulator.bench.cell
    last, chamber = run.results[-1], cell.chamber
    assert last.pore_pressure_kpa == pytest.approx(chamber.pore_pressure / 1e3, abs=0.05)
    assert last.pore_pressure_kpa < 0.1 if drained else last.pore_pressure_kpa > 5
    assert last.axial_displacement_mm == pytest.approx(100 * chamber.axial_strain(cell.soil), abs=1e-3)
    assert last.axial_displacement_mm > 0.1
    assert abs(last.axial_load_n) < 0.1


def test_the_aluminium_bar_gives_its_handbook_modulus(tmp_path):
    with rcts.Session(out=tmp_path / "r", simulation=rcts.Simulation(soil="aluminium")) as session:
        rows = session.resonant(2e-6) + session.torsion(1e-4, frequency="1 Hz", cycles=3)
    for row in rows:
        assert row.g_mpa == pytest.approx(26_000, rel=2e-3)
        assert abs(row.damping) < 5e-4


@pytest.mark.parametrize(
    "velocity",
    [
        {"sensor": "accelerometer", "sensitivity": "1 V/g", "gain": 2},
        {"sensor": "flat", "sensitivity": "100 V/(m/s)", "gain": -1, "phase": "6 deg", "delay": "0.2 ms"},
    ],
)
def test_other_velocity_sensors(start, velocity):
    with start(rig=rig_with(signals__velocity={"channel": 3, "radius": "40 mm"} | velocity)) as session:
        rows = session.resonant([2e-6, 2e-5])
    check_landing(session)
    assert all(max(errors(row, specimen(), hyperbolic())) < 0.5 for row in rows)


@pytest.mark.pictures
def test_one_seed_gives_one_table_and_reduce_rebuilds_it(start, short_protocol, tmp_path):
    first, again, other = (
        complete(start(short_protocol, out=name, **settings)).path
        for name, settings in (("a", {"seed": 4}), ("b", {"seed": 4, "speed": 2000}), ("c", {"seed": 5}))
    )
    tables = {name: (first / name).read_bytes() for name in ("results.csv", "cycles.csv", "readings.csv")}
    assert tables["results.csv"] == (again / "results.csv").read_bytes() != (other / "results.csv").read_bytes()
    for name in (*tables, "curves.png"):
        (first / name).unlink()
    assert cli("reduce", first).returncode == 0
    assert tables == {name: (first / name).read_bytes() for name in tables}
    assert (first / "curves.png").read_bytes().startswith(b"\x89PNG")
    with (first / "results.csv").open() as file:
        assert {row["source"] for row in csv.DictReader(file)} == {"simulated"}
    with np.load(first / "records" / "00001.npz", allow_pickle=False) as record:
        assert {"current", "velocity", "meta"} == set(record.files)


def test_a_corrected_specimen_is_kept_beside_the_original(start, short_protocol):
    run = complete(start(short_protocol))
    original = (run.path / "inputs" / "specimen.toml").read_bytes()
    rcts.reduce(run.path, specimen=run.specimen.replace(height="110 mm"))
    assert (run.path / "inputs" / "specimen.toml").read_bytes() == original
    # G = T·L/(Ip·θ) in torsion.
    assert rcts.reduce(run.path).results[-1].g_mpa == pytest.approx(1.1 * run.results[-1].g_mpa, rel=1e-4)


def test_close_to_failure_it_undershoots_and_says_so(start):
    """With no spring to help, torque hardly rises with strain at 200 times the reference strain."""
    with start(soil=hyperbolic(80, 5e-5), rig=rig_with(apparatus__spring="0 N*m/rad")) as session:
        rows = session.torsion({"from": 1e-4, "to": 1e-2, "steps": 7}, frequency="0.1 Hz", cycles=3)
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))
    assert rows[-1].strain < 0.9e-2
    assert "close to failure: held back" in rows[-1].flags


def test_a_far_first_target_is_approached_from_below(start):
    with start() as session:
        (row,) = session.resonant(1e-4)
    strains = [strain for _, _, strain in true_strains(session)]
    assert max(later / max(*strains[: n + 1], 1e-6) for n, later in enumerate(strains[1:])) < 3
    assert not row.flags


def test_only_the_first_run_says_that_it_is_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "compiled"))
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "resonant"\nstrain = 2e-6\n')
    first, second = (cli("run", tmp_path / "p.toml", "--out", tmp_path / name) for name in "ab")
    assert (first.stderr.count("Compiling"), second.stderr, second.returncode) == (1, "", 0)


def test_rows_that_were_reduced_live_are_those_of_the_records(start, short_protocol):
    with start(short_protocol) as session:
        session.run_protocol()
    live = {path.name: path.read_bytes() for path in session.folder.glob("*.csv")}
    rcts.reduce(session.folder)
    assert {path.name: path.read_bytes() for path in session.folder.glob("*.csv")} == live
