"""Seeded records of known regime, with the awkward starts and ends that real ones have.

Every ship here has a period of 1 s, so times are in periods. The regimes do not depend on scale.
"""

import math
from typing import NamedTuple

import numpy as np

from drivers.simulated import Forced, Gusts, Irregular, Push, Regular, Sea, Ship, simulate
from onboard.record import Record

DEGREE = math.radians(1)


class Case(NamedTuple):
    """A record, and the stretches other than calm and irregular that it truly holds."""

    record: Record
    truth: list
    """For each: the regime, and the earliest and the latest time that it may cover."""
    optional: tuple = ()
    """Stretches of the same form that may be found, but need not be."""


class Draw:
    """A random ship and sensor, from which the cases are made."""

    def __init__(self, *seed):
        rng = self.rng = np.random.default_rng(seed)
        self.between = rng.uniform
        self.rate = int(rng.choice([7, 12, 20, 50]))
        self.angle = rng.choice([-1, 1]) * rng.uniform(4, 20) * DEGREE
        damping = [{}, {"b2": rng.uniform(0.1, 0.6)}, {"b3": rng.uniform(0.05, 0.3)}][
            rng.integers(3)
        ]
        ratio = math.exp(rng.uniform(math.log(0.006), math.log(0.08)))
        self.ship = Ship.of(1.0, ratio, c3=rng.uniform(-1, 1.5) * math.tau**2, **damping)

    def roll(self, periods, *loads, **options):
        return simulate(self.ship, periods, self.rate, *loads, **options).roll

    def free(self, periods):
        return self.roll(periods, angle=self.angle)

    def still(self, periods, angle=0.0):
        return np.full(int(periods * self.rate), angle)

    def push(self, periods):
        return self.angle * np.sin(np.linspace(0, np.pi / 2, int(periods * self.rate))) ** 2

    def waves(self, level=1.0, ratio=None):
        ratio = ratio or self.between(0.75, 1.3)
        size = max(abs(1 - ratio**2), 0.08) * self.between(2, 8) * DEGREE * self.ship.c1
        return Regular(size, ratio * math.tau, level=level)

    def measured(self, roll, moment=None):
        """Return the roll as a sensor gives it: noisy, offset, and often rounded or held."""
        noise = self.rng.choice([0.003, 0.02, 0.05, 0.12]) * DEGREE
        roll = roll + self.rng.normal(self.between(-2, 2) * DEGREE, noise, len(roll))
        if quantum := self.rng.choice([0, 0, 0.1, 0.3]) * DEGREE:
            roll = np.round(roll / quantum) * quantum
        if self.rate == 50 and moment is None and self.rng.random() < 0.4:
            roll = np.repeat(roll[::3], 3)
        if moment is not None:
            moment = moment + self.rng.normal(0, 0.005 * (np.abs(moment).max() or 1), len(roll))
        return Record(0.0, 1 / self.rate, roll, moment=moment)

    def decay(self, before, free, after=()):
        """Return the case of a free decay with other samples before and after it."""
        release, roll = len(before) / self.rate, np.concatenate([before, free, after])
        end = release + len(free) / self.rate if len(after) else math.inf
        return Case(self.measured(roll), [("decay", release, end)])


def from_a_peak(d):
    return d.decay([], d.free(d.between(6, 50)))


def from_mid_swing(d):
    return d.decay([], d.free(d.between(20, 70))[int(d.between(0.1, 0.4) * d.rate) + 1 :])


def from_a_hold(d):
    return d.decay(d.still(d.between(0.3, 6), d.angle), d.free(d.between(5, 40)))


def pushed(d):
    return d.decay(
        np.r_[d.still(d.between(1, 20)), d.push(d.between(1, 5))], d.free(d.between(5, 60))
    )


def from_a_wavering_hold(d):
    hold = d.still(d.between(2, 5), d.angle)
    hold *= 1 + d.between(0.02, 0.08) * np.sin(
        np.linspace(0, math.tau * d.rng.integers(1, 4), len(hold))
    )
    return d.decay(np.r_[d.still(5), d.push(2), hold], d.free(d.between(3, 30)))


