"""Flags, cuts and endings, as codes with values. codes.toml has the words and the consequences of each."""

import functools
import math
import string
import tomllib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from importlib import resources
from typing import Any, Literal, Self


class Code(StrEnum):
    POOR_SIGNAL = auto()
    CLIPPED = auto()
    FLAT_TOPPED = auto()
    DISTORTED_VELOCITY = auto()
    BROKEN_SIGNAL = auto()
    BURST_CUT_SHORT = auto()
    SAMPLES_LOST = auto()
    SENSOR_OUT_OF_RANGE = auto()
    IMPOSSIBLE = auto()
    NO_ARRIVAL = auto()
    TWO_ARRIVALS = auto()
    BENDERS_REVERSED = auto()
    ARRIVAL_TOO_EARLY = auto()
    NEAR_FIELD = auto()
    SIDE_REFLECTIONS = auto()
    UNCLEAR_ARRIVAL = auto()
    PICKED_BY_HAND = auto()
    FLEXURE_UNCERTAIN = auto()
    FLEXURE_GAIN = auto()
    OFF_RESONANCE = auto()
    BELOW_TARGET = auto()
    ABOVE_TARGET = auto()
    HELD = auto()
    NEAR_FAILURE = auto()
    PEAK_JUMPS = auto()
    STRESS_NOT_AS_ORDERED = auto()
    OFFSET_STRAIN = auto()
    PORE_PRESSURE_SOFTENING = auto()
    AMPLIFIER_CLIPPED = auto()
    PAST_TARGET = auto()
    GROWING = auto()
    RATCHETING_TO_LIMIT = auto()
    LIMIT_REACHED = auto()
    NOT_AS_ORDERED = auto()
    NO_SIGNAL = auto()
    OFF_SCALE = auto()
    INTERRUPTED = auto()
    PARTIAL = auto()
    NO_WHOLE_CYCLE = auto()
    FIRST_LOADING = auto()
    OPEN_LOOP = auto()
    STILL_CHANGING = auto()
    IRREGULAR = auto()
    STEP_REPEATED = auto()
    FAULT_DURING_STEP = auto()
    FAULT_AFTER_STEP = auto()
    APPARATUS_TORQUE = auto()
    INERTIA = auto()
    BACKLASH = auto()
    CREEP = auto()
    SKEW = auto()
    LOST_MOTION = auto()
    PLAY = auto()
    RECORDER_GAIN = auto()
    UNEVEN_RANGES = auto()
    MAGNET_DROOP = auto()
    TORQUE_CONSTANT_UNCHECKED = auto()
    GAIN_UNCHECKED = auto()
    GAIN_FAR_OFF = auto()
    BASE_MOTION = auto()
    BASE_TORQUE_DISAGREES = auto()
    DECAY_DISAGREES = auto()
    DECAY_TOO_NOISY = auto()
    DAMPING_METHODS_DISAGREE = auto()
    HALF_POWER_UNRELIABLE = auto()
    TESTS_DISAGREE = auto()
    STRONGLY_SOFTENED = auto()
    SECOND_MODE = auto()
    DRIVE_STIFFNESS_UNKNOWN = auto()
    OUTSIDE_CALIBRATION = auto()
    REFERENCE_FAILED = auto()
    AFTER_LARGE_STRAIN = auto()
    MODULUS_DROPPED = auto()
    NOT_SATURATED = auto()
    EXCESS_PORE_PRESSURE = auto()
    STILL_SETTLING = auto()
    AXIAL_LOAD_WRONG = auto()
    PRESSURE_LOST = auto()
    VENTED = auto()
    LOADS_CHANGED = auto()
    PRESSURES_UNCONFIRMED = auto()
    IMPLAUSIBLE_VOLUME = auto()
    IMPLAUSIBLE_SETTLEMENT = auto()
    RECORD_LOST = auto()
    NOT_IN_JOURNAL = auto()
    NOT_CORRECTED = auto()
    EXCLUDED = auto()
    UNKNOWN = auto()
    STUCK = auto()
    COARSE = auto()
    FEW_SAMPLES = auto()
    REVERSED_SENSOR = auto()
    STRAIN_MAY_BE_PER_CENT = auto()
    NOT_EXPONENTIAL = auto()
    NOT_FREE_DECAY = auto()
    FRICTION = auto()
    TWO_MODES = auto()
    MAY_BE_TWO_MODES = auto()
    MAY_BE_ENVELOPE = auto()
    DRIFT = auto()
    APPARATUS_DAMPING_INCLUDED = auto()
    SEVERAL_PEAKS = auto()
    LOWER_MODE = auto()
    NOT_RESONANCE_CURVE = auto()
    PHASE_MISSES_PEAK = auto()
    HEAVILY_DAMPED = auto()
    SLIGHTLY_OFF_RESONANCE = auto()
    NEAR_TARGET = auto()
    NOISE_LIMIT = auto()
    DISTORTED_DRIVE = auto()
    SLIGHTLY_SOFTENED = auto()
    SOME_BACKLASH = auto()
    SOME_MAGNET_DROOP = auto()
    RATCHETING = auto()
    CLOCK_JUMPED = auto()
    SCATTER_ONLY = auto()
    BASE_TORQUE_WRONG = auto()
    SEARCH_TOO_STRONG = auto()
    CURRENT_CLIPPED = auto()
    NO_MOTION = auto()
    SIGNAL_BROKE_OFF = auto()
    MOTION_REVERSED = auto()
    HARMONICS = auto()
    MODULUS_TOO_LOW = auto()
    MODULUS_TOO_HIGH = auto()
    FINISHED = auto()
    STOPPED = auto()
    FAILED = auto()
    OUTPUT_STILL_ON = auto()
    DISK_FULL = auto()
    NO_ANSWER = auto()
    WRONG_INSTRUMENT = auto()
    NO_VALUES = auto()
    OFF_SCALE_AT_REST = auto()
    NO_RANGE = auto()
    BURST_TOO_LONG = auto()
    ENDED_AT_LIMIT = auto()
    PRESSURE_NOT_REACHED = auto()
    CONTROLLER_ALARM = auto()
    DRAINAGE_BLOCKED = auto()
    NOT_CONSOLIDATED = auto()
    SYMPTOM_CONFIRMED = auto()
    NO_GOOD_BURST = auto()
    BURSTS_SPOILT = auto()
    SIGNAL_CLIPPED = auto()
    SENSOR_REVERSED = auto()
    SEARCH_TOO_NOISY = auto()
    SEARCH_NO_MOTION = auto()
    RESONANCE_TOO_LOW = auto()
    NO_RESONANCE = auto()
    DRIVE_TOO_STRONG = auto()
    MODULUS_FELL = auto()
    NO_TORQUE = auto()
    NO_ROTATION = auto()
    DRIVE_NOT_AS_ORDERED = auto()
    FLAT_TOPS = auto()
    FAILED_WITH_PRESSURE_LOSS = auto()
    SPECIMEN_GAVE_WAY = auto()
    PROBES_OVERSHOT = auto()
    ACTUATOR_SILENT = auto()


