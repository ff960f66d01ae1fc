"""From a new project to a reissued report, with the mouse and keys alone."""

import pytest
from pypdf import PdfReader
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QDesktopServices, QMouseEvent
from PySide6.QtWidgets import QApplication

import rcts

pytestmark = pytest.mark.slow

SHORT = """name = "{name}"
[[stage]]
kind = "resonant"
strain = {strains}
"""


def queue_four(user, tmp_path):
    setup = user.window.setup
    user.click(user.window.project.add_button)
    for hole, strains in (("BH1", [2e-6, 2e-5]), ("BH2", [2e-6, 8e-6, 2e-5])):
        (path := tmp_path / f"{hole}.toml").write_text(SHORT.format(name=f"For {hole}", strains=strains))
        user.click(setup.protocol.open_button)
        user.name_file(path)
        for depth in ("3", "12"):
            for key, text in (("id", f"{hole}-{depth}"), ("borehole", hole), ("depth", depth)):
                user.type(setup.specimen.form.fields[key].entry, text)
            user.click(setup.queue_button)
    user.take_step("Go to the queue")
    assert [row[4] for row in user.window.queue.table.rows] == ["For BH1"] * 2 + ["For BH2"] * 2
    user.click(user.window.queue.start_button)
    user.wait(lambda: user.said.startswith("The simulated series has finished."))


def correct_mass(user, mass):
    review = user.window.review
    user.tab(review.details, "Amend")
    rows = len(review.amend.table.rows)
    user.type(review.amend.specimen.form.fields["mass"].entry, mass)
    user.click(review.amend.amend_button)
    assert review.amend.reason.marked
    user.type(review.person, "The checker")
    user.type(review.amend.reason, "Weighed again")
    user.click(review.amend.amend_button)
    user.wait(lambda: len(review.amend.table.rows) > rows)
    return review.amend.table.rows[-1][:4]


def issue(user, reason):
    page = user.window.project
    user.go("Project")
    user.wait(lambda: len(page.listings) == 4)
    count = len(page.records)
    assert page.name.text() == "The checker"
    user.type(page.reason, reason)
    user.click(page.issue_button)
    user.answer("Issue it")
    user.wait(lambda: len(page.records) > count)


def test_from_a_new_project_to_a_reissue(user, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    window = user.open()
    page, review, folder = window.project, window.review, tmp_path / "harbour"
    user.go("Project")
    user.click(page.new_button)
    user.name_file(folder)
    for key, text in (("project", "P-9"), ("client", "The harbour")):
        user.type(page.document.form.fields[key].entry, text)
    user.pick(page.document.form.fields["notation"].words, "Gmax")
    queue_four(user, tmp_path)

    user.go("Project")
    user.wait(lambda: len(page.listings) == 4)
    assert [row[2] for row in page.table.rows] == ["BH1-3", "BH1-12", "BH2-3", "BH2-12"]
    assert page.document.form.fields["notation"].words.currentText() == "Gmax and D"
    user.select(page.table, 2)
    user.click(page.results_button)
    user.wait(lambda: [run.specimen.id for run in review.ticked] == ["BH2-3"])
    assert correct_mass(user, "371") == ("specimen.mass", "373 g", "371 g", "The checker")
    user.tab(review.details, "Curves")
    user.select(review.table, 1)
    user.type(review.rows.reason, "A lorry passed")
    user.click(review.rows.exclude_button)
    user.wait(lambda: review.run.results[1].excluded)
    user.select(review.table, 2)
    user.tab(review.details, "By hand")
    user.wait(lambda: any("β·tan β" in row[2] for row in review.by_hand.table.rows))
    issue(user, "")

    user.go("Results")
    user.tab(review.details, "Raw record")
    for entry, text in ((review.decay.first, "2"), (review.decay.last, "6"), (review.decay.reason, "A late knock")):
        user.type(entry, text)
    before = review.run
    user.click(review.decay.use_button)
    user.wait(lambda: review.run is not before)
    assert len(review.run.amendments) == 3
    assert correct_mass(user, "372")[1:3] == ("371 g", "372 g")
    issue(user, "A mass was corrected")
    user.click(page.show_button)
    text = " ".join(" ".join(one.extract_text() for one in PdfReader(opened[0]).pages).split())
    assert all(words in text for words in ("P-9, issue 2", "The harbour", "from 371 g to 372 g", "A lorry", "Gmax"))
    user.click(page.verify_button)
    user.wait(lambda: user.said == "No change was found in 4 runs and 2 issues.")
    assert [len(rcts.open_run(one.path).results) for one in page.listings] == [2, 2, 3, 3]


def test_the_stiffness_protocol_runs_and_its_pick_can_be_dragged(user):
    window = user.open()
    review = window.review
    window.station.choose("stokoe-plus")
    user.pick(window.setup.protocol.shipped, "Small-strain stiffness")
    user.click(window.setup.start_button)
    user.take_step("Results")
    user.wait(lambda: review.run and review.table.rows)
    row = next(n for n, one in enumerate(review.run.results) if one.stage == 2)
    user.select(review.table, row)
    user.click(review.rows.record_button)
    user.wait(lambda: review.imported.pick and review.imported.isVisible())
    plot, before = review.imported.plots[0], review.run.results[row].travel_time_s
    spot = plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(review.imported.pick.value(), 3)))
    left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    moves = [(QEvent.Type.MouseMove, none, left, pixels) for pixels in (10, 20, 30)]
    for kind, button, held, pixels in [
        (QEvent.Type.MouseMove, none, none, 0),
        (QEvent.Type.MouseButtonPress, left, left, 0),
        *moves,
        (QEvent.Type.MouseButtonRelease, left, none, 30),
    ]:
        at = QPointF(spot + QPoint(pixels, 0))
        event = QMouseEvent(kind, at, plot.viewport().mapToGlobal(at), button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(plot.viewport(), event)
        user.qtbot.wait(40)
    assert review.arrival.time.text()
    user.type(review.person, "The checker")
    user.type(review.arrival.reason, "A later swing")
    user.click(review.arrival.use_button)
    user.wait(lambda: "picked_by_hand" in review.run.results[row].flag_codes)
    assert review.run.results[row].travel_time_s > 1.02 * before
