import math
import queue

import pytest


@pytest.mark.parametrize(("seed", "torque"), [(1, 1e-4), (2, 2e-4), (3, 2e-4), (4, 4e-4)])
def test_resonance_is_found_at_the_amplitude_that_was_dialled(start, seed, torque):
    commands = queue.Queue()
    with start(soil="alluvial-sand", seed=seed) as session:
        session.consolidate("118 kPa", "3 h")
        session._test.bench.follow(lambda event: event.kind == "drive_rested" and commands.put({"do": "finish"}))
        commands.put({"do": "tune", "frequency": 50, "torque": torque, "limit": 2e-4})
        session.take_manual_control(commands)
    events, gains = session.run.events(), session.run.rig.resonant_drive.gains
    fired = [e["voltage"] * gains[e["range"]] for e in events if e.kind == "burst_started" and e["measuring"]]
    assert [event["message"] for event in events if event.kind == "drive_rested"] == ["Resonance found."]
    assert 1 <= len(fired) <= 4 and fired == pytest.approx([torque] * len(fired), rel=0.03)
    phase = [event["phase"] for event in events if event.kind == "burst_finished"][-1]
    assert math.degrees(phase) == pytest.approx(90, abs=1)


def test_a_sweep_and_a_new_pressure_in_manual_mode(start):
    commands, dials = queue.Queue(), {"do": "sweep", "frequency": 50, "torque": 5e-5, "limit": 2e-4}
    pressures = [
        {"do": "consolidate", "settings": {"pressure": kpa, "duration": "1 h"}} for kpa in ("9 MPa", "200 kPa")
    ]
    for command in (dials, *pressures, dials, {"do": "finish"}):
        commands.put(command)
    with start(soil="alluvial-sand") as session:
        session.consolidate("50 kPa", "1 h")
        session.take_manual_control(commands)
    low, high = session.run.results
    assert [event.data.get("refused") for event in session.run.events() if event.kind == "drive_rested"][1]
    assert (low.pressure_kpa, high.pressure_kpa) == (50, 200)
    assert high.g_mpa / low.g_mpa == pytest.approx(2, rel=0.1)  # a sand's G0 goes as the root of pressure
    assert low.damping_half_power == pytest.approx(low.damping, rel=0.15)
