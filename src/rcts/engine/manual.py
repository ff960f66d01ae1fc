"""Manual mode: a person sets the frequency and torque, and the engine still enforces the limits."""

import math
import queue
from dataclasses import replace
from typing import Any

from scipy.optimize import brentq

from ..analysis.codes import Code, Flag
from ..analysis.record import Record, envelope
from ..analysis.resonant import ResonantPoint, reduce_resonant
from ..bench import conditions, drives
from ..bench.errors import Interrupted
from ..errors import InputError
from ..estimation.backbone import Point
from ..estimation.burst_planner import HOLD, plain_sine, steady, trimmed
from ..estimation.planner import RESONANT_STRIDE
from ..inputs.protocol import Stage
from ..methods import steps
from ..methods.consolidation.consolidate import ConsolidateStage
from ..methods.resonant import diagnosis
from ..methods.resonant.burst import READABLE, fire
from ..methods.resonant.search import G0_STRAIN, find_resonance
from ..methods.resonant.step import resonant_step, small_strain_facts
from ..methods.soil_test import SoilTest
from ..methods.torsion.stages import TorsionStage
from ..methods.torsion.step import torsion_step
from .plan import refuse_impossible, resolve

Command = dict[str, Any]

_HEADROOM = 1.2  # times the rotation at resonance, for the recorder's range
_TOO_FAR_OFF = 1.0  # rad from π/2, beyond which a burst's h is too poor to plan with
_NEAR, _FAR = math.radians(1), math.radians(8)  # from π/2
_MOST_BURSTS = 6


