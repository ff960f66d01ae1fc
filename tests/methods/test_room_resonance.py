"""Resonance in an imperfect room: it is found, measured and checked."""

import csv
import math

import numpy as np
import pytest

import rcts
import rcts.bench.bench
from common import fired_bursts, hyperbolic, true_strains
from rcts.analysis import harmonics
from rcts.analysis.noise import Spectrum
from rcts.methods.resonant.search import greatest_response
from rooms import SOIL, alone, covered, resonant, right, stated, under_their_ceilings
from truth import measured_truth

pytestmark = pytest.mark.slow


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
    assert abs(g / secant - 1) - 0.001 < harmonics.bias(1 - g / 80e6, h - 0.01, 1.0) < abs(g / secant - 1) + 0.005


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
    # Above 1e-5 a step has a budget of cycles, which in the rumble may be too few for h.
    in_rumble = soil.g0 < 20e6
    assert right(rows[1:2], soil) and (covered if in_rumble else right)(rows[2:], soil)
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))
    dwells = [burst for _, burst in fired_bursts(session).values() if burst.cycles > 300]
    assert all(burst.swing / 6 < 1e-5 for burst in dwells)


@pytest.mark.parametrize(
    ("size", "soil", "ratio", "pump"),
    [("hollow", hyperbolic(140, 3.5e-4, 0.0055), 0.55, 18), ("30", hyperbolic(29, 1.6e-3, 0.0065), 0.65, 12)],
)
def test_a_strong_flexural_mode_on_a_shaking_floor_is_not_taken_for_the_specimen(start, size, soil, ratio, pump):
    sizes = {"flexural_share": "22 %", "flexural_ratio": ratio, "floor": "20 um/s", "pump": f"{pump} Hz"}
    session = stated(start, [resonant(1e-6, 4e-6, 1e-5)], size, soil, **sizes)
    steps = [event for event in session.run.events() if event.kind == "step_finished"]
    assert [step["g0"] for step in steps] == pytest.approx([soil.g0] * 3, rel=0.05) and under_their_ceilings(session)


def test_a_pump_at_the_specimens_resonance_is_flagged_and_is_no_fault(start):
    sizes = {"flexural_share": "22 %", "flexural_ratio": 0.65, "floor": "20 um/s", "pump": "18 Hz"}
    session = stated(start, [resonant(1e-6, 4e-6, 1e-5)], "30", hyperbolic(29, 1.6e-3, 0.0065), **sizes)
    assert ["poor_signal" in row.flag_codes for row in session.run.results] == [True] * 3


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


@pytest.mark.pictures
def test_a_check_that_noise_prevented_is_not_reported_as_made(start):
    with start(soil=hyperbolic(20), rig=alone(floor="60 um/s", pump="24 Hz")) as session:
        session.resonant([2e-6, 8e-6])
    report = (session.folder / "report.html").read_text("utf-8")
    assert "In 2 of the 2 resonant steps they were too noisy" in report and "was corrected by" not in report


def test_the_chains_check_finds_the_same_gain_whatever_the_kind_of_damping(start):
    gains = []
    for soil in (hyperbolic(min_damping=0.005, frequency_effect=0.14), hyperbolic(min_damping=0.052)):
        with start(out=f"run{len(gains)}", soil=soil, rig=alone(torque_constant="-8 %")) as session:
            rows = session.resonant([1e-6, 2e-6, 4e-6])
        assert covered(rows, soil) and all(abs(row.chain_gain - 0.92) < row.chain_gain_interval for row in rows)
        gains.append([row.chain_gain for row in rows])
    assert gains[0] == pytest.approx(gains[1], abs=0.01)


def test_a_later_gain_check_serves_the_first_rows_of_a_series(start):
    soil = hyperbolic(30, min_damping=0.08)
    with start(soil=soil, rig=alone(floor="5 um/s", torque_constant="3 %")) as session:
        rows = session.resonant([1e-6, 4e-6, 1e-5])
    first = next(event for event in session.run.events() if event.kind == "step_finished")
    assert [flag.code for flag in first["result"]["flags"]] == ["gain_unchecked"]
    assert not rows[0].flags and covered(rows, soil)
    reopened = rcts.open_run(session.folder).results
    assert [(row.g_mpa, row.damping, row.flags) for row in reopened] == [(r.g_mpa, r.damping, r.flags) for r in rows]
