"""The rig's instruments as a set: connecting, retrying, and making safe."""

import contextlib
import operator
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, TypeVar, cast

from rcts_drivers import catalogue
from rcts_drivers.errors import InstrumentError, LinkError
from rcts_drivers.roles import (
    BridgeAmplifier,
    Card,
    Connection,
    DigitalLines,
    Generator,
    Instrument,
    Oscilloscope,
    PressureController,
)
from rcts_drivers.transcript import Transcript

from ..analysis.codes import Code, Flag
from ..errors import InputError, RunFailed
from ..inputs.rig import Rig

Driver = TypeVar("Driver", bound=Instrument)
Result = TypeVar("Result")

# Seconds before each new try: long enough in all for an instrument to restart.
BACK_OFF = (0.0, 1.0, 5.0, 20.0, 60.0)


class Line(Generic[Driver]):
    """One instrument. Exchanges never overlap, and one that fails makes the next reconnect."""

    def __init__(self, role: str, driver: Driver, on_retry: Callable[[str, str, float], None]) -> None:
        self.role, self.driver = role, driver
        self.identity = ""
        self.failures = 0
        self._on_retry = on_retry
        self._open = False
        self._lock = threading.RLock()

    @contextlib.contextmanager
    def once(self) -> Iterator[Driver]:
        """For what must not be repeated blindly."""
        with self._lock:
            try:
                if not self._open:
                    identity = self.driver.open()
                    if identity != (self.identity or identity):
                        raise InstrumentError(f"it was {self.identity} and is now {identity}")
                    self.identity, self._open = identity, True
                yield self.driver
            except LinkError:
                self.failures += 1
                self.close()
                raise

    def call(self, action: Callable[[Driver], Result]) -> Result:
        """For what can safely be repeated."""
        # An instrument that has never answered is more likely misaddressed than restarting.
        delays = iter(BACK_OFF if self.identity else BACK_OFF[:2])
        while True:
            try:
                with self.once() as driver:
                    return action(driver)
            except LinkError as error:
                if (delay := next(delays, None)) is None:
                    raise RunFailed(Flag(Code.NO_ANSWER, instrument=self.name, error=str(error))) from error
                self._on_retry(self.role, str(error), delay)

    def make_safe(self) -> str | None:
        return self.attempt(lambda driver: driver.make_safe())

    def attempt(self, action: Callable[[Driver], object]) -> str | None:
        """Never waits and never raises. Returns what went wrong, if it could not be done."""
        problem = None
        for _ in range(3):
            try:
                with self.once() as driver:
                    action(driver)
                return None
            except Exception as error:
                problem = str(error)
        return problem

    def close(self) -> None:
        with self._lock:
            self._open = False
            self.driver.close()

    @property
    def name(self) -> str:
        return {"bridge": "bridge amplifier"}.get(self.role, self.role.replace("_pressure", " pressure controller"))


class Instruments:
    def __init__(
        self,
        rig: Rig,
        addresses: Mapping[str, str],
        on_retry: Callable[[str, str, float], None],
        transcript: Transcript | None = None,
    ) -> None:
        self.lines: dict[str, Line[Instrument]] = {}
        for role, d in rig.devices.items():
            address = addresses[role]
            shared = list(addresses.values()).count(address) > 1
            library = "@py" if rig.built_in else d.visa_library
            connection = Connection(
                address, d.timeout, library, d.baud_rate, d.unit_id, transcript=transcript, shared=shared
            )
            try:
                self.lines[role] = Line(role, catalogue.create(role, d.driver, connection), on_retry)
            except InstrumentError as error:
                raise InputError(f"{rig.origin}: {role}.driver: {error}") from None
        self._closing: list[threading.Thread] = []
        self._safe, self._on_card = rig.switches.safe, rig.on_card
        self.source = self.lines["card" if rig.on_card else "generator"]  # it plays the bursts
        for name, switch in rig.switches.fitted.items():
            if not hasattr(self.lines[switch.device].driver, "set_lines"):
                raise InputError(f"{rig.origin}: switches.{name}.device: its driver has no digital lines; use another")

    @property
    def generator(self) -> Line[Generator]:
        return cast(Line[Generator], self.lines["generator"])

    @property
    def oscilloscope(self) -> Line[Oscilloscope]:
        return cast(Line[Oscilloscope], self.lines["oscilloscope"])

    @property
    def card(self) -> Line[Card]:
        return cast(Line[Card], self.lines["card"])

    def relays(self, role: str) -> Line[DigitalLines]:
        return cast(Line[DigitalLines], self.lines[role])

    @property
    def bridge(self) -> Line[BridgeAmplifier]:
        return cast(Line[BridgeAmplifier], self.lines["bridge"])

    def controller(self, role: str) -> Line[PressureController]:
        return cast(Line[PressureController], self.lines[role])

    def connect(self) -> dict[str, str]:
        """The source comes first, and is switched off at once, whatever an earlier process left running."""
        for role, line in self.lines.items():
            line.call(lambda driver: driver.make_safe())
            if role in self._safe:
                self.relays(role).call(operator.methodcaller("set_lines", self._safe[role]))
        return {role: line.identity for role, line in self.lines.items()}

    def cut(self) -> str | None:
        """Drives off, from any thread. Returns what went wrong, if anything."""
        if not self.source.identity:
            return None
        if self._on_card:
            # A card's own cut waits for no exchange that is under way. Only if it fails is the link mended first.
            try:
                self.card.driver.cut()
                problem, done = None, ["card"]
            except Exception:
                problem, done = self.source.make_safe(), []
        else:
            problem, done = self.source.make_safe(), []
        for role, levels in self._safe.items():
            if role not in done and self.lines[role].identity:
                problem = self.relays(role).attempt(operator.methodcaller("set_lines", levels)) or problem
        return problem

    def shut_down(self) -> str | None:
        """Drives off first; a failure with one instrument does not skip the others."""
        problem = self.cut()
        others = [line for line in self.lines.values() if line.identity and line is not self.source]
        for thread in _begun(line.make_safe for line in others):
            thread.join()
        self._closing = _begun(line.close for line in self.lines.values())
        return problem

    def wait_until_closed(self) -> None:
        """A port can be slow to close, and other work may go on meanwhile."""
        for thread in self._closing:
            thread.join()


def _begun(actions: Iterable[Callable[[], object]]) -> list[threading.Thread]:
    """Side by side, or else in turn: some Pythons start no thread while they exit."""
    threads = []
    for action in actions:
        try:
            (thread := threading.Thread(target=action, daemon=True)).start()
            threads.append(thread)
        except RuntimeError:
            action()
    return threads
