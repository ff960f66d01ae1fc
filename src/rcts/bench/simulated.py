"""Starts the simulator, and stands in for the clock and the operator. Nothing else here imports it."""

import contextlib
import json
import re
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rcts_simulator.bench import Bench
from rcts_simulator.faults import TARGETS, Fault
from rcts_simulator.physics import apparatus as true
from rcts_simulator.physics.beam import Head
from rcts_simulator.physics.benders import Wiring
from rcts_simulator.physics.laboratory import Laboratory
from rcts_simulator.physics.soil import Soil as TrueSoil
from rcts_simulator.physics.truth import section
from rcts_simulator.remote import Remote

from ..analysis.geometry import Geometry
from ..errors import InputError, RunFailed
from ..inputs.files import load_soil
from ..inputs.rig import Rig
from ..inputs.section import suggest
from ..inputs.sensors import PROXIMITORS, Proximitors
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from ..runs.disk import write_whole

STATE = "simulator.json"
_CARD_SKEW = 0.05  # of a laboratory's, most of which is a bridge amplifier's filters
_TICK = 0.01  # s of real time


def parse_faults(texts: Iterable[str], rig: Rig | None = None) -> list[Fault]:
    faults = []
    for text in texts:
        match = re.fullmatch(r"([\w-]+)(?::([\w-]+))?(?:@(\d{1,6}(?:\.\d+)?))?", text.strip().lower())
        if match is None:
            raise InputError(f"--fault: {text!r} should be KIND[:TARGET][@BURST], like dead-sensor:torque@12.5")
        kind = match[1]
        if kind not in TARGETS:
            raise InputError(f'--fault: unknown kind "{kind}"; {suggest(kind, TARGETS)}')
        target = (match[2] or TARGETS[kind][0]).replace("-", "_")
        if target not in TARGETS[kind]:
            raise InputError(f'--fault: {kind} cannot affect "{target}"; {suggest(target, TARGETS[kind])}')
        if rig is not None and rig.on_card and not match[2] and "card" in TARGETS[kind]:
            target = "card"
        needs = "cell_pressure" if kind == "pressure-leak" else target
        lacks = rig is not None and needs in Rig.model_fields and needs not in rig.devices
        if lacks or (rig is not None and needs == "torque" and rig.signals.torque is None):
            raise InputError(f"--fault: this rig has no {needs} for {kind} to affect")
        faults.append(Fault(kind, target, float(match[3] or 10.5)))
    return faults


class _PacedClock(ABC):
    """A clock on which a wait advances the simulated cell: at once, or at `speed` times real time."""

    def __init__(self, speed: float | None, hurry: bool) -> None:
        self._speed, self._hurry, self._overrun = speed, hurry, 0.0
        self._last_message_time: float | None = None  # at the end of the last wait
        self._last_wake = 0.0

    @abstractmethod
    def advance(self, seconds: float) -> None: ...

    @abstractmethod
    def quiet(self) -> bool:
        """Whether the drives have been off for a while."""

    @abstractmethod
    def talking(self) -> float:
        """The simulated seconds that messages to the instruments have taken, in all."""

    def sleep(self, seconds: float, interrupt: threading.Event) -> None:
        if self._speed is None:
            self.advance(seconds)
            return
        speed = self._speed * (1000 if self._hurry and self.quiet() else 1)
        # Real time first and the cell in one go, so that the speed has no bearing on the results.
        began = time.monotonic()
        # Messages pass at once, so the next wait makes up for them.
        message_time = 0.0 if self._last_message_time is None else self.talking() - self._last_message_time
        deadline = max(began, self._last_wake + message_time / speed) + seconds / speed - self._overrun
        while (left := deadline - time.monotonic()) > 0 and not interrupt.wait(min(left, _TICK)):
            pass
        self.advance(min(seconds, (time.monotonic() - began) * speed) if interrupt.is_set() else seconds)
        self._overrun = min(max(time.monotonic() - deadline, 0.0), 0.1)
        self._last_message_time, self._last_wake = self.talking(), time.monotonic()


