"""Outputs for other systems: Home Assistant, Signal K and NMEA 0183.

Each is off until its section is in the configuration.
"""

from onboard.config.root import Config
from onboard.outputs.consumers.base import Consumer, Publish
from onboard.outputs.consumers.home_assistant import HomeAssistantDiscovery
from onboard.outputs.consumers.nmea import NmeaOutput
from onboard.outputs.consumers.signalk import SignalKOutput

__all__ = ["Consumer", "Publish", "build"]


def build(config: Config, publish: Publish) -> list[Consumer]:
    """Create the consumers that `config` enables. `publish` lets them send MQTT messages."""
    consumers: list[Consumer] = []
    if config.home_assistant is not None:
        consumers.append(HomeAssistantDiscovery(config.home_assistant, config.vessel, publish))
    if config.signalk is not None:
        consumers.append(SignalKOutput(config.signalk))
    if config.nmea_out is not None:
        consumers.append(NmeaOutput(config.nmea_out))
    return consumers
