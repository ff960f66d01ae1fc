"""Torque at the base, back-EMF and compliance, against values that were worked out independently.

The case is a solid specimen of 50 × 100 mm and 1800 kg/m³, with G = 80 MPa and h = 2 %, under 3e-3 kg·m².
"""

import cmath
import math

import numpy as np
import pytest

from rcts.analysis.column import Coils, Column
from rcts.analysis.geometry import Geometry
from rcts.inputs.amplifiers import ResonantDrive
from rcts.inputs.rig import Apparatus

GEOMETRY = Geometry(0.025, 0.0, 0.1, 1800 * math.pi * 0.025**2 * 0.1)
ON_A_TRANSDUCER = {"transducer_stiffness": "2e4 N*m/rad", "base_inertia": "2e-3 kg*m2"}
COILS = Coils.of(
    ResonantDrive.parse(
        {
            "channel": 0,
            "torque_constant": "0.5 N*m/A",
            "amplifier": "voltage",
            "resistance": "40 ohm",
            "inductance": "30 mH",
            "ranges": [{"name": "only", "gain": "0.1 A/V", "monitor": "1 V/A"}],
        }
    )
)


def column(**keys):
    return Column(GEOMETRY, Apparatus.parse({"inertia": "3e-3 kg*m2"} | keys))


def test_torque_on_the_head():
    assert column().impedance(80e6, 0.02, 60) == pytest.approx(59.263 + 19.635j, abs=1e-3)


@pytest.mark.parametrize(("keys", "torque"), [({}, 493.500 + 19.635j), (ON_A_TRANSDUCER, 488.599 + 18.964j)])
def test_torque_at_the_base(keys, torque):
    assert column(**keys).base_torque(80e6, 0.02, 60) == pytest.approx(torque, abs=1e-3)
    found = column(**keys).modulus_from_base(torque, -((2 * math.pi * 60) ** 2))
    assert found == pytest.approx(80e6 * (1 + 0.04j), rel=5e-6)


@pytest.mark.parametrize(
    ("frequency", "points", "per_cent", "degrees"),
    [(20, 0.812, 0.15, 5.4), (63.99, 0.235, 0.14, 16.8), (200, 0.043, 0.08, 43.3)],
)
def test_back_emf(frequency, points, per_cent, degrees):
    added = COILS.back_emf(frequency) / (column().moving_inertia * (2 * math.pi * frequency) ** 2)
    assert 100 * added.imag / 2 == pytest.approx(points, abs=5e-4)
    assert 100 * added.real == pytest.approx(per_cent, abs=5e-3)
    assert math.degrees(cmath.phase(COILS.lag(frequency))) == pytest.approx(degrees, abs=0.05)


@pytest.mark.parametrize(("frequency", "points"), [(0.5, 0.12), (10, 2.4)])
def test_the_damping_that_volts_taken_for_torque_would_add(frequency, points):
    assert 100 * cmath.phase(COILS.lag(frequency)) / 2 == pytest.approx(points, rel=0.03)


@pytest.mark.parametrize(("g", "per_cent_low"), [(80e6, 1.6), (500e6, 9.3), (2000e6, 29.0)])
def test_a_drive_that_gives_makes_g_read_low_unless_it_is_allowed_for(g, per_cent_low):
    flexible = column(drive_stiffness="3e4 N*m/rad")
    assert 100 * (1 - flexible.in_series(g) / GEOMETRY.stiffness(g)) == pytest.approx(per_cent_low, abs=0.05)
    # The specimen's own inertia turns with the base, which the plain series model leaves out.
    frequency = flexible.resonance(g, 0.0)
    assert 100 * (1 - column().modulus_at_resonance(frequency) / g) == pytest.approx(per_cent_low, abs=0.4)
    assert flexible.modulus_at_resonance(frequency) == pytest.approx(g, rel=1e-6)


@pytest.mark.parametrize("g", [80e6, 900e6])
def test_the_column_on_a_base_agrees_with_a_chain_of_springs_and_masses(g):
    count, flexible = 400, column(**ON_A_TRANSDUCER)
    spring, slice_inertia = count * GEOMETRY.stiffness(g), GEOMETRY.inertia / count
    stiffness = spring * (np.diag([1, *[2] * (count - 1), 1]) - np.eye(count + 1, k=1) - np.eye(count + 1, k=-1))
    stiffness[0, 0] += 2e4
    inertia = np.array([slice_inertia / 2 + 2e-3, *[slice_inertia] * (count - 1), slice_inertia / 2 + 3e-3])
    squares, modes = np.linalg.eigh(stiffness / np.sqrt(np.outer(inertia, inertia)))
    frequency, shape = math.sqrt(squares[0]) / (2 * math.pi), modes[:, 0] / np.sqrt(inertia)
    shape /= shape[-1]
    assert flexible.resonance(g, 0.0) == pytest.approx(frequency, rel=1e-5)
    assert flexible.modal_inertia(frequency) == pytest.approx(inertia @ shape**2, rel=1e-4)
    assert flexible.height_factor(g, frequency) == pytest.approx(1 - shape[0], rel=1e-3)
    omega = 2 * math.pi * frequency
    assert flexible.modulus(0, 1j * omega, -(omega**2), frequency) == pytest.approx(g, rel=1e-4)
