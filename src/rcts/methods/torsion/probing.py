"""Measuring the actuator's gain, backlash and offset by small bursts, before a step is made with it."""

from ...analysis.codes import Code, Flag
from ...analysis.flags import OVERSHOOT, TORSION_TOLERANCE
from ...bench import drives
from ...bench.connection import Simulation
from ...bench.errors import Fault
from ...bench.excitation import Excitation, Mode
from ...bench.offset import LIKELY_OFFSET, USUAL_OFFSET, measure_on_simulated_bar
from ...estimation.actuator import setting_of
from ...estimation.planner import CEILING
from ...runs import manifest
from .. import soil_test
from ..soil_test import SoilTest
from ..steps import MOST_ATTEMPTS, REPEATABLE_STRAIN, Skipped
from .burst import fire, too_fine, torque_for
from .torque_constant import check_torque_constant
from .watch import Goal

PROBE_CYCLES = 2
_SHARES = (0.35, 0.65)  # of the amplitude to come: two points give both the gain and the backlash
_MOST_PROBE_RATIO = 2.5  # the largest ratio of one probe to the last
_MOST_SILENT = 4  # probes that may be lost in backlash; together they are twice the amplitude
_MOST_SILENT_IN_BACKLASH = 12
_MOST_BACKLASH = 0.012  # V, on the finest range
MEASURE_OFFSET = "Mount the metal bar, and run `rcts check --burst --specimen bar.toml` with this rig file"


def order_for(
    test: SoilTest, mode: Mode, frequency: float, amplitude: float, goal: Goal, probe_as_for: float | None = None
) -> float:
    """The command for a torque, or for a servo a rotation. A new range or frequency is probed first."""
    if mode == "torsion":
        guard_against_offset(test, frequency, goal)
    check_torque_constant(test)
    soil_test.before_torsion(test, frequency)
    control = "strain" if mode == "servo" else "stress"
    actuator, (least, most) = test.estimate.actuators[control], drives.span(test.bench, mode)
    most = most if mode == "servo" else drives.greatest_order(test.bench)
    shares, silent, overshoots, drive_works, probed = list(_SHARES), 0, 0, False, set()
    while True:
        name = drives.select_range(test.bench, mode, min(max(actuator.rough_order(amplitude), least), most))
        setting = setting_of(name, frequency)
        # The planner's ceiling leaves this much room for the actuator.
        known = actuator.has_tried(setting) and actuator.uncertainty(setting, amplitude) < OVERSHOOT / CEILING - 1
        tried = setting in probed or actuator.has_tried(setting)
        if known or (not shares and tried) or actuator.has_stepped(setting):
            return actuator.order_for(setting, amplitude)
        wanted = (shares[0] if shares else _SHARES[-1]) * (probe_as_for or amplitude)
        # A gain from noisy loops may be far too low, so no probe goes much beyond those already tried.
        order = min(actuator.order_for(setting, wanted), _MOST_PROBE_RATIO * max(wanted, actuator.greatest_order))
        if order < drives.least_on(test.bench, mode, name):
            return actuator.order_for(setting, amplitude)
        offset, trials = test.bench.torsion_offset, len(actuator.trials)
        probe = Excitation(mode, frequency, PROBE_CYCLES, min(order, most), range=name)
        outcome, loops = fire(test, probe, goal, probing=True)
        if outcome.failure:
            raise outcome.failure
        if (
            mode == "torsion"
            and abs(test.bench.torsion_offset - offset) * drives.gains(test.bench, mode)[name] > amplitude
        ):
            _tell_of_offset(test)
        overshoots = overshoots + 1 if outcome.notes and not loops else 0
        if overshoots == MOST_ATTEMPTS:  # the earlier ones may be the offset's doing
            _skip_if_too_fine(test, mode, goal)
            raise Fault(Flag(Code.PROBES_OVERSHOT, count=overshoots))
        # An offset is accepted only if torque and twist agree, which shows that the drive and both sensors work.
        drive_works |= bool(loops) and test.bench.torsion_offset != offset
        if loops and len(actuator.trials) > trials and (actuator.trials[-1].responded or actuator.trials[-1].noisy):
            shares = shares[1:]
            probed.add(setting)
        elif (silent := silent + 1) >= (
            _MOST_SILENT_IN_BACKLASH if drive_works or _in_backlash(test, probe) else _MOST_SILENT
        ):
            _skip_if_too_fine(test, mode, goal)
            raise Fault(Flag(Code.ACTUATOR_SILENT, count=silent, drive=drives.name_of(test.rig, "torsion")))


def _in_backlash(test: SoilTest, probe: Excitation) -> bool:
    """Whether so small a command may be lost in the normal backlash of an actuator."""
    if probe.mode != "torsion" or test.rig.one_drive:
        return False
    return probe.amplitude < _MOST_BACKLASH * min(test.rig.actuator.gains.values())


def _skip_if_too_fine(test: SoilTest, mode: Mode, goal: Goal) -> None:
    if too_fine(test, mode, goal):
        raise Skipped(f"the {drives.name_of(test.rig, 'torsion')} did not respond to so small a command")


def _tell_of_offset(test: SoilTest) -> None:
    """An offset that is not yet known reaches the specimen as soon as the generator's relay closes."""
    message = (
        "The torsion drive's offset gave more torque than this step does, before it could be cancelled. After this "
        "test, `rcts check --burst` on a bar measures it and stores it in the rig file."
    )
    test.bench.emit("warning", message=message)


def harmless_offset_strain(target: float) -> float:
    """With a margin for the probe that is added to it."""
    return (1 - TORSION_TOLERANCE) * max(target, REPEATABLE_STRAIN)


def guard_against_offset(test: SoilTest, frequency: float, goal: Goal) -> None:
    """Skip a step if an unmeasured offset could damage the specimen, whose stiffness is known by now."""
    rig, bench = test.rig, test.bench
    if rig.one_drive or bench.drive_state.offset is not None:
        return
    strain = harmless_offset_strain(test.column.geometry.strain(goal.target or 0.0))
    bearable = abs(torque_for(test, frequency, strain)) / min(rig.actuator.gains.values())  # V
    if not rig.built_in:
        if not rig.actuator.offset and bearable < USUAL_OFFSET:
            raise Skipped(f"the torsion drive's unmeasured offset could twist so soft a specimen. {MEASURE_OFFSET}")
    # Each seed draws another offset, so the file's is no guide.
    elif bearable < LIKELY_OFFSET + abs(rig.actuator.offset):
        facts = manifest.read(bench.logbook.path)
        simulation = Simulation(seed=facts.get("seed", 0), laboratory=facts.get("laboratory", "quiet"))
        if (volts := measure_on_simulated_bar(rig, simulation)) is not None:
            message = f"The simulated operator has measured the torsion drive's offset on a bar: {1e3 * volts:z.1f} mV."
            bench.emit("offset_measured", offset=-volts, message=message)
