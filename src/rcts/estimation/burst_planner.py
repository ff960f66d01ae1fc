"""Planning a resonant burst: its frequency, its torque, and no more cycles than it needs."""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from ..analysis.column import Column
from ..analysis.hum import ORDERS
from ..analysis.record import MOST_POINTS
from ..analysis.resonant import ResonantPoint
from .backbone import Backbone

_LONGEST_DWELL = 60.0  # s that a burst is measured for
_FEWEST_POINTS_A_CYCLE = 12  # which still holds the fifth harmonic
_HUM_DWELL, _ON_THE_HUM = 2.0, 0.3  # s and Hz: hum that cannot be told from the drive can be followed for so long
_LEAD_CYCLES = 12  # before the burst, to measure the noise near the drive frequency
_FEWEST_CYCLES, _MOST_CYCLES = 14, 500  # in a burst: enough for a window after the rise, and enough for any soil
_PHASE_SLACK = math.radians(0.3)  # a third of the tolerance on the phase
_AMPLITUDE_SLACK = 0.04  # well inside the tolerance on the strain
_OVERSHOOT = 1.1  # times its aim, that an envelope may reach on its way
_WINDOW = 0.875  # how far through a burst its measuring window is centred
_SPACING = 0.1  # of the aim, between the strains at which a rehearsal tabulates the column
_SWING_AT = 0.55  # the share of the strain whose resonance a transient burst is driven at
_STILL = 1e-9  # the strain to which a burst rings down before the next
_LONGEST_RINGING = 120.0  # s
_TORQUE_FOUND = 1.005  # the tolerance on a transient burst's torque
_SWING_PEAK = 1.02  # of its aim, since the window averages a little off the top
_FEWEST_IN_A_SWING = 8  # cycles
_NEAR_THE_MAINS = 0.25  # of the mains' frequency
_HUM_LEAD, _USUAL_LEAD = 1.0, 0.2  # s
_WINDOWS_SHARE = 0.65  # of a record; the time before the burst and its rise must fit too
_LONGER, _TRIMMED_LONGER = 1.2, 1.25  # times, at each try
_STAYS_SETTLED = 1.6  # times as long as it took to settle, after which it is trusted to stay so
_PAST_ITS_AIM = 1.3  # times the target, at which the envelope model stops
_STEPS = 30  # of the envelope model, in the time in which the amplitude can change by π times


@dataclass(frozen=True)
class BurstPlan:
    frequency: float
    torque: float
    cycles: int
    rotation: float  # the largest expected, for ranging the recorder
    ringing: float  # s for the column to come to rest
    settles: bool = True  # on resonance; if not, it is a transient burst
    measured_cycles: int | None = None  # at its end; by default its last quarter
    open_coils: bool = True  # for its decay


def steady(column: Column, curve: Backbone, strain: float) -> tuple[float, float, float]:
    """The frequency, torque and rotation at which the curve so far says that the column resonates at `strain`."""
    g, damping = curve.modulus(strain), curve.damping(strain)
    frequency = column.resonance(g, damping)
    rotation = column.geometry.rotation(strain / column.height_factor(g, frequency))
    return frequency, rotation * column.order(g, damping, frequency), rotation


def plan_burst(column: Column, curve: Backbone, strain: float, span: tuple[float, float]) -> BurstPlan:
    """Simulate the burst's envelope from rest, and end it as soon as amplitude and phase have settled.

    If the peak leans so far that π/2 lies beyond a jump, no burst from rest settles there. A stronger, transient burst
    at a higher frequency then reaches the same strain, and is measured at the top of its first beat. `span` is the
    smallest and the largest torque that the drive gives.
    """
    frequency, torque, rotation = steady(column, curve, strain)
    rehearsal = _EnvelopeModel(column, curve, strain, frequency, rotation)
    ringing = min(math.log(3 + strain / _STILL) / (math.pi * rehearsal.own_loss * frequency), _LONGEST_RINGING)
    if cycles := rehearsal.settling(torque):
        return BurstPlan(frequency, torque, cycles, _OVERSHOOT * rotation, ringing)
    frequency = steady(column, curve, _SWING_AT * strain)[0]
    rehearsal = _EnvelopeModel(column, curve, strain, frequency, rotation)
    low, high = max(0.5 * torque, span[0]), min(100 * torque, span[1])
    while high > _TORQUE_FOUND * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if rehearsal.first_peak(middle)[1] < _SWING_PEAK else (low, middle)
    cycles = rehearsal.first_peak(low)[0]
    return BurstPlan(
        frequency,
        low,
        max(math.ceil(cycles / _WINDOW), cycles + 2, _FEWEST_IN_A_SWING),
        _OVERSHOOT * rotation,
        ringing,
        False,
    )


def near_the_mains(frequency: float, mains: float) -> bool:
    return any(abs(frequency / (order * mains) - 1) < _NEAR_THE_MAINS / order for order in ORDERS)


def lead_time(plan: BurstPlan, mains: float) -> float:
    """The quiet before a burst shows the noise. It must resolve the hum, and any line near the drive's frequency."""
    least = _HUM_LEAD if near_the_mains(plan.frequency, mains) else _USUAL_LEAD
    return max(least, max(_LEAD_CYCLES, (plan.measured_cycles or 0) / 3) / plan.frequency)


