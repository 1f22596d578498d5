"""Installs the product on Debian's 64-bit ARM Python, and runs the demo's main path on it.

The processor is emulated by qemu-user, so this shows that the product works there, and says nothing
of its speed. The simulated raw IMU, the daemon, its worker, its dashboard and the NATS broker are
all ARM programs. The emulated system has no compiler, and pip may use only wheels.

It needs a Debian host. The emulator and the ARM packages are unpacked into a cache folder, which is
ROLLWATCH_ARM_CACHE or else ~/.cache/rollwatch-arm, and nothing is installed on the host. It takes
many minutes, so the suite runs it only when it is named: `python -m benchmarks speed arm`.
"""

import contextlib
import importlib.resources
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from benchmarks.table import Row
from onboard.hil.process import Daemon, Process
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port

ONLY_WHEN_NAMED = True
"""Keeps this part out of a run of the whole suite."""
CACHE = Path(os.environ.get("ROLLWATCH_ARM_CACHE", "~/.cache/rollwatch-arm")).expanduser()
"""The folder of the emulator, the ARM system, and the virtual environment on that system."""
REPOSITORY = Path(__file__).resolve().parents[2]
"""The root of this checkout."""
PYTHON = CACHE / "venv/bin/python"
"""A script that stands for the ARM Python of the virtual environment."""
PERIOD_S = 8.0
"""The natural period of the simulated ship."""
DEVICE_SCRIPT = """
import json, sys
from drivers.simulated import Push, Ship, simulate
from drivers.simulated.rig import Rig
from drivers.simulated.sensors import imu

ship = Ship.of(float(sys.argv[1]), 0.03, gm_m=0.8, b2=0.25)
motion = simulate(ship, 240, 20, Push(0.2, release_s=90), seed=int(sys.argv[2]))
with Rig(motion, [imu(50, height_m=3.0)], speed=5) as rig:
    sensors = [sensor.model_dump(exclude_unset=True) for sensor in rig.settings]
    print("sensors:", json.dumps(sensors), flush=True)
    sys.stdin.read()
"""
"""A raw IMU that goes through a roll decay, which is the shortest way to a valid estimate."""
TIMEOUT_S = 1200
"""The longest wait for each step. A judgement: emulated compiling is very slow."""
MAX_PERIOD_ERROR = 0.01
"""The relative error of the period that counts as working. A judgement."""


def run(*command, **options):
    """Run a command to its end and return its output; raise `CalledProcessError` if it fails."""
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, check=True, **options).stdout


def unpack_debian(root, architecture, *packages):
    """Unpack Debian packages and all that they need into `root`, unless that folder exists.

    apt takes the host's sources, but keeps its lists and downloads in a temporary folder.
    """
    if root.exists():
        return
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        state = Path(name)
        for folder in ("lists/partial", "archives/partial"):
            (state / folder).mkdir(parents=True)
        (state / "status").touch()
        apt = ["apt-get", f"-oDir::State={state}", f"-oDir::State::status={state}/status"]
        apt += [f"-oDir::Cache={state}", f"-oAPT::Architecture={architecture}"]
        apt += [f"-oAPT::Architectures={architecture}"]
        run(*apt, "update")
        run(*apt, "install", "--download-only", "--no-install-recommends", "--yes", *packages)
        for archive in state.glob("archives/*.deb"):
            run("dpkg-deb", "--extract", archive, state / "root")
        (state / "root").rename(root)


def emulate(program, script):
    """Write a shell `script` that runs the ARM `program` in the emulator, under the script's name.

    A child process that is started by that name is therefore emulated too.
    """
    qemu = [CACHE / "qemu/usr/bin/qemu-aarch64-static", "-cpu", "cortex-a72", "-L", CACHE / "root"]
    words = shlex.join(map(str, [*qemu, "-0", script, program]))
    script.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
    script.chmod(0o755)


def environment():
    """Return the environment of the ARM processes, in which this checkout is not importable."""
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "OPENBLAS_CORETYPE", "NUMBA_CACHE_DIR")
    return {name: value for name, value in os.environ.items() if name not in dropped}


