"""The tips of loops: where the motion turns, and the load there. Each row of an array is one closed cycle.

The soil is soft on its way up to a tip and stiff on its way back, so the motion has a lopsided peak. Smoothing, or
picking the largest noisy sample, would place it late, where the load has already fallen. So each side of the peak
is given a curve of its own. A peak may be rounded, as under a sine; a corner, as under a triangle; or flat.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from .record import Array

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]
Rows = TypeVar("Rows", bound=tuple[Array, ...])

_NARROWEST, _WIDEST = 1 / 80, 1 / 6  # of a cycle, each way from the tip
_TARGET_NOISE = 1e-3  # the noise in the tip's load that the width aims for, as a share
_PLACES = 21  # that are tried at a time
_DRIFTING = 0.002  # of a loop's width in a cycle
_MISFIT = 1.0  # over the root of the width: two standard errors of an rms
_SHARP = 0.003  # of the load, in a sample
_FEWEST = 3  # samples each way
_SECOND_TERM_WIDTH = 5  # samples each way, beyond which the way up gets a second term
_PLACEMENT_ERROR = 5  # the fit places a peak to about this times noise/(width in radians × √samples)
_APPROACH_SAMPLES = 8  # samples, through which a line is carried on to a sharp tip
_LONGEST_APPROACH, _MOST_SMOOTHING = (
    1 / 16,
    1 / 60,
)  # of a cycle: the most for that way up, and for the smearing, to be straight
_DROP_RATIO, _DROP_THRESHOLD = 4, 6  # times the slope on the way up; and times its scatter
_CORNER_WIDTH, _CORNER_SAMPLES = 1 / 12, 4  # each way: as a share of a cycle, and the fewest
_CORNER_SLOPE = 0.4  # of a triangle's, that both sides of a corner must have
_PLATEAU = 1 / 20  # of a cycle: the shortest
_NEGLIGIBLE = 0.002  # of the amplitude


class Tip(NamedTuple):
    """A rounded peak of the motion."""

    place: Array  # in samples
    height: Array
    misfit: Array  # its rms, over the most that noise would leave
    # How noise on each sample moves them.
    place_weights: Array
    height_weights: Array


class Corner(NamedTuple):
    """A signal's value at a corner, or on a flat top."""

    value: Array
    weights: Array  # how noise on each sample moves it
    error: Array  # its standard error from all else
    jump: Array  # between the two sides, beyond what their errors explain


def where(chosen: Mask, these: Rows, others: Rows) -> Rows:
    """Field by field and row by row, `these` where `chosen`, and `others` elsewhere."""
    fields = (np.where(chosen, one.T, other.T).T for one, other in zip(these, others, strict=True))
    return type(these)(*fields)


def width_for(size: int, noise: float, slope: float) -> int:
    """In samples. `noise` is the motion's, and `slope` the load's fall in a radian, each as a share."""
    wanted = (_PLACEMENT_ERROR * noise * slope * size / (2 * math.pi * _TARGET_NOISE)) ** (2 / 3)
    return max(round(min(max(wanted, size * _NARROWEST), size * _WIDEST)), _FEWEST)


def find_tips(motion: Array, near: Index, width: int, drift: Array, noise: float) -> Tip:
    """The peak of each cycle, near sample `near`. `drift` a sample was taken out to close it.

    A loop that ratchets may not be drifting just at its tip. Either mistake tilts the flat way back, and puts the
    peak late; so of the two readings the earlier is right.
    """
    size = motion.shape[1]
    tip = _rounded(motion, near, width, np.zeros(len(near)), noise)
    widths, rows = np.full(len(near), width), np.arange(len(near))
    # Simple curves fit a peak only near its top. Where the misfit exceeds the noise, a narrower part is fitted.
    while 2 * width // 3 >= max(size * _NARROWEST, _FEWEST):
        rows = rows[tip.misfit[rows] > 1]
        if not len(rows):
            break
        widths[rows] = width = 2 * width // 3
        _assign(tip, rows, _rounded(motion[rows], near[rows], width, np.zeros(len(rows)), noise))
    drifting = np.abs(drift) * size > _DRIFTING * np.ptp(motion, axis=1)
    for width in np.unique(widths[drifting]).tolist():
        rows = np.flatnonzero(drifting & (widths == width))
        tilted = _rounded(motion[rows], near[rows], width, drift[rows], noise)
        _assign(tip, rows, where(tilted.place < tip.place[rows], tilted, Tip(*(field[rows] for field in tip))))
    return tip


