"""A bench with no test on it: for reading its sensors, checking it, calibrating it or venting it."""

import contextlib
import tempfile
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path

import numpy as np

from rcts_drivers.errors import InstrumentError

from ..analysis.record import Record
from ..errors import RunFailed
from ..inputs import files
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..runs.folder import Inputs, Logbook, lay_out_logbook
from ..runs.rig_state import hold_rig
from . import pressures
from .bench import Bench
from .connection import Link, Simulation, addresses_of, open_link
from .control import Control
from .errors import Interrupted
from .recording import recorders_for

_AVERAGING, _POINTS, _RATE = 0.3, 1000, 200  # s; and for a recorder that goes by points, or by rate
_REST = 0.5  # s between readings


def reach(stack: contextlib.ExitStack, rig: Rig, simulation: Simulation) -> tuple[Inputs, Link]:
    """Take the rig for this process. A simulated one has an aluminium bar in it."""
    stack.enter_context(hold_rig(addresses_of(rig).values()))
    bar = files.load_soil("aluminium-bar")
    assert bar.specimen is not None
    inputs = Inputs(Protocol.parse({"name": "No test"}), bar.specimen, rig)
    return inputs, open_link(stack, rig, simulation, lambda: (bar, inputs.specimen, rig))


@contextlib.contextmanager
def maintenance_bench(
    logbook: Logbook, inputs: Inputs, link: Link, prompt: Callable[[str], object] | None
) -> Iterator[Bench]:
    """`prompt` returns once a person has done what it says. A simulated rig needs none."""
    bench = Bench(logbook, inputs, link, Control())

    def tell(message: str) -> object:
        if prompt is None:
            raise RunFailed(f"An operator is needed at the rig, for this instruction: {message}")
        # Nothing is energised, so Ctrl-C may break in as it usually does.
        bench.control.in_script = True
        try:
            return prompt(message)
        finally:
            bench.control.in_script = False

    bench.prompt = tell
    bench.attended |= prompt is not None
    try:
        yield bench
    except (InstrumentError, Interrupted) as error:
        raise RunFailed(f"An instrument refused a command: {error}.") from error
    finally:
        bench.shut_down()
        bench.release()


def refuse_gaps(records: Iterable[Record]) -> None:
    """A test can flag a record that has lost samples, but a constant cannot be flagged."""
    for record in records:
        first = round(record.start / record.interval) if record.cycles else 0
        if not all(np.isfinite(values[first:]).all() for values in record.signals.values()):
            raise RunFailed("Samples from the bridge amplifier were lost. Check its cable, or lower bridge.max_rate.")


def idle_bench(
    stack: contextlib.ExitStack, rig: Rig, simulation: Simulation, prompt: Callable[[str], object] | None = None
) -> Bench:
    """A bench whose journal is thrown away."""
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
    lay_out_logbook(scratch)
    return stack.enter_context(maintenance_bench(Logbook(scratch), *reach(stack, rig, simulation), prompt))


def sensor_readings(rig: Rig) -> Generator[tuple[dict[str, float], list[str]], None, None]:
    """Each transducer's raw mean and each controller's pressure in Pa; and the sensors that are off scale.

    It holds the rig until it is closed.
    """
    with contextlib.ExitStack() as stack:
        bench = idle_bench(stack, rig, Simulation(speed=1) if rig.simulated else Simulation())
        bench.connect()
        while True:
            raw, clipped = dict[str, float](), list[str]()
            for recorder, channels in recorders_for(rig, rig.signals.transducers).items():
                samples = recorder.listen(bench, channels, _AVERAGING, _POINTS, _RATE)
                raw |= {name: float(values.mean()) for name, values in samples.signals.items()}
                clipped += samples.clipped
            for name, role in pressures.CONTROLLERS.items():
                if role in rig.devices:
                    raw[role] = pressures.read(bench, name).pressure
            yield raw, clipped
            bench.wait(_REST)
