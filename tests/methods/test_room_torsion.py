"""Torsion in an imperfect room: a coarse actuator, noisy sensors, and soil that creeps and ratchets."""

import dataclasses
import math

import numpy as np
import pytest

import rcts
import rcts.bench.bench
from common import fired_bursts, hyperbolic, specimen, true_strains
from helpers import rig_with
from rcts.analysis.column import Column
from rcts.analysis.geometry import Geometry
from rcts.analysis.record import Record
from rcts.analysis.torsion import reduce_torsion
from rcts.methods.torsion import burst as torsion_burst
from rcts.methods.torsion import watch
from rooms import SHORT, alone, right, stated, torsion
from truth import equivalent_radius

pytestmark = pytest.mark.slow

SMALL_CELL = {"signals__torque__full_scale": "2 N*m"}
LADDER = torsion(1e-4, 3e-4, 1e-3, 2.2e-3, 4.6e-3, 1e-2)


def test_slow_noise_widens_a_torsion_step_and_is_named(start):
    with start(rig=alone(flicker_noise=1e-4, drift=2e-4)) as session:
        rows = session.torsion([1e-4, 3e-4, 1e-3], **SHORT)
    assert rows[0].flag_codes == ("poor_signal",)
    assert right(rows[2:])


def test_the_scatter_of_a_loop_is_that_which_its_noise_gives():
    """An ellipse with h = 0.02, under 1/f and white noise on both signals."""
    rng, rig = np.random.default_rng(2), rig_with(apparatus={"inertia": "1e-6 kg*m2"}, ram_pressure=None)
    rig = rig.replace(
        signals=rig.table()["signals"] | {"rotation": rig.table()["signals"]["rotation"] | {"delay": "0 s"}}
    )
    column, turn = Column(Geometry.of(specimen()), rig.apparatus), 2 * np.pi * np.arange(1240) / 400

    def record(size, torque=0.0, rotation=0.0):
        slope = np.fft.rfftfreq(8 * size)[1:] ** -0.5
        signals = {}
        for name, values in (("torque", torque), ("rotation", rotation)):
            slow = np.fft.irfft(
                np.append(0, slope * (rng.standard_normal(4 * size) + 1j * rng.standard_normal(4 * size)))
            )
            noise = 3e-5 * slow[:size] / slow.std() + 3e-5 * rng.standard_normal(size)
            signals[name] = 2e-3 * (values / getattr(rig.signals, name).full_scale + noise)
        return Record("torsion", 1, 1, 3, "low", 1 / 400, 0, signals)

    scores = []
    for _ in range(60):
        driven = record(len(turn), 0.5 * (np.sin(turn) + 0.04 * np.cos(turn)), 1e-3 * np.sin(turn))
        loop = reduce_torsion(driven, rig, column, record(4000))[-1]
        scores.append(
            [(column.geometry.stiffness(loop.g) / 500 - 1) / loop.noise, (loop.damping - 0.02) / loop.damping_std_error]
        )
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx([1, 1], abs=0.25)


def test_a_poor_actuator_lands_its_steps_and_its_backlash_is_no_flag(start):
    sizes = {"actuator_gain": "18 %", "actuator_lag": "40 ms", "backlash": "15 mN*m", "generator_offset": "30 mV"}
    with start(rig=alone(**sizes, message_time="0.1 s", skew="0.5 ms")) as session:
        rows = session.torsion([1e-4, 3e-4], frequency="4 Hz", cycles=4) + session.torsion(8e-4, **SHORT)
    assert [row.strain for row in rows] == pytest.approx([1e-4, 3e-4, 8e-4], rel=0.2)
    assert all(strain <= 1.2 * target for _, target, strain in true_strains(session))
    assert right(rows[-1:]) and "distorted drive" in rows[0].remarks
    assert session._simulator.bench.generator.channels[1].offset == pytest.approx(-0.03, abs=0.002)


def test_a_ratcheting_step_is_judged_by_its_swing_and_the_limit_counts_the_twist(start):
    soil = hyperbolic(ratcheting=0.04)
    with start(soil=soil, limits={"strain": 3e-3}) as session:
        rows = session.torsion([1e-4, 3e-4, 8e-4, 2e-3], frequency="1 Hz", cycles=20)
    assert right(rows[:3], soil) and all("ratcheting" in row.remarks for row in rows[:3])
    means = [cycle.mean_strain for cycle in session.run.cycles if cycle.step == 3]
    assert (means[-1] - means[-11]) / 10 == pytest.approx(0.04 * rows[2].strain, rel=0.02)
    assert len(rows) == 3 or "cut: ratcheting towards the strain limit" in rows[3].flags
    assert max(burst.greatest_angle for _, burst in fired_bursts(session).values()) / 6 < 3e-3


def test_creep_under_a_probe_that_the_backlash_took_is_not_blamed_on_the_torque_cell(start):
    soil, sizes = hyperbolic(8.5, frequency_effect=0.05), {"backlash": "3.2 mN*m", "generator_offset": "8 mV"}
    session = stated(start, [torsion(1e-4)], "30", soil, changes={"signals__torque__full_scale": "0.2 N*m"}, **sizes)
    trials = [event["trial"] for event in session.run.events() if "trial" in event.data]
    assert trials[0]["given"] < trials[0]["ordered"] / 2 and session.run.state == "finished"


