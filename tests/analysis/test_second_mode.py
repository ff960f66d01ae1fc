import math

import pytest

import rcts
from common import hyperbolic, specimen
from truth import measured_truth


@pytest.mark.slow
def test_a_specimen_far_heavier_than_the_head_says_that_its_damping_reads_high(tmp_path):
    large = specimen(diameter="150 mm", height="300 mm", mass=f"{1900 * math.pi * 0.075**2 * 0.3:.3f} kg")
    soil = hyperbolic(200, 3e-4)
    with rcts.Session(specimen=large, out=tmp_path / "run", simulation=rcts.Simulation(soil=soil)) as session:
        small, softened = session.resonant([2e-6, 1e-4])
    true = measured_truth("resonant", softened.strain, 0.075, 0, soil)[1]
    assert not small.flags and "second_mode" in softened.flag_codes
    assert 0.005 < softened.damping - true < softened.damping_interval
