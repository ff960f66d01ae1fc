"""Tests that tell whether a driver keeps its role's promises. They need no test framework.

THEY ENERGISE THINGS: read each one's warning, and never run one on a specimen that matters. Each takes drivers
that are not yet open, raises AssertionError at the first broken promise, and leaves them safe and closed.
`wait` lets seconds pass; give it a simulator's clock to run without hardware.
"""

from .bridge import check_bridge
from .card import check_card
from .generator import check_generator
from .oscilloscope import check_oscilloscope
from .pressure import check_pressure_controller

__all__ = ["check_bridge", "check_card", "check_generator", "check_oscilloscope", "check_pressure_controller"]
