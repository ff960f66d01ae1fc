import json
import signal
import socket
import sys

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QWidget

import rcts
from helpers import FIXTURE, journal_has, rig_with, spawn, wait_until
from rcts.inputs import files

slow = pytest.mark.slow


@slow
def test_a_real_run_is_found_named_and_never_resumed_under_another_name(real_rig, user):
    first = user.open()
    first.rig.choose(real_rig)
    user.click(first.setup.start_button)
    assert "still the example" in user.said and not first.controller.busy
    user.type(first.setup.specimen.form.fields["id"].entry, "Mine")
    user.click(first.setup.start_button)
    assert "Bench 2 (real)" in user.question.title
    user.answer("Start")
    user.take_step("Done")  # the drainage valve
    user.wait(
        lambda: first.gauges.numbers["Cell (kPa)"].text().startswith("11") and first.gauges.end_button.isEnabled()
    )
    folder = first.controller.folder
    assert not first.close() and "goes on" in user.question.title
    user.answer("Close, and let it run")
    assert not first.isVisible() and rcts.status(folder).alive

    (rcts.runs.live.state_folder() / "window.json").unlink()  # it is found, not remembered
    window = user.open()
    header = window.header
    user.reach("running")
    assert (header.badge.text(), header.target.text()) == ("Real rig", f"Bench 2  ·  run {folder.name}")
    user.wait(lambda: window.setup.inputs.specimen.id == "Mine")
    user.tab(window.run.views, "Inputs")
    assert "Bench 2" in window.run.files["rig"].toPlainText()
    user.go("Library")
    user.click(window.gauges.extend_button)
    user.answer("1 h")
    user.wait(lambda: window.run.left.text().startswith("About 4 h"))
    user.press(Qt.Key.Key_F12)
    user.reach("stopped")
    assert "under 117" in header.state.text() and header.resume_button.isEnabled()

    user.go("Rig")
    user.pick(window.rig.shipped, "Rigol")
    assert (header.badge.text(), header.target.text()) == ("Simulated", "Rigol bench")
    assert not header.resume_button.isEnabled() and "Bench 2 (real) is still under 117.7 kPa" in user.said
    user.press(Qt.Key.Key_F7)
    assert user.question is None and not window.controller.busy

    window.rig.choose(real_rig)
    user.reach("stopped")
    user.go("Calibrate")
    user.click(window.calibration.begin_button)
    assert "Vent it before it is opened" in user.said and window.station.job is None
    user.click(window.gauges.vent_button)
    assert user.question.title == "Vent Bench 2 (real)?"
    user.answer("Vent")
    user.wait(lambda: user.said == "The cell is vented." and "under" not in header.state.text())
    assert rcts.status(folder).cell_pressure_kpa == 0


@slow
def test_a_run_of_the_command_line_that_stalls_and_dies(user, tmp_path):
    window = user.open()
    process = spawn("run", "yokota", "--out", tmp_path / "cli", "--speed", 30)
    try:
        user.wait(window.gauges.end_button.isEnabled)
        user.click(window.gauges.end_button)
        user.answer("End it")
        user.wait(
            lambda: journal_has(tmp_path / "cli", "ended on request") and window.gauges.drive.text() == "DRIVE ON"
        )
        if sys.platform != "win32":  # which cannot suspend a process
            process.send_signal(signal.SIGSTOP)
            user.reach("stalled")
            assert "nothing is watching the cell" in user.said and window.gauges.drive.text() == "Drive unknown"
    finally:
        process.kill()
        process.communicate()
    user.reach("interrupted")
    assert window.header.resume_button.isEnabled()


