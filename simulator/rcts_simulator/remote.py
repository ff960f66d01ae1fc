"""A bench whose time runs by itself, except while a client has taken charge of its clock.

The client sends lines of JSON: {"advance": seconds}, {"control": name, "position": value}, {"gauge": name},
{"expect": quantity, "value": number} or {}. Each is answered with {"time": seconds, "talking": how much of that
messages took, "quiet": whether the drives have long been off}, and for a gauge its "reading".
"""

import contextlib
import json
import socket
import threading
import time

from .bench import Bench

_TICK = 0.002  # s


class Remote:
    def __init__(self, bench: Bench, speed: float) -> None:
        self._bench, self._speed = bench, speed
        self._clock, self._done = threading.Lock(), threading.Event()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._taken = False
        bench.spend = self._spend
        for work in (self._keep_time, self._accept):
            threading.Thread(target=work, daemon=True, name="simulator").start()

    def close(self) -> None:
        self._done.set()
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _spend(self, seconds: float, early: bool) -> None:
        if self._taken:
            self._bench.pass_time(seconds, early)
        else:
            self._done.wait(seconds / self._speed)

    def _keep_time(self) -> None:
        last = time.monotonic()
        while not self._done.wait(_TICK):
            now = time.monotonic()
            if self._clock.acquire(blocking=False):
                # A computer too slow for the speed lets the cell fall behind, rather than leap.
                self._bench.advance(min(now - last, 0.1) * self._speed)
                self._clock.release()
            last = now

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client = self._listener.accept()[0]
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                with self._clock, client, contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                    self._taken = True
                    self._serve(client)
                self._taken = False

    def _serve(self, client: socket.socket) -> None:
        with client.makefile("rb") as lines:
            while line := lines.readline(100_000):
                request = json.loads(line)
                if "control" in request:
                    self._bench.operate(request["control"], request["position"])
                elif "expect" in request:
                    self._bench.expect(request["expect"], request["value"])
                elif 0 <= request.get("advance", -1) < 1e9:
                    self._bench.advance(request["advance"])
                state = {"time": self._bench.time, "talking": self._bench.talking, "quiet": self._bench.quiet}
                if "gauge" in request:
                    state["reading"] = self._bench.read_gauge(request["gauge"])
                client.sendall(json.dumps(state).encode() + b"\n")
