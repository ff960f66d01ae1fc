"""Other rigs: the shipped files, a served simulator, checking and calibrating."""

import json
import math
import socket
import tomllib

import pytest

import rcts
from common import errors, hyperbolic, specimen, true_strains
from helpers import cli, real_rig, rig_with, spawn, wait_until
from rcts.bench.serving import disturbed
from rcts.inputs import files
from rcts_drivers.replay import replay

pytestmark = pytest.mark.slow

SOIL = hyperbolic(120, 6e-4, 0.015)


@pytest.mark.parametrize("name", [name for name in files.rig_names() if name != "keysight"])
def test_the_main_test_on_each_shipped_rig(start, name):
    with start("yokota", rig=name, soil=SOIL) as session:
        session.run_protocol()
    rows = session.run.results
    if session.run.rig.one_drive:  # its coils end the torsion series, at a step that says so
        *rows, held = rows
        assert "held at the torque limit" in held.flags and max(errors(held, specimen(), SOIL)) <= 1
    assert len(rows) == (24 if session.run.rig.one_drive else 28)
    for row in rows:
        assert not row.flags
        assert max(errors(row, specimen(), SOIL)) <= 1
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))
    asked = " ".join(event["message"] for event in session.run.events() if event.kind == "prompt")
    assert ("Connect the generator" in asked) == (name == "single-channel")
    assert ("Set the cell pressure" in asked) == (name == "hand-pressures")


def test_on_the_oscilloscope_a_fault_ends_the_run_after_its_step(start):
    table = rcts.load_rig("analogue-torsion").table()
    del table["bridge"]
    table["signals"] = {name: signal for name, signal in table["signals"].items() if signal["recorder"] != "bridge"}
    session = start(rig=rcts.Rig.parse(table))
    with pytest.raises(rcts.RunFailed, match="rotation sensor is dead"), session:
        session.torsion(5e-5, frequency="1 Hz", cycles=3)
        session._simulator.bench.cell.distortions["rotation"] = lambda values: 0 * values
        session.torsion([1e-4, 2e-4], frequency="1 Hz", cycles=3)
    _, row = session.run.results
    assert "no rotation" in row.flags
    assert math.isnan(row.pore_pressure_kpa)


def test_a_transcript_of_a_run_replays(tmp_path):
    with rcts.Session(out=tmp_path / "run", transcript=tmp_path / "traffic.jsonl") as session:
        session.consolidate("50 kPa", "5 s")
        session.resonant(1e-6)
    assert replay(tmp_path / "traffic.jsonl") > 100


def test_sim_serves_other_scripts_and_our_own_runs(tmp_path):
    (tmp_path / "soil.toml").write_text(files.to_toml(SOIL))
    process = spawn("sim", "--write-rig", tmp_path / "rig.toml", "--soil", tmp_path / "soil.toml", "--speed", 20)
    try:
        wait_until((tmp_path / "rig.toml").exists)
        port = int(tomllib.loads((tmp_path / "rig.toml").read_text())["cell_pressure"]["address"].rpartition(":")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=5) as link:

            def ask(message):
                link.sendall(message)
                return link.recv(100)

            ask(b"AS 10\r")
            wait_until(lambda: ask(b"A\r") == b"A +010.00 +010.00\r")  # its time runs by itself
        run = rcts.run("quick", specimen=specimen("70"), rig=tmp_path / "rig.toml", out=tmp_path / "run")
    finally:
        process.terminate()
    assert process.wait(30) == 0
    assert run.simulated
    assert all(max(errors(row, specimen("70"), SOIL)) <= 1 for row in run.results)
    result = cli("check", "--rig", tmp_path / "rig.toml")
    assert (result.returncode, "Start `rcts sim`" in result.stderr) == (1, True)


def test_sim_does_not_write_over_a_real_rig_file(tmp_path):
    rcts.init(tmp_path)
    with pytest.raises(rcts.InputError, match="already exists"), rcts.serve(tmp_path / "rig.toml"):
        pass


def failures(**arguments):
    return {finding.subject: finding.text for finding in rcts.check_rig(**arguments) if not finding.ok}


def test_a_sound_rig_passes_its_check():
    findings = {finding.subject: finding for finding in rcts.check_rig(burst=True)}
    assert all(finding.ok for finding in findings.values())
    assert "33522B" in findings["generator"].text
    assert "noise 0.08 mV, hum 0.05 mV" in findings["velocity"].text  # what the simulator is given
    assert "torsion gain" in findings


def test_a_sound_rig_passes_with_a_described_bar_or_a_soft_soil(tmp_path):
    rcts.init(tmp_path)
    for name in ("bar.toml", "specimen.toml"):
        assert not failures(burst=True, specimen=tmp_path / name)
    with rcts.serve(tmp_path / "served.toml") as served:
        assert not failures(rig=served, burst=True, specimen=tmp_path / "bar.toml")


