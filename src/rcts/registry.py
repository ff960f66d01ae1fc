"""Finding a test method by its `kind`. Methods are loaded by name, so that every layer can use them."""

import functools
import pkgutil
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .methods.interface import Method

_GROUP = "rcts.method"  # of entry points, by which another package adds a method
_BUILT_IN = {
    "saturate": "rcts.methods.consolidation.saturate:Saturation",
    "consolidate": "rcts.methods.consolidation.consolidate:Consolidation",
    "resonant": "rcts.methods.resonant.method:ResonantColumn",
    "torsion": "rcts.methods.torsion.method:TorsionalShear",
    "cyclic-strength": "rcts.methods.torsion.method:CyclicStrength",
    "irregular": "rcts.methods.torsion.method:IrregularTorsion",
    "bender": "rcts.methods.bender.method:BenderElements",
    "flexure": "rcts.methods.flexure.method:FlexuralResonance",
    "prompt": "rcts.methods.prompt:Prompt",
}


@dataclass(frozen=True)
class Style:
    """How the rows of one kind appear in tables, plots and exports."""

    name: str
    abbreviation: str
    marker: str  # as matplotlib names it
    on_curve: bool = False  # its rows are points of the curves of G and h against strain


_IMPORTED = {
    "point": Style("imported point", "point", "^", on_curve=True),
    "triaxial": Style("cyclic triaxial", "triaxial", "s", on_curve=True),
}


def kinds() -> list[str]:
    return list(dict.fromkeys([*_BUILT_IN, *sorted(entry_points(group=_GROUP).names)]))


@functools.cache
def method_of(kind: str) -> "Method[Any]":
    """Raises KeyError if no method has that kind."""
    load = pkgutil.resolve_name(_BUILT_IN[kind]) if kind in _BUILT_IN else entry_points(group=_GROUP)[kind].load()
    method: Method[Any] = load()
    return method


def style_of(kind: str) -> Style:
    return _IMPORTED.get(kind) or method_of(kind).style
