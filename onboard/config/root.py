"""The whole configuration, which has one field for each section of the file."""

from collections import Counter
from itertools import combinations
from typing import Self

from pydantic import model_validator

from drivers.section import Section
from drivers.settings import SensorSettings
from onboard.config.consumers import Dashboard, HomeAssistant, NmeaOut, SignalK
from onboard.config.service import Mqtt, Storage
from onboard.config.tank_test import TankTest
from onboard.config.vessel import Alerts, Analysis, Known, Vessel


class Config(Section):
    """A rollwatch configuration. Only `vessel.id` is required."""

    vessel: Vessel
    sensor: list[SensorSettings] = []
    """One block for each device. Of those that measure roll, the first is used while it works."""
    test: TankTest = TankTest()
    known: Known = Known()
    analysis: Analysis = Analysis()
    alerts: Alerts = Alerts()
    mqtt: Mqtt = Mqtt()
    dashboard: Dashboard = Dashboard()
    storage: Storage = Storage()
    home_assistant: HomeAssistant | None = None
    signalk: SignalK | None = None
    nmea_out: NmeaOut | None = None

    @model_validator(mode="after")
    def _sensors_are_distinct(self) -> Self:
        """Refuse two sensors with the same name, or with one port that they cannot share."""
        names = [sensor.name for sensor in self.sensor]
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise ValueError(f"two sensors have the name {twice[0]!r}; give each its own")
        for one, other in combinations(self.sensor, 2):
            if one.port == other.port and (why := one.why_not_on_one_line(other)):
                raise ValueError(f"two sensors have the port {one.port!r}; {why}")
        return self
