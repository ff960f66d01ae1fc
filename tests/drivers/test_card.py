"""The NI driver, on the unmodified nidaqmx package, against the emulated cards."""

import ctypes.util
import json
import math
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import grpc
import nidaqmx
import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, Level
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.system.watchdog import DOExpirationState, WatchdogTask

from rcts_drivers import catalogue, conformance
from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.replay import replay
from rcts_drivers.roles import CardInput, Connection
from rcts_drivers.transcript import Transcript
from rcts_simulator.emulators import catalogue as emulators
from rcts_simulator.emulators.ni_tasks import Code
from rcts_simulator.physics.apparatus import Device
from rcts_simulator.physics.laboratory import Laboratory
from rcts_simulator.ports.grpc_port import CardPort

MODELS = ["6361", "6211", "4431"]
ENABLE, VALVE = 0, 1
PATIENCE = 60  # s, after which a test that hangs fails
STEP = np.r_[np.ones(1999), 0.0]  # 1 V for 2 s, at 1000 samples/s


class Cell:
    """Each input carries `signal`, but input 3 is wired to output 0. Like the real one, it has no future to give."""

    def __init__(self, laboratory):
        self.apparatus = SimpleNamespace(laboratory=laboratory, devices={"card": Device("ni-daqmx")})
        self.time, self.events = 12.3, []
        self.signal = self._output = np.zeros_like

    def sample(self, recorder, channel, times):
        assert recorder == "card" and times.max() <= self.time + 1e-8
        return (self._output if channel == 3 else self.signal)(times)

    def hold(self, channel, volts):
        self.events.append(("hold", channel, volts))
        if channel == 0:
            self._output = lambda times: np.full_like(times, volts)

    def play(self, channel, volts, rate, recorded):
        self.events.append(("play", channel, recorded))
        moments = self.time + np.arange(len(volts)) / rate
        self._output = lambda times: np.interp(times, moments, volts)

    def set_line(self, role, line, high):
        self.events.append((role, line, high))


class Rig:
    def __init__(self, stack, model, seed, sizes):
        self.cell = Cell(Laboratory(card=model, **{"noise": 0.0, "message_time": 0.01} | sizes))
        self.emulator = emulators.create("card", self.cell, np.random.default_rng(seed))
        self.spent, self._stack, self._lock, self._gate = [], stack, threading.RLock(), None
        self.port = stack.enter_context(closing(CardPort(self.emulator, self._lock, lambda: None, self._spend)))
        self.address = f"grpc://127.0.0.1:{self.port.number}/Dev1"

    def driver(self, timeout=PATIENCE, **options):
        card = catalogue.create("card", "ni-daqmx", Connection(self.address, timeout, **options))
        self.identity = self._stack.enter_context(closing(card)).open()
        return card

    def task(self):
        """Another program's."""
        channel = grpc.insecure_channel(f"127.0.0.1:{self.port.number}", [("grpc.enable_http_proxy", 0)])
        return nidaqmx.Task(grpc_options=nidaqmx.GrpcSessionOptions(self._stack.enter_context(channel), ""))

    def advance(self, seconds, chunks=3):
        for _ in range(chunks):
            with self._lock:
                self.cell.time += seconds / chunks
                self.port.tick()

    @contextmanager
    def held_up(self, action, call=0):
        """Runs `action` in a thread, and keeps one of its calls from reaching the card until the block ends."""
        arrived, release = threading.Event(), threading.Event()
        self._gate = len(self.spent) + call, arrived, release
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(action)
            try:
                assert arrived.wait(PATIENCE)
                yield future
            finally:
                release.set()

    @property
    def off(self):
        card = self.emulator
        return not (card.playing or any(card.held.values()) or card.lines.get(ENABLE)) and card.due() == math.inf

    def _spend(self, seconds, early):
        self.spent.append(seconds)
        if self._gate and len(self.spent) > self._gate[0]:
            (_, arrived, release), self._gate = self._gate, None
            arrived.set()
            release.wait(PATIENCE)


