"""The generators, under each reading that their guides allow."""

import math
from dataclasses import replace

import numpy as np
import pytest

import rcts
from helpers import rig_with
from rcts.inputs import files
from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import Burst

MODELS = ["keysight-33500b", "keysight-33220a", "rigol-dg1000z"]
OUTPUTS = [(model, 1) for model in MODELS] + [("keysight-33500b", 2), ("rigol-dg1000z", 2)]
readings = pytest.mark.parametrize("of_data", [False, True], ids=["converter", "data"])


def lopsided(top, bottom, points=64):
    return tuple(np.interp(np.arange(points) / points, [0, 0.25, 0.75, 1], [0, top, bottom, 0]).tolist())


def rig_for(model, **imperfections):
    changes = {"generator__driver": model, "imperfections": imperfections}
    return rig_with(**changes, torsion_drive__channel=1 if model == "keysight-33220a" else 2)


def fire(generator, burst):
    given = generator.prepare(burst)
    generator.enable(burst.channel)
    generator.trigger()
    return given


def played(made):
    """The latest burst's volts, about the resting level."""
    burst = made.bench.cell.excitations[-1]
    return burst.amplitude * np.array(burst.shape)


def tell(made, message):
    return made.bench.generator.receive(bytearray(message.encode() + b"\n"))


@pytest.mark.parametrize(("of_data", "top"), [(False, 0.45), (True, 0.9)])
def test_the_emulator_takes_either_reading_of_the_amplitude(simulator, of_data, top):
    made = simulator(rig_for("keysight-33500b", amplitude_of_data=of_data))
    tell(made, "DATA:ARB w,0,0.5,1,1,1,0.5,0,0;:FUNC:ARB w;:FUNC ARB;:OUTP:LOAD INF;:VOLT 0.9;:OUTP ON")
    assert not made.bench.cell.excitations  # it is still reading the text
    made.bench.advance(0.09)
    assert (played(made).min(), played(made).max()) == pytest.approx((0, top))


@readings
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("top", "bottom", "volts", "offset"),
    [(1, -0.6, 2.0, 0), (1, 0, 0.5, 0.007), (0.2, -1, 0.1234, -0.004), (0.5, -0.25, 3.0, 0), (1, -0.37, 10.0, 0)],
)
def test_a_lopsided_shape_gives_the_volts_ordered_and_rests_at_its_offset(
    simulator, model, of_data, top, bottom, volts, offset
):
    made, shape = simulator(rig_for(model, amplitude_of_data=of_data)), lopsided(top, bottom)
    generator = made.driver("generator")
    given = fire(generator, Burst(1, 5, volts, 1, shape, offset))
    # The emulated Rigol's amplitude is 0.4 % low, and its offset is true. Otherwise four digits are the limit.
    error = volts * (0.005 if model.startswith("rigol") else 0.0005)
    assert given.amplitude == pytest.approx(volts, rel=1e-3)
    assert played(made) == pytest.approx(volts * np.array(shape), abs=error)
    assert made.bench.cell._output.offset == pytest.approx(offset, abs=error / 2)
    fire(generator, Burst(1, 5, 9.0, 1))
    assert made.bench.cell._output.offset == 0


@pytest.mark.parametrize("model", MODELS)
def test_a_shape_that_swings_less_than_the_generator_can_is_refused(simulator, model):
    generator = simulator(rig_for(model)).driver("generator")
    for shape in (lopsided(1, 0), (0.0,) * 8):
        with pytest.raises(InstrumentError, match="under the generator's minimum"):
            generator.prepare(Burst(1, 5, 1.5 * generator.min_amplitude, 1, shape))


@pytest.mark.parametrize("model", MODELS)
def test_the_longest_shape_goes_up_in_time_whatever_the_byte_order_was(simulator, model):
    made = simulator(rig_for(model))
    made.bench.generator.byte_order, made.bench.generator.largest_block = "SWAP", 16_384
    generator = made.driver("generator")
    for points in (generator.max_points, 8195):  # the second would leave too short a last block, if cut at 8192
        shape = lopsided(1, -1, points)
        fire(generator, Burst(1, 0.1, 1.0, 1, shape))
        assert np.abs(played(made) - shape).max() < 0.005


def test_an_upload_that_broke_off_does_not_join_the_next(simulator):
    made, burst = simulator(rig_for("rigol-dg1000z")), Burst(1, 0.1, 1.0, 1, lopsided(1, -1, 10_000))
    generator, port = made.driver("generator", timeout=0.3), made.bench.ports["generator"]
    port.tamper = lambda _: b"?\n" if made.bench.generator.channels[0].arriving else None
    with pytest.raises(LinkError):
        generator.prepare(burst)
    generator.open()
    fire(generator, burst)
    assert len(played(made)) == 10_000


