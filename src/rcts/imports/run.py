"""An imported run, opened for reading."""

import math
from collections.abc import Iterator

from ..runs.folder import ImportInputs, RunFolder
from ..runs.ratios import with_ratios
from ..runs.results import Reduced, StepResult
from ..runs.run import Run, row_key
from .reduction.common import Line, Measured, Panel
from .rows import imported_rows, reduce_import


class ImportedRun(Run):
    _inputs: ImportInputs

    def __init__(
        self, folder: RunFolder, inputs: ImportInputs | None = None, found: list[Measured] | None = None
    ) -> None:
        """`found` saves reducing its record again."""
        super().__init__(folder, inputs)
        self._facts, self._found = folder.imported or {}, found

    def panels(self, row: StepResult) -> list[Panel]:
        """Plots of the raw numbers behind a row. A point from a list has none."""
        return panels() if (panels := self._behind(row).panels) else []

    def _loop(self, row: StepResult) -> Line | None:
        return loop() if (loop := self._behind(row).loop) else None

    def _behind(self, row: StepResult) -> Measured:
        return self._measured()[list(map(row_key, self.results)).index(row_key(row))]

    def _measured(self) -> list[Measured]:
        if self._found is None:
            self._found = reduce_import(self.record(1), self._facts, self._inputs)
        return self._found

    def _with_ratios(self, rows: list[StepResult]) -> Iterator[StepResult]:
        """Each stage of an import is at a pressure of its own. A table of G/G0 keeps the ratios that it gave."""
        return with_ratios(rows, {row.stage for row in rows}, (self._facts.get("g0") or math.nan) / 1e6)

    def _steps(self) -> Iterator[Reduced]:
        for row, cycles in imported_rows(self._measured(), self._inputs):
            yield Reduced(row, cycles, [])