def longest_window(frequency: float, mains: float) -> float:
    """In cycles."""
    if any(abs(frequency - order * mains) < _ON_THE_HUM for order in ORDERS):
        return _HUM_DWELL * frequency
    return min(_LONGEST_DWELL * frequency, _WINDOWS_SHARE * MOST_POINTS / _FEWEST_POINTS_A_CYCLE)


def lengthened(plan: BurstPlan, too_noisy: Callable[[int], bool], mains: float, *, free: bool) -> BurstPlan:
    """Measured for more and more cycles, for as long as they are `too_noisy`.

    Where cycles are not `free` it gets none more, but a greater part of it is measured.
    """
    usual, longest = max(round(plan.cycles / 4), 4), longest_window(plan.frequency, mains)
    # By half way the envelope is well grown.
    settling, cycles = math.ceil(plan.cycles / 2), usual
    if not free or not plan.settles:
        longest = plan.cycles - settling if plan.settles else usual
    while cycles < longest and too_noisy(cycles):
        cycles = min(math.ceil(_LONGER * cycles), math.ceil(longest))
    if cycles == usual:
        return plan
    # A window that only reached further back would lie on the rise, short of the planned strain and phase.
    centred = math.ceil(_WINDOW * plan.cycles + cycles / 2) if free else 0
    return replace(plan, cycles=max(plan.cycles, settling + cycles, centred), measured_cycles=cycles)


def trim(column: Column, plan: BurstPlan, point: ResonantPoint) -> BurstPlan:
    """The same burst, longer, and moved by as much as its phase was out."""
    half_width = point.torque / point.rotation / (2 * column.moving_inertia * (2 * math.pi * plan.frequency) ** 2)
    error = math.pi / 2 - (point.phase + point.steady_phase) / 2
    cycles = max(min(math.ceil(_TRIMMED_LONGER * plan.cycles), _MOST_CYCLES), plan.cycles)
    return replace(plan, frequency=plan.frequency * (1 + half_width * error), cycles=cycles)


class _EnvelopeModel:
    """The complex envelope of rotation, as a share of the one aimed for."""

    def __init__(self, column: Column, curve: Backbone, strain: float, frequency: float, rotation: float) -> None:
        inertial = column.moving_inertia * (2 * math.pi * frequency) ** 2
        strains = [strain * max(_SPACING * n, 0.01) for n in range(16)]
        # Scaled so that a cycle changes the envelope by (drive − impedance × envelope)·π/i.
        own = [column.impedance(curve.modulus(s), curve.damping(s), frequency) / inertial for s in strains]
        self.own_loss = own[0].imag  # at rest, with the coils open
        self._back_emf = complex(column.coils.back_emf(frequency)) / inertial
        self.impedances = [impedance + self._back_emf for impedance in own]
        self._per_torque = 1 / (rotation * inertial * abs(column.coils.lag(frequency)))

    def settling(self, torque: float) -> int | None:
        """The cycles that a burst needs, if it settles on resonance at all."""
        unsettled = 0
        for cycle, envelope in self._cycles(torque):
            size = abs(envelope)
            # By the current that flows, as it is and as it will be.
            seen = torque * self._per_torque / envelope, self._impedance(size)
            off = max(abs(cmath.phase((impedance - self._back_emf) / 1j)) for impedance in seen)
            if size > _OVERSHOOT:
                return None
            if off > _PHASE_SLACK or abs(size - 1) > _AMPLITUDE_SLACK:
                unsettled = cycle
            elif cycle > _STAYS_SETTLED * unsettled:
                break
        cycles = max(math.ceil((unsettled + 1) / _WINDOW), _FEWEST_CYCLES)
        # With very little damping it may still be growing, but in phase, which is measured just as well.
        return min(cycles, _MOST_CYCLES) if off <= 2 * _PHASE_SLACK else None

    def first_peak(self, torque: float) -> tuple[int, float]:
        top = 0, 0.0
        for cycle, envelope in self._cycles(torque):
            if abs(envelope) < top[1] or top[1] > _PAST_ITS_AIM:
                break
            top = cycle, abs(envelope)
        return top

    def _impedance(self, size: float) -> complex:
        table, index = self.impedances, min(int(size / _SPACING), len(self.impedances) - 2)
        return table[index] + (table[index + 1] - table[index]) * (size / _SPACING - index)

    def _cycles(self, torque: float) -> Iterator[tuple[int, complex]]:
        envelope, drive = 0j, torque * self._per_torque
        parts = math.ceil(_STEPS * max(drive, *map(abs, self.impedances)))
        change = math.pi / 1j / parts
        for cycle in range(1, _MOST_CYCLES + 1):
            for _ in range(parts):
                middle = envelope + change / 2 * (drive - self._impedance(abs(envelope)) * envelope)
                envelope += change * (drive - self._impedance(abs(middle)) * middle)
                if abs(envelope) > _SPACING * (len(self.impedances) - 1):  # off the table, and far past its aim
                    yield cycle, envelope
                    return
            yield cycle, envelope
