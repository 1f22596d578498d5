"""The built-in scenarios of `rollwatch simulate` and `rollwatch demo`, by name.

Their ships, seas and events are invented examples, not measurements of any vessel.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from drivers.channels import DEGREE, suggestion
from drivers.errors import InputError
from drivers.simulated.influences import Forced, Push, Regular
from drivers.simulated.scenario import Scenario
from drivers.simulated.seas import Gusts, Sea
from drivers.simulated.sensors import Errors, Sensor, gyro, imu, load_cell, potentiometer
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Profile

DEFAULT_SCENARIO = "tour"
"""The name of the scenario that the demo plays unless another is chosen."""

_TRAWLER = Ship.of(8.0, 0.02, gm_m=0.8, b2=0.25, c3=-0.15, inertia_kg_m2=6.4e6)
_TANK_MODEL = Ship.of(1.6, 0.015, gm_m=0.05, b2=0.2, c3=-4.0, inertia_kg_m2=2.6)
_CONTAINER_SHIP = Ship.of(22.0, 0.025, gm_m=1.6, b2=0.5, c3=0.06, inertia_kg_m2=1.5e10)


def _vessel_section(ship: Ship, name: str, **others: float) -> dict[str, Any]:
    """Return a `[vessel]` section with the ship's true gyradius, `name` and any `others` keys."""
    gyradius = {"roll_gyradius_m": round(ship.gyradius_m, 4), "roll_gyradius_tolerance": 0.02}
    return {"id": "demo", "name": name, **gyradius, **others}


def _on_between(start_s: float, end_s: float = 1e9, ramp_s: float = 16.0) -> Profile:
    """Return a level that ramps from 0 to 1 after `start_s`, and back to 0 by `end_s`."""
    return [(start_s, 0.0), (start_s + ramp_s, 1.0), (end_s - ramp_s, 1.0), (end_s, 0.0)]


_WIND_SEA = Sea(6.5, height_m=0.9, direction_deg=70, spread_deg=25)
_SWELL = Sea(13.0, height_m=1.0, gamma=7.0, direction_deg=130, spread_deg=10)
_GUSTS = Gusts(0.6 * DEGREE)
_PITCH_SENSOR = Sensor("pitch", {"pitch": Errors(noise=0.02 * DEGREE)}, 10.0)
_SPEED_LOG = Sensor("log", {"speed": Errors(noise=0.05)}, 1.0)

_AT_SEA = Scenario(
    description="An hour in a wind sea, with gusts",
    ship=_TRAWLER,
    duration_s=3600.0,
    speed=40.0,
    phases=[(0, "irregular sea")],
    influences=[_WIND_SEA, _GUSTS],
    sensors=[potentiometer(10.0), gyro(10.0)],
    vessel=_vessel_section(_TRAWLER, "Simulated trawler", min_gm_m=0.6),
)
_IN_TANK = Scenario(
    description="A tank model at rest, heeled to 15° and let go",
    ship=_TANK_MODEL,
    duration_s=90.0,
    speed=2.0,
    phases=[(0, "calm"), (10, "decay")],
    influences=[Push(15 * DEGREE, release_s=10)],
    sensors=[potentiometer(100.0), gyro(100.0)],
    vessel=_vessel_section(_TANK_MODEL, "Simulated model", scale=40.0),
)
_GM_HALVING: Profile = [(3000, 1.0), (4200, 0.5)]

