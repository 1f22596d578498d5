"""Runs an MQTT broker as a child process: an installed Mosquitto, or else the NATS server."""

import contextlib
import logging
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from drivers.errors import InputError
from onboard.config.root import Config
from onboard.config.service import Mqtt
from onboard.outputs.broker.guard import LOG_NAME
from onboard.outputs.broker.mosquitto import MosquittoProgram
from onboard.outputs.broker.nats import NatsProgram
from onboard.outputs.broker.program import BrokerProgram
from onboard.outputs.children import start_child
from onboard.outputs.mqtt.connection import SILENT, Connection
from onboard.outputs.mqtt.explanations import home_assistant_warning

PROGRAMS = {"mosquitto": MosquittoProgram, "nats": NatsProgram}
"""The programs by their names in `mqtt.embedded`, in the order in which `auto` tries them."""
START_TIMEOUT_S = 30
"""Longest wait for a starting broker to accept a login. The value is a judgement."""
PORT_RELEASE_S = 1.5
"""Wait for the broker of a daemon that was just killed to release the port.

The value is a judgement.
"""
MEMORY_FOLDER = Path("/dev/shm")
"""Linux's folder in memory, preferred for the broker's files."""
EXTERNAL_BROKER_ADVICE = "run a broker of your own and set mqtt.host"
"""The remedy that is offered when the embedded broker cannot be used."""
STOP_TIMEOUT_S = 3
"""Wait for the broker to end before it is killed. The value is a judgement."""
PORT_POLL_S = 0.02
"""Interval between attempts to bind the MQTT port, or to log in at it. A judgement."""
NO_MQTT5 = "which speaks only MQTT 3.1.1: MQTT 5 is not on offer"
"""The clause that follows the name of a program with no MQTT 5."""

log = logging.getLogger(__name__)


class EmbeddedBroker:
    """An MQTT broker that starts empty each time, so nothing retained outlives the daemon.

    It runs under `guard.py`, which ends it if the daemon dies.
    """

    def __init__(self, settings: Mqtt) -> None:
        self.remark = ""
        """Sentences on which program was last started, and why not a better one."""
        self._settings = settings
        self._guard: subprocess.Popen[bytes] | None = None
        self._folder: Path | None = None

    @property
    def alive(self) -> bool:
        """Whether the broker has been started and is still running."""
        return self._guard is not None and self._guard.poll() is None

    def start(self) -> None:
        """Start the first program that works, and return once it has accepted a login.

        Raises:
            InputError: The port is in use, the password is unreadable, or no program starts.
        """
        self.stop()
        self._settings.read_password()
        self._wait_for_the_port()
        failures = []
        for program in _programs(self._settings):
            if not (path := program.find()):
                failures.append(f"{program.name} is not installed")
            elif problem := self._launch(program, path):
                failures.append(f"{path} did not start ({problem})")
                self.stop()
            else:
                self.remark = _remark(program, failures)
                return
        raise InputError(
            f"there is no embedded broker: {', and '.join(failures)}; {EXTERNAL_BROKER_ADVICE}"
        )

    def stop(self) -> None:
        """End the broker, if it is running, and delete its temporary folder."""
        self._end_guard()
        folder, self._folder = self._folder, None
        if folder:
            shutil.rmtree(folder, ignore_errors=True)

    def _end_guard(self) -> str:
        """End the guard and the broker, and return the last lines of the broker's log."""
        guard, self._guard = self._guard, None
        if guard is None:
            return ""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return guard.communicate(timeout=STOP_TIMEOUT_S)[0].decode(errors="replace")
        if sys.platform != "win32":  # the broker has outlived its guard
            with contextlib.suppress(OSError):
                os.killpg(guard.pid, signal.SIGKILL)
        guard.kill()
        guard.wait()
        return ""

    def _launch(self, program: BrokerProgram, path: str) -> str | None:
        """Run the program at `path` until it takes a login; return None, or why it did not."""
        try:
            # In memory where possible: it spares the flash, and a full disk can still be reported.
            parent = MEMORY_FOLDER if os.access(MEMORY_FOLDER, os.W_OK) else None
            self._folder = folder = Path(tempfile.mkdtemp(prefix="rollwatch-broker-", dir=parent))
            options = folder / "broker.conf"
            options.touch(mode=0o600)
            options.write_text(program.configure(folder), "utf-8")
            guard = str(Path(__file__).with_name("guard.py"))
            command = guard, str(folder), path, "-c", str(options)
            self._guard = start_child("-I", "-S", *command, env=program.environment | os.environ)
            if problem := self._log_in(program):
                return problem
        except OSError as error:
            return str(error)
        try:
            program.finish_starting(folder / LOG_NAME)
        except OSError as error:
            log.warning(
                "The embedded broker's queue for absent subscribers has no limit: %s", error
            )
        return None

    def _log_in(self, program: BrokerProgram) -> str | None:
        """Log in to the starting broker as the daemon will; return None, or why that failed."""
        settings = self._settings.model_copy(update={"keepalive_s": START_TIMEOUT_S})
        client_id = f"rollwatch-{secrets.token_hex(6)}"
        deadline_s = time.monotonic() + START_TIMEOUT_S
        while self.alive and time.monotonic() < deadline_s:
            try:
                connection = Connection(settings, client_id, mqtt5=program.mqtt5)
                break
            except OSError:
                time.sleep(PORT_POLL_S)
        else:
            return " ".join(self._end_guard().split()) or "it gave no reason"
        accepted = connection.wait(lambda: connection.accepted, START_TIMEOUT_S)
        connection.close(goodbye=True)
        return None if accepted else connection.problem or SILENT

    def _wait_for_the_port(self) -> None:
        """Wait briefly for the MQTT port to be free; raise `InputError` if it is not."""
        deadline_s = time.monotonic() + PORT_RELEASE_S
        while error := listening_error(self._settings):
            if time.monotonic() > deadline_s:
                raise InputError(explain_listening_error(self._settings, error))
            time.sleep(PORT_POLL_S)


