"""Resonant column and cyclic torsional shear testing of soils.

The names in `__all__` are the public API, described in docs/scripting.md. __init__.pyi lists them.
They are imported on first use, so that `rcts --help` and `rcts stop` start at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
