"""Torsion in an imperfect room: a coarse actuator, noisy sensors, and soil that creeps and ratchets."""

import dataclasses

import numpy as np
import pytest

import laboratory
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
from rooms import SHORT, alone, right

pytestmark = pytest.mark.slow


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


def test_creep_under_a_probe_that_the_backlash_took_is_not_blamed_on_the_torque_cell(tmp_path):
    stages = [laboratory.RESONANT, {"kind": "torsion", "strain": [1e-4]}]
    assert laboratory.perform(85079, "ordinary", stages, tmp_path)[0].run.state == "finished"


def test_a_step_that_follows_one_cut_in_its_first_cycle_is_approached_by_a_probe(start, monkeypatch):
    with start() as session:
        with monkeypatch.context() as patch:
            patch.setattr(watch, "OVERSHOOT", 0.75)  # which the probes stay under
            patch.setattr(watch, "_BORNE", 0.0)  # or so early a cut would look like a failure
            (cut,) = session.torsion(1e-4, **SHORT)
        before = len(true_strains(session))
        session.torsion(1.8e-4, **SHORT)
    assert cut.flag_codes == ("past_target",) and cut.cycle is None
    probe, step = (strain for _, _, strain in true_strains(session)[before:])
    assert probe < 1.2e-4 and step == pytest.approx(1.8e-4, rel=0.2)


def test_the_twist_that_a_cut_burst_left_counts_against_the_strain_limit(tmp_path):
    run = laboratory.perform(93062, "harsh", [laboratory.RESONANT, laboratory.TORSION], tmp_path)[0].run
    assert run.state == "finished" and "cut: growing past the target strain" in run.results[-1].flags
    (skipped,) = (event["reason"] for event in run.events() if event.kind == "step_skipped")
    assert "of twist left from earlier steps" in skipped


@pytest.mark.parametrize(
    ("seed", "g0_mpa"),
    [(2, 20), (5, 80), (11, 40), (26, 12), (122, 80), (217, 20)],
    ids=["probes run past", "faint loops", "a cut", "a hidden offset", "noise", "lost motion"],
)
def test_steps_too_small_for_the_actuator_neither_end_the_test_nor_spoil_the_larger_ones(tmp_path, seed, g0_mpa):
    slender = specimen().replace(diameter="35 mm", inner_diameter="0 mm", height="70 mm", mass="120 g")
    protocol = rcts.Protocol.parse({"stage": [{"kind": "torsion", "strain": [5e-6, 1e-5, 2e-5, 5e-5, 1e-4, 3e-4]}]})
    simulation = rcts.Simulation(soil=hyperbolic(g0_mpa, reference_strain=1e-3), seed=seed, laboratory="ordinary")
    run = rcts.run(protocol, specimen=slender, out=tmp_path / "run", simulation=simulation)
    assert run.state == "finished"
    assert run.results[-1].strain == pytest.approx(3e-4, rel=0.2)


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


def test_a_specimen_that_needs_little_more_torque_than_the_cells_noise_has_every_step(tmp_path):
    simulation = rcts.Simulation(soil="saito-clay", laboratory="ordinary", seed=45033)
    assert len(rcts.run("yokota", out=tmp_path / "run", simulation=simulation).results) == 28


@pytest.mark.parametrize("seed", [97075, 99068], ids=["backlash beyond the torque", "creep after the offset"])
def test_an_offset_and_backlash_larger_than_the_first_step_do_not_end_the_test(tmp_path, seed):
    stages = [laboratory.RESONANT, {"kind": "torsion", "strain": [1e-4]}]
    run = laboratory.perform(seed, "harsh", stages, tmp_path)[0].run
    assert run.state == "finished" and run.results[-1].strain == pytest.approx(1e-4, rel=0.2)


def test_a_loop_that_both_grows_and_ratchets_is_cut_before_the_strain_limit(tmp_path):
    trial = laboratory.trial(99063, "harsh")
    assert trial["state"] == "finished" and trial["twist"] < 0.02
    assert "cut: ratcheting towards the strain limit" in trial["steps"][-1]["row"].flags


def test_noise_that_stalls_one_resonant_burst_does_not_leave_torsion_to_start_from_there(tmp_path):
    session = laboratory.perform(93025, "harsh", [{"kind": "torsion", "strain": [1e-4]}], tmp_path)[0]
    assert session.run.state == "finished"
    assert max(strain for drive, _, strain in true_strains(session) if drive == "resonant") > 1e-4 / 3.6
