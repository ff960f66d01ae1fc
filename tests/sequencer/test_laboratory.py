"""A real room's imperfections: that the simulator has them, and that a test finishes and tells the truth in them."""

import csv
import dataclasses
import json
import math
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

import campaign
import laboratory
import rcts
import rcts.bench.bench
from common import errors, fired_bursts, hyperbolic, specimen, true_strains
from helpers import cli, rig_with, wait_until
from rcts.inputs import files
from rcts.inputs.laboratory import draw_sizes
from rcts.reduction import first_harmonic
from rcts.reduction.column import Column
from rcts.reduction.geometry import Geometry
from rcts.reduction.noise import Spectrum
from rcts.reduction.record import Record
from rcts.reduction.torsion import reduce_torsion
from rcts.sequencer.backbone import Backbone, Point
from rcts.sequencer.resonant.search import greatest_response
from rcts.sequencer.torsion import burst as torsion_burst
from rcts.sequencer.torsion.diagnosis import torsion_fault
from truth import measured_truth, secant_truth

pytestmark = pytest.mark.slow

SOIL = hyperbolic()  # resonates at 64 Hz
SHORT = {"frequency": "1 Hz", "cycles": 4}


def alone(**sizes):
    """The shipped rig with these imperfections, and no others."""
    return rig_with(imperfections=sizes)


def right(rows, soil=SOIL):
    return all(not row.flags and max(errors(row, specimen(), soil)) <= 1 for row in rows)


def covered(rows, soil=SOIL):
    truths = [secant_truth(row.kind, row.strain, 0.025, 0, soil, row.frequency_hz, 0) for row in rows]
    return all(
        abs(row.g_mpa - g / 1e6) <= row.g_interval_mpa and abs(row.damping - h) <= row.damping_interval
        for row, (g, h) in zip(rows, truths, strict=True)
    )


def test_sizes_are_drawn_by_the_seed_and_each_can_be_set_alone():
    ordinary, harsh = (draw_sizes(name, 7, None) for name in ("ordinary", "harsh"))
    assert draw_sizes("quiet", 7, None) == {}
    assert ordinary == draw_sizes("ordinary", 7, None) != draw_sizes("ordinary", 8, None)
    assert 2e-6 <= ordinary["floor"] <= 1e-5 and harsh["floor"] == pytest.approx(3 * ordinary["floor"])
    assert draw_sizes("ordinary", 7, alone(floor="0 um/s").imperfections) == ordinary | {"floor": 0}


def test_an_unknown_laboratory_is_refused_and_so_is_one_for_a_served_rig(tmp_path):
    result = cli("run", "quick", "--laboratory", "ordinery", "--out", tmp_path / "run")
    assert (result.returncode, 'did you mean "ordinary"' in result.stderr) == (2, True)
    assert not (tmp_path / "run").exists()
    with pytest.raises(rcts.InputError, match="chosen with --laboratory"):
        alone(laboratory="harsh")
    with rcts.serve(tmp_path / "rig.toml") as served, pytest.raises(rcts.InputError, match="give --soil"):
        rcts.run("quick", rig=served, out=tmp_path / "run", simulation=rcts.Simulation(laboratory="harsh"))


def test_a_named_soil_gains_habits_and_a_resumed_run_keeps_its_room(start):
    with start(soil="toyoura-sand", laboratory="Harsh", seed=3) as first:
        pass
    with start(out="own", laboratory="harsh") as own:
        pass
    assert first._simulator.bench.cell.soil.ratcheting > 0 == own._simulator.bench.cell.soil.ratcheting
    with rcts.Session.reopen(first.folder) as second:
        assert second._simulator.bench.cell.apparatus == first._simulator.bench.cell.apparatus
    assert json.loads((first.folder / "run.json").read_text())["laboratory"] == "harsh"


def test_instruments_take_simulated_time(simulator):
    made = simulator(alone(message_time="80 ms", arming_time="0.5 s", transfer_time="5 s"))
    scope = made.driver("oscilloscope")
    length = scope.arm({1: 1.0}, 0.1, 62_500)
    assert not scope.is_armed()
    made.advance(0.5)
    before = made.now()
    assert scope.is_armed()
    assert made.now() - before == pytest.approx(0.08, abs=1e-3)
    scope.start()
    made.advance(length + 0.1)
    before = made.now()
    scope.read(1)
    assert made.now() - before == pytest.approx(4 * 0.08 + 2 * 125_000 / 200_000, abs=0.01)


