"""The bilinear model of a recorded loop."""

from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from ..runs.results import StepResult
from ..runs.run import Run
from .models.bilinear import fit_bilinear
from .models.regression import Array, Constant, NotFitted, rms
from .states import Runs, objection, opened, unusable


@dataclass(frozen=True)
class LoopFit:
    """Thiers and Seed's model of a torsion step's loop. With no constants, `not_fitted` says why."""

    run: Run = field(repr=False)
    step: StepResult = field(repr=False)
    constants: dict[str, Constant]
    residuals: Array = field(repr=False)  # of stress, as shares of its amplitude
    not_fitted: str = ""

    @property
    def rms(self) -> float:
        return rms(self.residuals)


def fit_loops(runs: Runs, *, flagged: bool = False) -> list[LoopFit]:
    """Fit the bilinear model to the loop that stands for each torsion step."""
    fits = []
    for run in (listed := opened(runs)):
        for step in (row for row in run.results if row.kind == "torsion"):
            try:
                if why := objection(step, flagged) or unusable(step):
                    raise NotFitted(why)
                fits.append(LoopFit(run, step, *fit_bilinear(*_loop(run, step))))
            except NotFitted as why:
                fits.append(LoopFit(run, step, {}, np.empty(0), str(why)))
    if not fits:
        raise InputError(f"{listed[0].path}: has no torsion steps, so there is no loop for the bilinear model")
    return fits


def _loop(run: Run, step: StepResult) -> tuple[Array, Array]:
    try:
        loop = run.loop(step)
    except InputError:
        raise NotFitted("it has no whole loop") from None
    return loop.strain, 1e3 * loop.stress_kpa
