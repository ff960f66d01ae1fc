"""Each shipped protocol and each kind of stage, judged by the physics that the soil was given."""

import itertools
import math

import numpy as np
import pytest

import random_rigs
import rcts
from common import errors, hyperbolic, specimen
from helpers import cli, rig_with
from rcts.inputs import files
from truth import measured_truth, section_average

pytestmark = pytest.mark.slow


@pytest.fixture
def shipped(tmp_path):
    def run(name):
        done = rcts.run(name, out=tmp_path / "run")
        assert done.state == "finished"
        return done

    return run


def slope(rows):
    return np.polyfit(np.log([r.pressure_kpa for r in rows]), np.log([r.g_mpa for r in rows]), 1)[0]


def test_every_shipped_protocol_has_a_test():
    tested = {"yokota", "stiffness"} | {name[5:].replace("_", "-") for name in globals() if name.startswith("test_")}
    assert set(files.protocol_names()) <= tested


def test_quick(shipped):
    rows = shipped("quick").results
    assert [row.flags for row in rows] == [()] * 7
    assert rows[0].g_mpa == pytest.approx(652 * 0.0980665, rel=0.02)  # Yokota's worked example
    assert sorted(rows, key=lambda row: -row.g_mpa) == sorted(rows, key=lambda row: row.damping) == rows


def test_kuribayashi(shipped):
    rows = shipped("kuribayashi").results
    assert len(rows) == 36
    smallest, largest = [[row for row in rows if row.step == step] for step in (1, 6)]
    assert slope(smallest) == pytest.approx(0.38, abs=0.02)
    assert slope(largest) > 0.45  # as in the paper, the exponent grows with strain
    assert all(row.damping_decay == pytest.approx(row.damping, abs=1.5e-3) for row in smallest)
    assert [row.void_ratio for row in smallest] == sorted((row.void_ratio for row in smallest), reverse=True)
    assert smallest[0].void_ratio == pytest.approx(0.7, abs=0.005)
    assert smallest[0].radius_mm == pytest.approx(40, abs=0.05)


def test_kuribayashi_stress_ratio(shipped):
    rows = [row for row in shipped("kuribayashi-stress-ratio").results if row.step == 1]
    assert [row.effective_stress_kpa for row in rows] == pytest.approx([98.07] * 7, rel=0.01)
    area = math.pi * (0.05**2 - 0.03**2)
    assert [row.axial_load_n / area / 98066.5 for row in rows] == pytest.approx([0, 0.5, 1, 1.3, 1, 0.5, 0], abs=0.01)
    # This soil loses half of its stiffness for each unit of q/p beyond 1.
    assert [row.g_mpa / rows[0].g_mpa for row in rows] == pytest.approx([1, 1, 1, 0.85, 1, 1, 1], abs=0.01)


def test_saito(shipped):
    rows = shipped("saito").results
    smallest = [row for row in rows if row.kind == "resonant" and row.step == 1]
    assert smallest[0].g_mpa == pytest.approx(179 * 0.0980665, rel=0.01)
    assert slope(smallest) == pytest.approx(0.88, abs=0.02)
    for last, first in [(a, b) for a, b in itertools.pairwise(rows) if (a.kind, b.kind) == ("resonant", "torsion")]:
        assert first.g_mpa == pytest.approx(last.g_mpa, rel=0.02)
    assert rows[-1].strain == pytest.approx(1e-2, rel=0.2)
    assert rows[-1].pore_pressure_kpa > 10


def test_stokoe(tmp_path):
    """On its own cell it runs to its report with no prompt."""
    result = cli("run", "stokoe", "--rig", "stokoe", "--ask", "--out", tmp_path / "run")
    run = rcts.open_run(tmp_path / "run")
    assert (result.returncode, run.state) == (0, "finished")
    assert not [event for event in run.events() if event.kind == "prompt"]
    assert (tmp_path / "run" / "report.pdf").exists()
    last_readings = [[row for row in run.results if row.stage == stage][-1] for stage in (1, 2, 3, 9, 10)]
    in_situ = 1.2 * 98.0665
    assert [row.pressure_kpa / in_situ for row in last_readings] == pytest.approx([0.25, 0.5, 1, 2, 4])
    assert slope(last_readings) == pytest.approx(rcts.load_soil("alluvial-sand").pressure_exponent, abs=0.02)
    for stage in (5, 12):
        assert [row.frequency_hz for row in run.results if row.stage == stage] == pytest.approx([0.1, 0.5, 2, 10] * 2)


def test_jgs_0543(shipped):
    run = shipped("jgs-0543")
    assert [row.cycle for row in run.results] == [10] * 10
    assert [cycle.cycle for cycle in run.cycles if cycle.reported] == [5, 10] * 10
    assert run.results[-1].strain == pytest.approx(1e-2, rel=0.2)