def pumped_by_hand(d):
    end = 10 + d.rng.integers(2, 9)
    level = [(10, 0), (10.01, 1), (end, 1), (end + 0.01, 0)]
    roll = d.roll(end + 50, Regular(12 * abs(d.angle) / (end - 10), math.tau, level=level))
    return Case(d.measured(roll), [("decay", end, math.inf)])


def several(d):
    releases = np.cumsum(d.between(25, 60, 3))
    roll = d.roll(releases[-1] + 40, *(Push(d.angle * d.between(0.6, 1.2), at) for at in releases))
    ends = [*(releases[1:] - 1), math.inf]
    return Case(d.measured(roll), [("decay", *span) for span in zip(releases, ends, strict=True)])


def in_a_slight_sea(d):
    seed = int(d.rng.integers(1 << 30))
    sea = d.roll(80, Irregular(1.0), rms_roll=d.between(0.003, 0.02) * abs(d.angle), seed=seed)
    return Case(d.measured(d.roll(80, Push(d.angle, 40)) + sea), [("decay", 40, math.inf)])


def disturbed_by_reflections(d):
    back = d.between(10, 25)
    echo = Regular(0.01 * d.angle * d.ship.c1, 6.0, level=[(back + 5, 0), (back + 7, 1), (55, 0)])
    return Case(d.measured(d.roll(60, Push(d.angle, 5), echo)), [("decay", 5, math.inf)])


def two_periods(d):
    return d.decay([], d.free(d.between(1.7, 2.2)))


def short_from_a_wavering_hold(d):
    hold = d.still(3, d.angle) * (1 + 0.1 * np.sin(np.linspace(0, 2 * math.tau, 3 * d.rate)))
    return d.decay(np.r_[d.still(3), d.push(2), hold], d.free(d.between(2.2, 2.9)))


def three_periods(d):
    before = [[], d.still(2), np.r_[d.still(2), d.push(1.6)]][d.rng.integers(3)]
    return d.decay(before, d.free(d.between(2.6, 3.6)))


def knocked_and_caught(d):
    knock = d.still(0.6, -d.angle)[: d.rate * d.rng.integers(2)]
    before = np.r_[knock, d.still(d.between(5, 9)), d.push(2), d.still(1, d.angle)]
    return d.decay(before, d.free(d.rng.integers(3, 8) + 0.25), d.still(5))


def stopped_by_friction(d):
    periods = d.between(4, 12)
    time = np.arange(0, periods + 6, 1 / d.rate)
    free = (
        d.angle * np.maximum(1 - time / periods, 0) * np.exp(-0.1 * time) * np.cos(math.tau * time)
    )
    return d.decay(np.r_[d.still(3), d.push(2)], free)


def about_a_heel(d):
    """A heeled ship is stiffer on one side, so her swings take unequal times."""
    heel = d.between(5, 15) * DEGREE
    return Case(
        d.measured(d.roll(45, Push(d.angle / 2 + heel, 10), heel=heel, angle=heel)),
        [("decay", 10, math.inf)],
    )


def waves_after_a_burst(d):
    time = np.arange(0, 160, 1 / d.rate)
    burst = 4 * np.exp(-(((time - 12) / d.between(2, 5)) ** 2)) * np.sin(math.tau * time)
    roll = 0.2 * d.angle * (burst + np.interp(time, [14, 17], [0, 1]) * np.sin(5.5 * time))
    return Case(d.measured(roll), [("regular", 13, math.inf)])


def steady_waves(d):
    start = d.rng.choice([0.0, 12.3])
    level = [(start, 0), (start + d.rng.choice([0.01, 3, 10]), 1)]
    return Case(
        d.measured(d.roll(d.between(50, 150), d.waves(level))), [("regular", start, math.inf)]
    )


