"""Fitted curves for ground response programs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import tomlkit

from ...curves import Ranking, fit
from ...curves.fits import cautions, misfit_of
from ...curves.models.equations import MOST_DAMPING, Table, with_rising_stress
from ...curves.models.misfit import Misfit
from ...curves.models.regression import Array
from ...errors import InputError
from ...runs.run import Run
from ..files import software, warning
from ..fonts import as_ascii

_POINTS = 17  # four to a decade; SHAKE takes 20 at most
_SHAKE_MATERIALS, _SHAKE_TITLE = 13, 66


@dataclass(frozen=True)
class DesignCurve:
    name: str
    simulated: bool
    origin: str
    measured: tuple[float, float]  # the least and the greatest strain
    strain: Array
    g_ratio: Array
    damping: Array
    misfit: Misfit  # of this table, and not of the fit that it was drawn from


def design_curves(rankings: Sequence[Ranking], notes: list[str]) -> list[DesignCurve]:
    """One for each stress state that has a fit. `notes` is told its distance from the points, and more."""
    found: list[DesignCurve] = []
    for ranking in rankings:
        state, best = ranking.state, ranking.best
        notes += [f"{state.label}: {note}" for note in state.notes]
        if best is None:
            notes.append(f"{state.label}: no curve ({next(iter(ranking.not_fitted.values()))}).")
            continue
        least, most = best.measured_strains
        strain = np.geomspace(1e-6, _last_strain(most), _POINTS)
        # The programs' complex modulus has no meaning beyond this damping.
        usable = strain[np.cumprod(best.damping(strain) < MOST_DAMPING).astype(bool)]
        if len(usable) < 2 or not np.isfinite(best.damping_residuals).any():
            notes.append(f"{state.label}: no curve, since {best.model} gives no usable damping.")
            continue
        if len(usable) < _POINTS:
            strain = np.geomspace(usable[0], usable[-1], _POINTS)
            notes.append(f"{state.label}: the curve ends at {usable[-1]:.1e}, before h passes {MOST_DAMPING:.0%}.")
        table = Table(strain, with_rising_stress(strain, best.g_ratio(strain)), best.damping(strain))
        if len(raised := strain[table.g_ratios > 1.001 * best.g_ratio(strain)]):
            notes.append(f"{state.label}: from {raised[0]:.1e} on, G/G0 is raised so that the stress does not fall.")
        misfit = misfit_of(best, table)
        origin = (
            f"{best.model} fit with G0 = {best.g0_mpa:.4g} MPa, to points from strain {least:.1e} "
            f"to {most:.1e}; any more is extrapolated"
        )
        notes.append(f"{state.label}: curve {len(found) + 1} is the {origin}.")
        notes += [f"{state.label}: {note}" for note in (misfit.sentence, *cautions(ranking))]
        name = f"{len(found) + 1}. {state.label}"
        found.append(
            DesignCurve(
                name, state.run.simulated, origin, (least, most), strain, table.g_ratios, table.dampings, misfit
            )
        )
    return found


def _last_strain(measured: float) -> float:
    """1e-2, or beyond that the largest measured, rounded up to two figures."""
    unit = 10.0 ** (math.floor(math.log10(measured)) - 1)
    return 1e-2 if measured < 1.02e-2 else unit * math.ceil(measured / unit - 1e-6)


def render(runs: Sequence[Run], notes: list[str], model: str | None, material: bool | None, form: str) -> bytes:
    curves = design_curves(fit(runs, model, material=material), notes)
    if not curves:
        lead = f"{runs[0].path}: gives no curve of G and h; export its points as xlsx, or try another --model"
        raise InputError("\n".join([lead, *notes]))
    if form == "shake":
        return _text(_shake(curves, notes))
    remarks = list(filter(None, [warning(runs), f"Written by {software()}.", *notes]))
    if form == "pystrata":
        return _pystrata(curves, remarks)
    if form == "strata":  # only a person reads its remarks
        return _text([*(f"# {remark}" for remark in remarks), *_strata(curves)])
    return _text([*(f"# {as_ascii(remark, notes)}" for remark in remarks), *_pyseismosoil(curves)])


def _text(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _tabbed(*columns: Array) -> list[str]:
    return ["\t".join(f"{value:.6g}" for value in row) for row in zip(*columns, strict=True)]


def _pystrata(curves: Sequence[DesignCurve], remarks: list[str]) -> bytes:
    """Laid out as pyStrata's own library of curves, in ratios."""

    def table(curve: DesignCurve, values: Array) -> dict[str, list[float]]:
        return {key: [float(f"{x:.6g}") for x in xs] for key, xs in (("strains", curve.strain), ("values", values))}

    models = [
        {"name": c.name, "origin": c.origin, "measured_strains": [float(f"{x:.3g}") for x in c.measured]}
        | {"mod_reduc": table(c, c.g_ratio), "damping": table(c, c.damping)}
        for c in curves
    ]
    document = tomlkit.document()
    document["notes"] = tomlkit.item(remarks).multiline(True)
    document["models"] = models
    return _text([tomlkit.dumps(document)])


def _strata(curves: Sequence[DesignCurve]) -> Iterator[str]:
    """Blocks to paste into its tables of two columns."""
    for curve in curves:
        least, most = curve.measured
        for head, values in (("G/Gmax", curve.g_ratio), ("Damping (%)", 100 * curve.damping)):
            yield ""
            yield f"# Measured from {100 * least:.3g} % to {100 * most:.3g} % of strain, and extrapolated beyond"
            yield f"# {curve.name}"
            yield f"# Strain (%)\t{head}"
            yield from _tabbed(100 * curve.strain, values)


def _pyseismosoil(curves: Sequence[DesignCurve]) -> Iterator[str]:
    yield "# Four columns for each curve: strain (%), G/Gmax, strain (%), damping (%)"
    yield from _tabbed(*(x for c in curves for x in (100 * c.strain, c.g_ratio, 100 * c.strain, 100 * c.damping)))


def _shake(curves: Sequence[DesignCurve], notes: list[str]) -> Iterator[str]:
    """Option 1 of SHAKE91's input, in its fixed columns."""
    if len(curves) > _SHAKE_MATERIALS:
        raise InputError(f"shake: takes {_SHAKE_MATERIALS} materials, and these runs give {len(curves)}; name fewer")
    # It takes no comments, but its first line is a free title.
    g, h = max(c.misfit.most_g_ratio for c in curves), max(c.misfit.most_damping for c in curves)
    word = "MISSES" if any(curve.misfit.worst > 1 for curve in curves) else "misfit"
    heading = f"Option 1 - dynamic soil properties, from {software()}; {word} {g:.3f}, h {100 * h:.2f}%"
    yield from (heading, f"{1:5d}", f"{len(curves):5d}")
    for curve in curves:
        for head, values in (("G/Gmax", curve.g_ratio), ("Damping", 100 * curve.damping)):
            mark, end = "SIMULATED " if curve.simulated else "", f"extrapolated >{100 * curve.measured[1]:.2g}%"
            title = f" {mark}{head} {end} {as_ascii(curve.name, notes)}"
            if len(title) > _SHAKE_TITLE:
                notes.append(f"SHAKE's titles hold {_SHAKE_TITLE} characters, so that of {curve.name} is cut short.")
            yield f"{len(values):5d}{title[:_SHAKE_TITLE]}"
            for numbers in (100 * curve.strain, values):
                yield from ("".join(f"{x:10.6f}" for x in numbers[n : n + 8]) for n in range(0, len(numbers), 8))
    yield "".join(f"{n:5d}" for n in (len(curves), *range(1, len(curves) + 1)))
