"""Ground response, against a closed form and against pyStrata called directly."""

import ast
import csv
import json
import re
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path

import numpy as np
import pystrata
import pytest

import rcts
from helpers import ROOT, cli
from rcts.site_response.motion import read_motion

GRAVITY = 9.80665
EXAMPLES = ROOT / "examples"
SURFACE = EXAMPLES / "surface.csv"
RECORD = np.loadtxt(SURFACE, delimiter=",", skiprows=1)[:, 1]
LAYER = "[[layer]]\nthickness = '20 m'\ndensity = '1800 kg/m3'\nvs = '200 m/s'\n"
CLAY = LAYER + "curves = 'Yokota alluvial clay'\neffective_stress = '100 kPa'\n"


@pytest.fixture
def write(tmp_path):
    def make(text, name="site.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return make


def table(values, interval=0.02, unit="g"):
    return f"time [s],acceleration [{unit}]\n" + "".join(f"{n * interval:.5f},{a:.9g}\n" for n, a in enumerate(values))


def at2(header="NPTS=   400, DT=   .0200 SEC", values=RECORD, unit="G"):
    lines = ["".join(f"{a:15.7E}" for a in values[n : n + 5]) for n in range(0, len(values), 5)]
    return "\n".join(
        ["A MADE-UP RECORD", "Nowhere, 090", f"ACCELERATION TIME SERIES IN UNITS OF {unit}", header, *lines]
    )


def test_a_uniform_linear_layer_matches_the_closed_form(write, tmp_path):
    """Under a harmonic surface motion, u(z) = u(0)·cos kz."""
    frequency = 40 / (2048 * 0.005)
    motion = write(table(0.1 * np.sin(2 * np.pi * frequency * 0.005 * np.arange(2048)), 0.005), "sine.csv")
    profile = write("c0 = 2\n" + LAYER + "curves = 'linear'\ndamping = '5 %'")
    done = cli("site", profile, motion, "--json", "--table", tmp_path / "out.csv", "--plot", tmp_path / "out.png")
    rows = json.loads(done.stdout)["depths"]
    modulus, omega = 1800 * 200**2 * (1 + 2j * 0.05), 2 * np.pi * frequency
    k = omega * np.sqrt(1800 / modulus)
    strain = np.abs(0.1 * GRAVITY / omega**2 * k * np.sin(k * np.array([row["depth_m"] for row in rows])))
    stress = strain * abs(modulus) / 1e3
    for key, expected in {
        "linear_strain": strain,
        "strain": strain,
        "linear_stress_kpa": stress,
        "stress_kpa": stress,
        "stress_kpa_per_g": stress / 0.1,
        "effective_strain": 2 * strain / np.sqrt(2),
    }.items():
        print(key, np.abs([row[key] for row in rows] / expected - 1).max())
        assert [row[key] for row in rows] == pytest.approx(expected, rel=0.01)
    saved = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["strain"]) for row in saved] == pytest.approx(strain, rel=0.01)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_the_usual_rule_matches_pystrata_called_directly(write):
    site, strains = pystrata.site, np.geomspace(1e-6, 0.1, 500)
    ratio = 1 / (1 + 150 * strains**0.8)
    curves = (
        site.NonlinearProperty("", strains, ratio),
        site.NonlinearProperty("", strains, 10 ** (-1.428 * ratio - 0.46)),
    )
    layers = [site.Layer(site.SoilType("", 1.8 * GRAVITY, *curves), 4, 200) for _ in range(5)]
    profile = site.Profile([*layers, site.Layer(site.SoilType("", 22, None, 0.01), 0, 760)])
    motion = pystrata.motion.TimeSeriesMotion.load_at2_file(write(at2("400 0.02 NPTS, DT", 2 * RECORD), "old.AT2"))
    calculator, surface = pystrata.propagation.EquivalentLinearCalculator(0.65), profile.location("outcrop", index=0)
    calculator(motion, profile, surface)
    middles = [profile.location("within", depth=layer.depth_mid) for layer in layers]
    stresses = [motion.calc_peak(calculator.calc_stress_tf(surface, at, True)) for at in middles]

    response = rcts.site(write(CLAY + "sublayers = 5"), motion.filename)
    print(max(abs(row.strain / layer.strain_max - 1) for row, layer in zip(response.depths, layers, strict=True)))
    assert [row.strain for row in response.depths] == pytest.approx([layer.strain_max for layer in layers], rel=1e-3)
    assert [row.stress_kpa for row in response.depths] == pytest.approx(stresses, rel=1e-3)
    assert response.converged and response.depths[-1].g_ratio < 0.85


