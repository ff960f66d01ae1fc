"""Trends across pressures and runs."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..inputs.units import Quantity
from ..runs.run import Run
from . import options
from .fits import modulus_at
from .models.equations import KGF_CM2
from .models.published import ROUND_VOID_RATIO, void_function
from .models.regression import Constant, NotFitted, power_law
from .states import Runs, StressState, objection, opened, run_names, stage_settings, stress_states

STRAINS = (1e-6, 1e-5, 1e-4)
_VOID_RATIO = Quantity("", "0.7", 0.1, 2.1)


@dataclass(frozen=True)
class Level:
    """One stress state, read at one strain."""

    label: str
    strain: float
    pressure_kpa: float
    stress_ratio: float
    q_over_p: float
    void_ratio: float
    g_mpa: float
    corrected_g_mpa: float  # at the common void ratio, if there is one
    over_isotropic: float  # that, over the first isotropic state's at the same pressure
    damping: float


@dataclass(frozen=True)
class Law:
    """y = k·x^m. For "g_mpa" and "damping", x is p in kgf/cm²; for "cyclic_stress_ratio", the cycles to failure."""

    quantity: str
    strain: float
    stress_ratio: float
    k: Constant
    m: Constant
    x: tuple[float, ...]
    y: tuple[float, ...]
    residuals: tuple[float, ...]  # measured over fitted, less one


@dataclass(frozen=True)
class Trends:
    """G and h at fixed strains in every stress state, and the power laws through them."""

    void_ratio: float  # to which G was brought; NaN if it was not
    levels: tuple[Level, ...]
    laws: tuple[Law, ...]
    notes: tuple[str, ...]
    simulated: bool


def trends(
    runs: Runs,
    *,
    strains: Sequence[options.Value] = STRAINS,
    void_ratio: options.Value | None = None,
    flagged: bool = False,
) -> Trends:
    """G and h against pressure and stress ratio, and the cyclic strength curve, over one run or several.

    G is brought to `void_ratio`, or else to the mean of the states' own.
    """
    wanted = sorted({options.quantity("strain", options.STRAIN, strain) for strain in strains})
    common = None if void_ratio is None else options.quantity("void ratio", _VOID_RATIO, void_ratio)
    listed, states = opened(runs), []
    notes: list[str] = []
    for state in (state for run in listed for state in stress_states(run, flagged)):
        notes += [f"{state.label}: {note}" for note in state.notes]
        if not state.pressure_kpa > 0:
            notes.append(f"{state.label}: left out, since it has no consolidation pressure.")
        elif state.points:
            states.append(state)
    if states and all(state.void_ratio < ROUND_VOID_RATIO for state in states):
        common = common or float(np.mean([state.void_ratio for state in states]))
    else:
        common = math.nan
        notes.append(
            f"G is not corrected for void ratio. That needs one, under {ROUND_VOID_RATIO}, for every specimen: "
            "give water_content and specific_gravity."
        )
    levels = [level for strain in wanted for level in _levels(states, strain, common, notes)]
    laws = []
    for strain, ratio in sorted({(level.strain, level.stress_ratio) for level in levels}):
        alike = [level for level in levels if (level.strain, level.stress_ratio) == (strain, ratio)]
        for quantity, name, title in (("g_mpa", "corrected_g_mpa", "G"), ("damping", "damping", "h")):
            pairs = [(1e3 * level.pressure_kpa / KGF_CM2, getattr(level, name)) for level in alike]
            where = f"{title} against pressure, at {strain:g}{f' and σ1/σ3 = {ratio:g}' if ratio > 1 else ''},"
            laws += _law(quantity, strain, ratio, pairs, where, notes)
    laws += _strength(listed, flagged, notes)
    if any(len(law.x) == 2 for law in laws):
        notes.append("A law through two points has no interval.")
    return Trends(common, tuple(levels), tuple(laws), tuple(dict.fromkeys(notes)), any(r.simulated for r in listed))


def _levels(states: list[StressState], strain: float, common: float, notes: list[str]) -> list[Level]:
    read = []
    for state in states:
        g, extrapolated = modulus_at(state, strain)
        if extrapolated:
            notes.append(f"G at {strain:g} lies below the points of some states, and is from their best fits.")
        if math.isfinite(g):
            read.append(
                (state, g, g if math.isnan(common) else g * void_function(common) / void_function(state.void_ratio))
            )
        else:
            notes.append(f"States whose points do not reach {strain:g} are left out at that strain.")
    # A run's own isotropic state is the fairest to compare with; failing that, another run's.
    isotropic = [(state, corrected) for state, _, corrected in read if state.stress_ratio == 1]
    levels, names = [], run_names(state.run for state in states)
    for state, g, corrected in read:
        peers = sorted(isotropic, key=lambda pair: pair[0].run is not state.run)
        base = next(
            (value for peer, value in peers if abs(peer.pressure_kpa / state.pressure_kpa - 1) < 0.02), math.nan
        )
        levels.append(
            Level(
                label=names[state.run],
                strain=strain,
                pressure_kpa=state.pressure_kpa,
                stress_ratio=state.stress_ratio,
                q_over_p=3 * (state.stress_ratio - 1) / (state.stress_ratio + 2),
                void_ratio=state.void_ratio,
                g_mpa=g,
                corrected_g_mpa=corrected,
                over_isotropic=corrected / base,
                damping=state.measured("damping", strain),
            )
        )
    return levels


def _strength(runs: list[Run], flagged: bool, notes: list[str]) -> list[Law]:
    pairs: dict[float, list[tuple[float, float]]] = {}
    conditions = set()
    for run in runs:
        for number, row in enumerate(row for row in run.results if row.kind == "cyclic-strength"):
            why = objection(row, flagged) or ("the specimen had been cycled before" if number else "")
            if why or not row.cycles_to_failure > 0:
                why = why or f"it had not failed after {row.cycles:g} cycles"
                notes.append(f"{run.label}: cyclic stress ratio {row.cyclic_stress_ratio:g} is left out ({why}).")
                continue
            ratio = row.stress_ratio if row.stress_ratio > 1 else 1.0
            pairs.setdefault(ratio, []).append((row.cycles_to_failure, row.cyclic_stress_ratio))
            settings = stage_settings(run).get(row.stage, {})
            conditions.add((settings.get("sustained_stress_ratio", 0), settings.get("failure_strain")))
    if len(conditions) > 1:
        notes.append("The cyclic strength tests differ in sustained stress or failure strain; one curve mixes them.")
    title = "Cyclic stress ratio against cycles to failure"
    return [law for ratio in pairs for law in _law("cyclic_stress_ratio", math.nan, ratio, pairs[ratio], title, notes)]


def _law(
    quantity: str, strain: float, ratio: float, pairs: Iterable[tuple[float, float]], title: str, notes: list[str]
) -> list[Law]:
    x, y = np.array([pair for pair in pairs if pair[1] > 0]).reshape(-1, 2).T
    try:
        k, m, residuals = power_law(x, y)
    except NotFitted as why:
        notes.append(f"{title} is not fitted: {why}.")
        return []
    return [Law(quantity, strain, ratio, k, m, tuple(x.tolist()), tuple(y.tolist()), tuple(residuals.tolist()))]