@pytest.fixture
def rig():
    with ExitStack() as stack:
        yield lambda model="6361", seed=0, **sizes: Rig(stack, model, seed, sizes)


def set_up(card, lines=True):
    card.prepare([CardInput(3, 1.0)], 1000, 0, 1000)
    card.load(STEP)
    card.guard({ENABLE: False} if lines else {}, 0.8)


def fire(card, lines=True):
    set_up(card, lines)
    card.set_lines({ENABLE: True} if lines else {})
    card.start()


def record(made, card, inputs, rate, seconds):
    timing = card.prepare(inputs, rate)
    card.start()
    made.advance(seconds)
    return timing, card.read()


def phasor(volts, times, frequency):
    """The amplitude and phase of a sine."""
    angles = 2 * np.pi * frequency * times
    return complex(*np.linalg.lstsq(np.column_stack([np.sin(angles), np.cos(angles)]), volts)[0])


@pytest.mark.parametrize(
    ("model", "facts"),
    [
        ("6361", (8, 2, 10, 20 / 2**16, True)),
        ("6211", (8, 2, 10, 20 / 2**16, False)),
        ("4431", (4, 1, 3.5, 7 / 2**24, False)),
    ],
)
def test_opening_learns_the_card_and_energises_nothing(rig, model, facts):
    made = rig(model)
    card = made.driver()
    assert model in made.identity
    assert (card.inputs, card.outputs, card.max_amplitude, card.resolution, card.has_watchdog) == facts
    assert set(made.cell.events) == {("hold", channel, 0) for channel in range(facts[1])}
    card.close()
    assert not made.emulator.tasks


@pytest.mark.parametrize("model", MODELS)
def test_a_burst_comes_back_on_the_outputs_clock(rig, model):
    made = rig(model)
    card = made.driver()
    timing = card.prepare([CardInput(1, 1.0), CardInput(3, 1.0)], 7000, 0, 45_000)
    card.load(np.r_[np.sin(2 * np.pi * 100 * np.arange(round(0.3 * timing.output_rate)) / timing.output_rate), 0])
    made.advance(0.05)
    card.start()
    assert made.cell.events[-1] == ("play", 0, [1, 3])
    pieces = []
    for _ in range(4):
        made.advance(0.1)
        pieces.append(card.read())
    rows = np.concatenate(pieces)
    assert len(rows) == pytest.approx(0.4 * timing.input_rate, abs=1.01)
    times = np.arange(len(rows)) / timing.input_rate - timing.delays[1]
    expected = np.where((times > 0) & (times < 0.3), np.sin(2 * np.pi * 100 * times), 0)
    inside = np.abs(times - 0.3) > 1e-4
    assert rows[inside, 1] == pytest.approx(expected[inside], abs=3e-4)  # two roundings of 0.15 and 0.08 mV
    assert not rows[:, 0].any() and made.off


@pytest.mark.parametrize(
    ("model", "late"), [("6361", (0, -11e-6)), ("6211", (0, -14e-6)), ("4431", (39 / 20_000, 39 / 20_000))]
)
def test_skew_and_filter_delay_are_there_and_can_be_taken_out(rig, model, late):
    made = rig(model)
    start = made.cell.time
    made.cell.signal = lambda times: np.sin(2 * np.pi * 200 * (times - start))
    timing, rows = record(made, made.driver(), [CardInput(2, 1.0), CardInput(0, 1.0)], 20_000, 0.2)
    times = np.arange(len(rows)) / timing.input_rate
    for volts, delay, told in zip(rows.T, late, timing.delays, strict=True):
        assert phasor(volts, times, 200) == pytest.approx(np.exp(-2j * np.pi * 200 * delay), abs=5e-5)
        assert phasor(volts, times - told, 200) == pytest.approx(1, abs=5e-5)


