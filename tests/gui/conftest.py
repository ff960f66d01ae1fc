"""Windows that begin in an empty home folder, and a user who has only a mouse and keys."""

import contextlib

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QLineEdit

import rcts
from helpers import wait_until
from rcts.gui.run_controller import stop_everything
from rcts.gui.shared.question import open_question
from rcts.gui.shared.text import STRAIN
from rcts.gui.window import Window

LONG = 180_000  # ms
LEFT = Qt.MouseButton.LeftButton


class User:
    def __init__(self, qtbot):
        self.qtbot, self.windows = qtbot, []

    def open(self, speed="Flat out"):
        self.windows.append(window := Window())
        self.window = window
        window.setup.training.speed.setCurrentText(speed)
        window.show()
        window.resize(1340, 700)
        window.activateWindow()
        self.qtbot.waitUntil(window.isActiveWindow)
        self.wait(lambda: window.controller.looked)
        return window

    def wait(self, condition):
        try:
            self.qtbot.waitUntil(lambda: bool(condition()), timeout=LONG)
        except self.qtbot.TimeoutError:
            pytest.fail(f"It never happened. The window says: {self.window.header.state.text()} {self.said}")

    def reach(self, state):
        self.wait(lambda: self.window.controller.state == state)

    @property
    def said(self):
        return self.window.banner.text

    @property
    def question(self):
        return open_question(self.window)

    def click(self, button):
        assert button.isVisible() and button.isEnabled()
        spot = button.rect().center()
        spot.setX(min(spot.x(), 8))  # where a tick box is too
        self.qtbot.mouseClick(button, LEFT, pos=spot)

    def go(self, page):
        self.click(self.window.navigation.buttons[page])

    def answer(self, words):
        self.click(self.question.buttons[words])

    def take_step(self, words):
        """Press a button of the banner, once it is offered."""
        self.wait(lambda: words in self.window.banner.buttons)
        self.click(self.window.banner.buttons[words])

    def tab(self, tabs, name):
        index = [tabs.tabText(n) for n in range(tabs.count())].index(name)
        assert tabs.isVisible()
        self.qtbot.mouseClick(tabs.tabBar(), LEFT, pos=tabs.tabBar().tabRect(index).center())

    def type(self, entry, text):
        assert entry.isVisible() and entry.isEnabled()
        entry.setFocus()
        self.qtbot.keyClick(entry, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        self.qtbot.keyClick(entry, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(entry, text)
        self.qtbot.keyClick(entry, Qt.Key.Key_Return)

    def pick(self, choice, words):
        """From a drop-down list, by the first of its entries that has these words."""
        self.click(choice)
        view = choice.view()
        self.qtbot.keyClick(view, Qt.Key.Key_Home)
        for _ in range(next(n for n in range(choice.count()) if words in choice.itemText(n))):
            self.qtbot.keyClick(view, Qt.Key.Key_Down)
        self.qtbot.keyClick(view, Qt.Key.Key_Return)
        self.window.activateWindow()

    def select(self, view, row):
        assert view.isVisible()
        view.scrollTo(index := view.model().index(row, 0))
        self.qtbot.mouseClick(view.viewport(), LEFT, pos=view.visualRect(index).center())

    def name_file(self, path):
        (dialog,) = (one for one in self.window.findChildren(QFileDialog) if one.isVisible())
        entry = dialog.findChild(QLineEdit, "fileNameEdit")
        dialog.activateWindow()
        entry.setFocus()
        self.qtbot.waitUntil(entry.hasFocus)
        entry.selectAll()
        self.qtbot.keyClicks(entry, str(path))
        entry.completer().popup().hide()
        buttons = dialog.findChild(QDialogButtonBox)
        self.click(next(one for one in buttons.buttons() if buttons.buttonRole(one) == buttons.ButtonRole.AcceptRole))
        self.window.activateWindow()

    def press(self, key):
        self.window.activateWindow()
        self.qtbot.waitUntil(self.window.isActiveWindow)
        self.qtbot.keyClick(self.window, key)


@pytest.fixture
def user(qtbot, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / ".config"))
    monkeypatch.chdir(tmp_path)
    yield (someone := User(qtbot))
    stop_everything()
    for window in someone.windows:
        if window.controller.engine:
            window.controller.engine.process.kill()
        window.leave()
        window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    STRAIN.choose(True)


@pytest.fixture
def real_rig(tmp_path):
    """A rig file that reaches emulated instruments as it would real ones, in real time."""
    with rcts.serve(tmp_path / "served.toml") as served:
        rig = served.replace(
            name="Bench 2", simulated=None, simulator=None, calibration={"certificate": "As simulated"}
        )
        (path := tmp_path / "real.toml").write_text(rcts.inputs.files.to_toml(rig))
        yield path
        stop_everything()
        with contextlib.suppress(AssertionError):
            wait_until(lambda: not rcts.live_runs())
