"""The layout of a run's folder and of a series', and the inputs that they store."""

import contextlib
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..inputs import files
from ..inputs.project import project_of
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..inputs.soil import Soil
from ..inputs.specimen import Specimen
from . import journal, manifest, seal
from .amendments import Change, differences, signature
from .disk import new_folder, write_whole
from .history import History
from .mailbox import Mailbox
from .pictures import keep_photographs
from .records import Records


@dataclass(frozen=True)
class Gap:
    """The journal is behind the records, as when a sync program has put an older one back."""

    journalled: int
    stored: int

    def __str__(self) -> str:
        return f"The journal ends at record {self.journalled}, but the folder has records up to {self.stored}."


@dataclass(frozen=True)
class Inputs:
    protocol: Protocol
    specimen: Specimen
    rig: Rig

    def corrected(self, specimen: files.File | Specimen | None, rig: files.File | Rig | None) -> "Inputs":
        new = replace(
            self,
            specimen=files.load_specimen(specimen or self.specimen),
            rig=files.load_rig(rig or self.rig),
        )
        if new.rig.simulated != self.rig.simulated:
            was = str(self.rig.simulated).lower()
            raise InputError(f"{new.rig.origin}: simulated: was {was} for this run, and must stay so")
        for drive in ("resonant", "torsion"):
            if lost := self.rig.drive(drive).gains.keys() - new.rig.drive(drive).gains.keys():
                raise InputError(f'{new.rig.origin}: {drive}_drive.ranges: the run has "{min(lost)}"; put it back')
        return new


@dataclass(frozen=True)
class ImportInputs:
    """Another rig's data may come with neither."""

    specimen: Specimen | None
    rig: Rig | None

    def corrected(self, specimen: files.File | Specimen | None, rig: files.File | Rig | None) -> "ImportInputs":
        return ImportInputs(
            self.specimen if specimen is None else files.load_specimen(specimen),
            self.rig if rig is None else files.load_rig(rig),
        )


def lay_out_logbook(draft: Path) -> None:
    (draft / "records").mkdir()
    write_whole(draft / manifest.JOURNAL, "")


def lay_out_inputs(draft: Path, sections: Mapping[str, Any]) -> None:
    (draft / "inputs").mkdir()
    for name, section in sections.items():
        if section is not None:
            write_whole(draft / "inputs" / f"{name}.toml", files.to_toml(section))


def lay_out(draft: Path, place: Path, sections: Mapping[str, Any], **facts: Any) -> None:
    """`place` is where the draft will be."""
    if not (place.parent / manifest.SERIES).exists():  # a series was checked when it began
        project_of(place)
    lay_out_logbook(draft)
    lay_out_inputs(draft, sections)
    keep_photographs(sections["specimen"], draft, place)
    write_whole(draft / manifest.RUN, manifest.new(**facts, sealed=True))
    seal.begin(draft)


