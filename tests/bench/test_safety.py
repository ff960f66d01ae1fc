"""Limits, stops and errors: the drives end up off, and what was finished is saved."""

import errno
import shutil
import signal
import threading
from types import SimpleNamespace

import pytest

import rcts
from common import hyperbolic, specimen, true_strains
from helpers import WINDOWS, cli, journal_has, outputs_off, real_rig, rig_with, spawn, wait_until
from rcts.bench.bench import Bench
from rcts.inputs.files import to_toml
from rcts.runs.records import Records
from rcts.runs.rig_state import hold_rig

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("cycles_in", ["resonant", "torsion"])
def test_an_error_in_mid_burst_cuts_the_drive(start, short_protocol, monkeypatch, cycles_in, error):
    session, wait = start(short_protocol), Bench.wait

    def failing_wait(bench, seconds, **how):
        cell = session._simulator.bench.cell
        if cell.driving and cell.excitations[-1].drive == cycles_in and bench.history.steps_in_stage == 1:
            raise error
        wait(bench, seconds, **how)

    monkeypatch.setattr(Bench, "wait", failing_wait)
    with pytest.raises(error), session:
        session.run_protocol()
    bench = session._simulator.bench
    assert outputs_off(bench)
    assert bench.cell.chamber.regulators["cell_pressure"].set_point == pytest.approx(100e3, abs=50)
    assert (session.folder / "results.csv").read_text().count("\n") == (2 if cycles_in == "resonant" else 5)


@pytest.mark.windows
@pytest.mark.parametrize("how", ["command"] if WINDOWS else [signal.SIGINT, signal.SIGTERM, "command"])
def test_a_stop_in_mid_step(tmp_path, how):
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "torsion"\nstrain = [2e-5, 4e-5]\ncycles = 30\n')
    folder = tmp_path / "run"
    process = spawn("run", tmp_path / "p.toml", "--out", folder, "--speed", 30)
    wait_until(lambda: journal_has(folder, '"measuring": true', 2))
    assert rcts.status(folder).state == "running"
    rcts.stop(folder) if how == "command" else process.send_signal(how)
    output = process.communicate(timeout=60)[0]
    assert (process.returncode, "Traceback" in output, "rcts resume" in output) == (1, False, True)
    run = rcts.open_run(folder)
    assert (run.state, len(run.results)) == ("stopped", 1)
    assert [e["cycles"] < 30 for e in run.events() if e.kind == "burst_interrupted"] == [True]


@pytest.mark.windows
def test_pause_status_and_a_second_engine(start, short_protocol):
    session = start(short_protocol, speed=200)
    worker = threading.Thread(target=session.complete, args=(None,))
    worker.start()
    wait_until(lambda: journal_has(session.folder, "pressure_set"))
    rcts.pause(session.folder)
    wait_until(lambda: rcts.status(session.folder).state == "paused")
    assert outputs_off(session._simulator.bench)
    assert "paused (simulated)" in cli("status", session.folder).stdout
    assert WINDOWS or (session.folder / "control").stat().st_mode & 0o077 == 0  # which has no such modes
    with pytest.raises(rcts.InputError, match="in use"):
        rcts.resume(session.folder)
    assert cli("resume", session.folder).returncode == 0
    worker.join(120)
    assert rcts.status(session.folder).state == "finished"
    with pytest.raises(rcts.InputError, match="not running"):
        rcts.stop(session.folder)


