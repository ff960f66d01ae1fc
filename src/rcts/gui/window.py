"""The main window: the pages, and the bars that are always in sight."""

import gc
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QResizeEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QStackedWidget, QWidget

from ..errors import RctsError
from ..runs import manifest, requests
from ..runs.status import STALLED, is_series
from . import status_text
from .actions import Actions
from .bars import Banner, Gauges, Header, Navigation
from .calibration.page import CalibrationPage
from .help import Manual
from .import_page import ImportPage
from .library_page import LibraryPage
from .menus import build_menus
from .project_page import ProjectPage
from .queue_page import QueuePage
from .review.page import ReviewPage
from .rig.page import RigPage
from .run.page import RunPage
from .run_controller import ALIVE, RunController
from .setup.page import SetupPage
from .shared import settings, theme
from .shared.background import Job
from .shared.question import ask, ask_for_text, withdraw
from .shared.settings import Settings
from .shared.station import Message, Station
from .shared.text import STRAIN, plain, rig_label
from .shared.theme import icon
from .shared.widgets import Action, column, holding, row

FRAME = 16  # ms between redraws
_SLOW = 1000  # ms between updates of what changes only with time
_PAGES = [
    ("Rig", "rig", "Choose a rig, describe it, and check that it answers."),
    ("Calibrate", "calibrate", "Find the rig's constants with bars and known loads, step by step."),
    ("Project", "project", "Enter the client's and the laboratory's details once. Issue the report from here."),
    ("Specimen", "specimen", "Describe the specimen and choose a protocol. Then press Start the test."),
    ("Queue", "queue", "List specimens to be tested one after another."),
    ("Test", "test", "The test as it happens. On a plot: wheel to zoom, drag to pan, double-click to reset."),
    ("Results", "results", "Curves, fits and the report, for the runs that are ticked."),
    ("Library", "library", "Find past runs, and open them."),
    ("Import", "import", "Read another rig's data into a run of your own."),
]


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.settings = Settings()
        STRAIN.choose(self.settings.get("per_cent", True))
        self.set_dark(self.settings.get("dark", theme.system_is_dark()))
        self.station = Station(self, self.settings)
        self.controller = RunController(self, self.station)
        self._manual: Manual | None = None
        self._truth: Job | None = None
        self._leaving = False
        self._build()
        self._connect()
        self.entries = build_menus(self)
        settings.restore_layout(self, self.settings)
        self.run.resize(self.size())
        self.run.warm_up()
        self.show_page(self.pages.widget(self.settings.get("page", 3)) or self.setup)
        self.pages.setFocus()
        self.station.choose(self.settings.get("rig", "keysight"))
        if last := self.controller.last_run_on(self.station.rig):
            self.controller.attach(last)
        self._timers = [QTimer(self, interval=FRAME, timerType=Qt.TimerType.PreciseTimer), QTimer(self, interval=_SLOW)]
        for timer, action in zip(self._timers, (self.controller.tick, self._periodic_update), strict=True):
            timer.timeout.connect(action)
            timer.start()
        # A full collection walks every object of SciPy and Qt, and would stall the window in mid-run.
        gc.collect()
        gc.freeze()
        # Painting lets go of the interpreter at each call to Qt, and would wait 5 ms on a busy thread each time.
        sys.setswitchinterval(2e-4)

    def _build(self) -> None:
        station, controller = self.station, self.controller
        self.calibration, self.setup = CalibrationPage(station), SetupPage(station)
        self.rig = RigPage(station, self.calibration.first_bar)
        self.queue = QueuePage(station, self.setup.protocol.text)
        self.run, self.review, self.project = RunPage(), ReviewPage(self.settings), ProjectPage(station)
        self.library, self.importing = LibraryPage(station), ImportPage(station, self.setup.specimen.checked)
        self.pages, self.navigation, self.banner = QStackedWidget(), Navigation(_PAGES), Banner()
        for page in (
            self.rig,
            self.calibration,
            self.project,
            self.setup,
            self.queue,
            self.run,
            self.review,
            self.library,
            self.importing,
        ):
            self.pages.addWidget(page)
        self.commands = commands = Actions(self, controller, self.rig.editor, self.setup, self.queue)
        self.header = Header(lambda: controller.request(requests.pause), commands.resume, controller.stop)
        self.gauges = Gauges(station.set_live, commands.end_consolidation, commands.extend_consolidation, commands.vent)
        covered = holding(column(self.pages))  # by a question
        covered.setObjectName("pages")
        work = column(self.header, self.banner, (covered, 1), self.gauges)
        work.setContentsMargins(2, 5, 8, 5)
        work.setSpacing(5)
        self.setCentralWidget(holding(row(self.navigation, (work, 1))))
        self.setWindowIcon(icon("test"))

    def _connect(self) -> None:
        station, controller, setup = self.station, self.controller, self.setup
        self.navigation.group.idClicked.connect(lambda index: self.show_page(self.pages.widget(index) or setup))
        for signal in (station.changed, station.read, controller.changed, self.run.manual.armed, STRAIN.changed):
            signal.connect(self._refresh)
        station.rig_changed.connect(lambda: withdraw(self))
        station.said.connect(self._refresh)
        controller.cleared.connect(self._cleared)
        controller.updates.connect(self._on_updates)
        controller.ended.connect(self._show_ending)
        for page in (self.calibration, self.project, self.queue, self.run):
            page.setup_wanted.connect(lambda: self.show_page(setup))
        self.rig.calibration_wanted.connect(lambda: self.show_page(self.calibration))
        self.calibration.rig_wanted.connect(self._describe_rig)
        self.project.opened.connect(self.show_results)
        setup.started.connect(self.commands.start)
        setup.queued.connect(self._queue_specimen)
        setup.changed.connect(lambda: self.queue.use(setup.inputs))
        self.queue.use(setup.inputs)
        self.queue.added.connect(self._queued)
        self.queue.started.connect(self.commands.start_series)
        self.queue.edit_wanted.connect(self._edit_specimen)
        self.run.manual.command.connect(controller.send)
        self.run.manual.said.connect(station.say)
        self.review.rows.help_wanted.connect(lambda code: self.help("flags.md", code))
        self.review.library_wanted.connect(lambda: self.show_page(self.library))
        self.review.failed.connect(station.show_error)
        self.library.opened.connect(self.show_results)
        self.library.taken_up.connect(self.open_folder)
        self.importing.imported.connect(lambda path: self.show_results([path]))

    def show_page(self, page: QWidget) -> None:
        withdraw(self)
        if page is not self.run:
            self.run.manual.disarm()
        self.pages.setCurrentWidget(page)
        self.navigation.group.button(self.pages.currentIndex()).setChecked(True)
        self._refresh()

    def show_results(self, paths: list[Path], *, report: bool = False) -> None:
        self.review.open(*paths)
        self.review.details.setCurrentWidget(self.review.output if report else self.review.points)
        self.show_page(self.review)

    def open_folder(self, folder: Path) -> None:
        """Attach to a run or a series, whoever began it. An import has only results."""
        try:
            if not is_series(folder) and manifest.IMPORTED in manifest.read(folder):
                self.show_results([folder])
                return
        except RctsError as error:
            self.station.show_error(str(error))
            return
        self.controller.attach(folder)
        self.show_page(self.run)

    def set_dark(self, dark: bool) -> None:
        self.dark = dark
        QApplication.setPalette(theme.palette(dark))

    def help(self, page: str = "", heading: str = "") -> None:
        self._manual = self._manual or Manual(self)
        self._manual.open(page or "window.md", heading if page else _PAGES[self.pages.currentIndex()][0].lower())

    def leave(self) -> None:
        """Close, without asking."""
        self._leaving = True
        self.close()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._refresh()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._leaving and (farewell := self._closing_message()):
            event.ignore()
            ask(self, *farewell)
            return
        for timer in self._timers:
            timer.stop()
        self._remember()
        self.controller.leave()
        self.station.stop()
        for job in self.findChildren(Job):
            job.leave()
        super().closeEvent(event)

    def _closing_message(self) -> tuple[str, str, dict[str, Action]] | None:
        controller, station, rig = self.controller, self.station, rig_label(self.station.rig)

        def stop_and_leave() -> None:
            controller.stop()
            self.leave()

        if station.job is not None or controller.launching or controller.manual:
            text = f"Closing stops what this window is doing on {rig}. Pressures are held."
            return "Stop, and close?", text, {"Stop and close": stop_and_leave}
        if controller.busy:
            text = f"The test on {rig} continues without the window. Open the window again to watch it or to stop it."
            return "The run goes on", text, {"Close, and let it run": self.leave, "Stop it and close": stop_and_leave}
        doubts = [f"The run {one.label} continues without the window." for one in controller.others]
        if controller.pressure_kpa and not station.rig.built_in:
            doubts.append(f"{rig} is still under {controller.pressure_kpa:.4g} kPa.")
        if self.rig.editor.edited or self.calibration.unaccepted:
            doubts.append("The rig has changes that have not been saved, or accepted.")
        return ("Close the window?", "\n\n".join(doubts), {"Close": self.leave}) if doubts else None

    def _periodic_update(self) -> None:
        self._refresh()
        self._remember()

    def _remember(self) -> None:
        self.settings.put(page=self.pages.currentIndex(), dark=self.dark, per_cent=STRAIN.per_cent)
        settings.remember_layout(self, self.settings)
        self.setup.remember()
        self.settings.save()

    def _describe_rig(self) -> None:
        self.rig.tabs.setCurrentWidget(self.rig.editor)
        self.show_page(self.rig)

    def _queue_specimen(self) -> None:
        if self.setup.inputs:
            self.queue.add(self.setup.inputs.specimen)

    def _queued(self, name: str, place: int) -> None:
        steps: dict[str, Action] = {"Go to the queue": lambda: self.show_page(self.queue)}
        self.station.say(f"{name} is number {place} in the queue. Describe the next, or run the queue.", "note", steps)

    def _edit_specimen(self, specimen: Any) -> None:
        self.show_page(self.setup)
        present = self.setup.specimen.checked()
        if present and any(present.table() == one.table() for one in self.queue.specimens):
            self.setup.specimen.take(specimen)
        else:
            self.setup.specimen.unless_edited(lambda: self.setup.specimen.take(specimen))
        protocol, own = self.setup.protocol, self.queue.protocol_of(specimen)
        if not protocol.edited or protocol.text() in self.queue.protocols.values():
            protocol.take_text(own)

    def _cleared(self) -> None:
        withdraw(self)
        if self._truth is not None:
            self._truth.blockSignals(True)
            self._truth.stop()
            self._truth = None
        self.station.say("")
        self.run.clear(self.controller.folder is not None)
        if self.controller.launching:
            QTimer.singleShot(FRAME, self, lambda: self.show_page(self.run))  # one slow thing at a time

    def _on_updates(self, updates: dict[str, Any]) -> None:
        if inputs := updates.get("inputs"):
            self.run.show_inputs(inputs)
            if not self.controller.started_here:
                QTimer.singleShot(FRAME, self, lambda: self.setup.show_inputs(inputs))  # one slow thing at a time
                if any(one.folder == self.controller.folder for one in self.controller.found_runs):
                    self.show_page(self.run)
        self.run.show_updates(updates)

    def _show_ending(self) -> None:
        controller, progress, runs = self.controller, self.controller.progress, self.controller.runs()
        assert progress is not None and controller.follower is not None
        text, tone = status_text.ending(controller)
        steps: dict[str, Action] = {"Results": lambda: self.show_results(runs)}
        if tone == "good":
            steps = {"Report": lambda: self.show_results(runs, report=True)} | steps
        self.station.say(text, tone, steps)
        if self.pages.currentWidget() is not self.review:
            self.review.open(*runs)
        if self.station.rig.built_in and progress.largest_strain:
            self._truth = Job(self, job="truth", folder=controller.follower.path)
            self._truth.reported.connect(lambda found: self.run.show_truth(found, controller.reveal))
            self._truth.ended.connect(lambda _: setattr(self, "_truth", None))
            self._truth.start()

    def _refresh(self) -> None:
        """Bring the bars, and whatever else follows the run, up to date."""
        controller, progress = self.controller, self.controller.progress
        self._refresh_header()
        self._refresh_gauges()
        if progress:
            self.run.show_progress(progress, progress.manual and controller.state in ALIVE and controller.manual)
        series = controller.folder if controller.series else None
        run = controller.follower.path if controller.follower else None
        left = sum(stage.seconds_left for stage in progress.stages) if progress else None
        self.queue.watch(series, run, controller.state, left)
        self.banner.show_message(*self._banner_message())

    def _refresh_header(self) -> None:
        controller, header, progress = self.controller, self.header, self.controller.progress
        if status_text.simulated(controller):
            header.badge.show_word("Simulated", (theme.CAUTION, "black"))
            self.setWindowTitle("rcts (simulated)")
        else:
            header.badge.show_word("Real rig", (theme.ACCENT, "white"))
            self.setWindowTitle("rcts")
        header.target.setText(status_text.target(controller))
        header.state.setText(status_text.state(controller))
        header.pause_button.setEnabled(controller.state == "running" and not (progress and progress.manual))
        header.resume_button.setEnabled(controller.resumable)
        header.offer({one.label: lambda one=one: self.open_folder(one.folder) for one in controller.others})

    def _refresh_gauges(self) -> None:
        controller, station, gauges, progress = self.controller, self.station, self.gauges, self.controller.progress
        gauges.show_numbers(status_text.numbers(controller))
        gauges.drive.show_word(*status_text.drive(controller, self.run.manual.drive.isChecked()))
        gauges.live_button.setChecked(station.live)
        gauges.live_button.setEnabled(station.free)
        gauges.vent_button.setEnabled(station.free and bool(controller.pressure_kpa or not station.rig.built_in))
        for control in (gauges.end_button, gauges.extend_button):
            control.setEnabled(bool(progress and progress.consolidating and controller.state in ALIVE))

    def _banner_message(self) -> Message:
        controller, station, progress = self.controller, self.station, self.controller.progress
        drive = self.run.manual.drive
        if controller.state == "stalled":
            return plain(f"Stalled: {STALLED}. If it will not stop, switch the drive off by hand."), "error", {}
        if station.prompt:
            reading = self._reading_step(station.prompt, lambda text: station.answer(reading=text))
            return station.prompt, "prompt", {"Done": station.answer} | (reading if station.wants_reading else {})
        if controller.state == "waiting" and progress:
            reading = self._reading_step(progress.message, controller.answer)
            return progress.message, "prompt", {"Done": controller.answer} | (reading if progress.unit else {})
        if drive.isChecked():
            return "The drive is live: each turn of a dial fires a burst.", "error", {"Drive off": drive.click}
        text, tone, steps = station.message
        if tone == "error":
            steps = steps | {"Dismiss": lambda: station.say("")}
        return plain(text) or _PAGES[self.pages.currentIndex()][2], tone, steps

    def _reading_step(self, prompt: str, answer: Callable[[str], object]) -> dict[str, Action]:
        return {"Enter a reading…": lambda: ask_for_text(self, "What does the gauge show?", prompt, answer)}
