"""Half-hour records of coupled ships in measured seas, on hulls and a buoy that training never saw.

The ranges here are those of ordinary ships and sensors, and docs/sea.md lists them.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.table import DATA
from drivers.simulated.coupled import (
    AntiRollTank,
    CoupledShip,
    Fins,
    Helm,
    SensorPlace,
    ServoFins,
    TabulatedTank,
    hull_family,
    read_buoy,
    read_hull,
    sail,
)
from onboard.model import GRAVITY, Value
from onboard.record import Record
from training.coupled_records import HELD_OUT_SUFFIX, TRAINING_STATION, training_hulls

HULLS = DATA / "hulls"
REAL_HULLS = ("s175", "supply", "tanker")
"""The hulls in `HULLS`, from cybergalactic/MSS (MIT)."""
HELD_OUT_STATION = "ndbc-api"
"""The label of the buoy spectra in `HULLS` that training does not use."""
DURATION_S = 1800
LEAD_IN_S = 200
"""The time for which the sensor's heave filter runs before the record starts."""
RMS_RANGE = np.radians([0.25, 8.0])
"""Quieter records are drawn again, and rougher ones are scaled down into this range."""
HEIGHT_TOLERANCE = 0.02
"""The half-width of a configured sensor height's 95 % interval, over the breadth."""


class CoupledCase(NamedTuple):
    """A record with every channel, and what is true of it."""

    record: Record
    c1: float
    height_m: Value
    """The sensor's height as the vessel's configuration would give it, with its error."""
    ship: CoupledShip
    place: SensorPlace


@cache
def population(held_out):
    """Return hulls by name, and buoy spectra: those kept from training, or those that it used."""
    if not held_out:
        return dict(enumerate(training_hulls())), read_buoy(HULLS / "spectra.npz", TRAINING_STATION)
    hulls = {name: hull for name, hull in hull_family().items() if name.endswith(HELD_OUT_SUFFIX)}
    hulls |= {name: read_hull(HULLS / f"{name}.npz") for name in REAL_HULLS}
    return hulls, read_buoy(HULLS / "spectra.npz", HELD_OUT_STATION)


def tuned_tank(rng, ship, name):
    """Draw a U-tube tank that is tuned near her frequency and holds 10 to 30 % of her solid GM."""
    share = rng.uniform(0.1, 0.3)
    return AntiRollTank(
        share / (1 - share), rng.uniform(0.9, 1.2), rng.uniform(0.1, 0.3), rng.normal(0, 0.05)
    )


def slack_tank(rng, ship, name):
    """Draw a slack tank that sloshes at 1.6 to 3 times her frequency."""
    return AntiRollTank(rng.uniform(0.05, 0.3), rng.uniform(1.6, 3), rng.uniform(0.05, 0.15))


def fins(rng, ship, name):
    """Draw fins that add 0.1 to 0.3 of critical damping. Half also follow the roll angle."""
    stiffness = rng.uniform(0.1, 0.5) * (rng.random() < 0.5)
    return Fins(rng.uniform(0.1, 0.3), rng.uniform(0.2, 0.6) * ship.frequency, stiffness)


def servo_fins(rng, ship, name):
    """Draw fins of the model that training never saw, with gains like those of `fins`."""
    stiffness = rng.uniform(0.1, 0.5) * (rng.random() < 0.5)
    servo, delay = rng.uniform(3, 8) / ship.frequency, rng.uniform(0.05, 0.2) * ship.frequency
    return ServoFins(rng.uniform(0.1, 0.3), stiffness, servo, delay, rng.uniform(0.05, 0.3))


def shipx_tank(rng, ship, name):
    """Return the tank that ShipX tabulated for the real hull `name`, which training never saw."""
    with np.load(HULLS / f"{name}.npz") as source:
        frequency, moment, mass = source["omega"], source["tank"], source["mass"][0, 0]
    restoring = mass * GRAVITY * ship.gm_m
    return TabulatedTank(frequency / ship.frequency, (moment - moment[0].real) / restoring)