@dataclass(frozen=True)
class Definition:
    """An entry of codes.toml, which describes these keys."""

    text: str
    action: Literal["omit point", "omit damping", "keep point", "remark", "repeat", "end"]
    cut_text: str = ""
    bears_on: Sequence[str] = ()
    meaning: str = ""
    size: str = ""
    advice: str = ""
    explains: Sequence[str] = ()


@functools.cache
def definitions() -> dict[Code, Definition]:
    table = tomllib.loads(resources.files(__package__).joinpath("codes.toml").read_text("utf-8"))
    return {Code(name): Definition(**keys) for name, keys in table.items()}


class Flag(str):
    """The text of a flag, a remark or an ending. It also has a `code`, its `values` and an `explanation`."""

    code: Code
    values: dict[str, Any]

    def __new__(cls, code: Code, /, **values: Any) -> Self:
        definition = definitions()[code]
        text = definition.cut_text if values.get("cut") else definition.text
        if definition.action == "end":
            text = f"{text} {definition.advice}"
        flag = super().__new__(cls, text.format(**values).strip())
        flag.code, flag.values = code, values
        return flag

    def __getnewargs_ex__(self) -> tuple[tuple[Code], dict[str, Any]]:
        return (self.code,), self.values

    @property
    def definition(self) -> Definition:
        return definitions()[self.code]

    @property
    def size(self) -> str:
        """By how much; empty if that is not known."""
        names = (name for _, name, _, _ in string.Formatter().parse(self.definition.size) if name)
        values = [self.values.get(name) for name in names]
        known = all(isinstance(value, str) or (value is not None and math.isfinite(value)) for value in values)
        return self.definition.size.format(**self.values) if known else ""

    @property
    def explanation(self) -> str:
        """What is in doubt, by how much, and what to do."""
        size = self.size and f"Here: {self.size}."
        return " ".join(filter(None, [self.definition.meaning, size, self.definition.advice]))


def raised(checks: dict[Flag, Any]) -> list[Flag]:
    return [flag for flag, is_raised in checks.items() if is_raised]


def has_code(flags: Iterable[Flag], *codes: Code) -> bool:
    return any(flag.code in codes for flag in flags)


def one_for_each_cause(flags: Sequence[Flag]) -> tuple[Flag, ...]:
    explained = {code for flag in flags for code in flag.definition.explains}
    return tuple(dict.fromkeys(flag for flag in flags if flag.code not in explained))


def joint_explanation(alike: Sequence[Flag]) -> str:
    """One explanation for a flag that several steps have, with its size in the first and in the last of them."""
    sizes = [flag.size for flag in (alike[0], alike[-1])]
    size = f"Here: {' in the first step; '.join(sizes)} in the last." if all(sizes) and len(set(sizes)) > 1 else ""
    return " ".join([alike[0].definition.meaning, size, alike[0].definition.advice]) if size else alike[0].explanation
