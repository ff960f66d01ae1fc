"""The one module that calls pyStrata, which solves the waves. It adds Shibata's rule for the effective strain."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pystrata.motion import TimeSeriesMotion
from pystrata.propagation import EquivalentLinearCalculator, LinearElasticCalculator
from pystrata.site import Layer, Location, NonlinearProperty, Profile, SoilType
from scipy.constants import g as GRAVITY

from ..curves.models.regression import Array
from .accelerograms import SurfaceMotion
from .ground import Sublayer

_MOST_ITERATIONS = 60


@dataclass(frozen=True)
class Peaks:
    """At the middle of each sublayer."""

    strain: Array
    stress: Array
    g_ratio: Array
    damping: Array
    effective_strain: Array


class _BandLimited(TimeSeriesMotion):  # type: ignore[misc]
    """Working down through damped soil magnifies high frequencies without bound, noise and all."""

    def __init__(self, motion: SurfaceMotion, highest: float) -> None:
        super().__init__("", "", motion.interval, motion.acceleration)
        self._passed = self.freqs <= highest

    def calc_time_series(self, tf: Any = None) -> Any:
        return super().calc_time_series(np.where(self._passed, 1 if tf is None else tf, 0))


class _RmsCalculator(EquivalentLinearCalculator):  # type: ignore[misc]
    def _calc_strain(self, loc_input: Any, loc_layer: Any, motion: Any, *args: Any) -> float:
        strain = motion.calc_time_series(self.calc_strain_tf(loc_input, loc_layer))
        # The mean is over the record's own length, and not over the zeros that pad it.
        return float(self.strain_ratio * np.sqrt(strain @ strain / len(motion.accels)))


def propagate(
    sublayers: list[Sublayer], motion: SurfaceMotion, highest: float, factor: float, *, rms: bool
) -> tuple[float, Peaks, Peaks, bool]:
    """The peak surface acceleration in g; the linear and the non-linear peaks; and whether the iteration settled."""
    record = _BandLimited(motion, highest)
    layers = [Layer(_soil(one), one.thickness, np.sqrt(one.g0 / one.density)) for one in sublayers]
    # pyStrata wants a half-space, though nothing above it depends on it when the surface's motion is given.
    profile = Profile([*layers, Layer(SoilType("", layers[-1].unit_wt, None, 0.0), 0, layers[-1].initial_shear_vel)])
    surface = Location(0, layers[0], "within")
    middles = [Location(n, layer, "within", layer.thickness / 2) for n, layer in enumerate(layers)]

    def peaks(calculator: Any) -> Peaks:
        calculator(record, profile, surface)
        rows = [
            (
                record.calc_peak(calculator.calc_strain_tf(surface, at)),
                record.calc_peak(calculator.calc_stress_tf(surface, at, True)),
                at.layer.shear_mod_reduc,
                at.layer.damping,
                at.layer.strain,
            )
            for at in middles
        ]
        return Peaks(*np.array(rows, dtype=float).T)

    # Its limit on strain would end the iteration with no word of having done so.
    iterating = (_RmsCalculator if rms else EquivalentLinearCalculator)(
        strain_ratio=factor, max_iterations=_MOST_ITERATIONS, strain_limit=None
    )
    with np.errstate(all="ignore"):
        linear, nonlinear = peaks(LinearElasticCalculator()), peaks(iterating)
        # pyStrata does not say whether it converged, so one more step is tried.
        iterating._calc_waves(record.angular_freqs, profile)
        again = np.array([iterating._calc_strain(surface, at, record) for at in middles])
        settled = bool(np.allclose(again, nonlinear.effective_strain, rtol=0.01, atol=0))
    return float(record.pga), linear, nonlinear, settled


def _soil(sublayer: Sublayer) -> Any:
    """Its unit weight is in N/m³, so that stresses come out in Pa."""
    return SoilType(
        sublayer.name,
        sublayer.density * GRAVITY,
        NonlinearProperty("", sublayer.strains, sublayer.g_ratio, "mod_reduc"),
        NonlinearProperty("", sublayer.strains, sublayer.damping, "damping"),
    )
