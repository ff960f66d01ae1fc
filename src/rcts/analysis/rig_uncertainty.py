"""Uncertainty that the rig file does not state: what a run shows to be worse, and what was never calibrated."""

import math
from collections.abc import Iterable, Mapping

from ..inputs.rig import Rig
from ..inputs.sensors import Proximitors
from . import flags
from .codes import Code, Flag
from .column import Column
from .flags import TORSION_G, Findings, damping_tolerance, sized
from .record import Record
from .resonant import ResonantPoint
from .uncertainty import Budget, Cause, Term, part

_UNTESTED_RANGES = 1.5  # a few ranges on one channel show about two thirds of what all of them may do
_SOFT_DRIVE = 3e4  # N·m/rad, that a drive is taken to have at least, if nothing is known of it
_MOST_SHARE = 0.9  # of the twist, that it is taken to have
_G_AN_OCTAVE, _DASHPOT_AN_OCTAVE = 0.01, 0.5  # added beyond the calibrated band, as shares
_LARGEST_G_ERROR = 0.01
_LEVEL_ERROR = 0.002  # V: a generator's own, and the dead zone of an amplifier's crossover
_LARGEST_RANGE_RATIO = 1.3  # a larger ratio is a fault, which is diagnosed elsewhere


def with_observed_uncertainty(rig: Rig, range_error: float, play: tuple[float, float] = (0.0, 0.0)) -> Rig:
    """`range_error` is the least that the oscilloscope's is. `play` is the lost motion, and its half-width."""
    stated, worse = rig.uncertainty, {}
    if range_error > stated.oscilloscope_gain:
        worse["oscilloscope_gain"] = _UNTESTED_RANGES * range_error
    if isinstance(rig.signals.rotation, Proximitors):  # they touch nothing
        if "lost_motion" not in stated.model_fields_set:
            worse["lost_motion"] = 0.0
    elif play[0] - play[1] > stated.lost_motion:
        worse["lost_motion"] = play[0] + play[1]
    return rig.model_copy(update={"uncertainty": stated.model_copy(update=worse)}) if worse else rig


def findings(filed: Rig, seen: Rig, budget: Budget, damping: float, g_tolerance: float) -> Findings:
    """Flags a point that the observed uncertainty takes beyond its tolerance. `budget` is for the rig as `seen`."""
    found, tolerance, recorder = Findings(), damping_tolerance(damping), part(budget, Cause.RECORDER_GAIN)
    gains = part(budget, Cause.RECORDER_GAIN, Cause.SENSOR_CONSTANTS).damping + part(budget, Cause.MAGNET_DROOP).damping
    uneven = seen.uncertainty.oscilloscope_gain > filed.uncertainty.oscilloscope_gain
    if uneven and recorder.g + recorder.damping > 0 and (recorder.g > g_tolerance or gains > tolerance):
        found.flags.append(Flag(Code.UNEVEN_RANGES, error=seen.uncertainty.oscilloscope_gain))
    if (
        seen.uncertainty.lost_motion > filed.uncertainty.lost_motion
        and part(budget, Cause.LOST_MOTION).damping > tolerance
    ):
        found.flags.append(sized(Code.PLAY, part(budget, Cause.LOST_MOTION)))
    return found


def unmeasured(g: float, damping: float, resonance: float | None, column: Column, rig: Rig) -> tuple[Budget, Findings]:
    """`resonance` is the frequency of a resonant step."""
    budget, found = Budget(), Findings([Flag(Code.REFERENCE_FAILED)] if rig.failed_reference else [])
    if rig.built_in or not g > 0:  # the built-in simulator matches its file exactly
        return budget, found
    stiffness, top = column.geometry.stiffness(g), rig.apparatus
    if not top.series_compliance:
        share = min(stiffness / (top.least_drive_stiffness or _SOFT_DRIVE), _MOST_SHARE)
        low = share / (1 - share)
        budget.append(Term(Cause.UNMEASURED_DRIVE_STIFFNESS, low, low * abs(damping)))
        found.flags += [Flag(Code.DRIVE_STIFFNESS_UNKNOWN, g_error=low)] if low > TORSION_G else []
    if resonance and len(top.damping) > 1:
        beyond = max(top.damping[0].frequency / resonance, resonance / top.damping[-1].frequency)
        if (octaves := math.log2(beyond)) > 0:
            own = math.pi * resonance * top.dashpot(resonance) / stiffness
            budget.append(
                term := Term(Cause.OUTSIDE_CALIBRATION, _G_AN_OCTAVE * octaves, _DASHPOT_AN_OCTAVE * octaves * own)
            )
            if term.g > _LARGEST_G_ERROR or term.damping > damping_tolerance(damping):
                found.flags.append(Flag(Code.OUTSIDE_CALIBRATION, octaves=octaves))
    return budget, found


def level(point: ResonantPoint, record: Record, rig: Rig) -> dict[str, float] | None:
    """Bounds on the measured current for each volt ordered, or None if the burst is unsuitable.

    A current amplifier keeps this ratio constant, so any change in it comes from the oscilloscope's ranges.
    """
    whole = point.cycles > record.cycles - flags.CYCLE_COUNT_TOLERANCE and point.glitch <= flags.LARGEST_JUMP
    if rig.on_card or rig.resonant_drive.amplifier != "current":
        return None
    if not (whole and point.drive_flatness <= flags.DRIVE_FLATNESS):
        return None
    uncertainty = _LEVEL_ERROR / record.voltage + point.drive_noise / point.torque
    shown = (
        (point.peak_torque if record.rise else point.torque)
        / rig.resonant_drive.torque_per_monitor_volt(record.range)
        / record.voltage
    )
    return {"least": shown * (1 - uncertainty), "most": shown * (1 + uncertainty)}


def range_error(new: Mapping[str, float], earlier: Iterable[Mapping[str, float]]) -> float:
    """The least share by which some range must be out, for levels on one of the amplifier's ranges to differ so."""
    ratios = [high["least"] / low["most"] for old in earlier for high, low in ((new, old), (old, new))]
    return max([0.0, *((ratio - 1) / (ratio + 1) for ratio in ratios if 1 < ratio < _LARGEST_RANGE_RATIO)])
