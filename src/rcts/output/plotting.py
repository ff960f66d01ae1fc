"""Plots in files, drawn by matplotlib. It is imported only when something is drawn, because that takes a second."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.record import Array
from .fonts import showable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 510.0  # points, of the text on an A4 page
INK, GREY, FAINT = "#1a1a1a", "#666666", "#dddddd"
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9")
CROSS = "x"  # marks a flagged point

_DPI = 170
_GAP = 5  # times the span of the other values; a smooth signal leaves no such gap
_MOST = 0.25  # of the values, that may be outliers
_LEFT, _RIGHT, _TOP, _BOTTOM, _LINE = 38, 10, 15, 27, 11  # points: a plot's margins, and a line of legend or title

Entry = tuple[str, str, str]  # of a legend: a name, a colour, and a marker or "" for a line


@dataclass(frozen=True)
class Dataset:
    """A line; or separate points, if it has a matplotlib marker. Unless it is `scaled`, it does not widen the axes."""

    x: Array
    y: Array
    colour: str
    marker: str = ""
    interval: Array | None = None
    width: float = 0.6
    dashed: bool = False
    scaled: bool = True


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    datasets: Sequence[Dataset]
    log: bool = True  # of x
    from_zero: bool = True  # of y
    decimal: bool = False  # label 1e2 as 100
    downwards: bool = False  # y, as for depth
    raw: bool = False  # outliers are left off the scale; otherwise only those that have a cross are


def draw(
    rows: Sequence[Sequence[Plot]], height: float, legend: Sequence[Entry] = (), columns: int = 4, title: str = ""
) -> "Figure":
    """Rows of plots as wide as a page, each `height` points high, over a legend with so many `columns`."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    heading = textwrap.wrap(title, 80)
    below = _LINE * math.ceil(len(legend) / columns) + 3
    total = below + height * len(rows) + 1.4 * _LINE * len(heading)
    figure = Figure(figsize=(WIDTH / 72, total / 72), dpi=_DPI)
    for level, plots in enumerate(reversed(rows)):
        for place, plot in enumerate(plots):
            width = WIDTH / len(plots)
            left, bottom = (place * width + _LEFT) / WIDTH, (below + level * height + _BOTTOM) / total
            size = (width - _LEFT - _RIGHT) / WIDTH, (height - _TOP - _BOTTOM) / total
            _fill(figure.add_axes((left, bottom, *size)), plot)
    if legend:
        keys = [Line2D([], [], color=c, marker=m, ms=4, mfc="none", mew=0.6, ls="" if m else "-") for _, c, m in legend]
        names = [name for name, _, _ in legend]
        figure.legend(keys, names, loc="lower center", ncols=columns, fontsize=6.5, frameon=False, borderaxespad=0)
    figure.text(0.5, 1 - 4 / total, "\n".join(heading), size=10, ha="center", va="top")
    return figure


def file_of(figure: "Figure", form: str = "png") -> bytes:
    """As "png", "svg" or "pdf"."""
    from matplotlib.text import Text

    for words in figure.findobj(Text):
        # A user's text may hold dollar signs, which are not mathematics, and any script.
        if words.get_text() and not words.get_text().startswith(r"$\mathdefault"):
            text, font = showable(words.get_text().encode(errors="replace").decode())
            words.set(text=text, parse_math=False)
            words.get_fontproperties().set_file(font)
    out = io.BytesIO()
    figure.savefig(out, format=form, dpi=_DPI)
    return out.getvalue()


