"""Messages to the broker, and commands from it."""

from onboard.outputs.mqtt.client import make_client

__all__ = ["make_client"]
