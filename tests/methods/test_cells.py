"""Cells whose coils do both tests from a card, and rigs whose switches need no hands."""

import math
import subprocess
import sys

import numpy as np
import psutil
import pytest

import campaign
import mishaps
import rcts
from common import errors, hyperbolic, outputs_off, specimen, true_strains
from helpers import rig_with, wait_until
from rcts.bench.serving import disturbed
from rcts.inputs.files import to_toml
from rcts.runs.folder import RunFolder
from rooms import resonant, stated
from truth import secant_truth

pytestmark = pytest.mark.slow

SOIL = hyperbolic()
CARD_RIGS = ("stokoe", "base-torque")
VOLTAGE = {"resonant_drive__amplifier": "voltage"}
BOTH_TESTS = [
    {"kind": "resonant", "strain": [2e-6, 2e-5]},
    {"kind": "torsion", "strain": [1e-4, 3e-4], "frequency": "1 Hz", "cycles": 4},
]


def performed(start, stages, rig, **keys):
    with start(rcts.Protocol.parse({"stage": stages}), rig=rig, **keys) as session:
        session.run_protocol()
    return session


def assert_true(rows, soil=SOIL):
    assert rows and [row.flags for row in rows] == [()] * len(rows)
    assert max(max(errors(row, specimen(), soil)) for row in rows) <= 1


def kinds(session):
    return {event.kind for event in session.run.events()}


@pytest.mark.parametrize("name", CARD_RIGS)
def test_steps_beyond_the_coils_are_foretold_held_and_flagged(start, name):
    soil, stages = hyperbolic(120, 1e-3), [{"kind": "torsion", "strain": [1e-4, 2.5e-4, 1e-3, 1e-2], "cycles": 3}]
    # 95 % of the limit of 1.5 N·m, over Ip/r of the specimen.
    stress = 0.95 * 1.5 / (math.pi * 0.025**4 / 2) * 0.025 * 2 / 3
    plan = rcts.check(rcts.Protocol.parse({"stage": stages}), specimen=specimen(), rig=name)
    assert f"at most {stress / 1e3:.3g} kPa" in " ".join(plan.notes)
    session = performed(start, stages, name, soil=soil)
    *reached, held = session.run.results
    assert_true(reached, soil)
    assert "held at the torque limit" in held.flags and held.stress_kpa == pytest.approx(stress / 1e3, rel=0.03)
    assert (len(reached), "step_skipped" in kinds(session), outputs_off(session._simulator.bench)) == (2, True, True)


def test_a_soft_specimen_is_held_inside_the_proximitors_range(start):
    stages = [{"kind": "torsion", "strain": [1e-4, 3e-4, 1e-3, 2e-3, 1e-2], "frequency": "0.5 Hz", "cycles": 3}]
    session = performed(start, stages, "stokoe", soil=hyperbolic(8, 2e-3))
    last = session.run.results[-1]
    assert "held at the proximitors' range" in last.flags and 0.5 < last.rotation_rad * 0.03 / 1e-3 < 1
    assert all(strain < 1.2 * target for drive, target, strain in true_strains(session) if drive == "torsion")