def test_the_check_shows_the_room_and_the_least_strain_that_it_allows():
    sizes = {"floor": "8 um/s", "pump": "23 Hz", "hum": "0.7 mV", "white_noise": 5e-5, "generator_offset": "6 mV"}
    found = {finding.subject: finding for finding in rcts.check_rig(alone(**sizes), burst=True)}
    assert all(finding.ok for finding in found.values())
    assert "hum 0.70 mV" in found["velocity"].text
    assert 47 <= int(found["torque"].text.partition("with ")[2].split()[0]) <= 53
    # The bar that is mounted resonates at 67 Hz, which adds a sixth to the floor's own motion.
    assert float(found["floor"].text.split()[5]) == pytest.approx(9.3, rel=0.1)
    assert "most strongly at 23.0 Hz" in found["floor"].text
    assert float(found["torsion offset"].text.split()[0]) == pytest.approx(6, abs=0.7)
    # 32 (µm/s)² over 35 Hz, for 60 s at 28 Hz, against 0.3 points of h.
    least = 1.96 * math.sqrt(32e-12 / 35 * 1.6 / 60) / 0.006 / (0.05 * 2 * math.pi * 28) / 6
    assert float(found["least resonant strain"].text.split()[0]) == pytest.approx(least, rel=0.5)


def test_a_spectrum_gives_the_scatter_of_a_weighted_sum():
    rng, weights = np.random.default_rng(1), np.hanning(200) * np.cos(0.3 * np.arange(200))
    coloured = np.convolve(rng.standard_normal(200_000), np.ones(8), "same")
    expected = np.convolve(coloured, weights, "valid").std()
    assert Spectrum.of(coloured, 0.01).scatter(weights, 0.01) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("natural", [0.2, 0.6, 0.93, 1.5])
def test_no_column_answers_a_search_burst_beyond_its_bound(natural):
    from scipy import signal

    turn = np.linspace(0, 80, 8000)
    rotation = signal.lsim(([1], [1, 0, natural**2]), np.sin(turn) * (turn < 6 * np.pi), turn)[1]
    assert np.abs(rotation).max() <= 1.005 * greatest_response(3, 0.2) < 1.3 * 3 * np.pi


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("reference", [1.5e-4, 6e-4])
def test_the_first_harmonics_bias_is_bounded_closely(share, reference):
    soil = hyperbolic(reference_strain=reference, masing_fraction=share)
    (g, h), (secant, _) = (measured_truth(kind, 1e-4, 0.025, 0, soil) for kind in ("resonant", "torsion"))
    assert abs(g / secant - 1) - 0.001 < first_harmonic.bias(1 - g / 80e6, h - 0.01, 1.0) < abs(g / secant - 1) + 0.005


@pytest.mark.parametrize(
    ("soil", "sizes"),
    [
        (hyperbolic(14), {"floor": "10 um/s", "pump": "24 Hz"}),  # resonates at 27 Hz, in the rumble
        (hyperbolic(150), {"floor": "20 um/s", "pump": "31 Hz"}),
        (SOIL, {"flexural_share": "8 %", "flexural_ratio": 0.5}),
        (SOIL, {"crossover": "1 %", "amplifier_offset": "5 mV", "generator_offset": "10 mV", "relay_click": "1 ms"}),
        (hyperbolic(47), {"hum": "1 mV", "current_hum": "1 mV", "mains_wander": "0.05 Hz", "mains_harmonics": 0.3}),
    ],
)
def test_resonance_is_found_and_measured_through(start, soil, sizes):
    with start(soil=soil, rig=alone(**sizes)) as session:
        rows = session.resonant([3e-6, 8e-6, 2e-5])
    assert right(rows[1:], soil)
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))
    dwells = [burst for _, burst in fired_bursts(session).values() if burst.cycles > 300]
    assert all(burst.swing / 6 < 1e-5 for burst in dwells)


def test_the_search_gets_past_a_strong_flexural_mode(tmp_path):
    """In this case the mode has a share of 22 %, and is all that stands out from the floor in the first bursts."""
    session, soil = laboratory.perform(80037, "harsh", [{"kind": "resonant", "strain": [2e-6]}], tmp_path)
    assert [row.g_mpa * 1e6 for row in session.run.results] == pytest.approx([soil.g0], rel=0.1)
    assert len(fired_bursts(session)) < 30