def test_the_rms_is_over_the_record_and_stress_follows_the_water_table(write):
    """A thin layer moves as one, so its stress is its weight times the acceleration."""
    layer = LAYER.replace("20 m", "0.2 m") + "curves = 'shibata clay'"
    response = rcts.site(write(f"c0 = 3\nwater_table = '0 m'\n{layer}"), SURFACE)
    (row,) = response.depths
    strain = 1800 * 0.1 * GRAVITY * RECORD / (72e6 * row.g_ratio)
    assert row.effective_strain == pytest.approx(3 * np.sqrt(np.mean(strain**2)), rel=2e-3)
    assert row.g_ratio == pytest.approx(1 / (1 + 3e3 * row.effective_strain / np.sqrt(0.008)), rel=1e-3)
    assert any("less linear than sand" in note for note in response.notes)


def test_the_example_profile_softens():
    response = rcts.site(EXAMPLES / "profile.toml", SURFACE)
    assert response.converged and all(row.strain > 1.1 * row.linear_strain for row in response.depths)


def test_high_frequencies_that_grow_with_depth_are_cut_off_or_named(write):
    noisy = np.repeat(RECORD, 10) + np.random.default_rng(1).normal(0, 0.002, 4000)
    motion, layer = write(table(noisy, 0.002), "noisy.csv"), LAYER + "curves = 'linear'\ndamping = 0.3\nsublayers = 4"
    assert rcts.site(write("max_frequency = '10 Hz'\n" + layer), motion).depths[-1].strain < 1e-3
    with pytest.raises(rcts.InputError, match="lower max_frequency"):
        rcts.site(write("max_frequency = '200 Hz'\n" + layer), motion)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("new.AT2", at2(), "utf-8"),
        ("old.at2", at2("  400   0.0200   NPTS, DT"), "utf-16"),
        ("gal.csv", table(RECORD * 100 * GRAVITY, unit="Gal"), "utf-8-sig"),
        ("si.txt", table(RECORD * GRAVITY, unit="m/s²").replace(",", ";").replace(".", ","), "utf-8"),
    ],
    ids=["new", "old", "gal", "semicolons"],
)
def test_records_as_people_save_them(write, name, text, encoding):
    motion = read_motion(write(text, name, encoding))
    assert motion.interval == pytest.approx(0.02)
    assert motion.acceleration == pytest.approx(RECORD)


BAD_RECORDS = {
    "NPTS says 400": ("a.at2", at2(values=RECORD[:390])),
    "holds acceleration in g": ("a.at2", at2(unit="CM/S")),
    "line 85.*not a plain number": ("a.at2", at2() + "\nnan"),
    "needs a header": ("a.at2", table(RECORD)),
    "over the limit of 10 MB": ("a.at2", "0 " * 5_000_001),
    "has no unit": ("a.csv", table(RECORD).replace(" [g]", "")),
    "check its unit": ("a.csv", table(981 * RECORD)),
    "line 5: time must rise": ("a.csv", table(RECORD).replace("0.06000", "0.07500", 1)),
    "needs the columns": ("a.csv", table(RECORD).replace("acceleration", "speed")),
}


@pytest.mark.parametrize("message", BAD_RECORDS)
def test_a_bad_record_is_named(write, message):
    name, text = BAD_RECORDS[message]
    with pytest.raises(rcts.InputError, match=f"{name}: .*{message}"):
        rcts.site(EXAMPLES / "profile.toml", write(text, name))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAYER, r"layer\[1\].curves: give either"),
        (LAYER + "curves = 'yokota aluvial clay'", 'did you mean "yokota alluvial clay"'),
        (LAYER + "curves = 'shibata sand'", r"layer\[1\].effective_stress: is needed"),
        (LAYER + "curves = 'linear'", "damping: is missing"),
        (CLAY.replace("vs = '200 m/s'", "spt_n = 4"), "alluvial sand only"),
        (CLAY + "g0 = '70 MPa'", "cannot be used with vs"),
        (CLAY + LAYER + "run = 'nowhere'", r"layer\[2\].run: .*nowhere"),
        (CLAY.replace("20 m", "500 m"), "over 300"),
        ("c0 = 2\npeak_ratio = 0.6\n" + CLAY, "keep one rule"),
    ],
)
def test_a_bad_profile_is_named(write, text, message):
    with pytest.raises(rcts.InputError, match=f"site.toml: .*{message}"):
        rcts.site(write(text), SURFACE)


def test_without_pystrata_it_says_how_to_install_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "rcts.site_response.strata", raising=False)
    monkeypatch.setitem(sys.modules, "pystrata.motion", None)
    with pytest.raises(rcts.InputError, match=r"pip install .*\[site\]"):
        rcts.site(EXAMPLES / "profile.toml", SURFACE)


@pytest.mark.filterwarnings("ignore:invalid escape sequence")
def test_the_extra_brings_all_that_pystrata_imports():
    project = tomllib.loads((EXAMPLES.parent / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["site"]]
    wanted += [line for line in requires("pystrata") if "extra" not in line]
    nodes = [node for path in Path(pystrata.__file__).parent.glob("*.py") for node in ast.parse(path.read_bytes()).body]
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    imported = {name.split(".")[0] for name in names} - sys.stdlib_module_names
    assert imported <= {re.match(r"[\w-]+", line)[0].lower() for line in wanted}