def test_a_step_that_follows_one_cut_in_its_first_cycle_is_approached_by_a_probe(start, monkeypatch):
    with start() as session:
        with monkeypatch.context() as patch:
            patch.setattr(watch, "OVERSHOOT", 0.75)  # which the probes stay under
            patch.setattr(watch, "_JUMP", math.inf)  # or so early a cut would look like a failure
            (cut,) = session.torsion(1e-4, **SHORT)
        before = len(true_strains(session))
        session.torsion(1.8e-4, **SHORT)
    assert cut.flag_codes == ("past_target",) and cut.cycle is None
    probe, step = (strain for _, _, strain in true_strains(session)[before:])
    assert probe < 1.2e-4 and step == pytest.approx(1.8e-4, rel=0.2)


def test_a_soil_that_degrades_and_ratchets_stays_under_the_strain_limit(start):
    soil = hyperbolic(12, 3.8e-4, 0.045, degradation=0.75, ratcheting=0.11)
    session = stated(start, [LADDER], "hollow", soil, changes={"signals__torque__full_scale": "8 N*m"})
    (skipped,) = (event["reason"] for event in session.run.events() if event.kind == "step_skipped")
    assert session.run.state == "finished" and "of twist left from earlier steps" in skipped


@pytest.mark.parametrize(
    ("g0_mpa", "sizes"),
    [
        (20, {"generator_offset": "9 mV", "backlash": "3 mN*m"}),
        (12, {"generator_offset": "2 mV", "backlash": "5 mN*m"}),  # the offset is hidden in the backlash
        (80, {"flicker_noise": 3e-5, "white_noise": 1e-4, "backlash": "4 mN*m"}),
        (20, {"lost_motion": "3e-6 rad", "backlash": "2 mN*m", "flicker_noise": 2e-5}),
    ],
)
def test_steps_too_small_for_the_actuator_neither_end_the_test_nor_spoil_the_larger_ones(start, g0_mpa, sizes):
    stage = torsion(5e-6, 2e-5, 5e-5, 1e-4, 3e-4) | SHORT
    run = stated(start, [stage], "30", hyperbolic(g0_mpa, reference_strain=1e-3), **sizes).run
    assert run.state == "finished" and run.results[-1].strain == pytest.approx(3e-4, rel=0.2)


def test_noise_on_the_torque_cell_is_not_taken_for_an_offset(start, monkeypatch):
    """The cell reads as if the generator were 5 mV out, but the specimen does not turn with it."""
    reduce, gains = torsion_burst.reduce_torsion, rcts.load_rig().actuator.gains

    def misread(record, *arguments, **keys):
        loops = reduce(record, *arguments, **keys)
        return [dataclasses.replace(loop, mean_torque=loop.mean_torque + 0.005 * gains[record.range]) for loop in loops]

    monkeypatch.setattr(torsion_burst, "reduce_torsion", misread)
    with start() as session:
        session.torsion([1e-4], cycles=3)
    offsets = [event["offset"] for event in session.run.events() if "offset" in event.data]
    assert offsets and offsets == pytest.approx([0] * len(offsets), abs=0.001)


def test_a_specimen_that_needs_little_more_torque_than_the_cells_noise_has_every_step(start):
    session = stated(start, [torsion(1e-4, 2e-4, 5e-4)], "50", hyperbolic(5), flicker_noise=3e-5, white_noise=1e-4)
    assert len(session.run.results) == 3 and "poor_signal" in session.run.results[0].flag_codes


@pytest.mark.parametrize(("g0_mpa", "offset"), [(8.6, "11 mV"), (29, "-20 mV")])
def test_an_offset_and_backlash_larger_than_the_first_step_do_not_end_the_test(start, g0_mpa, offset):
    soil, sizes = hyperbolic(g0_mpa, 2.5e-4, 0.06, frequency_effect=0.09), {"backlash": "10 mN*m"}
    run = stated(start, [torsion(1e-4)], "30", soil, changes=SMALL_CELL, generator_offset=offset, **sizes).run
    assert run.state == "finished" and run.results[-1].strain == pytest.approx(1e-4, rel=0.2)


def test_a_loop_that_both_grows_and_ratchets_is_cut_before_the_strain_limit(start):
    soil = hyperbolic(73, 3.8e-4, 0.034, curvature=0.95, degradation=0.9, ratcheting=0.07)
    session = stated(start, [LADDER], "hollow", soil)
    assert session.run.state == "finished" and session.run.results[-1].flag_codes[0] in (
        "ratcheting_to_limit",
        "growing",
    )
    per_radian = equivalent_radius(0.05, 0.03) / 0.25
    assert per_radian * max(burst.greatest_angle for _, burst in fired_bursts(session).values()) < 0.02


def test_a_shaking_floor_does_not_leave_torsion_to_start_from_the_searchs_strain(start):
    session = stated(start, [torsion(1e-4)], "30", hyperbolic(51, 2.3e-4, 0.0064), floor="25 um/s", pump="19 Hz")
    assert max(strain for drive, _, strain in true_strains(session) if drive == "resonant") > 1e-4 / 4


def test_backlash_under_a_noisy_rotation_sensor_is_not_blamed_on_the_torque_cell(start):
    rig = rig_with(
        imperfections={"backlash": "4.8 mN*m", "noise": 6}, signals__torque__full_scale="0.2 N*m", ram_pressure=None
    )
    with start(soil=hyperbolic(8, frequency_effect=0.03), rig=rig, size="30") as session:
        rows = session.torsion([1e-4, 2e-4])
    assert len(rows) == 2 and not any("flat_topped" in row.flag_codes for row in rows)
