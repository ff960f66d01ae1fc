"""What a reader should know of a point. A flag is a reason to doubt it; a remark is allowed for in its interval."""

import math
from dataclasses import dataclass, field

from .chain import Chain, Check, viscous_doubt
from .damping import Decay, HalfPower
from .intervals import Budget, noise_part, total
from .loop import Loop
from .noise import CERTAIN, COVERAGE
from .record import Record
from .resonant import ResonantPoint

# What a clean point is good to, beyond the stated uncertainty that is common to the run.
RESONANT_G, TORSION_G = 0.01, 0.02
_DAMPING_POINTS, _DAMPING_SHARE = 0.003, 0.05

FREE_STRAIN = 1e-5  # below this, soil is all but linear, and cycles leave no mark on it
PHASE_TOLERANCE = math.radians(1)
RESONANT_TOLERANCE = 0.1  # of the target strain
TORSION_TOLERANCE = 0.2  # wider, since a torsion step is fired once
DRIVE_FLATNESS = 0.01  # a sine that has lost its top 2.5 % has this much third harmonic
FLATNESS = 0.08  # of a cycle; lost motion holds a tip for less, and so does a sine that has lost its top 3 %
RETREAT = 0.03  # of the amplitude
GLITCH = 0.03  # a smooth envelope's fourth difference is far less
FAR_OFF = math.radians(20)  # from π/2; nearer than this, the sensors' gain still hardly enters G
_NOTABLE_DISTORTION = 0.01  # of the fundamental
_HEAVY_DAMPING = 0.1  # beyond this, G begins to depend on the sensors' phase
_APART = 1.8  # times the tolerance on G; another mode moves the two readings opposite ways, so each is nearer
_AT_STAKE, _RULED_OUT = 1.25, 3.0  # times it too: an allowance that calls for a check, and what that must exclude
_DISAGREES = 1.5  # times the tolerance on h
_CHECKED = 0.1  # the doubt within which a check rules out a gain that is far off
_NOTABLE_DROOP = 0.25  # of the tolerance on h
METHODS_DISAGREE = "damping methods disagree"
DECAY_DISAGREES = "G from the free decay disagrees"
BASE_DISAGREES = "the torques at the base and on the head disagree"
TESTS_DISAGREE = "G in torsion and at resonance differ"
_DROOPING = "the magnets may have left their coils"
FAR_FROM_FILE = "the rig's gain is far from its file's: calibrate it"
_UNCHECKED = "h rests on a gain that could not be checked"
_NOT_LINEAR = "half-power damping unreliable: the response is not linear"
SECOND_MODE = "the specimen is too heavy for the drive at this strain: h reads high"
NOISY = ("poor signal", "largest noise term")
# Flags that say how a point was come by, or that bear on h alone. Any other puts its G in doubt.
NOT_OF_G = (
    "above target strain",
    "below target strain",
    "close to failure",
    METHODS_DISAGREE,
    SECOND_MODE,
    _UNCHECKED,
    TESTS_DISAGREE,  # the shape of each test's curve is still right
    "half-power damping unreliable",
    "held at",
    "not saturated",
    "pore pressure had not dissipated",
    "not in the journal",
    "record lost",
    "still changing",
    "still settling",
    "strongly softened",  # the material's curve allows for it
    "the apparatus's share of damping is left in",
    "the peak jumps",
)
_NOTABLE_GAIN = 0.2  # beyond this a constant is wrong, or a switch, and not merely imprecise
_CLIPPED_PEAK = 0.11  # of a cycle: a sine has 0.064, and one that has lost its top 4 % has this
AMPLIFIER_CLIPS = "the amplifier clipped the torque"
_OPEN = 0.05  # of a loop's width
_RATCHETING = 0.005  # of a loop's width, in a cycle
_LOST = 0.01  # of a cycle's samples
_MOSTLY = 0.75  # of the torque: an error in the apparatus's constants is then tripled in G
# A fat loop has sharp tips, and there the inertia's torque changes faster than it can be worked out.
_INERTIA_BLUR = 0.04
_ROUNDED = 0.006  # of G
MISCOUNT = 0.6  # cycles: more than a burst's two edges can be misplaced by
_SENSORS_DISTORTION = 0.002  # of the velocity, from a sound sensor and recorder
_ELASTIC_DISTORTION = 0.15  # for each unit of 1 − G/G0: a bound on the third harmonic that a bent backbone gives
_HYSTERETIC_DISTORTION = 0.4  # and for each unit of hysteretic h, from the loop's corners
_SMALL_STRAIN_HYSTERESIS = 0.02  # the most h that is not viscous, before any softening
_MOST_EXCUSED = 0.2  # the noise beyond which a miss of the target is excused no further
_METHODS_SHARE, _METHODS_POINTS = (
    0.15,
    0.002,
)  # by which sound methods may differ in h, since each weighs strain its own way
_STRESS_TOLERANCE = 0.1  # of the stress ordered
_POSSIBLE_DAMPING = (-0.001, 0.7)  # no loop holds more than its bounding rectangle, for which h is 2/π


