"""Sorting a run's results into stress states, and choosing the points that belong on a curve."""

import functools
import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..inputs.files import File
from ..inputs.project import is_project
from ..opening import open_run
from ..registry import style_of
from ..runs import manifest
from ..runs.library import natural, run_folders
from ..runs.results import StepResult, step_name
from ..runs.run import Run, row_key
from ..runs.soundness import STIFFNESS_ONLY, flags_against_g, g0_step, has_sound_damping
from . import section
from .auxiliary_steps import READING, auxiliary_steps
from .models.points import Points, read_off
from .models.rate_effect import RateEffect, fit_rate_effect
from .models.regression import Array

Runs = Run | File | Iterable[Run | File]


@dataclass(frozen=True)
class Overlap:
    """Where the resonant column and torsion meet."""

    strain: float
    g_mismatch: float  # torsion over resonant, less one
    damping_mismatch: float  # torsion less resonant


@dataclass(frozen=True)
class StressState:
    """One consolidation of one run: the points that make its curve, and those left out, each with the reason.

    `auxiliary_steps` follow the soil against time or frequency, or check G0 again. Each has its purpose.
    """

    run: Run
    pressure_kpa: float
    stress_ratio: float
    points: tuple[StepResult, ...]
    left_out: tuple[tuple[StepResult, str], ...]
    auxiliary_steps: tuple[tuple[StepResult, str], ...] = ()
    flagged: bool = False  # doubtful values were asked for too

    @property
    def steps(self) -> list[StepResult]:
        """All of them, in the order in which they were made."""
        return sorted([*self.points, *(row for row, _ in self.left_out)], key=row_key)

    @property
    def only_g0(self) -> bool:
        """Whether nothing was measured here but G0 against time."""
        return sum(why == READING for _, why in self.auxiliary_steps) == len(self.points) + len(self.left_out)

    @property
    def rejected(self) -> list[StepResult]:
        """The steps that were meant for the curve, and are left out of it."""
        auxiliary = {id(row) for row, _ in self.auxiliary_steps}
        return [row for row, _ in self.left_out if id(row) not in auxiliary]

    @property
    def label(self) -> str:
        pressure = f", {self.pressure_kpa:.0f} kPa" if math.isfinite(self.pressure_kpa) else ""
        return f"{self.run.label}{pressure}{f', σ1/σ3 = {self.stress_ratio:g}' if self.stress_ratio > 1 else ''}"

    @property
    def g0_step(self) -> StepResult | None:
        return g0_step(self.steps, {row.stage for row, why in self.auxiliary_steps if why == READING})

    @property
    def g0_mpa(self) -> float:
        """As measured; NaN if no sound step was at a strain of 1e-5 or less."""
        return step.g_mpa if (step := self.g0_step) else math.nan

    @property
    def frequency_hz(self) -> float:
        """At which the curve's G0 holds. The measured G0 has its own step's."""
        if self.rate_effect:
            return self.rate_effect.resonant_hz
        return min(self.points, key=lambda row: row.strain).frequency_hz if self.points else math.nan

    @functools.cached_property
    def rate_effect(self) -> RateEffect | None:
        """None unless both resonance and torsion have points."""
        if {row.kind for row in self.points} != {"resonant", "torsion"}:
            return None
        frequency, g, noise, interval = map(self.column, ("frequency_hz", "g_mpa", "g_noise_mpa", "g_interval_mpa"))
        points = self._as_measured(self.points, material=section.is_averaged(self.run))
        return fit_rate_effect(points, frequency, noise / g, interval / g)

    def at_one_frequency(self, rows: Sequence[StepResult], *, material: bool) -> Points:
        """With each G brought to `frequency_hz`."""
        points = self._as_measured(rows, material=material)
        if self.rate_effect is None:
            return points
        return replace(points, g=points.g / self.rate_effect.at(np.array([row.frequency_hz for row in rows])))

    def _as_measured(self, rows: Sequence[StepResult], *, material: bool) -> Points:
        table = [(row.strain, 1e6 * row.g_mpa, self._value(row, "damping"), row.kind == "resonant") for row in rows]
        strain, g, damping, resonant = np.array(table).reshape(-1, 4).T
        radii = section.radii(self.run) if material else None
        return Points(strain, g, damping, 1e3 * self.pressure_kpa, radii, resonant)

    def _value(self, row: StepResult, name: str) -> float:
        return getattr(row, name) if name != "damping" or self.flagged or has_sound_damping(row) else math.nan

    @property
    def void_ratio(self) -> float:
        return self.first("void_ratio")

    @property
    def density(self) -> float:
        """In kg/m³: after consolidation if that is known, and NaN if no specimen was described."""
        measured = self.first("density_kg_m3")
        return self.run.specimen.density if self.run.specimen and math.isnan(measured) else measured

    @property
    def overlap(self) -> Overlap | None:
        resonant, torsion = (self.column("strain", kind) for kind in ("resonant", "torsion"))
        if not (len(resonant) and len(torsion)):
            return None
        strain = math.sqrt(max(resonant.min(), torsion.min()) * min(resonant.max(), torsion.max()))
        g = self.measured("g_mpa", strain, "torsion") / self.measured("g_mpa", strain, "resonant") - 1
        damping = self.measured("damping", strain, "torsion") - self.measured("damping", strain, "resonant")
        return Overlap(strain, g, damping) if math.isfinite(g) else None

    @property
    def exclusion_notes(self) -> list[str]:
        return _left_out_notes((row, why) for row, why in self.left_out if row.excluded)

    @property
    def notes(self) -> list[str]:
        """What was left out, and what was kept in spite of a flag."""
        noisy = sum(not (self.flagged or has_sound_damping(row)) for row in self.points)
        kept = Counter(flag for row in self.points for flag in row.flags)
        return [
            *_left_out_notes(self.left_out),
            *(f"Kept though flagged ({flag}): {count} of {len(self.points)} points." for flag, count in kept.items()),
            *([f"Only G is used, because h is unreliable: {noisy} of {len(self.points)} points."] if noisy else []),
        ]

    def column(self, name: str, kind: str | None = None) -> Array:
        return np.array([self._value(row, name) for row in self.points if kind in (None, row.kind)], dtype=float)

    def first(self, name: str) -> float:
        return next((float(value) for value in self.column(name) if math.isfinite(value)), math.nan)

    def measured(self, name: str, strain: float, kind: str | None = None) -> float:
        """From the points beside that strain, and no model. Where both tests are read, G is at `frequency_hz`."""
        if name == "g_mpa" and kind is None:
            return read_off(self.column("strain"), self.at_one_frequency(self.points, material=False).g / 1e6, strain)
        return read_off(self.column("strain", kind), self.column(name, kind), strain)


