"""The report's section that sets the points beside Darendeli's curves, and Vucetic and Dobry's."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..curves import Fit, Ranking
from ..curves.comparisons import DARENDELI, VUCETIC_DOBRY
from ..curves.models.equations import Shape
from ..curves.models.plasticity import (
    DARENDELI_CYCLES,
    DARENDELI_FREQUENCY,
    VUCETIC_DOBRY_INDICES,
    Darendeli,
    vucetic_dobry,
)
from ..drawing.chart import Dataset, chart, legend
from ..drawing.picture import COLOURS, GREY, INK, WIDTH
from ..runs.run import Run
from .document import Block, Figures, Heading, Paragraph
from .wording import Units

_ALONG = np.geomspace(1e-6, 1e-2, 49)
_SIZE = WIDTH / 2, 150.0


def section(run: Run, rankings: Sequence[Ranking], units: Units) -> Iterator[Block]:
    if not (fitted := [ranking.best for ranking in rankings if ranking.best]):
        return
    index, basis = _plasticity(run)
    yield Heading("Beside published curves")
    if index is not None:
        basis += (
            f" Darendeli's curves (2001) are for the test's pressure, an OCR of 1, {DARENDELI_FREQUENCY:g} Hz and "
            f"{DARENDELI_CYCLES} cycles."
            if fitted[0].state.pressure_kpa > 0
            else " Darendeli's curves need the consolidation pressure."
        )
    yield Paragraph(f"{basis} Vucetic and Dobry's (1991) are read from their charts, and go by PI alone.", GREY)
    yield from (_figures(best, index, units) for best in fitted)


def _plasticity(run: Run) -> tuple[float | None, str]:
    made = run.specimen
    if made and made.plasticity_index is not None:
        return made.plasticity_index, f"The specimen's plasticity index, PI, is {made.plasticity_index:g}."
    if made and made.group == "sand":
        return 0.0, "The specimen is a sand, and is taken to have a plasticity index, PI, of 0."
    return None, "The specimen's plasticity index, PI, was not given, and Darendeli's curves need it."


def _figures(best: Fit, index: float | None, units: Units) -> Figures:
    state = best.state
    curves: list[tuple[str, str, Shape]] = []
    if index is not None and state.pressure_kpa > 0:
        curves.append((f"{DARENDELI}, PI {index:g}", COLOURS[3], Darendeli(1e3 * state.pressure_kpa, index)))
    if index is not None and index <= VUCETIC_DOBRY_INDICES[-1]:
        curves.append((f"{VUCETIC_DOBRY}, PI {index:g}", COLOURS[2], vucetic_dobry(index)))
    else:
        for colour, one in zip(COLOURS, VUCETIC_DOBRY_INDICES, strict=True):
            curves.append((f"{VUCETIC_DOBRY}, PI {one}", colour, vucetic_dobry(one)))
    along, strains = units.per_strain * _ALONG, units.per_strain * state.column("strain")
    ratio = [Dataset(along, curve.g_ratio(_ALONG), colour, width=0.9) for _, colour, curve in curves]
    damping = [Dataset(along, 100 * curve.damping(_ALONG), colour, width=0.9) for _, colour, curve in curves]
    ratios, dampings = best.corrected(state.points)
    ratio.append(Dataset(strains, ratios, INK, "circle"))
    damping.append(Dataset(strains, 100 * dampings, INK, "circle"))
    pictures = [
        chart("", (units.strain_axis, label), datasets, _SIZE, log=True, plain=units.percent)
        for label, datasets in (("G/G0", ratio), ("h (%)", damping))
    ]
    entries = [("This test's points, corrected", INK, "circle"), *((name, colour, "") for name, colour, _ in curves)]
    return Figures(pictures, units.state(state), legend=legend(entries))
