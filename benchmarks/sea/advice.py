"""Does following the chart's advice lower synchronous and parametric roll?

Each ship sails through the whole engine in an ordinary sea, in which her period is measured. A
swell then builds that she meets in resonance. The officer enters it, with errors, and the voyage
goes on twice from there: once as before, and once as the `chart` topic advises.
"""

import math
from dataclasses import replace
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from benchmarks.table import Row
from drivers.channels import KNOT
from drivers.simulated import Gusts, Sea, Ship, simulate
from drivers.simulated.sensors import Errors, Sensor
from onboard.engine.offline import replay
from onboard.guidance.advice import turn_deg
from onboard.messages.command import Command
from onboard.model import GRAVITY
from testbed.events import by_topic, config, events

CASES = 20
"""The cases that are scored. Every other one is parametric."""
SWELL_PERIODS = 150
"""The roll periods after which the swell begins to build."""
ENTRY_PERIODS = 200
"""The roll periods after which the officer enters the waves, and acts on the advice."""
SCORED_PERIODS = (220, 320)
"""The span, in roll periods, in which the roll is compared."""
PERIOD_ERROR = 0.05
"""The standard deviation of the relative error in the wave period that is entered."""
DIRECTION_ERROR_DEG = 7.0
"""The standard deviation of the error in the direction that is entered."""
HEAVY_ROLL_RAD = math.radians(12)
"""A case counts only if she rolls this far when she holds on."""
NOISE = Errors(noise=math.radians(0.03))
SENSOR = Sensor("mru", dict.fromkeys(("roll", "pitch", "heading", "speed"), NOISE), 2)


class Resonance(NamedTuple):
    """A ship that meets a swell in resonance."""

    ship: Ship
    length_m: float
    course_deg: float
    speed_kn: float
    max_speed_kn: float
    swell: Sea
    others: tuple
    gm_per_pitch: float
    seed: int

    def sail(self, course_deg=None, speed_kn=None):
        """Return her motion. A course and a speed, if given, are taken up after the entry."""
        period_s = self.ship.period_s
        times_s = (ENTRY_PERIODS * period_s, (ENTRY_PERIODS + 8) * period_s)
        turn = 0.0 if course_deg is None else float(turn_deg(self.course_deg, course_deg))
        courses = (self.course_deg, self.course_deg + turn)
        speeds = (self.speed_kn * KNOT, (self.speed_kn if speed_kn is None else speed_kn) * KNOT)
        motion = simulate(
            self.ship,
            SCORED_PERIODS[1] * period_s,
            SENSOR.rate_hz,
            self.swell,
            *self.others,
            course_deg=list(zip(times_s, courses, strict=True)),
            speed=list(zip(times_s, speeds, strict=True)),
            gm_per_pitch=self.gm_per_pitch,
            seed=self.seed,
        )
        return replace(motion, heading=np.radians(np.interp(motion.time, times_s, courses)))

    def roll(self, motion):
        """Return the RMS and the largest of her roll in the scored span, in radians."""
        roll = motion.roll[motion.time > SCORED_PERIODS[0] * self.ship.period_s]
        return np.sqrt(np.mean(roll**2)), np.abs(roll).max()


