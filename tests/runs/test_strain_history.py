"""A specimen that a strain has changed is never taken for intact."""

import csv
import math

import pytest

import rcts
from common import hyperbolic
from rcts.inputs import files
from rcts.runs.results import StepResult
from rcts.runs.strain_history import StrainHistory

AFTER = "after a strain of over 1e-3"
SHORT = {"frequency": "1 Hz", "cycles": 4}
UNUSED = ("cycles", "target_strain", "radius_mm", "height_mm", "density_kg_m3", "cell_pressure_kpa")
UNUSED += ("pore_pressure_kpa", "axial_displacement_mm", "axial_load_n", "record")


def row(strain, left=1.0, kind="resonant", pressure=100, effective=None):
    """On a hyperbola, with a share of its stiffness `left`."""
    return StepResult(
        **dict.fromkeys(UNUSED, math.nan), stage=1, series=1, step=1, kind=kind, flags=(), source="simulated",
        pressure_kpa=pressure, effective_stress_kpa=effective or pressure, strain=strain, g_noise_mpa=0.01,
        g_mpa=left * 80 / (1 + strain / 5e-4), frequency_hz=60 if kind == "resonant" else 0.6,
    )  # fmt: skip


def flags(*rows):
    history = StrainHistory()
    for one in rows:
        history.add(one, math.nan)
    return ["".join(one.flags) for one in history.rows]


CURVE = [row(1e-6), row(1e-5), row(1e-4), row(8e-4)]


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([row(3e-6), row(4e-5), row(3e-4)], ["", "", ""]),
        ([row(3e-6, 0.9), row(8e-4, 0.9), row(2e-3, 0.9)], ["G0 has dropped by 10%", "G0 has dropped by 10%", ""]),
        ([row(4e-5, 0.9)], ["G has dropped by"]),
        ([row(2e-6, 0.9), row(2e-6, 0.995), row(5e-5)], ["G0 has dropped by 10%", "", ""]),
        ([row(2e-6, 0.9), row(2e-6, 1.3, pressure=200)], ["G0 has dropped by 10%"] * 2),
        ([row(2e-6, 0.9, effective=80), row(2e-6, 1.3, pressure=200)], ["G0 has dropped by 10%", ""]),
        ([row(2e-5, 0.9, "torsion")], [""]),
        ([row(2e-5, 0.5, "torsion")], ["G has dropped by"]),
        ([row(2e-5, 0.8, "torsion"), row(2e-6, 0.9)], ["G0 has dropped by 10%"] * 2),
        ([row(5e-3, kind="torsion"), row(5e-3, kind="torsion"), row(1e-4)], ["", "", AFTER]),
        ([row(5e-3, kind="torsion"), row(2e-6), row(1e-4), row(2e-3)], ["", "", "", ""]),
        ([row(5e-3, kind="torsion"), row(2e-6, pressure=200), row(5e-3, pressure=200)], ["", AFTER, AFTER]),
    ],
)
def test_which_points_are_flagged(later, expected):
    found = flags(*CURVE, *later)
    assert found[: len(CURVE)] == [""] * len(CURVE)
    assert [flag[: len(start) or None] for flag, start in zip(found[len(CURVE) :], expected, strict=True)] == expected


def test_a_single_reading_of_g0_is_enough_to_show_a_drop():
    assert flags(row(1e-6), row(6e-4, kind="irregular"), row(1.1e-6, 0.94))[-1].startswith("G0 has dropped by 6%")


@pytest.mark.slow
@pytest.mark.parametrize("degradation", [4, 0])
def test_g0_after_torsion_is_kept_off_the_curve_unless_it_came_back(start, degradation):
    with start(soil=hyperbolic(degradation=degradation)) as session:
        before = session.resonant([1e-6, 1e-5, 1e-4])
        torsion = session.torsion([3e-4, 1e-3, 3e-3], control="strain", **SHORT)
        after = session.resonant([2e-6, 5e-6])
    run = rcts.open_run(session.folder)
    assert [one.flags for one in run.results] == [one.flags for one in (*before, *torsion, *after)]
    assert [one.prior_strain for one in run.results[1:3]] == pytest.approx([1e-6, 1e-5], rel=0.1)
    assert after[0].prior_strain == pytest.approx(3e-3, rel=0.05)
    assert [bool({"after_large_strain", "modulus_dropped"} & set(one.flag_codes)) for one in after] == [
        bool(degradation)
    ] * 2
    (ranking,) = rcts.fit([run])
    assert ranking.state.g0_mpa == pytest.approx(80, rel=0.01)
    assert len(ranking.state.points) == (6 if degradation else 8)


def test_the_plan_says_which_steps_will_be_flagged():
    stages = [{"kind": "torsion", "strain": [1e-4, 1e-3, 1e-2]}, {"kind": "resonant", "strain": [1e-6, 1e-5]}]
    (warning,) = rcts.check(rcts.Protocol.parse({"stage": stages})).warnings
    assert warning.startswith("In stage 2, steps 1 to 2 will follow a strain of over 0.001 in stage 1.")


@pytest.mark.parametrize("name", files.protocol_names())
def test_no_shipped_protocol_measures_after_damage(name):
    assert rcts.check(name, rig="stokoe-plus" if name == "stiffness" else None).warnings == ()


@pytest.mark.slow
def test_the_starter_series_gives_g0_at_every_pressure(tmp_path):
    rcts.init(tmp_path)
    protocol = tmp_path / "protocol.toml"
    text = protocol.read_text().replace("series = 3", "series = 1").replace("steps = 7", "steps = 4", 1)
    protocol.write_text(text.replace('"0.25 Hz"', '"1 Hz"'))
    simulation = rcts.Simulation(soil=hyperbolic(degradation=1))
    rows = rcts.run_series(tmp_path / "series.toml", out=tmp_path / "out", simulation=simulation)
    assert [one.g_at_least_strain_mpa for one in rows] == pytest.approx([80, 80], rel=0.01)
    assert rows[0].greatest_strain < 1.2e-4 < 1e-3 < rcts.open_run(tmp_path / "out" / rows[1].run).results[-1].strain
    with (tmp_path / "out" / rows[0].run / "results.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["prior_strain"]) > 1e-3
