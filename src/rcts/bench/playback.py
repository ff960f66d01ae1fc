"""Playing an excitation and recording it. Every burst of a test, manual mode, a check or a calibration comes here."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rcts_drivers.errors import InstrumentError
from rcts_drivers.roles import Burst

from ..analysis.codes import Code, Flag
from ..analysis.record import Record
from ..errors import RunFailed
from . import drives, loading, switching
from .bench import Bench
from .errors import Interrupted
from .excitation import Capture, Excitation
from .interlock import Baseline, Interlock, Watcher
from .recorder import Recorder
from .recording import recorders_for
from .sources import source_of

_SLACK = 0.05  # of the volts, since the gain may have been measured afresh after the burst was planned
_LEAST_CYCLES = 0.01  # that a burst counts for once it has been triggered


@contextlib.contextmanager
def play(bench: Bench, excitation: Excitation, *, measuring: bool = False) -> Iterator["Playback"]:
    """Set the rig up. Inside the block, call `record`, then `note` the results. The burst is always journalled.

    `measuring` says that the burst is aimed at a step's target, and is not a search or a probe.
    """
    bench.checkpoint()
    loading.hold(bench)
    switching.restore(bench)
    playback = Playback(bench, excitation, measuring)
    try:
        yield playback
    except BaseException as error:
        if not playback.begun:
            bench.check_stop()  # a card that a stop has cut refuses what was under way
            raise
        playback.notes, playback.failure = {"reason": str(error)}, error
    whole = playback.failure is None and playback.whole
    bench.emit(
        "burst_finished" if whole else "burst_interrupted",
        record=playback.number,
        drive=excitation.drive,
        cycles=playback.cycles_applied,
        **{"usable": False} | playback.notes,
    )
    # An instrument error in mid-burst spoils only that burst. If it persists, the next burst finds it.
    if isinstance(playback.failure, InstrumentError):
        raise Interrupted(str(playback.failure))
    if playback.failure:
        raise playback.failure


class Playback:
    """One excitation, from setting it up to its entry in the journal."""

    def __init__(self, bench: Bench, wanted: Excitation, measuring: bool) -> None:
        self._bench, self._measuring = bench, measuring
        self.excitation = _set_up(bench, wanted)  # as the rig will really give it
        self.number = bench.history.records + 1
        self.begun = False  # the journal has its start
        self.whole = True  # it was not cut
        self.failure: BaseException | None = None  # what broke a stream off; it is raised when the block ends
        self.notes: dict[str, Any] = {}
        self._interlock: Interlock | None = None
        self._triggered: float | None = None
        self._switched_off: float | None = None
        self._source_failures = bench.instruments.source.failures

    def record(self, capture: Capture, watcher: Watcher | None = None) -> dict[str, Record]:
        """Fire the burst, and return each signal's stored record. A watcher needs torque and rotation."""
        bench, excitation = self._bench, self.excitation
        self._interlock = Interlock(bench, excitation, watcher) if watcher else None
        recorders = [
            kind(bench, channels, excitation, capture, self.number + index, self._interlock)
            for index, (kind, channels) in enumerate(recorders_for(bench.rig, capture.peaks).items())
        ]
        with contextlib.ExitStack() as stack:
            for recorder in recorders:
                stack.callback(recorder.close)
                recorder.prepare()
            try:
                self._fire(recorders, capture.settling)
            except BaseException as error:
                if not (self.begun and all(recorder.streams for recorder in recorders)):
                    raise
                self.failure = error
            records: dict[str, Record] = {}
            for recorder in recorders:
                records |= dict.fromkeys(recorder.channels, recorder.finish(self.cycles_applied))
            return records

    def note(self, **results: Any) -> None:
        """For the burst's entry in the journal. `usable=True` says that its record can be reduced."""
        self.notes |= results

    @property
    def baseline(self) -> Baseline:
        """Of a burst that was watched."""
        assert self._interlock is not None
        return self._interlock.baseline

    @property
    def cycles_applied(self) -> float:
        """At most. A trigger whose reply was lost may still have fired."""
        excitation = self.excitation
        if self._triggered is None:
            return 0.0
        if self._switched_off is None:
            return excitation.cycles
        if self._switched_off < self._triggered:
            return 0.0
        turns = (self._switched_off - self._triggered) * excitation.frequency - excitation.lead_in
        return min(max(round(turns, 2), _LEAST_CYCLES), excitation.cycles)

    @property
    def source_failed(self) -> bool:
        return self._bench.instruments.source.failures != self._source_failures

    def _fire(self, recorders: list[Recorder], settling: float) -> None:
        """The output is on only in here, and the intent is on the disk before it."""
        bench, source, drive = self._bench, source_of(self._bench), self.excitation.drive
        several = {"last_record": recorders[-1].number} if len(recorders) > 1 else {}
        purpose = {"measuring": self._measuring, "harmless": self.excitation.harmless}
        bench.emit("burst_started", record=self.number, **purpose, **self.excitation.settings(), **several)
        self.begun = True
        try:
            latency = source.enable(bench.rig.drive(drive).channel, coils=drive == "resonant" or bench.rig.one_drive)
            source.wait(settling)
            for recorder in recorders:
                recorder.start(latency)
            bench.check_stop()
            self._triggered = triggered = bench.time + recorders[0].lead
            source.trigger()
            self.whole = not any(recorder.follow(triggered) for recorder in reversed(recorders))
        finally:
            if bench.instruments.cut() is None:
                self._switched_off = bench.time


