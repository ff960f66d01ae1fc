"""What the bench needs of anything that records."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..analysis.record import Array, Record
from ..runs.records import Spool
from .bench import Bench
from .excitation import Capture, Excitation, Samples
from .interlock import Interlock, Signals


@dataclass
class Recorder(ABC):
    """Makes the record of one burst. The bench calls `prepare`, `start`, `follow` and `finish`, in that order."""

    bench: Bench
    channels: Mapping[str, int]  # of the signals that it is to record
    excitation: Excitation
    capture: Capture
    number: int  # of its record
    interlock: Interlock | None

    streams = False  # it has what it recorded so far, however the burst ends
    lead = 0.0  # s from the trigger to the burst, if the trigger starts the record too

    @classmethod
    @abstractmethod
    def listen(cls, bench: Bench, channels: Mapping[str, int], seconds: float, points: int, rate: float) -> Samples:
        """With the drives off. One that streams goes by `rate`, and any other by `points`."""

    @abstractmethod
    def prepare(self) -> None:
        """The generator's output is still off."""

    @abstractmethod
    def start(self, latency: float) -> None:
        """The output is on, and the trigger comes next. The generator may take `latency` seconds over it."""

    @abstractmethod
    def follow(self, triggered: float) -> bool:
        """Stay until the record is long enough, or until the burst must be cut. Returns whether it must."""

    @abstractmethod
    def finish(self, cycles: float) -> Record:
        """The output is off again. Store the record, of a burst that ran for `cycles`."""

    def close(self) -> None:  # noqa: B027
        """However the burst has ended."""

    def _record_of(self, signals: Signals, interval: float, triggered: float) -> Record:
        """`triggered` is when the waveform begins, counted from the first sample."""
        excitation = self.excitation
        return Record(
            **excitation.settings(),
            interval=interval,
            start=triggered + excitation.lead_in / excitation.frequency,
            signals=signals,
            simulated=self.bench.rig.simulated,
            measured_cycles=excitation.measured_cycles,
            rise=excitation.rise,
        )


class RowRecorder(Recorder):
    """Its samples arrive in rows while the burst plays. They are kept in memory, and on the disk if it has a spool."""

    _names: list[str]  # of the columns
    _rows: NDArray[np.float32]
    _filled = 0
    _spool: Spool | None = None

    def finish(self, cycles: float) -> Record:
        self.close()
        record = replace(self._record(), clipped=self._clipped())
        if 0 < cycles < self.excitation.cycles:
            record = replace(record, cut=record.start + cycles / self.excitation.frequency)
        self.bench.logbook.records.save(self.number, record)
        return record

    def close(self) -> None:
        if self._spool:
            self._spool.close()

    @abstractmethod
    def _record(self) -> Record:
        """Of the rows so far."""

    @abstractmethod
    def _clipped(self) -> tuple[str, ...]: ...

    def _signals(self) -> Signals:
        return dict(zip(self._names, self._rows[: self._filled].T, strict=True))

    def _keep(self, rows: Array) -> int:
        """Returns how many there was room for."""
        batch = self._rows[self._filled : self._filled + len(rows)]
        batch[:] = rows[: len(batch)]
        self._filled += len(batch)
        if self._spool:
            self._spool.add(batch)
        return len(batch)


def beginning_of(record: Record, count: int) -> Record:
    """Its first `count` samples."""
    return replace(record, signals={name: values[:count] for name, values in record.signals.items()})
