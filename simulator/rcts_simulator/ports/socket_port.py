"""A loopback socket in front of an emulator."""

import contextlib
import socket
import threading
from collections.abc import Callable

from ..emulators.base import Emulator

_LONGEST_MESSAGE = 4_000_000

# Lets some time pass: before a message is acted on, or after it.
Spend = Callable[[float, bool], None]


def _take_no_time(seconds: float, early: bool) -> None:
    pass


class Port:
    """Serves one client at a time, as the instruments do: a new connection displaces the old."""

    def __init__(
        self, emulator: Emulator, lock: threading.RLock, served: Callable[[], None], spend: Spend = _take_no_time
    ) -> None:
        self.emulator = emulator
        # Faults on the wire. `tamper` returns what gets through of one message, or None to bide its time.
        self.stalled = False
        self.tamper: Callable[[bytes], bytes | None] | None = None
        self._lock, self._served, self._spend = lock, served, spend
        self._client: socket.socket | None = None
        self._buffer = bytearray()
        self._held = b""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.number: int = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True, name="emulator").start()

    def tick(self) -> None:
        # Commands that were held back behind a busy instrument get their turn too.
        if data := self.emulator.tick() + self.emulator.receive(self._buffer):
            self._send(data)

    def hang_up(self) -> None:
        client, self._client = self._client, None
        self._buffer.clear()
        self.stalled = False
        if client is not None:
            self.emulator.hung_up()
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self.hang_up()
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.settimeout(0.5)
                with self._lock:
                    self.hang_up()
                    self._client = client
                threading.Thread(target=self._serve, args=(client,), daemon=True, name="emulator").start()

    def _serve(self, client: socket.socket) -> None:
        # Time is charged by the exchange, since how commands share packets is a matter of chance.
        sizes, answered = self.emulator.cell.apparatus.laboratory, True
        early = self.emulator.delay_before * sizes.message_time
        with client, contextlib.suppress(OSError):
            while True:
                try:
                    data = client.recv(65536)
                except TimeoutError:
                    continue
                if data and answered and sizes.message_time:
                    self._spend(early, True)
                with self._lock:
                    if not data or client is not self._client or len(self._buffer) > _LONGEST_MESSAGE:
                        return
                    self._buffer += data
                    reply = self.emulator.receive(self._buffer)
                    self._served()
                    answered = bool(reply)
                    if not (delay := sizes.message_time - early + len(reply) / 1e6 * sizes.transfer_time):
                        self._send(reply)
                if reply and delay:
                    self._spend(delay, False)
                    with self._lock:
                        if client is self._client:
                            self._send(reply)

    def _send(self, data: bytes) -> None:
        if self.stalled:
            self._held += data
            return
        if data and self.tamper is not None and (tampered := self.tamper(data)) is not None:
            data, self.tamper = tampered, None
        if data and self._client is not None:
            # A late reply turns up ahead of the next one, even on a new connection.
            data, self._held = self._held + data, b""
            # What a client does not read in time is lost, as on a serial line.
            with contextlib.suppress(OSError):
                self._client.sendall(data)
