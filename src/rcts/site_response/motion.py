"""A record of acceleration at the ground's surface, from a network's own file or from a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.constants import g as GRAVITY

from ..curves.options import quantity
from ..errors import InputError
from ..imports.chooser import Chooser
from ..imports.reading import read_table
from ..inputs.columns import Columns, NoTable, RaggedRow
from ..inputs.text import read_text
from ..inputs.units import Quantity
from .accelerograms import MOST_SAMPLES, SurfaceMotion, reader_of

LARGEST_FILE = 10_000_000  # bytes
_STRONGEST = 5  # g; well beyond any record, so more is a slip of the unit
_RATE = Quantity("Hz", "100 Hz", 10, 1e4)
_UNKNOWN = "is in an unknown format; give AT2, K-NET or SMC, or a table with one sample to a row as CSV, text or xlsx"


def read_motion(
    path: Path, columns: Mapping[str, str] | None = None, rate: str | None = None, sheet: str | None = None
) -> SurfaceMotion:
    lines = read_text(path, LARGEST_FILE)[0].rstrip("\x1a").split("\n")
    if (reader := reader_of(path, lines)) is None:
        motion = _table(path, columns or {}, rate, sheet)
    elif columns or rate is not None or sheet is not None:
        raise InputError(f"{path}: states its own unit and time step; leave out --column, --rate and --sheet")
    else:
        motion = reader(path, lines)
    if not 16 <= len(motion.acceleration) <= MOST_SAMPLES:
        raise InputError(f"{path}: has {len(motion.acceleration)} samples; give 16 to {MOST_SAMPLES}")
    if not 1e-4 <= motion.interval <= 0.1:
        raise InputError(f"{path}: has a time step of {motion.interval:g} s; give 0.0001 to 0.1 s, and check its unit")
    if not 0 < (peak := np.abs(motion.acceleration).max()) <= _STRONGEST:
        raise InputError(
            f"{path}: peaks at {peak:.3g} g; a record lies between 0 and {_STRONGEST} g, so check its unit"
        )
    return motion


def _table(path: Path, given: Mapping[str, str], rate: str | None, sheet: str | None) -> SurfaceMotion:
    hertz = None if rate is None else quantity("--rate", _RATE, rate)
    chooser = Chooser(_read(path, sheet), given, ["time", "acceleration"])
    chooser.find_clock("acceleration", needed=hertz is None)
    if not chooser.has("acceleration") or not (hertz or chooser.has("time")):
        raise InputError(
            f'{path}: needs the columns "time [s]" and "acceleration [g]", and has {chooser.listing}. Name them like '
            "--column time=1:UNIT --column acceleration=2:UNIT, where a header's own unit need not be given. With no "
            'time column, give --rate, like "100 Hz"'
        )
    interval = chooser.take_timed(("acceleration",), hertz)
    if (time := chooser.signals.get("time")) is not None:
        usual = float(np.median(np.diff(time)))
        if len(uneven := np.flatnonzero(~(np.abs(np.diff(time) - usual) < 0.2 * usual))):
            line = chooser.table.lines[uneven[0] + 1]
            raise InputError(f"{path}: line {line}: time must rise in even steps; resample it")
    return SurfaceMotion(interval, chooser.signals["acceleration"] / GRAVITY, tuple(chooser.notes))


def _read(path: Path, sheet: str | None) -> Columns:
    try:
        table = read_table(path, sheet, LARGEST_FILE)
    except NoTable:
        raise InputError(f"{path}: {_UNKNOWN}") from None
    except RaggedRow as error:
        # Under a header that names a time, it is a table with a bad line.
        if error.timed:
            raise
        raise InputError(f"{path}: {_UNKNOWN}. If it is such a table, {error.problem}") from None
    if _is_wrapped(table):
        raise InputError(f"{path}: {_UNKNOWN}. Its samples seem to run along the lines")
    # Some programs put the count and the time step above the rows.
    counted = table.values.shape[1] == 2 and table.values[0, 0] == len(table.values) - 1 > table.values[-1, 0]
    above = int(counted)
    if table.values.shape[1] == 1:
        above = next((n for n in (1, 2) if len(table.values) - n in table.values[:n] and len(table.values) > 16), 0)
    return table.only(slice(above, None))


def _is_wrapped(table: Columns) -> bool:
    """Then a sample is more like the next along its line than like the one under it. No two channels are."""
    values = table.values[np.isfinite(table.values).all(axis=1)]
    if values.shape[1] < 4 or len(values) < 3:
        return False
    along, down = (np.abs(np.diff(values, axis=axis)).mean() for axis in (1, 0))
    around = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    return bool(max(along, around) < 0.8 * down)
