"""Ambient noise on the current and velocity channels, from a record with the drives off."""

import math

import numpy as np

from ..inputs.rig import Rig
from .column import Column
from .hum import ORDERS
from .noise import Spectrum, hann_envelope
from .record import Array, Record

_HUM_WIDTH = 3  # bins each way that a line of the mains fills
_NEIGHBOURHOOD = 0.2  # of a frequency, each way
_LINE_THRESHOLD = 30  # times the white noise, to count as a spectral line
_FLOOR_THRESHOLD = 2  # times the white noise, to count as floor vibration
_SMOOTHING = 7  # bins
_WINDOW_BINS = np.linspace(-8, 8, 321)


class AmbientNoise:
    def __init__(self, quiet: Record, rig: Rig) -> None:
        self._rig = rig
        self._raw = {name: Spectrum.periodogram(quiet.signal(name), quiet.interval) for name in quiet.signals}
        self.spectra = {name: Spectrum.of(quiet.signal(name), quiet.interval) for name in quiet.signals}  # in volts

    def white(self, name: str) -> float:
        """Volts rms, a sample."""
        return math.sqrt(self._raw[name].white_level * self._raw[name].frequency[-1])

    def hum(self, name: str) -> float:
        """The amplitude of the mains' fundamental, in volts."""
        raw, mains = self._raw[name], self._rig.mains
        reach = _HUM_WIDTH * raw.frequency[1]
        return math.sqrt(2 * max(raw.rms(mains - reach, mains + reach) ** 2 - 2 * reach * raw.white_level, 0))

    def floor(self, low: float, high: float) -> float:
        """The rms speed of the head between two frequencies, in m/s at the sensor, beyond hum and white noise."""
        frequency, density = self._without_hum("velocity")
        inside = (frequency >= low) & (frequency <= high)
        per_volt = np.abs(self._rig.signals.velocity.response.response(frequency[inside])) ** -2.0
        power = (density[inside] - self._raw["velocity"].white_level) @ per_volt * frequency[1]
        return math.sqrt(max(power, 0))

    def strongest_line(self, low: float, high: float) -> float | None:
        """The frequency of the strongest spectral line in the velocity, if there is one."""
        frequency, density = self._without_hum("velocity")
        inside = (frequency >= low) & (frequency <= high)
        if density[inside].max() < _LINE_THRESHOLD * self._raw["velocity"].white_level:
            return None
        return float(frequency[inside][density[inside].argmax()])

    def stray_torque(self, column: Column, frequency: float, loss: float) -> Spectrum:
        """The noise in the equation of motion of a column that resonates at `frequency`.

        `loss` is its torque per radian at resonance. Hum is left out, because it is subtracted from each burst.
        """
        at, density = (values[1:] for values in self._without_hum("velocity"))
        sensor, inertia = self._rig.signals.velocity, column.modal_inertia(frequency)
        volts_per_radian = np.abs(sensor.response.response(at)) * 2 * np.pi * at * sensor.radius
        per_volt = np.hypot(inertia * (2 * np.pi) ** 2 * (frequency**2 - at**2), loss) / volts_per_radian
        return Spectrum(at, np.convolve(density * per_volt**2, np.full(_SMOOTHING, 1 / _SMOOTHING), "same"))

    def floor_torque(self, column: Column, frequency: float) -> Spectrum:
        """The same for a column that is not mounted, taking the head to have followed the floor."""
        at, density = self._without_hum("velocity")
        near, sensor = np.abs(at / frequency - 1) < _NEIGHBOURHOOD, self._rig.signals.velocity
        # The median ignores spectral lines, such as a pump's.
        volts = max(
            float(np.median(density[near])) / math.log(2) - _FLOOR_THRESHOLD * self._raw["velocity"].white_level, 0
        )
        per_volt = column.modal_inertia(frequency) * (2 * math.pi * frequency) ** 2 / sensor.volts_per_radian(frequency)
        return Spectrum(np.array([0, at[-1]]), np.full(2, volts * per_volt**2))

    def _without_hum(self, name: str) -> tuple[Array, Array]:
        raw = self._raw[name]
        apart = np.abs(raw.frequency[:, None] - self._rig.mains * np.array(ORDERS)).min(axis=1)
        clear = apart > _HUM_WIDTH * raw.frequency[1]
        return raw.frequency, np.interp(raw.frequency, raw.frequency[clear], raw.density[clear])


def window_std_error(noise: Spectrum, frequency: float, cycles: float) -> float:
    """The standard error of each part of an amplitude that is measured through a Hann window."""
    grid = frequency * (1 + _WINDOW_BINS / cycles)
    inside = grid > 0
    return math.sqrt(float(noise.over(grid[inside]) @ hann_envelope(_WINDOW_BINS[inside]) ** 2) * (grid[1] - grid[0]))
