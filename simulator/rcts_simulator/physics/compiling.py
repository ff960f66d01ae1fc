"""Telling the user that the simulator is being compiled, which happens once and takes a while."""

import logging

from numba.core import event


class _Notice(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.told = True
            logging.getLogger("rcts").warning("Compiling part of the simulated cell. Later runs do not repeat this.")

    def on_end(self, ended: event.Event) -> None:
        pass


def tell_of_compiling() -> None:
    """Numba reports only what it does not find in its cache."""
    event.register("numba:compile", _Notice())
