"""The embedded MQTT broker, which the daemon starts when `mqtt.host` is not set."""

from onboard.outputs.broker.embedded import EmbeddedBroker

__all__ = ["EmbeddedBroker"]
