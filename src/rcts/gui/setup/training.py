"""Learning on the simulated cell: choosing what to face."""

import random
from dataclasses import dataclass

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from ...inputs import files
from ...inputs.laboratory import draw_soil
from ...inputs.rig import Rig
from ...inputs.soil import Soil
from ..shared.text import title
from ..shared.widgets import Choice, Label

HIDDEN, NO_FAULT = "hidden", "none"
_SPEEDS = {"1": "Real time", "3": "3 × real time", "10": "10 × real time", "30": "30 × real time", "": "Flat out"}
_LABORATORIES = {"quiet": "Quiet", "ordinary": "Ordinary: a real room's noise", "harsh": "Harsh: three times that"}
_FAULTS = {
    "dead-sensor:velocity": "The velocity sensor goes dead",
    "clipped-sensor:velocity": "The velocity signal clips",
    "reversed-sensor:velocity": "The velocity sensor is reversed",
    "dead-sensor:current": "The current monitor goes dead",
    "slipping-cap": "The top cap slips",
    "specimen-failure": "The specimen fails",
    "pressure-leak": "The cell leaks",
    "power-cycle:generator": "The generator loses power",
    "dropped-link:oscilloscope": "The oscilloscope's link drops",
    "power-cycle:card": "The DAQ card loses power",
    "dropped-link:card": "The DAQ card's link drops",
}


def faults_for(rig: Rig) -> dict[str, str]:
    """Those that have something to strike on this rig."""

    def possible(fault: str) -> bool:
        target = "cell_pressure" if fault == "pressure-leak" else fault.partition(":")[2]
        return target in rig.devices or target not in Rig.model_fields

    return {fault: words for fault, words in _FAULTS.items() if possible(fault)}


@dataclass(frozen=True)
class Exercise:
    soil: Soil
    laboratory: str
    seed: int
    faults: list[str]  # as options of the command line
    reveal: str


class TrainingPanel(QWidget):
    soil_chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.soil = Choice({name: title(name) for name in files.soil_names()} | {HIDDEN: "A hidden one"})
        self.soil.choose("alluvial-sand")
        self.soil.activated.connect(self._chosen)
        self.speed, self.fault, self.laboratory = Choice(_SPEEDS), Choice(), Choice(_LABORATORIES)
        self.speed.choose("10")
        self.ask = QCheckBox("I will answer the prompts myself")
        self._note = Label(faint=True)
        rows = QFormLayout(self)
        rows.setContentsMargins(0, 0, 0, 0)
        choices = {"Soil": self.soil, "Laboratory": self.laboratory, "Speed": self.speed, "Fault": self.fault}
        for name, widget in choices.items():
            rows.addRow(name, widget)
        rows.addRow(self.ask)
        rows.addRow(self._note)
        self.use(files.load_rig())

    def use(self, rig: Rig) -> None:
        self._rig = rig
        self.fault.offer({NO_FAULT: "None", HIDDEN: "A hidden one"} | faults_for(rig))
        for choice in (self.soil, self.laboratory, self.fault):
            choice.setEnabled(rig.built_in)
        for control in (self.speed, self.ask):
            control.setEnabled(rig.simulated)
        if rig.built_in:
            self._note.setText(
                "Long waits are skipped. Afterwards, the Test page's Truth tab shows how close you came."
            )
        else:
            self._note.setText(
                "The program that serves this rig chose its soil." if rig.simulated else "This rig is real."
            )

    def exercise(self) -> Exercise | None:
        """Only the built-in simulated cell takes one."""
        if not self._rig.built_in:
            return None
        chance, name, fault = random.Random(), self.soil.value, self.fault.value
        if name == HIDDEN:
            g0, reference = round(10 ** chance.uniform(1.3, 2.4)), round(10 ** chance.uniform(-3.5, -2.7), 5)
            damping = round(chance.uniform(0.007, 0.03), 3)
            soil = Soil.parse(
                {"model": "hyperbolic", "g0": f"{g0} MPa", "reference_strain": reference, "min_damping": damping}
            )
            name = f"hyperbolic, with G0 {g0} MPa, reference strain {reference:g} and least damping {damping:.1%}"
        else:
            soil, name = files.load_soil(name), title(name)
        laboratory, seed, faults = self.laboratory.value, chance.randrange(10**6), []
        reveal = f"Soil: {name}. Laboratory: {laboratory}."
        if fault != NO_FAULT:
            fault = chance.choice(list(faults_for(self._rig))) if fault == HIDDEN else fault
            burst = chance.randint(10, 16)
            faults = ["--fault", f"{fault}@{burst}.5"]
            reveal += f" Due in burst {burst}: {_FAULTS[fault][0].lower()}{_FAULTS[fault][1:]}."
        return Exercise(draw_soil(laboratory, seed, soil), laboratory, seed, faults, reveal)

    def pace(self) -> list[str]:
        if not self._rig.simulated:
            return []
        speed = self.speed.value
        return [*(["--speed", speed, "--hurry"] if speed else []), *(["--ask"] if self.ask.isChecked() else [])]

    def _chosen(self) -> None:
        if self.soil.value != HIDDEN:
            self.soil_chosen.emit(files.load_soil(self.soil.value))