def load_at(place: Array, load: Array, smoothing: Array) -> tuple[Array, Array]:
    """The load at a rounded tip, and its change in a sample. `smoothing` is the filter's width, in samples."""
    size, nearest = load.shape[1], np.rint(place).astype(np.intp)
    x, (before, middle, after) = place - nearest, _around(load, nearest, np.arange(-1, 2)).T
    slope = (after - before) / 2
    value = middle + x * slope + x * x * (before - 2 * middle + after) / 2
    if _LONGEST_APPROACH * size <= _APPROACH_SAMPLES:
        return value, slope
    # Near failure the load drops sharply as the motion turns, so the tip is then taken from the way up to it.
    approach = np.arange(-_APPROACH_SAMPLES, 0)
    samples = _around(load, nearest - smoothing.astype(np.intp), approach)
    rise, level = np.polyfit(approach, samples.T, 1)
    scatter, extrapolated = np.std(samples - np.outer(rise, approach), axis=1), level + rise * (x + smoothing)
    sharp = (smoothing < _MOST_SMOOTHING * size) & (
        np.abs(slope) > np.maximum(_SHARP * np.abs(value), _DROP_RATIO * np.abs(rise))
    )
    sharp &= np.abs(extrapolated - value) > (_DROP_THRESHOLD + smoothing) * scatter
    return np.where(sharp, extrapolated, value), np.where(sharp, rise, slope)


def find_corners(load: Array, motion: Array, noises: tuple[float, float], drag: Array) -> tuple[Mask, Corner, Corner]:
    """Which cycles peak in a corner, and the load and the motion there.

    The corner is placed by whichever signal was driven, and so is the straighter. `drag` is the part of the load that
    changes sign with the speed.
    """
    size = load.shape[1]
    width = max(round(size * _CORNER_WIDTH), _CORNER_SAMPLES)
    amplitudes = [np.ptp(signal, axis=1) / 2 + 1e-30 for signal in (load, motion)]
    near = np.argmax(load / amplitudes[0][:, None] + motion / amplitudes[1][:, None], axis=1)
    offsets = np.arange(-width, width + 1)

    def basis(places: Array) -> Array:
        apart = (offsets - places[:, None]) / width
        up, down = np.minimum(apart, 0), np.maximum(apart, 0)
        return np.stack([np.ones_like(apart), -up, down, up**2, down**2], axis=-1)

    places, errors = [], []
    for signal, amplitude, noise in zip((load, motion), amplitudes, noises, strict=True):
        values = _around(signal, near, offsets) / amplitude[:, None]
        place, fit = _best_places(values, basis, 0.75 * width)
        misfit = np.std(values - np.einsum("rsk,rk->rs", basis(place), fit), axis=1)
        steep = -fit[:, 1:3].max(axis=1) > _CORNER_SLOPE * 4 * width / size
        straight = misfit < (1 + _MISFIT / math.sqrt(width)) * noise / amplitude + _NEGLIGIBLE
        places.append(near + place)
        errors.append(np.where(steep & straight, np.hypot(misfit, noise / amplitude), np.inf))
    place, uncertainty = np.where(errors[0] < errors[1], *places), np.minimum(*errors)
    found = np.isfinite(uncertainty)
    place_error = np.hypot(np.where(found, uncertainty, 0) * size / (2 * math.sqrt(width)), width / 400)
    loads = _at_corner(load, place, place_error, width, noises[0], drag)
    motions = _at_corner(motion, place, place_error, width, noises[1], np.zeros(len(near)))
    # A motion that creeps on past the load's corner has a rounded peak of its own.
    return found & (motions.jump < _NEGLIGIBLE * amplitudes[1]), loads, motions


