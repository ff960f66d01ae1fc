"""Releasing a cell's pressures once its test is over."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..inputs import files
from ..inputs.files import File
from ..inputs.rig import Rig
from ..runs.folder import RunFolder
from ..runs.history import History
from ..runs.rig_state import hold_rig, read_note
from ..runs.status import current_run
from . import loading
from .connection import Simulation, addresses_of
from .maintenance import idle_bench, maintenance_bench
from .startup import link_for


def vent(
    folder: File | None = None, *, rig: File | Rig | None = None, prompt: Callable[[str], object] | None = None
) -> None:
    """Release the axial load, then the back and cell pressures together, and last the cell pressure.

    Name the run or series that left the cell under pressure, and it is journalled there; or else name the rig.
    `prompt` is called for whatever needs a person, and returns when that is done. Asked for a gauge's reading, it may
    return one, such as "150 kPa".
    """
    if folder is None and rig is None:
        raise InputError("Name the run that left the cell under pressure, or give --rig.")
    with contextlib.ExitStack() as stack:
        if folder is None:
            bench = idle_bench(stack, files.load_rig(rig), Simulation(), prompt)
        else:
            logbook = RunFolder(current_run(Path(folder)))
            stack.enter_context(logbook.occupy())
            history = History.of(logbook.events())
            inputs = logbook.inputs(history).corrected(None, rig)
            stack.enter_context(hold_rig(addresses_of(inputs.rig).values()))
            _refuse_if_another_run_is_loaded(Path(folder), history, inputs.rig)
            link = link_for(stack, logbook, inputs, Simulation())
            bench = stack.enter_context(maintenance_bench(logbook, inputs, link, prompt))
        stack.enter_context(bench.control.watching(bench.logbook.mailbox))
        stack.enter_context(bench.control.catching_signals())
        bench.connect()
        loading.vent(bench)


def _refuse_if_another_run_is_loaded(folder: Path, history: History, rig: Rig) -> None:
    note = read_note(rig)
    if note is None or not note.folder or note.vented or note.token in history.tokens:
        return
    # A series may have stopped while its last specimen was still in the cell.
    if Path(note.folder).resolve().parent != folder.resolve():
        raise InputError(
            f"{folder}: its specimen is not the one in the cell, which was last loaded by {note.user}. To unload that "
            "specimen, name its run, or give only --rig"
        )
