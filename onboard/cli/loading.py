"""Loads the numerical libraries for a command that runs once and ends."""

import atexit
import contextlib
import gc
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def importing_libraries() -> Iterator[None]:
    """Pause the garbage collector during the imports in this block, and exempt what they made.

    Modules last as long as the process, so searching them for garbage only costs time: while they
    load, while the command works, and again at its exit.
    """
    loaded, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:
            gc.freeze()
            atexit.register(gc.freeze)  # for the modules that are loaded later
        if was_enabled:
            gc.enable()
