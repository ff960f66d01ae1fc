"""The simulated cell's surroundings: each imperfection, and the sizes that a laboratory draws for it."""

import math
import random
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from ..errors import InputError
from .amplifiers import Frequency
from .section import KeyProblem, Section, suggest
from .soil import Soil
from .units import Quantity

# What the ordinary sizes are multiplied by.
LABORATORIES = {"quiet": 0, "ordinary": 1, "harsh": 3}

_Volts = Annotated[float, Quantity("V", "0.5 mV", 0, 1)]
_Offset = Annotated[float, Quantity("V", "5 mV", -0.2, 0.2)]
_Share = Annotated[float, Quantity("", "1 %", 0, 0.5)]
_Error = Annotated[float, Quantity("", "1 %", -0.5, 0.5)]
_OfFullScale = Annotated[float, Quantity("", "1e-5", 0, 0.01)]


class Imperfections(Section):
    """Of a simulated rig. A key that is given takes the place of the size that the laboratory would draw."""

    noise: Annotated[float, Quantity("", "1", 0, 1000)] = 1.0  # times the usual
    hum: _Volts = 5e-5
    second_mode: Frequency | None = None
    floor: Annotated[float, Quantity("m/s", "5 um/s", 0, 1e-3)] | None = None
    pump: Frequency | None = None
    current_hum: _Volts | None = None
    mains_harmonics: Annotated[float, Quantity("", "30 %", 0, 1)] | None = None
    mains_wander: Annotated[float, Quantity("Hz", "0.05 Hz", 0, 1)] | None = None
    crossover: Annotated[float, Quantity("", "1 %", 0, 0.1)] | None = None
    amplifier_offset: _Offset | None = None
    flexural_share: _Share | None = None
    flexural_ratio: Annotated[float, Quantity("", "0.6", 0.1, 0.9)] | None = None
    oscilloscope_gain: _Share | None = None
    generator_gain: _Share | None = None
    bridge_gain: _Share | None = None
    torque_constant: _Error | None = None
    sensor_phase: Annotated[float, Quantity("rad", "1 deg", -0.5, 0.5)] | None = None
    magnet_droop: _Share | None = None
    flicker_noise: _OfFullScale | None = None
    drift: _OfFullScale | None = None
    white_noise: _OfFullScale | None = None
    skew: Annotated[float, Quantity("s", "0.5 ms", -0.05, 0.05)] | None = None
    actuator_gain: _Error | None = None
    actuator_lag: Annotated[float, Quantity("s", "40 ms", 0, 0.5)] | None = None
    backlash: Annotated[float, Quantity("N*m", "3 mN*m", 0, 1)] | None = None
    lost_motion: Annotated[float, Quantity("rad", "3e-6 rad", 0, 1e-3)] | None = None
    message_time: Annotated[float, Quantity("s", "50 ms", 0, 0.5)] | None = None
    arming_time: Annotated[float, Quantity("s", "0.5 s", 0, 4)] | None = None
    transfer_time: Annotated[float, Quantity("s", "5 s", 0, 100)] | None = None  # of a megabyte
    generator_offset: _Offset | None = None
    relay_click: Annotated[float, Quantity("s", "1 ms", 0, 0.02)] | None = None
    operator_time: Annotated[float, Quantity("s", "1 h", 0, 86_400)] | None = None
    crosstalk: _OfFullScale | None = None
    drive_offset: _Offset | None = None
    amplifier_limit: Annotated[float, Quantity("N*m", "0.6 N*m", 1e-3, 1e4)] | None = None
    thump: Annotated[float, Quantity("N*m", "9 mN*m", 0, 1)] | None = None
    hunting: Annotated[float, Quantity("", "1 %", 0, 0.1)] | None = None
    base_inertia: Annotated[float, Quantity("kg*m2", "0.4 kg*m2", 0.05, 1e6)] | None = None
    base_frequency: Frequency | None = None
    eddy_lag: Annotated[float, Quantity("s", "0.1 ms", 0, 0.002)] | None = None
    constant_fall: _Share | None = None
    amplitude_of_data: bool | None = None
    strict_burst_period: bool | None = None
    card: Annotated[Literal["6361", "6211", "4431"], BeforeValidator(str)] | None = None  # the model that is emulated

    @model_validator(mode="before")
    @classmethod
    def _not_the_laboratory(cls, data: Any) -> Any:
        if isinstance(data, dict) and "laboratory" in data:
            raise KeyProblem("laboratory", "is chosen with --laboratory, not in the rig file; remove it")
        return data


