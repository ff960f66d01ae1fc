"""G0 against time and pressure, and before and after larger strains."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..runs.results import StepResult
from ..runs.soundness import SMALL_STRAIN, g0_step, is_sound
from .auxiliary_steps import READING, gives_g0
from .models.regression import Constant, NotFitted, power_law
from .states import StressState

_FEWEST = 3  # points for a slope: two would fit any line
_LEAST_SPAN = 3  # the last reading's time over the first's, for a rise to be told from scatter


@dataclass(frozen=True)
class Consolidation:
    """What is known of G0 at one pressure, before any larger strain."""

    state: StressState
    readings: tuple[StepResult, ...]  # against time; there may be none
    g0: StepResult  # the step that stands for the pressure

    @property
    def rise(self) -> float:
        """Of G0 for a tenfold time, as a share of `g0`. Only the last tenfold counts, since drainage rules at first."""
        sound = [row for row in self.readings if is_sound(row) and row.age_s > 0]
        late = [row for row in sound if row.age_s >= sound[-1].age_s / 10]
        if len(late) < _FEWEST or late[-1].age_s < _LEAST_SPAN * late[0].age_s:
            return math.nan
        slope = np.polyfit(np.log10([row.age_s for row in late]), [row.g_mpa for row in late], 1)[0]
        return float(slope / self.g0.g_mpa)


@dataclass(frozen=True)
class PressureLaw:
    """G0 = level·p^exponent, in MPa and kPa."""

    level: float
    exponent: Constant
    pressures: tuple[float, ...]


@dataclass(frozen=True)
class Recheck:
    before: StepResult
    between: tuple[StepResult, ...]  # the steps at larger strains
    after: StepResult


def consolidations(state: StressState) -> list[Consolidation]:
    """More than one only if the same pressure was held twice in a row, each time with readings."""
    readings = [row for row, why in state.auxiliary_steps if why == READING]
    stages = [tuple(rows) for _, rows in itertools.groupby(readings, lambda row: row.stage)] or [()]
    starts, found = [rows[0].stage if rows else 0 for rows in stages], []
    for own, first, after in zip(stages, starts, [*starts[1:], math.inf], strict=True):
        steps = [row for row in state.steps if first <= row.stage < after]
        # With no sound step, a flagged one is shown as such.
        doubtful = own[-1] if own else next(filter(gives_g0, steps[:1]), None)
        if g0 := g0_step(steps, starts) or doubtful:
            found.append(Consolidation(state, own, g0))
    return found


def pressure_law(held: Sequence[Consolidation]) -> PressureLaw | None:
    """Through the isotropic pressures on first loading, since an unloaded soil is stiffer than it was."""
    moduli: dict[float, float] = {}
    greatest = 0.0
    for one in held:
        pressure = one.state.pressure_kpa
        if pressure > greatest and one.state.stress_ratio == 1 and is_sound(one.g0):
            moduli[pressure] = one.g0.g_mpa
        greatest = max(greatest, pressure)
    if len(moduli) < _FEWEST:
        return None
    try:
        level, exponent, _ = power_law(np.array(list(moduli)), np.array(list(moduli.values())))
    except NotFitted:
        return None
    return PressureLaw(level.value, exponent, tuple(moduli))


def rechecks(state: StressState) -> list[Recheck]:
    """Each spell of larger strains that has a G0 on both sides. The first step of a resonant series is one."""
    readings = {id(row) for row, why in state.auxiliary_steps if why == READING}
    found: list[Recheck] = []
    between: list[StepResult] = []
    before = None
    for row in state.steps:
        if gives_g0(row) and (row.step == 1 or id(row) in readings):
            if before and between:
                found.append(Recheck(before, tuple(between), row))
            before, between = row, []
        elif row.strain > SMALL_STRAIN:
            between.append(row)
    return found
