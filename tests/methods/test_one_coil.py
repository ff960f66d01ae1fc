"""What an installed one-coil cell adds. benchmarks/one_coil.py runs the whole of each case."""

import pytest

from one_coil import STAGES, times_its_interval, trial

pytestmark = pytest.mark.slow

SMALL = {"kind": "resonant", "strain": 1e-6}


def loops(*strains, cycles=3):
    return {"kind": "torsion", "strain": list(strains), "frequency": "1 Hz", "cycles": cycles}


def rows_of(name, *stages):
    problem, rows = trial(name, 3, stages=[STAGES[0], *stages])
    assert not problem
    assert all(row.flags or times_its_interval(row, g, h) < 2 for row, g, h in rows)
    return [row for row, *_ in rows]


@pytest.mark.parametrize("name", ["crosstalk", "offset", "thump"])
def test_the_search_and_the_smallest_step_are_unharmed(name):
    (row,) = rows_of(name, SMALL)
    assert not row.flags and row.strain == pytest.approx(1e-6, rel=0.1)


def test_an_amplifier_that_clips_is_named_and_ends_the_series():
    first, clipped = rows_of("clipping", loops(1e-4, 2.2e-4, 4e-4))
    assert not first.flags and "amplifier_clipped" in clipped.flag_codes


@pytest.mark.parametrize("strains", [(1e-4, 3.4e-4, 1e-3), (6e-4, 1e-3)])
def test_an_amplifier_that_clips_far_under_the_order_is_not_taken_for_a_dead_transducer(strains):
    problem, rows = trial("clipping", 3, "base-torque", [STAGES[0], loops(*strains)])
    assert not problem and {"amplifier_clipped", "held"} & set(rows[-1][0].flag_codes)
    assert all(row.flags or times_its_interval(row, g, h) < 2 for row, g, h in rows)


def test_the_phase_is_not_chased_under_a_regulator_that_hunts():
    rows = rows_of("hunting", SMALL, {"kind": "resonant", "strain": [2e-5, 5e-5]})
    assert rows[-1].cycles < 250 and not any(row.flags for row in rows)


def test_a_specimen_that_resonates_on_the_mount_is_flagged():
    assert "base_motion" in rows_of("on-the-mount", SMALL)[0].flag_codes


def test_the_cells_motion_is_taken_out_of_g_and_of_the_torque_constant():
    # By the closed form, the accelerometer alone would give a G that is 4 % low.
    problem, rows = trial("near-the-mount", 3, stages=[STAGES[0], SMALL, loops(1e-4)])
    assert not problem
    for _, g_error, damping_error in rows:
        assert abs(g_error) < 0.01 and abs(damping_error) < 0.003


@pytest.mark.parametrize(
    ("name", "strains", "gain"), [("eddy-currents", [1e-4], 1), ("settling", [1.9e-3, 2e-3], 0.97)]
)
def test_the_torque_constant_is_weighed_truly(name, strains, gain):
    last = rows_of(name, loops(*strains))[-1]
    assert last.chain_gain == pytest.approx(gain, abs=0.007)


def test_rows_are_flagged_if_faulty_proximitors_hide_the_cells_motion(start):
    with start(rig="stokoe", faults=["reversed-sensor:rotation@0"]) as session:
        (row,) = session.resonant(2e-6)
    assert row.flag_codes == ("base_motion",)
