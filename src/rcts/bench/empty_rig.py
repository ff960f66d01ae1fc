"""A bench with no test on it: for looking a rig over, calibrating it, or venting it."""

import contextlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rcts_drivers.errors import InstrumentError

from ..errors import RunFailed
from ..inputs import files
from ..inputs.protocol import Protocol
from ..inputs.rig import Rig
from ..reduction.record import Record
from ..runs.folder import Inputs, Logbook
from ..runs.rig_lock import hold_rig
from .bench import Bench
from .control import Control
from .errors import Interrupted
from .link import Link, Simulation, addresses_of, open_link


def reach(stack: contextlib.ExitStack, rig: Rig, simulation: Simulation) -> tuple[Inputs, Link]:
    """Take the rig for this process. A simulated one has an aluminium bar in it."""
    stack.enter_context(hold_rig(addresses_of(rig).values()))
    bar = files.load_soil("aluminium-bar")
    assert bar.specimen is not None
    inputs = Inputs(Protocol.parse({"name": "No test"}), bar.specimen, rig)
    return inputs, open_link(stack, rig, simulation, lambda: (bar, inputs.specimen, rig))


@contextlib.contextmanager
def empty_bench(
    logbook: Logbook, inputs: Inputs, link: Link, prompt: Callable[[str], object] | None
) -> Iterator[Bench]:
    """`prompt` returns once a person has done what it says. A simulated rig needs none."""
    bench = Bench(logbook, inputs, link, Control())

    def tell(message: str) -> object:
        if prompt is None:
            raise RunFailed(f"This needs someone at the rig, to be told: {message}")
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
        raise RunFailed(f"An instrument did not do as it was told: {error}.") from error
    finally:
        bench.shut_down()
        bench.release()


def refuse_gaps(records: Iterable[Record]) -> None:
    """A test can flag a record that has lost samples, but a constant cannot be flagged."""
    for record in records:
        first = round(record.start / record.interval) if record.cycles else 0
        if not all(np.isfinite(values[first:]).all() for values in record.signals.values()):
            raise RunFailed("Samples from the bridge amplifier were lost. Check its cable, or lower bridge.max_rate.")
