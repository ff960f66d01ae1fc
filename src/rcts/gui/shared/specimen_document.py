"""The specimen file, edited in a form."""

from ...inputs.specimen import Specimen
from .document import FormDocument
from .widgets import Line, column, holding, row, scrolling


class SpecimenDocument(FormDocument):
    model = Specimen

    def __init__(self) -> None:
        super().__init__()
        self.derived = Line(bold=True)
        body = scrolling(holding(column(self.form, None)))
        self.setLayout(column(row((self.notice, 1), self.open_button, self.save_button), (body, 1), self.derived))

    def checked(self) -> Specimen | None:
        specimen: Specimen | None = self.form.checked()
        if specimen is None:
            self.derived.setText("Density –")
        else:
            voids = "" if specimen.void_ratio is None else f", void ratio {specimen.void_ratio:.3f}"
            self.derived.setText(f"Density {specimen.density:.0f} kg/m³{voids}")
        return specimen
