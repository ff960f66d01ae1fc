"""Noise as a spectrum, and its effect on a weighted sum of samples."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .record import Array

COVERAGE = 1.96  # standard errors in a 95 % half-width
SIGNIFICANT = 5.0  # standard errors, which noise does not reach in a whole test
CONTRADICTION = 1.5  # times a 95 % half-width, which is three standard errors
PEAK_THRESHOLD = 7.0  # one bin of a periodogram in a thousand is this many times its mean by chance
RMS_OF_MEDIAN = 1.4826  # the rms of Gaussian noise, over the median of its size
_FEWEST_BINS = 2  # each way, over which a periodogram is averaged
_MEDIAN_OF_MEAN = math.log(2)  # for a periodogram's bins


@dataclass(frozen=True)
class Spectrum:
    """One-sided density, in a signal's unit squared for each hertz."""

    frequency: Array
    density: Array

    @classmethod
    def white(cls, rms: float, interval: float) -> "Spectrum":
        return cls(np.array([0.0, 0.5 / interval]), np.full(2, 2 * interval * rms**2))

    @classmethod
    def periodogram(cls, samples: Array, interval: float) -> "Spectrum":
        """Each bin is right only on average."""
        place = np.linspace(-1, 1, len(samples))
        taper = np.cos(np.pi / 2 * place) ** 2
        level = samples - samples @ taper / taper.sum() - place * (samples @ (place * taper)) / (place**2 @ taper)
        density = 2 * interval * np.abs(fft.rfft(level * taper)) ** 2 / (taper @ taper)
        return cls(fft.rfftfreq(len(samples), interval), density)

    @classmethod
    def of(cls, samples: Array, interval: float, breadth: float = 1.0) -> "Spectrum":
        return cls.periodogram(samples, interval).averaged(breadth)

    def averaged(self, breadth: float = 1.0) -> "Spectrum":
        """Over a few bins, and from each frequency divided by `breadth` to it multiplied by that."""
        bins, sums = np.arange(len(self.density)), np.concatenate([[0], np.cumsum(self.density)])
        # Taking out the level and the slope has emptied the lowest bins.
        first = np.maximum(np.minimum(bins - _FEWEST_BINS, np.ceil(bins / breadth)), 2).astype(int)
        last = np.minimum(np.maximum(bins + _FEWEST_BINS, np.floor(bins * breadth)), bins[-1]).astype(int)
        return Spectrum(self.frequency, np.maximum(sums[last + 1] - sums[first], 0) / (last + 1 - first))

    @property
    def white_level(self) -> float:
        """The density of a periodogram's white part, which lines and rumble hardly move."""
        return float(np.median(self.density)) / _MEDIAN_OF_MEAN

    def at(self, frequency: Array) -> Array:
        return np.asarray(np.interp(frequency, self.frequency, self.density))

    def over(self, grid: Array) -> Array:
        """The mean density about each frequency of an even grid, so that no narrow line falls between them."""
        step, (finest, slopes, below) = grid[1] - grid[0], self._integral
        if step <= finest:
            return self.at(grid)
        edges = np.append(grid - step / 2, grid[-1] + step / 2).clip(0)
        # The density is straight between its frequencies, and level beyond them.
        inside = edges.clip(self.frequency[0], self.frequency[-1])
        index = np.minimum(np.searchsorted(self.frequency, inside, "right"), len(slopes)) - 1
        along = inside - self.frequency[index]
        reached = self.density[index] + slopes[index] * along
        power = below[index] + along * (self.density[index] + reached) / 2 + (edges - inside) * reached
        return np.asarray(np.maximum(np.diff(power), 0) / np.diff(edges))

    @functools.cached_property
    def _integral(self) -> tuple[float, Array, Array]:
        """The finest step in frequency, the density's slope after each frequency, and the power below each."""
        steps = np.diff(self.frequency)
        slopes = np.diff(self.density) / np.where(steps > 0, steps, np.inf)
        below = np.concatenate([[0], np.cumsum(steps * (self.density[1:] + self.density[:-1]) / 2)])
        return float(steps.min()), slopes, below

    def rms(self, low: float, high: float) -> float:
        """Between two frequencies."""
        if high <= low:
            return 0.0
        inside = self.frequency[(self.frequency > low) & (self.frequency < high)]
        band = np.concatenate([[low], inside, [high]])
        return math.sqrt(np.trapezoid(self.at(band), band))

    def scatter(self, weights: NDArray[Any], interval: float) -> float:
        """The rms that this noise gives to the sum of `weights` times consecutive samples."""
        frequency, gain = passband(weights, interval)
        return math.sqrt(gain @ self.over(frequency))


def white_noise(values: Array) -> float:
    """The rms on a sample, from fourth differences, which a smooth signal hardly enters."""
    return float(RMS_OF_MEDIAN * np.median(np.abs(np.diff(values, 4))) / math.sqrt(70))


def passband(weights: NDArray[Any], interval: float) -> tuple[Array, Array]:
    """Frequencies, and by what the density at each is multiplied in the mean square of a weighted sum."""
    size = 2 * fft.next_fast_len(max(len(weights), 64), real=True)
    power = np.abs(fft.rfft(weights.real, size)) ** 2
    if np.iscomplexobj(weights):
        power += np.abs(fft.rfft(weights.imag, size)) ** 2
    power[[0, -1]] /= 2
    return fft.rfftfreq(size, interval), power / (size * interval)


def hann_envelope(bins: Any) -> Any:
    """The largest share of a spectral line that a Hann window passes, at so many bins from its centre."""
    return 1 / (1 + np.abs(bins) ** 3)


def excess(measured: Array, known: Array) -> float:
    """The most likely uniform density in some bins of a periodogram, beyond the `known` density in each.

    Bins that hold a spectral line are left out.
    """
    if not len(measured):
        return 0.0
    level = max(float(np.median(measured / _MEDIAN_OF_MEAN - known)), 0.0)
    for _ in range(20):
        even = measured <= PEAK_THRESHOLD * (level + known)
        weights = even * (1 + known / (level + known.min())) ** -2.0
        level = max(float(weights @ (measured - known) / (weights.sum() or 1)), 0.0)
    return level