@slow
def test_manual_mode_shows_units_asks_before_a_jump_and_keeps_its_amplitude(user):
    window = user.open()
    panel, figure = window.run.manual, window.run.resonant.lissajous
    user.click(window.setup.manual_button)
    user.wait(panel.isVisible)

    def openness():
        return 1 - abs(np.corrcoef(*window.run.resonant.figure.getData())[0, 1])

    def events(kind):
        return [event for event in rcts.open_run(window.controller.folder).events() if event.kind == kind]

    user.type(panel.frequency.entry, "55")
    user.click(panel.drive)
    assert "drive is live" in user.said and window.gauges.drive.text().startswith("DRIVE")
    user.wait(lambda: "55.00 Hz" in figure.plotItem.titleLabel.text)
    assert "raise the frequency" in panel.reading.text() and openness() > 0.3
    assert figure.height() > 350 and figure.width() > 350
    user.type(panel.torque.entry, "1000")
    user.wait(lambda: "past 0.02 %" in user.said)
    assert not panel.drive.isChecked()

    user.type(panel.torque.entry, "0,2")
    before = len(events("burst_started"))
    user.click(panel.find_button)
    user.wait(lambda: "found" in user.said and "at resonance" in panel.reading.text())
    gains = window.station.rig.resonant_drive.gains
    torques = [burst["voltage"] * gains[burst["range"]] for burst in events("burst_started")[before:]]
    assert torques == pytest.approx([2e-4] * len(torques), rel=0.03) and torques
    assert panel.torque.value == pytest.approx(2e-4) and openness() < 0.003
    user.click(panel.record_button)
    user.wait(lambda: "recorded. Drive is off" in user.said)

    user.tab(panel.tabs, "Torsion step")
    user.type(panel.torsion.fields["cycles"].entry, "3")
    user.type(panel.strain, "2")
    user.click(panel.torsion_button)
    assert user.question.title == "Twist it to a strain of 2 %?" and window.header.stop_button.isEnabled()
    user.click(user.question.cancel_button)
    user.type(panel.strain, "0.02")
    assert panel.strain.text() == "0.02 %"
    user.click(panel.torsion_button)
    user.answer("Go to 0.02 %")
    user.wait(lambda: "Torsion step recorded" in user.said)
    user.click(panel.finish_button)
    user.answer("Finish")
    user.wait(lambda: len(window.run.truth.table.rows) == 2)
    rows = rcts.open_run(window.controller.folder).results
    assert [(row.kind, row.flags) for row in rows] == [("resonant", ()), ("torsion", ())]
    assert rows[0].frequency_hz == pytest.approx(panel.frequency.value, rel=1e-5)
    assert rows[1].strain == pytest.approx(2e-4, rel=0.05)


def test_one_setting_chooses_the_unit_of_every_strain(user):
    window = user.open()
    protocol = window.setup.protocol
    window.review.open(FIXTURE)
    user.wait(lambda: window.review.table.rows)
    strain = window.review.run.results[0].strain
    user.select(protocol.list, 3)
    entry = protocol.forms["torsion"].fields["strain"].form.fields["to"].entry
    for words, typed, shown, title, scale in (
        ("Strain as a ratio", "0.005", "5e-3", "0.0001 to 0.005", 1),
        ("Strain in per cent", "0.5", "0.5 %", "0.01 % to 0.5 %", 100),
    ):
        window.entries[words].trigger()
        user.go("Specimen")
        user.type(entry, typed)
        assert entry.text() == shown and protocol.list.item(3).text().replace("\xa0", " ").endswith(title)
        assert window.setup.inputs.protocol.stages[2].targets[-1] == pytest.approx(0.005)
        user.go("Results")
        assert float(window.review.table.rows[0][0]) == pytest.approx(scale * strain, rel=0.01)
        assert 10 ** window.review.curves.plotted()[0][0] == pytest.approx(scale * strain)
        assert ("%" in window.review.table.heads[0]) == (scale == 100)


