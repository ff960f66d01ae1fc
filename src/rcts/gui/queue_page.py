"""A queue of specimens, which runs as a series."""

import contextlib
import functools
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ..engine.protocol_warnings import likely_mistakes
from ..engine.series import planned_runs, series_seconds
from ..errors import InputError
from ..inputs import files
from ..inputs.protocol import Protocol
from ..inputs.series import Series
from ..inputs.specimen import Specimen
from ..runs.folder import Inputs
from ..runs.library import listings
from ..runs.status import span
from .shared.background import Background
from .shared.document import TOML
from .shared.forms import Form
from .shared.question import ask
from .shared.station import Station
from .shared.table import Table
from .shared.text import counted, plain, sentence
from .shared.widgets import Card, Line, button, choose_path, column, holding, row, scrolling, split


class QueuePage(QWidget):
    started = Signal()
    added = Signal(str, int)  # the ID, and its place
    setup_wanted = Signal()
    edit_wanted = Signal(object)

    def __init__(self, station: Station, present_protocol: Callable[[], str]) -> None:
        super().__init__()
        self._station, self._reader = station, Background(self)
        self.specimens: list[Specimen] = []
        self.protocols: dict[str, str] = {}  # the text of each one's protocol, by its ID
        self._present_protocol = present_protocol  # that of the Specimen page
        self._inputs: Inputs | None = None
        self._plans: dict[Any, float | str] = {}  # a specimen's seconds, or what is wrong with it
        self._begun: list[tuple[Path, Specimen, float, str]] = []
        self._watched: tuple[Any, ...] = ()
        self.table = Table("No.", "Specimen", "Soil", "Size (mm)", "Protocol", "Takes")
        self.running = Table("No.", "Specimen", "State", "Time left")
        self.form = Form(Series, leave_out=("rig", "specimen", "protocols"))
        self.total, self.left = Line(bold=True), Line(bold=True)
        self.add_button = button(
            "Describe one", self.setup_wanted.emit, "On the Specimen page, then Add to queue", "add"
        )
        self.file_button = button(
            "From a file…", lambda: choose_path(self, "Add a specimen", self.add_file, TOML), picture="open"
        )
        self.edit_button = button(
            "Copy to edit",
            lambda: self.edit_wanted.emit(self.specimens[self.table.selected[0]]),
            "Show it on the Specimen page. Adding it again under the same ID replaces this one.",
        )
        self.protocol_button = button(
            "Set protocol", self._set_protocol, "Give it the protocol that is on the Specimen page now"
        )
        self.up_button = button("", lambda: self._move(-1), "Test it sooner", "up")
        self.down_button = button("", lambda: self._move(1), "Test it later", "down")
        self.remove_button = button("", self._remove, "Take it out of the queue", "remove")
        self.start_button = button(
            "Run the queue", self.started.emit, "rcts asks when a specimen must be changed", "start", main=True
        )
        tools = row(
            self.add_button,
            self.file_button,
            self.edit_button,
            self.protocol_button,
            None,
            self.up_button,
            self.down_button,
            self.remove_button,
        )
        waiting = Card("To be tested", (self.table, 1), tools)
        options = Card("For all of them", (scrolling(holding(column(self.form, None))), 1))
        side = holding(column((options, 1), (Card("The series on the rig", (self.running, 1), self.left), 1)))
        self.setLayout(column((split("queue", (waiting, 5), (side, 4)), 1), row((self.total, 1), self.start_button)))
        for text in station.settings.get("queue", list[str]()):
            with contextlib.suppress(InputError, ValueError, TypeError):
                self.specimens.append(Specimen.parse(tomllib.loads(text), "specimen", text))
        for name, text in station.settings.table("queue_protocols").items():
            with contextlib.suppress(InputError, ValueError, TypeError):
                _parsed(text)
                self.protocols[name] = text
        self.form.set_table({"large_strains": "last pressure"} | station.settings.table("series"))
        for signal in (self.form.changed, self.table.chosen, station.changed):
            signal.connect(self._show)
        self.watch(None, None, "", None)

    def use(self, inputs: Inputs | None) -> None:
        """The rig is that of the Specimen page."""
        self._inputs, self._plans = inputs, {}
        if self.isVisible():
            self._show()

    def add(self, specimen: Specimen) -> None:
        """With the Specimen page's protocol. One with the same ID is replaced, if that is agreed."""
        names = [one.id for one in self.specimens]

        def put(index: int) -> None:
            self.specimens[index : index + 1] = [specimen]
            self.protocols.pop(specimen.id, None)
            if self._inputs:
                self.protocols[specimen.id] = self._present_protocol()
            self._show()
            self.added.emit(specimen.id, index + 1)

        if specimen.id in names:
            text = f"{specimen.id} is in the queue already. For another specimen, give another ID."
            ask(self, "Replace it?", text, {"Replace it": lambda: put(names.index(specimen.id))})
        else:
            put(len(names))

    def add_file(self, path: Path) -> None:
        try:
            self.add(files.load_specimen(path))
        except InputError as error:
            self._station.show_error(str(error))

    def taken(self) -> None:
        """A series has been made of them."""
        self.specimens, self.protocols = [], {}
        self._show()

    def protocol_of(self, specimen: Specimen) -> str:
        return self.protocols.get(specimen.id) or self._present_protocol()

    def advice(self) -> list[str]:
        """On likely mistakes in their protocols."""
        protocols = map(_parsed, dict.fromkeys(map(self.protocol_of, self.specimens)))
        return [plain(mistake) for protocol in protocols for mistake in likely_mistakes(protocol.stages)]

    def series_table(self) -> dict[str, Any]:
        numbers = range(1, max(len(self.specimens), 1) + 1)
        entries = [{"file": f"specimen-{n}.toml", "protocols": [f"protocol-{n}.toml"]} for n in numbers]
        return {"name": "Series"} | self.form.table() | {"rig": "rig.toml", "specimen": entries}

    def watch(self, series: Path | None, run: Path | None, state: str, seconds_left: float | None) -> None:
        """The series that the window is attached to, and how its present run stands."""
        if (series, run) != self._watched[:2]:
            self._reader.discard()
            if series is None:
                self._begun = []
            else:
                self._reader.start(lambda: _read(series), self._was_read, self._station.show_error)
        if (series, run, state, seconds_left) != self._watched:
            self._watched = series, run, state, seconds_left
            self._show_series()

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def _was_read(self, begun: list[tuple[Path, Specimen, float, str]]) -> None:
        self._begun = begun
        self._show_series()

    def _show_series(self) -> None:
        _, present, state, seconds_left = self._watched
        rows, total, passed = [], 0.0, present is not None
        for number, (path, specimen, seconds, stored) in enumerate(self._begun, 1):
            if path == present:
                passed, stored, seconds = False, state, seconds if seconds_left is None else seconds_left
            elif passed:
                seconds = 0
            total += seconds
            words = "waiting for you" if stored == "waiting" else stored
            rows.append((str(number), specimen.id, sentence(words), span(seconds) if seconds else ""))
        self.running.fill(rows)
        left = f"About {span(total)} left for the whole series" if total else "Nothing is left to do"
        self.left.setText(left if rows else "None")

    def _show(self) -> None:
        inputs, series = self._inputs, self.form.checked(self.series_table())
        plans = [self._plan(series, specimen) for specimen in self.specimens]
        rows = [
            (
                str(n),
                one.id,
                one.soil_class or "",
                f"{1e3 * one.diameter:g} × {1e3 * one.height:g}",
                _parsed(self.protocol_of(one)).name if inputs else "",
                plan if isinstance(plan, str) else span(plan),
            )
            for n, (one, plan) in enumerate(zip(self.specimens, plans, strict=True), 1)
        ]
        wrong = [n for n, plan in enumerate(plans) if isinstance(plan, str)]
        self.table.fill(rows, wrong=wrong)
        seconds = sum(plan for plan in plans if not isinstance(plan, str))
        total = f"{counted(len(rows), 'specimen')}: about {span(seconds)} on a real rig, and the time to change them"
        self.total.say(
            "Correct the fields that are marked in red first." if wrong else total if rows else "The queue is empty.",
            error=bool(wrong),
        )
        self.start_button.setEnabled(bool(rows) and not wrong and self._station.free)
        index = next(iter(self.table.selected), -1)
        self.up_button.setEnabled(index > 0)
        self.down_button.setEnabled(0 <= index < len(rows) - 1)
        for control in (self.edit_button, self.remove_button):
            control.setEnabled(index >= 0)
        self.protocol_button.setEnabled(index >= 0 and inputs is not None)
        queued = [files.to_toml(one) for one in self.specimens]
        self._station.settings.put(queue=queued, queue_protocols=dict(self.protocols), series=self.form.table())

    def _plan(self, series: Series | None, specimen: Specimen) -> float | str:
        if series is None or self._inputs is None:
            return "not known"
        text = self.protocol_of(specimen)
        key = series.pressures, series.large_strains, specimen.model_dump_json(), text
        if key not in self._plans:
            try:
                self._plans[key] = series_seconds(series, _parsed(text), specimen, self._inputs.rig)
            except InputError as error:
                self._plans[key] = plain(str(error).partition(": ")[2])
        return self._plans[key]

    def _set_protocol(self) -> None:
        self.protocols[self.specimens[self.table.selected[0]].id] = self._present_protocol()
        self._show()

    def _move(self, by: int) -> None:
        index = self.table.selected[0]
        self.specimens.insert(index + by, self.specimens.pop(index))
        self.table.selectRow(index + by)

    def _remove(self) -> None:
        index = self.table.selected[0]
        self.table.clearSelection()
        self.protocols.pop(self.specimens.pop(index).id, None)
        self._show()


@functools.lru_cache(maxsize=64)
def _parsed(text: str) -> Protocol:
    return Protocol.parse(tomllib.loads(text), "protocol", text)


def _read(series: Path) -> list[tuple[Path, Specimen, float, str]]:
    states = {one.path: one.state for one in listings(series)}
    return [(path, specimen, seconds, states.get(path, "to come")) for path, specimen, seconds in planned_runs(series)]
