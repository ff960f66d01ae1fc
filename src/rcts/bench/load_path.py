"""The safe path from one set of loads to another. Pure functions; pressures are in Pa and the axial load in N."""

import itertools
import math
from collections.abc import Iterator, Mapping

Loads = Mapping[str, float]  # "cell", "back" and "axial"

NO_LOADS: Loads = {"cell": 0.0, "back": 0.0, "axial": 0.0}
_SEATING = 5e3  # the least effective stress under which the back pressure is changed, if either end has so much


def mean_stress(loads: Loads, area: float) -> float:
    """The mean effective stress, once the specimen has drained. `area` is its section."""
    return loads["cell"] - loads["back"] + loads["axial"] / (3 * area)


def between(start: Loads, end: Loads, share: float) -> dict[str, float]:
    if share == 1:
        return dict(end)
    return {name: start[name] + share * (end[name] - start[name]) for name in start}


def waypoints(start: Loads, target: Loads, area: float, step: float) -> Iterator[Loads]:
    """Taken in `safe_order`, they keep the effective stress within `step` of the span from start to target."""
    for first, last in itertools.pairwise([start, *_corners(start, target, area, step), target]):
        changes = (
            last["cell"] - first["cell"],
            first["back"] - last["back"],
            (last["axial"] - first["axial"]) / 3 / area,
        )
        # Only changes that oppose each other can take the stress outside the span.
        opposed = min(sum(change for change in changes if change > 0), -sum(change for change in changes if change < 0))
        count = max(math.ceil(opposed / step - 1e-9), 1)
        yield from (between(first, last, index / count) for index in range(1, count + 1))


def safe_order(present: Loads, wanted: Loads) -> list[str]:
    """The loads that differ. Those that confine the specimen go first, and the axial load rises last."""
    order = [("axial", -1), ("cell", 1), ("back", -1), ("back", 1), ("cell", -1), ("axial", 1)]
    return [name for name, sign in order if sign * (wanted[name] - present[name]) > 0]


def _corners(start: Loads, target: Loads, area: float, step: float) -> list[Loads]:
    """The back pressure changes one step below the greater of the two stresses, so that its steps do not pass that."""
    if start["back"] == target["back"]:
        return []
    first, last = mean_stress(start, area), mean_stress(target, area)
    least, greatest = sorted((first, last))
    stress = max(greatest - step, least, min(greatest, _SEATING))
    middle = between(start, target, (stress - first) / (last - first) if first != last else 0.0)
    lateral = middle["cell"] - middle["back"]
    return [middle | {"cell": lateral + end["back"], "back": end["back"]} for end in (start, target)]
