"""The report's section on G0: against time and pressure, and before and after larger strains."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...curves import StressState
from ...curves.auxiliary_steps import RECHECK
from ...curves.sheets import Sheet
from ...curves.small_strain import Consolidation, PressureLaw, Recheck, consolidations, pressure_law, rechecks
from ...runs.narration import figure
from ...runs.results import StepResult, step_name
from ...runs.run import Run
from ..plotting import GREY, Dataset
from ..wording import Units, digits, kinds, percent, within
from . import families
from .document import Block, Heading
from .families import DAGGER, FLAGGED, Family, Ordinate

_VOID_RATIO = Ordinate("Void ratio", "void_ratio", from_zero=False)


def section(run: Run, states: Sequence[StressState], units: Units) -> Iterator[Block]:
    blocks = list(_consolidation(states, units))
    # Every resonant series begins with a G0, so the table is kept for a test that went back to check it.
    if any(why == RECHECK for state in states for _, why in state.auxiliary_steps):
        blocks.append(_rechecks(run, states, units))
    if blocks:
        yield from (Heading("Stiffness and damping at small strain"), *blocks)


def _consolidation(states: Sequence[StressState], units: Units) -> Iterator[Block]:
    # A pressure has the colour that it has on the first page.
    styled = [(style, one) for style, state in enumerate(states) for one in consolidations(state)]
    held = [one for _, one in styled]
    timed = any(len(one.readings) > 1 for one in held)
    several = len({one.state.pressure_kpa for one in held if one.state.pressure_kpa > 0}) > 1
    if not (timed or several):
        return
    ordinates = [families.modulus(units, "G0"), families.damping("Least h")]
    ordinates += [_VOID_RATIO] if any(math.isfinite(one.g0.void_ratio) for one in held) else []

    def family(style: int, one: Consolidation, x: Sequence[float], rows: Sequence[StepResult]) -> Family:
        return Family(units.state(one.state), style, x, rows, [bool(row.flags) for row in rows])

    if timed:
        lines = [
            family(n, one, [r.age_s / 60 for r in one.readings], one.readings) for n, one in styled if one.readings
        ]
        yield families.figures("Against time at each pressure", "Time at the pressure (min)", ordinates, lines)
    law = pressure_law(held)
    if several:
        points = [family(n, one, [one.state.pressure_kpa * units.per_kpa], [one.g0]) for n, one in styled]
        fitted = [_line(law, units)] if law else []
        yield families.figures("Against pressure", f"σ′c ({units.stress})", ordinates, points, fitted=fitted)
    yield _table(held, law, units)


def _line(law: PressureLaw, units: Units) -> Dataset:
    along = np.geomspace(min(law.pressures), max(law.pressures), 40)
    return Dataset(along * units.per_kpa, law.level * along**law.exponent.value * units.per_mpa, GREY)


def _table(held: Sequence[Consolidation], law: PressureLaw | None, units: Units) -> Sheet:
    rows = [one.g0 for one in held]
    columns = {
        "Consolidation": [units.state(one.state) for one in held],
        "Step": [_marked(row) for row in rows],
        "Time (min)": [digits(row.age_s / 60, 3) for row in rows],
        f"G0 ({units.modulus})": [units.modulus_within(row.g_mpa, row.g_interval_mpa) for row in rows],
        "f (Hz)": [digits(row.frequency_hz, 3) for row in rows],
        "Least h (%)": [within(percent(row.damping), percent(row.damping_interval)) for row in rows],
        "Void ratio": [figure(row.void_ratio, ".3f") for row in rows],
        "Rise of G0 (% a decade)": [figure(100 * one.rise, "z.1f") for one in held],
    }
    known = {head: cells for head, cells in columns.items() if set(cells) != {"-"}}
    notes = [
        f"G0 and the least damping are those of the first reliable step after consolidation, at a strain of up to "
        f"{units.strain(1e-5, 0)}; or else of the last reliable reading during it. "
        "Bars and ± are 95 % intervals."
    ]
    if any(math.isfinite(one.rise) for one in held):
        notes.append(
            "The rise is the slope against log time over the last tenfold time, as a share of the G0 beside it. "
            "It is ageing alone only if primary consolidation had ended by then."
        )
    if law:
        m = law.exponent
        notes.append(
            f"G0 rises as σ′c to the power {m.value:.3f} (95 % interval {m.low:.3f} to {m.high:.3f}). That is the grey "
            f"line, through {len(law.pressures)} isotropic pressures on first loading, not corrected for void ratio."
        )
    if "Void ratio" not in known:
        notes.append("The void ratio is not known: it needs the specimen's water content and specific gravity.")
    notes += [FLAGGED] if any(row.flags for row in rows) else []
    return Sheet("", tuple(known), list(zip(*known.values(), strict=True)), notes, 2)


def _rechecks(run: Run, states: Sequence[StressState], units: Units) -> Sheet:
    found = [(state, one) for state in states for one in rechecks(state)]
    tests = kinds(run)

    def cells(one: Recheck) -> tuple[str, ...]:
        stages = dict.fromkeys(f"{row.stage} ({tests[row.kind]})" for row in one.between)
        return (
            ", ".join(stages),
            f"{_marked(one.before)} and {_marked(one.after)}",
            units.strain(max(row.strain for row in one.between)),
            *(units.g(row.g_mpa) for row in (one.before, one.after)),
            figure(100 * (one.after.g_mpa / one.before.g_mpa - 1), "+z.1f"),
            *(percent(row.damping) for row in (one.before, one.after)),
        )

    heads: tuple[str, ...] = ("Consolidation", "Stages", "G0 from steps", "Greatest strain")
    heads += (
        f"G0 before ({units.modulus})",
        f"G0 after ({units.modulus})",
        "Change (%)",
        "h before (%)",
        "h after (%)",
    )
    rows = [(units.state(state), *cells(one)) for state, one in found]
    notes = [FLAGGED] if any(one.before.flags or one.after.flags for _, one in found) else []
    return Sheet("G0 before and after larger strains", heads, rows, notes, text=3)


def _marked(row: StepResult) -> str:
    return step_name(row) + (DAGGER if row.flags else "")
