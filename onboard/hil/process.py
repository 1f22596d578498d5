"""Runs a command, such as `rollwatch run`, as a child process whose output is kept."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import tomlkit
from pydantic import BaseModel

from onboard.files.configuration import load_config
from onboard.hil.waiting import PATIENCE_S, free_port, wait_until

TETHERED_COMMAND = (sys.executable, "-P", "-m", "onboard.cli.tethered")
"""The command line that stands for `rollwatch`, and ends when the process that started it does."""
DEFAULT_VESSEL_ID = "test"
"""The vessel id of a daemon that is given no `[vessel]`."""
KEPT_LOG_LINES = 100_000
"""The most lines of a command's output that are kept. A judgement that bounds memory."""
SHOWN_LOG_CHARACTERS = 5000
"""How much of the end of the log is printed after a failed assertion. A judgement."""
STOP_TIMEOUT_S = 60.0
"""Wait for a command to stop before it is killed. A judgement: the daemon's own time limits at
shutdown add up to about a third of this."""


class Process:
    """A command that runs in a process group of its own, with its output kept in `log`.

    `options` go to `subprocess.Popen`. As a context manager it starts the command, and at the end
    calls `stop` if the command still runs. After a failed assertion it prints the end of the log.
    """

    process: subprocess.Popen[str]
    """The child process, once `start` has been called."""

    def __init__(self, command: Sequence[object], **options: Any) -> None:
        self.command = [str(word) for word in command]
        self.options = options
        self._lines: deque[str] = deque()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure or self.process.poll() is not None:
            self.close()
        else:
            self.stop()
        if failure and issubclass(failure, AssertionError):
            print(self.log[-SHOWN_LOG_CHARACTERS:])

    def start(self) -> Self:
        """Start the command with an empty log, and return this object."""
        self._lines = lines = deque[str](maxlen=KEPT_LOG_LINES)
        self.process = process = subprocess.Popen(
            self.command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            **self.options,
        )

        def listen() -> None:
            """Keep each line of the command's output, until the output closes."""
            assert process.stdout
            with process.stdout as output:
                for line in output:
                    lines.append(line)

        self._listener = threading.Thread(target=listen, daemon=True)
        self._listener.start()
        return self

    @property
    def log(self) -> str:
        """What the command has written to standard output and standard error since `start`."""
        return "".join(self._lines.copy())

    def wait_for_log(self, text: str, timeout_s: float = 2 * PATIENCE_S) -> None:
        """Wait until the command prints `text`. `AssertionError` means that it did not in time."""
        wait_until(lambda: text in self.log or not self._listener.is_alive(), timeout_s, repr(text))
        if text not in self.log:
            raise AssertionError(f"the command ended before it printed {text!r}:\n{self.log}")

    def ending(self) -> str | None:
        """Return how the command ended, as in "was killed by signal 9"; None if it still runs."""
        if (code := self.process.poll()) is None:
            return None
        if code < 0:
            return f"was killed by signal {-code}"
        self._listener.join(STOP_TIMEOUT_S)
        last_words = f" ({self._lines[-1].strip()})" if self._lines else ""
        return f"exited with code {code}{last_words}"

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        """Stop the command as `close` does, and check that it stopped cleanly.

        Raises `AssertionError` unless it exits with code 0, leaves no child and has printed no
        traceback.
        """
        self.close(how)
        if self.process.returncode or "Traceback" in self.log:
            raise AssertionError(f"the command {self.ending()}, and printed:\n{self.log}")
        self._check_no_child_is_left()

    def kill(self) -> None:
        """Kill the process alone. `AssertionError` means that a child of it did not end too."""
        self._end()
        self._check_no_child_is_left()

    def close(self, how: signal.Signals = signal.SIGTERM) -> None:
        """Send the signal `how` to the process group, as a terminal does, and wait for the end.

        The process is killed if that takes too long, or if the wait is interrupted.
        """
        try:
            if sys.platform == "win32":  # which has no such signals
                self._close_input()
            elif self.process.poll() is None:
                os.killpg(self.process.pid, how)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(STOP_TIMEOUT_S)
        finally:
            self._end()

    def _end(self) -> None:
        """Kill the process if it still runs, and wait for it and its children to end."""
        self.process.kill()
        self.process.wait()
        self._close_input()
        self._listener.join(STOP_TIMEOUT_S)

    def _check_no_child_is_left(self) -> None:
        """Raise `AssertionError` if a child of the ended process still holds its output open."""
        if self._listener.is_alive():
            raise AssertionError("the command has ended, but left a child process behind")

    def _close_input(self) -> None:
        """Close the command's standard input."""
        assert self.process.stdin
        self.process.stdin.close()


class Daemon(Process):
    """`rollwatch run` as a process, with a configuration that the constructor writes.

    Args:
        folder: Where the configuration file and the store go.
        sensors: The `[[sensor]]` blocks, as dictionaries or settings objects.
        command: The command line that stands for `rollwatch`.
        options: Keyword arguments for `subprocess.Popen`.
        sections: Other sections of the configuration. By default the daemon runs its embedded
            broker on a free port, and no dashboard.

    Raises:
        InputError: The configuration is not valid.
    """

    def __init__(
        self,
        folder: Path,
        sensors: Sequence[BaseModel | Mapping[str, Any]],
        *,
        command: Sequence[object] = TETHERED_COMMAND,
        options: Mapping[str, Any] | None = None,
        **sections: BaseModel | Mapping[str, Any],
    ) -> None:
        document = {
            "vessel": {"id": DEFAULT_VESSEL_ID},
            "sensor": list(sensors),
            "mqtt": {"port": free_port()},
            "dashboard": {"enabled": False},
        } | sections
        self.file = folder / "rollwatch.toml"
        self.file.write_text(tomlkit.dumps(as_tables(document)), "utf-8")
        self.config = load_config(self.file)
        self.mqtt = self.config.mqtt
        self.store = self.config.storage.directory
        # The child must find the packages where this process did.
        env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUTF8": "1"}
        super().__init__([*command, "run", self.file], **{"env": env, **(options or {})})

    def wait_until_ready(self) -> None:
        """Wait until the estimators are compiled and the daemon is connected to its broker."""
        self.wait_for_log("Ready")
        self.wait_for_log("Publishing")


def as_tables(value: Any) -> Any:
    """Return `value` with each pydantic model in it replaced by a dictionary that TOML can hold."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if isinstance(value, Mapping):
        return {key: as_tables(item) for key, item in value.items()}
    return [as_tables(item) for item in value] if isinstance(value, list) else value