@pytest.mark.parametrize("opened", [True, False], ids=["coils opened", "coils left connected"])
@pytest.mark.parametrize("name", CARD_RIGS)
def test_each_method_takes_out_its_own_share_of_back_emf(start, name, opened):
    soil = hyperbolic(8, 5e-3, 0.005)  # it resonates at 20 Hz, where back-EMF is more than its own damping
    rig = rig_with(name, **VOLTAGE, **({} if opened else {"switches__coils": None}))
    session = performed(start, [{"kind": "resonant", "strain": [2e-6, 1e-5]}, BOTH_TESTS[1]], rig, soil=soil)
    assert_true(rows := session.run.results, soil)
    assert [row.damping_decay for row in rows[:2]] == pytest.approx([row.damping for row in rows[:2]], abs=5e-4)
    # The simulated decay itself: with the coils connected it has c/(2Jω) more, where c = K²R/Z².
    record = RunFolder(session.folder).records.load(rows[1].record)
    turns = (record.time - record.start) * record.frequency - record.cycles
    turned = record.signal("velocity") * np.exp(-2j * np.pi * turns)
    sizes = [abs(turned @ np.sin(np.pi * np.clip((turns - first) / 4, 0, 1)) ** 2) for first in (1, 7)]
    omega = 2 * math.pi * record.frequency
    dashpot = rig.apparatus.dashpot(record.frequency) + (not opened) * 0.5**2 * 40 / (40**2 + (0.03 * omega) ** 2)
    expected = rows[1].damping + dashpot / (2 * 3.04e-3 * omega)
    assert math.log(sizes[0] / sizes[1]) / (2 * math.pi * 6) == pytest.approx(expected, abs=5e-4)


def test_a_blind_search_on_a_voltage_amplifier_stays_under_its_ceiling(start):
    """Far above resonance the current lags by nearly π/2, and to cut it at the burst's end would kick the head."""
    rig, soil = rig_with("stokoe", **VOLTAGE), hyperbolic(3, 5e-3, 0.005)
    protocol = rcts.Protocol.parse({"stage": BOTH_TESTS[:1]})
    with (
        pytest.raises(rcts.RunFailed),
        start(protocol, rig=rig, soil=soil, faults=["dead-sensor:velocity@1"]) as session,
    ):
        session.run_protocol()
    assert max(event["frequency"] for event in session.run.events() if event.kind == "burst_started") > 500
    assert max(strain for _, _, strain in true_strains(session)) < 5e-6


@pytest.mark.parametrize("inductance", ["50 mH", "150 mH"])
def test_the_end_of_a_burst_whose_current_lags_is_no_broken_signal(start, inductance):
    """At 64 Hz these coils lag by 53° and 76°."""
    rig = rig_with("stokoe", **VOLTAGE, resonant_drive__resistance="15 ohm", resonant_drive__inductance=inductance)
    assert_true(performed(start, BOTH_TESTS[:1], rig).run.results)


def test_neither_ringing_nor_offset_takes_a_soft_specimen_past_the_searchs_ceiling(start):
    """It resonates near 12 Hz with 0.4 % of damping, and the floor hides that for more than one sweep."""
    changes = {"apparatus__inertia": "7.9e-3 kg*m2", "apparatus__damping": "1e-3 N*m*s/rad"}
    sizes = {"floor": "9 um/s", "pump": "54 Hz", "generator_offset": "-8 mV", "drive_offset": "0.4 mV"}
    session = stated(start, [resonant(4e-6)], "30", hyperbolic(27, 8e-4, 0.004), rig="stokoe", changes=changes, **sizes)
    assert sum(event["frequency"] < 11 for event in session.run.events() if event.kind == "burst_started") > 1
    assert session.run.state == "finished" and max(strain for _, _, strain in true_strains(session)) < 5e-6


def test_torsion_does_not_rest_on_the_torque_constant_in_the_file(start):
    rows = performed(start, BOTH_TESTS, rig_with("stokoe", imperfections={"torque_constant": "-12 %"})).run.results
    assert_true(rows[2:])
    assert rows[-1].chain_gain == pytest.approx(0.88, abs=0.005)


@pytest.mark.parametrize("damping", [0.045, 0.24])
def test_a_heavy_specimen_does_not_spoil_the_weighing_unnoticed(tmp_path, damping):
    soil, sample = hyperbolic(12, 2e-3, damping), specimen("hollow")
    stages, simulation = rcts.Protocol.parse({"stage": BOTH_TESTS[1:]}), rcts.Simulation(soil=soil)
    for row in rcts.run(stages, specimen=sample, rig="stokoe", out=tmp_path / "run", simulation=simulation).results:
        assert abs(row.chain_gain - 1) < row.chain_gain_interval
        assert row.flags or max(errors(row, sample, soil)) <= 1


