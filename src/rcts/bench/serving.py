"""Serving the simulated instruments to anyone's own scripts."""

import contextlib
import os
import random
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs import files
from ..inputs.files import File
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..inputs.sensors import SLOW_SIGNALS
from ..inputs.specimen import Specimen
from ..inputs.units import split
from ..runs.disk import write_whole
from .connection import Simulation
from .startup import load_inputs

# What `hidden` disturbs, and by how much at most.
_ERRORS = {
    "apparatus.inertia": 0.25,
    "apparatus.spring": 0.6,
    "apparatus.friction": 0.8,
    "apparatus.compliance": 0.8,
    "apparatus.drive_stiffness": 0.5,
    "apparatus.transducer_stiffness": 0.3,
    "apparatus.base_inertia": 0.4,
    "resonant_drive.torque_constant": 0.2,
    "flexure.mass": 0.15,
    "flexure.offset": 0.2,
    "flexure.rocking_inertia": 0.3,
    "flexure.base_stiffness": 0.5,
    "benders.shear.delay": 0.9,
    "signals.velocity.gain": 0.15,
    "signals.torque.output": 0.05,
    "signals.rotation.output": 0.05,
}
_SLOW_ERRORS = dict.fromkeys(SLOW_SIGNALS, 0.05)  # of each sensor's output
_SOFTEST_DRIVE = 3e4  # N·m/rad; a drive that the file takes for rigid is given one to ten times this
_RIGID = "1e9 N*m/rad"


@contextlib.contextmanager
def serve(
    write_rig: File,
    *,
    rig: File | Rig | None = None,
    specimen: File | Specimen | None = None,
    simulation: Simulation | None = None,
    hidden: bool = False,
) -> Iterator[Rig]:
    """Serve emulated instruments on loopback for the length of a `with` block, and write a rig file for them.

    Time runs by itself, at the simulation's speed or else as real time. With `hidden`, the apparatus's true
    constants differ from those in the file, as the seed decides, so that there is something to calibrate.
    """
    from .simulated import SimulatedRig, parse_faults

    path, simulation = Path(write_rig), simulation or Simulation()
    inputs, soil = load_inputs(Protocol(), specimen, rig, simulation)
    if not inputs.rig.built_in or soil is None:
        raise InputError(f"{inputs.rig.origin}: has instrument addresses; name a rig that has simulated = true")
    earlier = _served_before(path)
    if os.path.lexists(path) and earlier is None:
        raise InputError(f"{path}: already exists, and was not written by `rcts sim`; name another file")
    true = disturbed(inputs.rig, simulation.seed) if hidden else inputs.rig
    faults = parse_faults(simulation.faults, true)
    cell = SimulatedRig(
        soil, inputs.specimen, true, seed=simulation.seed, faults=faults, laboratory=simulation.laboratory
    )
    with contextlib.closing(cell), cell.served(simulation.speed or 1) as control:
        # Only the ports change on a restart, and the file may hold a calibration by now.
        same = earlier is not None and _bench(earlier) == _bench(inputs.rig)
        text = files.to_toml(earlier if earlier and same and earlier.calibration else inputs.rig)
        table: dict[str, Any] = tomllib.loads(text) | {"simulator": control}
        if not (hidden or true.apparatus.series_compliance or true.apparatus.least_drive_stiffness):
            table["apparatus"].setdefault("least_drive_stiffness", _RIGID)
        for role, address in cell.addresses.items():
            table[role]["address"] = address
        try:
            write_whole(path, files.rewritten(text, table))
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}); name another file") from None
        yield files.load_rig(path)


def disturbed(rig: Rig, seed: int) -> Rig:
    chance, table = random.Random(seed), rig.model_dump(mode="json", by_alias=True, exclude_none=True)

    def disturb(part: dict[str, Any], key: str, factor: float) -> None:
        amount, unit = split(str(part[key]))
        part[key] = f"{amount * factor:.6g} {unit}".strip()

    for path, most in _ERRORS.items():
        *parents, key = path.split(".")
        part = table
        for parent in parents:
            part = part.get(parent, {})
        if key in part and not (key == "base_inertia" and not rig.torque_at_base):
            disturb(part, key, 1 + chance.choice((-1, 1)) * chance.uniform(0.4, 1) * most)
    factor = chance.choice((0.5, 1.5)) * chance.uniform(0.9, 1.2)
    for point in table["apparatus"]["damping"]:
        disturb(point, "damping", factor)
    if not rig.apparatus.series_compliance:
        table["apparatus"]["drive_stiffness"] = f"{_SOFTEST_DRIVE * 10 ** chance.random():.4g} N*m/rad"
    for path, most in _SLOW_ERRORS.items():
        if sensor := table["signals"].get(path):
            disturb(sensor, "output", 1 + chance.choice((-1, 1)) * chance.uniform(0.4, 1) * most)
    return Rig.parse(table)


def _served_before(path: Path) -> Rig | None:
    try:
        rig = files.load(Rig, path)
    except InputError:
        return None
    return None if rig.simulator is None else rig


def _bench(rig: Rig) -> object:
    return rig.name, {role: device.driver for role, device in rig.devices.items()}
