"""Raw records as a folder of CSV files."""

from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.record import Record
from ...curves.models.regression import Array
from ...errors import InputError
from ...runs import tables
from ...runs.disk import new_folder
from ...runs.results import step_name
from ...runs.run import Run
from ..files import SIMULATED, Written
from ..wording import doubts

_INDEX = "records.csv"
_SETTINGS = ("drive", "control", "frequency", "voltage", "cycles", "range", "interval", "start", "cut", "clipped")
_UNITS = {"torque": "N*m", "rotation": "rad", "axial_displacement": "m", "axial_load": "N"}
_UNITS |= {"pore_pressure": "Pa", "volume_change": "m3"}


def write(run: Run, folder: Path) -> Written:
    numbers = sorted(int(path.stem) for path in (run.path / "records").glob("*.npz") if path.stem.isdecimal())
    if not numbers:
        raise InputError(f"{run.path}: has no raw record yet; resume it, or name another run")
    source = "simulated" if run.simulated else "measured" if run.protocol else "imported"
    index: list[dict[str, Any]] = []
    notes = [f"{_INDEX} lists the records, with their steps, flags and exclusions."]
    with new_folder(folder) as draft:
        for number in numbers:
            try:
                record = run.record(number)
            except InputError:
                notes.append(f"Record {number} cannot be read, and is left out.")
                continue
            name, columns = f"{number:05d}.csv", _columns(run, record)
            with (draft / name).open("w", encoding="utf-8", newline="") as file:
                file.write((f"# {SIMULATED}\n" if run.simulated else "") + ",".join(columns) + "\n")
                np.savetxt(file, np.column_stack(list(columns.values())), "%.9g", ",")
            facts: dict[str, Any] = {"file": name, "specimen": run.label, "source": source}
            facts |= {key: getattr(record, key) if run.protocol else None for key in _SETTINGS}
            steps = [(step_name(row), tuple(doubts(row))) for row in run.results if row.record == number]
            index += [facts | {"step": step, "flags": flags} for step, flags in steps or [("", ())]]
        if not index:
            raise InputError(f"{run.path}: has no raw record that can be read; restore them from a backup")
        tables.write(draft / _INDEX, index[0], index, mark=True)
    return Written((folder,), tuple(notes))


def _columns(run: Run, record: Record) -> dict[str, Array]:
    """As recorded; and beside that in units, where the calibration is a plain factor."""
    columns = {"time [s]": record.time} if record.interval and "time" not in record.signals else {}
    if not (run.protocol and run.rig):
        return columns | {f"{name} (SI)": record.signal(name) for name in record.signals}
    sensors = run.rig.signals.transducers
    for name in record.signals:
        sensor = sensors.get(name)
        columns[f"raw_{name} [{'V/V' if sensor and sensor.recorder == 'bridge' else 'V'}]"] = record.signal(name)
        if sensor:
            columns[f"{name} [{_UNITS[name]}]"] = sensor.measure(record.signal(name))
        elif name in ("current", "torque") and record.cycles and record.control != "flexure":  # quiet has no range
            columns["torque [N*m]"] = record.signal(name) * run.rig.resonant_drive.torque_per_monitor_volt(record.range)
    return columns
