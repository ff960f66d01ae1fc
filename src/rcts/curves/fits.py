"""The models fitted to each stress state of a run, and ranked."""

# Its functions use Fit's private names, which keeps those off the public surface.
# ruff: noqa: SLF001

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..runs.results import StepResult
from . import section as sections
from .models import selection
from .models.equations import MODEL_NAMES, MODELS, SHIBATA, SHIBATA_EFFECTIVE, SMOOTH, Shape
from .models.fitting import Fitted, Fitter
from .models.misfit import G_RATIO_LIMIT, Misfit, damping_limit
from .models.points import Points, gaps
from .models.published import G0_STRAIN, SHIBATA_EXPONENTS
from .models.rate_effect import USUAL_RISE, RateEffect
from .models.regression import Array, Constant, NotFitted, rms
from .models.smooth import fit_smooth
from .options import choice
from .states import Runs, StressState, opened, stress_states

_LAST_STRAIN = 1e-2  # to which a design curve is carried
_NEAR_G0 = 1.5  # times the strain at which published relations give G0
_TIE = 1e-3  # in Akaike's criterion; Shibata's curve is Hardin and Drnevich's under other names


@dataclass(frozen=True)
class Fit:
    """One model fitted to one stress state. Residuals are in the order of `state.points`."""

    state: StressState = field(repr=False)
    model: str
    rank: int
    material: bool
    constants: dict[str, Constant]
    g_residuals: Array = field(repr=False)  # measured over fitted, less one
    damping_residuals: Array = field(repr=False)  # measured less fitted
    _curve: Shape = field(repr=False)
    _points: Points = field(repr=False)

    @property
    def g0_mpa(self) -> float:
        return self.constants["g0_mpa"].value

    @property
    def frequency_hz(self) -> float:
        """At which its G0 holds."""
        return self.state.frequency_hz

    @property
    def rate_effect(self) -> RateEffect | None:
        return self.state.rate_effect

    @property
    def measured_strains(self) -> tuple[float, float]:
        """The least and the greatest. Beyond them the curve is extrapolated."""
        strains = self.state.column("strain")
        return float(strains.min()), float(strains.max())

    @property
    def g_rms(self) -> float:
        return rms(self.g_residuals)

    @property
    def damping_rms(self) -> float:
        return rms(self.damping_residuals)

    @property
    def g_ratio_misfit(self) -> float:
        """The furthest that any point is from the curve, in G/G0."""
        return misfit_of(self).most_g_ratio

    @property
    def damping_misfit(self) -> float:
        """The same in h, as a ratio."""
        return misfit_of(self).most_damping

    @property
    def follows(self) -> bool:
        """Whether every point is within 0.03 in G/G0, and within 15 % or 0.002 in h."""
        return misfit_of(self).worst <= 1

    def g_ratio(self, strain: ArrayLike) -> Array:
        return self._curve.g_ratio(strain)

    def g_mpa(self, strain: ArrayLike) -> Array:
        return self.g0_mpa * self.g_ratio(strain)

    def damping(self, strain: ArrayLike) -> Array:
        """NaN if the points had too little damping to fit."""
        return self._curve.damping(strain)

    def corrected(self, rows: Sequence[StepResult]) -> tuple[Array, Array]:
        """The G/G0 and h of measured rows, with the frequency's and the section's effects taken out as in this fit."""
        points = self.state.at_one_frequency(rows, material=self.material)
        ratio = points.g / (1e6 * self.g0_mpa) * self.g_ratio(points.strain) / points.modulus_ratio(self._curve)
        measured = np.array([row.damping for row in rows])
        return ratio, measured + np.nan_to_num(self.damping(points.strain) - points.damping_on(self._curve))

    def expected(self) -> Iterator[tuple[Array, Array]]:
        """For each kind of test, strains and the G in MPa that it would measure on this curve."""
        for kind in dict.fromkeys(row.kind for row in self.state.points):
            rows = sorted((row for row in self.state.points if row.kind == kind), key=lambda row: row.strain)
            along = np.geomspace(rows[0].strain, rows[-1].strain, 40)
            hertz = np.interp(along, [row.strain for row in rows], [row.frequency_hz for row in rows])
            drawn = [replace(rows[0], strain=x, g_mpa=1.0, frequency_hz=f) for x, f in zip(along, hertz, strict=True)]
            points = self.state.at_one_frequency(drawn, material=self.material)
            yield along, self.g0_mpa * points.modulus_ratio(self._curve) / (points.g / 1e6)


@dataclass(frozen=True)
class Ranking:
    """The fits to one stress state, best first, and the reason for each model that was not fitted."""

    state: StressState
    fits: tuple[Fit, ...]
    not_fitted: dict[str, str]

    @property
    def best(self) -> Fit | None:
        """The design curve. The effective-stress form is passed over, since it needs the pore pressure as well."""
        plain = [found for found in self.fits if found.model != SHIBATA_EFFECTIVE.name]
        return next(iter(plain or self.fits), None)

    @property
    def notes(self) -> list[str]:
        reasons: dict[str, list[str]] = {}
        for name, why in self.not_fitted.items():
            reasons.setdefault(why, []).append(name)
        notes = [*self.state.notes, *(f"Not fitted ({', '.join(names)}): {why}." for why, names in reasons.items())]
        if (best := self.best) is None:
            return notes
        return [*notes, misfit_of(best).sentence, *cautions(self)]


