"""Finding the frequency at which a bar or the free head rings, and timing its decay."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.ambient_noise import AmbientNoise
from ..analysis.column import Coils, Column
from ..analysis.geometry import Geometry
from ..analysis.record import Record
from ..analysis.resonant import reduce_resonant
from ..bench import drives
from ..bench.bench import Bench
from ..bench.errors import RESONANT_REVERSED
from ..bench.excitation import LATENCY, Excitation
from ..bench.recording import listen
from ..errors import RunFailed
from ..estimation.frequency_likelihood import FrequencyLikelihood
from ..inputs.kit import Bar
from ..inputs.rig import Apparatus
from . import fits, trials

_FREE_ROTATION = 5e-3  # rad, with no specimen
_SENSOR_SHARE = 0.3  # of its range, since the gains are not yet known
_DROOP_SHARE = 0.25  # of the rotation at which the magnets' droop is stated, so that a tap feels next to none of it
_RANGE_SPAN = (0.03, 2.0)  # of a range's greatest torque: what is wanted may lie so far off before the switch is turned
_TAP_CYCLES, _RING_CYCLES = 3, 20
_TAPS = (1.0, 0.8, 1.25, 0.62, 1.6, 0.45, 2.2, 0.33, 1.0, 0.55)  # times the likeliest frequency so far
_SEARCH_RATIO, _NEAR = 1.4, 1.15  # the ratio within which the search must place it, and a tap must come
_QUIET, _QUIET_POINTS = 8.0, 12_000  # s
_LEAD_CYCLES, _LEAST_LEAD = 12, 0.3  # cycles and s before a burst, to measure the noise
_LATE = 0.15  # s by which a generator may be late with the burst
_SETTLING, _SETTLING_ON_CARD = 0.35, 0.06  # s after a burst: for that and a geophone's own ringing, or for a relay
_REST = 10.0  # s after each burst
_MASSLESS_BAR = Geometry(0.005, 0.0, 0.1, 1e-6)  # a bar's own inertia is nothing to a search


@dataclass(frozen=True)
class Ring:
    """A free vibration. Raw values are in the recorders' own units."""

    bar: Bar | None
    added: float
    frequency: float
    rate: float
    velocity: float  # raw amplitudes just as the burst ended
    rotation: float  # NaN if the sensor cannot follow it
    base_torque: float  # NaN if the rig has no such transducer
    range: str
    induced: complex  # the current monitor's volts in the decay, over the velocity sensor's
    tap_range: str
    tap_velocity: float  # the raw amplitude that a gentle tap added
    tap_noise: float  # the raw amplitude with which the floor alone keeps it vibrating
    tap_impulse: float  # the current monitor's volts × seconds in that tap; as torque, inertia × ω × rotation

    @property
    def omega(self) -> float:
        return 2 * math.pi * self.frequency

    @property
    def extra_inertia(self) -> float:
        return self.added + (self.bar.inertia if self.bar else 0)


def ring(bench: Bench, bar: Bar | None, added: float = 0.0) -> Ring | None:
    """Search as a test does, then drive it at the frequency found and time the decay. None if it does not ring."""
    trials.mount(bench, bar, added)
    head = _Head(bench, bar, added)
    room = AmbientNoise(listen(bench, ("current", "velocity"), _QUIET, points=_QUIET_POINTS)["velocity"], bench.rig)
    if (found := head.search(room)) is None:
        return None
    tap, frequency = found
    cycles = _RING_CYCLES if bar else _TAP_CYCLES + 1
    records = head.fire(head.burst(frequency, cycles, head.rotation), open_coils=True)
    record, rig = records["velocity"], bench.rig
    decay = head.decay(record, "velocity", frequency, _NEAR)

    def amplitude(name: str) -> float:
        if rig.on_card:  # on one clock, so the same decay
            return abs(head.amplitude_after(record, name, decay))
        own = head.decay(records[name], name, decay.frequency, 1.01)
        # The noisier fit is compared where it is best known.
        middle = head.settling + min(0.5 / max(decay.rate, 1e-3), 0.7)
        return abs(own.amplitude) * math.exp((decay.rate - own.rate) * middle)

    # The bridge amplifier's filter would shrink a rotation that is fast beside its rate.
    resolved = rig.on_card or records["rotation"].interval * frequency < 1 / 25
    tap_velocity, tap_impulse = head.push(tap, frequency)
    return Ring(
        bar=bar,
        added=added,
        frequency=decay.frequency,
        rate=decay.rate,
        velocity=abs(decay.amplitude),
        rotation=amplitude("rotation") if resolved else math.nan,
        base_torque=amplitude("torque") if rig.torque_at_base and bar else math.nan,
        range=record.range,
        induced=head.induced(record, decay),
        tap_range=tap.range,
        tap_velocity=tap_velocity,
        tap_noise=math.sqrt(2) * room.spectra["velocity"].rms(frequency / _NEAR, frequency * _NEAR),
        tap_impulse=tap_impulse,
    )


