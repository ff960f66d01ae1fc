"""What a resonant step costs the specimen."""

import math

import pytest

from common import fired_bursts, hyperbolic, true_strains
from helpers import rig_with
from rcts.bench.excitation import Capture, Excitation
from rcts.bench.playback import play
from rcts_drivers.keysight_generator import KeysightGenerator
from rooms import alone, right

pytestmark = pytest.mark.slow

STRAINS = [2e-6, 6e-6, 2e-5, 5e-5, 1e-4]
LIGHT = hyperbolic(reference_strain=2e-3, min_damping=0.005, pressure_exponent=0.5, reference_pressure="100 kPa")


def driven_above_linear(session, row):
    bursts = zip(fired_bursts(session).values(), true_strains(session), strict=True)
    return sum(
        burst.cycles for (target, burst), (*_, strain) in bursts if target == row.target_strain and strain > 1e-5
    )


@pytest.mark.parametrize("rig", ["keysight", "rigol", "stokoe"])
@pytest.mark.parametrize("hunting", ["0 %", "1 %"])
def test_a_step_takes_few_cycles_even_under_a_regulator_that_hunts(start, rig, hunting):
    with start(soil=LIGHT, rig=rig_with(rig, imperfections={"hunting": hunting})) as session:
        session.consolidate("100 kPa", "1 min")
        rows = session.resonant(STRAINS)
    cycles = sorted(driven_above_linear(session, row) for row in rows[2:])
    assert cycles[1] < 40 and cycles[-1] < 60.5
    assert [row.strain for row in rows] == pytest.approx(STRAINS, rel=0.1)
    assert [row.phase_deg for row in rows] == pytest.approx([90] * 5, abs=1.2 if hunting == "0 %" else 25)


def test_a_row_counts_its_free_decay_and_not_the_search(start):
    soil = hyperbolic(reference_strain=0.1, min_damping=0.01)
    with start(soil=soil, rig=rig_with(apparatus__damping="0 N*m*s/rad")) as session:
        small, *_, row = session.resonant([4e-6, 1.4e-5, 4.5e-5])
    strains = [strain for _, target, strain in true_strains(session) if target == row.target_strain]
    # A burst passes 1e-5 within its first two cycles, and decays back to it by 2π·h in each cycle.
    extra = sum(math.log(strain / 1e-5) / (2 * math.pi * 0.01) - 2 for strain in strains)
    assert small.damaging_cycles == 0 < small.cycles
    assert row.damaging_cycles == pytest.approx(row.cycles + extra, rel=0.05)


def test_a_first_step_at_a_large_strain_keeps_to_its_budget(start):
    with start() as session:
        (row,) = session.resonant(4e-4)
    assert driven_above_linear(session, row) < 60.5 and row.strain == pytest.approx(4e-4, rel=0.1)


def test_spoilt_bursts_count_against_the_budget(start):
    with start() as session:
        session.resonant([4e-6, 1.4e-5])
        cell = session._simulator.bench.cell
        first = len(cell.excitations)
        # The monitor drops out in every second burst, and the velocity sensor in the others.
        cell.distortions["current"] = lambda volts: volts * ((len(cell.excitations) - first) not in (2, 4))
        cell.distortions["velocity"] = lambda volts: volts * ((len(cell.excitations) - first) not in (1, 3))
        (row,) = session.resonant(4e-5)
    assert 50 < driven_above_linear(session, row) < 60.5
    assert ("below_target" in row.flag_codes) == (row.strain < 0.9 * 4e-5)


def test_a_generator_without_arbitrary_waveforms_keeps_to_the_budget(start, monkeypatch):
    monkeypatch.setattr(KeysightGenerator, "max_points", 0)
    with start() as session:
        rows = session.resonant(STRAINS)
    assert right(rows[:4]) and all(driven_above_linear(session, row) < 60.5 for row in rows)
    assert all(strain <= max(1.2 * target, 5e-6) for _, target, strain in true_strains(session))


def test_no_time_is_spent_on_a_rest_or_a_probe_that_the_floor_makes_pointless(start):
    def bursts_on(floor):
        with start(soil=hyperbolic(20, min_damping=0.005), rig=alone(floor=floor), out=floor.split()[0]) as session:
            session.resonant([1e-6, 2.5e-6, 6e-6, 1.5e-5, 3e-5])
        return list(fired_bursts(session).values())

    still, shaking = bursts_on("0 um/s"), bursts_on("60 um/s")
    pauses = [bursts[-1][1].start - bursts[-2][1].end for bursts in (still, shaking)]
    assert pauses[1] < 0.8 * pauses[0]
    assert sum(target == 2.5e-6 for target, _ in shaking) == 1


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_a_dwell_that_cannot_succeed_is_short_and_says_what_the_room_allows(start, seed):
    with start(soil=hyperbolic(20), rig=alone(floor="30 um/s", pump="24 Hz"), seed=seed) as session:
        (row,) = session.resonant(1e-6)
        (limit,) = (remark.values["strain"] for remark in row.remarks if remark.code == "noise_limit")
        longest = max(burst.end - burst.start for _, burst in fired_bursts(session).values())
    assert "poor_signal" in row.flag_codes and longest < 15
    # 450 (µm/s)² over 35 Hz, for 40 s at 32 Hz, against 0.3 points of h.
    assert limit == pytest.approx(
        1.96 * math.sqrt(450e-12 / 35 * 1.6 / 40) / 0.006 / (0.05 * 2 * math.pi * 32) / 6, rel=0.5
    )


def test_an_envelope_that_is_rounded_up_is_still_played(start):
    rounded = Excitation("resonant", 60, 8, 1e-5, rise=((0.70711, 0.70711),) * 4)
    with start() as session, session._working() as test, play(test.bench, rounded) as playback:
        assert playback.record(Capture({"current": 1, "velocity": 1}, 4000))["current"].cycles == 8
