"""The name of the person who amends a run or issues a report."""

from PySide6.QtGui import QShowEvent

from .entries import Entry
from .settings import Settings

UNSIGNED = "Enter your name and the reason. Both are recorded."


class NameEntry(Entry):
    """It is remembered, and is the same on every page."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(placeholder="Your name")
        self._settings = settings
        self.setToolTip("It is recorded with each amendment and each issued report")
        self.setMaxLength(300)
        self.textEdited.connect(lambda text: settings.put(name=text))

    def showEvent(self, event: QShowEvent) -> None:
        self.setText(self._settings.get("name", ""))

    def signs(self, reason: Entry | None) -> bool:
        """Whether the name and the reason are given. One that is missing is marked."""
        entries = [self] if reason is None else [self, reason]
        for entry in entries:
            entry.mark(not entry.text().strip())
        return not any(entry.marked for entry in entries)


def reason_entry(placeholder: str) -> Entry:
    entry = Entry(placeholder=placeholder)
    entry.setMaxLength(300)
    return entry
