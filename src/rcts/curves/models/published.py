"""Published curves and relations. Some were written in kgf/cm²; here all take and give Pa.

Darendeli's (2001) constants are as Albert Kottke's program Strata has them. Vucetic and Dobry (1991) published charts;
these are the readings in pyStrata's library of curves, contributed by Renmin Pretell.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .equations import KGF_CM2, SHIBATA, YOKOTA, Curve, Table, hyperbola
from .regression import Array

G0_STRAIN = 1e-6
YOKOTA_CLASSES = ("alluvial sand", "alluvial clay", "diluvial sand", "diluvial clay")
YOKOTA_STRAINS = (1e-6, 1e-2)
KURIBAYASHI_PRESSURES = (0.2 * KGF_CM2, 6 * KGF_CM2)
HARDIN_DAMPING_PRESSURES = (0.244 * KGF_CM2, 1.46 * KGF_CM2)
ROUND_VOID_RATIO, ANGULAR_VOID_RATIO = 2.17, 2.97  # at which the relations give no stiffness
SHIBATA_EXPONENTS = {"sand": (0.5, 1.0), "clay": (0.0, 0.0)}  # m and n; the clay is a plastic one
SHIBATA_CLAY_WARNING = (
    "Shibata's constant for clay is as printed. It makes clay less linear than sand, against the other sources."
)
ATMOSPHERE = 101325.0
DARENDELI_FREQUENCY, DARENDELI_CYCLES = 1.0, 10  # Hz; the usual ones for design
_CURVATURE = 0.919

VUCETIC_DOBRY_INDICES = (0, 15, 30, 50, 100, 200)
_STRAINS = np.array([1e-6, 3.16e-6, 1e-5, 3.16e-5, 1e-4, 3.16e-4, 1e-3, 3.16e-3, 1e-2])
_G_RATIOS = (
    (1, 1, 0.96, 0.88, 0.70, 0.47, 0.26, 0.11, 0.03),
    (1, 1, 0.99, 0.94, 0.81, 0.64, 0.41, 0.22, 0.10),
    (1, 1, 1, 0.98, 0.90, 0.75, 0.53, 0.35, 0.17),
    (1, 1, 1, 1, 0.95, 0.84, 0.67, 0.47, 0.25),
    (1, 1, 1, 1, 0.98, 0.92, 0.81, 0.63, 0.37),
    (1, 1, 1, 1, 1, 0.96, 0.89, 0.75, 0.53),
)
_DAMPINGS = (  # per cent
    (1, 1, 1, 3.0, 5.4, 9.8, 15.0, 20.3, 24.0),
    (1, 1, 1, 2.6, 4.5, 7.5, 11.6, 16.0, 20.0),
    (1, 1, 1, 2.1, 3.8, 5.9, 8.8, 12.5, 16.9),
    (1, 1, 1, 1.8, 2.9, 4.3, 6.2, 9.5, 13.5),
    (1, 1, 1, 1.5, 2.0, 2.9, 4.1, 6.5, 9.8),
    (1, 1, 1, 1.3, 1.6, 2.1, 3.0, 4.8, 8.1),
)


def yokota_constants(soil_class: str, stress: float) -> tuple[float, float]:
    """α and β, for an effective overburden."""
    sigma = stress / KGF_CM2
    return {
        "alluvial sand": (120 * sigma**-0.89, 0.71),
        "alluvial clay": (150.0, 0.80),
        "diluvial sand": (190 * sigma**-0.77, 0.67),
        "diluvial clay": (170.0, 0.0425 * sigma + 0.71),
    }[soil_class]


def yokota_curve(soil_class: str, stress: float) -> Curve:
    alpha, beta = yokota_constants(soil_class, stress)
    return Curve(YOKOTA, alpha ** (-1 / beta), beta, (-1.428, -0.460))


def yokota_g0(blow_count: float) -> float:
    """For alluvial sand only."""
    return 94.0 * math.pow(blow_count, 0.715) * KGF_CM2


def shibata_curve(group: str, pressure: float) -> Curve:
    return Curve(SHIBATA, math.sqrt(pressure / KGF_CM2) / {"sand": 1e3, "clay": 3e3}[group], 1.0, (0.33,))


def saito_r(k: float) -> float:
    """Ramberg and Osgood's R, from their K."""
    return 1 + math.log10(k) / 3


