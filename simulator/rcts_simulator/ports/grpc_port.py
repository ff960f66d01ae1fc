"""A loopback gRPC server in front of an emulated card, in place of NI's."""

import functools
import threading
from collections.abc import Callable
from typing import Any

from ..emulators.ni_calls import Calls, Fields
from ..emulators.ni_card import NiCard
from ..emulators.ni_tasks import Code, NotYet, Refusal
from .socket_port import Spend
from .workers import Workers

_SHARE = 0.1  # of a message's time, since a card is quicker than an instrument that parses text
_THREADS = 8
_LEAST_PAUSE = 0.02  # s, for a read that waits for its samples


class CardPort:
    """Serves any number of clients. As on NI's server, their tasks outlive them.

    If `stalled` is set, the next call is acted on but never answered.
    """

    def __init__(
        self,
        emulator: NiCard,
        lock: threading.RLock,
        served: Callable[[], None],
        spend: Spend = lambda seconds, early: None,
    ) -> None:
        # These take a second to import, which a rig without a card is spared.
        import grpc
        from nidaqmx._stubs import nidaqmx_pb2 as messages

        self.emulator = emulator
        self.stalled = False
        self._lock, self._served, self._spend = lock, served, spend
        self._statuses = grpc.StatusCode
        self._clients: set[str] = set()
        self._dropped: set[str] = set()
        self._stuck: set[threading.Event] = set()
        self._closed = False
        handlers = {}
        for name, act in Calls(emulator).served.items():
            request, response = getattr(messages, f"{name}Request"), getattr(messages, f"{name}Response")
            handlers[name] = grpc.unary_unary_rpc_method_handler(
                functools.partial(self._serve, act, response), request.FromString, response.SerializeToString
            )
        self._workers = Workers(_THREADS)
        self._server = grpc.server(
            self._workers,
            [grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)],
            options=[("grpc.so_reuseport", 0)],
        )
        self.number: int = self._server.add_insecure_port("127.0.0.1:0")
        self._server.start()

    def tick(self) -> None:
        self.emulator.tick()

    def hang_up(self) -> None:
        """Each client loses one call, since gRPC reconnects by itself."""
        self.stalled = False
        self._dropped, self._clients = self._dropped | self._clients, set()
        for event in list(self._stuck):
            event.set()

    def close(self) -> None:
        self._closed = True
        self.hang_up()
        self._server.stop(1.0)  # not waited for: a call may be waiting for the lock that our caller holds
        self._workers.shutdown()

    def _serve(self, act: Callable[[Any], Fields | None], response: Any, request: Any, context: Any) -> Any:
        if (seconds := _SHARE * self.emulator.cell.apparatus.laboratory.message_time) and not self._closed:
            self._spend(seconds, True)
        return self._answer(act, response, request, context)

    def _answer(
        self, act: Callable[[Any], Fields | None], response: Any, request: Any, context: Any, waited: float = 0.0
    ) -> Any:
        client, fields, refusal = context.peer(), None, None
        with self._lock:
            if self._closed or client in self._dropped or not context.is_active():
                self._dropped.discard(client)
                context.abort(self._statuses.UNAVAILABLE, "The connection was lost")
            self._clients.add(client)
            stalled, self.stalled = self.stalled, False
            try:
                if self.emulator.absent:
                    raise Refusal(self.emulator.absent)
                fields = act(request)
            except Refusal as error:
                refusal = error
            self._served()
            if stalled:
                self._stuck.add(over := threading.Event())
        if stalled:
            if context.add_callback(over.set):
                over.wait()
            self._stuck.discard(over)
            context.abort(self._statuses.UNAVAILABLE, "The connection was lost")
        if isinstance(refusal, NotYet) and waited < request.timeout:
            self._spend(pause := min(max(refusal.seconds, _LEAST_PAUSE), request.timeout), True)
            return self._answer(act, response, request, context, waited + pause)
        if refusal is None:
            reply = response(**fields or {})
            if "value_raw" in response.DESCRIPTOR.fields_by_name:  # which is where a client reads an enumeration
                reply.value_raw = reply.value
            return reply
        if isinstance(refusal.code, Code):
            context.set_trailing_metadata([("ni-error", str(refusal.code.value))])
        context.abort(self._statuses["UNKNOWN" if isinstance(refusal.code, Code) else refusal.code], str(refusal))
