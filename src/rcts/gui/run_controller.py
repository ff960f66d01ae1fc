"""Finding this user's live runs, and controlling the one that the window is attached to."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from ..bench.connection import addresses_of
from ..errors import InputError, RctsError
from ..inputs.rig import Rig
from ..runs import manifest, requests
from ..runs.folder import Inputs
from ..runs.library import Listing, listings
from ..runs.live import live_folders
from ..runs.mailbox import Mailbox
from ..runs.status import current_run, is_series, live_runs
from .launcher import Engine
from .run.follower import Conditions, Follower, Progress
from .shared.station import Station, bench_key, post_stop, same_bench
from .shared.text import counted

_EVERY = 1.5  # s
ALIVE = ("running", "paused", "waiting")
RESUMABLE = ("stopped", "failed", "interrupted")


@dataclass(frozen=True)
class LiveRun:
    folder: Path  # of the run, or of its series
    simulated: bool
    stalled: bool

    @property
    def label(self) -> str:
        return f"{self.folder.name} ({'simulated' if self.simulated else 'real'})"


class RunPoller(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True, name="run poller")
        self.done = threading.Event()
        self.found_runs: list[LiveRun] | None = None  # real ones first; None until it has looked
        self.calibrating: set[str] = set()  # the addresses that calibrations hold

    def run(self) -> None:
        while not self.done.is_set():
            others = (held for folder, held in live_folders().items() if not (folder / manifest.RUN).exists())
            self.calibrating = {address for held in others for address in held}
            found = [LiveRun(series_or_run(one.folder), one.simulated, one.state == "stalled") for one in live_runs()]
            self.found_runs = sorted(found, key=lambda one: one.simulated)
            self.done.wait(_EVERY)


def series_or_run(folder: Path) -> Path:
    """A run of a series is stopped and resumed as that series."""
    folder = folder.resolve()
    return folder.parent if is_series(folder.parent) else folder


def stop_everything(addresses: set[str] | None = None) -> list[Path]:
    """Runs and calibrations alike; or only those on these instruments. Returns the folders that were told."""
    folders = [folder for folder, held in live_folders().items() if addresses is None or addresses & set(held)]
    for folder in folders:
        post_stop(folder)
    return folders


class RunController(QObject):
    changed = Signal()
    cleared = Signal()  # another run is on show, or none
    updates = Signal(object)
    ended = Signal()

    def __init__(self, parent: QObject, station: Station) -> None:
        super().__init__(parent)
        self.station, self.poller = station, RunPoller()
        self.folder: Path | None = None  # the run or series
        self.engine: Engine | None = None  # if this window began it
        self.follower: Follower | None = None
        self.found_runs: list[LiveRun] = []
        self.looked = False
        self.left: set[Path] = set()  # runs that the user has turned away from
        self._set(None, False)
        self.poller.start()

    def _set(self, folder: Path | None, simulated: bool) -> None:
        self._follow_run(None)
        self.folder, self.simulated, self.engine = folder, simulated, None
        self.series = False
        self.started_here = self.launching = self.stopping = self._end_announced = self._has_started = False
        self.reveal = ""  # what was hidden from a trainee

    def _follow_run(self, path: Path | None) -> None:
        if self.follower:
            self.follower.done.set()
        self.inputs: Inputs | None = None
        self.progress: Progress | None = None
        self.conditions: Conditions | None = None
        self.follower = None if path is None else Follower(path, self.folder if self.series else None)
        if self.follower:
            self.follower.start()

    @property
    def busy(self) -> bool:
        progress = self.progress
        return (
            self.launching or self.engine is not None or bool(progress and (progress.state in ALIVE or progress.held))
        )

    @property
    def manual(self) -> bool:
        """Whether this window has the dials of a manual test."""
        return self.engine is not None and self.engine.manual

    @property
    def state(self) -> str:
        """As `rcts status` has it; or starting, finishing, opening, or nothing."""
        state = self.progress.state if self.progress else ""
        if state in ALIVE:
            return "stalled" if any(one.stalled and one.folder == self.folder for one in self.found_runs) else state
        if self.busy:
            return "finishing" if self.stopping or state == "finished" else "starting"
        return state or ("opening" if self.follower else "stopped" if self.folder else "")

    @property
    def others(self) -> list[LiveRun]:
        return [one for one in self.found_runs if one.folder != self.folder]

    @property
    def calibrated_elsewhere(self) -> bool:
        """Whether another process is calibrating this rig."""
        return self.station.job is None and bool(self.poller.calibrating & set(addresses_of(self.station.rig).values()))

    @property
    def resumable(self) -> bool:
        if self.folder is None or self.station.job is not None:
            return False
        if self.series and self.state == "finished" and self.follower:
            return self.follower.path != self.runs(begun=False)[-1]
        return self.state == "paused" or self.state in RESUMABLE

    @property
    def pressure_kpa(self) -> float:
        """In the cell, as last ordered."""
        return self.conditions.ordered_kpa if self.conditions else 0.0

    def runs(self, *, begun: bool = True) -> list[Path]:
        if self.folder is None or not self.series:
            return [self.folder] if self.folder else []
        return [path for path in self._series_runs if not begun or path.is_dir()]

    def unfinished(self) -> list[Listing]:
        """The earlier runs of a series that went on after they had failed."""
        return [one for path in self.runs()[:-1] for one in listings(path) if one.state != "finished"]

    def attach(self, folder: Path) -> None:
        """To a run or a series, whoever began it."""
        folder = series_or_run(folder)
        if folder == self.folder:
            return
        if self.station.job is not None or self.launching or self.manual:
            self.station.show_error("Finish or stop what this window is doing first.")
            return
        try:
            simulated = manifest.read(folder, manifest.SERIES if is_series(folder) else manifest.RUN)["simulated"]
        except RctsError as error:
            self.station.show_error(str(error))
            return
        self.detach()
        self.left.discard(folder)
        self._set(folder, simulated)
        self._look()
        self._announce()

    def detach(self) -> None:
        if self.folder is not None:
            if self.busy:
                self.left.add(self.folder)
            self._set(None, False)
            self.cleared.emit()
            self._announce()

    def last_run_on(self, rig: Rig) -> Path | None:
        """The one that this window last saw on a rig, if it left something to do: to resume it, or to vent."""
        folder = self.station.settings.table("unfinished").get(bench_key(rig))
        return Path(folder) if isinstance(folder, str) and Path(folder).is_dir() else None

    def launch(self, folder: Path, start: Callable[[], Engine], prepare: Callable[[], object] | None = None) -> None:
        """On the station's rig. `prepare` is slow work that must come first."""
        reveal = self.reveal if folder == self.folder else ""
        self._set(folder, self.station.rig.simulated)
        self.started_here, self.launching, self.reveal = True, True, reveal
        self.cleared.emit()
        self._announce()

        def go() -> None:
            if self.stopping:
                failed("Stopped before it began.")
            else:
                self.engine, self.launching = start(), False

        def failed(why: str) -> None:
            self.launching = False
            if not folder.is_dir():
                self.detach()
            self.station.show_error(why)
            self._announce()

        if prepare is None:
            self.station.when_released(go)
        else:
            self.station.background.start(prepare, lambda _: self.station.when_released(go), failed)

    def request(self, request: Callable[[Path], Any], then: Callable[[Any], object] = lambda _: None) -> None:
        """One of `rcts.runs.requests`. If the engine does not take it, the window says so."""
        if (folder := self.folder) is not None:
            self.station.background.start(lambda: request(folder), then, self.station.show_error)

    def send(self, command: dict[str, Any]) -> None:
        """To a manual test."""
        if self.engine:
            self.engine.send(command)

    def answer(self, reading: str | None = None) -> None:
        """The prompt that is on show, and no later one."""
        if self.progress and self.progress.prompt and self.follower:
            mailbox, number, unit = Mailbox(self.follower.path), self.progress.prompt, self.progress.unit
            late = "The answer was not received: the engine does not respond."
            self.request(
                lambda _: mailbox.deliver(requests.answer_request(number, unit, reading)),
                lambda taken: None if taken else self.station.show_error(late),
            )

    def stop(self, *, everything: bool = False) -> None:
        """What this window is doing; or if it is doing nothing, whatever else of this user's is going on."""
        station = self.station
        if station.job is not None:
            station.stop()
            addresses = set(addresses_of(station.rig).values())
            station.background.start(lambda: stop_everything(addresses), lambda _: None, station.show_error)
        if self.busy and self.folder:
            self.stopping = True
            post_stop(self.folder)
            self.request(_stop_if_running)
        if everything or not (self.busy or station.job):

            def say(folders: list[Path]) -> None:
                names = ", ".join(folder.name for folder in folders)
                message = f"{counted(len(folders), 'run')} told to stop: {names}."
                station.say(message if folders else "Nothing is running.")

            station.background.start(stop_everything, say, station.show_error)
        self._announce()

    def leave(self) -> None:
        self.poller.done.set()
        if self.follower:
            self.follower.done.set()
        if self.engine:
            self.engine.close_pipe()
            if self.stopping and not self._has_started:
                self.engine.process.terminate()
        self.stopping = True  # nothing that is still being prepared may start

    def tick(self) -> None:
        before = self.state, self.found_runs, self.looked
        self._poll_runs()
        if self.folder is not None and not self.launching:
            self._look()
        updates = self.follower.take() if self.follower else {}
        self.progress = updates.get("progress", self.progress)
        self.conditions = updates.get("conditions", self.conditions)
        self._has_started |= self.progress is not None and self.progress.state in ALIVE
        if "inputs" in updates:
            self.inputs = inputs = updates["inputs"]
            if not same_bench(inputs.rig, self.station.rig):
                self.station.use(inputs.rig)
        if "instruments" in updates and self.busy:
            self.station.findings = {role: (True, identity) for role, identity in updates["instruments"].items()}
        self.updates.emit(updates)
        if "error" in updates:
            self.station.show_error(updates["error"])
        if self.engine is not None and not self.engine.alive:
            self._engine_ended(self.engine)
        if self.stopping and self.busy and self.folder:
            post_stop(self.folder)  # an engine that is still starting has no mailbox yet
        has_news = updates.keys() & {"progress", "conditions", "inputs"}
        if has_news or before != (self.state, self.found_runs, self.looked):
            self._announce()

    def _announce(self) -> None:
        station, progress = self.station, self.progress
        if (testing := self.busy or self.state == "opening") != station.testing:
            station.testing = testing
            station.settle()
            station.changed.emit()
        if self.inputs is not None and progress is not None:
            open_ended = progress.state != "finished" or (self.pressure_kpa and not self.inputs.rig.built_in)
            kept = {bench_key(self.inputs.rig): str(self.folder) if open_ended else None}
            station.settings.put(unfinished=station.settings.table("unfinished") | kept)
        self.changed.emit()
        if self.busy:
            self._end_announced = False
        elif progress is not None and not self._end_announced:
            self._end_announced, self.stopping = True, False
            self.ended.emit()

    def _poll_runs(self) -> None:
        """A live run is attached to unasked, unless the window is at work or the user has turned away from it."""
        if self.poller.found_runs is None or self.poller.found_runs is self.found_runs:
            return
        self.found_runs, self.looked = self.poller.found_runs, True
        unseen = [one for one in self.others if one.folder not in self.left]
        if unseen and not self.busy and self.station.job is None:
            self.attach(unseen[0].folder)

    def _look(self) -> None:
        assert self.folder is not None
        with contextlib.suppress(RctsError):
            if not self.series and is_series(self.folder):
                self._series_runs = [self.folder / name for name in manifest.read(self.folder, manifest.SERIES)["runs"]]
                self.series = True
            path = current_run(self.folder)
            if (self.follower is None or self.follower.path != path) and (path / manifest.RUN).exists():
                self._follow_run(path)
                self.cleared.emit()

    def _engine_ended(self, engine: Engine) -> None:
        self.engine, asked = None, self.stopping
        engine.close_pipe()
        # It may have ended before it journalled anything, and the journal then tells of an earlier ending.
        if engine.process.returncode and not self._has_started:
            if self.folder is not None and not self.folder.is_dir():
                self.detach()
            self._announce()
            if not asked:
                self.station.show_error(
                    engine.error_text
                    or "The test's process ended without a message. Open the run from the Library to see its state."
                )


def _stop_if_running(folder: Path) -> None:
    with contextlib.suppress(InputError):  # it is yet to begin, or has just ended
        requests.stop(folder)
