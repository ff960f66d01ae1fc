import csv
import html
import re
import shutil
import tomllib

import numpy as np
import openpyxl
import pystrata
import pytest
from pypdf import PdfReader
from PySide6.QtWidgets import QFileDialog
from python_ags4 import AGS4

import rcts
from common import hyperbolic, specimen
from helpers import FIXTURE, ROOT, cli
from rcts.gui.review.output_panel import OutputPanel
from rcts.output.report import pdf_pages
from rcts.output.report.traces import traces_of

pytestmark = pytest.mark.slow

NAME, REASON = "=1+1<b>試料", 'door "slammed", twice'
SAMPLES = ROOT / "examples" / "import"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    stages = [
        {"kind": "consolidate", "pressure": "1 kgf/cm2", "duration": "10 min"},
        {"kind": "resonant", "strain": [1e-6, 5e-6, 2e-5]},
        {"kind": "torsion", "strain": [1e-4, 4e-4, 1e-3], "frequency": "2 Hz", "cycles": 4},
    ]
    made = rcts.run(
        rcts.Protocol.parse({"stage": stages}),
        specimen=specimen().replace(id=NAME),
        rig=rcts.load_rig().replace(uncertainty={"skew": "0.05 ms"}),  # so that h is not flagged above 1 Hz
        out=tmp_path_factory.mktemp("reports") / "run",
        simulation=rcts.Simulation(soil=hyperbolic()),
    )
    assert len(list(made.path.glob("report.*"))) == 2
    made = rcts.exclude(made.path, made.results[1], REASON)
    assert REASON in whole(made.path / "report.pdf"), "a report has outlived its results"
    return made


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    """Hardin and Drnevich's curve: G0 is 98.0665 MPa, the reference strain 1e-3, and the most damping 20 %."""
    table = tmp_path_factory.mktemp("points") / "exact.csv"
    rows = (f"{x},{98.0665 / (1 + x / 1e-3)},{0.2 * x / (x + 1e-3)}\n" for x in np.geomspace(1e-6, 1e-3, 7))
    table.write_text("strain,g [MPa],damping\n" + "".join(rows))
    return rcts.import_data("points", table, out=table.with_name("run"))


def pages(path):
    return [page.extract_text() for page in PdfReader(path).pages]


def whole(path):
    return " ".join(" ".join(pages(path)).split())


def test_the_report_keeps_names_exclusions_and_the_warning(run):
    page, pdf = (written := rcts.write_report(run)).paths
    texts, source = pages(pdf), page.read_text("utf-8")
    assert len(texts) > 2 and all("SIMULATED" in text and NAME in text for text in texts)
    assert REASON in whole(pdf) and "not embedded" in written.notes[-1]
    assert "<b>" not in source and not re.search('src=(?!"data:)|href=|<script', source)
    for text in ("".join(texts), html.unescape(source)):
        assert NAME in text and "SIMULATED" in text and "98.07 kPa" in text
        assert len(re.findall(r"Step \S+ (RC|TS): γ", text)) == 6
    assert (source.count("Lissajous figure"), source.count("G by cycle")) == (3, 3)


def test_the_results_are_given_in_kgf(points, tmp_path):
    text = whole(rcts.write_report(points, tmp_path / "r.pdf", units="kgf").paths[0])
    assert "1000" in text.split() and "MPa" not in text and "SIMULATED" not in text
    assert "0.50 (10.0) - -" in text


def test_no_design_value_is_given_just_beyond_the_last_point(tmp_path):
    rows = (f"{x},{100 / (1 + x / 1e-3)},{0.2 * x / (x + 1e-3)}\n" for x in np.geomspace(1e-6, 7e-4, 7))
    (tmp_path / "f.csv").write_text("strain,g [MPa],damping\n" + "".join(rows))
    run = rcts.import_data("points", tmp_path / "f.csv", out=tmp_path / "run")
    assert "0.77 (4.6) - - -" in whole(rcts.write_report(run, tmp_path / "r.pdf").paths[0])


