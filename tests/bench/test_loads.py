"""Every change of the loads takes a safe path from wherever the cell is. The simulator's invariants judge each test."""

import contextlib
import itertools
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcts
from common import hyperbolic, specimen
from helpers import rig_with
from rcts.bench.load_path import safe_order, waypoints
from rcts.bench.simulated import RemoteRig
from rcts_simulator.physics.chamber import Chamber

AREA = 2e-3
LOADS = st.builds(
    lambda lateral, back, ratio: {"cell": lateral + back, "back": back, "axial": ratio * lateral * AREA},
    st.sampled_from([0.0, 3e3, 2e4, 1e5, 8e5]),
    st.sampled_from([0.0, 1e4, 2e5, 6e5]),
    st.sampled_from([0.0, 0.5, 3.0]),
)


def protocol(*stages):
    return rcts.Protocol.parse({"stage": list(stages)})


def consolidation(pressure, back=None, **keys):
    stage = {"kind": "consolidate", "pressure": f"{pressure} kPa", "duration": "1 min", **keys}
    return stage | ({} if back is None else {"back_pressure": f"{back} kPa"})


@pytest.fixture
def stresses(monkeypatch):
    """The true effective stress and the cell's excess over the back pressure, in kPa, at each moment."""
    seen, advance = [], Chamber.advance

    def noting(chamber, *arguments):
        advance(chamber, *arguments)
        cell, back, _ = (regulator.pressure for regulator in chamber.regulators.values())
        seen.append((chamber.effective_stress / 1e3, (cell - back) / 1e3))

    monkeypatch.setattr(Chamber, "advance", noting)
    return seen


@settings(max_examples=150, derandomize=True, deadline=None)
@given(LOADS, LOADS, st.sampled_from([5e3, 4e4]))
def test_every_state_on_a_path_is_safe(start, target, step):
    def mean(loads):
        return loads["cell"] - loads["back"] + loads["axial"] / AREA / 3

    present, (least, greatest) = dict(start), sorted([mean(start), mean(target)])
    for waypoint in waypoints(start, target, AREA, step):
        for name in safe_order(present, waypoint):
            present[name] = waypoint[name]
            assert least - step - 1e-3 <= mean(present) <= greatest + step + 1e-3
            assert present["axial"] / AREA <= 3 * (present["cell"] - present["back"]) + 1e-3
    assert present == target


@pytest.mark.violates
def test_the_simulator_notices_each_violation(simulator, violations):
    bench = simulator().bench
    bench.expect("stress", 50e3)
    bench.expect("strain", 1e-6)
    bench.cell.chamber.regulators["cell_pressure"].set_point = 65e3
    bench.advance(30)
    bench.cell.chamber.regulators["back_pressure"].set_point = 70e3
    bench.cell.excite(2, 1.0, 0.1, 1)
    bench.advance(30)
    assert {line.split(":")[0] for line in violations()} == {"effective stress", "back pressure", "strain"}


@pytest.mark.parametrize("rig", ["keysight", "hand-pressures"])
def test_a_back_pressure_never_loads_the_specimen_past_its_target(start, stresses, rig):
    with start(rig=rig) as session:
        session.run_stage(consolidation(50, 400))
    assert max(stress for stress, _ in stresses) == pytest.approx(50, abs=0.5)
    assert session._simulator.bench.cell.chamber.pore_pressure == pytest.approx(400e3, abs=500)


@pytest.mark.parametrize("ramp", ["0 s", "2 min"])
def test_the_back_pressure_waits_for_an_unsaturated_clay(start, stresses, ramp):
    """Its pore pressure follows with a time constant of H²/(π²·cv) = 1013 s."""
    with start(soil=hyperbolic(saturation=0.8, consolidation_coefficient="1 mm2/s")) as session:
        session.run_stage(consolidation(30, 120, ramp=ramp))
    assert max(stress for stress, _ in stresses) < 40


@pytest.mark.parametrize("ramp", ["0 s", "2 min"])
def test_an_unloading_waits_for_a_falling_back_pressure_to_reach_the_pores(start, stresses, ramp):
    with start(soil=hyperbolic(saturation=0.8, consolidation_coefficient="1 mm2/s")) as session:
        session.run_stage(consolidation(190, 200, duration="3 h"))
        stresses.clear()
        session.run_stage(consolidation(80, 0, ramp=ramp))
    assert min(stress for stress, _ in stresses) > 70


def test_a_closed_valve_is_named_before_the_back_pressure_can_load_the_soil(start, stresses):
    session = start(soil=hyperbolic(saturation=0.6))
    with pytest.raises(rcts.RunFailed, match="valve is closed"), session:
        session.run_stage(consolidation(30))
        session._simulator.bench.cell.chamber.drained = False
        session.run_stage(consolidation(30, 400))
    assert max(stress for stress, _ in stresses) < 40


