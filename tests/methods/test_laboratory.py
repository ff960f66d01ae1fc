"""A real room's imperfections: that the simulator has them, and that a whole test finishes in them."""

import contextlib
import json
import math
import re
from types import SimpleNamespace

import pytest

import laboratory
import rcts
import rcts.bench.bench
from common import hyperbolic, specimen
from helpers import cli
from rcts.bench import simulated
from rcts.inputs import files
from rcts.inputs.laboratory import draw_sizes
from rooms import alone

pytestmark = pytest.mark.slow


def test_sizes_are_drawn_by_the_seed_and_each_can_be_set_alone():
    ordinary, harsh = (draw_sizes(name, 7, None) for name in ("ordinary", "harsh"))
    assert draw_sizes("quiet", 7, None) == {}
    assert ordinary == draw_sizes("ordinary", 7, None) != draw_sizes("ordinary", 8, None)
    assert 2e-6 <= ordinary["floor"] <= 1e-5 and harsh["floor"] == pytest.approx(3 * ordinary["floor"])
    assert draw_sizes("ordinary", 7, alone(floor="0 um/s").imperfections) == ordinary | {"floor": 0}


def test_an_unknown_laboratory_is_refused_and_so_is_one_for_a_served_rig(tmp_path):
    result = cli("run", "quick", "--laboratory", "ordinery", "--out", tmp_path / "run")
    assert (result.returncode, 'did you mean "ordinary"' in result.stderr) == (2, True)
    assert not (tmp_path / "run").exists()
    with pytest.raises(rcts.InputError, match="chosen with --laboratory"):
        alone(laboratory="harsh")
    with rcts.serve(tmp_path / "rig.toml") as served, pytest.raises(rcts.InputError, match="give --soil"):
        rcts.run("quick", rig=served, out=tmp_path / "run", simulation=rcts.Simulation(laboratory="harsh"))


def test_a_named_soil_gains_habits_and_a_resumed_run_keeps_its_room(start):
    with start(soil="toyoura-sand", laboratory="Harsh", seed=3) as first:
        pass
    with start(out="own", laboratory="harsh") as own:
        pass
    assert first._simulator.bench.cell.soil.ratcheting > 0 == own._simulator.bench.cell.soil.ratcheting
    with rcts.Session.reopen(first.folder) as second:
        assert second._simulator.bench.cell.apparatus == first._simulator.bench.cell.apparatus
    assert json.loads((first.folder / "run.json").read_text())["laboratory"] == "harsh"


def test_a_one_coil_run_lists_its_own_imperfections_too(start):
    with start(rig="stokoe", laboratory="ordinary", seed=3) as session:
        sizes = session._simulator.bench.cell.apparatus.laboratory
    listed = json.loads((session.folder / "run.json").read_text())["imperfections"]
    for key in ("crosstalk", "base_inertia", "eddy_lag"):
        assert listed[key] == getattr(sizes, key) > 0


def test_instruments_take_simulated_time(simulator):
    made = simulator(alone(message_time="80 ms", arming_time="0.5 s", transfer_time="5 s"))
    scope = made.driver("oscilloscope")
    length = scope.arm({1: 1.0}, 0.1, 62_500)
    assert not scope.is_armed()
    made.advance(0.5)
    before = made.now()
    assert scope.is_armed()
    assert made.now() - before == pytest.approx(0.08, abs=1e-3)
    scope.start()
    made.advance(length + 0.1)
    before = made.now()
    scope.read(1)
    assert made.now() - before == pytest.approx(4 * 0.08 + 2 * 125_000 / 200_000, abs=0.01)


def test_at_real_time_the_instruments_time_is_waited_out_too(monkeypatch):
    wall = SimpleNamespace(now=0.0, is_set=lambda: False)
    wall.monotonic, wall.wait = lambda: wall.now, lambda seconds: setattr(wall, "now", wall.now + seconds + 1e-9)
    monkeypatch.setattr(simulated, "time", wall)
    with contextlib.closing(simulated.SimulatedRig(hyperbolic(), specimen(), alone(), speed=1)) as cell:
        cell.sleep(0.5, wall)
        cell.bench.pass_time(2.0, True)
        wall.now += 0.3  # the computer's own work, which counts towards the 2 s
        cell.sleep(0.5, wall)
        assert (cell.now(), wall.now) == pytest.approx((3.0, 3.0), abs=1e-3)


