"""Torsion to a given stress rather than a strain: steps, cyclic strength, and irregular histories."""

import math
from dataclasses import replace

import numpy as np

from ...analysis.codes import Code, Flag
from ...bench import conditions, drives
from ...bench.excitation import Excitation
from ...errors import RunFailed
from ..resonant.search import G0_STRAIN
from ..resonant.step import approach
from ..soil_test import SoilTest
from ..steps import REPEATABLE_STRAIN, Outcome, Skipped
from .burst import fire, torque_for
from .probing import order_for
from .stages import CyclicStrengthStage, IrregularStage, TorsionStage
from .watch import Goal

RAMP = 2  # cycles' worth of time over which a sustained stress is put on, and taken off
_FADE = 0.02  # of an irregular history, at each end, in which it is brought to zero
_POINTS_A_CYCLE = 200  # of a waveform that is not a sine, if the generator holds so many
_LEAST_PEAK = 0.02  # of the highest: a lower one is not counted as a cycle


def stress_step(test: SoilTest, stage: TorsionStage, stress: float) -> Outcome:
    torque = _torque(test, stress, stage.frequency)
    outcome = _twist(test, Excitation("torsion", stage.frequency, stage.cycles, torque), Goal())
    outcome.facts["stress"] = stress
    return outcome


def cyclic_strength(test: SoilTest, stage: CyclicStrengthStage) -> Outcome:
    pressure = conditions.effective_pressure(test.bench)
    if pressure <= 0:
        raise RunFailed(Flag(Code.NOT_CONSOLIDATED))
    cyclic, sustained = stage.cyclic_stress_ratio, stage.sustained_stress_ratio
    torque = _torque(test, (cyclic + sustained) * pressure, stage.frequency)
    wanted = Excitation("torsion", stage.frequency, stage.max_cycles, torque)
    if sustained:
        # One counted pass of one waveform, so that the sustained stress also ends if the computer dies.
        periods = stage.max_cycles + 2 * RAMP
        each = min(drives.most_shape_points(test.bench) // periods, _POINTS_A_CYCLE)
        turns = np.arange(periods * each) / each
        level = np.sin(np.pi / 2 * np.minimum(np.minimum(turns, periods - turns) / RAMP, 1)) ** 2
        pulse = np.sin(2 * np.pi * turns) * ((turns >= RAMP) & (turns <= periods - RAMP))
        shape = (sustained * level + cyclic * pulse) / (sustained + cyclic)
        wanted = replace(wanted, shape=tuple(shape.tolist()), lead_in=RAMP)
    goal = Goal(
        rotation=test.column.geometry.rotation(stage.failure_strain),
        pore_pressure_ratio=stage.failure_pore_pressure_ratio if test.rig.signals.pore_pressure else None,
    )
    outcome = _twist(test, wanted, goal)
    outcome.facts["cyclic_stress_ratio"] = cyclic
    return outcome


def irregular(test: SoilTest, stage: IrregularStage) -> Outcome:
    history = stage.history
    assert history is not None
    values = np.array(history.samples) * stage.scale
    place = np.linspace(0, 1, len(values))
    values *= np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _FADE, 1)) ** 2
    peak = float(np.abs(values).max())
    if not peak:
        raise Skipped("the history is zero throughout")
    cycles = max(int(np.count_nonzero(np.diff(values > _LEAST_PEAK * peak)) // 2), 1)
    frequency = cycles / (len(values) * history.interval)
    # The generator holds each point, so more of them make a smoother torque.
    most, wanted = drives.most_shape_points(test.bench), _POINTS_A_CYCLE * cycles
    finer = len(values) * max(min(most // len(values), math.ceil(wanted / len(values))), 1)
    shape = np.interp(np.arange(finer) / finer, np.arange(len(values)) / len(values), values / peak)
    torque = _torque(test, peak, frequency) if history.load == "stress" else _after_search(test, peak)
    return _twist(test, Excitation("torsion", frequency, cycles, torque, tuple(shape.tolist()), irregular=True), Goal())


def _after_search(test: SoilTest, torque: float) -> float:
    """G0 is needed to tell a dead sensor from a stiff specimen."""
    if not test.estimate.torsion.points:
        approach(test, G0_STRAIN)
    return torque


def _torque(test: SoilTest, stress: float, frequency: float) -> float:
    """For a stress in the specimen, with the apparatus's share added at the stiffness last seen."""
    geometry = test.column.geometry
    own = _after_search(test, stress / geometry.stress(1))
    stiffness = geometry.stiffness(test.estimate.torsion.modulus(test.estimate.torsion.reach))
    return own * (1 + test.column.apparatus_stiffness(frequency) / stiffness) + test.rig.apparatus.friction


def _twist(test: SoilTest, wanted: Excitation, goal: Goal) -> Outcome:
    torque = wanted.amplitude
    least, most = drives.span(test.bench, "torsion")
    if not least <= torque <= most:
        raise Skipped(f"it needs {torque:.3g} N·m, and the rig gives {least:.3g} to {most:.3g} N·m")
    # The wanted stress may fail the specimen, so the actuator is probed at a harmless one.
    harmless = min(torque, abs(torque_for(test, wanted.frequency, REPEATABLE_STRAIN)))
    watched = Goal(target=test.column.geometry.rotation(2 * REPEATABLE_STRAIN))
    order = order_for(test, "torsion", wanted.frequency, torque, watched, probe_as_for=harmless)
    order = min(max(order, least), drives.greatest_order(test.bench))
    return fire(test, replace(wanted, amplitude=order), goal, measuring=True)[0]