class Manual:
    """Commands are {"do": "drive", "find", "tune" or "sweep", "frequency", "torque", "limit"},
    {"do": "torsion" or "consolidate", "settings"}, and {"do": "rest", "record" or "finish"}."""

    def __init__(self, test: SoilTest, commands: "queue.Queue[Command]") -> None:
        self._test, self._commands = test, commands
        self._latest: int | None = None  # the record on show

    def run(self) -> Stage | None:
        """Until the test is finished, or a consolidation is asked for. That is returned, once it has been checked."""
        test = self._test
        number = test.history.stages_finished + 1
        test.bench.emit(
            "stage_started", stage=number, title="Manual control", steps=0, seconds=0, settings={"kind": "manual"}
        )
        conditions.take_reading(test.bench)
        while True:
            test.bench.idle(lambda: not self._commands.empty())
            if (command := self._commands.get())["do"] == "finish":
                close(test)
                return None
            try:
                if command["do"] == "consolidate":
                    stage = ConsolidateStage.parse(command["settings"], "consolidation")
                    refuse_impossible(test, [resolve(stage, number + 1, test.bench.inputs)], number + 1)
                    close(test)
                    return stage
                self._handle(command)
            except (InputError, Interrupted, steps.Skipped) as refusal:
                self._rest(f"{str(refusal)[0].upper()}{str(refusal)[1:].rstrip('.')}.", refused=True)

    def _handle(self, command: Command) -> None:
        test = self._test
        match command["do"]:
            # One burst for each setting: more would show the same figure, and only damage the soil.
            case "drive" if self._commands.empty():
                self._burst(command)
            case "find":
                strain = self._strain_at_resonance(command)
                self._latest = resonant_step(test, strain, "track").record
                assert self._latest is not None
                record = test.bench.logbook.records.load(self._latest)
                torque = record.voltage * drives.gains(test.bench, "resonant")[record.range]
                torque *= abs(envelope(record.rise, record.time[-1:] * record.frequency)[0])  # that of its hold
                self._rest("Resonance found.", frequency=record.frequency, torque=torque)
            case "tune":
                self._tune(command)
            case "sweep":
                steps.drop_step(test, "no point was recorded")
                self._latest = None
                steps.finish_step(test, resonant_step(test, self._strain_at_resonance(command), "sweep"))
                self._rest("Sweep recorded.")
            case "record" if self._latest is None:
                raise InputError("drive the column first, so that there is a point to record")
            case "record":
                steps.finish_step(test, steps.Outcome(self._latest, facts=small_strain_facts(test)))
                self._latest = None
                self._rest("Point recorded.")
            case "torsion":
                self._rest("")
                self._torsion(command["settings"])

    def _tune(self, command: Command) -> None:
        """Find resonance by changing the frequency alone, as a person would. Every burst has the same torque."""
        test, strain = self._test, self._strain_at_resonance(command)
        frequency = steady(test.column, test.estimate.resonant, strain)[0]
        message = "Resonance was not reached; try again, or turn the frequency."
        for _ in range(_MOST_BURSTS):
            self._burst(command | {"frequency": frequency})
            record = test.bench.logbook.records.load(test.history.records)
            point = reduce_resonant(record, test.rig, test.column)
            if point.noise > READABLE or point.g <= 0:
                message = "The motion is too weak to find resonance by; raise the amplitude."
                break
            if abs(point.phase - math.pi / 2) <= _NEAR:
                message = "Resonance found."
                break
            if not self._commands.empty():
                break
            if abs(point.phase - math.pi / 2) > _FAR:
                frequency = test.column.resonance(point.g, max(point.damping, 0))
            else:  # a burst ends before its phase has quite settled, which its G alone does not allow for
                plan = plain_sine(test.column, test.estimate.resonant, strain, HOLD)
                frequency = trimmed(test.column, replace(plan, frequency=record.frequency), point).frequency
        self._rest(message, frequency=record.frequency, torque=command["torque"])

    def _rest(self, message: str, **dials: float | bool) -> None:
        self._test.bench.emit("drive_rested", message=message, **dials)

    def _strain_at_resonance(self, dials: Command) -> float:
        """The strain that the torque would give exactly at resonance, which is what the limit applies to."""
        test = self._test
        band, (least, most) = test.rig.resonant_drive, drives.span(test.bench, "resonant")
        if not band.lowest_frequency <= dials["frequency"] <= band.highest_frequency:
            raise InputError(f"keep the frequency from {band.lowest_frequency:g} to {band.highest_frequency:g} Hz")
        if not least <= dials["torque"] <= most:
            raise InputError(f"keep the torque from {1e3 * least:.3g} to {1e3 * most:.3g} mN·m")
        if test.history.step is None:
            steps.begin_step(test, "resonant", None)
        if not test.estimate.resonant.points:
            find_resonance(test)
        curve, column = test.estimate.resonant, test.column
        trusted = RESONANT_STRIDE * max(curve.reach, G0_STRAIN)

        def excess(strain: float) -> float:
            # Beyond what has been measured, damping is not counted on to rise.
            return steady(column, curve, min(strain, trusted))[1] * max(strain / trusted, 1) - float(dials["torque"])

        limit = min(dials["limit"], test.bench.limits.greatest_strain)
        if excess(limit) < 0:
            raise InputError(f"at resonance this torque could take the strain past {limit:g}; turn it down")
        return float(brentq(excess, 1e-12, limit, xtol=1e-14))

    def _burst(self, dials: Command) -> None:
        test = self._test
        strain = self._strain_at_resonance(dials)
        curve = test.estimate.resonant
        plan = plain_sine(test.column, curve, min(strain, RESONANT_STRIDE * curve.reach), HOLD)
        rotation = _HEADROOM * test.column.geometry.rotation(strain)
        # A short rest is kept, since a burst that starts while the last still rings could add to it.
        plan = replace(
            plan, frequency=dials["frequency"], torque=dials["torque"], rotation=rotation, ringing=plan.ringing / 3
        )

        def judge(point: ResonantPoint, record: Record) -> Point | None:
            if abs(point.phase - math.pi / 2) > _TOO_FAR_OFF or point.noise > READABLE:
                return None
            diagnosis.check_resonant(point, curve, point.strain, again=True)
            return Point.measured(point)

        fire(test, plan, judge, measuring=True)
        self._latest = test.history.records

    def _torsion(self, settings: dict[str, Any]) -> None:
        test = self._test
        stage = resolve(TorsionStage.parse(settings, "torsion step"), test.history.stage_number, test.bench.inputs)
        assert isinstance(stage, TorsionStage)
        steps.drop_step(test, "no point was recorded")
        self._latest = None
        if stage.drainage:
            conditions.set_drainage(test.bench, stage.drainage)
        steps.begin_step(test, "torsion", stage.targets[0])
        try:
            outcome = steps.attempt(test, stage.targets[0], lambda: torsion_step(test, stage, stage.targets[0]))
        except steps.Skipped:
            steps.drop_step(test, "no point was recorded")
            raise
        steps.finish_step(test, outcome)
        self._rest("Torsion step recorded.")


def close(test: SoilTest) -> None:
    """End the stage; also on resuming, when the person at the dials has gone."""
    step = test.history.step
    if step and step.started["kind"] == "torsion" and step.strained:
        steps.finish_step(test, steps.Outcome(step.record, [] if step.complete else [Flag(Code.INTERRUPTED)]))
    steps.drop_step(test, "no point was recorded")
    test.bench.emit("stage_finished", stage=test.history.stage_number)
