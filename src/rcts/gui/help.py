"""The manual, in a window of its own."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QTextCursor
from PySide6.QtWidgets import QTextBrowser, QWidget

from .shared.widgets import button, column, row

_PACKAGES = Path(__file__).parents[2]
# The first is where a wheel puts it, the second where a checkout has it.
_PLACES = _PACKAGES / "rcts_manual", _PACKAGES.parent / "docs"


class Manual(QWidget):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle("rcts manual")
        self.browser = QTextBrowser(openLinks=False)
        self.browser.document().setDocumentMargin(16)
        self.browser.anchorClicked.connect(self._follow)
        self._folder = next((place for place in _PLACES if (place / "window.md").is_file()), None)
        layout = column(row(button("Back", self.browser.backward, picture="left"), None), self.browser)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)
        self.resize(820, min(parent.height(), 720))

    def open(self, page: str, heading: str = "") -> None:
        if self._folder is None:
            self.browser.setPlainText(f"The manual was not installed. See docs/{page} in the source of rcts.")
        elif (self._folder / page).is_file():
            self.browser.setSource(QUrl.fromLocalFile(self._folder / page))
            self._go_to(heading)
        self.show()
        self.raise_()

    def _follow(self, link: QUrl) -> None:
        """Qt has resolved the link against the page that is on show."""
        if link.scheme() == "https":
            QDesktopServices.openUrl(link)
        elif link.fileName().endswith(".md") or not link.path():
            self.open(link.fileName() or self.browser.source().fileName(), link.fragment())

    def _go_to(self, anchor: str) -> None:
        block = self.browser.document().begin()
        while anchor and block.isValid():
            words = "".join(c for c in block.text().lower() if c.isalnum() or c in " -_").replace(" ", "-")
            if block.blockFormat().headingLevel() and words == anchor:
                self.show()
                self.browser.moveCursor(QTextCursor.MoveOperation.End)
                self.browser.setTextCursor(QTextCursor(block))
                return
            block = block.next()