def test_serving_again_keeps_a_calibration(tmp_path):
    rcts.init(tmp_path)
    with rcts.serve(path := tmp_path / "served.toml", hidden=True):
        rcts.calibrate(path, ["torque"])
    before = rcts.load_rig(path)
    with rcts.serve(path, hidden=True) as served:
        assert served.signals.torque.output == before.signals.torque.output != rcts.load_rig().signals.torque.output


def test_a_check_without_a_burst_drives_nothing_and_names_what_is_missing(simulator):
    made = simulator()
    rig = real_rig(made)
    made.bench.ports["bridge"].close()
    assert list(found := failures(rig=rig)) == ["bridge"]
    assert "serial port" in found["bridge"]
    assert not made.bench.cell.excitations


def test_noise_does_not_keep_a_check_from_the_least_strain_or_the_offset():
    rig = rig_with(imperfections={"hum": "10 mV", "generator_offset": "6 mV"})
    found = {finding.subject: finding for finding in rcts.check_rig(rig, burst=True)}
    assert not found["velocity"].ok and "least resonant strain" in found
    assert float(found["torsion offset"].text.split()[0]) == pytest.approx(6, abs=0.7)


def test_a_gain_that_noise_hid_is_not_passed():
    rig = rig_with(imperfections={"floor": "60 um/s", "pump": "24 Hz"})
    found = failures(rig=rig, burst=True, simulation=rcts.Simulation(soil=hyperbolic(20)))
    assert "could not be checked" in found["resonant gain"]


def test_a_check_finds_hum_and_reversed_sensors():
    assert "shields" in failures(rig=rig_with(imperfections={"hum": "10 mV"}))["velocity"]
    for sensor, subject in (("velocity", "resonant burst"), ("rotation", "torsion burst")):
        simulation = rcts.Simulation(faults=[f"reversed-sensor:{sensor}@0"])
        assert "reversed" in failures(burst=True, simulation=simulation)[subject]


@pytest.mark.parametrize(("seed", "name"), [(1, "keysight"), (2, "analogue-torsion")])
def test_calibration_recovers_hidden_constants(tmp_path, seed, name):
    rcts.init(tmp_path)
    path, true = tmp_path / "served.toml", disturbed(rcts.load_rig(name), seed)
    with rcts.serve(path, rig=name, simulation=rcts.Simulation(soil=SOIL, seed=seed), hidden=True) as wrong:
        assert abs(wrong.apparatus.inertia / true.apparatus.inertia - 1) > 0.09
        with pytest.raises(rcts.RunFailed, match="calibrate again"):
            rcts.calibrate(path, ["reference"])
        results = rcts.calibrate(path)
        found = rcts.load_rig(path)
        run = rcts.run("quick", specimen=specimen(), rig=path, out=tmp_path / "run")
    assert found.apparatus.inertia == pytest.approx(true.apparatus.inertia, rel=0.005)
    for frequency in (20, 60, 150):
        assert found.apparatus.dashpot(frequency) == pytest.approx(true.apparatus.dashpot(frequency), rel=0.1)
    assert found.apparatus.spring == pytest.approx(true.apparatus.spring, rel=0.02)
    assert found.apparatus.compliance == pytest.approx(true.apparatus.compliance, rel=0.2)
    assert found.resonant_drive.torque_constant == pytest.approx(true.resonant_drive.torque_constant, rel=0.01)
    assert found.signals.velocity.gain == pytest.approx(true.signals.velocity.gain, rel=0.01)
    assert found.signals.torque.output == pytest.approx(true.signals.torque.output, rel=0.002)
    for slow in ("axial_displacement", "axial_load", "pore_pressure", "volume_change"):
        assert found.transducer(slow).output == pytest.approx(true.transducer(slow).output, rel=0.002)
    assert found.apparatus.drive_stiffness == pytest.approx(true.apparatus.drive_stiffness, rel=0.15)
    assert all(not row.flags and max(errors(row, specimen(), SOIL)) <= 1 for row in run.results)

    assert "# All that moves with the top of the specimen." in path.read_text()
    folder = sorted((tmp_path / "calibrations").iterdir())[-1]
    record = json.loads((folder / "calibration.json").read_text())
    assert [len(routine["residuals"]) for routine in record["routines"]] == [len(r.residuals) for r in results]
    assert folder.name in run.events()[0]["calibration"]["inertia"]


def test_calibration_with_nobody_there_stops_and_changes_nothing(tmp_path):
    rcts.init(tmp_path)
    before = (tmp_path / "rig.toml").read_bytes()
    result = cli("calibrate", "inertia", "--rig", tmp_path / "rig.toml", "--ask")
    assert (result.returncode, "Mount the bar" in result.stdout, "nobody" in result.stderr) == (1, True, True)
    assert (tmp_path / "rig.toml").read_bytes() == before
