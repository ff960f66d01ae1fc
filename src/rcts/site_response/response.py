"""Shibata's ground response: stress and strain with depth, from a record at the surface."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..inputs.files import File, load
from ..output.files import unwritable
from ..runs import tables
from ..runs.disk import refuse_to_replace
from .ground import STRAINS, cut
from .motion import read_motion
from .presentation import save_response
from .profile import Profile

_MOST_WORK = 4_000_000  # sublayers times samples


@dataclass(frozen=True)
class Depth:
    """Peaks at the middle of one sublayer."""

    depth_m: float
    layer: str
    g0_mpa: float
    linear_strain: float
    strain: float
    linear_stress_kpa: float
    stress_kpa: float
    stress_kpa_per_g: float  # over the peak surface acceleration
    effective_strain: float
    g_ratio: float
    damping: float


@dataclass(frozen=True)
class SiteResponse:
    """The ground's response, linear beside non-linear. `simulated` is true if a layer names a simulated run."""

    label: str
    surface_acceleration_g: float
    depths: tuple[Depth, ...]
    converged: bool
    simulated: bool
    notes: tuple[str, ...]

    def save_table(self, path: File, *, overwrite: bool = False) -> None:
        """As CSV."""
        refuse_to_replace([Path(path)], overwrite)
        columns = [*(field.name for field in fields(Depth)), "source"]
        source = {"source": "simulated" if self.simulated else "computed"}
        try:
            tables.write(Path(path), columns, (vars(depth) | source for depth in self.depths), mark=True)
        except (OSError, ValueError) as error:
            raise unwritable(path, error) from None

    def save_plot(self, path: File, *, overwrite: bool = False) -> None:
        """As PNG, SVG or PDF."""
        save_response(self, path, overwrite)


def site(
    profile: File,
    motion: File,
    *,
    columns: Mapping[str, str] | None = None,
    rate: str | None = None,
    sheet: str | None = None,
) -> SiteResponse:
    """Work down from a surface record through the layers of a profile file. Needs the `site` extra.

    The record is AT2, K-NET, SMC or a table. For a table, `columns`, `rate` and `sheet` are as in `import_data`.
    """
    layers, record = load(Profile, Path(profile)), read_motion(Path(motion), columns, rate, sheet)
    ground = cut(layers, Path(profile).parent)
    if len(ground.sublayers) * len(record.acceleration) > _MOST_WORK:
        raise InputError(
            f"{profile}: {len(ground.sublayers)} sublayers by {len(record.acceleration)} samples is over the limit of "
            f"{_MOST_WORK:,}; give fewer sublayers, or cut the record to the strong shaking"
        )
    try:
        from .strata import propagate
    except ModuleNotFoundError as error:
        raise InputError(
            f'Ground response needs pyStrata ({error}). Install the extra: pip install "rcts[site]", '
            'or in a checkout pip install ".[site]".'
        ) from None
    surface, linear, nonlinear, converged = propagate(
        ground.sublayers, record, layers.max_frequency, layers.c0 or layers.peak_ratio, rms=layers.c0 is not None
    )
    thickness = np.array([one.thickness for one in ground.sublayers])
    middles = np.cumsum(thickness) - thickness / 2
    if len(runaway := np.flatnonzero(~(np.maximum(linear.strain, nonlinear.strain) < STRAINS[-1]))):
        raise InputError(
            f"{profile}: at {middles[runaway[0]]:.1f} m the strain passes {STRAINS[-1]:.0%}. Either the ground cannot "
            "carry this motion, or its high frequencies grow with depth; lower max_frequency, or end the profile higher"
        )
    depths = tuple(
        Depth(
            depth_m=float(middles[n]),
            layer=one.name,
            g0_mpa=one.g0 / 1e6,
            linear_strain=float(linear.strain[n]),
            strain=float(nonlinear.strain[n]),
            linear_stress_kpa=float(linear.stress[n]) / 1e3,
            stress_kpa=float(nonlinear.stress[n]) / 1e3,
            stress_kpa_per_g=float(nonlinear.stress[n]) / 1e3 / surface,
            effective_strain=float(nonlinear.effective_strain[n]),
            g_ratio=float(nonlinear.g_ratio[n]),
            damping=float(nonlinear.damping[n]),
        )
        for n, one in enumerate(ground.sublayers)
    )
    notes = [
        f"The effective strain is {layers.c0:g} × the RMS strain."
        if layers.c0
        else f"The effective strain is {layers.peak_ratio:g} × the peak strain. For Shibata's RMS rule, give c0.",
        f"The record is cut off at {layers.max_frequency:g} Hz, and then peaks at {surface:.3g} g.",
        *record.notes,
        *ground.notes,
        *(
            f"{one.name}: the effective strain is outside the range of its curves, which ends at {one.known_to:.1e}."
            for one, depth in zip(ground.sublayers, depths, strict=True)
            if depth.effective_strain > one.known_to
        ),
    ]
    if not converged:
        notes.append(
            "The iteration did not converge: do not rely on the non-linear columns. Try a lower max_frequency."
        )
    label = f"{layers.name or Path(profile).stem}, {Path(motion).name}{' (simulated soil)' if ground.simulated else ''}"
    return SiteResponse(label, surface, depths, converged, ground.simulated, tuple(dict.fromkeys(notes)))
