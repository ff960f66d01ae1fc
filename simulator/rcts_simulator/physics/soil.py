"""The simulated soil's material laws."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SEATING = 5e3  # Pa; an unconfined specimen still stands, by suction or a small vacuum
_ATMOSPHERE = 101_325.0
_SOLUBILITY = 0.02  # volumes of air in one of water
_SKELETON = 5e6  # Pa, its bulk modulus times its porosity
_G0_FREQUENCY = 50.0  # Hz, at which a soil whose G rises with frequency has its g0
_RELAXATIONS_A_DECADE = 2
RELAXATION_RATES = 2 * np.pi * np.logspace(-4, 5, 9 * _RELAXATIONS_A_DECADE + 1)  # 1/s


@dataclass(frozen=True)
class Soil:
    """SI values at `reference_pressure`. The defaults leave out every dependence on pressure, time and cycles."""

    model: str
    g0: float
    min_damping: float
    reference_strain: float | None = None
    curvature: float = 1.0
    alpha: float | None = None
    beta: float | None = None
    masing_fraction: float = 1.0
    reference_pressure: float = 98066.5
    pressure_exponent: float = 0.0
    reference_strain_exponent: float = 0.0
    alpha_exponent: float = 0.0
    beta_slope: float = 0.0
    compressibility: float = 0.0
    consolidation_coefficient: float | None = None
    ageing: float = 0.0
    threshold_strain: float = 1e-4
    pore_pressure_rate: float = 0.0
    degradation: float = 0.0
    stress_ratio_effect: float = 0.0
    saturation: float = 1.0
    frequency_effect: float = 0.0
    recovery_time: float | None = None
    ratcheting: float = 0.0
    poisson_ratio: float = 0.3

    def stress(
        self, strain: NDArray[np.float64], pressure: float, age: float, deviator: float = 0.0
    ) -> NDArray[np.float64]:
        """The backbone, at an effective pressure that has acted for `age` seconds."""
        level = max(pressure, _SEATING) / self.reference_pressure
        g0 = self.g0 * level**self.pressure_exponent * (1 + self.ageing * np.log10(1 + age / 3600))
        g0 *= max(1 - self.stress_ratio_effect * max(deviator / max(pressure, _SEATING) - 1, 0), 0.1)
        softening = np.zeros_like(strain)
        if self.alpha is not None and self.beta is not None:
            beta = min(self.beta + self.beta_slope * level, 1.0)
            softening = self.alpha * level**self.alpha_exponent * strain**beta
        elif self.reference_strain is not None:
            reference = self.reference_strain * level**self.reference_strain_exponent
            softening = (strain / reference) ** self.curvature
        return np.asarray(g0 * strain / (1 + softening))

    def relaxations(self) -> tuple[float, float]:
        """The backbone's share that lasts, and the share that relaxes at each of RELAXATION_RATES."""
        each = self.frequency_effect / _RELAXATIONS_A_DECADE
        return 1 - each * float(np.sum(1 / (1 + (RELAXATION_RATES / (2 * np.pi * _G0_FREQUENCY)) ** 2))), each

    def rate_factor(self, frequency: float) -> complex:
        """What the backbone is multiplied by at a frequency. Its angle is the loss that creep brings."""
        (lasting, each), s = self.relaxations(), 2j * np.pi * frequency
        return complex(lasting + each * np.sum(s / (s + RELAXATION_RATES)))

    def dispersion(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        """The same for a wave. Damping that is constant makes a causal solid stiffen as a power of frequency."""
        (lasting, each), s = self.relaxations(), 2j * np.pi * frequencies
        creep = lasting + each * sum(s / (s + rate) for rate in RELAXATION_RATES) if each else 1.0
        angle = np.arctan(2 * self.min_damping)
        return np.asarray(creep * (1j * frequencies / _G0_FREQUENCY) ** (2 * angle / np.pi) / np.cos(angle))

    def skempton_b(self, back_pressure: float) -> float:
        """Air in the pores is squeezed by Boyle's law, and dissolves by Henry's."""
        air = max(1 - self.saturation - _SOLUBILITY * back_pressure / _ATMOSPHERE, 0.0)
        return 1 / (1 + air * _SKELETON / (back_pressure + _ATMOSPHERE))

    def wear(self, amplitude: float) -> float:
        """The share of its stiffness and strength that half a cycle leaves."""
        return float(np.exp(-self.degradation * max(amplitude - self.threshold_strain, 0.0) / 2))

    def pore_pressure_ratio(self, amplitude: float) -> float:
        """The share of the effective stress that half an undrained cycle hands to the water."""
        return float(-np.expm1(-self.pore_pressure_rate * max(amplitude - self.threshold_strain, 0.0) / 2))
