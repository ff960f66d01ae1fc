"""Finding the recorder that each signal is wired to, and recording noise with the drives off."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..analysis.record import Record
from ..inputs.rig import DriveName, Rig
from .bench import Bench
from .bridge import BridgeRecorder
from .card import CardRecorder
from .oscilloscope import OscilloscopeRecorder
from .recorder import Recorder

# By the name that a rig file gives each. One that streams comes last, so that it is read just before the trigger.
_RECORDERS: dict[str, type[Recorder]] = {
    "oscilloscope": OscilloscopeRecorder,
    "bridge": BridgeRecorder,
    "card": CardRecorder,
}


def recorders_for(rig: Rig, names: Iterable[str]) -> dict[type[Recorder], dict[str, int]]:
    """Each recorder that is needed, with the channels of its signals."""
    wired: dict[str, dict[str, int]] = {key: {} for key in _RECORDERS}
    for name in names:
        signal = rig.signal(name)
        wired[signal.recorder][name] = signal.channel
    return {_RECORDERS[key]: channels for key, channels in wired.items() if channels}


def listen(
    bench: Bench,
    names: Iterable[str],
    seconds: float,
    *,
    points: int = 30_000,
    rate: float = 200,
    drive: DriveName = "resonant",
    **purpose: Any,
) -> dict[str, Record]:
    """Each signal's record, journalled with its `purpose`. A stream goes by `rate`, and any other by `points`."""
    records: dict[str, Record] = {}
    for recorder, channels in recorders_for(bench.rig, names).items():
        samples = recorder.listen(bench, channels, seconds, points, rate)
        signals = {name: values.astype(np.float32) for name, values in samples.signals.items()}
        record = Record(
            drive=drive,
            frequency=0.0,
            voltage=0.0,
            cycles=0,
            range="",
            interval=samples.interval,
            start=samples.interval * len(signals[next(iter(channels))]),
            signals=signals,
            clipped=samples.clipped,
            simulated=bench.rig.simulated,
        )
        number = bench.history.records + 1
        bench.check_disk(sum(values.nbytes for values in signals.values()))
        # Its number is taken first, so that a crash cannot leave a file in the way of the next record.
        bench.emit("listening", record=number)
        bench.logbook.records.save(number, record)
        bench.emit("listened", record=number, drive=drive, **purpose)
        records |= dict.fromkeys(channels, record)
    return records
