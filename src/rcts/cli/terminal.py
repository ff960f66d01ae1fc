"""Following a run in the terminal."""

import contextlib
import errno
import json
import os
import queue
import signal
import sys
import threading
import time

from ..engine.manual import Command
from ..engine.series import SeriesRun
from ..engine.session import Session
from ..engine.window_pipe import take_input_pipe
from ..errors import InputError, RunFailed, RunStopped
from ..methods.steps import can_damage
from ..runs import manifest
from ..runs.journal import Event
from ..runs.narration import describe
from ..runs.status import history_of, span
from .tables import say, show_advice, show_pressure, show_run, show_series, shown

_AFTERWARDS = "Finished steps are saved, and pressures are held. To continue: rcts resume"
_STYLES = {"prompt": "dim", "note": None, "burst_finished": "dim", "run_ended": "red"}  # by the kind of event


def follow(session: Session) -> None:
    narrator = Narrator()
    narrator.attach(session)
    try:
        session.complete(narrator)
    except (RunFailed, RunStopped) as error:
        _show_ending(session)
        raise type(error)(f"{error}\n{_AFTERWARDS} {shown(session.folder)}{_cut_step(session)}") from None
    _show_ending(session)


def _cut_step(session: Session) -> str:
    step = history_of(session.folder).step if session.folder.is_dir() else None
    if step and step.strained and not step.complete and can_damage(step.started["target"]):
        return "\nA large step was cut short. It is kept as partial, unless you resume with --repeat."
    return ""


def _show_ending(session: Session) -> None:
    if session.folder.is_dir():
        show_run(session.run)
        show_pressure(history_of(session.folder).cell_pressure / 1e3, session.folder)


def obey_window(session: Session) -> None:
    """Run the protocol, then take manual commands from standard input. The pipe closes if the window dies."""
    commands: queue.Queue[Command] = queue.Queue()
    pipe = take_input_pipe()

    def listen() -> None:
        finishing = False
        with contextlib.suppress(OSError, ValueError), pipe:
            for line in pipe:
                commands.put(command := json.loads(line))
                finishing = command["do"] == "finish"
        if not finishing:
            session.stop()

    threading.Thread(target=listen, daemon=True, name="window").start()
    with session:
        session.run_protocol()
        session.take_manual_control(commands)


def follow_series(series: SeriesRun) -> None:
    narrator = Narrator()
    try:
        series.complete(narrator, narrator.attach)
    except (RunFailed, RunStopped) as error:
        show_series(series)
        raise type(error)(f"{error}\n{_AFTERWARDS} {shown(series.folder)}") from None
    show_series(series)


class Narrator:
    """Plain lines, which read as well in a log file as on a screen."""

    _session: Session

    def __init__(self) -> None:
        self._quarter = 0
        self._stage: Event | None = None
        self._keyboard = self._wants_reading = False
        # Started with `&`, a process that touches its terminal is frozen by these, with nobody watching the cell.
        for name in ("SIGTTIN", "SIGTTOU"):
            if hasattr(signal, name) and threading.current_thread() is threading.main_thread():
                signal.signal(getattr(signal, name), signal.SIG_IGN)

    def attach(self, session: Session) -> None:
        self._session = session
        if plan := session.plan():
            show_advice(plan, attended=not session.simulated)

    def __call__(self, event: Event) -> None:
        session, line = self._session, describe(event) or ""
        match event.kind:
            case "run_started":
                cell = "the simulated cell" if session.simulated else "the rig"
                if (laboratory := manifest.read(session.folder).get("laboratory", "quiet")) != "quiet":
                    cell += f", in the {laboratory} laboratory"
                verb = "Resuming" if event["resumed"] else "Testing"
                say(
                    f"{verb} {session.specimen.id} on {cell}, into {shown(session.folder)}. Ctrl-C stops safely.",
                    "bold",
                )
            case "stage_started":
                self._stage, self._quarter = event, 0
                say(line, "bold")
            case "progress" if self._stage and not self._stage["steps"] and 4 * event["fraction"] >= self._quarter + 1:
                self._quarter = int(4 * event["fraction"])
                say(f"  {event['fraction']:.0%}, {span(self._stage['seconds'] * (1 - event['fraction']))} to go")
            case "step_finished":
                say(line, "yellow" if event["result"]["flags"] else None)
            case "prompt" if not event["automatic"]:
                self._wants_reading = "unit" in event.data
                how = "press Enter, or use" if self._listen() else "use"
                say(line, "bold cyan")
                say("Waiting, with the drives off and pressures held.")
                say(f"When it is done, {how}: rcts answer {shown(session.folder)}")
            case "paused":
                say(f"{line} To continue: rcts resume {shown(session.folder)}", "bold cyan")
            case "vented":
                pass
            case "run_ended" if event["state"] != "failed":
                pass
            case _ if line:
                say(line, _STYLES.get(event.kind, "yellow"))

    def _listen(self) -> bool:
        """Keys are read all the time from now on, so that a stray Enter cannot answer a later prompt."""
        if not self._keyboard and sys.stdin is not None and sys.stdin.isatty():
            self._keyboard = True
            threading.Thread(target=self._read_keys, daemon=True, name="keyboard").start()
        return self._keyboard

    def _read_keys(self) -> None:
        began = time.monotonic()
        while True:
            typed = b""
            try:
                if not (typed := os.read(sys.stdin.fileno(), 4096)):
                    return
            except OSError as error:
                if error.errno != errno.EIO:
                    return
                time.sleep(0.1)  # in the background, until `fg`
                began = time.monotonic()
            if time.monotonic() > began + 0.3:  # anything sooner was typed before the question
                try:
                    self._session.answer(typed.decode(errors="replace").strip() if self._wants_reading else None)
                except InputError as error:
                    say(str(error), "red")