def test_cyclic_strength(shipped):
    run = shipped("cyclic-strength")
    checks = [event["b_value"] for event in run.events() if event.kind == "b_check"]
    assert checks == sorted(checks) and checks[0] < 0.5 and checks[-2] < 0.95 <= checks[-1]
    before, failure = run.results
    assert before.pore_pressure_kpa == pytest.approx(50 * len(checks), abs=0.5)
    assert 3 < failure.cycles_to_failure < 100
    assert len(run.cycles) == int(failure.cycles_to_failure)
    assert run.cycles[0].stress_kpa == pytest.approx(0.2 * 117.68, rel=0.05)
    assert run.cycles[0].mean_strain > 0
    pore = [cycle.pore_pressure_kpa for cycle in run.cycles]
    assert pore == sorted(pore) and pore[-1] - before.pore_pressure_kpa > 0.4 * 117.68


def test_irregular(shipped):
    run = shipped("irregular")
    before, shaken, after = run.results
    ordered = np.loadtxt(files.find_protocol("irregular").with_suffix(".csv"), delimiter=",", skiprows=1)
    record, sensor = run.record(shaken.record), run.rig.signals.torque
    torque = np.interp(ordered[:, 0] + record.start, record.time, sensor.measure(record.signal("torque")))
    assert 4 * torque / (3 * math.pi * 0.025**3) / 1e3 == pytest.approx(ordered[:, 1], abs=1)
    assert after.effective_stress_kpa < 0.95 * before.effective_stress_kpa
    assert after.g_mpa < before.g_mpa
    assert any("G0 has dropped" in flag for flag in after.flags)
    assert "samples" in (run.path / "inputs" / "protocol.toml").read_text()


def test_a_stronger_pulse_fails_sooner(start):
    soil = hyperbolic(pressure_exponent=0.5, reference_strain_exponent=0.5, pore_pressure_rate=80)
    counts = []
    for ratio in (0.02, 0.15, 0.2):
        with start(soil=soil, out=str(ratio)) as session:
            session.consolidate("100 kPa", "1 s")
            stage = {"cyclic_stress_ratio": ratio, "frequency": "2 Hz", "max_cycles": 40, "failure_strain": 0.005}
            counts.append(session.run_stage({"kind": "cyclic-strength", **stage})[0].cycles_to_failure)
    assert math.isnan(counts[0]) and counts[1] > counts[2]


KNOWN_SKEW = {"uncertainty__skew": "0.05 ms"}  # the shipped files admit to 0.5 ms, which flags h in fast torsion


def test_fast_torsion_is_flagged_where_the_skew_that_the_file_admits_would_spoil_h(start):
    with start(rig=rig_with(imperfections={"skew": "0.5 ms"})) as session:
        (row,) = session.torsion(1e-4, frequency="10 Hz", cycles=6)
    assert errors(row, specimen(), hyperbolic())[1] > 3
    assert row.flag_codes == ("skew",)


@pytest.mark.parametrize("frequency", ["0.01 Hz", "10 Hz"])
@pytest.mark.parametrize("control", ["stress", "strain"])
def test_torsion_under_either_control_at_both_ends_of_its_band(start, control, frequency):
    with start(rig=rig_with(**KNOWN_SKEW)) as session:
        rows = session.torsion([1e-4, 3e-4], control=control, frequency=frequency, cycles=2 if "0." in frequency else 6)
    for row in rows:
        assert not row.flags
        assert max(errors(row, specimen(), hyperbolic())) < 1
        assert row.strain == pytest.approx(row.target_strain, rel=0.03 if control == "strain" else 0.2)


def test_steps_of_stress(start):
    with start() as session:
        rows = session.torsion(stress=["5 kPa", "20 kPa"], frequency="1 Hz", cycles=3)
    assert [row.stress_kpa for row in rows] == pytest.approx([5, 20], rel=0.03)
    assert all(max(errors(row, specimen(), hyperbolic())) < 1 for row in rows)


@pytest.mark.parametrize("rig", ["keysight", "analogue-torsion"])
@pytest.mark.parametrize(("frequency", "control"), [("2 Hz", "stress"), ("5 Hz", "stress"), ("5 Hz", "strain")])
def test_fast_torsion_is_right_or_flagged(start, frequency, control, rig):
    """The drive's inertia carries on past the torque's peak, and is stopped sharply at the loop's tip."""
    with start(rig=rig_with(rig, **KNOWN_SKEW)) as session:
        rows = session.torsion([1e-4, 5e-4, 2e-3, 1e-2], frequency=frequency, cycles=4, control=control)
    assert [row.strain for row in rows] == sorted(row.strain for row in rows)
    assert not any(row.flags for row in rows[:2])
    assert all(row.flags or max(errors(row, specimen(), hyperbolic())) < 1 for row in rows)


