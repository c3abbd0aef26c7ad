"""The command line. Each command is a thin call of a public function."""

import atexit
import gc
import sys

from ..spec.errors import InputError
from .interrupt import stopping_at_ctrl_c
from .program import app


def main() -> None:
    """Exit with 0 when done, 2 on bad input, 130 at Ctrl-C, and 1 on anything else."""
    # The libraries are a million objects that last to the end. Searching them for garbage, as often
    # as Python would and once more on the way out, takes a tenth of a run.
    gc.set_threshold(50_000, 5, 5)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # A file name that is not valid UTF-8 is printed with escapes.
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with stopping_at_ctrl_c():
            app(prog_name="simsurvey")
    except (InputError, OSError, MemoryError) as error:
        message = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename2 or error.filename}: {error.strerror}"
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
