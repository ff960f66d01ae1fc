"""The curve that is exported follows its points, or says that it does not."""

import re
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pystrata import site

import curves as benchmark
import rcts
from common import hyperbolic, specimen
from helpers import ROOT
from truth import measured_truth

TABLES = Path(__file__).with_name("tables")
STRAINS = np.geomspace(1e-6, 1e-2, 13)
LIBRARY = tomllib.loads((Path(site.__file__).with_name("data") / "published_curves.toml").read_text("utf-8"))["models"]


def imported(folder, strain, g, damping, pressure=None, **keys):
    folder.mkdir(exist_ok=True)
    columns = {"strain [-]": strain, "G [MPa]": g, "damping [%]": 100 * damping}
    if pressure:
        columns["pressure [kPa]"] = np.full(len(strain), pressure)
    table = np.column_stack([*columns.values()])
    np.savetxt(folder / "points.csv", table, "%.8g", ",", header=",".join(columns), comments="")
    return rcts.import_data("points", folder / "points.csv", out=folder / "run", **keys)


def exported(run, strain, **options):
    """G/G0 and h as a ground response program would read them, and the file's text."""
    (path,) = rcts.export(run, "pyseismosoil", run.path / "curve.txt", overwrite=True, **options).paths
    x, ratio, _, damping = np.loadtxt(path).T
    return *(np.interp(np.log(strain), np.log(x / 100), y) for y in (ratio, damping / 100)), path.read_text()


def two_stages(strain):
    ratio = 0.4 / (1 + (strain / 5e-5) ** 2) + 0.6 / (1 + (strain / 4e-3) ** 1.2)
    return ratio, 0.015 + 0.2 * (1 - ratio) ** 2


def test_a_gap_in_the_points_is_bridged_and_named(tmp_path):
    """A hyperbola, whose step at 3e-4 was lost, and whose last point fell away as pore pressure rose."""
    strain = np.array([2e-6, 1e-5, 3e-5, 8e-5, 1e-4, 1e-3, 3e-3])
    ratio = np.append(1 / (1 + strain[:-1] / 8e-4), 0.09)
    run = imported(tmp_path, strain, 65 * ratio, 0.013 + 0.15 * (1 - ratio))
    (ranking,) = rcts.fit(run, "smooth")
    assert ranking.best.g_ratio(3e-4) == pytest.approx(8 / 11, abs=0.02)
    assert ranking.best.damping(3e-4) == pytest.approx(0.013 + 0.15 * 3 / 11, rel=0.1)
    assert any("No point lies between 1.0e-04 and 1.0e-03" in note for note in ranking.notes)


def test_a_floor_is_kept_and_a_model_that_loses_it_says_so(tmp_path):
    run = rcts.import_data("points", TABLES / "damping_floor.csv", out=tmp_path / "run")
    _, damping, text = exported(run, 1e-6)
    assert damping == pytest.approx(0.0105, abs=3e-4) and "misses" not in text
    _, damping, text = exported(run, 1e-6, model="hardin-drnevich")
    assert damping < 0.001 and "h is 0.06 % against 1.05 % at 1.0e-06" in text
    shake = rcts.export(run, "shake", tmp_path / "c.txt", model="hardin-drnevich").paths[0]
    assert "MISSES" in shake.read_text().splitlines()[0]


def test_a_floor_that_is_inside_the_limit_is_kept_too(tmp_path):
    ratio = 1 / (1 + STRAINS / 1e-3)
    _, damping, _ = exported(imported(tmp_path, STRAINS, 80 * ratio, 8e-4 + 0.2 * (1 - ratio)), 1e-6)
    assert damping == pytest.approx(8e-4 + 0.2e-3, rel=0.05)


def test_four_points_keep_their_floor(tmp_path):
    strain = np.array([1e-6, 2e-5, 4e-4, 1e-3])
    ratio = 1 / (1 + strain / 5e-4)
    _, damping, _ = exported(imported(tmp_path, strain, 80 * ratio, 0.01 + 0.2 * (1 - ratio)), 1e-6)
    assert damping == pytest.approx(0.0104, abs=0.001)


def test_rows_that_repeat_the_last_are_named_and_not_fitted(tmp_path):
    (ranking,) = rcts.fit(rcts.import_data("points", TABLES / "held_tail.csv", out=tmp_path / "run"))
    found = [ranking.best.constants[name].value for name in ("g0_mpa", "reference_strain", "curvature")]
    assert found == pytest.approx([60, 6e-4, 0.9], rel=1e-3)
    assert "only repeats its values at 1.0e-02): step 1.1.10, 1.1.11." in ranking.notes[0]


