"""`rollwatch demo`, installed outside the checkout. Its dependencies are this environment's."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from onboard.config.service import Mqtt
from onboard.hil.process import Process
from onboard.hil.subscriber import Subscriber
from onboard.hil.waiting import free_port
from testbed.cli import COMMAND, rollwatch

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet"]
POWERLESS = ["setpriv", "--securebits=+noroot", "--inh-caps=-all"] if os.geteuid() == 0 else []
"""Makes even root obey the modes of files."""


def install(folder, source):
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    into = ["--python", folder / "bin/python", "install", "--no-deps", "--ignore-installed"]
    subprocess.run([*PIP, *into, "--no-compile", source], check=True)
    assert (packages / "onboard/outputs/broker/guard.py").is_file()
    return folder / "bin/rollwatch"


def demo(command, *arguments, **options):
    mqtt = Mqtt(port=free_port())
    ports = ["--mqtt-port", mqtt.port, "--http-port", free_port()]
    return Process([*command, "demo", *ports, *arguments], **options), mqtt


def test_from_a_wheel_read_only_and_with_no_home(tmp_path):
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", tmp_path, CHECKOUT], check=True)
    program = install(tmp_path / "venv", next(tmp_path.glob("*.whl")))
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "venv"], check=True)
    (tmp_path / "temporary").mkdir()
    env = {"PATH": os.defpath, "HOME": "/proc/nobody", "TMPDIR": tmp_path / "temporary"}
    show, mqtt = demo(
        [*POWERLESS, program], "--scenario", "decay", "--duration", 900, cwd="/", env=env
    )
    with show, Subscriber(mqtt) as heard:
        estimate = heard.wait_for("estimate/fit", valid=True, timeout_s=600)
        assert estimate["gm_m"] == pytest.approx(heard.wait_for("truth")["gm_m"], rel=0.01)
        show.wait_for_log("(true 1.600)")
        show.stop(signal.SIGINT)
        heard.wait_for("status", online=False)
    assert not any(alert["active"] for alert in heard.payloads("alert/system_fault"))
    assert not list((tmp_path / "venv").rglob("__pycache__"))
    assert not list((tmp_path / "temporary").iterdir())


def test_from_a_git_url(tmp_path):
    if not (CHECKOUT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    show, mqtt = demo([install(tmp_path / "venv", f"git+{CHECKOUT.as_uri()}")], cwd=tmp_path)
    with show, Subscriber(mqtt) as heard:
        heard.wait_for("motion")
        heard.wait_for("truth", phase="decay")
        show.stop(signal.SIGTERM)


def test_the_demo_ends_by_itself_and_draws_in_a_terminal():
    show, _ = demo(COMMAND, "--duration", 1, env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"})
    with show:
        assert show.process.wait(180) == 0
        show.wait_for_log("Simulating")
    assert "\x1b[" in show.log
    assert "Traceback" not in show.log


def test_the_demo_refuses_bad_options():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for remedy, arguments in {
            "did you mean 'decay'": ("--scenario", "decey"),
            "positive": ("--duration", "0"),
            "another --mqtt-port": ("--mqtt-port", taken.getsockname()[1]),
        }.items():
            done = rollwatch("demo", *arguments)
            assert done.returncode == 2
            assert remedy in done.stderr
