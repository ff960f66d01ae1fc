"""What each drive can give within the limits, and on which of its ranges."""

import math
from typing import NamedTuple

from ..inputs.limits import Limits
from ..inputs.rig import DriveName, Rig
from ..inputs.sensors import CARD_VOLTS
from . import switching
from .bench import Bench
from .excitation import Mode, drive_of
from .sources import STRONG_AMPLIFIER, source_of

_UNDER_LIMIT = 0.95  # room for an amplifier whose gain is above its nominal one
_MOST_VOLTS = 10.0  # that an amplifier's input takes, if the limits name none
_ALIKE = 1.1  # a range whose gain is further off than this is not used to predict the others
_ROUNDING = 1.000001
UNKNOWN_OFFSET = 0.05  # V that a generator or a current monitor may show at rest, until it has been seen
POINTS_A_CYCLE = 64  # in a generator's table for a burst that rises and holds
_MOST_SHAPED = 256  # cycles; a longer table would be slow to send, and would save little


def name_of(rig: Rig, drive: DriveName) -> str:
    return "coil amplifier" if drive == "resonant" or rig.one_drive else "torsion actuator"


def volts_span(bench: Bench) -> tuple[float, float]:
    source = source_of(bench)
    most = min(source.most, bench.limits.drive_voltage or _MOST_VOLTS)
    return source.least, most - abs(bench.torsion_offset)


def most_shape_points(bench: Bench) -> int:
    """In a waveform that is not a sine."""
    return source_of(bench).most_points


def most_shaped_cycles(bench: Bench) -> int:
    """In a burst that rises and holds."""
    return min(most_shape_points(bench) // POINTS_A_CYCLE, _MOST_SHAPED)


def gains(bench: Bench, mode: Mode) -> dict[str, float]:
    """Torque for a volt on each range, or for a servo rotation. The coils' is as measured, where it has been."""
    rig = bench.rig
    if mode == "resonant":
        nominal, measured = rig.resonant_drive.gains, bench.drive_state.coil_gains
        # A gain error on one range is also in the h from which the next burst is planned.
        higher = min(max([1.0, *(measured[name] / nominal[name] for name in nominal if name in measured)]), _ALIKE)
        return {name: gain * higher for name, gain in nominal.items()} | measured
    return {r.name: r.gain for r in rig.actuator.servo_ranges} if mode == "servo" else rig.actuator.gains


def greatest_order(bench: Bench) -> float:
    """The largest torsion command. The torque limit applies to the actuator's output, which may be less."""
    return volts_span(bench)[1] * max(gains(bench, "torsion").values())


def nominal_torque(rig: Rig, limits: Limits) -> float:
    """The largest torque in torsion, according to the rig file."""
    given = (limits.drive_voltage or _MOST_VOLTS) * max(rig.actuator.gains.values())
    return min(given, _UNDER_LIMIT * min(limits.torque or math.inf, rig.reach(rig.torque_sensor())))


def least_on(bench: Bench, mode: Mode, range_name: str) -> float:
    return volts_span(bench)[0] * gains(bench, mode)[range_name]


def most_volts_on(bench: Bench, mode: Mode, range_name: str) -> float:
    """On a card, the current monitor's resting level takes up some of its input's range."""
    rig, most = bench.rig, volts_span(bench)[1]
    if not rig.on_card or (mode != "resonant" and not rig.one_drive):
        return most
    room = 1 - bench.drive_state.monitor_at_rest.get(range_name, 0.0) / CARD_VOLTS
    setting = next(each for each in rig.resonant_drive.ranges if each.name == range_name)
    return min(most, room * CARD_VOLTS / (STRONG_AMPLIFIER * setting.gain * setting.monitor))


def monitor_at_rest(bench: Bench, range_name: str, usual: float) -> float:
    """The volts to leave room for. On a card an amplifier's offset may fill a fine range, until it has been seen."""
    facts = bench.drive_state
    if bench.rig.on_card:
        return facts.monitor_at_rest.get(range_name, math.inf)
    return facts.at_rest.get("current", usual)


def span(bench: Bench, mode: Mode) -> tuple[float, float]:
    """The least and the most that a drive can give, on any range."""
    (least, most), per_volt, rig = volts_span(bench), gains(bench, mode).values(), bench.rig
    limit = bench.limits.torque or math.inf
    if mode == "torsion":
        limit = min(limit, rig.reach(rig.torque_sensor()))
    elif mode == "servo":
        limit = rig.reach(rig.signals.rotation)
    return least * min(per_volt), min(most * max(per_volt), _UNDER_LIMIT * limit)


class _Drawbacks(NamedTuple):
    """Of a range, gravest first."""

    out_of_span: float
    noise_ratio: float
    needs_switching: bool
    coarseness: float


def select_range(bench: Bench, mode: Mode, amplitude: float) -> str:
    """The finest range that will do; but the present one if that will, and changing needs a person."""
    least, per_volt = volts_span(bench)[0], gains(bench, mode)
    control = bench.rig.range_switch(drive_of(mode))
    present, by_hand = bench.history.positions.get(control), control not in bench.rig.switches.fitted

    def drawbacks(name: str) -> _Drawbacks:
        volts = amplitude / per_volt[name]
        return _Drawbacks(
            out_of_span=max(least / volts, volts / most_volts_on(bench, mode, name), _ROUNDING),
            noise_ratio=max(_noise_floor(bench, mode, name) / volts, 1),
            needs_switching=by_hand and name != present,
            coarseness=per_volt[name],
        )

    chosen = min(per_volt, key=drawbacks)
    set_range(bench, mode, chosen)
    return chosen


def set_range(bench: Bench, mode: Mode, range_name: str) -> None:
    """See to the cable and the range switch, where the rig has them."""
    rig, drive = bench.rig, drive_of(mode)
    name = name_of(rig, drive)
    if rig.needs_cable(drive):
        bench.ask("cable", drive, f"Connect the {source_of(bench).name} to the {name}, and to nothing else.")
    if rig.has_ranges(drive):
        switching.put(bench, rig.range_switch(drive), range_name, f'Set the {name} to its "{range_name}" range.')


def _noise_floor(bench: Bench, mode: Mode, range_name: str) -> float:
    """The volts at which a command is no larger than the generator's offset and hum."""
    if mode != "resonant":
        return abs(bench.torsion_offset)
    drive = bench.rig.resonant_drive
    monitor_per_volt = drive.gains[range_name] / drive.torque_per_monitor_volt(range_name)
    return bench.drive_state.at_rest.get("current", 0.0) / monitor_per_volt
