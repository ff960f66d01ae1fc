"""The reductions of other rigs' data, against closed forms."""

import math

import numpy as np
import pytest
from scipy.signal import lsim

import rcts
from rcts.analysis.geometry import Geometry
from rcts.imports.reduction.common import REVERSED, Setup
from rcts.imports.reduction.decay import reduce_decay
from rcts.imports.reduction.envelope import NOT_FREE
from rcts.imports.reduction.loops import reduce_loops
from rcts.imports.reduction.sweep import reduce_sweeps
from rcts.inputs.rig import Apparatus
from truth import hyperbolic_ring

GEOMETRY = Geometry(0.025, 0, 0.1, 1900 * math.pi * 0.025**2 * 0.1)
COLUMN = Setup(GEOMETRY, Apparatus.parse({"inertia": "3e-3 kg*m2"}), 0.05)


def ellipses(steps, period=73.3, lead=0.0, rest=0.0, sign=1):
    """Stress and strain for steps of (strain, G, h, cycles), with rests counted in periods."""
    turns = np.arange(round(period * (2 * lead + sum(step[3] + rest for step in steps)))) / period - lead
    stress, strain = np.zeros((2, len(turns)))
    for size, g, h, cycles in steps:
        wave = sign * size * -1j * np.exp(2j * np.pi * turns) * ((turns >= 0) & (turns < cycles))
        stress, strain, turns = stress + (g * (1 + 2j * h) * wave).real, strain + wave.real, turns - cycles - rest
    return stress, strain


def loops(stress, strain, setup=Setup(), names=("stress", "strain")):  # noqa: B008
    with np.errstate(all="ignore"):
        return reduce_loops({"time": np.arange(len(stress)) / 100, names[0]: stress, names[1]: strain}, setup)


def each(step, key):
    return np.array([values[key] for values, _ in step.cycles])


def noisy(values, size, seed=0):
    return values + size * np.random.default_rng(seed).standard_normal(len(values))


@pytest.mark.parametrize("period", [20, 37.7, 400.3])
@pytest.mark.parametrize(("lead", "rest", "sign"), [(0, 0, 1), (2.3, 0, -1), (0.3, 1.7, 1), (30, 5.2, -1)])
def test_each_step_of_amplitude_is_a_row(period, lead, rest, sign):
    steps = [(1e-5, 80e6, 0.01, 10), (3e-5, 75e6, 0.03, 10), (2e-4, 55e6, 0.08, 5), (2e-3, 15e6, 0.2, 10)]
    stress, strain = ellipses(steps, period, lead, rest, sign)
    found = loops(noisy(stress, 1) + 5e3, noisy(strain, 1e-8, 1) - 0.01)
    assert [(len(step.cycles), step.flags) for step in found] == [(step[3], []) for step in steps]
    for step, (size, g, h, _) in zip(found, steps, strict=True):
        assert each(step, "strain") == pytest.approx(size, rel=0.01)
        assert each(step, "g_mpa") == pytest.approx(g / 1e6, rel=0.01)
        assert each(step, "damping") == pytest.approx(h, abs=0.002)
        assert step.values["frequency_hz"] == pytest.approx(100 / period, rel=0.003)


@pytest.mark.parametrize("shape", ["sine", "triangle"])
@pytest.mark.parametrize("size", [2e-4, 5e-3])
def test_masing_loops(shape, size):
    def backbone(strain):
        return 80e6 * strain / (1 + np.abs(strain) / 5e-4)

    turn = 2 * np.pi * np.arange(1604) / 200.5
    strain = size * (np.sin(turn) if shape == "sine" else np.arcsin(np.sin(turn)) * 2 / np.pi)
    way = np.sign(np.cos(turn))
    (step,) = loops(2 * backbone((strain + way * size) / 2) - way * backbone(size), strain)
    g, h = hyperbolic_ring(size, 80e6, 5e-4)
    assert len(step.cycles) == 8
    assert each(step, "g_mpa") == pytest.approx(g / 1e6, rel=0.02)
    assert each(step, "damping") == pytest.approx(h, rel=0.03)


