"""G and h from one resonant-column burst, with the sensors taken as the rig file has them."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ..inputs.rig import Rig
from .column import Column
from .hum import Cleaned, leakage
from .motion import SHORT_BURST, Complex, HannWindow, Motion, motion, window
from .noise import SIGNIFICANT, passband
from .record import Array, Record, envelope, rise_cycles
from .residual import Oscillator, Residual, residual

_HARMONICS = (2, 3, 5)
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 3  # scaled so that a step gives its own height
_POINTS = 32  # a cycle, for the envelope

# By harmonic: the window's weights, and the frequencies and gains of its passband.
_Windows = dict[int, tuple[Complex, Array, Array]]


@dataclass(frozen=True)
class ResonantPoint:
    frequency: float
    strain: float
    g: float
    damping: float
    g_std_error: float  # standard errors
    damping_std_error: float
    phase: float  # by which rotation lagged torque, in radians
    steady_phase: float  # the same, for a steady amplitude
    rotation: float
    torque: float
    peak_torque: float
    cycles: float
    noise: float  # the relative standard error of rotation over torque
    noise_ratio: float  # the sensor's noise in the same window, divided by its signal
    drive_noise: float  # the rms of what the current monitor gives at rest, through one cycle, as a torque
    white: tuple[float, float]  # the density of white noise on the current and the velocity, in volts
    # These four are net of noise.
    distortion: float  # the velocity's harmonics over its fundamental
    drive_distortion: float
    drive_flatness: float  # the part of the current's third harmonic that flattens its peaks
    glitch: float  # the sharpest break in either envelope, over its size
    window: HannWindow = field(repr=False)
    oscillator: Oscillator = field(repr=False)
    residual: Residual = field(repr=False)


def reduce_resonant(record: Record, rig: Rig, column: Column, moved: Motion | None = None) -> ResonantPoint:
    """Solve the equation of motion in a Hann window at the drive frequency.

    Speed and acceleration are used as measured, not as iω and −ω² times rotation. So the burst need not be steady, nor
    on resonance.
    """
    frequency, moved = record.frequency, moved or motion(record, rig)
    seen = window(record, moved)
    g, damping = modulus_and_damping(seen, column, frequency)
    oscillator = Oscillator.fitting(seen, column.modal_inertia(frequency))
    left = residual(record, rig, moved, seen, oscillator)
    stray = math.hypot(left.sensors, left.floor, left.hum)
    scatter = stray / abs(seen.rotation) / column.geometry.stiffness(1) * column.leverage(g) ** 2
    weights = {order: seen.weights(order) for order in (1, *_HARMONICS)}
    windows = {order: (each, *passband(each, record.interval)) for order, each in weights.items()}
    noise_ratio, distortion, _ = _harmonics(record, moved.velocity, seen, windows)
    _, drive_distortion, drive_flatness = _harmonics(record, moved.drive, seen, windows)
    volts = math.hypot(moved.current.spectrum.rms(0.5 * frequency, 1.5 * frequency), *moved.current.hum.values())
    lag = column.coils.lag(frequency)
    drive_noise = volts * rig.resonant_drive.torque_per_monitor_volt(record.range) * abs(lag)
    # A lagging current still ends with its command, so its last cycle is incomplete.
    held = moved.peak_torque * abs(envelope(record.rise, np.array([record.cycles]))[0])
    ordered = moved.began - cmath.phase(lag) / (2 * math.pi * frequency)
    return ResonantPoint(
        frequency=frequency,
        strain=column.geometry.strain(abs(seen.rotation)) * column.height_factor(g, frequency),
        g=g,
        damping=damping,
        g_std_error=scatter,
        damping_std_error=scatter / (2 * abs(g)),
        phase=cmath.phase(seen.torque / seen.rotation),
        steady_phase=cmath.phase(column.impedance(g, damping, frequency)) if g > 0 else math.nan,
        rotation=abs(seen.rotation),
        torque=abs(seen.torque),
        peak_torque=moved.peak_torque,
        # A burst close to the noise cannot be timed.
        cycles=moved.cycles if held > 2 * SIGNIFICANT * drive_noise else record.cycles,
        drive_noise=drive_noise,
        white=(moved.current.white, moved.velocity.white),
        noise=max(stray / abs(seen.torque), noise_ratio if record.cycles <= SHORT_BURST else 0),
        noise_ratio=noise_ratio,
        distortion=distortion,
        drive_distortion=drive_distortion,
        drive_flatness=drive_flatness,
        glitch=max(_glitch(record, signal, ordered, seen.first) for signal in (moved.velocity, moved.drive)),
        window=seen,
        oscillator=oscillator,
        residual=left,
    )


def modulus_and_damping(seen: HannWindow, column: Column, frequency: float, chain: complex = 1) -> tuple[float, float]:
    """`chain` is what the measured ratio of torque to rotation must be multiplied by."""
    torque, speed, acceleration = (
        part / seen.rotation for part in (chain * seen.torque, seen.speed, seen.acceleration)
    )
    modulus = column.modulus(torque, speed, acceleration, frequency)
    return modulus.real, modulus.imag / (2 * modulus.real)


def _harmonics(record: Record, signal: Cleaned, seen: HannWindow, windows: _Windows) -> tuple[float, float, float]:
    """As shares of the fundamental: the noise on it, the harmonics, and the part of the third that flattens it."""
    volts, seconds = signal.volts[seen.inside], seen.cycles / record.frequency
    amplitudes, noise = {}, {}
    for order, (weights, band, gain) in windows.items():
        amplitudes[order] = complex(weights @ volts) or 1e-30
        hum = sum(size * leakage(mains, order * record.frequency, seconds) for mains, size in signal.hum.items())
        noise[order] = math.hypot(math.sqrt(gain @ signal.spectrum.over(band)), hum)
    fundamental = abs(amplitudes[1])
    spur = math.hypot(*(max(abs(amplitudes[n]) - SIGNIFICANT * noise[n], 0) for n in _HARMONICS))
    at_the_peaks = (amplitudes[3] * (fundamental / amplitudes[1]) ** 3).real
    return noise[1] / fundamental, spur / fundamental, max(-at_the_peaks - SIGNIFICANT * noise[3], 0) / fundamental


def _glitch(record: Record, signal: Cleaned, began: float, first: float) -> float:
    """The size of a step in the envelope, by fourth differences, from cycle `first` to the end of the burst."""
    start = max(round(first) - 2, rise_cycles(record.rise))
    places = np.arange(start * _POINTS, record.cycles * _POINTS).reshape(-1, _POINTS) / _POINTS
    if len(places) < len(_FOURTH_DIFFERENCE):
        return 0.0
    volts = np.interp(began + places / record.frequency, record.time, signal.volts)
    amplitudes = 2 * (volts * np.exp(-2j * np.pi * places)).mean(axis=1)
    steps = np.abs(np.convolve(amplitudes, _FOURTH_DIFFERENCE, "valid"))
    weights = np.kron(_FOURTH_DIFFERENCE, 2 * np.exp(-2j * np.pi * np.arange(_POINTS) / _POINTS) / _POINTS)
    interval = 1 / (_POINTS * record.frequency)
    # Picking samples, and not averaging them, lets all of the white noise through.
    white = math.sqrt(signal.white / (2 * record.interval)) * float(np.linalg.norm(weights))
    noise = max(signal.spectrum.scatter(weights, interval), white)
    # Hum that is left beats with the drive.
    turns = interval * np.arange(len(weights))
    beat = sum(
        size * abs(weights @ np.exp(2j * np.pi * way * mains * turns)) / 2
        for mains, size in signal.hum.items()
        for way in (1, -1)
    )
    # Another mode that is still ringing also beats, but in every cycle, whereas a break affects only a few.
    ringing = max(float(beat), float(steps.min()))
    return float(max(steps.max() - SIGNIFICANT * noise - 3 * ringing, 0) / max(np.abs(amplitudes).max(), 1e-30))
