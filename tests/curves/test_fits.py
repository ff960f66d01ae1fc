"""Fits to points on known curves, and to simulated runs."""

import json
import math
import re
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from typer.testing import CliRunner

import rcts
from common import hyperbolic, specimen
from helpers import FIXTURE, ROOT, cli
from rcts.analysis.codes import Code, Flag
from rcts.cli.commands import app
from rcts.curves.models.bilinear import fit_bilinear
from rcts.curves.models.regression import NotFitted
from rcts.gui.review.fit_panel import LOOPS, PUBLISHED, TRENDS
from rcts.gui.review.page import ReviewPage
from rcts.gui.shared.settings import Settings
from rcts.gui.shared.text import STRAIN
from rcts.runs.migration import flag_from_text
from truth import hyperbolic_ring, measured_truth

KGF = 0.0980665  # MPa
STRAINS = np.geomspace(1e-6, 1e-2, 15)
# σc, G0, γr, h0, K and R
SAITO = [
    (1, 179, 1.65e-3, 0.163, 154, 1.69),
    (2, 303, 2.05e-3, 0.154, 98, 1.64),
    (3, 480, 1.20e-3, 0.147, 65, 1.62),
    (4, 606, 1.76e-3, 0.165, 131, 1.70),
]


def rows(strain, g, damping=math.nan, **columns):
    blank = {field.name: math.nan for field in fields(rcts.StepResult) if field.init}
    blank |= {"stage": 1, "kind": "point", "series": 1, "flags": (), "record": None, "excluded": ""}
    return [
        rcts.StepResult(**blank | columns | {"step": n + 1, "strain": x, "g_mpa": y, "damping": h})
        for n, (x, y, h) in enumerate(np.broadcast(strain, g, damping))
    ]


class Bare:
    """A run that holds results and little else, as one made from a table does."""

    rig = protocol = None
    simulated, cycles = False, ()

    def __init__(self, results, specimen=None, label="Table"):
        self.results, self.specimen, self.label, self.path = results, specimen, label, Path(label)

    def events(self):
        return []


def values(found):
    return {name: constant.value for name, constant in found.constants.items()}


def hardin_drnevich(g0=80, reference=1e-3, most=0.2, strain=STRAINS):
    return g0 / (1 + strain / reference), most * strain / (strain + reference)


def ramberg_osgood(g0, k, r):
    ratio = np.array([brentq(lambda y, x=x: y * (1 + k * (y * x) ** (r - 1)) - 1, 0, 1, xtol=1e-14) for x in STRAINS])
    return g0 * ratio, 2 / math.pi * (r - 1) / (r + 1) * (1 - ratio)


@pytest.mark.parametrize(("pressure", "g0", "reference", "most", "k", "r"), SAITO)
def test_saitos_constants_come_back_and_the_true_model_ranks_first(pressure, g0, reference, most, k, r):
    for model, points, truth in (
        (
            "hardin-drnevich",
            hardin_drnevich(g0 * KGF, reference, most),
            {"reference_strain": reference, "max_damping": most},
        ),
        ("ramberg-osgood", ramberg_osgood(g0 * KGF, k, r), {"k": k, "r": r}),
    ):
        (ranking,) = rcts.fit(Bare(rows(STRAINS, *points, pressure_kpa=1e3 * KGF * pressure)))
        assert (ranking.best.model, ranking.best.rank) == (model, 1)
        assert values(ranking.best) == pytest.approx({"g0_mpa": g0 * KGF} | truth, rel=1e-6)
        assert ranking.best.damping(STRAINS) == pytest.approx(points[1], rel=1e-6)
        assert ranking.state.g0_mpa == pytest.approx(points[0][0])


