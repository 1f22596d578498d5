"""A ship with six coupled degrees of freedom, her stabilisers and her helm, in directional seas.

`sail` returns a `CoupledMotion`, which `drivers.simulated.sensors.measure` samples like any other
`Motion`. docs/hulls.md gives the model and its limits.

This trawler turns twice, slows down, and suddenly loses 30 % of her GM after 40 minutes:

>>> import numpy as np
>>> ship = CoupledShip(hull_family()["trawler_4"], breadth_m=9.0, gm_m=0.8, damping_ratio=0.06)
>>> rng = np.random.default_rng(1)
>>> sea = [jagged_sea(rng, peak_period_s=6.0, height_m=1.5, from_deg=70, spread_deg=30),
...        jagged_sea(rng, peak_period_s=11.0, height_m=1.0, from_deg=200, spread_deg=12)]
>>> motion = sail(
...     ship, 3600, 4, sea, place=SensorPlace(forward_m=3.0, height_m=4.0),
...     speed=[(1500, 4.0), (1600, 1.5)], course_deg=[(600, 0), (660, 80), (1800, 80), (1900, -30)],
...     gm=[(2400, 1.0), (2410, 0.7)], gust_heel=0.003, rms_roll=0.04, seed=1,
... )
>>> round(float(motion.gm_m[0]), 2), round(float(motion.gm_m[-1]), 2)
(0.8, 0.56)

A motion sensor that gives all the channels:

>>> from drivers.simulated.measurement import measure
>>> from drivers.simulated.sensors import Errors, Sensor
>>> noise = {"roll": 5e-4, "pitch": 5e-4, "heave": 0.01, "heading": 1e-3, "accel_y": 0.01}
>>> mru = Sensor("mru", {name: Errors(noise=sd) for name, sd in noise.items()}, rate_hz=2)
>>> len(measure(motion, mru).values["accel_y"])
7201

A tank that is tuned to her roll, and that takes a fifth of her GM as a free surface:

>>> tank = AntiRollTank(free_surface=0.25, tuning=1.0, damping_ratio=0.2)
>>> stabilised = CoupledShip(ship.hull, 9.0, 0.8, 0.06, stabilisers=(tank,))
>>> bool(sail(stabilised, 900, 2, sea).roll.std() < sail(ship, 900, 2, sea).roll.std())
True
"""

from drivers.simulated.coupled.hull import Hull, hull_family, read_hull
from drivers.simulated.coupled.sailing import CoupledMotion, SensorPlace, sail
from drivers.simulated.coupled.ship import CoupledShip, Helm
from drivers.simulated.coupled.stabilisers import AntiRollTank, Fins, ServoFins, TabulatedTank
from drivers.simulated.coupled.waves import WaveSystem, jagged_sea, read_buoy

__all__ = [
    "AntiRollTank",
    "CoupledMotion",
    "CoupledShip",
    "Fins",
    "Helm",
    "Hull",
    "SensorPlace",
    "ServoFins",
    "TabulatedTank",
    "WaveSystem",
    "hull_family",
    "jagged_sea",
    "read_buoy",
    "read_hull",
    "sail",
]
