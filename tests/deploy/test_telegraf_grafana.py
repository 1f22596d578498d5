"""The shipped Telegraf and Grafana files name only what the payloads hold."""

import json
import re
import tomllib
from pathlib import Path

from paho.mqtt.client import topic_matches_sub

from onboard.messages.topics import PAYLOADS

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
(INPUT,) = tomllib.loads((DEPLOY / "telegraf.conf").read_text("utf-8"))["inputs"]["mqtt_consumer"]
GRAFANA = json.loads((DEPLOY / "grafana-dashboard.json").read_text("utf-8"))


def fields(kind):
    """The JSON types of each field."""
    properties = PAYLOADS[kind].model_json_schema()["properties"]
    return {n: {one["type"] for one in p.get("anyOf", [p])} for n, p in properties.items()}


def stored():
    """The fields and the tags of each measurement that Telegraf writes."""
    measurements = {}
    for topic in INPUT["topics"]:
        (rule,) = [r for r in INPUT["topic_parsing"] if topic_matches_sub(r["topic"], topic)]
        levels = topic.split("/")
        assert len(rule["tags"].split("/")) == len(rule["measurement"].split("/")) == len(levels)
        kind = levels[rule["measurement"].split("/").index("measurement")]
        kept = {
            name
            for name, types in fields(kind).items()
            if types & {"number", "integer"} or name in INPUT["json_string_fields"]
        }
        assert INPUT["json_time_key"] in fields(kind)
        measurements[INPUT["name_prefix"] + kind] = kept, set(rule["tags"].split("/")) - {"_"}
    return measurements


def test_telegraf_keeps_the_strings_that_it_lists():
    kept = set().union(*(names for names, _ in stored().values()))
    assert set(INPUT["json_string_fields"]) <= kept
    assert not any(names & tags for names, tags in stored().values())


def test_grafana_asks_only_for_what_telegraf_stores():
    queries = [target["query"] for panel in GRAFANA["panels"] for target in panel["targets"]]
    assert len(queries) > 5
    for query in queries:
        selected, measurement, rest = re.fullmatch(r'SELECT (.+) FROM "(\w+)"(.+)', query).groups()
        names, tags = stored()[measurement]
        assert set(re.findall(r'(?<!AS )"(\w+)"', selected)) <= names, query
        assert {"vessel"} <= set(re.findall(r'"(\w+)"', rest)) <= tags, query