def test_an_offset_and_a_click_do_not_trigger_the_rigol_early(start):
    rig = rcts.load_rig("rigol").replace(imperfections={"generator_offset": "8 mV", "relay_click": "1 ms"})
    with start(rig=rig) as session:
        assert right(session.resonant(2e-6))
    assert not [event for event in session.run.events() if event.kind in ("retry", "warning")]


@pytest.mark.pictures
def test_the_chain_is_checked_corrected_and_reported(start):
    with start(rig=alone(torque_constant="7 %", sensor_phase="3 deg", oscilloscope_gain="1.5 %")) as session:
        rows = session.resonant([2e-6, 5e-6, 5e-5])
    assert right(rows) and covered(rows)
    assert all(row.chain_gain == pytest.approx(1.07, abs=0.035) for row in rows)
    assert all(row.chain_phase_deg == pytest.approx(3, abs=0.5) for row in rows)
    report = (session.folder / "report.html").read_text("utf-8")
    assert "Recorder gain" in report and "own rise and decay" in report
    with (session.folder / "budget.csv").open() as file:
        terms = [term for term in csv.DictReader(file) if term["step"] == "3"]
    bias = sum(float(term["g_interval_mpa"]) for term in terms if term["nature"] == "bias")
    others = math.hypot(*(float(term["g_interval_mpa"]) for term in terms if term["nature"] != "bias"))
    assert bias > 0 and bias + others == pytest.approx(rows[-1].g_interval_mpa, rel=1e-5)


def test_slow_noise_widens_a_torsion_step_and_is_named(start):
    with start(rig=alone(flicker_noise=1e-4, drift=2e-4)) as session:
        rows = session.torsion([1e-4, 3e-4, 1e-3], **SHORT)
    assert rows[0].flags == ("poor signal", "largest noise term: low-frequency noise")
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
            [(column.geometry.stiffness(loop.g) / 500 - 1) / loop.noise, (loop.damping - 0.02) / loop.damping_scatter]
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


@pytest.mark.parametrize("stated", [False, True])
def test_an_offset_that_the_rig_file_lacks_is_warned_of_and_the_steps_that_it_passed_are_flagged(tmp_path, stated):
    # 30 mV gives 0.045 N·m. At 2/3 of the radius that is T·r/J = 5.7 kPa, and so a strain of 2.8e-4 or more at 20 MPa.
    rig = alone(generator_offset="30 mV")
    if stated:
        rig = rig.replace(torsion_drive=rig.table()["torsion_drive"] | {"offset": "30 mV"})
    slender = specimen().replace(diameter="30 mm", inner_diameter="0 mm", height="60 mm", mass="75 g")
    protocol = rcts.Protocol.parse({"stage": [{"kind": "torsion", "strain": [1e-4, 5e-4], **SHORT}]})
    simulation = rcts.Simulation(soil=hyperbolic(g0_mpa=20, reference_strain=5e-3))
    notes = rcts.check(protocol, specimen=slender, rig=rig).notes
    with rcts.Session(protocol, specimen=slender, rig=rig, out=tmp_path / "run", simulation=simulation) as session:
        session.run_protocol()
    assert any("If G is under 19 MPa" in note for note in notes) != stated
    warnings = [event["message"] for event in session.run.events() if event.kind == "warning"]
    assert set(notes) <= set(warnings)
    flagged = ["the drive's offset had strained it further" in row.flags for row in session.run.results]
    assert flagged == [not stated, False]
    assert all(strain <= 1.2 * target for _, target, strain in true_strains(session)) == stated


def test_a_ratcheting_step_is_judged_by_its_swing_and_the_limit_counts_the_twist(start):
    soil = hyperbolic(ratcheting=0.04)
    with start(soil=soil, limits={"strain": 3e-3}) as session:
        rows = session.torsion([1e-4, 3e-4, 8e-4, 2e-3], frequency="1 Hz", cycles=20)
    assert right(rows[:3], soil) and all("ratcheting" in row.remarks for row in rows[:3])
    means = [cycle.mean_strain for cycle in session.run.cycles if cycle.step == 3]
    assert (means[-1] - means[-11]) / 10 == pytest.approx(0.04 * rows[2].strain, rel=0.02)
    assert len(rows) == 3 or "cut: ratcheting towards the strain limit" in rows[3].flags
    assert max(burst.greatest_angle for _, burst in fired_bursts(session).values()) / 6 < 3e-3


