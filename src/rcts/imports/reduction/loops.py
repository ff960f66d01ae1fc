"""G and h for each cycle, and for each step of amplitude, of another rig's cyclic test."""

import itertools
import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...analysis.codes import Code, Flag
from ...analysis.noise import COVERAGE
from ...analysis.record import Array
from ...analysis.torsion import specimen_torque
from ...errors import InputError
from .common import IMPOSSIBLE, POOR_SIGNAL, REVERSED, Line, Measured, Panel, Setup, Signals, coverage, impossible
from .loop_shapes import ENOUGH_SAMPLES, outline, purity, shapes
from .reversals import FEWEST_SAMPLES, Cycles, Sampled, find_cycles

PAIRS = (
    ("stress", "strain"),
    ("torque", "rotation"),
    ("axial_stress", "axial_strain"),
    ("axial_load", "axial_displacement"),
)
_POOR = 0.01  # the standard error of a tip or of G, as a share
_FEWEST_COMPARED, _COMPARED = 7, 20  # cycles at the end of a step
Mask = NDArray[np.bool_]
_NEW_STEP = 0.08  # the change in the controlled amplitude, or in frequency, that begins one
_RAMP = 0.01  # the least fall in a cycle that counts as ramping down


def reduce_loops(signals: Signals, setup: Setup) -> list[Measured]:
    pair = next(pair for pair in PAIRS if pair[0] in signals)
    to_stress, to_strain = _scales(pair[0], setup)
    load, motion = (Sampled.of(signals[name]) for name in pair)
    cycles, driven = _cycles(load, motion, pair, setup)
    seen = [trace.at_period(float(np.median(cycles.length))) for trace in (load, motion)]
    if seen[0] is not load or seen[1] is not motion:
        load, motion = seen
        cycles, driven = _cycles(load, motion, pair, setup)
    checks, stuck = _sensor_checks(dict(zip(pair, (load, motion), strict=True)), cycles)
    time, column = signals["time"], setup.column if pair[0] == "torque" else None
    frequency, lost = _timing(time, cycles)

    # A soil resists, so load and motion rise together. Which sensor is the wrong way round makes no difference.
    together = _likeness(load.values, motion.values, cycles)[0]
    sign = -1.0 if np.sign(together[~stuck]).sum() < 0 else 1.0
    twist = sign * motion.values - (column.apparatus.compliance * load.values if column else 0)
    twisted = Sampled(twist, motion.quantum, motion.noise)
    shape = shapes(load, twisted, cycles, frequency, column)
    # A specimen that collapses draws no loop, but its strain is still known.
    shape["load"][stuck | (shape["motion"] <= 0) | (shape["load"] <= 0)] = np.nan
    shape["motion"][stuck | (shape["motion"] <= 0)] = shape["phase"][stuck] = np.nan
    strain, stress = to_strain * shape["motion"], to_stress * shape["load"]
    g, damping = stress / strain, np.where(np.isnan(stress), np.nan, shape["damping"])
    checks |= {
        Flag(Code.SAMPLES_LOST): lost,
        REVERSED: np.full(len(g), sign < 0),
        POOR_SIGNAL: (np.maximum(shape["noise"], shape["g_error"]) > _POOR) & ~stuck,
        Flag(Code.BROKEN_SIGNAL): shape["spike"] > 0.05,
        Flag(Code.OPEN_LOOP): shape["gap"] > 0.05,
        Flag(Code.FEW_SAMPLES): cycles.length < ENOUGH_SAMPLES,
        IMPOSSIBLE: impossible(g, damping, strain) | (np.isnan(g) & ~stuck),
    }
    table = {"strain": strain, "stress_kpa": stress / 1e3, "g_mpa": g / 1e6, "damping": damping}
    table["mean_strain"] = to_strain * shape["centre"]
    table["pore_pressure_kpa"] = _mean(signals.get("pore_pressure"), cycles) / 1e3
    rows = [dict(zip(table, row, strict=True)) for row in np.column_stack(list(table.values())).tolist()]
    flags = [tuple(itertools.compress(checks, up)) for up in np.column_stack(list(checks.values())).tolist()]

    def loop(cycle: int) -> Line:
        motions, loads = outline(load, twisted, cycles, frequency, column, cycle)
        return to_strain * motions, to_stress * loads

    def panels(first: int, last: int, end: int) -> list[Panel]:
        step = slice(math.ceil(cycles.start[first]), math.ceil(cycles.start[end - 1] + cycles.length[end - 1]))
        tail = slice(*(math.ceil(cycles.start[last] + n * cycles.length[last]) - step.start for n in (0, 1)))
        own = load.values[step]
        if column and frequency[last] > 0:
            own = specimen_torque(own, twist[step], column, frequency[last], 1 / (frequency * cycles.length)[last])
        seconds, kpa, percent = "Time (s)", "Shear stress (kPa)", "Shear strain (%)"
        axes = {seconds: time[step], kpa: own * to_stress / 1e3, percent: twist[step] * 100 * to_strain}
        plots = ((percent, kpa), (seconds, kpa), (seconds, percent))
        return [Panel(x, y, (axes[x], axes[y]), (axes[x][tail], axes[y][tail])) for x, y in plots]

    steps = []
    g_error, damping_error, bias = shape["g_error"], shape["damping_error"], shape["bias"]
    periods = periods_of(cycles, frequency, lost)
    for first, last, end in find_steps(driven, periods, (load, motion), cycles, shape["noise"]):
        scatter = 5 * shape["noise"][last]
        values = {key: value for key, value in rows[last].items() if key != "mean_strain"}
        values |= {"frequency_hz": float(np.median(frequency[first:end])), "cycles": end - first}
        values["phase_deg"] = math.degrees(shape["phase"][last])
        settled = slice(max(first + 1, last - _COMPARED), last + 1)
        values["g_interval_mpa"] = _interval(g[settled], g[last] * g_error[last], g[last] * bias[last]) / 1e6
        values["damping_interval"] = _interval(damping[settled], damping_error[last], damping[last] * bias[last])
        if pair[0] == "torque":
            values["rotation_rad"] = float(shape["motion"][last])
        changing = last - first > 1 and (
            abs(g[last] - g[last - 1]) > (0.02 + scatter) * abs(g[last])
            or abs(damping[last] - damping[last - 1]) > max(0.003, 0.05 * damping[last]) + scatter
        )
        notes = [Flag(Code.FIRST_LOADING)] if first == last else []
        if changing:
            notes.append(Flag(Code.STILL_CHANGING))
        each = list(zip(rows[first:end], flags[first:end], strict=True))
        plots = partial(panels, first, last, end)
        steps.append(Measured("torsion", values, [*flags[last], *notes], plots, each, loop=partial(loop, last)))
    return steps


