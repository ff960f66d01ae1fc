"""The Rigol pair: its emulators' quirks, its drivers, and whole tests through it."""

import socket

import numpy as np
import pytest

from common import errors, hyperbolic, specimen, true_strains
from helpers import outputs_off, rig_with
from rcts_drivers.errors import InstrumentError
from rcts_drivers.roles import Burst

RIGOL = {"generator__driver": "rigol-dg1000z", "oscilloscope__driver": "rigol-ds1000z"}
MONITOR = 1.6 * 1.02  # 0.008 A/V into 200 V/A, from an amplifier 2 % over its nominal gain


@pytest.fixture
def made(simulator):
    return simulator(rig_with(**RIGOL))


def say(made, role, *messages):
    """The emulator's answer to each packet."""
    return [made.bench.ports[role].emulator.receive(bytearray(m.encode() + b"\n")).decode("latin-1") for m in messages]


def test_a_whole_test_has_the_usual_accuracy(start, short_protocol):
    with start(short_protocol, rig=rig_with(**RIGOL)) as session:
        session.run_protocol()
        session.resonant(1e-4)
    assert len(session.run.results) == 7
    for row in session.run.results:
        assert max(errors(row, specimen(), hyperbolic())) <= 1
        assert row.strain == pytest.approx(row.target_strain, rel=0.1 if row.kind == "resonant" else 0.2)
        assert not row.flags
    assert outputs_off(session._simulator.bench)


@pytest.mark.parametrize(
    "faults",
    [
        ["garbled-block@2.5", "truncated-block@4.5", "late-reply:oscilloscope@6.5"],
        ["late-reply:generator@2.5", "power-cycle:oscilloscope@4.5", "power-cycle:generator@6.5"],
    ],
)
def test_passing_faults_are_survived(start, faults):
    rig = rig_with(**RIGOL, generator__timeout="0.5 s", oscilloscope__timeout="0.5 s")
    with start(rig=rig, faults=faults) as session:
        rows = session.resonant([1e-6, 2e-6, 4e-6, 8e-6, 1.6e-5])
    assert sum(event.kind in ("retry", "burst_interrupted") for event in session.run.events()) >= 2
    assert not session._simulator.bench._faults
    assert all(max(errors(row, specimen(), hyperbolic())) <= 1 for row in rows)
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))


def test_the_generator_emulator_has_the_real_ones_ways(made):
    assert say(made, "generator", "*IDN?")[0].endswith("03.01.12  \n")
    assert say(made, "generator", ":OUTP1?", ":OUTP1:LOAD?", ":SOUR1:APPL?", ":SOUR1:BURS:TRIG:SOUR?") == [
        "OFF\n", "9.900000E+37\n", '"SIN,1.000000E+03,5.000000E+00,0.000000E+00,0.000000E+00"\n', "INT\n",
    ]  # fmt: skip
    assert say(made, "generator", ":SOUR1:VOLT 50", ":SOUR1:VOLT?", ":SYST:ERR?")[1:] == [
        "2.000000E+01\n", '0,"No error"\n',
    ]  # fmt: skip
    assert say(made, "generator", ":SOUR1:BURS:TRIG:SOUR BUS", ":SYST:ERR?")[1].startswith("-224,")
    say(made, "generator", ":SOUR1:APPL:SIN 50,0.1,0,0", ":SOUR1:BURS ON", ":SOUR1:BURS:TRIG:SOUR MAN", "*TRG")
    assert not made.bench.cell.excitations  # the output is still off
    say(made, "generator", ":SOUR1:BURS:TRIG:SOUR INT", ":OUTP1 ON")
    assert made.bench.cell.driving


def test_the_oscilloscope_emulator_has_the_real_ones_ways(made):
    def ask(*messages):
        return say(made, "oscilloscope", *messages)[-1]

    assert ask(":CHAN1:PROB?\n:TIM:SCAL?") == "1.000000e+01\n"
    assert ask(":CHAN1:POS?") == "command error"
    assert ask(":SYST:ERR?") == '-113,"Undefined header; command cannot be found"\n'
    assert ask(":RUN", ":TRIG:STAT?") == ""
    assert ask(":ACQ:MDEP 12K", ":SYST:ERR?") == '-220,"Parameter error"\n'
    assert ask(":STOP", ":ACQ:MDEP 12000", ":SYST:ERR?") == '-200,"Execution error"\n'
    assert ask(":ACQ:MDEP?") == "AUTO\n"
    assert ask(":CHAN1:PROB 1", ":CHAN1:SCAL 0.45", ":CHAN1:SCAL 11", ":CHAN1:SCAL?") == "5.000000e-01\n"
    assert ask(":TIM:SCAL 4.5", ":TIM:SCAL?") == "5.0000000e+00\n"
    assert ask(":SING", ":TRIG:STAT?") == "STOP\n"  # left over from the last record
    assert ask(":TFOR", ":TRIG:STAT?") == "RUN\n"
    made.bench.advance(30.1)  # the half of the record that comes before the trigger
    assert ask(":TRIG:STAT?") == "WAIT\n"
    assert ask(":WAV:DATA?") == "#9000000000\n"
    ask(":TFOR")
    made.bench.advance(30.1)
    assert len(ask(":WAV:SOUR CHAN3", ":WAV:DATA?")) == 11 + 1200 + 1  # though that channel was off
    assert ask(":WAV:MODE RAW", ":WAV:STOP 4000", ":WAV:PRE?").startswith("0,2,4000,1,5.000000e-04,-3.000000e+01")
    ask("*CLS", *["NO"] * 20)
    assert [ask(":SYST:ERR?")[:4] for _ in range(17)] == ["-113"] * 15 + ["-350", '0,"N']


