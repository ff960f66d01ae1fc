"""The way to an NI card, local or behind NI's gRPC server, and the tasks that we keep on it."""

import contextlib
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import grpc
import nidaqmx
from nidaqmx import SessionInitializationBehavior as Behaviour
from nidaqmx.error_codes import DAQmxErrors as Code
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, RpcError
from nidaqmx.system import Device
from nidaqmx.system.watchdog import WatchdogTask

from .errors import InstrumentError, LinkError
from .ni_traffic import TappedDriver
from .roles import Connection
from .tap import Tap

WATCHDOG = "watchdog"
LINES_LOCKED = (Code.WRITE_FAILED_BECAUSE_WATCHDOG_EXPIRED, Code.CONFIG_FAILED_BECAUSE_WATCHDOG_EXPIRED)
_UNPLUGGED = "is unplugged or switched off"
_ADDRESS = re.compile(r"(?:grpc://((?:[\w.-]+|\[[0-9a-f:]+\]):(\d{1,5}))/)?([\w-]+)", re.ASCII | re.IGNORECASE)
# Without a pool of its own, a new channel would inherit the old one's connection, and its wait before a retry.
_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
_CURABLE: dict[object, str] = {
    grpc.StatusCode.DEADLINE_EXCEEDED: "did not answer in time",
    grpc.StatusCode.UNAVAILABLE: "cannot be reached",
    Code.INVALID_TASK: "has lost its task",
    Code.SAMPLES_NOT_YET_AVAILABLE: "did not deliver its samples in time",
    Code.WAIT_UNTIL_DONE_DOES_NOT_INDICATE_DONE: "did not finish its output in time",
    **dict.fromkeys(LINES_LOCKED, "has locked its lines, because its watchdog ran out"),
    **dict.fromkeys(
        (grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN), "broke off in mid-call"
    ),
    **dict.fromkeys(
        (Code.SAMPLES_NO_LONGER_AVAILABLE, Code.INPUT_FIFO_OVERFLOW, Code.INPUT_FIFO_OVERFLOW_2),
        "lost samples that were not read in time",
    ),
    **dict.fromkeys(
        (
            Code.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES,
            Code.OUTPUT_FIFO_UNDERFLOW,
            Code.OUTPUT_FIFO_UNDERFLOW_2,
            Code.DAC_UNDERFLOW,
        ),
        "ran out of samples to play",
    ),
    **dict.fromkeys(
        (
            Code.DEV_CANNOT_BE_ACCESSED,
            Code.DEV_ABSENT_OR_UNAVAILABLE,
            Code.DEV_ABSENT_OR_UNAVAILABLE_ROUTING,
            Code.DEVICE_REMOVED,
            Code.DRIVER_DEVICE_GUID_NOT_FOUND_ROUTING,
            Code.RESOURCE_NOT_IN_POOL_ROUTING,
            Code.RUNTIME_ABORTED_ROUTING,
            Code.RUNTIME_ABORTING_ROUTING,
            Code.PAL_TRANSFER_ABORTED,
            Code.PAL_USB_TRANSACTION_ERROR,
        ),
        _UNPLUGGED,
    ),
}
_LASTING: dict[object, str] = {
    grpc.StatusCode.UNIMPLEMENTED: "is not an NI gRPC Device Server with NI-DAQmx, or is too old a one",
    Code.INVALID_DEVICE_ID: "is not a device that NI-DAQmx knows; NI MAX or nilsdev shows the names",
    Code.PAL_RESOURCE_RESERVED: "is in use by another program",
}


def reason(error: BaseException | None) -> object:
    """NI's error code or gRPC's status, from an error of nidaqmx's or from ours that was made of one."""
    if isinstance(error, InstrumentError):
        error = error.__cause__
    return error.error_code if isinstance(error, DaqError) else getattr(error, "rpc_code", None)


@contextlib.contextmanager
def ignoring(*reasons: object) -> Iterator[None]:
    try:
        yield
    except (DaqError, RpcError) as error:
        if reason(error) not in reasons:
            raise


def timed_out(error: InstrumentError) -> bool:
    return reason(error) is grpc.StatusCode.DEADLINE_EXCEEDED


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a server that hangs would hang us."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._versions: dict[int, Any] = {}

    def intercept_unary_unary(self, proceed: Callable[[Any, Any], Any], details: Any, request: Any) -> Any:
        # It also asks for the three parts of the driver's version before each new task. Once is enough.
        version = details.method.endswith("/GetSystemInfoAttributeUInt32")
        if version and request.attribute_raw in self._versions:
            return self._versions[request.attribute_raw]
        outcome = proceed(details._replace(timeout=self._timeout), request)
        if isinstance(outcome.exception(), ValueError):  # how gRPC says that another thread closed the channel
            raise RpcError(grpc.StatusCode.CANCELLED, "the link is closed")
        if version and outcome.exception() is None:
            self._versions[request.attribute_raw] = outcome
        return outcome