@pytest.mark.parametrize(
    ("model", "width", "asked", "given"),
    [
        ("6361", 1, (30_000, 7000), (100e6 / 3333, 100e6 / 14285)),
        ("6361", 3, (1e7, 1e7), (1e6 / 3, 100e6 / 35)),
        ("6361", 1, (1e7, 100), (2e6, 100)),
        ("6211", 4, (1e5, 30_000), (62_500, 20e6 / 666)),
        ("4431", 4, (1e6, 1e6), (102_400, 96_000)),
        ("4431", 2, (50, 50), (1000, 800)),
        ("4431", 2, (2000, 45_000), (2000, 48_000)),
    ],
)
def test_rates_are_those_that_the_card_can_give(rig, model, width, asked, given):
    timing = rig(model).driver().prepare([CardInput(n, 1.0) for n in range(width)], asked[0], 0, asked[1])
    assert (timing.input_rate, timing.output_rate) == pytest.approx(given, rel=1e-12)
    assert -min(timing.delays) < 1 / timing.input_rate


def test_inputs_are_ranged_rounded_and_clipped(rig):
    made = rig()
    made.cell.signal = lambda times: np.full_like(times, -0.7)
    inputs = [CardInput(0, 0.0), CardInput(1, 0.7), CardInput(2, 0.95), CardInput(7, 50.0)]
    timing, rows = record(made, made.driver(), inputs, 1000, 0.01)
    assert timing.limits == (0.1, 1, 2, 10)
    assert rows[0].tolist() == [-0.1, -22938 / 2**15, -11469 / 2**14, -2294 * 10 / 2**15]


def test_only_an_iepe_input_is_powered_and_ac_coupled(rig):
    made = rig("4431")
    made.cell.signal = lambda times: 2 + np.sin(2 * np.pi * 2 * times)
    _, rows = record(made, made.driver(), [CardInput(0, 3.0, iepe=True), CardInput(1, 3.0)], 1000, 5)
    (task,) = [task for task in made.emulator.tasks.values() if task.kind == "ai"]
    assert [(channel.excited, channel.current) for channel in task.channels] == [(True, 2.1e-3), (False, 0)]
    settled, times = rows[3000:5000], np.arange(2000) / 1000
    assert settled.mean(axis=0) == pytest.approx([0, 2], abs=1e-5)
    assert phasor(settled[:, 0], times, 2) / phasor(settled[:, 1], times, 2) == pytest.approx(2j / (0.8 + 2j), abs=1e-4)


def test_noise_has_its_ranges_size_and_depends_only_on_the_seed(rig):
    def noise(seed, reads):
        made = rig(seed=seed, noise=2.0)
        card = made.driver()
        card.prepare([CardInput(0, 0.05), CardInput(1, 8.0)], 20_000)
        card.start()
        return np.concatenate([made.advance(1 / reads) or card.read() for _ in range(reads)])

    rows = noise(1, 1)
    assert rows.std(axis=0) == pytest.approx([34e-6, math.hypot(630e-6, 20 / 2**16 / 12**0.5)], rel=0.02)
    assert np.array_equal(rows, noise(1, 7)) and not np.array_equal(rows, noise(2, 1))


def test_each_input_range_and_output_has_a_gain_error_of_its_own(rig):
    made = rig(bridge_gain=0.02, generator_gain=0.02)
    made.cell.signal, card = lambda times: np.full_like(times, 0.625), made.driver()
    first, second, again = (
        record(made, card, [CardInput(0, peak), CardInput(1, peak)], 1000, 0.01)[1][0].tolist()
        for peak in (0.7, 1.5, 0.7)
    )
    card.hold(0, 0.625)
    values = [*first, *second, made.emulator.held[0]]
    assert first == again and len({*values, 0.625}) == 6 and values == pytest.approx([0.625] * 5, rel=0.02)