def _left_out_notes(left_out: Iterable[tuple[StepResult, str]]) -> list[str]:
    steps: dict[str, list[str]] = {}
    for row, why in left_out:
        steps.setdefault(why, []).append(step_name(row))
    return [f"Left out ({why}): step {', '.join(names[:12])}{'…' * (len(names) > 12)}." for why, names in steps.items()]


def opened(runs: Runs) -> list[Run]:
    listed = [runs] if isinstance(runs, str | os.PathLike) or not isinstance(runs, Iterable) else list(runs)
    if not listed:
        raise InputError("Name at least one run.")
    found = [run for one in listed for run in (_runs_at(Path(one)) if isinstance(one, str | os.PathLike) else [one])]
    return list({run.path.resolve(): run for run in found}.values())


def _runs_at(folder: Path) -> list[Run]:
    """A project stands for those of its runs that have results."""
    if not is_project(folder) or (folder / manifest.RUN).exists():
        return [open_run(folder)]
    if not (runs := [run for run in map(open_run, run_folders(folder)) if run.results]):
        raise InputError(f"{folder}: has no run with results; put its runs in this folder, or name a run")
    return by_place(runs)


def by_place(runs: Iterable[Run]) -> list[Run]:
    """In the order of borehole, depth and name."""
    return sorted(
        runs, key=lambda run: (natural(run.detail("borehole") or ""), run.detail("depth") or 0, natural(run.label))
    )