def test_g_rises_with_frequency_and_creep_adds_its_damping(start):
    soil = hyperbolic(reference_strain=0.01, frequency_effect=0.05)
    with start(soil=soil) as session:
        (fast,), (slow,) = session.resonant(5e-6), session.torsion(1e-4, frequency="0.5 Hz", cycles=4)
    assert fast.g_mpa == pytest.approx(80 * (1 + 0.05 * math.log10(fast.frequency_hz / 50)), rel=0.002)
    assert slow.g_mpa == pytest.approx(80 * 0.9 / 1.012, rel=0.003)
    assert fast.damping == pytest.approx(0.01 + math.pi / 4 * 0.05 / math.log(10), abs=5e-4)


def test_a_worn_soil_recovers(start):
    with start(soil=hyperbolic(degradation=30, recovery_time="1 h")) as session:
        session.torsion(4e-4, frequency="2 Hz", cycles=10)
        (worn,) = session.resonant(1e-6)
        session._simulator.advance(3600)
        (later,) = session.resonant(1e-6)
    assert worn.g_mpa < 76
    assert 80 - later.g_mpa == pytest.approx((80 - worn.g_mpa) / math.e, abs=0.25)


def test_a_passing_symptom_is_repeated_and_not_told(start):
    with start() as session:
        session.resonant(2e-6)
        cell = session._simulator.bench.cell
        dead_for = len(cell.excitations) + 1
        cell.distortions["velocity"] = lambda volts: volts * (len(cell.excitations) > dead_for)
        assert right(session.resonant(4e-6))
    assert [e["message"][:19] for e in session.run.events() if e.kind == "warning"] == ["A burst is repeated"]


@pytest.mark.parametrize("seed", [21, 22, 23])
def test_a_random_case_finishes_and_tells_the_truth(seed):
    trial = laboratory.trial(seed, "ordinary")
    assert (trial["state"], len(trial["steps"])) == ("finished", 14)
    assert all(step["row"].flags or laboratory.miss(step) < 3 for step in trial["steps"])
    assert max(trial["peaks"])[0] <= 1


@pytest.mark.parametrize("name", files.rig_names())
def test_each_shipped_rig_finishes_in_an_ordinary_laboratory(tmp_path, name):
    simulation = rcts.Simulation(laboratory="ordinary", seed=len(name))
    run = rcts.run("quick", rig=name, out=tmp_path / "run", simulation=simulation)
    assert (run.state, len(run.results)) == ("finished", 7)


@pytest.mark.parametrize("fault", ["dead-sensor:velocity@15.5", "clipped-sensor:torque@24.1", "slipping-cap:cell@25.2"])
def test_a_fault_is_still_named_in_an_ordinary_laboratory(tmp_path, fault):
    _, ending, problems = campaign.fault_trial(3, tmp_path, fault.replace(":cell", ":specimen"), "ordinary")
    assert (ending, problems) == ("stopped", [])


