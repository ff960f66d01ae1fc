"""A profile cut into sublayers, each with its G0 and its curves."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.constants import g as GRAVITY

from ..curves.fits import Fit, cautions, fit, misfit_of
from ..curves.models import published
from ..curves.models.equations import MOST_DAMPING, Curve, with_rising_stress
from ..curves.models.regression import Array
from ..errors import InputError
from .profile import MOST_SUBLAYERS, Layer, Profile

STRAINS = np.geomspace(1e-6, 1e-1, 201)
_WATER = 1000.0  # kg/m³
_PER_WAVELENGTH = 5  # sublayers, as pyStrata would cut them


@dataclass(frozen=True)
class Sublayer:
    name: str
    thickness: float
    density: float
    g0: float
    strains: Array
    g_ratio: Array
    damping: Array
    known_to: float  # the largest strain that its curves rest on


@dataclass
class Ground:
    sublayers: list[Sublayer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False


def cut(profile: Profile, folder: Path) -> Ground:
    """Runs are named relative to `folder`."""
    ground, top, weight = Ground(), 0.0, 0.0
    for number, layer in enumerate(profile.layers, 1):
        name = layer.name or f"Layer {number}"
        try:
            middle = _stress(profile, layer, top, weight, 0.5)
            tested = _tested(layer, folder, middle, name, ground) if layer.run else None
            velocity = math.sqrt(_g0(layer, tested, middle) / layer.density)
            count = layer.sublayers or math.ceil(_PER_WAVELENGTH * layer.thickness * profile.max_frequency / velocity)
            if len(ground.sublayers) + count > MOST_SUBLAYERS:
                raise InputError(
                    f"sublayers: the profile has over {MOST_SUBLAYERS}; give fewer, or lower max_frequency"
                )
            for share in (np.arange(count) + 0.5) / count:
                stress = _stress(profile, layer, top, weight, float(share))
                ground.sublayers.append(_sublayer(layer, name, layer.thickness / count, tested, stress))
        except InputError as error:
            raise InputError(f"{profile.origin}: layer[{number}].{error}") from None
        if layer.curves == "shibata clay":
            ground.notes.append(published.SHIBATA_CLAY_WARNING)
        top, weight = top + layer.thickness, weight + layer.density * GRAVITY * layer.thickness
    return ground


def _stress(profile: Profile, layer: Layer, top: float, weight: float, share: float) -> float | None:
    """The effective overburden, part of the way down a layer."""
    if layer.effective_stress is not None or profile.water_table is None:
        return layer.effective_stress
    down = share * layer.thickness
    stress = weight + GRAVITY * (layer.density * down - _WATER * max(top + down - profile.water_table, 0))
    if stress <= 0:
        raise InputError("density: leaves no effective stress under the water table; give the bulk density")
    return float(stress)


def _tested(layer: Layer, folder: Path, stress: float | None, name: str, ground: Ground) -> Fit:
    """The best fit at the tested pressure that is nearest to the layer's."""
    try:
        rankings = fit(folder / (layer.run or ""), layer.model, material=layer.material, section=layer.section)
    except InputError as error:
        raise InputError(f"run: {error}") from None
    fitted = [(ranking.best, ranking) for ranking in rankings if ranking.best]
    if not fitted:
        reasons = " ".join(note for ranking in rankings for note in ranking.notes) or "It has no results."
        raise InputError(f"run: {layer.run} gives no curve; name another. {reasons}")
    if len(fitted) > 1 and stress is None:
        raise InputError("effective_stress: is needed to choose among the run's pressures; add it, or water_table")

    def distance(found: Fit) -> tuple[float, float]:
        pressure = 1e3 * found.state.pressure_kpa
        return abs(math.log(pressure / stress)) if stress and pressure > 0 else math.inf, found.state.stress_ratio

    best, ranking = min(fitted, key=lambda pair: distance(pair[0]))
    if layer.damping is None and not np.isfinite(best.damping_residuals).any():
        raise InputError(f'damping: is missing, and {layer.run} has too little of it to fit; add it, such as "5 %"')
    scaled = stress is not None and best.state.pressure_kpa > 0 and not (layer.vs or layer.g0)
    ground.notes.append(
        f"{name}: the {best.model} fit to {best.state.label}"
        f"{', as the curve of the material' if best.material else ''}"
        f"{', with G0 brought to each depth by the square root of the effective stress' if scaled else ''}."
    )
    ground.notes += [f"{name}: {note}" for note in (*best.state.notes, misfit_of(best).sentence, *cautions(ranking))]
    ground.simulated |= best.state.run.simulated
    return best


def _g0(layer: Layer, tested: Fit | None, stress: float | None) -> float:
    if layer.vs is not None:
        return layer.density * layer.vs**2
    if layer.spt_n is not None:
        return published.yokota_g0(layer.spt_n)
    if layer.g0 is not None:
        return layer.g0
    assert tested is not None
    g0, pressure = 1e6 * tested.g0_mpa, 1e3 * tested.state.pressure_kpa
    return published.at_pressure(g0, pressure, stress) if stress and pressure > 0 else g0


def _published(curves: str, stress: float | None) -> Curve:
    source, soil = curves.split(" ", 1)
    if stress is None:
        raise InputError("effective_stress: is needed by these curves; add it, or the profile's water_table")
    return (published.yokota_curve if source == "yokota" else published.shibata_curve)(soil, stress)


def _sublayer(layer: Layer, name: str, thickness: float, tested: Fit | None, stress: float | None) -> Sublayer:
    ratio, damping, known_to = np.ones_like(STRAINS), np.zeros_like(STRAINS), math.inf
    if layer.curves != "linear":
        curve = tested or _published(layer.curves or "", stress)
        ratio, damping = curve.g_ratio(STRAINS), curve.damping(STRAINS)
        ratio = with_rising_stress(STRAINS, ratio) if tested else ratio
        known_to = tested.measured_strains[1] if tested else published.YOKOTA_STRAINS[1]
    if layer.damping is not None:
        damping = np.full_like(STRAINS, layer.damping)
    usable = np.cumprod(damping < MOST_DAMPING).astype(bool)
    if usable.sum() < 2:
        raise InputError(f"damping: the fit gives over {MOST_DAMPING:.0%} at small strain; check the run's units")
    known_to = known_to if usable.all() else min(known_to, STRAINS[usable][-1])
    g0 = _g0(layer, tested, stress)
    return Sublayer(name, thickness, layer.density, g0, STRAINS[usable], ratio[usable], damping[usable], known_to)
