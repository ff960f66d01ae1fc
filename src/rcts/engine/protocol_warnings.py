"""What to tell the user before a protocol starts: likely mistakes, and when an operator is needed."""

import itertools
from collections.abc import Iterator, Sequence

from ..analysis.geometry import Geometry
from ..bench.drives import name_of, nominal_torque
from ..bench.offset import USUAL_OFFSET
from ..errors import InputError
from ..inputs.protocol import Stage, StrainStage
from ..inputs.provenance import why_uncalibrated
from ..inputs.rig import Rig
from ..methods.resonant.method import ResonantStage
from ..methods.torsion.probing import MEASURE_OFFSET, harmless_offset_strain
from ..registry import method_of
from ..runs.folder import Inputs
from ..runs.strain_history import DAMAGING_STRAIN, follows_larger

# A strain in per cent that is read as a ratio is 100 times too large.
_FIRST_RESONANT, _MOST_RESONANT = 1e-4, 1e-3  # 100 times the usual first step; and beyond what coils usually reach
_MODULI = (10e6, 30e6, 100e6)
_SOFT_SOIL = 12e6  # Pa
_LARGEST_RATIO = 50  # times the step before; the usual is 2 to 10
_FLAGGED = "Such points are flagged and left out of the curves, unless G0 is measured again and has come back."
_PER_CENT_HINT = 'A plain number is a ratio: if per cent was meant, write it like "0.01 %".'


def likely_mistakes(stages: Sequence[Stage]) -> Iterator[str]:
    largest = 0.0  # since the specimen was last consolidated
    for number, stage in enumerate(stages, 1):
        if stage.sets_loads:
            largest = 0.0
        if not (isinstance(stage, StrainStage) and stage.targets):
            continue
        targets = stage.targets
        jumps = [
            (a, b) for a, b in itertools.pairwise([largest, *targets]) if a and b > _LARGEST_RATIO * max(a, largest)
        ]
        if isinstance(stage, ResonantStage) and targets[-1] > _MOST_RESONANT:
            yield f"Stage {number} goes to a strain of {targets[-1]:g}, very large for resonance. {_PER_CENT_HINT}"
        elif isinstance(stage, ResonantStage) and not largest and targets[0] >= _FIRST_RESONANT:
            yield f"Stage {number} begins at a strain of {targets[0]:g}, too large to give G0. {_PER_CENT_HINT}"
        elif jumps:
            yield f"Stage {number} jumps from a strain of {jumps[0][0]:g} to {jumps[0][1]:g}. {_PER_CENT_HINT}"
        largest = max(largest, targets[-1])


def calibration(inputs: Inputs) -> Iterator[str]:
    rig = inputs.rig
    if (rig.failed_reference or not (rig.simulated or inputs.specimen.metal)) and (reason := why_uncalibrated(rig)):
        yield f"The rig's calibration {reason}."


def class_choice(inputs: Inputs) -> str:
    """Empty if no stage goes by the soil's class."""
    specimen = inputs.specimen
    if not inputs.protocol.goes_by_class:
        return ""
    why = "as its file says" if specimen.test_as else f'which is the main soil of "{specimen.soil_class}"'
    name = {"other": "neither sand nor clay", "rock": "rock"}.get(str(specimen.material), f"a {specimen.material}")
    return f"The specimen is tested as {name}, {why}."


def coils_reach(stages: Sequence[Stage], inputs: Inputs) -> str:
    """Empty unless the coils have torsion to do."""
    rig, geometry = inputs.rig, Geometry.of(inputs.specimen, inputs.protocol.radius)
    if not (rig.one_drive and any(stage.drive == "torsion" for stage in stages)):
        return ""
    stress = geometry.stress(nominal_torque(rig, rig.limits.tightened(inputs.protocol.limits)))
    strains = ", ".join(f"{stress / g:.1e} at {g / 1e6:g} MPa" for g in _MODULI)
    return (
        f"The coils give this specimen a shear stress of at most {stress / 1e3:.3g} kPa. The strain that they reach "
        f"depends on the G that is left by then: {strains}. The rotation sensor ends at "
        f"{geometry.strain(rig.reach(rig.signals.rotation)):.1e}. The first step that is beyond either is held there "
        "and flagged, and the rest of its series is skipped."
    )


