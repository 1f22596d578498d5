"""Hands freed memory back to the operating system, for the daemon's long-lived processes."""

import ctypes
import sys

_MALLOC_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
"""glibc's function for that; None with any other C library."""


def release_freed_memory() -> None:
    """Return the heap's free pages to the operating system. Without glibc, do nothing.

    glibc otherwise keeps them, so a process stays as large as its largest refit or backlog was.
    """
    if _MALLOC_TRIM:
        _MALLOC_TRIM(ctypes.c_size_t(0))
