"""Simulated motion as a `Record`, and the ships of the papers.

record = to_record(simulate(JIANG, 20, 100, angle=math.radians(20)), noise_deg=0.05, seed=3)
"""

import math

import numpy as np

from drivers.simulated import Irregular, Regular, Ship
from onboard.record import Record


def _dimensional(inertia, gyradius_m, **moments):
    """Return the ship whose terms are these dimensional coefficients over the inertia."""
    terms = {name: value / inertia for name, value in moments.items()}
    return Ship(inertia_kg_m2=inertia, gyradius_m=gyradius_m, **terms)


JIANG = Ship(
    b1=0.1093,
    b2=0.1987,
    c1=40.4 / 2.7155,
    c3=1.2563,
    c5=-19.6817,
    inertia_kg_m2=2.7155,
    gyradius_m=math.sqrt(2.7155 / 82.15),
)
"""DTMB 5512 at 1:46.6 (Jiang 2017, Tables 1, 8 and 12)."""

_HAN = {
    "c1": 6.905**2,
    "gyradius_m": math.sqrt(9.80665 * 0.074) / 6.905,
    "inertia_kg_m2": 110 * 9.80665 * 0.074 / 6.905**2,
}
HAN = Ship(b1=0.3796, b3=0.1436, **_HAN)
"""Han and Kinoshita's model at rest, with the smaller damping of their Table 2."""
HAN_DAMPED = Ship(b1=1.2408, b3=0.6682, **_HAN)
"""Han and Kinoshita's model at rest, with the larger damping of their Table 2."""

# Park 2017, Tables 2 and 4. The paper gives no gyradius: these are 0.4 of the breadth.
PARK_1 = _dimensional(63555.0, 4.88, b1=6172.0, b2=10735.0, c1=10454.0, c3=1316.84)
PARK_1_WAVES = Regular(1684.5 / 63555.0, 0.407)
PARK_2 = _dimensional(1.078e6, 2.76, b1=22420.0, b3=17770.0, c1=187590.0, c3=42510.0)
PARK_2_WAVES = Regular(10780.0 / 1.078e6, 0.4)

# Hou 2018, Eqs. 33 to 36.
HOU_33 = Ship(b1=0.1627, b2=0.5214, c1=11.4921, c3=1.7008, gyradius_m=0.2)
HOU_34 = Ship(b1=0.32, b3=0.16, c1=16.0, c3=19.2, gyradius_m=0.2)
HOU_WHITE = Irregular(0.07 * math.sqrt(70 / 2), band=(2.0, 5.0))
HOU_JONSWAP = Irregular(0.25, peak_frequency=3.14, band=(2.0, 8.0))
"""Hou's JONSWAP excitation, at the level that gives the roll of the paper's trigger values.

The printed level of 0.07 does not give that roll.
"""


def to_record(motion, noise_deg=0.0, *, rate_noise_deg=None, seed=0, offset_deg=0.0, **others):
    """Return a simulated motion as a record, with white noise and an offset on the roll.

    The rate is included if its noise is given, in deg/s; that may be 0. `others` adds `pitch`,
    `moment`, `wave` or `speed`, each with this much noise in SI units: `to_record(motion, 0.05,
    moment=0.01, pitch=0)`.
    """
    rng = np.random.default_rng([seed, 0, 1])
    noise = {"roll": math.radians(noise_deg), **others}
    if rate_noise_deg is not None:
        noise["roll_rate"] = math.radians(rate_noise_deg)
    signals = {
        name: getattr(motion, name) + sd * rng.standard_normal(len(motion.time))
        for name, sd in noise.items()
    }
    signals["roll"] += math.radians(offset_deg)
    return Record(float(motion.time[0]), motion.step_s, **signals)
