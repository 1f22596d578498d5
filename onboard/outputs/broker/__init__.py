"""The broker that is started when no host is configured."""

from onboard.outputs.broker.embedded import EmbeddedBroker

__all__ = ["EmbeddedBroker"]
