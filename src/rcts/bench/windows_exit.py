"""On Windows, a closed console, a log-off and a shutdown are not signals. Each ends the process within seconds."""

import contextlib
import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from ctypes import wintypes

assert sys.platform == "win32"

WINDOW_TITLE = f"rcts {os.getpid()}"
_GRACE = 4.5  # s, of the 5 that Windows allows
_CTRL_CLOSE_EVENT = 2  # those of a log-off and a shutdown are higher
_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION, _GWLP_WNDPROC = 0x2, 0x10, 0x16, -4
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_WindowProcedure = ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)
_ConsoleHandler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)

_kernel32, _user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
_user32.CreateWindowExW.restype = wintypes.HWND
_user32.DefWindowProcW.argtypes = _user32.PostMessageW.argtypes = _MESSAGE
_user32.DefWindowProcW.restype = wintypes.LPARAM
_user32.SetWindowLongPtrW.argtypes = (wintypes.HWND, ctypes.c_int, _WindowProcedure)


@contextlib.contextmanager
def stopping_on_exit(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop`, and hold Windows up until the block has ended, so that the run is saved."""
    ended = threading.Event()

    def stop_and_wait() -> None:
        stop()
        ended.wait(_GRACE)

    @_ConsoleHandler
    def on_console_event(event: int) -> bool:
        if event >= _CTRL_CLOSE_EVENT:  # Ctrl-C and Ctrl-Break are signals
            stop_and_wait()
        return False  # so that other handlers are called too

    _kernel32.SetConsoleCtrlHandler(on_console_event, True)
    try:
        with _hidden_window(stop_and_wait):
            try:
                yield
            finally:
                ended.set()
    finally:
        _kernel32.SetConsoleCtrlHandler(on_console_event, False)


@contextlib.contextmanager
def _hidden_window(on_session_end: Callable[[], None]) -> Iterator[None]:
    """A process that has loaded user32.dll, as Python does, is told of a log-off only through a window."""
    windows: list[int] = []
    ready = threading.Event()

    @_WindowProcedure
    def procedure(window: int, message: int, ending: int, detail: int) -> int:
        if message == _WM_ENDSESSION and ending:
            on_session_end()
        elif message == _WM_DESTROY:
            _user32.PostQuitMessage(0)
        return _user32.DefWindowProcW(window, message, ending, detail)

    def listen() -> None:
        # A service has no desktop, and no log-off either.
        if window := _user32.CreateWindowExW(0, "STATIC", WINDOW_TITLE, 0, 0, 0, 0, 0, None, None, None, None):
            _user32.SetWindowLongPtrW(window, _GWLP_WNDPROC, procedure)
            windows.append(window)
        ready.set()
        message = wintypes.MSG()
        while window and _user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            _user32.DispatchMessageW(ctypes.byref(message))

    thread = threading.Thread(target=listen, daemon=True, name="log-off")
    thread.start()
    ready.wait()
    try:
        yield
    finally:
        for window in windows:
            _user32.PostMessageW(window, _WM_CLOSE, 0, 0)
        thread.join()