def _interval(cycles: Array, error: float, bias: float) -> float:
    """From a cycle's own noise; or from how a step's cycles scatter about their trend, which shows slower noise too."""
    cycles, scatter = cycles[np.isfinite(cycles)], 0.0
    if len(cycles) >= _FEWEST_COMPARED:
        order = np.arange(len(cycles))
        left = cycles - np.polyval(np.polyfit(order, cycles, 2), order)
        scatter = coverage(len(cycles) - 3) * math.sqrt(left @ left / (len(cycles) - 3))
    return float(np.maximum(COVERAGE * error, scatter) + abs(bias))


def _scales(load: str, setup: Setup) -> tuple[float, float]:
    """From the two signals to shear stress and shear strain."""
    geometry, lateral = setup.geometry, 1 + setup.poisson
    if load in ("stress", "axial_stress"):
        return (1, 1) if load == "stress" else (0.5, lateral)
    if geometry is None:
        raise InputError(f"{setup.named(load)} gives a stress only with the specimen's size; add --specimen")
    if load == "torque":
        return geometry.stress(1), geometry.strain(1)
    return 0.5 * geometry.height / geometry.volume, lateral / geometry.height


def _cycles(load: Sampled, motion: Sampled, pair: tuple[str, str], setup: Setup) -> tuple[Cycles, Array]:
    """The cycles of the signal that was controlled, which is the more regular; and its amplitudes."""
    traces, candidates = (load, motion), []
    for name, trace in zip(pair, traces, strict=True):
        if not np.ptp(trace.values):
            setup.refuse_stuck(name)
        if cycles := find_cycles(trace):
            pure = purity(trace.values, cycles)
            top, low = cycles.extremes(trace.values)
            sizes = top - low
            small, runs = sizes < 0.1 * sizes.max(), np.cumsum(~cycles.joined)
            keep = pure > np.where(small, 0.7, 0.2)
            # Noise at rest may pass for a cycle or two in one signal, but hardly in both.
            doubtful = small & (np.bincount(runs, keep)[runs] < 4)
            other = motion if trace is load else load
            keep[doubtful] &= purity(other.values, cycles[doubtful]) > 0.8
            if keep.any():
                candidates.append((float(pure[keep].sum()), trace, cycles[keep]))
    # One push to failure may have a peak and a drop in its load, but its motion never comes back.
    if max((len(found.start) for *_, found in candidates), default=0) <= 2 and _never_returns(motion):
        raise InputError(
            f"holds no cycle: {setup.named(pair[1])} goes one way and does not come back, as in a monotonic test; "
            "give the record of a cyclic test"
        )
    if not candidates:
        raise InputError(
            f"holds no whole cycle that stands above the noise, in {setup.named(pair[0])} or {setup.named(pair[1])}; "
            f"check the columns, and that a cycle has {FEWEST_SAMPLES} samples or more"
        )
    _, driver, cycles = max(candidates, key=lambda candidate: candidate[0])
    if np.median(cycles.length) < FEWEST_SAMPLES - 0.1:
        raise InputError(f"has under {FEWEST_SAMPLES} samples in a cycle, too few to draw a loop; log faster")
    for name, trace in zip(pair, traces, strict=True):
        if trace is not driver and not _follows(trace, driver, cycles):
            setup.refuse_stuck(name, "does not follow the loading")
    return cycles, cycles.resample(driver.values)[:, :-1].std(axis=1)