def install():
    """Set up the emulated system, install this checkout on it, and return the system's name."""
    PYTHON.parent.mkdir(parents=True, exist_ok=True)
    host = run("dpkg", "--print-architecture").strip()
    unpack_debian(CACHE / "qemu", host, "qemu-user-static")
    unpack_debian(CACHE / "root", "arm64", "python3", "python3-distutils", "libstdc++6")
    (CACHE / "venv/pyvenv.cfg").write_text(f"home = {CACHE}/root/usr/bin\n")
    emulate(CACHE / "root/usr/bin/python3", PYTHON)
    with tempfile.TemporaryDirectory() as folder:
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, REPOSITORY)
        (wheel,) = Path(folder).glob("*.whl")
        # The host's pip is plain Python. Run by the ARM Python, it chooses as it would on board.
        arm_pip = [PYTHON, importlib.resources.files("pip") / "__pip-runner__.py"]
        run(*arm_pip, "uninstall", "--yes", "rollwatch", env=environment())
        run(*arm_pip, "install", "--only-binary=:all:", "--no-compile", wheel, env=environment())
    broker = PYTHON.with_name("nats-server")
    if not broker.read_bytes().startswith(b"#!"):
        emulate(broker.rename(broker.with_name("nats-server.arm64")), broker)
    name = "import platform as p; print(p.machine(), 'Python', p.python_version(), *p.libc_ver())"
    return run(PYTHON, "-c", name, env=environment()).strip()


def main_path_rows(folder, seed):
    """Yield whether a simulated raw IMU gives the right period on MQTT, and the page is served."""
    command, options = [PYTHON, "-m", "onboard"], {"env": environment(), "cwd": folder}
    start_s, http_port = time.monotonic(), free_port()
    device = Process([PYTHON, "-c", DEVICE_SCRIPT, PERIOD_S, seed], **options).start()
    with contextlib.closing(device):
        device.wait_for_log("sensors:", TIMEOUT_S)
        sensors = json.loads(device.log.partition("sensors:")[2].splitlines()[0])
        sections = {
            "mqtt": {"port": free_port(), "embedded": "nats"},
            "dashboard": {"port": http_port},
        }
        daemon = Daemon(folder, sensors, command=command, options=options, **sections)
        with daemon:
            for text in ("Publishing", "The dashboard is at"):
                daemon.wait_for_log(text, TIMEOUT_S)
            with Subscriber(daemon.mqtt) as heard:
                estimate = heard.wait_for("estimate", timeout_s=TIMEOUT_S, valid=True)
            with urllib.request.urlopen(f"http://127.0.0.1:{http_port}/", timeout=60) as response:
                page = response.read().decode()
    period_s, minutes = estimate["natural_period_s"], (time.monotonic() - start_s) / 60
    yield Row(
        "Emulated ARM: from a raw IMU to a valid estimate on MQTT",
        f"the period within {MAX_PERIOD_ERROR:.0%} of {PERIOD_S:g} s",
        f"{period_s:.3f} s by `{estimate['method']}`, after {minutes:.0f} min",
        abs(period_s / PERIOD_S - 1) <= MAX_PERIOD_ERROR,
    )
    served = "<html" in page
    yield Row("Emulated ARM: the dashboard's page", "served", f"{len(page):,} characters", served)


def rows(seed):
    case, target = "Emulated ARM: `pip install`", "needs no compiler"
    if not shutil.which("apt-get"):
        yield Row(case, target, "not measured: this is not a Debian system", None)
        return
    try:
        system = install()
    except subprocess.CalledProcessError as error:
        print(error.stdout, error.stderr, file=sys.stderr)
        yield Row(case, target, f"`{shlex.join(error.cmd)}` failed", False)
        return
    yield Row(case, target, f"from wheels alone, on {system}", True)
    with tempfile.TemporaryDirectory() as folder:
        yield from main_path_rows(Path(folder), seed)
