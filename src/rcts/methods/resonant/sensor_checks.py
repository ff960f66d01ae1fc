"""Long, harmless bursts that the rotation sensor records too, to compare it with the drive or the velocity sensor."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from ...analysis.base_motion import FADE, MountCheck, sensor_ratio, tone_ratios
from ...analysis.flags import OVERSHOOT
from ...analysis.motion import motion
from ...analysis.record import MOST_POINTS, Record
from ...bench import drives
from ...bench.excitation import RELAY_SETTLING, Capture, Excitation
from ...bench.playback import Playback, play
from ...estimation.burst_planner import HOLD, plain_sine
from ...estimation.planner import CEILING
from ...inputs.sensors import Proximitors
from ..soil_test import SoilTest
from .burst import POINTS_A_CYCLE, RANGE_STEP
from .search import SEARCH_CEILING, SWEEP_RATIO

CHECK_CYCLES = 300
# The tones are odd harmonics, and the resonance is an even one. So neither they nor the amplifier's distortion are on
# it, where an error in h would change the strain.
_TONES, _RESONANCE = np.array([21, 25, 27, 29, 31, 35, 39, 45, 51, 57, 65, 73]), 28


def long_sine(frequency: float, torque: float = 0.0) -> Excitation:
    measured = int((1 - 2 * FADE) * CHECK_CYCLES)
    return Excitation("resonant", frequency, CHECK_CYCLES, torque, measured_cycles=measured, harmless=True)


def play_check(test: SoilTest, wanted: Excitation, evaluate: Callable[[Playback, Record], None]) -> None:
    with play(test.bench, wanted) as playback:
        given = playback.excitation
        monitor = given.amplitude / test.rig.resonant_drive.torque_per_monitor_volt(given.range)
        peaks = {
            "current": RANGE_STEP * monitor + drives.monitor_at_rest(test.bench, given.range, 0.0),
            "velocity": math.inf,
            "rotation": math.inf,
        }
        points = MOST_POINTS if wanted.shape else MOST_POINTS // 2
        evaluate(playback, playback.record(Capture(peaks, points, RELAY_SETTLING))["rotation"])


def check_mount(test: SoilTest) -> None:
    """Once at each pressure, as soon as the resonance is well known."""
    curve, (least, most) = test.estimate.resonant, drives.span(test.bench, "resonant")
    done = test.estimate.mount is not None and test.estimate.mount.get("tones", True)
    if done or not isinstance(test.rig.signals.rotation, Proximitors) or all(point.rough for point in curve.points):
        return
    plan = plain_sine(test.column, curve, SEARCH_CEILING / 2, HOLD)
    if not least <= plan.torque <= most:
        return

    def compare_sensors(playback: Playback, record: Record) -> None:
        check = MountCheck(sensor_ratio(record, motion(record, test.rig)), curve.damping(plan.strain))
        playback.note(mount={} if record.clipped else asdict(check))

    def measure_tones(playback: Playback, record: Record) -> None:
        assert test.estimate.mount
        check = MountCheck.journalled(test.estimate.mount)
        check = replace(check, range=record.range, tones=tone_ratios(record, frequencies))
        playback.note(mount={} if set(record.clipped) - {"velocity"} else asdict(check))

    play_check(test, long_sine(plan.frequency, plan.torque), compare_sensors)
    test.bench.wait(plan.ringing)
    frequencies = _tones(test, plan.frequency)
    if test.estimate.mount and frequencies:
        wanted = _multisine(test, plan.frequency, frequencies)
        play_check(test, replace(wanted, amplitude=min(wanted.amplitude, most)), measure_tones)


def _tones(test: SoilTest, resonance: float) -> list[float]:
    """As far up as the search goes, and clear of the mains and its harmonics."""
    highest, mains = SWEEP_RATIO * test.rig.resonant_drive.highest_frequency, test.rig.mains
    bandwidth = 2 / long_sine(resonance).duration
    return [
        f
        for f in (resonance * _TONES / _RESONANCE).tolist()
        if f < highest and abs(math.remainder(f, mains)) > bandwidth
    ]


def _multisine(test: SoilTest, resonance: float, frequencies: list[float]) -> Excitation:
    """It turns the head about equally at each frequency."""
    column, curve, sine = test.column, test.estimate.resonant, long_sine(resonance)
    strain = SEARCH_CEILING / (CEILING * OVERSHOOT)
    count = min(POINTS_A_CYCLE * CHECK_CYCLES, drives.most_shape_points(test.bench))
    place = np.arange(count) / count
    tones = np.exp(2j * np.pi * np.outer(place * sine.duration, frequencies))
    tones[:, np.abs(np.array(frequencies) / resonance - 1) < 2 / _RESONANCE] /= 2  # the nearest are the least certain
    # Of many sets of phases, that with the lowest peak allows the largest tones.
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((len(frequencies), CHECK_CYCLES)))
    peaks = np.abs((tones[place * CHECK_CYCLES < _RESONANCE] @ phases).real).max(axis=0)
    tones *= phases[:, peaks.argmin()]
    commands = [column.command(curve.modulus(strain), curve.damping(strain), f) for f in frequencies]
    torque = (tones @ commands).real * column.geometry.rotation(strain) / peaks.min()
    torque *= np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / FADE, 1)) ** 2
    peak = float(np.abs(torque).max())
    cycles = math.ceil(max(frequencies) * sine.duration)  # it counts as many as its highest tone has
    shape = tuple((torque / peak).tolist())
    return Excitation("resonant", cycles / sine.duration, cycles, peak, shape, irregular=True, harmless=True)