def test_one_engine_a_rig(simulator, short_protocol, tmp_path):
    made = simulator()
    with hold_rig([made.addresses["bridge"]]), pytest.raises(rcts.InputError, match="in use by another test"):
        rcts.run(short_protocol, specimen=specimen(), rig=real_rig(made), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.windows
def test_a_killed_engine_frees_the_rig_and_resuming_neither_vents_nor_tares(simulator, tmp_path):
    made, folder, done = simulator(), tmp_path / "run", threading.Event()
    rig = real_rig(made)

    def keep_time():
        while not done.wait(0.01):
            made.bench.advance(0.1)

    (tmp_path / "rig.toml").write_text(to_toml(rig))
    (tmp_path / "s.toml").write_text(to_toml(specimen()))
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "consolidate"\npressure = "80 kPa"\nduration = "4 s"\n')
    threading.Thread(target=keep_time, daemon=True).start()
    try:
        process = spawn(
            "run",
            tmp_path / "p.toml",
            "--rig",
            tmp_path / "rig.toml",
            "--specimen",
            tmp_path / "s.toml",
            "--out",
            folder,
        )
        wait_until(lambda: journal_has(folder, '"prompt"'))
        assert rcts.status(folder).state == "waiting"
        assert "drainage valve" in rcts.answer(folder)
        wait_until(lambda: journal_has(folder, "pressure_set"))
        process.kill()
        assert "Waiting, with the drives off" in process.communicate()[0]
        assert rcts.status(folder).state == "interrupted"
        made.bench.bridge.tares[:] = 0.123
        set_points = []
        made.bench.keep = lambda state: set_points.append(
            state["cell"]["chamber"]["regulators"]["cell_pressure"]["set_point"]
        )
        run = rcts.resume(folder)
    finally:
        done.set()
    assert (run.state, run.simulated) == ("finished", False)
    assert (made.bench.bridge.tares == 0.123).all()
    assert min(set_points) == pytest.approx(80e3, abs=50)


def test_the_torque_limit_holds_a_step_back_and_skips_the_rest(start):
    with start(limits={"torque": "0.6 N*m"}) as session:
        rows = session.torsion([1e-4, 3e-4, 1e-3, 3e-3], frequency="1 Hz", cycles=3)
    assert "held at the torque limit" in rows[-1].flags
    assert "step_skipped" in [event.kind for event in session.run.events()]
    assert max(burst.amplitude for burst in session._simulator.bench.cell.excitations[-2:]) * 1.5 <= 0.6


def test_the_voltage_limit_is_never_passed(start):
    one_range = [{"name": "only", "gain": "0.008 A/V", "monitor": "200 V/A"}]
    with start(rig=rig_with(resonant_drive__ranges=one_range), limits={"drive_voltage": "0.2 V"}) as session:
        rows = session.resonant([5e-6, 1e-4])
    assert max(burst.amplitude for burst in session._simulator.bench.cell.excitations) <= 0.2
    assert rows[-1].flag_codes == ("held",) and rows[-1].strain < 0.9e-4


UNDRAINED = {"pressure_exponent": 0.5, "reference_strain_exponent": 0.5, "reference_pressure": "100 kPa"}


def test_the_strain_limit_cuts_a_softening_specimen(start):
    session = start(soil=hyperbolic(**UNDRAINED, pore_pressure_rate=4), limits={"strain": 1.02e-3})
    with pytest.raises(rcts.RunFailed, match="strain reached its limit"), session:
        session.consolidate("100 kPa", "1 s")
        session.torsion([1e-4, 2e-4, 4.5e-4], frequency="1 Hz", cycles=3)
        session.torsion(1e-3, cycles=40, drainage="closed")
    assert "cut at the strain limit" in session.run.results[-1].flags
    assert true_strains(session)[-1][2] < 1.05e-3


def test_the_pore_pressure_limit_cuts_a_step(start):
    session = start(soil=hyperbolic(pore_pressure_rate=100), limits={"pore_pressure_ratio": 0.3})
    with pytest.raises(rcts.RunFailed, match="pore-pressure ratio"), session:
        session.consolidate("100 kPa", "1 s")
        session.torsion([1e-4, 3e-4], frequency="1 Hz", cycles=40, drainage="closed")
    assert session._simulator.bench.cell.chamber.pore_pressure == pytest.approx(30e3, abs=2e3)
    assert session.run.results[-1].cycles < 40


def test_a_script_that_swallows_a_failure_cannot_drive_again(start):
    with start(faults=["dead-sensor:velocity@0"]) as session:
        with pytest.raises(rcts.RunFailed, match="dead"):
            session.resonant(1e-6)
        with pytest.raises(rcts.RunFailed, match="has ended"):
            session.torsion(1e-4)
    assert session.run.state == "failed"
    assert max(strain for _, _, strain in true_strains(session)) < 5e-6


def test_no_burst_is_spent_on_a_full_disk(start, short_protocol, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6))
    session = start(short_protocol)
    with pytest.raises(rcts.RunFailed, match="disk is full"), session:
        session.run_protocol()
    assert not session._simulator.bench.cell.excitations


def test_a_disk_that_fills_in_mid_step_stops_the_run_and_it_resumes(start, short_protocol, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    session, save = start(short_protocol), Records.save
    with monkeypatch.context() as patch:
        patch.setattr(Records, "save", lambda self, n, r: full() if r.cycles == 4 else save(self, n, r))
        with pytest.raises(rcts.RunFailed, match="disk is full"), session:
            session.run_protocol()
    assert outputs_off(session._simulator.bench)
    assert len(rcts.resume(session.folder).results) == 6


def test_a_stuck_or_failing_listener_does_not_hold_the_engine_up(start, short_protocol):
    session, release, seen = start(short_protocol), threading.Event(), []
    session.subscribe(lambda event: release.wait())
    session.subscribe(lambda event: 1 / 0)
    session.subscribe(seen.append)
    with session:
        session.run_protocol()
    release.set()
    assert [e.kind for e in seen if e.kind != "progress"] == [e.kind for e in session.run.events()]


def test_an_undrained_sand_that_softens_ends_its_stage_without_a_fault(start):
    with start(soil="alluvial-sand") as session:
        session.consolidate("100 kPa", "10 min")
        rows = session.torsion([1e-4, 3e-4, 1e-3, 3e-3], frequency="1 Hz", drainage="closed")
    assert len(rows) == 3
    assert set(rows[1].flags) <= {"still changing from cycle to cycle", "below target strain"}
    assert "softened as pore pressure rose" in rows[-1].flags
    assert true_strains(session)[-1][2] < 1.25e-3
