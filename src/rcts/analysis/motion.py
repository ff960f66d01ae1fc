"""A resonant record as torque and motion, and the window through which its burst is measured."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..inputs.rig import Rig
from .column import Coils
from .hum import Cleaned, clean
from .noise import Spectrum
from .record import Array, Record, envelope, rise_cycles

SHORT_BURST = 6  # cycles; up to this, the whole burst and its ring-down are used
_CORNER = 0.3  # of the high-pass filter, as a share of the drive's frequency
_PADDING = 20  # cycles of padding, so that the filter's response does not wrap round
_MEASURED, _FEWEST_MEASURED = 0.25, 4  # the window, by default: a share of the burst, and at least so many cycles
_CLEAR_OF_THE_END = 0.25  # cycles

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Motion:
    """A record in SI units, with hum and each sensor's own gain, phase and delay taken out."""

    time: Array
    torque: Array
    rotation: Array
    speed: Array
    acceleration: Array
    base_torque: Array | None  # under the specimen, if the rig measures it there
    current: Cleaned
    drive: Cleaned  # the same, less what the magnets' own motion made flow
    velocity: Cleaned
    began: float
    ended: float  # when the burst was due to end
    cycles: float  # as found in the drive current
    peak_torque: float  # the amplitude of the drive's full cycles, as it was ordered


@dataclass(frozen=True)
class HannWindow:
    """A Hann window at the drive's frequency, and the complex amplitude of each signal through it."""

    first: float  # the cycle at which it opens
    cycles: float
    inside: slice
    taper: Array
    carrier: Complex
    torque: complex
    rotation: complex
    speed: complex
    acceleration: complex

    def weights(self, harmonic: int = 1) -> Complex:
        return np.asarray(self.taper * self.carrier**harmonic)

    def on_the_cell(self, ratio: complex) -> "HannWindow":
        """With rotation and speed counted from a cell that itself turns. Inertia still acts in space."""
        return replace(self, rotation=self.rotation / ratio, speed=self.speed / ratio)


def motion(record: Record, rig: Rig) -> Motion:
    """Both signals pass one high-pass filter, so the equation of motion still holds between them."""
    sensor, time = rig.signals.velocity, record.time
    current, velocity = clean(record, "current", rig.mains), clean(record, "velocity", rig.mains)
    size = fft.next_fast_len(len(time) + math.ceil(_PADDING / (record.frequency * record.interval)), real=True)
    frequency = fft.rfftfreq(size, record.interval)[1:]
    s = 2j * np.pi * frequency
    passed = _high_pass(frequency, record)
    fade = np.sin(np.pi / 2 * np.minimum(np.minimum(time, time[-1] - time) * record.frequency, 1)) ** 2

    def spectrum(volts: Array, name: str) -> Complex:
        delay = rig.signal(name).delay + record.delay(name)
        return np.asarray(fft.rfft(volts * fade, size)[1:] * passed * np.exp(s * delay))

    def waveform(values: Complex) -> Array:
        return np.asarray(fft.irfft(np.concatenate([[0], values]), size)[: len(time)])

    per_volt = rig.resonant_drive.torque_per_monitor_volt(record.range)
    speed = spectrum(velocity.volts, "velocity") / sensor.response.response(frequency) / sensor.radius
    coils, drive, base = Coils.of(rig.resonant_drive), current, None
    if coils.dashpot:
        volts = current.volts + waveform(coils.back_emf(frequency) * speed / s) / per_volt
        drive = replace(current, volts=volts)
    if record.opened:  # which also ends the current of the amplifier's offset
        drive = replace(drive, volts=drive.volts * (time < record.opened))
    if rig.torque_at_base and "torque" in record.signals:
        torque = rig.torque_sensor().measure(clean(record, "torque", rig.mains).volts) - rig.torque_sensor().measure(0)
        base = waveform(spectrum(torque, "torque"))
    if record.rise:
        began, cycles, peak = _find_shaped_burst(record, drive.volts)
    else:
        began, cycles, peak = _find_burst(record, drive.volts, lagging=coils.time > 0)
    return Motion(
        time=time,
        torque=waveform(spectrum(current.volts, "current") * per_volt),
        rotation=waveform(speed / s),
        speed=waveform(speed),
        acceleration=waveform(speed * s),
        base_torque=base,
        current=current,
        drive=drive,
        velocity=velocity,
        began=began,
        ended=began + record.cycles / record.frequency,
        cycles=cycles,
        peak_torque=peak * per_volt * abs(coils.lag(record.frequency)),
    )


def per_volt(record: Record, rig: Rig, frequency: Array) -> tuple[Array, Array]:
    """The torque and the rotation that `motion` makes of a volt on each channel, at each frequency."""
    sensor, frequency = rig.signals.velocity, np.maximum(frequency, 1e-3)
    passed = _high_pass(frequency, record)
    volts_per_radian = np.abs(sensor.response.response(frequency)) * 2 * np.pi * frequency * sensor.radius
    return passed * rig.resonant_drive.torque_per_monitor_volt(record.range), passed / volts_per_radian


