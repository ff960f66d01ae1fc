"""Whose report it is, its first page, and its options."""

import html
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from PIL import Image
from pypdf import PdfReader
from python_ags4 import AGS4

import rcts
from common import hyperbolic, skip_pictures, specimen
from helpers import cli
from rcts.output.plotting import draw
from rcts.output.report import content
from rcts.output.report.document import Figures
from rcts.output.wording import UNITS, cycle_flags_shown

JOB = {"project": "=Quay <2>", "client": 'Port "A" & B', "borehole": "BH7", "sample": "U12", "depth": "41 ft"}
JOB |= {"operator": "Operator 1", "checker": "Checker 2", "laboratory": "Laboratory 3"}
WORDS = [value for key, value in JOB.items() if key != "depth"]


def imported(folder, made):
    """G0 is 80 MPa, so Vs is 200 m/s."""
    rows = (f"{x},{80 / (1 + x / 1e-3)},{0.01 + 0.2 * x / (x + 1e-3)}\n" for x in np.geomspace(1e-6, 1e-2, 9))
    folder.mkdir(exist_ok=True)
    (folder / "points.csv").write_text("strain,g [MPa],damping\n" + "".join(rows))
    return rcts.import_data("points", folder / "points.csv", out=folder / "run", specimen=made)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("job"), specimen(density=2000, **JOB))


def pages(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def test_the_first_page_has_the_job_vs_and_room_to_sign(run, tmp_path):
    page, pdf = rcts.write_report(run, tmp_path / "r").paths
    source = page.read_text("utf-8")
    assert "<2>" not in source and all("BH7, 12.50 m" in text for text in pages(pdf))
    for first in (pages(pdf)[0], html.unescape(source.partition("<h2")[0])):
        assert all(word in first for word in (*WORDS, "12.50 m", "Checked by", "Signature"))
        assert "199.9" in first
    assert "Modulus reduction" in source and len(PdfReader(pdf).pages[1].images) == 3
    assert "Misfit" in pages(pdf)[2] and "the material's own" in pages(pdf)[2]
    assert "Vucetic and Dobry, PI 0" in source


def test_the_job_reaches_the_workbook_and_ags(run, tmp_path):
    sheet = openpyxl.load_workbook(rcts.export(run, "xlsx", tmp_path / "a.xlsx").paths[0])["Specimens"]
    cells = {head.value: cell for head, cell in zip(sheet[2], sheet[3], strict=True)}
    assert [cells[key].value for key in JOB if key != "depth"] == WORDS and cells["project"].data_type == "s"
    assert cells["depth_m"].value == pytest.approx(41 * 0.3048)

    written = rcts.export(run, "ags4", path := tmp_path / "a.ags")
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0 and not any("--" in note for note in written.notes)
    groups = AGS4.AGS4_to_dataframe(path)[0]
    found = {**groups["PROJ"].iloc[-1], **groups["RESG"].iloc[-1]}
    heads = "PROJ_ID", "PROJ_CLNT", "LOCA_ID", "SAMP_REF", "RESG_OPER", "RESG_CHKR", "RESG_LAB", "SAMP_TOP"
    assert [found[head] for head in heads] == [*WORDS, "12.50"]


def test_ags_places_each_specimen_and_holds_one_project(run, tmp_path):
    other = imported(tmp_path, specimen(**JOB | {"project": "Dam", "borehole": "BH9", "depth": "3 m"}))
    with pytest.raises(rcts.InputError, match="one project"):
        rcts.export([run, other], "ags4", tmp_path / "a.ags")
    rcts.export([run, other], "ags4", path := tmp_path / "a.ags", project="Both")
    samples = AGS4.AGS4_to_dataframe(path)[0]["SAMP"].query("HEADING == 'DATA'")
    assert list(zip(samples.LOCA_ID, samples.SAMP_TOP, strict=True)) == [("BH7", "12.50"), ("BH9", "3.00")]
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0


def test_a_specimens_ags_keys_are_the_same_in_every_export(run, tmp_path):
    def general(runs, name):
        tables = AGS4.AGS4_to_dataframe(rcts.export(runs, "ags4", tmp_path / name).paths[0])[0]
        return tables["RESG"].query("HEADING == 'DATA'").drop(columns="HEADING").to_dict("records")

    made = specimen(id="Second", specific_gravity=2.65, specific_gravity_assumed=True, project=JOB["project"])
    other = imported(tmp_path / "other", made)
    (alone,), (_, second) = general(other, "one.ags"), general([run, other], "both.ags")
    assert alone == second
    assert (alone["SPEC_REF"], alone["RESG_PDEN"], alone["TEST_STAT"]) == ("Second", "#2.65", "Draft")


@pytest.mark.pictures
def test_a_correction_is_listed_with_its_old_and_new_values(tmp_path):
    run = rcts.reduce(imported(tmp_path, specimen()).path, specimen=specimen(checker="Checker 2"))
    assert "Checker 2" in pages(run.path / "report.pdf")[0]
    rcts.reduce(run.path, specimen=run.specimen.replace(mass="350 g"))
    assert "specimen.mass 373.06 g 350 g" in " ".join(pages(run.path / "report.pdf"))


def test_a_logo_is_kept_with_the_run(tmp_path):
    Image.new("RGB", (300, 100), "red").save(tmp_path / "logo.jpg")
    run = imported(tmp_path / "runs", specimen(logo="logo.jpg"))
    rcts.write_report(run.path)
    (tmp_path / "logo.jpg").unlink()
    page, pdf = rcts.write_report(run.path).paths
    (picture,) = [one for one in PdfReader(pdf).pages[0].images if one.image.width == 3 * one.image.height]
    assert picture.image.getpixel((9, 9)) == pytest.approx((255, 0, 0), abs=3) and "data:image/png" in page.read_text(
        "utf-8"
    )
    with pytest.raises(rcts.InputError, match="logo: should name a PNG or JPEG"):
        specimen(logo="logo.svg")


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda path: None, "is not found"),
        (lambda path: path.write_text("<svg/>"), "not a valid PNG or JPEG"),
        (lambda path: path.write_bytes(bytes(2_000_001)), "over the limit of 2 MB"),
        (lambda path: Image.new("1", (5000, 4000)).save(path), "16 million pixels"),
    ],
)
def test_a_logo_that_will_not_do_is_told_and_left_out(tmp_path, make, said):
    make(tmp_path / "logo.png")
    written = rcts.write_report(imported(tmp_path, specimen(logo=str(tmp_path / "logo.png"))))
    assert "has no logo" in written.notes[0] and said in written.notes[0]
    assert not PdfReader(written.paths[1]).pages[0].images


