"""A daemon that `rollwatch hil` knows only by its port and its broker, and the results of a run."""

import contextlib
import subprocess
from types import SimpleNamespace
from xml.etree import ElementTree

from onboard.hil.bench import Bench
from onboard.hil.waiting import free_port
from testbed.brokers import Mosquitto

PASSWORD = "a secret"


@contextlib.contextmanager
def daemon_elsewhere(folder, sensor=None, **sections):
    """Run a daemon on a Mosquitto that needs a password, and yield it with the rig's `options`.

    The daemon reads a socket on loopback. `sensor` holds further keys of its `[[sensor]]` block,
    and `sections` are the others of its configuration.
    """
    port, users, password = free_port(), folder / "users", folder / "password"
    password.write_text(PASSWORD)
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "crew", PASSWORD], check=True)
    options = f"listener {port} 127.0.0.1\npassword_file {users}\nset_tcp_nodelay true\n"
    mqtt = {"host": "127.0.0.1", "port": port, "username": "crew", "password_file": str(password)}
    line = f"socket://127.0.0.1:{free_port()}"
    sensor = sensor or {"columns": ["time:s", "roll:deg", "pitch:deg"]}
    with Mosquitto(folder, port, options), Bench(folder) as bench:
        daemon = bench.daemon([{"name": "mru", "port": line, **sensor}], mqtt=mqtt, **sections)
        heard = bench.subscriber(daemon.mqtt)
        options = ["--config", daemon.file, "--port", line]
        yield SimpleNamespace(daemon=daemon, heard=heard, options=options)


def junit_cases(path):
    """Return the message of each case's failure, or None if it passed, by scenario and title."""
    cases = ElementTree.parse(path).iter("testcase")
    return {
        (case.get("classname"), case.get("name")): next(
            (failure.get("message") for failure in case.iter("failure")), None
        )
        for case in cases
        if case.find("skipped") is None
    }
