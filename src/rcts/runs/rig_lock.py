"""One engine a rig."""

import contextlib
import hashlib
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import InputError
from .live import live_folders
from .mailbox import hold


@contextlib.contextmanager
def hold_rig(addresses: Iterable[str]) -> Iterator[None]:
    """Each address is locked, so two rig files for one rig also exclude each other."""
    with contextlib.ExitStack() as stack:
        # Several controllers may share a port.
        for name, address in {_canonical(address): address for address in addresses}.items():
            path = Path(tempfile.gettempdir(), f"rcts-{address_key(address)}.lock")
            try:
                stack.enter_context(hold(path, 0, f"{address}: is in use by another test; stop it or wait"))
            except InputError:
                for folder, held in live_folders().items():
                    if name in map(_canonical, held):
                        raise InputError(f"{address}: is in use by another test, {folder}; stop it or wait") from None
                raise
        yield


def address_key(address: str) -> str:
    """A file name that is the same however the address is spelt."""
    return hashlib.sha256(_canonical(address).encode()).hexdigest()[:16]


def _canonical(address: str) -> str:
    return re.sub(r"^([a-z]+)0::", r"\1::", address.lower()).replace("localhost", "127.0.0.1")
