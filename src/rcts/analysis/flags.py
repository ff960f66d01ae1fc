"""The checks on a point. A flag is a reason to doubt it; a remark is allowed for in its interval."""

import math
from dataclasses import dataclass, field

from .codes import Code, Flag, raised
from .damping import Decay, HalfPower
from .gain_check import GainCheck, GainCorrection, phase_uncertainty, viscous_model_error
from .loop import Loop
from .noise import COVERAGE, SIGNIFICANT
from .record import Record
from .resonant import ResonantPoint
from .uncertainty import Budget, Cause, Term, noise_part, part, total

# What a clean point is good to, beyond the stated uncertainty that is common to the run.
RESONANT_G, TORSION_G = 0.01, 0.02
_DAMPING_POINTS, _DAMPING_SHARE = 0.003, 0.05

LINEAR_STRAIN = 1e-5  # below this, soil is nearly linear, and cycles do not damage it
OVERSHOOT = 1.2  # of its target, that no burst may pass
PHASE_TOLERANCE = math.radians(1)
RESONANT_TOLERANCE = 0.1  # of the target strain
TORSION_TOLERANCE = 0.2  # wider, since a torsion step is fired once
DRIVE_FLATNESS = 0.01  # a sine that has lost its top 2.5 % has this much third harmonic
FLATNESS = 0.08  # of a cycle; lost motion holds a tip for less, and so does a sine that has lost its top 3 %
LARGEST_RETREAT = 0.03  # of the amplitude
LARGEST_JUMP = 0.03  # a smooth envelope's fourth difference is far less
LARGEST_PHASE_ERROR = math.radians(20)  # from π/2; nearer than this, the sensors' gain still hardly enters G
_NOTABLE_DISTORTION = 0.01  # of the fundamental
_HEAVY_DAMPING = 0.1  # beyond this, G begins to depend on the sensors' phase
_DISAGREEMENT_IN_G = 1.8  # times the tolerance on G; another mode moves the two results in opposite directions
_NEEDS_A_CHECK, _LARGEST_UNCHECKED = 1.25, 3.0  # times the tolerance on G
_DISAGREEMENT_IN_H = 1.5  # times the tolerance on h
_USEFUL_CHECK = 0.1  # the largest uncertainty with which a check still rules out a large gain error
_NOTABLE_DROOP = 0.25  # of the tolerance on h
NOTABLE_GAIN = 0.2  # beyond this a constant is wrong, or a switch, and not merely imprecise
_CLIPPED_PEAK = 0.11  # of a cycle: a sine has 0.07, and one that has lost its top 4 % has this
_LARGEST_GAP = 0.05  # of a loop's width
_RATCHETING = 0.005  # of a loop's width, in a cycle
_MOST_SAMPLES_LOST = 0.01  # of a cycle's samples
_LARGEST_APPARATUS_SHARE = 0.75  # of the torque: an error in the apparatus's constants is then tripled in G
# A fat loop has sharp tips, and there the inertia's torque changes faster than it can be worked out.
_LARGEST_INERTIA_ERROR = 0.04
_LARGEST_TIP_ROUNDING = 0.006  # of G
CYCLE_COUNT_TOLERANCE = 0.6  # cycles: more than a burst's two edges can be misplaced by
_SENSORS_DISTORTION = 0.002  # of the velocity, from a working sensor and recorder
_ELASTIC_DISTORTION = 0.15  # for each unit of 1 − G/G0: a bound on the third harmonic that a bent backbone gives
_HYSTERETIC_DISTORTION = 0.4  # and for each unit of hysteretic h, from the loop's corners
_SMALL_STRAIN_HYSTERESIS = 0.02  # the most h that is not viscous, before any softening
_LARGEST_NOISE_ALLOWANCE = 0.2  # the noise beyond which a miss of the target is excused no further
_METHODS_SHARE, _METHODS_POINTS = 0.15, 0.002  # the difference in h that is normal between methods
_STRESS_TOLERANCE = 0.1  # of the stress ordered
_POSSIBLE_DAMPING = (-0.001, 0.7)  # no loop holds more than its bounding rectangle, for which h is 2/π

NOT_LINEAR = Flag(Code.HALF_POWER_UNRELIABLE, why="the response is not linear")


@dataclass
class Findings:
    flags: list[Flag] = field(default_factory=list)
    remarks: list[Flag] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.flags + other.flags, self.remarks + other.remarks)


def damping_tolerance(damping: float) -> float:
    return max(_DAMPING_POINTS, _DAMPING_SHARE * damping)