@pytest.mark.parametrize("seed", range(4))
def test_noise_creep_and_a_coarse_converter(seed):
    stress, strain = ellipses([(1e-3, 30e6, 0.1, 12)], 211.7, lead=3)
    strain = strain + 3e-4 * np.clip(np.arange(len(strain)) / 211.7 - 3, 0, 12)
    (step,) = loops(noisy(stress, 300, seed), np.round(noisy(strain, 5e-6, seed + 9) / 4e-5) * 4e-5)
    assert len(step.cycles) == 12
    assert each(step, "g_mpa") == pytest.approx(30, rel=0.02)
    # The first cycle starts from rest, so it is no ellipse.
    assert each(step, "damping")[1:] == pytest.approx(0.1, abs=0.003)
    assert "open loop" in step.flags


@pytest.mark.parametrize("controlled", ["stress", "strain"])
def test_growth_to_liquefaction_is_one_step(controlled):
    turns = np.arange(3000) / 100
    g, wave = 40e6 / (1 + np.exp((turns - 22) / 1.6)), -1j * np.exp(2j * np.pi * turns)
    strain = 2e4 * wave / (g * (1 + 0.3j)) if controlled == "stress" else 2e-3 * wave
    (step,) = loops(noisy((g * (1 + 0.3j) * strain).real, 10), noisy(strain.real, 1e-6, 1))
    assert len(step.cycles) == 30
    assert each(step, "g_mpa") == pytest.approx(g[50::100] / 1e6, rel=0.1)
    assert "still changing from cycle to cycle" in step.flags


def test_torque_and_triaxial_conversions_and_the_apparatus():
    turn = 2 * np.pi * np.arange(400) / 50
    rotation, torque = 0.003 * np.sin(turn), np.sin(turn) + 0.2 * np.cos(turn)
    top = {"inertia": "0.1 kg*m2", "spring": "40 N*m/rad", "damping": "0.5 N*m*s/rad", "compliance": "1e-4 rad/(N*m)"}
    applied = torque + (40 - (0.1 + GEOMETRY.inertia / 3) * (4 * np.pi) ** 2) * rotation
    applied += 0.5 * 4 * np.pi * 0.003 * np.cos(turn)
    (step,) = loops(applied, rotation + 1e-4 * applied, Setup(GEOMETRY, Apparatus.parse(top)), ("torque", "rotation"))
    assert [step.values[key] for key in ("strain", "g_mpa", "damping")] == pytest.approx([5e-4, 54.32, 0.1], rel=0.003)
    (step,) = loops(9e4 * torque, rotation / 3, Setup(poisson=0.3), ("axial_stress", "axial_strain"))
    assert [step.values[key] for key in ("strain", "g_mpa")] == pytest.approx([1.3e-3, 90 / 2.6], rel=0.003)


def test_faulty_sensors():
    stress, strain = ellipses([(1e-3, 30e6, 0.1, 10)], 100)
    for signs in ((1, -1), (-1, 1)):
        (step,) = loops(signs[0] * stress, signs[1] * strain)
        assert (step.values["g_mpa"], step.values["damping"]) == pytest.approx((30, 0.1), rel=0.01)
        assert step.flags == [REVERSED]
    assert "clipped stress" in loops(np.minimum(stress, 2.7e4), strain)[0].flags
    spiked = stress + 2e4 * (np.arange(1000) == 925)
    assert "broken signal" in loops(spiked, strain)[-1].flags
    (step,) = loops(stress, np.where(np.arange(1000) < 640, strain, strain[640]))
    assert np.isnan(each(step, "g_mpa")).tolist() == [False] * 6 + [True] * 4
    assert "stuck strain" in step.flags
    for dead in (np.full(1000, 0.2), *(noisy(np.zeros(1000), 1e-6, seed) for seed in range(10))):
        with pytest.raises(rcts.InputError, match=r'"strain" .* stuck'):
            loops(stress, dead)
    with pytest.raises(rcts.InputError, match="no whole cycle"):
        loops(noisy(np.zeros(1000), 1), noisy(np.zeros(1000), 1e-6, 1))