def waves_that_stop(d):
    stop, ramp = d.between(50, 90), d.rng.choice([0.01, 4, 15])
    waves = d.waves([(10, 0), (13, 1), (stop, 1), (stop + ramp, 0)])
    # The free roll after the waves is a true decay, though it cannot be told from a ramp-down.
    free = ("decay", stop + ramp, math.inf)
    return Case(d.measured(d.roll(140, waves)), [("regular", 10, stop + ramp / 3 + 1)], (free,))


def uneven_waves(d):
    spread, periods = d.between(0.01, 0.08), d.between(30, 120)
    level = [(t, 1 + d.between(-spread, spread)) for t in np.arange(0, periods + 50, 6)]
    roll = d.roll(periods + 50, d.waves(level))[50 * d.rate :]
    return Case(d.measured(roll), [("regular", 0, math.inf)])


def a_short_train(d):
    time, length = np.arange(0, 50, 1 / d.rate), d.between(8, 16)
    envelope = np.interp(time, [15, 18, 18 + length, 22 + length], [0, 1, 1, 0])
    envelope *= 1 + d.between(0, 0.09) * np.sin(time * d.between(0.6, 1.5))
    return Case(d.measured(d.angle * envelope * np.sin(6 * time)), [("regular", 15, 21 + length)])


def a_few_steady_periods(d):
    roll = d.roll(100 + d.between(5, 25), d.waves())[100 * d.rate :]
    return Case(d.measured(roll), [("regular", 0, math.inf)])


def beating_waves(d):
    return Case(d.measured(d.roll(d.between(8, 30), d.waves())), [("regular", 0, math.inf)])


def waves_after_a_sea(d):
    level = [(60, 1), (63, 0)]
    sea = simulate(
        d.ship, 200, d.rate, Irregular(1.0), rms_roll=0.06, seed=int(d.rng.integers(1 << 30))
    )
    roll = sea.roll * np.interp(sea.time, *zip(*level, strict=True))
    roll += d.roll(200, d.waves([(60, 0), (63, 1)])) * d.between(0.15, 1)
    return Case(d.measured(roll), [("regular", 57, math.inf)])


def _forced(d, shape, start, stop, periods):
    size = 0.15 * abs(d.angle) * d.ship.c1 * (d.ship.inertia_kg_m2 or 1)
    moved = simulate(
        d.ship, periods, d.rate, Forced(lambda t: size * shape(t) * (t > start) * (t < stop))
    )
    free = ("decay", stop, math.inf)
    return Case(d.measured(moved.roll, moved.moment), [("forced", start - 2, stop + 1)], (free,))


def forced_by_tones(d):
    tones = d.between(4.5, 8.5, d.rng.integers(1, 4))
    start, stop = d.rng.choice([0, 1.2, 10]), d.between(30, 60)
    return _forced(
        d,
        lambda t: sum(np.sin(w * t) for w in tones),
        start,
        stop,
        stop + d.rng.choice([0, 0.7, 25]),
    )


def forced_with_a_pause(d):
    pause = d.between(1, 5)
    return _forced(d, lambda t: np.sin(5.5 * t) * (np.abs(t - 60) > pause / 2), 0, 120, 120)


def forced_at_random(d):
    tones, phases = d.between(1, 0.45 * math.tau * min(d.rate, 20), 60), d.between(0, math.tau, 60)
    return _forced(
        d,
        lambda t: sum(np.sin(w * t + p) for w, p in zip(tones, phases, strict=True)) / 4,
        0,
        80,
        80,
    )


def released_from_forcing(d):
    case = _forced(d, lambda t: np.sin(5.7 * t), 5, 35, 35 + d.between(5, 25))
    return Case(case.record, [*case.truth, *case.optional])


def released_with_a_noiseless_moment(d):
    """In a computed record the moment may die away to a ripple that follows the roll."""
    moved = simulate(d.ship, 70, d.rate, Forced(lambda t: np.sin(5.7 * t) * (t < 35)))
    moment = moved.moment + 0.003 * moved.roll / np.abs(moved.roll).max()
    return Case(
        Record(0.0, 1 / d.rate, moved.roll, moment=moment),
        [("forced", 0, 36), ("decay", 35, math.inf)],
    )