@pytest.mark.parametrize("model", ["hardin-drnevich", "ramberg-osgood"])
def test_intervals_cover_saitos_constants_under_noise(model):
    """200 trials put the standard error of a 95 % coverage at 1.5 %."""
    rng, covered = np.random.default_rng(7), []
    for _, g0, reference, most, k, r in SAITO:
        if model == "ramberg-osgood":
            (g, h), truth = ramberg_osgood(g0, k, r), (g0, k, r)
        else:
            (g, h), truth = hardin_drnevich(g0, reference, most), (g0, reference, most)
        for _ in range(50):
            noisy = g * rng.normal(1, 0.02, len(g)), rng.normal(h, np.hypot(0.002, 0.05 * h))
            constants = rcts.fit(Bare(rows(STRAINS, *noisy)), model)[0].best.constants.values()
            covered.append([c.low < true < c.high for c, true in zip(constants, truth, strict=True)])
    coverage = np.mean(covered, axis=0)
    print(model, coverage)
    assert ((coverage >= 0.92) & (coverage < 1)).all()


def test_yokotas_shibatas_and_the_modified_hyperbolas_constants_come_back():
    ratio = 1 / (1 + 102 * STRAINS**0.71)
    (ranking,) = rcts.fit(Bare(rows(STRAINS, 64 * ratio, 10 ** (-1.428 * ratio - 0.46))))
    assert ranking.best.model == "yokota"
    assert [*values(ranking.best).values()] == pytest.approx([64, 102, 0.71, -1.428, -0.46], rel=1e-6)
    assert "consolidation pressure" in ranking.not_fitted["shibata"]

    ratio = 1 / (1 + 1e3 * STRAINS / math.sqrt(2))
    (ranking,) = rcts.fit(Bare(rows(STRAINS, 90 * ratio, 0.33 * (1 - ratio), pressure_kpa=2e3 * KGF)))
    assert [found.rank for found in ranking.fits[:3]] == [1, 1, 3]
    assert values(ranking.fits[1]) == pytest.approx({"g0_mpa": 90, "c": 1e3, "max_damping": 0.33}, rel=1e-6)

    g, masing = hyperbolic_ring(STRAINS, 80, 5e-4)
    (ranking,) = rcts.fit(Bare(rows(STRAINS, g, 0.01 + 0.6 * masing)))
    assert ranking.best.model == "modified-hyperbola"
    assert [*values(ranking.best).values()] == pytest.approx([80, 5e-4, 1, 0.01, 0.6], rel=1e-4)


def both_tests(rise, resonant, torsion):
    """At 60 and 0.25 Hz, on a hyperbola whose G rises by this share in a decade."""
    soil, table = hyperbolic(), []
    for kind, strains, hertz in (("resonant", resonant, 60), ("torsion", torsion, 0.25)):
        g, h = np.array([measured_truth(kind, x, 0.025, 0, soil) for x in strains]).T
        made = rows(strains, g / 1e6 * (1 + rise) ** np.log10(hertz / 60), h)
        table += [replace(row, kind=kind, frequency_hz=hertz, stage=len(table)) for row in made]
    return Bare(table, specimen())


@pytest.mark.parametrize("rise", [0, 0.06])
def test_one_shape_goes_through_both_tests_and_their_factor_is_a_result(rise):
    (ranking,) = rcts.fit(both_tests(rise, np.geomspace(1e-6, 1e-4, 7), np.geomspace(1e-4, 1e-2, 7)))
    best, rate = ranking.best, ranking.best.rate_effect
    assert best.g_ratio(STRAINS) == pytest.approx(1 / (1 + STRAINS / 5e-4), abs=0.002)
    assert (best.g0_mpa, best.frequency_hz, rate.overlap) == (pytest.approx(80, rel=0.002), 60, True)
    assert rate.factor.low < (1 + rise) ** np.log10(240) < rate.factor.high < 1.03 * rate.factor.low
    assert rate.rise_per_decade.value == pytest.approx(rise, abs=0.001)
    ratios, _ = best.corrected(ranking.state.points)
    assert ratios == pytest.approx(1 / (1 + ranking.state.column("strain") / 5e-4), abs=0.002)


def test_tests_that_do_not_overlap_say_what_was_assumed():
    (ranking,) = rcts.fit(both_tests(0.04, np.geomspace(1e-6, 2e-5, 5), np.geomspace(2e-4, 1e-2, 6)))
    assert ranking.best.rate_effect.factor.low < 1.04 ** np.log10(240) < ranking.best.rate_effect.factor.high
    assert any("do not overlap in strain" in note for note in ranking.notes)


