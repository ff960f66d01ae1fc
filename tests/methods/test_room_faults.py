"""Faults in an imperfect room: a real one is named, and a passing symptom is not."""

from types import SimpleNamespace

import pytest

import campaign
import rcts
import rcts.bench.bench
from rcts.methods.torsion.watch import torsion_fault
from rooms import right

pytestmark = pytest.mark.slow


def test_a_passing_symptom_is_repeated_and_not_told(start):
    with start() as session:
        session.resonant(2e-6)
        cell = session._simulator.bench.cell
        dead_for = len(cell.excitations) + 1
        cell.distortions["velocity"] = lambda volts: volts * (len(cell.excitations) > dead_for)
        assert right(session.resonant(4e-6))
    assert [e["message"][:19] for e in session.run.events() if e.kind == "warning"] == ["A burst is repeated"]


@pytest.mark.parametrize("fault", ["dead-sensor:velocity@15.5", "clipped-sensor:torque@24.1", "slipping-cap:cell@25.2"])
def test_a_fault_is_still_named_in_an_ordinary_laboratory(tmp_path, fault):
    _, ending, problems = campaign.fault_trial(3, tmp_path, fault.replace(":cell", ":specimen"), "ordinary")
    assert (ending, problems) == ("stopped", [])


@pytest.mark.parametrize("seed", [49100, 84135], ids=["a clear search", "a noisy search"])
def test_a_specimen_that_fails_just_after_the_search_is_not_taken_for_a_softer_one(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("specimen-failure") and (ending, problems) == ("stopped", [])
    assert "search_doubted" in {event.kind for event in rcts.open_run(tmp_path / f"fault-{seed}").events()}


@pytest.mark.parametrize("seed", [51087, 51139, 82079], ids=["at a second tip", "gently", "as a probe is cut"])
def test_a_slip_is_named_however_it_begins(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("slipping-cap") and (ending, problems) == ("stopped", [])


@pytest.mark.parametrize(
    ("torque", "rotation", "clipped"), [(0.003, 1e-4, False), (0.3, 1e-5, False), (0.3, 1e-4, True)]
)
def test_flat_tops_are_blamed_only_where_both_signals_stand_out_from_their_noise(torque, rotation, clipped):
    noise = {"torque_std_error": 0.001, "rotation_std_error": 3e-6, "noise": 0.4}
    loop = SimpleNamespace(torque=torque, rotation=rotation, phase=0.1, retreat=0.4, flatness=0, **noise)
    loop.torque_at_peak = 0.3
    assert (torsion_fault([loop, loop], SimpleNamespace(clipped=())) is not None) == clipped


@pytest.mark.parametrize("seed", [84063, 84167], ids=["a probe", "a step's last cycle"])
def test_a_burst_that_a_power_cut_spoilt_is_not_taken_for_a_weak_actuator(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("power-cycle:generator") and (ending, problems) == ("finished", [])


def test_a_stuck_torque_cell_is_found_by_the_probes_even_if_it_is_noisy(tmp_path):
    fault, ending, problems = campaign.fault_trial(51228, tmp_path, None, "ordinary")
    assert fault.startswith("stuck-sensor:torque") and (ending, problems) == ("stopped", [])
    assert {row.kind for row in rcts.open_run(tmp_path / "fault-51228").results} == {"resonant"}
