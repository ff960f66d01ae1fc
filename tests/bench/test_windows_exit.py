"""The ways in which Windows ends a program."""

import ctypes
import subprocess
import sys

import pytest

import rcts
from common import RCTS
from helpers import WINDOWS, journal_has, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.windows, pytest.mark.skipif(not WINDOWS, reason="only Windows does this")]

CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT, WM_ENDSESSION = 1, 2, 0x16

# Windows delivers a console's event by starting a thread at CtrlRoutine, which calls the handlers and ends the process.
SCRIPT = """
import ctypes, pathlib, sys, threading, time
from rcts.cli import main

def deliver(order):
    while not order.exists():
        time.sleep(0.01)
    ctypes.WinDLL("kernelbase").CtrlRoutine(ctypes.c_void_p(event))

order, event = pathlib.Path(sys.argv.pop(1)), int(sys.argv.pop(1))
threading.Thread(target=deliver, args=(order,), daemon=True).start()
main()
"""


def in_mid_step(command, tmp_path):
    (tmp_path / "p.toml").write_text('[[stage]]\nkind = "torsion"\nstrain = [2e-5, 4e-5]\ncycles = 30\n')
    process = subprocess.Popen(
        [*command, "run", tmp_path / "p.toml", "--out", tmp_path / "run", "--speed", "30"],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
    )
    wait_until(lambda: journal_has(tmp_path / "run", '"measuring": true', 2), 180)
    return process


def assert_stopped(folder):
    run = rcts.open_run(folder)
    assert (run.state, len(run.results)) == ("stopped", 1)
    assert [event["cycles"] < 30 for event in run.events() if event.kind == "burst_interrupted"] == [True]


@pytest.mark.parametrize("event", [CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT])
def test_ctrl_break_and_a_closed_console_stop_a_run(tmp_path, event):
    process = in_mid_step([sys.executable, "-c", SCRIPT, tmp_path / "order", str(event)], tmp_path)
    (tmp_path / "order").touch()
    process.wait(120)
    assert_stopped(tmp_path / "run")


def test_a_log_off_stops_a_run_before_the_process_is_ended(tmp_path):
    process, user32 = in_mid_step(RCTS, tmp_path), ctypes.WinDLL("user32")
    window = user32.FindWindowW("STATIC", f"rcts {pid_of(process)}")
    assert window
    user32.SendMessageW(window, WM_ENDSESSION, True, 0)
    process.kill()
    process.wait()
    assert_stopped(tmp_path / "run")


def pid_of(process):
    """In a virtual environment, python.exe only starts the real one."""
    import psutil

    children = [child for child in psutil.Process(process.pid).children() if "run" in child.cmdline()]
    return children[0].pid if children else process.pid
