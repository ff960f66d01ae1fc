"""What a report is made of."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...curves.sheets import Sheet
from ..plotting import INK, Entry, Plot, draw, file_of
from ..wording import Units

SHADE, ALERT = "#f1f4f7", "#b3261e"


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2
    new_page: bool = False


@dataclass(frozen=True)
class Paragraph:
    text: str
    colour: str = INK
    verbatim: bool = False  # it holds a person's own words


@dataclass(frozen=True)
class Figures:
    """Plots side by side, under a caption and over a legend."""

    plots: list[Plot]
    height: float  # points
    caption: str = ""
    doubts: str = ""
    legend: Sequence[Entry] = ()
    columns: int = 4  # of the legend

    @functools.cached_property
    def png(self) -> bytes:
        """Drawn once, for both the HTML and the PDF."""
        return file_of(draw([self.plots], self.height, self.legend, self.columns))

    @property
    def description(self) -> str:
        """For a reader who cannot see it."""
        plots = [f"{plot.title or 'Plot'}: {plot.y_label} against {plot.x_label}" for plot in self.plots]
        return "; ".join([*plots, *(name for name, _, _ in self.legend)])


@dataclass(frozen=True)
class Letterhead:
    laboratory: str
    address: str
    logo: bytes | None  # a PNG file


@dataclass(frozen=True)
class Photographs:
    pictures: list[tuple[str, bytes]]  # each a name and a JPEG file


@dataclass(frozen=True)
class Contents:
    entries: list[tuple[str, int]]  # each a title, and the index of its chapter


@dataclass(frozen=True)
class Particulars:
    """Names and their values, two in each row."""

    entries: list[tuple[str, str]]
    title: str = ""


@dataclass(frozen=True)
class Signatures:
    """Each role and the person's name, if it is known, with room for a signature and a date."""

    people: list[tuple[str, str]]


Block = Heading | Paragraph | Sheet | Figures | Letterhead | Particulars | Signatures | Photographs | Contents


@dataclass(frozen=True)
class Chapter:
    """It begins a page. Every page of it bears `label` and `warning`."""

    label: str
    warning: str
    blocks: Iterable[Block]


def in_notation(block: Block, units: Units) -> Block:
    """With the project's symbols. A table's cells and a plot's legend may hold users' text, and are left alone."""
    say = units.restate_symbols
    match block:
        case Heading(level=2) | Paragraph(verbatim=False):
            return replace(block, text=say(block.text))
        case Sheet():
            heads, notes = tuple(map(say, block.heads)), [*map(say, block.notes)]
            return replace(block, title=say(block.title), heads=heads, notes=notes)
        case Figures():
            plots = [
                replace(p, title=say(p.title), x_label=say(p.x_label), y_label=say(p.y_label)) for p in block.plots
            ]
            return replace(block, plots=plots, caption=say(block.caption))
    return block


def in_symbols(sheet: Sheet, units: Units) -> Sheet:
    """For a table whose cells are all rcts's own text."""
    return replace(sheet, rows=[tuple(map(units.restate_symbols, row)) for row in sheet.rows])
