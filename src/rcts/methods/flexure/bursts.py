"""Bursts in flexure: a short one that is safe for any likely stiffness, and then longer ones at resonance."""

import math

from ...analysis.beam import Cantilever
from ...analysis.codes import Code, Flag
from ...analysis.flexure import Ringing, fit_ringing
from ...analysis.noise import COVERAGE
from ...analysis.record import MOST_POINTS
from ...bench import drives, errors
from ...bench.bench import Bench
from ...bench.errors import Fault, Interrupted
from ...bench.excitation import LATENCY, RELAY_SETTLING, Capture, Excitation
from ...bench.playback import play
from ...estimation.planner import CEILING
from ..resonant.search import SEARCH_CEILING, greatest_response
from ..steps import Skipped

FREQUENCY_NOISE, DAMPING_NOISE = 0.005, 0.003  # 95 % half-widths that a row may have without a flag
_PROBE_CYCLES, _CYCLES, _LONGEST = 4, 40, 12.0  # and s
_SOFTEST = 0.6  # of the frequency that is expected; an anisotropic soil may be that far off
_DETECTION_THRESHOLD = 5.0  # standard errors
_MOST_BURSTS = 4
_LEAD, _LONGEST_DECAY = 1.0, 5.0  # s
_POINTS_A_CYCLE = 40
_GAIN_ERROR = 2.0  # times, by which the response may differ from what the rig file implies
_DRIVE_ERROR = 0.35  # of the current ordered


def measure(bench: Bench, beam: Cantilever, modulus: float, target: float) -> tuple[int, Ringing]:
    """The best record, and its fit. `modulus` is a rough E, and `target` the strain at the base's rim."""
    frequency = beam.frequency(modulus)
    mode, omega = beam.mode(modulus, frequency), 2 * math.pi * frequency
    unit = mode.mass * omega**2 / (mode.at_force * mode.strain)  # the force for unit strain, at rest
    force = 0.8 * SEARCH_CEILING * unit / greatest_response(_PROBE_CYCLES, _SOFTEST)
    number, found = _fire(bench, beam, frequency, _PROBE_CYCLES, force, 0.01, SEARCH_CEILING / mode.strain)
    best, cycles = None, _CYCLES
    for _ in range(_MOST_BURSTS):
        detected = found.signal_to_noise > _DETECTION_THRESHOLD
        if detected and math.isfinite(measured := beam.modulus(found.frequency)):
            frequency, mode = found.frequency, beam.mode(measured, found.frequency)
        # The least damping that the last burst allows, so that the next cannot pass its ceiling.
        nominal, omega = mode.at_force / mode.mass, 2 * math.pi * frequency
        damping, gain = (found.damping, found.gain) if detected else (0.0, 1.0)
        if not 1 / _GAIN_ERROR < gain < _GAIN_ERROR:
            raise Fault(Flag(Code.FLEXURE_GAIN, times=gain))
        least = max(damping - 2.5 * found.damping_error, 0.0) if detected else 0.0
        response = max(_growth(damping, cycles), _growth(least, cycles) / CEILING)
        force = target / mode.strain * omega**2 / (nominal * gain * response)
        number, found = _fire(bench, beam, frequency, cycles, force, damping, target / mode.strain, measuring=True)
        noise = COVERAGE * max(found.frequency_error / FREQUENCY_NOISE, found.damping_error / DAMPING_NOISE)
        off_target = abs(found.motion * mode.strain / target - 1) > 0.2
        best = min(best or (math.inf, number, found), (noise + off_target, number, found), key=lambda one: one[0])
        if noise < 0.6 and not off_target:
            break
        if found.signal_to_noise > _DETECTION_THRESHOLD:  # or else a longer burst would have to be weaker
            cycles = math.ceil(min(cycles * max(min(noise / 0.4, 3), 1) ** 2, max(_LONGEST * frequency, _CYCLES)))
    assert best is not None
    if best[2].signal_to_noise < _DETECTION_THRESHOLD:
        raise Skipped("no flexural resonance was found; check that the coils are switched for flexure")
    return best[1], best[2]


def _growth(damping: float, cycles: int) -> float:
    """The amplitude after so many cycles at resonance, over the static one."""
    return -math.expm1(-2 * math.pi * damping * cycles) / (2 * damping) if damping else math.pi * cycles


def _fire(
    bench: Bench,
    beam: Cantilever,
    frequency: float,
    cycles: int,
    force: float,
    damping: float,
    motion: float,
    *,
    measuring: bool = False,
) -> tuple[int, Ringing]:
    """`damping` and `motion` are as expected, for the record's length and range."""
    rig, (least, most) = bench.rig, drives.span(bench, "resonant")
    per_force, sensor = rig.resonant_drive.torque_constant / beam.head.force_constant, rig.signals.velocity
    if force * per_force < least:
        raise Skipped("the coil drive cannot go low enough")
    decay = min(4 / (2 * math.pi * frequency * max(damping, 1e-4)), _LONGEST_DECAY)
    decay, wider = max(decay, 16 / frequency), 1.5
    wanted = Excitation("resonant", frequency, cycles, min(force * per_force, most), harmless=True, flexure=True)
    while True:
        with play(bench, wanted, measuring=measuring) as playback:
            given = playback.excitation
            monitor = given.amplitude / rig.resonant_drive.torque_per_monitor_volt(given.range)
            resting = drives.monitor_at_rest(bench, given.range, drives.UNKNOWN_OFFSET * monitor / given.volts)
            volts = motion / sensor.radius * sensor.volts_per_radian(frequency)
            peaks = {"current": monitor + resting, "velocity": volts + bench.drive_state.at_rest.get("velocity", volts)}
            points = math.ceil(_POINTS_A_CYCLE * (frequency * (_LEAD + decay + LATENCY) + cycles))
            peaks = {name: wider * peak for name, peak in peaks.items()}
            settling = max(RELAY_SETTLING, decay / 2)
            capture = Capture(peaks, min(points, MOST_POINTS), settling, _LEAD, decay, open_coils=False)
            record = playback.record(capture)["velocity"]
            found = fit_ringing(record, rig, beam.gain(frequency))
            playback.note(usable=not record.clipped)
        bench.wait(decay)
        if not record.clipped:
            break
        if (wider := 4 * wider) > 100:
            raise errors.off_scale(record.clipped)
    if abs((share := found.force * per_force / given.amplitude) - 1) > _DRIVE_ERROR and share < 1:
        raise Interrupted(f"the coil current was {share:.0%} of that ordered")
    return playback.number, found
