"""Calibrating the bender elements with their tips touching, and the head in flexure on bars of several lengths."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ..analysis.arrival import Arrival, pick, upside_down
from ..analysis.beam import Cantilever
from ..analysis.flexure import Ringing
from ..analysis.geometry import Geometry
from ..analysis.record import Array
from ..bench.bench import Bench
from ..bench.benders import refuse_slow, shoot
from ..errors import RunFailed
from ..inputs.attachments import Flexure
from ..inputs.kit import AddedMass, Bar, Kit
from ..methods.bender.reading import SHOTS, trace_of
from ..methods.flexure.bursts import measure
from ..methods.steps import Skipped

Mounting = tuple[Bar, AddedMass | None]

_FREQUENCIES, _SECONDS = (5e3, 10e3, 20e3, 40e3), 0.002
_BAR_STRAIN = 2e-5
# 95 % half-widths: of a bar's frequency, and of a metal's modulus. The rig file's own values count for little.
_FREQUENCY_ERROR, _MODULUS_ERROR = 0.002, 0.04
_FIRST_ERRORS = np.array([1.0, 0.1, 2.0, 3e-4])  # of ln mass, the offset, ln rocking inertia, the base's compliance
_SPECIMEN, _ITS_MODULUS = Geometry(0.025, 0.0, 0.1, 0.37), 2e8  # on which the uncertainty in E is stated


def touch(bench: Bench, wave: str) -> tuple[Arrival, bool]:
    """The delay, and whether the polarity is reversed."""
    refuse_slow(bench.rig, bench)
    bench.ask("mount", {"bar": None, "touching": True}, "Hold the two bender tips together, lined up as in a test.")
    records = [bench.logbook.records.load(shoot(bench, wave, each, SHOTS, _SECONDS)) for each in _FREQUENCIES]
    traces = list(filter(None, (trace_of(record, bench.rig, touching=True) for record in records)))
    upright, turned = pick(traces, None), pick([*map(upside_down, traces)], None)
    if math.isnan(upright.time) or any(record.clipped for record in records):
        raise RunFailed("The receiver's signal is missing or clipped. Check its wiring, and benders.amplitude.")
    return (turned, True) if turned.misfit < upright.misfit else (upright, False)


def mountings(kit: Kit) -> list[Mounting]:
    """The reference bar comes last."""
    bars = [*kit.flexure_bars, *kit.bars[1:], kit.bars[0]]
    return [*((bar, None) for bar in bars), *((kit.bars[0], added) for added in kit.added_masses)]


def title(mounting: Mounting) -> str:
    bar, added = mounting
    return f'"{bar.name}"' + (f", with {added.mass:g} kg at {1e3 * added.height:g} mm above it" if added else "")


def bend(bench: Bench, mounting: Mounting) -> Ringing:
    assert bench.rig.flexure is not None
    (bar, added), keys = mounting, ("diameter", "height", "shear_modulus", "density", "damping", "poisson_ratio")
    position: dict[str, Any] = {"bar": {key: getattr(bar, key) for key in keys}}
    position |= {"mass": [added.mass, added.height]} if added else {}
    bench.ask("mount", position, f"Mount the bar {title(mounting)}, with nothing else on the head.")
    try:
        return measure(bench, _beam(bench.rig.flexure, mounting), _young(bar), _BAR_STRAIN)[1]
    except Skipped as reason:
        raise RunFailed(f"The bar could not be bent: {reason}.") from None


def fit_head(head: Flexure, found: Mapping[Mounting, Ringing]) -> tuple[Flexure, float, Array]:
    """The head, the 95 % uncertainty that it leaves in a specimen's E, and each frequency's error as a share."""
    metals = list(dict.fromkeys(bar.shear_modulus for bar, _ in found))
    first = np.array([math.log(head.mass), head.offset, math.log(head.rocking_inertia), 0.0, *np.zeros(len(metals))])
    widths = np.append(_FIRST_ERRORS, [_MODULUS_ERROR] * len(metals))

    def head_of(x: Array) -> Flexure:
        values = {"mass": math.exp(x[0]), "offset": x[1], "rocking_inertia": math.exp(x[2])}
        return head.model_copy(update=values | {"base_stiffness": 1 / max(x[3], 1e-9)})

    def misfit(scaled: Array) -> Array:
        x = first + widths * scaled
        errors = [
            _beam(head_of(x), one).frequency(_young(one[0]) * (1 + x[4 + metals.index(one[0].shear_modulus)]))
            / ringing.frequency
            - 1
            for one, ringing in found.items()
        ]
        return np.append(np.array(errors) / _FREQUENCY_ERROR, scaled)

    lowest = np.where(np.arange(len(first)) == 3, 0.0, -3.0)
    fit = least_squares(misfit, np.where(lowest, 0.0, 0.02), bounds=(lowest, 3), diff_step=1e-4)
    best = first + widths * fit.x

    def frequency(x: Array) -> float:
        return Cantilever(_SPECIMEN, head_of(x)).frequency(_ITS_MODULUS)

    slopes = np.array([2 * (frequency(best + 1e-3 * step) / frequency(best) - 1) / 1e-3 for step in np.diag(widths)])
    residuals = fit.fun[: len(found)]
    share = math.sqrt(slopes @ np.linalg.inv(fit.jac.T @ fit.jac) @ slopes) * max(2 * float(np.abs(residuals).max()), 1)
    dashpots, gains = [], []
    for (bar, added), ringing in found.items():
        mode = _beam(head_of(best), (bar, added)).mode(_young(bar), ringing.frequency)
        gains.append(ringing.gain * _beam(head, (bar, added)).gain(ringing.frequency) * mode.mass / mode.at_force)
        dashpots.append(
            (ringing.damping - bar.damping) * 4 * math.pi * ringing.frequency * mode.mass / mode.at_force**2
        )
    force = head.force_constant * float(np.median(gains))
    values = {"damping": max(float(np.median(dashpots)), 0.0), "force_constant": force}
    return head_of(best).model_copy(update=values), share, residuals * _FREQUENCY_ERROR


def _young(bar: Bar) -> float:
    return 2 * (1 + bar.poisson_ratio) * bar.shear_modulus


def _beam(head: Flexure, mounting: Mounting) -> Cantilever:
    bar, added = mounting
    if added:
        mass, moment = head.mass + added.mass, head.mass * head.offset + added.mass * added.height
        about_top = head.rocking_inertia + head.mass * head.offset**2 + added.mass * added.height**2
        values = {"mass": mass, "offset": moment / mass, "rocking_inertia": about_top - moment**2 / mass}
        head = head.model_copy(update=values)
    mass = bar.density * math.pi * bar.diameter**2 / 4 * bar.height
    return Cantilever(Geometry(bar.diameter / 2, 0.0, bar.height, mass), head, bar.poisson_ratio)
