"""Runs the `rollwatch` command for a test: in this process, or in a new interpreter.

A new interpreter spends seconds on imports, so `rollwatch` calls the command's entry point
directly. Use `rollwatch_process` or `COMMAND` where the process itself is under test: signals,
pipes, child processes and start-up.
"""

import contextlib
import io
import logging
import signal
import subprocess
import sys
import warnings
from unittest import mock

from onboard.cli.main import main

COMMAND = [sys.executable, "-m", "onboard"]
"""The command line that starts `rollwatch` in a new interpreter."""
TIMEOUT_S = 300
"""Time after which a command in a new interpreter counts as hung. A judgement."""


def rollwatch(*arguments, cwd="."):
    """Run the `rollwatch` command to its end in this process, and capture what it prints.

    Standard input is empty. An exception that would give the user a traceback is raised here.

    Args:
        arguments: The words after `rollwatch`. Each is converted with `str`.
        cwd: The working directory while the command runs.

    Returns:
        A `subprocess.CompletedProcess` with the exit code, standard output and standard error.
        Standard error includes log messages and Python warnings, as it does in a terminal.
    """
    argv = ["rollwatch", *map(str, arguments)]
    stdin, stdout, stderr = (
        io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(3)
    )
    exit_code = 0
    with (
        mock.patch.multiple(sys, argv=argv, stdin=stdin, stdout=stdout, stderr=stderr),
        contextlib.chdir(cwd),
        _fresh_process_state(),
    ):
        try:
            main()
        except SystemExit as end:
            exit_code = end.code or 0
    printed = (stream.buffer.getvalue().decode() for stream in (stdout, stderr))
    return _completed(argv, exit_code, *(text.replace("\r\n", "\n") for text in printed))


def rollwatch_process(*arguments, **options):
    """Run the `rollwatch` command to its end in a new interpreter, and capture what it prints.

    `options` go to `subprocess.run`, whose result is returned. A traceback fails the test.
    """
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=TIMEOUT_S,
        **options,
    )
    return _completed(done.args, done.returncode, done.stdout, done.stderr)


def _completed(argv, exit_code, stdout, stderr):
    """Return a command's outcome, after checking that it printed no traceback."""
    assert "Traceback" not in stderr, stderr
    return subprocess.CompletedProcess(argv, exit_code, stdout, stderr)


@contextlib.contextmanager
def _fresh_process_state():
    """Set up logging and warnings as in a new interpreter; then undo what a command sets."""
    root = logging.getLogger()
    level, switch_interval_s = root.level, sys.getswitchinterval()
    handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    with mock.patch.object(root, "handlers", []), warnings.catch_warnings():
        warnings.showwarning = _print_warning
        try:
            yield
        finally:
            root.setLevel(level)
            sys.setswitchinterval(switch_interval_s)
            for number, handler in handlers.items():
                if signal.getsignal(number) != handler:
                    signal.signal(number, handler)


def _print_warning(message, category, filename, lineno, file=None, line=None):
    """Write a Python warning to standard error, where pytest would otherwise collect it."""
    sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))