def _fill(axes: "Axes", plot: Plot) -> None:
    for one in plot.datasets:
        x = np.where(one.x > 0, one.x, np.nan) if plot.log else one.x
        style = "" if one.marker else "--" if one.dashed else "-"
        size = 7 if one.marker in (CROSS, "+") else 4.5
        axes.plot(x, one.y, color=one.colour, marker=one.marker, ls=style, lw=one.width, ms=size, mfc="none", mew=0.6)
        if one.interval is not None:
            axes.vlines(x, one.y - one.interval, one.y + one.interval, color=one.colour, lw=0.6)
    x, y, has_outliers = _scaled_points(plot)
    axes.set_ylim(_limits(np.append(y, [0, 1.05 * y.max()]) if plot.from_zero else y))
    if plot.log:
        first = math.floor(math.log10(x.min()) + 0.05)  # a point just outside a decade does not add another
        last = max(math.ceil(math.log10(x.max()) - 0.05), first + 1)
        axes.set(xscale="log", xlim=(10 ** (first - 0.15), 10 ** (last + 0.15)))
        decades = range(first, last + 1)
        labels = [f"{10.0**n:.{max(-n, 0)}f}" if plot.decimal else f"1e{n}" for n in decades]
        axes.set_xticks([10.0**n for n in decades], labels)
        axes.minorticks_off()  # lines are drawn in a fifth of the time that ticks take
        minor = [times * 10.0**n for n in decades[:-1] for times in range(2, 10)]
        axes.vlines(minor, *axes.get_ylim(), color=FAINT, lw=0.2, zorder=0)
    else:
        axes.set_xlim(_limits(x))
        axes.locator_params(axis="x", nbins=5)
    if plot.downwards:
        axes.invert_yaxis()
    title = f"{plot.title} (some values are off the scale)".strip() if has_outliers else plot.title
    axes.set_title(title, size=7, color=GREY, y=1, pad=4)
    axes.set_xlabel(plot.x_label, size=7, labelpad=2)
    axes.set_ylabel(plot.y_label, size=7, labelpad=2)
    axes.yaxis.set_major_formatter("{x:.4g}")
    axes.tick_params(labelsize=6, length=0, pad=2)
    axes.grid(color=FAINT, lw=0.5)
    axes.spines[:].set(color=GREY, lw=0.5)


def _limits(values: Array) -> tuple[float, float]:
    least, most = float(values.min()), float(values.max())
    margin = 0.05 * (most - least or abs(most) + 1)
    return least - margin * (least != 0), most + margin


def _scaled_points(plot: Plot) -> tuple[Array, Array, bool]:
    """The points that the axes must hold, and whether any outliers are left off them."""
    x, y = np.hstack([np.zeros((2, 0)), *([one.x, one.y] for one in plot.datasets if one.scaled)])
    shown = np.isfinite(x) & np.isfinite(y) & ((x > 0) | (not plot.log))
    if not shown.any():
        return np.array([1e-6, 1e-2]), np.array([0.0, 1.0]), False
    x, y = x[shown], y[shown]
    # A point may be in several datasets, as a line, a marker and a cross, but counts once.
    least, most = usual_range(y if plot.raw else np.unique(y), from_zero=plot.from_zero)
    usual = (y >= least) & (y <= most)
    if plot.raw:
        least, most = usual_range(x)
        usual &= (x >= least) & (x <= most)
    elif not np.isin(y[~usual], [value for one in plot.datasets if one.marker == CROSS for value in one.y]).all():
        return x, y, False
    return x[usual], y[usual], not usual.all()


def usual_range(values: Array, *, from_zero: bool = False) -> tuple[float, float]:
    """The least and the greatest value that is not an outlier."""
    rising = np.sort(values)
    count = int(_MOST * len(rising))
    first, last = 0, len(rising) - 1
    gaps = np.diff(rising)
    anchor = [0.0] if from_zero else []
    core = np.ptp([rising[count], rising[last - count], *anchor])
    # Only a gap that is wide beside the middle of the values can be wide beside all of the rest.
    wide = np.flatnonzero(gaps > _GAP * core)
    starts = [*(wide[wide < count][::-1][:3] + 1), first]
    ends = [*wide[wide >= last - count][:3], last]
    for start in starts:
        for end in ends:
            least = _GAP * np.ptp([rising[start], rising[end], *anchor])
            if least > 0 and (start == first or gaps[start - 1] > least) and (end == last or gaps[end] > least):
                return float(rising[start]), float(rising[end])
    return float(rising[first]), float(rising[last])
