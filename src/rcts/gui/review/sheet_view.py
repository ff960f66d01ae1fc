"""A table of results, with its notes below."""

import re

from PySide6.QtWidgets import QPlainTextEdit, QWidget

from ...curves.sheets import Sheet
from ..shared.background import WhenShown
from ..shared.table import Table
from ..shared.text import STRAIN, plain
from ..shared.widgets import column

_IS_STRAIN = re.compile(r"(?:[a-z ]+ )?strain", re.IGNORECASE)  # a name with no unit, so a ratio
_IS_DAMPING = re.compile(r"(?:min|max) damping|damping rise")  # the plots beside them are in per cent
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?")
_FIGURES = re.compile(rf"{_NUMBER.pattern}(?: to {_NUMBER.pattern})?")


class SheetView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.table, self.notes = Table(), QPlainTextEdit(readOnly=True)
        self.notes.setMinimumHeight(4 * self.fontMetrics().height() + 10)
        self.setLayout(column((self.table, 5), (self.notes, 2)))
        self._sheet, self._titled = Sheet("", (), ()), False
        STRAIN.changed.connect(WhenShown(self, self._show).request)

    def show_sheet(self, sheet: Sheet, *, titled: bool = True) -> None:
        self._sheet, self._titled = sheet, titled
        self.table.clearSelection()
        self._show()

    def _show(self) -> None:
        sheet, rows = self._sheet, []
        strains = {index for index, head in enumerate(sheet.heads) if _IS_STRAIN.fullmatch(head)}
        for cells in sheet.rows:
            # A constant's value and its interval follow its name.
            named = [index for index, cell in enumerate(cells) if _IS_STRAIN.fullmatch(cell)]
            own = strains.union(*({index + 1, index + 2} for index in named))
            shown = [_in_unit(cell) if index in own else _at_strain(cell) for index, cell in enumerate(cells)]
            for index in (index for index, cell in enumerate(cells) if _IS_DAMPING.fullmatch(cell)):
                shown[index + 1 : index + 3] = map(_in_per_cent, cells[index + 1 : index + 3])
            rows.append(shown)
        self.table.fill(rows, sheet.heads)
        self.notes.setPlainText(plain("\n".join([*([sheet.title] if self._titled else []), *sheet.notes])))


def _at_strain(cell: str) -> str:
    name, at, strain = cell.rpartition(", at ")
    return f"{name}{at}{_in_unit(strain)}" if at else cell


def _in_per_cent(cell: str) -> str:
    return _NUMBER.sub(lambda number: f"{100 * float(number[0]):.4g} %", cell)


def _in_unit(cell: str) -> str:
    if not (STRAIN.per_cent and _FIGURES.fullmatch(cell)):
        return cell
    return _NUMBER.sub(lambda number: STRAIN.text(float(number[0]), 4), cell)
