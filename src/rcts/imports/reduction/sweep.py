"""G and h from another rig's response curves."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...analysis.codes import Code, Flag, raised
from ...analysis.damping import specimen_share
from ...analysis.flags import NOT_LINEAR
from ...analysis.record import Array
from ...errors import InputError
from .common import MOTIONS, POOR_SIGNAL, REVERSED, Measured, Panel, Setup, Signals, coverage, motion_in, row_flags
from .resonances import first_mode, fit_peak, stray_readings
from .reversals import Index

FEWEST_POINTS = 5
_MOST_SWEEPS = 200
_MISFIT = 0.03  # of the peak's height
_WIDTH_BIAS = 0.07  # the most that a soil's half-power damping exceeds its h, for each unit of softening
_NOTABLE_BIAS, _POOR = 0.1, 0.3  # of h: for that bias, and for the interval from scatter
_GROUPS = 12  # of readings, each left out in turn to find the intervals


def reduce_sweeps(signals: Signals, setup: Setup) -> list[Measured]:
    for name in ("frequency", motion_in(signals), "phase"):
        if name in signals and not np.ptp(signals[name]):
            setup.refuse_stuck(name)
    return [_sweep({k: v[rows] for k, v in signals.items()}, setup) for rows in _sweeps(signals["frequency"])]


def _sweeps(frequency: Array) -> list[Index]:
    """The rows of each sweep, by rising frequency. Readings in no order are one sweep."""
    moving = np.flatnonzero(np.diff(frequency))
    rising = np.diff(frequency)[moving] > 0
    starts = [0]
    for turn in (moving[1:][rising[1:] != rising[:-1]] + 1)[: 2 * _MOST_SWEEPS + 1].tolist():
        if turn - starts[-1] > 1:  # a jump back to the start turns twice
            starts.append(turn)
    parts = [np.arange(*ends) for ends in itertools.pairwise([*starts, len(frequency)])]
    if min(map(len, parts)) < FEWEST_POINTS:
        parts = [np.arange(len(frequency))]
    elif len(parts) > _MOST_SWEEPS:
        raise InputError(f"is over the limit of {_MOST_SWEEPS} sweeps; split it")
    return [rows[np.argsort(frequency[rows], kind="stable")] for rows in parts]


def _response(signals: Signals) -> Array:
    """In proportion to rotation over torque."""
    motion = motion_in(signals)
    return np.asarray(signals[motion] / signals["frequency"] ** MOTIONS[motion] / signals.get("torque", 1.0))


def _sweep(signals: Signals, setup: Setup) -> Measured:
    frequency, reading = signals["frequency"], signals[motion_in(signals)]
    strays = stray_readings(frequency, _response(signals), reading)
    sound = {name: values[~strays] for name, values in signals.items()}
    rows, checks, notes = first_mode(frequency[~strays], _response(sound), reading[~strays])
    if strays.any():
        listing = ", ".join(f"{hertz:.5g}" for hertz in frequency[strays][:10])
        notes.append(
            f"Readings left out, since they differ too much from their neighbours: {strays.sum()}, at {listing} Hz."
        )
    around = {name: values[rows] for name, values in sound.items()}
    peak = _peak(around, setup)

    def panels() -> list[Panel]:
        assert peak.panels
        first, *rest = peak.panels()
        return [replace(first, raw=(frequency, reading)), *rest]

    flags = [*raised(checks), *peak.flags]
    intervals = _intervals(around, setup)
    intervals["damping_interval"] = intervals.get("damping_interval", math.nan) + peak.values["damping_interval"]
    if intervals["damping_interval"] - peak.values["damping_interval"] > _POOR * peak.values["damping"]:
        flags.append(POOR_SIGNAL)
    return Measured(peak.kind, peak.values | intervals, flags, panels, notes=notes)


def _intervals(signals: Signals, setup: Setup) -> dict[str, float]:
    """By the jackknife, which follows whichever of width, phase and torque the result rests on."""
    response = _response(signals)
    near = np.flatnonzero(response > 0.45 * response.max())
    groups, found = min(len(near), _GROUPS), []
    if groups < FEWEST_POINTS:
        return {}
    for group in range(groups):
        try:
            values = _peak({name: np.delete(v, near[group::groups]) for name, v in signals.items()}, setup).values
        except InputError:
            return {}
        found.append((values["g_mpa"], values["damping"]))
    g, damping = coverage(min(groups - 1, len(near) - 3)) * math.sqrt(groups - 1) * np.std(found, axis=0)
    return {"g_interval_mpa": g, "damping_interval": damping}


def _peak(signals: Signals, setup: Setup) -> Measured:
    motion, frequency, column = motion_in(signals), signals["frequency"], setup.column
    torque, order = signals.get("torque", np.ones(len(frequency))), MOTIONS[motion]
    response = _response(signals)
    fit = fit_peak(frequency, response, setup.named(motion))
    natural, total, peak, curve = fit.frequency, fit.damping, fit.height, fit.curve
    # The width is that at 0.7 of the peak's strain, where a soil that softens has less damping.
    bias = _WIDTH_BIAS * abs(fit.softening)
    linear = fit.unexplained <= _MISFIT and bias <= _NOTABLE_BIAS * total
    half = response < peak / math.sqrt(2)
    checks = {
        NOT_LINEAR: not linear,
        Flag(Code.NOT_RESONANCE_CURVE): fit.unexplained > _MISFIT,
        Flag(Code.HALF_POWER_UNRELIABLE, why="the sweep is too narrow or coarse"): (~half).sum() < 2
        or not (half[frequency < natural].any() and half[frequency > natural].any()),
    }
    width = specimen_share(column, total, natural) if column else total
    damping, g, lag = width, None, None
    if "phase" in signals:
        lag, checks[REVERSED] = _lag(frequency, signals["phase"], natural, total, order)
        crossing = _crossing(frequency, np.exp(1j * lag) / response, lag)
        checks[Flag(Code.PHASE_MISSES_PEAK)] = not abs(crossing[0] / natural - 1) < total + 0.002
        if math.isfinite(crossing[0]):
            natural, peak = crossing[0], 1 / crossing[1]
    amplitude = peak * natural**order * float(np.interp(natural, frequency, torque))
    driven = float(np.interp(natural, frequency, torque)) / setup.rotation(motion, amplitude, natural)
    if column and "torque" in signals and math.isfinite(driven):
        omega = 2 * math.pi * natural
        modulus = column.modulus(1j * driven, 1j * omega, complex(-(omega**2)), natural)
        g, damping, bias = modulus.real, modulus.imag / (2 * modulus.real), 0.0
        checks[Flag(Code.DAMPING_METHODS_DISAGREE)] = linear and abs(width - damping) > 0.15 * damping + 0.002
    row = setup.at_resonance(motion, amplitude, natural, g) | {"damping": damping, "damping_half_power": width}
    row["damping_interval"] = bias
    if lag is not None:
        row["phase_deg"] = math.degrees(np.interp(natural, frequency, lag))

    def panels() -> list[Panel]:
        fitted = curve[0], curve[1] * curve[0] ** order * np.interp(curve[0], frequency, torque)
        shown = [Panel("Frequency (Hz)", f"{motion.capitalize()} (SI)", (frequency, signals[motion]), fitted)]
        if lag is not None:
            mark = np.array([natural, natural]), np.array([0.0, 180.0])
            shown.append(Panel("Frequency (Hz)", "Lag (°)", (frequency, np.degrees(lag)), mark))
        return shown

    return Measured("resonant", row, row_flags(checks, row), panels)


def _lag(frequency: Array, phase: Array, natural: float, damping: float, order: int) -> tuple[Array, bool]:
    """Rotation's lag behind torque, and whether a sensor was reversed.

    Loggers give a lead or a lag, of rotation or of what the sensor measures. A lag rises through 90° at the peak,
    which tells them apart.
    """
    expected = np.arctan2(2 * damping, 1 - (frequency / natural) ** 2)
    agreement = {s: np.sum(np.sin(expected) * np.exp(1j * (expected - s * phase))) for s in (1, -1)}
    sign = max(agreement, key=lambda s: abs(agreement[s]))
    offset = float(np.angle(agreement[sign]))
    # Only a velocity is a quarter turn from rotation; any other such offset is a fault, and is left to show.
    quarters = round(offset / (math.pi / 2)) if order == 1 else 2 * round(offset / math.pi)
    lag = (sign * phase + (quarters + 1) * math.pi / 2) % (2 * math.pi) - math.pi / 2
    return lag, quarters % 4 not in (0, order)


def _crossing(frequency: Array, impedance: Array, lag: Array) -> tuple[float, float]:
    """Where the lag is 90°, and the impedance there. It is nearly straight in f², however sharp the peak."""
    size = np.abs(impedance)
    away = np.abs(lag - math.pi / 2)
    sides = [np.flatnonzero(side & np.isfinite(size)) for side in (lag < math.pi / 2, lag >= math.pi / 2)]
    if not all(map(len, sides)):
        return math.nan, math.nan
    near = np.union1d(
        [side[size[side].argmin()] for side in sides], np.flatnonzero((away < 0.35) & (size < 2 * size.min()))
    )
    x = frequency[near] ** 2
    if not np.ptp(x):
        return math.nan, math.nan
    slope, height = np.polyfit(x, impedance[near], 1)
    root = -height.real / slope.real
    loss = float((height + slope * root).imag)
    return (math.sqrt(root), loss) if root > 0 and loss > 0 else (math.nan, math.nan)