def velocity_distortion(point: ResonantPoint, g0: float) -> float:
    """The most in a good test: the soil's third harmonic, plus the response to the drive's harmonics."""
    softening = max(1 - point.g / g0, 0)
    hysteresis = min(max(point.damping, 0), _SMALL_STRAIN_HYSTERESIS + softening)
    soil = _SENSORS_DISTORTION + _ELASTIC_DISTORTION * softening + _HYSTERETIC_DISTORTION * hysteresis
    # A harmonic that meets another mode may be answered as strongly as the fundamental, or more.
    return soil + 2 * point.drive_distortion


def strain_tolerance(point: ResonantPoint) -> float:
    """Widened by the noise, because floor vibration adds to the strain."""
    return RESONANT_TOLERANCE + COVERAGE * min(point.noise, _LARGEST_NOISE_ALLOWANCE)


def off_resonance(point: ResonantPoint) -> float:
    """The larger error of the measured and the steady-state phase, less the noise."""
    if not point.g > 0:
        return math.pi
    off = max(abs(point.phase - math.pi / 2), abs(point.steady_phase - math.pi / 2))
    return max(off - COVERAGE * math.atan(point.noise), 0.0)


def resonant_findings(point: ResonantPoint, record: Record, target: float | None, g0: float) -> Findings:
    """Checks on the record as it was measured, before any correction of gain."""
    off = off_resonance(point)
    flags = {
        Flag(Code.OFF_RESONANCE, degrees=math.degrees(off)): not off <= LARGEST_PHASE_ERROR,
        Flag(Code.DISTORTED_VELOCITY, harmonics=point.distortion): point.distortion > velocity_distortion(point, g0),
        Flag(Code.FLAT_TOPPED, signal="current"): point.drive_flatness > DRIVE_FLATNESS,
        Flag(Code.BROKEN_SIGNAL): point.glitch > LARGEST_JUMP,
        Flag(Code.BURST_CUT_SHORT): point.cycles < record.cycles - CYCLE_COUNT_TOLERANCE,
        Flag(Code.IMPOSSIBLE): _impossible(point.g, point.damping, point.damping_std_error),
    }
    remarks = {
        Flag(Code.SLIGHTLY_OFF_RESONANCE): PHASE_TOLERANCE < off <= LARGEST_PHASE_ERROR,
        Flag(Code.DISTORTED_DRIVE): point.drive_distortion > _NOTABLE_DISTORTION,
        Flag(Code.HEAVILY_DAMPED): point.damping > _HEAVY_DAMPING,
    }
    found = Findings(_clipped(record) + raised(flags), raised(remarks))
    missed = _target(point.strain, target, strain_tolerance(point))
    # Where soil is nearly linear, missing the target hardly shows on the curve.
    if missed and target is not None and round(target / LINEAR_STRAIN, 3) <= 1 and 1 / 2 < point.strain / target < 2:
        return found + Findings(remarks=[Flag(Code.NEAR_TARGET, side="below" if point.strain < target else "above")])
    return found + Findings(missed)


def precision_findings(budget: Budget, damping: float, g_tolerance: float) -> Findings:
    """Flags a record that leaves more uncertainty than an unflagged point may have."""
    found, noise = Findings(), noise_part(budget)
    # Lost motion always adds to h, so it uses up some of the tolerance.
    added, tolerance = part(budget, Cause.LOST_MOTION).damping, damping_tolerance(damping)
    of_g, of_damping = noise.g / g_tolerance, noise.damping / max(tolerance - added / 4, tolerance / 2)
    if not max(of_g, of_damping) <= 1:
        noises = [term for term in budget if term.kind == "noise"]
        worst = max(noises, key=lambda term: term.g if of_g > of_damping else term.damping)
        found.flags.append(sized(Code.POOR_SIGNAL, noise, source=worst.name))
    # Each term is an upper bound. Both act through creep, and so in the same direction.
    backlash, waveform = part(budget, Cause.BACKLASH).g, part(budget, Cause.WAVEFORM).g
    if backlash + waveform > 2 * g_tolerance:
        found.flags.append(Flag(Code.BACKLASH if backlash > waveform else Code.CREEP, g_error=backlash + waveform))
    elif backlash > g_tolerance:
        found.remarks.append(Flag(Code.SOME_BACKLASH))
    harmonic = part(budget, Cause.FIRST_HARMONIC)
    if harmonic.g > g_tolerance:
        found.flags.append(sized(Code.STRONGLY_SOFTENED, harmonic))
    elif harmonic.g > g_tolerance / 2:
        found.remarks.append(Flag(Code.SLIGHTLY_SOFTENED))
    return found


def sized(code: Code, term: Term, **values: str) -> Flag:
    """A flag whose size is that of a term of the uncertainty budget."""
    return Flag(code, g_error=term.g, damping_points=100 * term.damping, **values)


