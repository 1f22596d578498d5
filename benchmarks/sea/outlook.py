"""Does the outlook's interval hold the largest roll, and are its probabilities calibrated?

The outlook's constants were tuned on filtered noise through an oscillator, which is none of the
three generators here.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from benchmarks.sea import coupled_cases, sinusoids
from benchmarks.table import DATA, Row
from drivers.settings import SensorSettings
from drivers.simulated import Gusts, Sea, Ship, simulate
from drivers.simulated.coupled import sail
from drivers.simulated.sensors import Errors, Sensor
from onboard.files.options import ReadOptions
from onboard.files.source import load_record
from onboard.guidance.forecast import HORIZON_CYCLES, forecast_roll
from onboard.record import Record
from testbed.events import run
from testbed.guidance import follow, scored, sensed

VOYAGES = 40
"""The voyages from each generator, in steady seas and again in changing ones."""
PERIODS = 900
"""The length of each voyage, in natural periods."""
ENGINE_VOYAGES = 4
"""The changing voyages that are also played through the whole engine."""
LIMITS_RAD = np.radians([8, 12, 16, 20, 25])
"""The values of `large_roll_deg` for which each outlook's probability is scored."""
PROBABILITY_BINS = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1.001)
SHORTEST_HORIZON_CYCLES = 20
"""Near the end of a real record, the horizon is cut to what is left, down to this."""


def weather(rng, period_s, changing):
    """Draw the factor on the sea over time, which is at most 1.

    Every 100 to 400 periods, a changing sea has risen or fallen by a factor of up to 1.8.
    """
    if not changing:
        return 1.0
    times = period_s * np.append(0, rng.uniform(100, 400, 9).cumsum())
    logs = rng.uniform(-0.6, 0.6, 10).cumsum()
    logs -= np.interp(np.linspace(0, PERIODS * period_s), times, logs).max()
    return list(zip(times, np.exp(logs), strict=True))


def passage(rng, period_s, changing):
    """Draw her course over time, and the times of her turns: one in a changing voyage."""
    course = rng.uniform(0, 360)
    if not changing:
        return course, []
    at_s, turn = (
        rng.uniform(0.2, 0.8) * PERIODS * period_s,
        rng.choice([-1, 1]) * rng.uniform(30, 90),
    )
    return [(at_s, course), (at_s + 90, course + turn)], [at_s]


def list_rad(rng):
    """Draw her list: none in 6 of 10 ships, and up to 5° in the others."""
    return math.radians(rng.uniform(-5, 5)) * (rng.random() < 0.4)


def simulated(rng, changing):
    """Return the motion of a ship with nonlinear terms in a wind sea and a swell, and her turns."""
    period_s = rng.uniform(6, 25)
    c3 = rng.uniform(-0.5, 0.5) * (2 * math.pi / period_s) ** 2
    b2 = rng.uniform(0.1, 0.6) * (rng.random() < 0.7)
    ship = Ship.of(period_s, 0.02 * 6 ** rng.random(), rng.uniform(0.5, 2), b2=b2, c3=c3)
    level, (course, turns_s) = weather(rng, period_s, changing), passage(rng, period_s, changing)
    motion = simulate(
        ship,
        PERIODS * period_s,
        12 / period_s,
        Sea(rng.uniform(5, 10), 2.0, direction_deg=0, spread_deg=30, level=level),
        Sea(rng.uniform(9, 15), rng.uniform(0.3, 2), 7.0, rng.uniform(0, 360), 10, level=level),
        Gusts(math.radians(rng.uniform(0, 0.2)), level=level),
        speed=rng.uniform(0, 7),
        course_deg=course,
        heel=list_rad(rng),
        rms_roll=math.radians(rng.uniform(1.5, 5)),
        seed=int(rng.integers(2**32)),
    )
    return motion, turns_s


def from_simulator(rng, changing):
    """Return the roll of a `simulated` voyage, with no heading or speed, and her turns."""
    motion, turns_s = simulated(rng, changing)
    return sensed(motion), turns_s


