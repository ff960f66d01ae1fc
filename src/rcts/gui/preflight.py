"""Finding out whether Qt can start, since when it cannot it aborts the process."""

import os
import subprocess
import sys

from ..errors import RctsError

DEBIAN_PACKAGES = (
    "libegl1 libgl1 libdbus-1-3 libfontconfig1 libglib2.0-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 "
    "libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xkb1 libxkbcommon-x11-0 fonts-dejavu-core"
)
_TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"


def check_display() -> None:
    if sys.platform != "linux":
        return
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        raise RctsError(
            "There is no display to open a window on. Start it from a desktop, or over `ssh -X`; or install xvfb "
            "and use `xvfb-run rcts gui`. The other commands need no display."
        )
    trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, text=True, errors="replace")
    if trial.returncode == 0:
        return
    lines = trial.stderr.strip().splitlines() or ["no reason was given"]
    reason = lines[-1] if trial.returncode == 1 else lines[0]  # the end of Python's traceback, or Qt's first message
    raise RctsError(
        f"Qt cannot open a window ({reason}).\nCheck DISPLAY. If that is right, Qt may lack its system libraries. "
        "On Debian or Ubuntu:\n"
        f"  sudo apt-get install {DEBIAN_PACKAGES}"
    )