def test_several_runs_of_every_origin(tmp_path):
    loops = rcts.import_data("loops", SAMPLES / "loops.csv", out=tmp_path / "a", specimen=SAMPLES / "specimen.toml")
    decay = rcts.import_data("decay", SAMPLES / "decay.csv", out=tmp_path / "b")
    texts = pages(rcts.write_report([FIXTURE, loops, decay], tmp_path / "all").paths[1])
    assert "Some tests are SIMULATED" in texts[0] and "These tests are incomplete: BH1-U3" in texts[0]
    assert "Contents" in texts[1] and "Summary by borehole" in texts[2]
    assert {"SIMULATED" in text for text in texts if "Step 1.1.1" in text and "(imported)" in text} == {False}
    rcts.export([FIXTURE, loops, decay], "ags4", tmp_path / "all.ags")
    assert AGS4.count_errors(AGS4.check_file(tmp_path / "all.ags"))[0] == 0


def test_what_the_pdf_cannot_show_is_told(tmp_path):
    copy = shutil.copytree(FIXTURE, tmp_path / "run")
    written = rcts.write_report(rcts.reduce(copy, specimen=rcts.open_run(copy).specimen.replace(id="ก" + "x" * 499)))
    assert "[U+0E01]" in written.notes[0] and "[U+0E01]" in pages(written.paths[1])[0]


@pytest.mark.pictures
def test_a_failing_report_leaves_the_run_whole(start, monkeypatch, caplog):
    monkeypatch.setattr(pdf_pages, "render", lambda *_: 1 / 0)
    with start() as session:
        session.consolidate("100 kPa", "1 min")
    assert session.run.state == "finished" and "Not saved: report.pdf is missing" in caplog.text


def test_ags_passes_the_checker_and_keeps_small_strains(run, tmp_path):
    written = rcts.export(run, "ags4", path := tmp_path / "a.ags", project="P1", location="BH1", depth="10 ft")
    assert AGS4.count_errors(AGS4.check_file(path))[0] == 0
    data = AGS4.AGS4_to_dataframe(path)[0]["RESD"].query("HEADING == 'DATA'")
    assert float(data.RESD_AVSS.iloc[0]) == pytest.approx(1e-4, rel=0.1)
    assert list(data.RESD_AVSS.astype(float) / 100) == pytest.approx([row.strain for row in run.results], rel=1e-4)
    assert set(data.SAMP_TOP) == {"3.05"} and all("SIMULATED" in remark for remark in data.RESD_REM)
    assert REASON in data.RESD_REM.iloc[1] and "torsion" in data.RESD_REM.iloc[3]
    assert any("ASCII" in note for note in written.notes)


def test_the_workbook_holds_text_as_text(run, tmp_path):
    book = openpyxl.load_workbook(rcts.export(run, "xlsx", tmp_path / "a.xlsx").paths[0])
    assert all("SIMULATED" in sheet["A1"].value for sheet in book)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert book["Specimens"]["B3"].value == NAME
    columns = {column[1]: column[2:] for column in book["Results"].iter_cols(values_only=True)}
    assert columns["excluded"][1] == REASON
    assert columns["g_mpa"] == pytest.approx([row.g_mpa for row in run.results])


def test_raw_records_give_the_modulus_again(run, tmp_path):
    rcts.export(run, "csv", tmp_path / "raw")
    with (tmp_path / "raw" / "records.csv").open(encoding="utf-8-sig") as file:
        index = {row["step"]: row for row in csv.DictReader(file)}
    assert REASON in index["2.1.2"]["flags"]
    mark, heads, *lines = (tmp_path / "raw" / index["3.1.3"]["file"]).read_text().splitlines()
    signals = dict(zip(heads.split(","), np.loadtxt(lines, delimiter=",").T, strict=True))
    stiffness = np.ptp(signals["torque [N*m]"]) / np.ptp(signals["rotation [rad]"])
    g = stiffness * run.specimen.height / (np.pi * run.specimen.diameter**4 / 32)
    assert "SIMULATED" in mark and g == pytest.approx(1e6 * run.results[-1].g_mpa, rel=0.05)