class RemoteRig(_PacedClock):
    """The clock and the operator of a rig that `rcts sim` serves. Its time stands still between our waits."""

    def __init__(self, address: str, speed: float | None, hurry: bool) -> None:
        super().__init__(speed, hurry)
        self._address, self._lock = address, threading.Lock()
        try:
            self._socket = socket.create_connection(("127.0.0.1", int(address.partition(":")[2])), timeout=120)
        except (OSError, OverflowError):
            raise RunFailed(
                f"No simulator answers at {address}. Start `rcts sim`, and use the file it writes."
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._ask(advance=0)

    def now(self) -> float:
        """Asked afresh, since messages to the instruments take time too."""
        return float(self._ask()["time"])

    def quiet(self) -> bool:
        return bool(self._ask()["quiet"])

    def talking(self) -> float:
        return float(self._ask()["talking"])

    def advance(self, seconds: float) -> None:
        self._ask(advance=max(seconds, 0))

    def operate(self, control: str, position: Any) -> None:
        self._ask(control=control, position=position)

    def read_gauge(self, control: str) -> float:
        return float(self._ask(gauge=control)["reading"])

    def expect(self, quantity: str, value: float) -> None:
        self._ask(expect=quantity, value=value)

    def mount(self, specimen: Specimen) -> None:
        if not specimen.metal:
            self.operate("mount", {"specimen": vars(_specimen(specimen))})
            return
        metal, body = load_soil("aluminium-bar"), {"diameter": specimen.diameter, "height": specimen.height}
        body |= {"density": specimen.density, "shear_modulus": metal.g0, "damping": metal.min_damping}
        self.operate("mount", {"bar": body})

    def close(self) -> None:
        self._replies.close()
        self._socket.close()

    def _ask(self, **request: Any) -> dict[str, Any]:
        try:
            with self._lock:
                self._socket.sendall(json.dumps(request).encode() + b"\n")
                return dict(json.loads(self._replies.readline()))
        except (OSError, ValueError):
            raise RunFailed(f"The simulator at {self._address} has stopped. Start `rcts sim` again.") from None


class SimulatedRig(_PacedClock):
    def __init__(
        self,
        soil: Soil,
        specimen: Specimen,
        rig: Rig,
        *,
        seed: int = 0,
        speed: float | None = None,
        faults: Iterable[Fault] = (),
        folder: Path | None = None,
        hurry: bool = False,
        laboratory: str = "quiet",
    ) -> None:
        """With a `folder`, the specimen's history is kept there, and taken up again if it is there already."""
        super().__init__(speed, hurry)
        self._state = folder / STATE if folder else None
        self.bench = Bench(
            _soil(soil),
            _specimen(specimen),
            _apparatus(rig, Laboratory(**rig.draw_imperfections(laboratory, seed), seed=seed)),
            seed,
            faults,
            self._saved(),
        )
        self.bench.keep = self._keep
        self.addresses = {role: self.bench.address(role) for role in rig.devices}

    def now(self) -> float:
        return self.bench.time

    def quiet(self) -> bool:
        return self.bench.quiet

    def talking(self) -> float:
        return self.bench.talking

    def advance(self, seconds: float) -> None:
        self.bench.advance(seconds)

    @contextlib.contextmanager
    def served(self, speed: float) -> Iterator[str]:
        """Let its time run by itself, and give the address at which a RemoteRig can take the clock."""
        with contextlib.closing(Remote(self.bench, speed)) as remote:
            yield remote.address

    def close(self) -> None:
        self.bench.advance(0)
        self._keep(self.bench.save())
        self.bench.close()

    def _saved(self) -> dict[str, Any] | None:
        if self._state is None or not self._state.exists():
            return None
        try:
            return dict(json.loads(self._state.read_bytes()))
        except (OSError, ValueError):
            raise InputError(f"{self._state}: is damaged, so the simulated specimen is lost; start a new run") from None

    def _keep(self, state: dict[str, Any]) -> None:
        if self._state is not None:
            # A full disk is the engine's to report; a real cell would not notice it.
            with contextlib.suppress(OSError):
                write_whole(self._state, json.dumps(state))


def truth(
    soil: Soil, geometry: Geometry, strain: float, pressure: float, age: float, frequency: float
) -> tuple[float, float]:
    """The G and h that a perfect test would give, at an effective pressure that has acted for `age`."""
    surface = strain * geometry.outer_radius / geometry.radius
    return section(_soil(soil), geometry.inner_radius / geometry.outer_radius, surface, pressure, age, frequency)


def _specimen(specimen: Specimen) -> true.Specimen:
    radii = specimen.diameter / 2, specimen.inner_diameter / 2
    return true.Specimen(*radii, specimen.height, specimen.mass, specimen.dry)


def _soil(soil: Soil) -> TrueSoil:
    return TrueSoil(**{key: value for key, value in soil if value is not None and key != "specimen"})


def _apparatus(rig: Rig, sizes: Laboratory) -> true.Apparatus:
    """A rig that is what its file says, but for the laboratory's imperfections."""
    velocity, coils, top = rig.signals.velocity, rig.resonant_drive, rig.apparatus
    if rig.on_card:
        sizes = replace(sizes, skew=_CARD_SKEW * sizes.skew)
    if isinstance(rig.signals.rotation, Proximitors):  # they touch nothing
        sizes = replace(sizes, lost_motion=0.0)
    if rig.one_drive:
        sizes = replace(sizes, backlash=0.0)
    response = velocity.response
    wires = {name: true.Wire(s.recorder, s.channel, delay=s.delay) for name, s in rig.signals if s is not None}
    wires["current"] = replace(wires["current"], zero=sizes.amplifier_offset)
    late = {"rotation": max(sizes.skew, 0), "torque": max(-sizes.skew, 0)}
    # The emulated amplifier has one input range; sensors are scaled to fill it as they would the rig's.
    for name, s in rig.signals.transducers.items():
        bridged = rig.bridge is not None and s.recorder == "bridge"
        fill = 3.5e-3 / rig.bridge.input_range if rig.bridge and bridged else 1
        # Torque and rotation sensors never sit quite at zero, which is what taring is for.
        zero = s.zero
        if name in ("torque", "rotation", "axial_displacement", "volume_change"):
            zero += (0.013 if bridged else 1e-4) * s.output
        scale, delay = fill * s.output / s.full_scale, s.delay + late.get(name, 0)
        wires[name] = true.Wire(s.recorder, s.channel, scale, fill * zero, delay, s.full_scale)
    if isinstance(pair := rig.signals.rotation, Proximitors):
        both = replace(wires.pop("rotation"), zero=pair.zero)
        wires |= {probe: replace(both, channel=at) for probe, at in zip(PROXIMITORS, pair.channels, strict=True)}
    if elements := rig.benders:
        wires |= {name: true.Wire(rig.fast_recorder, channel) for name, channel in elements.inputs.items()}
    ranges = {r.name: true.Range(r.gain * coils.torque_constant, r.gain * r.monitor) for r in coils.ranges}
    drives, circuit = {"resonant": true.Drive(coils.channel, ranges)}, true.Circuit()
    if actuator := rig.torsion_drive:
        ranges = {r.name: true.Range(r.gain) for r in actuator.ranges}
        ranges |= {r.name: true.Range(0, rotation_per_volt=r.gain) for r in actuator.servo_ranges}
        drives["torsion"] = true.Drive(actuator.channel, ranges)
    if coils.amplifier == "voltage" and coils.resistance:
        constant = coils.torque_constant * (1 + sizes.torque_constant)
        circuit = true.Circuit(constant**2 / coils.resistance, (coils.inductance or 0.0) / coils.resistance)
    return true.Apparatus(
        inertia=rig.apparatus.inertia,
        spring=rig.apparatus.spring,
        dashpot=tuple((p.frequency, p.damping) for p in rig.apparatus.damping) or ((1.0, 0.0),),
        friction=rig.apparatus.friction,
        compliance=rig.apparatus.compliance,
        drives=drives,
        sensor=true.Sensor(
            response.kind,
            response.sensitivity * response.gain * velocity.radius,
            response.natural_frequency,
            response.damping,
            response.phase + sizes.sensor_phase,
            velocity.max_output,
            velocity.radius,
        ),
        wires=wires,
        devices={role: true.Device(device.driver, device.unit_id) for role, device in rig.devices.items()},
        ram_area=rig.apparatus.ram_area or 5e-3,
        mains=rig.mains,
        laboratory=sizes,
        base_stiffness=1 / top.series_compliance if top.series_compliance else 0.0,
        base_inertia=top.base_inertia,
        torque_at_base=rig.torque_at_base,
        circuit=circuit,
        droop_rotation=coils.droop_rotation,
        benders=_benders(rig),
        head=_head(rig),
        switches={
            name: true.Switch(switch.device, {position: frozenset(lines) for position, lines in switch.lines.items()})
            for name, switch in rig.switches.fitted.items()
        },
    )


def _benders(rig: Rig) -> true.Benders | None:
    if not (fitted := rig.benders):
        return None
    wirings = {wave: Wiring(pair.delay, pair.sign) for wave, pair in fitted.waves.items()}
    return true.Benders(fitted.channel, fitted.protrusion, wirings)


def _head(rig: Rig) -> Head | None:
    if not (head := rig.flexure):
        return None
    heights, force = (head.force_height, head.sensor_height), head.force_constant / rig.resonant_drive.torque_constant
    return Head(head.mass, head.offset, head.rocking_inertia, *heights, force, head.damping, head.base_compliance)
