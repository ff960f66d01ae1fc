"""One reading of the bender elements: a first shot to find the arrival, and then several frequencies."""

from collections.abc import Sequence

import numpy as np

from ...analysis.arrival import CleanTrace, Wave, cleaned, upside_down
from ...analysis.bender import stacked
from ...analysis.record import Record
from ...bench.bench import Bench
from ...bench.benders import shoot
from ...inputs.rig import Rig
from ..steps import Outcome

LOWEST, HIGHEST = 500.0, 50e3  # Hz
FREQUENCIES, SHOTS = 5, 8
_TRIAL_FREQUENCIES = {"shear": (6e3, 2e3, 20e3), "compression": (20e3, 6e3, 45e3)}  # Hz, tried in turn
_TRIAL_SECONDS = 0.008
_WAVELENGTHS = 2.5, 8.0  # between the tips: beyond the near field, and before damping has taken the signal


def read(bench: Bench, wave: Wave, frequencies: Sequence[float] = (), shots: int = SHOTS) -> Outcome:
    """With no `frequencies`, they are chosen from the first arrival, and never from another test's result."""
    trials = []
    for frequency in _TRIAL_FREQUENCIES[wave]:
        trials.append(shoot(bench, wave, frequency, shots, _TRIAL_SECONDS))
        if (trace := trace_of(bench.logbook.records.load(trials[-1]), bench.rig)) and trace.is_clear:
            break
    else:
        return Outcome(trials[0], facts={"wave": wave, "records": trials})
    least, most = (count / trace.first_swing for count in _WAVELENGTHS)
    most = min(max(most, 2 * LOWEST), HIGHEST)
    chosen = frequencies or np.geomspace(max(min(least, most / 2), LOWEST), most, FREQUENCIES).round(-1).tolist()
    seconds = [3 * trace.first_swing + 6 / frequency for frequency in chosen]
    records = [shoot(bench, wave, each, shots, length) for each, length in zip(chosen, seconds, strict=True)]
    return Outcome(records[0], facts={"wave": wave, "records": records})


def trace_of(record: Record, rig: Rig, *, touching: bool = False) -> CleanTrace | None:
    """Its shots, stacked, and the right way up."""
    assert rig.benders is not None
    shots = (record.signal(name).reshape(record.cycles, -1) for name in ("transmitter", "receiver"))
    trace = cleaned(stacked(record.interval, *shots), touching=touching)
    pair = rig.benders.waves.get(record.control, rig.benders.shear)
    return upside_down(trace) if trace and pair.sign < 0 and not touching else trace
