"""The window's slow jobs, each in a process of its own, so that none can delay Stop.

The first line of input is the request, and later ones are answers. Each line of output is a message. Both are JSON.
When the input closes, as it does if the window dies, the job stops.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import rcts

from ..engine.window_pipe import take_input_pipe
from ..errors import RctsError, RunFailed, RunStopped
from ..inputs import files

Request = dict[str, Any]
_STOPPED = "Stopped. The drives are off."


class Repeat(Exception):
    """The operator wants a step of the calibration made again."""


class Worker:
    def __init__(self) -> None:
        self._out, sys.stdout = sys.stdout, sys.stderr  # nothing else may write to the window
        self._lines: queue.Queue[Request] = queue.Queue()
        self._closed = threading.Event()
        self._interruptible = True
        self._pipe = take_input_pipe()
        threading.Thread(target=self._listen, daemon=True, name="window").start()

    def run(self) -> None:
        try:
            request = self._receive()
            getattr(self, request.pop("job"))(**request)
        except (RctsError, OSError) as error:
            self._tell(error=str(error))
        except KeyboardInterrupt:
            self._tell(error=_STOPPED)

    def connections(self, rig: str) -> None:
        from ..calibration.checkup import check_connections

        for finding in check_connections(_rig(rig)):
            self._tell(finding=asdict(finding))

    def check(self, rig: str, bar: Request | None, path: str | None) -> None:
        specimen = rcts.Specimen.parse(bar, "bar") if bar else None
        for finding in rcts.check_rig(_rig(rig, path), burst=bool(bar), specimen=specimen, prompt=self._prompt):
            self._tell(finding=asdict(finding))

    def readings(self, rig: str) -> None:
        from ..bench.maintenance import sensor_readings

        self._interruptible = False  # it ends between two readings
        with contextlib.closing(sensor_readings(_rig(rig))) as readings:
            for raw, clipped in readings:
                if self._closed.is_set():
                    return
                self._tell(raw=raw, clipped=clipped)

    def vent(self, folder: str | None, rig: str) -> None:
        loaded = _rig(rig)
        rcts.vent(folder, rig=None if folder else loaded, prompt=None if loaded.simulated else self._prompt)

    def calibrate(self, rig: str, routines: list[str], kit: str, out: str) -> None:
        """It changes no constant in the rig file. At the end it waits, in case a step is to be repeated."""
        from ..calibration.guide import calibrating, note_failed_reference
        from ..inputs.provenance import CONSTANTS

        with calibrating(Path(rig), routines, kit=kit, out=out, prompt=self._prompt) as guide:
            guide.on_change = lambda: self._tell(steps=guide.steps.progress())
            while True:
                try:
                    self._tell(afresh=True)
                    problem = ""
                    try:
                        for result in guide.results():
                            self._tell(result=asdict(result))
                            guide.adopt(result)
                            self._tell(proposed=files.to_toml(guide.rig))
                    except RunFailed as error:
                        problem = str(error)
                        if guide.changed:
                            self._tell(proposed=files.to_toml(guide.rig))
                        if guide.changed and not set(routines) & set(CONSTANTS):
                            note_failed_reference(Path(rig), guide.rig)
                    self._tell(review=problem)
                    self._handle(self._receive())
                except Repeat as repeat:
                    guide.steps.forget(repeat.args[0])

    def truth(self, folder: str) -> None:
        from .run.truth import compare

        self._tell(**compare(Path(folder)))

    def _listen(self) -> None:
        with contextlib.suppress(OSError, ValueError), self._pipe:
            for line in self._pipe:
                self._lines.put(json.loads(line))
        self._closed.set()
        if not self._interruptible:
            return
        # A bench that is driving takes this as a stop.
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            os.kill(os.getpid(), signal.SIGINT)

    def _receive(self) -> Request:
        while not self._closed.is_set():
            with contextlib.suppress(queue.Empty):
                return self._lines.get(timeout=0.05)
        raise RunStopped(_STOPPED)

    def _prompt(self, message: str) -> object:
        from ..bench.bench import GaugePrompt

        self._tell(prompt=message, gauge=isinstance(message, GaugePrompt))
        self._handle(answer := self._receive())
        return answer.get("reading")

    def _handle(self, answer: Request) -> None:
        if "repeat" in answer:
            raise Repeat(answer["repeat"])

    def _tell(self, **message: Any) -> None:
        with contextlib.suppress(OSError):  # the window has gone, and the job is about to hear of it
            print(json.dumps(message, default=lambda value: value.item()), file=self._out, flush=True)


def _rig(text: str, path: str | None = None) -> "rcts.Rig":
    return rcts.Rig.parse(tomllib.loads(text), path or "rig", text)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    Worker().run()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
