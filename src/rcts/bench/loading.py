"""Changing and holding the specimen's loads. Every change starts from the loads found, and takes one safe path."""

import contextlib
import math
import statistics
import threading
from collections.abc import Callable

from ..analysis.codes import Code, Flag
from ..errors import RunFailed
from . import conditions, pressures
from .bench import Bench
from .errors import Fault
from .load_path import NO_LOADS, Loads, between, mean_stress, safe_order, waypoints
from .pressures import CONTROLLERS, NAMES, by_hand

_LAG = 3e3  # Pa by which the measured effective stress may be outside its span before the next step
_POLL_INTERVAL, _LONGEST_WAIT = 10.0, 600.0  # s
_LEAST_CHANGE = 100.0  # Pa in that time; with less, the difference is taken as the sensor's error
_MOST_ERROR, _MOST_SHARE = 5e3, 0.02  # Pa, and of the back pressure
WATCH = 30.0  # s between pressure checks
STEP, STEP_BY_HAND = 5e3, 40e3  # Pa
UNLOADED = 2e3  # Pa; a controller's own zero is no better
_MOST_INCREMENTS = 200  # in a ramp
_MOST_HUNTING = 5  # times the tolerance
_HUNTING_READINGS, _HUNTING_INTERVAL = 10, 0.6  # s
_SAME = {"cell": 250.0, "back": 250.0, "axial": 0.5}  # Pa and N: less than a regulator resolves


class PorePressureWait:
    """For one change of loads. On a rig with no pore-pressure sensor it never waits."""

    def __init__(self, bench: Bench, target: Loads) -> None:
        self._bench, self._area = bench, bench.column.geometry.area
        self._target, self._sensor_error = mean_stress(target, self._area), 0.0
        ends = [mean_stress(bench.loads, self._area), self._target, self._measured()]
        known = [stress for stress in ends if math.isfinite(stress)]
        self._least, self._greatest = min(known), max(known)

    def until_followed(self) -> None:
        bench, excess = self._bench, self._excess()
        while abs(excess) > _LAG + self._sensor_error:
            before, deadline = abs(excess), bench.time + _LONGEST_WAIT
            while abs(excess) > _LAG and bench.time < deadline:
                bench.checkpoint()
                bench.wait(_POLL_INTERVAL)
                watch(bench)
                excess = self._excess()
            self._sensor_error = abs(excess) if abs(excess) > max(before - _LEAST_CHANGE, _LAG) else 0.0
            if self._sensor_error and excess > _MOST_ERROR + _MOST_SHARE * bench.loads["back"]:
                raise Fault(Flag(Code.DRAINAGE_BLOCKED, kpa=excess / 1e3))

    def _measured(self) -> float:
        return mean_stress({**self._bench.loads, "back": conditions.pore_pressure(self._bench)}, self._area)

    def _excess(self) -> float:
        """Over the span, or negative under it. Unloading that is still to come counts: unsaturated soil feels it."""
        if not math.isfinite(stress := self._measured()):
            return 0.0
        unloading = max(mean_stress(self._bench.loads, self._area) - self._target, 0.0)
        return stress - self._greatest if stress > self._greatest else min(stress - unloading - self._least, 0.0)


def find(bench: Bench) -> dict[str, float]:
    """The loads as they are now. Controllers are always read; the operator is asked once after each start."""
    first, expected = not bench.loads, bench.loads or _expected(bench)
    found = {name: expected[name] if by_hand(bench, name) else _controlled(bench, name) for name in CONTROLLERS}
    if first:
        if by_hand(bench, "cell"):
            found["cell"] = pressures.ask_for_reading(bench, "cell", expected["cell"])
        # Many rigs have no back pressure and no ram, so these are asked for only if they may be on.
        unexpected = abs(found["cell"] - expected["cell"]) > UNLOADED and found["cell"] > UNLOADED
        fitted = {"back": True, "axial": bench.rig.apparatus.ram_area is not None}
        for name in fitted:
            may_be_on = expected[name] or bench.history.loads.get(name) or (unexpected and fitted[name])
            if by_hand(bench, name) and may_be_on:
                found[name] = pressures.ask_for_reading(bench, name, expected[name])
        bench.emit("loads_found", **found)
        bench.update_note(loads=found)
    bench.loads = found
    return dict(found)


