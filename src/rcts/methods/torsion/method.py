"""The three torsional methods: their checks and their plans."""

import math
from pathlib import Path
from typing import Any, ClassVar

from ...analysis.geometry import Geometry
from ...analysis.working import Working
from ...bench import drives
from ...bench.excitation import SAMPLES_A_CYCLE
from ...errors import InputError
from ...estimation.overlap import measured_creep, measured_play
from ...inputs.sensors import Proximitors
from ...registry import Style
from ...runs.results import Measurement, StepResult, StoredStep
from ..interface import Context, ExpectedLoads, Keys, Method, StagePlan, extent
from ..resonant.search import refuse_too_strong
from ..soil_test import SoilTest
from ..steps import Outcome, run_steps
from .by_hand import workings
from .reduction import reduce_torsion_step
from .stages import CyclicStrengthStage, IrregularStage, TorsionStage
from .step import torsion_step
from .stress_control import RAMP, cyclic_strength, irregular, stress_step

_LONGEST_WAVEFORM = 490  # s, in one waveform of a generator or one record of an oscilloscope
_FEWEST_A_CYCLE = 20  # samples or points, with which a sine's peak is within about 1 %
_BYTES_A_SAMPLE = 2.5  # compressed


class _Torsional(Method[Keys]):
    def facts(self, test: SoilTest, outcome: Outcome) -> dict[str, Any]:
        estimate, facts = test.estimate, dict[str, Any]()
        if estimate.quiet_record:
            facts |= {"quiet": estimate.quiet_record, "backlash": 0.0 if test.rig.one_drive else estimate.backlash}
            facts |= {"weighings": estimate.constant_checks} if estimate.constant_checks else {}
            if (creep := measured_creep(estimate, test.column)) is not None:
                facts["creep"] = round(creep, 4)
            if play := measured_play(estimate):
                facts["play"] = play
        if test.history.stage and (named := test.history.stage["settings"].get("reported_cycles")):
            facts["reported_cycles"] = named
        return facts

    def reduce(self, step: StoredStep) -> Measurement:
        return reduce_torsion_step(step)

    def by_hand(self, step: StoredStep, row: StepResult) -> list[Working]:
        return workings(step, row)


class TorsionalShear(_Torsional[TorsionStage]):
    keys, style = TorsionStage, Style("torsional shear", "TS", "s", on_curve=True)
    example: ClassVar = {"strain": {"from": 1e-4, "to": 1e-2, "steps": 7}}

    def resolve(self, stage: TorsionStage, context: Context) -> TorsionStage:
        rig, strain = context.inputs.rig, max(stage.targets, default=0.0)
        context.check_strain("strain", strain)
        _check_rate(context, "frequencies" if stage.frequencies else "frequency", max(stage.each_frequency))
        if not isinstance(rig.signals.rotation, Proximitors):  # a series is expected to end at their short range
            _check_rotation(context, "strain", strain)
        if not rig.streams:
            _check_length(context, stage.cycles / min(stage.each_frequency))
        if stage.control == "strain" and not rig.actuator.servo_ranges:
            raise InputError(f'{context.where}.control: needs torsion_drive.servo_ranges in the rig; use "stress"')
        _check_torque(context, "stress", max(stage.stress, default=0.0) / context.geometry.stress(1))
        return stage

    def plan(self, stage: TorsionStage, context: Context) -> StagePlan:
        steps, frequencies = len(stage.targets or stage.stress), stage.each_frequency
        sizes = f"strain {extent(stage.targets)}" if stage.targets else f"{extent([s / 1e3 for s in stage.stress])} kPa"
        parts = [_plan("", steps, stage.cycles / frequency, frequency, context) for frequency in frequencies]
        each = ("each of " if len(frequencies) > 1 else "") + ", ".join(f"{frequency:g}" for frequency in frequencies)
        title = f"Torsion, {steps} × {stage.cycles} cycles at {each} Hz, {sizes}"
        return StagePlan(title, steps * len(parts), sum(one.seconds for one in parts), sum(one.bytes for one in parts))

    def preflight(self, test: SoilTest, stage: TorsionStage, context: Context, loads: ExpectedLoads) -> None:
        geometry = test.column.geometry
        _refuse_drive(test, context, "stress", [stress / geometry.stress(1) for stress in stage.stress])
        if stage.control == "strain":
            least, most = (geometry.strain(rotation) for rotation in drives.span(test.bench, "servo"))
            if not least <= stage.targets[0] <= stage.targets[-1] <= most:
                raise InputError(
                    f"{context.where}.strain: the actuator gives {least:.2g} to {most:.2g}; keep within that"
                )

    def run(self, test: SoilTest, stage: TorsionStage, repeat: bool) -> list[StepResult]:
        # Each amplitude is tested at every frequency before the next amplitude is reached.
        at_each = [stage.model_copy(update={"frequency": frequency}) for frequency in stage.each_frequency]
        todo = [(one, size) for size in stage.stress or stage.targets for one in at_each]
        step = stress_step if stage.stress else torsion_step
        targets = [None if stage.stress else size for _, size in todo]
        return run_steps(test, stage.kind, targets, lambda n: step(test, *todo[n]), repeat, 1, stage.min_g_ratio)


