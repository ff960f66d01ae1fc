"""From an empty home folder to a report, with the mouse and keys alone."""

import pytest
from pypdf import PdfReader
from PySide6.QtGui import QDesktopServices

import rcts
from helpers import spawn
from rcts.bench.serving import disturbed

pytestmark = [pytest.mark.slow, pytest.mark.windows]


@pytest.fixture
def served(tmp_path_factory):
    path = tmp_path_factory.mktemp("elsewhere") / "served.toml"
    process = spawn("sim", "--write-rig", path, "--hidden", "--seed", 1)
    while "Ctrl-C stops it" not in (line := process.stdout.readline()):
        assert line
    yield rcts.load_rig(path)
    process.terminate()
    process.communicate()


def describe_the_rig(user, served, path):
    page, editor = user.window.rig, user.window.rig.editor
    user.go("Rig")
    user.tab(page.tabs, "Describe")
    user.type(editor.form.fields["name"].entry, "Bench 1")
    user.type(editor.form.fields["simulator"].entry, served.simulator)
    for role, device in served.devices.items():
        user.select(editor.list, [part.key for part in editor.parts].index(role))
        assert editor.form.fields["address"].entry.marked and not editor.use_button.isEnabled()
        user.type(editor.form.fields["address"].entry, device.address)
    user.click(editor.use_button)
    user.name_file(path)
    assert user.window.header.target.text() == "Bench 1"
    assert "have not been checked" in user.window.header.state.text()
    assert "# All that moves with the top of the specimen." in path.read_text()


def check_it(user, path):
    window, sensors = user.window, user.window.rig.sensors
    user.take_step("Test connections")
    user.wait(lambda: window.station.job is None)
    assert user.said == "Every instrument answers." and "33" in window.rig.findings.item(0).text()
    user.tab(window.rig.tabs, "Sensors")
    user.wait(lambda: window.gauges.source.text() == "Live")
    assert abs(float(window.gauges.numbers["Pore (kPa)"].text())) < 1
    user.select(sensors.table, sensors.names.index("axial_load"))
    user.click(sensors.zero_button)
    user.answer("Zero it")
    assert rcts.load_rig(path).signals.axial_load.zero_text != "0 mV/V"


def calibrate_it(user, path):
    window, page, before, asked = user.window, user.window.calibration, path.read_bytes(), []

    def answer_until(over):
        while True:
            user.wait(lambda: window.station.prompt or over() or window.station.job is None)
            if not window.station.prompt or over():
                return
            asked.append(user.said)
            user.take_step("Done")

    user.go("Calibrate")
    user.click(page.begin_button)
    answer_until(lambda: "Turn the head" in window.station.prompt)
    assert asked[1] == "Load the torque cell with 5 N·m." and not window.setup.start_button.isEnabled()
    user.select(page.steps.list, 0)
    dots, line = (item.getData() for item in page.steps.lines[0])
    assert list(dots[0]) == [0, 5, 10, 20, 40, 0] and line[1][1] == pytest.approx(dots[1][4], rel=1e-3)
    assert 0 < page.steps.bar.value() < page.steps.bar.maximum()
    answer_until(page.accept_button.isEnabled)
    assert len(asked) <= 50

    user.tab(page.tabs, "Steps")
    user.select(page.steps.list, next(n for n, step in enumerate(page.steps.steps) if "7 mm" in step["title"]))
    asked.clear()
    user.click(page.repeat_button)
    user.wait(lambda: window.station.prompt)
    answer_until(page.accept_button.isEnabled)
    assert asked[0].startswith('Mount the bar "7 mm aluminium"') and len(asked) <= 2

    old, new = next(row[1:3] for row in page.changes.rows if row[0] == "Apparatus: inertia")
    assert old == "0.003 kg·m²" != new and path.read_bytes() == before
    user.click(page.accept_button)
    true = disturbed(rcts.load_rig(), 1).apparatus.inertia
    assert rcts.load_rig(path).apparatus.inertia == pytest.approx(true, rel=0.005)
    user.wait(lambda: window.station.job is None)
    assert "Not calibrated" not in window.header.state.text()


def test_from_an_empty_home_to_a_report(served, user, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    assert not list(tmp_path.iterdir())
    window = user.open()
    describe_the_rig(user, served, tmp_path / "rig.toml")
    check_it(user, tmp_path / "rig.toml")
    calibrate_it(user, tmp_path / "rig.toml")

    user.take_step("Describe a specimen")
    user.pick(window.setup.protocol.shipped, "Quick look")
    for name in ("Second", "First"):
        user.type(window.setup.specimen.form.fields["id"].entry, name)
        user.click(window.setup.queue_button)
    user.take_step("Go to the queue")
    user.select(window.queue.table, 1)
    user.click(window.queue.up_button)
    assert window.queue.total.text().startswith("2 specimens: about 1 h")
    user.click(window.queue.start_button)
    user.wait(lambda: "left for the whole series" in window.queue.left.text())
    assert [row[1] for row in window.queue.running.rows] == ["First", "Second"]
    user.wait(lambda: not window.controller.busy)
    assert user.said.startswith("The simulated series has finished.")

    user.take_step("Report")
    user.wait(window.review.output.preview_button.isEnabled)
    user.click(window.review.output.preview_button)
    user.wait(lambda: opened)
    assert PdfReader(opened.pop()).pages
    user.click(window.review.output.report_button)
    user.name_file(report := tmp_path / "report.pdf")
    user.wait(lambda: opened)
    text = "".join(page.extract_text() for page in PdfReader(opened[0]).pages)
    assert report.samefile(opened[0]) and "First" in text and "Second" in text
    assert [(run.specimen.id, len(run.results)) for run in window.review.ticked] == [("First", 7), ("Second", 7)]
