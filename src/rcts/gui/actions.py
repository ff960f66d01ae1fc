"""What the window's buttons do to the rig, and what is asked first."""

import itertools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from PySide6.QtWidgets import QWidget

from ..bench.connection import Simulation
from ..engine.series import create
from ..inputs import files
from ..inputs.provenance import why_uncalibrated
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..runs import requests
from ..runs.disk import new_path
from .launcher import Engine
from .queue_page import QueuePage
from .rig.editor import RigEditor
from .run_controller import RunController
from .setup.page import SetupPage
from .shared.question import ask
from .shared.station import changed_on_disk, same_bench
from .shared.text import counted, rig_label, title

_LATER = "Request accepted. It takes effect after the present pause, prompt, pressure change or G0 reading."


class Actions:
    def __init__(
        self, window: QWidget, controller: RunController, editor: RigEditor, setup: SetupPage, queue: QueuePage
    ) -> None:
        self._window, self._controller, self._station = window, controller, controller.station
        self._editor, self._setup, self._queue = editor, setup, queue
        self._station.may_change, self._station.clear_cell = self._change_rig, self._clear_cell

    def start(self, manual: bool = False) -> None:
        inputs, setup = self._setup.inputs, self._setup
        if inputs is None or not self._station.free:
            return
        specimen = Specimen.parse(setup.specimen.table(), "specimen", setup.specimen.text())
        texts = {"--": setup.protocol.text(), "--specimen": files.to_toml(specimen), "--rig": files.to_toml(inputs.rig)}
        if manual:
            first = itertools.takewhile(lambda stage: stage.sets_loads or stage.drive is None, inputs.protocol.stages)
            texts["--"] = files.to_toml(inputs.protocol.replace(name="Manual", stage=[s.table() for s in first]))

        def go() -> None:
            folder, exercise = new_path(None, specimen.id, self._station.runs_folder), setup.training.exercise()
            arguments = ["run", f"--out={folder}", *setup.training.pace()]
            if exercise:
                texts["--soil"] = files.to_toml(exercise.soil)
                arguments += ["--laboratory", exercise.laboratory, "--seed", str(exercise.seed), *exercise.faults]
            self._controller.launch(folder, lambda: Engine(arguments, texts, manual=manual))
            self._controller.reveal = exercise.reveal if exercise else ""

        what = "a manual test" if manual else f'"{inputs.protocol.name}"'
        self._confirm_start(
            [specimen], f"Specimen {specimen.id} must be in the cell, for {what}.", setup.protocol.advice, go
        )

    def start_series(self) -> None:
        inputs, specimens, setup = self._setup.inputs, list(self._queue.specimens), self._setup
        if inputs is None or not self._station.free or not specimens:
            return
        table = {key: value for key, value in self._queue.series_table().items() if key != "notify"}
        texts = {"series.toml": tomlkit.dumps(table), "rig.toml": files.to_toml(inputs.rig)}
        for entry, specimen in zip(table["specimen"], specimens, strict=True):
            texts |= {entry["file"]: files.to_toml(specimen), entry["protocols"][0]: self._queue.protocol_of(specimen)}
        advice = self._queue.advice()

        def go() -> None:
            folder, exercise = new_path(None, table["name"], self._station.runs_folder), setup.training.exercise()
            simulation = (
                Simulation(soil=exercise.soil, seed=exercise.seed, laboratory=exercise.laboratory) if exercise else None
            )
            arguments = self._resuming(folder, exercise.faults if exercise else [], series=True)

            def lay_out() -> None:
                with tempfile.TemporaryDirectory(prefix="rcts-") as scratch:
                    for name, text in texts.items():
                        Path(scratch, name).write_text(text, encoding="utf-8")
                    create(Path(scratch, "series.toml"), folder, simulation, None)

            def begin() -> Engine:
                self._queue.taken()
                return Engine(arguments, {})

            self._controller.launch(folder, begin, lay_out)
            self._controller.reveal = exercise.reveal if exercise else ""

        count = counted(len(specimens), "specimen")
        self._confirm_start(
            specimens, f"Specimen {specimens[0].id}, the first of {count}, must be in the cell.", advice, go
        )

    def resume(self) -> None:
        controller, folder = self._controller, self._controller.folder
        if folder is None or not controller.resumable:
            return
        if controller.state == "paused":
            controller.request(requests.unpause)
            return

        def go(*flags: str) -> None:
            arguments = self._resuming(folder, flags, series=controller.series)
            controller.launch(folder, lambda: Engine(arguments, {}))

        text = f"It drives {rig_label(self._station.rig)} again, so its specimen must still be in the cell."
        answers: dict[str, Any] = {"Resume": go}
        if controller.progress is None or controller.progress.marking:
            text += (
                "\n\nA large-strain step that was interrupted is kept as partial. If it is repeated instead, every "
                "step is flagged until the next consolidation."
            )
            answers["Resume, repeating it"] = lambda: go("--repeat")
        ask(self._window, f"Resume {folder.name}?", text, answers)

    def vent(self) -> None:
        controller, station = self._controller, self._station
        folder = controller.follower.path if controller.follower else None

        def ended(error: str) -> None:
            vented = f"The {'simulated ' if station.rig.simulated else ''}cell is vented."
            station.say(error or vented, "error" if error else "good")

        def go() -> None:
            request: dict[str, Any] = {"job": "vent", "folder": folder, "rig": files.to_toml(station.rig)}
            station.begin("Venting", request, lambda _: None, ended, mailbox=folder)

        text = "The axial load comes off first, then the back and cell pressures together. The specimen is unloaded."
        if controller.resumable:
            text += "\n\nThis run is not finished. If it is resumed, its later steps will be flagged."
        ask(self._window, f"Vent {rig_label(station.rig)}?", text, {"Vent": go})

    def end_consolidation(self) -> None:
        def go() -> None:
            self._controller.request(requests.end_consolidation, self._changed("The consolidation has been ended."))

        text = "The test moves to its next stage at once. A specimen that is still consolidating gives a low G."
        ask(self._window, "End the consolidation now?", text, {"End it": go})

    def extend_consolidation(self) -> None:
        def by(time: str) -> Callable[[], None]:
            report = self._changed(f"The consolidation has been extended by {time}.")
            return lambda: self._controller.request(lambda folder: requests.extend_consolidation(folder, time), report)

        answers: dict[str, Any] = {time: by(time) for time in ("10 min", "1 h", "6 h", "24 h")}
        ask(self._window, "Extend the consolidation", "By how long? It can be extended again.", answers)

    def _resuming(self, folder: Path, flags: Sequence[str], *, series: bool) -> list[str]:
        """The command line that resumes a run or a series."""
        command = self._queue.series_table().get("notify")
        notify = [f"--notify={command}"] if series and command else []
        return ["resume", *flags, *notify, *self._setup.training.pace(), "--", str(folder)]

    def _changed(self, words: str) -> Callable[[bool], None]:
        return lambda now: self._station.say(words if now else _LATER)

    def _confirm_start(self, specimens: list[Specimen], what: str, advice: list[str], go: Callable[[], None]) -> None:
        station, rig = self._station, self._station.rig
        if not rig.simulated and any(map(self._setup.is_example, specimens)):
            station.show_error("This is a real rig, and the specimen is still the example. Enter yours first.")
            return
        if not (rig.simulated or all(specimen.metal for specimen in specimens)) and (reason := why_uncalibrated(rig)):
            station.show_error(f"This rig's calibration {reason}. The Calibrate page does the same.")
            return
        if station.path and changed_on_disk(station.path, files.to_toml(rig)):
            station.show_error(f"{station.path} had changed, and has been read again. Check it, then start.")
            station.choose(station.path)
            return
        warnings = ["The Rig page has changes that are not saved, and so are not used."] if self._editor.edited else []
        if not rig.built_in:
            if why_uncalibrated(rig):
                warnings.append("This rig is not calibrated, so G and h may be seriously wrong.")
            if station.unreachable:
                warnings.append(
                    f"At the last check these did not answer: {', '.join(map(title, station.unreachable))}."
                )
            if pressure := self._controller.pressure_kpa:
                warnings.append(f"The last test left the cell under {pressure:.4g} kPa, and it has not been vented.")
            warnings += advice
        if rig.simulated and not warnings:
            go()
            return

        def agreed() -> None:
            if station.free and station.rig is rig:
                go()

        text = "\n\n".join([what, *(f"⚠ {warning}" for warning in warnings)])
        ask(self._window, f"Start on {rig_label(rig)}?", text, {"Start anyway" if warnings else "Start": agreed})

    def _clear_cell(self) -> bool:
        """The last run's specimen is about to be taken out, so that run is let go."""
        controller, station = self._controller, self._station
        if not station.free:
            return False
        if controller.pressure_kpa and not station.rig.built_in:
            text = f"The cell is under {controller.pressure_kpa:.4g} kPa. Vent it before it is opened."
            station.say(text, "error", {"Vent…": self.vent})
            return False
        controller.detach()
        return True

    def _change_rig(self, rig: Rig, use: Callable[[], object]) -> None:
        """The attached run is let go, so that no button can act on one rig under another's name."""
        controller, station, before = self._controller, self._station, self._station.rig

        def go() -> None:
            pressure = 0 if before.built_in or controller.busy else controller.pressure_kpa
            controller.detach()
            station.say("")
            use()
            if last := controller.last_run_on(rig):
                controller.attach(last)
            if pressure:
                station.show_error(
                    f"{rig_label(before)} is still under {pressure:.4g} kPa. Choose it again to vent it."
                )

        if same_bench(rig, before) and controller.state != "opening":
            use()
        elif controller.launching or controller.manual:
            station.show_error("Finish or stop the test before choosing another rig.")
        elif controller.busy:
            text = f"The test keeps running on {rig_label(before)}. To see it again, press Other runs at the top."
            ask(self._window, "Stop showing the test that is running?", text, {"Choose the other rig": go})
        else:
            go()
