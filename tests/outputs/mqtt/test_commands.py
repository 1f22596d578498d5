import json

import pytest

from onboard.messages.command import Command
from onboard.outputs.mqtt.commands import CommandGate


def admitted(given):
    return CommandGate().admit(json.dumps(given).encode(), retained=False)


@pytest.mark.parametrize(
    "given",
    [
        {"command": "acknowledge", "alert": "list", "schema": 1, "by": "mate"},
        {"command": "acknowledge", "name": "list"},
        {"action": "ACK", "alert": "list"},
        {"type": "acknowledge_alert", "alert_name": "list"},
        {"acknowledge": "list"},
        {"ack": True, "name": "list"},
    ],
)
def test_ways_to_acknowledge(given):
    assert admitted(given) == Command(command="acknowledge", alert="list")


@pytest.mark.parametrize(
    "given",
    [
        {"command": "new_condition", "alert": None},
        {"action": "new-loading-condition", "name": "ballast"},
        {"new_condition": True},
    ],
)
def test_ways_to_start_a_condition(given):
    assert admitted(given) == Command(command="new_condition")


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("verb", ["stabiliser", "Stabilizer"])
def test_the_stabiliser_is_started_and_stopped(verb, running):
    given = {"command": verb, "running": running}
    assert admitted(given) == Command(command="stabiliser", running=running)


@pytest.mark.parametrize(
    "given",
    [
        {},
        "new_condition",
        {"new_condition": False},
        {"acknowledge": True},
        {"command": ["new_condition"]},
        {"command": "acknowledge", "alert": "all"},
        {"command": "acknowledge", "alert": "list", "name": "low_gm"},
        {"command": "reboot", "new_condition": True},
        {"command": "stabiliser"},
        {"command": "stabiliser", "running": "no"},
        {"stabiliser": False},
    ],
)
def test_what_is_in_doubt_is_refused(given):
    assert admitted(given) is None