class CyclicStrength(_Torsional[CyclicStrengthStage]):
    keys, style = CyclicStrengthStage, Style("cyclic strength", "strength", "D")
    example: ClassVar = {"cyclic_stress_ratio": 0.2}

    def resolve(self, stage: CyclicStrengthStage, context: Context) -> CyclicStrengthStage:
        context.check_strain("failure_strain", stage.failure_strain)
        if not context.inputs.rig.streams:
            raise InputError(
                f"{context.where}.kind: must be stopped at failure, so it needs torque and rotation on the bridge"
            )
        _check_rate(context, "frequency", stage.frequency)
        _check_rotation(context, "failure_strain", stage.failure_strain)
        if stage.sustained_stress_ratio:
            _check_length(context, (stage.max_cycles + 2 * RAMP) / stage.frequency)
        return stage

    def plan(self, stage: CyclicStrengthStage, context: Context) -> StagePlan:
        title = f"Cyclic strength at a stress ratio of {stage.cyclic_stress_ratio:g}, up to {stage.max_cycles} cycles"
        return _plan(title, 1, stage.max_cycles / stage.frequency, stage.frequency, context)

    def preflight(self, test: SoilTest, stage: CyclicStrengthStage, context: Context, loads: ExpectedLoads) -> None:
        stress = (stage.cyclic_stress_ratio + stage.sustained_stress_ratio) * loads.effective_stress
        points = _FEWEST_A_CYCLE * (stage.max_cycles + 2 * RAMP) if stage.sustained_stress_ratio else 0
        _refuse_drive(test, context, "cyclic_stress_ratio", [stress / test.column.geometry.stress(1)], points)

    def run(self, test: SoilTest, stage: CyclicStrengthStage, repeat: bool) -> list[StepResult]:
        return run_steps(test, stage.kind, [None], lambda _: cyclic_strength(test, stage), repeat)


class IrregularTorsion(_Torsional[IrregularStage]):
    keys, style = IrregularStage, Style("irregular torsion", "irregular", "v")

    def resolve(self, stage: IrregularStage, context: Context) -> IrregularStage:
        stage = stage.with_files_read(Path())
        assert stage.history is not None
        _check_length(context, len(stage.history.samples) * stage.history.interval)
        _check_torque(context, "scale", _peak_torque(stage, context.geometry))
        return stage

    def plan(self, stage: IrregularStage, context: Context) -> StagePlan:
        assert stage.history is not None
        seconds = len(stage.history.samples) * stage.history.interval
        return _plan(f"Irregular torsion, {stage.history.source} × {stage.scale:g}", 1, seconds, 2, context)

    def preflight(self, test: SoilTest, stage: IrregularStage, context: Context, loads: ExpectedLoads) -> None:
        assert stage.history is not None
        _refuse_drive(test, context, "scale", [_peak_torque(stage, test.column.geometry)], len(stage.history.samples))

    def run(self, test: SoilTest, stage: IrregularStage, repeat: bool) -> list[StepResult]:
        return run_steps(test, stage.kind, [None], lambda _: irregular(test, stage), repeat)


def _peak_torque(stage: IrregularStage, geometry: Geometry) -> float:
    assert stage.history is not None
    peak = stage.scale * max(map(abs, stage.history.samples))
    return peak / geometry.stress(1) if stage.history.load == "stress" else peak


def _check_rate(context: Context, key: str, frequency: float) -> None:
    rig = context.inputs.rig
    if rig.bridge and rig.signals.rotation.recorder == "bridge" and rig.bridge.max_rate < _FEWEST_A_CYCLE * frequency:
        raise InputError(f"{context.where}.{key}: leaves under 20 samples a cycle at bridge.max_rate; lower it")


def _check_rotation(context: Context, key: str, strain: float) -> None:
    rig = context.inputs.rig
    if strain > (most := context.geometry.strain(rig.reach(rig.signals.rotation))):
        raise InputError(f"{context.where}.{key}: is beyond the rotation sensor's range; keep it under {most:.2g}")


def _check_length(context: Context, seconds: float) -> None:
    if seconds > _LONGEST_WAVEFORM:
        raise InputError(
            f"{context.where}.kind: lasts {seconds:.0f} s without a break, and this rig allows {_LONGEST_WAVEFORM} s; "
            "shorten it"
        )


def _check_torque(context: Context, key: str, torque: float) -> None:
    rig = context.inputs.rig
    if torque > (most := min(context.limits.torque or math.inf, rig.reach(rig.torque_sensor()))):
        raise InputError(f"{context.where}.{key}: needs {torque:.3g} N·m, over the limit of {most:.3g} N·m; lower it")


def _refuse_drive(test: SoilTest, context: Context, key: str, torques: list[float], points: int = 0) -> None:
    """`points` is the length of the waveform, if it is not a sine."""
    refuse_too_strong(test)  # torsion begins with a search for resonance
    if points > (most_points := drives.most_shape_points(test.bench)):
        if not most_points:
            raise InputError(
                f"{context.where}.kind: needs arbitrary waveforms, which this generator lacks; remove the stage"
            )
        raise InputError(f"{context.where}.kind: needs {points} points, and this rig holds {most_points}; shorten it")
    least, most = drives.span(test.bench, "torsion")
    for torque in filter(None, torques):
        if not least <= torque <= most:
            raise InputError(
                f"{context.where}.{key}: needs {torque:.3g} N·m, and the rig gives {least:.3g} to {most:.3g} N·m; "
                f"change it, or add a range to {'resonant' if test.rig.one_drive else 'torsion'}_drive.ranges"
            )


def _plan(title: str, steps: int, seconds_each: float, frequency: float, context: Context) -> StagePlan:
    rig, seconds = context.inputs.rig, steps * (seconds_each + 1)
    rate = min(max(SAMPLES_A_CYCLE * frequency, 20), rig.bridge.max_rate if rig.bridge else 2000)
    return StagePlan(title, steps, seconds, seconds * rate * _BYTES_A_SAMPLE * len(rig.signals.transducers))
