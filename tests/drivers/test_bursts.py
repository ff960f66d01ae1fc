"""The bench and its drivers together: no burst is fired at a record that has not begun, or on too coarse a range."""

import contextlib

import numpy as np
import pytest

import rcts
from helpers import outputs_off, rig_with
from rcts.bench.excitation import Capture, Excitation
from rcts.bench.maintenance import maintenance_bench, reach
from rcts.bench.playback import play
from rcts.runs.folder import Logbook, lay_out_logbook
from rcts_drivers.roles import Oscilloscope

KEYSIGHT, RIGOL = "keysight-infiniivision", "rigol-ds1000z"


@pytest.fixture
def open_bench(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(**changes):
            lay_out_logbook(tmp_path)
            inputs, link = reach(stack, rig_with(**changes), rcts.Simulation())
            bench = stack.enter_context(maintenance_bench(Logbook(tmp_path), inputs, link, None))
            bench.connect()
            return bench, link.simulator.bench, link.simulator.bench.ports["oscilloscope"].emulator

        yield make


def onset_error(bench):
    """Fires a burst, and returns how far its start in the record is from where the record says."""
    with play(bench, Excitation("resonant", 20.0, 5, 1e-3)) as playback:
        record = playback.record(Capture({"current": 0.5, "velocity": 1.0}, 5000))["current"]
    return abs(record.time[np.argmax(record.signals["current"] > 0.05)] - record.start)


def retries(bench):
    return sum(event.kind == "retry" for event in bench.logbook.events())


@pytest.mark.parametrize(
    ("model", "ways"),
    [(RIGOL, {}), (KEYSIGHT, {}), (KEYSIGHT, {"force_is_an_event": False}), (KEYSIGHT, {"waiting_bit_lasts": False})],
)
def test_a_force_that_is_missed_costs_no_burst(open_bench, model, ways):
    bench, simulated, scope = open_bench(oscilloscope__driver=model)
    vars(scope).update(ways)
    assert onset_error(bench) < 0.005
    scope.forces_to_miss = 1
    assert onset_error(bench) < 0.005
    assert (len(simulated.cell.excitations), retries(bench)) == (2, 1)


def test_a_keysight_that_shows_no_sign_of_its_force_still_records(open_bench):
    bench, _, scope = open_bench()
    scope.force_is_an_event = scope.waiting_bit_lasts = False
    assert onset_error(bench) < 0.005
    assert not retries(bench)


@pytest.mark.parametrize("model", [KEYSIGHT, RIGOL])
def test_a_force_that_never_takes_ends_the_run_with_nothing_fired(open_bench, model):
    bench, simulated, scope = open_bench(oscilloscope__driver=model)
    scope.forces_to_miss = 100
    with pytest.raises(rcts.RunFailed, match="did not start"):
        onset_error(bench)
    assert not simulated.cell.excitations
    assert outputs_off(simulated)


def test_a_record_that_triggered_by_itself_is_taken_again(open_bench):
    bench, simulated, scope = open_bench()
    driver, edges = bench.instruments.oscilloscope.driver, [True]
    start, edge = driver.start, scope._edge
    scope._edge = lambda: edges.pop() if edges else edge()
    driver.start = lambda: simulated.advance(0.1) or start()
    assert onset_error(bench) < 0.005
    assert (len(simulated.cell.excitations), retries(bench)) == (1, 1)


def test_a_driver_that_cannot_tell_is_trusted(open_bench, monkeypatch):
    bench, _, _ = open_bench()
    monkeypatch.delattr(type(bench.instruments.oscilloscope.driver), "has_started")
    assert "has_started" not in Oscilloscope.__abstractmethods__
    assert onset_error(bench) < 0.005


def test_a_small_lopsided_shape_gets_a_range_on_which_it_swings_enough(open_bench):
    bench, simulated, _ = open_bench()
    sensors, pulse = Capture({"torque": 1.0, "rotation": 1.0}, 5000), (0.0, 0.5, 1.0, 1.0, 1.0, 0.5, 0.0, 0.0)
    # On the high range the pulse would be 1.5 mV, and the generator swings by 2 mV at least.
    for wanted in (Excitation("torsion", 2.0, 1, 0.1, range="high"), Excitation("torsion", 2.0, 1, 0.024, pulse)):
        with play(bench, wanted) as playback:
            playback.record(sensors)
    burst = simulated.cell.excitations[-1]
    assert (playback.excitation.range, burst.amplitude * max(burst.shape)) == ("low", pytest.approx(0.016))
