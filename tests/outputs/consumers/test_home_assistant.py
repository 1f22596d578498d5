"""Discovery messages, with their templates rendered on real payloads."""

import json
import math
from typing import get_args

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from onboard.config.root import Config
from onboard.messages.command import AlertName
from onboard.outputs import consumers
from testbed.displays import message


@pytest.fixture
def discovery():
    published = []
    config = Config(vessel={"id": "ship", "name": 'Ægir "{{ 1 }}"'}, home_assistant={})
    (consumer,) = consumers.build(config, lambda *arguments: published.append(arguments))
    consumer.connected()
    return consumer, published


@pytest.fixture
def entities(discovery):
    return {topic.split("/")[-2]: json.loads(text) for topic, text, _ in discovery[1]}


def render(entity, template="value_template", topic="state_topic", **fields):
    payload = message(entity[topic].removeprefix("rollwatch/ship/"), **fields).payload
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    value_json = json.loads(payload.model_dump_json())
    return jinja.from_string(entity[template]).render(value_json=value_json, pi=math.pi)


def test_one_device_is_announced_with_retained_messages(discovery, entities):
    assert all(retain for _, _, retain in discovery[1])
    assert discovery[1][0][0] == "homeassistant/sensor/rollwatch_ship/gm_m/config"
    assert len({entity["unique_id"] for entity in entities.values()}) == len(discovery[1])
    assert {entity["device"]["name"] for entity in entities.values()} == {'Ægir "{{ 1 }}"'}
    assert set(get_args(AlertName)) < set(entities)


def test_it_is_announced_again_when_home_assistant_starts(discovery):
    consumer, published = discovery
    first = list(published)
    assert consumer.subscriptions == ("homeassistant/status",)
    consumer.received("homeassistant/status", b"offline")
    consumer.received("homeassistant/status", b"online")
    assert published == 2 * first


def test_every_template_finds_its_field(entities):
    states = {key: render(entity, declared_gm_m=1.5) for key, entity in entities.items()}
    assert "None" not in states.values()
    assert (states["declared_gm_m"], states["gm_below_declared"]) == ("1.5", "ON")
    assert (states["gm_m"], states["heel_rad"], states["low_gm"]) == ("1.23", "2.01", "ON")
    assert json.loads(render(entities["list"], "json_attributes_template"))["priority"] == "alarm"


def test_what_is_not_known_is_unknown(entities):
    assert render(entities["gm_m"], gm_m=None) == "None"
    assert render(entities["heel_rad"], heel_rad=None) == "None"
    assert render(entities["regime"], regime=None) == "unknown"
    assert render(entities["reason"], reason="x" * 300) == "x" * 255
    availability = ("availability_template", "availability_topic")
    assert render(entities["gm_m"], *availability) == "online"
    assert render(entities["gm_m"], *availability, online=False) == "offline"
