"""What an operator, or a script, can do to a run; and what must not stall it or end it."""

import os
import shlex
import signal
import subprocess
import sys
import threading
import time

import pytest

import rcts
import rcts.bench.bench
from common import RCTS, hyperbolic, specimen
from helpers import cli, journal_has, outputs_off, rig_with, spawn, wait_until, windows_lacks
from rcts.inputs.files import to_toml
from rcts_simulator.physics.chamber import Chamber

pytestmark = pytest.mark.slow

CONSOLIDATE = {"kind": "consolidate", "pressure": "100 kPa", "duration": "1 h"}


def protocol(*stages):
    return rcts.Protocol.parse({"stage": list(stages)})


def in_thread(session):
    worker = threading.Thread(target=session.complete, args=(None,))
    worker.start()
    return worker


@windows_lacks("job control")
def test_a_run_in_the_background_of_a_shell_is_not_frozen_by_its_prompt(tmp_path):
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "prompt"\nmessage = "Look."\n')
    folder = tmp_path / "run"
    shell, terminal = os.forkpty()
    if shell == 0:
        os.execvp("bash", ["bash", "--norc", "-i"])
    try:
        command = shlex.join([*RCTS, "run", str(tmp_path / "p.toml"), "--out", str(folder), "--ask"])
        os.write(terminal, f"{command} >/dev/null &\n".encode())
        wait_until(lambda: journal_has(folder, '"prompt"'))
        time.sleep(1)
        assert rcts.status(folder).state == "waiting"
        assert rcts.answer(folder) == "Look."
        wait_until(lambda: rcts.status(folder).state == "finished")
    finally:
        os.kill(shell, signal.SIGKILL)
        os.waitpid(shell, 0)


@windows_lacks("signal that suspends a process")
def test_a_frozen_engine_is_told_from_a_working_one(tmp_path):
    folder = tmp_path / "run"
    process = spawn("run", "quick", "--out", folder, "--ask")
    try:
        wait_until(lambda: journal_has(folder, '"prompt"'))
        assert [(one.folder, one.state) for one in rcts.live_runs()] == [(folder, "waiting")]
        process.send_signal(signal.SIGSTOP)
        assert f"{folder}: stalled" in cli("status").stdout
        for command in ("answer", "stop"):
            done = cli(command, folder)
            assert (done.returncode, done.stdout, "was not received" in done.stderr) == (1, "", True)
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 1
    finally:
        process.kill()
    assert (rcts.status(folder).state, journal_has(folder, '"answered"'), rcts.live_runs()) == ("stopped", False, [])


SCRIPT = """
import os, signal, sys, threading, time, rcts
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits an ignored one
folder = sys.argv[1]
stages = rcts.Protocol.parse({"stage": [{"kind": "torsion", "strain": 2e-5, "cycles": 500}]})
keys = {"rig": sys.argv[2], "out": folder, "simulation": rcts.Simulation(speed=30)}
worker = threading.Thread(target=rcts.run, args=(stages,), kwargs=keys, daemon=sys.argv[3] == "daemon")
worker.start()
worker.join()
"""


@pytest.mark.parametrize(
    ("thread", "how", "state"),
    [
        pytest.param("daemon", "ctrl-c", "stopped", marks=windows_lacks("Ctrl-C for one process")),
        pytest.param("plain", "ctrl-c", "stopped", marks=windows_lacks("Ctrl-C for one process")),
        pytest.param("plain", "kill", "interrupted", marks=pytest.mark.windows),
    ],
)
def test_however_a_script_exits_the_output_goes_off(simulator, tmp_path, thread, how, state):
    made, folder = simulator(), tmp_path / "run"
    with made.served(1.0) as clock:
        addresses = {f"{role}__address": address for role, address in made.addresses.items()}
        (tmp_path / "rig.toml").write_text(to_toml(rig_with(simulator=clock, **addresses)))
        command = [sys.executable, "-c", SCRIPT, folder, tmp_path / "rig.toml", thread]
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        wait_until(
            lambda: made.bench.cell.driving and made.bench.cell.excitations[-1].cycles > 400, 120
        )  # the step itself
        process.kill() if how == "kill" else process.send_signal(signal.SIGINT)
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:  # a Python that goes on waiting for the thread needs a second Ctrl-C
            process.send_signal(signal.SIGINT)
            process.wait(60)
        wait_until(lambda: outputs_off(made.bench), 20)
    assert (made.bench.cell.excitations[-1].cycles < 400, rcts.status(folder).state) == (True, state)


