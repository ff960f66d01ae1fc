"""The specimen on its apparatus as a vibrating column, with the circuit of the coils that drive it.

The specimen's twist varies as sin(F·z + φ) with its height z. On a rigid base φ is 0. Otherwise tan φ is k·F times the
base's compliance.
"""

import cmath
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..inputs.amplifiers import ResonantDrive
from ..inputs.rig import Apparatus
from .geometry import Geometry

_BRACKET = (0.3, 1.3)  # times Rayleigh's estimate, which is a little above the root and below the next pole
_FIRST_MODE = 2  # a frequency factor beyond this belongs to a higher one
_MOST_FACTOR = 1.5  # a little under π/2, which is that of a specimen with nothing on top
_LIGHT = 0.01  # a frequency factor below which the closed form loses its digits
_TINY = 1e-9
_LEAST_SHARE = 0.02  # of the twist that is taken to be the specimen's, however stiff it seems


@dataclass(frozen=True)
class Coils:
    """From V = (R + iωL)·I + iωK·θ and T = K·I. A current amplifier has neither term."""

    dashpot: float = 0.0  # K²/R
    time: float = 0.0  # L/R

    @classmethod
    def of(cls, drive: ResonantDrive) -> "Coils":
        if drive.amplifier == "current":
            return cls()
        assert drive.resistance is not None and drive.inductance is not None
        return cls(drive.torque_constant**2 / drive.resistance, drive.inductance / drive.resistance)

    def lag(self, frequency: Any) -> Any:
        """The commanded torque divided by the actual torque, with the head held still."""
        return 1 + 2j * math.pi * frequency * self.time

    def back_emf(self, frequency: Any) -> Any:
        """The torque that opposes a radian of rotation: a spring in its real part, and a dashpot in the other."""
        return 2j * math.pi * frequency * self.dashpot / self.lag(frequency)