def test_sway_cancels_between_the_proximitors(start):
    session = performed(start, BOTH_TESTS[1:], rig_with("stokoe", imperfections={"flexural_share": "15 %"}))
    assert_true(rows := session.run.results)
    record = RunFolder(session.folder).records.load(rows[-1].record)
    first, second = (np.ptp(record.signal(probe)) for probe in ("proximitor_1", "proximitor_2"))
    assert first / second == pytest.approx(1.15 / 0.85, rel=0.03)


def test_springs_that_take_most_of_the_torque_are_no_fault_of_the_base(start):
    soil, rig = hyperbolic(10, 2e-4), rig_with("base-torque", apparatus__spring="100 N*m/rad")  # the soil's is 61
    stages = [BOTH_TESTS[0], {"kind": "torsion", "strain": [1e-4, 2e-4, 4e-4, 8e-4], "frequency": "1 Hz", "cycles": 4}]
    assert_true(performed(start, stages, rig, soil=soil).run.results[2:], soil)


def test_the_interval_on_h_allows_for_springs_beside_a_creeping_soil(start):
    """The springs take most of the torque, and G rises by 4 % a decade, which puts h 1 % above that under a sine."""
    stages = [{"kind": "resonant", "strain": [3e-5]}, {"kind": "torsion", "strain": [1e-4, 2e-4, 5e-4, 1e-3]}]
    soil = hyperbolic(28, 3.6e-4, 0.018, curvature=0.76, masing_fraction=0.54, frequency_effect=0.042)
    session = stated(start, stages, "30", soil, rig="base-torque", changes={"apparatus__spring": "8.3 N*m/rad"})
    row = session.run.results[-1]
    truth = secant_truth("torsion", row.strain, 0.015, 0, soil, row.frequency_hz, 0)[1]
    assert abs(row.damping - truth) < row.damping_interval < 0.02 * truth


def test_the_base_gives_g_and_h_without_the_heads_constants(start, tmp_path):
    session = performed(start, BOTH_TESTS, rig_with("base-torque", imperfections={"noise": 0}))
    assert_true(rows := session.run.results)
    assert (rows[1].g_base_mpa, rows[1].damping_base) == pytest.approx((rows[1].g_mpa, rows[1].damping), rel=0.02)
    wrong = rig_with("base-torque", apparatus__inertia="3.6e-3 kg*m2", apparatus__spring="50 N*m/rad")
    again = rcts.reduce(session.folder, rig=wrong).results
    assert again[1].g_base_mpa == pytest.approx(rows[1].g_base_mpa, rel=0.002)
    assert "the torques at the base and on the head disagree" in again[1].flags
    assert again[-1].g_mpa == pytest.approx(rows[-1].g_mpa, rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"imperfections": {"card": 6211, "noise": 0}, "switches__drainage": None, "card__cut_out": "timer relay"},
        {
            "imperfections": {"card": 4431, "noise": 0},
            "switches": None,
            "card__cut_out": "timer relay",
            **dict.fromkeys(f"signals__{name}" for name in ("axial_displacement", "pore_pressure", "volume_change")),
            "signals__velocity__iepe": True,
            "signals__velocity__coupling": "0.8 Hz",
        },
    ],
    ids=["multiplexed", "delta-sigma"],
)
def test_a_cards_skew_filter_and_coupling_are_taken_out(start, changes):
    for g in (10, 300):
        soil = hyperbolic(g, 2e-3)
        stages = [
            {"kind": "resonant", "strain": 9e-6},
            {"kind": "torsion", "strain": 2e-5, "frequency": "2 Hz", "cycles": 4},
        ]
        rows = performed(start, stages, rig_with("stokoe", **changes), soil=soil, out=str(g)).run.results
        assert_true(rows, soil)
        assert abs(rows[0].chain_phase_deg) < 0.1  # so the check of the chain had nothing to mend


