"""A ground response as a figure and as a table."""

import textwrap
from typing import TYPE_CHECKING

from ..curves.sheets import Sheet
from ..inputs.files import File
from ..output.figures import save_figure
from ..output.plotting import COLOURS

if TYPE_CHECKING:
    from .response import SiteResponse


def save_response(response: "SiteResponse", path: File, overwrite: bool) -> None:
    from matplotlib.figure import Figure  # slow to import

    figure = Figure(figsize=(8.5, 6), layout="constrained")
    stress, strain = figure.subplots(1, 2, sharey=True)
    depths = [row.depth_m for row in response.depths]
    for prefix, label, style, colour in (
        ("linear_", "Linear", "o--", COLOURS[1]),
        ("", "Non-linear", "o-", COLOURS[0]),
    ):
        for axes, name, scale in ((stress, "stress_kpa", 1), (strain, "strain", 100)):
            values = [scale * getattr(row, prefix + name) for row in response.depths]
            axes.plot(values, depths, style, color=colour, markersize=3, label=label)
    stress.set(xlabel="Peak shear stress (kPa)", ylabel="Depth (m)", xlim=(0, None), ylim=(1.05 * depths[-1], 0))
    strain.set(xlabel="Peak shear strain (%)", xlim=(0, None))
    stress.legend()
    stress.grid(alpha=0.25)
    strain.grid(alpha=0.25)
    figure.suptitle(textwrap.fill(response.label + ("" if response.converged else ": not converged"), 80))
    save_figure(figure, path, overwrite)


def of_response(response: "SiteResponse") -> Sheet:
    rows = [
        (
            row.layer,
            f"{row.depth_m:.2f}",
            f"{row.linear_stress_kpa:.4g}",
            f"{row.stress_kpa:.4g}",
            f"{row.stress_kpa_per_g:.4g}",
            f"{row.linear_strain:.2e}",
            f"{row.strain:.2e}",
            f"{row.g_ratio:.3f}",
            f"{100 * row.damping:.1f}",
        )
        for row in response.depths
    ]
    heads = ("Layer", "Depth m", "Linear τ", "τ kPa", "τ/a kPa/g", "Linear γ", "γ", "G/G0", "h %")
    return Sheet(f"{response.label}: peaks with depth", heads, rows, response.notes)