def _never_returns(motion: Sampled) -> bool:
    """Whether it moves far beyond its noise, and hardly ever turns back."""
    values, span = motion.values * np.sign(motion.values[-1] - motion.values[0]), np.ptp(motion.values)
    return bool(
        span > 100 * motion.noise and np.max(np.maximum.accumulate(values) - values) < 0.25 * span < np.ptp(values)
    )


def _likeness(first: Array, second: Array, cycles: Cycles) -> tuple[Array, Array]:
    """How alike two signals' changes are in each cycle, from −1 to 1, whatever the creep; and the first's size."""
    grids = (np.diff(cycles.resample(values)) for values in (first, second))
    a, b = (grid - grid.mean(axis=1, keepdims=True) for grid in grids)
    return np.mean(a * b, axis=1) / np.maximum(a.std(axis=1) * b.std(axis=1), 1e-300), a.std(axis=1)


def _follows(response: Sampled, driver: Sampled, cycles: Cycles) -> bool:
    """Noise is like the loading only by chance, and the less so the more cycles there are."""
    likeness, size = _likeness(response.values, driver.values, cycles)
    most = 0.15 if np.median(size) > 6 * response.noise else 0.45
    return bool(abs(likeness.mean()) > min(0.05 + 0.6 / math.sqrt(len(likeness)), most))


def _mean(values: Array | None, cycles: Cycles) -> Array:
    if values is None:
        return np.full(len(cycles.start), np.nan)
    return cycles.reduce(np.add, values) / cycles.reduce(np.add, np.ones(len(values)))


def _sensor_checks(traces: dict[str, Sampled], cycles: Cycles) -> tuple[dict[Flag, Mask], Mask]:
    """The cycles that have each flag, and those in which either sensor is stuck."""
    checks, either = {}, np.zeros(len(cycles.start), dtype=bool)
    for name, trace in traces.items():
        values, signal = trace.values, name.replace("_", " ")
        top, low = cycles.extremes(values)
        # A coarse converter flattens a peak too, by this share of the cycle.
        flat = np.arccos(np.maximum(1 - 2 * trace.quantum / np.maximum(top - low, 1e-30), -1)) / math.pi
        railed = np.maximum(*(_mean((values == rail).astype(float), cycles) for rail in (values.max(), values.min())))
        stuck = top == low
        # It stuck, or came free, somewhere in the cycles on either side.
        stuck |= (np.roll(stuck, 1) & cycles.joined) | np.roll(stuck & cycles.joined, -1)
        either |= stuck
        checks[Flag(Code.STUCK, signal=signal)] = stuck
        checks[Flag(Code.CLIPPED, signal=signal)] = (railed > 1.3 * flat + 2.5 / cycles.length + 0.01) & ~stuck
        checks[Flag(Code.COARSE, signal=signal)] = (top - low < 40 * trace.quantum) & ~stuck
    return checks, either


