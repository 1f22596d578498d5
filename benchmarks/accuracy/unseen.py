"""Faults of a rig that leave little trace in the residual. These figures have no target."""

import math

import numpy as np

from benchmarks.table import Row
from onboard.api import identify
from testbed.imperfect import NOISE_RAD, SAMPLES_PER_PERIOD, rolled, sinusoid
from testbed.inverse import any_ship

TRIALS = 40


def _most_trusted(rng, time, roll):
    """Add the sensor's noise to a roll, and return the most trusted answer of `identify`."""
    return identify(time, roll + rng.normal(0, NOISE_RAD, len(roll)), unit="rad")[0]


def _in_waves(ship, rng, third=0.0, sensor_cubic=0.0, ramp=0):
    """Identify a ship in regular waves, and return the answer, the name "c1" and its true value.

    The waves have a harmonic of the relative size `third`, and build up over `ramp` periods. The
    sensor reads φ + `sensor_cubic` φ³.
    """
    time, roll = rolled(ship, 60, sinusoid(ship, rng, third, ramp))
    return _most_trusted(rng, time, roll + sensor_cubic * roll**3), "c1", ship.c1


def _pushed_decay(ship, rng, friction=0.0):
    """Return the times and angles of three periods at rest, a push, a hold and a free decay."""
    time, free = rolled(ship, 15, release=rng.uniform(0.1, 0.3), friction=friction)
    push = np.clip(np.arange(5 * SAMPLES_PER_PERIOD) / SAMPLES_PER_PERIOD - 3, 0, 1)
    roll = np.append(free[0] * np.sin(push * np.pi / 2) ** 2, free)
    return time[1] * np.arange(len(roll)), roll


def _with_friction(ship, rng):
    """Identify a decay with dry friction; return the answer, the name to check and its truth."""
    friction = ship.c1 * math.radians(0.06)
    best = _most_trusted(rng, *_pushed_decay(ship, rng, friction))
    amplitude = best["amplitude_rad"] or math.nan
    friction_damping = 4 * friction / (math.pi * ship.frequency * amplitude)
    return best, "equivalent_damping", ship.equivalent_damping(amplitude) + friction_damping


def _with_backlash(ship, rng):
    """Identify a decay read with backlash; return the answer, the name to check and its truth."""
    time, roll = _pushed_decay(ship, rng)
    half_play = math.radians(0.1) / 2
    for i in range(1, len(roll)):
        roll[i] = min(max(roll[i - 1], roll[i] - half_play), roll[i] + half_play)
    return _most_trusted(rng, time, roll), "c1", ship.c1


FAULTS = {
    "Regular waves, and a sensor that reads φ + 0.1 φ³": (_in_waves, {"sensor_cubic": 0.1}),
    "Regular waves with a third harmonic of 1 %": (_in_waves, {"third": 0.01}),
    "Ramped waves, and that sensor": (_in_waves, {"sensor_cubic": 0.1, "ramp": 4}),
    "Ramped waves with that harmonic": (_in_waves, {"third": 0.01, "ramp": 4}),
    "A decay with dry friction, worth 0.06° of heel": (_with_friction, {}),
    "A decay with 0.1° of backlash": (_with_backlash, {}),
}
"""The trial and its options for each fault, by the title of its row."""


def rows(seed):
    """Yield, for each fault, how often an answer's interval misses the truth, and by how much."""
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
