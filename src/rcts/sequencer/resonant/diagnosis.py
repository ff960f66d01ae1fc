"""Telling from a resonant record that a sensor or the specimen has gone wrong, and which."""

import math

from ...bench.errors import Interrupted
from ...reduction import flags
from ...reduction.column import Column
from ...reduction.hum import quiet_samples
from ...reduction.motion import Motion
from ...reduction.noise import CERTAIN, Spectrum
from ...reduction.record import Record
from ...reduction.resonant import ResonantPoint
from ..backbone import Backbone, Point
from ..causes import GAVE_WAY, REVERSED, SWAP

NO_MOTION = "Likely cause: the velocity sensor is dead, stuck, clipped or unplugged."
RESONANT_REVERSED = REVERSED.format("velocity sensor or the current monitor", "gain")
_REVERSED_CAUSE = SWAP.format("velocity sensor or the current monitor", "gain")

_LEAST_DRIVE, _MOST_DRIVE = 0.75, 1.3  # of the current ordered; amplifiers and recorders are better than this
_NEXT_TO_NONE = 0.25  # of the strain expected
_NEAR_RESONANCE = 0.3  # rad; further off, the envelope beats, which looks like a break
_NEGATIVE_DAMPING = -0.002  # more than taking the apparatus's share off can leave
_SOFTEST, _STIFFEST = 0.65, 1.5  # of the G predicted; no soil's curve bends so much in one stride


class Doubt(Exception):
    """A burst shows what may be a fault. It is told as one only if the next burst shows the same `symptom`."""

    def __init__(self, symptom: str, seen: str, cause: str) -> None:
        super().__init__(seen)
        self.symptom, self.seen, self.cause = symptom, seen, cause


def check_drive(point: ResonantPoint, record: Record, ordered: float) -> None:
    """The coil current should be the burst that was ordered, whose torque is `ordered`."""
    if record.clipped:
        return
    share, blur = point.peak_torque / ordered, CERTAIN * point.drive_noise / ordered
    if abs(point.cycles - record.cycles) > flags.MISCOUNT or not _LEAST_DRIVE - blur < share < _MOST_DRIVE + blur:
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
    blur = CERTAIN * math.hypot(noise.scatter(seen.weights(), record.interval) / expected, point.g_scatter / point.g)
    if not _SOFTEST - blur < share < _STIFFEST + blur:
        cause = "Likely cause: the torque transducer or the velocity sensor is dead, stuck or clipped."
        raise Doubt("base", f"the torque at the base was {share:.0%} of what the resonance implies", cause)


def check_search(point: ResonantPoint, ceiling: float) -> None:
    if point.strain * (1 - CERTAIN * point.faintness) > 2 * ceiling:
        cause = "Likely cause: the coil amplifier is on another range, or a constant in the rig file is wrong."
        raise Doubt("too much", f"a search burst gave a strain of {point.strain:.1e}, far more than it should", cause)


def far_softer(first: Point, second: Point) -> bool:
    """By more than the noise of both, and than any soil softens in one stride."""
    blur = CERTAIN * 2 * math.hypot(first.scatter * first.g, second.scatter * second.g)
    return second.g + blur < _SOFTEST * first.g


def check_resonant(point: ResonantPoint, curve: Backbone, expected_strain: float, *, again: bool = False) -> None:
    """For a burst aimed at resonance. Each symptom must stand clear of the noise, the curve's own included.

    A break in the signal is no danger, so in a burst that is being fired `again` it is only flagged.
    """
    expected_g = curve.modulus(expected_strain)
    blur = CERTAIN * math.hypot(point.g_scatter, 2 * curve.scatter(expected_strain) * expected_g)
    if point.drive_flatness > flags.DRIVE_FLATNESS:
        cause = "Likely cause: the amplifier or its monitor is clipped."
        raise Doubt("flat drive", "the coil current has flat tops", cause)
    if (
        point.faintness > 1 / CERTAIN
        and point.strain * (1 + CERTAIN * point.faintness) < _NEXT_TO_NONE * expected_strain
    ):
        cause = f"{NO_MOTION[:-1]}; or the specimen has failed or is slipping, and resonates elsewhere."
        raise Doubt("no motion", "the coils were driving and no motion was seen", cause)
    if not again and point.glitch > flags.GLITCH and abs(point.phase - math.pi / 2) < _NEAR_RESONANCE:
        raise Doubt("broken", "a signal broke off during the burst", "Likely cause: a loose cable or a failing sensor.")
    if point.damping + CERTAIN * point.damping_scatter < _NEGATIVE_DAMPING and point.phase < 0:
        raise Doubt("reversed", "the top cap seemed to move against the torque", _REVERSED_CAUSE)
    if point.distortion > 2 * flags.velocity_distortion(point, curve.points[0].g):
        cause = "Likely cause: the velocity sensor or its amplifier is clipped, or the top cap is slipping."
        raise Doubt("harmonics", f"the velocity had {point.distortion:.0%} of harmonics", cause)
    if point.g + blur < _SOFTEST * expected_g:
        raise Doubt("soft", f"G was {point.g / expected_g:.0%} of what the curve so far predicts", GAVE_WAY)
    # A slip may come on so gently that the curve follows it, but no soil softens much at so small a strain.
    if point.strain < flags.FREE_STRAIN and point.g + blur < _SOFTEST * curve.points[0].g:
        raise Doubt("soft", f"G was {point.g / curve.points[0].g:.0%} of G0, at a very small strain", GAVE_WAY)
    if point.g - blur > _STIFFEST * curve.modulus(min(point.strain, expected_strain)):
        cause = f"{NO_MOTION[:-1]}; or the top cap was slipping in the bursts that the curve is from."
        raise Doubt("stiff", f"G seemed {point.g / expected_g:.1f} times what the curve so far predicts", cause)
