"""A calibration's measurements, in the order that asks least of the operator. Each is made once, unless repeated."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from ..bench.bench import Bench
from ..bench.offset import measure_offset
from ..errors import RunFailed
from ..inputs.kit import Bar, Kit
from ..inputs.rig import Rig
from ..reduction.record import Array
from . import trials
from .trials import Ring

SHARES = (0.05, 0.15, 0.4, 1.0, 2.0)  # of a bar's working strain, for friction
LARGE_SHARES = SHARES[-3:]  # for compliance
EVERY_RING = {"inertia", "stiffness", "damping", "velocity", "coil", "base"}  # the routines that need them all
_INSIDE, _MOST_STANDARDS = 0.85, 4  # of a sensor's range, which leaves room for its offset
_RING_AXES = "Added inertia (kg·m²)", "1/ω² (ms²)"


@dataclass(frozen=True)
class Step:
    title: str
    axes: tuple[str, str]  # of the plot on which its points should make a line
    line: str  # which line, if that plot has several
    measure: Callable[[], Any]


class Steps:
    """`on_change` is called as each step begins, gains a point and ends."""

    def __init__(self, bench: Bench, kit: Kit, routines: Collection[str], on_change: Callable[[], object]) -> None:
        self._bench, self._kit, self._on_change = bench, kit, on_change
        self._steps: dict[tuple[object, ...], Step] = {}
        self._found: dict[tuple[object, ...], Any] = {}
        self._points: dict[tuple[object, ...], list[tuple[float, float]]] = {}
        self._current: tuple[object, ...] = ()
        self._lay_out(set(routines))

    def standards(self, name: str) -> tuple[Array, Array]:
        known, readings = self._get(name)
        return known, readings

    def ring(self, bar: Bar | None, added: float) -> Ring | None:
        """None only for a free head that does not ring."""
        found: Ring | None = self._get("ring", bar and bar.name, added)
        return found

    def loops(self, bar: Bar, purpose: str = "torsion") -> dict[float, tuple[complex, complex]]:
        """Phasors of torque and rotation, by share of the working strain, as the rig is now calibrated."""
        return {share: loop.phasors(self._bench.rig) for share, loop in self._get(purpose, bar.name).items()}

    def offset(self) -> float:
        """Of the torsion drive, in volts."""
        return float(self._get("offset"))

    def forget(self, index: int) -> None:
        """Have a step made again. Whatever is set by hand is asked for afresh, since it may be half changed."""
        key = list(self._steps)[index]
        self._found.pop(key, None)
        self._points.pop(key, None)
        positions = self._bench.history.positions
        for control in positions.keys() - self._bench.rig.switches.fitted.keys():
            del positions[control]

    def progress(self) -> list[dict[str, Any]]:
        return [
            {
                "title": step.title,
                "axes": step.axes,
                "line": step.line,
                "points": self._points.get(key, []),
                "state": "done" if key in self._found else "now" if key == self._current else "waiting",
            }
            for key, step in self._steps.items()
        ]

    def _get(self, *wanted: object) -> Any:
        """Those before it are made first, while what they need is mounted."""
        for key, step in self._steps.items():
            if wanted in self._found:
                break
            if key not in self._found:
                self._current, self._points[key] = key, []
                self._on_change()
                self._found[key] = step.measure()
                self._on_change()
        return self._found[wanted]

    def _lay_out(self, routines: set[str]) -> None:
        kit = self._kit
        if "torque" in routines:
            self._add_standards("torque", kit.torques, "Known torque (N·m)", 1)
        if "rotation" in routines:
            self._add_standards("rotation", kit.angles, "Known angle (°)", 180 / math.pi)
        if "spring" in routines:
            for added in (*kit.added_inertias[:1], 0.0):
                self._add_ring(None, added)
        bars = sorted(kit.bars, key=lambda bar: bar.stiffness)
        # The reference bar goes last, so that it is still mounted for the closing check.
        for bar in sorted(bars, key=lambda bar: bar is kit.bars[0]):
            checked = "reference" in routines and bar is kit.bars[0]
            twisted = "torsion" in routines and bar in (bars[0], bars[-1])
            for added in kit.added_inertias if routines & EVERY_RING else ():
                self._add_ring(bar, added)
            if routines & EVERY_RING or checked or (twisted and bar is bars[-1]):
                self._add_ring(bar, 0.0)
            if twisted and bar is bars[-1]:
                self._add_offset(bar)
            if twisted:
                self._add_loops("torsion", bar, SHARES if bar is bars[0] else LARGE_SHARES, "Slow loops")
            if checked:
                self._add_loops("reference", bar, (1.0,), "Closing check")

    def _plot(self, x: float, y: float) -> None:
        self._points[self._current].append((x, y))
        self._on_change()

    def _add_standards(self, name: str, values: tuple[float, ...], label: str, scale: float) -> None:
        bench = self._bench
        bridged = bench.rig.transducer(name).recorder == "bridge"

        def measure() -> tuple[Array, Array]:
            if name == "rotation":
                trials.mount(bench, None)
            return trials.standards(
                bench,
                name,
                usable(values, bench.rig, name),
                lambda known, reading: self._plot(scale * known, 1e3 * reading if bridged else reading),
            )

        title = "Torque cell, by dead weights" if name == "torque" else "Rotation sensor, by known angles"
        self._steps[name,] = Step(title, (label, "Output (mV/V)" if bridged else "Output (V)"), name, measure)

    def _add_ring(self, bar: Bar | None, added: float) -> None:
        def measure() -> Ring | None:
            if ring := trials.ring(self._bench, bar, added):
                self._plot(added, 1e6 / ring.omega**2)
            elif bar:
                raise RunFailed(
                    f'The bar "{bar.name}" does not ring. Check that it is tight; then `rcts check --burst`.'
                )
            return ring

        name = bar.name if bar else "Free head"
        title = f"{name}, with {added:.4g} kg·m²" if added else f"{name}, alone"
        axes = _RING_AXES if bar else (_RING_AXES[0], "1/ω² of the free head (ms²)")
        self._steps["ring", bar and bar.name, added] = Step(title, axes, name, measure)

    def _add_offset(self, bar: Bar) -> None:
        def measure() -> float:
            trials.mount(self._bench, bar)
            if (volts := measure_offset(self._bench, trials.working_torque(bar))) is None:
                raise RunFailed(f'The bar "{bar.name}" is too thin to measure the offset on. Add a stiffer one.')
            self._plot(0.0, 1e3 * volts)
            return volts

        axes = "Volts ordered", "Offset (mV)"
        self._steps["offset",] = Step(f"Torsion drive's offset, on {bar.name}", axes, bar.name, measure)

    def _add_loops(self, purpose: str, bar: Bar, shares: tuple[float, ...], title: str) -> None:
        def measure() -> dict[float, trials.Twist]:
            loops = {}
            for share in shares:
                loops[share] = trials.twist(self._bench, bar, share)
                torque, rotation = loops[share].phasors(self._bench.rig)
                self._plot(1e3 * abs(rotation), abs(torque))
            return loops

        axes = "Rotation (mrad)", "Torque (N·m)"
        self._steps[purpose, bar.name] = Step(f"{title} on {bar.name}", axes, bar.name, measure)


def usable(standards: tuple[float, ...], rig: Rig, name: str) -> tuple[float, ...]:
    """The largest few torques or angles that a sensor can take, in the kit's order."""
    within = [value for value in standards if abs(value) <= _INSIDE * rig.reach(rig.transducer(name))]
    largest = sorted(within, key=abs)[-_MOST_STANDARDS:]
    return tuple(value for value in within if value in largest)