def _timing(time: Array, cycles: Cycles) -> tuple[Array, NDArray[np.bool_]]:
    """Each cycle's frequency, and whether the clock jumps in it. The ends are left out: logging may pause there."""
    inner = Cycles(cycles.start + 0.1 * cycles.length, 0.8 * cycles.length, cycles.joined)
    began, ended = np.interp([inner.start, inner.start + inner.length], np.arange(len(time)), time)
    span = np.where(ended > began, ended - began, np.nan)
    longest = inner.reduce(np.maximum, np.diff(time))
    return 0.8 / span, longest > np.maximum(1.7 / inner.length, 0.03) * span


def periods_of(cycles: Cycles, frequency: Array, jumped: Mask) -> Array:
    """In time, since a logger may change its rate with the loading. Where the clock jumps, an earlier rate holds."""
    sound = np.isfinite(frequency) & ~jumped
    if not sound.any():
        return cycles.length
    known = np.maximum.accumulate(np.where(sound, np.arange(len(sound)), sound.argmax()))
    return np.asarray(cycles.length / (frequency * cycles.length)[known])


def find_steps(
    amplitudes: Array, periods: Array, traces: tuple[Sampled, Sampled], cycles: Cycles, noise: Array
) -> list[tuple[int, int, int]]:
    """Each step's first cycle, its last at full amplitude, and the cycle after its end."""
    begins, changes = _begins(amplitudes, periods, cycles, noise), _changes(traces, cycles)
    # Softening lowers the load or raises the motion. Only the drive lowers both.
    falling = changes.max(axis=0) < -_RAMP
    full = np.maximum.accumulate(np.where(falling, 0, np.arange(len(falling))))
    # A ramp down that ends in a rest, or turns straight into a ramp up, belongs to the step before.
    troughs = (changes.max(axis=0)[:-1] < -_NEW_STEP) & ((changes.min(axis=0) > _NEW_STEP) | ~cycles.joined)[1:]
    for trough in np.flatnonzero(troughs).tolist():
        begins[full[trough] + 1 : trough + 1], begins[trough + 1] = False, True
    steps = itertools.pairwise([0, *(np.flatnonzero(begins[1:]) + 1).tolist(), len(begins)])
    # A step that falls from its very first cycle has no full amplitude to go back to.
    return [(first, int(full[end - 1]) if full[end - 1] > first else end - 1, end) for first, end in steps]


def _begins(amplitudes: Array, periods: Array, cycles: Cycles, noise: Array) -> Mask:
    """A step begins after a rest, or where a level amplitude or period gives way to another level one."""
    logs = np.log([np.maximum(amplitudes, 1e-300), periods])
    jumps = np.append(False, np.abs(np.diff(logs)).max(axis=0) > _NEW_STEP + 3 * np.minimum(noise[1:], 0.03))
    level = np.append(~jumps & cycles.joined, [False] * 3)
    settles = level[1:-2] | level[2:-1] | level[3:]
    # A test that fails may end in the first cycle of its last step.
    settles[-1] = len(amplitudes) > 1 and amplitudes[-1] > amplitudes[-2]
    return np.asarray(~cycles.joined | (jumps & np.roll(level[:-3], 1) & settles))


def _changes(traces: tuple[Sampled, Sampled], cycles: Cycles) -> Array:
    """For each signal, the logarithm of a cycle's size over that of the one before, less what noise allows."""
    rows = []
    for trace in traces:
        sizes = np.maximum(cycles.resample(trace.values)[:, :-1].std(axis=1), 1e-300)
        change = np.where(cycles.joined, np.diff(np.log(sizes), prepend=np.log(sizes[0])), 0)
        rows.append(np.sign(change) * np.maximum(np.abs(change) - trace.noise / sizes, 0))
    return np.array(rows)