@dataclass
class Findings:
    flags: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(self.flags + other.flags, self.remarks + other.remarks)


def damping_tolerance(damping: float) -> float:
    return max(_DAMPING_POINTS, _DAMPING_SHARE * damping)


def velocity_distortion(point: ResonantPoint, g0: float) -> float:
    """The most that a sound test shows: the soil's third harmonic, and the column's answer to the drive's."""
    softening = max(1 - point.g / g0, 0)
    hysteresis = min(max(point.damping, 0), _SMALL_STRAIN_HYSTERESIS + softening)
    soil = _SENSORS_DISTORTION + _ELASTIC_DISTORTION * softening + _HYSTERETIC_DISTORTION * hysteresis
    # A harmonic that meets another mode may be answered as strongly as the fundamental, or more.
    return soil + 2 * point.drive_distortion


def strain_tolerance(point: ResonantPoint) -> float:
    """What the floor adds to the strain is no miss of ours."""
    return RESONANT_TOLERANCE + COVERAGE * min(point.noise, _MOST_EXCUSED)


def off_resonance(point: ResonantPoint) -> float:
    """By the phase seen, and by the one that it was heading for, so far as noise lets that be known."""
    if not point.g > 0:
        return math.pi
    off = max(abs(point.phase - math.pi / 2), abs(point.steady_phase - math.pi / 2))
    return max(off - COVERAGE * math.atan(point.noise), 0.0)


def resonant_findings(point: ResonantPoint, record: Record, target: float | None, g0: float) -> Findings:
    """Of the record as it was measured."""
    off = off_resonance(point)
    flags = {
        "off resonance": not off <= FAR_OFF,
        "distorted velocity": point.distortion > velocity_distortion(point, g0),
        "flat-topped current": point.drive_flatness > DRIVE_FLATNESS,
        "broken signal": point.glitch > GLITCH,
        "burst cut short": point.cycles < record.cycles - MISCOUNT,
        "impossible G or damping": _impossible(point.g, point.damping, point.damping_scatter),
    }
    remarks = {
        "a little off resonance": PHASE_TOLERANCE < off <= FAR_OFF,
        "distorted drive": point.drive_distortion > _NOTABLE_DISTORTION,
        "heavily damped": point.damping > _HEAVY_DAMPING,
    }
    found = Findings(_clipped(record) + _raised(flags), _raised(remarks))
    missed = _target(point.strain, target, strain_tolerance(point))
    # Where soil is all but linear, a miss hardly shows on the curve.
    harmless = target is not None and target < FREE_STRAIN and 1 / 2 < point.strain / target < 2
    return found + (Findings(remarks=missed) if harmless else Findings(missed))


def precision_findings(budget: Budget, damping: float, g_tolerance: float) -> Findings:
    """Where the record itself leaves more doubt than a clean point may have."""
    found, noise = Findings(), noise_part(budget)
    # Lost motion only ever adds to h, so it takes up some of the room that noise would have.
    added, tolerance = total(term for term in budget if term.name == "lost motion").damping, damping_tolerance(damping)
    of_g, of_damping = noise.g / g_tolerance, noise.damping / max(tolerance - added / 4, tolerance / 2)
    if not max(of_g, of_damping) <= 1:
        noises = [term for term in budget if term.kind == "noise"]
        worst = max(noises, key=lambda term: term.g if of_g > of_damping else term.damping)
        found.flags += ["poor signal", f"largest noise term: {worst.name}"]
    # Its term is the most that it can do, which few soils come near.
    backlash = total(term for term in budget if term.name == "backlash").g
    waveform = total(term for term in budget if term.name == "waveform").g
    # Both act through creep, and so the same way.
    if backlash + waveform > 2 * g_tolerance:
        found.flags.append("backlash blurs the loop's tips" if backlash > waveform else "creep blurs the loop's tips")
    elif backlash > g_tolerance:
        found.remarks.append("backlash blurs the loop's tips")
    harmonic = total(term for term in budget if term.name == "first harmonic").g
    if harmonic > g_tolerance:
        found.flags.append("strongly softened: G is the first harmonic's, not the secant")
    elif harmonic > g_tolerance / 2:
        found.remarks.append("G is the first harmonic's, which the interval allows for")
    return found


