"""Each page, with no run going on."""

import json
import shutil

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QLocale, QPoint, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QTextCursor, QTextDocument, QWheelEvent
from PySide6.QtWidgets import QApplication

import rcts
from helpers import FIXTURE, ROOT
from rcts.bench.maintenance import sensor_readings
from rcts.bench.simulated import parse_faults
from rcts.gui.calibration.views import KitDocument
from rcts.gui.run.manual_panel import ManualPanel
from rcts.gui.setup.training import faults_for
from rcts.gui.shared.curves_view import CurvesView
from rcts.gui.shared.plots import Axis
from rcts.gui.shared.record_views import ConditionsView
from rcts.gui.shared.text import plain
from rcts.inputs import files
from rcts.inputs.kit import Kit
from rcts.runs.library import listings
from rcts.runs.status import span

NO_KEYS = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier


def roll(widget, spot=(9, 9), notches=-1):
    where, turn = QPointF(*spot), QPoint(0, 120 * notches)
    QApplication.sendEvent(
        widget, QWheelEvent(where, where, QPoint(), turn, *NO_KEYS, Qt.ScrollPhase.NoScrollPhase, False)
    )


def test_forms_mark_errors_in_place_and_save_what_the_command_line_reads(user, tmp_path):
    window = user.open()
    specimen, protocol = window.setup.specimen, window.setup.protocol
    fields = specimen.form.fields
    user.type(fields["height"].entry, "100 kg")
    assert fields["height"].entry.marked and fields["height"].error.isVisible()
    assert not window.setup.start_button.isEnabled()
    for key, text in (("height", "10 cm"), ("water_content", "30"), ("specific_gravity", "2,65")):
        user.type(fields[key].entry, text)
    assert specimen.derived.text() == "Density 1900 kg/m³, void ratio 0.813"  # 2.65 × 1.3 / 1.9 − 1
    user.type(fields["soil_class"].entry, "silt")
    assert fields["soil_class"].entry.marked
    user.type(fields["soil_class"].entry, "sand")

    user.select(protocol.list, 3)
    strain = protocol.forms["torsion"].fields["strain"]
    user.type(strain.form.fields["to"].entry, "5")
    assert strain.error.text().startswith("5 % is above limits.strain, 2 %")
    user.type(strain.form.fields["to"].entry, "0,5")
    protocol.save(tmp_path / "edited.toml")
    assert "# G and h come from the last" in (tmp_path / "edited.toml").read_text()
    user.pick(protocol.adder, "Resonant")
    user.click(protocol.up_button)
    specimen.save(tmp_path / "s.toml")
    protocol.save(tmp_path / "p.toml")
    stages = rcts.load_protocol(tmp_path / "p.toml").stages
    assert [stage.kind for stage in stages] == ["consolidate", "resonant", "resonant", "torsion"]
    assert stages[-1].targets[-1] == pytest.approx(0.005)
    assert rcts.load_specimen(tmp_path / "s.toml").water_content == pytest.approx(0.3)


def test_keys_in_a_list_of_tables_may_be_in_any_case(qtbot, tmp_path):
    usual = (files.TEMPLATES / "kit.toml").read_text(encoding="utf-8")
    assert "\ndiameter =" in usual
    (tmp_path / "kit.toml").write_text(usual.replace("\ndiameter =", "\nDiameter ="), encoding="utf-8")
    qtbot.addWidget(kit := KitDocument())
    kit.open(tmp_path / "kit.toml")
    assert kit.form.checked().table() == files.load(Kit, files.TEMPLATES / "kit.toml").table()


@pytest.mark.parametrize("locale", ["de_DE", "en_US"])
def test_the_dials_take_a_comma_or_a_point_and_the_wheel_only_with_the_focus(user, locale):
    usual = QLocale()
    QLocale.setDefault(QLocale(locale))
    try:
        user.qtbot.addWidget(panel := ManualPanel())
    finally:
        QLocale.setDefault(usual)
    panel.show()
    panel.activateWindow()
    user.qtbot.waitUntil(panel.isActiveWindow)
    setting = panel.torque
    for text, torque in (("2,5", 2.5e-3), ("1.5", 1.5e-3)):
        user.type(setting.entry, text)
        assert setting.value == pytest.approx(torque)
    panel.limit.setFocus()
    for widget in (setting.dial, setting.entry, setting.step):
        roll(widget)
    assert (setting.value, setting.step.currentIndex()) == (1.5e-3, 0)
    setting.dial.setFocus()
    user.qtbot.waitUntil(setting.dial.hasFocus)
    roll(setting.dial)
    assert setting.value == pytest.approx(1.5e-3 / 1.1, rel=1e-5)