def test_the_longest_waveform_and_a_record_of_many_messages_get_through(rig):
    made = rig()
    start, card = made.cell.time, made.driver()
    made.cell.signal = lambda times: times - start
    timing = card.prepare([CardInput(n, 3.5) for n in range(3)], 100_000, 0, 100_000)
    card.load(np.linspace(1, 0, card.max_points))
    card.start()
    made.advance(2)
    rows = card.read()
    assert rows.nbytes > 4 * 2**20
    assert np.abs(rows - (np.arange(len(rows))[:, None] / 1e5 - timing.delays)).max() <= 10 / 2**17 + 1e-9
    assert made.emulator.held[0] == pytest.approx(0.2, abs=2e-4)


@pytest.mark.parametrize("model", MODELS)
def test_a_held_voltage_stands_through_a_record_until_the_card_is_made_safe(rig, model):
    made = rig(model)
    card = made.driver()
    fire(card, lines=False)
    card.hold(0, 0.25)
    assert not made.emulator.playing
    assert record(made, card, [CardInput(3, 1.0)], 1000, 0.1)[1] == pytest.approx(0.25, abs=card.resolution)
    card.make_safe()
    assert made.off and not any(task.running for task in made.emulator.tasks.values())


@pytest.mark.parametrize("ending", ["cut", "make_safe", "close", "open"])
@pytest.mark.parametrize("model", MODELS)
def test_a_burst_that_is_broken_off_leaves_nothing_on(rig, model, ending):
    made, lines = rig(model), model != "4431"
    card = made.driver()
    card.set_lines({VALVE: True} if lines else {})
    fire(card, lines)
    made.advance(0.3)
    assert made.emulator.playing and made.emulator.held[0] == pytest.approx(1, abs=1e-3)
    getattr(card, ending)()
    assert made.off and made.emulator.lines.get(VALVE, True)


def test_preparing_again_does_not_leave_a_waveforms_voltage(rig):
    made = rig()
    card = made.driver()
    fire(card, lines=False)
    card.prepare([CardInput(0, 1.0)], 1000)
    assert made.off


@pytest.mark.parametrize(
    ("action", "complaint"),
    [
        (lambda card: card.load(np.array([0, 1, 0.001])), "must end at zero"),
        (lambda card: card.load(np.array([10.5, 0])), "outside"),
        (lambda card: card.load(np.array([np.nan, 0])), "outside"),
        (lambda card: card.load(np.zeros(250_001)), "2 to 250000 points"),
        (lambda card: card.load(STEP) or card.load(STEP), "loaded once"),
        (lambda card: card.start(), "no waveform"),
        (lambda card: card.read(), "not been started"),
        (lambda card: card.hold(2, 0), "no output 2"),
        (lambda card: card.hold(0, math.nan), "outside"),
        (lambda card: card.prepare([], 1000), "one or more inputs"),
        (lambda card: card.prepare([CardInput(1, 1)] * 2, 1000), "each once"),
        (lambda card: card.prepare([CardInput(8, 1)], 1000), "no differential input 8"),
        (lambda card: card.prepare([CardInput(0, math.nan)], 1000), "peak"),
        (lambda card: card.prepare([CardInput(0, 1, iepe=True)], 1000), "IEPE"),
        (lambda card: card.prepare([CardInput(0, 1)], 1000, 0), "0 samples/s"),
        (lambda card: card.set_lines({0: True, 24: True}), "no digital line 24"),
        (lambda card: card.guard({-1: False}, 0.8), "no digital line -1"),
        (lambda card: card.guard({0: False}, 100), "-200668"),
    ],
)
def test_a_wrong_request_is_refused_for_good_and_moves_nothing(rig, action, complaint):
    made = rig()
    card = made.driver()
    card.prepare([CardInput(0, 1.0)], 1000, 0, 1000)
    made.cell.events.clear()
    with pytest.raises(InstrumentError, match=complaint) as caught:
        action(card)
    assert caught.type is InstrumentError and not made.cell.events


