"""Reaching a rig, whether it is real, simulated here, or served by `rcts sim`."""

import contextlib
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from ..errors import InputError
from ..inputs.files import File
from ..inputs.laboratory import laboratory_named
from ..inputs.rig import Rig
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from ..runs.trust import is_trusted
from .clock import Clock, WallClock
from .watchdog import Orders, watchdog_process

_SYSTEM = ("@py", "@ivi", "")  # these name no file: pyvisa-py, and whichever VISA is installed


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """How the simulated cell behaves.

    `soil` is a name or a file; by default the one nearest the specimen's class. `speed` is a multiple of real
    time; by default as fast as it can go. `faults` are like "dead-sensor:torque@12.5". With `ask`, prompts wait
    for a person instead of the simulated operator. With `hurry`, long waits pass a thousand times faster than `speed`.
    `laboratory` is "quiet", "ordinary" or "harsh": the room, whose imperfections `seed` draws.
    """

    soil: File | Soil | None = None
    seed: int = 0
    speed: float | None = None
    faults: Sequence[str] = ()
    ask: bool = False
    hurry: bool = False
    laboratory: str = "quiet"

    def __post_init__(self) -> None:
        object.__setattr__(self, "laboratory", laboratory_named(self.laboratory))
        if isinstance(self.seed, numbers.Integral):
            object.__setattr__(self, "seed", int(self.seed))
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**63):
            raise InputError(f"--seed: should be a whole number from 0 up, not {self.seed}")
        if self.speed is not None and not 0.01 <= self.speed < math.inf:
            raise InputError(f"--speed: should be at least 0.01, where 1 is real time, not {self.speed}")

    def check(self, rig: Rig) -> None:
        if not rig.simulated and self != Simulation():
            raise InputError(
                f"{rig.origin}: is a real rig; leave out --soil, --seed, --speed, --fault, --laboratory and --ask"
            )
        if rig.simulator and (self.soil or self.seed or self.faults or self.laboratory != "quiet"):
            raise InputError(
                f"{rig.origin}: is served by `rcts sim`; give --soil, --seed, --fault and --laboratory to that"
            )
        if self.faults:
            from .simulated import parse_faults  # numba is slow to import

            parse_faults(self.faults, rig)


class Operator(Protocol):
    """The simulator's stand-in for the person at the rig."""

    def operate(self, control: str, position: Any) -> None: ...

    def read_gauge(self, control: str) -> float: ...

    def expect(self, quantity: str, value: float) -> None: ...


@dataclass(frozen=True)
class Link:
    addresses: Mapping[str, str]
    clock: Clock
    operator: Operator | None = None
    simulator: Any = None


def addresses_of(rig: Rig) -> dict[str, str]:
    return {role: device.address for role, device in rig.devices.items() if device.address}


def untrusted_libraries(rig: Rig) -> dict[str, str]:
    """By key. The built-in simulator never loads one."""
    named = {} if rig.built_in else {role: device.visa_library for role, device in rig.devices.items()}
    return {
        f"{role}.visa_library": name for role, name in named.items() if name not in _SYSTEM and not is_trusted(name)
    }


def refuse_untrusted(rig: Rig) -> None:
    for key, library in untrusted_libraries(rig).items():
        raise InputError(
            f'{rig.origin}: {key}: "{library}" is a program that would run with your permissions. If you trust it, '
            "give that name to "
            "`rcts trust` once; or else remove the key"
        )
    for role, address in addresses_of(rig).items():
        if address.lower().startswith("spy://"):  # pyserial's logger, which writes over any file that it names
            raise InputError(
                f"{rig.origin}: {role}.address: cannot be a spy:// URL; name the port, and use --transcript"
            )


def _watchdog_orders(rig: Rig) -> Orders:
    orders, safe = {}, rig.switches.safe
    for role in dict.fromkeys(["card" if rig.on_card else "generator", *safe]):
        device = rig.devices[role]
        connection = {
            key: getattr(device, key) for key in ("address", "timeout", "visa_library", "baud_rate", "unit_id")
        }
        orders[role] = {"driver": device.driver, "connection": connection, "levels": list(safe.get(role, {}).items())}
    return orders


def open_link(
    stack: contextlib.ExitStack,
    rig: Rig,
    simulation: Simulation,
    contents: Callable[[], tuple[Soil, Specimen, Rig]],
    folder: Path | None = None,
) -> Link:
    """`contents` says what a built-in simulator is made of, and `folder` is where it keeps its state."""
    refuse_untrusted(rig)
    if not rig.built_in:
        stack.enter_context(watchdog_process(_watchdog_orders(rig)))
    if not rig.simulated:
        return Link(addresses_of(rig), WallClock())
    from . import simulated

    if rig.simulator:
        remote = simulated.RemoteRig(rig.simulator, simulation.speed, simulation.hurry)
        stack.callback(remote.close)
        return Link(addresses_of(rig), remote, remote, remote)
    local = simulated.SimulatedRig(
        *contents(),
        seed=simulation.seed,
        speed=simulation.speed,
        faults=simulated.parse_faults(simulation.faults, rig),
        folder=folder,
        hurry=simulation.hurry,
        laboratory=simulation.laboratory,
    )
    stack.callback(local.close)
    return Link(local.addresses, local, local.bench, local)
