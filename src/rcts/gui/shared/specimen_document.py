"""The specimen file, edited in a form."""

from typing import Any

from ...inputs.specimen import Specimen
from .document import Document
from .forms import Form
from .widgets import Line, column, holding, row, scrolling


class SpecimenDocument(Document):
    model = Specimen

    def __init__(self) -> None:
        super().__init__()
        self.form, self.derived = Form(Specimen), Line(bold=True)
        self.form.changed.connect(self.changed)
        body = scrolling(holding(column(self.form, None)))
        self.setLayout(column(row((self.notice, 1), self.open_button, self.save_button), (body, 1), self.derived))

    def table(self) -> dict[str, Any]:
        return self.form.table()

    def set_table(self, table: dict[str, Any]) -> None:
        self.form.set_table(table)

    def checked(self) -> Specimen | None:
        specimen = self.form.checked()
        if specimen is None:
            self.derived.setText("Density –")
        else:
            voids = "" if specimen.void_ratio is None else f", void ratio {specimen.void_ratio:.3f}"
            self.derived.setText(f"Density {specimen.density:.0f} kg/m³{voids}")
        return specimen