def apply(bench: Bench, loads: Loads, wait: PorePressureWait | None = None) -> None:
    """Those that are not given stay as they are. `wait` is for a longer change, of which this is a part."""
    found = find(bench)
    target = found | bench.history.loads | dict(loads)
    bench.emit("loads_ordered", **target)
    _move(bench, target, wait)
    bench.emit("loads_reached")


def ramp(bench: Bench, loads: Loads, seconds: float) -> None:
    """In even increments. Loads that are set by hand cannot follow one, so then it is not timed."""
    start = find(bench)
    moving = [name for name in loads if abs(loads[name] - start[name]) > _SAME[name]]
    count = 1
    if seconds and moving and not any(by_hand(bench, name) for name in moving):
        largest = max(abs(loads[name] - start[name]) * pressures.per_load(bench, name) for name in moving)
        count = min(math.ceil(largest / STEP), _MOST_INCREMENTS)
    # A wait for each increment would accept the lag that it began with, and the lags would add up.
    wait = PorePressureWait(bench, loads) if "back" in moving else None
    began = bench.time
    for index in range(1, count + 1):
        if index > 1:
            dwell(bench, began + seconds * (index - 1) / (count - 1) - bench.time)
        apply(bench, between(start, loads, index / count), wait)


def vent(bench: Bench) -> None:
    """The axial load first, then the back pressure, and last the cell pressure."""
    found = find(bench)
    bench.emit("venting")
    _move(bench, found | {"axial": 0.0})
    # What a closed drain has left on the pore water comes off first, or opening it would load the soil.
    if found["back"] and (excess := conditions.pore_pressure(bench) - found["back"]) > STEP:
        _move(bench, bench.loads | {"cell": max(found["cell"] - excess, min(found["cell"], found["back"] + STEP))})
    if not (by_hand(bench, "cell") or by_hand(bench, "back")):  # larger steps need room below the effective stress
        _move(bench, {**NO_LOADS, "cell": max(bench.loads["cell"] - found["back"], 0.0)})
    _move(bench, NO_LOADS)
    bench.emit("vented")
    bench.update_note(vented=True)


def hold(bench: Bench) -> None:
    """See that the loads are as ordered, even if the order was interrupted."""
    if not bench.history.loads_reached:
        apply(bench, {})
    watch(bench)


def dwell(bench: Bench, seconds: float) -> None:
    """Wait, watching the pressures."""
    end = bench.time + seconds
    while (left := end - bench.time) > 1e-3:
        bench.checkpoint()
        bench.wait(min(left, WATCH))
        hold(bench)


def watch(bench: Bench) -> None:
    """Put back any controller that has left the pressure that it was last given. Nobody is asked for anything."""
    if not (bench.history.loads and bench.loads):
        return
    wanted, drifted = dict(bench.loads), []
    for name in (name for name in CONTROLLERS if not by_hand(bench, name) and (wanted[name] or name == "cell")):
        pressure, reading = wanted[name] * pressures.per_load(bench, name), pressures.read(bench, name)
        lost = _is_lost(bench, name, reading.pressure - pressure)
        if lost or abs(reading.set_point - pressure) > pressures.tolerance(bench, name):
            bench.emit(
                "warning",
                message=f"The {NAMES[name]} is {reading.pressure / 1e3:.1f} kPa with a set-point of "
                f"{reading.set_point / 1e3:.1f} kPa; restoring {pressure / 1e3:.1f} kPa.",
            )
            drifted.append(name)
        if lost:
            bench.raise_flag(Flag(Code.PRESSURE_LOST, pressure=NAMES[name]))
    if drifted:
        find(bench)
        _follow(bench, wanted)
    for name in drifted:  # a small error is corrected directly
        pressures.set_load(bench, name, wanted[name])