def void_function(void_ratio: float, limit: float = ROUND_VOID_RATIO) -> float:
    """NaN from the limit on, where the parabola would rise again."""
    return (limit - void_ratio) ** 2 / (1 + void_ratio) if void_ratio < limit else math.nan


def hardin_round(void_ratio: float, pressure: float) -> float:
    return 700 * void_function(void_ratio) * math.sqrt(pressure * KGF_CM2)


def hardin_angular(void_ratio: float, pressure: float) -> float:
    return 326 * void_function(void_ratio, ANGULAR_VOID_RATIO) * math.sqrt(pressure * KGF_CM2)


def kuribayashi(void_ratio: float, pressure: float) -> float:
    return 900 * void_function(void_ratio) * math.pow(pressure / KGF_CM2, 0.38) * KGF_CM2


def hardin_1978(void_ratio: float, pressure: float, ocr: float = 1, plasticity_index: float = 0) -> float:
    k = np.interp(plasticity_index, (0, 20, 40, 60, 80, 100), (0, 0.18, 0.30, 0.41, 0.48, 0.50))
    return 625 * math.pow(ocr, k) * math.sqrt(ATMOSPHERE * pressure) / (0.3 + 0.7 * void_ratio**2)


def hardin_damping(strain: float, pressure: float) -> float:
    """Without the material's own constant, Δh."""
    return 0.1 * math.pow(strain, 0.2) / math.sqrt(pressure / KGF_CM2)


def at_pressure(g: float, tested: float, wanted: float) -> float:
    """Prakash's square-root rule."""
    return g * math.sqrt(wanted / tested)


def vucetic_dobry(plasticity_index: float) -> Table:
    """Between their six curves it is interpolated."""

    def between(rows: tuple[tuple[float, ...], ...]) -> Array:
        return np.array([np.interp(plasticity_index, VUCETIC_DOBRY_INDICES, column) for column in np.transpose(rows)])

    return Table(_STRAINS, between(_G_RATIOS), between(_DAMPINGS) / 100)


@dataclass(frozen=True)
class Darendeli:
    pressure: float  # the mean effective stress
    plasticity_index: float
    ocr: float = 1.0

    @property
    def reference_strain(self) -> float:
        per_cent = 0.0352 + 0.0010 * self.plasticity_index * math.pow(self.ocr, 0.3246)
        return per_cent * math.pow(self.pressure / ATMOSPHERE, 0.3483) / 100

    @property
    def min_damping(self) -> float:
        per_cent = 0.8005 + 0.0129 * self.plasticity_index * math.pow(self.ocr, -0.1069)
        rate = 1 + 0.2919 * math.log(DARENDELI_FREQUENCY)
        return per_cent * math.pow(self.pressure / ATMOSPHERE, -0.2889) * rate / 100

    def g_ratio(self, strain: ArrayLike) -> Array:
        return hyperbola(np.asarray(strain) / self.reference_strain, _CURVATURE)

    def damping(self, strain: ArrayLike) -> Array:
        """The formula falls again at large strain. It is held at its peak, as pyStrata holds it."""
        along = np.geomspace(1, 1e3, 300)
        peak = along[_reduced_masing(along).argmax()]
        scaling = 0.6329 - 0.00566 * math.log(DARENDELI_CYCLES)
        relative = np.minimum(np.asarray(strain) / self.reference_strain, peak)
        return self.min_damping + scaling * _reduced_masing(relative)


def _reduced_masing(x: Array) -> Array:
    """Masing's damping for the plain hyperbola, brought to the curvature by a cubic in per cent, times (G/G0)^0.1."""
    plain = 100 / math.pi * (4 * (1 + x) * (x - np.log1p(x)) / x**2 - 2)
    cubic = ((-1.1143, 1.8618, 0.2523), (0.0805, -0.0710, -0.0095), (-0.0005, 0.0002, 0.0003))
    curved = sum(np.polyval(terms, _CURVATURE) * plain**power for power, terms in enumerate(cubic, 1))
    return np.asarray(curved / 100 * hyperbola(x, _CURVATURE) ** 0.1)
