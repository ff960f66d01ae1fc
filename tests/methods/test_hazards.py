"""What could harm a specimen is found before it does: an offset, a slipping cap, a card with no watchdog, the disk."""

import shutil
from types import SimpleNamespace

import pytest

import rcts
from common import hyperbolic, specimen, true_strains
from helpers import journal_has, rig_with
from rcts.inputs.files import TEMPLATES
from rooms import SHORT, alone

pytestmark = pytest.mark.slow

SLENDER = specimen().replace(diameter="35 mm", height="70 mm", mass="120 g")
CONSOLIDATE = {"kind": "consolidate", "pressure": "50 kPa", "duration": "1 min"}
TORSION = rcts.Protocol.parse({"stage": [CONSOLIDATE, {"kind": "torsion", "strain": [1e-4, 3e-4], **SHORT}]})


@pytest.mark.parametrize("seed", [1, 2])
def test_a_simulated_operator_measures_the_offset_before_it_can_mark_a_soft_specimen(tmp_path, seed):
    simulation = rcts.Simulation(soil=hyperbolic(3, 2e-3), seed=seed, laboratory="ordinary")
    with rcts.Session(TORSION, specimen=SLENDER, out=tmp_path / "run", simulation=simulation) as session:
        session.run_protocol()
    (measured,) = (-event["offset"] for event in session.run.events() if event.kind == "offset_measured")
    assert measured == pytest.approx(session._simulator.bench.cell.apparatus.laboratory.generator_offset, abs=5e-4)
    assert max(one.prior_strain for one in session.run.results[:1]) < 1.2e-4


@pytest.mark.parametrize("name", ["keysight", "analogue-torsion"])
def test_a_slender_specimen_is_refused_until_the_check_has_stored_the_offset(tmp_path, name):
    file, rig = tmp_path / "rig.toml", rig_with(name, imperfections={"generator_offset": "-9 mV", "backlash": "3 mN*m"})
    with rcts.serve(file, rig=rig, simulation=rcts.Simulation(soil=hyperbolic(8, 2e-3))):
        with pytest.raises(rcts.InputError, match=r"torsion_drive\.offset: has not been measured.*check --burst"):
            rcts.run(TORSION, specimen=SLENDER, rig=file, out=tmp_path / "run")
        assert not (tmp_path / "run").exists()
        rcts.check_rig(file, burst=True, specimen=TEMPLATES / "bar.toml")
        assert rcts.load_rig(file).torsion_drive.offset == pytest.approx(-9e-3, abs=3e-4)
        rows = rcts.run(TORSION, specimen=SLENDER, rig=file, out=tmp_path / "run").results
    assert rows[1].prior_strain < 1.2e-4


def test_a_wide_specimen_that_proves_too_soft_is_not_twisted_by_it(tmp_path):
    rig, simulation = alone(generator_offset="10 mV"), rcts.Simulation(soil=hyperbolic(3, 2e-3))
    with rcts.serve(tmp_path / "rig.toml", rig=rig, simulation=simulation) as served:
        run = rcts.run(TORSION, specimen=specimen(), rig=served, out=tmp_path / "run")
    (skipped,) = (event for event in run.events() if event.kind == "step_skipped")
    assert (skipped["target"], "check --burst" in skipped["reason"]) == (1e-4, True)
    assert [row.target_strain for row in run.results] == [3e-4]


@pytest.mark.parametrize("laboratory", ["quiet", "ordinary"])
def test_a_cap_that_slips_in_a_small_step_is_named_before_any_larger_one(start, laboratory):
    def twist(session):
        with session:
            session.torsion([2e-5, 4e-5, 8e-5], **SHORT)

    twist(sound := start(out="sound", laboratory=laboratory))
    last = sum(target == 2e-5 for _, target, _ in true_strains(sound))
    with pytest.raises(rcts.RunFailed, match="top cap is slipping"):
        twist(session := start(laboratory=laboratory, faults=[f"slipping-cap@{last}.4"]))
    assert {target for _, target, _ in true_strains(session)} == {2e-5}


@pytest.mark.parametrize(
    "lack", [{"imperfections__card": "6211"}, {"switches__amplifier": None, "switches__coils": None}]
)
def test_a_card_with_no_watchdog_needs_a_cut_out(lack):
    rig = rig_with("stokoe", **lack)
    with pytest.raises(rcts.InputError, match=r"card\.cut_out: is missing"):
        rcts.check("quick", rig=rig)
    watchdog_process = rig_with("stokoe", **lack, card__cut_out="timer relay")
    assert any("timer relay" in note for note in rcts.check("quick", rig=watchdog_process).notes)
    verdicts = [[f.ok for f in rcts.check_rig(one) if f.subject == "watchdog"] for one in (rig, watchdog_process)]
    assert verdicts == [[False], [True]]


def test_the_card_itself_says_that_it_has_none(tmp_path):
    with rcts.serve(tmp_path / "rig.toml", rig=rig_with("stokoe", imperfections__card="6211")) as served:
        rig = served.replace(imperfections=None)
        with pytest.raises(rcts.InputError, match="the card has no watchdog"):
            rcts.run(TORSION, rig=rig, out=tmp_path / "run")
    assert not journal_has(tmp_path / "run", "loads_ordered")


def test_too_little_disk_is_found_before_consolidation(start, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=21e6))
    with pytest.raises(rcts.RunFailed, match=r"21 MB is free, and about 2\d MB is needed"):
        (session := start("kuribayashi")).open()
    assert not journal_has(session.folder, "loads_ordered")
