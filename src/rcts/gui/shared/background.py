"""Keeping slow work off the window's thread: on another thread, in another process, or until it can be seen."""

import contextlib
import json
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QObject, QProcess, Signal
from PySide6.QtWidgets import QWidget

from ...errors import RctsError


class Background(QObject):
    """Runs work on a thread, and hands its result, or its error's message, back to the window's."""

    _finished = Signal(int, object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._generation = 0
        self._finished.connect(self._deliver)

    def discard(self) -> None:
        """The work that has been started is out of date, so its outcome is not handed back."""
        self._generation += 1

    def start(self, work: Callable[[], Any], then: Callable[[Any], object], failed: Callable[[str], object]) -> None:
        def run(generation: int) -> None:
            try:
                outcome: tuple[Any, Any] = then, work()
            except (RctsError, OSError) as error:
                outcome = failed, str(error)
            except Exception as error:  # or the window would wait for ever
                traceback.print_exc()
                outcome = failed, f"That could not be done ({type(error).__name__}: {error})."
            with contextlib.suppress(RuntimeError):  # the window has closed
                self._finished.emit(generation, *outcome)

        threading.Thread(target=run, args=[self._generation], daemon=True, name="background").start()

    def _deliver(self, generation: int, callback: Callable[[Any], object], value: object) -> None:
        if generation == self._generation:
            callback(value)


class Job(QObject):
    """One of the jobs of `rcts.gui.worker`, in a process of its own. If the window dies, the job stops."""

    reported = Signal(object)
    ended = Signal(str)  # with why, if it failed

    def __init__(self, parent: QObject, **request: Any) -> None:
        super().__init__(parent)
        self.stopping = False
        self._request, self._error = request, ""
        self._process = QProcess(self)
        self._process.readyReadStandardOutput.connect(self._read)
        self._process.finished.connect(self._finish)
        self._process.errorOccurred.connect(self._failed)

    def start(self) -> None:
        if self.stopping:
            self.ended.emit("Stopped before it began.")
            return
        self._process.start(sys.executable, ["-P", "-m", "rcts.gui.worker"])
        self.send(**self._request)

    def send(self, **message: Any) -> None:
        if not self.stopping:
            self._process.write(json.dumps(message, default=str).encode() + b"\n")

    def stop(self) -> None:
        self.stopping = True
        if self._process.state() != QProcess.ProcessState.NotRunning:
            self._process.closeWriteChannel()

    def leave(self) -> None:
        """As the window closes: it is given time to make the rig safe."""
        self.blockSignals(True)
        self.stop()
        self._process.waitForFinished(15_000)

    def _read(self) -> None:
        while self._process.canReadLine():
            message = json.loads(bytes(self._process.readLine().data()))
            if "error" in message:
                self._error = message["error"]
            else:
                self.reported.emit(message)

    def _failed(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self.ended.emit(f"A process could not be started ({self._process.errorString()}).")

    def _finish(self, code: int, status: QProcess.ExitStatus) -> None:
        self._read()
        if not self._error and (code or status != QProcess.ExitStatus.NormalExit):
            last = bytes(self._process.readAllStandardError().data()).decode(errors="replace").strip().split("\n")[-1]
            self._error = "Stopped." if self.stopping else f"Its process ended unexpectedly. {last}"
        self.ended.emit(self._error)
        self.deleteLater()


class WhenShown(QObject):
    """Calls for an action: at once if its widget is in sight, and otherwise just before it next is."""

    def __init__(self, widget: QWidget, action: Callable[[], object]) -> None:
        super().__init__(widget)
        self._widget, self._action = widget, action

    def request(self) -> None:
        if self._widget.isVisible():
            self._action()
        else:
            self._widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Show:
            watched.removeEventFilter(self)
            self._action()
        return False
