"""Is `parametric_roll` raised before the roll reaches 15°?"""

import math
from itertools import count, islice

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Gusts, Regular, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from testbed.events import raised, run, seconds

DEGREE = math.radians(1)
NOISE = Errors(noise=0.05 * DEGREE)


def onsets(seed):
    """Yield ships that meet a head swell at about half their period, and roll to 15°.

    Each is her motion, the time at which the swell begins, and the time at which she first reaches
    15°. Every other swell is regular.
    """
    for case in count():
        rng = np.random.default_rng([seed, case])
        period = rng.uniform(10, 30)
        ship = Ship.of(period, rng.uniform(0.015, 0.06), gm_m=1.5, b2=rng.uniform(0.1, 0.6))
        met, begins = 2 * ship.frequency * rng.uniform(0.97, 1.03), 50 * period
        level = [(begins, 0), (begins + rng.uniform(1, 10) * period, 1)]
        if case % 2:
            swell = Regular(0.0, met, pitch=2.5 * DEGREE, level=level)
        else:
            unit = Sea(2 * math.pi / met, 1.0, gamma=7.0, direction_deg=0)
            pitch = simulate(ship, 100 * period, 20 / period, unit, seed=case).pitch.std()
            swell = Sea(2 * math.pi / met, 1.8 * DEGREE / pitch, 7.0, direction_deg=0, level=level)
        wind_sea = Sea(rng.uniform(5, 9), 1.5, direction_deg=rng.uniform(10, 50), spread_deg=25)
        influences = (swell, wind_sea, Gusts(rng.uniform(0.1, 0.5) * DEGREE))
        try:
            motion = simulate(
                ship,
                130 * period,
                4,
                *influences,
                gm_per_pitch=rng.uniform(6, 15),
                seed=seed + case,
            )
        except ValueError:  # she capsized
            continue
        large = np.abs(motion.roll) >= 15 * DEGREE
        if large.any():
            yield motion, begins, motion.time[np.argmax(large)]


def in_time(onset, channels, priorities):
    """Return whether `parametric_roll` was raised between the swell's start and a roll of 15°.

    The sensor gives `channels`, and only an alert with one of `priorities` counts.
    """
    motion, begins, too_late = onset
    topics = run(motion, [Sensor("mru", dict.fromkeys(channels, NOISE), 4)], read_s=0.25)
    alerts = raised(topics, "parametric_roll", priorities)
    # The alert is labelled with the sample clock, which trails the readings; `time` does not.
    return any(begins < seconds(alert) < too_late for alert in alerts)


def rows(seed):
    """Yield how many of 20 onsets are announced in time, with pitch and without it."""
    cases = list(islice(onsets(seed), 20))
    alarms = sum(in_time(case, ("roll", "pitch"), ["alarm"]) for case in cases)
    yield Row("Parametric roll: alarm before 15°", "18 of 20", f"{alarms} of 20", alarms >= 18)
    cautions = sum(in_time(case, ("roll",), ["caution"]) for case in cases)
    yield Row("The same with no pitch: a caution", "", f"{cautions} of 20", None)
