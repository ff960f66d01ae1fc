"""Raw records, turned into what the plots draw. This is the slow part, so it is done off the window's thread."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.column import Column
from ...analysis.damping import Decay, free_decay
from ...analysis.motion import SHORT_BURST, motion
from ...analysis.record import Record
from ...analysis.resonant import ResonantPoint, reduce_resonant
from ...analysis.torsion import as_measured, specimen_torque, twist
from ...analysis.waveforms import NOTHING, POINTS_IN_A_LINE, Line, Waveforms, thinned, waveforms
from ...imports.reduction.common import Panel
from ...imports.run import ImportedRun
from ...inputs.rig import Rig
from ...registry import method_of
from ...runs.results import StepResult
from ...runs.run import Run


@dataclass(frozen=True)
class ResonantTraces(Waveforms):
    point: ResonantPoint
    free_decay: Decay | None
    response: Line  # rad/(N·m) against Hz, as its G and h imply
    lag: Line  # degrees


@dataclass(frozen=True)
class TorsionTraces:
    stress: Line  # kPa against s
    strain: Line  # %
    loop: Line
    last_loop: Line  # the cycle that stands for the step, as far as it has got
    cycle: int
    cycles: int


Traces = ResonantTraces | TorsionTraces | list[Panel]


def traces_of(run: Run, point: StepResult) -> Traces:
    """Of a finished step's record."""
    assert point.record is not None
    if isinstance(run, ImportedRun):
        most = 10 * POINTS_IN_A_LINE  # a step may be of many cycles
        panels = run.panels(point)
        return [replace(p, raw=thinned(*p.raw, most), used=thinned(*p.used)) for p in panels]
    stored = run.stored_step(point)
    assert stored and stored.record and run.rig
    if panels := method_of(point.kind).panels(stored):
        return [replace(panel, raw=thinned(*panel.raw, 10 * POINTS_IN_A_LINE)) for panel in panels]
    record, column = stored.record, stored.column
    if record.drive == "resonant":
        return resonant_traces(record, run.rig, column, stored.facts.get("decay_cycles"))
    return torsion_traces(record, run.rig, column, point.chain_gain, point.cycle)


def resonant_traces(record: Record, rig: Rig, column: Column, cycles: list[int] | None = None) -> ResonantTraces:
    moved = motion(record, rig)
    point = reduce_resonant(record, rig, column, moved)
    decay = free_decay(moved, point, column, cycles) if record.cycles > SHORT_BURST else None
    response = lag = NOTHING
    if point.g > 0 and point.noise < 0.05:
        width = min(4 * max(point.damping, 0.005), 0.6)
        band = column.resonance(point.g, 0) * np.exp(np.linspace(-width, width, 81))
        impedance = np.array([column.impedance(point.g, max(point.damping, 1e-4), f) for f in band])
        response, lag = (band, 1 / np.abs(impedance)), (band, np.degrees(np.angle(impedance)))
    return ResonantTraces(
        **vars(waveforms(record, rig, moved, decay)),
        point=point,
        free_decay=decay,
        response=response,
        lag=lag,
    )


def torsion_traces(record: Record, rig: Rig, column: Column, gain: float, chosen: int | None = None) -> TorsionTraces:
    """`gain` is the coils' measured gain, or NaN. `chosen` is the cycle that gives the step's result, if known."""
    if len(record.time) < 4:
        return TorsionTraces(NOTHING, NOTHING, NOTHING, NOTHING, 0, record.cycles)
    torque, rotation = twist(record, rig, gain if math.isfinite(gain) else 1.0)
    frequency = 0.0 if record.control == "irregular" else record.frequency
    own = specimen_torque(torque, rotation, as_measured(column, rig), frequency, record.interval)
    stress = column.geometry.stress(1e-3) * own
    strain, since = column.geometry.strain(100) * rotation, record.time - record.start
    cycle = since * record.frequency
    chosen = chosen or record.cycles
    last = (cycle >= chosen - 1) & (cycle <= chosen) & (record.control != "irregular")
    return TorsionTraces(
        stress=thinned(since, stress),
        strain=thinned(since, strain),
        loop=thinned(strain, stress),
        last_loop=thinned(strain[last], stress[last]),
        cycle=min(max(math.ceil(cycle[-1]), 1), chosen),
        cycles=record.cycles,
    )
