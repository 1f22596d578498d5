"""A whole scenario file, and the `Scenario` that it describes."""

import math
from functools import reduce
from typing import Any, Self

from pydantic import Field, model_validator

from drivers.channels import suggestion
from drivers.section import Section
from drivers.simulated.catalogue import is_timed
from drivers.simulated.file.events import EventTable, after_event, ship_conditions
from drivers.simulated.file.sea import MomentTable, SeaTable
from drivers.simulated.file.sensors import SensorTable
from drivers.simulated.file.ship import ShipTable
from drivers.simulated.influences import Push
from drivers.simulated.scenario import LONGEST_S, Scenario
from drivers.simulated.sensors import Sensor
from drivers.simulated.ship import Ship

_GYRADIUS_KEYS = {"roll_gyradius_m", "reference", "breadth_m"}
"""The keys of `[vessel]` from which the daemon gets a gyradius."""


class ScenarioFile(Section):
    """A ship, what rolls her, her sensors, and a timeline of events."""

    description: str = ""
    """One line that says what happens."""
    duration_s: float = Field(gt=0, le=LONGEST_S)
    """The length of the run, in simulated seconds."""
    speed: float = Field(default=1.0, ge=0.1)
    """Times faster than real time. It is 1 if a sensor sends no time stamps."""
    ship: ShipTable
    sea: list[SeaTable] = []
    moment: list[MomentTable] = []
    sensor: list[SensorTable] = Field(default=[SensorTable(kind="potentiometer")], min_length=1)
    """One table for each device, whose rate and noise are typical of its kind unless given. With
    none, there is one potentiometer at 20 Hz."""
    event: list[EventTable] = []
    vessel: dict[str, Any] = {}
    """The daemon's `[vessel]` section. Its gyradius is the ship's own, unless it gives one."""

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        """Refuse two sensors of one name, and a table that refers to what is not there."""
        names = [table.name or table.kind for table in self.sensor]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"two sensors are called {name!r}; give each its own name")
        if self.moment and not self.ship.inertia_kg_m2:
            raise ValueError("[[moment]] needs inertia_kg_m2 under [ship]")
        for number, event in enumerate(self.event, 1):
            if event.sensor is not None and event.sensor not in names:
                remedy = suggestion(event.sensor, names)
                raise ValueError(f"event[{number}]: no sensor is {event.sensor!r}; {remedy}")
            if event.at_s > self.duration_s:
                raise ValueError(
                    f"event[{number}]: at_s is {event.at_s:g}, after the end at {self.duration_s:g}"
                )
        return self

    @property
    def timeline(self) -> list[EventTable]:
        """The events in order of time."""
        return sorted(self.event, key=lambda event: event.at_s)

    def scenario(self) -> Scenario:
        """Return the scenario that the file describes."""
        ship, events, sensors = self.ship.ship(), self.timeline, self._sensors()
        return Scenario(
            description=self.description,
            ship=ship,
            duration_s=self.duration_s,
            speed=self.speed if all(map(is_timed, sensors)) else min(self.speed, 1.0),
            phases=[(event.at_s, event.name) for event in events if event.name],
            influences=[
                *(Push(math.radians(e.push_deg), e.at_s) for e in events if e.push_deg and e.at_s),
                *(table.influence() for table in self.moment),
                *(table.influence(ship) for table in self.sea),
            ],
            conditions=ship_conditions(events, self.ship) | {"angle": self._first_angle()},
            sensors=sensors,
            vessel=self._vessel(ship),
        )

    def _first_angle(self) -> float:
        """Return her roll at time 0 in radians, which a push or a list at that time gives her."""
        first = [event for event in self.event if not event.at_s]
        pushed_deg = sum(event.push_deg or 0.0 for event in first)
        return math.radians(pushed_deg + sum(e.list_deg or 0.0 for e in first if not e.over_s))

    def _sensors(self) -> list[Sensor]:
        """Return the sensors, with what the events do to each."""
        sensors = [table.sensor() for table in self.sensor]
        return [
            reduce(
                after_event,
                (e for e in self.timeline if (e.sensor or sensors[0].name) == sensor.name),
                sensor,
            )
            for sensor in sensors
        ]

    def _vessel(self, ship: Ship) -> dict[str, Any]:
        """Return the `[vessel]` section, completed with an id and the ship's true gyradius."""
        gyradius = {"roll_gyradius_m": round(ship.gyradius_m, 4), "roll_gyradius_tolerance": 0.02}
        return {
            "id": "demo",
            **({} if self.vessel.keys() & _GYRADIUS_KEYS else gyradius),
        } | self.vessel
