"""The `[[event]]` tables of a scenario file, which make its timeline."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from drivers.channels import DEGREE, KNOT
from drivers.section import Section
from drivers.simulated.file.ship import ShipTable
from drivers.simulated.sensors import Mounting, Sensor
from drivers.simulated.voyage import evaluate

_SHIP_KEYS = {"gm_m", "gm_factor", "damping_factor", "list_deg", "speed_kn", "course_deg"}
"""The keys that change the ship gradually, over `over_s`."""
_SENSOR_KEYS = {"fault", "clock_step_s", "turned_deg", "tilted_deg"}
"""The keys that change a sensor."""
_FAULT_FIELDS = {
    "unplugged": "unplugged",
    "silent": "dropouts",
    "frozen": "freezes",
    "garbage": "garbage",
}
"""The field of `Sensor` that holds the spans of each fault."""
_SUDDEN_S = 0.001
"""The time that a change takes if it has no `over_s`. It only keeps the points in order."""


class EventTable(Section):
    """Something that happens to the ship or to a sensor. With only a name, it marks a time."""

    at_s: NonNegativeFloat
    """When it begins."""
    name: str | None = Field(default=None, min_length=1, max_length=200)
    """Names the phase that it begins, to which an expectation can refer."""
    over_s: PositiveFloat | None = None
    """The time that a change of the ship takes; by default it is sudden."""
    gm_m: float | None = None
    """Her new GM."""
    gm_factor: float | None = None
    """Her new GM, as a share of that at the start."""
    damping_factor: NonNegativeFloat | None = None
    """Her new damping, as a share of that at the start."""
    list_deg: float | None = Field(default=None, gt=-90, lt=90)
    """Her new list, positive to starboard."""
    speed_kn: float | None = Field(default=None, ge=0, le=60)
    """Her new speed."""
    course_deg: float | None = None
    """Her new course, to which she turns the shorter way."""
    push_deg: float | None = Field(default=None, gt=-90, lt=90)
    """She is heeled to this angle during the 1.5 periods before `at_s`, and let go then."""
    sensor: str | None = None
    """The name of the sensor that the keys below change; by default the first."""
    fault: Literal["unplugged", "silent", "frozen", "garbage"] | None = None
    """The sensor is `unplugged`, `silent`, `frozen` at its last value, or sends `garbage`."""
    for_s: PositiveFloat | None = None
    """How long the `fault` lasts; by default to the end."""
    clock_step_s: float | None = Field(default=None, gt=-1e9, lt=1e9)
    """The sensor's clock jumps by this much."""
    turned_deg: float | None = None
    """The sensor is turned this far to starboard: 180 reverses roll and pitch."""
    tilted_deg: float | None = None
    """The sensor is tilted this far to starboard: 180 is upside down."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        """Refuse an event that does nothing, and a key that has nothing to act on."""
        given = self.model_fields_set
        if {"gm_m", "gm_factor"} <= given:
            raise ValueError("give gm_m or gm_factor, not both")
        for key, needed in (("over_s", _SHIP_KEYS), ("for_s", {"fault"}), ("sensor", _SENSOR_KEYS)):
            if key in given and not given & needed:
                raise ValueError(f"{key} needs {' or '.join(sorted(needed))} in the same event")
        if given == {"at_s"}:
            raise ValueError("nothing happens; give a name, or a change such as gm_m")
        return self

    @property
    def fault_span(self) -> tuple[float, float]:
        """The start and the end of the `fault`, in seconds."""
        return self.at_s, self.at_s + (self.for_s or math.inf)


def ship_conditions(events: Sequence[EventTable], start: ShipTable) -> dict[str, Any]:
    """Return the keyword arguments of `simulate` for a ship and `events` in order of time."""
    gm_m = start.ship().gm_m
    profiles = {
        "gm": [(0.0, 1.0)],
        "damping": [(0.0, 1.0)],
        "heel": [(0.0, 0.0)],
        "speed": [(0.0, start.speed_kn * KNOT)],
        "course_deg": [(0.0, start.course_deg)],
    }
    for event in events:
        changes = {
            "gm": event.gm_factor if event.gm_m is None else event.gm_m / gm_m,
            "damping": event.damping_factor,
            "heel": event.list_deg and event.list_deg * DEGREE,
            "speed": event.speed_kn and event.speed_kn * KNOT,
            "course_deg": event.course_deg,
        }
        for name, value in changes.items():
            if value is None:
                continue
            # A change takes over from one that is still under way.
            present = float(evaluate(profiles[name], np.array([event.at_s]))[0])
            if name == "course_deg":
                value = present + (value - present + 180) % 360 - 180
            end_s = event.at_s + (event.over_s or _SUDDEN_S)
            earlier = [point for point in profiles[name] if point[0] < event.at_s]
            profiles[name] = [*earlier, (event.at_s, present), (end_s, value)]
    conditions = {name: p if len(p) > 1 else p[0][1] for name, p in profiles.items()}
    return {**conditions, "gm_per_pitch": start.gm_per_pitch}


def after_event(sensor: Sensor, event: EventTable) -> Sensor:
    """Return `sensor` with the fault, the clock step and the mounting that `event` gives it."""
    changes: dict[str, Any] = {}
    if event.fault:
        field = _FAULT_FIELDS[event.fault]
        changes[field] = [*getattr(sensor, field), event.fault_span]
    if event.clock_step_s:
        changes["clock_steps"] = [*sensor.clock_steps, (event.at_s, event.clock_step_s)]
    if event.turned_deg is not None or event.tilted_deg is not None:
        turned, tilted = (math.radians(a or 0.0) for a in (event.turned_deg, event.tilted_deg))
        changes["mountings"] = [*sensor.mountings, Mounting(event.at_s, turned, tilted)]
    return replace(sensor, **changes)