def chain_findings(
    point: ResonantPoint, chain: Chain, checks: list[Check], budget: Budget, *, disagreed: bool, by_base: float
) -> Findings:
    """Where the burst's rise and decay do not bear its steady state out, and the difference matters.

    If they `disagreed` in an earlier step, the cause is still there, and less is needed to show it.
    `by_base` is the most that G can be out, as a share, by the torque under the specimen.
    """
    found, loss = Findings(), 2 * abs(point.damping)
    # A phase error, or another mode, moves G by that angle times twice the damping.
    at_stake = total(term for term in budget if term.name in ("sensor phase", "other modes")).g
    best = min(checks, key=lambda check: check.phase_error, default=None)
    apart, unsure = (loss * abs(best.phase - chain.phase), loss * best.phase_error) if best else (0.0, math.inf)
    plainly = apart - unsure > RESONANT_G and apart > _APART * RESONANT_G
    if plainly or (disagreed and apart > RESONANT_G):
        found.flags.append(DECAY_DISAGREES)
    elif at_stake > _AT_STAKE * RESONANT_G and min(apart + unsure, by_base) > _RULED_OUT * RESONANT_G:
        found.flags.append("heavily damped, and too noisy to check G by the decay")
    best = min(checks, key=lambda check: check.gain_error, default=None)
    unexplained = abs(best.gain / chain.gain - 1) - best.gain_error / 2 if best else 0.0
    if abs(point.damping) * unexplained > _DISAGREES * damping_tolerance(point.damping):
        found.flags.append(METHODS_DISAGREE)
    rest = total(term for term in budget if term.kind == "noise" or term.name in ("sensor constants", "recorder gain"))
    droop, tolerance = total(term for term in budget if term.name == "magnet droop"), damping_tolerance(point.damping)
    # With no check, nothing rules out a gain that is far from the rig file's.
    unchecked = not (best is not None and best.gain_error < _CHECKED)
    exposed = unchecked and _NOTABLE_GAIN * abs(point.damping) > _RULED_OUT * tolerance
    # A check at small strain does not see the magnets' droop, so that rests on the rig file. It only ever adds to h.
    drooping = chain.belies_file and droop.damping > _NOTABLE_DROOP * tolerance
    # The check takes damping to be viscous, so in a heavily damped soil even a quiet one says little.
    blunt = best is not None and math.hypot(best.gain_error, viscous_doubt(best)) > _CHECKED
    beyond = (unchecked or blunt or drooping) and rest.damping + droop.damping > tolerance
    if (exposed or beyond) and noise_part(budget).damping <= tolerance:
        found.flags.append(_UNCHECKED)
    if abs(chain.factor - 1) > _NOTABLE_GAIN:
        found.flags.append(METHODS_DISAGREE)
        found.flags.append(FAR_FROM_FILE)
    return found


def torsion_findings(budget: Budget, damping: float, gain: float) -> Findings:
    """Where what the rig file admits to is more than a clean point may have. `gain` is the coils', as weighed."""
    terms = {term.name: term for term in budget}
    g = {name: terms[name].g if name in terms else 0.0 for name in ("torque constant", "magnet droop", "recorder gain")}
    flags = {
        "G rests on a torque constant that could not be checked": g["torque constant"] > TORSION_G,
        # As with backlash, these two terms are the most that their causes can do.
        _DROOPING: g["magnet droop"] > 2 * TORSION_G,
        "the sensors' skew blurs h: use a lower frequency": terms["skew"].damping > 2 * damping_tolerance(damping),
        "lost motion blurs h: the loop is too small": terms["lost motion"].damping > 2 * damping_tolerance(damping),
        "the recorder's gain blurs G": g["recorder gain"] > 2 * TORSION_G,
        FAR_FROM_FILE: abs(gain - 1) > _NOTABLE_GAIN,
    }
    return Findings(_raised(flags), _raised({_DROOPING: TORSION_G < g["magnet droop"] <= 2 * TORSION_G}))


