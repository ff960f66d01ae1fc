"""Which column of a file holds which signal, and in what unit."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..analysis.record import Array
from ..errors import InputError
from ..inputs.columns import OVER_RANGE, Columns, plain
from ..inputs.headers import scale_of, split_header, stem, with_unit_symbols
from ..inputs.layout import normalised
from ..inputs.section import suggest
from .reduction.common import MOTIONS

LEFT_OUT = "none"
_LEAST_IN_RANGE = 0.2  # of the rows, in one stretch; with less, the file is refused as over range


@dataclass(frozen=True)
class ColumnKind:
    si: str
    example: str
    aliases: tuple[str, ...] = ()
    most: float = 1e12


ANGULAR = ("angular frequency", "circular frequency", "omega", "ω")
_RATIOS = (
    "g/gmax", "g/g0", "g/go", "g/g max", "g / gmax", "g / g0", "gsec/gmax", "modulus reduction", "modulus ratio",
    "mod reduc", "normalized shear modulus", "normalised shear modulus",
)  # fmt: skip
SIGNALS = {
    "time": ColumnKind("s", "s", ("t", "elapsed time")),
    "cycle": ColumnKind("", "-", ("cycles", "cycle number", "peak number", "n")),
    "frequency": ColumnKind("Hz", "Hz", ("f", "freq", "resonant frequency", *ANGULAR), 1e5),
    "torque": ColumnKind("N*m", "N*m"),
    "rotation": ColumnKind("rad", "deg", ("twist", "angle")),
    "stress": ColumnKind("Pa", "kPa", ("shear stress", "tau", "τ")),
    "strain": ColumnKind("", "%", ("shear strain", "gamma", "γ"), 2),
    "axial_stress": ColumnKind("Pa", "kPa", ("deviator stress", "deviatoric stress", "deviator", "q")),
    "axial_strain": ColumnKind("", "%", most=1),
    "axial_load": ColumnKind("N", "kN", ("axial force",)),
    "axial_displacement": ColumnKind("m", "mm"),
    "pore_pressure": ColumnKind("Pa", "kPa", ("excess pore pressure", "pore water pressure")),
    "displacement": ColumnKind("m", "mm"),
    "velocity": ColumnKind("m/s", "mm/s"),
    "acceleration": ColumnKind("m/s2", "m/s2", ("accel", "acc")),
    "amplitude": ColumnKind("", "V", ("peak", "peaks", "signal", "voltage", "response", "envelope")),
    "phase": ColumnKind("rad", "deg", ("lag", "phase lag")),
    "g": ColumnKind("Pa", "MPa", ("shear modulus", "modulus")),
    "g_ratio": ColumnKind("", "-", _RATIOS, 2),
    "damping": ColumnKind("", "%", ("damping ratio", "h", "d"), 0.7),
    "transmitter": ColumnKind("V", "V", ("transmitted", "source", "input", "sent", "drive", "excitation", "tx")),
    "receiver": ColumnKind("V", "V", ("received", "output", "rx")),
    "pressure": ColumnKind("Pa", "kPa", ("effective stress", "confining pressure"), 1e8),
}


class Chooser:
    """Gathers the signals that one kind of import needs. `given` maps a name to HEADER, HEADER:UNIT or "none"."""

    def __init__(self, table: Columns, given: Mapping[str, str], names: list[str]) -> None:
        self.table, self._names = table, names
        self.signals: dict[str, Array] = {}
        self.headers: dict[str, str] = {}
        self.notes = list(table.notes)
        self.unitless: list[str] = []
        self._given: dict[str, tuple[int, str | None]] = {}
        self._taken: dict[int, str] = {}
        self._left_out: set[str] = set()
        self._inferred: dict[str, int] = {}
        spellings = {alias.replace(" ", "_"): name for name in names for alias in (name, *SIGNALS[name].aliases)}
        for written, source in given.items():
            name = spellings.get(re.sub(r"[- ]", "_", written.strip().lower()))
            if name is None:
                raise InputError(f'--column: "{written}" is not a signal of this import; {suggest(written, names)}')
            if source.strip().lower() == LEFT_OUT and not table.matching(LEFT_OUT):
                self._left_out.add(name)
                continue
            index, unit = self._source(normalised(source).strip())
            if name == "g" and "g_ratio" in names and self._is_ratio(index, unit):
                name = "g_ratio"
            if name in self._given or self._taken.setdefault(index, name) != name:
                raise InputError(f"--column {written}={source}: its name or its column is given twice; keep one")
            self._given[name] = index, unit

    def has(self, name: str) -> bool:
        return self._locate(name) is not None

    def first(self, choices: list[tuple[str, ...]]) -> tuple[str, ...]:
        """The first set of signals that the file has all of; one that was named with --column comes before."""
        for choice in sorted(choices, key=lambda names: -len(self._given.keys() & names)):
            if all(map(self.has, choice)):
                return choice
        nearest = max(choices, key=lambda names: sum(map(self.has, names)))
        name = next(name for name in nearest if not self.has(name))
        wanted = "; or ".join(" and ".join(names) for names in choices)
        raise InputError(
            f'{self.table.path}: has no column "{name}". It needs {wanted}. Its columns are {self.listing}. '
            f"Name one like --column {name}=HEADER, or {name}=HEADER:UNIT if its header states no unit"
        )

    def infer(self, name: str, index: int) -> None:
        """Take a column that nothing else claims for a signal that no header names."""
        if name not in self._left_out and not self.has(name) and self._is_free(index):
            self._inferred[name] = index
            self.notes.append(f'"{self.table.headers[index]}" is taken as the {name}.')

    def find_clock(self, *names: str, needed: bool) -> None:
        """These signals' own time column, if the file has several; or else the one that rises in seconds."""
        table = self.table
        if "time" in self._left_out:
            return
        own = {table.clocks.get(index) for index in self._indices(names)}
        if len(own) > 1:
            raise InputError(
                f"{table.path}: {' and '.join(names)} were sampled at different times, as the file's start times or "
                "time steps show, and that would falsify the damping; resample them to one clock. If they were in "
                "fact sampled together, give --column time=none with --rate"
            )
        if (clock := next(iter(own), None)) is not None:
            self._inferred["time"] = clock
        elif not self.has("time"):
            timed = [index for index in range(len(table.headers)) if self._keeps_time(index)]
            # A test's time and its stage's differ only by where they start.
            if timed and all(self._same_clock(timed[0], index) for index in timed[1:]):
                self.infer("time", timed[0])
            elif timed and needed:
                listing = " and ".join(f'"{table.headers[index]}"' for index in timed)
                raise InputError(
                    f"{table.path}: {listing} may each be the time; name one, like --column time={timed[0] + 1}"
                )

    def keep_filled(self, *names: str) -> None:
        """Leave out the rows before one of these columns starts, and after one ends. Call it before any is taken."""
        for index in self._indices(names):
            table = self.table
            filled = np.flatnonzero(~np.isnan(table.values[:, index]))
            if not len(filled):
                raise InputError(
                    f'{table.path}: column "{table.headers[index]}" is empty in the rows that the others fill; name '
                    f"another with --column, or leave it out with --column NAME={LEFT_OUT}"
                )
            self.table = table.only(slice(filled[0], filled[-1] + 1))
            if dropped := len(table.values) - len(self.table.values):
                self.notes.append(
                    f'"{table.headers[index]}" runs from line {self.table.lines[0]} to line {self.table.lines[-1]}. '
                    f"Rows left out beyond it: {dropped}."
                )

    def drop_zeros(self, name: str) -> None:
        """Leave out the rows where this column is 0, unless it is in decibels. Call it before any is taken."""
        for index in self._indices([name]):
            zero = self.table.values[:, index] == 0
            given = self._given.get(name, (index, None))[1]
            if zero.any() and not zero.all() and not _in_decibels(given or self.table.unit(index)):
                self.table = self.table.only(~zero)
                self.notes.append(f'Rows left out, where "{self.table.headers[index]}" is 0: {zero.sum()}.')

    def keep_in_range(self, name: str) -> None:
        """Keep the longest stretch of rows in which this column is not over range. Call it before any is taken."""
        for index in self._indices([name]):
            table = self.table
            over = np.flatnonzero(table.values[:, index] == OVER_RANGE)
            ends = np.concatenate([[-1], over, [len(table.values)]])
            longest = int(np.diff(ends).argmax())
            if len(over) and ends[longest + 1] - ends[longest] > _LEAST_IN_RANGE * len(table.values):
                self.table = table.only(slice(ends[longest] + 1, ends[longest + 1]))
                self.notes.append(
                    f'"{table.headers[index]}" is over range in {len(over)} rows. Only lines {self.table.lines[0]} to '
                    f"{self.table.lines[-1]} are used."
                )

    def take(self, name: str, *, positive: bool = False, gaps: bool = False) -> None:
        place = self._locate(name)
        assert place is not None
        (index, unit), table = place, self.table
        header, stated = table.headers[index], table.unit(index)
        bare = unit is None and stated is None
        if bare and name in ("strain", "axial_strain", "damping") and name not in self._given:
            unit = "-"
            self.unitless.append(name)
            self.notes.append(f'"{header}" carries no %, so it is read as a plain ratio.')
        elif bare and name == "g_ratio":
            unit = "-"
        elif unit is None and stated in ("1/s", "s-1", "s^-1") and plain(stem(header)) in ANGULAR:
            unit = "rad/s"
            self.notes.append(f'"{header}" is read in rad/s.')
        elif unit is not None and stated is not None and not _alike(unit, stated):
            self.notes.append(
                f'"{header}" says {stated}, but is read in {unit}, as --column says. Check which is right.'
            )
        unit = stated if unit is None else unit
        decibels = "amplitude" in self._names and name in MOTIONS and _in_decibels(unit)
        if decibels:
            name = "amplitude"
            self.notes.append(f'"{header}" is read as 20·log10 of an amplitude in the sensor\'s own units.')
        elif name == "amplitude":
            # Its unit says what it is. In a sensor's own units it still gives frequency and damping.
            kinds = (n for n in MOTIONS if n != name and unit not in (None, "", "-", "1"))
            name = next((n for n in kinds if scale_of(unit, SIGNALS[n].si) is not None), name)
        elif name in MOTIONS and name != "strain" and self._in_volts(unit):
            name = "amplitude"
        signal = SIGNALS[name]
        unit = "-" if name in ("amplitude", "cycle") else unit
        unit = "V" if name in ("transmitter", "receiver") else unit  # only their shapes matter
        example = "rad/s" if plain(stem(header)) in ANGULAR else signal.example
        values = table.quantity(index, signal.si, example, unit, gaps=gaps, flag=name)
        if decibels:
            values = 10 ** (np.minimum(values, 1000) / 20)
        if len(bad := np.flatnonzero((np.abs(values) > signal.most) | (positive & (values <= 0)))):
            problem = "should be above zero" if positive and values[bad[0]] <= 0 else "is impossibly large"
            mend = (
                "check the column's unit" if stated or name == "g_ratio" else f"state its unit, like [{signal.example}]"
            )
            raise InputError(
                f'{table.path}: line {table.lines[bad[0]]}: "{header}" {problem}; correct the row, or {mend}'
            )
        self.signals[name], self.headers[name] = values, header
        self._taken[index] = name

    def take_any(self, *names: str, positive: bool = False, gaps: bool = False) -> None:
        for name in filter(self.has, names):
            self.take(name, positive=positive, gaps=gaps)

    def take_if_sound(self, name: str) -> None:
        """For a column that the results do not depend on: a bad one is left out, unless it was asked for."""
        try:
            self.take_any(name, positive=name == "frequency", gaps=name != "time")
        except InputError as error:
            if name in self._given:
                raise
            self.notes.append(f"Left out: {error}.")

    def take_timed(self, names: tuple[str, ...], rate: float | None) -> float:
        """Take signals that were sampled together, and their time. Returns the interval, or 0 if it is not known."""
        self.find_clock(*names, needed=rate is None)
        self.keep_filled(*names, *(["time"] if rate is None else []))
        self.take_any(*names)
        return self._take_time(rate)

    def _take_time(self, rate: float | None) -> float:
        if rate is None:
            self.take_any("time")
        else:
            self.take_if_sound("time")
        if (time := self.signals.get("time")) is None:
            return 1 / rate if rate else 0.0
        back = np.flatnonzero(np.diff(time) < 0)
        interval = float(time[-1] - time[0]) / max(len(time) - 1, 1)
        if rate is None and (len(back) or not interval):
            line = self.table.lines[back[0] + 1 if len(back) else -1]
            raise InputError(f"{self.table.path}: line {line}: time does not rise; sort the rows, or give --rate")
        if rate is None:
            return interval
        if interval and not len(back) and not math.isclose(interval * rate, 1, rel_tol=0.02):
            raise InputError(f"{self.table.path}: its time column gives {1 / interval:.4g} Hz; leave out --rate")
        del self.signals["time"], self.headers["time"]
        return 1 / rate

    def note_unused(self) -> None:
        table, used = self.table, set(self.headers.values())
        numeric = np.flatnonzero(np.isfinite(table.values).any(axis=0)).tolist()
        if unused := [f'"{table.headers[n][:40]}"' for n in numeric if table.headers[n] not in used]:
            self.notes.append(f"Not used: {', '.join(unused[:30])}. To use a column, name it with --column.")

    def refuse_unused(self) -> None:
        used = set(self.headers.values())
        for name, (index, _) in self._given.items():
            if self.table.headers[index] not in used:
                raise InputError(f"--column {name}: is not used together with {', '.join(self.signals)}; leave it out")

    def _indices(self, names: Iterable[str]) -> list[int]:
        return [place[0] for place in map(self._locate, names) if place]

    def _keeps_time(self, index: int) -> bool:
        """It rises, and is in a unit of time."""
        values = self.table.values[:, index]
        values = values[np.isfinite(values)]
        rises = len(values) > 1 and np.all(values[1:] >= values[:-1]) and np.ptp(values) > 0
        return bool(
            rises and "period" not in self.table.headers[index].lower() and scale_of(self.table.unit(index), "s")
        )

    def _same_clock(self, first: int, second: int) -> bool:
        one, other = (self.table.values[:, n] * (scale_of(self.table.unit(n), "s") or 1) for n in (first, second))
        both = np.isfinite(one) & np.isfinite(other)
        return bool(both.any() and np.ptp((one - other)[both]) <= np.ptp(one[both]) / both.sum())

    def _is_free(self, index: int) -> bool:
        """Neither taken, nor headed with any signal's name."""
        name = plain(stem(self.table.headers[index]))
        named = any(name == plain(alias) for own, kind in SIGNALS.items() for alias in (own, *kind.aliases))
        return not named and index not in self._taken and index not in self._inferred.values()

    def _is_ratio(self, index: int, unit: str | None) -> bool:
        """Whether a column that was named as G holds G/G0."""
        unit = unit or self.table.unit(index)
        name = plain(stem(self.table.headers[index]))
        return scale_of(unit, "") is not None or name in ("g ratio", *SIGNALS["g_ratio"].aliases)

    def _in_volts(self, unit: str | None) -> bool:
        return "amplitude" in self._names and scale_of(unit, "V") is not None

    @property
    def listing(self) -> str:
        return ", ".join(f'"{header[:40]}"' for header in self.table.headers[:30])

    def _source(self, source: str) -> tuple[int, str | None]:
        header, colon, unit = source.rpartition(":")
        for name, stated in [(source, None), *([(header.strip(), unit.strip())] if colon else [])]:
            found = self.table.matching(name) or self._in_other_rows(name)
            index = self._one(found, name) if found else None
            if index is None and name.isdecimal() and 0 < int(name) <= len(self.table.headers):
                index = int(name) - 1
            if index is not None and name.isdecimal() and index != int(name) - 1:
                self.notes.append(f'--column: {name} is taken as the header "{name}", which is column {index + 1}.')
            if index is not None:
                return index, stated
        raise InputError(f'{self.table.path}: has no column "{header or source}"; choose from {self.listing}')

    def _one(self, found: list[int], name: str) -> int:
        if len(found) > 1:
            raise InputError(
                f'{self.table.path}: has more than one column "{name}", numbered '
                f"{', '.join(str(n + 1) for n in found[:30])}; choose one like --column NAME={found[0] + 1}"
            )
        return found[0]

    def _in_other_rows(self, name: str) -> list[int]:
        if name.isdecimal():
            return []
        rows = self.table.other_headers
        return sorted({n for row in rows for n, cell in enumerate(row) if plain(stem(cell)) == plain(name)})

    def _may_be(self, name: str, alias: str, index: int) -> bool:
        """One letter may mean anything, such as F for force or D for diameter, so its unit must confirm it."""
        unit = self.table.unit(index)
        doubtful = len(alias) == 1 and alias != name and unit is not None and scale_of(unit, SIGNALS[name].si) is None
        return self._taken.get(index, name) == name and not doubtful

    def _locate(self, name: str) -> tuple[int, str | None] | None:
        if name in self._given:
            return self._given[name]
        if name in self._left_out:
            return None
        if name in self._inferred:
            return self._inferred[name], None
        aliases = (name, *SIGNALS[name].aliases)
        # A name may have its symbol after it: "Damping ratio D".
        with_symbols = [f"{a}{gap}{b}" for a in aliases for b in aliases if len(a) > len(b) for gap in (" ", ", ")]
        for alias in (*aliases, *with_symbols):
            if found := [index for index in self.table.matching(alias) if self._may_be(name, alias, index)]:
                return self._one(found, alias), None
        # A unit may also follow the name without brackets: g_mpa, "Strain %", "time / s".
        pattern = "|".join(re.sub("[ _]", "[ _]?", alias) for alias in aliases)
        for index, header in enumerate(self.table.headers):
            match = re.fullmatch(rf"(?:{pattern})(?:[ _/,]+(?:in )?|(?=%)|$)(\D.*|)", header, re.IGNORECASE)
            if match and index not in self._taken and split_header(header)[1] is None:
                unit = with_unit_symbols(match[1])
                if not unit or scale_of(unit, SIGNALS[name].si) is not None:
                    return index, unit or None
        for alias in (name, *(alias for alias in SIGNALS[name].aliases if len(alias) > 1)):
            if found := [n for n in self._in_other_rows(alias) if self._is_free(n) or self._taken.get(n) == name]:
                return self._one(found, alias), None
        return None


def _alike(first: str, second: str) -> bool:
    """Whether they spell one unit, as V and Volt do."""
    if first == second:
        return True
    scales = ((scale_of(first, si), scale_of(second, si)) for si in {"V", *(kind.si for kind in SIGNALS.values())})
    return any(one and other and math.isclose(one, other) for one, other in scales)


def _in_decibels(unit: str | None) -> bool:
    return (unit or "").strip().lower().startswith("db")
