"""Taking a rig through its calibration, and keeping what was found."""

import contextlib
import itertools
import json
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ..bench import mounting
from ..bench.bench import Bench
from ..bench.connection import Simulation, addresses_of
from ..bench.maintenance import maintenance_bench, reach
from ..errors import InputError, RunFailed
from ..inputs import files
from ..inputs.files import File
from ..inputs.kit import Kit
from ..inputs.provenance import CONSTANTS, calibrated_on, needless_routines, required_routines
from ..inputs.rig import Rig
from ..inputs.section import suggest
from ..runs import manifest
from ..runs.disk import new_folder, write_whole
from ..runs.folder import Logbook, lay_out_logbook
from ..runs.live import listed
from .routines import Calibration, Routines
from .standards import STANDARDS
from .steps import EVERY_RING, Steps

SLOW_SENSORS = ("displacement", "pressure", "load", "volume")
ATTACHMENTS = ("benders", "flexure")
ROUTINES = (*CONSTANTS[:2], *SLOW_SENSORS, *CONSTANTS[2:], "skew", *ATTACHMENTS, "reference")  # in order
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
            try:
                guide.adopt(result)
            finally:  # a reference check that has failed is written too
                if guide.changed:
                    write_whole(path, files.to_toml(guide.rig))
    return results


class Guide:
    """A calibration under way. It changes no rig file: `rig` is the rig as it would become."""

    def __init__(self, bench: Bench, kit: Kit, chosen: list[str], facts: dict[str, Any]) -> None:
        self._bench, self._chosen, self._facts, self._before = bench, chosen, facts, bench.rig
        self._valid_for = kit.valid_for
        self.on_change: Callable[[], object] = lambda: None
        self.steps = Steps(bench, kit, chosen, lambda: self.on_change())
        self._routines = Routines(bench, kit, self.steps)

    def results(self) -> Iterator[Calibration]:
        """From the rig as it was. Only the steps that have not been made, or have been forgotten, are measured."""
        self._bench.rig, found = self._before, []
        for name in self._chosen:
            found.append(asdict(result := self._routines.run(name)))
            record = json.dumps(self._facts | {"routines": found}, indent=2, default=bool)
            write_whole(self._bench.logbook.path / RECORD, record)
            yield result

    @property
    def rig(self) -> Rig:
        return self._bench.rig

    @property
    def changed(self) -> bool:
        return self.rig is not self._before

    def adopt(self, result: Calibration) -> None:
        """Later routines then rest on it. One that is too uncertain is refused, and a failed reference is noted."""
        folder = self._bench.logbook.path
        stamp, summary = f"{self._facts['created']}, {folder.name}", result.summary[0].upper() + result.summary[1:]
        if not result.ok and result.routine != "reference":
            raise RunFailed(f"{summary}. That is too uncertain to use, so the rig file keeps its value.")
        shares = {f"uncertainty.{key}": f"{100 * share:.2g} %" for key, share in result.uncertainty.items()}
        record = {f"calibration.{key}": value for key, value in self._record(result, stamp).items()}
        self._bench.rig = with_values(self.rig, result.values | shares | record)
        write_whole(folder / "rig-after.toml", files.to_toml(self.rig))
        if not result.ok:
            raise RunFailed(
                f"{summary}. The reference check has failed, and no specimen can be tested until one passes. Check "
                "that the bar is tight; then calibrate again."
            )

    def _record(self, result: Calibration, stamp: str) -> dict[str, str | None]:
        """What changes under [calibration]."""
        if result.routine != "reference":
            # The last reference check was of the old constants.
            return {result.routine: stamp} | dict.fromkeys(["reference"] if result.routine in CONSTANTS else [])
        if not result.ok:
            return {"reference": None, "failed_reference": f"{stamp}: {result.summary}"[:500]}
        whole = set(required_routines(self.rig)) <= set(self._chosen)
        record: dict[str, str | None] = {"reference": stamp, "failed_reference": None}
        if (whole or not self.rig.calibration.get("certificate")) and (day := calibrated_on(self.rig)):
            record |= {"certificate": None, "due": str(day + timedelta(seconds=self._valid_for))}
        return record


