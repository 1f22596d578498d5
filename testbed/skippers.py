"""Rolling tests as a skipper makes them: people rock her in a little chop, and then stand still."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from drivers.simulated import Forced, Irregular, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from onboard.engine.offline import replay
from onboard.messages.command import Command
from testbed.events import by_topic, config, events

DEGREE = math.radians(1)
SENSOR = Sensor("inclinometer", {"roll": Errors(noise=0.02 * DEGREE, quantum=0.01 * DEGREE)}, 5)


class HarbourTest(NamedTuple):
    """A boat, her motion, and the times at which the crew stopped rocking her."""

    ship: Ship
    motion: object
    releases_s: list


def rocked(seed, runs=4, chop_deg=0.05):
    """Draw a boat of 4 to 10 s that is rocked to 2° to 5° `runs` times, in chop of this RMS roll.

    The crew take 3 to 8 cycles, up to 4 % off her period and with uneven effort. They leave her for
    12 to 25 periods between runs.
    """
    rng = np.random.default_rng(seed)
    period_s, ratio = rng.uniform(4, 10), rng.uniform(0.02, 0.08)
    ship = Ship.of(period_s, ratio, gm_m=0.7, b2=rng.uniform(0.1, 0.5))
    points, releases_s, start_s = [(0.0, 0.0)], [], 12 * period_s
    for _ in range(runs):
        cycles, beat_s = rng.integers(3, 9), period_s * rng.uniform(0.96, 1.04)
        gain = -math.expm1(-2 * math.pi * ratio * cycles) / (2 * ratio)
        moment = rng.uniform(2, 5) * DEGREE * ship.c1 * ship.inertia_kg_m2 / gain
        phases = np.arange(16 * cycles + 1) / 16
        effort = rng.uniform(0.75, 1.25, 2 * cycles + 1)[(2 * phases).astype(int)]
        moments = moment * effort * np.sin(2 * np.pi * phases)
        points += zip(start_s + beat_s * phases, moments, strict=True)
        releases_s.append(start_s + beat_s * cycles)
        start_s = releases_s[-1] + rng.uniform(12, 25) * period_s
    chop = Irregular(1.0, ship.frequency * rng.uniform(1, 2.5), gamma=1.0)
    duration_s, rms = start_s + 10 * period_s, chop_deg * DEGREE
    waves = int(rng.integers(2**31))
    motion = simulate(ship, duration_s, 5, Forced(points), chop, rms_roll=rms, seed=waves)
    return HarbourTest(ship, motion, releases_s)


def guided(ship, motion, then=()):
    """Start a rolling test with her true GM, play `motion`, and return the payloads by topic.

    She has no gyradius, and no method runs but the test's own. The commands in `then` come last.
    """
    start = Command(command="start_rolling_test", gm_m=ship.gm_m)
    played = itertools.chain([start], events(motion, [SENSOR], read_s=2), then)
    return by_topic(replay(config(None, [SENSOR], methods=[]), played))