def test_a_table_that_holds_g_alone_is_followed_and_is_not_called_scatter(tmp_path):
    strain = np.geomspace(1e-6, 1e-1, 11)
    ratio, damping = 1 / (1 + np.minimum(strain, 3e-3) / 4e-4), 0.01 + 0.25 * strain / (strain + 1e-3)
    run = imported(tmp_path, strain, 60 * ratio, damping)
    *curve, _ = exported(run, strain)
    assert benchmark.is_near(*curve, ratio, damping) and "scatter" not in " ".join(rcts.fit(run)[0].notes)


def test_mere_scatter_gives_no_curve(tmp_path):
    g = np.array([80, 50, 90, 45, 85, 60, 95, 40, 75, 55, 88, 47, 70.0])
    (ranking,) = rcts.fit(imported(tmp_path, STRAINS, g, np.full(13, 0.02)))
    assert ranking.best is None


def test_where_no_model_follows_a_smooth_monotone_curve_does(tmp_path):
    ratio, damping = two_stages(STRAINS)
    (ranking,) = rcts.fit(imported(tmp_path, STRAINS, 70 * ratio, damping))
    best, between, wide = ranking.best, np.geomspace(1e-6, 1e-2, 97), np.geomspace(1e-8, 1, 500)
    assert (best.model, best.rank) == ("smooth", 1) and not any(other.follows for other in ranking.fits[1:])
    assert best.g0_mpa == pytest.approx(70, rel=0.005) and best.g_ratio(0) == 1
    assert benchmark.is_near(best.g_ratio(between), best.damping(between), *two_stages(between))
    assert np.diff(best.g_ratio(wide)).max() < 1e-12 and np.diff(best.damping(wide)).min() > -1e-12


def test_below_its_points_the_smooth_curves_h_goes_on_falling_and_g0_is_doubted(tmp_path):
    strain = np.geomspace(1e-4, 1e-2, 9)
    ratio = 1 / (1 + strain / 5e-4)
    run = imported(tmp_path, strain, 80 * ratio, 0.015 + 0.2 * (1 - ratio))
    _, damping, text = exported(run, 1e-6, model="smooth")
    assert damping == pytest.approx(0.0154, abs=0.002) and "fix G0 only" in text


def test_what_no_monotone_curve_can_follow_is_said_with_its_size(tmp_path):
    ratio = 1 / (1 + STRAINS / 5e-4)
    damping = np.append(0.01 + 0.2 * (1 - ratio[:-1]), 0.08)
    run = imported(tmp_path, STRAINS, 80 * ratio, damping)
    _, on_curve, text = exported(run, STRAINS)
    stated = float(re.search(r"It is within \S+ in G/G0 and (\S+) percentage points", text)[1])
    assert "The curve misses" in text and stated == pytest.approx(100 * np.abs(on_curve - damping).max(), abs=0.01)
    written = rcts.export(run, "xlsx", tmp_path / "a.xlsx")
    notes = [row[0] for row in openpyxl.load_workbook(written.paths[0])["Notes"].values]
    assert all(any("The curve misses" in note for note in said) for said in (notes, written.notes))
    profile = tmp_path / "site.toml"
    profile.write_text("[[layer]]\nthickness = '5 m'\ndensity = '1900 kg/m3'\nrun = 'run'\nsublayers = 1")
    assert any("The curve misses" in note for note in rcts.site(profile, ROOT / "examples" / "surface.csv").notes)


def test_models_that_part_beyond_the_points_are_told(tmp_path):
    strain = np.geomspace(1e-6, 2e-4, 9)
    ratio = 1 / (1 + strain / 1e-3)
    assert (
        "the curve is uncertain" in exported(imported(tmp_path, strain, 80 * ratio, 0.01 + 0.15 * (1 - ratio)), 1e-6)[2]
    )


@pytest.mark.parametrize("model", [None, "smooth"])
def test_the_materials_curve_is_exported_unless_the_sections_is_asked_for(tmp_path, model):
    soil = hyperbolic(reference_strain=1.2e-3)
    g, h = np.array([measured_truth("torsion", x, 0.025, 0, soil) for x in STRAINS]).T
    run, true = imported(tmp_path, STRAINS, g / 1e6, h, specimen=specimen()), 1 / (1 + STRAINS / 1.2e-3)
    ratio, _, text = exported(run, STRAINS, model=model)
    assert ratio == pytest.approx(true, rel=0.02) and "material's curve" in text
    ratio, _, text = exported(run, STRAINS, model=model, section=True)
    assert ratio == pytest.approx(g / 80e6, abs=0.01) and "the section's average, as was asked for" in text
    with pytest.raises(rcts.InputError, match="keep one"):
        rcts.fit(run, material=True, section=True)


