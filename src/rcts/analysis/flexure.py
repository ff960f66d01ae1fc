"""The frequency and damping of a flexural resonance, fitted to the spectra of a burst and its decay."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.optimize import least_squares, nnls

from ..inputs.rig import Rig
from .hum import ORDERS
from .record import Array, Record

Spectrum = NDArray[np.complex128]

_BAND = 1.7  # times the drive's frequency, each way
_HUM_BINS = 1.5
_GAIN_ERROR = 0.04  # the standard error of the response that the rig file implies, in size and in phase
_FIRST_DAMPINGS = (0.01, 0.05)
_PASSES = 3


@dataclass(frozen=True)
class Ringing:
    """Errors are standard errors."""

    frequency: float
    damping: float  # of the whole apparatus
    frequency_error: float  # as a share
    damping_error: float
    motion: float  # the sensor's largest that the burst explains, in metres
    gain: float  # the response, as a share of what the rig file implies
    force: float  # the amplitude that was applied
    signal_to_noise: float


class _Response:
    """The acceleration, as one resonance's answer to the force. x is ln(its frequency over the drive's), its damping,
    and the frequency of a machine's steady vibration."""

    def __init__(self, hertz: Array, forced: Spectrum, acceleration: Spectrum, frequency: float) -> None:
        self._s, self._forced, self._acceleration, self._frequency = 2j * np.pi * hertz, forced, acceleration, frequency
        self.noise = np.full(len(hertz), np.abs(acceleration).std())
        self.sign = 1.0  # the coils may push either way

    def shape(self, x: Array) -> Spectrum:
        s, omega = self._s, 2 * np.pi * self._frequency * math.exp(x[0])
        return np.asarray(s**2 / (s**2 + 2 * x[1] * omega * s + omega**2))

    def solve(self, x: Array) -> tuple[Spectrum, complex]:
        """What is left, in standard errors, with the gain's own last; and that gain."""
        shape, s = self.shape(x), self._s
        # Beside the forced response: what rings at the record's ends, the higher modes, and the machine.
        terms = np.column_stack([shape * self._forced, shape, self._forced, 1 / (s - 2j * np.pi * x[2] + 1e-6)])
        terms = np.vstack([terms / self.noise[:, None], [1 / _GAIN_ERROR, 0, 0, 0]])
        wanted, sizes = np.append(self._acceleration / self.noise, self.sign / _GAIN_ERROR), np.abs(terms).max(axis=0)
        weights = np.linalg.lstsq(terms / sizes, wanted)[0] / sizes
        return wanted - terms @ weights, complex(weights[0])

    def misfit(self, x: Array) -> Array:
        left = self.solve(x)[0]
        return np.concatenate([left.real, left.imag])

    def update_weights(self, x: Array) -> None:
        """The floor's noise passes through the resonance, and the recorder's does not."""
        power = np.abs(self.solve(x)[0][:-1] * self.noise) ** 2 / 2
        parts = np.column_stack([np.ones(len(power)), np.abs(self.shape(np.append(x[0], max(x[1], 0.003)))) ** 2])
        variance = np.full(len(power), power.mean())
        for _ in range(_PASSES):
            sizes = nnls(parts * (power.mean() / variance)[:, None], power / variance)[0]
            variance = power.mean() * (parts @ sizes + 1e-3)
        self.noise = np.sqrt(variance)


def fit_ringing(record: Record, rig: Rig, gain: float) -> Ringing:
    """`gain` is the sensor's acceleration for a newton, well above resonance. In a clear record it counts for little,
    since the rise and the decay then show it."""
    assert rig.flexure is not None
    coils, count = rig.resonant_drive, len(record.time)
    frequencies = fft.rfftfreq(count, record.interval)
    inside = (frequencies > record.frequency / _BAND) & (frequencies < record.frequency * _BAND)
    for order in ORDERS:
        inside &= np.abs(frequencies - order * rig.mains) > _HUM_BINS * frequencies[1]
    hertz = frequencies[inside]
    volts = {name: _without_hum(record, name, rig.mains) for name in ("current", "velocity")}
    s = 2j * np.pi * hertz

    def spectrum(name: str) -> Spectrum:
        return np.asarray(fft.rfft(volts[name])[inside] * np.exp(s * (record.delay(name) + rig.signal(name).delay)))

    newtons = coils.torque_per_monitor_volt(record.range) / coils.torque_constant * rig.flexure.force_constant
    forced = gain * newtons * spectrum("current")
    acceleration = s * spectrum("velocity") / rig.signals.velocity.response.response(hertz)
    response = _Response(hertz, forced, acceleration, record.frequency)
    quiet = volts["velocity"][record.time < record.start]
    machine = hertz[np.abs(fft.rfft(quiet, count))[inside].argmax()] + frequencies[1] / 10

    def cost(start: tuple[float, Array]) -> float:
        response.sign = start[0]
        return float(np.sum(response.misfit(start[1]) ** 2))

    places = [*np.linspace(-0.3, 0.3, 25), math.log(hertz[np.abs(acceleration).argmax()] / record.frequency)]
    starts = [np.array([place, damping, machine]) for place in places for damping in _FIRST_DAMPINGS]
    response.sign, x = min(((sign, start) for sign in (1.0, -1.0) for start in starts), key=cost)
    limits = [-0.6, 1e-5, hertz[0] - 1], [0.6, 0.6, hertz[-1] + 1]
    for _ in range(_PASSES):
        response.update_weights(x)
        x = (found := least_squares(response.misfit, x, bounds=limits, x_scale=[0.01, 0.01, 0.1], max_nfev=30)).x
    errors, measured = np.sqrt(np.sum(np.linalg.pinv(found.jac) ** 2, axis=1)), response.solve(x)[1]
    displacement = np.zeros(count, complex)
    displacement[np.flatnonzero(inside)] = 2 * measured * response.shape(x) * forced / s**2
    driven = (record.time > record.start) & (record.time < record.start + record.cycles / record.frequency)
    return Ringing(
        frequency=record.frequency * math.exp(x[0]),
        damping=float(x[1]),
        frequency_error=float(errors[0]),
        damping_error=float(errors[1]),
        motion=float(np.abs(fft.ifft(displacement)).max()),
        gain=abs(measured),
        force=newtons * math.sqrt(2) * float(record.signal("current")[driven].std()),
        signal_to_noise=float(np.linalg.norm(measured * response.shape(x) * forced / response.noise)),
    )


def _without_hum(record: Record, name: str, mains: float) -> Array:
    """The hum and the offset that the quiet start of the record shows are taken from all of it."""
    volts, turn = record.signal(name), 2 * np.pi * mains * record.time
    waves = np.column_stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
    quiet = record.time < record.start
    return np.asarray(volts - waves @ np.linalg.lstsq(waves[quiet], volts[quiet])[0])
