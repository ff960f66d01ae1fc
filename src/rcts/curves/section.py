"""Strain grows with radius, so a G that is measured in torsion is an average over the section."""

from ..analysis.geometry import Geometry
from ..errors import InputError
from ..imports.run import is_triaxial
from ..runs.run import Run


def choose(material: bool | None, section: bool) -> bool | None:
    """Whether the material's curve was asked for, or the section's; None if neither was."""
    if material and section:
        raise InputError("--material and --section ask for opposite curves; keep one")
    return False if section else material


def is_averaged(run: Run) -> bool:
    """Whether the run is known to be of a specimen in torsion."""
    return run.specimen is not None and not is_triaxial(run)


def radii(run: Run) -> tuple[float, float]:
    """The inner and outer radius, over the one at which strain is stated."""
    if is_triaxial(run):
        raise InputError(
            f"{run.path}: a material fit is for torsion. Triaxial strain is the same across the section, so the plain "
            "fit is already the material's; use that"
        )
    if not run.specimen:
        raise InputError(f"{run.path}: a material fit needs the specimen's diameters; import it with --specimen")
    # Consolidation shrinks all radii alike, so their ratios are those of the specimen as set up.
    geometry = Geometry.of(run.specimen, run.protocol.radius if run.protocol else "yokota")
    return geometry.inner_radius / geometry.radius, geometry.outer_radius / geometry.radius
