"""Finding the cycles in a record that does not say where they are. Places are counted in samples."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from ...analysis.noise import white_noise
from ...analysis.record import Array

Index = NDArray[np.intp]
FEWEST_SAMPLES = 6  # in a cycle
_SMALL = 0.05  # of the usual swing: below it, an oscillation has to show that it is not noise


@dataclass(frozen=True)
class Sampled:
    """A signal, and how finely it can be trusted."""

    values: Array
    quantum: float
    noise: float

    @classmethod
    def of(cls, values: Array) -> "Sampled":
        steps = np.abs(np.diff(values))
        quantum = float(steps.min(where=steps > 1e-9 * steps.max(), initial=steps.max()))
        # A coarse converter repeats its readings, and moves in whole steps. Otherwise the least is only a slope.
        counts = steps[(steps > 0) & (steps < 30.5 * quantum)] / (quantum or 1)
        if np.mean(steps == 0) < 0.005 or np.sum(np.abs(counts - np.rint(counts)) < 0.1) < 0.9 * len(counts):
            quantum = 0.0
        # A stretch that was logged as constant says nothing of the noise in the rest.
        moving = values[1:][uniform_filter1d((steps > 0).astype(np.float32), 15) > 0.5]
        return cls(values, quantum, max(white_noise(moving) if len(moving) > 8 else 0, quantum / math.sqrt(12)))

    def at_period(self, period: float) -> "Sampled":
        """A logger's filter hides noise from neighbouring samples, but not from ones further apart."""
        stride = int(period / 48)
        wider = white_noise(self.values[::stride]) if stride > 1 else 0
        hidden = wider > max(1.5 * self.noise, 3e-4 * np.std(self.values))
        return replace(self, noise=2 * wider) if hidden else self


@dataclass(frozen=True)
class Reversals:
    smooth: Array
    tips: Index  # peaks and troughs in turn, between the record's two ends
    half_period: float  # of the large swings
    swing: float  # and their size

    def passing(self, levels: Array) -> Array:
        """Where each swing passes its level. Counting the samples short of it is proof against noise."""
        values, tips = self.smooth, self.tips
        lengths, signs = np.diff(tips), np.sign(np.diff(values[tips]))
        short = (values[tips[0] : tips[-1]] < np.repeat(levels, lengths)) == np.repeat(signs > 0, lengths)
        before = tips[:-1] + np.maximum(np.add.reduceat(short, tips[:-1] - tips[0], dtype=np.intp) - 1, 0)
        rise = values[before + 1] - values[before]
        return np.asarray(before + np.clip((levels - values[before]) / np.where(rise == 0, np.inf, rise), 0, 1))


@dataclass(frozen=True)
class Cycles:
    start: Array
    length: Array
    joined: NDArray[np.bool_]  # to the cycle before, with no rest between

    def __getitem__(self, keep: NDArray[np.bool_]) -> "Cycles":
        return Cycles(self.start[keep], self.length[keep], (self.joined & np.roll(keep, 1))[keep])

    def resample(self, values: Array, size: int = 16, *, own: bool = False) -> Array:
        """A row for each cycle, of `size` even intervals. Cubics keep a peak that falls between samples.

        With `own`, a cycle's ends are carried on from its own samples, and owe nothing to its neighbours'.
        """
        places = self.start[:, None] + self.length[:, None] * (np.arange(size + 1) / size)
        inner = np.clip(places, places[:, :1] + 2.2, places[:, -1:] - 2.2) if own else places
        index = np.clip(inner.astype(np.intp), 1, len(values) - 3)
        x = places - index
        a, b, c, d = (values[index + n] for n in (-1, 0, 1, 2))
        bend, twist = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
        return np.asarray(b + x * ((c - a) / 2 - twist + x * (bend + x * twist)))

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """The greatest, least or sum of each cycle's samples."""
        ends = np.rint(np.column_stack([self.start, self.start + self.length])).astype(np.intp).ravel()
        return np.asarray(operation.reduceat(values, np.minimum(ends, len(values) - 1))[::2])

    def extremes(self, values: Array) -> tuple[Array, Array]:
        return self.reduce(np.maximum, values), self.reduce(np.minimum, values)


