"""Another rig's cycles, made ready for the reduction of loops and checked for gaps and spikes."""

import math
from collections.abc import Iterator

import numpy as np

from ...analysis.column import Column
from ...analysis.hysteresis import Loops, SensorNoise, Signal, reduce_loops
from ...analysis.record import Array
from .common import Line
from .reversals import Cycles, Index, Sampled

ENOUGH_SAMPLES = 15.5  # in a cycle
_DRAWN = 32  # points on a cycle that has fewer
_BLOCK = 200_000  # samples at a time


def purity(values: Array, cycles: Cycles) -> Array:
    """The share of each cycle's variance that is a sine of its period. Drift counts against it."""
    rows = cycles.resample(values)[:, :-1]
    fundamental = np.fft.rfft(rows, norm="forward")[:, 1]
    return np.asarray(2 * np.abs(fundamental) ** 2 / np.maximum(rows.var(axis=1), 1e-300))


def shapes(load: Sampled, motion: Sampled, cycles: Cycles, frequency: Array, column: Column | None) -> dict[str, Array]:
    """With a `column` the signals are torque and rotation, and the apparatus's share is taken out.

    The errors are standard errors, that of G as a share. `bias` is the share by which either may be out besides.
    """
    names = ("load", "motion", "damping", "centre", "phase", "g_error", "damping_error", "spike")
    found = {name: np.zeros(len(frequency)) for name in names}
    sizes, creeps, gaps = zip(*(_drift(trace, cycles) for trace in (load, motion)), strict=True)
    noise = np.maximum(load.noise / sizes[0], motion.noise / sizes[1])
    for rows in _blocks(cycles.length, sizes):
        loops, grids = _reduced(load, motion, cycles, rows, creeps, frequency, column)
        traces = zip(grids, (load, motion), sizes, strict=True)
        found["spike"][rows] = np.maximum(*(_spike(grid, trace.noise) / size[rows] for grid, trace, size in traces))
        for name in ("load", "motion", "damping", "centre", "phase"):
            found[name][rows] = getattr(loops, name)
        found["g_error"][rows] = np.sqrt(loops.secant_variance[0] + loops.rounding**2)
        found["damping_error"][rows] = np.sqrt(loops.damping_variance[0] + (loops.damping * loops.rounding) ** 2)
    found["noise"] = noise * np.sqrt(np.clip((1e-3 / noise) ** 2, np.minimum(14 / cycles.length, 1), 1) / 2)
    # Something is missed between samples, and more where a fat loop turns sharply.
    bias = (1 + (2 * math.pi) ** 2 * np.abs(found["damping"])) / cycles.length**2
    return found | {"gap": np.maximum(*gaps), "bias": bias}


def outline(
    load: Sampled, motion: Sampled, cycles: Cycles, frequency: Array, column: Column | None, cycle: int
) -> Line:
    """One cycle's motion, and the specimen's own load."""
    creeps = tuple(_drift(trace, cycles)[1] for trace in (load, motion))
    motions, loads = _reduced(load, motion, cycles, np.array([cycle]), creeps, frequency, column)[0].outline
    return motions[0], loads[0]


def _reduced(
    load: Sampled,
    motion: Sampled,
    cycles: Cycles,
    rows: Index,
    creeps: tuple[Array, ...],
    frequency: Array,
    column: Column | None,
) -> tuple[Loops, list[Array]]:
    """Cycles of one size; and the samples of each signal."""
    start, length = cycles.start[rows], cycles.length[rows]
    size, grids, signals = int(_sizes(length)[0]), [], []
    for trace, creep in zip((load, motion), creeps, strict=True):
        if size:
            grids.append(_own_samples(trace.values, start, length, size, creep[rows]))
        else:
            grids.append(Cycles(start, length, cycles.joined[rows]).resample(trace.values, _DRAWN)[:, :-1])
        signals.append(Signal(grids[-1], creep[rows], creep[rows], SensorNoise(trace.noise), 1.0))
    return reduce_loops(signals[0], signals[1], frequency[rows] * (length / size if size else 1), column), grids


def _sizes(lengths: Array) -> Array:
    """How many samples each cycle is given; or 0, if it has so few that curves are drawn between them."""
    return np.where(lengths < ENOUGH_SAMPLES, 0, np.floor(lengths + 0.6))


def _own_samples(values: Array, start: Array, length: Array, size: int, creep: Array) -> Array:
    """As they were logged, since curves drawn between them would round off a corner.

    A sample at the very end of a cycle may be another step's. So a cubic across the join gives the last.
    """
    first = np.rint(start + (length - size) / 2 + 1).astype(np.intp)
    rows = values[np.minimum(first[:, None] + np.arange(size), len(values) - 1)]
    half = (length - size) / 2 + 1
    inner = (half + 1) ** 2 / (4 * half + 2)
    rows[:, -1] = inner * (rows[:, -2] + rows[:, 0] + creep) + (0.5 - inner) * (rows[:, -3] + rows[:, 1] + creep)
    return np.asarray(rows)


def _drift(trace: Sampled, cycles: Cycles) -> tuple[Array, Array, Array]:
    """For each cycle: its amplitude; how far it creeps; and by what share of its width it fails to close."""
    top, low = cycles.extremes(trace.values)
    amplitude = np.maximum(top - low, 1e-30) / 2
    gap = np.diff(cycles.resample(trace.values, 1))[:, 0]
    # The samples beyond either end may be another step's. Doing without them magnifies noise.
    has_gap = np.maximum(np.abs(gap), 0.04 * amplitude) > 12 * trace.noise
    has_gap &= (cycles.length > 12) & (trace.quantum < 0.003 * amplitude)
    gap[has_gap] = np.diff(cycles[has_gap].resample(trace.values, 1, own=True))[:, 0]
    # A first loading leaves a gap too, but only creep also moves the neighbouring loops.
    shifts = _shifts((top + low) / 2, cycles)
    creep = np.median([gap, *np.where(np.isnan(shifts), gap, shifts)], axis=0)
    return amplitude, creep, (np.abs(gap) - 4 * trace.noise) / (2 * amplitude)


def _blocks(lengths: Array, amplitudes: tuple[Array, ...]) -> Iterator[Index]:
    """Cycles that are alike enough to be reduced together."""
    octaves = (np.rint(np.log2(amplitude / np.median(amplitude))) for amplitude in amplitudes)
    kinds, which = np.unique([_sizes(lengths), *octaves], axis=1, return_inverse=True)
    for number, size in enumerate(kinds[0].astype(int).tolist()):
        rows = np.flatnonzero(which.ravel() == number)
        yield from np.array_split(rows, min(len(rows) * (size or _DRAWN) // _BLOCK + 1, len(rows)))


def _shifts(centres: Array, cycles: Cycles) -> Array:
    """How far each loop lies from the one before, and the next from it. One serves for both if need be."""
    before = np.where(cycles.joined, np.diff(centres, prepend=np.nan), np.nan)
    both = np.array([before, np.append(before[1:], np.nan)])
    return np.asarray(np.where(np.isnan(both), both[::-1], both))


def _spike(rows: Array, noise: float) -> Array:
    """The furthest that a sample stands out from both its neighbours, beyond what noise allows."""
    rise = np.diff(rows[:, 2:-2])
    out = np.minimum(np.abs(rise[:, 1:]), np.abs(rise[:, :-1])) * (rise[:, 1:] * rise[:, :-1] < 0)
    return np.asarray(out.max(axis=1) - 8 * noise - 8 * rows.std(axis=1) / rows.shape[1])