def _is_lost(bench: Bench, name: str, error: float) -> bool:
    """A regulator that hunts is a little out for a moment, and right on average."""
    allowed = pressures.tolerance(bench, name)
    if not allowed < abs(error) < _MOST_HUNTING * allowed:
        return abs(error) > allowed
    readings = []
    for _ in range(_HUNTING_READINGS):
        bench.wait(_HUNTING_INTERVAL)
        readings.append(pressures.read(bench, name).pressure)
    return abs(statistics.fmean(readings) - bench.loads[name] * pressures.per_load(bench, name)) > allowed


def _expected(bench: Bench) -> dict[str, float]:
    """By the rig's note, or else by this run's journal."""
    journalled = {} if bench.history.vented else bench.history.loads
    return {**NO_LOADS, **(bench.read_note().loads or journalled)}


def _controlled(bench: Bench, name: str) -> float:
    """A controller that is on its way somewhere else, as after a power cut, is stopped where it is."""
    reading, scale = pressures.read(bench, name), pressures.per_load(bench, name)
    if abs(reading.pressure - reading.set_point) < UNLOADED:
        return max(reading.set_point, 0.0) / scale
    pressures.order(bench, name, load := max(reading.pressure, 0.0) / scale)
    return load


def _move(bench: Bench, target: Loads, wait: PorePressureWait | None = None) -> None:
    if abs(target["back"] - bench.loads["back"]) > _SAME["back"]:
        # The back pressure reaches the specimen only through the drain.
        conditions.set_drainage(bench, "open")
        wait = wait or PorePressureWait(bench, target)
    _follow(bench, target, wait)


def _follow(bench: Bench, target: Loads, wait: PorePressureWait | None = None) -> None:
    for name in CONTROLLERS:
        if abs(target[name] - bench.loads[name]) < _SAME[name]:
            bench.loads[name] = target[name]
    start = dict(bench.loads)
    step = STEP_BY_HAND if any(by_hand(bench, name) for name in safe_order(start, target)) else STEP
    try:
        for waypoint in waypoints(start, target, bench.column.geometry.area, step):
            names = [name for name in safe_order(bench.loads, waypoint) if not _is_at(bench, name, waypoint[name])]
            for name in names:
                pressures.set_load(bench, name, waypoint[name])
            if wait and "back" in names:
                wait.until_followed()
    except Fault:
        with contextlib.suppress(RunFailed):
            _release_back_pressure(bench)
        raise


def _is_at(bench: Bench, name: str, load: float) -> bool:
    return math.isclose(bench.loads[name], load, abs_tol=1e-6)


def _release_back_pressure(bench: Bench) -> None:
    """A cell that cannot hold its pressure may fall under the back pressure, which would balloon the membrane."""
    if by_hand(bench, "cell") or by_hand(bench, "back") or not bench.loads["back"]:
        return
    start = dict(bench.loads)
    if pressures.read(bench, "cell").pressure > start["cell"] - UNLOADED:
        return
    bench.emit("warning", message="The back pressure is being released, since the cell cannot hold its pressure.")
    target = start | {"cell": max(start["cell"] - start["back"], 0.0), "back": 0.0}
    for waypoint in waypoints(start, target, bench.column.geometry.area, STEP):
        for name in safe_order(bench.loads, waypoint):
            pressures.set_load(bench, name, waypoint[name], or_less=True)


def back_pressure(bench: Bench) -> float:
    """As this run last ordered it, or else as it was found."""
    return bench.history.loads["back"] if "back" in bench.history.loads else find(bench)["back"]


def stress_now(bench: Bench) -> float:
    """The mean effective stress that the cell's loads give, once the specimen has drained."""
    return mean_stress(find(bench), bench.column.geometry.area)


class IdleMonitor:
    """It watches the pressures, and notices a stop. Only one thread may use the bench, so `stop` it first."""

    def __init__(self, bench: Bench, on_failure: Callable[[BaseException], None]) -> None:
        self._bench, self._on_failure = bench, on_failure
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True, name="idle monitor")
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _watch(self) -> None:
        try:
            self._bench.idle(self._stopping.is_set)
        except BaseException as error:
            self._on_failure(error)
