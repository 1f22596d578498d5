"""Signal K deltas, against the schema that the Signal K project publishes."""

import json
import shutil
import subprocess
import tarfile
from pathlib import Path
from typing import get_args

import pytest
from filelock import FileLock
from jsonschema import Draft4Validator
from referencing import Registry
from referencing.jsonschema import DRAFT4

from onboard.config.root import Config
from onboard.messages.command import AlertName
from onboard.outputs import consumers
from testbed.displays import message, udp_listener

pytestmark = pytest.mark.system  # npm fetches the schema

VERSION = "1.8.2"
CACHE = Path(__file__).resolve().parents[3] / ".signalk_cache"


@pytest.fixture(scope="module")
def validator():
    """Makes the validator for a part of the schema, which npm fetches once."""
    archive = CACHE / f"signalk-signalk-schema-{VERSION}.tgz"
    CACHE.mkdir(exist_ok=True)
    with FileLock(CACHE / "lock"):
        if not archive.exists():
            if not (npm := shutil.which("npm")):
                pytest.skip("npm is needed to fetch the Signal K schema")
            fetch = [npm, "pack", "--ignore-scripts", f"@signalk/signalk-schema@{VERSION}"]
            done = subprocess.run(fetch, cwd=CACHE, capture_output=True, text=True, timeout=300)
            if done.returncode:
                pytest.skip(f"npm could not fetch the Signal K schema: {done.stderr}")
    with tarfile.open(archive) as files:
        schemas = {
            name.removeprefix("package/schemas/"): json.load(files.extractfile(name))
            for name in files.getnames()
            if name.startswith("package/schemas/") and name.endswith(".json")
        }
    base = schemas["delta.json"]["id"].removesuffix("delta.json#")
    registry = Registry().with_resources(
        (base + name, DRAFT4.create_resource(schema)) for name, schema in schemas.items()
    )
    return lambda part: Draft4Validator({"$ref": base + part}, registry=registry)


@pytest.fixture
def deltas(validator):
    """Sends messages and closes; gives the valid (path, value) pairs that came before the close."""

    def send(*messages, **settings):
        with udp_listener() as (port, receive):
            config = Config(vessel={"id": "ship"}, signalk={"port": port} | settings)
            (consumer,) = consumers.build(config, None)
            for one in (*messages, message("alert/list", message="end")):
                consumer.send(one)
            consumer.close()
            pairs = []
            while b'"end"' not in (datagram := receive()):
                assert len(datagram) < 1400, "it must fit one packet"
                validator("delta.json").validate(delta := json.loads(datagram))
                pairs += [(v["path"], v["value"]) for v in delta["updates"][0].get("values", [])]
            send.last_words = json.loads(receive())["updates"][0]["values"]
            return pairs

    return send


def test_the_schema_refuses_a_bad_delta(validator):
    bad = {"updates": [{"$source": "a b", "timestamp": "noon", "values": []}]}
    assert len(list(validator("delta.json").iter_errors(bad))) == 2


def test_attitude_is_in_radians_with_starboard_positive(deltas, validator):
    ((path, value),) = deltas(message("motion", roll=[0.0, 0.1], pitch=[0.0, -0.02]))
    assert (path, value) == ("navigation.attitude", {"roll": 0.1, "pitch": -0.02})
    leaf = {"value": value, "$source": "rollwatch", "timestamp": "2030-01-01T00:00:00Z"}
    validator("groups/navigation.json").validate({"attitude": leaf})


def test_no_attitude_in_a_gap_or_when_turned_off(deltas):
    assert deltas(message("motion", roll=[0.1, None]), message("motion", roll=[])) == []
    assert deltas(message("motion"), attitude=False) == []


def test_gm_is_sent_and_is_null_after_a_stop(deltas):
    values = dict(deltas(message("stability")))
    assert (values["stability.gm"], values["stability.gmLow"]) == (1.23, 1.1)
    assert values["stability.meanHeel"] == 0.035
    assert dict(deltas(message("stability", declared_gm_m=1.5)))["stability.gmDeclared"] == 1.5
    assert {"path": "stability.gm", "value": None} in deltas.last_words


def test_an_expired_or_invalid_gm_is_null(deltas):
    assert dict(deltas(message("stability"), message("status")))["stability.gm"] == 1.23
    late = message("status", elapsed_s=701.0)
    assert dict(deltas(message("stability"), late))["stability.gm"] is None
    assert dict(deltas(message("stability", valid=False)))["stability.gm"] is None


@pytest.mark.parametrize(
    ("fields", "state", "method"),
    [
        ({}, "alarm", ["visual", "sound"]),
        ({"acknowledged": True}, "alarm", ["visual"]),
        ({"priority": "warning"}, "warn", ["visual", "sound"]),
        ({"priority": "caution"}, "alert", ["visual"]),
        ({"active": False}, "normal", []),
    ],
)
def test_alerts_become_notifications(deltas, validator, fields, state, method):
    ((path, value),) = deltas(message("alert/low_gm", **fields))
    assert path == "notifications.stability.lowGm"
    assert value == {"state": state, "method": method, "message": "Check her."}
    leaf = {"value": value, "$source": "rollwatch", "timestamp": "2030-01-01T00:00:00Z"}
    validator("groups/notifications.json#/definitions/notification").validate(leaf)


def test_notifications_are_repeated_in_case_a_datagram_was_lost(deltas):
    alerts = [message(f"alert/{name}") for name in get_args(AlertName)]
    paths = [path for path, _ in deltas(*alerts, message("status"))]
    assert sum(path.startswith("notifications.") for path in paths) == 2 * len(alerts)