def test_an_oscilloscopes_noise_is_not_taken_for_a_sharp_tip(start):
    soil = hyperbolic(120, 6e-4, 0.015)
    with start(rig="analogue-torsion", soil=soil) as session:
        session.torsion([2e-4, 7e-4], frequency="1 Hz", cycles=8)
    later = [cycle for cycle in session.run.cycles if cycle.cycle > 1]
    truth = [section_average(cycle.strain, 0.025, 0, 120, 6e-4, 0.015)[0] for cycle in later]
    assert [cycle.g_mpa for cycle in later] == pytest.approx(truth, rel=0.02)


def test_a_faint_torque_is_not_taken_for_a_dead_rotation_sensor(start):
    with start(soil="alluvial-clay") as session:
        session.consolidate("100 kPa", "10 min")
        rows = session.torsion([1e-5, 1e-4], frequency="2 Hz", cycles=5)
    assert (session.run.state, "poor signal" in rows[0].flags) == ("finished", True)


def test_a_ratcheting_loop_keeps_its_stress(start):
    soil = hyperbolic(pressure_exponent=0.5, reference_strain_exponent=0.5, pore_pressure_rate=30)
    stage = {"kind": "cyclic-strength", "cyclic_stress_ratio": 0.15, "sustained_stress_ratio": 0.1}
    with start(soil=soil) as session:
        session.consolidate("100 kPa", "1 min")
        (row,) = session.run_stage(stage | {"frequency": "0.5 Hz"})
    assert row.cycles_to_failure > 20 and not any("ordered" in flag for flag in row.flags)
    assert min(cycle.stress_kpa for cycle in session.run.cycles) > 10


def test_a_resonant_g_that_is_not_the_secant_is_flagged(start):
    soil = hyperbolic(reference_strain=2e-4)
    with start(soil=soil) as session:
        rows = session.resonant([1e-6, 5e-5, 1e-4])
    for row in rows:
        assert ("strongly_softened" in row.flag_codes) == (errors(row, specimen(), soil)[0] > 1)
    assert rows[-1].flags


def test_leftover_hum_is_not_taken_for_a_broken_signal():
    assert random_rigs.perform(3051, [random_rigs.RESONANT | {"strain": [1e-6, 2.15e-6]}])[0] == "finished"


def test_noise_in_damping_does_not_overstrain_the_next_step():
    *_, peaks = random_rigs.perform(4116, [random_rigs.RESONANT])
    assert max(peaks)[0] <= 1


def test_a_burst_at_the_drives_least_can_be_repeated_after_its_gain_has_read_higher(start):
    """A generator with a minimum of 10 mV, and a torque constant that is 3 % high."""
    rig = rig_with(
        generator__driver="keysight-33220a",
        torsion_drive__channel=1,
        resonant_drive__lowest_frequency="12 Hz",
        imperfections={"torque_constant": "3 %"},
    )
    with start(soil=hyperbolic(30, min_damping=0.02), size="30", rig=rig) as session:
        (row,) = session.resonant(1e-6)
    assert "held" in row.flag_codes and row.strain < 5e-6


def test_damping_three_ways(start):
    soil = hyperbolic(reference_strain=1e-3, min_damping=0.03)
    with start(soil=soil) as session:
        small, large = session.resonant([2e-6, 1e-4], search="sweep")
    expected = section_average(small.strain, 0.025, 0, 80e6, 1e-3, 0.03)[1]
    assert [small.damping, small.damping_decay, small.damping_half_power] == pytest.approx([expected] * 3, abs=6e-4)
    assert not small.flags
    assert large.flags == ("half-power damping unreliable: the response is not linear",)
    assert large.damping_decay == pytest.approx(
        section_average(large.decay_strain, 0.025, 0, 80e6, 1e-3, 0.03)[1], abs=2e-3
    )


@pytest.mark.parametrize("damping", [0.01, 0.03])
def test_a_wrong_torque_constant_is_measured_and_flagged(start, damping):
    with start(soil=hyperbolic(min_damping=damping)) as session:
        session.resonant(2e-6)
    (row,) = rcts.reduce(session.folder, rig=rig_with(resonant_drive__torque_constant="0.35 N*m/A")).results
    assert row.flag_codes == ("gain_far_off",)
    assert row.chain_gain == pytest.approx(0.5 / 0.35, rel=0.02)
    assert row.damping == pytest.approx(section_average(2e-6, 0.025, 0, 80e6, 5e-4, damping)[1], abs=0.0005)