def find_plateaus(load: Array, motion: Array, noises: tuple[float, float], drag: Array) -> tuple[Mask, Corner, Corner]:
    """Which cycles have a flat top, where both signals stand still; and the load and the motion there."""
    size = load.shape[1]
    offsets = np.arange(count := max(round(size * _PLATEAU), _CORNER_SAMPLES)) - count // 2
    amplitudes = [np.ptp(signal, axis=1) / 2 + 1e-30 for signal in (load, motion)]
    height = load / amplitudes[0][:, None] + motion / amplitudes[1][:, None]
    # The window is wider than the samples that are used, so that they lie clear of the plateau's edges.
    near = np.argmax(uniform_filter1d(height, 3 * count // 2, mode="wrap"), axis=1)
    weights, nothing = _spread(np.full((len(near), count), 1 / count), near, offsets, size), np.zeros(len(near))
    still, levels = np.ones(len(near), dtype=bool), []
    for signal, amplitude, noise in zip((load, motion), amplitudes, noises, strict=True):
        samples = _around(signal, near, offsets)
        still &= samples.std(axis=1) < (1 + 2 * _MISFIT / math.sqrt(count)) * noise + _NEGLIGIBLE * amplitude / 4
        levels.append(samples.mean(axis=1))
    return still, Corner(levels[0] - drag, weights, nothing, nothing), Corner(levels[1], weights, nothing, nothing)


def _at_corner(signal: Array, place: Array, place_error: Array, width: int, noise: float, drag: Array) -> Corner:
    """A parabola is carried on to the corner from each side. The side that is surer counts for more."""
    before, steps = np.floor(place).astype(np.intp), np.arange(width)
    design = np.vander(steps / width, 3)
    inverse, sides = np.linalg.pinv(design), []
    for way, first in ((-1, before), (1, before + 1)):
        samples, x = _around(signal, first, way * steps), way * (place - first) / width
        fit, weights = samples @ inverse.T, np.vander(x, 3) @ inverse
        excess = np.maximum(np.sum((samples - fit @ design.T) ** 2, axis=1) / (width - 3) - noise**2, 0)
        leverage = np.sum(weights**2, axis=1)
        # A misfit is larger beyond the samples than among them.
        variance = 4 * leverage * excess + (fit[:, 1] / width * place_error) ** 2
        spread = _spread(weights, first, way * steps, signal.shape[1])
        value = np.sum(weights * samples, axis=1) + way * drag
        sides.append((value, spread, variance, variance + leverage * noise**2 + 1e-60))
    values, spreads, variances, totals = (np.array(part) for part in zip(*sides, strict=True))
    shares = totals[::-1] / totals.sum(axis=0)
    jump = np.maximum(np.abs(values[0] - values[1]) - 3 * np.sqrt(totals.sum(axis=0)), 0)
    error = np.sqrt(np.sum(shares**2 * variances, axis=0) + (jump / 4) ** 2)
    return Corner(np.sum(shares * values, axis=0), np.sum(shares[..., None] * spreads, axis=0), error, jump)


def _rounded(motion: Array, near: Index, width: int, drift: Array, noise: float) -> Tip:
    size, offsets = motion.shape[1], np.arange(-width, width + 1)
    values, turn = _around(motion, near, offsets), 2 * math.pi / size
    top = values[:, width].copy()
    values += drift[:, None] * offsets - top[:, None]

    def basis(places: Array) -> Array:
        """Each side is a smooth function of how far the drive has fallen from its own peak."""
        apart = offsets - places[:, None]
        fallen = (1 - np.cos(turn * apart)) / (1 - math.cos(turn * width))
        rising, falling = fallen * (apart < 0), fallen * (apart > 0)
        return np.stack([np.ones_like(fallen), rising, falling, rising**2][: 3 + (width > _SECOND_TERM_WIDTH)], axis=-1)

    place, fit = _best_places(values, basis, 0.75 * width)
    known, which = np.unique(place, return_inverse=True)
    here, moved = basis(known)[which], ((basis(known + 0.01) - basis(known - 0.01)) / 0.02)[which]
    scale = np.ptp(values, axis=1, keepdims=True) + 1e-30
    across = np.concatenate([here, moved @ fit[..., None] / scale[..., None]], axis=2).transpose(0, 2, 1)
    normal = across @ across.transpose(0, 2, 1) + 1e-12 * np.eye(across.shape[1])
    # On a flat top the samples do not place the peak, but it is still among them.
    normal[:, -1, -1] += (2 * noise / (width * scale[:, 0])) ** 2
    inverse = np.linalg.inv(normal)[:, [-1, 0]] @ across
    return Tip(
        near + place,
        top + fit[:, 0] - drift * place,
        np.std(values - (here @ fit[..., None])[..., 0], axis=1) / (noise * (1 + _MISFIT / math.sqrt(width)) + 1e-30),
        _spread(inverse[:, 0] / scale, near, offsets, size),
        _spread(inverse[:, 1], near, offsets, size),
    )


def _best_places(values: Array, basis: Callable[[Array], Array], reach: float) -> tuple[Array, Array]:
    """For each row, the place at which `basis` fits it best, and that fit. The third term is the way down."""
    places = np.zeros(len(values))
    fits = np.zeros((len(values), basis(places[:1]).shape[2]))
    for _ in range(2):
        centres = places.copy()
        for centre in np.unique(centres):
            rows, tried = np.flatnonzero(centres == centre), centre + np.linspace(-reach, reach, _PLACES)
            across = basis(tried).transpose(0, 2, 1)
            moments = across @ values[rows].T
            found = np.linalg.inv(across @ across.transpose(0, 2, 1) + 1e-12 * np.eye(fits.shape[1])) @ moments
            # A side that rises away from this place does not belong to a peak.
            explained = np.where(found[:, 2] <= 0, np.sum(found * moments, axis=1), -np.inf)
            best = np.where(np.isfinite(explained).any(axis=0), explained.argmax(axis=0), _PLACES // 2)
            places[rows], fits[rows] = tried[best], found[best, :, np.arange(len(rows))]
        reach *= 2 / (_PLACES - 1)
    return places, fits


def _around(signal: Array, near: Index, offsets: Index) -> Array:
    return np.take_along_axis(signal, (near[:, None] + offsets) % signal.shape[1], axis=1)


def _spread(weights: Array, near: Index, offsets: Index, size: int) -> Array:
    """Weights on the samples around `near`, as weights on the whole cycle."""
    whole = np.zeros((len(near), size))
    np.put_along_axis(whole, (near[:, None] + offsets) % size, weights, axis=1)
    return whole


def _assign(tip: Tip, rows: Index, found: Tip) -> None:
    for field, values in zip(tip, found, strict=True):
        field[rows] = values
