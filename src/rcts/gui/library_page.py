"""Past runs, to search and to open."""

import re
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from ..runs.library import Listing, listings, natural
from .shared.background import Background
from .shared.entries import Entry
from .shared.station import Station
from .shared.table import Table
from .shared.text import counted
from .shared.widgets import Choice, Line, button, choose_path, column, row

_COLUMNS = ("date", "specimen", "project", "borehole", "depth", "soil", "source", "state", "protocol")
_DATE = re.compile(r"(\d{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?)?)?")
MOST_OPENED = 40


class LibraryPage(QWidget):
    opened = Signal(list)
    taken_up = Signal(Path)

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station, self._background = station, Background(self)
        self.listings: list[Listing] = []
        self.shown: list[Listing] = []
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.filters = {key: Choice({"": f"Any {key}"}) for key in ("project", "borehole", "soil")}
        self.since, self.until = Entry(placeholder="From: year-month-day"), Entry(placeholder="To: year-month-day")
        for entry in (self.since, self.until):
            entry.setToolTip("Like 2025-03-14. A year, or a year and a month, will do.")
        self.table, self.count = Table(*(key.capitalize() for key in _COLUMNS), several=True), Line(faint=True)
        header = self.table.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
        self.folder_button = button(
            "Keep runs in…",
            lambda: choose_path(self, "Keep runs in", self.keep_in),
            "The folder that is listed here, and that new runs go to",
            "open",
        )
        self.take_button = button(
            "Take up",
            lambda: self.taken_up.emit(self.chosen[0].path),
            "Show it on the Test page: to watch, resume or vent it",
            "test",
        )
        self.open_button = button(
            "Open the results", self._open, "Choose several to overlay them", "results", main=True
        )
        fields = self.search, *self.filters.values(), self.since, self.until
        buttons = row((self.count, 1), self.folder_button, self.take_button, self.open_button)
        self.setLayout(column(row(*((field, 1) for field in fields)), (self.table, 1), buttons))
        header.sortIndicatorChanged.connect(self._filter)
        for field in (self.search, self.since, self.until):
            field.textChanged.connect(self._filter)
        for choice in self.filters.values():
            choice.currentIndexChanged.connect(self._filter)
        self.table.chosen.connect(self._enable)
        self.table.activated.connect(self._open)
        self._enable()

    @property
    def chosen(self) -> list[Listing]:
        return [self.shown[index] for index in self.table.selected]

    def keep_in(self, folder: Path) -> None:
        self._station.keep_runs_in(folder)
        self.refresh()

    def refresh(self) -> None:
        folder = self._station.runs_folder
        self.count.say(f"Looking in {folder}…", error=False)
        self._background.discard()
        self._background.start(lambda: list(listings(folder)), self._show_runs, self._station.show_error)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def _show_runs(self, found: list[Listing]) -> None:
        self.listings = found
        for key, choice in self.filters.items():
            values = sorted({getattr(one, key) for one in found} - {""}, key=str.casefold)
            choice.offer({"": f"Any {key}"} | {value: value for value in values})
        self._filter()

    def _filter(self) -> None:
        words, header = self.search.text().casefold().split(), self.table.horizontalHeader()
        wanted = {key: choice.value for key, choice in self.filters.items() if choice.value}
        for entry in (self.since, self.until):
            entry.mark(not _DATE.fullmatch(entry.text().strip()))
        since, until = ("" if entry.marked else entry.text().strip() for entry in (self.since, self.until))

        def matches(one: Listing) -> bool:
            text = " ".join([one.path.name, *_cells(one)]).casefold()
            dated = since <= one.date and one.date[: len(until)] <= until
            return (
                dated and all(word in text for word in words) and all(getattr(one, k) == v for k, v in wanted.items())
            )

        key = _COLUMNS[header.sortIndicatorSection()]
        falling = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        shown = sorted(filter(matches, self.listings), key=lambda one: natural(getattr(one, key)), reverse=falling)
        if shown != self.shown:
            self.table.clearSelection()
            self.shown = shown
            self.table.fill(
                [*map(_cells, shown)], wrong={n for n, one in enumerate(shown) if one.state == "unreadable"}
            )
        if self.since.marked or self.until.marked:
            self.count.say("Write a date like 2025-03-14.")
        else:
            self.count.say(
                f"{len(shown)} of {counted(len(self.listings), 'run')} in {self._station.runs_folder}", error=False
            )

    def _enable(self) -> None:
        chosen = self.chosen
        self.open_button.setEnabled(bool(chosen))
        self.take_button.setEnabled(len(chosen) == 1 and chosen[0].source in ("measured", "simulated"))

    def _open(self) -> None:
        if len(chosen := self.chosen) > MOST_OPENED:
            self._station.show_error(f"That is {len(chosen)} runs. Open at most {MOST_OPENED} together.")
        elif chosen:
            self.opened.emit([one.path for one in chosen])


def _cells(one: Listing) -> list[str]:
    return [getattr(one, key) for key in _COLUMNS]
