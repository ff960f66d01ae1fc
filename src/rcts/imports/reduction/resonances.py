"""The resonant peaks in a response curve, and the width of each."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ...analysis.codes import Code, Flag
from ...analysis.noise import white_noise
from ...analysis.record import Array
from ...analysis.tips import Mask
from ...errors import InputError
from .common import Line, beyond_noise, coverage

SEVERAL_PEAKS = Flag(Code.SEVERAL_PEAKS)
RISES_BELOW = Flag(Code.LOWER_MODE)
_PROMINENT = 1.5  # times the higher of the valleys beside it
_SLIGHT = 0.002  # of the largest reading: a smaller peak is not looked at
_ABOVE_NOISE = 10  # standard deviations, from the valley to the peak
# Of the tallest peak: a lower one that is worth a note, one that is worth a flag, and one that is the first mode.
_NOTED, _FLAGGED, _RIVAL = 0.01, 0.05, 0.25
_MOST_PEAKS = 20
_STRAY = 0.1  # of its neighbour, by which a reading must differ to be a suspected outlier
_FEWEST_TO_LEAN = 6  # readings on the peak


@dataclass(frozen=True)
class Peak:
    frequency: float
    damping: float
    height: float
    softening: float  # the share by which G at rest would exceed G at the peak, by the way it leans
    misfit: float  # of an upright peak, as a share of the height
    unexplained: float  # what the fitted one misses, beyond noise
    curve: Line


def first_mode(frequency: Array, response: Array, reading: Array) -> tuple[slice, dict[Flag, bool], list[str]]:
    """The rows around the peak that stands for the specimen, with flags and notes about the others.

    `response` is in proportion to rotation over torque, which makes much of a `reading`'s noise at low frequencies.
    """
    from scipy.signal import find_peaks  # slow to import

    least = np.log(_SLIGHT * reading.max() * response / reading)
    tops, found = find_peaks(np.log(response), height=least, prominence=math.log(_PROMINENT))
    highest = int(response.argmax()) if reading[response.argmax()] > _FLAGGED * reading.max() else -1
    clear = reading[tops] * (1 - np.exp(-found["prominences"])) > _ABOVE_NOISE * white_noise(reading)
    tallest = [n for n in np.argsort(-response[tops]) if clear[n] or tops[n] == highest][:_MOST_PEAKS]
    sides = {int(tops[n]): slice(found["left_bases"][n], found["right_bases"][n] + 1) for n in tallest}
    # In a coarse sweep the tallest peak may be one reading wide. A spike or a ripple is as narrow, but has no skirts.
    broad = [top for top, rows in sides.items() if _is_broad(response[rows], top - rows.start)]
    stray = highest in sides and broad and highest not in broad and not _resonates(frequency, response, sides[highest])
    peaks = [top for top in sides if top in broad or (top == highest and not stray)]
    if not peaks or (peaks[0] != highest and reading[peaks[0]] < _FLAGGED * reading.max()):
        return slice(None), {}, []
    height = response[peaks[0]]
    lower = sorted(top for top in peaks if top <= peaks[0] and response[top] > _NOTED * height)
    rivals = (top for top in lower[:-1] if response[top] > _RIVAL * height)
    chosen = next((top for top in rivals if _resonates(frequency, response, sides[top])), peaks[0])
    # From valley to valley, where there is a peak, a spike or a higher end beyond.
    bounds = [*peaks, highest] if stray else peaks
    before = max((top for top in bounds if top < chosen), default=0)
    after = min((top for top in bounds if top > chosen), default=len(response) - 1)
    start = (
        before + int(response[before:chosen].argmin()) if before or response[:chosen].max() > response[chosen] else 0
    )
    bounded = after in peaks or response[chosen:].max() > response[chosen]
    end = chosen + int(response[chosen : after + 1].argmin()) + 1 if bounded else len(response)
    rises = not before and start > 0 and reading[:start].max() > reading[chosen] and not stray
    checks = {SEVERAL_PEAKS: bool(np.sum(response[lower] > _FLAGGED * height) > 1), RISES_BELOW: bool(rises)}
    listing = ", ".join(f"{frequency[top]:.4g}" for top in lower)
    note = (
        f"The response peaks near {listing} Hz. The one near {frequency[chosen]:.4g} Hz is taken as the first "
        "torsional mode. For another, cut the file down to its rows."
    )
    spike = f"The tallest readings, at {frequency[highest]:.4g} Hz, do not form a resonance curve, and are ignored."
    return slice(start, end), checks, [note] * (len(lower) > 1) + [spike] * bool(stray)


def _is_broad(response: Array, top: int) -> bool:
    """Whether three readings in a row stand on the peak. `response` runs from valley to valley."""
    valley = max(response[0], response[-1])
    below = np.flatnonzero(response <= valley + (response[top] - valley) / 4)
    return bool(below[below > top].min(initial=len(response)) - below[below < top].max(initial=-1) > 3)


def _resonates(frequency: Array, response: Array, rows: slice) -> bool:
    try:
        return fit_peak(frequency[rows], response[rows], "").misfit < 0.1
    except InputError:
        return False


def stray_readings(frequency: Array, response: Array, reading: Array) -> Mask:
    """Readings that differ from both neighbours, where the readings around them show no resonance.

    The inverse square of a resonance is a parabola in the square of the frequency. So four neighbours predict even a
    peak that only one reading has caught.
    """
    strays, noise = np.zeros(len(reading), dtype=bool), white_noise(reading)
    rise = np.diff(reading)
    apart = np.minimum(np.abs(rise[:-1]), np.abs(rise[1:])) * (rise[:-1] * rise[1:] < 0)
    for row in (np.flatnonzero(apart > np.maximum(_STRAY * reading[:-2], _ABOVE_NOISE * noise)) + 1).tolist():
        others = np.setdiff1d(np.arange(5) + np.clip(row - 2, 0, len(reading) - 5), row)
        x = (frequency[others] / frequency[row]) ** 2 - 1
        if len(np.unique(x)) == len(x):
            predicted = np.polynomial.Polynomial.fit(x, response[others] ** -2.0, 3)(0)
            beside = np.mean(response[[row - 1, row + 1]] ** -2.0)
            strays[row] = abs(predicted - beside) < 0.3 * abs(response[row] ** -2.0 - beside)
    return strays


def fit_peak(frequency: Array, response: Array, name: str) -> Peak:
    """With G(1 + 2ih), the inverse square of the response is a parabola in the square of the frequency.

    Fitting it gives the half-power width from every reading near the peak, and not from two.
    """
    top = int(response.argmax())
    no_peak = InputError(
        f"{name} has no resonant peak between {frequency[0]:g} and {frequency[-1]:g} Hz; "
        "sweep to both sides of resonance, and check that its sensor is not stuck"
    )
    if top in (0, len(response) - 1) or response.min() > 0.9 * response[top]:
        raise no_peak
    low = np.flatnonzero(response < 0.45 * response[top])
    first = min(low[low < top].max(initial=-1) + 1, max(top - 2, 0))
    near = np.arange(first, min(max(low[low > top].min(initial=len(response)), top + 3), len(response)))
    near = near[response[near] > 0]
    x, share = (frequency[near] / frequency[top]) ** 2 - 1, response[near] / response[top]
    fit, _, rank, *_ = np.polyfit(x, share**-2, 2, w=share**3, full=True)
    if rank < 3 or fit[0] <= 0 or not x[0] < (middle := -fit[1] / (2 * fit[0])) < x[-1] or np.polyval(fit, middle) <= 0:
        raise no_peak
    least = float(np.polyval(fit, middle))
    shape = np.array([least**-0.5, middle, math.sqrt(least / fit[0]), 0.0])
    misfit = float(np.sqrt(np.mean(_residuals(shape, x, share) ** 2)))
    if _leans(shape, x, share):
        shape = least_squares(_residuals, shape, args=(x, share), x_scale=[1, *[shape[2]] * 3], max_nfev=50).x
    (height, middle, width, lean), left = shape.tolist(), _residuals(shape, x, share)
    if not (x[0] < middle < x[-1] and height > 0):
        raise no_peak
    levels = np.sin(np.linspace(math.asin(min(share.min() / height, 1)), math.pi / 2, 100))
    sides = [middle + lean * (1 - levels) + way * abs(width) * np.sqrt(levels**-2 - 1) for way in (-1, 1)]
    along, levels = np.append(sides[0], sides[1][::-1]), np.append(levels, levels[::-1])
    shown = (along >= x[0]) & (along <= x[-1])
    return Peak(
        frequency=float(frequency[top] * math.sqrt(1 + middle)),
        damping=abs(width) / (2 * (1 + middle + lean * (1 - math.sqrt(0.5)))),
        height=float(response[top] * height),
        softening=lean / (1 + middle),
        misfit=misfit,
        unexplained=beyond_noise(left),
        curve=(frequency[top] * np.sqrt(1 + along[shown]), response[top] * height * levels[shown]),
    )


def _residuals(shape: Array, x: Array, share: Array) -> Array:
    """A soil that softens resonates lower at larger amplitudes, so its peak leans."""
    height, middle, width, lean = shape
    return np.asarray(share - height / np.hypot(1, (x - middle - lean * (1 - share / height)) / width))


def _leans(shape: Array, x: Array, share: Array) -> bool:
    """Whether a leaning peak fits the readings significantly better than an upright one."""
    if len(x) < _FEWEST_TO_LEAN:
        return False
    left, steps = _residuals(shape, x, share), 1e-6 * np.diag([1, *[shape[2]] * 3])
    slopes = np.column_stack([_residuals(shape + step, x, share) - left for step in steps])
    upright, leaning = (np.sum((left - part @ np.linalg.lstsq(part, left)[0]) ** 2) for part in (slopes[:, :3], slopes))
    return bool(upright - leaning > coverage(len(x) - 4) ** 2 * leaning / (len(x) - 4) + 1e-8 * len(x))