class Logbook:
    """A folder with a journal, raw records and a mailbox. A run has one, and so has a calibration."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.absolute()  # a script may change its working folder
        self.records = Records(path / "records")
        self.mailbox = Mailbox(path)
        self._writing = threading.RLock()

    def events(self) -> journal.Reader:
        return journal.Reader(self.path / manifest.JOURNAL)

    def history(self) -> History:
        return History.of(self.events())

    def log(self, event: journal.Event) -> None:
        with self._writing:  # a notice that fails is journalled from its own thread
            journal.append(self.path / manifest.JOURNAL, event)


class RunFolder(Logbook):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.manifest = manifest.read(path)
        self._running = False

    def log(self, event: journal.Event) -> None:
        """A run is sealed after each stage. Anything else is sealed at once."""
        with self._writing:
            if not self._running:
                seal.begin(self.path)
            self._running = (self._running or event.kind == "run_started") and event.kind != "run_ended"
            super().log(event)
            if not self._running or event.kind == "stage_finished":
                with contextlib.suppress(OSError):  # it stays open, and is extended next time
                    seal.extend(self.path, still_open=self._running)

    @classmethod
    def create(cls, path: Path, inputs: Inputs, soil: Soil | None, **facts: Any) -> "RunFolder":
        with new_folder(path) as draft:
            sections = {**vars(inputs), "soil": soil}
            lay_out(draft, path, sections, simulated=inputs.rig.simulated, tested_as=inputs.specimen.group, **facts)
        return cls(path)

    @property
    def simulated(self) -> bool:
        return bool(self.manifest["simulated"])

    @property
    def imported(self) -> dict[str, Any] | None:
        """What was read in, and how, if the data came from another rig."""
        return self.manifest.get(manifest.IMPORTED)

    def gap(self) -> Gap | None:
        """A record's number is journalled before its file is begun. So, in a live run, the files must be read first."""
        numbers = [int(path.stem) for path in (self.path / "records").glob("*.*") if path.stem.isdecimal()]
        if self.imported or not numbers:
            return None
        journalled = self.history().records
        return Gap(journalled, max(numbers)) if max(numbers) > journalled else None

    def refuse_gap(self) -> None:
        if gap := self.gap():
            raise InputError(
                f"{self.path / manifest.JOURNAL}: is out of date. {gap} So the specimen's load history is not known, "
                "and the test cannot continue. Put the latest journal back; or keep what was measured, with "
                "`rcts reduce`"
            )

    def occupy(self) -> AbstractContextManager[None]:
        """An engine that has ended its run holds the folder a little longer, for the tables, and is waited for."""
        ending = self.history().state not in ("new", "running")
        return self.mailbox.occupy(30 if ending else 1)

    def inputs(self, history: History | None = None) -> Inputs:
        """As corrected in the course of `history`; without one, as the run began."""
        if self.imported:
            raise InputError(f"{self.path}: was imported, so there is no test to resume; use `rcts reduce`")
        paths = self._input_paths(history)
        return Inputs(
            files.load_stored(Protocol, paths["protocol"]),
            self._specimen(paths["specimen"]),
            files.load_stored(Rig, paths["rig"]),
        )

    def any_inputs(self, history: History) -> Inputs | ImportInputs:
        if not self.imported:
            return self.inputs(history)
        paths = self._input_paths(history)
        given = {*self.imported["inputs"], *history.inputs}
        return ImportInputs(
            files.load_stored(Specimen, paths["specimen"]) if "specimen" in given else None,
            files.load_stored(Rig, paths["rig"]) if "rig" in given else None,
        )

    def _specimen(self, path: Path) -> Specimen:
        """Its group stays as it was tested, unless a correction has described the soil afresh."""
        specimen, original = files.load_stored(Specimen, path), self._input_paths(None)["specimen"]
        if path != original and specimen.soil_class != files.load_stored(Specimen, original).soil_class:
            return specimen
        return specimen.as_tested(self.manifest)

    def _input_paths(self, history: History | None) -> dict[str, Path]:
        corrected = history.inputs if history else {}
        return {r: self.path / "inputs" / Path(corrected.get(r, f"{r}.toml")).name for r in Inputs.__match_args__}

    def soil(self) -> Soil:
        return files.load_stored(Soil, self.path / "inputs" / "soil.toml")

    def correct(self, history: History, inputs: Inputs | ImportInputs, signed: Mapping[str, str] | None = None) -> None:
        """Keep the inputs that have changed beside the originals. `signed` says who changed them, and why."""
        changed, names = self.changes(history, inputs), {}
        if "specimen" in changed:
            keep_photographs(inputs.specimen, self.path, self.path)
        for role in changed:
            names[role] = f"{role}.{len(list((self.path / 'inputs').glob(f'{role}.*toml'))) + 1}.toml"
            write_whole(self.path / "inputs" / names[role], files.to_toml(getattr(inputs, role)))
        if names:
            data = {"files": names, "changes": [change for each in changed.values() for change in each]}
            event = journal.Event("inputs_corrected", history.time, data | dict(signed or signature(None, None)))
            self.log(event)
            history.apply(event)

    def changes(self, history: History, inputs: Inputs | ImportInputs) -> dict[str, list[Change]]:
        """By the role of each input that differs from the one in use."""
        present = {role: old for role, old in vars(self.any_inputs(history)).items() if old}
        return {
            role: differences(present[role].table() if role in present else {}, new.table(), role)
            for role, new in vars(inputs).items()
            if new and (role not in present or new.model_dump() != present[role].model_dump())
        }


class SeriesFolder:
    """A series' inputs, and a run folder for each specimen that has begun. A specimen goes by its folder's name."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()  # a script may change its working folder
        self.manifest = manifest.read(path, manifest.SERIES)
        self.names: list[str] = self.manifest["runs"]

    def begun(self) -> list[str]:
        return [name for name in self.names if (self.path / name).is_dir()]

    def rig(self) -> Rig:
        return files.load_stored(Rig, self.path / "inputs" / "rig.toml")

    def specimen(self, name: str) -> Specimen:
        specimen = files.load_stored(Specimen, self.path / "inputs" / f"{name}.specimen.toml")
        groups = self.manifest.get("tested_as")
        return specimen.as_tested({"tested_as": groups[name]} if groups else {})

    def protocol(self, name: str) -> Protocol:
        """Version 0.1 stored one for all of the specimens."""
        file = f"{name}.protocol.toml" if "own_blocks" in self.manifest else "protocol.toml"
        return files.load_stored(Protocol, self.path / "inputs" / file)

    def blocks(self, name: str) -> list[dict[str, Any]]:
        """Which protocol each range of stages came from. Version 0.1 stored one list for all of the specimens."""
        return list(self.manifest["own_blocks"][name] if "own_blocks" in self.manifest else self.manifest["blocks"])


def series_of(run: Path) -> SeriesFolder | None:
    """None unless the run is one of a series."""
    run = run.resolve()
    if not (run.parent / manifest.SERIES).is_file():
        return None
    series = SeriesFolder(run.parent)
    return series if run.name in series.names else None
