"""GM falls to 30 % over an hour while the waves stay at the old period. Is `low_gm` in time?"""

from typing import NamedTuple

import numpy as np

from benchmarks.sea.cases import GENERATORS, LEAD_IN_S, draw_ship, sensed
from benchmarks.sea.records import peak_c1
from benchmarks.table import Row
from drivers.simulated import Ship
from onboard.record import Record
from testbed.events import played, raised

RUNS = 20
FALL_S = (3600, 7200)
"""When the fall starts and ends, on the record's clock."""
REMAINING_SHARE = 0.3
"""The share of her GM that is left when the fall ends."""
ALLOWED_S = 1200
"""The time after GM crosses the limit within which an alert counts as in time."""
LIMITS = (0.5, 0.35)
"""The limits for `low_gm` that are tried, as shares of the GM that she starts with."""


class Flooding(NamedTuple):
    """The record of a ship whose GM falls, and that ship before the fall."""

    record: Record
    ship: Ship


def draw_flooding(rng, generator):
    """Draw a ship and her sea with one of `GENERATORS`, and return the `Flooding`.

    Her c3 is left out, because with 30 % of c1 a softening ship would capsize.
    """
    rms = np.radians(rng.uniform(1, 4))
    ship = draw_ship(rng, rms, rng.uniform(7, 16), cubic=False)
    gm = [(LEAD_IN_S + FALL_S[0], 1.0), (LEAD_IN_S + FALL_S[1], REMAINING_SHARE)]
    duration_s = LEAD_IN_S + FALL_S[1] + ALLOWED_S
    roll, pitch = generator(rng, ship, rms, 1.0, rng.random() < 0.5, False, duration_s, gm)
    return Flooding(sensed(rng, roll, pitch, (2, 5)), ship)


def crossing_s(limit):
    """Return the time at which GM falls through `limit`, a share of the GM at the start."""
    return np.interp(limit, [REMAINING_SHARE, 1], FALL_S[::-1])


def delays(flooding, limit):
    """Return the seconds from the crossing of `limit` to the first `low_gm`, and its first warning.

    The engine gets roll alone. An alarm counts as a warning, and no alert as infinity.
    """
    record, ship = flooding
    vessel = {"roll_gyradius_m": ship.gyradius_m, "min_gm_m": limit * ship.gm_m}
    topics = played(np.column_stack([record.time, record.roll]), vessel=vessel)
    alerts = raised(topics, "low_gm"), raised(topics, "low_gm", ("warning", "alarm"))
    return [each[0].elapsed_s - crossing_s(limit) if each else np.inf for each in alerts]


def peak_delay(flooding, limit):
    """Return the seconds from the crossing of `limit` until simple peak picking shows it.

    The spectral peak of the last 20 minutes is looked at every two minutes.
    """
    record, ship = flooding
    for end_s in np.arange(1200, record.end_s, 120):
        if peak_c1(record.between(end_s - 1200, end_s)) < limit * ship.c1:
            return end_s - crossing_s(limit)
    return np.inf


def in_time(delays_s, limit):
    """Count the delays within `ALLOWED_S`, leaving out false alerts from before the fall began."""
    return int(np.sum((delays_s <= ALLOWED_S) & (delays_s > FALL_S[0] - crossing_s(limit))))


def rows(seed):
    """Yield the benchmark's rows for `RUNS` floodings, at each of `LIMITS`."""
    generators = list(GENERATORS.values())
    runs = np.random.default_rng([seed, 2]).spawn(RUNS)
    floodings = [draw_flooding(rng, generators[n % 2]) for n, rng in enumerate(runs)]
    for limit in LIMITS:
        case = f"Falling GM, limit at {limit:.0%} of the start"
        first, warned = np.transpose([delays(flooding, limit) for flooding in floodings])
        for title, each, target in (("`low_gm`", first, 18), ("its warning or alarm", warned, 0)):
            count = in_time(each, limit)
            yield Row(
                f"{case}: {title} within 20 min",
                f"{target} of {RUNS}" if target else "",
                f"{count} of {RUNS}, median {np.median(each) / 60:+.0f} min",
                count >= target if target else None,
            )
        count = in_time(np.array([peak_delay(flooding, limit) for flooding in floodings]), limit)
        yield Row(f"{case}: peak picking", "", f"{count} of {RUNS}", None)