def misfit_of(found: Fit, curve: Shape | None = None) -> Misfit:
    """Of the fit itself, or of a `curve` that stands for it, such as an exported table."""
    fitted, points = found._curve, found._points
    misfit = Misfit.of(fitted, 1e6 * found.g0_mpa, points)
    if curve is None:
        return misfit
    # Averaging a table over the section would read it beyond its end, so the points keep the fit's correction.
    strain = points.strain / points.reference
    return replace(
        misfit,
        g_ratio=misfit.g_ratio + points.stiffness * (fitted.g_ratio(strain) - curve.g_ratio(strain)),
        damping=misfit.damping + fitted.damping(strain) - curve.damping(strain),
    )


def cautions(ranking: Ranking) -> list[str]:
    """What else a designer must know of the best curve, beside its distance from the points."""
    found = ranking.best
    assert found is not None
    strains, notes = found.state.column("strain"), []
    least, most = strains.min(), strains.max()
    if found.g_ratio(most) > 0.5:
        notes.append(f"The points end at {most:.1e}, before G has halved: the rest is extrapolated.")
    if found.g_ratio(least) < 0.9:
        notes.append(f"The points begin at {least:.1e}, where G has already fallen: G0 is extrapolated.")
    g0 = found.constants["g0_mpa"]
    if (uncertainty := (g0.high - g0.low) / (2 * g0.value)) > G_RATIO_LIMIT:
        notes.append(f"The points fix G0 only to ± {100 * uncertainty:.1f} %, and every G/G0 has that uncertainty.")
    if not np.isfinite(found.damping_residuals).any():
        notes.append("Damping was not fitted: it needs h at 4 different strains.")
    return [*notes, *unmeasured_stretches(found), *lost_floor(found), *rival(ranking), *basis(found)]


def basis(found: Fit) -> list[str]:
    """Whose curve it is, and at which frequency it holds."""
    notes = []
    if found.material:
        notes.append(
            "It is the material's curve: the points, which are averages over the section, are corrected to it."
        )
    elif sections.is_averaged(found.state.run):
        notes.append("It is the section's average, as was asked for. The material itself softens at larger strains.")
    if math.isfinite(found.frequency_hz):
        notes.append(f"Its G0 holds at {found.frequency_hz:.3g} Hz.")
    return notes + (rate_notes(found.rate_effect) if found.rate_effect else [])


def rate_notes(rate: RateEffect) -> list[str]:
    factor, rise = rate.factor, rate.rise_per_decade
    notes = [
        f"Resonance and torsion have the same G/G0, but each has its own G0. G at {rate.resonant_hz:.3g} Hz is "
        f"{factor.value:.3f} times that at {rate.torsion_hz:.3g} Hz (95 % interval {factor.low:.3f} to "
        f"{factor.high:.3f}), a rise of {100 * rise.value:z.1f} % for each decade of frequency "
        f"({100 * rise.low:z.1f} to {100 * rise.high:z.1f} %)."
    ]
    if not rate.overlap:
        notes.append(
            "The two tests do not overlap in strain, so that factor assumes a hyperbola across the gap, and a rise "
            f"of 0 to {200 * USUAL_RISE:g} % a decade."
        )
    if factor.high < 1:
        notes.append("Soil is not softer when it is shaken faster, so check the rig's calibration.")
    return notes


def rival(ranking: Ranking) -> list[str]:
    """Models that agree at the points may differ beyond them, and the points cannot show which is right."""
    best, at = ranking.best, _LAST_STRAIN
    others = (one for one in ranking.fits if one is not best and one.model != SHIBATA_EFFECTIVE.name and one.follows)
    if best is None or best.state.column("strain").max() > at / 2 or (other := next(others, None)) is None:
        return []
    (g, h), (other_g, other_h) = ((one.g_ratio(at), one.damping(at)) for one in (best, other))
    apart = [f"G/G0 of {other_g:.2f} against {g:.2f}"] if abs(other_g - g) > G_RATIO_LIMIT else []
    if abs(other_h - h) > damping_limit(h):
        apart.append(f"h of {100 * other_h:.1f} % against {100 * h:.1f} %")
    lead = f"Beyond the measured strains the curve is uncertain. Another model, {other.model}, fits about as well"
    return [f"{lead}, but at 1e-2 it gives {', and '.join(apart)}."] if apart else []


def unmeasured_stretches(found: Fit) -> list[str]:
    return [
        f"No point lies between {low:.1e} and {high:.1e}, where G falls: the curve there is interpolated."
        for low, high in gaps(found.state.column("strain"), found.state.column("g_mpa"))
    ]


