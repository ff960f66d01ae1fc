"""Other rigs' files, and the run folders that they become."""

import json
import zipfile

import numpy as np
import openpyxl
import pytest

import rcts
from helpers import ROOT, cli
from rcts.gui.window import Window
from rcts.imports import reading
from rcts.inputs.columns import read_columns

SAMPLES = ROOT / "examples" / "import"
SPECIMEN = SAMPLES / "specimen.toml"
HEAD = "time [s],torque [N*m]"


@pytest.mark.parametrize("rows", [3, 3000])
@pytest.mark.parametrize(
    ("above", "row", "encoding"),
    [
        (HEAD, "{},{}", "utf-16"),
        (f"Rig,TS-2\nRate,100\nGains,2,5\n\n{HEAD}", "{},{}", "utf-8-sig"),
        (f",{HEAD}", "7,{},{}", "utf-8"),
        (f"Model,GL240\nDate,2024/03/01\n1,2,3\n\n,{HEAD}", "7,{},{}", "utf-8"),
        (HEAD, '"7",{},{}', "utf-8"),
        (f"Date,{HEAD},Note", "2024-05-01 10:00:00,{},{},ok", "utf-8"),
        ("Prüfung 3\nTime;Torque\ns;N·m", "{};{};", "cp1252"),
        ("# Time (s)   Torque (Nm)\n-----", "  {}   {}", "utf-8"),
    ],
)
def test_tables_as_loggers_write_them(tmp_path, above, row, encoding, rows):
    expected = np.column_stack([np.arange(rows) / 4, -1.5 - np.arange(rows)])
    body = "".join(row.format(*values) + "\n" for values in expected)
    text = f"{above}\n{body.replace('.', ',') if ';' in row else body}\nEnd of test\n"[: None if rows < 9 else -13]
    (tmp_path / "f.csv").write_text(text, encoding, newline="\r\n")
    table = read_columns(tmp_path / "f.csv", 10**6)
    read = [table.quantity(table.find(name), si, si) for name, si in (("time", "s"), ("torque", "N*m"))]
    assert np.column_stack(read).tolist() == expected.tolist()


def test_joined_tables_lose_no_row_and_mix_no_units(tmp_path):
    text = "Job,12,13\ntime [s],torque [N*m]\n0,1\ntime [s],torque [{}]\n1,2\n2,3\n"
    (tmp_path / "f.csv").write_text(text.format("N*m"))
    assert read_columns(tmp_path / "f.csv", 1000).values.tolist() == [[0, 1], [1, 2], [2, 3]]
    (tmp_path / "f.csv").write_text(text.format("N*cm"))
    with pytest.raises(rcts.InputError, match="line 4"):
        read_columns(tmp_path / "f.csv", 1000).quantity(1, "N*m", "N*m")


def test_a_loggers_file_from_the_command_line_to_a_corrected_run(tmp_path):
    data = np.loadtxt(SAMPLES / "loops.csv", delimiter=",", skiprows=1)
    rows = "".join(f"{n},{torque},{-angle}\n" for n, (_, torque, angle) in enumerate(data))
    (tmp_path / "log.csv").write_text(f"Operator,K\nChannels,2\n,CH_1,CH_2\n{rows}")
    flags = ["--specimen", SPECIMEN, "--rate", "6.6667 Hz", "--column", "torque=CH_1:N*m", "--column=rotation=CH_2:deg"]
    done = cli("import", "loops", "log.csv", "--out", "run", *flags, cwd=tmp_path)
    assert (done.returncode, "reversed sensor" in done.stdout) == (0, True), done.stderr
    (tmp_path / "log.csv").unlink()
    run = rcts.open_run(tmp_path / "run")
    assert [row.g_mpa for row in run.results] == pytest.approx([60, 45, 25], rel=0.005)
    assert [row.damping for row in run.results] == pytest.approx([0.04, 0.08, 0.15], abs=0.001)
    assert {(r.kind, r.source, r.pressure_kpa, r.cycles) for r in run.results} == {("torsion", "imported", 100, 3)}
    assert len((run.path / "cycles.csv").read_text().splitlines()) == 10
    assert (rcts.status(run.path).state, rcts.status(run.path).steps) == ("finished", 3)
    with np.load(run.path / "records" / "00001.npz") as record:
        assert record["rotation"] == pytest.approx(-np.radians(data[:, 2]), rel=1e-12)
        assert json.loads(str(record["meta"]))["control"] == "loops"
    rcts.exclude(run.path, run.results[1], "slipped")
    rcts.reduce(run.path, specimen=run.specimen.replace(height="110 mm"))
    again = rcts.open_run(run.path).results
    assert [(r.g_mpa, r.excluded) for r in again[:2]] == [
        (pytest.approx(66, 0.005), ""),
        (pytest.approx(49.5, 0.005), "slipped"),
    ]
    with pytest.raises(rcts.InputError, match="was imported"):
        rcts.resume(run.path)


