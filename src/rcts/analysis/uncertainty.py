"""95 % intervals on G and h, as a budget of named terms. Each comes from a record, the rig file or the specimen's."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

import numpy as np

from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from .column import Column
from .gain_check import NEAREST_MODE, GainCorrection
from .loop import Loop
from .noise import COVERAGE
from .resonant import ResonantPoint
from .torque_constant import TorqueGain
from .torsion import as_measured

_USUAL_CREEP = 0.05 / math.log(10)  # the most that G usually falls as time grows by a factor of e: 5 % a decade
_FEWEST_CYCLES, _STEADY_CYCLES = 4, 6
_BEYOND_NOISE = 1.5  # times the noise, because so few cycles give only a rough scatter
# Calculated for a creeping Masing hyperbola beside a spring.
_WAVEFORM_EFFECT_ON_H = 1.5  # it is 0.7 at h = 15 %, and 1.9 at 43 %
_WAVEFORM_EFFECT_ON_G = 2.3  # it lies between 1.5 and 3.3 for h from 14 to 55 %


class Cause(StrEnum):
    """A source of uncertainty, as budget.csv names it."""

    WHITE_NOISE = "white noise"
    LOW_FREQUENCY_NOISE = "low-frequency noise"
    MAINS_HUM = "mains hum"
    LOOP_TIPS = "loop tips"
    FIRST_HARMONIC = "first harmonic"
    SECOND_MODE = "second mode"
    SENSOR_CONSTANTS = "sensor constants"
    RECORDER_GAIN = "recorder gain"
    TORQUE_CONSTANT = "torque constant"
    MAGNET_DROOP = "magnet droop"
    SENSOR_PHASE = "sensor phase"
    OTHER_MODES = "other modes"
    SKEW = "skew"
    LOST_MOTION = "lost motion"
    SENSOR_HYSTERESIS = "sensor hysteresis"
    WAVEFORM = "waveform"
    BACKLASH = "backlash"
    DRIVE_INERTIA = "drive inertia"
    DRIVE_SPRING = "drive spring"
    DRIVE_DAMPING = "drive damping"
    DRIVE_STIFFNESS = "drive stiffness"
    FRICTION = "friction"
    COMPLIANCE = "compliance"
    BASE_INERTIA = "base inertia"
    BASE_MOTION = "base motion"
    UNMEASURED_DRIVE_STIFFNESS = "unmeasured drive stiffness"
    OUTSIDE_CALIBRATION = "beyond the calibrated band"
    CYCLE_SCATTER = "scatter between cycles"
    BASE_TORQUE_NOISE = "base torque's noise"
    BASE_TORQUE_DAMPING = "damping's share of the base torque"
    SPECIMEN_INERTIA = "specimen's inertia"
    SPECIMEN_DIMENSIONS = "specimen's dimensions"
    ARRIVAL_SCATTER = "scatter of the arrival"
    ARRIVAL_BIAS = "bias of the arrival"
    TRAVEL_PATH = "distance and delay"
    TOTAL = "total"


@dataclass(frozen=True)
class Term:
    """Half-widths: of G as a share of it, and of h. A bias has a known size, and so adds to the rest in full."""

    name: Cause
    g: float
    damping: float
    kind: Literal["noise", "stated", "bias"] = "stated"


Budget = list[Term]


def total(terms: Iterable[Term]) -> Term:
    terms = list(terms)
    biases, others = [t for t in terms if t.kind == "bias"], [t for t in terms if t.kind != "bias"]
    g = math.hypot(*(t.g for t in others)) + sum(t.g for t in biases)
    return Term(Cause.TOTAL, g, math.hypot(*(t.damping for t in others)) + sum(t.damping for t in biases))


def part(terms: Iterable[Term], *causes: Cause) -> Term:
    return total(term for term in terms if term.name in causes)


def noise_part(terms: Iterable[Term]) -> Term:
    return total(term for term in terms if term.kind == "noise")


def resonant_budget(
    point: ResonantPoint, correction: GainCorrection, harmonic: float, column: Column, specimen: Specimen, rig: Rig
) -> Budget:
    """`harmonic` is the first harmonic's bias."""
    top, stated, omega = column.apparatus, rig.uncertainty, 2 * math.pi * point.frequency
    # The specimen's stiffness as the head sees it, through a flexible drive.
    stiffness, h = abs(column.in_series(point.g)) / column.leverage(point.g) or 1e-30, abs(point.damping)
    # The torque for a radian, over the specimen's stiffness: in phase with rotation, and a quarter cycle ahead.
    driven = point.torque / point.rotation / stiffness
    elastic, lossy = abs(driven * math.cos(point.phase)), abs(driven * math.sin(point.phase))

    def noise(name: Cause, torque: float) -> Term:
        share = COVERAGE * torque / point.rotation / stiffness
        return Term(name, share, share / 2, "noise")

    def gain(name: Cause, share: float) -> Term:
        return Term(name, share * elastic, share * lossy / 2)

    def of_stiffness(name: Cause, amount: float) -> Term:
        return Term(name, amount / stiffness, h * amount / stiffness)

    modes = other_modes(point, column, rig) / column.leverage(point.g)
    own = math.hypot(specimen.uncertainty.mass / specimen.mass, 2 * specimen.uncertainty.diameter / specimen.diameter)
    return [
        noise(Cause.WHITE_NOISE, point.residual.sensors),
        noise(Cause.LOW_FREQUENCY_NOISE, point.residual.floor),
        noise(Cause.MAINS_HUM, point.residual.hum),
        Term(Cause.FIRST_HARMONIC, harmonic, h * harmonic, "bias"),
        gain(Cause.SENSOR_CONSTANTS, correction.constants),
        gain(Cause.RECORDER_GAIN, correction.recorder),
        gain(Cause.MAGNET_DROOP, correction.magnets),
        Term(
            Cause.SENSOR_PHASE,
            correction.phase_error * lossy,
            correction.phase_error * math.hypot(elastic / 2, h * lossy),
        ),
        Term(Cause.OTHER_MODES, modes * driven**2, modes * (elastic * lossy + h * driven**2)),
        of_stiffness(Cause.DRIVE_INERTIA, top.inertia * omega**2 * stated.inertia),
        of_stiffness(Cause.DRIVE_SPRING, top.spring * stated.spring),
        Term(Cause.DRIVE_DAMPING, 0, omega * top.dashpot(point.frequency) * stated.damping / (2 * stiffness)),
        of_stiffness(Cause.SPECIMEN_INERTIA, column.geometry.inertia / 3 * omega**2 * own),
        *drive_stiffness_terms(point.g, h, column, rig),
        dimensions_term(specimen),
    ]