def find_reversals(trace: Sampled) -> Reversals | None:
    """The large swings give a time scale, and smoothing on that scale brings out the small ones."""
    values = median_filter(trace.values, 3, mode="nearest")  # a spike is no reversal
    tips, found = _extremes(values), None
    for share in (0.01, 0.03, 0.1, 0.3):
        tips = _pruned(values, tips, max(share * np.ptp(values), 8 * trace.noise, 1.5 * trace.quantum))
        if len(tips) >= (4 if found is None else 6):
            found = tips
    if found is None:
        return None
    half = float(np.median(np.diff(found[1:-1])))
    swing = float(np.median(np.abs(np.diff(values[found[1:-1]]))))
    width = int(half / 10) * 2 + 1
    smooth = uniform_filter1d(values, width, mode="nearest") if width > 1 else trace.values
    floor = max(10 * trace.noise / math.sqrt(width), 1.2 * trace.quantum, 1e-6 * swing)
    tips = _pruned(smooth, _extremes(smooth), floor, 0.3 * half, _SMALL * swing)
    return Reversals(smooth, tips, half, swing) if len(tips) >= 4 else None


def find_cycles(trace: Sampled) -> Cycles | None:
    """Each whole cycle: one period, centred on the swing from its first tip to its second."""
    found = find_reversals(trace)
    if found is None:
        return None
    heights = found.smooth[found.tips]
    swings, signs = np.abs(np.diff(heights)), np.sign(np.diff(heights))
    lesser, greater = np.minimum(swings[:-1], swings[1:]), np.maximum(swings[:-1], swings[1:])
    shoulders = heights[1:-1] - 0.3 * lesser * signs[:-1]
    enters = found.passing(np.append(shoulders, heights[-1]))[:-1]
    leaves = found.passing(np.append(heights[0], shoulders))[1:]
    places, widths = (enters + leaves) / 2, leaves - enters
    # Where the load rests, the extreme of the noise looks like a tip: a wide or a one-sided one.
    real = (widths < 2 * median_filter(widths, 5, mode="mirror")) & (greater < 15 * lesser)
    spacing = np.diff(places)
    linked = real[:-1] & real[1:] & (spacing < 1.6 * median_filter(spacing, 5, mode="mirror"))
    # Tips are paired off from the start of each unbroken run.
    order = np.arange(len(linked))
    since = order - np.maximum.accumulate(np.where(linked, -1, order))
    first = np.flatnonzero(since % 2 == 1)
    if not len(first):
        return None
    middle = found.passing((heights[:-1] + heights[1:]) / 2)[first + 1]
    rough, apart = 2 * spacing[first], np.diff(middle, prepend=-np.inf, append=np.inf)
    nearer = np.where(np.abs(apart[:-1] - rough) < np.abs(apart[1:] - rough), apart[:-1], apart[1:])
    regular = np.abs(nearer / rough - 1) < 0.15
    length = np.where(regular, nearer, rough)
    usual = median_filter(length, 5, mode="mirror")
    length = np.where(np.abs(usual / length - 1) < 0.03, usual, length)
    # A record that begins or ends just inside a cycle still holds a whole period.
    start = np.minimum(np.maximum(middle - length / 2, 0), len(trace.values) - length)
    whole = (np.abs(start + length / 2 - middle) < 0.15 * length) & (start > -1)
    credible = (swings[first + 1] > _SMALL * found.swing) | (regular & (length > 0.6 * found.half_period))
    cycles = Cycles(np.maximum(start, 0), length, since[first] > 1)[whole & credible & (length > 3)]
    return cycles if len(cycles.start) else None


def _extremes(values: Array) -> Index:
    slope = np.diff(values)
    moving = np.flatnonzero(slope)
    rising = slope[moving] > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1])
    return np.concatenate([[0], (moving[turns] + moving[turns + 1] + 1) // 2, [len(values) - 1]])


def _pruned(values: Array, tips: Index, floor: float, brief: float = 0, small: float = 0) -> Index:
    """Take out the least swings first, as rainflow counting does, for as long as they are only wiggles."""
    for _ in range(100):
        swings = np.abs(np.diff(values[tips]))
        before, own, after = swings[:-2], swings[1:-1], swings[2:]
        wiggle = (own < floor) | (own < 0.3 * np.minimum(before, after))
        wiggle |= (own < small) & (np.diff(tips)[1:-1] < brief)
        least = wiggle & (own <= before) & (own <= after)
        # Of equal neighbours every other one goes, since they share a tip.
        order = np.arange(len(least))
        gone = np.flatnonzero((order - np.maximum.accumulate(np.where(least, -1, order))) % 2) + 1
        if not len(gone):
            break
        tips = np.delete(tips, np.concatenate([gone, gone + 1]))
    # The wiggles at either end have no larger swing beyond them.
    large = np.flatnonzero(np.abs(np.diff(values[tips])) >= floor)
    return tips[large[0] : large[-1] + 2] if len(large) else tips[:0]
