"""Taking a rig through its calibration, and keeping what was found."""

import contextlib
import itertools
import json
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

from ..bench import mounting
from ..bench.bench import Bench
from ..bench.empty_rig import empty_bench, reach
from ..bench.link import Simulation, addresses_of
from ..errors import InputError, RunFailed
from ..inputs import files
from ..inputs.files import File
from ..inputs.kit import Kit
from ..inputs.rig import Rig
from ..inputs.section import suggest
from ..runs import manifest
from ..runs.disk import new_folder, write_whole
from ..runs.folder import Logbook, lay_out_logbook
from ..runs.live import listed
from .routines import Calibration, Routines
from .steps import EVERY_RING, Steps, usable

# In this order, since each rests on those before it.
ROUTINES = (
    "torque",
    "rotation",
    "inertia",
    "spring",
    "stiffness",
    "damping",
    "velocity",
    "coil",
    "torsion",
    "base",
    "reference",
)
RECORD = "calibration.json"
CONTINUE = "Then press Enter."  # ends each prompt in the terminal


def calibrate(
    rig: File,
    routines: Sequence[str] = (),
    *,
    kit: File | None = None,
    out: File | None = None,
    prompt: Callable[[str], object] | None = None,
    on_result: Callable[[Calibration], object] | None = None,
) -> list[Calibration]:
    """Run calibration routines, by default all, and update the rig file after each, keeping its comments.

    `kit` is by default kit.toml beside the rig file. `prompt` is called for whatever needs a person, and returns when
    that is done. The dated record goes to `out`, by default a new folder under calibrations/ beside the rig file.
    """
    path, results = Path(rig), []
    with calibrating(path, routines, kit=kit, out=out, prompt=prompt) as guide:
        for result in guide.results():
            results.append(result)
            if on_result:
                on_result(result)
            write_whole(path, files.to_toml(guide.adopt(result)))
    return results


class Guide:
    """A calibration under way. It changes no rig file: `adopt` gives the rig as it would become."""

    def __init__(self, bench: Bench, kit: Kit, chosen: list[str], facts: dict[str, Any]) -> None:
        self._bench, self._chosen, self._facts, self._before = bench, chosen, facts, bench.rig
        self.on_change: Callable[[], object] = lambda: None
        self.steps = Steps(bench, kit, chosen, lambda: self.on_change())
        self._routines = Routines(bench, kit, self.steps)

    def results(self) -> Iterator[Calibration]:
        """From the rig as it was. Only the steps that have not been made, or have been forgotten, are measured."""
        self._bench.rig, found = self._before, []
        for name in self._chosen:
            found.append(asdict(result := getattr(self._routines, name)()))
            record = json.dumps(self._facts | {"routines": found}, indent=2, default=bool)
            write_whole(self._bench.logbook.path / RECORD, record)
            yield result

    def adopt(self, result: Calibration) -> Rig:
        """Later routines then rest on it. One that is too uncertain is refused."""
        folder = self._bench.logbook.path
        if not result.ok:
            kept = " That is too uncertain to use, so the rig file keeps its value."
            kept = "" if result.routine == "reference" else kept
            raise RunFailed(f"{result.summary[0].upper()}{result.summary[1:]}.{kept} See {folder / RECORD}.")
        self._bench.rig = _updated(self._bench.rig, result, f"{self._facts['created']}, {folder.name}")
        write_whole(folder / "rig-after.toml", files.to_toml(self._bench.rig))
        return self._bench.rig


@contextlib.contextmanager
def calibrating(
    path: Path, routines: Sequence[str], *, kit: File | None, out: File | None, prompt: Callable[[str], object] | None
) -> Iterator[Guide]:
    """Take the rig, and begin its record. The arguments are those of `calibrate`."""
    if not path.is_file():
        raise InputError(f"{path}: is no file; calibration updates your own rig file, which `rcts init` writes")
    loaded, tools = files.load_rig(path), files.load(Kit, Path(kit) if kit else path.with_name("kit.toml"))
    chosen = chosen_routines(routines, tools, loaded)
    folder = Path(out) if out else record_folder(path)
    with contextlib.ExitStack() as stack:
        inputs, link = reach(stack, loaded, Simulation())
        with new_folder(folder) as draft:
            lay_out_logbook(draft)
            write_whole(draft / "rig-before.toml", files.to_toml(loaded))
            write_whole(draft / "kit.toml", files.to_toml(tools))
        logbook = Logbook(folder)
        stack.enter_context(logbook.mailbox.occupy())
        bench = stack.enter_context(empty_bench(logbook, inputs, link, prompt))
        stack.enter_context(bench.control.watching(logbook.mailbox))
        stack.enter_context(bench.control.catching_signals())
        stack.enter_context(listed(logbook.path, addresses_of(loaded).values()))
        facts = json.loads(manifest.new(simulated=loaded.simulated, rig=loaded.name))
        facts["instruments"] = bench.connect()
        mounting.make_room_for_bar(bench, "a calibration")
        yield Guide(bench, tools, chosen, facts)