def damping_findings(point: ResonantPoint, decay: Decay | None, width: HalfPower | None, g0: float) -> Findings:
    slack = max(_METHODS_SHARE * point.damping, _METHODS_POINTS) + CERTAIN * point.damping_scatter
    apart = False
    if decay is not None:
        # The decay is at a lower strain. Only hysteresis falls with that, and Masing's is under 2/π of the softening.
        hysteresis = min(2 / math.pi * max(1 - point.g / g0, 0), point.damping)
        least = point.damping - hysteresis * max(1 - decay.strain / point.strain, 0)
        margin = slack + CERTAIN * decay.scatter
        apart = not least - margin < decay.damping < point.damping + margin
    if width is not None and width.linear:
        apart |= abs(width.damping - point.damping) > slack
    flags = {
        METHODS_DISAGREE: apart,
        _NOT_LINEAR: width is not None and not width.linear,
    }
    return Findings(_raised(flags))


def step_findings(loops: list[Loop], record: Record, target: float | None, *, failed: bool = False) -> Findings:
    """For the last loop of a torsion step, which stands for the step. `failed` is a test's proper end."""
    last = loops[-1]
    found = Findings(_damage(last, record) + _target(last.strain, target, TORSION_TOLERANCE))
    if last.rounding > _ROUNDED:
        found.flags.append("poor signal")
    if len(loops) < record.cycles and not failed:
        found.flags.append(f"partial: reduced from cycle {len(loops)} of {record.cycles}")
    if len(loops) == 1:
        found.flags.append("first loading")
    elif len(loops) > 2:
        before, margin = loops[-2], CERTAIN * math.sqrt(2)
        if abs(last.g / before.g - 1) > TORSION_G + margin * last.noise or (
            abs(last.damping - before.damping) > damping_tolerance(last.damping) + margin * last.damping_scatter
        ):
            found.flags.append("still changing from cycle to cycle")
        if abs(last.centre - loops[1].centre) / (2 * last.rotation * (len(loops) - 2)) > _RATCHETING:
            found.remarks.append("ratcheting")
    if last.drive_distortion > _NOTABLE_DISTORTION:
        found.remarks.append("distorted drive")
    return found


def amplifier_clips(loop: Loop) -> bool:
    """For coils, which have no backlash to hold their torque at its peak."""
    return loop.torque_at_peak > _CLIPPED_PEAK and loop.drive_distortion > _NOTABLE_DISTORTION


def stress_flags(loops: list[Loop], stress: float) -> list[str]:
    """The apparatus's spring takes a growing share of the torque as a specimen softens."""
    share = max((loop.peak_stress / stress for loop in loops), key=lambda share: abs(share - 1))
    return [f"stress was {share:.0%} of that ordered"] if abs(share - 1) > _STRESS_TOLERANCE else []


def loop_flags(loop: Loop, record: Record) -> list[str]:
    noisy = COVERAGE * max(loop.noise / TORSION_G, loop.damping_scatter / damping_tolerance(loop.damping)) > 1
    return _raised({"poor signal": noisy or loop.rounding > _ROUNDED}) + _damage(loop, record)


def _damage(loop: Loop, record: Record) -> list[str]:
    flags = {
        "flat-topped torque": loop.retreat > RETREAT,
        "flat-topped rotation": loop.flatness > FLATNESS,
        "the apparatus took most of the torque": loop.apparatus_share > _MOSTLY,
        "inertia blurs the loop: use a lower frequency": loop.inertia_share * loop.damping > _INERTIA_BLUR,
        "open loop": loop.gap > _OPEN,
        "samples lost": loop.lost > _LOST,
        "impossible G or damping": _impossible(loop.g, loop.damping, loop.damping_scatter),
    }
    return _clipped(record) + _raised(flags)


def _impossible(g: float, damping: float, scatter: float) -> bool:
    least, most = _POSSIBLE_DAMPING
    return not (g > 0 and least - COVERAGE * scatter < damping < most)


def _clipped(record: Record) -> list[str]:
    return [f"clipped {name}" for name in record.clipped]


def _raised(checks: dict[str, bool]) -> list[str]:
    return [words for words, up in checks.items() if up]


def _target(strain: float, target: float | None, tolerance: float) -> list[str]:
    if target is None or abs(strain / target - 1) <= tolerance:
        return []
    return ["below target strain" if strain < target else "above target strain"]
