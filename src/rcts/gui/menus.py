"""The menus, and with them the keys."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QAbstractButton, QMenu

from .shared.text import STRAIN
from .shared.theme import icon
from .shared.widgets import choose_path

if TYPE_CHECKING:
    from .window import Window


def build_menus(window: "Window") -> dict[str, QAction]:
    """Returns each entry by its words."""
    entries: dict[str, QAction] = {}
    header, gauges, setup = window.header, window.gauges, window.setup

    def add(
        menu: QMenu, text: str, does: Callable[[], object] | QAbstractButton, key: str = "", picture: str = ""
    ) -> QAction:
        """An entry for a button is enabled when that is."""
        entries[text] = action = menu.addAction(text)
        action.setShortcut(key)
        if picture:
            action.setIcon(icon(picture))
        if isinstance(does, QAbstractButton):
            action.triggered.connect(does.click)
            menu.aboutToShow.connect(lambda: action.setEnabled(does.isEnabled()))
            menu.aboutToHide.connect(lambda: action.setEnabled(True))
        else:
            action.triggered.connect(lambda: does())
        return action

    def either(menu: QMenu, choices: dict[str, bool], present: bool, choose: Callable[[bool], object]) -> None:
        menu.addSeparator()
        group = QActionGroup(menu)
        for text, value in choices.items():
            action = group.addAction(add(menu, text, lambda value=value: choose(value)))  # type: ignore[misc]
            action.setCheckable(True)
            action.setChecked(value == present)

    menu = window.menuBar().addMenu("&File")
    for control in (window.project.new_button, window.project.open_button):
        add(menu, control.text(), control).triggered.connect(lambda: window.show_page(window.project))
    add(menu, "Open a run…", lambda: choose_path(window, "Open a run", window.open_folder), "Ctrl+O", "open")
    add(menu, "Open a rig…", window.rig.open_button)
    add(menu, "Open a specimen…", setup.specimen.open_button)
    add(menu, "Open a protocol…", setup.protocol.open_button)
    menu.addSeparator()
    add(menu, "Save the specimen…", setup.specimen.save_button, picture="save")
    add(menu, "Save the protocol…", setup.protocol.save_button)
    add(menu, "Keep runs in…", window.library.folder_button)
    menu.addSeparator()
    add(menu, "Quit", window.close, "Ctrl+Q")

    menu = window.menuBar().addMenu("&Test")
    add(menu, "Start the test", setup.start_button, "F5", "start")
    add(menu, "Manual test", setup.manual_button, picture="dial")
    add(menu, "Pause", header.pause_button, "F6", "pause")
    add(menu, "Resume", header.resume_button, "F7")
    menu.addSeparator()
    add(menu, "End the consolidation", gauges.end_button)
    add(menu, "Extend the consolidation…", gauges.extend_button)
    add(menu, "Vent…", gauges.vent_button, picture="vent")
    menu.addSeparator()
    for action in (
        add(menu, "Stop", window.controller.stop, "F12", "stop"),
        add(menu, "Stop all my runs", lambda: window.controller.stop(everything=True), "Shift+F12"),
    ):
        action.setShortcutContext(Qt.ShortcutContext.ApplicationShortcut)
        window.addAction(action)

    menu = window.menuBar().addMenu("&View")
    for number, (name, tab) in enumerate(window.navigation.buttons.items(), 1):
        add(menu, name, tab, f"Ctrl+{number}")
    either(menu, {"Light": False, "Dark": True}, window.dark, window.set_dark)
    either(menu, {"Strain in per cent": True, "Strain as a ratio": False}, STRAIN.per_cent, STRAIN.choose)

    menu = window.menuBar().addMenu("&Help")
    add(menu, "Help on this page", window.help, "F1", "help")
    for text, page in {
        "Tutorial": "tutorial.md",
        "The first day with a rig": "first-day.md",
        "Flags and remarks": "flags.md",
        "Glossary": "glossary.md",
    }.items():
        add(menu, text, lambda page=page: window.help(page))  # type: ignore[misc]
    return entries