def test_pystrata_runs_with_the_curves(points, tmp_path):
    (curve,) = tomllib.loads(rcts.export(points, "pystrata", tmp_path / "c.toml").paths[0].read_text("utf-8"))["models"]
    site = pystrata.site
    soil = site.SoilType("", 18, *(site.NonlinearProperty("", **curve[k], param=k) for k in ("mod_reduc", "damping")))
    profile = site.Profile([site.Layer(soil, 10, 200), site.Layer(site.SoilType("", 22, None, 0.01), 0, 800)])
    motion = pystrata.motion.TimeSeriesMotion("", "", 0.01, 0.2 * np.sin(0.15 * np.arange(512)) * np.hanning(512))
    pystrata.propagation.EquivalentLinearCalculator()(motion, profile, profile.location("outcrop", index=-1))
    ratio = 1 / (1 + profile[0].strain / 1e-3)
    assert ratio < 0.9 and profile[0].shear_mod_reduc == pytest.approx(ratio, abs=0.01)
    assert profile[0].damping == pytest.approx(0.2 * (1 - ratio), abs=0.002)


@pytest.mark.parametrize("form", ["strata", "pyseismosoil", "shake"])
def test_curves_in_per_cent(form, points, run, tmp_path):
    path = rcts.export(points, form, tmp_path / "c.txt").paths[0]
    if form == "shake":
        lines = path.read_text("ascii").splitlines()
        assert [line[:5] for line in (*lines[1:4], lines[10])] == ["    1", "    1", "   17", "   17"]
        cards = "".join(lines[4:10] + lines[11:17])
        x, ratio, again, damping = np.reshape([float(cards[n : n + 10]) for n in range(0, len(cards), 10)], (4, -1))
        assert lines[17:] == ["    1    1"] and max(map(len, lines)) == 80
    else:
        table = np.genfromtxt(path, delimiter="\t")
        x, ratio, again, damping = (np.hstack(np.split(table, 2)) if form == "strata" else table).T
    assert (x[0], x[-1]) == (1e-4, 1) and list(x) == list(again)
    assert ratio == pytest.approx(1 / (1 + x / 0.1), abs=1e-4)
    assert damping == pytest.approx(20 * x / (x + 0.1), abs=1e-2)
    written = rcts.export(run, form, path, overwrite=True)
    assert "SIMULATED" in path.read_text("utf-8") and any(REASON in note for note in written.notes)
    assert any("the curve ends" in note for note in written.notes)  # Masing damping tends to 2/π


