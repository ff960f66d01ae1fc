"""Keeping a torsion burst within the limits, and showing its samples to a watcher as they come."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..analysis.noise import SIGNIFICANT
from ..analysis.record import Array, Record
from ..analysis.torsion import sensor_noise
from . import conditions
from .bench import Bench
from .excitation import Excitation

Signals = Mapping[str, NDArray[np.float32]]

RECENT = 0.85  # of a cycle, which holds both of its tips nearly all of the time
_SHORTEST_POLL, _LONGEST_POLL = 0.01, 0.1  # s
# A steady loop can fail only as fast as the cycle turns, or else faster than any check could follow.
_LONGEST_STEADY_POLL = 0.2  # s
_POLL_CYCLES = 0.05  # of a cycle, at least, if those allow
_LAG = 0.15  # s by which an actuator may lag its command
_BLOCK = 1 / 40  # of a cycle: the most that is averaged against noise, which takes 0.1 % off a peak
_NEGLIGIBLE_NOISE = 0.002  # of the amplitude: noise below this needs no averaging
_SLOWEST_NOISE = 0.2  # of the drive's frequency: what is slower hardly changes within a cycle
_REST = 0.1  # s before the trigger, over which the resting levels are averaged
_PORE_SAMPLES = 10  # the fewest that a pore pressure is averaged over


@dataclass(frozen=True)
class Baseline:
    """What the record showed up to the trigger."""

    rotation: float
    torque: float
    unloaded_rotation: float  # these two are from before the generator's relay closed
    unloaded_torque: float
    noise_margin: Mapping[str, float]  # what noise can add to the distance between two extremes, within a cycle
    lateness: float  # s by which the wave may trail the trigger
    live: bool  # the burst is seen as it runs, and so can be cut


@dataclass(frozen=True)
class SampleBlock:
    """The latest part of a cycle, from `start` to `end` seconds after the trigger."""

    start: float
    end: float
    torque: Array
    rotation: Array
    highest: float  # of the rotation
    lowest: float
    pore_pressure_ratio: float
    breach: str | None  # the limit that has been passed: "strain", "torque" or "pore-pressure ratio"
    baseline: Baseline


class Watcher(Protocol):
    """It may end a burst sooner than the limits would, but never later."""

    sizes: Mapping[str, float]  # the amplitudes of torque and rotation that it expects
    quiet: Record | None  # of the same sensors, at rest
    wants_pore_pressure: bool
    steady: bool  # at the latest check, the specimen was repeating its previous loop

    def check(self, block: SampleBlock) -> bool:
        """Whether to cut the burst."""

    def room(self, block: SampleBlock) -> float:
        """How much further the specimen may turn before the next check is needed."""


class Interlock:
    baseline: Baseline

    def __init__(self, bench: Bench, excitation: Excitation, watcher: Watcher) -> None:
        self._bench, self._watcher, self._period = bench, watcher, 1 / excitation.frequency
        self._torque = bench.rig.torque_sensor(excitation.range)
        self._compliance = bench.rig.apparatus.torsion_compliance
        self._limit = bench.column.geometry.rotation(bench.limits.greatest_strain)
        self._usual = max(_POLL_CYCLES * self._period, _SHORTEST_POLL)
        self.poll_interval = min(self._usual, _LONGEST_POLL)  # s until the next check
        self._unloaded_torque = self._unloaded_rotation = 0.0

    def rest(self, signals: Mapping[str, NDArray[Any]]) -> None:
        """Of the time before the generator's relay closed."""
        sensors, good = self._bench.rig.signals, np.isfinite(signals["torque"])
        if good.any():
            self._unloaded_torque = float(self._torque.measure(signals["torque"][good].astype(float).mean()))
            turned = float(sensors.rotation.measure(signals["rotation"][good].astype(float).mean()))
            self._unloaded_rotation = turned - self._compliance * self._unloaded_torque

    def begin(self, lead: Record, lateness: float, *, live: bool) -> None:
        """`lead` ends at the trigger, and the wave may start up to `lateness` after that."""
        self._rate, self._first, watcher = 1 / lead.interval, len(lead.time), self._watcher
        noises = {name: sensor_noise(lead, watcher.quiet, self._bench.rig, name) for name in ("torque", "rotation")}
        wanted = max((noise.white / (_NEGLIGIBLE_NOISE * watcher.sizes[name])) ** 2 for name, noise in noises.items())
        self._block = max(int(min(wanted, _BLOCK * self._period * self._rate)), 1)
        noise_margin = {}
        for name, noise in noises.items():
            slow = noise.slow.rms(_SLOWEST_NOISE / self._period, self._rate / 2) if noise.slow else 0.0
            noise_margin[name] = SIGNIFICANT * math.sqrt(2) * math.hypot(noise.white / math.sqrt(self._block), slow)
        torque, rotation = self._measured(lead.signals, slice(-max(round(_REST * self._rate), self._block), None))
        self.baseline = Baseline(
            rotation=float(rotation.mean()) if len(rotation) else 0.0,
            torque=float(torque.mean()) if len(torque) else 0.0,
            unloaded_rotation=self._unloaded_rotation,
            unloaded_torque=self._unloaded_torque,
            noise_margin=noise_margin,
            lateness=lateness + _LAG,
            live=live,
        )

    def check(self, signals: Signals, new: int) -> bool:
        """Whether to cut the burst. `signals` is all so far, of which `new` samples are unseen."""
        count = len(signals["torque"])
        span = min(max(round((RECENT * self._period) * self._rate), new + self._block), count - self._first)
        torque, rotation = self._measured(signals, slice(count - span, None))
        if not len(torque):
            return False
        end, ratio = (count - self._first) / self._rate, self._pore_pressure_ratio(signals, new)
        highest, lowest = float(rotation.max()), float(rotation.min())
        breach = self._breach(torque, max(highest, -lowest), ratio)
        block = SampleBlock(
            end - span / self._rate, end, torque, rotation, highest, lowest, ratio, breach, self.baseline
        )
        if self._watcher.check(block) or breach:
            return True
        # Check again before half of the remaining margin can be used up.
        latest, earlier = float(rotation[-1]), float(rotation[-min(3, len(rotation))])
        room = min(self._limit - abs(latest), self._watcher.room(block))
        speed = abs(latest - earlier) * self._rate / (2 * self._block)
        slowest = _LONGEST_STEADY_POLL if self._watcher.steady else _LONGEST_POLL
        self.poll_interval = min(max(room / (2 * speed + 1e-30), _SHORTEST_POLL), self._usual, slowest)
        return False

    def _breach(self, torque: Array, twist: float, pore_pressure_ratio: float) -> str | None:
        limits = self._bench.limits
        if twist > self._limit:
            return "strain"
        if limits.torque and np.abs(torque - self._unloaded_torque).max() > limits.torque:
            return "torque"
        if limits.pore_pressure_ratio and pore_pressure_ratio > limits.pore_pressure_ratio:
            return "pore-pressure ratio"
        return None

    def _pore_pressure_ratio(self, signals: Signals, new: int) -> float:
        wanted = self._bench.limits.pore_pressure_ratio or self._watcher.wants_pore_pressure
        if not wanted or "pore_pressure" not in signals:
            return 0.0
        latest = signals["pore_pressure"][-max(new, _PORE_SAMPLES) :]
        return conditions.pore_pressure_ratio(self._bench, float(np.nanmean(latest)))

    def _measured(self, signals: Signals, part: slice) -> tuple[Array, Array]:
        """Torque and the specimen's rotation, averaged in blocks that end at the latest sample."""
        rig, block = self._bench.rig, self._block
        torque, rotation = signals["torque"][part], signals["rotation"][part]
        both = np.array([torque, rotation], dtype=float)
        if not (good := np.isfinite(torque)).all():
            both = both[:, good]
        if block > 1:
            both = both[:, both.shape[1] % block :].reshape(2, both.shape[1] // block, block).sum(axis=2) / block
        measured = self._torque.measure(both[0])
        return measured, rig.signals.rotation.measure(both[1]) - self._compliance * measured