def test_a_run_is_ended_even_if_no_thread_can_be_started(start, monkeypatch):
    """As when Python 3.12 exits."""

    def refuse(thread):
        raise RuntimeError("can't create new thread at interpreter shutdown")

    with start() as session:
        session.resonant([2e-6])
        monkeypatch.setattr(threading.Thread, "start", refuse)
    assert rcts.status(session.folder).state == "finished"


@pytest.mark.pictures
def test_an_odd_name_and_a_change_of_folder_end_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    named = specimen(id="$BH_$1 東京 \\frac{")
    with rcts.Session(specimen=named, out="run", simulation=rcts.Simulation(soil=hyperbolic())) as session:
        os.chdir("elsewhere")
        session.resonant([2e-6, 1e-5, 3e-5, 1e-4, 2e-4])
    assert {"curves.png", "report.pdf"} <= {path.name for path in (tmp_path / "run").iterdir()}
    rcts.plot_fits(rcts.fit([session.run], flagged=True), "fit.png")
    assert [path.name for path in (tmp_path / "elsewhere").iterdir()] == ["fit.png"]


def test_next_and_extend(start):
    session = start(protocol(CONSOLIDATE, CONSOLIDATE | {"pressure": "120 kPa"}), speed=300)
    worker = in_thread(session)
    wait_until(lambda: journal_has(session.folder, "pressure_set"))
    assert rcts.extend_consolidation(session.folder, "20 h")
    assert "ended" in cli("next", session.folder).stdout
    wait_until(lambda: journal_has(session.folder, "pressure_set", 2))
    assert rcts.extend_consolidation(session.folder, "10min")
    worker.join()
    times = [event.time for event in session.run.events() if event.kind in ("pressure_set", "consolidated")]
    assert (times[1] - times[0] < 10 * 3600, times[3] - times[2]) == (True, pytest.approx(4200, abs=2))
    with pytest.raises(rcts.InputError, match="is not consolidating"):
        rcts.end_consolidation(session.folder)


def test_venting_never_lets_the_back_pressure_pass_the_cells(start, monkeypatch):
    loaded = CONSOLIDATE | {"back_pressure": "200 kPa", "stress_ratio": 2, "duration": "10 min"}
    with start() as session:
        session.run_stage(loaded)
    assert "still under 275 kPa" in cli("status", session.folder).stdout
    seen, advance = [], Chamber.advance

    def noting(chamber, *arguments):
        advance(chamber, *arguments)
        seen.append([regulator.pressure / 1e3 for regulator in chamber.regulators.values()])

    monkeypatch.setattr(Chamber, "advance", noting)
    rcts.vent(session.folder)
    assert max(seen[-1]) < 1 and rcts.status(session.folder).cell_pressure_kpa == 0
    assert all(73 < cell - back < 82 for cell, back, _ in seen if back > 1)
    assert all(cell > 274 for cell, _, ram in seen if ram > 1)
    seen.clear()
    with rcts.Session.reopen(session.folder) as again:
        (row,) = again.resonant(2e-6)
    assert "the cell was vented during the test" in row.flags and row.cell_pressure_kpa == pytest.approx(275, abs=1)
    assert all(cell - back < 82 for cell, back, _ in seen)


def test_a_busy_rig_names_the_run_that_holds_it(tmp_path):
    with rcts.serve(tmp_path / "rig.toml") as rig, rcts.Session(rig=rig, out=tmp_path / "first") as session:
        done = cli("vent", "--rig", tmp_path / "rig.toml")
    assert (done.returncode, f"in use by another test, {session.folder}" in done.stderr) == (2, True)


def test_a_session_between_a_notebooks_cells_is_minded(start, monkeypatch):
    monkeypatch.setattr(rcts.bench.bench, "IDLE_WATCH", 0.05)
    session = start().open()
    session.consolidate("100 kPa", "5 min")
    regulator = session._simulator.bench.cell.chamber.regulators["cell_pressure"]
    regulator.set_point = 0.0  # as after the controller's power has failed
    wait_until(lambda: regulator.set_point > 99e3)
    assert len(session.resonant(2e-6)) == 1
    rcts.stop(session.folder)
    wait_until(lambda: rcts.status(session.folder).state == "stopped")
    with pytest.raises(rcts.RunStopped):
        session.resonant(4e-6)
    session.close()
    assert len(session.run.results) == 1


