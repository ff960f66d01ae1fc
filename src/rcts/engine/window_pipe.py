"""The pipe from the window to a process that it has started."""

import os
from typing import BinaryIO


def take_input_pipe() -> BinaryIO:
    """Move the pipe off standard input, so that a thread can wait on it.

    On Windows, a library that looks at standard input as it loads hangs while another thread is reading that.
    """
    pipe = os.fdopen(os.dup(0), "rb", buffering=0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return pipe
