"""Passes every call to NI-DAQmx through a tap, so that a card's traffic can be recorded and replayed.

nidaqmx has no public way to do this, so its private constructors are used, and only while a transcript is kept.
"""

import base64
import functools
import json
from collections.abc import Callable
from typing import Any

import grpc
import numpy as np
from nidaqmx import utils
from nidaqmx.errors import DaqError, RpcError
from nidaqmx.system.device import _DeviceAlternateConstructor
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.task._task import _TaskAlternateConstructor

from .tap import Tap
from .transcript_format import describe, revive

_READ = "read_analog_f64"  # whose last argument is the array that it fills
_FIRST_TIMEOUT = 10.0  # s, nidaqmx's own default for a watchdog


class TappedDriver:
    """Stands in for the object through which nidaqmx calls NI-DAQmx. A task's title stands in for its handle."""

    def __init__(self, tap: Tap, options: Any, title: str = "") -> None:
        self._tap, self._options, self._title = tap, options, title
        self._handle: object = None

    def device(self, name: str) -> Any:
        return _DeviceAlternateConstructor(name, self)

    def task(self) -> Any:
        self._create("create_task", self._title)
        return _TaskAlternateConstructor(self._title, self, False)

    def watchdog(self, device: str) -> Any:
        self._create("create_watchdog_timer_task_ex", device, self._title, _FIRST_TIMEOUT)
        task = WatchdogTask.__new__(WatchdogTask)
        task._interpreter, task._close_on_exit = self, False
        task._handle = task._saved_name = self._title
        return task

    @property
    def driver_version(self) -> Any:
        return self._exchange("driver_version", (), lambda: self._driver.driver_version)

    def hash_task_handle(self, handle: str) -> int:
        return hash(handle)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return functools.partial(self._call, name)

    @functools.cached_property
    def _driver(self) -> Any:
        return utils._select_interpreter(self._options)

    def _create(self, name: str, *args: object) -> None:
        def create() -> None:
            self._handle, _ = getattr(self._driver, name)(*args)

        self._exchange(name, args, create)

    def _call(self, name: str, *args: Any) -> Any:
        def call() -> Any:
            handled = (self._handle, *args[1:]) if self._title and args else args
            return getattr(self._driver, name)(*handled)

        if name != _READ:
            return self._exchange(name, args, call)

        def read() -> tuple[str, int]:
            volts, count = call()
            return base64.b64encode(volts.astype("<f8").tobytes()).decode(), count

        text, count = self._exchange(name, args[:-1], read)
        args[-1][...] = np.frombuffer(base64.b64decode(text), "<f8").reshape(args[-1].shape)
        return args[-1], count

    def _exchange(self, name: str, args: tuple[object, ...], call: Callable[[], Any]) -> Any:
        def answer() -> bytes:
            try:
                reply = {"value": call()}
            except NotImplementedError:  # by a server, which nidaqmx allows for
                reply = {}
            except DaqError as error:
                reply = {"code": error.error_code, "message": str(error)}
            except RpcError as error:
                reply = {"status": error.rpc_code.name, "message": error.description}
            return json.dumps(reply, default=list).encode()

        self._tap.do("send", lambda: None, json.dumps([name, *describe(args)]).encode())
        reply = json.loads(self._tap.do("receive", answer))
        if not reply:
            raise NotImplementedError(name)
        if "code" in reply:
            raise DaqError(reply["message"], reply["code"])
        if "status" in reply:
            raise RpcError(grpc.StatusCode[reply["status"]], reply["message"])
        return revive(reply["value"])
