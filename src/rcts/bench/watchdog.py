"""A small process that switches the drive off if the engine's own dies, as by a kill or a crash."""

import contextlib
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any, cast

from rcts_drivers import catalogue
from rcts_drivers.roles import Connection, DigitalLines

Orders = dict[str, dict[str, Any]]  # by role: the "driver", its "connection", and the "levels" for its digital lines


@contextlib.contextmanager
def watchdog_process(orders: Orders) -> Iterator[None]:
    """The watchdog acts when the pipe from this process closes."""
    apart: dict[str, Any] = {"start_new_session": True}  # so that what kills the engine misses it
    if sys.platform == "win32":
        apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, json.dumps(orders)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **apart,
    )
    try:
        yield
    finally:
        process.kill()
        process.communicate()


def _serve_until_stopped(orders: Orders) -> None:
    drivers = {
        role: catalogue.create(role, order["driver"], Connection(**order["connection"]))
        for role, order in orders.items()
    }
    sys.stdin.buffer.read()
    for role, driver in drivers.items():
        # Any one of them may be enough.
        with contextlib.suppress(Exception), contextlib.closing(driver):
            driver.open()
            driver.make_safe()
            if levels := orders[role]["levels"]:
                cast(DigitalLines, driver).set_lines(dict(levels))


if __name__ == "__main__":
    _serve_until_stopped(json.loads(sys.argv[1]))
