"""Home Assistant's MQTT discovery messages, which tell it how to read the ordinary topics."""

import json
from collections.abc import Iterator
from typing import Any, get_args

from onboard.config.consumers import HomeAssistant
from onboard.config.vessel import Vessel
from onboard.messages.base import full_topic
from onboard.messages.command import AlertName
from onboard.outputs.consumers.base import Consumer, Publish
from onboard.version import __version__

NUMERIC_SENSORS = {
    "gm_m": ("GM", "m", 2),
    "gm_m_low": ("GM, low end of interval", "m", 2),
    "gm_m_high": ("GM, high end of interval", "m", 2),
    "declared_gm_m": ("Declared GM", "m", 2),
    "natural_period_s": ("Natural roll period", "s", 1),
    "age_s": ("Age of estimate", "s", 0),
    "heel_rad": ("Heel to starboard", "°", 1),
    "peak_port_rad": ("Peak roll to port", "°", 1),
    "peak_starboard_rad": ("Peak roll to starboard", "°", 1),
}
"""The fields of `stability` that become sensors: display name, unit and decimals."""
EXPIRE_S = 120
"""Time without an update after which Home Assistant shows a value as unavailable.

The value is a judgement.
"""
MAX_STATE_CHARS = 255
"""Home Assistant's limit on the length of an entity's state, in characters."""

Entity = tuple[str, str, dict[str, Any]]
"""A Home Assistant entity: its component type, its key and its discovery settings."""


class HomeAssistantDiscovery(Consumer):
    """Announces the vessel as one device, on connecting and when Home Assistant starts."""

    def __init__(self, settings: HomeAssistant, vessel: Vessel, publish: Publish) -> None:
        self._prefix = settings.discovery_prefix
        self._vessel = vessel
        self._publish = publish
        self.subscriptions = (f"{self._prefix}/status",)

    def connected(self) -> None:
        """Publish a retained discovery message for each entity."""
        node = f"rollwatch_{self._vessel.id}"
        shared = {
            "device": {
                "identifiers": [node],
                "name": self._vessel.name or self._vessel.id,
                "model": "rollwatch",
                "sw_version": __version__,
            },
            "availability_topic": full_topic(self._vessel.id, "status"),
            "availability_template": "{{ 'online' if value_json.online else 'offline' }}",
        }
        for component, key, settings in self._entities():
            config = {"unique_id": f"{node}_{key}"} | shared | settings
            self._publish(
                f"{self._prefix}/{component}/{node}/{key}/config", json.dumps(config), True
            )

    def received(self, topic: str, payload: bytes) -> None:
        """Repeat the discovery messages when Home Assistant reports that it is online."""
        if topic in self.subscriptions and payload == b"online":
            self.connected()

    def _entities(self) -> Iterator[Entity]:
        """Yield a sensor for each number, the status and the regime, and one for each alert."""
        for field, (name, unit, decimals) in NUMERIC_SENSORS.items():
            value = f"value_json.{field}"
            scaled = f"({value} * 180 / pi) | round(2)" if unit == "°" else value
            settings = self._entity_settings(
                "stability", name, f"{scaled} if {value} is number else None"
            )
            settings |= {
                "unit_of_measurement": unit,
                "state_class": "measurement",
                "suggested_display_precision": decimals,
                "expire_after": EXPIRE_S,
            }
            yield "sensor", field, settings
        reason = f"(value_json.reason or 'OK')[:{MAX_STATE_CHARS}]"
        yield "sensor", "reason", self._entity_settings("stability", "Estimate status", reason)
        yield (
            "sensor",
            "regime",
            self._entity_settings("status", "Regime", "value_json.regime or 'unknown'"),
        )
        for alert in get_args(AlertName):
            name = alert.replace("_", " ").capitalize().replace("gm", "GM").replace("Gm", "GM")
            settings = self._entity_settings(
                f"alert/{alert}", name, "'ON' if value_json.active else 'OFF'"
            )
            settings |= {
                "device_class": "problem",
                "json_attributes_topic": settings["state_topic"],
                "json_attributes_template": (
                    "{{ {'priority': value_json.priority, 'message': value_json.message,"
                    " 'acknowledged': value_json.acknowledged} | tojson }}"
                ),
            }
            yield "binary_sensor", alert, settings

    def _entity_settings(self, topic: str, name: str, expression: str) -> dict[str, Any]:
        """Return the settings of an entity whose state is the Jinja `expression` on `topic`."""
        return {
            "name": name,
            "state_topic": full_topic(self._vessel.id, topic),
            "value_template": "{{ " + expression + " }}",
        }