@slow
def test_a_rig_that_does_not_answer_is_not_called_ready(user, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{closed.getsockname()[1]}::SOCKET"
        ports = {f"{role}__address": str(tmp_path / role) for role in rcts.load_rig().devices}
        ports |= {"generator__address": address, "oscilloscope__address": address.replace("TCPIP", "TCPIP0")}
        (path := tmp_path / "rig.toml").write_text(files.to_toml(rig_with(simulated=False, **ports)))
        window = user.open()
        window.rig.choose(path)
        assert window.header.state.text() == "Its instruments have not been checked. Not calibrated."
        user.go("Rig")
        user.click(window.rig.connect_button)
        user.wait(lambda: window.station.job is None)
    assert window.header.state.text().startswith("No answer from: generator, oscilloscope, bridge amplifier")
    assert "LAN cable" in window.rig.findings.item(0).text()
    assert {line.text() for line in window.gauges.numbers.values()} == {"–"}


def test_it_fits_a_small_screen_and_nothing_moves(user):
    window = user.open()
    window.resize(1093, 545)  # what is left of 1366 × 768 at 125 %, less a task bar and a title
    long = "W" * 400
    user.type(window.setup.specimen.form.fields["id"].entry, long[:80])
    places = set()
    for name in window.navigation.buttons:
        user.go(name)
        for text in ("", long):
            window.station.say(text, "error", {"A next step": print})
            user.qtbot.wait(1)
            parts: list[QWidget] = [window.header.stop_button, window.pages, window.gauges.vent_button]
            places.add(tuple((part.mapTo(window, QPoint()).toTuple(), part.size().toTuple()) for part in parts))
    stop = window.header.stop_button
    assert len(places) == 1 and window.size().toTuple() == (1093, 545)
    assert stop.visibleRegion().boundingRect() == stop.rect() and stop.width() >= stop.sizeHint().width()


def test_edits_are_not_discarded_unasked(user):
    window = user.open()
    protocol = window.setup.protocol
    user.pick(protocol.shipped, "Quick look")
    assert user.question is None
    user.type(protocol.forms["consolidate"].fields["pressure"].entry, "250")
    user.pick(protocol.shipped, "Saito: clay at four pressures")
    user.click(user.question.cancel_button)
    assert window.setup.inputs.protocol.stages[0].pressure == 250e3
    user.pick(protocol.shipped, "Saito")
    user.answer("Discard them")
    assert protocol.table()["name"].startswith("Saito")


@slow
def test_a_calibration_that_is_stopped_changes_nothing(user, tmp_path):
    rcts.init(tmp_path)
    window, before = user.open(), (tmp_path / "rig.toml").read_bytes()
    window.rig.choose(tmp_path / "rig.toml")
    user.go("Calibrate")
    user.click(window.calibration.begin_button)
    for _ in range(6):
        user.take_step("Done")
    user.wait(lambda: window.station.prompt)
    user.press(Qt.Key.Key_F12)
    user.wait(lambda: window.station.job is None)
    assert "rig file is unchanged" in user.said and (tmp_path / "rig.toml").read_bytes() == before
    (record,) = tmp_path.glob("calibrations/*/calibration.json")
    assert [routine["routine"] for routine in json.loads(record.read_text())["routines"]] == ["torque"]
    (tmp_path / "rig.toml").write_bytes(changed := before.replace(b'"2 N*m/rad"', b'"3 N*m/rad"'))
    user.tab(window.calibration.tabs, "Old and new")
    user.click(window.calibration.accept_button)
    assert "changed since" in user.said and (tmp_path / "rig.toml").read_bytes() == changed
    wait_until(lambda: not rcts.runs.live.live_folders())


def test_a_report_takes_only_the_runs_that_were_last_opened(user, tmp_path):
    (tmp_path / "f.csv").write_text("strain [-],g [MPa]\n1e-6,80\n1e-3,40\n")
    window = user.open()
    review = window.review
    for name in ("one", "two"):
        window.open_folder(rcts.import_data("points", tmp_path / "f.csv", out=tmp_path / name).path)
        user.wait(lambda name=name: [run.path.name for run in review.ticked] == [name])
    assert len(review.runs) == 2 and [run.path.name for run in review.output._runs] == ["two"]
    review.list.item(0).setCheckState(Qt.CheckState.Checked)
    assert review.output.taken.text().startswith("2 runs")
    assert [len(review.curves.plotted(plot)[0]) for plot in (0, 1)] == [4, 0]  # no damping is not zero damping
