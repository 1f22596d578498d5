"""A simulated ship, her sea and her sensors. It shares no numerical code with the estimators.

`simulate(ship, duration_s, rate_hz, *influences, ...)` returns a `Motion`. Units are SI and
radians, but for directions, which are in degrees.

>>> import numpy as np
>>> ship = Ship.of(period_s=8.0, damping_ratio=0.05, gm_m=1.0, b2=0.3)  # or Ship(b1=, c1=, ...)
>>> decay = simulate(ship, 120, 20, angle=0.2)
>>> pushed = simulate(ship, 200, 20, Push(angle=0.2, release_s=40))  # rest, push, decay
>>> regular = simulate(ship, 600, 20, Regular(amplitude=0.02, frequency=0.7, phase=0.3))
>>> forced = simulate(ship, 300, 20, Forced(lambda t: 0.02 * np.sin(0.6 * t)))  # N m
>>> at_sea = simulate(ship, 1800, 10, Sea(peak_period_s=7.0), rms_roll=0.05, seed=1)
>>> round(float(at_sea.roll.std()), 3)
0.05

Influences add up. `Sea` is a JONSWAP or Bretschneider spectrum of waves, met at the ship's speed
and course; `Irregular` gives the spectrum of the moment itself; `Gusts` is wind or rudder.
Whatever may change during a run is a `Profile`: a number, `(time, value)` points joined by
straight lines, or a function of an array of times.

>>> flooding = simulate(
...     ship, 7200, 10,
...     Sea(7.0, height_m=2.0, direction_deg=60, spread_deg=30),
...     Sea(13.0, height_m=1.5, gamma=7.0, direction_deg=130, spread_deg=10),
...     Gusts(rms_heel=0.005),
...     gm=[(1800, 1.0), (5400, 0.3)], speed=4.0, course_deg=[(600, 0), (720, 40)], seed=2,
... )
>>> round(float(flooding.gm_m[-1]), 2)
0.3

Parametric roll needs pitch at about twice the natural frequency, and `gm_per_pitch`:

>>> head_sea = Regular(0.0, frequency=2 * ship.frequency, pitch=0.04)
>>> parametric = simulate(ship, 400, 10, head_sea, angle=0.01, gm_per_pitch=8.0)
>>> bool(parametric.roll.max() > 0.15)
True
"""

from drivers.simulated.influences import Forced, Push, Regular
from drivers.simulated.motion import Motion, simulate
from drivers.simulated.seas import Gusts, Irregular, Sea
from drivers.simulated.ship import Ship
from drivers.simulated.voyage import Profile

__all__ = [
    "Forced",
    "Gusts",
    "Irregular",
    "Motion",
    "Profile",
    "Push",
    "Regular",
    "Sea",
    "Ship",
    "simulate",
]