def draw_case(rng, stabiliser=None, held_out=True):
    """Draw a ship, her sea and her sensor, and return her `CoupledCase`.

    Args:
        rng: The source of every draw.
        stabiliser: One of this module's functions that draws a tank or fins, or None.
        held_out: False draws from training's own hulls and buoy, for setting thresholds.
    """
    hulls, spectra = population(held_out)
    names = ("s175", "supply") if stabiliser is shipx_tank else list(hulls)
    if stabiliser in (fins, servo_fins):
        names = [name for name in names if may_sail(name)]
    while True:
        name = names[rng.integers(len(names))]
        hull, sea = hulls[name], spectra[rng.integers(len(spectra))]
        breadth_m = rng.uniform(*hull.breadth_range_m)
        length_m = breadth_m * hull.length
        moving = stabiliser in (fins, servo_fins) or (may_sail(name) and rng.random() < 0.65)
        speed = moving * min(rng.uniform(0.08, 0.26) * np.sqrt(GRAVITY * length_m), 10.0)
        ship = draw_ship(rng, hull, breadth_m, speed)
        if stabiliser:
            ship = replace(ship, stabilisers=[stabiliser(rng, ship, name)])
        offsets = (
            rng.uniform(-0.3, 0.3) * hull.length,
            rng.uniform(-0.15, 0.15),
            rng.uniform(0, 0.8),
        )
        place = SensorPlace(*(breadth_m * offset for offset in offsets))
        # Wind of √(45 Hs) m/s with 12 % turbulence, on a side half as high as she is broad.
        gust_heel = 1.4e-5 * 45 * sea.height_m / ship.gm_m * rng.uniform(0.3, 2)
        conditions = {"speed": speed, "course_deg": rng.uniform(0, 360), "gust_heel": gust_heel}
        rate_hz = 2 if ship.period_s > 6 else 4
        seed = rng.integers(2**32)
        motion = sail(
            ship, DURATION_S + LEAD_IN_S, rate_hz, [sea], place=place, seed=seed, **conditions
        )
        if (rms := motion.roll.std()) > RMS_RANGE[0]:
            break
    scale = 1.0 if rms < RMS_RANGE[1] else rng.uniform(0.4, 1) * RMS_RANGE[1] / rms
    error_m = HEIGHT_TOLERANCE * breadth_m
    told_m = place.height_m + rng.normal(0, error_m / 1.96)
    height_m = Value(told_m, told_m - error_m, told_m + error_m)
    return CoupledCase(_sensed(rng, motion, scale), motion.c1[-1], height_m, ship, place)


def may_sail(name):
    """Return whether the hull of this name has the data that forward speed needs."""
    return name not in ("supply", "tanker")


def draw_ship(rng, hull, breadth_m, speed):
    """Draw a ship with 30 to 100 % of the design GM, and 3 to 12 % damping at `speed` (m/s)."""
    gm_m = breadth_m * hull.design_gm * rng.uniform(0.3, 1)
    helm = Helm(rng.uniform(0.7, 2), rng.uniform(1, 3) * np.sqrt(breadth_m * hull.length / GRAVITY))
    wanted, gyradius = 0.03 * 4 ** rng.random(), rng.uniform(0.33, 0.4)
    ship = CoupledShip(hull, breadth_m, gm_m, wanted, gyradius, rng.uniform(0, 0.6), helm=helm)
    from_speed = ship.equivalent_damping_ratio(speed) - wanted
    return replace(ship, damping_ratio=max(wanted - from_speed, 0.015))


def _sensed(rng, motion, scale):
    """Return a sensor's record of `motion` times `scale`: noisy, with heave high-passed."""
    sections = signal.butter(
        2, 1 / rng.uniform(50, 150), "highpass", fs=1 / motion.step_s, output="sos"
    )
    sideways = motion.accel_y + GRAVITY * np.sin(motion.roll)
    angle_noise = np.radians(rng.uniform(0.02, 0.05))
    channels = {
        "roll": (scale * motion.roll, angle_noise),
        "pitch": (scale * motion.pitch, angle_noise),
        "heave": (scale * signal.sosfilt(sections, motion.heave), rng.uniform(0.005, 0.02)),
        "accel_y": (
            scale * sideways - GRAVITY * np.sin(scale * motion.roll),
            rng.uniform(0.005, 0.02),
        ),
        "heading": (scale * motion.heading, angle_noise),
    }
    noisy = {name: rng.normal(values, noise) for name, (values, noise) in channels.items()}
    return Record(0.0, motion.step_s, **noisy).between(LEAD_IN_S, None)
