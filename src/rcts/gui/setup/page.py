"""Describing the specimen, and what is to be done to it."""

import contextlib

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ...inputs import files
from ...inputs.protocol import Protocol
from ...inputs.soil import Soil
from ...inputs.specimen import Specimen
from ...runs.folder import Inputs
from ..shared.background import WhenShown
from ..shared.specimen_document import SpecimenDocument
from ..shared.station import Station
from ..shared.text import STRAIN
from ..shared.widgets import Card, Line, button, column, row, scrolling, split, tabs
from .protocol_document import ProtocolDocument
from .training import TrainingPanel


class SetupPage(QWidget):
    changed = Signal()
    started = Signal(bool)  # by hand, or not
    queued = Signal()

    def __init__(self, station: Station) -> None:
        super().__init__()
        self._station = station
        self._remembered: dict[str, tuple[str, bool]] = {}
        self.training, self.specimen, self.protocol = TrainingPanel(), SpecimenDocument(), ProtocolDocument()
        self.start_button = button(
            "Start the test", lambda: self.started.emit(False), "Run this protocol (F5)", "start", main=True
        )
        self.manual_button = button(
            "Manual test", lambda: self.started.emit(True), "Consolidate, then control the drive yourself", "dial"
        )
        self.queue_button = button("Add to queue", self.queued.emit, "To be tested later, in a series", "queue")
        self.hint = Line(faint=True)
        self.tabs = tabs({"Specimen": self.specimen, "Simulation": scrolling(self.training)})
        for part in (self.specimen, self.training):
            part.setContentsMargins(0, 6, 4, 0)
        halves = split("setup", (Card("", self.tabs), 2), (Card("Protocol", (self.protocol, 1)), 4))
        self.setLayout(
            column((halves, 1), row((self.hint, 1), self.queue_button, self.manual_button, self.start_button))
        )
        self.inputs: Inputs | None = None  # while everything is in order
        self._example = files.load_specimen(files.TEMPLATES / "specimen.toml")
        self.specimen.take(self._example)
        self.protocol.take(files.load_protocol("yokota"))
        self._restore_inputs()
        for document in (self.specimen, self.protocol):
            document.changed.connect(self._check)
            document.failed.connect(station.show_error)
        STRAIN.changed.connect(WhenShown(self, self._check).request)
        station.rig_changed.connect(self._check)
        station.changed.connect(self._enable)
        self.training.soil_chosen.connect(self._match_specimen)
        self._check()

    def is_example(self, specimen: Specimen) -> bool:
        return specimen.table() == self._example.table()

    def show_inputs(self, inputs: Inputs) -> None:
        """A run's own, but never in the place of what has been typed."""
        for document, section in ((self.specimen, inputs.specimen), (self.protocol, inputs.protocol)):
            if not document.edited and getattr(section, "stages", True):
                document.take(section)

    def remember(self) -> None:
        self._station.settings.put(speed=self.training.speed.value)
        for document in (self.specimen, self.protocol):
            noun, state = document.model.noun, (repr(document.table()), document.edited)
            if self._remembered.get(noun) != state:  # writing its text is slow
                self._remembered[noun] = state
                self._station.settings.put(**{noun: {"text": document.text(), "edited": document.edited}})

    def _restore_inputs(self) -> None:
        settings = self._station.settings
        self.training.speed.choose(settings.get("speed", self.training.speed.value))
        for document in (self.specimen, self.protocol):
            usual, kept = document.text(), settings.table(document.model.noun)
            with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
                document.take_text(kept["text"], edited=kept["edited"])
                continue
            document.take_text(usual)

    def _check(self) -> None:
        specimen, rig = self.specimen.checked(), self._station.rig
        protocol = self.protocol.checked(Inputs(Protocol(), specimen, rig) if specimen else None)
        if self.protocol.specimen_problem:
            self.specimen.form.mark_error(*self.protocol.specimen_problem)
        self.inputs = Inputs(protocol, specimen, rig) if protocol and specimen else None
        self.training.use(rig)
        self._enable()
        self.changed.emit()

    def _enable(self) -> None:
        sound, free = self.inputs is not None, self._station.free
        self.queue_button.setEnabled(sound)
        for control in (self.start_button, self.manual_button):
            control.setEnabled(sound and free)
        if not sound:
            self.hint.say("Correct the fields that are marked in red first.")
        else:
            self.hint.say("" if free else "The rig is in use. Changes here are for the next test.", error=False)

    def _match_specimen(self, soil: Soil) -> None:
        """A named soil brings its own specimen, but never in place of one that was typed in."""
        if soil.specimen is not None and (specimen := self.specimen.checked()) and self.is_example(specimen):
            self._example = soil.specimen
            self.specimen.take(soil.specimen)