def gain_findings(
    point: ResonantPoint,
    correction: GainCorrection,
    checks: list[GainCheck],
    budget: Budget,
    *,
    disagreed: bool,
    by_base: float,
) -> Findings:
    """Flags a burst whose rise and decay disagree with its steady state, if the difference matters.

    If they `disagreed` in an earlier step, the cause is still there, so a smaller difference counts.
    `by_base` is the largest relative error in G that the torque under the specimen allows.
    """
    found, loss = Findings(), 2 * abs(point.damping)
    # A phase error, or another mode, moves G by that angle times twice the damping.
    phase_effect = part(budget, Cause.SENSOR_PHASE, Cause.OTHER_MODES).g
    best = min(checks, key=phase_uncertainty, default=None)
    apart, uncertainty = (
        (loss * abs(best.phase - correction.phase), loss * best.phase_error) if best else (0.0, math.inf)
    )
    clearly = apart - uncertainty > RESONANT_G and apart > _DISAGREEMENT_IN_G * RESONANT_G
    if clearly or (disagreed and apart > RESONANT_G):
        found.flags.append(Flag(Code.DECAY_DISAGREES, difference=apart))
    elif (
        phase_effect > _NEEDS_A_CHECK * RESONANT_G
        and min(apart + uncertainty, by_base) > _LARGEST_UNCHECKED * RESONANT_G
    ):
        found.flags.append(Flag(Code.DECAY_TOO_NOISY, g_error=phase_effect))
    best = min(checks, key=lambda check: check.gain_error, default=None)
    unexplained = abs(best.gain / correction.gain - 1) - best.gain_error / 2 if best else 0.0
    if abs(point.damping) * unexplained > _DISAGREEMENT_IN_H * damping_tolerance(point.damping):
        found.flags.append(Flag(Code.DAMPING_METHODS_DISAGREE))
    gains = Cause.SENSOR_CONSTANTS, Cause.RECORDER_GAIN
    rest = total(term for term in budget if term.kind == "noise" or term.name in gains)
    droop, tolerance = part(budget, Cause.MAGNET_DROOP), damping_tolerance(point.damping)
    # With no check, nothing rules out a gain that is far from the rig file's.
    unchecked = not (best is not None and best.gain_error < _USEFUL_CHECK)
    exposed = unchecked and NOTABLE_GAIN * abs(point.damping) > _LARGEST_UNCHECKED * tolerance
    # A check at small strain does not measure magnet droop, which then depends on the rig file. It always adds to h.
    drooping = correction.contradicts_file and droop.damping > _NOTABLE_DROOP * tolerance
    # The check assumes viscous damping, so it says little about a heavily damped soil.
    weak = best is not None and math.hypot(best.gain_error, viscous_model_error(best)) > _USEFUL_CHECK
    beyond = (unchecked or weak or drooping) and rest.damping + droop.damping > tolerance
    if (exposed or beyond) and noise_part(budget).damping <= tolerance:
        found.flags.append(Flag(Code.GAIN_UNCHECKED, damping_points=100 * (rest.damping + droop.damping)))
    if abs(correction.factor - 1) > NOTABLE_GAIN:
        found.flags.append(Flag(Code.GAIN_FAR_OFF, gain=correction.gain))
    return found


def torsion_findings(budget: Budget, damping: float, gain: float) -> Findings:
    """Flags stated uncertainties that exceed a point's tolerance. `gain` is the coils' measured gain."""
    causes = Cause.TORQUE_CONSTANT, Cause.MAGNET_DROOP, Cause.SKEW, Cause.LOST_MOTION, Cause.RECORDER_GAIN
    constant, droop, skew, lost_motion, recorder = (part(budget, cause) for cause in causes)
    flags = {
        sized(Code.TORQUE_CONSTANT_UNCHECKED, constant): constant.g > TORSION_G,
        # These terms are upper bounds, so they may reach twice the tolerance.
        sized(Code.MAGNET_DROOP, droop): droop.g > 2 * TORSION_G,
        sized(Code.SKEW, skew): skew.damping > 2 * damping_tolerance(damping),
        sized(Code.LOST_MOTION, lost_motion): lost_motion.damping > 2 * damping_tolerance(damping),
        sized(Code.RECORDER_GAIN, recorder): recorder.g > 2 * TORSION_G,
        Flag(Code.GAIN_FAR_OFF, gain=gain): abs(gain - 1) > NOTABLE_GAIN,
    }
    return Findings(raised(flags), raised({Flag(Code.SOME_MAGNET_DROOP): TORSION_G < droop.g <= 2 * TORSION_G}))


