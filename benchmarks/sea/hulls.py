"""`spectral` on half-hour records of coupled ships whose hulls and buoy training never saw.

The rows are bare ships with more and more channels, then ships with a tank or fins that is
declared or not, then sensors that are set up wrongly. Errors are those of c1.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from benchmarks.sea import coupled_cases
from benchmarks.table import Row
from onboard.estimate import Hints
from onboard.methods.spectral import identify
from onboard.model import GRAVITY, Value

RECORDS = 400
"""The number of records in a row."""
OVER = 1.15
"""An answer is over if its c1 is more than this times the truth."""
WORST_BARE = 1.5
"""No answer for a ship without a stabiliser may be more than this times the truth."""

CHANNELS = {
    "roll alone": (),
    "with pitch": ("pitch",),
    "with pitch and heave": ("pitch", "heave"),
    "with pitch and lateral acceleration": ("pitch", "accel_y"),
    "with pitch, heave and lateral acceleration": ("pitch", "heave", "accel_y"),
    "all channels": ("pitch", "heave", "accel_y", "heading"),
}
"""The channels that a record keeps apart from roll, by the name of the row."""
STABILISED_CHANNELS = list(CHANNELS)[2:]
"""The rows for a declared stabiliser. With less, `spectral` never answers."""
BARE_TARGETS = {
    "roll alone": (0.7, 0.03, 0.01, 0.93),
    "with pitch and heave": (0.9, 0.02, 0.005, 0.93),
    "with pitch, heave and lateral acceleration": (0.97, 0.025, 0.005, 0.93),
}
"""The least share answered, the largest median error and share over, and the least coverage."""
STABILISERS = {
    "Tuned tank": ("tank", coupled_cases.tuned_tank),
    "Fins": ("fins", coupled_cases.fins),
    "ShipX's tank (unseen)": ("tank", coupled_cases.shipx_tank),
    "Servo fins (unseen)": ("fins", coupled_cases.servo_fins),
}
"""What the vessel would declare, and the function that draws the stabiliser, by row."""
STABILISED_TARGET = (0.5, 0.06)
"""The least share answered and the largest median error, if declared and with all channels."""
DECLARED_UNSAFE = 0.02
"""The largest share of records whose whole interval may be too high, with a declared stabiliser."""
UNDECLARED_UNSAFE = 0.05
"""The largest share of records whose whole interval may be too high, with an undeclared one."""


class Score(NamedTuple):
    """How `spectral` did on a set of records."""

    answered: float
    error: float
    """The median size of the relative error, among the answers."""
    over: float
    """The share of the answers that are more than `OVER` times the truth."""
    coverage: float
    worst: float
    """The highest answer over the truth."""
    unsafe: float
    """The share of all records that got an answer whose low end is above the truth."""

    def __str__(self):
        if not self.answered:
            return "answered 0%"
        return (
            f"answered {self.answered:.1%}, error {self.error:.1%}, over {self.over:.1%}, coverage "
            f"{self.coverage:.1%}, worst {self.worst:.2f}, low end too high {self.unsafe:.1%}"
        )


def answers(cases, kept, stabiliser, height_known=True):
    """Return c1 and its interval's ends over the truth, for each `CoupledCase` that is answered.

    `kept` names the channels that are used apart from roll, and `stabiliser` is what is declared.
    """
    dropped = dict.fromkeys(set(CHANNELS["all channels"]) - set(kept))
    ratios = []
    for case in cases:
        hints = Hints(
            stabiliser=stabiliser, sensor_height_m=case.height_m if height_known else None
        )
        estimate = identify(replace(case.record, **dropped), "irregular", hints)
        if estimate.valid:
            ratios.append(np.divide(estimate.values["c1"], case.c1))
    return ratios


def score(cases, channels, stabiliser, height_known=True):
    """Return the `Score` of these cases with one row of `CHANNELS`, if `stabiliser` is declared."""
    return summary(answers(cases, CHANNELS[channels], stabiliser, height_known), len(cases))


def summary(ratios, count):
    """Return the `Score` of `count` records, of which those that were answered gave `ratios`."""
    if not ratios:
        return Score(0, 0, 0, 1, 0, 0)
    value, low, high = np.transpose(ratios)
    return Score(
        answered=len(value) / count,
        error=np.median(np.abs(value - 1)),
        over=np.mean(value > OVER),
        coverage=np.mean((low <= 1) & (high >= 1)),
        worst=value.max(),
        unsafe=np.sum(low > 1) / count,
    )


def draw_cases(seed, number, stabiliser=None):
    """Draw the `RECORDS` cases of the set numbered `number`, with this kind of stabiliser."""
    generators = np.random.default_rng([seed, number]).spawn(RECORDS)
    return [coupled_cases.draw_case(rng, stabiliser) for rng in generators]


def bare_rows(cases):
    """Yield the rows of ships that have no stabiliser."""
    for channels in CHANNELS:
        result = score(cases, channels, "none")
        target, met = f"worst {WORST_BARE}", result.worst <= WORST_BARE
        if channels in BARE_TARGETS:
            answered, error, over, coverage = BARE_TARGETS[channels]
            target = f"over {over:.1%}, coverage {coverage:.0%}, {target}"
            target = f"answered {answered:.0%}, error {error:.1%}, {target}"
            met &= result.answered >= answered and result.error <= error
            met &= result.over <= over and result.coverage >= coverage
        yield Row(f"No stabiliser; {channels}", target, str(result), bool(met))
    for case, result in (
        ("height not known", score(cases, "all channels", "none", height_known=False)),
        ("nothing declared", score(cases, "all channels", None, height_known=False)),
    ):
        yield Row(f"No stabiliser; all channels, {case}", "", str(result), None)


def stabilised_rows(title, kind, cases):
    """Yield the rows of ships with one model of stabiliser, of which `kind` is the declaration."""
    for channels in STABILISED_CHANNELS:
        result = score(cases, channels, kind)
        target, met = f"low end too high {DECLARED_UNSAFE:.0%}", result.unsafe <= DECLARED_UNSAFE
        if channels == "all channels":
            answered, error = STABILISED_TARGET
            target = f"answered {answered:.0%}, error {error:.0%}, {target}"
            met &= result.answered >= answered and result.error <= error
        yield Row(f"{title}, declared; {channels}", target, str(result), bool(met))
    for case, declared, height_known, most in (
        ("declared; all channels, height not known", kind, False, DECLARED_UNSAFE),
        ("not declared; all channels", None, True, UNDECLARED_UNSAFE),
    ):
        result = score(cases, "all channels", declared, height_known)
        yield Row(
            f"{title}, {case}",
            f"low end too high {most:.0%}",
            str(result),
            bool(result.unsafe <= most),
        )


def other_channels_row(title, kind, cases):
    """Return the row of the worst among the sets of channels that `stabilised_rows` leaves out."""
    every = CHANNELS["all channels"]
    subsets = [kept for count in (1, 2, 3) for kept in combinations(every, count)]
    others = [k for k in subsets if {"heave", "accel_y"} & set(k) and k not in CHANNELS.values()]
    unsafe = max(summary(answers(cases, kept, kind), len(cases)).unsafe for kept in others)
    return Row(
        f"{title}, declared; the worst of {len(others)} other sets of channels",
        f"low end too high {DECLARED_UNSAFE:.0%}",
        f"low end too high {unsafe:.1%}",
        bool(unsafe <= DECLARED_UNSAFE),
    )


def pooled_row(tanks, fins):
    """Return the row of declared stabilisers with all channels: half `tanks`, and half `fins`."""
    half, every = RECORDS // 2, CHANNELS["all channels"]
    ratios = answers(tanks[:half], every, "tank") + answers(fins[:half], every, "fins")
    result, (answered, error) = summary(ratios, RECORDS), STABILISED_TARGET
    return Row(
        "Tank or fins, declared; all channels",
        f"answered {answered:.0%}, error {error:.0%}",
        str(result),
        bool(result.answered >= answered and result.error <= error),
    )


def with_faults(case):
    """Return `case` with each of several mistakes in how its sensor is set up, by their names."""
    record, error_m = case.record, 0.3 * case.ship.breadth_m
    records = {
        "pitch reversed": replace(record, pitch=-record.pitch),
        "heave reversed": replace(record, heave=-record.heave),
        "lateral acceleration reversed": replace(record, accel_y=-record.accel_y),
        "lateral acceleration without gravity": replace(
            record, accel_y=record.accel_y + GRAVITY * np.sin(record.roll)
        ),
    }
    faulty = {name: case._replace(record=changed) for name, changed in records.items()}
    too_high = Value(*np.add(case.height_m, error_m))
    return faulty | {"height given 30 % of the breadth too high": case._replace(height_m=too_high)}


def rows(seed):
    """Yield every row, for records drawn from `seed`."""
    if not coupled_cases.HULLS.is_dir():
        yield Row("Coupled ships", "", "not measured: the hulls and buoys are absent", None)
        return
    bare = draw_cases(seed, 0)
    yield from bare_rows(bare)
    stabilised = {}
    for number, (title, (kind, draw)) in enumerate(STABILISERS.items(), 1):
        stabilised[title] = draw_cases(seed, number, draw)
        yield from stabilised_rows(title, kind, stabilised[title])
        yield other_channels_row(title, kind, stabilised[title])
    yield pooled_row(stabilised["Tuned tank"], stabilised["Fins"])
    slack = draw_cases(seed, len(STABILISERS) + 1, coupled_cases.slack_tank)
    for channels in ("roll alone", "all channels"):
        yield Row(f"A slack tank; {channels}", "", str(score(slack, channels, "none")), None)
    faulty = [with_faults(case) for case in bare]
    for fault in faulty[0]:
        result = score([each[fault] for each in faulty], "all channels", "none")
        yield Row(f"No stabiliser; all channels, {fault}", "", str(result), None)