def test_every_export_shows_where_measurement_ends_and_its_stress_never_falls(tmp_path):
    strain = np.geomspace(1e-6, 6e-4, 9)
    ratio = 1 / (1 + (strain / 5e-4) ** 1.4)  # carried on, its stress would peak near 1e-3
    run = imported(tmp_path, strain, 80 * ratio, 0.01 + 0.2 * (1 - ratio))
    marks = {"shake": "extrapolated >0.06%", "strata": "to 0.06 % of strain", "pystrata": "[1e-06, 0.0006]"}
    for form, mark in (marks | {"pyseismosoil": "to 6.0e-04; any more is extrapolated"}).items():
        (file,) = rcts.export(run, form, tmp_path / form).paths
        assert mark in file.read_text("utf-8")
        back = rcts.import_data("points", file, out=tmp_path / f"from-{form}", g0="80 MPa").results
        assert np.all(np.diff([row.stress_kpa for row in back]) > 0)
    sheet = openpyxl.load_workbook(rcts.export(run, "xlsx", tmp_path / "book.xlsx").paths[0])["Curves"]
    assert all(beyond == (x > 6e-4) for _, x, *_, beyond in sheet.iter_rows(min_row=3, values_only=True))


@pytest.mark.slow
def test_pystratas_library_comes_back(tmp_path):
    whole = [one for one in LIBRARY if {"mod_reduc", "damping"} <= one.keys()]
    assert len(whole) > 25
    for number, one in enumerate(whole):
        strain, ratio = (np.array(one["mod_reduc"][key]) for key in ("strains", "values"))
        damping = np.interp(np.log(strain), np.log(one["damping"]["strains"]), one["damping"]["values"])
        run = imported(tmp_path / str(number), strain, 100 * ratio, damping)
        kept = np.isin(strain.round(12), rcts.fit(run)[0].state.column("strain").round(12))
        *curve, text = exported(run, strain[kept])
        assert benchmark.is_near(*curve, ratio[kept], damping[kept]) and "misses" not in text, one["name"]


@pytest.mark.slow
def test_seeded_curves_are_followed_or_the_export_says_not(tmp_path):
    trials = [benchmark.trial(3, number, tmp_path) for number in range(32)]
    assert all(one.near_points != one.says_it_misses for one in trials)
    assert all(one.near_points and one.near_soil for one in trials if not one.noisy)


@pytest.mark.parametrize(("index", "ocr", "kpa"), [(0, 1, 25), (30, 3, 400), (100, 1.5, 100)])
def test_darendelis_and_vucetic_and_dobrys_curves_are_pystratas(tmp_path, index, ocr, kpa):
    ratio = 1 / (1 + STRAINS / 5e-4)
    run = imported(tmp_path, STRAINS, 80 * ratio, 0.2 * (1 - ratio), kpa, specimen=specimen(plasticity_index=index))
    rows = rcts.compare(run, ocr=ocr)
    for name, soil in (
        ("Darendeli", site.DarendeliSoilType(0, index, ocr, kpa, strains=np.geomspace(1e-6, 1e-2, 401))),
        ("Vucetic and Dobry", site.SoilType.from_published(model=f"Vucetic & Dobry (91), PI={index}")),
    ):
        own = [row for row in rows if row.relation == f"{name}, PI {index}"]
        theirs = [float((soil.damping if row.quantity == "damping" else soil.mod_reduc)(row.strain)) for row in own]
        assert len(own) == 9 and [row.expected for row in own] == pytest.approx(theirs, rel=1e-3)


def test_those_curves_say_what_they_lack(tmp_path):
    ratio = 1 / (1 + STRAINS / 5e-4)
    run = imported(
        tmp_path,
        STRAINS,
        80 * ratio,
        0.2 * (1 - ratio),
        specimen=specimen(soil_class="clay").replace(effective_stress=None),
    )
    assert {row.relation: row.note for row in rcts.compare(run)}["Darendeli"] == "needs the plasticity index"
    notes = {row.relation: row.note for row in rcts.compare(run, plasticity_index=250)}
    assert "pressure" in notes["Darendeli"] and "at most 200" in notes["Vucetic and Dobry"]
    with pytest.raises(rcts.InputError, match="no per cent sign"):
        rcts.compare(run, plasticity_index="30 %")