def refuse_unmeasured_offset(stages: Sequence[Stage], inputs: Inputs) -> None:
    """By the specimen's size, since its stiffness is not known until it is loaded."""
    rig, geometry = inputs.rig, Geometry.of(inputs.specimen, inputs.protocol.radius)
    twisted = (s for s in stages if s.drive == "torsion" and getattr(s, "control", "stress") == "stress")
    if rig.built_in or rig.one_drive or rig.actuator.offset or inputs.specimen.metal:
        return
    if (first := next(twisted, None)) is None:
        return
    strain = harmless_offset_strain(min(first.planned_strains, default=0.0))
    if (modulus := geometry.stress(USUAL_OFFSET * min(rig.actuator.gains.values())) / strain) > _SOFT_SOIL:
        raise InputError(
            f"{rig.origin}: torsion_drive.offset: has not been measured, and could damage a specimen of this size if "
            f"its G is under {modulus / 1e6:.0f} MPa. {MEASURE_OFFSET}"
        )


def cut_out(rig: Rig) -> str:
    """Empty unless the rig relies on one."""
    if not (rig.card and rig.card.cut_out):
        return ""
    return f"If the computer dies, the coils rely on a cut-out that rcts cannot test: {rig.card.cut_out}."


def steps_after_damage(stages: Sequence[Stage]) -> Iterator[str]:
    """The steps that will be flagged for the strain that came before them."""
    largest, source, reloading = 0.0, 0, False
    for number, stage in enumerate(stages, 1):
        flagged = []
        for step, target in enumerate(stage.planned_strains, 1):
            reloading = largest > DAMAGING_STRAIN and follows_larger(target, largest, reloading=reloading)
            flagged += [step] if reloading else []
            if largest <= DAMAGING_STRAIN < target:
                source = number
            largest = max(largest, target)
        if flagged:
            steps = f"step {flagged[0]}" if len(flagged) == 1 else f"steps {flagged[0]} to {flagged[-1]}"
            which = "the G0 readings" if stage.sets_loads else steps
            yield (
                f"In stage {number}, {which} will follow a strain of over {DAMAGING_STRAIN:g} in stage {source}. "
                f"{_FLAGGED} Measure small strains first, or use another specimen."
            )


def steps_that_may_be_flagged(stages: Sequence[Stage]) -> Iterator[str]:
    """A stage that is set by stress reaches a strain that cannot be foreseen."""
    for number, stage in enumerate(stages, 1):
        by_stress = stage.drive == "torsion" and not stage.planned_strains
        if by_stress and any(later.planned_strains for later in stages[number:]):
            yield f"If stage {number} passes a strain of {DAMAGING_STRAIN:g}, smaller steps will follow it. {_FLAGGED}"
            return


def operator_tasks(stages: Sequence[Stage], rig: Rig) -> Iterator[list[str]]:
    """For each stage, as resolved: what someone must be at the rig to do."""
    drainage, cabled = None, None
    for number, stage in enumerate(stages, 1):
        tasks = ["zero the torque and rotation amplifiers"] if number == 1 and not rig.streams else []
        wanted = "open" if stage.sets_loads else getattr(stage, "drainage", None)
        if wanted not in (None, drainage) and not rig.switches.drainage:
            tasks.append(f"{'open' if wanted == 'open' else 'close'} the drainage valve")
        drainage = wanted or drainage
        tasks += method_of(stage.kind).operator_tasks(stage, rig)
        if drive := stage.drive:
            if rig.shares_a_cable and drive != cabled:
                tasks.append(f"move the {'card' if rig.on_card else 'generator'}'s cable to the {name_of(rig, drive)}")
            cabled = drive
            if rig.has_ranges(drive) and rig.range_switch(drive) not in rig.switches.fitted:
                tasks.append(f"turn the {name_of(rig, drive)}'s range switch, at any step")
        yield tasks
