"""The fit of the cell's mount, to readings from the two-mass equations of motion."""

import cmath
import math
from dataclasses import asdict

import numpy as np
import pytest

import rcts
from common import specimen
from rcts.analysis.base_motion import MountCheck, VoltageRatio
from rcts.analysis.column import Column
from rcts.analysis.geometry import Geometry
from rcts.analysis.mount import mount_of

RIG = rcts.load_rig("stokoe")
COLUMN = Column(Geometry.of(specimen()), RIG.apparatus)
G, DAMPING, NOISE = 80e6, 0.02, 0.003


def two_masses(frequency, cell_inertia, mount_frequency):
    """For a unit torque between the head and the cell: the head's rotation in space, and on the cell."""
    omega, head = 2 * math.pi * frequency, COLUMN.moving_inertia
    between = COLUMN.impedance(G, DAMPING, frequency) + head * omega**2
    mount = cell_inertia * (2 * math.pi * mount_frequency) ** 2 * complex(1, 0.1 * frequency / mount_frequency)
    matrix = [[between - head * omega**2, -between], [-between, between + mount - cell_inertia * omega**2]]
    in_space, cell = np.linalg.solve(matrix, [1, -1])
    return in_space, in_space - cell


def fitted(cell_inertia, mount_frequency, seed, *, coils=1.0, accelerometer=1.0):
    """`coils` and `accelerometer` are what the true torque and the true motion are read as."""
    rng, resonance = np.random.default_rng(seed), COLUMN.resonance(G, DAMPING)
    rotation, velocity, name = RIG.signals.rotation, RIG.signals.velocity, RIG.resonant_drive.ranges[0].name

    def read(frequency, ratio):
        return VoltageRatio(frequency, *cmath.polar(ratio * (1 + NOISE * complex(*rng.normal(size=2)))), NOISE)

    def on_cell_volts(frequency):
        return two_masses(frequency, cell_inertia, mount_frequency)[1] * rotation.output / rotation.full_scale

    monitor = coils / RIG.resonant_drive.torque_per_monitor_volt(name)
    frequencies = resonance * np.array([21, 25, 27, 29, 31, 35, 39, 45, 51, 57, 65, 73]) / 28
    tones = tuple(read(frequency, monitor / on_cell_volts(frequency)) for frequency in frequencies.tolist())
    in_space, on_cell = two_masses(resonance, cell_inertia, mount_frequency)
    volts = (
        accelerometer * in_space * 2j * math.pi * resonance * velocity.radius * velocity.response.response(resonance)
    )
    check = MountCheck(read(resonance, on_cell_volts(resonance) / complex(volts)), DAMPING, name, tones)
    return mount_of({"mount": asdict(check)}, COLUMN, RIG), resonance, in_space / on_cell


def test_the_intervals_cover_the_ratio_of_the_two_rotations_wherever_the_mount_resonates():
    covered, before, after = [], [], []
    for seed, times in enumerate(np.geomspace(0.5, 3, 60)):
        mount, resonance, truth = fitted(0.4, times * COLUMN.resonance(G, DAMPING), seed)
        found = mount.at(resonance)
        error = found.factor - truth
        covered += [abs(error.real) < found.real_error, abs(error.imag) < found.imaginary_error]
        before.append(abs(truth - 1))
        after.append(abs(error))
    assert np.mean(covered) > 0.85
    assert max(before) > 0.06 and max(after) < 0.015


def test_a_heavy_cell_gives_no_notable_correction():
    for seed in range(5):
        mount, resonance, _ = fitted(1e4, 100, seed)
        assert abs(mount.at(resonance).factor - 1) < 0.003 and not mount.unexplained


def test_the_sensors_own_errors_are_a_gain_check_and_not_a_mount():
    accelerometer = cmath.rect(1, math.radians(1))
    mount, resonance, _ = fitted(1e4, 100, 1, coils=1.06, accelerometer=accelerometer)
    assert abs(mount.at(resonance).factor - 1) < 0.003
    assert abs(mount.gain_check.gain - 1 / 1.06) < mount.gain_check.gain_error < 0.015
    assert math.degrees(mount.gain_check.phase) == pytest.approx(1, abs=0.5)


def test_sensors_that_disagree_for_no_such_reason_are_reported():
    assert fitted(1e4, 100, 1, accelerometer=1.05)[0].unexplained == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("coils", [1e-6, 1e6], ids=["a dead monitor", "dead proximitors"])
def test_tones_from_a_sensor_that_has_just_failed_are_not_used(coils):
    assert fitted(1e4, 100, 1, coils=coils)[0] is None
