"""The flexure stage: its keys, its plan, and the reduction of a burst to E and its damping."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from ...analysis.beam import USUAL_POISSON, Cantilever
from ...analysis.codes import Code, Flag, raised
from ...analysis.flags import LINEAR_STRAIN, OVERSHOOT, Findings, damping_tolerance
from ...analysis.flexure import fit_ringing
from ...analysis.noise import COVERAGE
from ...analysis.waveforms import NOTHING
from ...analysis.working import Working
from ...errors import InputError
from ...imports.reduction.common import Panel
from ...inputs.protocol import Stage
from ...inputs.provenance import require_routine
from ...inputs.rig import DriveName, Rig
from ...inputs.section import AnyCase, Strain
from ...registry import Style
from ...runs.results import Measurement, StepResult, StoredStep
from ..interface import Context, ExpectedLoads, Method, StagePlan, extent
from ..resonant.search import G0_STRAIN, SEARCH_CEILING, refuse_too_strong
from ..resonant.step import approach
from ..soil_test import SoilTest
from ..steps import Outcome, run_steps
from .bursts import FREQUENCY_NOISE, measure

_SECONDS, _BYTES = 40.0, 150_000  # of a step
_POISSON_ERROR, _BONDING_ERROR = 0.1, 0.3  # what is left unknown of the ratio, and of the caps' effect
_UNMEASURED_BASE = 2e4  # N·m/rad, the softest that is likely


class FlexureStage(Stage):
    kind: Annotated[Literal["flexure"], AnyCase] = "flexure"
    strain: tuple[Strain, ...] = Field((SEARCH_CEILING,), min_length=1, max_length=10)

    @field_validator("strain", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @property
    def drive(self) -> DriveName:
        return "resonant"


class FlexuralResonance(Method[FlexureStage]):
    keys, style = FlexureStage, Style("flexure", "FL", "v")

    def resolve(self, stage: FlexureStage, context: Context) -> FlexureStage:
        rig = context.inputs.rig
        if rig.flexure is None:
            raise InputError(f"{context.where}: needs [flexure] in {rig.origin}; add it, or use the rig stokoe-plus")
        if max(stage.strain) > LINEAR_STRAIN:
            raise InputError(f"{context.where}.strain: is above {LINEAR_STRAIN:g}, the most in flexure; lower it")
        context.check_strain("strain", max(stage.strain))
        require_routine(rig, "flexure")
        return stage

    def plan(self, stage: FlexureStage, context: Context) -> StagePlan:
        steps = len(stage.strain)
        return StagePlan(f"Flexure, strain {extent(stage.strain)}", steps, steps * _SECONDS, steps * _BYTES)

    def operator_tasks(self, stage: FlexureStage, rig: Rig) -> list[str]:
        return [] if rig.switches.coil_mode else ["switch the coils for flexure, and back"]

    def preflight(self, test: SoilTest, stage: FlexureStage, context: Context, loads: ExpectedLoads) -> None:
        refuse_too_strong(test)

    def run(self, test: SoilTest, stage: FlexureStage, repeat: bool) -> list[StepResult]:
        def perform(index: int) -> Outcome:
            assert test.rig.flexure is not None
            if all(point.rough for point in test.estimate.resonant.points):
                approach(test, 4 * G0_STRAIN)  # torsion shows where to look
            g0, beam = test.estimate.resonant.g0, Cantilever(test.column.geometry, test.rig.flexure)
            record = measure(test.bench, beam, 2 * (1 + USUAL_POISSON) * g0, stage.strain[index])[0]
            return Outcome(record, facts={"g0": g0})

        return run_steps(test, stage.kind, stage.strain, perform, repeat)

    def reduce(self, step: StoredStep) -> Measurement:
        rig, made = step.inputs.rig, step.inputs.specimen
        if step.record is None or rig.flexure is None:
            return Measurement({})
        beam = Cantilever(step.column.geometry, rig.flexure)
        found = fit_ringing(step.record, rig, beam.gain(step.record.frequency))
        if not math.isfinite(modulus := beam.modulus(found.frequency)):
            return Measurement({"frequency_hz": found.frequency}, Findings([Flag(Code.IMPOSSIBLE)]))
        # Shear and the caps' effect depend a little on Poisson's ratio, of which the torsional G gives an estimate.
        for _ in range(3):
            beam = replace(beam, poisson=float(np.clip(modulus / (2 * step.facts["g0"]) - 1, 0, 0.5)))
            modulus = beam.modulus(found.frequency)
        mode, omega = beam.mode(modulus, found.frequency), 2 * math.pi * found.frequency
        own = rig.flexure.damping * mode.at_force**2 / (2 * mode.mass * omega)
        damping, noise = (found.damping - own) / mode.in_specimen, COVERAGE * found.damping_error
        unmeasured = 0.0 if rig.flexure.base_stiffness or rig.built_in else 1 / _UNMEASURED_BASE
        terms = (
            2 * COVERAGE * found.frequency_error / mode.in_specimen,
            rig.uncertainty.flexure_inertia / mode.in_specimen,
            4 * made.uncertainty.diameter / made.diameter,
            2.5 * made.uncertainty.height / made.height,
            replace(beam, poisson=beam.poisson + _POISSON_ERROR).modulus(found.frequency) / modulus - 1,
            _BONDING_ERROR * beam.bonding,
            2 * unmeasured * modulus * beam.geometry.polar_moment / 2 / beam.geometry.height,
        )
        values = {
            "frequency_hz": found.frequency,
            "strain": found.motion * mode.strain,
            "e_mpa": modulus / 1e6,
            "e_interval_mpa": modulus / 1e6 * math.hypot(*terms),
            "damping": damping,
            "damping_noise": noise,
            "damping_interval": math.hypot(noise, 3 * rig.uncertainty.damping * own),
        }
        checks = {
            Flag(Code.POOR_SIGNAL): COVERAGE * found.frequency_error > FREQUENCY_NOISE
            or noise > damping_tolerance(damping),
            Flag(Code.ABOVE_TARGET): values["strain"] > OVERSHOOT * max(step.facts["target"], SEARCH_CEILING),
            Flag(Code.FLEXURE_UNCERTAIN, share=math.hypot(*terms)): math.hypot(*terms) > 0.05,
        }
        return Measurement(values, Findings(raised(checks)))

    def by_hand(self, step: StoredStep, row: StepResult) -> list[Working]:
        head, shape, working = step.inputs.rig.flexure, step.column.geometry, Working("Young's modulus", "MPa", 1e-6)
        assert head is not None
        slope, moment, omega = 1.5 / shape.height, shape.polar_moment / 2, 2 * math.pi * row.frequency_hz
        mass = 33 / 140 * shape.mass + head.mass * (1 + slope * head.offset) ** 2 + head.rocking_inertia * slope**2
        known = f"m = {shape.mass:.4g} kg, M = {head.mass:.4g} kg, e = {head.offset:.4g} m, "
        known += f"Jc = {head.rocking_inertia:.4g}"
        working.given("Moving mass", f"33m/140 + M·(1 + 1.5e/L)² + Jc·(1.5/L)², with {known} kg·m²", f"{mass:.5g} kg")
        equation = f"E = ω²·L³·mass/(3·I) = {omega:.6g}² × {shape.height:.5g}³ × {mass:.5g} / (3 × {moment:.5g} m⁴)"
        working.result("Usual value, by Rayleigh's method", equation, omega**2 * shape.height**3 * mass / (3 * moment))
        rigid = Cantilever(shape, head.model_copy(update={"base_stiffness": None}), bonded=False)
        working.times("Shear, by Timoshenko's beam", "", rigid.modulus(row.frequency_hz) / working.value)
        working.times("The base's rocking", "", replace(rigid, head=head).modulus(row.frequency_hz) / working.value)
        working.exact("Bonded ends, and this soil's Poisson's ratio", 1e6 * row.e_mpa)
        return [working]

    def panels(self, step: StoredStep) -> list[Panel]:
        assert step.record is not None
        record, labels = step.record, {"velocity": "Motion sensor (V)", "current": "Current monitor (V)"}
        return [Panel("Time (s)", label, (record.time, record.signal(name)), NOTHING) for name, label in labels.items()]
