"""Putting a range switch, a valve or the coils in a position: by a digital line, or else by the operator."""

import operator
from collections.abc import Callable, Mapping

from .bench import Bench

_THUMP = 0.2  # s


def put(bench: Bench, control: str, position: str, message: str) -> None:
    """`message` is for the operator, if no line does it."""
    if (switch := bench.rig.switches.fitted.get(control)) is None:
        bench.ask(control, position, message)
    elif bench.history.positions.get(control) != position:
        line = bench.instruments.relays(switch.device)
        line.call(lambda driver: driver.set_lines(switch.levels(position)))
        bench.wait(switch.settling)
        bench.switched[control] = line.failures
        bench.emit("switched", control=control, position=position)


def restore(bench: Bench) -> None:
    """Say again where each switch should be, since an instrument may have restarted unnoticed."""
    for control, switch in bench.rig.switches.fitted.items():
        if (position := bench.history.positions.get(control)) is None:
            continue
        line = bench.instruments.relays(switch.device)
        line.call(operator.methodcaller("set_lines", switch.levels(position)))
        if bench.switched.get(control) != line.failures:  # it may well have had to move
            bench.switched[control] = line.failures
            bench.wait(switch.settling)


def connect_coils(bench: Bench, wait: Callable[[float], object]) -> None:
    """For one burst; cutting the drive undoes it. An amplifier thumps as it comes on, so the coils come after it."""
    switches = bench.rig.switches
    if switches.amplifier:
        _set_now(bench, switches.amplifier.device, switches.amplifier.levels("on"))
        wait(max(switches.amplifier.settling, _THUMP))
    if switches.coils:
        _set_now(bench, switches.coils.device, switches.coils.levels("connected"))
        wait(switches.coils.settling)


def open_coils(bench: Bench) -> None:
    for device, levels in bench.rig.switches.levels({"coils": "open"}).items():
        _set_now(bench, device, levels)


def _set_now(bench: Bench, device: str, levels: Mapping[int, bool]) -> None:
    with bench.instruments.relays(device).once() as driver:
        bench.check_stop()
        driver.set_lines(levels)
