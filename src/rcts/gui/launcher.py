"""Starting the engine, through the command line, as a process that outlives the window."""

import contextlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


class Engine:
    def __init__(self, arguments: list[str], files: dict[str, str], *, manual: bool = False) -> None:
        """`files` are texts by flag; the one for "--" is the protocol."""
        self._scratch = tempfile.TemporaryDirectory(prefix="rcts-", ignore_cleanup_errors=True)
        command = [sys.executable, "-m", "rcts", *arguments, *(["--dials"] if manual else [])]
        for flag, text in sorted(files.items(), reverse=True):
            path = Path(self._scratch.name, f"{flag.strip('-') or 'protocol'}.toml")
            path.write_text(text, encoding="utf-8")
            command += [flag, str(path)]
        self._errors = Path(self._scratch.name, "errors")
        apart: dict[str, Any] = {"start_new_session": True}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
        with self._errors.open("wb") as errors:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE if manual else subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                bufsize=0,
                **apart,
            )
        self.manual = manual

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    @property
    def error_text(self) -> str:
        text = self._errors.read_text(errors="replace").strip().removeprefix("Error: ")
        return text.replace(self._scratch.name, "")[-600:]

    def send(self, command: dict[str, Any]) -> None:
        if self.process.stdin is not None:
            with contextlib.suppress(OSError, ValueError):
                self.process.stdin.write(json.dumps(command).encode() + b"\n")

    def close_pipe(self) -> None:
        """Ends a manual drive, just as the window's death would. An automatic run goes on."""
        if self.process.stdin is not None:
            self.process.stdin.close()