def listening_error(settings: Mqtt) -> OSError | None:
    """Return the error that binding the embedded broker's port gives, or None if it is free."""
    family = socket.AF_INET6 if ":" in settings.listen else socket.AF_INET
    try:
        socket.create_server((settings.listen, settings.port), family=family).close()
    except OSError as error:
        return error
    return None


def explain_listening_error(settings: Mqtt, error: OSError) -> str:
    """Return the cause and the remedy of an error from `listening_error`."""
    return (
        f"the embedded broker cannot listen on {settings.listen} port {settings.port}: "
        f"{os.strerror(error.errno or 0)}. Choose another mqtt.port, or to use a broker that runs "
        f'there, set mqtt.host = "{settings.address}"'
    )


def describe_broker(config: Config) -> str:
    """Return sentences on the broker that the daemon would use, without starting or reaching it."""
    mqtt = config.mqtt
    if mqtt.host:
        return f"The MQTT broker is at {mqtt.host} port {mqtt.port}; `check --live` tries it."
    missing: list[str] = []
    for program in _programs(mqtt):
        if program.find():
            warning = home_assistant_warning(config, program.mqtt5)
            return _remark(program, missing) + (f" Warning: {warning}" if warning else "")
        missing.append(f"{program.name} is not installed")
    return f"Warning: there is no embedded broker: {', and '.join(missing)}."


def _programs(settings: Mqtt) -> list[BrokerProgram]:
    """Return the programs that `mqtt.embedded` allows, the best first."""
    return [
        kind(settings) for name, kind in PROGRAMS.items() if settings.embedded in (name, "auto")
    ]


def _remark(program: BrokerProgram, failures: list[str]) -> str:
    """Return the sentences that name the chosen program, and why better ones were passed over."""
    offer = "with MQTT 5 and 3.1.1" if program.mqtt5 else NO_MQTT5
    return f"The embedded broker is {program.name}, {offer}." + "".join(f" {f}." for f in failures)