def from_coupled(rng, changing):
    """Return the roll, heading and speed of a coupled ship in a buoy's sea, and her turns."""
    hulls, spectra = coupled_cases.population(held_out=True)
    name = list(hulls)[rng.integers(len(hulls))]
    hull, speed = hulls[name], rng.uniform(0, 6) * coupled_cases.may_sail(name)
    ship = coupled_cases.draw_ship(rng, hull, rng.uniform(*hull.breadth_range_m), speed)
    course, turns_s = passage(rng, ship.period_s, changing)
    motion = sail(
        ship,
        PERIODS * ship.period_s,
        max(12 / ship.period_s, 1.0),
        [spectra[rng.integers(len(spectra))]],
        speed=speed,
        course_deg=course,
        level=weather(rng, ship.period_s, changing),
        heel=list_rad(rng),
        gust_heel=rng.uniform(0, 0.002),
        seed=rng.integers(2**32),
    )
    # The whole motion would otherwise be scaled, and her yaw with it.
    heel = np.median(motion.roll)
    gain = math.radians(rng.uniform(1.5, 5)) / motion.roll.std()
    return sensed(replace(motion, roll=heel + gain * (motion.roll - heel)), helm=True), turns_s


def from_sinusoids(rng, changing):
    """Return the roll of a ship under a sum of cosines, on a steady course."""
    period_s = rng.uniform(6, 25)
    natural, step_s, count = 2 * math.pi / period_s, period_s / 36, 36 * PERIODS
    name = rng.choice(["bretschneider", "jonswap", "swell", "ochi", "tma"])
    frequency, amplitude, _ = sinusoids.waves(rng, name, natural * rng.uniform(0.8, 1.6), False, 0)
    moment = sinusoids.series(rng, frequency, amplitude, step_s, count)
    if changing:
        moment *= np.interp(step_s * np.arange(count), *np.transpose(weather(rng, period_s, True)))
    terms = 2 * natural * 0.02 * 6 ** rng.random(), rng.uniform(0, 0.5), rng.uniform(0, 0.5), 0.0
    c1, wanted, gain = np.full(count, natural**2), math.radians(rng.uniform(1.5, 5)), 1e-3
    for _ in range(3):
        roll = sinusoids.respond(gain * moment, c1, *terms, step_s)
        gain *= wanted / roll.std()
    return Record(0.0, 3 * step_s, rng.normal(roll[::3] + list_rad(rng), 5e-4)), []


GENERATORS = {
    "the simulator": from_simulator,
    "coupled ships in buoy seas": from_coupled,
    "sums of cosines": from_sinusoids,
}


def coverage(results):
    """Return the share of outlooks that held, and that in words with the share that were passed."""
    held = np.mean([each.held for each in results])
    over = np.mean([r.largest_rad > r.outlook.forecast.largest_rad.high for r in results])
    return held, f"{held:.1%} of {len(results)}; {over:.1%} rolled further"


def generator_rows(name, seed, pooled):
    """Yield the rows of the generator `name`, and add its outlooks to the list `pooled`."""
    for changing in (False, True):
        rng = np.random.default_rng([seed, list(GENERATORS).index(name), changing])
        voyages = [GENERATORS[name](rng, changing) for _ in range(VOYAGES)]
        every = [(each, turns_s) for record, turns_s in voyages for each in scored(record)]
        results = [each for each, turns_s in every if not each.reaches(turns_s)]
        pooled += results
        held, words = coverage(results)
        sea = "Changing" if changing else "Steady"
        target, met = ("90 to 98%", 0.9 <= held <= 0.98) if changing else ("90%", held >= 0.9)
        yield Row(f"{sea} seas, {name}: held", target, words, bool(met))
        if len(every) > len(results):
            words = coverage([each for each, _ in every])[1]
            yield Row("The same, with the outlooks that she turned after", "", words, None)
        if not changing:
            ratios = np.array([each.ratio for each in results])
            words = f"median {np.median(ratios):.2f}; {np.mean(ratios <= 2):.0%} within 2"
            yield Row("The same: high end over low", "2", words, bool(np.median(ratios) <= 2))