class NiLink:
    """Tasks have fixed names, since a server keeps them after their program has died, and they must be found again.

    There is no lock, so a thread that is stuck in a call holds up no other.
    """

    def __init__(self, connection: Connection) -> None:
        self.device = ""
        self._connection = connection
        self.has_answered = False  # so that a name which NI-DAQmx no longer knows means an unplugged card
        self._channel: Any = None
        self._open = self._remote = False
        self._tapped = type(connection.tap) is not Tap
        self._tasks: dict[str, Any] = {}  # None for one that may be on the server, though we have no hold on it

    def open(self) -> None:
        self.close()
        self.device, self._remote = json.loads(self._connection.tap.do("receive", self._connect))
        self._open = True

    def _connect(self) -> bytes:
        """Returns the card's name, and whether it is behind a server."""
        address = self._connection.address
        if not (match := _ADDRESS.fullmatch(address)) or not 0 < int(match[2] or 1) < 65536:
            raise InstrumentError(f'"{address}" is not a card\'s address, such as "Dev1" or "grpc://HOST:PORT/Dev1"')
        if match[1]:
            plain = grpc.insecure_channel(f"dns:///{match[1]}", _OPTIONS)
            self._channel = grpc.intercept_channel(plain, _Deadline(self._connection.timeout))
        return json.dumps([match[3], bool(match[1])]).encode()

    def close(self) -> None:
        """Clears our tasks, as far as the card still answers."""
        with contextlib.suppress(InstrumentError), self.talking():
            for name in list(self._tasks):
                self.clear(name)
        self.abandon()

    def abandon(self) -> None:
        """Let go without another word to a server. A local card's tasks are kept, since only we can clear them."""
        self._open = False
        if self._channel is not None:
            self._channel.close()
        if self._remote:
            self._tasks = {}

    @contextlib.contextmanager
    def talking(self) -> Iterator[None]:
        """Turns nidaqmx's errors into ours."""
        address = self._connection.address
        if not self._open:
            raise LinkError(f"{address} is not connected")
        try:
            yield
        except (DaqNotFoundError, DaqNotSupportedError) as error:
            raise InstrumentError(
                f"{address} needs the NI-DAQmx driver, which is not installed on this computer. "
                'Install it, or reach the card through NI\'s gRPC server as "grpc://HOST:PORT/Dev1"'
            ) from error
        except nidaqmx.errors.Error as error:
            why, words = reason(error), " ".join(str(error).split())
            if why == Code.INVALID_DEVICE_ID and self.has_answered:
                raise LinkError(f"{address} {_UNPLUGGED} ({words})") from error
            if why in _CURABLE:
                raise LinkError(f"{address} {_CURABLE[why]} ({words})") from error
            raise InstrumentError(f"{address} {_LASTING.get(why, 'refused a request')} ({words})") from error

    def describe(self) -> Any:
        options = self._options("", Behaviour.AUTO)
        if self._tapped:
            return TappedDriver(self._connection.tap, options).device(self.device)
        return Device(self.device, grpc_options=options)

    def create(self, name: str) -> Any:
        """An empty task, in place of any of that name."""
        if self._tasks.get(name) is not None:
            self.clear(name)
        self._tasks[name] = None
        try:
            task = self._make(name, Behaviour.INITIALIZE_SERVER_SESSION)
        except RpcError as error:
            if reason(error) != grpc.StatusCode.ALREADY_EXISTS:
                raise
            self.evict(name)
            task = self._make(name, Behaviour.INITIALIZE_SERVER_SESSION)
        self._tasks[name] = task
        return task

    def clear(self, name: str) -> None:
        """Stop a task of ours, if there is one, and free what it had reserved."""
        if name not in self._tasks:
            return
        # nidaqmx forgets a task's handle even if clearing fails, so a second try must go by the name.
        task, self._tasks[name] = self._tasks.get(name), None
        if task is None:
            self.evict(name)
        else:
            with ignoring(Code.INVALID_TASK):
                task.close()
        if self._tasks.get(name) is None:
            self._tasks.pop(name, None)

    def evict(self, name: str) -> None:
        """Clear a task on the server, whoever made it."""
        if self._remote:
            with ignoring(grpc.StatusCode.FAILED_PRECONDITION, Code.INVALID_TASK):
                self._make(name, Behaviour.ATTACH_TO_SERVER_SESSION).close()

    def _make(self, name: str, behaviour: object) -> Any:
        title = f"rcts {self.device.lower()} {name}"
        options = self._options(title, behaviour)
        if self._tapped:
            driver = TappedDriver(self._connection.tap, options, title)
            return driver.watchdog(self.device) if name == WATCHDOG else driver.task()
        if name != WATCHDOG:
            return nidaqmx.Task(title, grpc_options=options)
        task = WatchdogTask(self.device, title, grpc_options=options)
        task._close_on_exit = False  # noqa: SLF001  # or it warns when a broken link leaves it to the server
        return task

    def _options(self, title: str, behaviour: object) -> Any:
        if self._channel is None:
            return None
        return nidaqmx.GrpcSessionOptions(self._channel, title, initialization_behavior=behaviour)
