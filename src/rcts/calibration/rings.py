"""The bars' free vibrations taken together: what each implies, and which of them cannot be right."""

import math
from dataclasses import replace

import numpy as np

from ..analysis.record import Array
from ..bench.bench import Bench
from ..inputs.kit import Bar, Kit
from ..inputs.sensors import Proximitors
from . import fits
from .ringing import Ring
from .steps import Key, Steps

FLATNESS = 0.002  # of the sensors' gains, across the bars' frequencies
_DAMPING_RATIO = 4  # times the usual dashpot
_LEAST_LOSS = 0.001  # the damping ratio below which that does not matter
_PEAK = 1.3  # times the least dashpot on either side
_OUTLIER, _LEAST_OUTLIER = 5, 0.01  # times the others' scatter; and the share of the inertia that it must also pass
_FAST_DECAY = "It decayed far faster than the others. Check that the bar and the inertia are tight, and nothing rubs."
_WRONG_FREQUENCY = (
    "Its frequency does not fit the others'. Check that the right bar and inertia are mounted, and are tight."
)


class Rings:
    def __init__(self, bench: Bench, kit: Kit, steps: Steps) -> None:
        self._bench, self._kit, self._steps = bench, kit, steps
        self.left_out: list[str] = []  # the titles of steps

    def one(self, bar: Bar, added: float = 0.0) -> Ring:
        ring = self._steps.ring(bar, added)
        assert ring is not None
        return self.open_circuit(ring)

    def sound(self) -> list[Ring]:
        """All but those that were outliers twice, as happens at the resonance of the cell's mount."""
        while True:
            rings = [self.one(bar, added) for bar in self._kit.bars for added in (0.0, *self._kit.added_inertias)]
            self.left_out = []
            while suspect := self._suspect(rings):
                ring, reason = suspect
                if self._steps.repeat_once(key_of(ring), reason):
                    break
                self.left_out.append(self._steps.title(key_of(ring)))
                rings.remove(ring)
            else:
                return rings

    def without_mount_resonance(self) -> list[Ring]:
        """By rising frequency. The apparatus's own dashpot has no peak, so a peak is the cell moving on its mount."""
        rings = sorted(self.sound(), key=lambda ring: ring.frequency)
        dashpots, kept = [self.dashpot(ring) for ring in rings], []
        for index, ring in enumerate(rings):
            below, above = (min(side, default=math.inf) for side in (dashpots[:index], dashpots[index + 1 :]))
            if dashpots[index] <= _PEAK * max(abs(below), abs(above)) and not self._is_overdamped(ring, rings):
                kept.append(ring)
        return kept

    def dashpots_without_mount(self, rings: list[Ring]) -> Array:
        """For rings of rising frequency. Where the cell is seen to move, any rise of the dashpot is its mount's."""
        dashpots = np.array([self.dashpot(ring) for ring in rings])
        for index, ring in enumerate(rings):
            if index and abs(self.twist(ring) - 1) > FLATNESS:
                dashpots[index] = min(dashpots[index], dashpots[index - 1])
        return dashpots

    def fit_inertia(self, rings: list[Ring]) -> tuple[Array, Array, Array]:
        """For each bar, JA + added = K/ω². That needs neither the bar's modulus nor any sensor's gain."""
        return fits.regress(self._inertia_basis(rings), np.array([self.extra_inertia(ring) for ring in rings]))

    def inertia(self, ring: Ring) -> float:
        return self._bench.rig.apparatus.inertia + self.extra_inertia(ring)

    def extra_inertia(self, ring: Ring) -> float:
        """The base turns a little with a stiff bar."""
        top = self._bench.rig.apparatus
        given = top.series_compliance * ring.bar.stiffness if ring.bar else 0.0
        return ring.extra_inertia + top.base_inertia * (given / (1 + given)) ** 2

    def series(self, ring: Ring) -> float:
        """The stiffness of the bar and the drive together."""
        return self.inertia(ring) * ring.omega**2 / self.twist(ring) - self._bench.rig.apparatus.spring

    def dashpot(self, ring: Ring) -> float:
        """Of the apparatus: the decay's, less the bar's own."""
        own = 2 * ring.bar.damping * ring.bar.stiffness / ring.omega if ring.bar else 0.0
        return 2 * self.inertia(ring) * ring.rate - own

    def absolute_rotation(self, ring: Ring) -> float:
        """By the velocity sensor."""
        return ring.velocity / self._bench.rig.signals.velocity.volts_per_radian(ring.frequency)

    def relative_rotation(self, ring: Ring) -> float:
        """By the rotation sensor."""
        sensor = self._bench.rig.signals.rotation
        return abs(ring.rotation * sensor.full_scale / sensor.output)

    def twist(self, ring: Ring) -> float:
        """The bar's, for a radian of the head's turn in space. It is 1 unless the cell turns on its mount.

        Only proximitors follow every bar closely enough to tell. At the lowest frequency the cell stands still.
        """
        if not isinstance(self._bench.rig.signals.rotation, Proximitors):
            return 1.0
        share = self.relative_rotation(ring) / self.absolute_rotation(ring)
        if not self._steps.has_every_ring:
            return share
        slowest = self.one(min(self._kit.bars, key=lambda bar: bar.stiffness))
        return share * self.absolute_rotation(slowest) / self.relative_rotation(slowest)

    def open_circuit(self, ring: Ring) -> Ring:
        """As it would be with the coils open: without the spring and the dashpot of the current that it induced."""
        rig, sensor = self._bench.rig, self._bench.rig.signals.velocity
        volts = complex(sensor.response.response(ring.frequency)) * 1j * ring.omega * sensor.radius
        braking = -ring.induced * volts * rig.resonant_drive.torque_per_monitor_volt(ring.range) / self.inertia(ring)
        frequency = ring.frequency * math.sqrt(1 - braking.real / ring.omega**2)
        return replace(ring, frequency=frequency, rate=ring.rate - braking.imag / (2 * ring.omega))

    def _inertia_basis(self, rings: list[Ring]) -> Array:
        bars = self._kit.bars
        return np.array([[-1.0, *((r.bar is bar) * self.twist(r) / r.omega**2 for bar in bars)] for r in rings])

    def _suspect(self, rings: list[Ring]) -> tuple[Ring, str] | None:
        """The worst one, if enough would be left to check each other, and every bar would keep one."""
        if len(rings) < len(self._kit.bars) + 3:
            return None
        spare = [ring for ring in rings if sum(other.bar is ring.bar for other in rings) > 1]
        if self._is_overdamped(most_damped := max(spare, key=self.dashpot), rings):
            return most_damped, _FAST_DECAY
        deviations = {ring: self._deviation(ring, [other for other in rings if other is not ring]) for ring in spare}
        worst = max(spare, key=lambda ring: deviations[ring])
        return (worst, _WRONG_FREQUENCY) if deviations[worst] > _OUTLIER else None

    def _is_overdamped(self, ring: Ring, rings: list[Ring]) -> bool:
        usual = float(np.median([self.dashpot(other) for other in rings]))
        return self.dashpot(ring) > _DAMPING_RATIO * usual and ring.rate > _LEAST_LOSS * ring.omega

    def _deviation(self, ring: Ring, others: list[Ring]) -> float:
        """From the line through the others, in multiples of their scatter."""
        fit, _, residuals = self.fit_inertia(others)
        miss = abs(float(self._inertia_basis([ring])[0] @ fit) - self.extra_inertia(ring))
        scatter = math.sqrt(residuals @ residuals / (len(others) - len(fit)))
        return miss / (scatter or 1e-30) if miss > _LEAST_OUTLIER * self.inertia(ring) else 0.0


def key_of(ring: Ring) -> Key:
    return "ring", ring.bar and ring.bar.name, ring.added