@pytest.mark.parametrize("seed", [49100, 84135], ids=["a clear search", "a noisy search"])
def test_a_specimen_that_fails_just_after_the_search_is_not_taken_for_a_softer_one(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("specimen-failure") and (ending, problems) == ("stopped", [])
    assert "search_doubted" in {event.kind for event in rcts.open_run(tmp_path / f"fault-{seed}").events()}


@pytest.mark.parametrize("seed", [51087, 51139, 82079], ids=["at a second tip", "gently", "as a probe is cut"])
def test_a_slip_is_named_however_it_begins(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("slipping-cap") and (ending, problems) == ("stopped", [])


@pytest.mark.parametrize(("torque", "clipped"), [(0.003, False), (0.3, True)])
def test_flat_tops_are_blamed_only_on_a_torque_that_stands_out_from_its_noise(torque, clipped):
    loop = SimpleNamespace(torque=torque, torque_scatter=0.001, noise=0.4, phase=0.1, retreat=0.4, flatness=0)
    assert (torsion_fault([loop, loop], SimpleNamespace(clipped=())) is not None) == clipped


@pytest.mark.parametrize("seed", [84063, 84167], ids=["a probe", "a step's last cycle"])
def test_a_burst_that_a_power_cut_spoilt_is_not_taken_for_a_weak_actuator(tmp_path, seed):
    fault, ending, problems = campaign.fault_trial(seed, tmp_path, None, "ordinary")
    assert fault.startswith("power-cycle:generator") and (ending, problems) == ("finished", [])


def test_creep_under_a_probe_that_the_backlash_took_is_not_blamed_on_the_torque_cell(tmp_path):
    stages = [laboratory.RESONANT, {"kind": "torsion", "strain": [1e-4]}]
    assert laboratory.perform(85079, "ordinary", stages, tmp_path)[0].run.state == "finished"


def test_a_step_that_follows_one_cut_in_its_first_cycle_is_approached_by_a_probe(tmp_path):
    stages = [laboratory.RESONANT, {"kind": "torsion", "strain": [1e-4, 2.15e-4]}]
    session = laboratory.perform(91000, "harsh", stages, tmp_path)[0]
    assert "partial: no whole cycle was recorded" in session.run.results[-2].flags
    assert session.run.state == "finished"
    assert all(strain < 1.2 * target for drive, target, strain in true_strains(session) if drive == "torsion")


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


def test_a_steep_curve_still_has_a_modulus_at_no_strain():
    assert 0 < Backbone([Point(1e-5, 40e6, 0.01), Point(2e-5, 10e6, 0.02)]).modulus(1e-30) < math.inf


def test_a_stuck_torque_cell_is_found_by_the_probes_even_if_it_is_noisy(tmp_path):
    fault, ending, problems = campaign.fault_trial(51228, tmp_path, None, "ordinary")
    assert fault.startswith("stuck-sensor:torque") and (ending, problems) == ("stopped", [])
    assert {row.kind for row in rcts.open_run(tmp_path / "fault-51228").results} == {"resonant"}


SLOWLY = {
    "hand-pressures": {"drainage", "cell_pressure", "back_pressure", "axial_load", "stage"},
    "single-channel": {"cable"},
    "analogue-torsion": {"amplifiers"},
}


@pytest.mark.parametrize("name", [*files.rig_names(), "back pressure by hand"])
def test_every_prompt_waits_for_a_slow_operator(start, monkeypatch, name):
    """Each is left until the pressures have been looked at three times."""
    monkeypatch.setattr(rcts.bench.bench, "IDLE_WATCH", 0.0)
    stages = [
        {
            "kind": "consolidate",
            "pressure": "100 kPa",
            "duration": "1 min",
            "back_pressure": "50 kPa",
            "stress_ratio": 2,
        },
        {"kind": "prompt", "message": "Photograph the specimen."},
        {"kind": "resonant", "strain": 2e-6, "drainage": "closed"},
        {"kind": "torsion", "strain": 1e-5, "frequency": "2 Hz", "cycles": 2},
    ]
    rig = name if name in files.rig_names() else rig_with(back_pressure=None)
    session, looks = start(rcts.Protocol.parse({"stage": stages}), rig=rig, ask=True), []
    session._change_specimen = True
    watch = rcts.bench.pressures.watch
    monkeypatch.setattr(rcts.bench.pressures, "watch", lambda at: (looks.append(time.monotonic()), watch(at)))

    def answer_late():
        before = len(looks)
        wait_until(lambda: len(looks) >= before + 3)
        session.answer()

    session.subscribe(lambda event: event.kind == "prompt" and threading.Thread(target=answer_late).start())
    run = rcts.session.complete(session, None)
    answered = [event["control"] for event in run.events() if event.kind == "answered"]
    assert len(answered) == sum(event.kind == "prompt" for event in run.events())
    ranges = set() if run.rig.one_drive else {"resonant_range", "torsion_range"}  # a card's lines move its own
    assert {"cell", "specimen"} | ranges | SLOWLY.get(name, set()) <= set(answered)
    assert len(run.results) == 2 and not [event for event in run.events() if event.kind == "warning"]


def test_pressure_is_still_watched_during_a_prompt(start, monkeypatch):
    monkeypatch.setattr(rcts.bench.bench, "IDLE_WATCH", 0.0)
    session = start(rig=rig_with(back_pressure=None), ask=True)

    def attend(event):
        if event.kind == "prompt" and "back pressure" in event["message"]:
            session._simulator.bench.cell.chamber.regulators["cell_pressure"].set_point = 0.0
        elif event.kind in ("prompt", "warning"):
            session.answer()

    session.subscribe(attend)
    with session:
        session.consolidate("100 kPa", "1 min", back_pressure="50 kPa")
    assert session._simulator.bench.cell.chamber.regulators["cell_pressure"].pressure == pytest.approx(150e3, abs=500)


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
