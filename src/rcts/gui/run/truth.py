"""After a simulated run: its points beside the true curve."""

from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QWidget

from ...analysis.codes import Code, Flag
from ...analysis.geometry import Geometry
from ...opening import open_run
from ...runs.folder import RunFolder
from ...runs.narration import figure
from ...runs.recovery import journalled_row
from ..shared.background import WhenShown
from ..shared.curves_view import CurvesView, by_stage
from ..shared.table import Table
from ..shared.text import STRAIN, plain
from ..shared.widgets import Label, column, split

_NOTE = (
    "The truth is the secant curve of the whole section, at each point's effective stress, age and frequency, without "
    "wear from earlier cycles. At its largest strains the resonant column differs a little from the secant."
)


def compare(path: Path) -> dict[str, Any]:
    """The results; the true G and h of each; the curve as first measured, in MPa and %; and the cycles spent."""
    from ...bench.simulated import truth  # slow to import

    run, folder = open_run(path), RunFolder(path)
    soil, geometry = folder.soil(), Geometry.of(folder.inputs().specimen, folder.inputs().protocol.radius)
    ages, loaded, cycles = [], 0.0, 0.0
    for event in run.events():
        if event.kind == "pressure_set":
            loaded = event.time
        elif event.kind == "step_finished":
            ages.append(event.time - loaded)
        elif event.kind in ("burst_finished", "burst_interrupted"):
            cycles += event["cycles"]
    states = [(1e3 * r.effective_stress_kpa, age, r.frequency_hz) for r, age in zip(run.results, ages, strict=True)]
    strains = np.geomspace(5e-7, 2e-2, 60).tolist() if states else []
    curve = [truth(soil, geometry, strain, *states[0]) for strain in strains]
    return {
        "results": [vars(row) | {"flags": [(f.code, f.values) for f in row.flags]} for row in run.results],
        "truths": [truth(soil, geometry, r.strain, *state) for r, state in zip(run.results, states, strict=True)],
        "curve": (strains, [g / 1e6 for g, _ in curve], [100 * h for _, h in curve]),
        "cycles": cycles,
    }


class TruthView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.summary, self.curves, self.table = Label(bold=True), CurvesView(), Table()
        self.summary.setToolTip(f"<p>{_NOTE}</p>")
        self.setLayout(column(self.summary, (split("truth", (self.curves, 4), (self.table, 5)), 1)))
        self._comparison: dict[str, Any] | None = None
        self._reveal = ""
        STRAIN.changed.connect(WhenShown(self, self._show).request)

    def show_comparison(self, comparison: dict[str, Any] | None, reveal: str = "") -> None:
        self._comparison, self._reveal = comparison, reveal
        self._show()

    def _show(self) -> None:
        if (comparison := self._comparison) is None:
            self.table.fill([])
            return
        results = [
            journalled_row(row | {"flags": [Flag(Code(code), **values) for code, values in row["flags"]]})
            for row in comparison["results"]
        ]
        spent = f"You spent {comparison['cycles']:.0f} cycles on {len(results)} points, searches and checks included."
        self.summary.setText(f"Simulated. {spent} {plain(self._reveal)}")
        self.curves.show_groups(by_stage(results), "dashed: truth")
        self.curves.show_truth(*comparison["curve"])
        self.table.fill(
            [
                (
                    STRAIN.number(r.strain),
                    figure(r.g_mpa, ".2f"),
                    figure(g / 1e6, ".2f"),
                    figure(100 * (r.g_mpa * 1e6 / g - 1), "+.1f"),
                    figure(100 * r.damping, ".2f"),
                    figure(100 * h, ".2f"),
                    f"{r.cycles:g}",
                    plain("; ".join(r.flags)),
                )
                for r, (g, h) in zip(results, comparison["truths"], strict=True)
            ],
            (f"Strain ({STRAIN.name})", "G (MPa)", "True G", "Error (%)", "h (%)", "True h", "Cycles", "Flags"),
        )
