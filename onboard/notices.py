"""Put a file's name on the errors and warnings that arise while it is read."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError

log = logging.getLogger("onboard.files")
"""The logger for warnings about the user's data."""


def printable(text: object) -> str:
    """Return `text` with each unprintable character replaced, so that it is safe on a terminal."""
    return "".join(c if c.isprintable() else "\ufffd" for c in str(text))


@contextmanager
def naming_file(path: Path) -> Iterator[list[str]]:
    """Within this context, put `path` before every `InputError` and every warning of `log`.

    It yields a list that collects the warnings, each of which is logged only once. An `OSError`
    about a file becomes an `InputError`.
    """
    warnings: list[str] = []

    def add_file_name(record: logging.LogRecord) -> bool:
        """Collect a warning and prefix the file's name. Return False to drop a repeat."""
        text = printable(record.getMessage())
        if text in warnings:
            return False
        warnings.append(text)
        record.msg, record.args = f"{printable(path)}: {text}", ()
        return True

    log.addFilter(add_file_name)
    try:
        yield warnings
    except InputError as error:
        named = str(error).startswith(str(path))
        raise InputError(printable(error if named else f"{path}: {error}")) from None
    except OSError as error:
        if error.filename is None:  # such as a closed pipe, which is no fault of the file
            raise
        raise InputError(printable(f"{path} cannot be read: {error.strerror}")) from None
    finally:
        log.removeFilter(add_file_name)
