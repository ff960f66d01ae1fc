"""The rig that the window is set to, and whatever the window itself is doing on it."""

import contextlib
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from ...bench.connection import addresses_of, untrusted_libraries
from ...errors import InputError, RctsError
from ...inputs import files
from ...inputs.rig import Rig
from ...runs.mailbox import Mailbox
from ...runs.trust import trust
from .background import Background, Job
from .settings import Settings
from .widgets import Action

Message = tuple[str, str, dict[str, Action]]  # the words, their tone, and the next steps by name


class Station(QObject):
    """One thing at a time holds the rig: a test, a job, or the live readings, which give way to the others."""

    changed = Signal()
    rig_changed = Signal()
    read = Signal()
    said = Signal()

    def __init__(self, parent: QObject, settings: Settings) -> None:
        super().__init__(parent)
        self.settings, self.background = settings, Background(self)
        self.runs_folder = Path(settings.get("runs_folder", "runs")).resolve()
        self.rig, self.source = files.load_rig(), "keysight"
        self.path: Path | None = None  # the rig's own file, if it has one
        self.message: Message = "", "note", {}
        self.testing = False  # a run has the rig
        self.job: Job | None = None
        self.activity, self.prompt, self.driving = "", "", False  # of that job
        self.wants_reading = False  # its prompt may be answered with a gauge's reading
        self.findings: dict[str, tuple[bool, str]] = {}
        self.live = False
        self.raw: dict[str, float] = {}
        self.clipped: list[str] = []
        self.read_at = 0.0
        self.may_change: Callable[[Rig, Action], object] = lambda rig, go: go()
        self.clear_cell: Callable[[], bool] = lambda: True  # before a bar is mounted; False if it may not be opened
        self._mailbox: Path | None = None
        self._monitor: Job | None = None
        self._waiting: list[Action] = []

    @property
    def free(self) -> bool:
        return not self.testing and self.job is None

    @property
    def unreachable(self) -> list[str]:
        return [role for role in self.rig.devices if not self.findings.get(role, (True, ""))[0]]

    @property
    def answered(self) -> bool:
        return all(self.findings.get(role, (False, ""))[0] for role in self.rig.devices)

    def say(self, text: str, tone: str = "note", steps: dict[str, Action] | None = None) -> None:
        """`tone` is note, good or error."""
        self.message = text, tone, steps or {}
        self.said.emit()

    def show_error(self, text: str) -> None:
        self.say(text, "error")

    def keep_runs_in(self, folder: Path) -> None:
        self.runs_folder = folder.resolve()
        self.settings.put(runs_folder=str(self.runs_folder))

    def choose(self, source: str | Path) -> None:
        """A rig file, or a shipped rig's name."""
        try:
            rig = files.load_rig(source)
        except InputError as error:
            self.show_error(str(error))
            return
        if self.job is not None and not same_bench(rig, self.rig):
            self.show_error(f"{self.activity}: wait for it to finish, or stop it, before choosing another rig.")
            return
        path = Path(source).resolve() if Path(source).is_file() else None
        self.may_change(rig, lambda: self.use(rig, path, str(path or source)))

    def use(self, rig: Rig, path: Path | None = None, source: str = "") -> None:
        """With no `source`, it is a run's own copy, and is not remembered."""
        if not same_bench(rig, self.rig):
            self.findings, self.live = {}, False
        self.rig, self.path, self.source, self.raw = rig, path, source, {}
        if source:
            self.settings.put(rig=source)
        if self._monitor is not None:
            self._monitor.stop()
        self.rig_changed.emit()
        self.changed.emit()
        if libraries := sorted(set(untrusted_libraries(rig).values())):
            text = f"This rig file loads {' and '.join(libraries)}, a program. Allow it only if you trust it."
            self.say(text, "error", {"Allow it": lambda: self._trust(libraries)})

    def _trust(self, libraries: list[str]) -> None:
        try:
            for library in libraries:
                trust(library)
            self.say("")
        except InputError as error:
            self.show_error(str(error))

    def set_live(self, live: bool) -> None:
        self.live = live
        self.settle()
        self.changed.emit()

    def settle(self) -> None:
        """Start or stop the live readings, as the rig falls free or is wanted."""
        wanted = self.live and self.free and not self._waiting
        if self._monitor is not None and not wanted:
            self._monitor.stop()
        elif self._monitor is None and wanted:
            self._monitor = Job(self, job="readings", rig=files.to_toml(self.rig))
            self._monitor.reported.connect(self._reading)
            self._monitor.ended.connect(self._monitor_ended)
            self._monitor.start()

    def when_released(self, action: Action) -> None:
        if self._monitor is None:
            action()
        else:
            self._waiting.append(action)
            self.settle()

    def begin(
        self,
        activity: str,
        request: dict[str, Any],
        on_message: Callable[[dict[str, Any]], object],
        ended: Callable[[str], object],
        *,
        driving: bool = False,
        mailbox: Path | None = None,
    ) -> None:
        """`driving` says that it may fire bursts, and `mailbox` is a folder at which it takes a stop."""
        if not self.free:
            self.show_error("The rig is in use. Wait for it to finish, or stop it.")
            return

        def receive(message: dict[str, Any]) -> None:
            if "prompt" in message:
                self.prompt, self.wants_reading = message["prompt"], message["gauge"]
                self.changed.emit()
            on_message(message)

        def end(error: str) -> None:
            self.job, self.activity, self.prompt, self.driving = None, "", "", False
            ended(error)
            self.settle()
            self.changed.emit()

        self.job = job = Job(self, **request)
        self.activity, self.driving, self._mailbox = activity, driving, mailbox
        job.reported.connect(receive)
        job.ended.connect(end)
        self.say("")
        self.when_released(job.start)
        self.changed.emit()

    def answer(self, **message: Any) -> None:
        if self.job is not None:
            self.prompt = ""
            self.job.send(**message)
            self.changed.emit()

    def stop(self) -> None:
        if self.job is not None:
            if self._mailbox is not None:
                post_stop(self._mailbox)
            self.job.stop()

    def _reading(self, message: dict[str, Any]) -> None:
        if self._monitor is not None and not self._monitor.stopping:
            self.raw, self.clipped, self.read_at = message["raw"], message["clipped"], time.time()
            self.read.emit()

    def _monitor_ended(self, error: str) -> None:
        if self._monitor is not None and not self._monitor.stopping:
            self.live, self.findings["live readings"] = False, (False, error)
            self.show_error(f"The live readings have stopped. {error}")
        self._monitor, self.raw = None, {}
        waiting, self._waiting = self._waiting, []
        for action in waiting:
            action()
        self.settle()
        self.read.emit()
        self.changed.emit()


def post_stop(folder: Path) -> None:
    """Without waiting for an answer. Nothing may be listening there yet."""
    with contextlib.suppress(RctsError):
        Mailbox(folder).post("stop")


def changed_on_disk(path: Path, text: str) -> bool:
    """Since it was read as `text`: by a calibration, or by another program."""
    try:
        return files.read_toml(path)[0] != tomllib.loads(text)
    except InputError:
        return True


def bench_key(rig: Rig) -> str:
    """What makes two rig files one rig, whatever their constants."""
    return f"{rig.simulated} {sorted(addresses_of(rig).items()) or rig.name}"


def same_bench(one: Rig, other: Rig) -> bool:
    return bench_key(one) == bench_key(other)
