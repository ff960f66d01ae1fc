import codecs
import re

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcts
from common import specimen
from helpers import cli, rig_with
from rcts.inputs import files
from rcts.inputs.units import COMMON, Quantity

SPECIMEN = 'id = "BH1"\ndiameter = "50 mm"\nheight = "100 mm"\nmass = "373 g"\n'


@pytest.mark.parametrize(
    ("text", "si", "expected"),
    [
        ("1.2 kgf/cm2", "Pa", 117679.8),
        ("1,2 kgf/cm²", "Pa", 117679.8),
        ("14 psi", "Pa", 96526.602),
        ("100 KPA", "Pa", 1e5),
        ("80 mpa", "Pa", 8e7),
        ("50MM", "m", 0.05),
        ("2 in", "m", 0.0508),
        ("3e-3 kg*m2", "kg*m2", 3e-3),
        ("30 kg·cm^2", "kg*m2", 3e-3),
        ("5 Nm", "N*m", 5),
        ("1 N.m/deg", "N*m/rad", 57.29578),
        ("0,01 %", "", 1e-4),
        ("100 mV/g", "V/(m/s2)", 0.1 / 9.80665),
        ("20 h", "s", 72000),
        ("3 H", "s", 10800),
    ],
)
def test_quantities(text, si, expected):
    assert Quantity(si, f"1 {si}").parse(text) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "si"),
    [("50", "m"), (50, "m"), ("50 kg", "m"), ("1,200 g", "kg"), ("1 200 g", "kg"), ("15 rpm", "Hz"), ("1 deg", ""),
     ("1 m^9^9^9", "m"), ("nan m", "m"), ("1e999 m", "m"), (True, ""), ("5 m*2", "m"), ("5 degC", "m")],
)  # fmt: skip
def test_doubtful_quantities_are_refused(text, si):
    with pytest.raises(ValueError, match=r"such as|like|example|could be|give"):
        Quantity(si, f"1 {si}").parse(text)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.text("0123456789.,eE+-*/^() mkgPa%²", max_size=14))
def test_any_text_is_read_or_refused_cleanly(text):
    try:
        assert 0 <= Quantity("m", "50 mm", 0, 1).parse(text) <= 1
    except ValueError as error:
        assert "mm" in str(error)


@pytest.mark.parametrize(
    "raw",
    [
        codecs.BOM_UTF8 + SPECIMEN.encode(),
        SPECIMEN.encode("utf-16"),
        SPECIMEN.encode("utf-16-be"),
        SPECIMEN.replace("\n", "\r\n").encode(),
        SPECIMEN.replace("\n", "\r").encode(),
        ("# Prüfkörper\n" + SPECIMEN).encode("cp1252"),
        SPECIMEN.replace("diameter", "Diameter").replace("50 mm", " 50,0 MM ").encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, raw):
    (tmp_path / "s.toml").write_bytes(raw)
    specimen = rcts.load_specimen(tmp_path / "s.toml")
    assert (specimen.id, specimen.diameter) == ("BH1", pytest.approx(0.05))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("50 mm", "50 kPa", ["diameter", "50 mm"]),
        ("50 mm", "-50 mm", ["diameter", "out of range"]),
        ("373 g", "373 kg", ["mass", "density"]),
        ("height", "hieght", ["hieght", 'did you mean "height"']),
        ('mass = "373 g"', "", ["mass", "missing"]),
        ('"50 mm"', "50 mm", ["line 2", "quotes around a number"]),
        ("diameter = ", "diameter\xa0=\xa0", ["line 2", "non-breaking spaces"]),
        ("diameter = ", "```toml\ndiameter = ", ["line 2", "``` lines"]),
        ('"50 mm"', "“50 mm”", ["line 2", "plain quotes"]),
        ("mass =", 'inner_diameter = "60 mm"\nmass =', ["inner_diameter", "smaller"]),
        ("50 mm", "50-51 mm", ["diameter", "is a range"]),
        ("mass =", "water_content = 30\nmass =", ["water_content", 'write "30 %"']),
        ("BH1", "x" * 1_100_000, ["1 MB"]),
    ],
    ids=range(13),
)
def test_a_bad_specimen_names_the_file_the_key_and_the_mend(tmp_path, old, new, words):
    (tmp_path / "s.toml").write_text(SPECIMEN.replace(old, new), encoding="utf-8")
    with pytest.raises(rcts.InputError) as caught:
        rcts.load_specimen(tmp_path / "s.toml")
    assert all(word in str(caught.value) for word in ["s.toml", *words])


