"""Plots of fits."""

import io
import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..drawing.font_files import showable
from ..drawing.picture import COLOURS
from ..errors import InputError
from ..inputs.files import File
from ..runs.disk import refuse_to_replace, write_whole
from .fits import Ranking
from .states import run_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def unwritable(path: File, error: Exception) -> InputError:
    return InputError(f"{path}: cannot be written ({getattr(error, 'strerror', error)}); name another file")


def plot_fits(rankings: Sequence[Ranking], path: File, *, overwrite: bool = False) -> None:
    """Save each state's points and its best fit, with the residuals beneath, as PNG, SVG or PDF."""
    figure, colours = blank_figure(11, 6.5)
    (modulus, damping), (g_misfit, h_misfit) = figure.subplots(2, 2, sharex=True, height_ratios=(3, 1))
    names = run_names(ranking.state.run for ranking in rankings)
    for best, colour in zip(filter(None, (r.best for r in rankings)), itertools.cycle(colours), strict=False):
        state = best.state
        strain, resonant = state.column("strain"), np.array([row.kind == "resonant" for row in state.points])
        along = np.geomspace(strain.min(), strain.max(), 100)
        label = names[state.run] + state.label.removeprefix(state.run.label)
        label = f"{label}: {best.model}{', material' if best.material else ''}"
        ratios, dampings = best.corrected(state.points)
        modulus.plot(along, best.g_mpa(along), color=colour)
        damping.plot(along, 100 * best.damping(along), color=colour, label=f" {label}")
        for axes, values in (
            (modulus, best.g0_mpa * ratios),
            (damping, 100 * dampings),
            (g_misfit, 100 * best.g_residuals),
            (h_misfit, 100 * best.damping_residuals),
        ):
            for chosen, marker in ((resonant, "o"), (~resonant, "s")):
                axes.plot(strain[chosen], values[chosen], marker, color=colour, markerfacecolor="none")
    labels = ("Shear modulus G (MPa)", "Damping ratio h (%)", "Residual (% of G)", "Residual in h (%)")
    for axes, name in zip(figure.axes, labels, strict=True):
        axes.set(ylabel=name, xscale="log")
    for upper, lower in ((modulus, g_misfit), (damping, h_misfit)):
        upper.set_ylim(bottom=0)
        lower.set_xlabel("Shear strain γ, single amplitude")
    figure.suptitle(
        "The points are corrected for frequency, and for the section where the curve is the material's", size=9
    )
    if damping.lines:
        damping.legend(fontsize="small", loc="upper left")
    else:
        damping.set_xlim(1e-6, 1e-2)  # a log axis cannot scale itself to nothing
    save_figure(figure, path, overwrite)


def blank_figure(width: float, height: float) -> tuple["Figure", tuple[str, ...]]:
    from matplotlib.figure import Figure  # slow to import, and most calls draw nothing

    return Figure(figsize=(width, height), layout="constrained"), COLOURS


def save_figure(figure: "Figure", path: File, overwrite: bool) -> None:
    if (form := Path(path).suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: end the name with .png, .svg or .pdf")
    refuse_to_replace([Path(path)], overwrite)
    from matplotlib.text import Text

    for words in figure.findobj(Text):
        # Only a log axis's own numbers are mathematics. A user's name may hold dollar signs, or any script.
        if words.get_text() and not words.get_text().startswith(r"$\mathdefault"):
            text, file = showable(words.get_text())
            words.set(text=text, parse_math=False)
            words.get_fontproperties().set_file(file)
    for axes in figure.axes:
        axes.grid(which="both", alpha=0.25)
    picture = io.BytesIO()
    figure.savefig(picture, format=form, dpi=130)
    try:
        write_whole(Path(path), picture.getvalue(), sync=False)
    except OSError as error:
        raise unwritable(path, error) from None
