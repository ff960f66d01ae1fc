"""Making sure which specimen is in the cell, before it is loaded."""

import contextlib
from pathlib import Path

from ..analysis.codes import Code, Flag
from ..errors import InputError
from ..inputs.rig import Rig
from ..inputs.specimen import Specimen
from ..runs.history import History
from ..runs.rig_state import RigNote, read_note, write_note
from ..runs.status import history_of
from . import conditions, loading, pressures
from .bench import Bench
from .load_path import NO_LOADS
from .loading import UNLOADED

_SAME_SHARE = 0.02  # of a load; one found this near to its set-point is unchanged


def refuse_if_replaced(folder: Path, history: History, *rigs: Rig) -> None:
    """A run that has begun goes on only if nothing else has used its rig since."""
    note = read_note(*rigs)
    if history.zero is not None and note and note.user and note.token not in history.tokens:
        raise InputError(
            f"{folder}: cannot be resumed, since its rig has been used by {note.user}. The specimen in the cell is no "
            "longer the one that this run left. Keep what was measured with `rcts reduce`, and start a new run"
        )


def begin(bench: Bench, *, change_specimen: bool) -> None:
    """For a run that has not touched its specimen. With `change_specimen`, the last one is taken out first."""
    history, specimen, last = bench.history, bench.inputs.specimen, bench.read_note()
    others = bool(last.user) and last.token not in history.tokens
    same = last.specimen == _identity(specimen)
    if change_specimen and (others or "specimen" not in history.positions):
        _vent_for_removal(bench, "the last specimen")
        bench.ask("specimen", specimen.id, f"Mount specimen {specimen.id}, and close the cell.", again=True)
    elif others and not same and (len(history.tokens) > 1 or _left_loaded(bench, last)):
        question = f"This rig was last used by {last.user}. Confirm that specimen {specimen.id} is now in the cell."
        bench.ask("specimen", specimen.id, question, again=True)
    # A served rig gives each run a fresh specimen, whatever its name.
    if others and same and last.folder and not bench.rig.simulated:
        _inherit_strain(bench, Path(last.folder))
    _claim_for_run(bench)
    bench.mount_simulated_specimen()


def resume(bench: Bench) -> None:
    """Put the loads back as the journal has them. If the cell may have been opened, ask first."""
    history, specimen = bench.history, bench.inputs.specimen
    found = loading.find(bench) if history.loads else NO_LOADS
    if history.loads_reached:
        changed = any(_differs(name, found[name], load) for name, load in history.loads.items())
    else:
        changed = found["cell"] < UNLOADED
    vented = history.unloaded or (changed and found["cell"] < UNLOADED)
    if vented or changed:
        question = (
            f"{'The cell has been vented' if vented else 'The loads have changed'} since this run stopped. Confirm "
            f"that specimen {specimen.id} is still in the cell, and has not been handled. If not, stop the run."
        )
        bench.ask("specimen", specimen.id, question, again=True)
        history.positions.pop("drainage", None)
        if history.loads:
            bench.raise_flag(Flag(Code.VENTED if vented else Code.LOADS_CHANGED))
    _claim_for_run(bench)
    # Such a stage goes straight to its own target. The loads that it was passing through may be far higher.
    if history.loads and not history.changing_loads:
        if vented or changed:
            conditions.set_drainage(bench, "open")
        loading.apply(bench, {})
        if history.drainage and (vented or changed):
            conditions.set_drainage(bench, history.drainage)


def make_room_for_bar(bench: Bench, user: str) -> None:
    """For a check or a calibration, which must not drive the specimen that a run has left in the cell."""
    last = bench.read_note()
    if last.folder and _left_loaded(bench, last):
        _vent_for_removal(bench, f"the specimen of {last.user}")
        bench.ask("specimen", "none", "Take the specimen out, and mount the bar.", again=True)
    write_note(bench.rig, RigNote(user=user, loads=bench.read_note().loads))


def _claim_for_run(bench: Bench) -> None:
    specimen, last = bench.inputs.specimen, bench.read_note()
    folder = str(bench.logbook.path)
    user = f"run {folder} (specimen {specimen.id})"
    write_note(bench.rig, RigNote(bench.history.tokens[-1] or "", user, folder, _identity(specimen), last.loads))


def _vent_for_removal(bench: Bench, whose: str) -> None:
    bench.ask("cell", "vented", f"Confirm that the cell may be vented, to take {whose} out.", again=True)
    loading.vent(bench)


def _left_loaded(bench: Bench, last: RigNote) -> bool:
    """If so, the cell cannot have been opened."""
    if last.vented:
        return False
    cell = last.loads.get("cell", 0.0) if pressures.by_hand(bench, "cell") else pressures.read(bench, "cell").pressure
    return cell > UNLOADED


def _differs(name: str, found: float, ordered: float) -> bool:
    return abs(found - ordered) > max(_SAME_SHARE * ordered, 1.0 if name == "axial" else UNLOADED)


def _identity(specimen: Specimen) -> list[str | float]:
    return [specimen.id, specimen.diameter, specimen.inner_diameter, specimen.height, specimen.mass]


def _inherit_strain(bench: Bench, earlier: Path) -> None:
    with contextlib.suppress(InputError):  # that folder has been moved
        if strain := history_of(earlier).largest_strain:
            message = f"This specimen has already been tested, to a strain of {strain:.1e}, in {earlier.name}."
            bench.emit("tested_before", strain=strain, message=message)