def test_a_flag_that_doubts_g_keeps_a_row_from_the_curve_and_from_g0():
    table = rows(STRAINS, 80 / (1 + STRAINS / 5e-4))
    table[0] = replace(table[0], g_mpa=60, flags=(Flag(Code.OFF_RESONANCE),))
    (ranking,) = rcts.fit(Bare(table))
    assert ranking.state.rejected == table[:1] and ranking.state.g0_mpa == table[1].g_mpa


def test_shibatas_effective_stress_form():
    lost = 100 / (100 - 70 * STRAINS / (STRAINS + 2e-3))
    g = 0.1 / (lost**0.5 / 800 + STRAINS * lost / 0.6)
    table = [
        replace(row, pore_pressure_kpa=300 - 100 / x)
        for row, x in zip(rows(STRAINS, g, pressure_kpa=100), lost, strict=True)
    ]
    (ranking,) = rcts.fit(Bare(table, specimen()), section=True)
    assert ranking.fits[0].model == "shibata-effective" != ranking.best.model
    assert values(ranking.fits[0]) == pytest.approx({"g0_mpa": 80, "a": 800, "b": 0.6}, rel=1e-3)
    assert any("Damping was not fitted" in note for note in ranking.notes)
    assert np.isnan(ranking.best.damping(1e-3))
    assert "soil_class" in rcts.fit(Bare(table))[0].not_fitted["shibata-effective"]


@pytest.mark.parametrize(
    ("strain", "message"),
    [
        (np.repeat([1e-6, 1e-4, 1e-2], 3), "too few points"),
        (np.geomspace(1e-6, 1e-2, 5001), "over the limit"),
        (np.geomspace(1e-6, 3e-5, 8), "too narrow a range of strain.*G falls by"),
        (np.geomspace(5e-4, 2e-3, 8), "too narrow a range of strain.*factor of 10"),
        (np.geomspace(3e-3, 5e-2, 8), "too narrow a range of strain.*under half of G0"),
    ],
)
def test_too_little_is_said_and_not_fitted(strain, message):
    (ranking,) = rcts.fit(Bare(rows(strain, *hardin_drnevich(strain=strain))), "hardin-drnevich")
    assert ranking.best is None
    assert re.search(message, ranking.not_fitted["hardin-drnevich"])


def test_what_does_not_belong_is_left_out_and_named():
    good = rows(STRAINS, *hardin_drnevich())
    good[3] = replace(good[3], flags=(Flag(Code.BELOW_TARGET),))
    wrong = replace(good[5], g_mpa=20.0)
    bad = [
        replace(wrong, excluded="membrane slipped", flags=(Flag(Code.EXCLUDED),)),
        replace(wrong, flags=(flag_from_text("partial: reduced from cycle 2 of 10"),)),
        replace(wrong, kind="irregular"),
        replace(wrong, kind="cyclic-strength"),
        replace(wrong, g_mpa=math.nan),
    ]
    (ranking,) = rcts.fit(Bare(good + bad), "hardin-drnevich")
    assert ranking.best.g_rms < 1e-9
    assert [row for row, _ in ranking.state.left_out] == bad
    assert all(word in " ".join(ranking.notes) for word in ("membrane slipped", "partial", "below target strain"))
    (ranking,) = rcts.fit(Bare(good + bad), "hardin-drnevich", flagged=True)
    assert ranking.state.points == (*good, bad[1])
    assert ranking.best.g_residuals[-1] < -0.5
    with pytest.raises(rcts.InputError, match="needs the specimen's diameters"):
        rcts.fit(Bare(good), material=True)


def test_the_mismatch_at_the_overlap():
    low, high = np.geomspace(1e-6, 2e-4, 12), np.geomspace(5e-5, 1e-2, 12)
    g, h = hardin_drnevich(strain=high)
    table = rows(low, *hardin_drnevich(strain=low), kind="resonant") + rows(high, 0.9 * g, h + 0.01, kind="torsion")
    overlap = rcts.fit(Bare(table), "yokota")[0].state.overlap
    assert (overlap.strain, overlap.g_mismatch, overlap.damping_mismatch) == pytest.approx((1e-4, -0.1, 0.01), rel=0.02)
    assert rcts.fit(Bare(table[:6] + table[-6:]), "yokota")[0].state.overlap is None


