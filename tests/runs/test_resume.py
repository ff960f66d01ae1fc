import json
import shutil

import pytest

import campaign
import rcts
from common import errors, hyperbolic, specimen
from helpers import FIXTURE, cli, journal_has, spawn, wait_until
from rcts.bench.bench import Bench

pytestmark = pytest.mark.slow


@pytest.fixture
def stopped(start, short_protocol, monkeypatch):
    """Makes a run that was stopped 2.6 cycles into one of its torsion steps."""

    def make(step):
        session, wait = start(short_protocol), Bench.wait

        def stopping_wait(bench, seconds, **how):
            cell, open_step = session._simulator.bench.cell, bench.history.step
            chosen = cell.driving and open_step.started["step"] == step and open_step.burst["cycles"] == 4
            if chosen and cell.time - cell.excitations[-1].start > 1.3:
                session.stop()
            wait(bench, seconds, **how)

        with monkeypatch.context() as patch, pytest.raises(rcts.RunStopped):
            patch.setattr(Bench, "wait", stopping_wait)
            session.complete(None)
        return session.run

    return make


def test_a_large_step_is_kept_as_partial(stopped):
    before = stopped(2)
    run = rcts.resume(before.path)
    assert run.results[:4] == before.results
    partial = run.results[4]
    assert partial.flag_codes == ("interrupted",) and partial.cycle == 2
    assert partial.cycles == pytest.approx(2.6, abs=0.05)
    assert not run.results[5].flags
    assert max(errors(run.results[5], specimen(), hyperbolic())) < 1


def test_a_large_step_is_repeated_only_on_request(stopped):
    row = rcts.resume(stopped(2).path, repeat=True).results[4]
    assert row.flags == ("a large-strain step was repeated",)
    assert row.cycles == pytest.approx(6.6, abs=0.05)


def test_a_small_step_is_simply_done_again(stopped):
    row = rcts.resume(stopped(1).path).results[3]
    assert not row.flags
    assert row.cycles > 6.5


def test_the_simulated_specimen_keeps_its_history(start):
    with start(soil=hyperbolic(pore_pressure_rate=30)) as first:
        first.consolidate("100 kPa", "1 s")
        (row,) = first.torsion(5e-4, frequency="2 Hz", drainage="closed")
    with rcts.Session.reopen(first.folder) as second:
        assert second._simulator.bench.cell.column.angle == pytest.approx(
            first._simulator.bench.cell.column.angle, 0.01
        )
        (later,) = second.resonant(1e-6)
    assert later.pore_pressure_kpa == pytest.approx(row.pore_pressure_kpa, abs=0.05)
    assert row.pore_pressure_kpa > 5


def test_a_torn_journal_line_is_passed_over(stopped):
    run = stopped(2)
    with (run.path / "journal.jsonl").open("ab") as journal:
        journal.write(b'{"event": "step_fini\0\0')
    assert len(rcts.open_run(run.path).results) == 4
    assert len(rcts.resume(run.path).results) == 6


def test_a_finished_run_leaves_the_rig_alone(start, short_protocol):
    run = start(short_protocol).complete(None)
    journal = (run.path / "journal.jsonl").read_bytes()
    (run.path / "results.csv").unlink()
    assert "has already finished" in cli("resume", run.path).stdout
    assert (run.path / "journal.jsonl").read_bytes() == journal
    assert len((run.path / "results.csv").read_text().splitlines()) == 7


def test_a_kill_during_the_report_leaves_the_simulated_drive_at_rest(tmp_path):
    with spawn("run", "quick", "--out", folder := tmp_path / "run") as process:
        wait_until(lambda: journal_has(folder, "run_ended"))
        process.kill()
    state = json.loads((folder / "simulator.json").read_text())
    assert state["cell"]["excitation"]["end"] <= state["time"]


@pytest.mark.windows
def test_kills(tmp_path):
    landed, problems = campaign.kill_trial(7, 4, tmp_path)
    assert landed.total() >= 2
    assert not problems


@pytest.mark.parametrize(
    "fault",
    [
        "dropped-link:bridge@19.5",
        "late-reply:generator@9.2",
        "garbled-block:oscilloscope@10.5",
        "truncated-block:oscilloscope@3.5",
        "lost-bytes:bridge@18.4",
        "power-cycle:generator@11.5",
        "power-cycle:cell_pressure@12.5",
        "clipped-sensor:velocity@11.5",
        "dead-sensor:torque@18.5",
        "stuck-sensor:rotation@19.3",
        "reversed-sensor:velocity@0",
        "slipping-cap:specimen@12.1",
        "pressure-leak:cell@10.5",
        "specimen-failure:specimen@20.5",
    ],
)
def test_faults(tmp_path, fault):
    _, ending, problems = campaign.fault_trial(3, tmp_path, fault)
    assert ending == ("finished" if fault.startswith(campaign.PASSING) else "stopped")
    assert not problems


def test_format_1_opens_whole_and_resumes(tmp_path):
    """The stored run is of a hyperbolic soil, and was killed in its last torsion step."""
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    run = rcts.open_run(folder)
    assert (run.state, len(run.results), len(run.cycles)) == ("interrupted", 3, 3)
    assert all(max(errors(row, run.specimen, hyperbolic())) < 1 for row in run.results)
    assert all(len(run.record(int(path.stem)).time) > 100 for path in (folder / "records").glob("*.npz"))
    resumed = rcts.resume(folder)
    assert resumed.state == "finished"
    assert "partial: interrupted" in resumed.results[-1].flags


def test_a_newer_format_is_refused_by_name(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    (folder / "run.json").write_text(json.dumps({"format": 99, "rcts": "9.0"}))
    for command in ("reduce", "resume", "status"):
        result = cli(command, folder)
        assert result.returncode == 2
        assert "format 99, written by rcts 9.0" in result.stderr