def uncalibrated(rig: Rig) -> list[str]:
    """The routines that set a constant of this rig, and have never been run."""
    return [name for name in ROUTINES if name not in (*needless_routines(rig), *rig.calibration, "reference")]


def record_folder(rig: Path) -> Path:
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}"
    paths = (rig.parent / "calibrations" / (stem + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


def needless_routines(rig: Rig) -> dict[str, str]:
    """The routines that this rig has no use for, and why."""
    reasons = {
        "torque": rig.signals.torque is None and 'it has no torque cell; "coil" calibrates its torque',
        "torsion": rig.one_drive and 'it has no torsion actuator; "stiffness" finds its compliance',
        "base": not rig.torque_at_base and "it has no torque transducer under the specimen",
    }
    return {name: reason for name, reason in reasons.items() if reason}


def chosen_routines(names: Sequence[str], kit: Kit, rig: Rig) -> list[str]:
    needless = needless_routines(rig)
    wanted = [name.lower() for name in names] or [name for name in ROUTINES if name not in needless]
    for name in wanted:
        if name not in ROUTINES:
            raise InputError(f'There is no calibration routine "{name}"; {suggest(name, ROUTINES)}')
        if name in needless:
            raise InputError(f'{rig.origin}: has no use for the routine "{name}", since {needless[name]}')
        standards = {"torque": kit.torques, "rotation": kit.angles}.get(name, ())
        if len(set(standards) - {0}) >= 2 > len(set(usable(standards, rig, name)) - {0}):
            key = "torques" if name == "torque" else "angles"
            raise InputError(f"{kit.origin}: {key}: are beyond the {name} sensor's range; add two that are within it")
        needs = {"torque": [("torques", 2)], "rotation": [("angles", 2)], "spring": []}.get(name, [("bars", 1)])
        if name in EVERY_RING:
            needs.append(("added_inertias", 2))
        for key, count in needs:
            if len(set(getattr(kit, key)) - {0}) < count:
                raise InputError(
                    f'{kit.origin}: {key.replace("bars", "bar")}: "{name}" needs at least {count}; add them'
                )
    if len({bar.name for bar in kit.bars}) < len(kit.bars):
        raise InputError(f"{kit.origin}: bar: two have the same name; give each its own")
    order = list(ROUTINES)
    if rig.resonant_drive.amplifier == "voltage":  # back-EMF's share of a decay is known only once the coil is
        order.insert(order.index("coil"), order.pop(order.index("damping")))
    return [name for name in order if name in wanted]


def _updated(rig: Rig, result: Calibration, stamp: str) -> Rig:
    changes = result.values | {
        f"uncertainty.{key}": f"{100 * share:.2g} %" for key, share in result.uncertainty.items()
    }
    return with_values(rig, changes | {f"calibration.{result.routine}": stamp})


def with_values(rig: Rig, values: dict[str, Any]) -> Rig:
    """By dotted key; None removes one. The file's comments are kept."""
    text = files.to_toml(rig)
    table = tomllib.loads(text)
    for dotted, value in values.items():
        *parents, key = dotted.split(".")
        part: dict[str, Any] = table
        for parent in parents:
            part = part.setdefault(_spelt(part, parent), {})
        if value is None:
            part.pop(_spelt(part, key), None)
        else:
            part[_spelt(part, key)] = value
    try:
        return Rig.parse(table, rig.origin, files.rewritten(text, table))
    except InputError as error:
        raise RunFailed(f"The result cannot be right, so the rig file keeps its value. {error}") from None


def _spelt(table: dict[str, Any], key: str) -> str:
    """A key as the user's file spells it."""
    return next((own for own in table if own.lower().replace("-", "_").replace(" ", "_") == key), key)
