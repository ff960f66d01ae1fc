"""Bender and extender elements: Stokes's solution for a point force, with reflections and the elements' resonance."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .integrator import Array

Spectrum = NDArray[np.complex128]

_GAIN = 2e5  # of the receiver's volts over the transmitter's, for each m/N
_TOUCHING = 0.05  # the same ratio, with the tips in contact
_HIGHEST = 160e3  # Hz; the elements pass nothing above this
_RINGING = 0.03  # s
_STREAM = 9  # tells the elements' random numbers from others


@dataclass(frozen=True)
class Wiring:
    """Of the pair, for one kind of wave."""

    delay: float = 0.0
    polarity: float = 1.0


@dataclass(frozen=True)
class Medium:
    """The specimen between the tips. Its complex shear modulus is given at each frequency of a spectrum."""

    modulus: Spectrum
    poisson_ratio: float
    density: float
    distance: float
    diameter: float

    @property
    def speeds(self) -> tuple[Spectrum, Spectrum]:
        """Of shear waves and of compression waves."""
        shear, ratio = np.sqrt(self.modulus / self.density), self.poisson_ratio
        return shear, np.asarray(shear * math.sqrt(2 * (1 - ratio) / (1 - 2 * ratio)))

    def direct(self, omega: Array, wave: str) -> Spectrum:
        """In m/N, with the near field."""
        vs, vp = self.speeds
        a, b = omega * self.distance / vs, omega * self.distance / vp
        s, p = np.exp(-1j * a) / vs**2, np.exp(-1j * b) / vp**2
        near = (1j / b + 1 / b**2) * p - (1j / a + 1 / a**2) * s
        return np.asarray((s + near if wave == "shear" else p - 2 * near) / (4 * np.pi * self.density * self.distance))

    def from_side(self, omega: Array, wave: str, *, shear: bool) -> Spectrum:
        """For a reflection coefficient of 1. An element sends less of a wave away from its own direction."""
        speed, path = self.speeds[not shear], math.hypot(self.distance, self.diameter)
        pattern = ((self.distance if shear == (wave == "shear") else self.diameter) / path) ** 2
        return np.asarray(pattern * np.exp(-1j * omega * path / speed) / (4 * np.pi * self.density * speed**2 * path))


def element(frequencies: Array, resonance: float, damping: float) -> Spectrum:
    ratio = frequencies / resonance
    return np.asarray(1 / (1 - ratio**2 + 2j * damping * ratio))


class Elements:
    """One pair, drawn by the seed."""

    def __init__(self, seed: int) -> None:
        draw = np.random.default_rng([seed, _STREAM]).uniform
        self._resonances, self._dampings = draw(8e3, 18e3) * draw(0.92, 1.08, 2), draw(0.15, 0.35, 2)
        self._compression, self._shear, self._echo = draw(-3, -1), draw(-0.4, 0.4), draw(-0.6, 0.6)
        self._crosstalk, self._crosstalk_time = draw(-3e-3, 3e-3), draw(2e-6, 30e-6)

    def response(self, frequencies: Array, medium: Medium | None, wave: str, wiring: Wiring) -> Spectrum:
        """The receiver's volts over the transmitter's. With no medium, the tips touch."""
        omega, path, stiffer = 2 * np.pi * frequencies, np.full(len(frequencies), _TOUCHING + 0j), 1.0
        if medium:
            path = _GAIN * (
                medium.direct(omega, wave)
                + self._compression / (1 if wave == "shear" else 3) * medium.from_side(omega, wave, shear=False)
                + self._shear * medium.from_side(omega, wave, shear=True)
                + self._echo * replace(medium, distance=3 * medium.distance).direct(omega, wave)
            )
            stiffer = float(abs(medium.modulus[0]) / 80e6) ** 0.1  # the soil adds to an element's own stiffness
        stiffer *= 1 if wave == "shear" else 3
        for resonance, damping in zip(self._resonances, self._dampings, strict=True):
            path = path * element(frequencies, stiffer * resonance, damping)
        leak = 1j * omega * self._crosstalk_time
        return np.asarray(
            wiring.polarity * path * np.exp(-1j * omega * wiring.delay) + self._crosstalk * leak / (1 + leak)
        )


class Shots:
    """What the transmitter is playing, and what the receiver makes of it. It repeats until `end`."""

    def __init__(self, start: float, end: float, rate: float, volts: Array) -> None:
        self.start, self.end, self._rate = start, end, rate
        self._signals, self._spectrum = {"transmitter": volts}, fft.rfft(volts)
        frequencies = fft.rfftfreq(len(volts), 1 / rate)[1:]
        self.frequencies = frequencies[frequencies < _HIGHEST]

    @classmethod
    def once(cls, start: float, rate: float, volts: Array) -> "Shots":
        count = fft.next_fast_len(len(volts) + round(_RINGING * rate), real=True)
        return cls(start, start + count / rate, rate, np.pad(volts, (0, count - len(volts))))

    def receive(self, response: Spectrum) -> None:
        received = np.append(0, self._spectrum[1 : len(response) + 1] * response)
        self._signals["receiver"] = fft.irfft(received, len(self._signals["transmitter"]))

    def at(self, name: str, times: Array) -> Array:
        volts = self._signals[name]
        places = (times - self.start) * self._rate
        before = np.floor(places).astype(int)
        first, second = volts[before % len(volts)], volts[(before + 1) % len(volts)]
        return np.asarray((first + (places - before) * (second - first)) * ((times >= self.start) & (times < self.end)))
