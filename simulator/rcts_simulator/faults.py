"""Things that go wrong with a rig, on request."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .physics.cell import Cell
from .physics.integrator import Array
from .ports.socket_port import Port

_INSTRUMENTS = ("generator", "oscilloscope", "bridge", "cell_pressure", "card")
_SENSORS = ("velocity", "current", "torque", "rotation")

# Each kind of fault, and what it can strike. The first is the default.
TARGETS: dict[str, tuple[str, ...]] = {
    "dropped-link": _INSTRUMENTS,
    "late-reply": _INSTRUMENTS,
    "garbled-block": ("oscilloscope",),
    "truncated-block": ("oscilloscope",),
    "lost-bytes": ("bridge", "cell_pressure"),
    "power-cycle": _INSTRUMENTS,
    "clipped-sensor": _SENSORS,
    "dead-sensor": _SENSORS,
    "stuck-sensor": _SENSORS,
    "reversed-sensor": _SENSORS,
    "slipping-cap": ("specimen",),
    "pressure-leak": ("cell",),
    "specimen-failure": ("specimen",),
}


@dataclass(frozen=True)
class Fault:
    """`moment` counts bursts from 1: 12.5 is halfway through the twelfth, and 0 is before anything."""

    kind: str
    target: str
    moment: float

    @property
    def upsets_pressure(self) -> bool:
        return self.kind == "pressure-leak" or (self.kind, self.target) == ("power-cycle", "cell_pressure")

    @property
    def upsets_strain(self) -> bool:
        """It changes the specimen, or what the sensors show of it."""
        return self.upsets_pressure or self.target in (*_SENSORS, "specimen")

    def due(self, cell: Cell) -> float:
        """The cell's time at which it strikes, so far as that is known yet."""
        number = int(self.moment)
        if number == 0:
            return 0.0
        if number > len(cell.excitations):
            return math.inf
        burst = cell.excitations[number - 1]
        return burst.start + (self.moment - number) * (min(burst.end, burst.start + 1e6) - burst.start)

    def strike(self, cell: Cell, ports: Mapping[str, Port], noise: np.random.Generator) -> None:
        match self.kind:
            case "dropped-link":
                ports[self.target].hang_up()
            case "power-cycle":
                ports[self.target].hang_up()
                ports[self.target].emulator.power_on()
            case "late-reply":
                ports[self.target].stalled = True
            case "garbled-block" | "truncated-block" | "lost-bytes":
                ports[self.target].tamper = lambda data: _damage(self.kind, data, noise)
            case "pressure-leak":
                cell.chamber.regulators["cell_pressure"].leaking = True
            case "specimen-failure":
                cell.column.damage.strength = noise.uniform(0.2, 0.6)
                cell.column.refresh()
            case "slipping-cap":
                # The grip falls below the greatest torque that it has carried.
                swings = [e.swing for e in cell.excitations[-3:]]
                carried = cell.column.carried_torque(max([*swings, 1e-6]))
                cell.column.damage.grip = noise.uniform(0.3, 0.8) * carried
                cell.column.refresh()
            case _:
                cell.distortions[self.target] = _distortion(self.kind, noise)


def _damage(kind: str, data: bytes, noise: np.random.Generator) -> bytes | None:
    if kind != "lost-bytes" and not data.startswith(b"#"):
        return None
    at = int(noise.integers(len(data) - 1))
    if kind == "truncated-block":
        return data[:at]
    if kind == "lost-bytes":
        return data[:at] + data[at + int(noise.integers(1, 50)) :]
    return data[:at] + noise.bytes(min(200, len(data) - at)) + data[at + 200 :]


def _distortion(kind: str, noise: np.random.Generator) -> Callable[[Array], Array]:
    if kind == "reversed-sensor":
        return np.negative
    if kind == "dead-sensor":
        return np.zeros_like
    level: list[float] = []
    share = noise.uniform(0.4, 0.9)

    def distort(values: Array) -> Array:
        if not len(values):
            return values
        if kind == "stuck-sensor":
            level[:] = level or [values[0]]
            return np.full_like(values, level[0])
        if not level and values.any():
            level.append(share * np.abs(values).max())
        return np.asarray(np.clip(values, -level[0], level[0])) if level else values

    return distort