def test_a_specimen_and_a_rig_may_come_later(tmp_path):
    run = rcts.import_data("decay", SAMPLES / "decay.csv", out=tmp_path / "run")
    assert (run.label, run.specimen, run.rig, run.protocol) == ("decay.csv (imported)", None, None, None)
    assert (run.results[0].damping, np.isnan(run.results[0].g_mpa)) == (pytest.approx(0.03, rel=0.001), True)
    rig = rcts.load_rig().replace(
        apparatus=rcts.load_rig().table()["apparatus"] | {"inertia": "3e-3 kg*m2", "spring": "20 N*m/rad"}
    )
    rcts.reduce(run.path, specimen=SPECIMEN, rig=rig)
    assert rcts.open_run(run.path).results[0].g_mpa == pytest.approx(67.130, rel=0.001)


def test_readings_at_resonance(tmp_path):
    (tmp_path / "f.txt").write_text("frequency_hz\tVelocity (mm/s)\tpressure [kPa]\th\n60\t1\t50\t2%\n60\t2\t100\t\n")
    known = {"specimen": SPECIMEN, "inertia": "30 kg*cm2", "sensor_radius": "50 mm"}
    first, second = rcts.import_data("points", tmp_path / "f.txt", out=tmp_path / "run", **known).results
    assert (first.g_mpa, first.strain, first.damping) == pytest.approx((70.389, 8.842e-6, 0.02), rel=3e-4)
    assert (second.stage, second.pressure_kpa, np.isnan(second.damping)) == (2, 100, True)


