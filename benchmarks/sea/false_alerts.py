"""How often a sound ship raises a warning or an alarm, in ordinary seas and manoeuvres."""

import itertools
import math
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.table import Row
from drivers.simulated import Gusts, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from testbed.events import run

DEGREE = math.radians(1)
VOYAGES = 40
HOURS = 6
RATE_HZ = 2


def voyage(seed, number):
    """Return a sound ship, her motion, and her limit for `low_gm` in metres.

    Her GM is 1.4 to 3 times the limit. The weather changes, and she turns about once an hour.
    """
    rng = np.random.default_rng([seed, number])
    period, duration = rng.uniform(7, 25), HOURS * 3600.0
    ship = Ship.of(period, rng.uniform(0.02, 0.1), gm_m=1.0, b2=rng.uniform(0.1, 0.6))

    def weather():
        return [(time, rng.uniform(0.6, 1.2)) for time in np.linspace(0, duration, 4)]

    def sea(period_s, gamma, spread_deg):
        height, direction = rng.uniform(1, 3), rng.uniform(0, 360)
        return Sea(period_s, height, gamma, direction, spread_deg, level=weather())

    seas = [sea(rng.uniform(5, 12), rng.uniform(1, 4), rng.uniform(15, 35))]
    if rng.random() < 0.6:
        seas.append(sea(rng.uniform(10, 18), rng.uniform(3, 8), rng.uniform(5, 15)))
    if rng.random() < 0.7:
        seas.append(Gusts(rng.uniform(0.05, 0.5) * DEGREE))
    course, heel = [(0, 0.0)], rng.uniform(-2, 2) * DEGREE
    for hour in range(HOURS):
        start, turn = 3600 * hour + rng.uniform(300, 3000), rng.uniform(-120, 120)
        end = start + 20 + abs(turn) / rng.uniform(0.6, 2)
        course += [(start, course[-1][1]), (end, course[-1][1] + turn)]
    conditions = {"speed": rng.uniform(0, 7), "course_deg": course, "heel": heel}
    rms = math.exp(rng.uniform(math.log(0.5), math.log(4))) * DEGREE
    motion = simulate(
        ship, duration, 2 * RATE_HZ, *seas, rms_roll=rms, seed=seed + number, **conditions
    )
    return ship, motion, 1 / rng.uniform(1.4, 3)


def rolls_synchronously(ship, motion, time_s):
    """Return whether she rolled 10° near her true period in the six periods before `time_s`."""
    before_s = time_s - motion.time
    roll = motion.roll[(before_s >= 0) & (before_s < 6.5 * ship.period_s)]
    roll = roll - roll.mean()
    frequency = np.diff(roll).std() / roll.std() / (motion.time[1] - motion.time[0])
    near = abs(frequency / ship.frequency - 1) <= 0.15
    return near and math.sqrt(2) * roll.std() >= 9.5 * DEGREE  # the spans differ by a swing or so


def watch(seed, number):
    """Run one voyage through the engine, with pitch if `number` is odd.

    Return the count of false alerts by name and by whether they are louder than a caution, the
    valid GMs with their intervals, the number of `stability` messages, and how many of the
    cautions were of roll that truly was synchronous.
    """
    ship, motion, limit = voyage(seed, number)
    noise = Errors(noise=0.03 * DEGREE, quantum=0.01 * DEGREE)
    channels = ("roll", "pitch") if number % 2 else ("roll",)
    mru = Sensor("mru", dict.fromkeys(channels, noise), RATE_HZ, dropout_chance=1e-3)
    topics = run(motion, [mru], ship, methods=None, read_s=2.0, vessel={"min_gm_m": limit})
    alerts, resonant = Counter(), 0
    for topic, payloads in topics.items():
        if topic.startswith("alert/"):
            for before, alert in itertools.pairwise(payloads):
                near = np.abs(motion.time - alert.elapsed_s) < 30
                true = (
                    alert.name == "large_roll" and np.abs(motion.roll[near]).max() > 19.8 * DEGREE
                )
                if alert.severity > before.severity and before.severity < 2 and not true:
                    alerts[alert.name, alert.severity >= 2] += 1
                    if (alert.name, alert.priority) == ("synchronous_roll", "caution"):
                        resonant += rolls_synchronously(ship, motion, alert.elapsed_s)
    shown = [(s.gm_m, s.gm_m_low, s.gm_m_high) for s in topics["stability"] if s.valid]
    return alerts, np.reshape(shown, (-1, 3)), len(topics["stability"]), resonant


def rows(seed):
    """Yield the rates of false alerts, and the accuracy of the tracked GM, over all voyages."""
    with ProcessPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        results = list(pool.map(watch, [seed] * VOYAGES, range(VOYAGES)))
    alerts = sum((result[0] for result in results), Counter())
    days = VOYAGES * HOURS / 24
    for loud, case, most in [(True, "false warnings and alarms", 1), (False, "cautions", 1.5)]:
        counts = {name: n for (name, is_loud), n in alerts.most_common() if is_loud == loud}
        rate = sum(counts.values()) / days
        which = ", ".join(f"`{name}` {n}" for name, n in counts.items())
        measured = f"{rate:.1f}" + (f" (in all: {which})" if which else "")
        yield Row(f"{days * 24:.0f} h: {case} in 24 h", f"at most {most}", measured, rate <= most)
    cautions = sum(count for (_, loud), count in alerts.items() if not loud)
    untrue = (cautions - sum(result[3] for result in results)) / days
    yield Row("The same without roll that truly was synchronous", "", f"{untrue:.1f}", None)
    gm, low, high = np.concatenate([result[1] for result in results]).T
    measured = (
        f"shown {len(gm) / sum(result[2] for result in results):.0%} of the time; median error "
        f"{np.median(abs(gm - 1)):.1%}; over 15 % high {np.mean(gm > 1.15):.1%}; "
        f"coverage {np.mean((low <= 1) & (high >= 1)):.0%}"
    )
    yield Row("The tracked GM on those voyages", "", measured, None)