def test_the_check_shows_the_room_and_the_least_strain_that_it_allows():
    sizes = {"floor": "8 um/s", "pump": "23 Hz", "hum": "0.7 mV", "white_noise": 5e-5, "generator_offset": "6 mV"}
    found = {finding.subject: finding for finding in rcts.check_rig(alone(**sizes), burst=True)}
    assert all(finding.ok for finding in found.values())
    assert "hum 0.70 mV" in found["velocity"].text
    assert 47 <= int(found["torque"].text.partition("with ")[2].split()[0]) <= 53
    # The bar that is mounted resonates at 67 Hz, which adds a sixth to the floor's own motion.
    assert float(found["floor"].text.split()[5]) == pytest.approx(9.3, rel=0.1)
    assert "most strongly at 23.0 Hz" in found["floor"].text
    assert float(found["torsion offset"].text.split()[0]) == pytest.approx(6, abs=0.7)
    # 32 (µm/s)² over 35 Hz, for 40 s at 28 Hz, against 0.3 points of h.
    least = 1.96 * math.sqrt(32e-12 / 35 * 1.6 / 40) / 0.006 / (0.05 * 2 * math.pi * 28) / 6
    assert float(found["least resonant strain"].text.split()[0]) == pytest.approx(least, rel=0.5)


def test_g_rises_with_frequency_and_creep_adds_its_damping(start):
    soil = hyperbolic(reference_strain=0.01, frequency_effect=0.05)
    with start(soil=soil) as session:
        (fast,), (slow,) = session.resonant(5e-6), session.torsion(1e-4, frequency="0.5 Hz", cycles=4)
    assert fast.g_mpa == pytest.approx(80 * (1 + 0.05 * math.log10(fast.frequency_hz / 50)), rel=0.002)
    assert slow.g_mpa == pytest.approx(80 * 0.9 / 1.012, rel=0.003)
    assert fast.damping == pytest.approx(0.01 + math.pi / 4 * 0.05 / math.log(10), abs=5e-4)


@pytest.mark.pictures
@pytest.mark.parametrize("rise", [0, 0.05])
def test_the_report_gives_the_factor_between_the_two_tests(start, rise):
    with start(soil=hyperbolic(reference_strain=2e-3, frequency_effect=rise)) as session:
        session.resonant([1e-5, 4e-5, 1.1e-4])
        session.torsion([1e-4, 3e-4, 9e-4], frequency="0.5 Hz", cycles=4)
    # Between 0.5 and 64 Hz, 5 % a decade makes 0.9 against 1.005.
    page = (session.folder / "report.html").read_text("utf-8").partition("Appendix A")[0]
    (factor,) = re.findall(r"Hz is ([\d.]+) times that at", page)
    assert float(factor) == pytest.approx(1.005 / 0.9 if rise else 1, abs=0.01)


def test_a_worn_soil_recovers(start):
    with start(soil=hyperbolic(degradation=30, recovery_time="1 h")) as session:
        session.torsion(4e-4, frequency="2 Hz", cycles=10)
        (worn,) = session.resonant(1e-6)
        session._simulator.advance(3600)
        (later,) = session.resonant(1e-6)
    assert worn.g_mpa < 76
    assert 80 - later.g_mpa == pytest.approx((80 - worn.g_mpa) / math.e, abs=0.25)


@pytest.mark.parametrize("seed", [21, 22, 23])
def test_a_random_case_finishes_and_tells_the_truth(seed):
    trial = laboratory.trial(seed, "ordinary")
    assert (trial["finished"], len(trial["rows"])) == (True, 14)
    assert all(row["flags"] or row["miss"] < 3 for row in trial["rows"])
    assert max(trial["peaks"]) <= 1


@pytest.mark.parametrize("name", files.rig_names())
def test_each_shipped_rig_finishes_in_an_ordinary_laboratory(tmp_path, name):
    simulation = rcts.Simulation(laboratory="ordinary", seed=len(name))
    run = rcts.run("quick", rig=name, out=tmp_path / "run", simulation=simulation)
    assert (run.state, len(run.results)) == ("finished", 7)
