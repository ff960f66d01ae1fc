"""The command line. Heavy modules are imported inside the commands, so that --help and `stop` are quick."""

import gc
import io
import os
import sys

from ..errors import InputError, RctsError


def main() -> None:
    gc.set_threshold(100_000, 20, 50)  # by default a tenth of a run goes on looking for garbage among its imports
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and more threads only get in the way
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy console lacks some characters
    try:
        from .commands import app

        status = app(prog_name="rcts")
    except RctsError as error:
        print(f"Error: {error}" if isinstance(error, InputError) else error, file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        status = 1
    except SystemExit as leaving:
        status = 1 if leaving.code == 130 else leaving.code  # Ctrl-C is a stop like any other
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        status = 1
    gc.freeze()  # or Python would walk all of SciPy and Matplotlib on its way out
    sys.exit(status)