def _range_for(bench: Bench, wanted: Excitation, swing: float) -> str:
    """By its peak; or by its swing, if that is too small for some range."""
    coarsest = max(drives.least_on(bench, wanted.mode, name) for name in drives.gains(bench, wanted.mode))
    small = swing * wanted.amplitude < coarsest
    return drives.select_range(bench, wanted.mode, wanted.amplitude * (swing if small else 1))


def _set_up(bench: Bench, wanted: Excitation) -> Excitation:
    """Choose the range, and tell the source. What the rig cannot give is refused."""
    shape = wanted.shape
    if wanted.rise and not bench.rig.on_card:  # a card samples the wave itself
        count = wanted.cycles * drives.POINTS_A_CYCLE
        shape = tuple(wanted.wave(np.arange(count) * wanted.duration / count).tolist())
    # A generator's least amplitude is a least swing, and a lopsided shape swings by less than a sine.
    swing = 1.0 if shape is None else (max(shape) - min(shape)) / 2
    range_name = wanted.range or _range_for(bench, wanted, swing)
    drives.set_range(bench, wanted.mode, range_name)
    if bench.rig.flexure:
        mode = "flexure" if wanted.flexure else "torsion"
        switching.put(bench, "coil_mode", mode, f"Switch the coils for {mode}.")
    (least, most), gain = drives.volts_span(bench), drives.gains(bench, wanted.mode)[range_name]
    volts, least = wanted.amplitude / gain, least / swing
    if not (1 - _SLACK) * least <= volts <= (1 + _SLACK) * most:
        name = drives.name_of(bench.rig, wanted.drive)
        raise RunFailed(Flag(Code.NO_RANGE, drive=name))
    passes = wanted.cycles if shape is None else 1
    order = Burst(
        bench.rig.drive(wanted.drive).channel,
        wanted.frequency * passes / wanted.periods,
        min(max(volts, least), most),
        passes,
        shape,
        bench.torsion_offset if wanted.mode == "torsion" else 0.0,
    )
    given = source_of(bench).prepare(order)
    return replace(
        wanted,
        frequency=given.frequency * (wanted.periods / passes),
        amplitude=given.amplitude * gain,
        range=range_name,
        volts=given.amplitude,
    )