def test_a_legacy_code_page_in_a_value_is_not_guessed(tmp_path):
    (tmp_path / "s.toml").write_bytes(SPECIMEN.replace("BH1", "試料").encode("shift_jis"))
    with pytest.raises(rcts.InputError, match="save it as UTF-8"):
        rcts.load_specimen(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ({"kind": "resonnant"}, r"stage\[1\]: kind should be"),
        ({"kind": "torsion", "strain": 1e-3, "cycels": 10}, r'stage\[1\].cycels: .* "cycles"'),
        ({"kind": "torsion", "strain": [1e-3, 1e-4]}, "should rise"),
        ({"kind": "torsion", "strain": 1}, 'strain.*for per cent, write "1 %"'),
        ({"kind": "torsion", "strain": 1e-3, "frequency": "50 Hz"}, "frequency: .* out of range"),
        ({"kind": "torsion", "strain": 0.05}, "above limits.strain"),
        ({"kind": "resonant", "strain": {"from": 1e-6, "to": 1e-4}}, r"strain.steps: is missing"),
        ({"kind": "consolidate", "pressure": "5 MPa", "duration": "1 h"}, "above limits.pressure"),
    ],
)
def test_a_bad_protocol_is_refused(stage, message):
    with pytest.raises(rcts.InputError, match=message):
        rcts.check(rcts.Protocol.parse({"stage": [stage]}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulated": False}, "generator.address: is missing"),
        ({"generator__address": "TCPIP::127.0.0.1::1::SOCKET"}, "a simulated rig has none"),
        ({"bridge__driver": "gsv8"}, 'did you mean "gsv-8"'),
        ({"signals__rotation__channel": 1}, "also the channel of torque"),
        ({"signals__velocity__sensitivity": "100 mV/g"}, "velocity.sensitivity"),
        ({"signals__velocity__damping": None}, "needed for a geophone"),
    ],
)
def test_a_bad_rig_is_refused(changes, message):
    with pytest.raises(rcts.InputError, match=message):
        rig_with(**changes)


def test_every_shipped_file_survives_being_written_out():
    shipped = [*map(rcts.load_protocol, files.protocol_names()), *map(rcts.load_soil, files.soil_names())]
    assert len(shipped) >= 8
    for section in [*shipped, rcts.load_rig()]:
        assert section.parse(section.table()).table() == section.table()


@pytest.mark.slow
def test_bad_input_exits_2_before_anything_is_made(tmp_path):
    (tmp_path / "bare.toml").write_text(SPECIMEN)
    (tmp_path / "taken").mkdir()
    for arguments, word in (
        (["yokota", "--out", "taken"], "already exists"),
        (["yokta"], '"yokota"'),
        (["yokota", "--specimen", "bare.toml"], "effective_stress"),
        (["yokota", "--speed", "0"], "--speed"),
        (["yokota", "--fault", "dead-censor"], "dead-sensor"),
    ):
        result = cli("run", *arguments, cwd=tmp_path)
        assert (result.returncode, word in result.stderr, "Traceback" in result.stderr) == (2, True, False)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["bare.toml", "taken"]


def test_init_writes_files_that_check_accepts_and_never_overwrites(tmp_path):
    assert cli("init", tmp_path).returncode == 0
    result = cli("check", "protocol.toml", "--specimen", "specimen.toml", "--rig", "rig.toml", cwd=tmp_path)
    assert result.returncode == 0
    assert "3 h " in result.stdout  # three hours of consolidation, and the steps
    assert cli("init", tmp_path).returncode == 2


def test_a_pressure_in_kilograms_is_told_its_unit():
    with pytest.raises(rcts.InputError, match="kgf/cm2"):
        specimen(effective_stress="1.2 kg/cm2")
    assert specimen(effective_stress="2 ksf").effective_stress == pytest.approx(95_760.5)


@pytest.mark.parametrize(("unit", "si"), COMMON)
def test_the_units_that_do_without_pint_agree_with_it(unit, si):
    written, wanted = (re.sub(r"(\d)", r"^\1", name) for name in (unit.replace("V/g", "V/gravity"), si))
    assert COMMON[unit, si] == pytest.approx(pint.Quantity(1.0, written).to(wanted).magnitude, rel=1e-12)
