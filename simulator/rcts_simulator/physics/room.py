"""What the room adds to the signals: the floor's vibration, mains hum, and the sensors' own noise and drift.

All but the white noise are fixed functions of time, so that two recorders see the same room.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .apparatus import Apparatus, Circuit
from .integrator import Array

# The head's turn for each turn of the base, at frequencies in Hz.
Transmission = Callable[[Array], NDArray[np.complex128]]

_FLOOR_BAND, _FLOOR_PERIOD, _FLOOR_RATE = (5.0, 40.0), 128, 512  # Hz, s and samples/s
_FLICKER_BAND, _FLICKER_PERIOD, _FLICKER_RATE = (0.02, 30.0), 1024, 64
_MAINS_ERROR = 0.02  # Hz, where the mains does not wander
_HARMONICS = {2: 0.3, 3: 1.0, 5: 0.5}  # beside the third
_DRIFT_TIME = 600.0  # s in which the drift has its stated size


class Room:
    def __init__(self, apparatus: Apparatus, noise: np.random.Generator) -> None:
        self._apparatus, self._sizes, self._noise = apparatus, apparatus.laboratory, noise
        chance = np.random.default_rng([self._sizes.seed, 1])
        self._phases = chance.uniform(0, 2 * np.pi, 16)
        self._wander_period, self._drift_period = chance.uniform(30, 120), chance.uniform(3600, 10_800)
        self._floor = _band(chance, _FLOOR_BAND, _FLOOR_PERIOD, _FLOOR_RATE, 0) if self._sizes.floor else np.zeros(0)
        self._flicker = {
            name: np.fft.irfft(_band(chance, _FLICKER_BAND, _FLICKER_PERIOD, _FLICKER_RATE, -0.5))
            for name in ("torque", "rotation")
            if self._sizes.flicker_noise
        }
        self._shaken: dict[str, tuple[Array, complex]] = {}
        self._heard, self._circuit = -math.inf, Circuit()

    def shaking(
        self, name: str, times: Array, transmission: Callable[[Circuit], Transmission], circuit: Circuit
    ) -> Array | float:
        """The column's linear answer to the floor: as the velocity's volts, rotation, or "induced" torque."""
        if not self._sizes.floor or name not in ("velocity", "rotation", "induced") or not len(times):
            return 0.0
        # The specimen may have changed since anything was last recorded.
        if times[0] > self._heard + 1 or circuit != self._circuit:
            self._shaken, self._circuit = {}, circuit
        self._heard = max(self._heard, float(times[-1]))
        if name not in self._shaken:
            self._shaken[name] = self._shake(name, transmission(circuit))
        rumble, pump = self._shaken[name]
        line = (pump * np.exp(1j * (2 * np.pi * self._sizes.pump * times + self._phases[0]))).real
        return np.asarray(_looked_up(rumble, _FLOOR_RATE, times) + line)

    def hum(self, name: str, times: Array) -> Array | float:
        """Volts that a cable picks up."""
        sizes = self._sizes
        if not (size := {"velocity": sizes.hum, "receiver": sizes.hum, "current": sizes.current_hum}.get(name, 0.0)):
            return 0.0
        turn = 2 * np.pi * (self._apparatus.mains + (0 if sizes.mains_wander else _MAINS_ERROR)) * times
        if sizes.mains_wander:
            period = self._wander_period
            turn += sizes.mains_wander * period * np.sin(2 * np.pi * times / period + self._phases[1])
        phases = self._phases[2:8] if name == "velocity" else self._phases[8:14]
        # In single precision sines are many times quicker, and within one turn they are exact enough.
        within = (turn - 2 * np.pi * np.floor(turn / (2 * np.pi))).astype(np.float32)
        volts = np.sin(within + float(phases[1]))
        for order, share in _HARMONICS.items() if sizes.mains_harmonics else ():
            volts += sizes.mains_harmonics * share * np.sin(order * within + float(phases[order]))
        return np.asarray(size * volts)

    def sensor_noise(self, name: str, times: Array) -> Array | float:
        """Of the torque cell or the rotation sensor, as a share of its full scale."""
        if name not in ("torque", "rotation"):
            return 0.0
        sizes, turning = self._sizes, 2 * np.pi / self._drift_period
        total: Array | float = 0.0
        if sizes.drift:
            phase = self._phases[14 if name == "torque" else 15]
            total = sizes.drift / (_DRIFT_TIME * turning) * np.sin(turning * times + phase)
        if sizes.flicker_noise:
            total = total + sizes.flicker_noise * _looked_up(self._flicker[name], _FLICKER_RATE, times)
        if sizes.white_noise:
            total = total + sizes.white_noise * self._noise.standard_normal(len(times))
        return total

    def _shake(self, name: str, transmission: Transmission) -> tuple[Array, complex]:
        """Half of the floor's power is in the rumble, and half in the pump's line."""
        sensor, bins = self._apparatus.sensor, np.flatnonzero(self._floor)
        frequencies = np.append(bins / _FLOOR_PERIOD, self._sizes.pump)
        head, speed = transmission(frequencies), self._sizes.floor / sensor.radius
        if name == "velocity":
            answer = speed * head * sensor.response(frequencies)
        else:  # the rotation sensor and the coils stand on the base
            answer = speed * (head - 1) / (2j * np.pi * frequencies)
            answer *= -self._circuit.impedance(frequencies) if name == "induced" else 1
        spectrum = np.zeros_like(self._floor, dtype=complex)
        spectrum[bins] = self._floor[bins] * answer[:-1] / math.sqrt(2)
        return np.fft.irfft(spectrum), complex(answer[-1])


def _band(
    chance: np.random.Generator, band: tuple[float, float], period: int, rate: int, slope: float
) -> NDArray[np.complex128]:
    """The transform of noise whose rms is 1, and whose amplitude goes as frequency to the power `slope`."""
    frequency = np.fft.rfftfreq(period * rate, 1 / rate)
    inside = (frequency >= band[0]) & (frequency <= band[1])
    sizes = np.zeros(len(frequency))
    sizes[inside] = frequency[inside] ** slope
    sizes *= period * rate / (2 * np.linalg.norm(sizes))
    return np.asarray(sizes * (chance.standard_normal(len(sizes)) + 1j * chance.standard_normal(len(sizes))))


def _looked_up(table: Array, rate: int, times: Array) -> Array:
    """Straight between the samples of a table that repeats."""
    places = times * rate
    below = np.floor(places).astype(np.int64)
    before, after = table[below % len(table)], table[(below + 1) % len(table)]
    return np.asarray(before + (after - before) * (places - below))