def test_a_card_can_drive_an_actuator_too(start):
    rig = rig_with(
        "stokoe",
        torsion_drive={"channel": 1, "ranges": [{"name": "only", "gain": "0.2 N*m/V"}]},
        signals__torque={"recorder": "card", "channel": 7, "full_scale": "2 N*m", "output": "9 V"},
        imperfections={"generator_offset": "8 mV"},
    )
    assert_true(performed(start, BOTH_TESTS, rig).run.results)


@pytest.mark.parametrize("name", ["keysight", "stokoe"])
def test_a_stiff_specimen_is_true_once_the_drives_stiffness_is_calibrated(tmp_path, name):
    rcts.init(tmp_path)
    soil, path = hyperbolic(500, 1e-3), tmp_path / "served.toml"
    stages = rcts.Protocol.parse({"stage": [{"kind": "resonant", "strain": 2e-6}]})
    flexible = rig_with(name, apparatus__drive_stiffness="3e4 N*m/rad")
    with rcts.serve(path, rig=flexible, simulation=rcts.Simulation(soil=soil)) as served:
        table = served.table()
        del table["apparatus"]["drive_stiffness"]
        path.write_text(to_toml(rcts.Rig.parse(table)))
        (before,) = rcts.run(stages, specimen=specimen(), rig=path, out=tmp_path / "before").results
        rcts.calibrate(path, ["inertia", "stiffness"])
        after = rcts.run(stages, specimen=specimen(), rig=path, out=tmp_path / "after").results
    assert before.g_mpa == pytest.approx(500 * (1 - 0.093), rel=0.01)
    assert_true(after, soil)


@pytest.mark.parametrize(
    ("name", "changes"), [("stokoe", VOLTAGE | {"switches__coils": None}), ("base-torque", {})], ids=CARD_RIGS
)
def test_calibration_recovers_hidden_constants(tmp_path, name, changes):
    rcts.init(tmp_path)
    path, true = tmp_path / "served.toml", disturbed(rig := rig_with(name, **changes), 7)
    with rcts.serve(path, rig=rig, simulation=rcts.Simulation(soil=SOIL, seed=7), hidden=True):
        rcts.calibrate(path)
        assert all(finding.ok for finding in rcts.check_rig(path, burst=True, specimen=tmp_path / "bar.toml"))
        run = rcts.run(rcts.Protocol.parse({"stage": BOTH_TESTS}), specimen=specimen(), rig=path, out=tmp_path / "run")
    found = rcts.load_rig(path)
    assert found.apparatus.inertia == pytest.approx(true.apparatus.inertia, rel=0.005)
    assert found.apparatus.series_compliance == pytest.approx(true.apparatus.series_compliance, rel=0.05)
    assert found.apparatus.base_inertia == pytest.approx(true.apparatus.base_inertia, rel=0.15)
    assert found.apparatus.dashpot(30) == pytest.approx(true.apparatus.dashpot(30), rel=0.15)
    assert found.resonant_drive.torque_constant == pytest.approx(true.resonant_drive.torque_constant, rel=0.01)
    assert found.signals.rotation.output == pytest.approx(true.signals.rotation.output, rel=0.002)
    assert_true(run.results)


def test_a_bench_rig_needs_no_hands_with_switches_on_its_bridge(start):
    lines = {
        "resonant_range": {"low": [], "middle": [1], "high": [2]},
        "torsion_range": {"low": [], "high": [3], "rotation": [4]},
        "amplifier": {"off": [], "on": [5]},
        "coils": {"open": [], "connected": [6]},
        "drainage": {"closed": [], "open": [7]},
    }
    rig = rig_with(switches={name: {"device": "bridge", "lines": each} for name, each in lines.items()})
    stages = [{"kind": "consolidate", "pressure": "100 kPa", "duration": "10 min"}, *BOTH_TESTS]
    stages[-1] = stages[-1] | {"drainage": "closed"}
    plan = rcts.check(rcts.Protocol.parse({"stage": stages}), specimen=specimen(), rig=rig)
    assert not any(stage.operator for stage in plan.stages)
    session = performed(start, stages, rig, ask=True)
    assert_true(session.run.results)
    bench = session._simulator.bench
    assert ("prompt" in kinds(session), bench.cell.chamber.drained, outputs_off(bench)) == (False, False, True)