@pytest.mark.parametrize("size", ["50", "hollow"])
def test_a_material_fit_undoes_the_section_average_and_the_first_harmonic(size):
    made, soil = specimen(size), hyperbolic(reference_strain=2e-4)
    table = []
    for kind, strains in (("resonant", np.geomspace(1e-6, 5e-4, 7)), ("torsion", np.geomspace(1e-4, 1e-2, 7))):
        g, h = np.array([measured_truth(kind, x, made.diameter / 2, made.inner_diameter / 2, soil) for x in strains]).T
        table += rows(strains, g / 1e6, h, kind=kind)
    best = rcts.fit(Bare(table, made), material=True)[0].best
    assert [*values(best).values()] == pytest.approx([80, 2e-4, 1, 0.01, 1], rel=1e-3)


def elastic_plastic_loops():
    """From stepping a spring beside a spring and slider: G1 is 60 MPa, G2 20 MPa, and the yield strain 3e-4."""
    strain, slider, stress = 1e-3 * np.sin(np.arange(1200) * 2 * np.pi / 400), 0.0, []
    for change, now in zip(np.diff(strain, prepend=0), strain, strict=True):
        slider = np.clip(slider + change, -3e-4, 3e-4)
        stress.append(20e6 * now + 40e6 * slider)
    return strain, np.array(stress)


@pytest.mark.parametrize("spring", [0, 40])
def test_the_bilinear_model_of_an_imported_loop(tmp_path, spring):
    strain, stress = elastic_plastic_loops()
    rotation = strain * 0.1 / (0.025 * 2 / 3)
    torque = stress * 3 * np.pi * 0.025**3 / 4 + spring * rotation
    table, header = np.column_stack([np.arange(1200) / 10, torque, rotation]), "time [s],torque [N*m],rotation [rad]"
    np.savetxt(tmp_path / "f.csv", table, delimiter=",", header=header, comments="")
    apparatus = {"inertia": "3e-3 kg*m2", "spring": f"{spring} N*m/rad", "ram_area": "20 cm2"}
    rig = rcts.load_rig().replace(apparatus=apparatus) if spring else None
    (loop,) = rcts.fit_loops(
        rcts.import_data("loops", tmp_path / "f.csv", out=tmp_path / "run", specimen=specimen(), rig=rig)
    )
    assert list(values(loop).values())[:3] == pytest.approx([60, 20, 3e-4], rel=2e-3)


def test_the_bilinear_model_of_an_elastic_plastic_loop():
    strain, stress = (signal[-400:] for signal in elastic_plastic_loops())
    damping = np.trapezoid([*stress, stress[0]], [*strain, strain[0]]) / (2 * np.pi * stress.max() * 1e-3)
    constants, _ = fit_bilinear(strain + 2e-4, stress + 5e3)
    assert [c.value for c in constants.values()] == pytest.approx([60, 20, 3e-4, 32, damping], rel=1e-3)
    with pytest.raises(NotFitted, match="too thin"):
        fit_bilinear(strain, 60e6 * strain)


def sand(pressure, void_ratio, strain=STRAINS, **columns):
    """Kuribayashi's modulus at every strain's start, and Hardin's damping."""
    g0 = 900 * (2.17 - void_ratio) ** 2 / (1 + void_ratio) * pressure**0.38 * KGF * columns.pop("factor", 1)
    table = g0 * (1 + 1e-3) / (1 + strain / 1e-3), 0.1 * strain**0.2 / pressure**0.5
    return rows(strain, *table, pressure_kpa=1e3 * KGF * pressure, void_ratio=void_ratio, **columns)


