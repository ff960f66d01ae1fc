"""Whole runs, with the engine in a process of its own."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

import rcts
from common import RCTS
from helpers import journal_has, wait_until

pytestmark = pytest.mark.slow


def test_a_test_on_a_card_in_an_ordinary_laboratory_and_its_review(user, tmp_path):
    window = user.open()
    setup, review, curves = window.setup, window.review, window.run.curves
    window.rig.choose("stokoe")
    user.type(setup.specimen.form.fields["id"].entry, "<b>=1+1")
    user.pick(setup.protocol.shipped, "Quick look")
    user.tab(setup.tabs, "Simulation")
    user.pick(setup.training.laboratory, "Ordinary")
    user.press(Qt.Key.Key_F5)
    user.wait(lambda: window.run.truth.table.rows and review.ticked)
    run = rcts.open_run(window.controller.folder)
    assert (run.state, run.specimen.id) == ("finished", "<b>=1+1")
    assert '"laboratory": "ordinary"' in (run.path / "run.json").read_text()
    x, y = curves.plotted()
    assert 10**x == pytest.approx([100 * row.strain for row in run.results])
    assert y == pytest.approx([row.g_mpa for row in run.results])
    bars = np.diff(curves.items[0]["bars"].getData()[1])[::2]
    assert bars == pytest.approx([2 * row.g_interval_mpa for row in run.results])
    user.pick(curves.ordinate, "Vs")
    assert curves.plotted()[1] == pytest.approx([row.vs_m_s for row in run.results])
    assert np.ptp(window.run.torsion.last_loop.getData()[0]) / 200 == pytest.approx(run.results[-1].strain, rel=0.05)
    assert f"{sum(row.cycles for row in run.results):.0f} cycles" in window.run.truth.summary.text()

    user.take_step("Results")
    user.wait(lambda: review.ticked)
    user.qtbot.wait(50)
    plot, chosen = review.curves.modulus, run.results[-1]
    place = QPointF(math.log10(100 * chosen.strain), chosen.g_mpa)
    spot = plot.mapFromScene(plot.getViewBox().mapViewToScene(place))
    user.qtbot.mouseClick(plot.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    user.wait(lambda: review.record.currentWidget() is review.record.torsion)
    assert review.rows.point.record == chosen.record
    user.click(review.rows.exclude_button)
    user.wait(lambda: review.rows.reason.marked)
    user.type(review.person, "The checker")
    user.type(review.rows.reason, "membrane wrinkled")
    user.click(review.rows.exclude_button)
    user.wait(lambda: review.rows.exclude_button.text() == "Include again")
    after = rcts.open_run(run.path).results[-1]
    assert (after.excluded, after.g_mpa) == ("membrane wrinkled", chosen.g_mpa)
    review.save_plot(tmp_path / "curves.svg")
    user.wait((tmp_path / "curves.svg").exists)


def test_a_stop_before_the_engine_is_up_then_prompt_pause_and_resume(user):
    window = user.open("30 × real time")
    header = window.header
    window.setup.protocol.take(rcts.load_protocol("quick"))
    window.setup.training.ask.setChecked(True)
    user.click(window.setup.start_button)
    user.click(header.stop_button)
    user.reach("stopped")
    assert not journal_has(window.controller.folder, "burst_started")
    user.click(header.resume_button)
    assert "Resume, repeating it" not in user.question.buttons  # no step was interrupted
    user.answer("Resume")
    user.reach("waiting")
    assert "drainage valve" in user.said
    user.take_step("Done")
    user.wait(lambda: "range" in user.said)
    user.take_step("Done")
    user.reach("running")
    user.click(header.pause_button)
    user.reach("paused")
    user.click(header.resume_button)
    user.wait(lambda: journal_has(window.controller.folder, "unpaused"))


@pytest.mark.windows
def test_manual_drive_ends_when_its_window_is_killed(tmp_path):
    script = (
        "from PySide6.QtWidgets import QApplication; from rcts.gui.window import Window\n"
        "app = QApplication([]); window = Window()\n"
        "window.setup.training.speed.setCurrentText('Flat out'); window.setup.manual_button.click(); app.exec()"
    )
    window = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path)
    try:
        wait_until(lambda: any(journal_has(folder, "Manual control") for folder in tmp_path.glob("runs/2*")), 240)
    finally:
        window.kill()
        window.wait()
    (folder,) = tmp_path.glob("runs/2*")
    wait_until(lambda: rcts.status(folder).state == "stopped")
    assert rcts.resume(folder).state == "finished"


@pytest.mark.parametrize(("settings", "words"), [({}, "no display"), ({"QT_QPA_PLATFORM": "absent"}, "libxcb-cursor0")])
def test_without_a_display_or_libraries_it_says_what_to_do(settings, words):
    if sys.platform == "linux":  # elsewhere there is always a display, and Qt brings its own libraries
        bare = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")}
        result = subprocess.run([*RCTS, "gui"], env=bare | settings, capture_output=True, text=True, timeout=60)
        assert (result.returncode, words in result.stderr, "Traceback" in result.stderr) == (1, True, False)


def test_the_command_line_runs_without_qt(tmp_path):
    code = "import sys; sys.modules['PySide6'] = None; from rcts.cli import main; main()"
    assert subprocess.run([sys.executable, "-c", code, "run", "quick"], cwd=tmp_path, timeout=120).returncode == 0
