"""What the window remembers from one day to the next."""

import contextlib
import json
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QByteArray
from PySide6.QtWidgets import QSplitter, QWidget

from ...runs.disk import write_whole
from ...runs.live import state_folder

Value = TypeVar("Value")
_USUAL = 1500, 880
_FRAME = 16, 40  # px that a window's own frame and title may take


class Settings:
    """It is only a convenience, so a file that is damaged or cannot be written stops nothing."""

    def __init__(self) -> None:
        self._values: dict[str, Any] = {}
        self._saved = ""
        self._path: Path | None = None
        with contextlib.suppress(OSError, ValueError, TypeError, RuntimeError):
            self._path = state_folder() / "window.json"
            self._values = dict(json.loads(self._path.read_bytes()))

    def get(self, key: str, default: Value) -> Value:
        value = self._values.get(key)
        return value if isinstance(value, type(default)) else default

    def table(self, key: str) -> dict[str, Any]:
        return self.get(key, dict[str, Any]())

    def put(self, **values: object) -> None:
        self._values |= values

    def save(self) -> None:
        text = json.dumps(self._values, indent=1, default=str)
        if self._path is not None and text != self._saved:
            with contextlib.suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                write_whole(self._path, text, sync=False)
                self._saved = text


def restore_layout(window: QWidget, settings: Settings) -> None:
    """Never larger than the screen, which may not be the one that it was last on."""
    room = window.screen().availableGeometry()
    window.resize(*_USUAL)
    window.restoreGeometry(_bytes(settings.get("geometry", "")))
    window.resize(min(window.width(), room.width() - _FRAME[0]), min(window.height(), room.height() - _FRAME[1]))
    window.setProperty("folder", settings.get("folder", ""))  # where file dialogs open
    kept = settings.table("splitters")
    for splitter in window.findChildren(QSplitter):
        sizes = kept.get(splitter.objectName())
        if isinstance(sizes, list) and len(sizes) == splitter.count() and all(isinstance(n, int) for n in sizes):
            splitter.setSizes([10 * size for size in sizes])
        splitter.splitterMoved.connect(lambda *_, moved=splitter: _keep_sizes(moved, settings))


def remember_layout(window: QWidget, settings: Settings) -> None:
    settings.put(geometry=bytes(window.saveGeometry().toHex().data()).decode(), folder=window.property("folder"))


def _keep_sizes(splitter: QSplitter, settings: Settings) -> None:
    settings.put(splitters=settings.table("splitters") | {splitter.objectName(): splitter.sizes()})


def _bytes(text: str) -> QByteArray:
    return QByteArray.fromHex(text.encode(errors="replace"))
