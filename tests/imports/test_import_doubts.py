"""Records that are not one clean mode, and the intervals of those that are. All are closed forms."""

import math
import re

import numpy as np
import pytest

import rcts
from helpers import ROOT
from rcts.analysis.geometry import Geometry
from rcts.imports.reduction.beats import MAY_BEAT
from rcts.imports.reduction.common import Setup
from rcts.imports.reduction.decay import reduce_decay
from rcts.imports.reduction.envelope import BEAT, FRICTION
from rcts.imports.reduction.loops import reduce_loops
from rcts.imports.reduction.peaks import MAY_BE_ENVELOPE
from rcts.imports.reduction.resonances import RISES_BELOW, SEVERAL_PEAKS
from rcts.imports.reduction.sweep import reduce_sweeps
from rcts.inputs.rig import Apparatus

COLUMN = Setup(Geometry(0.025, 0, 0.1, 1900 * math.pi * 0.025**2 * 0.1), Apparatus.parse({"inertia": "3e-3 kg*m2"}))
G_AT_60_HZ = 70.389  # MPa


def ring(time, frequency, h, phase=0.0):
    omega = 2 * np.pi * frequency
    return np.exp(-h * omega * time) * np.sin(omega * math.sqrt(1 - h * h) * time + phase)


def noise(count, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(count)


def decay(time, values, **more):
    (found,) = reduce_decay({"time": time, "amplitude": values, **more}, Setup())
    return found


@pytest.mark.parametrize(
    ("h", "second", "share", "phase", "seconds"),
    [(0.0025, 53.4, 0.75, 0, 1.9), (0.01, 47, 0.4, 2, 1), (0.005, 52, 0.15, 4, 1.3), (0.03, 58, 0.6, 1, 0.5)],
)
def test_two_modes_that_beat_are_parted(h, second, share, phase, seconds):
    time = np.arange(0, seconds, 1e-3)
    values = ring(time, 50, h) + share * ring(time, second, h, phase) + 2 * ring(time, 140, 0.02)
    found = decay(time, values + noise(len(time), 0.002))
    assert (found.values["frequency_hz"], found.flags) == (pytest.approx(50, rel=0.001), [BEAT])
    assert found.values["damping"] == pytest.approx(h, rel=0.02)
    assert pytest.approx(second, rel=0.002) in list(map(float, re.findall(r"([\d.]+) Hz", found.notes[0])))


def test_modes_too_close_to_part_are_doubted():
    time = np.arange(0, 0.4, 1e-3)
    found = decay(time, ring(time, 50, 0.05) + 0.6 * ring(time, 51.5, 0.05, 2) + noise(400, 0.001))
    assert found.flags == [MAY_BEAT]


def test_a_beat_that_no_two_modes_explain_is_still_named():
    time = np.arange(0, 1.85, 1e-3)
    slower = time + 0.02 * time**2
    assert BEAT in decay(time, ring(slower, 50, 0.0025) + 0.7 * ring(slower, 53.4, 0.0025)).flags


@pytest.mark.parametrize("softening", [0.1, 0.4, 1.2])
def test_a_soil_that_stiffens_as_it_dies_shows_neither_beat_nor_friction(softening):
    size, phase, values = 1.0, 0.0, []
    for _ in range(3000):
        ratio = 1 / (1 + softening * size)
        step = 2 * math.pi * math.sqrt(ratio) / 50
        size, phase = size * math.exp(-step * (0.01 + 0.2 * (1 - ratio))), phase + step
        values.append(size * math.sin(phase))
    assert not {BEAT, FRICTION} & set(decay(np.arange(3000) / 3000, values + noise(3000, 0.001)).flags)


@pytest.mark.parametrize(("viscous", "loss"), [(0, 0.05), (0.05, 0.03), (0.1, 0.06)])
@pytest.mark.parametrize("form", ["waveform", "peaks"])
def test_friction_is_named_and_the_first_cycles_are_used(viscous, loss, form):
    """The amplitude loses `viscous` of itself in a cycle, and `loss` besides."""

    def size(cycles):
        falling = (1 + loss / viscous) * np.exp(-viscous * cycles) - loss / viscous if viscous else 1 - loss * cycles
        return np.maximum(falling, 0)

    cycles = np.arange(0, 30, 0.04)
    peaks = size(np.arange(30.0))
    if form == "peaks":
        (found,) = reduce_decay({"amplitude": peaks[peaks > 0]}, Setup())
    else:
        found = decay(cycles / 40, size(cycles) * np.sin(2 * np.pi * cycles) + noise(len(cycles), 0.001))
        assert found.values["frequency_hz"] == pytest.approx(40, rel=0.002)
    assert found.flags == [FRICTION]
    # Between the decrements at full amplitude and at half of it.
    assert viscous + loss < 2 * math.pi * found.values["damping"] < viscous + 2 * loss


def test_a_decay_that_stops_short():
    cycles = np.arange(0, 12, 0.04)
    found = decay(
        cycles / 40, np.exp(-0.1 * cycles) * np.sqrt(np.maximum(1 - cycles / 8, 0)) * np.sin(2 * np.pi * cycles)
    )
    assert (found.values["damping"], found.flags) == (pytest.approx(0.03, abs=0.002), [FRICTION])


@pytest.mark.parametrize(("scatter", "driven"), [(0, 0), (0.005, 0), (0.005, 0.1)])
def test_an_envelope_needs_its_frequency(scatter, driven):
    time = np.arange(0, 0.4, 1e-3)
    envelope = np.exp(-2 * np.pi * 60 * 0.02 * np.maximum(time - driven, 0)) + noise(400, scatter)
    with pytest.raises(rcts.InputError, match="envelope, which gives no damping without its frequency"):
        decay(time, envelope)
    found = decay(time, envelope, frequency=np.append(60, np.full(399, np.nan)))
    assert (found.values["damping"], found.flags) == (pytest.approx(0.02, rel=0.02), [])


def test_rows_that_are_taken_as_peaks_say_so():
    time = np.arange(40) / 100
    found = decay(time, np.exp(-7.5 * time))
    assert (found.flags, "taken as peaks" in found.notes[0]) == ([MAY_BE_ENVELOPE], True)
    assert "taken as peaks" in reduce_decay({"amplitude": np.exp(-7.5 * time)}, Setup())[0].notes[0]


def mode(frequency, natural, h):
    return 1 / (1 - (frequency / natural) ** 2 + 2j * h)


@pytest.mark.parametrize(("motion", "order"), [("amplitude", 0), ("velocity", 1), ("acceleration", 2)])
def test_the_first_mode_is_taken_though_a_higher_is_taller(motion, order):
    frequency = np.arange(20, 200, 0.25)
    reading = np.abs(mode(frequency, 50, 0.02) + 0.8 * mode(frequency, 160, 0.01)) * frequency**order
    (found,) = reduce_sweeps({"frequency": frequency, motion: reading}, Setup())
    assert (found.values["frequency_hz"], found.flags) == (pytest.approx(50, rel=0.002), [SEVERAL_PEAKS])
    assert (found.values["damping"], "50, 160 Hz" in found.notes[0]) == (pytest.approx(0.02, rel=0.02), True)


def test_a_slight_lower_peak_and_one_beyond_the_sweep_are_named():
    frequency = np.arange(20, 120, 0.2)
    for lower, share, flag in ((30, 0.1, SEVERAL_PEAKS), (19, 5, RISES_BELOW)):
        reading = np.abs(mode(frequency, 80, 0.02) + share * mode(frequency, lower, 0.02))
        (found,) = reduce_sweeps({"frequency": frequency, "amplitude": reading}, Setup())
        assert (found.values["frequency_hz"], found.flags) == (pytest.approx(80, rel=0.002), [flag])


def test_noise_is_no_lower_mode():
    frequency = np.arange(0.5, 120, 0.1)
    for seed in range(10):
        scatter = noise(len(frequency), 0.3, seed) + 1j * noise(len(frequency), 0.3, seed + 50)
        reading = np.abs(mode(frequency, 60, 0.02) * (frequency / 60) ** 2 + scatter)
        (found,) = reduce_sweeps({"frequency": frequency, "acceleration": reading}, Setup())
        assert (found.values["frequency_hz"], found.flags, found.notes) == (pytest.approx(60, rel=0.002), [], [])


def noisy_loops(seed):
    turn = 2 * np.pi * np.arange(600) / 150
    stress = 1e-4 * G_AT_60_HZ * 1e6 * (np.sin(turn) + 0.06 * np.cos(turn) + noise(600, 0.005, seed))
    strain = 1e-4 * (np.sin(turn) + noise(600, 0.005, seed + 500))
    return reduce_loops({"time": turn, "stress": stress, "strain": strain}, Setup())


def noisy_decay(seed):
    time = np.arange(600) / 3000
    return reduce_decay({"time": time, "amplitude": ring(time, 60, 0.03) + noise(600, 0.01, seed)}, COLUMN)


def noisy_sweep(seed):
    frequency = np.arange(50, 70, 0.2)
    reading = np.abs(mode(frequency, 60, 0.03)) + noise(100, 0.15, seed)
    return reduce_sweeps({"frequency": frequency, "amplitude": reading}, COLUMN)


@pytest.mark.parametrize("reduced", [noisy_loops, noisy_decay, noisy_sweep])
def test_intervals_hold_the_truth_and_are_not_idly_wide(reduced):
    found = [reduced(seed)[0].values for seed in range(60)]
    for name, interval, truth in (("g_mpa", "g_interval_mpa", G_AT_60_HZ), ("damping", "damping_interval", 0.03)):
        errors, widths = np.array([(abs(row[name] - truth), row[interval]) for row in found]).T
        # At 95 %, fewer than 52 of 60 would happen three times in a thousand.
        assert np.sum(errors < widths) >= 52
        assert np.median(widths) < 2 * np.quantile(errors, 0.95)


@pytest.mark.parametrize("kind", ["loops", "decay", "sweep"])
def test_a_row_says_what_its_intervals_leave_out(tmp_path, kind):
    samples = ROOT / "examples" / "import"
    known = {"specimen": samples / "specimen.toml", "inertia": "3e-3 kg*m2"}
    row = rcts.open_run(rcts.import_data(kind, samples / f"{kind}.csv", out=tmp_path / "run", **known).path).results[0]
    assert 0 < row.g_interval_mpa < 0.01 * row.g_mpa and 0 < row.damping_interval < 0.1 * row.damping
    assert "calibration" in row.remarks[0].explanation