@pytest.mark.parametrize(
    "address",
    ["", "Dev1/ai0", "grpc://127.0.0.1/Dev1", "grpc://127.0.0.1:1", "grpc://127.0.0.1:70000/Dev1", "(replay)"],
)
def test_a_bad_address_is_explained(address):
    with closing(catalogue.create("card", "ni-daqmx", Connection(address))) as card:
        with pytest.raises(InstrumentError, match="not a card's address"):
            card.open()
        with pytest.raises(LinkError, match="not connected"):
            card.cut()


@pytest.mark.skipif(any(map(ctypes.util.find_library, ("nidaqmx", "nicaiu"))), reason="NI-DAQmx is installed")
def test_a_local_card_needs_the_makers_driver():
    with pytest.raises(InstrumentError, match="needs the NI-DAQmx driver"):
        catalogue.create("card", "ni-daqmx", Connection("NoSuchCard")).open()


def test_an_unknown_device_and_a_card_in_use_are_explained(rig):
    made = rig()
    with pytest.raises(InstrumentError, match="not a device that NI-DAQmx knows"):
        catalogue.create("card", "ni-daqmx", Connection(made.address.replace("Dev1", "Dev2"))).open()
    with made.task() as other:
        other.ai_channels.add_ai_voltage_chan("Dev1/ai5")
        other.timing.cfg_samp_clk_timing(100, sample_mode=AcquisitionType.CONTINUOUS)
        other.start()
        card = made.driver()
        with pytest.raises(InstrumentError, match=r"in use by another program.*-50103") as caught:
            fire(card)
        card.cut()
        assert caught.type is InstrumentError and made.off and not other.is_task_done()


def test_a_server_that_says_nothing_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        connection = Connection(f"grpc://127.0.0.1:{silent.getsockname()[1]}/Dev1", 0.1)
        with pytest.raises(LinkError, match="did not answer in time"):
            catalogue.create("card", "ni-daqmx", connection).open()


def test_no_proxy_is_used(rig, monkeypatch):
    made = rig()
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{proxy.getsockname()[1]}")
        monkeypatch.setenv("no_grpc_proxy", "none.invalid")
        assert made.driver(timeout=5).inputs == 8


def test_overrun_and_starvation_are_link_errors(rig):
    made = rig()
    card = made.driver()
    assert len(record(made, card, [CardInput(0, 1.0)], 2000, 59)[1]) == 118_001
    made.advance(61)
    with pytest.raises(LinkError, match=r"lost samples.*-200279"):
        card.read()
    fire(card)
    made.advance(0.1)
    made.emulator.starve()
    with pytest.raises(LinkError, match="ran out of samples"):
        card.read()
    assert made.emulator.held[0]
    card.cut()
    assert made.off


@pytest.mark.parametrize("fault", ["dropped-link", "late-reply", "power-cycle"])
def test_a_fault_is_a_link_error_that_reconnecting_cures(rig, fault):
    made = rig()
    card = made.driver(timeout=2)
    fire(card)
    made.port.stalled = True
    if fault != "late-reply":
        made.port.hang_up()
    if fault == "power-cycle":
        made.emulator.power_on()
        assert made.off and not made.emulator.tasks
    with pytest.raises(LinkError):
        card.read()
    card.close()
    card.open()
    assert made.off
    fire(card)
    made.advance(0.1)
    assert card.read()[1:] == pytest.approx(np.ones((100, 1)), abs=1e-3)  # the first row is on the edge


@pytest.mark.parametrize("power_cut", [False, True])
def test_a_cut_needs_no_reconnection(rig, power_cut):
    made = rig()
    card = made.driver()
    fire(card)
    card.cut()
    fire(card)
    made.port.hang_up()
    if power_cut:
        made.emulator.power_on()
    card.cut()
    assert made.off