class _Head:
    """The head with a bar or none, as far as the rig file can tell."""

    def __init__(self, bench: Bench, bar: Bar | None, added: float) -> None:
        rig = self._rig = bench.rig
        self._bench, self._inertia = bench, rig.apparatus.inertia + added
        stiffness = max(rig.apparatus.spring, 0.5) + (bar.stiffness if bar else 0)
        self._guess = math.sqrt(stiffness / self._inertia) / (2 * math.pi)
        self.settling = _SETTLING_ON_CARD if rig.on_card and rig.signals.velocity.sensor != "geophone" else _SETTLING
        self.rotation = min(
            trials.working_rotation(bar) if bar else _FREE_ROTATION,
            _SENSOR_SHARE * rig.most_velocity_volts / rig.signals.velocity.volts_per_radian(self._guess),
            _SENSOR_SHARE * rig.reach(rig.torque_sensor()) / stiffness if rig.torque_at_base else math.inf,
        )
        self._tap_rotation = (
            min(self.rotation, _DROOP_SHARE * rig.resonant_drive.droop_rotation) if bar else self.rotation
        )
        # Where a person turns the range switch, every burst stays on the range that the last one needs.
        self._range = ""
        if rig.range_switch("resonant") not in rig.switches.fitted:
            last = self.burst(self._guess, _RING_CYCLES if bar else _TAP_CYCLES + 1, self.rotation)
            self._range = _present_range(bench, last.amplitude) or last.range

    def search(self, room: AmbientNoise) -> tuple[Record, float] | None:
        """A tap near the natural frequency, and that frequency."""
        band = dict.fromkeys(("lowest_frequency", "highest_frequency"), self._guess)
        drive = self._rig.resonant_drive.model_copy(update=band)
        bare = Apparatus.model_construct(inertia=self._inertia)  # whose spring is what the search looks for
        rig = self._rig.model_copy(update={"apparatus": bare, "resonant_drive": drive})
        column = Column(_MASSLESS_BAR, rig.apparatus, Coils.of(rig.resonant_drive))
        likelihood = FrequencyLikelihood(rig, column, room)
        taps: list[Record] = []
        for times in _TAPS:
            taps.append(tap := self._tap(times * (likelihood.likeliest if taps else self._guess)))
            likelihood.add(tap, reduce_resonant(tap, rig, column))
            if (found := likelihood.best(_SEARCH_RATIO)) is None:
                continue
            if found.reversed:
                raise RunFailed(RESONANT_REVERSED)
            # After a tap that is far off, mains hum can be larger than the decay.
            nearest = taps[int(np.abs(np.log([tap.frequency / found.frequency for tap in taps])).argmin())]
            frequency = self.decay(nearest, "velocity", found.frequency, _SEARCH_RATIO).frequency
            near = [tap for tap in taps if 1 / _NEAR < tap.frequency / frequency < _NEAR]
            return near[0] if near else self._tap(frequency), frequency
        return None

    def burst(self, frequency: float, cycles: int, rotation: float) -> Excitation:
        # Undamped and on resonance, rotation grows by π·T/k a cycle.
        torque = rotation * self._inertia * (2 * math.pi * frequency) ** 2 / (math.pi * cycles)
        torque *= abs(self._bench.column.coils.lag(frequency))
        return trials.within_reach(self._bench, Excitation("resonant", frequency, cycles, torque), self._range)

    def fire(self, excitation: Excitation, *, open_coils: bool, rotation: float | None = None) -> dict[str, Record]:
        rig, frequency, sensor = self._rig, excitation.frequency, self._rig.signals.rotation
        # The last burst may still be ringing.
        rotation = 2 * (rotation or self.rotation)
        monitor = excitation.amplitude / rig.resonant_drive.torque_per_monitor_volt(excitation.range)
        peaks = {
            "current": 1.3 * monitor + drives.monitor_at_rest(self._bench, excitation.range, 0.0),
            "velocity": rotation * rig.signals.velocity.volts_per_radian(max(frequency, self._guess)),
            "rotation": abs(sensor.output) * (0.02 + rotation / sensor.full_scale),
        }
        if rig.on_card:
            peaks |= dict.fromkeys(["rotation", "torque"] if rig.torque_at_base else ["rotation"], math.inf)
        ring_down = self.settling + min(max(150 / frequency, 1.5), 6.0)
        lead = max(_LEAD_CYCLES / frequency, _LEAST_LEAD)
        records = trials.record(self._bench, excitation, peaks, ring_down, lead=lead, open_coils=open_coils)
        self._bench.wait(_REST)
        return records

    def decay(self, record: Record, name: str, frequency: float, within: float) -> fits.Ringing:
        time = _time_after_burst(record)
        late = time > self.settling
        return fits.ringing(time[late], record.signal(name)[late], frequency, within, self._rig.mains)

    def amplitude_after(self, record: Record, name: str, decay: fits.Ringing) -> complex:
        time = _time_after_burst(record)
        late = time > self.settling
        return fits.amplitude_of(time[late], record.signal(name)[late], decay.pole, self._rig.mains)

    def induced(self, record: Record, decay: fits.Ringing) -> complex:
        if self._rig.resonant_drive.amplifier != "voltage":
            return 0j
        return self.amplitude_after(record, "current", decay) / decay.amplitude

    def push(self, tap: Record, frequency: float) -> tuple[float, float]:
        """The velocity that a tap added; and its current, weighed by how much of its effect is left when it ends.

        Current that the motion induces is already in the decay's rate, so it is left out of the push.
        """
        time, decay = _time_after_burst(tap), self.decay(tap, "velocity", frequency, _NEAR)
        before, induced = tap.time < 0.95 * tap.start, self.induced(tap, decay)
        current, velocity = (values - values[before].mean() for values in map(tap.signal, ("current", "velocity")))
        left_over = fits.amplitude_of(time[before], velocity[before], decay.pole, self._rig.mains)
        during = ~before & (time < (self.settling if self._rig.on_card else max(self.settling, LATENCY + _LATE)))
        weights = np.exp(-decay.pole * time[during]) * tap.interval
        return abs(decay.amplitude - left_over), abs(weights @ (current[during] - induced * velocity[during]))

    def _tap(self, frequency: float) -> Record:
        excitation = self.burst(frequency, _TAP_CYCLES, self._tap_rotation)
        return self.fire(excitation, open_coils=False, rotation=self._tap_rotation)["velocity"]


def _time_after_burst(record: Record) -> np.ndarray:
    """Of the burst, for each sample."""
    return np.asarray(record.time - record.start - record.cycles / record.frequency)


def _present_range(bench: Bench, torque: float) -> str:
    """Where a person has left the coils' range switch, if that will do for this torque."""
    gains = drives.gains(bench, "resonant")
    if (name := bench.history.positions.get(bench.rig.range_switch("resonant"), "")) not in gains:
        return ""
    return str(name) if _RANGE_SPAN[0] < torque / (drives.volts_span(bench)[1] * gains[name]) < _RANGE_SPAN[1] else ""
