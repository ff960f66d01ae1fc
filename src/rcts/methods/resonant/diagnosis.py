"""Diagnosing a sensor's or the specimen's failure from a resonant record."""

import math
from dataclasses import replace

from ...analysis import flags
from ...analysis.codes import Code, Flag
from ...analysis.column import Column
from ...analysis.hum import quiet_samples
from ...analysis.motion import Motion
from ...analysis.noise import COVERAGE, SIGNIFICANT, Spectrum
from ...analysis.record import Record
from ...analysis.resonant import ResonantPoint
from ...bench.errors import Interrupted
from ...estimation.backbone import LEAST_DAMPING, Backbone, Point

_DRIVE_RATIO = 1.33  # to the current ordered, either way; amplifiers and recorders are better than this
_LEAST_MOTION = 0.25  # of the strain expected
_MODULUS_RATIO = 1.5  # to the G predicted, either way; no soil's curve bends so much in one stride


class SuspectedFault(Exception):
    """A burst shows a possible fault. The run ends only if the next burst shows the same symptom."""

    def __init__(self, code: Code, **values: object) -> None:
        self.symptom = Flag(code, **values)
        super().__init__(self.symptom)


def check_drive(point: ResonantPoint, record: Record, ordered: float) -> None:
    """The coil current should be the burst that was ordered, whose torque is `ordered`."""
    if record.clipped:
        return
    share, noise_margin = point.peak_torque / ordered, SIGNIFICANT * point.drive_noise / ordered
    if (
        abs(point.cycles - record.cycles) > flags.CYCLE_COUNT_TOLERANCE
        or not 1 / _DRIVE_RATIO - noise_margin < share < _DRIVE_RATIO + noise_margin
    ):
        raise Interrupted(
            f"the coil current was {share:.0%} of that ordered, for {point.cycles:.0f} of {record.cycles} cycles. "
            "Likely cause: the coil amplifier is off or on another range, or the current monitor is dead, stuck "
            "or clipped"
        )


def check_base(point: ResonantPoint, moved: Motion, record: Record, column: Column) -> None:
    """A transducer under the specimen should carry what the resonance says that the specimen does."""
    if moved.base_torque is None or not point.g > 0:
        return
    seen, expected = point.window, abs(column.base_torque(point.g, point.damping, point.frequency)) * point.rotation
    share = abs(seen.weights() @ moved.base_torque[seen.inside]) / expected
    noise = Spectrum.of(moved.base_torque[: quiet_samples(record)], record.interval)
    noise_margin = SIGNIFICANT * math.hypot(
        noise.scatter(seen.weights(), record.interval) / expected, point.g_std_error / point.g
    )
    if not 1 / _MODULUS_RATIO - noise_margin < share < _MODULUS_RATIO + noise_margin:
        raise SuspectedFault(Code.BASE_TORQUE_WRONG, share=share)


def check_search(point: ResonantPoint, ceiling: float) -> None:
    if point.strain * (1 - SIGNIFICANT * point.noise_ratio) > 2 * ceiling:
        raise SuspectedFault(Code.SEARCH_TOO_STRONG, strain=point.strain)


def far_softer(first: Point, second: Point) -> bool:
    """By more than the noise of both, and than any soil softens in one stride."""
    noise_margin = SIGNIFICANT * 2 * math.hypot(first.scatter * first.g, second.scatter * second.g)
    return second.g + noise_margin < first.g / _MODULUS_RATIO


def check_resonant(
    point: ResonantPoint,
    curve: Backbone,
    expected_strain: float,
    *,
    again: bool = False,
    twisted: bool = False,
    ambient: float = 0.0,
) -> None:
    """For a burst aimed at resonance. Each symptom must exceed the noise, including the curve's own.

    A break in the signal is harmless, so in a burst that is being played `again` it is only flagged. So are
    harmonics in a specimen that has been `twisted` far further, since vibration releases locked-in stress.
    `ambient` is the rms rotation with no drive. A machine's steady hum can turn the phase of a motion that small.
    """
    expected_g = curve.modulus(expected_strain)
    known_error = curve.modulus_error(min(expected_strain, curve.reach))
    noise_margin = SIGNIFICANT * math.hypot(point.g_std_error, known_error * expected_g)
    if point.drive_flatness > flags.DRIVE_FLATNESS:
        raise SuspectedFault(Code.CURRENT_CLIPPED)
    if (
        point.noise_ratio > 1 / SIGNIFICANT
        and point.strain * (1 + SIGNIFICANT * point.noise_ratio) < _LEAST_MOTION * expected_strain
    ):
        raise SuspectedFault(Code.NO_MOTION)
    # Off resonance the envelope beats, which looks like a break.
    if not again and point.glitch > flags.LARGEST_JUMP and abs(point.phase - math.pi / 2) < flags.LARGEST_PHASE_ERROR:
        raise SuspectedFault(Code.SIGNAL_BROKE_OFF)
    negative = point.damping + SIGNIFICANT * point.damping_std_error < -LEAST_DAMPING and point.phase < 0
    # Far above resonance the lag is nearly 180°, and the least error of phase looks like a reversal.
    too_soft = point.g + noise_margin < expected_g / _MODULUS_RATIO
    if negative and not too_soft and point.rotation * -math.sin(point.phase) > COVERAGE * ambient:
        raise SuspectedFault(Code.MOTION_REVERSED)
    if not twisted and point.distortion > 2 * flags.velocity_distortion(point, curve.g0):
        raise SuspectedFault(Code.HARMONICS, share=point.distortion)
    if too_soft:
        raise SuspectedFault(
            Code.MODULUS_TOO_LOW, share=point.g / expected_g, expected="what the earlier points predict"
        )
    # The curve can follow a gradual slip of the top cap. But soil is linear at first, and then its stress never falls.
    strain = max(point.strain, flags.LINEAR_STRAIN)
    least = (replace(one, g=one.g * min(max(one.strain, flags.LINEAR_STRAIN) / strain, 1)) for one in curve.points)
    if stiffer := [earlier.g for earlier in least if far_softer(earlier, Point.measured(point))]:
        raise SuspectedFault(
            Code.MODULUS_TOO_LOW, share=point.g / max(stiffer), expected="the least that the earlier points allow"
        )
    if point.g - noise_margin > _MODULUS_RATIO * curve.modulus(min(point.strain, expected_strain)):
        raise SuspectedFault(Code.MODULUS_TOO_HIGH, times=point.g / expected_g)