def test_a_cut_gets_past_a_stalled_call_with_the_lines_first(rig):
    made = rig()
    card = made.driver()
    fire(card)
    made.cell.events.clear()
    made.port.stalled = True
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(card.read)
        while made.port.stalled and not reading.done():
            threading.Event().wait(0.001)
        card.cut()
        assert made.off and not reading.done()
        assert made.cell.events[0] == ("card", ENABLE, False)
        made.port.hang_up()
        with pytest.raises(InstrumentError, match="was cut"):
            reading.result(PATIENCE)


ENERGISING = {
    "the output's start": (lambda card: card.start(), 0),
    "the input's start": (lambda card: card.start(), 1),
    "enabling": (lambda card: card.set_lines({ENABLE: True}), 0),
    "holding": (lambda card: card.hold(0, 1.0), 2),  # after two tasks have been cleared
}


@pytest.mark.parametrize("what", ENERGISING)
def test_a_call_that_a_cut_overtakes_energises_nothing_even_for_a_moment(rig, what):
    made, (action, call) = rig(), ENERGISING[what]
    card = made.driver()
    card.hold(0, 0.0)
    fire(card)
    card.cut()
    set_up(card)
    made.cell.events.clear()
    with made.held_up(lambda: action(card), call) as overtaken:
        card.cut()
    with pytest.raises(InstrumentError, match="was cut"):
        overtaken.result()
    assert made.off and set(made.cell.events) == {("hold", 0, 0), ("hold", 1, 0)}


@pytest.mark.parametrize("model", ["6361", "4431"])
@pytest.mark.slow
def test_a_cut_at_any_call_of_a_burst_stops_it(rig, model):
    made, lines = rig(model), model != "4431"
    card, before = made.driver(), len(made.spent)
    fire(card, lines)
    for call in range(len(made.spent) - before):
        card.close()
        card.open()
        with made.held_up(lambda: fire(card, lines), call) as burst:
            card.cut()
        with pytest.raises(InstrumentError, match="cut"):
            burst.result()
        assert made.off and not any(task.reserved for task in made.emulator.tasks.values()), call


@pytest.mark.parametrize("model", ["6361", "4431"])
def test_a_cut_gets_past_another_that_is_stuck(rig, model):
    made, lines = rig(model), model != "4431"
    card = made.driver()
    for _ in range(2):
        fire(card, lines)
        before = len(made.spent)
        card.cut()
    for call in range(len(made.spent) - before):
        fire(card, lines)
        with made.held_up(card.cut, call) as first:
            card.cut()
            assert made.off, call
        first.result()
        assert made.off, call


def test_after_a_cut_the_drive_stays_off_until_it_is_prepared_but_valves_work(rig):
    made = rig()
    card = made.driver()
    set_up(card)
    card.cut()
    for action in (card.start, lambda: card.set_lines({ENABLE: True})):
        with pytest.raises(InstrumentError, match="stopped"):
            action()
    card.set_lines({ENABLE: False, VALVE: True})
    assert made.off and made.emulator.lines[VALVE]
    fire(card)
    assert made.emulator.playing and made.emulator.lines[ENABLE]


@pytest.mark.parametrize(("model", "last"), [("6361", 23), ("6211", 3)])
def test_lines_go_low_first_and_outlast_the_connection(rig, model, last):
    made = rig(model)
    card = made.driver()
    card.set_lines({last: True})
    card.set_lines({1: True, last: False})
    card.make_safe()
    card.close()
    card.open()
    changes = [event[1:] for event in made.cell.events if event[0] == "card"]
    assert changes == [(last, True), (last, False), (1, True)]


