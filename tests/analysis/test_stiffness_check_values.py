"""Stokes's solution, the usual picks and Timoshenko's beam, against values that were worked out independently.

The case is a specimen of 50 × 100 mm, with G = 80 MPa, h = 2 %, ν = 0.3 and a density of 1800 kg/m³.
"""

import math

import numpy as np
import pytest

from rcts.analysis.arrival import CleanTrace, Trace, cleaned, pick, usual_picks
from rcts.analysis.beam import Cantilever
from rcts.analysis.bender import Path, reduce_bender
from rcts.analysis.geometry import Geometry
from rcts.inputs.attachments import Flexure
from rcts_simulator.physics.beam import Beam, Head, Rod
from rcts_simulator.physics.benders import Medium, element

SPECIMEN = Geometry(0.025, 0.0, 0.1, 1800 * math.pi * 0.025**2 * 0.1)
HEAD = Flexure.parse(
    {"mass": "1.2 kg", "offset": "30 mm", "rocking_inertia": "1.86e-3 kg*m2", "force_constant": "5 N/A"}
    | {"force_height": "40 mm", "sensor_height": "40 mm"}
)
TIME = np.arange(30_000) * 1e-6
HERTZ = np.fft.rfftfreq(len(TIME), 1e-6)[1:]


def medium(hertz, damping=0.02):
    power = math.atan(2 * damping) / math.pi
    return Medium(80e6 * math.cos(math.pi * power / 2) ** 2 * (1j * hertz / 1e4) ** (2 * power), 0.3, 1800, 0.094, 0.05)


def whole(hertz):
    soil, omega = medium(hertz), 2 * np.pi * hertz
    return element(hertz, 12e3, 0.25) ** 2 * (
        soil.direct(omega, "shear") - 2 * soil.from_side(omega, "shear", shear=False)
    )


def shot(frequency, response, lead=0.0):
    drive = np.sin(2 * np.pi * frequency * (TIME - lead)) * ((lead <= TIME) & (lead + 1 / frequency > TIME))
    return drive, np.fft.irfft(np.append(0, np.fft.rfft(drive)[1:] * response))


def traces(response, frequencies=(5e3, 7e3, 10e3, 14e3, 20e3), crosstalk=0.0):
    shots = (shot(frequency, response, 3e-4) for frequency in frequencies)
    return [cleaned(Trace(1e-6, drive[:2500], (1e6 * heard + crosstalk * drive)[:2500])) for drive, heard in shots]


def test_stokess_solution():
    hertz = np.array([2e3, 10e3])
    shear, compression = (1e9 * medium(hertz).direct(2 * np.pi * hertz, wave) for wave in ("shear", "compression"))
    assert shear == pytest.approx([8.8996 + 2.2970j, -5.8554 - 1.2208j], abs=2e-4)
    assert compression == pytest.approx([-3.7272 + 5.1205j, -1.8187 - 1.6159j], abs=2e-4)
    assert 1e9 * whole(hertz) == pytest.approx([10.6574 + 0.1767j, -0.9107 + 22.3811j], abs=2e-4)


def test_the_near_field_comes_first_and_has_the_opposite_sign():
    heard = 1e9 * shot(5e3, medium(HERTZ, 0).direct(2 * np.pi * HERTZ, "shear"))[1]
    assert heard[[400, 500]] == pytest.approx([-0.5833, 11.046], abs=0.005)


@pytest.mark.parametrize(
    ("frequency", "times"), [(5e3, [403, 478, 471]), (10e3, [451, 481, 480]), (20e3, [422, 477, 486])]
)
def test_the_usual_picks(frequency, times):
    picks = usual_picks(CleanTrace(TIME, *shot(frequency, whole(HERTZ)), frequency, 0, 0.0))
    assert [1e6 * time for time in picks.values()] == pytest.approx(times, abs=1.5)


@pytest.mark.parametrize("crosstalk", [0, 0.2])
def test_the_pick_allows_for_the_elements_lag(crosstalk):
    arrival = pick(traces(whole(HERTZ), crosstalk=crosstalk), "shear")
    assert arrival.time == pytest.approx(445.88e-6, rel=0.015) and math.isnan(arrival.rival)
    assert arrival.scatter + arrival.bias < 0.06 * arrival.time


def test_no_value_is_given_for_noise_a_reversed_wave_or_two_arrivals():
    def codes(found):
        result = reduce_bender(found, "shear", Path(0.094, 0.0, 1800))
        return [flag.code for flag in result.flags], "g_mpa" in result.values

    noise = np.random.default_rng(1).standard_normal(2500)
    assert codes([cleaned(Trace(1e-6, shot(1e4, 0, 3e-4)[0][:2500], noise))]) == (["no_arrival"], False)
    assert codes(traces(-whole(HERTZ))) == (["benders_reversed"], False)
    early, late = (traces(whole(HERTZ) * np.exp(-2j * np.pi * HERTZ * lag), [1e4, 11e3]) for lag in (0, 9e-5))
    assert codes(early + late) == (["two_arrivals"], False)