def test_g_ratio_and_vs_and_a_stage_that_ends_by_them(start):
    with start() as session:
        (small,) = session.resonant(1e-6)
        rows = session.torsion([1e-4, 3e-4, 6e-4, 1e-3, 2e-3], frequency="1 Hz", cycles=3, min_g_ratio=0.5)
        with pytest.raises(rcts.InputError, match=r"stage\[3\]\.cycles"):
            session.torsion(1e-4, cycles=1)
    assert (small.g_ratio, small.vs_m_s) == (1, pytest.approx((80e6 / 1900) ** 0.5, rel=0.005))
    assert [row.g_ratio for row in rows] == pytest.approx([row.g_mpa / 80 for row in rows], rel=0.01)
    assert [row.g_ratio < 0.5 for row in rows] == [False, False, True]
    assert [row.g_ratio for row in session.run.results[1:]] == [row.g_ratio for row in rows]


def test_a_slow_listener_gets_the_end(start, short_protocol):
    session, heard = start(short_protocol), []
    session.subscribe(lambda event: (time.sleep(0.5), heard.append(event.kind)))
    with session:
        session.run_protocol()
    assert heard[-1] == "run_ended"


def test_what_the_rig_cannot_do_is_refused_before_consolidation(start):
    resonant, huge = {"kind": "resonant", "strain": 1e-6}, {"kind": "cyclic-strength", "cyclic_stress_ratio": 3}
    cases = {
        r"resonant_drive\.ranges: the coil drive cannot go below": (
            resonant,
            rig_with(generator__driver="keysight-33220a", torsion_drive__channel=1),
        ),
        r"stage\[2\]\.cyclic_stress_ratio: needs": (huge, rig_with(limits__torque="5 N*m")),
        r"stage\[2\]\.pressure: needs a cell pressure of 5000 kPa": (
            CONSOLIDATE | {"pressure": "5 MPa"},
            rig_with(limits=None),
        ),
    }
    for number, (complaint, (stage, rig)) in enumerate(cases.items()):
        session = start(protocol(CONSOLIDATE, stage), rig=rig, out=f"run{number}")
        with pytest.raises(rcts.InputError, match=complaint), session:
            pass
        assert not journal_has(session.folder, "loads_ordered")


@pytest.mark.windows
def test_a_series_notice_is_found_beside_its_file_and_a_failure_is_journalled(tmp_path):
    lab = tmp_path / "lab"
    lab.mkdir()
    (lab / "s.toml").write_text(to_toml(specimen()))
    (lab / "p.toml").write_text(to_toml(protocol(CONSOLIDATE)))
    name, script = "tell.sh", "#!/bin/sh\ncat >> told\nexit 3\n"
    if sys.platform == "win32":
        name, script = "tell.bat", "@more >> told\n@exit 3\n"
    (lab / "series.toml").write_text(f'protocols = ["p.toml"]\nnotify = "./{name}"\n[[specimen]]\nfile = "s.toml"\n')
    with pytest.raises(rcts.InputError, match=r"series\.toml: notify"):
        rcts.run_series(lab / "series.toml", out=tmp_path / "out")
    (lab / name).write_text(script)
    (lab / name).chmod(0o755)
    (row,) = rcts.run_series(lab / "series.toml", out=tmp_path / "out")
    assert (row.state, (lab / "told").read_text().count("still under 100 kPa")) == ("finished", 2)
    assert journal_has(tmp_path / "out" / row.run, "The notification was not sent", 2)


def test_a_series_names_the_protocol_and_the_stage_that_are_wrong(tmp_path):
    (tmp_path / "s.toml").write_text(to_toml(specimen()))
    (tmp_path / "p.toml").write_text(to_toml(protocol({"kind": "torsion", "strain": 0.1})))
    (tmp_path / "series.toml").write_text('protocols = ["quick", "p.toml"]\n[[specimen]]\nfile = "s.toml"\n')
    with pytest.raises(rcts.InputError, match=r"p\.toml: stage\[1\]\.strain"):
        rcts.run_series(tmp_path / "series.toml", out=tmp_path / "out")