def damping_findings(point: ResonantPoint, decay: Decay | None, width: HalfPower | None, g0: float) -> Findings:
    slack = max(_METHODS_SHARE * point.damping, _METHODS_POINTS) + SIGNIFICANT * point.damping_std_error
    apart = False
    if decay is not None:
        # The decay is at a lower strain. Only hysteresis falls with that, and Masing's is under 2/π of the softening.
        hysteresis = min(2 / math.pi * max(1 - point.g / g0, 0), point.damping)
        least = point.damping - hysteresis * max(1 - decay.strain / point.strain, 0)
        margin = slack + SIGNIFICANT * decay.scatter
        apart = not least - margin < decay.damping < point.damping + margin
    if width is not None and width.linear:
        apart |= abs(width.damping - point.damping) > slack
    return Findings(raised({Flag(Code.DAMPING_METHODS_DISAGREE): apart, NOT_LINEAR: width and not width.linear}))


def step_findings(loops: list[Loop], record: Record, target: float | None, *, failed: bool = False) -> Findings:
    """Checks on the last loop of a torsion step. `failed` says that a strength test ended as it should."""
    last = loops[-1]
    found = Findings(_damage(last, record) + _target(last.strain, target, TORSION_TOLERANCE))
    if last.rounding > _LARGEST_TIP_ROUNDING:
        found.flags.append(Flag(Code.POOR_SIGNAL))
    if len(loops) < record.cycles and not failed:
        found.flags.append(Flag(Code.PARTIAL, cycle=len(loops), cycles=record.cycles))
    if len(loops) == 1:
        found.flags.append(Flag(Code.FIRST_LOADING))
    elif len(loops) > 2:
        before, margin = loops[-2], SIGNIFICANT * math.sqrt(2)
        if abs(last.g / before.g - 1) > TORSION_G + margin * last.noise or (
            abs(last.damping - before.damping) > damping_tolerance(last.damping) + margin * last.damping_std_error
        ):
            found.flags.append(Flag(Code.STILL_CHANGING))
        if abs(last.centre - loops[1].centre) / (2 * last.rotation * (len(loops) - 2)) > _RATCHETING:
            found.remarks.append(Flag(Code.RATCHETING))
    if last.drive_distortion > _NOTABLE_DISTORTION:
        found.remarks.append(Flag(Code.DISTORTED_DRIVE))
    return found


def amplifier_clips(loop: Loop) -> bool:
    """For coils only: an actuator's backlash also holds the torque at its peak."""
    return loop.torque_at_peak > _CLIPPED_PEAK and loop.drive_distortion > _NOTABLE_DISTORTION


def stress_flags(loops: list[Loop], stress: float) -> list[Flag]:
    """The apparatus's spring takes a growing share of the torque as a specimen softens."""
    share = max((loop.peak_stress / stress for loop in loops), key=lambda share: abs(share - 1))
    return raised({Flag(Code.STRESS_NOT_AS_ORDERED, percent=100 * share): abs(share - 1) > _STRESS_TOLERANCE})


def loop_flags(loop: Loop, record: Record) -> list[Flag]:
    noisy = COVERAGE * max(loop.noise / TORSION_G, loop.damping_std_error / damping_tolerance(loop.damping)) > 1
    return raised({Flag(Code.POOR_SIGNAL): noisy or loop.rounding > _LARGEST_TIP_ROUNDING}) + _damage(loop, record)


def _damage(loop: Loop, record: Record) -> list[Flag]:
    flags = {
        Flag(Code.FLAT_TOPPED, signal="torque"): loop.retreat > LARGEST_RETREAT,
        Flag(Code.FLAT_TOPPED, signal="rotation"): loop.flatness > FLATNESS,
        Flag(Code.APPARATUS_TORQUE, share=loop.apparatus_share): loop.apparatus_share > _LARGEST_APPARATUS_SHARE,
        Flag(Code.INERTIA): loop.inertia_share * loop.damping > _LARGEST_INERTIA_ERROR,
        Flag(Code.OPEN_LOOP, gap=loop.gap): loop.gap > _LARGEST_GAP,
        Flag(Code.SAMPLES_LOST): loop.lost > _MOST_SAMPLES_LOST,
        Flag(Code.IMPOSSIBLE): _impossible(loop.g, loop.damping, loop.damping_std_error),
    }
    return _clipped(record) + raised(flags)


def _impossible(g: float, damping: float, scatter: float) -> bool:
    least, most = _POSSIBLE_DAMPING
    return not (g > 0 and least - COVERAGE * scatter < damping < most)


def _clipped(record: Record) -> list[Flag]:
    return [Flag(Code.CLIPPED, signal=name) for name in record.clipped]


def _target(strain: float, target: float | None, tolerance: float) -> list[Flag]:
    if target is None or abs(strain / target - 1) <= tolerance:
        return []
    return [Flag(Code.BELOW_TARGET if strain < target else Code.ABOVE_TARGET, share=strain / target)]
