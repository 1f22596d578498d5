"""Other people's programs that the inputs are tried against: a Signal K server, canboatjs and gpsd.

Each listens on loopback only. Where one is not installed, `unittest.SkipTest` is raised.
"""

import contextlib
import json
import os
import shutil
import subprocess
import unittest
from pathlib import Path

from filelock import FileLock

from onboard.hil.waiting import free_port, wait_until
from testbed.brokers import listens

PACKAGES = ("signalk-server@2.23.0", "@canboat/canboatjs@3.20.0")
"""The newest releases that run on Node.js 20."""
CACHE = Path(__file__).resolve().parents[1] / ".signalk_cache" / "peers"
_LOOPBACK_ONLY = """
const net = require("net"), listen = net.Server.prototype.listen;
net.Server.prototype.listen = function (port, ...rest) {
  return listen.call(this, port, "127.0.0.1", ...rest.filter((x) => typeof x === "function"));
};
"""
"""Loaded before the Signal K server, which has no setting for the address of its web server."""


def _program(name):
    """Return the path of an installed program."""
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin"):
        return path
    raise unittest.SkipTest(f"{name} is not installed")


def node_modules():
    """Return the folder that holds `PACKAGES`, which npm installs on first use."""
    CACHE.mkdir(parents=True, exist_ok=True)
    mark = CACHE / "installed"
    with FileLock(CACHE / "lock"):
        if not mark.exists() or mark.read_text() != " ".join(PACKAGES):
            (CACHE / "package.json").write_text("{}")
            options = ["--ignore-scripts", "--omit=optional", "--no-package-lock", "--no-audit"]
            command = [_program("npm"), "install", *options, "--no-update-notifier", *PACKAGES]
            done = subprocess.run(command, cwd=CACHE, capture_output=True, text=True, timeout=800)
            if done.returncode:
                raise unittest.SkipTest(f"npm could not install {PACKAGES}: {done.stderr}")
            mark.write_text(" ".join(PACKAGES))
    return CACHE / "node_modules"


def run_node(script, given):
    """Return the JSON that a `script` prints, which finds the JSON value `given` in `given`."""
    script = f'const given = JSON.parse(require("fs").readFileSync(0, "utf8"));\n{script}'
    done = subprocess.run(
        [_program("node"), "--eval", script],
        input=json.dumps(given),
        cwd=node_modules().parent,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@contextlib.contextmanager
def _serving(command, ports, log, **options):
    """Run a server, and wait until it listens on all `ports`. Its output goes to the file `log`."""
    with (
        log.open("wb") as file,
        subprocess.Popen(command, stdout=file, stderr=file, **options) as server,
    ):
        try:
            wait_until(
                lambda: server.poll() is not None or all(map(listens, ports)), what=command[0]
            )
            assert server.poll() is None, log.read_text()
            yield server
        finally:
            server.kill()


@contextlib.contextmanager
def signalk_server(folder, gateway_port):
    """Run a Signal K server that reads a Yacht Devices gateway at the loopback `gateway_port`.

    Gives its process, its web port and its TCP port. Discovery, the app store, the plugins and the
    check for updates are off.
    """
    gateway = {"type": "ydwg02-canboatjs", "host": "127.0.0.1", "port": str(gateway_port)}
    pipe = {"type": "providers/simple", "options": {"type": "NMEA2000", "subOptions": gateway}}
    settings = {
        "mdns": False,
        "interfaces": dict.fromkeys(("appstore", "plugins", "nmea-tcp", "wasm", "webapps"), False),
        "pipedProviders": [{"id": "bus", "enabled": True, "pipeElements": [pipe]}],
    }
    (folder / "settings.json").write_text(json.dumps(settings))
    (folder / "loopback.js").write_text(_LOOPBACK_ONLY)
    web, tcp = free_port(), free_port()
    environment = os.environ | {"PORT": str(web), "TCPSTREAMPORT": str(tcp)}
    environment |= {"SIGNALK_DISABLE_SERVER_UPDATES": "1", "SKIP_ADMINUI_VERSION_CHECK": "1"}
    script = node_modules() / "signalk-server" / "bin" / "signalk-server"
    command = [_program("node"), "--require", folder / "loopback.js", script, "-c", folder]
    with _serving(command, [web, tcp], folder / "server.log", env=environment) as server:
        yield server, web, tcp


@contextlib.contextmanager
def gpsd(folder, device_port):
    """Run a gpsd that reads the device at the loopback `device_port`, and give gpsd's own port."""
    port = free_port()
    command = [
        _program("gpsd"),
        "-N",
        "-n",
        "-b",
        "-S",
        str(port),
        f"tcp://127.0.0.1:{device_port}",
    ]
    # Its shared memory is one for each machine, unless it is given a key of its own.
    environment = os.environ | {"GPSD_SHM_KEY": hex(0x52570000 + port)}
    with _serving(command, [port], folder / "gpsd.log", env=environment) as server:
        yield port
        server.terminate()
        server.wait(10)
