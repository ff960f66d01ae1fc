"""Published relations applied to a soil: compared with its test, or as an estimate when it has not been tested."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..inputs.specimen import PLASTICITY_INDEX
from ..inputs.units import Quantity
from . import options
from .fits import modulus_at
from .models import published
from .models.equations import Shape
from .models.published import (
    DARENDELI_CYCLES,
    DARENDELI_FREQUENCY,
    G0_STRAIN,
    VUCETIC_DOBRY_INDICES,
    Darendeli,
    vucetic_dobry,
)
from .options import Value, quantity
from .states import Runs, StressState, opened, stress_states

_OCR = Quantity("", "2", 1, 100)
_STRAINS = (1e-5, 1e-4, 1e-3, 1e-2)
DARENDELI, VUCETIC_DOBRY = "Darendeli", "Vucetic and Dobry"
NO_BLOW_COUNT = "the relation between blow count and G0 is known here for alluvial sand only"


@dataclass(frozen=True)
class Comparison:
    """A measured value beside a published one. `note` says if the relation is out of its range, or lacks an input."""

    state: StressState
    relation: str
    quantity: str  # "g_mpa", "g_ratio" or "damping"
    strain: float
    measured: float
    expected: float
    note: str

    @property
    def ratio(self) -> float:
        return self.measured / self.expected


def compare(
    runs: Runs,
    *,
    soil_class: str | None = None,
    vs: str | None = None,
    ocr: Value = 1,
    plasticity_index: Value | None = None,
    flagged: bool = False,
) -> list[Comparison]:
    """Set each stress state beside the published curves, the small-strain relations and, if it is given, a field `vs`.

    The curves are Yokota's, Darendeli's, and Vucetic and Dobry's. `plasticity_index` is by default the specimen's.
    """
    named = None if soil_class is None else options.choice("soil class", soil_class, published.YOKOTA_CLASSES)
    velocity = None if vs is None else quantity("vs", options.VELOCITY, vs)
    overconsolidation = quantity("ocr", _OCR, ocr)
    given = None if plasticity_index is None else quantity("plasticity index", PLASTICITY_INDEX, plasticity_index)
    if given is not None and 0 < given < 1:
        raise InputError("plasticity index: is under 1; write it as a plain number with no per cent sign, like 30")
    rows: list[Comparison] = []
    for state in (state for run in opened(runs) for state in stress_states(run, flagged)):
        specimen = state.run.specimen
        plasticity = specimen.plasticity_index if specimen and given is None else given
        if plasticity is None and overconsolidation > 1:
            raise InputError("ocr: its effect depends on the plasticity index; give that too (0 for a sand)")
        words = set(re.findall(r"[a-z]+", (specimen.soil_class or "").lower())) if specimen else set()
        group = named.split()[1] if named else specimen.group if specimen else None
        name = named or next((f"{age} {group}" for age in ("alluvial", "diluvial") if group and age in words), None)
        moduli = {strain: modulus_at(state, strain) for strain in (G0_STRAIN, 1e-4)}
        rows += _yokota(state, name, moduli[G0_STRAIN][0])
        rows += _by_plasticity(state, plasticity, group, overconsolidation, moduli[G0_STRAIN][0])
        relations = [*_small_strain(state, group, overconsolidation, plasticity or 0)]
        relations += [_field(state, velocity)] if velocity else []
        for relation, strain, expected, doubts in relations:
            g, extrapolated = moduli[strain]
            if extrapolated:
                doubts.append("G is from the best fit")
            if math.isnan(g):
                doubts.append("the points do not reach this strain")
            rows.append(Comparison(state, relation, "g_mpa", strain, g, expected / 1e6, "; ".join(doubts)))
        rows += _damping(state, group)
    return rows


def _lacking(state: StressState, relation: str, needed: str) -> Comparison:
    return Comparison(state, relation, "g_ratio", math.nan, math.nan, math.nan, f"needs {needed}")


def _yokota(state: StressState, name: str | None, g0: float) -> Iterator[Comparison]:
    if name is None or not state.pressure_kpa > 0:
        needed = "the consolidation pressure" if name else 'a soil class, such as "alluvial sand"'
        yield _lacking(state, "Yokota", needed)
        return
    curve = published.yokota_curve(name, 1e3 * state.pressure_kpa)
    note = "outside its range: for isotropic consolidation" if state.stress_ratio > 1 else ""
    yield from _beside(state, f"Yokota, {name}", curve, g0, _STRAINS, note)


def _by_plasticity(
    state: StressState, plasticity: float | None, group: str | None, ocr: float, g0: float
) -> Iterator[Comparison]:
    if plasticity is None and group != "sand":
        yield from (_lacking(state, relation, "the plasticity index") for relation in (DARENDELI, VUCETIC_DOBRY))
        return
    index, strains = plasticity or 0.0, (G0_STRAIN, *_STRAINS)
    assumed = ["a sand is taken to have no plasticity"] if plasticity is None else []
    if state.pressure_kpa > 0:
        curve = Darendeli(1e3 * state.pressure_kpa, index, ocr)
        note = "; ".join([f"for OCR {ocr:g}, {DARENDELI_FREQUENCY:g} Hz and {DARENDELI_CYCLES} cycles", *assumed])
        yield from _beside(state, f"{DARENDELI}, PI {index:g}", curve, g0, strains, note)
    else:
        yield _lacking(state, DARENDELI, "the consolidation pressure")
    if index > VUCETIC_DOBRY_INDICES[-1]:
        yield _lacking(state, VUCETIC_DOBRY, f"a plasticity index of at most {VUCETIC_DOBRY_INDICES[-1]}")
    else:
        yield from _beside(state, f"{VUCETIC_DOBRY}, PI {index:g}", vucetic_dobry(index), g0, strains, "".join(assumed))


def _beside(
    state: StressState, relation: str, curve: Shape, g0: float, strains: tuple[float, ...], note: str
) -> Iterator[Comparison]:
    for what, column, scale, on_curve in (
        ("g_ratio", "g_mpa", g0, curve.g_ratio),
        ("damping", "damping", 1, curve.damping),
    ):
        for strain in strains:
            if what == "g_ratio" and strain == G0_STRAIN:  # it is 1 by its definition
                continue
            if math.isfinite(measured := state.measured(column, strain) / scale):
                yield Comparison(state, relation, what, strain, measured, float(on_curve(strain)), note)


def _small_strain(
    state: StressState, group: str | None, ocr: float, plasticity: float
) -> Iterator[tuple[str, float, float, list[str]]]:
    e, p = state.void_ratio, 1e3 * state.pressure_kpa if state.pressure_kpa > 0 else math.nan
    needed = {"the void ratio": e, "the consolidation pressure": p}
    lacking = [f"needs {name}" for name, value in needed.items() if math.isnan(value)]
    for name, strain, g, doubts in (
        ("Hardin, round sand", 1e-4, published.hardin_round(e, p), []),
        ("Hardin, angular sand", G0_STRAIN, published.hardin_angular(e, p), []),
        ("Kuribayashi", G0_STRAIN, published.kuribayashi(e, p), _outside(p, published.KURIBAYASHI_PRESSURES)),
    ):
        loose = ["outside its range: the void ratio is too high"] if math.isnan(g) and not lacking else []
        yield name, strain, g, [*lacking] or [*_for_sand(group), *doubts, *loose]
    yield f"Hardin 1978, OCR {ocr:g}", G0_STRAIN, published.hardin_1978(e, p, ocr, plasticity), [*lacking]


def _field(state: StressState, velocity: float) -> tuple[str, float, float, list[str]]:
    specimen, density = state.run.specimen, state.density
    doubts = ["needs the specimen's density"] if math.isnan(density) else []
    in_situ = specimen.effective_stress if specimen else None
    if in_situ and abs(1e3 * state.pressure_kpa / in_situ - 1) > 0.05:
        doubts.append(f"tested away from the in-situ stress, {in_situ / 1e3:.0f} kPa")
    return "Field, ρ·Vs²", G0_STRAIN, density * velocity**2, doubts


def _damping(state: StressState, group: str | None) -> Iterator[Comparison]:
    if not (p := 1e3 * state.pressure_kpa) > 0:
        return
    note = "; ".join(
        [
            "measured minus expected is the soil's additional damping, Δh",
            *_for_sand(group),
            *_outside(p, published.HARDIN_DAMPING_PRESSURES),
        ]
    )
    for strain in (1e-6, 1e-5, 1e-4):
        if math.isfinite(h := state.measured("damping", strain)):
            yield Comparison(state, "Hardin's damping", "damping", strain, h, published.hardin_damping(strain, p), note)


def _for_sand(group: str | None) -> list[str]:
    return {"sand": [], "clay": ["outside its range: for sand"]}.get(group or "", ["holds for sand only"])


def _outside(pressure: float, bounds: tuple[float, float]) -> list[str]:
    inside = 0.999 * bounds[0] <= pressure <= 1.001 * bounds[1]
    return [] if inside else [f"outside its range: {bounds[0] / 1e3:.0f} to {bounds[1] / 1e3:.0f} kPa"]


@dataclass(frozen=True)
class Estimate:
    """G and h at one strain, from Yokota's recommended curve."""

    soil_class: str
    stress_kpa: float
    alpha: float
    beta: float
    strain: float
    g_ratio: float
    g0_mpa: float
    g_mpa: float
    damping: float
    notes: tuple[str, ...]


