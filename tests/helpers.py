import subprocess
import sys
import time
from pathlib import Path

import pytest

import rcts
from common import RCTS
from common import outputs_off as outputs_off

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
FIXTURE = FIXTURES / "format-1"
CERTIFIED = {"calibration__certificate": "As simulated", "apparatus__least_drive_stiffness": "1e9 N*m/rad"}
WINDOWS = sys.platform == "win32"


def windows_lacks(what):
    return pytest.mark.skipif(WINDOWS, reason=f"Windows has no {what}")


def cli(*arguments, cwd=None):
    return subprocess.run(
        [*RCTS, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, stdin=subprocess.DEVNULL, timeout=300
    )


def spawn(*arguments):
    return subprocess.Popen(
        [*RCTS, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def journal_has(folder, text, times=1):
    path = folder / "journal.jsonl"
    return path.exists() and path.read_text().count(text) >= times


def rig_with(shipped="keysight", /, **changes):
    """A simulated rig, with keys such as signals__velocity__gain changed. None removes a key."""
    table = rcts.load_rig(shipped).table()
    for path, value in changes.items():
        *parents, key = path.split("__")
        part = table
        for parent in parents:
            part = part.setdefault(parent, {})
        if value is None:
            part.pop(key)
        else:
            part[key] = value
    return rcts.Rig.parse(table)


def real_rig(simulator):
    """A rig file that reaches a simulator as it would a real bench."""
    addresses = {f"{role}__address": address for role, address in simulator.addresses.items()}
    return rig_with(simulated=False, **CERTIFIED, **addresses)