@dataclass(frozen=True)
class Column:
    geometry: Geometry
    apparatus: Apparatus
    coils: Coils = field(default_factory=Coils)

    @property
    def moving_inertia(self) -> float:
        return self.apparatus.inertia + self.geometry.inertia / 3

    def in_series(self, g: float) -> float:
        """The stiffness of the specimen and the drive together."""
        stiffness = self.geometry.stiffness(g)
        return stiffness / (1 + self.apparatus.series_compliance * abs(stiffness))

    def leverage(self, g: float) -> float:
        """The factor by which an error in that stiffness is magnified in G."""
        return 1 + self.apparatus.series_compliance * abs(self.geometry.stiffness(g))

    def own_share(self, series: float) -> float:
        """The specimen's share of the head's rotation, given the stiffness of the two together."""
        return max(1 - self.apparatus.series_compliance * series, _LEAST_SHARE)

    def modal_inertia(self, frequency: float) -> float:
        """The inertia that the head seems to have near a resonance at this frequency."""
        factor, top = min(self.frequency_factor(frequency), math.pi / 2), self.apparatus
        foot = self._foot_at_resonance(factor, frequency)
        base = top.base_inertia * (math.sin(foot) / math.sin(factor + foot)) ** 2
        return top.inertia + self.geometry.inertia * _modal_share(factor, foot) + base

    def frequency_factor(self, frequency: float) -> float:
        """F at resonance, from F·tan(F + φ) = Js / (JA − Ks/ω²)."""
        top = self.apparatus.inertia - self.apparatus.spring / (2 * math.pi * frequency) ** 2
        own = self.geometry.inertia

        def excess(factor: float) -> float:
            angle = factor + self._foot_at_resonance(factor, frequency)
            return top * factor * math.sin(angle) - own * math.cos(angle)

        least, most = _TINY, math.pi - _TINY
        if self.apparatus.series_compliance:
            least, most = _LIGHT / 10, math.pi / 2
            if excess(least) >= 0 or excess(most) <= 0:  # no specimen resonates here on this base
                return least if excess(least) >= 0 else most
        return float(brentq(excess, least, most))

    def modulus_at_resonance(self, frequency: float) -> float:
        speed = 2 * math.pi * frequency * self.geometry.height / self.frequency_factor(frequency)
        return self.geometry.density * speed**2

    def impedance(self, g: float, damping: float, frequency: float) -> complex:
        """Torque over rotation in the steady state. Its angle is how far rotation lags."""
        omega, top = 2 * math.pi * frequency, self.apparatus
        stiffness = self.geometry.stiffness(g) * complex(1, 2 * damping)
        factor = cmath.sqrt(self.geometry.inertia * omega**2 / stiffness)
        own = stiffness * factor / cmath.tan(factor + self._foot(stiffness, factor, omega**2))
        return own + top.spring - top.inertia * omega**2 + 1j * omega * top.dashpot(frequency)

    def apparatus_stiffness(self, frequency: float) -> float:
        """The torque per radian that the springs and the inertia take, well below resonance."""
        return self.apparatus.spring - self.moving_inertia * (2 * math.pi * frequency) ** 2

    def command(self, g: float, damping: float, frequency: float) -> complex:
        """The torque to command per radian. A voltage amplifier must also overcome the coils' impedance."""
        coils = self.coils
        return complex((self.impedance(g, damping, frequency) + coils.back_emf(frequency)) * coils.lag(frequency))

    def resonance(self, g: float, damping: float) -> float:
        """The frequency at which rotation lags torque by π/2."""
        stiffness = self.in_series(g)
        # The inertia on the base turns with it.
        foot = (self.apparatus.base_inertia + self.geometry.inertia) * (1 - self.own_share(stiffness)) ** 2
        guess = math.sqrt((stiffness + self.apparatus.spring) / (self.moving_inertia + foot)) / (2 * math.pi)
        return float(brentq(lambda f: self.impedance(g, damping, f).real, _BRACKET[0] * guess, _BRACKET[1] * guess))

    def modulus(self, torque: complex, speed: complex, acceleration: complex, frequency: float) -> complex:
        """G·(1 + 2ih), from torque, angular speed and acceleration, each divided by rotation."""
        top = self.apparatus
        own = torque - top.spring - top.inertia * acceleration - top.dashpot(frequency) * speed
        inertial, compliance = -self.geometry.inertia * acceleration, self._compliance(-acceleration)
        series = own + inertial / 3
        for _ in range(30):
            # What F/tan F has beyond 1 − F²/3 is small in the first mode, so this contracts.
            stiffness = series / (1 - compliance * series)
            factor = cmath.sqrt(inertial / stiffness)
            if abs(factor) > _FIRST_MODE:
                break
            series += own - stiffness * factor / cmath.tan(factor + self._foot(stiffness, factor, -acceleration))
        return series / (1 - compliance * series) / self.geometry.stiffness(1.0)

    def base_torque(self, g: float, damping: float, frequency: float) -> complex:
        """What a transducer under the specimen measures, for a radian of the head."""
        omega, stiffness = 2 * math.pi * frequency, self.geometry.stiffness(g) * complex(1, 2 * damping)
        return self._base_torque(stiffness, omega**2)

    def modulus_from_base(self, torque: complex, acceleration: complex) -> complex:
        """G·(1 + 2ih), from that torque and the head's acceleration, each divided by rotation."""
        compliance, series = self.apparatus.series_compliance, torque
        for _ in range(30):
            stiffness = series / (1 - compliance * series)
            if abs(self.geometry.inertia * acceleration / stiffness) > _FIRST_MODE**2:
                break
            series *= torque / self._base_torque(stiffness, -acceleration)
        return series / (1 - compliance * series) / self.geometry.stiffness(1.0)

    def height_factor(self, g: float, frequency: float) -> float:
        """The strain that a resonant G belongs to, divided by r·θ/L.

        A heavy specimen twists more near its base, where most of the energy is. A flexible base takes part of the
        rotation.
        """
        if g <= 0:
            return 1.0
        omega = 2 * math.pi * frequency
        factor = min(omega * self.geometry.height * math.sqrt(self.geometry.density / g), _MOST_FACTOR)
        foot = min(max(self._foot(self.geometry.stiffness(g), factor, omega**2).real, 0), _MOST_FACTOR - factor)
        twist = np.cos(foot + factor * (np.arange(40) + 0.5) / 40)
        own = 1 - math.sin(foot) / math.sin(factor + foot)
        return own * float(np.sum(twist**3) / np.sum(twist**2) / np.mean(twist))

    def _compliance(self, omega_squared: complex) -> complex:
        """Of the base, which its own inertia helps along."""
        static = self.apparatus.series_compliance
        return static / (1 - static * self.apparatus.base_inertia * omega_squared)

    def _foot(self, stiffness: complex, factor: complex, omega_squared: complex) -> complex:
        """φ."""
        return cmath.atan(self._compliance(omega_squared) * stiffness * factor)

    def _foot_at_resonance(self, factor: float, frequency: float) -> float:
        omega_squared = (2 * math.pi * frequency) ** 2
        return self._foot(self.geometry.inertia * omega_squared / factor**2, factor, omega_squared).real

    def _base_torque(self, stiffness: complex, omega_squared: complex) -> complex:
        factor = cmath.sqrt(self.geometry.inertia * omega_squared / stiffness)
        foot, top = self._foot(stiffness, factor, omega_squared), self.apparatus
        carried = stiffness * factor * cmath.cos(foot) / cmath.sin(factor + foot)
        return carried / (1 - top.series_compliance * top.base_inertia * omega_squared)


def _modal_share(factor: float, foot: float) -> float:
    """The mean square of the mode's shape, sin(F·z + φ)/sin(F + φ): a third for a light specimen on a rigid base."""
    if factor < _LIGHT:
        low = math.sin(foot) / math.sin(factor + foot)
        return (1 + low + low**2) / 3
    return (1 - (math.sin(2 * (factor + foot)) - math.sin(2 * foot)) / (2 * factor)) / (
        2 * math.sin(factor + foot) ** 2
    )
