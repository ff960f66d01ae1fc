"""The shape of a resonant burst. It rises to its strain in a few cycles, and is then held at resonance and measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..analysis.column import Column
from ..analysis.hum import ORDERS
from ..analysis.noise import COVERAGE, SIGNIFICANT
from ..analysis.record import MOST_CYCLES, RISE_POINTS, Rise
from ..analysis.resonant import ResonantPoint
from .backbone import Backbone
from .frequency_likelihood import LIGHT_DAMPING
from .planner import CEILING, PROGRESS, Drive

RISE, HOLD = 4, 10  # cycles, in the usual burst
SHORTEST_HOLD = 5  # cycles, for a probe
BUDGET = 60  # driven cycles above the linear strain, in one step
_LARGEST_BOOST = 5.0  # of the rise over the hold, which a recorder must resolve on the same range
_SETTLING = 4.0  # time constants, after which a plain sine is within about 1° of its steady state
_STILL = 1e-9  # the strain to which a burst rings down before the next
_LONGEST_RINGING = 120.0  # s that this may take
_LONGEST_DWELL = 40.0  # s that a burst is measured for
HUM_DWELL = 2.0  # s for which hum that cannot be told from the drive can be followed


@dataclass(frozen=True)
class BurstPlan:
    frequency: float
    torque: float  # the largest in it
    cycles: int
    rotation: float  # the largest expected, for ranging the recorder
    ringing: float  # s for the column to come to rest
    measured_cycles: int | None = None  # at its end; by default its last quarter
    rise: Rise = ()  # a plain sine has none
    settles: bool = True  # on resonance; if not, it is measured while it grows
    open_coils: bool = True  # for its decay
    strain: float = 0.0  # that it is aimed at, unless it only searches


def steady(column: Column, curve: Backbone, strain: float) -> tuple[float, float, float]:
    """The frequency, torque and rotation at which the curve says that the column resonates at `strain`."""
    g, damping = curve.modulus(strain), curve.damping(strain)
    frequency = column.resonance(g, damping)
    rotation = column.geometry.rotation(strain / column.height_factor(g, frequency))
    return frequency, rotation * abs(column.command(g, damping, frequency)), rotation


def decay_rate(column: Column, g: float, damping: float, frequency: float, *, driven: bool = True) -> float:
    """Of the envelope, for each cycle. Back-EMF adds to it while the coils are driven."""
    loss = column.impedance(g, damping, frequency) + driven * column.coils.back_emf(frequency)
    return float(math.pi * loss.imag / (column.modal_inertia(frequency) * (2 * math.pi * frequency) ** 2))


def resonant_drive(column: Column, curve: Backbone, cycles: float) -> Drive:
    """For the planning rule, in arbitrary units. An error in h has only `cycles` in which to change the amplitude."""

    def drive_for(strain: float, sigmas: float) -> float:
        g = curve.modulus(strain)
        frequency = column.resonance(g, 0.0)
        expected, rate = (decay_rate(column, g, curve.damping(strain, z), frequency) for z in (0, sigmas))
        return strain * expected * frequency**2 / (1 - (expected / rate - 1) * math.expm1(-rate * cycles))

    return drive_for


def rise_and_hold(column: Column, curve: Backbone, strain: float, hold: int, most_torque: float) -> BurstPlan:
    """The rise follows the resonance down as the soil softens, so the hold begins at π/2, however the peak leans.

    A torque in phase with the velocity gives the most motion, so an error in frequency can only lower the strain.
    """
    frequency, torque, rotation = steady(column, curve, strain)
    most = min(most_torque / torque, _LARGEST_BOOST)
    for cycles in range(RISE, 3 * RISE + 1, 2):
        envelope = _rise(column, curve, strain, frequency, cycles)
        if np.abs(envelope).max() <= most:
            break
    envelope /= np.maximum(np.abs(envelope) / max(most, 1), 1)
    boost = float(np.abs(envelope).max())
    rise = tuple((round(value.real, 5), round(value.imag, 5)) for value in (envelope / boost).tolist())
    ringing = _ringing(column, curve, strain, frequency)
    return BurstPlan(
        frequency, boost * torque, cycles + hold, CEILING * rotation, ringing, hold - 1, rise, strain=strain
    )


def _rise(column: Column, curve: Backbone, strain: float, frequency: float, cycles: int) -> np.ndarray:
    """The complex torque, over that of the hold, that the equation of motion needs for a steadily growing amplitude."""
    step, turns = 1 / RISE_POINTS, np.linspace(0, cycles, RISE_POINTS * cycles + 1)
    growth = np.minimum(np.minimum(turns, cycles - turns), 1) / (cycles - 1)
    share = cumulative_trapezoid(growth, dx=step, initial=0)
    strains = strain * np.maximum(share, share[1])
    impedance = np.array([column.impedance(curve.modulus(s), curve.damping(s), frequency) for s in strains])
    inertial = column.modal_inertia(frequency) * (2 * math.pi * frequency) ** 2
    faster = np.sqrt(np.maximum(1 + impedance.real / inertial, 1))  # the resonance so far, over that of the hold
    phase = 2 * np.pi * cumulative_trapezoid(faster - 1, dx=step, initial=0)
    speeding_up = 1j * (2 * growth * faster + share * np.gradient(faster, step)) / (2 * np.pi)
    bending = np.gradient(growth, step) / (2 * np.pi) ** 2
    losses = (1j * impedance.imag + column.coils.back_emf(frequency)) * share
    torque = (losses + inertial * (speeding_up + bending)) * np.exp(1j * (phase - phase[-1])) / losses[-1]
    torque[[0, -1]] = 0, 1
    return np.asarray(torque)


def plain_sine(column: Column, curve: Backbone, strain: float, hold: int, most_cycles: float = math.inf) -> BurstPlan:
    """A constant torque, for a long dwell or a generator with no arbitrary waveforms.

    If it cannot settle in `most_cycles`, or the peak leans so far that π/2 lies beyond a jump, a stronger burst is
    measured while it grows.
    """
    frequency, torque, rotation = steady(column, curve, strain)
    ringing, half = _ringing(column, curve, strain, frequency), strain / 2
    needed_half_way = rotation / 2 * abs(column.command(curve.modulus(half), curve.damping(half), frequency))
    if settles := needed_half_way < torque:
        rate = decay_rate(column, curve.modulus(half), curve.damping(half), frequency)
        cycles = math.floor(min(max(_SETTLING / rate, RISE) + hold, most_cycles))
    else:
        frequency = steady(column, curve, half)[0]
        cycles = math.floor(min(RISE + HOLD, most_cycles))
        hold = SHORTEST_HOLD
    rate = decay_rate(column, curve.modulus(strain), curve.damping(strain), frequency)
    torque /= -math.expm1(-rate * cycles)
    measured = min(hold, cycles - RISE) - 1
    return BurstPlan(frequency, torque, cycles, CEILING * rotation, ringing, measured, settles=settles, strain=strain)


def _ringing(column: Column, curve: Backbone, strain: float, frequency: float) -> float:
    return min(_decay_time(column, curve, frequency, strain / _STILL), _LONGEST_RINGING)


def time_to_ambient(column: Column, curve: Backbone, strain: float, frequency: float, ambient: float) -> float:
    """For ringing to be lost in the rms strain that the floor gives, at the least damping that the curve allows."""
    return _decay_time(column, curve, frequency, strain / max(ambient / SIGNIFICANT, _STILL), sigmas=-COVERAGE)


def _decay_time(column: Column, curve: Backbone, frequency: float, factor: float, sigmas: float = 0.0) -> float:
    """For a free vibration to fall by at least `factor`, at the damping of small strains."""
    rate = decay_rate(column, curve.g0, curve.damping(curve.least_strain, sigmas), frequency, driven=False)
    return math.log(3 + factor) / (rate * frequency)


def settling_time(frequency: float, damping: float) -> float:
    """For what a burst leaves ringing to die away."""
    return _SETTLING / (2 * math.pi * frequency * max(damping, LIGHT_DAMPING))


def shortened(plan: BurstPlan, most_cycles: float) -> BurstPlan | None:
    """With as much of its hold as `most_cycles` allows, or None if that is too little to measure."""
    if (excess := math.ceil(plan.cycles - min(most_cycles, plan.cycles))) == 0:
        return plan
    measured = (plan.measured_cycles or 0) - excess
    return (
        replace(plan, cycles=plan.cycles - excess, measured_cycles=measured) if measured + 1 >= SHORTEST_HOLD else None
    )


def trimmed(column: Column, plan: BurstPlan, point: ResonantPoint) -> BurstPlan:
    """The same burst, with its frequency moved by as much as its phase was out."""
    half_width = point.torque / point.rotation / (2 * column.moving_inertia * (2 * math.pi * plan.frequency) ** 2)
    error = math.pi / 2 - (point.phase + point.steady_phase) / 2
    return replace(plan, frequency=plan.frequency * (1 + half_width * error))


def longest_window(frequency: float, mains: float) -> float:
    """In cycles."""
    if any(abs(frequency - order * mains) * HUM_DWELL < 1 / 2 for order in ORDERS):
        return HUM_DWELL * frequency
    return min(_LONGEST_DWELL * frequency, MOST_CYCLES)


def hold_needed(noise: Callable[[int], float], longest: float) -> int | None:
    """The fewest cycles for which `noise` is at most 1, or None if even `longest` is too few."""
    hold = HOLD
    while noise(hold - 1) > 1:
        if hold >= int(longest):
            return None
        hold = min(math.ceil(PROGRESS * hold), int(longest))
    return hold
