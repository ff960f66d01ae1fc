"""Refreshes docs/figures.md: runs each command that it shows, and replaces the output under it.

python benchmarks/figures.py [WORD ...]

With words, only the commands that hold one of them are run. It needs Linux, and `xvfb-run` for the window.
"""

import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

from common import machine

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs" / "figures.md"
BLOCK = re.compile(r"^\$ (.+)\n(?:(?!```|\$ ).*\n)*", re.MULTILINE)


def output_of(command):
    words = [sys.executable if word == "python" else word for word in shlex.split(command)]
    lines = subprocess.run(words, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=False).stdout.splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines if line.strip() and line != machine())


def main(words):
    began = time.monotonic()
    for command in BLOCK.findall(PAGE.read_text("utf-8")):
        if not words or any(word in command for word in words):
            print(f"{(time.monotonic() - began) / 60:4.1f} min: {command}", flush=True)
            block = f"$ {command}\n{output_of(command)}"
            text = BLOCK.sub(lambda old: block if old[1] == command else old[0], PAGE.read_text("utf-8"))  # noqa: B023
            PAGE.write_text(text, "utf-8")
    print(f"{machine()}: {(time.monotonic() - began) / 60:.0f} min in all")


if __name__ == "__main__":
    main(sys.argv[1:])
