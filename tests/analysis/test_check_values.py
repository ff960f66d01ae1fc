"""Worked numbers, and records built from closed forms, against the reduction."""

import math

import numpy as np
import pytest
from scipy import signal

from helpers import rig_with
from rcts.analysis.column import Column
from rcts.analysis.geometry import Geometry
from rcts.analysis.loop import reduce_loop
from rcts.analysis.record import Record
from rcts.analysis.resonant import reduce_resonant
from rcts.analysis.torsion import reduce_torsion
from rcts.inputs.rig import Apparatus
from truth import hyperbolic_ring

SOLID = Geometry(0.025, 0, 0.1, 1900 * math.pi * 0.025**2 * 0.1)


def column(geometry=SOLID, **apparatus):
    return Column(geometry, Apparatus.parse({"inertia": "3e-3 kg*m2"} | apparatus))


def test_modulus_at_resonance():
    assert column().frequency_factor(60) == pytest.approx(0.195864, abs=1e-6)
    assert column().modulus_at_resonance(60) == pytest.approx(70.389e6, abs=1e3)
    assert column(spring="20 N*m/rad").modulus_at_resonance(60) == pytest.approx(67.130e6, abs=1e3)
    assert column(spring="20 N*m/rad").resonance(67.130e6, 0) == pytest.approx(60, abs=1e-3)


@pytest.mark.parametrize(("convention", "radius"), [("yokota", 0.0408333), ("kuribayashi", 0.04), ("astm", 0.04)])
def test_equivalent_radius_of_a_hollow_specimen(convention, radius):
    assert Geometry(0.05, 0.03, 0.25, 2, convention).radius == pytest.approx(radius, rel=1e-6)


def test_torsion_check_values():
    angle = np.sin(np.linspace(0, 2 * np.pi, 401))
    loop = reduce_loop(1.0 * angle, 0.003 * angle, 0.001, column())
    assert loop.stress == pytest.approx(27.16e3, abs=5)
    assert loop.strain == pytest.approx(5e-4, rel=1e-6)
    assert loop.g == pytest.approx(54.32e6, abs=1e4)
    assert loop.damping == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("x", [0.1, 1, 20])
def test_masing_loop_gives_its_closed_form_damping(x):
    phase = np.linspace(0, 2 * np.pi, 2001)
    strain, rising = x * np.sin(phase), np.cos(phase) >= 0
    along = np.where(rising, x + strain, x - strain) / 2
    stress = np.where(rising, 1, -1) * (2 * along / (1 + along) - x / (1 + x))
    loop = reduce_loop(stress, strain, 1e-5, column())
    secant, damping = hyperbolic_ring(x, 1, 1)
    assert SOLID.stiffness(loop.g) == pytest.approx(secant, rel=2e-3)
    assert loop.damping == pytest.approx(damping, rel=2e-3)


def torsion_record(rig, frequency, late):
    time = np.arange(0, 3.2 / frequency, 1 / (400 * frequency))

    def wave(delay):
        return np.sin(2 * np.pi * frequency * np.clip(time - delay, 0, None))

    torque, rotation = rig.signals.torque, rig.signals.rotation
    signals = {
        "torque": wave(0) * torque.output / torque.full_scale,
        "rotation": 0.003 * wave(late) * rotation.output / rotation.full_scale,
    }
    return Record("torsion", frequency, 1, 3, "low", time[1], 0, signals)


def test_time_skew_shifts_damping_by_pi_f_dt_unless_the_rig_declares_it():
    bare = {"apparatus": {"inertia": "1e-6 kg*m2"}, "ram_pressure": None}
    for declared, expected in (("0 ms", math.pi * 1 * 1e-3), ("1 ms", 0)):
        rig = rig_with(**bare, signals__rotation__delay=declared)
        loops = reduce_torsion(torsion_record(rig, 1, 1e-3), rig, Column(SOLID, rig.apparatus))
        assert len(loops) == 3
        assert loops[-1].damping == pytest.approx(expected, abs=1e-5)


def resonant_record(frequency, cycles, velocity_of):
    time = np.arange(0, 0.2 + (cycles + 12) / frequency, 1 / (400 * frequency))
    since = time - 0.2
    volts = np.where((since > 0) & (since < cycles / frequency), np.sin(2 * np.pi * frequency * since), 0)
    signals = {"current": volts, "velocity": velocity_of(time, volts)}
    return Record("resonant", frequency, 1, cycles, "low", time[1], 0.2, signals)


FLAT = {"channel": 2, "sensor": "flat", "sensitivity": "1 V/(m/s)", "radius": "50 mm"}


def test_velocity_in_phase_with_torque_is_resonance_at_the_worked_strain():
    rig = rig_with(signals__velocity=FLAT, signals__current__delay="0 s")
    point = reduce_resonant(resonant_record(60, 80, lambda _, volts: 1e-3 * volts), rig, column())
    assert point.strain == pytest.approx(8.842e-6, rel=3e-4)
    assert math.degrees(point.phase) == pytest.approx(90, abs=0.01)
    assert point.g == pytest.approx(70.389e6, rel=2e-3)  # this record's damping is high, which moves it a little


@pytest.mark.parametrize("frequency", [55.0, 60.0, 66.0])
@pytest.mark.parametrize("sensor", ["flat", "geophone", "accelerometer"])
def test_a_burst_far_from_steady_and_off_resonance_still_gives_g_and_h(sensor, frequency):
    """The record comes from SciPy's own solution of an oscillator and its sensor."""
    light = Geometry(0.025, 0, 0.1, 1e-6)
    omega, inertia, h = 2 * np.pi * 60, 3e-3, 0.01
    stiffness, corner = inertia * omega**2, 2 * np.pi * 10
    top, bottom, keys = {
        "flat": ([1, 0], [1], {}),
        "geophone": ([1, 0, 0, 0], [1, 1.2 * corner, corner**2], {"natural_frequency": "10 Hz", "damping": 0.6}),
        "accelerometer": ([1, 0, 0], [1], {"sensitivity": "1 V/(m/s2)"}),
    }[sensor]
    rig = rig_with(
        signals__velocity=FLAT | {"sensor": sensor} | keys,
        signals__current__delay="0 s",
    )
    system = top, np.polymul(bottom, [inertia, 2 * h * stiffness / omega, stiffness])
    per_volt = 0.05 * rig.resonant_drive.torque_per_monitor_volt("low")
    record = resonant_record(frequency, 14, lambda time, volts: per_volt * signal.lsim(system, volts, time)[1])
    # The dashpot is the apparatus's, so none of the damping is left for the specimen.
    point = reduce_resonant(record, rig, column(light, damping=f"{2 * h * stiffness / omega} N*m*s/rad"))
    assert light.stiffness(point.g) == pytest.approx(stiffness, rel=2e-4)
    assert point.damping == pytest.approx(0, abs=1e-4)
    if frequency == 60:
        assert reduce_resonant(record, rig, column(light)).damping == pytest.approx(h, abs=1e-4)


def test_a_tall_hollow_column_inverts_its_own_frequency_equation():
    hollow = column(Geometry(0.05, 0.03, 0.25, 2.0))
    factor = 0.9
    # Chosen so that F·tan F = Js/JA holds with F = 0.9.
    hollow = column(hollow.geometry, inertia=f"{hollow.geometry.inertia / (factor * math.tan(factor))} kg*m2")
    omega = 2 * math.pi * 100
    expected = hollow.geometry.density * (omega * 0.25 / factor) ** 2
    assert hollow.modulus(0j, 1j * omega, -(omega**2), 100) == pytest.approx(expected, rel=1e-9)
