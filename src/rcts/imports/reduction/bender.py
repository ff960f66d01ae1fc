"""Another rig's bender traces: one, or several in one file."""

import itertools
import math

import numpy as np

from ...analysis.arrival import CleanTrace, Trace, cleaned, upside_down
from ...analysis.bender import BenderResult, Path, reduce_bender
from ...analysis.record import Array
from ...errors import InputError
from .common import Measured, Panel, Setup, Signals

_MOST_TRACES = 40
_FREQUENCIES = (200.0, 4e5)  # Hz; outside these, the unit of time is wrong
_REST = 8  # pulse lengths of quiet, that part two pulses in one record
ARRIVAL_AXIS = "Time from the start of the drive (µs)"


def reduce_traces(signals: Signals, setup: Setup) -> list[Measured]:
    assert setup.bender is not None
    for name in ("transmitter", "receiver"):
        if not np.ptp(signals[name]):
            setup.refuse_stuck(name)
    if len(pieces := _pieces(signals["time"], signals["transmitter"])) > _MOST_TRACES:
        raise InputError(f"has {len(pieces)} pulses or restarts of its time; give at most {_MOST_TRACES} traces")
    traces = list(filter(None, (_trace(signals, piece) for piece in pieces)))
    if not traces:
        raise InputError(
            f"{setup.named('transmitter')} shows no short pulse with a rest after it; give a record of a single pulse, "
            "or name the right column with --column transmitter=HEADER"
        )
    if odd := [trace.frequency for trace in traces if not _FREQUENCIES[0] < trace.frequency < _FREQUENCIES[1]]:
        raise InputError(
            f"{setup.named('time')} makes the drive's frequency {odd[0]:.3g} Hz, and bender elements work at about "
            "1 to 100 kHz; check the unit of that column, or --rate"
        )
    settings, shape = setup.bender, setup.geometry
    traces = [upside_down(trace) for trace in traces] if settings.reversed else traces
    path = Path(settings.distance, settings.delay, *((shape.density, 2 * shape.outer_radius) if shape else ()))
    if shape and not shape.height / 3 < path.distance <= shape.height:
        raise InputError(
            f"--distance: is {1e3 * path.distance:g} mm, but from tip to tip in this specimen it should be "
            f"{1e3 * shape.height / 3:.0f} to {1e3 * shape.height:g} mm; correct it"
        )
    found = reduce_bender(traces, settings.wave, path, settings.arrival)
    values = dict.fromkeys(("g_mpa", "strain", "damping"), math.nan) | found.values
    notes = [] if shape else ["For G, give --specimen."]
    return [Measured("bender", values, found.flags, lambda: panels_of(traces, found), notes=notes)]


def _pieces(time: Array, transmitter: Array) -> list[slice]:
    """A trace ends where the time starts again, or where another pulse follows a rest."""
    ends, pieces = [0, *(np.flatnonzero(np.diff(time) < 0) + 1).tolist(), len(time)], []
    for first, last in itertools.pairwise(ends):
        drive = np.abs(transmitter[first:last] - np.median(transmitter[first:last]))
        if not len(driven := np.flatnonzero(drive > drive.max() / 3)):
            continue
        swing = int(np.argmax(np.diff(driven, append=len(drive) + 1) > 1)) + 1
        starts = driven[1:][np.diff(driven) > _REST * swing]
        cuts = [first, *(first + starts - _REST // 2 * swing).tolist(), last]
        pieces += [slice(start, end) for start, end in itertools.pairwise(cuts)]
    return pieces


def _trace(signals: Signals, piece: slice) -> CleanTrace | None:
    """On an even time base, with the drive's first swing upwards."""
    time = signals["time"][piece]
    if len(time) < 32 or not np.ptp(time):
        return None
    even = np.linspace(time[0], time[-1], len(time))
    # Times that are written to few digits repeat, and are taken as evenly spaced.
    rising = time if np.all(np.diff(time) > 0) else even
    sent, received = (np.interp(even, rising, signals[name][piece]) for name in ("transmitter", "receiver"))
    sent = sent - np.median(sent)
    sign = np.sign(sent[np.argmax(np.abs(sent) > np.abs(sent).max() / 3)])
    return cleaned(Trace(float(even[1] - even[0]), sign * sent, sign * received))


def panels_of(traces: list[CleanTrace], found: BenderResult) -> list[Panel]:
    """The traces one above another, from the lowest frequency, with a line at the arrival."""
    traces, times, heights = sorted(traces, key=lambda trace: trace.frequency), [], []
    end = 2.5 * found.arrival.time if found.arrival.time > 0 else math.inf
    for place, trace in enumerate(traces, 1):
        shown = trace.time < end
        times += [1e6 * trace.time[shown], [math.nan]]
        heights += [place + 0.45 * np.clip(trace.signal[shown] / (trace.swing or 1), -1.1, 1.1), [math.nan]]
    names = ", ".join(f"{trace.frequency / 1e3:.2g}" for trace in traces)
    line = np.full(2, 1e6 * found.time), np.array([0.5, len(traces) + 0.5])
    raw = np.concatenate([[], *times]), np.concatenate([[], *heights])
    return [Panel(ARRIVAL_AXIS, f"At {names} kHz", raw, line, pick=1e6 * found.time)]
