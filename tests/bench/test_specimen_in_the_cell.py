"""Only a run's own specimen is ever driven."""

import contextlib
import shutil

import pytest

import day
import rcts
from common import hyperbolic, specimen
from helpers import cli, journal_has
from rcts.inputs.files import TEMPLATES

pytestmark = pytest.mark.slow

CONSOLIDATE = {"kind": "consolidate", "pressure": "80 kPa", "duration": "1 min"}
PROTOCOL = rcts.Protocol.parse({"stage": [CONSOLIDATE, CONSOLIDATE | {"pressure": "400 kPa"}]})


@pytest.fixture
def served(tmp_path):
    with rcts.serve(tmp_path / "rig.toml", simulation=rcts.Simulation(soil=hyperbolic(degradation=4))) as rig:
        yield rig


@pytest.fixture
def stopped(served, tmp_path):
    """The folder of a run of specimen A that was stopped after its first stage."""
    session = rcts.Session(PROTOCOL, specimen=specimen(id="A"), rig=served, out=tmp_path / "a")
    with contextlib.suppress(rcts.RunStopped), session:
        session.run_stage(CONSOLIDATE)
        session.stop()
        session.run_protocol()
    return session.folder


def questions(run):
    return [event["message"] for event in run.events() if event.kind == "prompt" and "Confirm" in event["message"]]


@pytest.mark.parametrize("since", ["run", "check", "calibration"])
def test_a_run_is_not_resumed_once_its_rig_has_been_used(served, stopped, tmp_path, since):
    if since == "run":
        rcts.vent(stopped)
        rcts.run(PROTOCOL.replace(stage=[CONSOLIDATE]), specimen=specimen(id="B"), rig=served, out=tmp_path / "b")
    elif since == "check":
        asked = []
        rcts.check_rig(served, burst=True, specimen=TEMPLATES / "bar.toml", simulation=rcts.Simulation(ask=True),
                       prompt=asked.append)  # fmt: skip
        assert "may be vented" in asked[0]
    else:
        rcts.calibrate(tmp_path / "rig.toml", ["torque"], kit=TEMPLATES / "kit.toml")
    journal = (stopped / "journal.jsonl").read_bytes()
    with pytest.raises(rcts.InputError, match=f"has been used by (a )?{since}"):
        rcts.resume(stopped)
    assert (stopped / "journal.jsonl").read_bytes() == journal


def test_an_earlier_run_does_not_vent_the_next_specimen(served, stopped, tmp_path):
    rcts.vent(stopped)
    later = rcts.run(PROTOCOL.replace(stage=[CONSOLIDATE]), specimen=specimen(id="B"), rig=served, out=tmp_path / "b")
    with pytest.raises(rcts.InputError, match=r"last loaded by run .* \(specimen B\)"):
        rcts.vent(stopped)
    assert not journal_has(stopped, "venting", 2)
    rcts.vent(later.path)
    assert rcts.status(later.path).cell_pressure_kpa == 0


def test_nor_is_a_copy_that_has_fallen_behind(stopped, tmp_path):
    copy = shutil.copytree(stopped, tmp_path / "copy")
    assert questions(rcts.resume(stopped)) == []
    result = cli("resume", copy)
    assert (result.returncode, "cannot be resumed" in result.stderr) == (2, True)


@pytest.mark.parametrize("by_name", [True, False])
def test_after_a_venting_it_asks_before_it_loads(served, stopped, by_name):
    rcts.vent(stopped) if by_name else rcts.vent(rig=served)
    session = rcts.Session.reopen(stopped, simulation=rcts.Simulation(ask=True))
    session.subscribe(lambda event: event.kind == "prompt" and session.stop())
    with pytest.raises(rcts.RunStopped):
        session.open()
    assert "Confirm that specimen A is still in the cell" in questions(session.run)[0]
    assert not journal_has(stopped, "loads_ordered", 2)
    assert rcts.resume(stopped).state == "finished"


def test_a_vented_specimen_is_not_reloaded_to_a_pressure_that_it_was_leaving(served, tmp_path):
    stages = [CONSOLIDATE | {"pressure": "300 kPa"}, CONSOLIDATE | {"ramp": "10 min"}]
    session = rcts.Session(PROTOCOL.replace(stage=stages), specimen=specimen(), rig=served, out=tmp_path / "a")
    with session:
        session.run_stage(stages[0])
        with day.interrupted("stop", 10):
            session.run_protocol()
    rcts.vent(session.folder)
    before = len(session.run.events())
    ordered = [
        event["cell"] for event in rcts.resume(session.folder).events()[before:] if event.kind == "loads_ordered"
    ]
    assert max(ordered) == 80e3


def test_a_new_specimen_cannot_be_in_a_cell_that_is_still_loaded(served, stopped, tmp_path):
    run = rcts.run(PROTOCOL.replace(stage=[CONSOLIDATE]), specimen=specimen(id="B"), rig=served, out=tmp_path / "b")
    assert "(specimen A). Confirm that specimen B is now in the cell" in questions(run)[0]


def test_a_second_run_on_one_specimen_knows_what_it_has_borne(served, tmp_path, monkeypatch):
    """The served rig is reached as a real one, but for its clock."""
    real = served.replace(simulated=False, simulator=None, calibration={"certificate": "As simulated"})
    with contextlib.closing(rcts.bench.simulated.RemoteRig(served.simulator, None, False)) as remote:
        monkeypatch.setattr(rcts.bench.connection, "WallClock", lambda: remote)
        monkeypatch.setattr(
            rcts.bench.connection, "Link", lambda at, clock, Link=rcts.bench.connection.Link: Link(at, clock, remote)
        )
        remote.mount(specimen())
        with rcts.Session(specimen=specimen(), rig=real, out=tmp_path / "a") as first:
            (large,) = first.torsion(2e-3, frequency="1 Hz", cycles=3)
        with rcts.Session(specimen=specimen(), rig=real, out=tmp_path / "b") as second:
            (row,) = second.resonant(2e-6)
    assert (row.prior_strain, row.flags) == (pytest.approx(large.strain, rel=0.05), ("after a strain of over 1e-3",))


def test_of_two_resumes_at_once_only_one_drives(stopped):
    late = rcts.Session.reopen(stopped)
    rcts.resume(stopped)
    journal = (stopped / "journal.jsonl").read_bytes()
    with pytest.raises(rcts.InputError, match="another process"):
        late.open()
    assert (stopped / "journal.jsonl").read_bytes() == journal


@pytest.mark.parametrize("seed", [3, 6])
def test_a_random_day_breaks_no_invariant(seed):
    _, done, problems = day.day(seed)
    assert done.total() >= 6 and problems == []