def run_names(runs: Iterable[Run]) -> dict[Run, str]:
    """Labels, led by as much of the folder's path as tells apart runs that share one."""
    names = {run: run.label for run in runs}
    for depth in (1, 2, 3):
        counts = Counter(names.values())
        for run in (run for run, name in names.items() if counts[name] > 1):
            names[run] = f"{'/'.join(run.path.resolve().parts[-depth:])}: {run.label}"
    return names


def stress_states(run: Run, flagged: bool = False) -> list[StressState]:
    settings = stage_settings(run)
    rows = [row for row in run.results if row.kind not in STIFFNESS_ONLY]
    if not settings:  # an imported table may hold its pressures in any order
        rows = sorted(rows, key=_stresses)
    states = []
    # A return to an earlier pressure is a new state, since the specimen has changed meanwhile.
    for (pressure, ratio), group in itertools.groupby(rows, _stresses):
        steps = list(group)
        purposes = auxiliary_steps(steps, settings)
        auxiliary = tuple((row, purposes[row_key(row)]) for row in steps if row_key(row) in purposes)
        if all(purposes.get(row_key(row)) == READING for row in steps):
            # With nothing else at this pressure, the last sound reading gives its G0.
            for row in [row for row in steps if not (objection(row, flagged) or unusable(row))][-1:]:
                del purposes[row_key(row)]
        judged = [(row, objection(row, flagged) or unusable(row) or purposes.get(row_key(row), "")) for row in steps]
        held = _held([row for row, why in judged if not why])
        judged = [(row, held.get(id(row), why)) for row, why in judged]
        points, left_out = tuple(row for row, why in judged if not why), tuple(pair for pair in judged if pair[1])
        states.append(
            StressState(run, pressure if pressure >= 0 else math.nan, ratio, points, left_out, auxiliary, flagged)
        )
    return states


def _held(rows: list[StepResult]) -> dict[int, str]:
    """Tables for ground response are often padded to a large strain with their last row. No soil repeats itself so."""
    rising = sorted(rows, key=lambda row: row.strain)
    if not rising or rising[-1].g_mpa == max(row.g_mpa for row in rows):
        return {}

    def is_like_last(row: StepResult) -> bool:
        last = rising[-1]
        return row.g_mpa == last.g_mpa and (row.damping == last.damping or math.isnan(last.damping))

    *copies, original = itertools.takewhile(is_like_last, reversed(rising))
    why = f"the table only repeats its values at {original.strain:.1e}"
    return {id(row): why for row in copies if row.strain > original.strain}


def stage_settings(run: Run) -> dict[int, dict[str, object]]:
    return {event["stage"]: event["settings"] for event in run.events() if event.kind == "stage_started"}


def objection(row: StepResult, flagged: bool) -> str:
    if row.excluded:
        return f"excluded: {row.excluded}"
    faults = flags_against_g(row)
    return f"flagged: {'; '.join(faults)}" if faults and not flagged else ""


def unusable(row: StepResult) -> str:
    if not style_of(row.kind).on_curve:
        return f"{row.kind} test"
    return "" if 0 < row.strain < math.inf and 0 < row.g_mpa < math.inf else "no G or strain"


def _stresses(row: StepResult) -> tuple[float, float]:
    """NaN equals nothing, so it cannot be a key."""
    return (
        round(row.pressure_kpa, 4) if math.isfinite(row.pressure_kpa) else -1.0,
        row.stress_ratio if math.isfinite(row.stress_ratio) else 1.0,
    )
