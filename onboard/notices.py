"""Errors and warnings that name the file they are about."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError

log = logging.getLogger("onboard.files")


def shown(text: object) -> str:
    """Text with nothing in it that a terminal would obey, or that UTF-8 cannot hold."""
    return "".join(c if c.isprintable() else "\ufffd" for c in str(text))


@contextmanager
def about(path: Path) -> Iterator[list[str]]:
    """Put the file's name before errors and warnings, and collect the warnings."""
    warnings: list[str] = []

    def name_it(record: logging.LogRecord) -> bool:
        text = shown(record.getMessage())
        if text in warnings:
            return False
        warnings.append(text)
        record.msg, record.args = f"{shown(path)}: {text}", ()
        return True

    log.addFilter(name_it)
    try:
        yield warnings
    except InputError as error:
        named = str(error).startswith(str(path))
        raise InputError(shown(error if named else f"{path}: {error}")) from None
    except OSError as error:
        if error.filename is None:  # such as a closed pipe, which is no fault of the file
            raise
        raise InputError(shown(f"{path} cannot be read: {error.strerror}")) from None
    finally:
        log.removeFilter(name_it)