def test_a_workbook(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Borehole", 3])
    sheet = book.create_sheet("Data")
    for row in (["Results"], [], [None, "Shear strain [%]", "G (kgf/cm²)", "Damping [%]"], [None, 0.01, 600, 0.05]):
        sheet.append(row)
    sheet["D4"].number_format = "0.0%"
    book.save(tmp_path / "f.xlsx")
    (row,) = rcts.import_data("points", tmp_path / "f.xlsx", out=tmp_path / "run").results
    assert (row.kind, row.strain, row.g_mpa, row.damping) == (
        "point",
        1e-4,
        pytest.approx(58.8399),
        pytest.approx(0.05),
    )
    book.copy_worksheet(sheet)
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(rcts.InputError, match="choose one with --sheet"):
        reading.read_table(tmp_path / "f.xlsx", None)
    assert len(reading.read_table(tmp_path / "f.xlsx", "Data").values) == 1
    with zipfile.ZipFile(tmp_path / "f.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(200_000))
    monkeypatch.setattr(reading, "LARGEST_WORKBOOK", 100_000)
    with pytest.raises(rcts.InputError, match="unpacks to over the limit"):
        reading.read_table(tmp_path / "f.xlsx", "Data")
    monkeypatch.setattr(reading, "LARGEST_TEXT", 100)
    with pytest.raises(rcts.InputError, match="over the limit"):
        reading.read_table(SAMPLES / "loops.csv", None)


@pytest.mark.parametrize(
    ("kind", "old", "new", "options", "message"),
    [
        ("loops", " [deg]", "", {}, r'f.csv: column "rotation" has no unit'),
        ("loops", "[deg]", "[mm]", {}, 'cannot be in "mm"'),
        ("loops", "time [s]", "n", {}, "give --rate"),
        ("loops", "\n0.3,", "\n0.1,", {}, "line 4: time does not rise"),
        ("loops", "\n0.3,0.02", "\n0.3,", {}, "line 4: .* not a plain number"),
        ("loops", "", "", {"rate": "50 Hz"}, "gives 6.667 Hz"),
        ("loops", "", "", {"specimen": None}, "add --specimen"),
        ("loops", "", "", {"poisson": 0.7}, "out of range"),
        ("loops", "", "", {"columns": {"torqe": "2"}}, 'did you mean "torque"'),
        ("loops", "", "", {"columns": {"torque": "CH_9:N*m"}}, 'no column "CH_9"'),
        ("points", "damping [%]", "damping", {}, "line 2: .* impossibly large"),
        ("points", "\n0.0001,", "\n0,", {}, "line 2: .* above zero"),
        ("points", "", "", {"rate": "5 Hz"}, "has no use"),
    ],
)
def test_a_refusal_names_the_cause_and_leaves_nothing(tmp_path, kind, old, new, options, message):
    (tmp_path / "f.csv").write_text((SAMPLES / f"{kind}.csv").read_text().replace(old, new))
    with pytest.raises(rcts.InputError, match=message):
        rcts.import_data(kind, tmp_path / "f.csv", out=tmp_path / "new" / "run", **{"specimen": SPECIMEN} | options)
    assert [path.name for path in tmp_path.iterdir()] == ["f.csv"]


def test_an_existing_folder_is_refused_first(tmp_path):
    with pytest.raises(rcts.InputError, match="already exists"):
        rcts.import_data("loops", tmp_path / "absent.csv", out=tmp_path)


def test_the_window_shows_imported_records(qtbot, tmp_path):
    qtbot.addWidget(window := Window())
    review = window.review
    for kind, plots in (("loops", 3), ("sweep", 2)):
        run = rcts.import_data(kind, SAMPLES / f"{kind}.csv", out=tmp_path / kind, specimen=SPECIMEN)
        window.open_folder(run.path)
        qtbot.waitUntil(lambda kind=kind: review.run is not None and review.run.path.name == kind, timeout=30_000)
        review.table.selectRow(0)
        qtbot.waitUntil(lambda: review.record.currentWidget() is review.imported, timeout=30_000)
        assert [len(plot.listDataItems()[1].xData) > 30 for plot in review.imported.plots] == [True] * plots


@pytest.mark.parametrize(
    ("header", "scale", "doubted"), [("strain", 100, True), ("strain", 1, False), ("strain [-]", 100, False)]
)
def test_a_bare_strain_that_looks_like_per_cent_is_flagged(tmp_path, header, scale, doubted):
    phase = np.arange(600) * np.pi / 50
    loops = np.column_stack([phase, 6 * np.sin(phase + 0.1), scale * 1e-4 * np.sin(phase)])
    np.savetxt(tmp_path / "loops.csv", loops, delimiter=",", header=f"time [s],stress [kPa],{header}", comments="")
    (tmp_path / "points.csv").write_text(f"{header},g [MPa]\n{scale * 1e-6},60\n{scale * 5e-3},9\n")
    for kind in ("loops", "points"):
        run = rcts.open_run(rcts.import_data(kind, tmp_path / f"{kind}.csv", out=tmp_path / kind).path)
        assert {any("per cent" in flag for flag in row.flags) for row in (*run.results, *run.cycles)} == {doubted}


def test_a_measured_pressure_makes_one_stage(tmp_path):
    pressures = [100.2, 99.8, 100, 100.3, 99.7, 105, 105.2, 104.9, 10.2, 9.9, 10]
    rows = "".join(f"{pressure},{1e-5 * n},60\n" for n, pressure in enumerate(pressures, 1))
    (tmp_path / "f.csv").write_text(f"pressure [kPa],strain [-],g [MPa]\n{rows}")
    run = rcts.import_data("points", tmp_path / "f.csv", out=tmp_path / "run")
    assert [(r.stage, r.pressure_kpa) for r in run.results] == [(1, 100)] * 5 + [(2, 105)] * 3 + [(3, 10)] * 3
    assert any("within 2 %" in event["message"] for event in run.events() if event.kind == "note")


@pytest.mark.parametrize("reference", [1, 100])
def test_a_sweep_in_decibels(tmp_path, reference):
    frequency = np.arange(50, 70, 0.25)
    level = -20 * np.log10(reference * np.abs(1 - (frequency / 60) ** 2 + 0.04j))
    table, header = np.column_stack([frequency, level]), "frequency [Hz],amplitude [dB]"
    np.savetxt(tmp_path / "f.csv", table, delimiter=",", header=header, comments="")
    (row,) = rcts.import_data("sweep", tmp_path / "f.csv", out=tmp_path / "run").results
    assert (row.frequency_hz, row.damping) == (pytest.approx(60, rel=0.002), pytest.approx(0.02, rel=0.01))


def test_a_name_may_be_followed_by_its_symbol_and_an_unknown_column_is_named(tmp_path):
    file, header = tmp_path / "points.csv", "Shear strain, γ (%);Shear modulus G (MN/m²);"
    file.write_text(f"{header}Damping ratio D (%)\n0,001;60;1,5\n0,1;30;9\n", "utf-8")
    rows = rcts.import_data("points", file, out=tmp_path / "known").results
    assert [(row.g_mpa, row.damping) for row in rows] == [(60, pytest.approx(0.015)), (30, pytest.approx(0.09))]
    file.write_text(f"{header}Loss (%)\n0,001;60;1,5\n0,1;30;9\n", "utf-8")
    run = rcts.import_data("points", file, out=tmp_path / "unknown", columns={"g": "Shear modulus G (MN/m²)"})
    assert any('Not used: "Loss (%)"' in event["message"] for event in run.events() if event.kind == "note")