@pytest.mark.parametrize("h", [0.005, 0.03, 0.2])
@pytest.mark.parametrize("before", ["nothing", "quiet", "driven"])
def test_free_decay(h, before):
    time, omega = np.arange(0 if before == "nothing" else -0.2, 0.5, 1 / 5003), 2 * np.pi * 60
    wave = np.exp(-h * omega * np.maximum(time, 0)) * np.sin(omega * math.sqrt(1 - h * h) * time)
    wave *= (time > 0) | (before == "driven")
    (row,) = reduce_decay({"time": time, "velocity": 1e-3 * noisy(wave + 3, 0.001)}, COLUMN)
    assert (row.values["damping"], row.flags) == (pytest.approx(h, rel=0.02), [])
    assert row.values["g_mpa"] == pytest.approx(70.389, rel=0.005)
    assert 0.1 < row.values["strain"] / 8.842e-6 < 1


@pytest.mark.parametrize("form", ["plain", "numbered", "timed", "both signs"])
def test_a_list_of_peaks(form):
    numbers = {"numbered": np.array([1.0, 3, 6]), "both signs": np.arange(9) / 2}.get(form, np.arange(6.0))
    peaks = np.exp(-0.4 * numbers) * np.cos(2 * np.pi * numbers)
    more = {"numbered": {"cycle": numbers}, "timed": {"time": numbers / 60}}.get(form, {})
    (row,) = reduce_decay({"amplitude": peaks, **more}, Setup())
    assert row.values["damping"] == pytest.approx(0.4 / math.sqrt(4 * math.pi**2 + 0.16))


def test_a_steady_wave_is_no_decay():
    time = np.arange(2000) / 5000
    with pytest.raises(rcts.InputError, match="does not decay"):
        reduce_decay({"time": time, "rotation": noisy(np.sin(377 * time), 0.002)}, Setup())


def response(frequency, g, h):
    omega = 2 * np.pi * frequency
    factor = omega * 0.1 * np.sqrt(1900 / (g * (1 + 2j * h)))
    return 1 / (GEOMETRY.inertia * omega**2 / (factor * np.tan(factor)) - 3e-3 * omega**2)


@pytest.mark.parametrize("h", [0.015, 0.1])
@pytest.mark.parametrize("phase", [None, "lag", "lead", "velocity", "reversed"])
def test_sweeps_up_and_down(h, phase):
    frequency = np.concatenate([np.arange(40, 80, 0.7), np.arange(79, 38, -0.7)])
    moved = 1e-3 * np.where(np.arange(len(frequency)) < 58, response(frequency, 70e6, h), response(frequency, 60e6, h))
    signals = {"frequency": frequency, "velocity": np.abs(moved) * 2 * np.pi * frequency * 0.05}
    if phase:
        turned = {"lag": 1 / moved, "lead": moved, "velocity": 1j * moved, "reversed": -1 / moved}[phase]
        signals |= {"phase": np.angle(turned), "torque": np.full(len(frequency), 1e-3)}
    rows = reduce_sweeps(signals, COLUMN)
    assert [row.values["g_mpa"] for row in rows] == pytest.approx([70, 60], rel=0.002)
    assert [row.values["damping"] for row in rows] == pytest.approx([h, h], rel=0.01)
    assert rows[0].flags == [REVERSED] * (phase == "reversed")


def test_doubtful_sweeps():
    frequency = np.arange(50, 70, 0.2)
    rotation = np.abs(response(frequency, 70e6, 0.03))
    (row,) = reduce_sweeps({"frequency": frequency, "rotation": rotation * np.where(frequency < 59, 0.6, 1)}, COLUMN)
    assert "half-power damping unreliable: the response is not linear" in row.flags
    (row,) = reduce_sweeps({"frequency": frequency, "rotation": rotation, "torque": 10 + 0 * rotation}, COLUMN)
    assert "damping methods disagree" in row.flags
    with pytest.raises(rcts.InputError, match="no resonant peak"):
        reduce_sweeps({"frequency": frequency[:30], "rotation": rotation[:30]}, COLUMN)