def with_an_idle_or_pushing_load_cell(d):
    before = np.r_[d.still(5), d.push(2), d.still(1, d.angle)]
    roll = np.r_[before, d.free(30)]
    moment = np.r_[before, np.zeros(len(roll) - len(before))] * d.rng.integers(2)
    return Case(d.measured(roll, moment), [("decay", len(before) / d.rate, math.inf)])


def _sea(d, periods):
    """Return a narrow swell or a wind sea, for a ship of 10 s with her times scaled to periods."""
    ship = Ship.of(10.0, d.between(0.01, 0.08), b2=d.between(0, 0.4))
    loads = [Sea(d.between(6, 15), gamma=d.between(1, 10))] + [Gusts(0.003)] * d.rng.integers(2)
    rms, seed = (
        math.exp(d.between(math.log(0.3), math.log(6))) * DEGREE,
        int(d.rng.integers(1 << 30)),
    )
    return simulate(ship, 10 * (periods + 20), d.rate / 10, *loads, rms_roll=rms, seed=seed).roll[
        20 * d.rate :
    ]


def a_long_sea(d):
    return Case(d.measured(_sea(d, 600)), [])


def a_scrap_of_sea(d):
    return Case(d.measured(_sea(d, math.exp(d.between(math.log(3), math.log(40))))), [])


def a_sea_that_comes_and_goes(d):
    roll, rise, fall = _sea(d, 120), d.between(0.5, 6), d.between(3, 25)
    time = np.arange(len(roll)) / d.rate
    envelope = np.clip((time - 25) / rise, 0, 1) * np.exp(
        -np.maximum(time - d.between(26, 60), 0) / fall
    )
    return Case(d.measured(roll * envelope), [])


def a_burst_in_a_sea(d):
    """The wash of a passing ship, or a squall, that dies away within a few periods."""
    roll, fall = _sea(d, 60), d.between(1, 8)
    time = np.arange(len(roll)) / d.rate - 25
    burst = np.clip(time / d.between(0.2, 2), 0, 1) * np.exp(-np.maximum(time, 0) / fall)
    return Case(d.measured(roll * (2 * burst + d.between(0, 0.3))), [])


DECAYS = (
    from_a_peak,
    from_mid_swing,
    from_a_hold,
    pushed,
    from_a_wavering_hold,
    pumped_by_hand,
    several,
    in_a_slight_sea,
    disturbed_by_reflections,
    two_periods,
    short_from_a_wavering_hold,
    three_periods,
    knocked_and_caught,
    stopped_by_friction,
    about_a_heel,
    with_an_idle_or_pushing_load_cell,
)
WAVES = (
    steady_waves,
    waves_that_stop,
    uneven_waves,
    a_short_train,
    a_few_steady_periods,
    beating_waves,
    waves_after_a_sea,
    waves_after_a_burst,
)
FORCING = (
    forced_by_tones,
    forced_with_a_pause,
    forced_at_random,
    released_from_forcing,
    released_with_a_noiseless_moment,
)
SEAS = (a_long_sea, a_scrap_of_sea, a_sea_that_comes_and_goes, a_burst_in_a_sea)


def judge(case, stretches):
    """Return how many true stretches were found, and how many of those found are false.

    A stretch is false if it runs beyond the truth by over a fifth of a period at its start, or by
    over a period at its end.
    """

    def within(stretch, true):
        regime, earliest, latest = true
        return (
            stretch.regime == regime
            and earliest - 0.2 <= stretch.start_s < stretch.end_s <= latest + 1
        )

    claimed = [stretch for stretch in stretches if stretch.regime not in ("calm", "irregular")]
    found = sum(any(within(stretch, true) for stretch in claimed) for true in case.truth)
    allowed = [*case.truth, *case.optional]
    return found, sum(not any(within(stretch, true) for true in allowed) for stretch in claimed)