def window(record: Record, moved: Motion) -> HannWindow:
    if record.cycles <= SHORT_BURST:
        first, span = -1.0, record.cycles + 3
    else:
        span = record.measured_cycles or max(round(_MEASURED * record.cycles), _FEWEST_MEASURED)
        first = record.cycles - span - _CLEAR_OF_THE_END
    place = ((moved.time - moved.began) * record.frequency - first) / span
    inside = slice(*np.searchsorted(place, [0, 1]))
    taper = np.sin(np.pi * place[inside]) ** 2
    taper *= 2 / max(taper.sum(), 1e-30)
    carrier = np.exp(-2j * np.pi * record.frequency * moved.time[inside])
    signals = moved.torque, moved.rotation, moved.speed, moved.acceleration
    amplitudes = (complex((taper * carrier) @ signal[inside]) or 1e-30 + 0j for signal in signals)
    return HannWindow(first, span, inside, taper, carrier, *amplitudes)


def raw_ratio(record: Record, moved: Motion, upper: str, lower: str) -> tuple[complex, float]:
    """Of two signals' volts at the drive's frequency, less the recorder's skew; and its standard error, as a share."""
    seen, amplitudes, envelopes = window(record, moved), [], []
    for name in (upper, lower):
        volts = record.signal(name)[seen.inside]
        volts = volts - volts.mean()
        amplitude = complex(seen.weights() @ volts) or 1e-30
        amplitudes.append(amplitude * cmath.exp(2j * math.pi * record.frequency * record.delay(name)))
        envelopes.append(_analytic(volts) / amplitude)
    # What the two signals share, such as an unfinished rise, is not noise.
    rest = Spectrum.of((envelopes[0] - envelopes[1]).real, record.interval, 1.2)
    return amplitudes[0] / amplitudes[1], rest.scatter(seen.weights(), record.interval) / math.sqrt(2)


def _analytic(values: Array) -> Complex:
    """Of a signal whose mean is zero. scipy.signal has this too, but takes half a second to import."""
    return np.asarray(fft.ifft(2 * fft.rfft(values), len(values)))


def _high_pass(frequency: Array, record: Record) -> Array:
    return np.asarray(-np.expm1(-((frequency / (_CORNER * record.frequency)) ** 4)))


def cycle_means(record: Record, values: Array) -> tuple[Complex, Array]:
    """A signal demodulated at the drive's frequency, and half of its amplitude in the cycle about each sample."""
    period = max(round(1 / (record.frequency * record.interval)), 1)
    turning = values * np.exp(-2j * np.pi * record.frequency * record.time)
    sums = np.cumsum(np.concatenate([np.zeros(period // 2 + 1), turning, np.zeros((period - 1) // 2)]))
    return turning, np.abs(sums[period:] - sums[:-period]) / period


def _nearest_crossing(record: Record, demodulated: complex, roughly: float) -> float:
    """A burst begins on a zero crossing of its carrier, and the carrier's phase places those exactly."""
    crossing = -cmath.phase(1j * demodulated) / (2 * math.pi)
    return (crossing + round(2 * (roughly * record.frequency - crossing)) / 2) / record.frequency


def _find_burst(record: Record, volts: Array, *, lagging: bool) -> tuple[float, float, float]:
    """When the drive current began, its cycles, and its amplitude. The host's timing is only rough."""
    turning, size = cycle_means(record, volts)
    size[record.time < record.start - 1 / record.frequency] = 0  # it cannot have begun before it was ordered
    on = np.flatnonzero(size >= 0.5 * size.max())
    began = _nearest_crossing(record, turning[on[0] : on[-1] + 1].sum(), on[0] * record.interval)
    # A current that lags its command begins with a surge.
    level = np.median(size[on]) if lagging else size.max()
    return began, float(on[-1] - on[0]) * record.frequency * record.interval, float(2 * level)


def _find_shaped_burst(record: Record, volts: Array) -> tuple[float, float, float]:
    """The same by correlation with the ordered envelope.

    An amplifier that clips weakens the rise, and its crossover weakens the hold. So the larger amplitude is taken.
    """
    turning, size = cycle_means(record, volts)
    turns = record.time * record.frequency
    ordered, length = envelope(record.rise, turns) * (turns < record.cycles), fft.next_fast_len(2 * len(turns))
    match = fft.ifft(fft.fft(turning, length) * fft.fft(ordered, length).conj())[: len(turns)]
    first = int(np.argmax(np.abs(match) * (record.time >= record.start - 1 / record.frequency)))
    began = _nearest_crossing(record, match[first], first * record.interval)
    since, rising = turns - began * record.frequency, rise_cycles(record.rise)
    ordered = envelope(record.rise, since)

    def amplitude(start: float, end: float) -> float:
        inside = (since >= start) & (since < end)
        return float(2 * abs(turning[inside] @ ordered[inside].conj()) / (np.sum(np.abs(ordered[inside]) ** 2) or 1))

    peak = max(amplitude(0, rising), amplitude(rising + 1, record.cycles))
    on = np.flatnonzero(size >= 0.25 * peak * abs(ordered[-1]))
    cycles = float(since[on[-1]]) if len(on) else 0.0
    return began, cycles, peak