def test_a_b_check_does_not_load_an_unsaturated_specimen(start, stresses):
    with start(soil=hyperbolic(saturation=0.9)) as session:
        session.run_stage({"kind": "saturate", "hold": "1 min", "max_back_pressure": "100 kPa"})
    # With no back pressure, B = 1/(1 + 0.1 · 5 MPa / 1 atm).
    assert next(e["b_value"] for e in session.run.events() if e.kind == "b_check") == pytest.approx(0.1685, abs=0.005)
    assert max(stress for stress, _ in stresses) < 30


@pytest.mark.slow
@pytest.mark.parametrize("rig", ["keysight", "hand-pressures"])
@pytest.mark.parametrize("remembered", [True, False])
def test_a_new_run_begins_from_what_the_last_one_left(tmp_path, monkeypatch, stresses, rig, remembered):
    with rcts.serve(tmp_path / "rig.toml", rig=rig, simulation=rcts.Simulation(soil=hyperbolic())) as served:
        rcts.run(protocol(consolidation(300, 200)), rig=served, out=tmp_path / "a")
        if not remembered:
            monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another user"))
        stresses.clear()
        run = rcts.run(protocol(consolidation(50)), rig=served, out=tmp_path / "b")
    assert min(excess for _, excess in stresses) == pytest.approx(50, abs=1) == stresses[-1][0]
    assert any("found under 300 kPa" in event.data.get("message", "") for event in run.events())


@pytest.mark.slow
def test_venting_by_hand_takes_the_operators_readings(tmp_path):
    answers, asked = iter(["300 kPa", "0,2 MPa", ""]), []

    def operator(message):
        asked.append(message)
        return next(answers) if message.startswith("Read") else None

    with rcts.serve(tmp_path / "rig.toml", rig="hand-pressures") as served:
        with contextlib.closing(RemoteRig(served.simulator, None, False)) as by_hand:
            by_hand.operate("cell_pressure", 300e3)
            by_hand.operate("back_pressure", 200e3)
        rcts.vent(rig=served, prompt=operator)
    assert [message for message in asked if message.startswith("Set")][:3] == [
        "Set the cell pressure to 260.0 kPa.",
        "Set the back pressure to 160.0 kPa.",
        "Set the cell pressure to 220.0 kPa.",
    ]


def test_a_reading_answers_a_runs_prompt(start):
    session, refusals = start(rig="hand-pressures", ask=True), []

    def attend(event):
        if event.kind == "prompt":
            with pytest.raises(rcts.InputError) as refusal:
                rcts.answer(session.folder, "30 N")
            refusals.append(str(refusal.value))
            rcts.answer(session.folder, "1 kPa" if "unit" in event.data else None)

    session.subscribe(attend)
    with session:
        session.run_stage(consolidation(20))
    (found,) = (event for event in session.run.events() if event.kind == "loads_found")
    assert found["cell"] == 1e3
    assert "is not a unit" in refusals[0] and "asks for no reading" in refusals[1]


@pytest.mark.violates
def test_pressures_that_a_power_cut_took_come_back_by_the_safe_path(start, stresses):
    with start() as session:
        session.run_stage(consolidation(50, 300))
        bench = session._simulator.bench
        for regulator in bench.cell.chamber.regulators.values():
            regulator.set_point = 0.0
        bench.advance(60)
        (row,) = session.resonant(2e-6)
    assert max(stress for stress, _ in stresses) < 51
    assert "cell pressure was lost for a time" in row.flags and row.cell_pressure_kpa == pytest.approx(350, abs=1)


def test_a_cell_that_leaks_has_its_back_pressure_released(start):
    session = start(faults=["pressure-leak@2"])
    with pytest.raises(rcts.RunFailed, match="leak"), session:
        session.run_stage(consolidation(50, 300))
        session.resonant(2e-6)
    regulators = json.loads((session.folder / "simulator.json").read_text())["cell"]["chamber"]["regulators"]
    assert regulators["back_pressure"]["pressure"] < 1e3


@pytest.mark.slow
def test_a_found_back_pressure_counts_towards_the_limit(tmp_path):
    with rcts.serve(tmp_path / "rig.toml", rig=rig_with(limits__pressure="320 kPa")) as served:
        rcts.run(protocol(consolidation(20, 100)), rig=served, out=tmp_path / "a")
        with pytest.raises(rcts.InputError, match=r"back pressure of (100|99\.9\d) kPa that is on.*limits\.pressure"):
            rcts.run(protocol(consolidation(300)), specimen=specimen(), rig=served, out=tmp_path / "b")


def test_a_ramp_is_even_and_stays_on_its_line(start):
    with start() as session:
        session.run_stage(consolidation(30, 30, ramp="2 min"))
    ordered = [(event["cell"], event["back"]) for event in session.run.events() if event.kind == "loads_ordered"]
    assert [b[0] - a[0] for a, b in itertools.pairwise(ordered)] == pytest.approx([5e3] * 11)
    assert all(cell == pytest.approx(2 * back) for cell, back in ordered)