def test_the_watchdog_runs_out_in_the_cells_time_and_moves_only_the_guarded_lines(rig):
    made = rig()
    card = made.driver()
    card.set_lines({VALVE: True})
    set_up(card)
    card.guard({ENABLE: False, 9: True}, 0.8)
    card.set_lines({ENABLE: True, 9: False})
    for _ in range(3):
        made.advance(0.7)
        assert card.feed()
    assert made.emulator.due() == pytest.approx(12.3 + 2.1 + 0.8)
    made.cell.events.clear()
    made.advance(0.81)
    assert made.cell.events == [("card", ENABLE, False), ("card", 9, True)]
    assert not card.feed()
    card.set_lines({ENABLE: False})
    with pytest.raises(LinkError, match="watchdog ran out"):
        card.set_lines({ENABLE: True})
    card.cut()
    fire(card)
    assert card.feed() and made.emulator.lines[ENABLE] and made.emulator.lines[VALVE]


@pytest.mark.parametrize(("model", "lines"), [("6211", True), ("6361", False)])
def test_without_a_watchdog_or_a_line_to_guard_nothing_runs_out(rig, model, lines):
    made = rig(model)
    card = made.driver()
    fire(card, lines)
    made.advance(1.5)
    assert card.feed() and made.emulator.due() == math.inf and made.emulator.lines[ENABLE] == lines


def test_a_cut_that_fails_still_zeroes_the_output_and_leaves_the_watchdog_running(rig):
    made = rig()
    card = made.driver(timeout=2)
    for _ in range(2):
        card.cut()
        fire(card)
    with made.held_up(card.cut) as cutting, pytest.raises(LinkError, match="did not answer"):
        cutting.result(PATIENCE)
    assert not made.emulator.playing and not made.emulator.held[0]
    made.advance(0.81)
    assert made.emulator.expired and made.off


DYING = """
import os, sys
import numpy as np
from rcts_drivers import catalogue
from rcts_drivers.roles import CardInput, Connection

card = catalogue.create("card", "ni-daqmx", Connection(sys.argv[1], 60))
card.open()
card.prepare([CardInput(0, 1.0)], 1000, 0, 1000)
card.load(np.r_[np.ones(5000), 0])
card.guard({0: False}, 0.8)
card.set_lines({0: True, 1: True})
card.start()
os._exit(0)
"""


def test_opening_takes_over_from_a_program_that_died(rig):
    made = rig()
    subprocess.run([sys.executable, "-c", DYING, made.address], check=True, timeout=PATIENCE)
    made.advance(1)
    assert made.emulator.playing and made.emulator.expired
    card = made.driver()
    assert made.off and not made.emulator.expired
    card.set_lines({VALVE: True})
    fire(card)
    assert made.emulator.playing and made.emulator.lines[ENABLE]
    assert ("card", VALVE, False) not in made.cell.events


def test_a_burst_takes_few_calls_each_of_a_tenth_of_a_message(rig):
    made = rig()
    card = made.driver()
    for _ in range(2):
        made.spent.clear()
        fire(card)
        card.cut()
    assert len(made.spent) <= 31 and set(made.spent) == {0.001}


@pytest.mark.parametrize("model", MODELS)
def test_the_driver_conforms_and_its_traffic_replays(rig, model, tmp_path):
    made, path = rig(model, noise=1.0), tmp_path / "t.jsonl"
    with Transcript(path) as transcript:
        card = catalogue.create("card", "ni-daqmx", Connection(made.address, PATIENCE, transcript=transcript))
        conformance.check_card(card, input=3, line=None if model == "4431" else 0, wait=made.advance)
    assert made.off
    entries = [json.loads(line) for line in path.read_text().splitlines()]
    made.spent.clear()
    assert replay(path) == sum("call" in entry for entry in entries) > 40
    assert not made.spent
    path.write_text(path.read_text().replace("start_task", "stop_task", 1))
    with pytest.raises(AssertionError, match="start_task"):
        replay(path)


def test_a_transcript_replays_up_to_a_cut_that_overtook_a_call(rig, tmp_path):
    made = rig()
    with Transcript(tmp_path / "t.jsonl") as transcript:
        card = made.driver(transcript=transcript)
        fire(card)
        with made.held_up(card.read):
            card.cut()
    assert replay(tmp_path / "t.jsonl") == 6