def draw(rng, parametric):
    """Draw a `Resonance` and her motion if she holds on, in which she rolls heavily."""
    while True:
        period_s, wave_s = rng.uniform(9, 24), rng.uniform(7, 15)
        top_kn = rng.uniform(12, 22)
        speed_kn = top_kn * rng.uniform(0.5, 0.95)
        angle_deg = (
            rng.uniform(-30, 30) if parametric else rng.choice([-1, 1]) * rng.uniform(45, 150)
        )
        celerity = GRAVITY * wave_s / math.tau
        met_s = wave_s / (1 + speed_kn * KNOT * math.cos(math.radians(angle_deg)) / celerity)
        if abs(met_s * (2 if parametric else 1) / period_s - 1) > 0.06:
            continue
        ship = Ship.of(
            period_s, rng.uniform(0.02, 0.07), rng.uniform(0.8, 2), b2=rng.uniform(0.1, 0.6)
        )
        course_deg, seed = rng.uniform(0, 360), int(rng.integers(2**32))
        level = [(SWELL_PERIODS * period_s, 0), ((SWELL_PERIODS + 15) * period_s, 1)]
        height_m = celerity * wave_s * rng.uniform(0.012, 0.03)
        from_deg = (course_deg + angle_deg) % 360
        swell = Sea(
            wave_s, height_m, rng.uniform(3.3, 7), from_deg, rng.uniform(5, 15), level=level
        )
        wind_sea = Sea(rng.uniform(5, 9), 1.2, 2.0, rng.uniform(0, 360), spread_deg=30)
        others = (wind_sea, Gusts(math.radians(rng.uniform(0.1, 0.3))))
        gain = rng.uniform(8, 18) if parametric else rng.uniform(0, 4)
        length_m = 16 * ship.gyradius_m
        case = Resonance(ship, length_m, course_deg, speed_kn, top_kn, swell, others, gain, seed)
        held_on = case.sail()
        largest = case.roll(held_on)[1]
        if held_on.capsized or largest < HEAVY_ROLL_RAD:
            continue
        if not parametric or largest > 2 * case.roll(case._replace(gm_per_pitch=0).sail())[1]:
            return case, held_on


def observation(rng, case):
    """Return the `waves` command of an officer who observes the swell with the usual errors."""
    return Command(
        command="waves",
        period_s=round(case.swell.peak_period_s * rng.normal(1, PERIOD_ERROR), 1),
        from_deg=round(rng.normal(case.swell.direction_deg, DIRECTION_ERROR_DEG)) % 360,
        height_m=round(case.swell.height_m, 1),
    )


def charts(case, motion, commands):
    """Play `motion` through the engine up to the entry, and return the chart after each command."""
    vessel = {"length_m": case.length_m, "max_speed_kn": case.max_speed_kn}
    until_s = ENTRY_PERIODS * case.ship.period_s
    before = (e for e in events(motion, [SENSOR], case.seed, read_s=2) if e.host_s <= until_s)
    settings = config(None, [SENSOR], None, vessel)
    published = by_topic(replay(settings, chain(before, commands)))["chart"]
    return [[c for c in published if c.wave_period_s == each.period_s][-1] for each in commands]


def rows(seed):
    """Yield how often the advice lowers the roll, and how the check against pitch fares."""
    ratios, checks, unmeasured = {False: [], True: []}, [], 0
    for number in count():
        if (scored := len(ratios[False]) + len(ratios[True])) == CASES:
            break
        rng, parametric = np.random.default_rng([seed, number]), bool(scored % 2)
        case, held_on = draw(rng, parametric)
        entry = observation(rng, case)
        doubled = entry.model_copy(update={"period_s": 2 * entry.period_s})
        wrong, chart = charts(case, held_on, [doubled, entry])
        checks.append((chart.pitch_check, wrong.pitch_check))
        if chart.natural_period_s is None:
            unmeasured += 1
        elif chart.advised_course_deg is None:
            ratios[parametric].append((1.0, 1.0))
        else:
            followed = case.sail(chart.advised_course_deg, chart.advised_speed_kn)
            ratios[parametric].append(np.divide(case.roll(followed), case.roll(held_on)))
    lower = {kind: int(np.all(np.less(each, 1), axis=1).sum()) for kind, each in ratios.items()}
    total = sum(lower.values())
    title = "The advice lowers both the RMS and the largest roll"
    yield Row(title, "18 of 20", f"{total} of {CASES}", total >= 0.9 * CASES)
    for parametric, each in ratios.items():
        rms, largest = np.transpose(each)
        yield Row(
            "Parametric cases" if parametric else "Synchronous cases",
            "",
            f"{lower[parametric]} of {len(each)}, and {np.sum(rms == 1)} without advice; median "
            f"RMS × {np.median(rms):.2f}, largest × {np.median(largest):.2f}, "
            f"at worst × {largest.max():.2f}",
            None,
        )
    yield Row("Further cases, in which her period was not measured", "", str(unmeasured), None)
    for title, verdicts in zip(
        ("the entry", "twice its period"), zip(*checks, strict=True), strict=True
    ):
        words = f"{verdicts.count('disagrees')} of {len(verdicts)}"
        yield Row(f"Pitch disagrees with {title}", "", words, None)
