"""Where a rig's constants came from, and so whether it may test a specimen."""

from datetime import date, timedelta

from ..errors import InputError
from . import files
from .kit import YEAR
from .rig import Rig
from .specimen import Specimen

# The routines that G and h rest on, in the order in which each rests on those before it.
CONSTANTS = ("torque", "rotation", "inertia", "spring", "stiffness", "damping", "velocity", "coil", "torsion", "base")


def needless_routines(rig: Rig) -> dict[str, str]:
    """The routines that this rig has no use for, and why."""
    signals = rig.signals
    reasons = {
        "torque": signals.torque is None and 'it has no torque cell; "coil" calibrates its torque',
        "torsion": rig.one_drive and 'it has no torsion actuator; "stiffness" finds its compliance',
        "base": not rig.torque_at_base and "it has no torque transducer under the specimen",
        "displacement": signals.axial_displacement is None and "it has no signals.axial_displacement",
        "pressure": signals.pore_pressure is None and "it has no signals.pore_pressure",
        "load": signals.axial_load is None and "it has no signals.axial_load",
        "benders": rig.benders is None and "it has no [benders]",
        "flexure": rig.flexure is None and "it has no [flexure]",
        "volume": signals.volume_change is None and "it has no signals.volume_change",
    }
    return {name: reason for name, reason in reasons.items() if reason}


def required_routines(rig: Rig) -> list[str]:
    """A head that has no spring cannot ring, and so has none to measure."""
    needless = [*needless_routines(rig), *([] if rig.apparatus.spring else ["spring"])]
    return [name for name in CONSTANTS if name not in needless]


def _command(rig: Rig, *routines: str) -> str:
    words = ["rcts", "calibrate", *routines, "--rig", rig.origin]
    return f"`{' '.join(words)}`"


def require_routine(rig: Rig, name: str) -> None:
    """For a test that has constants of its own."""
    if not (rig.simulated or name in rig.calibration or rig.calibration.get("certificate")):
        raise InputError(f"{rig.origin}: {name}: is not calibrated; run {_command(rig, name)}")


def calibrated_on(rig: Rig) -> date | None:
    """The day of the oldest of its own routines that G and h rest on, if it has had them all."""
    try:
        return min(date.fromisoformat(rig.calibration[name][:10]) for name in required_routines(rig))
    except (KeyError, ValueError):
        return None


def due_date(rig: Rig) -> date | None:
    """As its file says; or else a year after its own calibration."""
    if "due" in rig.calibration:
        return date.fromisoformat(rig.calibration["due"])
    day = None if rig.calibration.get("certificate") else calibrated_on(rig)
    return day + timedelta(seconds=YEAR) if day else None


def why_uncalibrated(rig: Rig) -> str:
    """Empty if its constants have a source. Otherwise what is lacking, and the command that supplies it."""
    record = rig.calibration
    if rig.failed_reference:
        mend = f"Check that the bar is tight, and run {_command(rig, 'reference')}"
        return f"has failed its reference check ({rig.failed_reference}). {mend}; if it fails again, calibrate the rig"
    if (due := due_date(rig)) and due < date.today():
        return f"was due on {due}. Run {_command(rig)}, or enter the new certificate and its due date"
    if record.get("certificate"):
        return ""
    wanted = [*required_routines(rig), "reference"]
    if not (missing := [name for name in wanted if name not in record]):
        return ""
    if missing == wanted:
        return (
            f"is missing, so G and h could be seriously wrong. Run {_command(rig)}. If the constants are from an "
            'outside calibration, name it under [calibration], as certificate = "…"'
        )
    names = dict.fromkeys([*missing, "reference"])
    return f"is not complete. Run {_command(rig, *names)}"


def refuse_unproven(rig: Rig, specimen: Specimen) -> None:
    """Before a new test on a real rig. A metal bar may be tested on any."""
    if rig.simulated or specimen.metal:
        return
    if specimen.table() == files.load_specimen(files.TEMPLATES / "specimen.toml").table():
        raise InputError(f"{specimen.origin}: is still the example, and this is a real rig; enter your own specimen")
    if reason := why_uncalibrated(rig):
        raise InputError(f"{rig.origin}: calibration: {reason}")
