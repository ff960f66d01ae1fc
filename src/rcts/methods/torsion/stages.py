"""The keys of the three stages that twist the specimen slowly."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, FiniteFloat, model_validator

from ...errors import InputError
from ...inputs.columns import read_columns
from ...inputs.protocol import Drainage, Stage, StrainStage
from ...inputs.rig import DriveName
from ...inputs.section import AnyCase, Count, KeyProblem, Section, Strain, Text
from ...inputs.units import Quantity

Frequency = Annotated[float, Quantity("Hz", "0.25 Hz", 0.01, 10)]

_MOST_SAMPLES = 16_000


class TorsionStage(StrainStage):
    kind: Annotated[Literal["torsion"], AnyCase] = "torsion"
    stress: tuple[Annotated[float, Quantity("Pa", "20 kPa", 10, 1e9)], ...] = Field((), max_length=100)
    control: Annotated[Literal["stress", "strain"], AnyCase] = "stress"
    frequency: Frequency = 0.25
    frequencies: tuple[Frequency, ...] = Field((), max_length=20)  # at each of which every step is made
    cycles: Count = Field(10, ge=2, le=1000)
    reported_cycles: tuple[Count, ...] = Field((), max_length=20)  # the last of them is the step's result

    @property
    def drive(self) -> DriveName:
        return "torsion"

    @property
    def planned_strains(self) -> list[float]:
        return [target for target in self.targets for _ in self.each_frequency]

    @property
    def each_frequency(self) -> tuple[float, ...]:
        return self.frequencies or (self.frequency,)

    @model_validator(mode="after")
    def _reportable(self) -> Self:
        if self.frequencies and "frequency" in self.model_fields_set:
            raise KeyProblem("frequencies", "cannot be used with frequency; keep one of them")
        if len(set(self.frequencies)) < len(self.frequencies):
            raise KeyProblem("frequencies", "names a frequency twice; keep one")
        named = list(self.reported_cycles)
        if named != sorted(set(named)) or not all(1 <= cycle <= self.cycles for cycle in named):
            raise KeyProblem("reported_cycles", f"should rise, and lie within the stage's cycles, 1 to {self.cycles}")
        if named == [1]:
            raise KeyProblem("reported_cycles", "needs a later cycle too, since the first is not a closed loop")
        return self

    @model_validator(mode="after")
    def _controllable(self) -> Self:
        if self.stress and self.control == "strain":
            raise KeyProblem("control", 'must be "stress" when the steps are stresses')
        return self


class CyclicStrengthStage(Stage):
    kind: Annotated[Literal["cyclic-strength"], AnyCase] = "cyclic-strength"
    cyclic_stress_ratio: Annotated[float, Quantity("", "0.2", 0.005, 3)]
    sustained_stress_ratio: Annotated[float, Quantity("", "0.05", 0, 3)] = 0.0
    frequency: Frequency = 0.25
    max_cycles: Count = Field(100, ge=1, le=500)
    failure_strain: Strain = 0.015
    failure_pore_pressure_ratio: Annotated[float, Quantity("", "0.95", 0.05, 1)] = 0.95
    drainage: Drainage = "closed"

    @property
    def drive(self) -> DriveName:
        return "torsion"


class IrregularHistory(Section):
    """An irregular history as read from its file, in Pa or N·m."""

    source: Text
    load: Literal["stress", "torque"]
    interval: Annotated[float, Quantity("s", "0.01 s", 1e-3, 10)]
    samples: tuple[FiniteFloat, ...] = Field(min_length=8, max_length=_MOST_SAMPLES)


class IrregularStage(Stage):
    kind: Annotated[Literal["irregular"], AnyCase] = "irregular"
    file: Text | None = None
    scale: Annotated[float, Quantity("", "1", 1e-4, 1e4)] = 1.0
    drainage: Drainage | None = None
    history: IrregularHistory | None = None

    @property
    def drive(self) -> DriveName:
        return "torsion"

    @model_validator(mode="after")
    def _has_one(self) -> Self:
        if self.file is None and self.history is None:
            raise KeyProblem("file", "is missing; add it")
        return self

    def with_files_read(self, folder: Path) -> Self:
        if self.file is None:
            return self
        path = folder / self.file
        columns = read_columns(path, 5_000_000)
        loads = {name: index for name in ("stress", "torque") if (index := columns.find(name)) is not None}
        if (when := columns.find("time")) is None or len(loads) != 1:
            raise InputError(f'{path}: needs the columns "time [s]" and either "stress [kPa]" or "torque [N*m]"')
        ((load, index),) = loads.items()
        time = columns.quantity(when, "s", "s")
        values = columns.quantity(index, *(("Pa", "kPa") if load == "stress" else ("N*m", "N*m")))
        if not 8 <= len(time) <= _MOST_SAMPLES:
            raise InputError(f"{path}: has {len(time)} rows; give 8 to {_MOST_SAMPLES}")
        interval = float(time[-1] - time[0]) / (len(time) - 1)
        if len(uneven := np.flatnonzero(~(np.abs(np.diff(time) - interval) < 0.2 * interval))):
            raise InputError(f"{path}: line {columns.lines[uneven[0] + 1]}: time must rise in even steps; resample it")
        samples = [float(f"{value:.6g}") for value in values]
        history: dict[str, Any] = {
            "source": path.name,
            "load": load,
            "interval": f"{interval:.9g} s",
            "samples": samples,
        }
        return self.parse({k: v for k, v in self.table().items() if k != "file"} | {"history": history}, str(path))