def reliability_rows(results):
    """Yield how often the limit was passed, for each range of the forecast probability."""
    pairs = [
        (each.outlook.forecast.exceedance_probability(limit), each.largest_rad > limit)
        for each in results
        for limit in LIMITS_RAD
    ]
    forecast, passed = np.transpose(pairs)
    for low, high in pairwise(PROBABILITY_BINS):
        chosen = (low <= forecast) & (forecast < high)
        said, seen = forecast[chosen].mean(), passed[chosen].mean()
        yield Row(
            f"Probability {low:.0%} to {high:.0%}: limit passed",
            f"{said:.1%}, within 5 points",
            f"{seen:.1%} of {chosen.sum()}",
            bool(abs(seen - said) <= 0.05),
        )


def engine_row(seed):
    """Return the coverage of the `outlook` topic, with a few voyages through the whole engine."""
    held = []
    for case in range(ENGINE_VOYAGES):
        motion, turns_s = simulated(np.random.default_rng([seed, 9, case]), changing=True)
        sensor = Sensor("mru", {"roll": Errors(noise=5e-4)}, 1 / motion.step_s)
        for each in run(motion, [sensor], methods=[], read_s=2)["outlook"]:
            until_s = each.elapsed_s + (each.horizon_s or math.inf)
            if until_s < motion.time[-1] and not each.elapsed_s < turns_s[0] < until_s:
                coming = motion.roll[(each.elapsed_s < motion.time) & (motion.time <= until_s)]
                largest = np.abs(coming).max()
                held.append(each.largest_roll_rad_low <= largest <= each.largest_roll_rad_high)
    words = f"{np.mean(held):.1%} of {len(held)}"
    return Row(f"{ENGINE_VOYAGES} changing voyages through the engine: held", "", words, None)


def real_row(path):
    """Return the record of the outlook on a real file, with horizons cut to what is left of it."""
    by_zda = SensorSettings(name="log", port="log", protocol="nmea0183", clock="device")
    record = load_record(path, ReadOptions(sensors=[by_zda] * (path.suffix == ".log"))).record
    seen, outcomes = set(), []
    for _, tracker in follow(record, 8):
        if not (outlook := tracker.outlook) or outlook.end_s in seen:
            continue
        seen.add(outlook.end_s)
        period_s = outlook.horizon_s / HORIZON_CYCLES
        cycles = min((record.end_s - outlook.end_s) / period_s, HORIZON_CYCLES)
        if cycles >= SHORTEST_HORIZON_CYCLES:
            _, low, high = forecast_roll(tracker.cycles[1:], cycles).largest_rad
            coming = record.between(outlook.end_s, outlook.end_s + cycles * period_s).roll
            largest = np.nanmax(np.abs(coming))
            outcomes.append((low <= largest <= high, largest > high, cycles == HORIZON_CYCLES))
    held, over, whole = np.reshape(outcomes, (-1, 3)).sum(axis=0).astype(int)
    words = (
        f"{len(seen)} outlooks; held {held} of {len(outcomes)}, {whole} of them over 100 periods"
    )
    return Row(f"`{path.name}`", "", f"{words}; {over} rolled further", None)


def rows(seed):
    """Yield the coverage for each generator, the reliability table, and the real files' record."""
    pooled = []
    for name, generator in GENERATORS.items():
        if generator is from_coupled and not DATA.is_dir():
            yield Row(name, "", "not measured: the hulls are absent", None)
        else:
            yield from generator_rows(name, seed, pooled)
    yield from reliability_rows(pooled)
    yield engine_row(seed)
    yield from map(real_row, sorted((DATA / "sea").glob("*")))