@contextlib.contextmanager
def calibrating(
    path: Path, routines: Sequence[str], *, kit: File | None, out: File | None, prompt: Callable[[str], object] | None
) -> Iterator[Guide]:
    """Take the rig, and begin its record. The arguments are those of `calibrate`."""
    if not path.is_file():
        raise InputError(f"{path}: is not a file; calibration updates your own rig file, which `rcts init` writes")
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
        bench = stack.enter_context(maintenance_bench(logbook, inputs, link, prompt))
        stack.enter_context(bench.control.watching(logbook.mailbox))
        stack.enter_context(bench.control.catching_signals())
        stack.enter_context(listed(logbook.path, addresses_of(loaded).values()))
        facts = json.loads(manifest.new(simulated=loaded.simulated, rig=loaded.name))
        facts["instruments"] = bench.connect()
        mounting.make_room_for_bar(bench, "a calibration")
        yield Guide(bench, tools, chosen, facts)


def note_failed_reference(path: Path, checked: Rig) -> None:
    """In a rig file whose own constants have failed, whether or not anything else is accepted."""
    if checked.failed_reference:
        values = {"calibration.reference": None, "calibration.failed_reference": checked.failed_reference}
        write_whole(path, files.to_toml(with_values(files.load_rig(path), values)))


def record_folder(rig: Path) -> Path:
    stem = f"{datetime.now():%Y-%m-%d-%H%M%S}"
    paths = (rig.parent / "calibrations" / (stem + (f"-{n}" if n > 1 else "")) for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


def default_routines(kit: Kit, rig: Rig) -> list[str]:
    """All that the rig has a use for, but a slow sensor only if the kit has known values for it."""
    slow = [name for name in SLOW_SENSORS if getattr(kit, STANDARDS[name].key) and name not in needless_routines(rig)]
    fitted = ["benders"] * bool(rig.benders) + ["flexure"] * bool(rig.flexure and kit.added_masses)
    return [*required_routines(rig), *slow, "skew", *fitted, "reference"]


def chosen_routines(names: Sequence[str], kit: Kit, rig: Rig) -> list[str]:
    needless = needless_routines(rig)
    wanted = [name.lower() for name in names] or default_routines(kit, rig)
    for name in wanted:
        if name not in ROUTINES:
            raise InputError(f'There is no calibration routine "{name}"; {suggest(name, ROUTINES)}')
        if name in needless:
            raise InputError(f'{rig.origin}: does not need the routine "{name}", since {needless[name]}')
        needs = [] if name in ("spring", "benders") else [("bars", 1)]
        lengths = {bar.height for bar in (*kit.bars, *kit.flexure_bars)}
        if name == "flexure" and (len(lengths) < 3 or not kit.added_masses):
            raise InputError(f'{kit.origin}: flexure_bar: "flexure" needs bars of three lengths, and an [[added_mass]]')
        if standard := STANDARDS.get(name):
            needs = [(standard.key, 2)]
            if len(set(getattr(kit, standard.key)) - {0}) >= 2 > len(set(standard.usable(kit, rig)) - {0}):
                raise InputError(
                    f"{kit.origin}: {standard.key}: are beyond the {name} sensor's range; add two that are within it"
                )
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


def with_values(rig: Rig, values: dict[str, Any]) -> Rig:
    """By dotted key; None removes one. The file's comments are kept."""
    text = files.to_toml(rig)
    table = tomllib.loads(text)
    for dotted, value in values.items():
        *parents, key = dotted.split(".")
        part: dict[str, Any] = table
        for parent in parents:
            part = part.setdefault(_key_as_written(part, parent), {})
        if value is None:
            part.pop(_key_as_written(part, key), None)
        else:
            part[_key_as_written(part, key)] = value
    try:
        return Rig.parse(table, rig.origin, files.rewritten(text, table))
    except InputError as error:
        raise RunFailed(f"The result cannot be right, so the rig file keeps its value. {error}") from None


def _key_as_written(table: dict[str, Any], key: str) -> str:
    """A key as the user's file spells it."""
    return next((own for own in table if own.lower().replace("-", "_").replace(" ", "_") == key), key)
