"""The planning rule, and the bursts that it leads to, with no simulator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from common import specimen
from helpers import rig_with
from rcts.analysis.column import Column
from rcts.analysis.geometry import Geometry
from rcts.analysis.record import envelope
from rcts.estimation import burst_planner as bursts
from rcts.estimation.backbone import Backbone, Point
from rcts.estimation.planner import next_aim

seeded = settings(max_examples=60, derandomize=True, deadline=None)
COLUMN = Column(Geometry.of(specimen()), rig_with(apparatus={"inertia": "3e-3 kg*m2"}, ram_pressure=None).apparatus)


def power_law(exponent, error):
    return lambda strain, sigmas: strain**exponent * math.exp(sigmas * error)


@seeded
@given(st.floats(0.05, 1), st.floats(0, 0.3), st.floats(0.5, 50), st.booleans())
def test_no_aim_passes_the_ceiling_the_target_or_the_stride(exponent, error, target, may_probe):
    drive_for = power_law(exponent, error)
    aim = next_aim(drive_for, target, 1.15 * target, 1.0, 3.6, may_probe=may_probe)
    upper_strain = (aim.drive * math.exp(2.5 * error)) ** (1 / exponent)
    assert upper_strain <= 1.15 * target * (1 + 1e-9)
    assert aim.strain <= min(target / 2 if aim.probe else target, 3.6)


def test_a_sure_estimate_goes_straight_to_the_target_and_an_unsure_one_probes():
    sure, unsure = (next_aim(power_law(0.5, error), 3.0, 3.45, 1.0, 3.6) for error in (0.001, 0.05))
    assert (sure.probe, sure.strain, sure.drive) == (False, 3.0, pytest.approx(math.sqrt(3)))
    assert (unsure.probe, unsure.strain) == (True, 1.5)


def test_no_probe_repeats_a_strain_that_is_known():
    aim = next_aim(power_law(0.5, 0.05), 2.0, 2.3, 1.0, 3.6)
    assert not aim.probe and aim.strain == pytest.approx(2.3 * math.exp(-0.25), rel=0.002)


def soil(damping, masing):
    def at(strain):
        ratio = 1 / (1 + strain / 3e-4)
        return 80e6 * ratio, damping - masing * math.log(ratio)

    return at, Backbone(tuple(Point(strain, *at(strain), scatter=1e-5) for strain in np.geomspace(1e-6, 1e-4, 7)))


def played(plan, true):
    """The strain in each cycle, and the last phase, of an oscillator whose G and h follow its amplitude."""
    omega, inertia, geometry = 2 * math.pi * plan.frequency, COLUMN.moving_inertia, COLUMN.geometry

    def motion(time, state):
        g, damping = true(geometry.strain(math.hypot(state[0], state[1] / omega)))
        torque = (
            plan.torque * (envelope(plan.rise, np.array([time * plan.frequency]))[0] * np.exp(1j * omega * time)).imag
        )
        return state[1], (torque - geometry.stiffness(g) * (state[0] + 2 * damping * state[1] / omega)) / inertia

    times = np.arange(plan.cycles + 1) / plan.frequency
    angle, speed = solve_ivp(motion, times[[0, -1]], [0, 0], t_eval=times, rtol=1e-6, atol=1e-12).y
    return geometry.strain(1) * np.hypot(angle, speed / omega), math.degrees(math.atan2(-angle[-1], speed[-1] / omega))


@pytest.mark.parametrize(("damping", "masing"), [(0.004, 0.05), (0.02, 0.2), (0.1, 0.1)])
@pytest.mark.parametrize("strain", [5e-6, 1e-4])
def test_a_burst_rises_to_its_strain_and_holds_at_resonance(damping, masing, strain):
    true, curve = soil(damping, masing)
    plan = bursts.rise_and_hold(COLUMN, curve, strain, bursts.HOLD, math.inf)
    strains, lag = played(plan, true)
    assert plan.cycles <= 22 and strains[-8:] == pytest.approx(strain, rel=0.05) and lag == pytest.approx(90, abs=5)


@pytest.mark.parametrize("error", [-0.1, -0.02, 0.02, 0.1])
def test_an_error_in_g_does_not_raise_the_strain_past_the_ceiling(error):
    true, curve = soil(0.01, 0.1)
    plan = bursts.rise_and_hold(COLUMN, curve, 5e-5, bursts.HOLD, math.inf)
    assert played(plan, lambda strain: ((1 + error) * true(strain)[0], true(strain)[1]))[0].max() < 1.15 * 5e-5


def test_a_weak_drive_rises_for_longer_and_is_never_passed():
    curve = soil(0.01, 0.1)[1]
    most = 1.5 * bursts.steady(COLUMN, curve, 5e-5)[1]
    plan = bursts.rise_and_hold(COLUMN, curve, 5e-5, bursts.HOLD, most)
    assert plan.torque <= most * (1 + 1e-9) and plan.cycles > bursts.RISE + bursts.HOLD


@pytest.mark.parametrize(("damping", "masing", "settles"), [(0.02, 0.2, True), (0.004, 0.03, False)])
def test_a_plain_sine_stays_under_the_ceiling_whether_or_not_the_peak_jumps(damping, masing, settles):
    true, curve = soil(damping, masing)
    plan = bursts.plain_sine(COLUMN, curve, 1e-4, bursts.HOLD, 46)
    assert plan.settles == settles and plan.cycles <= 46 and 0.6e-4 < played(plan, true)[0].max() < 1.15e-4


def test_a_burst_is_shortened_to_the_budget_or_not_made():
    plan = bursts.rise_and_hold(COLUMN, soil(0.03, 0.1)[1], 5e-5, 40, math.inf)
    assert bursts.shortened(plan, math.inf) == plan and bursts.shortened(plan, 8) is None
    assert (bursts.shortened(plan, 20).cycles, bursts.shortened(plan, 20).measured_cycles) == (20, 15)


def test_a_hold_is_as_long_as_the_noise_needs():
    assert 100 < bursts.hold_needed(lambda cycles: math.sqrt(100 / cycles), 1000) <= 122
    assert bursts.hold_needed(lambda cycles: math.sqrt(100 / cycles), 50) is None


def test_ringing_is_waited_out_until_it_is_a_fifth_of_the_floors_motion():
    curve = soil(0.01, 0.1)[1]
    frequency = bursts.steady(COLUMN, curve, 1e-6)[0]
    damping = 0.01 + COLUMN.apparatus.dashpot(frequency) / (4 * math.pi * frequency * COLUMN.moving_inertia)
    seconds = bursts.time_to_ambient(COLUMN, curve, 1e-4, frequency, ambient=1e-6)
    assert 1e-7 < 1e-4 * math.exp(-2 * math.pi * frequency * damping * seconds) <= 2e-7
