"""What a report is made of."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...curves.sheets import Sheet
from ..plotting import INK, Entry, Plot, draw, file_of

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
class Logo:
    png: bytes
    aspect: float  # its width over its height


@dataclass(frozen=True)
class Letterhead:
    laboratory: str
    logo: Logo | None


@dataclass(frozen=True)
class Particulars:
    """Names and their values, side by side."""

    entries: list[tuple[str, str]]


@dataclass(frozen=True)
class Signatures:
    """Each role and the person's name, if it is known, with room for a signature and a date."""

    people: list[tuple[str, str]]


Block = Heading | Paragraph | Sheet | Figures | Letterhead | Particulars | Signatures


@dataclass(frozen=True)
class Chapter:
    """It begins a page. Every page of it bears `label` and `warning`."""

    label: str
    warning: str
    blocks: Iterable[Block]