def test_a_valve_is_put_back_after_the_card_restarts(start):
    stages = [{"kind": "consolidate", "pressure": "100 kPa", "duration": "10 min"}, BOTH_TESTS[0]]
    session = performed(start, stages, "stokoe", faults=["power-cycle:card@3.5"])
    assert_true(session.run.results)
    assert session._simulator.bench.cell.chamber.drained


SCRIPT = """
import sys, rcts
stages = rcts.Protocol.parse({"stage": [{"kind": "torsion", "strain": 2e-5, "cycles": 500}]})
rcts.run(stages, rig=sys.argv[2], out=sys.argv[1], simulation=rcts.Simulation(speed=30))
"""


@pytest.mark.parametrize("card", [6361, 6211], ids=["by the watchdog alone", "with no watchdog, by the guardian"])
def test_after_a_kill_the_coils_carry_no_current(simulator, tmp_path, card):
    changes = {"imperfections": {"card": card}, "switches__drainage": None, "card__cut_out": "timer relay"}
    made = simulator(rig_with("stokoe", **changes))
    cell = made.bench.cell
    with made.served(1.0) as clock:
        addresses = {f"{role}__address": address for role, address in made.addresses.items()}
        (tmp_path / "rig.toml").write_text(to_toml(rig_with("stokoe", simulator=clock, **addresses, **changes)))
        process = subprocess.Popen([sys.executable, "-c", SCRIPT, tmp_path / "run", tmp_path / "rig.toml"])
        wait_until(
            lambda: cell.driving and cell.excitations[-1].drive == "torsion" and cell.excitations[-1].cycles > 400, 120
        )
        if card == 6361:
            for guardian in psutil.Process(process.pid).children():
                guardian.kill()
        with made.bench._lock:
            process.kill()
            killed = made.bench.time
        process.wait()
        wait_until(lambda: not cell.driving and cell.coil_torque == 0, 60)
        if card == 6211:
            wait_until(lambda: outputs_off(made.bench), 60)
    assert cell.excitations[-1].cycles < 400
    if card == 6361:
        assert cell.excitations[-1].end - killed < 1


def test_the_check_says_what_a_kill_can_leave():
    def said(**changes):
        return next(f.text for f in rcts.check_rig(rig_with("stokoe", **changes)) if f.subject == "watchdog")

    assert "within 0.8 s" in said()
    assert "steady current" in said(imperfections={"card": 6211}, switches__drainage=None)
    assert "steady current" in said(switches__amplifier=None, switches__coils=None)


@pytest.mark.parametrize(
    "fault",
    [
        "dropped-link:card@8.5",
        "late-reply:card@17.5",
        "power-cycle:card@17.5",
        "dead-sensor:rotation@3",
        "dead-sensor:current@17.3",
    ],
)
def test_faults(tmp_path, fault):
    _, ending, problems = campaign.fault_trial(3, tmp_path, fault, rig="stokoe")
    assert (ending, problems) == ("finished" if fault.startswith(campaign.PASSING) else "stopped", [])


def test_a_script_that_is_interrupted_can_still_stop_the_simulated_card(tmp_path):
    assert mishaps.interrupted_script(mishaps.Case(71004, tmp_path, "quiet", "stokoe")) == []


def test_kills(tmp_path):
    landed, problems = campaign.kill_trial(2, 2, tmp_path, rig="stokoe")
    assert (landed.total(), problems) == (2, [])