def test_intervals_follow_the_stated_uncertainty(start):
    with start() as session:
        session.resonant(1e-5)
        session.torsion(2e-5, frequency="1 Hz", cycles=3)
    exact = {key: f"0 {value.partition(' ')[2]}" for key, value in rcts.load_rig().table()["uncertainty"].items()}
    rough = specimen(uncertainty={"diameter": "0.5 mm", "height": "0 mm", "mass": "0 g"})
    for row in rcts.reduce(session.folder, specimen=rough, rig=rig_with(uncertainty=exact)).results:
        # G goes as the inverse fourth power of the diameter.
        assert math.sqrt(row.g_interval_mpa**2 - row.g_noise_mpa**2) / row.g_mpa == pytest.approx(0.04, rel=0.01)


CLAY = {"compressibility": 0.05, "consolidation_coefficient": "1 mm2/s", "pressure_exponent": 0.5, "ageing": 0.1}


def test_consolidation_ends_on_settlement_rate_with_g0_against_log_time(start):
    with start(soil=hyperbolic(**CLAY)) as session:
        rows = session.consolidate("200 kPa", "10 h", settlement_rate="0.01 mm/h", g0_readings=True, ramp="2 min")
        (last,) = session.resonant(1e-6)
    # The pore pressure dies away with a time constant of H²/(π²·cv) = 1013 s.
    assert 5 * 1013 < last.age_s < 9 * 1013
    begun = [event.time for event in session.run.events() if event.kind in ("pressure_set", "step_started")]
    assert np.subtract(begun[1:-1], begun[0]) == pytest.approx(120 * 2 ** np.arange(len(rows)), abs=1)
    assert [row.g_mpa for row in rows] == sorted(row.g_mpa for row in rows)
    assert not last.flags
    shrunk = (1 - 0.05 * math.log10(220 / 20)) ** (1 / 3)
    assert (last.height_mm, last.radius_mm) == pytest.approx((100 * shrunk, 50 / 3 * shrunk), rel=1e-3)
    expected = 80 * (200 / 98.0665) ** 0.5 * (1 + 0.1 * math.log10(1 + last.age_s / 3600))
    assert last.g_mpa == pytest.approx(expected, rel=0.007)
    ordered = [event["cell"] for event in session.run.events() if event.kind == "loads_ordered"]
    assert np.diff([0, *ordered]) == pytest.approx(5e3)


def test_a_rig_without_controllers_asks_for_each_load(start):
    with start(rig=rig_with(cell_pressure=None, back_pressure=None, ram_pressure=None)) as session:
        session.consolidate("100 kPa", "1 min", stress_ratio=2, back_pressure="200 kPa")
        (row,) = session.resonant(1e-6)
    asked = [event["message"] for event in session.run.events() if event.kind == "prompt"]
    for last in ("cell pressure to 275.0 kPa", "back pressure to 200.0 kPa", "axial load to 147 N"):
        assert [message for message in asked if message.startswith(f"Set the {last[:10]}")][-1] == f"Set the {last}."
    assert row.effective_stress_kpa == pytest.approx(100, abs=0.1)


def test_a_specimen_that_will_not_saturate_is_flagged_to_the_end(start):
    with start(soil=hyperbolic(saturation=0.8)) as session:
        session.run_stage({"kind": "saturate", "max_back_pressure": "100 kPa", "hold": "1 min"})
        session.consolidate("50 kPa", "1 min")
        (row,) = session.resonant(1e-6)
    assert row.flags[0].startswith("not saturated")


@pytest.mark.parametrize(
    ("soil", "flaws"),
    [
        (hyperbolic(min_damping=0.25), {}),
        (hyperbolic(min_damping=0.003, reference_strain=2e-3), {"second_mode": "130 Hz"}),
        (hyperbolic(48.3), {"hum": "2 mV"}),  # resonates at 50 Hz
        (hyperbolic(2.2), {}),  # and this at 11 Hz
    ],
)
def test_hard_cases(start, soil, flaws):
    with start(soil=soil, rig=rig_with(imperfections=flaws)) as session:
        rows = session.resonant([1e-6, 2.5e-6])
    assert all(max(errors(row, specimen(), soil)) < 0.5 for row in rows)
    assert not any(row.flags for row in rows)
    assert all(("heavily damped" in row.remarks) == (soil.min_damping > 0.1) for row in rows)


def test_a_peak_that_leans_past_a_jump_is_still_measured_at_resonance(start):
    soil = hyperbolic(reference_strain=3e-4, min_damping=0.003, masing_fraction=0.15)
    with start(soil=soil) as session:
        (row,) = session.resonant(1e-4)
    assert row.phase_deg == pytest.approx(90, abs=5) and "peak_jumps" not in row.flag_codes
    assert row.strain == pytest.approx(1e-4, rel=0.1)
    g, h = measured_truth("resonant", row.strain, 0.025, 0, soil)
    assert (row.g_mpa * 1e6, row.damping) == (pytest.approx(g, rel=0.005), pytest.approx(h, abs=0.002))