@pytest.mark.slow
def test_every_shipped_rig_is_edited_drawn_read_and_given_faults(user):
    window = user.open()
    editor = window.rig.editor
    for name in files.rig_names():
        window.rig.choose(name)
        rig = rcts.load_rig(name)
        for index in range(len(editor.parts)):
            editor.list.setCurrentRow(index)
            if editor.form.isEnabled():
                editor.form.changed.emit()  # as any edit does, so the part is read back from its form
        assert editor.rig.model_dump() == rig.model_dump()
        editor.take(rig)
        drawn = [wire for wires in window.rig.wiring.wires.values() for wire in wires]
        assert window.rig.wiring.wires.keys() == rig.devices.keys() and not window.rig.wiring.grab().isNull()
        signals = sum(signal is not None for _, signal in rig.signals) + bool(rig.benders)
        assert sum(not driven for _, _, driven in drawn) == signals
        assert len(parse_faults(faults_for(rig), rig)) >= 8
        readings = sensor_readings(rig)
        raw, clipped = next(readings)
        readings.close()
        assert raw.keys() >= rig.signals.transducers.keys() and not clipped


def test_the_rig_editor_marks_a_cell_and_leaves_a_part_out(user, tmp_path):
    window = user.open()
    editor = window.rig.editor
    user.go("Rig")
    user.tab(window.rig.tabs, "Describe")
    editor.show_part("resonant_drive")
    user.qtbot.wait(1)
    gain = editor.form.fields["ranges"].rows.entries[1]["gain"]
    user.type(gain, "3 kg")
    assert gain.marked and editor.problem.text().startswith("Coil drive") and not editor.use_button.isEnabled()
    user.type(gain, "0.09")
    editor.show_part("ram_pressure")
    user.click(editor.fitted)
    user.click(editor.use_button)
    user.name_file(tmp_path / "mine.toml")
    saved = rcts.load_rig(tmp_path / "mine.toml")
    assert (saved.resonant_drive.ranges[1].gain, saved.ram_pressure) == (0.09, None)
    assert window.station.rig.table() == saved.table()

    (tmp_path / "mine.toml").write_text(files.to_toml(saved.replace(mains="60 Hz")))  # by another program
    user.click(editor.use_button)
    assert user.question.title == "Write over mine.toml?"
    user.go("Specimen")
    user.click(window.setup.start_button)
    assert "read again" in user.said and window.station.rig.mains == 60 and not window.controller.busy


def test_it_remembers_and_survives_a_damaged_memory(user, tmp_path):
    rcts.init(tmp_path, rig="rigol")
    first = user.open()
    first.rig.choose(tmp_path / "rig.toml")
    user.type(first.setup.specimen.form.fields["id"].entry, "Kept")
    user.click(first.setup.queue_button)
    for words in ("Dark", "Strain as a ratio", "Queue"):
        first.entries[words].trigger()
    first.library.keep_in(tmp_path / "elsewhere")
    assert first.close()
    window = user.open()
    assert (window.station.rig.name, window.setup.inputs.specimen.id) == ("Rigol bench", "Kept")
    assert window.dark and window.entries["Strain as a ratio"].isChecked() and window.queue.isVisible()
    assert [row[1] for row in window.queue.table.rows] == ["Kept"] and window.station.runs_folder.name == "elsewhere"
    user.press(Qt.Key.Key_F1)
    assert window._manual.browser.textCursor().block().text() == "Queue"
    browser = window._manual.browser
    browser.moveCursor(QTextCursor.MoveOperation.Start)
    assert browser.find("design curves", QTextDocument.FindFlag.FindCaseSensitively)
    (inside := browser.textCursor()).movePosition(QTextCursor.MoveOperation.Left)
    inside.movePosition(QTextCursor.MoveOperation.Right, n=3)
    user.qtbot.mouseClick(browser.viewport(), Qt.MouseButton.LeftButton, pos=browser.cursorRect(inside).center())
    assert browser.source().fileName() == "design-curves.md"
    window.close()
    (rcts.runs.live.state_folder() / "window.json").write_text(
        '{"rig": "gone.toml", "specimen": {"text": "["}, "page": 99}'
    )
    assert user.open().setup.inputs.specimen.id == "BH1-U3" and "gone.toml" in user.said


