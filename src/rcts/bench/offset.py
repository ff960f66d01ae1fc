"""Measuring the voltage at the torsion actuator when the command is zero."""

import contextlib

from ..analysis.record import Record
from ..errors import RunFailed
from ..inputs.rig import Rig
from . import drives
from .bench import Bench
from .connection import Simulation
from .excitation import Capture, Excitation
from .maintenance import idle_bench, refuse_gaps
from .playback import play
from .recording import listen

_SINE = 0.02  # V, which carry the actuator through its backlash
_TRIAL = 0.01  # V, each way
USUAL_OFFSET = 0.015  # V: the 10 mV that a Rigol DG1000Z's data sheet allows, and half as much for the actuator
LIKELY_OFFSET = 0.03  # V that a range must have room for
MOST_OFFSET = 0.1  # V; more than this is no generator's error
_BAR_STRAIN, _DUMMY_STRAIN = 2e-4, 1e-4  # that a metal bar, and anything else, may reach
_FREQUENCY, _CYCLES, _POINTS = 1.0, 4, 10_000
_AT_REST = 1.0  # s, before the burst and after it
_BAR_MODULUS = 26e9  # Pa, of the simulator's aluminium bar


def bearable_torque(bench: Bench, modulus: float) -> float:
    """The torque that the mounted bar or dummy can safely carry."""
    strain = _BAR_STRAIN if bench.inputs.specimen.metal else _DUMMY_STRAIN
    return modulus * strain / bench.column.geometry.stress(1)


def measure_offset(bench: Bench, most_torque: float) -> float | None:
    """The steady torque under two trial offsets gives a line, and so the volts at which it is zero.

    The coarsest range within `most_torque` is used, since it lifts the offset furthest above the torque cell's noise.
    None if no range is gentle enough.
    """
    gains, most = drives.gains(bench, "torsion"), min(most_torque, drives.span(bench, "torsion")[1])
    if not (possible := [name for name, gain in gains.items() if (_SINE + _TRIAL + LIKELY_OFFSET) * gain <= most]):
        return None
    name, sensor = max(possible, key=lambda name: gains[name]), bench.rig.torque_sensor()
    drives.set_range(bench, "torsion", name)
    per_volt, before = abs(gains[name] * sensor.output / sensor.full_scale), bench.drive_state.offset
    try:
        low, high = (_steady_torque(bench, name, trial, per_volt) for trial in (-_TRIAL, _TRIAL))
    finally:
        bench.drive_state.offset = before
    slope = (high - low) / (2 * _TRIAL)
    if not abs(slope) > per_volt / 2 or abs(low + high) / 2 > MOST_OFFSET * abs(slope):
        raise RunFailed(
            f"The torsion drive's offset is over {1e3 * MOST_OFFSET:g} mV, or the torque does not follow it. Check "
            "that the actuator is on and zeroed, and that the torque cell is not dead, stuck or clipped."
        )
    return (low + high) / 2 / slope


def _steady_torque(bench: Bench, range_name: str, trial: float, per_volt: float) -> float:
    """In the recorder's own units, against its level with the output off."""

    def at_rest() -> Record:
        return listen(bench, ["torque"], _AT_REST, drive="torsion", frequency=0.0)["torque"]

    before, bench.drive_state.offset = at_rest(), trial
    peak = (_SINE + _TRIAL + MOST_OFFSET) * per_volt + abs(float(before.signal("torque").mean()))
    torque = _SINE * drives.gains(bench, "torsion")[range_name]
    with play(bench, Excitation("torsion", _FREQUENCY, _CYCLES, torque, range=range_name)) as playback:
        record = playback.record(Capture({"torque": peak}, _POINTS))["torque"]
    bench.wait(_AT_REST)
    after = at_rest()
    refuse_gaps([before, record, after])
    turns = (record.time - record.start) * _FREQUENCY
    steady = record.signal("torque")[(turns > 1) & (turns < _CYCLES)].mean()
    return float(steady - (before.signal("torque").mean() + after.signal("torque").mean()) / 2)


def measure_on_simulated_bar(rig: Rig, simulation: Simulation) -> float | None:
    """As `rcts check --burst` would have, in a second simulator of the same rig and laboratory."""
    with contextlib.ExitStack() as stack:
        bench = idle_bench(stack, rig, simulation)
        bench.connect()
        return measure_offset(bench, bearable_torque(bench, _BAR_MODULUS))