def other_modes(point: ResonantPoint, column: Column, rig: Rig) -> float:
    """The flexibility that another mode adds to what the velocity sensor sees, over the column's own."""
    inertial = column.moving_inertia * (2 * math.pi * point.frequency) ** 2
    return rig.uncertainty.other_modes / (1 - NEAREST_MODE**2) * abs(column.in_series(point.g)) / inertial


def drive_stiffness_terms(g: float, damping: float, column: Column, rig: Rig) -> Budget:
    share = (column.leverage(g) - 1) * rig.uncertainty.drive_stiffness
    return [Term(Cause.DRIVE_STIFFNESS, share, share * damping)] if share else []


def torsion_budget(
    loop: Loop,
    backlash: float,
    column: Column,
    specimen: Specimen,
    rig: Rig,
    coils: TorqueGain | None = None,
    creep: float | None = None,
) -> Budget:
    """`backlash` is the actuator's, as its probes showed it. `coils` is given if their current measures torque.

    `creep` is the soil's, if that was measured.
    """
    most_creep = max(creep or 0.0, _USUAL_CREEP)
    beside = abs(column.apparatus_stiffness(loop.frequency))  # even where a transducer at the base does not see it
    column = as_measured(column, rig)
    top, stated, omega = column.apparatus, rig.uncertainty, 2 * math.pi * loop.frequency
    stiffness, h = abs(column.geometry.stiffness(loop.g)) or 1e-30, abs(loop.damping)
    apparatus = (top.spring - top.inertia * omega**2) / stiffness

    def gain(name: Cause, share: float) -> Term:
        # It scales the loop's area and its height alike, so h feels only the apparatus's part.
        return Term(name, share * abs(1 + apparatus), share * h * abs(apparatus))

    def of_stiffness(name: Cause, amount: float) -> Term:
        return Term(name, amount / stiffness, h * amount / stiffness)

    def of_tips(name: Cause, share: float, area: float) -> Term:
        """The secant is out by a share, and the loop has gained a band as wide as `area` of its amplitude."""
        return Term(name, share, share * h + 2 / math.pi * area)

    # A delay turns the loop: by that angle's worth of area, and of the torque's slope at the tips.
    turned = omega * stated.skew * abs(1 + apparatus)
    # Play of a share s holds a signal at its peak for 2·√s radians. The tip is then in doubt by a part of that, and
    # under a torque that is held the soil goes on creeping.
    lost = stated.lost_motion / loop.rotation
    rotation_held, torque_held = 2 * math.sqrt(lost), 2 * math.sqrt(backlash / (loop.torque or math.inf))
    friction = top.friction * stated.friction / (loop.rotation * stiffness)
    # The apparatus bends the soil's stress from a sine, so that it is near its peak for longer, and creeps more.
    distortion = (_USUAL_CREEP if creep is None else creep) * h * beside / (beside + stiffness)
    constants = [
        gain(Cause.SENSOR_CONSTANTS, math.hypot(stated.torque, stated.rotation)),
        gain(Cause.RECORDER_GAIN, 0.0 if rig.streams and not rig.on_card else rig.recorder_gain),
    ]
    if coils:
        # The droop is stated for a torque in quadrature with rotation. At a loop's tips it is four times that.
        furthest = (loop.rotation / rig.resonant_drive.droop_rotation) ** 2
        droop = 4 * stated.magnet_droop * furthest * abs(1 + apparatus)
        constants = [gain(Cause.TORQUE_CONSTANT, coils.error), Term(Cause.MAGNET_DROOP, droop, droop * h)]
    return [
        Term(Cause.WHITE_NOISE, COVERAGE * loop.white_noise.g, COVERAGE * loop.white_noise.damping, "noise"),
        Term(Cause.LOW_FREQUENCY_NOISE, COVERAGE * loop.slow_noise.g, COVERAGE * loop.slow_noise.damping, "noise"),
        Term(Cause.LOOP_TIPS, COVERAGE * loop.rounding, COVERAGE * h * loop.rounding, "noise"),
        *constants,
        Term(Cause.SKEW, turned * loop.tip_slope, turned / 2),
        # The energy stored goes as the square of the amplitude, which play makes too small.
        of_tips(
            Cause.LOST_MOTION, max(lost, loop.tip_slope * rotation_held / 2), lost * (abs(1 + apparatus) + math.pi * h)
        ),
        *([of_tips(Cause.SENSOR_HYSTERESIS, stated.hysteresis, stated.hysteresis)] if stated.hysteresis else []),
        of_tips(Cause.BACKLASH, (most_creep + loop.tip_slope / 4) * torque_held, most_creep * torque_held / 2),
        Term(
            Cause.WAVEFORM,
            _WAVEFORM_EFFECT_ON_G * distortion,
            _WAVEFORM_EFFECT_ON_H * math.pi / 4 * distortion,
            "stated" if creep is None else "bias",
        ),
        of_stiffness(Cause.DRIVE_INERTIA, abs(top.inertia) * omega**2 * stated.inertia),
        of_stiffness(Cause.DRIVE_SPRING, top.spring * stated.spring),
        Term(Cause.DRIVE_DAMPING, 0, omega * top.dashpot(loop.frequency) * stated.damping / (2 * stiffness)),
        of_tips(Cause.FRICTION, friction, friction),
        of_stiffness(Cause.COMPLIANCE, top.compliance * stated.compliance * stiffness**2),
        *drive_stiffness_terms(loop.g, h, column, rig),
        dimensions_term(specimen),
    ]


def cycle_scatter(loops: list[Loop]) -> Budget:
    """How much the last cycles scatter beyond their noise and their trend, as when a regulator hunts."""
    if len(latest := loops[2:][-_STEADY_CYCLES:]) < _FEWEST_CYCLES:
        return []
    last = latest[-1]

    def beyond(values: list[float], noise: float) -> float:
        # A second difference has six times the variance of its values.
        variance = float(np.mean(np.diff(values, 2) ** 2)) / 6
        return COVERAGE * math.sqrt(max(variance - (_BEYOND_NOISE * noise) ** 2, 0))

    g = beyond([loop.g / last.g for loop in latest], last.noise)
    return [Term(Cause.CYCLE_SCATTER, g, beyond([loop.damping for loop in latest], last.damping_std_error))]


def dimensions_term(specimen: Specimen) -> Term:
    stated, outer, inner = specimen.uncertainty, specimen.diameter, specimen.inner_diameter
    across = 4 * stated.diameter * math.hypot(outer**3, inner**3) / (outer**4 - inner**4)
    return Term(Cause.SPECIMEN_DIMENSIONS, math.hypot(across, stated.height / specimen.height), 0)