def test_the_library_is_searched_and_opens_runs(user, tmp_path):
    for name, soil, day in (
        ("a", "soft clay", "2024-05-01"),
        ("b", "sand", "2025-02-03"),
        ("series/c", "sand", "2025-07-09"),
    ):
        shutil.copytree(FIXTURE, folder := tmp_path / "runs" / name)
        specimen = rcts.open_run(folder).specimen.replace(id=f"<i>{name[-1]}", soil_class=soil)
        (folder / "inputs" / "specimen.toml").write_text(files.to_toml(specimen))
        facts = json.loads((folder / "run.json").read_text()) | {"created": f"{day}T09:00:00+00:00"}
        (folder / "run.json").write_text(json.dumps(facts))
    (tmp_path / "runs" / "torn").mkdir()
    (tmp_path / "runs" / "torn" / "run.json").write_text("{")
    window = user.open()
    library = window.library
    user.go("Library")

    def shown():
        return [one.path.name for one in library.shown]

    user.wait(lambda: shown() == ["c", "b", "a", "torn"])
    user.type(library.search, "CLAY")
    assert shown() == ["a"]
    user.type(library.search, "")
    user.type(library.until, "2025-02")
    user.type(library.since, "2025")
    assert shown() == ["b"]
    user.type(library.until, "3 May")
    assert library.until.marked
    user.pick(library.filters["soil"], "sand")
    library.table.selectAll()
    user.click(library.open_button)
    user.wait(lambda: len(window.review.ticked) == 2)
    assert "&lt;i&gt;c" in window.review.curves.legend.text()
    user.tab(window.review.details, "Design curves")
    user.wait(lambda: window.review.fits.page.count() == 2)


def test_the_library_sees_a_run_that_has_changed(tmp_path):
    shutil.copytree(FIXTURE, folder := tmp_path / "run")
    assert [one.state for one in listings(tmp_path)] == ["interrupted"]
    with (folder / "journal.jsonl").open("a") as journal:
        journal.write('{"event": "run_ended", "time": 1e6, "state": "stopped", "reason": ""}\n')
    assert [one.state for one in listings(tmp_path)] == ["stopped"]


def test_an_import_is_previewed_and_its_columns_chosen(user, tmp_path):
    (tmp_path / "f.csv").write_text("A,B\n0.0001,80000\n0.1,40000\n")
    window = user.open()
    page = window.importing
    user.go("Import")
    user.click(page.file_button)
    user.name_file(tmp_path / "f.csv")
    user.wait(lambda: page.preview)
    assert page.table.rows == [["0.0001", "80000"], ["0.1", "40000"]]
    for name, header, unit in (("strain", "A", "%"), ("g", "B", "kg")):
        user.pick(page.columns[name][0], header)
        user.type(page.columns[name][1], unit)
    user.click(page.import_button)
    user.wait(lambda: page.columns["g"][1].marked)
    assert "--" not in user.said and not list(tmp_path.glob("runs/*"))
    user.type(page.columns["g"][1], "kPa")
    user.click(page.import_button)
    user.wait(lambda: window.review.ticked)
    assert [n for row in window.review.run.results for n in (row.strain, row.g_mpa)] == pytest.approx(
        [1e-6, 80, 1e-3, 40]
    )
    for kind in ("loops", "decay", "sweep", "points"):
        page.open(ROOT / "examples" / "import" / f"{kind}.csv")
        user.wait(lambda: page.preview)
        assert page.kind.value == kind


def test_a_column_is_not_mistaken_for_one_that_is_headed_with_its_number(user, tmp_path):
    (tmp_path / "f.csv").write_text("strain [-],1 [MPa],2 [MPa]\n1e-6,80,8\n1e-3,40,4\n")
    window = user.open()
    page = window.importing
    user.go("Import")
    page.open(tmp_path / "f.csv")
    user.wait(lambda: page.preview)
    user.pick(page.kind, "Points: G and h against strain")
    user.wait(lambda: page.preview and page.preview.kind == "points")
    user.pick(page.columns["g"][0], "1 [MPa]")
    user.click(page.import_button)
    user.wait(lambda: window.review.ticked)
    assert [row.g_mpa for row in window.review.run.results] == [80, 40]


