"""The calibration page's parts: the kit, the steps with their fitted line, and the changes to the rig file."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import QListWidget, QProgressBar, QWidget

from ...calibration.changes import changes
from ...inputs.kit import Kit
from ...inputs.rig import Rig
from ..shared.document import FormDocument
from ..shared.plots import Plot
from ..shared.text import sentence, title
from ..shared.theme import SERIES
from ..shared.widgets import Card, Line, column, holding, row, scrolling, split

_MARKS = {"done": "✓", "bad": "✕", "now": "▶", "waiting": "○"}


class StepsView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.steps: list[dict[str, Any]] = []
        self.list, self.bar, self.key = QListWidget(), QProgressBar(), Line(faint=True)
        self.bar.setFormat("%v of %m steps")
        self.plot = Plot("", "")
        self.lines = [(self.plot.dots(colour, filled=True), self.plot.line(colour)) for colour in SERIES]
        halves = split("steps", (holding(column((self.list, 1), self.bar)), 2), (Card("", (self.plot, 1), self.key), 3))
        self.setLayout(column(halves))
        self.list.currentRowChanged.connect(self._draw)
        self.show_steps([])

    def show_steps(self, steps: list[dict[str, Any]]) -> None:
        self.steps = steps
        states = [step["state"] for step in steps]
        self.list.blockSignals(True)
        self.list.clear()
        self.list.addItems([f"{_MARKS[step['state']]} {step['title']}" for step in steps])
        # The latest that has points is the one to look at, and to repeat.
        present = states.index("now") if "now" in states else len(steps) - 1
        self.list.setCurrentRow(max((n for n in range(present + 1) if steps[n]["points"]), default=present))
        self.list.blockSignals(False)
        self.bar.setRange(0, max(len(steps), 1))
        self.bar.setValue(states.count("done"))
        self.bar.setTextVisible(bool(steps))
        self._draw()

    def _draw(self) -> None:
        self.plot.empty()
        self.key.setText("")
        if not 0 <= self.list.currentRow() < len(self.steps):
            return
        chosen, points = self.steps[self.list.currentRow()], dict[str, list[list[float]]]()
        for step in (step for step in self.steps if step["axes"] == chosen["axes"]):
            points.setdefault(step["line"], []).extend(step["points"])
        for (name, own), (dots, line) in zip(points.items(), self.lines, strict=False):
            x, y = np.array(own).reshape(-1, 2).T
            dots.setData(x, y)
            if len(set(x)) > 1:
                fit, ends = np.polynomial.Polynomial.fit(x, y, 1), np.array([x.min(), x.max()])
                line.setData(ends, fit(ends))
                if name == chosen["line"] and len(x) > 2 and np.ptp(y):
                    worst = np.abs(y - fit(x)).max() / np.ptp(y)
                    self.key.setText(
                        f"{sentence(name)}: the worst point is {100 * worst:.2g} % of the span from the line."
                    )
        self.plot.set_x(chosen["axes"][0])
        self.plot.set_y(chosen["axes"][1])
        self.plot.fit()


def change_rows(before: Rig, after: Rig) -> list[tuple[str, ...]]:
    """Each constant that differs: its name, its old and new values, and the change."""
    return [
        (_named(key), _typeset(old), _typeset(new), "" if share is None else f"{100 * share:+z.1f} %")
        for key, old, new, share in changes(before, after)
    ]


def _named(key: str) -> str:
    *_, owner, name = key.split(".")
    return f"{title(owner)}: {name.replace('_', ' ')}"


def _typeset(value: str) -> str:
    return value.replace("*", "·").replace("m2", "m²")


class KitDocument(FormDocument):
    model = Kit

    def __init__(self) -> None:
        super().__init__()
        self.changed.connect(self.form.checked)
        hint = Line("The first bar is the reference. The kit is kept beside the rig file, as kit.toml.", faint=True)
        body = Card("", scrolling(holding(column(self.form, None))))
        self.setLayout(column((body, 1), row((hint, 3), (self.notice, 1), self.open_button, self.save_button)))
