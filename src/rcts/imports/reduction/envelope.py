"""Where a record's last free decay begins, from the sizes of its swings and their places, counted in cycles."""

import math

import numpy as np

from ...analysis.codes import Code, Flag
from ...analysis.record import Array

NOT_FREE = Flag(Code.NOT_FREE_DECAY)
FRICTION = Flag(Code.FRICTION)
BEAT = Flag(Code.TWO_MODES)
_FAINT = 0.1  # of the largest swing: hum, noise or a knock may be as large


def last_decay(places: Array, sizes: Array, noise: float = 0) -> int:
    """The swing at which the last fall sets in. A drive's sag, or the beat after its start, falls far more slowly."""
    faint = min(max(_FAINT * sizes.max(), 10 * noise), sizes.max() / 2)
    end = int(np.flatnonzero(sizes >= faint)[-1])
    # A free decay never grows, so it lies after the last dip.
    dips = np.flatnonzero(np.maximum.accumulate(sizes[::-1])[::-1] - sizes > faint + 6 * noise)
    first = int(dips[-1]) + 1 if len(dips) else 0
    places, sizes, end = places[first:], np.maximum(sizes[first:], 1e-3 * faint), end - first
    above = np.flatnonzero(sizes[:end] > 1.1 * sizes[end] + 6 * noise)
    if not len(above) and sizes.min() > 0.9 * sizes.max() - 6 * noise:
        return first
    top = int(above[-1] if len(above) else sizes.argmax())
    top = _start_of_fall(places, sizes, np.log(sizes), top, 1.5)
    # Friction takes as much from a small swing as from a large one. So its rate quickens, but its slope holds.
    earlier = _start_of_fall(places, sizes, sizes, top, 2)
    return first + (earlier if sizes[earlier] > 1.15 * sizes[top] + 6 * noise else top)


def _start_of_fall(places: Array, sizes: Array, heights: Array, top: int, factor: float) -> int:
    """Go back for as long as `heights` fall at least half as fast as they do after `top`, while sizes fall by `factor`.

    The slope is taken afresh each time, since it changes with strain.
    """
    for _ in range(30):
        fallen = _fallen(sizes, top, factor)
        if fallen == top:
            break
        slope = (heights[top] - heights[fallen]) / (places[fallen] - places[top])
        before, top = top, int(np.argmax(heights[:fallen] + slope / 2 * places[:fallen]))
        if top == before:
            break
    return top


def ends_by_friction(places: Array, sizes: Array, decrement: float, noise: float = 0) -> bool:
    """Whether the swings from the start of a fit on fall along a line more than along an exponential, and stay down."""
    early, half, late = (_fallen(sizes, 0, factor) for factor in (1.5, 2, 5))
    # The last swing may be the record's edge.
    late -= sizes[late] < sizes[0] / 20
    if not 0 < early <= half < late or sizes[late] > sizes[0] / 3 or sizes[late:].max() > sizes[half]:
        return False
    spans = places[early] - places[0], places[late] - places[half]
    rates = math.log(sizes[0] / sizes[early]) / spans[0], math.log(sizes[half] / (sizes[late] + 3 * noise)) / spans[1]
    slopes = (sizes[0] - sizes[early]) / spans[0], (sizes[half] - sizes[late]) / spans[1]
    return bool(rates[1] > 1.25 * max(rates[0], decrement) and slopes[1] < 1.5 * slopes[0])


def is_beating(sizes: Array, top: int, noise: float = 0) -> bool:
    """Whether the fall from `top` is only the latest of several, which come as evenly and gently as beats do."""
    if top < 2 or len(sizes) - top < 2:
        return False
    turns, rising, extreme = [top], True, top
    # Going back in time: each trough, and the crest before it.
    for n in range(top - 1, -1, -1):
        if (sizes[n] < sizes[extreme]) == rising:
            extreme = n
        elif abs(sizes[n] - sizes[extreme]) > 0.2 * max(sizes[n], sizes[extreme]) + 6 * noise:
            turns, rising, extreme = [*turns, extreme], not rising, n
            if len(turns) == 4:
                break
    if len(turns) < 4:
        return False
    rise, fall, rise_before = -np.diff(turns)
    even = max(rise, fall, rise_before) < 2.5 * min(rise, fall, rise_before) and rise > 2
    # After a drive is cut, the fall lasts longer than a beat, and the amplitude never grows again.
    after = sizes[top:]
    lasts = (
        after.argmin() > rise + fall and np.max(after - np.minimum.accumulate(after)) < _FAINT * after[0] + 6 * noise
    )
    return bool(even and not lasts and sizes[turns[2]] > sizes[top])


def seems_driven(places: Array, sizes: Array, decrement: float, noise: float = 0) -> bool:
    """Whether the swings after the start of a fit contradict it, by growing, levelling off or falling ever faster."""
    if len(sizes) < 3:
        return False
    sizes, slack = np.maximum(sizes, 1e-4 * sizes.max()), 6 * noise
    grows = np.max(sizes - np.minimum.accumulate(sizes)) > _FAINT * sizes[0] + slack
    levels_off = sizes[-1] > sizes[0] / 3 and math.log(sizes[0] / (sizes[-1] - min(slack, sizes[-1] / 2))) < (
        decrement * (places[-1] - places[0]) / 3
    )
    # A soil's damping falls as its strain does, so a free decay does not quicken.
    middle, end = _fallen(sizes, 0, 1.5), _fallen(sizes, 0, 4)
    accelerates = end > middle and math.log(sizes[middle] / (sizes[end] + slack)) > (
        1.5 * decrement * (places[end] - places[middle])
    )
    return bool(grows or levels_off or accelerates)


def changes_frequency(times: Array, sizes: Array, frequency: float, damping: float) -> bool:
    """Whether the later half cycles, which pass at `times`, have another frequency than the fit's.

    A soil stiffens as its motion decays, but only by as much as its damping implies.
    """
    if len(sizes) < 3:
        return False
    middle, end = _fallen(sizes, 0, 2), _fallen(sizes, 0, 4)
    if end - middle < 4 or times[end] <= times[middle]:
        return False
    rise = (end - middle) / (2 * (times[end] - times[middle]) * frequency) - 1
    return not -0.005 - damping < rise < 0.005 + 3 * damping


def _fallen(sizes: Array, start: int, factor: float) -> int:
    """The first swing that is smaller than the one at `start` by this factor, or else the last."""
    below = np.flatnonzero(sizes[start:] < sizes[start] / factor)
    return start + int(below[0]) if len(below) else len(sizes) - 1