def test_plots_zoom_reset_read_out_and_copy(qtbot):
    qtbot.addWidget(view := CurvesView())
    rows = rcts.open_run(FIXTURE).results
    view.show_groups([(f"run {n}", rows[:1]) for n in range(10)])
    view.resize(700, 600)
    view.show()
    qtbot.waitExposed(view)
    looks = [(pair[0].opts["symbol"], pair[0].opts["pen"].color().name()) for pair in view._points.values()]
    assert len({colour for _, colour in looks}) == 10 and len({shape for shape, _ in looks}) >= 7
    plot = view.modulus
    whole = plot.viewRange()
    roll(plot.viewport(), (300, 100), 2)
    view.show_groups([("run", rows)])
    assert np.ptp(plot.viewRange()[0]) < 0.8 * np.ptp(whole[0])  # new data leave a zoom alone
    qtbot.mouseDClick(plot.viewport(), Qt.MouseButton.LeftButton)
    assert np.ptp(plot.viewRange()[0]) >= np.ptp(whole[0])
    spot = QPointF(plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(-3, 20))))
    QApplication.sendEvent(plot.viewport(), QMouseEvent(QEvent.Type.MouseMove, spot, spot, NO_KEYS[0], *NO_KEYS))
    read = [float(line.rpartition(" ")[2]) for line in plot.readout.text().splitlines()]
    assert read == pytest.approx([1e-3, 20], rel=0.05)
    plot.copy_numbers()
    assert f"{100 * rows[0].strain:.6g}\t{rows[0].g_mpa:.6g}" in QApplication.clipboard().text()
    qtbot.keyClick(plot, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QApplication.clipboard().pixmap().width() >= plot.width()
    QApplication.clipboard().clear()
    assert Axis("bottom", log=True).tickValues(-6.2, -1.8, 100)[0][1] == [-6, -4, -2]


@pytest.mark.parametrize(("axis", "x"), [("Time", [0, 1, 100]), ("Log time", [0, 2]), ("Root time", [0, 1, 10])])
def test_settlement_counts_from_the_latest_load(qtbot, axis, x):
    qtbot.addWidget(view := ConditionsView())
    pressures = {"cell_pressure_kpa": 100, "pore_pressure_kpa": 0, "axial_displacement_mm": 1}
    view.show_readings([{"time": t, "loaded": 600 * (t >= 600), **pressures} for t in (10, 600, 660, 6600)])
    view.axis.setCurrentText(axis)
    assert view.curve.getData()[0] == pytest.approx(x)


def test_times_and_strains_are_put_in_peoples_words():
    assert [span(s) for s in (42, 233, 3600, 11_340, 270_000)] == [
        "42 s",
        "3 min 53 s",
        "1 h",
        "3 h 9 min",
        "3 days 3 h",
    ]
    assert plain("strain 1e-6 to 0.01; a strain of 2 %") == "strain 0.0001 % to 1 %; a strain of 2 %"


@pytest.mark.slow
def test_estimate_and_ground_response(user):
    review = user.open().review
    user.go("Results")
    user.tab(review.details, "Estimate")
    for key, text in (("stress", "1,2 kgf/cm2"), ("spt_n", "15"), ("strain", "0.3")):
        user.type(review.estimate.entries[key], text)
    user.click(review.estimate.estimate_button)
    assert any(cell.startswith("0.377") for cell in review.estimate.sheet.table.rows[0])  # Yokota's example
    assert "0.3 %" in review.estimate.sheet.table.rows[0]
    user.tab(review.details, "Ground response")
    review.site.profile.setText(str(ROOT / "examples" / "profile.toml"))
    review.site.motion.setText(str(ROOT / "examples" / "surface.csv"))
    user.click(review.site.run_button)
    user.wait(review.site.save_button.isEnabled)
    linear, softened = (line.getData()[0] for line in review.site.lines[0])
    assert softened.max() > linear.max() > 0
