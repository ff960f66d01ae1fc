"""How smoothly the window follows a run, of the usual length and of ten times that, and how long each action holds it,
with a library of 500 runs. It needs a display:

xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/window.py

Each figure is given by the clock, and by the processor time of the window's thread, which other work disturbs less.
"""

import os
import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication, QTabWidget

import rcts
from common import checking_invariants, machine
from rcts.gui.window import Window

LIBRARY = 500
FRAMES = 90


def now():
    return time.perf_counter(), time.thread_time()


def longest_stall(action, over=lambda: True, least=0.3):
    """From an action until it is over, the longest gap between the ticks of a 2 ms timer, in ms by each measure."""
    loop, gaps, began = QEventLoop(), [0.0, 0.0], time.perf_counter()
    last = now()

    def tick():
        nonlocal last
        gaps[:] = (max(gap, 1e3 * (new - old)) for gap, new, old in zip(gaps, now(), last, strict=True))
        if time.perf_counter() > began + least and over():
            loop.exit()
        last = now()

    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer, timeout=tick)
    timer.start()
    QTimer.singleShot(0, action)
    loop.exec()
    timer.stop()
    return tuple(gaps)


def redraw_rate(window, updates):
    """Frames a second, each with new data in every live plot of a view, painted to the screen."""
    window.run.show_updates(updates(0))
    QApplication.processEvents()
    began = now()
    for frame in range(FRAMES):
        window.run.show_updates(updates(frame))
        QApplication.processEvents()
        QApplication.processEvents()
    return "{:.0f} ({:.0f})".format(*(FRAMES / (new - old) for new, old in zip(now(), began, strict=True)))


def follow(window, series):
    table = rcts.load_protocol("yokota").table()
    table["stage"][1]["series"] = series
    window.setup.protocol.take(rcts.Protocol.parse(table))
    window.setup.training.speed.choose("30")
    latest = {}
    window.controller.updates.connect(latest.update)
    stall = longest_stall(window.setup.start_button.click, lambda: window.review.ticked and window.run.truth.table.rows)
    window.controller.updates.disconnect(latest.update)
    (resonant, response), torsion = latest["resonant"], latest["torsion"]

    def scaled(traces, frame):
        lines = {key: value for key, value in vars(traces).items() if isinstance(value, tuple)}
        return replace(traces, **{key: (x, y * (1 + frame / 100)) for key, (x, y) in lines.items()})

    rates = [
        redraw_rate(window, lambda frame: {"resonant": (scaled(resonant, frame), response)}),
        redraw_rate(window, lambda frame: {"torsion": scaled(torsion, frame)}),
        redraw_rate(window, lambda frame: {"results": latest["results"][frame % 2 :]}),
    ]
    print(
        f"{len(latest['results'])} steps: longest stall {stall[0]:.0f} ({stall[1]:.0f}) ms; redraws a second: "
        f"{rates[0]} resonant, {rates[1]} torsion, {rates[2]} curves",
        flush=True,
    )
    return window.controller.folder


def stock(library, run):
    """Copies of a run, each with a specimen of its own. They share its records."""
    specimen = rcts.open_run(run).specimen
    for number in range(LIBRARY):
        shutil.copytree(run, folder := library / f"run-{number}", copy_function=os.link)
        (folder / "inputs" / "specimen.toml").unlink()
        own = specimen.replace(id=f"BH{number % 20}-U{number}")
        (folder / "inputs" / "specimen.toml").write_text(rcts.inputs.files.to_toml(own), encoding="utf-8")


def actions(window, library, long_run):
    """Each is a name, the action, and how to tell that it is over."""
    page, review = window.library, window.review
    yield "open the long run", lambda: window.show_results([long_run]), lambda: review.ticked
    yield "pick a point", lambda: review.table.selectRow(100), lambda: review.record.currentIndex()
    page.keep_in(library)
    yield "list the library", lambda: window.show_page(page), lambda: len(page.shown) == LIBRARY
    yield "search it", lambda: page.search.setText("BH7-"), lambda: True
    yield "clear the search", page.search.clear, lambda: True
    yield (
        "sort it",
        lambda: page.table.horizontalHeader().setSortIndicator(1, Qt.SortOrder.AscendingOrder),
        lambda: True,
    )
    yield "select it all", page.table.selectAll, lambda: True
    ten = [one.path for one in page.shown[:10]]
    yield "overlay ten runs", lambda: window.show_results(ten), lambda: len(review.ticked) == 10
    for words in ("Dark", "Light", "Strain as a ratio", "Strain in per cent"):
        yield words, window.entries[words].trigger, lambda: True
    yield "open one run", lambda: window.show_results(ten[:1]), lambda: review.ticked
    yield "fit it", lambda: review.details.setCurrentIndex(2), review.fits.page.count
    yield "open its report panel", review.report_button.click, lambda: True
    for name, tab in window.navigation.buttons.items():
        yield name, tab.click, lambda: True
        for tabs in window.pages.currentWidget().findChildren(QTabWidget):
            for index in reversed(range(tabs.count())):
                yield f"{name}, {tabs.tabText(index)}", lambda t=tabs, n=index: t.setCurrentIndex(n), lambda: True
    window.show_page(window.setup)
    yield "choose a protocol", lambda: window.setup.protocol.take(rcts.load_protocol("stokoe")), lambda: True
    yield "type a mass", lambda: window.setup.specimen.form.fields["mass"].entry.setText("374 g"), lambda: True
    window.show_page(window.rig)
    yield "choose a rig", lambda: window.rig.choose("stokoe"), lambda: True
    window.rig.tabs.setCurrentWidget(window.rig.editor)
    yield "edit its coils", lambda: window.rig.editor.show_part("resonant_drive"), lambda: True
    yield "help", window.help, lambda: True


def act(window, library, long_run):
    stalls = {name: longest_stall(action, over) for name, action, over in actions(window, library, long_run)}
    print(f"Of {len(stalls)} actions, with a library of {LIBRARY} runs, these held the window longest, in ms:")
    for measure in (0, 1):
        longest = sorted(stalls, key=lambda name: -stalls[name][measure])[:6]
        print("  " + "; ".join("{}: {:.0f} ({:.0f})".format(name, *stalls[name]) for name in longest))


def open_window(scratch):
    os.environ["XDG_STATE_HOME"] = str(scratch / "state")
    window = Window()
    window.library.keep_in(scratch / "runs")
    window.show()
    window.resize(1920, 1040)
    longest_stall(lambda: None)
    return window


if __name__ == "__main__":
    with checking_invariants():
        qt = QApplication([])
        qt.setStyle("Fusion")
        print(machine())
        print("In brackets: by the processor time of the window's thread.")
        with tempfile.TemporaryDirectory() as name:
            shown = open_window(Path(name))
            usual, long = (follow(shown, count) for count in (3, 39))
            stock(Path(name, "library"), usual)
            act(shown, Path(name, "library"), long)
            shown.leave()