def estimate(
    soil_class: str,
    stress: str,
    *,
    spt_n: Value | None = None,
    g0: str | None = None,
    vs: str | None = None,
    density: str | None = None,
    strain: Value | None = None,
) -> list[Estimate]:
    """One estimate at `strain`, or else the whole curve. G0 comes from `spt_n`, from `g0`, or from `vs` and `density`.

    `stress` is the effective overburden. Quantities carry units, as in a file.
    """
    name = options.choice("soil class", soil_class, published.YOKOTA_CLASSES)
    overburden = quantity("stress", options.STRESS, stress)
    if sum(given is not None for given in (spt_n, g0, vs)) != 1:
        raise InputError("Give one of the blow count (--spt-n), G0 (--g0), and Vs (--vs, with --density).")
    if (vs is None) != (density is None):
        raise InputError('Vs and density go together, as in --vs "180 m/s" --density "1900 kg/m3".')
    if vs is not None and density is not None:
        modulus = quantity("density", options.DENSITY, density) * quantity("vs", options.VELOCITY, vs) ** 2
    elif g0 is not None:
        modulus = quantity("g0", options.MODULUS, g0)
    elif spt_n is not None and name == "alluvial sand":
        modulus = published.yokota_g0(quantity("spt-n", options.BLOW_COUNT, spt_n))
    else:
        raise InputError(f"spt-n: {NO_BLOW_COUNT}; for {name} give --g0, or --vs with --density")
    least, most = published.YOKOTA_STRAINS
    strains = np.geomspace(least, most, 17).tolist() if strain is None else [quantity("strain", options.STRAIN, strain)]
    outside = f"This strain is outside the range of Yokota's tests, {least:g} to {most:g}."
    curve = published.yokota_curve(name, overburden)
    return [
        Estimate(
            name,
            overburden / 1e3,
            *published.yokota_constants(name, overburden),
            strain=at,
            g_ratio=float(curve.g_ratio(at)),
            g0_mpa=modulus / 1e6,
            g_mpa=float(curve.g_ratio(at)) * modulus / 1e6,
            damping=float(curve.damping(at)),
            notes=() if least <= at <= most else (outside,),
        )
        for at in strains
    ]
