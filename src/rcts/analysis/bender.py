"""From stacked bender traces to a wave's velocity and modulus. Our own records and imported ones both come here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrival import Arrival, CleanTrace, Trace, Wave, pick
from .codes import Code, Flag, raised
from .record import Array

_FAR_FIELD, _CROSSTALK = 2.0, 1.2  # wavelengths between the tips
_SPOILT = 2.0  # times the median distance of a shot from the others
_POOR_MATCH = 0.35  # of the first swings' energy
_WIDE = {"shear": 0.125, "compression": 0.2}  # of the velocity


@dataclass(frozen=True)
class Path:
    """In SI units, with 95 % half-widths."""

    distance: float
    delay: float
    density: float = math.nan
    diameter: float = math.nan
    distance_error: float = 5e-4
    delay_error: float = 2e-6
    density_error: float = 0.005  # as a share


@dataclass(frozen=True)
class BenderResult:
    arrival: Arrival
    time: float  # with the delay in it: as picked, or as a person has chosen. NaN if there is none
    values: dict[str, float]  # by column of results.csv
    errors: tuple[float, float, float]  # of the velocity, as shares: the scatter, the bias, and the path's own
    flags: list[Flag]


def stacked(interval: float, transmitter: Array, receiver: Array) -> Trace:
    """A row for each shot. One that is far from the rest, as after a knock, is left out."""
    sent = transmitter - np.median(transmitter, axis=1, keepdims=True)
    first = sent[np.arange(len(sent)), np.argmax(np.abs(sent) > np.abs(sent).max() / 3, axis=1)]
    sent, received = (rows * np.sign(first)[:, None] for rows in (sent, receiver))
    changes = np.diff(received, axis=1)  # in which hum hardly shows
    apart = np.linalg.norm(changes - np.median(changes, axis=0), axis=1)
    kept = apart <= _SPOILT * np.median(apart)
    return Trace(interval, sent[kept].mean(axis=0), received[kept].mean(axis=0))


def reduce_bender(traces: Sequence[CleanTrace], wave: Wave, path: Path, chosen: float | None = None) -> BenderResult:
    """`chosen` is a person's pick, which replaces the automatic one."""
    slenderness = [path.distance / path.diameter] if path.diameter > 0 else []
    # Where the wave comes while the drive is still on, it cannot be told from crosstalk.
    usable = [one for one in traces if one.is_clear and one.first_swing * one.frequency > _FAR_FIELD] or list(traces)
    arrival = pick(usable, wave, *slenderness)
    wavelengths = max((one.frequency for one in usable if one.is_clear), default=0.0) * (arrival.time - path.delay)
    received, time = math.isfinite(arrival.time), arrival.time
    unusable = raised(
        {
            Flag(Code.NO_ARRIVAL): not received,
            Flag(Code.BENDERS_REVERSED): arrival.reversed,
            Flag(Code.TWO_ARRIVALS, first=1e6 * arrival.time, second=1e6 * arrival.rival): not arrival.reversed
            and math.isfinite(arrival.rival),
            Flag(Code.ARRIVAL_TOO_EARLY): wavelengths < _CROSSTALK,
        }
    )
    scatter, bias, frequency = arrival.scatter, arrival.bias, arrival.frequency
    if chosen is not None and chosen <= path.delay:
        return BenderResult(arrival, math.nan, {}, (0, 0, 0), [Flag(Code.ARRIVAL_TOO_EARLY)])
    if chosen is not None:
        frequency = frequency if received else float(np.median([one.frequency for one in traces]))
        time, scatter, bias = chosen, 0.0, 1 / (4 * frequency)
    elif unusable:
        return BenderResult(arrival, math.nan, {"travel_distance_mm": 1e3 * path.distance}, (0, 0, 0), unusable)
    travel = time - path.delay
    speed, own = path.distance / travel, math.hypot(path.distance_error / path.distance, path.delay_error / travel)
    share = math.hypot(scatter / travel, own) + bias / travel
    values = {"frequency_hz": frequency, "travel_time_s": travel, "travel_distance_mm": 1e3 * path.distance}
    if wave == "shear":
        g = path.density * speed**2 / 1e6
        values |= {"vs_m_s": speed, "vs_interval_m_s": share * speed, "g_mpa": g}
        values["g_interval_mpa"] = g * math.hypot(2 * share, path.density_error)
    else:
        values |= {"vp_m_s": speed, "vp_interval_m_s": share * speed}
    automatic = {
        Flag(Code.NEAR_FIELD, wavelengths=wavelengths): wavelengths < _FAR_FIELD,
        Flag(Code.SIDE_REFLECTIONS): arrival.reflected,
        Flag(Code.UNCLEAR_ARRIVAL): not arrival.reflected and (arrival.misfit > _POOR_MATCH or share > _WIDE[wave]),
    }
    flags = raised(automatic) if chosen is None else [Flag(Code.PICKED_BY_HAND)]
    return BenderResult(arrival, time, values, (scatter / travel, bias / travel, own), flags)
