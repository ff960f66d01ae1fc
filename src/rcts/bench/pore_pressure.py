"""Waiting for the pore pressure to follow the back pressure, which in an unsaturated clay takes a long time."""

import math
from collections.abc import Callable

from ..reduction.codes import Code, Flag
from . import conditions
from .bench import Bench
from .errors import Fault
from .load_path import Loads, mean_stress

_LAG = 3e3  # Pa by which the measured effective stress may be outside its span before the next step
_LOOK, _PATIENCE = 10.0, 600.0  # s
_PROGRESS = 100.0  # Pa in that time; with less, the difference is taken as the sensor's error
_MOST_ERROR, _MOST_SHARE = 5e3, 0.02  # Pa, and of the back pressure


class PorePressureWait:
    """For one change of loads. On a rig with no pore-pressure sensor it never waits."""

    def __init__(self, bench: Bench, target: Loads, watch: Callable[[], None]) -> None:
        self._bench, self._watch, self._area = bench, watch, bench.column.geometry.area
        self._sensor_error = 0.0
        ends = [mean_stress(bench.loads, self._area), mean_stress(target, self._area), self._measured()]
        known = [stress for stress in ends if math.isfinite(stress)]
        self._least, self._greatest = min(known), max(known)

    def until_followed(self) -> None:
        bench, excess = self._bench, self._excess()
        while abs(excess) > _LAG + self._sensor_error:
            before, deadline = abs(excess), bench.time + _PATIENCE
            while abs(excess) > _LAG and bench.time < deadline:
                bench.checkpoint()
                bench.wait(_LOOK)
                self._watch()
                excess = self._excess()
            self._sensor_error = abs(excess) if abs(excess) > max(before - _PROGRESS, _LAG) else 0.0
            if self._sensor_error and excess > _MOST_ERROR + _MOST_SHARE * bench.loads["back"]:
                raise Fault(Flag(Code.DRAINAGE_BLOCKED, kpa=excess / 1e3))

    def _measured(self) -> float:
        return mean_stress({**self._bench.loads, "back": conditions.pore_pressure(self._bench)}, self._area)

    def _excess(self) -> float:
        """Over the span, or negative under it."""
        stress = self._measured()
        return stress - min(max(stress, self._least), self._greatest) if math.isfinite(stress) else 0.0
