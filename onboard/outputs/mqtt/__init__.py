"""The daemon's MQTT client: publishing messages to the broker and receiving commands."""

from onboard.outputs.mqtt.client import make_client

__all__ = ["make_client"]