@pytest.mark.parametrize(
    ("method", "broken", "complaint"),
    [("make_safe", lambda: None, "after make_safe"), ("feed", lambda: True, "once the watchdog has run out")],
)
def test_a_driver_that_breaks_a_promise_does_not_conform(rig, method, broken, complaint):
    made = rig()
    card = catalogue.create("card", "ni-daqmx", Connection(made.address, PATIENCE))
    setattr(card, method, broken)
    with pytest.raises(AssertionError, match=complaint):
        conformance.check_card(card, input=3, wait=made.advance)


def test_the_emulated_watchdog_refuses_what_the_makers_does(rig):
    made = rig()
    with grpc.insecure_channel(f"127.0.0.1:{made.port.number}", [("grpc.enable_http_proxy", 0)]) as channel:
        options = nidaqmx.GrpcSessionOptions(channel, "")
        with WatchdogTask("Dev1", grpc_options=options) as task:
            with pytest.raises(nidaqmx.DaqError, match="-200983"):
                _ = task.expired
            states = [Level.LOW, Level.NO_CHANGE]
            with pytest.raises(nidaqmx.DaqError, match="-200665"):
                task.cfg_watchdog_do_expir_states(
                    [DOExpirationState(f"Dev1/port0/line{line}", state) for line, state in enumerate(states)]
                )
            task.start()
            assert not task.expired


def test_samples_that_are_due_are_read_however_stale_the_count(rig, monkeypatch):
    made = rig("6211")
    card = made.driver()
    card.prepare([CardInput(0, 1.0)], 1000)
    card.start()
    made.advance(0.5)
    monkeypatch.setattr(made.emulator._sampling, "announce", lambda: 0)
    assert len(card.read_until(480)) == 480
    with pytest.raises(LinkError, match="did not deliver its samples in time"):
        card.read_until(600)


@pytest.mark.parametrize("code", [-88710, -200045, -200324, -89130, -50808, -200220])
def test_a_card_that_is_unplugged_can_be_reached_again(rig, code):
    made = rig("6211")
    card = made.driver()
    made.emulator.absent = Code(code)
    for action in (lambda: fire(card), card.open):
        with pytest.raises(LinkError, match="unplugged"):
            action()
    made.emulator.power_on()
    made.emulator.absent, made.emulator.replugged = None, True
    card.open()
    fire(card)
    assert made.emulator.playing


def test_a_stop_clears_an_expiry_that_locked_a_line_never_driven(rig):
    made = rig()
    card = made.driver()
    set_up(card)
    made.advance(1)
    card.cut()
    assert made.off and not made.emulator.expired


def test_the_emulator_refuses_another_client_with_the_makers_codes(rig):
    assert {code.value for code in Code} <= {code.value for code in DAQmxErrors}

    def refused(action):
        with pytest.raises(nidaqmx.DaqError) as caught:
            action()
        return caught.value.error_code

    with rig("6211").task() as task:
        add = task.ai_channels.add_ai_voltage_chan
        assert refused(lambda: add("Dev2/ai0")) == DAQmxErrors.INVALID_DEVICE_ID
        assert refused(lambda: add("Dev1/ai16")) == DAQmxErrors.PHYSICAL_CHAN_DOES_NOT_EXIST
        assert refused(lambda: add("Dev1/ai0", max_val=11)) == DAQmxErrors.INVALID_ATTRIBUTE_VALUE
        add("Dev1/ai0:1")
        task.timing.cfg_samp_clk_timing(200_000, sample_mode=AcquisitionType.CONTINUOUS)
        assert refused(task.start) == DAQmxErrors.SAMPLE_RATE_NUM_CHANS_CONVERT_PERIOD_COMBO


def test_a_rig_without_a_card_does_not_import_grpc():
    code = "import sys, rcts_simulator.bench, rcts_simulator.ports.grpc_port; sys.exit('grpc' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=PATIENCE)