@pytest.mark.parametrize("cycles", [0.6, 1.5, 3])
def test_no_pick_is_made_where_the_trace_is_still_at_rest(cycles):
    """A sine that starts at once and dies away. Upside down, a slow rise from a period earlier would fit it."""
    time = np.arange(-100, 2000) * 1e-6
    turns, noise = 1e4 * (time - 470e-6), 0.01 * np.random.default_rng(1).standard_normal(len(time))
    drive = np.sin(2e4 * np.pi * time) * (np.abs(1e4 * time - 0.5) < 0.5)
    wave = np.sin(2 * np.pi * turns) * np.exp(-np.abs(turns) / cycles) * (turns > 0)
    upright, turned = (
        reduce_bender([cleaned(Trace(1e-6, drive, sign * wave + noise))], "shear", Path(0.094, 0.0)) for sign in (1, -1)
    )
    assert abs(upright.values["vs_m_s"] - 200) < upright.values["vs_interval_m_s"]
    assert [flag.code for flag in turned.flags] == ["benders_reversed"]


def test_a_strong_reflection_from_the_side_widens_the_interval_to_the_direct_wave():
    soil, omega = medium(HERTZ), 2 * np.pi * HERTZ
    paths = 0.15 * soil.direct(omega, "shear") + soil.from_side(omega, "shear", shear=True) * (
        1 + np.exp(-2e-4j * omega)
    )
    arrival = pick(traces(element(HERTZ, 12e3, 0.25) ** 2 * paths), "shear", 0.094 / 0.05)
    assert arrival.reflected and abs(arrival.time - 445.88e-6) < arrival.scatter + arrival.bias


def test_timoshenkos_beam():
    beam = Cantilever(SPECIMEN, HEAD, 0.3, bonded=False)
    assert beam.frequency(208e6) == pytest.approx(38.1103, abs=1e-4)
    assert beam.modulus(38.1103) == pytest.approx(208e6, rel=1e-5)
    bar = Geometry(0.006, 0.0, 0.1, 2700 * math.pi * 0.006**2 * 0.1)
    assert Cantilever(bar, HEAD, 0.33, bonded=False).frequency(2.66 * 26e9) == pytest.approx(41.3896, abs=1e-4)
    at_the_top = Cantilever(SPECIMEN, HEAD.replace(sensor_height="0 mm"), 0.3, bonded=False)
    assert at_the_top.mode(208e6, 38.1103).strain == pytest.approx(6.03, abs=0.005)


@pytest.mark.parametrize(("ratio", "free", "bonded"), [(0, 33.58, 33.59), (0.3, 38.11, 38.54), (0.49, 40.68, 42.0)])
def test_bonded_ends_against_three_dimensional_elasticity(ratio, free, bonded):
    young = 2 * (1 + ratio) * 80e6
    assert Cantilever(SPECIMEN, HEAD, ratio, bonded=False).frequency(young) == pytest.approx(free, abs=0.006)
    assert Cantilever(SPECIMEN, HEAD, ratio).frequency(young) == pytest.approx(bonded, rel=1e-3)
    simulated = Beam(Rod(0.025, 0, 0.1, SPECIMEN.mass, 80e6, ratio, 0.02), Head(1.2, 0.03, 1.86e-3, 0.04, 0.04, 1))
    assert simulated.omegas[0] / (2 * math.pi) == pytest.approx(bonded, rel=0.005)


def test_the_simulated_beams_second_mode_and_forced_response(monkeypatch):
    monkeypatch.setattr("rcts_simulator.physics.beam._END_ZONE", 1e-9)
    beam = Beam(Rod(0.025, 0, 0.1, SPECIMEN.mass, 80e6, 0.3, 0.02), Head(1.2, 0.03, 1.86e-3, 0.04, 0.04, 1))
    assert beam.omegas / (2 * math.pi) == pytest.approx([38.1103, 222.810], rel=2e-3)
    omega, time = 2 * math.pi * 35, np.arange(140_000) / 35_000
    speed = beam.run(np.cos(omega * time), time[1])[0]
    response = 2e6 * np.mean((speed * np.exp(-1j * omega * time))[-35_000:]) / (1j * omega)
    # Its damping is viscous, so off resonance the loss is 35/38.11 of the hysteretic one.
    assert complex(response.real, response.imag * 38.11 / 35) == pytest.approx(88.228 - 22.540j, rel=0.015)
