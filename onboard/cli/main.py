"""The entry point of `rollwatch`: finds the commands, and turns errors into exit codes."""

import importlib
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

from drivers.errors import InputError
from onboard.cli import commands
from onboard.version import __version__

BAD_INPUT = 2
"""The exit code for bad arguments, settings or files, as for typer's own usage errors."""


def _show_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        print(f"rollwatch {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Identify a ship's roll damping, restoring and GM, and publish them over MQTT."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """Build the typer application.

    If `wanted` names a command, only that one is imported, which starts faster. Otherwise all are.
    """
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        command = getattr(importlib.import_module(f"{commands.__name__}.{name}"), str(name))
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    """Run the command line. An `InputError` or `OSError` becomes one line and exit code 2."""
    # The matrices are small: threads only burn CPU, and make the rounding depend on the machine.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    logging.basicConfig(level=logging.INFO, format="%(levelname)s: %(message)s")
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="rollwatch")
    except InputError as error:
        _exit_with_error(str(error))
    except OSError as error:
        _exit_with_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _exit_with_error(message: str) -> None:
    """Print `message` on standard error, and exit with the code for bad input."""
    print(f"rollwatch: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
