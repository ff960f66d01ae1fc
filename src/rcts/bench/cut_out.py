"""Whether a card cuts the coils by itself if the computer dies. A generator ends its burst, and needs no watchdog."""

from ..errors import InputError
from ..inputs.rig import Rig
from .bench import Bench

NO_WATCHDOG = "the card has no watchdog"
CUT_OUT_ADVICE = (
    "If the computer died, a steady current could twist the specimen and heat the coils. Fit a cut-out, and name it "
    'under [card], such as cut_out = "timer relay in the amplifier\'s supply"'
)
_WITHOUT = ("6211", "4431")  # of the emulated cards


def missing_watchdog_by_file(rig: Rig) -> str:
    """Why no watchdog can cut the coils, according to the rig file; or empty."""
    if not rig.on_card:
        return ""
    if "card" not in rig.switches.safe:
        return "neither [switches.amplifier] nor [switches.coils] is on the card, so its watchdog cannot cut the coils"
    return NO_WATCHDOG if rig.simulated and rig.imperfections and rig.imperfections.card in _WITHOUT else ""


def missing_watchdog(bench: Bench) -> str:
    """The same, once the card has said what it is."""
    if bench.rig.on_card and not bench.instruments.card.driver.has_watchdog:
        return NO_WATCHDOG
    return missing_watchdog_by_file(bench.rig)


def require_cut_out(rig: Rig, reason_missing: str) -> None:
    if rig.card and not rig.card.cut_out:
        raise InputError(f"{rig.origin}: card.cut_out: is missing, and {reason_missing}. {CUT_OUT_ADVICE}")
