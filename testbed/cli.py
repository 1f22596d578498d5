"""The command, as a user runs it."""

import subprocess
import sys

COMMAND = [sys.executable, "-m", "onboard"]


def rollwatch(*arguments, timeout=300, **options):
    """Run it to its end. Whatever the input, there must be no traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        timeout=timeout,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
