"""Faults of a rig that leave little trace in the residual. These figures have no target."""

import math

import numpy as np

from benchmarks.table import Row
from onboard.api import identify
from testbed.imperfect import NOISE_RAD, SAMPLES_PER_PERIOD, rolled, sinusoid
from testbed.inverse import any_ship

TRIALS = 40


def _best(rng, time, roll):
    return identify(time, roll + rng.normal(0, NOISE_RAD, len(roll)), unit="rad")[0]


def _in_waves(ship, rng, third=0.0, bend=0.0, ramp=0):
    time, roll = rolled(ship, 60, sinusoid(ship, rng, third, ramp))
    return _best(rng, time, roll + bend * roll**3), "c1", ship.c1


def _decay(ship, rng, friction=0.0):
    """Three periods at rest, one of pushing and one of holding, and then free."""
    time, free = rolled(ship, 15, release=rng.uniform(0.1, 0.3), friction=friction)
    push = np.clip(np.arange(5 * SAMPLES_PER_PERIOD) / SAMPLES_PER_PERIOD - 3, 0, 1)
    roll = np.append(free[0] * np.sin(push * np.pi / 2) ** 2, free)
    return time[1] * np.arange(len(roll)), roll


def _with_friction(ship, rng):
    friction = ship.c1 * math.radians(0.06)
    best = _best(rng, *_decay(ship, rng, friction))
    amplitude = best["amplitude_rad"] or math.nan
    dry = 4 * friction / (math.pi * ship.frequency * amplitude)
    return best, "equivalent_damping", ship.equivalent_damping(amplitude) + dry


def _with_backlash(ship, rng):
    time, roll = _decay(ship, rng)
    play = math.radians(0.1) / 2
    for i in range(1, len(roll)):
        roll[i] = min(max(roll[i - 1], roll[i] - play), roll[i] + play)
    return _best(rng, time, roll), "c1", ship.c1


FAULTS = {
    "Regular waves, and a sensor that reads φ + 0.1 φ³": (_in_waves, {"bend": 0.1}),
    "Regular waves with a third harmonic of 1 %": (_in_waves, {"third": 0.01}),
    "Ramped waves, and that sensor": (_in_waves, {"bend": 0.1, "ramp": 4}),
    "Ramped waves with that harmonic": (_in_waves, {"third": 0.01, "ramp": 4}),
    "A decay with dry friction, worth 0.06° of heel": (_with_friction, {}),
    "A decay with 0.1° of backlash": (_with_backlash, {}),
}


def rows(seed):
    for fault, (trial, options) in FAULTS.items():
        answered, misses = 0, []
        for rng in np.random.default_rng(seed).spawn(TRIALS):
            best, name, truth = trial(any_ship(rng), rng, **options)
            if best["valid"] and best[name]:
                answered += 1
                if not best[f"{name}_low"] <= truth <= best[f"{name}_high"]:
                    misses.append(abs(best[name] / truth - 1))
        measured = f"{answered} answered; {name} outside its interval in {len(misses)}"
        worst = f", by up to {100 * max(misses):.2g} %" if misses else ""
        yield Row(f"{fault}, {TRIALS} trials", "", measured + worst, None)
