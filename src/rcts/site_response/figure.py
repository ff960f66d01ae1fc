"""Stress and strain against depth."""

import textwrap
from typing import TYPE_CHECKING

from ..curves.figures import blank_figure, save_figure
from ..inputs.files import File

if TYPE_CHECKING:
    from .response import SiteResponse


def save_response(response: "SiteResponse", path: File, overwrite: bool) -> None:
    figure, colours = blank_figure(8.5, 6)
    stress, strain = figure.subplots(1, 2, sharey=True)
    depths = [row.depth_m for row in response.depths]
    for prefix, label, style, colour in (
        ("linear_", "Linear", "o--", colours[1]),
        ("", "Non-linear", "o-", colours[0]),
    ):
        for axes, name, scale in ((stress, "stress_kpa", 1), (strain, "strain", 100)):
            values = [scale * getattr(row, prefix + name) for row in response.depths]
            axes.plot(values, depths, style, color=colour, markersize=3, label=label)
    stress.set(xlabel="Peak shear stress (kPa)", ylabel="Depth (m)", xlim=(0, None), ylim=(1.05 * depths[-1], 0))
    strain.set(xlabel="Peak shear strain (%)", xlim=(0, None))
    stress.legend()
    figure.suptitle(textwrap.fill(response.label + ("" if response.converged else ": not converged"), 80))
    save_figure(figure, path, overwrite)