SCENARIOS = {
    DEFAULT_SCENARIO: replace(
        _AT_SEA,
        description="A decay, forced roll, regular waves, an irregular sea and a loss of GM",
        duration_s=7200.0,
        phases=[
            (0, "calm"),
            (40, "decay"),
            (300, "forced roll"),
            (560, "decay"),
            (680, "regular waves"),
            (1000, "decay"),
            (1200, "irregular sea"),
            (3000, "losing GM"),
            (4200, "low GM"),
        ],
        influences=[
            Push(12 * DEGREE, release_s=40),
            Forced(lambda t: 6e4 * np.sin(0.72 * t), level=_on_between(300, 560)),
            Regular(0.02, 0.68, level=_on_between(680, 1000, ramp_s=0.01)),
            replace(_WIND_SEA, level=_on_between(1200)),
            replace(_GUSTS, level=_on_between(1200)),
        ],
        conditions={"gm": _GM_HALVING},
        sensors=[potentiometer(10.0), gyro(10.0), load_cell(2e5, 10.0)],
    ),
    "decay": _IN_TANK,
    "regular": replace(
        _IN_TANK,
        description="A tank model in regular beam waves, with a wave probe",
        phases=[(0, "regular waves")],
        influences=[Regular(0.45, 3.6, level=_on_between(0, ramp_s=3))],
        sensors=[*_IN_TANK.sensors, Sensor("wave_probe", {"wave": Errors(noise=1e-4)}, 100.0)],
    ),
    "forced": replace(
        _IN_TANK,
        description="A tank model rolled by a measured moment of three frequencies",
        phases=[(0, "forced roll")],
        influences=[
            Forced(
                lambda t: 1.2 * np.sin(3.5 * t) + 0.6 * np.sin(2.3 * t) + 0.9 * np.sin(4.9 * t),
                level=_on_between(0, ramp_s=3),
            )
        ],
        sensors=[*_IN_TANK.sensors, load_cell(5.0, 100.0)],
    ),
    "irregular": _AT_SEA,
    "crossed": replace(
        _AT_SEA,
        description="Swell and wind sea at 8 knots, with a turn of 60°",
        phases=[(0, "crossed seas"), (1800, "turning"), (1890, "new course")],
        influences=[_WIND_SEA, _SWELL, _GUSTS],
        conditions={"speed": 4.1, "course_deg": [(1800, 0.0), (1890, -60.0)]},
        sensors=[*_AT_SEA.sensors, _PITCH_SENSOR, _SPEED_LOG],
    ),
    "flooding": replace(
        _AT_SEA,
        description="GM falls to 30 % over an hour, while the waves stay at the old period",
        duration_s=7200.0,
        phases=[(0, "irregular sea"), (1800, "losing GM"), (5400, "low GM")],
        influences=[replace(_WIND_SEA, peak_period_s=8.0), _GUSTS],
        conditions={"gm": [(1800, 1.0), (5400, 0.3)]},
    ),
    "icing": replace(
        _AT_SEA,
        description="Ice builds up on one side for three hours: GM halves and she lists 6°",
        duration_s=14400.0,
        speed=80.0,
        phases=[(0, "irregular sea"), (1800, "icing"), (12600, "iced up")],
        conditions={"gm": [(1800, 1.0), (12600, 0.5)], "heel": [(1800, 0.0), (12600, 6 * DEGREE)]},
    ),
    "cargo-shift": replace(
        _AT_SEA,
        description="The cargo shifts, and leaves a list of 8° to port",
        phases=[(0, "irregular sea"), (1800, "listing")],
        conditions={"heel": [(1800, 0.0), (1806, -8 * DEGREE)]},
    ),
    "damping-loss": replace(
        _AT_SEA,
        description="The stabilisers fail, and two thirds of the damping goes",
        ship=replace(_TRAWLER, b1=5 * _TRAWLER.b1),
        duration_s=7200.0,
        phases=[(0, "irregular sea"), (3600, "damping lost")],
        conditions={"damping": [(3600, 1.0), (3610, 1 / 3)]},
    ),
    "synchronous": replace(
        _AT_SEA,
        description="A beam swell rises at her natural period",
        duration_s=1800.0,
        speed=20.0,
        phases=[(0, "irregular sea"), (900, "synchronous roll")],
        influences=[*_AT_SEA.influences, Regular(0.019, 0.78, level=_on_between(900, ramp_s=120))],
    ),
    "parametric": replace(
        _AT_SEA,
        description="A container ship meets a head swell at half her roll period",
        ship=_CONTAINER_SHIP,
        duration_s=2400.0,
        speed=20.0,
        phases=[(0, "irregular sea"), (1200, "parametric roll")],
        influences=[
            Sea(10.0, height_m=3.0, direction_deg=25, spread_deg=20),
            Gusts(0.3 * DEGREE),
            Regular(
                0.0, 2 * _CONTAINER_SHIP.frequency, pitch=2.5 * DEGREE, level=_on_between(1200)
            ),
        ],
        conditions={"gm_per_pitch": 9.0, "speed": 3.0},
        sensors=[*_AT_SEA.sensors, _PITCH_SENSOR],
        vessel=_vessel_section(_CONTAINER_SHIP, "Simulated container ship", min_gm_m=0.8),
    ),
    "imu": replace(
        _AT_SEA,
        description="A raw IMU, 6 m above the roll axis and shaken by the engine",
        speed=20.0,
        sensors=[imu(50.0, height_m=6.0, vibration=0.5)],
    ),
    "faults": replace(
        _AT_SEA,
        description="Sensors that spike, drift, drop out and freeze",
        phases=[
            (0, "irregular sea"),
            (1200, "potentiometer silent"),
            (1500, "irregular sea"),
            (2400, "potentiometer frozen"),
            (2700, "irregular sea"),
        ],
        sensors=[
            potentiometer(
                10.0,
                channels={"roll": Errors(0.05 * DEGREE, spike_chance=1e-3, spike=30 * DEGREE)},
                dropouts=[(1200, 1500)],
                freezes=[(2400, 2700)],
                jitter_s=0.003,
            ),
            gyro(10.0, dropout_chance=0.01, clock_drift=1e-4, burst_s=0.5),
        ],
    ),
}


def find_scenario(name: str) -> Scenario:
    """Return the built-in scenario called `name`, or raise InputError with the nearest name."""
    if name not in SCENARIOS:
        raise InputError(f"there is no scenario {name!r}; {suggestion(name, SCENARIOS)}")
    return SCENARIOS[name]