def driven(drive, cut):
    """A 60 Hz oscillator with h = 2 %, driven from rest at a frequency, or at resonance with a sag in a second."""
    time, omega = np.arange(0, 2, 1 / 3000), 2 * np.pi * 60
    if drive > 1:
        wave = lsim(([omega**2], [1, 0.04 * omega, omega**2]), np.sin(2 * np.pi * drive * time) * (time < cut), time)[1]
    else:
        wave = (1 - drive * np.minimum(time, cut)) * np.exp(-0.02 * omega * np.maximum(time - cut, 0))
        wave *= np.sin(omega * time)
    return {"time": time, "rotation": 1e-4 * noisy(wave / wave.max(), 0.001)}


@pytest.mark.parametrize("drive", [50, 57, 58, 62, 0.06, 0.12, 0.5])
def test_the_last_decay_is_fitted_whatever_the_drive_did(drive):
    (row,) = reduce_decay(driven(drive, 1), COLUMN)
    assert (row.values["damping"], row.flags) == (pytest.approx(0.02, rel=0.02), [])
    assert row.values["g_mpa"] == pytest.approx(70.389, rel=0.005)


@pytest.mark.parametrize("drive", [55, 57, 58, 62, 0.08])
def test_a_drive_that_is_never_cut_gives_no_clean_result(drive):
    try:
        assert NOT_FREE in reduce_decay(driven(drive, 9), COLUMN)[0].flags
    except rcts.InputError as refusal:
        assert "does not decay" in str(refusal)


def test_peaks_after_a_sag_and_with_an_offset():
    peaks = np.append(np.linspace(1.15, 1, 30), np.exp(-0.2 * np.arange(1, 12)))
    (row,) = reduce_decay({"amplitude": peaks}, Setup())
    assert (row.values["damping"], row.flags) == (pytest.approx(0.2 / math.hypot(2 * math.pi, 0.2)), [])
    (row,) = reduce_decay({"amplitude": (-math.exp(-0.1)) ** np.arange(12) + 0.05}, Setup())
    assert row.values["cycles"] > 4 and "the decay is not exponential" in row.flags


def test_a_coarse_converters_last_flicker_is_not_the_decay():
    time = np.arange(-0.3, 0.9, 1 / 5000)
    wave = np.round(6 * np.exp(-0.02 * 377 * np.maximum(time, 0)) * np.sin(377 * time))
    assert reduce_decay({"time": time, "amplitude": wave}, Setup())[0].values["damping"] == pytest.approx(0.02, rel=0.1)


def test_a_step_of_frequency_is_seen_in_time_and_a_pause_is_none():
    stress, strain = ellipses([(5e-4, 50e6, 0.05, 10), (5e-4, 55e6, 0.05, 10)], 100)
    time = np.cumsum(np.repeat([0.1, 0.01], 1000))
    found = reduce_loops({"time": time + 30 * (time > 45), "stress": stress, "strain": strain}, Setup())
    rows = [[step.values[key] for key in ("frequency_hz", "g_mpa", "cycles")] for step in found]
    assert rows == [pytest.approx([0.1, 50, 10], rel=0.003), pytest.approx([1, 55, 10], rel=0.003)]


@pytest.mark.parametrize(("ramp", "rest"), [(1, 0), (2, 0), (1, 3)])
def test_a_ramp_down_does_not_stand_for_its_step(ramp, rest):
    steps = [(1e-4, 70e6, 0.03), (5e-4, 50e6, 0.05), (2e-3, 30e6, 0.1)]
    turns = np.arange(100 * (12 + rest)) / 100
    envelope = np.tile(np.clip(np.minimum(turns, 12 - turns) / ramp, 0, 1), 3)
    found = loops(*(envelope * signal for signal in ellipses([(*step, 12) for step in steps], 100, rest=rest)))
    rows = [[step.values[key] for key in ("strain", "g_mpa", "damping")] for step in found]
    assert rows == [pytest.approx([size, g / 1e6, h], rel=0.003) for size, g, h in steps]
    assert [step.flags for step in found] == [[]] * 3
    assert np.ptp(found[-1].panels()[0].used[0]) == pytest.approx(0.4, rel=0.003)
