"""Seeded files of every regime, and how far `identify` and `replay` disagree on one."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drivers.simulated import Forced, Gusts, Push, Regular, Sea, Ship, simulate
from onboard.engine.offline import replay
from onboard.files.options import ReadOptions
from onboard.files.source import play
from onboard.identification import Request, identify_path
from testbed.events import config
from testbed.records import to_record

DEGREE = math.radians(1)
NOISE_DEG = 0.03
TOLERANCE = 1e-3
"""The most that a value may differ, as a share of the half-width of its interval."""

KINDS = {
    "short decay": "decay",
    "caught decay": "decay",
    "decay from a peak": "decay",
    "pushed decay": "decay",
    "spiky decay": "decay",
    "several decays": "decay",
    "regular waves": "regular",
    "beating waves": "regular",
    "decay, then waves": "regular",
    "forced roll": "forced",
    "sea": "irregular",
}
"""Each kind of file, and the regime of its last stretch."""


def seeded_record(kind, seed):
    """Return a noisy record of one of `KINDS`, for a ship and a sample rate drawn from `seed`."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    period = rng.uniform(7, 20) if kind == "sea" else math.exp(rng.uniform(0.3, 3.0))
    ship = Ship.of(period, rng.uniform(0.02, 0.05), b2=rng.uniform(0.1, 0.4), inertia_kg_m2=50.0)
    rate = 2 if kind == "sea" else float(f"{rng.choice([16, 30, 60]) / period:.1g}")
    angle, others = rng.uniform(6, 15) * DEGREE, {}

    def motion(periods, *loads, **options):
        return simulate(ship, periods * period, rate, *loads, **options)

    if kind == "short decay":
        moved = motion(rng.uniform(3.0, 3.6), angle=angle)
    elif kind == "caught decay":  # a rolling test of three periods, and then she is held upright
        moved = motion(40, angle=angle)
        moved = replace(moved, roll=moved.roll * (moved.time < 3.25 * period))
    elif kind == "decay from a peak":
        moved = motion(rng.uniform(8, 60), angle=angle)
    elif kind in ("pushed decay", "spiky decay"):
        moved = motion(rng.uniform(20, 90), Push(angle, 8 * period))
    elif kind == "several decays":
        moved = motion(
            170, *(Push(angle * s, at * period) for s, at in ((1, 8), (-1.2, 65), (0.7, 125)))
        )
    elif kind == "regular waves":
        waves = Regular(0.03 * ship.c1, ship.frequency * rng.uniform(0.8, 1.2))
        moved = motion(rng.uniform(40, 160), waves)
    elif kind == "beating waves":
        moved = motion(
            rng.uniform(10, 16), Regular(0.03 * ship.c1, ship.frequency * rng.uniform(0.75, 0.9))
        )
    elif kind == "decay, then waves":
        level = [(70 * period, 0), (72 * period, 1)]
        waves = Regular(0.03 * ship.c1, ship.frequency * rng.uniform(0.8, 1.2), level=level)
        moved = motion(130, Push(angle, 8 * period), waves)
    elif kind == "forced roll":
        size, tones = (
            0.02 * ship.c1 * ship.inertia_kg_m2,
            ship.frequency * np.array([0.7, 1.0, 1.4]),
        )
        moved = motion(
            rng.uniform(20, 130), Forced(lambda t: size * sum(np.sin(w * t) for w in tones))
        )
        others = {"moment": 0.005 * size}
    else:
        seas = Sea(period / rng.uniform(0.8, 1.6)), Gusts(0.003)
        moved, others = (
            motion(rng.uniform(60, 200), *seas, rms_roll=0.05, seed=seed),
            {"pitch": 5e-4},
        )
    record = to_record(moved, NOISE_DEG, seed=seed, **others)
    if kind == "spiky decay":
        for periods, width in ((4, 1), (10.3, 1), (13.1, 2), (16.6, 3)):
            first = round(periods * period * rate)
            record.roll[first : first + width] += rng.choice([-1, 1]) * rng.uniform(5, 40) * DEGREE
    return record


def write_table(record, path):
    """Write a record as a CSV file with units in its headings."""
    units = {"roll": "rad", "pitch": "rad", "moment": "N m"}
    header = ",".join(["time [s]", *(f"{name} [{units[name]}]" for name in record.signals)])
    rows = np.column_stack([record.time, *record.signals.values()])
    np.savetxt(path, rows, "%.12g", ",", header=header, comments="")


class Comparison(NamedTuple):
    """How the estimates of `replay` for one file compare with those of `identify`."""

    regimes: list
    """The regimes of the valid answers of `identify`, in time order."""
    mismatches: list
    """The estimates that `replay` lacks, or gives another regime, validity or set of terms."""
    largest: float
    """The largest difference of a value, as a share of the half-width of its interval."""


def compare(path, methods=None):
    """Compare each answer of `identify` with the last that `replay` gives for the same stretch."""
    settings = config(methods=methods)
    answers = [a.payload for a in identify_path(path, ReadOptions(), Request(settings)).answers]
    answers = [a for a in answers if methods is None or a["method"] in methods]
    sensors, runs = play(path, ReadOptions())
    messages = replay(settings.model_copy(update={"sensor": list(sensors)}), next(runs))
    replayed = [
        payload.model_dump() for topic, payload in messages if topic.startswith("estimate/")
    ]
    mismatches, largest = [], 0.0
    for wanted in answers:
        if wanted["method"] == "auto":  # `identify` says why it has no estimate; `replay` is silent
            mismatches += [f"only replay has {each['method']}" for each in replayed]
            continue
        name = f"{wanted['method']} from {wanted['start_s']:.1f} s"
        middle_s = (wanted["start_s"] + wanted["end_s"]) / 2
        same = [e for e in replayed if e["method"] == wanted["method"]]
        got = next((e for e in same[::-1] if e["start_s"] <= middle_s <= e["end_s"]), None)
        if got is None or (got["regime"], got["valid"]) != (wanted["regime"], wanted["valid"]):
            mismatches.append(f"{name}: another regime or validity")
            continue
        for key in (key.removesuffix("_low") for key in wanted if key.endswith("_low")):
            if (got[key] is None) != (wanted[key] is None):
                mismatches.append(f"{name}: {key} is in only one")
            elif got[key] is not None and wanted[f"{key}_low"] is not None:
                half_width = (wanted[f"{key}_high"] - wanted[f"{key}_low"]) / 2
                difference = max(
                    abs(got[k] - wanted[k]) for k in (key, f"{key}_low", f"{key}_high")
                )
                largest = max(
                    largest, difference / max(half_width, 1e-9 * abs(wanted[key]), 1e-300)
                )
    valid = sorted((a for a in answers if a["valid"]), key=lambda answer: answer["start_s"])
    return Comparison([answer["regime"] for answer in valid], mismatches, largest)