def test_trends_across_pressures_void_ratios_and_stress_ratios():
    runs = [
        Bare(sand(0.5, 0.8) + sand(1, 0.78) + sand(1, 0.78, stress_ratio=2.5, factor=0.9), label="Loose"),
        Bare(sand(2, 0.62) + sand(4, 0.6), label="Dense"),
    ]
    found = rcts.trends(runs, strains=[1e-6], void_ratio=0.7)
    modulus, damping = found.laws
    assert (modulus.k.value / KGF, modulus.m.value) == pytest.approx((1144.0, 0.38), rel=1e-4)
    assert (damping.k.value, damping.m.value) == pytest.approx((0.1 * 1e-6**0.2, -0.5))
    assert [(level.q_over_p, level.over_isotropic) for level in found.levels if level.stress_ratio > 1] == [
        pytest.approx((1, 0.9))
    ]
    uncorrected = rcts.trends([*runs, Bare([replace(row, void_ratio=math.nan) for row in sand(6, 0.6)])])
    assert math.isnan(uncorrected.void_ratio) and "not corrected" in uncorrected.notes[0]


def test_the_cyclic_strength_curve_leaves_out_a_specimen_that_did_not_fail():
    tests = [(0.35 * n**-0.2, n) for n in (3, 10, 40)] + [(0.1, math.nan)]
    shared = {"kind": "cyclic-strength", "pressure_kpa": 100, "cycles": 100}
    found = rcts.trends(
        [Bare(rows([0.01], 5, cyclic_stress_ratio=r, cycles_to_failure=n, **shared), label=f"S{r}") for r, n in tests]
    )
    (law,) = found.laws
    assert (law.k.value, law.m.value) == pytest.approx((0.35, -0.2))
    assert any("had not failed after 100 cycles" in note for note in found.notes)


def test_comparisons_and_their_ranges():
    def by_name(table, soil_class, **options):
        made = rcts.compare(Bare(table, specimen(soil_class=soil_class)), **options)
        return {(row.relation, row.quantity, row.strain): row for row in made}

    found = by_name(sand(1, 0.7), "Alluvial fine sand", vs="200 m/s")
    assert found["Kuribayashi", "g_mpa", 1e-6].ratio == pytest.approx(1)
    assert found["Hardin, round sand", "g_mpa", 1e-4].ratio == pytest.approx(1144 / 1.1 / 889.8, rel=3e-3)
    assert found["Field, ρ·Vs²", "g_mpa", 1e-6].expected == pytest.approx(76, rel=1e-4)
    assert found["Yokota, alluvial sand", "g_ratio", 1e-2].expected == pytest.approx(1 / (1 + 120 * 0.01**0.71))
    assert found["Hardin's damping", "damping", 1e-6].ratio == pytest.approx(1)
    assert not any("outside" in row.note for row in found.values())

    found = by_name(sand(8, 0.7), "clay", vs="200 m/s")
    assert found["Kuribayashi", "g_mpa", 1e-6].note == "outside its range: for sand; outside its range: 20 to 588 kPa"
    assert "24 to 143 kPa" in found["Hardin's damping", "damping", 1e-6].note
    assert "in-situ" in found["Field, ρ·Vs²", "g_mpa", 1e-6].note
    assert "too high" in by_name(sand(1, 2.4), "sand")["Kuribayashi", "g_mpa", 1e-6].note
    assert all("needs" in row.note for row in rcts.compare(Bare(rows(STRAINS, *hardin_drnevich())), vs="200 m/s"))


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    stages = [
        {"kind": "consolidate", "pressure": "100 kPa", "duration": "5 min", "g0_readings": True},
        {"kind": "resonant", "strain": {"from": 1e-6, "to": 1e-4, "steps": 5}},
        {"kind": "torsion", "strain": {"from": 1e-4, "to": 3e-3, "steps": 5}, "frequency": "1 Hz", "cycles": 4},
    ]
    protocol, out = rcts.Protocol.parse({"name": "Curve", "stage": stages}), tmp_path_factory.mktemp("fits") / "run"
    return rcts.run(protocol, specimen=specimen(), out=out, simulation=rcts.Simulation(soil=hyperbolic()))


