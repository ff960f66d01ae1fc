"""An input file, edited in forms and saved as the command line reads it."""

import copy
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from ...errors import InputError
from ...inputs import files
from ...inputs.section import Section
from ...runs.disk import write_whole
from .forms import Form
from .question import ask
from .widgets import Line, button, choose_path

TOML = "TOML files (*.toml)"


class Document(QWidget):
    changed = Signal()
    failed = Signal(str)
    saved = Signal(Path)
    model: type[Section]

    def __init__(self) -> None:
        super().__init__()
        self.original = ""  # as last opened or saved
        self._clean: dict[str, Any] = {}
        self.notice, noun = Line(), self.model.noun
        self.open_button = button(
            "Open…", lambda: choose_path(self, f"Open a {noun}", self.open, TOML), f"Open a {noun} file", "open"
        )
        self.save_button = button("Save…", self.save_as, f"Save the {noun} as a file", "save")
        self.changed.connect(self._edit_seen)

    def table(self) -> dict[str, Any]:
        raise NotImplementedError

    def set_table(self, table: dict[str, Any]) -> None:
        raise NotImplementedError

    def load(self, path: Path) -> Section:
        return files.load(self.model, path)

    @property
    def edited(self) -> bool:
        """Since it was last opened or saved."""
        return bool(self.original) and self.table() != self._clean

    def text(self) -> str:
        """The file, with the comments that it came with."""
        return self.original if self.table() == self._clean else files.rewritten(self.original, self.table())

    def take(self, section: Section) -> None:
        self.take_text(files.to_toml(section))

    def take_text(self, text: str, *, edited: bool = False) -> None:
        self.original = text
        with QSignalBlocker(self):  # it is checked once, below
            self.set_table(tomllib.loads(text))
        self._clean = {} if edited else copy.deepcopy(self.table())
        self.notice.say("")
        self.changed.emit()

    def unless_edited(self, replace: Callable[[], object]) -> None:
        if self.edited:
            text = f"Your changes to the {self.model.noun} have not been saved."
            ask(self, "Discard your changes?", text, {"Discard them": replace})
        else:
            replace()

    def open(self, path: Path) -> None:
        try:
            section = self.load(path)
        except InputError as error:
            self._fail(str(error))
            return
        self.unless_edited(lambda: self.take(section))

    def save_as(self) -> None:
        choose_path(self, f"Save the {self.model.noun}", self.save, TOML, f"{self.model.noun}.toml")

    def save(self, path: Path) -> bool:
        try:
            self.model.parse(self.table())
            write_whole(path, text := self.text())
        except InputError as error:
            self._fail(f"Not saved: correct the marked fields first. {error}")
            return False
        except OSError as error:
            self._fail(f"{path} cannot be written ({error.strerror}).")
            return False
        self.original, self._clean = text, copy.deepcopy(self.table())
        self.saved.emit(path)
        self.notice.say(f"Saved as {path.name}.", error=False)
        return True

    def _fail(self, message: str) -> None:
        self.notice.say(message)
        self.failed.emit(message)

    def _edit_seen(self) -> None:
        if self.notice.text() and self.edited:
            self.notice.say("")


class FormDocument(Document):
    """A file that fits in one form."""

    def __init__(self) -> None:
        super().__init__()
        self.form: Form[Any] = Form(self.model)
        self.form.changed.connect(self.changed)

    def table(self) -> dict[str, Any]:
        return self.form.table()

    def set_table(self, table: dict[str, Any]) -> None:
        self.form.set_table(table)
