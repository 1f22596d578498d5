"""Hou's four cases, the coverage of `rdt`'s intervals, and its silence in short waves."""

import math

import numpy as np

from benchmarks.coverage import coverage_row
from benchmarks.table import Row
from drivers.simulated import Gusts, Sea, Ship, simulate
from onboard.analysis.batch import analyse
from testbed.rdt import HOU_CASES, estimate_rdt, hou_record, truth_for
from testbed.records import to_record

SEEDS = 10
SHORT_WAVES = 200


def rows(seed):
    for name, (ship, waves, paper) in HOU_CASES.items():
        yield _case_row(name, ship, waves, paper, seed)
    yield coverage_row("`rdt`, Hou's cases, 20 min", _tank_trial, seed)
    yield coverage_row("`rdt`, ships in a beam sea, 200 periods", _sea_trial, seed)
    yield _silence_row(seed)


def _case_row(name, ship, waves, paper, seed):
    """An estimate that is not valid, or that leaves a term out, counts as infinitely wrong."""
    errors = {term: [] for term in ("b1", "c1", "b2" if ship.b2 else "b3")}
    for offset in range(SEEDS):
        estimate = analyse(hou_record(ship, waves, 3600, seed + offset), "rdt")[0]
        for term, found in errors.items():
            given = estimate.values.get(term) if estimate.valid else None
            found.append(100 * abs(given.value / getattr(ship, term) - 1) if given else math.inf)
    medians = {term: float(np.median(found)) for term, found in errors.items()}
    limits = dict(zip(errors, (paper, 1.5, 10), strict=True))
    return Row(
        f"Hou, {name}, 1 h, median of {SEEDS} seeds",
        ", ".join(f"{term} {limit:g} %" for term, limit in limits.items()),
        ", ".join(f"{term} {median:.2g} %" for term, median in medians.items()),
        all(medians[term] < limit for term, limit in limits.items()),
    )


def _tank_trial(rng):
    ship, waves, _ = list(HOU_CASES.values())[rng.integers(len(HOU_CASES))]
    record = hou_record(ship, waves, 1200, int(rng.integers(2**31)), rate=rng.random() < 0.5)
    estimate = estimate_rdt(record)
    return estimate, truth_for(estimate, ship, record)


def _at_sea(rng, tuning, *others):
    """A random ship, in waves that peak at `tuning` times her natural frequency."""
    period_s, seed = rng.uniform(7, 20), int(rng.integers(2**31))
    cubic = rng.uniform(-1, 1) * (2 * math.pi / period_s) ** 2
    ship = Ship.of(period_s, rng.uniform(0.015, 0.08), b2=rng.uniform(0, 0.5), c3=cubic)
    sea = Sea(period_s / tuning, gamma=rng.uniform(1, 5))
    rms = math.radians(rng.uniform(1, 5))
    motion = simulate(ship, 200 * period_s, 10, sea, *others, rms_roll=rms, seed=seed)
    record = to_record(motion, 0.02, rate_noise_deg=0.03 if seed % 2 else None, seed=seed)
    return ship, record, estimate_rdt(record)


def _sea_trial(rng):
    ship, record, estimate = _at_sea(rng, rng.uniform(0.7, 1.4), Gusts(0.003))
    return estimate, truth_for(estimate, ship, record)


def _silence_row(seed):
    reading = valid = 0
    for rng in np.random.default_rng(seed).spawn(SHORT_WAVES):
        ship, _, estimate = _at_sea(rng, rng.uniform(1.4, 2.2))
        reading += estimate.figures.get("svr_restoring", 0) > 1.3 * ship.c1
        valid += estimate.valid and estimate.values["c1"].value > 1.15 * ship.c1
    return Row(
        f"`rdt`, waves at 1.4 to 2.2 times the natural frequency, {SHORT_WAVES} records",
        "none valid that overstates c1 by 15 %",
        f"{valid}; the paper's steps alone overstate it by 30 % or more in {reading}",
        valid == 0,
    )
