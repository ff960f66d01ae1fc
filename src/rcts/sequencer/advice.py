"""What a person should know before a protocol starts: likely slips, and when they will be needed."""

import itertools
from collections.abc import Iterator, Sequence

from ..bench.drives import name_of, nominal_torque
from ..inputs.protocol import (
    ConsolidateStage,
    PromptStage,
    ResonantStage,
    SaturateStage,
    Stage,
    StrainStage,
    TorsionStage,
)
from ..inputs.rig import DriveName, Rig
from ..reduction.geometry import Geometry
from ..runs.folder import Inputs
from .steps import REPEATABLE_STRAIN

# A strain in per cent that is read as a ratio is 100 times too large.
_FIRST_RESONANT, _MOST_RESONANT = 1e-4, 1e-3  # 100 times the usual first step; and beyond what coils usually reach
_MODULI = (10e6, 30e6, 100e6)
_USUAL_OFFSET = 0.01  # V: the most that a Rigol DG1000Z's data sheet allows
_A_JUMP = 50  # times the step before; the usual is 2 to 10
_SLIP = 'A plain number is a ratio: if per cent was meant, write it like "0.01 %".'


def slips(stages: Sequence[Stage]) -> Iterator[str]:
    largest = 0.0  # since the specimen was last consolidated
    for number, stage in enumerate(stages, 1):
        if isinstance(stage, ConsolidateStage):
            largest = 0.0
        if not (isinstance(stage, StrainStage) and stage.targets):
            continue
        targets = stage.targets
        jumps = [(a, b) for a, b in itertools.pairwise([largest, *targets]) if a and b > _A_JUMP * max(a, largest)]
        if isinstance(stage, ResonantStage) and targets[-1] > _MOST_RESONANT:
            yield f"Stage {number} goes to a strain of {targets[-1]:g}, which is very large for resonance. {_SLIP}"
        elif isinstance(stage, ResonantStage) and not largest and targets[0] >= _FIRST_RESONANT:
            yield f"Stage {number} begins at a strain of {targets[0]:g}, which is too large to give G0. {_SLIP}"
        elif jumps:
            yield f"Stage {number} jumps from a strain of {jumps[0][0]:g} to {jumps[0][1]:g}. {_SLIP}"
        largest = max(largest, targets[-1])


def class_choice(inputs: Inputs) -> str:
    """Empty if no stage goes by the soil's class."""
    specimen = inputs.specimen
    if not inputs.protocol.goes_by_class:
        return ""
    why = "as its file says" if specimen.test_as else f'which is the main soil of "{specimen.soil_class}"'
    return f"The specimen is tested as a {specimen.group}, {why}."


def coils_reach(stages: Sequence[Stage], inputs: Inputs) -> str:
    """Empty unless the coils have torsion to do."""
    rig, geometry = inputs.rig, Geometry.of(inputs.specimen, inputs.protocol.radius)
    if not (rig.one_drive and any(drive_of(stage) == "torsion" for stage in stages)):
        return ""
    stress = geometry.stress(nominal_torque(rig, rig.limits.tightened(inputs.protocol.limits)))
    strains = ", ".join(f"{stress / g:.1e} at {g / 1e6:g} MPa" for g in _MODULI)
    return (
        f"The coils give this specimen a shear stress of at most {stress / 1e3:.3g} kPa. The strain that they reach "
        f"depends on the G that is left by then: {strains}. The rotation sensor ends at "
        f"{geometry.strain(rig.reach(rig.signals.rotation)):.1e}. The first step that is beyond either is held there "
        "and flagged, and the rest of its series is skipped."
    )


def unknown_offset(stages: Sequence[Stage], inputs: Inputs) -> str:
    """Empty unless an offset that the rig file lacks could mark this specimen. It acts before it can be measured."""
    rig, geometry = inputs.rig, Geometry.of(inputs.specimen, inputs.protocol.radius)
    first = next((stage for stage in stages if isinstance(stage, TorsionStage) and stage.control == "stress"), None)
    if rig.one_drive or rig.actuator.offset or first is None or not first.targets:
        return ""
    harmless = max(first.targets[0], REPEATABLE_STRAIN)
    modulus = geometry.stress(_USUAL_OFFSET * min(rig.actuator.gains.values())) / harmless
    if modulus < _MODULI[0]:
        return ""
    return (
        f"The rig file gives no torsion_drive.offset. If G is under {modulus / 1e6:.0f} MPa, a generator's usual "
        f"offset of {1e3 * _USUAL_OFFSET:g} mV would strain this specimen past {harmless:g} before it could be "
        "cancelled. Measure it first, on a dummy specimen, with `rcts check --burst`."
    )


def operator_tasks(stages: Sequence[Stage], rig: Rig) -> Iterator[list[str]]:
    """For each stage, as resolved: what someone must be at the rig to do."""
    drainage, cabled = None, None
    for number, stage in enumerate(stages, 1):
        tasks = ["zero the torque and rotation amplifiers"] if number == 1 and not rig.streams else []
        wanted = "open" if isinstance(stage, ConsolidateStage | SaturateStage) else getattr(stage, "drainage", None)
        if rig.switches.drainage:
            pass
        elif isinstance(stage, SaturateStage):
            tasks.append("turn the drainage valve at each B check")
        elif wanted not in (None, drainage):
            tasks.append(f"{'open' if wanted == 'open' else 'close'} the drainage valve")
        drainage = wanted or drainage
        if isinstance(stage, PromptStage):
            tasks.append("answer its prompt")
        tasks += _loads_by_hand(stage, rig)
        if drive := drive_of(stage):
            if rig.shares_a_cable and drive != cabled:
                tasks.append(f"move the {'card' if rig.on_card else 'generator'}'s cable to the {name_of(rig, drive)}")
            cabled = drive
            if rig.has_ranges(drive) and rig.range_switch(drive) not in rig.switches.fitted:
                tasks.append(f"turn the {name_of(rig, drive)}'s range switch, at any step")
        yield tasks


def _loads_by_hand(stage: Stage, rig: Rig) -> Iterator[str]:
    if not isinstance(stage, ConsolidateStage | SaturateStage):
        return
    if rig.cell_pressure is None:
        yield "set the cell pressure"
    if rig.back_pressure is None and (isinstance(stage, SaturateStage) or stage.back_pressure):
        yield "set the back pressure"
    if rig.ram_pressure is None and isinstance(stage, ConsolidateStage) and stage.stress_ratio != 1:
        yield "set the axial load"


def drive_of(stage: Stage) -> DriveName | None:
    if isinstance(stage, ConsolidateStage):
        return "resonant" if stage.g0_readings else None
    if isinstance(stage, PromptStage | SaturateStage):
        return None
    return "resonant" if isinstance(stage, ResonantStage) else "torsion"
