"""deploy/certificates.sh, under the strict checks that Python applies from version 3.13."""

import ssl
import subprocess
from pathlib import Path

import pytest

from onboard.config.root import Config
from onboard.hil.waiting import free_port
from onboard.outputs.trial import try_delivery
from testbed.brokers import Mosquitto

pytestmark = pytest.mark.system

SCRIPT = Path(__file__).parents[2] / "deploy/certificates.sh"
KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
WITHOUT_KEY_USAGE = f"""
openssl req -new -x509 {KEY} -extensions v3_ca -subj /CN=fleet -keyout ca.key -out ca.crt
openssl req -new {KEY} -subj /CN=localhost -keyout server.key -out server.csr
openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt
"""


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    usual = ssl.create_default_context

    def create(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", create)


def run(folder, commands):
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True, capture_output=True)


def verdict(folder, host, **client):
    port = free_port()
    options = (
        f"listener {port} 127.0.0.1\nallow_anonymous true\ncafile {folder}/ca.crt\n"
        f"certfile {folder}/server.crt\nkeyfile {folder}/server.key\n"
        f"require_certificate {str(bool(client)).lower()}\n"
    )
    mqtt = {"host": host, "port": port, "ca_file": folder / "ca.crt", "commands": False} | client
    with Mosquitto(folder, port, options):
        return try_delivery(Config(vessel={"id": "aurora"}, mqtt=mqtt))


def test_the_recipe_serves_a_name_an_address_and_a_vessel(tmp_path):
    for arguments in ("authority", "server localhost 127.0.0.1 ::1", "vessel aurora"):
        run(tmp_path, f"'{SCRIPT}' {arguments}")
    vessel = {"cert_file": tmp_path / "vessel.crt", "key_file": tmp_path / "vessel.key"}
    assert verdict(tmp_path, "localhost").passed
    assert verdict(tmp_path, "127.0.0.1", **vessel).passed


def test_an_authority_without_key_usage_points_to_the_recipe_which_mends_it(tmp_path):
    run(tmp_path, WITHOUT_KEY_USAGE)
    assert "deploy/certificates.sh" in verdict(tmp_path, "localhost").text
    run(tmp_path, f"'{SCRIPT}' authority")
    assert verdict(tmp_path, "localhost").passed
