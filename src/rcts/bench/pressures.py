"""Reading and setting one load: cell pressure, back pressure or the axial load. By a controller, or by asking."""

import math

from rcts_drivers.roles import PressureReading

from ..analysis.codes import Code, Flag
from .bench import Bench
from .errors import Fault

# Each load, with the controller that would give it.
CONTROLLERS = {"cell": "cell_pressure", "back": "back_pressure", "axial": "ram_pressure"}
NAMES = {"cell": "cell pressure", "back": "back pressure", "axial": "ram pressure"}
_SETTLING = 300  # s that a controller may take to reach its set-point
_TOLERANCE, _LEAST_TOLERANCE = 0.01, 500.0  # of the effective stress, which moves G by half as much; and Pa
_CLOSE, _CLOSING = 1e3, 20  # Pa and s: a controller is given so long to come so close, even if less would do


def by_hand(bench: Bench, name: str) -> bool:
    return CONTROLLERS[name] not in bench.rig.devices


def read(bench: Bench, name: str) -> PressureReading:
    reading = bench.instruments.controller(CONTROLLERS[name]).call(lambda controller: controller.read())
    if reading.alarms:
        raise Fault(Flag(Code.CONTROLLER_ALARM, name=NAMES[name], alarms=", and ".join(reading.alarms)))
    return reading


def ask_for_reading(bench: Bench, name: str, expected: float) -> float:
    """Of a load that has no controller."""
    if name == "axial":
        control, unit, subject, shown, example = "axial_load", "N", "axial load", f"{expected:.0f} N", "200 N"
    else:
        control, unit, subject, shown, example = CONTROLLERS[name], "Pa", NAMES[name], _kpa(expected), "150 kPa"
    message = f'Read the {subject}. If it is not {shown}, answer with its value, such as "{example}".'
    reading = bench.read_gauge(control, unit, message)
    return expected if reading is None else reading


def per_load(bench: Bench, name: str) -> float:
    """The controller's pressure for a unit of the load."""
    return 1 / (bench.rig.apparatus.ram_area or math.nan) if name == "axial" else 1.0


def tolerance(bench: Bench, name: str) -> float:
    """In Pa. What matters is the effective stress, which a back pressure makes small beside either pressure."""
    loads = bench.loads
    scale = loads["axial"] * per_load(bench, name) if name == "axial" else loads["cell"] - loads["back"]
    return max(_TOLERANCE * scale, _LEAST_TOLERANCE)


def beyond_reach(bench: Bench, name: str, load: float) -> str | None:
    """Why a controller cannot give a load, if it says so."""
    if by_hand(bench, name):
        return None
    most = bench.instruments.controller(CONTROLLERS[name]).driver.max_pressure
    needed = load * per_load(bench, name)
    if needed <= most:
        return None
    return f"needs a {NAMES[name]} of {needed / 1e3:.4g} kPa, and its controller gives up to {most / 1e3:.4g} kPa"


def order(bench: Bench, name: str, load: float) -> None:
    """Give a controller its set-point, and do not wait."""
    pressure = load * per_load(bench, name)
    bench.instruments.controller(CONTROLLERS[name]).call(lambda controller: controller.set_pressure(pressure))


def set_load(bench: Bench, name: str, load: float, *, or_less: bool = False) -> None:
    """Returns once it is there. With `or_less`, a controller that stays below it will do."""
    if by_hand(bench, name):
        _set_by_hand(bench, name, load)
        return
    bench.loads[name] = load
    order(bench, name, load)
    wanted, allowed = load * per_load(bench, name), tolerance(bench, name)
    before = math.inf
    for waited in range(_SETTLING):
        reading = read(bench, name)
        error = reading.pressure - wanted
        if (error if or_less else abs(error)) < min(allowed / 2, _CLOSE if waited < _CLOSING else math.inf):
            return
        if abs(reading.set_point - wanted) > allowed:  # it has restarted, or has a ramp of its own
            order(bench, name, load)
        ballooning = name == "cell" and reading.pressure < min(bench.loads["back"], wanted) - allowed
        if ballooning and waited >= _CLOSING and reading.pressure <= before:
            break  # there is no time to wait
        before = reading.pressure
        bench.wait(1)
    raise Fault(Flag(Code.PRESSURE_NOT_REACHED, name=NAMES[name], reading=_kpa(reading.pressure), wanted=_kpa(wanted)))


def _set_by_hand(bench: Bench, name: str, load: float) -> None:
    if name == "axial":
        bench.ask("axial_load", f"{load:.1f}", f"Set the axial load to {load:.0f} N.", again=True)
    else:
        bench.ask(CONTROLLERS[name], f"{load:.0f}", f"Set the {NAMES[name]} to {_kpa(load)}.", again=True)
    bench.loads[name] = load
    bench.update_note(loads=dict(bench.loads))


def _kpa(pressure: float) -> str:
    return f"{pressure / 1e3:.1f} kPa"