def test_an_unknown_header_is_a_refusal_and_the_link_stays_in_step(made):
    scope = made.driver("oscilloscope")
    with pytest.raises(InstrumentError, match=r"refused.*-113"):
        scope._link.send(":CHAN1:POS 0")
    assert scope._link.numbers(":CHAN1:PROB?", ":CHAN1:DISP?") == [10, 1]


@pytest.mark.parametrize("model", ["rigol-dg1000z", "keysight-33500b"])
def test_a_shape_reaches_the_drive(simulator, model):
    made = simulator(rig_with(generator__driver=model))
    generator = made.driver("generator")
    # A ramp through every 14-bit code, so that its block holds line feeds, semicolons and the rest.
    shape = tuple(np.roll(np.linspace(-1, 1, 16384), 8192).tolist())
    generator.prepare(Burst(2, 0.5, 0.02, 2, shape))
    generator.enable(2)
    generator.trigger()
    (burst,) = made.bench.cell.excitations
    assert (burst.drive, burst.frequency, burst.cycles) == ("torsion", pytest.approx(0.5), pytest.approx(2))
    assert burst.amplitude == pytest.approx(0.02, rel=0.01)
    assert np.abs(np.array(burst.shape) + shape[0] - shape).max() < 1 / 16383


@pytest.mark.parametrize(
    ("model", "channels", "points", "length"),
    [("rigol-ds1000z", 4, 5000, 60), ("rigol-ds1000z", 3, 30_000, 60), ("rigol-ds1000z", 2, 30_000, 60),
     ("keysight-infiniivision", 4, 5000, 45)],
)  # fmt: skip
def test_a_long_record_of_several_channels(simulator, model, channels, points, length):
    made = simulator(rig_with(oscilloscope__driver=model))
    generator, scope = made.driver("generator"), made.driver("oscilloscope")
    generator.prepare(Burst(1, 10, 0.1, 10))
    generator.enable(1)
    assert scope.arm(dict.fromkeys(range(1, channels + 1), 0.16), 45, points) == pytest.approx(length)
    assert [scope.is_armed(), scope.is_armed()] == [True, True]
    scope.start()
    made.bench.advance(length - 10.5)  # astride the join of two reads, where there are several
    generator.trigger()
    made.bench.advance(10.4)
    assert not scope.is_done()
    made.bench.advance(0.11)
    assert scope.is_done()
    first, last = scope.read(1), scope.read(channels)
    assert (len(first.volts), first.interval) == (len(last.volts), last.interval)
    assert len(first.volts) * first.interval == pytest.approx(length, rel=1e-3)
    since = np.arange(len(first.volts)) * first.interval - (length - 10.5)
    on = (since >= 0) & (since < 1)
    phasor = 2j * (first.volts * np.exp(-20j * np.pi * since))[on].mean()
    assert abs(phasor) == pytest.approx(0.1 * MONITOR, rel=0.03)
    assert abs(np.angle(phasor)) < 20 * np.pi * first.interval  # within a sample of where it was fired
    assert np.ptp(first.volts[(since < -0.02) | (since > 1.02)]) < 0.01


def test_averaging_and_the_vernier_beat_eight_bits(made):
    generator, scope = made.driver("generator"), made.driver("oscilloscope")
    generator.prepare(Burst(1, 10, 0.38, 20))
    generator.enable(1)
    length = scope.arm({1: 0.62, 2: 5.0}, 1.0, 4000)
    scope.start()
    generator.trigger()
    made.bench.advance(length)
    trace = scope.read(1)
    angle = 20 * np.pi * trace.interval * np.arange(len(trace.volts))
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones_like(angle)])
    residual = trace.volts - basis @ np.linalg.lstsq(basis, trace.volts)[0]
    assert residual.std() < 2 * 0.62 / 256 / np.sqrt(12) * 1.25  # near an ideal converter that the signal just fills


def test_a_channel_that_was_off_or_a_record_not_taken_is_refused(made):
    scope = made.driver("oscilloscope")
    length = scope.arm({1: 1.0}, 0.1, 1000)
    scope.make_safe()
    assert not scope.is_done()  # stopped, but on no record of ours
    with pytest.raises(InstrumentError, match="not ready"):
        scope.start()
    scope.arm({1: 1.0}, 0.1, 1000)
    scope.start()
    with pytest.raises(InstrumentError, match="no finished record"):
        scope.read(1)
    made.bench.advance(length)
    with pytest.raises(InstrumentError, match="no finished record of channel 2"):
        scope.read(2)
    assert len(scope.read(1).volts) >= 1000


def test_new_firmware_counts_the_record_which_may_be_short(made, monkeypatch):
    scope, emulator = made.driver("oscilloscope"), made.bench.ports["oscilloscope"].emulator
    length = scope.arm({1: 1.0, 2: 1.0}, 0.1, 20_000)
    scope.start()
    made.bench.advance(length)
    receive = emulator.receive
    monkeypatch.setattr(emulator, "receive", lambda buffer: receive(buffer).replace(b"0,2,1000,", b"0,2,59968,"))
    assert len(scope.read(1).volts) == 59968 // 2


def test_commands_are_not_held_back_by_nagles_delay(made):
    resource = made.driver("oscilloscope")._link._wire._resource
    assert resource.visalib.sessions[resource.session].interface.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
