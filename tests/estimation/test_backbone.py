"""The estimate of G and h against strain, on points from closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rcts.estimation.backbone import Backbone, Point

STRAINS = np.geomspace(1e-6, 1e-4, 7)


def point(strain, reference=3e-4, exponent=1.0, scatter=1e-4):
    ratio = 1 / (1 + (strain / reference) ** exponent)
    return Point(strain, 80e6 * ratio, 0.02 - 0.15 * math.log(ratio), scatter=scatter)


def noisy(exact, rng):
    g, damping = exact.g * (1 + 2 * exact.scatter * rng.normal()), exact.damping + exact.scatter * rng.normal()
    return Point(exact.strain, g, damping, scatter=exact.scatter)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(1e-4, 3e-3), st.floats(0.7, 1.0))
def test_one_step_on_is_predicted_within_the_stated_error(reference, exponent):
    curve = Backbone(tuple(point(strain, reference, exponent) for strain in STRAINS))
    true = point(2.15e-4, reference, exponent)
    assert curve.modulus(2.15e-4, -2.5) < true.g < curve.modulus(2.15e-4, 2.5)
    assert curve.damping(2.15e-4, -2.5) < true.damping < curve.damping(2.15e-4, 2.5)
    assert curve.modulus_error(2.15e-4) < 0.015


def test_the_stated_error_covers_noisy_points():
    rng, scores = np.random.default_rng(1), []
    for _ in range(60):
        curve = Backbone(tuple(noisy(point(strain, scatter=3e-9 / strain), rng) for strain in STRAINS[:5]))
        scores.append(math.log(curve.modulus(STRAINS[5]) / point(STRAINS[5]).g) / curve.modulus_error(STRAINS[5]))
    assert 0.3 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_rough_point_is_only_one_with_a_large_variance():
    exact = [point(strain) for strain in STRAINS]
    wild = Point(3e-5, 40e6, 0.2, scatter=0.2)
    assert Backbone((*exact, wild)).modulus(3e-5) == pytest.approx(point(3e-5).g, rel=0.002)


def test_the_first_measured_point_replaces_the_searchs():
    curve = Backbone().with_point(Point(1e-6, 20e6, 0.1, rough=True)).with_point(point(2e-6))
    assert curve.points == (point(2e-6),)


def test_a_specimen_that_has_changed_is_followed_and_trusted_less():
    before = Backbone(tuple(point(strain) for strain in STRAINS))
    after = before.with_point(Point(1e-6, 0.9 * point(1e-6).g, 0.02, scatter=1e-4))
    assert after.modulus(2e-6) == pytest.approx(0.9 * point(2e-6).g, rel=0.01)
    assert after.modulus_error(2e-6) > 10 * before.modulus_error(2e-6)


def test_torsion_takes_its_shape_from_resonance_and_its_level_from_its_own_loops():
    loops = [Point(strain, 0.85 * point(strain).g, 0.03, scatter=1e-3, torsion=True) for strain in (3e-5, 6e-5)]
    curve = Backbone((*map(point, STRAINS), *loops), torsion=True)
    assert curve.modulus(1.5e-4) == pytest.approx(0.85 * point(1.5e-4).g, rel=0.01)


def test_gain_errors_in_the_last_two_points_are_not_extrapolated():
    errors = {2e-6: 0.02, 5e-6: -0.02, 1e-5: 0.01, 2.2e-5: -0.05, 4.6e-5: 0.07}
    points = [Point(s, point(s).g, point(s).damping * (1 + error), scatter=1e-4) for s, error in errors.items()]
    assert (
        0.7 * point(1e-4).damping < Backbone(tuple(points), gain_error=0.03).damping(1e-4, -2.5) < point(1e-4).damping
    )


@pytest.mark.parametrize("exponent", [0.75, 1.0])
def test_the_exponent_is_given_only_where_the_points_show_it(exponent):
    assert Backbone(tuple(point(s, exponent=exponent) for s in STRAINS)).curvature() == pytest.approx(
        exponent, abs=0.02
    )
    assert Backbone(tuple(point(s, exponent=exponent, scatter=0.01) for s in STRAINS[:3])).curvature() is None


def test_a_steep_curve_and_a_metal_bar_have_a_modulus_at_any_strain():
    assert 0 < Backbone((Point(1e-5, 40e6, 0.01), Point(2e-5, 10e6, 0.02))).modulus(1e-30) < math.inf
    bar = Backbone(tuple(Point(strain, 26e9, 1e-4, scatter=1e-5) for strain in STRAINS))
    assert bar.modulus(3e-4) == pytest.approx(26e9, rel=0.003)
