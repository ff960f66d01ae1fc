"""Keeping a torsion drive's offset from marking a specimen. It acts as the output is switched on, before any probe."""

from ...bench.link import Simulation
from ...bench.offset import measure_on_simulated_bar
from ...runs import manifest
from ..advice import MEASURE_OFFSET, USUAL_OFFSET, harmless_offset_strain
from ..soil_test import SoilTest
from ..steps import Skipped
from .burst import torque_for
from .watch import Goal

_SIMULATED_OFFSET = 0.03  # V, the most that a simulated laboratory draws


def guard_against_offset(test: SoilTest, frequency: float, goal: Goal) -> None:
    """The specimen's stiffness is known by now, so it can be told whether an unmeasured offset could mark it."""
    rig, bench = test.rig, test.bench
    if rig.one_drive or bench.drive_facts.offset is not None:
        return
    strain = harmless_offset_strain(test.column.geometry.strain(goal.target or 0.0))
    bearable = abs(torque_for(test, frequency, strain)) / min(rig.actuator.gains.values())  # V
    if not rig.built_in:
        if not rig.actuator.offset and bearable < USUAL_OFFSET:
            raise Skipped(f"the torsion drive's unmeasured offset could twist so soft a specimen. {MEASURE_OFFSET}")
    # Each seed draws another offset, so the file's is no guide.
    elif bearable < _SIMULATED_OFFSET + abs(rig.actuator.offset):
        facts = manifest.read(bench.logbook.path)
        simulation = Simulation(seed=facts.get("seed", 0), laboratory=facts.get("laboratory", "quiet"))
        if (volts := measure_on_simulated_bar(rig, simulation)) is not None:
            message = f"The simulated operator has measured the torsion drive's offset on a bar: {1e3 * volts:z.1f} mV."
            bench.emit("offset_measured", offset=-volts, message=message)
