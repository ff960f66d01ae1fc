"""The signals that each kind of import takes from a table."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..inputs.columns import Columns
from ..inputs.headers import scale_of
from .chooser import Chooser
from .formats.curve_tables import damping_beside
from .reduction.common import MOTIONS
from .reduction.loops import PAIRS

_PHYSICAL = [name for name in MOTIONS if name != "amplitude"]
NAMES = {
    "loops": ["time", *(name for pair in PAIRS for name in pair), "pore_pressure"],
    "decay": ["time", "cycle", "frequency", *MOTIONS],
    "sweep": ["frequency", *MOTIONS, "phase", "torque"],
    "points": ["g", "g_ratio", "damping", "frequency", *_PHYSICAL, "torque", "pressure"],
    "bender": ["time", "transmitter", "receiver"],
}


def choose(
    kind: str, table: Columns, given: Mapping[str, str], rate: float | None, g0: float | None = None
) -> tuple[Chooser, float]:
    """The signals, and the interval between rows, which is 0 for what is no time series.

    With `g0`, G/G0 is taken in preference to G.
    """
    chooser, interval = Chooser(damping_beside(table) if kind == "points" else table, given, NAMES[kind]), 0.0
    if kind == "loops":
        interval = _loops(chooser, rate)
    elif kind == "decay":
        interval = _decay(chooser, rate)
    elif kind == "bender":
        interval = _bender(chooser, rate)
    elif kind == "sweep":
        _sweep(chooser)
    else:
        _points(chooser, g0)
    chooser.refuse_unused()
    return chooser, interval


def _loops(chooser: Chooser, rate: float | None) -> float:
    if not (interval := chooser.take_timed(chooser.first(list(PAIRS)), rate)):
        raise InputError(
            f'{chooser.table.path}: has no time column; give --rate, like "100 Hz", or --column time=HEADER'
        )
    chooser.take_if_sound("pore_pressure")
    return interval


def _decay(chooser: Chooser, rate: float | None) -> float:
    _infer_amplitude(chooser)
    needed = chooser.first([(name,) for name in (*_PHYSICAL, "amplitude")])
    chooser.keep_in_range(*needed)
    interval = chooser.take_timed(needed, rate)
    # A waveform needs neither, so a column that only shares their names must not stop it.
    if interval:
        chooser.take_if_sound("cycle")
        chooser.take_if_sound("frequency")
    else:
        chooser.take_any("cycle")
        chooser.take_any("frequency", positive=True, gaps=True)
    return interval


def _bender(chooser: Chooser, rate: float | None) -> float:
    """Its time may start again for each trace."""
    needed = chooser.first([("transmitter", "receiver")])
    if rate:
        return chooser.take_timed(needed, rate)
    chooser.find_clock(*needed, needed=True)
    chooser.keep_filled(*chooser.first([("time", *needed)]))
    chooser.take_any("time", *needed)
    return 0.0


def _sweep(chooser: Chooser) -> None:
    _infer_amplitude(chooser)
    needed = chooser.first([("frequency", name) for name in (*_PHYSICAL, "amplitude")])
    # A spectrum's first line is its mean, and a logger goes on writing after the drive has stopped.
    for name in (*needed, "torque"):
        chooser.drop_zeros(name)
    chooser.keep_filled(*needed, "torque", "phase")
    chooser.take_any(*needed, "torque", positive=True)
    chooser.take_any("phase")


def _points(chooser: Chooser, g0: float | None) -> None:
    moduli = ("g_ratio", "g") if g0 else ("g", "g_ratio")
    needed = chooser.first([*(("strain", name) for name in moduli), *(("frequency", name) for name in _PHYSICAL)])
    chooser.keep_filled(*needed)
    chooser.take_any(*needed, positive=True)
    chooser.take_any("torque" if "frequency" in needed else "frequency", positive=True, gaps=True)
    chooser.take_any("damping", gaps=True)
    chooser.take_any("pressure")
    if "damping" not in chooser.signals:
        chooser.note_unused()


def _infer_amplitude(chooser: Chooser) -> None:
    """An oscilloscope's only channel can be nothing else."""
    table = chooser.table
    if any(map(chooser.has, MOTIONS)):
        return
    filled = np.flatnonzero(np.isfinite(table.values[:1000]).mean(axis=0) > 0.5).tolist()
    volts = [index for index in filled if scale_of(table.unit(index), "V")]
    if len(filled) <= 2 and len(volts) == 1:
        chooser.infer("amplitude", volts[0])
