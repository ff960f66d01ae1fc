"""A calibration's measurements, in the order that asks least of the operator. Each is made once, unless repeated."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from ..analysis.arrival import Arrival
from ..analysis.flexure import Ringing
from ..analysis.record import Array
from ..bench.bench import Bench
from ..bench.offset import measure_offset
from ..errors import RunFailed
from ..inputs.kit import Bar, Kit
from . import attachments, ringing, trials
from .ringing import Ring
from .standards import STANDARDS

SHARES = (0.05, 0.15, 0.4, 1.0, 2.0)  # of a bar's working strain, for friction
LARGE_SHARES = SHARES[-3:]  # for compliance
SLOW = 0.5  # Hz, of the loops
EVERY_RING = {"inertia", "stiffness", "damping", "velocity", "coil", "base"}  # the routines that need them all
_SKEW_FREQUENCIES = (SLOW, 1.5, 3.0, 4.5)
_RING_AXES = "Added inertia (kg·m²)", "1/ω² (ms²)"

Key = tuple[object, ...]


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
        self._steps: dict[Key, Step] = {}
        self._found: dict[Key, Any] = {}
        self._points: dict[Key, list[tuple[float, float]]] = {}
        self._current: Key = ()
        self._repeated: set[Key] = set()
        self._bad: set[Key] = set()
        self.has_every_ring = bool(EVERY_RING & set(routines))
        self._lay_out(set(routines))

    def standards(self, routine: str) -> tuple[Array, Array]:
        known, readings = self._get(routine)
        return known, readings

    def ring(self, bar: Bar | None, added: float) -> Ring | None:
        """None only for a free head that does not ring."""
        found: Ring | None = self._get("ring", bar and bar.name, added)
        return found

    def loops(self, bar: Bar, purpose: str = "torsion") -> dict[tuple[float, float], tuple[complex, complex]]:
        """Phasors of torque and rotation as the rig is now calibrated, by share of the working strain and frequency."""
        return {size: loop.phasors(self._bench.rig) for size, loop in self._get(purpose, bar.name).items()}

    def offset(self) -> float:
        """Of the torsion drive, in volts."""
        return float(self._get("offset"))

    def touching(self, wave: str) -> tuple[Arrival, bool]:
        arrival, turned = self._get("benders", wave)
        return arrival, turned

    def bending(self) -> dict[attachments.Mounting, Ringing]:
        return {one: self._get("flexure", one) for one in attachments.mountings(self._kit)}

    def title(self, key: Key) -> str:
        return self._steps[key].title

    def repeat_once(self, key: Key, reason: str) -> bool:
        """Tell the operator what is wrong with a step, and forget it. The second time, it is only marked as bad."""
        if key in self._repeated:
            self._bad.add(key)
            self._on_change()
            return False
        self._repeated.add(key)
        self._forget(key)
        self._bench.ask(
            "repeat", len(self._repeated), f'The step "{self.title(key)}" is repeated. {reason}', again=True
        )
        return True

    def forget(self, index: int) -> None:
        """Have a step made again."""
        self._forget(list(self._steps)[index])

    def progress(self) -> list[dict[str, Any]]:
        def state(key: Key) -> str:
            if key in self._bad:
                return "bad"
            return "done" if key in self._found else "now" if key == self._current else "waiting"

        return [
            {
                "title": step.title,
                "axes": step.axes,
                "line": step.line,
                "points": self._points.get(key, []),
                "state": state(key),
            }
            for key, step in self._steps.items()
        ]

    def _forget(self, key: Key) -> None:
        """Whatever is set by hand is asked for afresh, since it may be half changed."""
        self._found.pop(key, None)
        self._points.pop(key, None)
        self._bad.discard(key)
        positions = self._bench.history.positions
        for control in positions.keys() - self._bench.rig.switches.fitted.keys():
            del positions[control]

    def _get(self, *wanted: object) -> Any:
        """Those before it are made first, while what they need is mounted."""
        for key in self._steps:
            if wanted in self._found:
                break
            while key not in self._found:
                self._measure(key)
        return self._found[wanted]

    def _measure(self, key: Key) -> None:
        self._current, self._points[key] = key, []
        self._on_change()
        try:
            self._found[key] = self._steps[key].measure()
        except RunFailed as error:
            if not self.repeat_once(key, str(error)):
                raise RunFailed(f'The step "{self.title(key)}" failed twice. {error}') from error
        self._on_change()

    def _lay_out(self, routines: set[str]) -> None:
        kit = self._kit
        for name in STANDARDS:
            if name in routines:
                self._add_standards(name)
        if "spring" in routines:
            for added in (*kit.added_inertias[:1], 0.0):
                self._add_ring(None, added)
        if "benders" in routines and (benders := self._bench.rig.benders):
            for wave in benders.waves:
                self._add_touching(wave)
        for mounting in attachments.mountings(kit) if "flexure" in routines else ():
            self._add_bending(mounting)
        bars = sorted(kit.bars, key=lambda bar: bar.stiffness)
        # The reference bar goes last, so that it is still mounted for the closing check.
        for bar in sorted(bars, key=lambda bar: bar is kit.bars[0]):
            checked = "reference" in routines and bar is kit.bars[0]
            twisted = "torsion" in routines and bar in (bars[0], bars[-1])
            for added in kit.added_inertias if self.has_every_ring else ():
                self._add_ring(bar, added)
            if self.has_every_ring or checked or (twisted and bar is bars[-1]):
                self._add_ring(bar, 0.0)
            if twisted and bar is bars[-1]:
                self._add_offset(bar)
            if twisted:
                shares = SHARES if bar is bars[0] else LARGE_SHARES
                self._add_loops("torsion", bar, [(share, SLOW) for share in shares], "Slow loops")
            if "skew" in routines and bar is kit.bars[0]:
                self._add_loops("skew", bar, [(SHARES[-1], each) for each in _SKEW_FREQUENCIES], "Faster loops")
            if checked:
                self._add_loops("reference", bar, [(1.0, SLOW)], "Closing check")

    def _plot(self, x: float, y: float) -> None:
        self._points[self._current].append((x, y))
        self._on_change()

    def _add_standards(self, routine: str) -> None:
        bench, standard = self._bench, STANDARDS[routine]
        bridged = bench.rig.transducer(standard.signal).recorder == "bridge"

        def measure() -> tuple[Array, Array]:
            if routine == "rotation":
                trials.mount(bench, None)
            return trials.read_standards(
                bench,
                standard,
                standard.usable(self._kit, bench.rig),
                lambda known, reading: self._plot(standard.scale * known, 1e3 * reading if bridged else reading),
            )

        axes = f"Known value ({standard.unit})", "Output (mV/V)" if bridged else "Output (V)"
        self._steps[routine,] = Step(standard.title, axes, routine, measure)

    def _add_touching(self, wave: str) -> None:
        def measure() -> tuple[Arrival, bool]:
            found = attachments.touch(self._bench, wave)
            self._plot(0.0, 1e6 * found[0].time)
            return found

        self._steps["benders", wave] = Step(f"Benders, {wave} wave", ("Distance (mm)", "Delay (µs)"), wave, measure)

    def _add_bending(self, mounting: attachments.Mounting) -> None:
        def measure() -> Ringing:
            found = attachments.bend(self._bench, mounting)
            self._plot(1e3 * mounting[0].height, found.frequency)
            return found

        axes, name = ("Bar's length (mm)", "Frequency in flexure (Hz)"), attachments.title(mounting)
        self._steps["flexure", mounting] = Step(f"Flexure of {name}", axes, name, measure)

    def _add_ring(self, bar: Bar | None, added: float) -> None:
        def measure() -> Ring | None:
            if ring := ringing.ring(self._bench, bar, added):
                self._plot(added, 1e6 / ring.omega**2)
            elif bar:
                raise RunFailed(
                    "The bar does not vibrate. Check that it is tight, and that the sensor and the coils work."
                )
            return ring

        name = bar.name if bar else "Free head"
        title = f"{name}, with {added:.4g} kg·m²" if added else f"{name}, alone"
        axes = _RING_AXES if bar else (_RING_AXES[0], "1/ω² of the free head (ms²)")
        self._steps["ring", bar and bar.name, added] = Step(title, axes, name, measure)

    def _add_loops(self, purpose: str, bar: Bar, sizes: list[tuple[float, float]], title: str) -> None:
        """Each size is a share of the working strain, and a frequency."""

        def measure() -> dict[tuple[float, float], trials.Twist]:
            loops = {}
            for size in sizes:
                loops[size] = trials.twist(self._bench, bar, *size)
                torque, rotation = loops[size].phasors(self._bench.rig)
                self._plot(1e3 * abs(rotation), abs(torque))
            return loops

        axes = "Rotation (mrad)", "Torque (N·m)"
        self._steps[purpose, bar.name] = Step(f"{title} on {bar.name}", axes, bar.name, measure)

    def _add_offset(self, bar: Bar) -> None:
        def measure() -> float:
            trials.mount(self._bench, bar)
            if (volts := measure_offset(self._bench, trials.working_torque(bar))) is None:
                raise RunFailed(f'The bar "{bar.name}" is too thin to measure the offset on. Add a stiffer one.')
            self._plot(0.0, 1e3 * volts)
            return volts

        axes = "Volts ordered", "Offset (mV)"
        self._steps["offset",] = Step(f"Torsion drive's offset, on {bar.name}", axes, bar.name, measure)