# The ordinary range of each size. Those that span decades are drawn evenly on a log axis.
_ORDINARY = {
    "floor": (2e-6, 10e-6),
    "hum": (0.2e-3, 1e-3),
    "current_hum": (0.2e-3, 1e-3),
    "mains_wander": (0.05, 0.05),
    "crossover": (0.001, 0.01),
    "amplifier_offset": (-5e-3, 5e-3),
    "flexural_share": (0.02, 0.08),
    "oscilloscope_gain": (0.015, 0.015),
    "generator_gain": (0.01, 0.01),
    "bridge_gain": (5e-4, 5e-4),
    "torque_constant": (-0.03, 0.03),
    "sensor_phase": (-math.radians(1), math.radians(1)),
    "magnet_droop": (0.0, 0.03),
    "flicker_noise": (1e-5, 3e-5),
    "drift": (2e-4, 2e-4),
    "white_noise": (1e-5, 1e-4),
    "skew": (-0.5e-3, 0.5e-3),
    "actuator_gain": (-0.06, 0.06),
    "actuator_lag": (0.04, 0.04),
    "backlash": (2e-3, 5e-3),
    "lost_motion": (0.0, 3e-6),
    "message_time": (0.02, 0.1),
    "arming_time": (0.2, 1.0),
    "transfer_time": (5.0, 5.0),
    "generator_offset": (-10e-3, 10e-3),
    "relay_click": (1e-3, 1e-3),
    "operator_time": (3600.0, 3600.0),
}
# What an installed one-coil cell adds. The harsh room has less of the limits, and not more.
_ONE_COIL = {
    "crosstalk": (0.0, 2e-4),
    "drive_offset": (-0.5e-3, 0.5e-3),
    "thump": (0.0, 9e-3),
    "hunting": (0.0, 0.003),
    "eddy_lag": (0.0, 0.1e-3),
    "constant_fall": (0.0, 0.015),
}
_ONE_COIL_LIMITS = {"amplifier_limit": (0.6, 3.0), "base_inertia": (0.4, 4.0)}
# These say where an imperfection lies, and not how large it is, so they are alike in a harsh room.
_PLACES = {"pump": (12.0, 60.0), "flexural_ratio": (0.5, 0.7), "mains_harmonics": (0.1, 0.4)}
_BASE_FREQUENCY = (60.0, 150.0)  # Hz
_SOIL = {"frequency_effect": (0.0, 0.05), "ratcheting": (0.0, 0.04), "degradation": (0.0, 0.3), "ageing": (0.0, 0.02)}
_RECOVERY = (600.0, 7200.0)  # s


def laboratory_named(name: object) -> str:
    known = str(name).strip().lower()
    if known not in LABORATORIES:
        raise InputError(f'--laboratory: unknown laboratory "{str(name)[:60]}"; {suggest(known, LABORATORIES)}')
    return known


def draw_sizes(
    laboratory: str, seed: int, given: Imperfections | None, *, one_coil: bool = False, coil_relay: bool = False
) -> dict[str, Any]:
    """In SI units, by the keys of `Imperfections`. What is left out is as in a quiet room."""
    sizes: dict[str, Any] = {}
    if times := LABORATORIES[laboratory]:
        sizes = {key: times * _draw(key, seed, span) for key, span in _ORDINARY.items()}
        sizes |= {key: _draw(key, seed, span) for key, span in _PLACES.items()}
    if times and one_coil:
        sizes |= {key: times * _draw(key, seed, span) for key, span in _ONE_COIL.items()}
        sizes |= {key: _draw(key, seed, span) / times for key, span in _ONE_COIL_LIMITS.items()}
        sizes["base_frequency"] = _draw("base_frequency", seed, _BASE_FREQUENCY)
        sizes["thump"] *= coil_relay  # without one, nothing could keep a thump from the specimen
    if given is not None:
        sizes |= {key: value for key, value in given if key in given.model_fields_set and value is not None}
    return sizes


def draw_soil(laboratory: str, seed: int, soil: Soil) -> Soil:
    """The soil with those of a real one's habits that its file leaves out. A metal bar has none."""
    if not (times := LABORATORIES[laboratory]) or soil.model == "linear":
        return soil
    behaviour: dict[str, object] = {key: round(times * _draw(key, seed, span), 5) for key, span in _SOIL.items()}
    behaviour["recovery_time"] = f"{_draw('recovery_time', seed, _RECOVERY):.0f} s"
    return soil.replace(**{key: value for key, value in behaviour.items() if getattr(soil, key) is None})


def _draw(key: str, seed: int, span: tuple[float, float]) -> float:
    """Each size has a stream of its own, so that setting one leaves the others as they were."""
    generator, (low, high) = random.Random(f"{key} {seed}"), span
    if 0 < 10 * low <= high:
        return math.exp(generator.uniform(math.log(low), math.log(high)))
    return generator.uniform(low, high)