def test_material_fit_of_a_simulated_hyperbolic_soil(tested, tmp_path):
    done = cli("fit", tested.path, "--json", "--plot", tmp_path / "fit.svg")
    entry = next(entry for entry in json.loads(done.stdout) if entry["model"] == "hardin-drnevich")
    biased = values(rcts.fit(tested, "hardin-drnevich", section=True)[0].best)["reference_strain"]
    print(entry["g0_mpa"], entry["reference_strain"], biased)
    assert entry["g0_mpa"] == pytest.approx(80, rel=0.01)
    assert entry["reference_strain"] == pytest.approx(5e-4, rel=0.03)
    assert biased < 0.9 * 5e-4
    assert entry["simulated"] and entry["max_damping"] > 0 and len(entry["residuals"]) == 10
    assert {row["reason"] for row in entry["left_out"]} == {"read during consolidation"}
    assert "(simulated)" in (tmp_path / "fit.svg").read_text(encoding="utf-8")


def test_bilinear_loops_keep_each_steps_secant_and_damping(tested):
    loops = rcts.fit_loops(tested)
    assert [values(loop)["g_mpa"] for loop in loops] == pytest.approx([loop.step.g_mpa for loop in loops], rel=0.05)
    assert [values(loop)["damping"] for loop in loops] == pytest.approx([loop.step.damping for loop in loops], rel=0.15)


def test_a_layer_takes_its_curves_and_g0_from_a_run(tested, tmp_path):
    profile = tmp_path / "site.toml"
    keys = f"run = '{tested.path}'\neffective_stress = '400 kPa'\nsublayers = 2"
    profile.write_text(f"[[layer]]\nthickness = '10 m'\ndensity = '1900 kg/m3'\n{keys}")
    response = rcts.site(profile, ROOT / "examples" / "surface.csv")
    deepest = response.depths[-1]
    g, masing = hyperbolic_ring(deepest.effective_strain, 1, 5e-4)
    assert (deepest.g0_mpa, deepest.g_ratio, deepest.damping) == pytest.approx((160, g, masing + 0.01), rel=0.02)
    assert response.simulated and "simulated" in response.label


def test_the_commands_print_tables_or_say_why_not(tested):
    for arguments, word in (
        (["fit"], "Overlap"),
        (["trends", "--strain", "0.01 %"], "1.0e-04"),
        (["compare"], "Kuribayashi"),
    ):
        done = CliRunner().invoke(app, [*arguments, str(tested.path)])
        assert done.exit_code == 0 and word in done.stdout and "(simulated)" in done.stdout
    done = cli("fit", FIXTURE)
    assert done.returncode == 2 and "too few points" in done.stderr


def test_the_review_page_fits_the_ticked_runs_and_follows_an_exclusion(qtbot, tested, tmp_path):
    page = ReviewPage(Settings())
    qtbot.addWidget(page)
    page.show()
    panel = page.fits
    page.details.setCurrentWidget(panel.parentWidget())

    def shows(text):
        qtbot.waitUntil(lambda: text in panel.notes.toPlainText() + panel.page.currentText(), timeout=30_000)

    page.open(shutil.copytree(tested.path, tmp_path / "run"))
    shows("10 points")
    shows("the material's curve")
    assert float(panel.table.rows[1][2].removesuffix(" %")) == pytest.approx(5e-4 * STRAIN.scale, rel=0.03)
    panel.table.selectRow(len(panel.table.rows) - 1)
    assert panel.modulus._title.startswith(rcts.fit(tested)[0].fits[-1].model)
    page.table.selectRow(len(page.table.rows) - 1)
    page.person.setText("The checker")
    page.rows.reason.setText("slipped")
    page.rows.exclude_button.click()
    shows("excluded: slipped")
    assert len(panel.items[0]["points"].data) == 9
    for topic, text in ((LOOPS, "bilinear loops"), (TRENDS, "At fixed strains"), (PUBLISHED, "Note 1")):
        panel.topic.setCurrentText(topic)
        shows(text)
    panel.vs.setText("180")
    panel.vs.editingFinished.emit()
    qtbot.waitUntil(lambda: "needs a unit" in panel.notice.text(), timeout=30_000)
