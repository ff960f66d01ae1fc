"""The design tools that start from no test: Yokota's estimate, and ground response."""

from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from ... import curves
from ...curves import sheets
from ...curves.models.published import YOKOTA_CLASSES
from ...errors import InputError
from ...inputs.units import Quantity
from ...site_response.presentation import of_response
from ...site_response.response import SiteResponse, site
from ..shared.background import Background, WhenShown
from ..shared.entries import Entry, StrainEntry
from ..shared.plots import Plot
from ..shared.text import STRAIN, title
from ..shared.theme import BLUE, ORANGE
from ..shared.widgets import Choice, Label, Line, Notice, button, choose_path, column, row
from .sheet_view import SheetView

_ENTRIES = {
    "stress": ("Effective stress", Quantity("Pa", "100 kPa")),
    "spt_n": ("Blow count N", Quantity("", "15")),
    "g0": ("or G0", Quantity("Pa", "80 MPa")),
    "vs": ("or Vs", Quantity("m/s", "200 m/s")),
    "density": ("with density", Quantity("kg/m3", "1900 kg/m3")),
    "strain": ("Strain, if only one", Quantity("", "1e-3")),
}


class EstimatePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.soil_class = Choice({name: title(name) for name in YOKOTA_CLASSES})
        self.notice = Notice()
        self.sheet = SheetView()
        self.entries = {key: Entry(quantity) for key, (_, quantity) in _ENTRIES.items()} | {"strain": StrainEntry()}
        self.entries["stress"].setText("100 kPa")
        self.estimate_button = button("Estimate", self._estimate, main=True)
        grid = QGridLayout()
        fields = [("Soil class", self.soil_class), *((_ENTRIES[key][0], e) for key, e in self.entries.items())]
        for line, (name, widget) in enumerate(fields):
            grid.addWidget(Label(name, wrap=False), line, 0)
            grid.addWidget(widget, line, 1)
        self.setLayout(row((column(grid, self.estimate_button, self.notice, None), 2), (self.sheet, 3)))

    def _estimate(self) -> None:
        given = {key: str(entry.value()) for key, entry in self.entries.items() if entry.value() is not None}
        for entry in self.entries.values():
            entry.mark(False)
        try:
            rows = curves.estimate(self.soil_class.value, given.pop("stress", ""), **given)
        except InputError as error:
            self.notice.say(str(error))
            for key, entry in self.entries.items():
                entry.mark(str(error).lstrip("-").replace("-", "_").startswith(f"{key}:"))
            self.sheet.show_sheet(sheets.Sheet("", (), ()))
            return
        self.notice.say("")
        self.sheet.show_sheet(sheets.of_estimates(rows))


class SitePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._background = Background(self)
        self.response: SiteResponse | None = None
        self.profile, self.motion = QLineEdit(placeholderText="Profile"), QLineEdit(placeholderText="Surface record")
        self.notice, self.sheet = Line(), SheetView()
        self.run_button = button("Analyse", self._analyse, main=True)
        STRAIN.changed.connect(WhenShown(self, self._redraw).request)
        self.save_button = button("Save table…", lambda: choose_path(self, "Save", self._save, "*.csv", "site.csv"))
        self.save_button.setEnabled(False)
        self.plots = Plot("Peak strain ({strain})", "Depth (m)"), Plot("Peak stress (kPa)", "Depth (m)")
        self.lines = [(plot.line(BLUE, dashed=True), plot.line(ORANGE, width=2)) for plot in self.plots]
        for plot in self.plots:
            plot.invertY(True)
            plot.retitle("Linear is dashed")
        top = row(
            self.profile,
            button("…", lambda: choose_path(self, "Open a profile", lambda p: self.profile.setText(str(p)), "*.toml")),
            self.motion,
            button("…", lambda: choose_path(self, "Open a record", lambda p: self.motion.setText(str(p)), "*")),
            self.run_button,
            self.save_button,
        )
        self.setLayout(column(top, self.notice, (row((self.sheet, 2), *((plot, 1) for plot in self.plots)), 1)))

    def _analyse(self) -> None:
        profile, motion = self.profile.text(), self.motion.text()
        if not (profile and motion):
            self.notice.say("Choose a profile file and a surface record.")
            return
        self.notice.say("Working…", error=False)
        self._background.start(lambda: site(profile, motion), self._show, self.notice.say)

    def _show(self, response: SiteResponse) -> None:
        self.response = response
        self.notice.say("")
        self.save_button.setEnabled(True)
        self.sheet.show_sheet(of_response(response))
        depths = np.array([depth.depth_m for depth in response.depths])
        for pair, name, scale in zip(self.lines, ("strain", "stress_kpa"), (STRAIN.scale, 1), strict=True):
            for line, key in zip(pair, (f"linear_{name}", name), strict=True):
                line.setData(scale * np.array([getattr(depth, key) for depth in response.depths]), depths)
        for plot in self.plots:
            plot.fit()

    def _redraw(self) -> None:
        if self.response is not None:
            self._show(self.response)

    def _save(self, path: Path) -> None:
        assert self.response is not None
        try:
            self.response.save_table(path, overwrite=True)  # the dialog has asked
            self.notice.say(f"Saved as {path.name}.", error=False)
        except InputError as error:
            self.notice.say(str(error))
