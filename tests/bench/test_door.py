"""The one way to play an excitation and get a record, with no sequencer in front of it."""

import contextlib
import math

import numpy as np
import pytest

import rcts
from helpers import outputs_off, rig_with
from rcts.bench.excitation import Capture, Excitation
from rcts.bench.maintenance import maintenance_bench, reach
from rcts.bench.playback import play
from rcts.bench.recording import listen
from rcts.runs.folder import Logbook, lay_out_logbook

# The aluminium bar that an empty simulated rig holds: 12 × 100 mm, with G = 26 GPa.
STIFFNESS = 26e9 * math.pi * 0.012**4 / 32 / 0.1
TWIST = Excitation("torsion", 2.0, 3, 0.5)
SENSORS = Capture({"torque": 1.0, "rotation": 1.0}, 10_000)


@pytest.fixture
def open_bench(tmp_path):
    with contextlib.ExitStack() as stack:

        def make(rig=None):
            lay_out_logbook(tmp_path)
            inputs, link = reach(stack, rcts.load_rig(rig), rcts.Simulation())
            bench = stack.enter_context(maintenance_bench(Logbook(tmp_path), inputs, link, None))
            bench.connect()
            return bench, link.simulator.bench

        yield make


class Indifferent:
    """A watcher that never objects."""

    quiet, wants_pore_pressure, steady = None, False, False

    def __init__(self):
        self.sizes, self.sights = {"torque": 0.5, "rotation": 1e-3}, []

    def check(self, block):
        self.sights.append(block)
        return False

    def room(self, block):
        return math.inf


def kinds(bench):
    return [event.kind for event in bench.logbook.events() if event.kind not in ("prompt", "answered")]


@pytest.mark.parametrize("rig", ["keysight", "analogue-torsion"])
def test_a_stream_and_an_oscilloscope_answer_alike(open_bench, rig):
    bench, simulated = open_bench(rig)
    watcher = Indifferent()
    with play(bench, TWIST) as playback:
        record = playback.record(SENSORS, watcher)["torque"]
    torque = bench.rig.signals.torque.measure(record.signal("torque"))
    amplitude = abs((torque - torque.mean()) @ np.exp(-4j * np.pi * record.time)) * 2 * record.interval / 1.5
    assert amplitude == pytest.approx(0.5, rel=0.03)  # the actuator's gain is 2 % off
    swings = [(block.highest - block.lowest) / 2 for block in watcher.sights if 0.5 < block.end < 1.5]
    assert np.median(swings) == pytest.approx(0.5 / STIFFNESS, rel=0.1)
    assert kinds(bench) == ["burst_started", "burst_finished"]
    assert np.array_equal(bench.logbook.records.load(1).signals["torque"], record.signals["torque"])
    assert outputs_off(simulated)


def test_signals_on_two_recorders_get_a_record_each(open_bench):
    bench, _ = open_bench()
    with play(bench, Excitation("resonant", 20.0, 5, 1e-3)) as playback:
        records = playback.record(Capture({"velocity": 1.0, "rotation": 1.0}, 5000))
    assert "rotation" not in records["velocity"].signals
    listen(bench, ["velocity"], 0.5)
    assert sorted(path.stem for path in (bench.logbook.path / "records").iterdir()) == ["00001", "00002", "00003"]


def test_the_limits_hold_whatever_the_watcher_says(open_bench):
    """The bar's strain would be 0.5/STIFFNESS × 4 mm/100 mm, which is 3.8e-5."""
    bench, simulated = open_bench(rig_with(limits__strain=2e-5))
    watcher = Indifferent()
    with play(bench, TWIST) as playback:
        playback.record(SENSORS, watcher)
    assert (watcher.sights[-1].breach, kinds(bench)[-1]) == ("strain", "burst_interrupted")
    assert simulated.cell.excitations[-1].cycles < 0.2


def test_what_the_rig_cannot_give_is_refused_before_the_output_is_on(open_bench):
    bench, simulated = open_bench(rig_with(limits__drive_voltage="0.1 V"))
    with pytest.raises(rcts.RunFailed, match="No range"), play(bench, Excitation("torsion", 2.0, 3, 50.0)):
        pass
    assert (kinds(bench), simulated.cell.excitations) == ([], [])


def test_an_error_after_the_burst_is_journalled_with_its_cycles(open_bench):
    bench, _ = open_bench()
    with pytest.raises(ZeroDivisionError), play(bench, TWIST) as playback:
        playback.record(SENSORS)
        playback.note(usable=True, share=1 / 0)
    last = list(bench.logbook.events())[-1]
    assert (last.kind, last["cycles"], last["usable"]) == ("burst_interrupted", 3, False)


@pytest.mark.parametrize(("steady", "gap"), [(False, 0.1), (True, 0.2)])
def test_only_a_steady_loop_is_looked_at_less_than_ten_times_a_second(open_bench, steady, gap):
    bench, _ = open_bench()
    watcher = Indifferent()
    watcher.steady = steady
    with play(bench, Excitation("torsion", 0.1, 1, 0.5)) as playback:
        playback.record(SENSORS, watcher)
    assert np.diff([block.end for block in watcher.sights]).max() == pytest.approx(gap, abs=0.021)


def test_a_rounded_envelope_never_asks_for_more_than_the_full_amplitude():
    rounded = Excitation("resonant", 60, 8, 1.0, rise=((0.70711, 0.70711),) * 4)
    assert abs(rounded.wave(np.linspace(0, rounded.duration, 64 * 8 + 1))).max() == 1