@pytest.mark.parametrize(
    ("form", "options", "said"),
    [
        ("xslx", {}, "xlsx"),
        ("shake", {}, "no curve"),
        ("ags4", {"depth": "3"}, "depth"),
        ("csv", {"model": "a"}, "model"),
    ],
)
def test_refusals(form, options, said, tmp_path):
    with pytest.raises(rcts.InputError, match=said):
        rcts.export(FIXTURE, form, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_no_file_is_written_over_unasked(points, tmp_path):
    (kept := tmp_path / "r.pdf").write_text("mine")
    with pytest.raises(rcts.InputError, match="already exists"):
        rcts.write_report(points, tmp_path / "r")
    refused = cli("export", points.path, "--format", "shake", "--out", kept)
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "mine"
    assert cli("report", points.path, "--out", kept, "--overwrite").returncode == 0
    assert "exact.csv" in pages(kept)[0]


def test_the_window_reports_and_exports(qtbot, points, tmp_path):
    qtbot.addWidget(panel := OutputPanel())
    assert not panel.report_button.isEnabled()
    panel.show_runs([points])
    panel.keys["location"].setText("BH7")
    for action, name in ((panel.report_button, "r.pdf"), (panel.export_button, "a.ags")):
        action.click()
        dialog = panel.findChildren(QFileDialog)[-1]
        assert not dialog.isModal()
        dialog.fileSelected.emit(str(tmp_path / name))
        dialog.close()
        qtbot.waitUntil(lambda name=name: panel.notice.text() == f"Saved as {name}.", timeout=60_000)
    assert "exact.csv" in pages(tmp_path / "r.pdf")[0] and '"BH7"' in (tmp_path / "a.ags").read_text()
    assert "has no depth" in panel.notes.toPlainText() and "--" not in panel.notes.toPlainText()
    panel.show_runs([])
    assert not panel.notice.text() and not panel.notes.toPlainText()  # they were of another run


def imported_loops(folder, header, dropout=None):
    """Ten ellipses, perhaps with a logger's mark for a lost reading in one row."""
    phase = np.arange(837) * 2 * np.pi / 83.7
    table = np.column_stack([phase, 25 * np.sin(phase) + 2.5 * np.cos(phase), 0.05 * np.sin(phase)])
    if dropout:
        table[dropout, 1] = -9999
    np.savetxt(folder / "f.csv", table, delimiter=",", header=f"time [s],{header}", comments="")
    return rcts.import_data("loops", folder / "f.csv", out=folder / "run", specimen=SAMPLES / "specimen.toml")


@pytest.mark.pictures
@pytest.mark.parametrize("row", [775, 440])
def test_a_dropout_is_flagged_and_spoils_no_figure(tmp_path, row):
    run = imported_loops(tmp_path, "stress [kPa],strain [%]", row)
    assert [cycle.cycle for cycle in run.cycles if "broken signal" in cycle.flags] == [row // 83.7 + 1]
    rcts.plot_fits(rcts.fit(run), tmp_path / "fits.png")
    page, pdf = rcts.write_report(run).paths
    text = " ".join(pages(pdf))
    assert (run.path / "curves.png").exists() and "broken signal" in text and "G by cycle" in page.read_text("utf-8")
    assert "Cycles: 10, of which 1 flagged" in text and "No point is flagged" not in text


def test_other_tests_are_not_called_torsion(points, tmp_path):
    run = imported_loops(tmp_path, "deviator stress [kPa],axial strain [%]")
    assert run.results[0].kind == "torsion"
    with pytest.raises(rcts.InputError, match="material fit is for torsion"):
        rcts.fit(run, material=True)
    text = " ".join(pages(rcts.write_report(run).paths[1]))
    assert "Step 1.1.1, triaxial" in text and "TS" not in text.split()
    written = rcts.export([run, points], "ags4", path := tmp_path / "a.ags")
    assert "torsion" not in path.read_text() + " ".join(written.notes)
    assert "Not resonant column: triaxial" in path.read_text()


@pytest.mark.slow
def test_plots_and_scripts_have_the_loop_that_the_table_has(start):
    rig = rcts.load_rig("stokoe").replace(imperfections={"torque_constant": 0.06})
    with start(rig=rig) as session:
        session.resonant(2e-6)
        (row,) = session.torsion(1e-4, frequency="1 Hz", cycles=3)
    run = rcts.open_run(session.folder)
    loop, (percent, kpa) = run.loop(row), traces_of(run, row).last_loop
    assert abs(row.chain_gain - 1) > 0.04
    for strain, stress in ((loop.strain, loop.stress_kpa), (percent / 100, kpa)):
        assert np.ptp(stress) / np.ptp(strain) / 1e3 == pytest.approx(row.g_mpa, rel=0.01)
    area = abs(np.trapezoid(np.append(loop.stress_kpa, loop.stress_kpa[0]), np.append(loop.strain, loop.strain[0])))
    assert area / (2 * np.pi * row.stress_kpa * row.strain) == pytest.approx(row.damping, rel=0.02)
    with pytest.raises(rcts.InputError, match="has no loop"):
        run.loop(run.results[0])