@pytest.mark.parametrize("model", MODELS[:2])
def test_a_burst_longer_than_the_burst_period_raises_no_conflict(simulator, model):
    made = simulator(rig_for(model, strict_burst_period=True))
    assert tell(made, "TRIG:SOUR BUS;:BURS:NCYC 20;:SYST:ERR?").startswith(b"-221")
    generator = made.driver("generator")
    for burst in (Burst(1, 50, 0.1, 100), Burst(1, 0.01, 0.1, 100), Burst(1, 50, 0.1, 3)):
        assert generator.prepare(burst).cycles == burst.cycles


def test_in_the_emulator_a_burst_goes_on_behind_an_open_relay(simulator):
    made = simulator()
    fire(made.driver("generator"), Burst(1, 10, 0.1, 100))
    tell(made, "OUTP OFF;:BURS:NCYC 5")
    made.bench.advance(4)
    tell(made, "OUTP ON")
    assert made.bench.cell.excitations[-1].cycles == pytest.approx(60)


@pytest.mark.parametrize(("model", "channel"), OUTPUTS)
@pytest.mark.parametrize("then", ["prepare", "enable", "restart", "restart and prepare"])
def test_a_burst_that_was_cut_never_comes_back(simulator, model, channel, then):
    made, burst = simulator(rig_for(model)), Burst(channel, 10, 0.01, 1000)
    generator, cell = made.driver("generator"), made.bench.cell
    fire(generator, burst)
    made.bench.advance(0.2)
    generator.make_safe()
    if "restart" in then:
        generator = made.driver("generator")
    if "prepare" in then:
        generator.prepare(burst)
    generator.enable(channel)
    assert (len(cell.excitations), cell.driving) == (1, False)
    generator.trigger()
    assert cell.excitations[-1].cycles == pytest.approx(1000)


@pytest.mark.parametrize("model", ["keysight-33500b", "rigol-dg1000z"])
def test_a_trigger_starts_nothing_on_the_other_channel(simulator, model):
    made, burst = simulator(rig_for(model)), Burst(2, 1, 0.01, 1000)
    generator = made.driver("generator")
    generator.prepare(burst)
    fire(generator, replace(burst, channel=1, cycles=1))
    assert made.bench.generator.channels[1].burst_end <= made.bench.time
    generator.make_safe()
    generator.enable(2)
    assert not made.bench.cell.driving


@pytest.mark.slow
@readings
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("protocol", ["cyclic-strength", "irregular"])
def test_the_shipped_shapes_give_the_stress_ordered(tmp_path, protocol, model, of_data):
    rig = rig_for(model, amplitude_of_data=of_data)
    if model == "keysight-33220a":  # its least amplitude needs finer ranges than the shipped ones
        table = rig.table()
        table["resonant_drive"]["ranges"].insert(0, {"name": "finest", "gain": "0.0008 A/V", "monitor": "2000 V/A"})
        table["torsion_drive"]["ranges"].insert(0, {"name": "finest", "gain": "0.15 N*m/V"})
        rig = rcts.Rig.parse(table)
    run = rcts.run(protocol, rig=rig, out=tmp_path / "run")
    before, loaded = run.results[:2]
    record = run.record(loaded.record)
    # In kPa, from the torque cell, on the specimen of 50 mm.
    stress = 4 * rig.signals.torque.measure(record.signal("torque")) / (3 * math.pi * 0.025**3) / 1e3
    if protocol == "irregular":
        history = np.loadtxt(files.find_protocol(protocol).with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1]
        ordered = history.max(), history.min()
    else:
        turns = (record.time - record.start) * record.frequency
        stress = stress[(turns > 0) & (turns < 2)]
        ordered = (0.05 + 0.2) * before.effective_stress_kpa, (0.05 - 0.2) * before.effective_stress_kpa
    measured = stress.max(), stress.min()
    print(f"{protocol} {model} {of_data}: {np.round(measured, 2)} kPa for {np.round(ordered, 2)}")
    assert measured == pytest.approx(ordered, rel=0.03)


def test_a_trigger_delay_left_from_the_front_panel_is_taken_off(simulator):
    made = simulator(rig_for("keysight-33500b"))
    tell(made, "TRIG1:DEL 2")
    assert made.bench.generator.channels[0].delay == 2
    made.driver("generator").prepare(Burst(1, 50.0, 1.0, 5))
    assert made.bench.generator.channels[0].delay == 0


@pytest.mark.parametrize(("option", "points"), [(False, 0), (True, 65_536)])
def test_a_model_that_may_lack_arbitrary_waveforms_is_tried(simulator, option, points):
    made = simulator(rig_for("keysight-33500b"))
    emulator = made.bench.generator
    emulator.identity, emulator.arbitrary = emulator.identity.replace("33522B", "33520B"), option
    generator = made.driver("generator")
    assert generator.max_points == points and not made.bench.cell.excitations
    fire(generator, Burst(1, 50.0, 1.0, 5))
    assert made.bench.cell.excitations[-1].cycles == 5
