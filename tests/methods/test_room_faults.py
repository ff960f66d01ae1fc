"""Faults in an imperfect room: a real one is named, and a passing symptom is not."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

import campaign
import rcts
import rcts.bench.bench
from common import hyperbolic, true_strains
from rcts.analysis.codes import Code, Flag
from rcts.methods.resonant import search, step
from rcts.methods.resonant.search import find_resonance
from rcts.methods.torsion.watch import torsion_fault
from rcts.runs.agreement import with_agreement
from rcts_simulator.faults import Fault
from rooms import SHORT, alone, right, under_their_ceilings

pytestmark = pytest.mark.slow

ACTUATOR = {"backlash": "4 mN*m", "actuator_gain": "5 %", "actuator_lag": "40 ms", "flicker_noise": 2e-5}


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


def strike_at(session, kind, target, bursts):
    """After so many more bursts: 1.5 is half way through the next one."""
    bench = session._simulator.bench
    bench._faults.append(Fault(kind, target, len(bench.cell.excitations) + bursts))


def test_a_reversed_monitor_is_named_at_a_strain_not_far_above_the_floors(start):
    session = start(size="30", soil=hyperbolic(107, 1e-3, 0.014), rig=alone(floor="12 um/s", pump="60 Hz"))
    with pytest.raises(rcts.RunFailed, match="reversed"), session:
        session.resonant(2e-6)
        strike_at(session, "reversed-sensor", "current", 1)
        session.resonant(2e-6)


def test_a_response_that_two_sweeps_leave_in_the_noise_is_not_taken_for_a_dead_sensor(start, monkeypatch):
    detected, frequencies = {}, search._frequencies

    def noting(test, likelihood, sweep):
        detected[sweep] = likelihood.detected
        return frequencies(test, likelihood, sweep)

    monkeypatch.setattr(search, "_frequencies", noting)
    with start(size="30", soil=hyperbolic(107, 1.2e-3, 0.03), rig=alone(floor="20 um/s", noise=240)) as session:
        (row,) = session.resonant(1e-5)
    assert not detected[2] and row.g_mpa == pytest.approx(106, rel=0.05)


def test_a_specimen_that_fails_between_the_two_tests_is_named_before_a_larger_step(start):
    with pytest.raises(rcts.RunFailed, match="failed"), start(soil=hyperbolic(190, 1e-3)) as session:
        session.resonant([1e-6, 3e-5, 1e-4])
        column = session._simulator.bench.cell.column
        column.damage.strength = 0.6
        column.refresh()
        session.torsion([1e-4, 3e-4], **SHORT)
    assert max(strain for _, _, strain in true_strains(session)) < 1.5e-4


def test_a_torque_cell_that_reads_low_is_not_taken_for_a_failure(start):
    with start() as session:
        session.resonant([1e-6, 3e-5, 1e-4])
        session._simulator.bench.cell.distortions["torque"] = lambda volts: 0.62 * volts
        session.torsion(4e-5, **SHORT)
        bursts = len(true_strains(session))
        session.torsion(1.2e-4, **SHORT)
    assert "resonant" in [drive for drive, *_ in true_strains(session)[bursts:]]
    assert session.run.state == "finished" and "tests_disagree" in session.run.results[-1].flag_codes


def test_a_cap_that_slips_a_little_more_in_each_burst_is_not_followed_as_softening(start):
    session = start(soil=hyperbolic(192, 1e-3, 0.023))
    with pytest.raises(rcts.RunFailed, match="slipping"), session:
        session.resonant([2e-6, 5e-6, 1e-5, 2e-5])
        strike_at(session, "slipping-cap", "specimen", 1)
        session.resonant([4.6e-5, 1e-4])


def test_a_failure_between_the_two_tests_is_flagged_though_the_first_loop_is_noisy(start):
    with start() as session:
        rows = [*session.resonant([1e-6, 3e-5, 1e-4]), *session.torsion([1e-4, 3e-4], **SHORT)]
    assert not any(row.flags for row in with_agreement(rows))
    noisy, larger = (replace(row, g_mpa=row.g_mpa / 3) for row in rows[3:])
    checked = with_agreement([*rows[:3], replace(noisy, flags=(Flag(Code.POOR_SIGNAL),)), larger])
    assert all("tests_disagree" in row.flag_codes for row in checked)


@pytest.mark.parametrize("floor", ["0 um/s", "8 um/s"], ids=["a clear search", "a noisy search"])
def test_a_specimen_that_fails_just_after_the_search_is_not_taken_for_a_softer_one(start, monkeypatch, floor):
    def find_and_fail(test):
        find_resonance(test)
        if not test.estimate.rejected_search:
            strike_at(session, "specimen-failure", "specimen", 1)

    monkeypatch.setattr(step, "find_resonance", find_and_fail)
    with pytest.raises(rcts.RunFailed, match="failed"), start(rig=alone(floor=floor, pump="31 Hz")) as session:
        session.resonant([2e-6, 5e-6])
    assert "search_doubted" in {event.kind for event in session.run.events()}


@pytest.mark.parametrize("bursts", [1.02, 1.17, 1.8], ids=["at a first tip", "at a second tip", "in the last cycle"])
def test_a_slip_is_named_however_it_begins(start, bursts):
    with pytest.raises(rcts.RunFailed, match="slipping"), start(rig=alone(**ACTUATOR)) as session:
        session.torsion(1e-4, **SHORT)
        strike_at(session, "slipping-cap", "specimen", bursts)
        session.torsion([2e-4, 4e-4], **SHORT)


@pytest.mark.parametrize(
    ("torque", "rotation", "clipped"), [(0.003, 1e-4, False), (0.3, 1e-5, False), (0.3, 1e-4, True)]
)
def test_flat_tops_are_blamed_only_where_both_signals_stand_out_from_their_noise(torque, rotation, clipped):
    noise = {"torque_std_error": 0.001, "rotation_std_error": 3e-6, "noise": 0.4}
    loop = SimpleNamespace(torque=torque, rotation=rotation, phase=0.1, retreat=0.4, flatness=0, **noise)
    loop.torque_at_peak = 0.3
    assert (torsion_fault([loop, loop], SimpleNamespace(clipped=())) is not None) == clipped


@pytest.mark.parametrize("bursts", [1.6, 3.9], ids=["a probe", "a step's last cycle"])
def test_a_burst_that_a_power_cut_spoilt_is_not_taken_for_a_weak_actuator(start, bursts):
    with start(rig=alone(**ACTUATOR)) as session:
        session.resonant([1e-5, 3e-5, 1e-4])
        strike_at(session, "power-cycle", "generator", bursts)
        rows = session.torsion([1e-4, 2e-4], **SHORT)
    assert rows[-1].strain == pytest.approx(2e-4, rel=0.1) and under_their_ceilings(session)


def test_a_stuck_torque_cell_is_found_by_the_probes_even_if_it_is_noisy(start):
    rig = alone(flicker_noise=3e-5, white_noise=1e-4)
    with pytest.raises(rcts.RunFailed, match="stuck"), start(soil=hyperbolic(30), rig=rig) as session:
        session.resonant([1e-5, 3e-5, 1e-4])
        strike_at(session, "stuck-sensor", "torque", 0.5)
        session.torsion([1e-4, 2e-4])
    assert {row.kind for row in session.run.results} == {"resonant"}


def test_a_failure_that_leaves_the_drive_far_above_resonance_is_not_taken_for_a_reversed_sensor(start):
    soil, rig = hyperbolic(180, min_damping=0.005), alone(sensor_phase="-3 deg")
    with pytest.raises(rcts.RunFailed, match="failed"), start(soil=soil, rig=rig) as session:
        session.resonant([2e-6, 4e-6])
        column = session._simulator.bench.cell.column
        column.damage.strength = 0.4
        column.refresh()
        session.resonant(8e-6)


@pytest.mark.parametrize(("torque", "stuck"), [(0.002, False), (0.3, True)])
def test_a_still_rotation_is_no_fault_where_backlash_has_taken_the_torque(torque, stuck):
    noise = {"torque_std_error": 0.001, "rotation_std_error": 1e-6, "noise": 0.4}
    loop = SimpleNamespace(torque=torque, rotation=0, phase=0.1, retreat=0, flatness=0.2, torque_at_peak=0.04, **noise)
    assert (torsion_fault([loop, loop], SimpleNamespace(clipped=())) is not None) == stuck