def test_a_curve_that_misses_says_so_on_the_first_page(run, tmp_path):
    first = pages(rcts.write_report(run, tmp_path / "r.pdf", model="hardin-drnevich", material=True).paths[0])[0]
    assert "The curve misses" in first and "understates" not in first


def test_strain_in_per_cent():
    units = replace(UNITS["si"], percent=True)
    assert [units.strain(x) for x in (1e-6, 9.996e-4, 0.125)] == ["0.000100 %", "0.100 %", "12.5 %"]
    assert units.restate_strains("from 3e-4 to 1.0e-02, by 8.1%") == "from 0.03 % to 1.0 %, by 8.1%"


@pytest.fixture(scope="module", params=["stokoe", "base-torque"])
def on_card(request, tmp_path_factory):
    stages = [
        {"kind": "consolidate", "pressure": "100 kPa", "duration": "1 min"},
        {"kind": "resonant", "strain": [1e-6, 5e-6, 2e-5]},
        {"kind": "torsion", "strain": [1e-4, 1e-3], "frequency": "2 Hz", "cycles": 3},
    ]
    with pytest.MonkeyPatch.context() as patch:
        skip_pictures(patch.setattr)
        return rcts.run(
            rcts.Protocol.parse({"stage": stages}),
            specimen=specimen(),
            rig=request.param,
            out=tmp_path_factory.mktemp("card") / "run",
            simulation=rcts.Simulation(soil=hyperbolic()),
        )


@pytest.mark.slow
def test_a_short_report_in_per_cent_on_a_card_rig(on_card, tmp_path):
    assert cli("report", on_card.path, "--short", "--percent", "--out", tmp_path / "r.pdf").returncode == 0
    first, *_ = texts = pages(tmp_path / "r.pdf")
    text = " ".join(texts)
    assert "Lissajous" not in text and "short form" in text and "oscilloscope" not in text
    assert "0.0001 %" in text and not re.search(r"\de-\d", text.partition("Appendix A")[0])
    assert ("no torque cell" in text) == (on_card.rig.signals.torque is None) != ("under the specimen" in text)
    opened = [cycle for cycle in on_card.cycles if cycle.flags]
    assert {(cycle.cycle, cycle.flags) for cycle in opened} == {(1, ("open loop",))} and "Cycles:" not in first
    assert cycle_flags_shown(replace(opened[0], cycle=2)) == ["open loop"]


@pytest.mark.parametrize("rows", [slice(775, 776), slice(440, 452)])
def test_a_dropout_flattens_no_plot(tmp_path, rows):
    phase = np.arange(837) * 2 * np.pi / 83.7
    table = np.column_stack([phase, 25 * np.sin(phase) + 2.5 * np.cos(phase), 0.05 * np.sin(phase)])
    table[rows, 1] = -9999
    np.savetxt(tmp_path / "f.csv", table, delimiter=",", header="time [s],stress [kPa],strain [%]", comments="")
    run = rcts.import_data("loops", tmp_path / "f.csv", out=tmp_path / "run")
    (chapter,) = content.chapters([run], rcts.fit(run), content.Options(UNITS["si"]), cover=False)
    plots = [plot for block in chapter.blocks if isinstance(block, Figures) for plot in block.plots]
    axes = draw([[plot] for plot in plots], 100).axes
    records = [one for one in axes if one.get_ylabel() == "Shear stress (kPa)"]
    by_cycle = [one for one in axes if one.get_title().startswith("G by cycle")]
    assert by_cycle and all(max(map(abs, one.get_ylim())) < 100 for one in records + by_cycle)
    assert len(records) == 2 and all("off the scale" in one.get_title() for one in records)
