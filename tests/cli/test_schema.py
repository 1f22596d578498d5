"""`rollwatch schema`."""

import json

import pytest
from jsonschema import Draft202012Validator

from onboard.messages.topics import PAYLOADS
from testbed.cli import rollwatch
from testbed.displays import USUAL, message


@pytest.fixture(scope="module")
def schemas():
    return json.loads(rollwatch("schema").stdout)


def accepts(schema, instance):
    return Draft202012Validator(schema).is_valid(instance)


def test_there_is_a_valid_schema_for_every_topic_and_the_configuration(schemas):
    assert set(schemas) == {*PAYLOADS, "config"}
    for schema in schemas.values():
        Draft202012Validator.check_schema(schema)


@pytest.mark.parametrize("kind", USUAL)
def test_payloads_fit_their_schemas(schemas, kind):
    payload = json.loads(message(f"{kind}/list").payload.model_dump_json())
    assert accepts(schemas[kind], payload)
    assert not accepts(schemas[kind], payload | {"elapsed_s": "soon"})


def test_the_configuration_and_the_command(schemas):
    assert accepts(schemas["config"], {"vessel": {"id": "ship"}, "signalk": {"port": 4123}})
    assert not accepts(schemas["config"], {"vessel": {"id": "ship"}, "dashbord": {}})
    assert accepts(schemas["command"], {"command": "acknowledge", "alert": "low_gm"})
    assert not accepts(schemas["command"], {"command": "reboot"})


def test_one_by_its_topic_or_all_as_files(schemas, tmp_path):
    assert json.loads(rollwatch("schema", "alert/low_gm").stdout) == schemas["alert"]
    rollwatch("schema", "--out", tmp_path / "new")
    files = (tmp_path / "new").iterdir()
    assert {
        f.name.removesuffix(".schema.json"): json.loads(f.read_text()) for f in files
    } == schemas


def test_an_unknown_name_lists_the_known():
    done = rollwatch("schema", "gm")
    assert done.returncode == 2
    assert "stability" in done.stderr
