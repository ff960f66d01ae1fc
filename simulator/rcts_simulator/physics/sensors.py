"""From the head's motion to what its sensors give."""

import math

import numpy as np

from . import integrator as core
from .apparatus import Sensor
from .integrator import Array
from .laboratory import Laboratory

PROXIMITORS = ("proximitor_1", "proximitor_2")
_OFF_CENTRE = 0.08  # of its linear range: the most by which a probe is set off the middle of its gap
_MISMATCH = 0.005  # the most by which one probe's gain is above their mean, and the other's below
_BEYOND = 0.15  # of the linear range: how much more a probe can show, less and less truly
_PROBES = 7  # tells these draws from the instruments'


def velocity_volts(sensor: Sensor, motion: Array, step: float, omega: float) -> Array:
    row = {"geophone": core.OUT_GEOPHONE, "accelerometer": core.OUT_ACCELERATION, "flat": core.OUT_SPEED}
    volts = sensor.scale * motion[row[sensor.kind]]
    if sensor.phase and len(volts) > 2:
        ahead = np.gradient(volts, step, edge_order=2) / omega
        volts = volts * math.cos(sensor.phase) + ahead * math.sin(sensor.phase)
    return np.asarray(np.minimum(np.maximum(volts, -sensor.rail), sensor.rail))


class Proximitors:
    """Two probes across the axis. Rotation moves their targets opposite ways, and sway the same way."""

    def __init__(self, sizes: Laboratory) -> None:
        self._sway = sizes.flexural_share
        self._mismatch = sizes.gain(_MISMATCH, _PROBES, 0) - 1
        self._gaps = [sizes.gain(_OFF_CENTRE, _PROBES, number) - 1 for number in (1, 2)]

    def gap(self, name: str, rotation: Array, full_scale: float) -> Array:
        """As a rotation, of which `full_scale` is the end of the linear range."""
        number = PROXIMITORS.index(name)
        way = 1 - 2 * number
        share = self._gaps[number] + (1 + way * self._mismatch) * (way + self._sway) * rotation / full_scale
        linear = np.clip(share, -1, 1)
        return np.asarray(full_scale * (linear + _BEYOND * np.tanh((share - linear) / _BEYOND)))
