"""Units, numbers and names as the report prints them."""

import math
import re
from dataclasses import dataclass

from ..analysis.codes import Code, Flag
from ..curves import StressState
from ..curves.models.equations import KGF_CM2
from ..imports.run import loadings
from ..registry import style_of
from ..runs.narration import figure
from ..runs.results import CycleResult, StepResult
from ..runs.run import Run
from .figures import STRAIN_AXIS


@dataclass(frozen=True)
class Units:
    stress: str
    modulus: str
    per_kpa: float
    per_mpa: float
    percent: bool = False  # of strain
    gmax: bool = False  # Gmax and D are written for G0 and h

    @property
    def per_strain(self) -> float:
        return 100 if self.percent else 1

    @property
    def strain_axis(self) -> str:
        return "Shear strain γ (%), single amplitude" if self.percent else STRAIN_AXIS

    def strain(self, ratio: float, decimals: int = 2) -> str:
        """With one more significant figure than `decimals`."""
        if not (self.percent and 0 < ratio < math.inf):
            return figure(ratio, f".{decimals}e").replace("e-0", "e-")
        rounded = f"{100 * ratio:.{decimals}e}"
        return f"{float(rounded):.{max(decimals - int(rounded.partition('e')[2]), 0)}f} %"

    def restate_strains(self, text: str) -> str:
        """In one of rcts's own sentences, whose numbers with an exponent are all strains."""

        def restated(found: re.Match[str]) -> str:
            return self.strain(float(found[0]), len(found[1] or ""))

        return re.sub(r"\b\d(?:\.(\d+))?e-\d+", restated, text)

    def restate_symbols(self, text: str) -> str:
        """In one of rcts's own texts. After a number, h is hours."""
        return re.sub(r"(?<![\d] )(?<!/)\bh\b", "D", re.sub(r"\bG0\b", "Gmax", text)) if self.gmax else text

    def pressure(self, kpa: float) -> str:
        return digits(kpa * self.per_kpa)

    def g(self, mpa: float) -> str:
        return digits(mpa * self.per_mpa)

    def modulus_within(self, mpa: float, interval: float) -> str:
        return within(self.g(mpa), digits(interval * self.per_mpa, 2))

    def pore_pressure(self, kpa: float) -> str:
        return figure(kpa * self.per_kpa, "z.1f" if self.stress == "kPa" else "z.3f")

    def restate(self, text: str) -> str:
        """Convert the stresses in one of rcts's own sentences."""
        if self.stress == "kPa":
            return text
        text = re.sub(r"(\d[\d.e+]*) kPa", lambda found: f"{float(found[1]) * self.per_kpa:.3g} {self.stress}", text)
        return re.sub(r"(\d[\d.e+]*) MPa", lambda found: f"{self.g(float(found[1]))} {self.modulus}", text)

    def state(self, state: StressState) -> str:
        known = math.isfinite(state.pressure_kpa)
        pressure = f"{state.pressure_kpa * self.per_kpa:.4g} {self.stress}" if known else "Pressure not given"
        return pressure + (f", σ1/σ3 = {state.stress_ratio:.3g}" if state.stress_ratio > 1 else "")


UNITS = {"si": Units("kPa", "MPa", 1, 1), "kgf": Units("kgf/cm²", "kgf/cm²", 1e3 / KGF_CM2, 1e6 / KGF_CM2)}


def digits(value: float, count: int = 4) -> str:
    return figure(value, ".0f" if abs(value) >= 10 ** (count - 1) else f"#.{count}g").rstrip(".")


def percent(ratio: float, decimals: int = 2) -> str:
    return figure(100 * ratio, f".{decimals}f")


def within(value: str, interval: str) -> str:
    return value if "-" in (value, interval) else f"{value} ± {interval}"


def decay_damping(row: StepResult, units: Units, sign: str = "") -> str:
    """With its own strain, which is lower than the step's."""
    if math.isnan(row.damping_decay):
        return "-"
    if row.damping_decay_interval > row.damping_decay:
        return "too noisy"
    strain = f" at {units.strain(row.decay_strain, 1)}" if row.decay_strain > 0 else ""
    return within(percent(row.damping_decay), percent(row.damping_decay_interval)) + sign + strain


def kinds(run: Run) -> dict[str, str]:
    return {kind: style_of(word).abbreviation for kind, word in loadings(run).items()}


def cycles_by_step(run: Run) -> dict[tuple[int, int], list[CycleResult]]:
    cycles: dict[tuple[int, int], list[CycleResult]] = {}
    for cycle in run.cycles:
        cycles.setdefault((cycle.stage, cycle.step), []).append(cycle)
    return cycles


def cycle_flags_shown(cycle: CycleResult) -> list[Flag]:
    """A step's first cycle starts from rest, so an open loop is normal there."""
    return [flag for flag in cycle.flags if not (cycle.cycle == 1 and flag.code == Code.OPEN_LOOP)]


def doubts(row: StepResult) -> list[str]:
    """The flags, with the reason for an exclusion."""
    return [f"excluded: {row.excluded}" if flag.code == Code.EXCLUDED else flag for flag in row.flags]


def amendment_notes(run: Run, first: int = 0) -> list[str]:
    """A sentence for each amendment, from the `first` on."""
    return [
        f"Amended on {one.at} by {one.by}: "
        + "; ".join(f"{what} from {old} to {new}" for what, old, new in one.changes)
        + f". Reason: {one.reason}."
        for one in run.amendments[first:]
    ]
