"""Other people's displays. Each is off until its section is in the configuration."""

from onboard.config.root import Config
from onboard.outputs.consumers.base import Consumer, Publish
from onboard.outputs.consumers.home_assistant import Discovery
from onboard.outputs.consumers.nmea import Sentences
from onboard.outputs.consumers.signalk import Deltas

__all__ = ["Consumer", "Publish", "build"]


def build(config: Config, publish: Publish) -> list[Consumer]:
    """The consumers that `config` asks for."""
    consumers: list[Consumer] = []
    if config.home_assistant is not None:
        consumers.append(Discovery(config.home_assistant, config.vessel, publish))
    if config.signalk is not None:
        consumers.append(Deltas(config.signalk))
    if config.nmea_out is not None:
        consumers.append(Sentences(config.nmea_out))
    return consumers
