"""The slow side of a test: drainage, and the readings taken with each step."""

import math

import numpy as np

from rcts_drivers.roles import BridgeAmplifier

from ..analysis.codes import Code, Flag
from ..errors import RunFailed
from ..inputs.sensors import SLOW_SIGNALS
from ..runs.results import convert
from . import card_inputs, pressures, switching
from .bench import Bench

RAIL = 1.04  # of its input range: where the bridge amplifier saturates
_RATE, _AVERAGING = 100, 0.2  # samples/s and s, for a reading


def zero(bench: Bench) -> None:
    """Once in a run, before anything is loaded."""
    signals = bench.rig.signals
    resting: dict[str, float] = {}
    if bench.rig.on_card:
        tared = [name for name in ("torque", "rotation") if name in signals.transducers]
        resting, clipped = card_inputs.levels(bench, tared)
        if clipped:
            raise RunFailed(Flag(Code.OFF_SCALE_AT_REST, sensor=clipped[0]))
    elif bench.rig.streams:
        bench.instruments.bridge.call(lambda bridge: bridge.tare(bench.rig.signal("torque").channel))
        bench.instruments.bridge.call(lambda bridge: bridge.tare(signals.rotation.channel))
    else:
        bench.ask("amplifiers", "zeroed", "Zero the torque and rotation amplifiers.")
    bench.emit("zeroed", raw=_raw(bench) | resting)


def take_reading(bench: Bench) -> None:
    raw = _raw(bench)
    reading = convert(raw, bench.history.zero or {}, bench.rig)
    bench.emit("reading", stage=bench.history.stage_number, raw=raw, **vars(reading))


def effective_pressure(bench: Bench) -> float:
    """What the specimen was consolidated to; failing that, what it was found under."""
    if bench.history.pressure:
        return float(bench.history.pressure["effective"])
    if loads := bench.history.loads:
        return loads["cell"] - loads.get("back", 0.0)
    found = convert(bench.history.zero or {}, {}, bench.rig)
    cell, pore = np.nan_to_num([found.cell_pressure_kpa, found.pore_pressure_kpa])
    return 1e3 * max(round(float(cell - pore)), 0.0)


def pore_pressure(bench: Bench) -> float:
    """As it is now, and NaN with no sensor. It is not journalled."""
    sensor = bench.rig.signals.pore_pressure
    return math.nan if sensor is None else float(sensor.measure(_raw(bench)["pore_pressure"]))


def pore_pressure_ratio(bench: Bench, reading: float) -> float:
    """The rise since consolidation over the effective pressure, from the sensor's raw reading."""
    sensor, pressure = bench.rig.signals.pore_pressure, effective_pressure(bench)
    if sensor is None or not pressure:
        return 0.0
    base = bench.history.pore_pressure_base["pore_pressure"]
    return float(sensor.measure(reading) - sensor.measure(base)) / pressure


def check_pore_pressure(bench: Bench) -> None:
    limit = bench.limits.pore_pressure_ratio
    if limit and (ratio := pore_pressure_ratio(bench, bench.history.reading["pore_pressure"])) > limit:
        raise RunFailed(
            Flag(Code.ENDED_AT_LIMIT, name="pore-pressure ratio", limit=f"{limit:g}", cause=f"It is {ratio:.2f}.")
        )


def set_drainage(bench: Bench, position: str) -> None:
    switching.put(bench, "drainage", position, f"{'Open' if position == 'open' else 'Close'} the drainage valve.")


def _bridge_levels(bench: Bench, names: list[str], input_range: float) -> tuple[dict[str, float], tuple[str, ...]]:
    """The mean readings of some transducers, and those that are off scale."""

    def average(bridge: BridgeAmplifier) -> np.ndarray:
        bridge.start(_RATE)
        bench.wait(_AVERAGING)
        rows = bridge.read().values
        bridge.stop()
        return np.asarray(rows[np.isfinite(rows).all(axis=1)])

    for _ in range(3):
        if len(rows := bench.instruments.bridge.call(average)):
            break
    else:
        raise RunFailed(Flag(Code.NO_VALUES))
    raw = {name: float(rows[:, bench.rig.signal(name).channel - 1].mean()) * input_range for name in names}
    return raw, tuple(name for name in raw if abs(raw[name]) > RAIL * input_range)


def _raw(bench: Bench) -> dict[str, float]:
    rig = bench.rig
    slow = [name for name in SLOW_SIGNALS if name in rig.signals.transducers]
    if rig.on_card and slow:
        raw, clipped = card_inputs.levels(bench, slow)
    elif rig.bridge and not rig.on_card:
        raw, clipped = _bridge_levels(bench, slow, rig.bridge.input_range)
    else:
        raw, clipped = {}, ()
    for name in clipped:
        bench.raise_flag(Flag(Code.SENSOR_OUT_OF_RANGE, sensor=name.replace("_", " ")))
    switching.restore(bench)
    if rig.cell_pressure is not None:
        raw["cell_pressure"] = pressures.read(bench, "cell").pressure
    elif "cell" in bench.history.loads:  # set by hand, and taken on trust
        raw["cell_pressure"] = bench.history.loads["cell"]
    return raw