def lost_floor(found: Fit) -> list[str]:
    lowest, measured = found.damping(G0_STRAIN), np.fmin.reduce(found.state.column("damping"))
    if not lowest < measured / 2:
        return []
    return [f"The curve's h falls to {100 * lowest:.3f} % at 1e-6, and the least measured is {100 * measured:.3f} %."]


def fit(
    runs: Runs,
    model: str | None = None,
    *,
    material: bool | None = None,
    section: bool = False,
    flagged: bool = False,
) -> list[Ranking]:
    """Fit every model, or one, to each stress state of a run or of several.

    Where no model follows the points, a smooth curve through them comes first. A curve is the material's wherever the
    section is known; `material=True` insists on that, and `section=True` gives the section's average.
    `flagged` takes in points whose flags would keep them out.
    """
    name, material = None if model is None else choice("model", model, MODEL_NAMES), sections.choose(material, section)
    return [
        rank(state, name, sections.is_averaged(run) if material is None else material)
        for run in opened(runs)
        for state in stress_states(run, flagged)
    ]


def rank(state: StressState, name: str | None = None, material: bool = False) -> Ranking:
    if state.only_g0:
        return Ranking(state, (), dict.fromkeys([name] if name else MODELS, "only G0 was read at this pressure"))
    points = state.at_one_frequency(state.points, material=material)
    fitter, not_fitted = Fitter(points), {}
    found: dict[str, Fitted] = {}
    for one in [name] if name else MODELS:
        try:
            if one in (SHIBATA.name, SHIBATA_EFFECTIVE.name) and not points.pressure > 0:
                raise NotFitted("this model needs the consolidation pressure, and the run has none")
            if one == SHIBATA_EFFECTIVE.name:
                found[one] = Fitter(_weakened(points, state)).fit(SHIBATA_EFFECTIVE)
            else:
                found[one] = fit_smooth(points).fitted if one == SMOOTH else fitter.fit(MODELS[one])
        except NotFitted as why:
            not_fitted[one] = str(why)
    good = set(found)
    if name is None:
        good, smooth = _following(found, points)
        if smooth:
            found[SMOOTH] = smooth

    def preference(one: str) -> int:
        return 0 if one in good else 1 if one == SMOOTH else 2

    def is_ahead(one: str, other: str) -> bool:
        if preference(one) != preference(other):
            return preference(one) < preference(other)
        return found[one].score < found[other].score - _TIE

    fits = [
        Fit(
            state,
            one,
            1 + sum(is_ahead(other, one) for other in found),
            material,
            fitted.constants,
            fitted.g_residuals,
            fitted.damping_residuals,
            fitted.curve,
            fitted.points,
        )
        for one, fitted in found.items()
    ]
    return Ranking(state, tuple(sorted(fits, key=lambda one: one.rank)), not_fitted)


def _following(found: dict[str, Fitted], points: Points) -> tuple[set[str], Fitted | None]:
    """The models that follow the points; and the smooth curve, if none of them can be the design curve."""
    good = {name for name, fitted in found.items() if selection.is_close(fitted)}
    plain = sorted(found.keys() - {SHIBATA_EFFECTIVE.name}, key=lambda name: found[name].score)
    if plain and plain[0] in good:
        return good, None
    try:
        smooth = fit_smooth(points)
    except NotFitted:
        return good, None
    good |= {name for name, fitted in found.items() if selection.is_as_good(fitted, smooth)}
    # Points that fix no model, and that no smooth curve can follow in G, are only scatter.
    scatter = not plain and smooth.fitted.misfit.g_shares.max() > 1
    return good, None if scatter or good.intersection(plain) else smooth.fitted


def modulus_at(state: StressState, strain: float) -> tuple[float, bool]:
    """G in MPa, and whether a fit had to carry it down from the points. Nothing is carried up beyond them."""
    if strain == G0_STRAIN and (step := state.g0_step) and step.strain < _NEAR_G0 * strain:
        return step.g_mpa, False
    g = state.measured("g_mpa", strain)
    if math.isfinite(g) or not state.points or strain > state.column("strain").min():
        return g, False
    best = rank(state).best
    return (float(best.g_mpa(strain)), True) if best else (g, False)


def _weakened(points: Points, state: StressState) -> Points:
    pore, specimen = state.column("pore_pressure_kpa"), state.run.specimen
    if not np.isfinite(pore).all():
        raise NotFitted("it needs the pore pressure at every point")
    if not specimen or specimen.group is None:
        raise NotFitted("its exponents need a sand or a clay, by the specimen's soil_class or test_as")
    effective = state.column("effective_stress_kpa")
    if not np.isfinite(effective).all():
        effective = state.pressure_kpa - (pore - pore[0])
    if not (effective > 0).all():
        raise NotFitted("the effective stress fell to zero; exclude those points")
    m, n = SHIBATA_EXPONENTS[specimen.group]
    left = effective / state.pressure_kpa
    return replace(points, stiffness=left**m, reference=left ** (n - m))
