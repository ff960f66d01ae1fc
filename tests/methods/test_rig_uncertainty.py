"""A rig or a soil that is worse than the files admit: the run finds out, and its rows and its bursts allow for it."""

import math

import pytest

from common import hyperbolic, true_strains
from rcts.analysis.rig_uncertainty import range_error
from rooms import SHORT, alone, covered, resonant, stated, torsion, under_their_ceilings

pytestmark = pytest.mark.slow

STRAINS = [2e-6, 5e-6, 1e-5, 2e-5, 5e-5]


def finished(session, key):
    return [event.data.get(key) for event in session.run.events() if event.kind == "step_finished"]


def test_only_levels_that_cannot_be_one_show_a_range_error():
    def level(least, most):
        return {"least": least, "most": most}

    assert range_error(level(1.03, 1.04), [level(0.96, 0.97), level(0.99, 1.0)]) == pytest.approx(0.03)
    assert range_error(level(0.9, 1.1), [level(1.05, 1.06)]) == 0
    assert range_error(level(10, 10.1), [level(1, 1.01)]) == 0  # a switch on the wrong range


@pytest.mark.parametrize(("gain", "uneven"), [(0.015, False), (0.06, True)])
def test_uneven_ranges_widen_the_interval_and_flag_a_heavily_damped_row(start, gain, uneven):
    soil = hyperbolic(min_damping=0.09)
    with start(soil=soil, rig=alone(oscilloscope_gain=gain, crossover="1 %")) as session:
        rows = session.resonant(STRAINS)
    seen = finished(session, "range_error")[-1] or 0
    assert seen <= gain and (seen > 0.015) == uneven
    assert ("uneven_ranges" in rows[-1].flag_codes) == uneven
    assert covered(rows[-1:], soil)


@pytest.mark.parametrize("rise", [0, 0.14])
def test_creep_is_measured_from_the_two_tests_and_widens_the_interval(start, rise):
    soil = hyperbolic(20, reference_strain=2e-4, frequency_effect=rise)
    with start(soil=soil, rig=alone(backlash="8 mN*m")) as session:
        rows = session.torsion([1e-4, 3e-4, 1e-3, 3e-3], cycles=4)
    # The rise is a share of G at 50 Hz, for a decade.
    expected = rise / math.log(10) / (1 + rise * math.log10(0.25 / 50))
    assert (finished(session, "creep")[-1] or 0) == pytest.approx(expected, abs=0.012)
    assert covered(rows[1:], soil)
    assert ("backlash" in rows[-1].flag_codes) == bool(rise)  # play rounds the tips only of a soil that creeps


@pytest.mark.parametrize(("play", "loose"), [(2e-6, False), (1.2e-5, True)])
def test_lost_motion_is_measured_from_the_first_loops(start, play, loose):
    with start(rig=alone(lost_motion=f"{play} rad")) as session:
        rows = session.torsion([1e-4, 3e-4, 1e-3], **SHORT)
    assert finished(session, "play")[0][0] == pytest.approx(play, abs=1e-6, rel=0.2)
    assert ("play" in rows[0].flag_codes) == loose and not rows[-1].flags
    assert covered(rows)


def test_a_loop_too_small_for_the_stated_lost_motion_is_flagged(start):
    # 3e-6 rad on a loop of 1.2e-4 rad could add 2b/(πθ) = 1.6 points to h.
    with start() as session:
        small, large = session.torsion([2e-5, 3e-4], **SHORT)
    assert "lost_motion" in small.flag_codes and not large.flags


@pytest.mark.parametrize("seed", [1, 2])
def test_gain_errors_do_not_send_a_resonant_burst_past_its_ceiling(start, seed):
    """The seed draws each range's error."""
    rig = alone(oscilloscope_gain="4.5 %", generator_gain="3 %", magnet_droop="9 %", torque_constant="9 %")
    with start(soil=hyperbolic(30, 2e-3, 0.05, masing_fraction=0.5), rig=rig, seed=seed) as session:
        session.resonant([2e-6, 5e-6, 1e-5, 2.2e-5, 4.6e-5, 1e-4])
    assert under_their_ceilings(session)


def test_probes_that_backlash_distorts_do_not_hide_the_softening_that_resonance_showed(start):
    soil, stages = hyperbolic(92, 4.6e-4, 0.05, curvature=0.8), [resonant(1e-5, 3e-5, 1e-4), torsion(1e-4, 2.15e-4)]
    sizes = {"actuator_gain": "-18 %", "backlash": "11 mN*m", "generator_offset": "21 mV"}
    session = stated(start, stages, "30", soil, changes={"signals__torque__full_scale": "2.5 N*m"}, **sizes)
    assert all(strain <= 1.15 * target for drive, target, strain in true_strains(session) if drive == "torsion")
