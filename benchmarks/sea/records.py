"""`spectral` and plain peak picking, on half-hour records of ships that only roll."""

from dataclasses import replace

import numpy as np
from scipy import signal

from benchmarks.sea.cases import GENERATORS, draw_case
from benchmarks.table import Row
from onboard.estimate import Hints
from onboard.methods.spectral import identify

RECORDS = 400
"""The number of records in each kind of sea, from each generator."""
SETS = (("Single seas", False, 0.7), ("Crossed seas under way", True, 0.5))
"""For each kind of sea: its title, whether it is crossed, and the least share to be answered."""


def peak_c1(record):
    """Return c1 by peak picking: the squared frequency of the highest peak under a 60 s period."""
    size = len(record) // 4
    hertz, density = signal.welch(record.roll, 1 / record.step_s, nperseg=size, nfft=8 * size)
    return (2 * np.pi * hertz[np.argmax(density * (hertz > 1 / 60))]) ** 2


def answers(cases, pitch):
    """Return rows of c1, its low end and its high end over the truth, for the answered cases.

    `pitch` says whether `spectral` is given the pitch.
    """
    ratios = []
    for record, ship, *_ in cases:
        estimate = identify(record if pitch else replace(record, pitch=None), "irregular", Hints())
        if estimate.valid:
            ratios.append(np.divide(estimate.values["c1"], ship.c1))
    return np.reshape(ratios, (-1, 3)).T


def accuracy(value):
    """Return the median error of these ratios to the truth, and the share that is over 1.15."""
    return np.median(np.abs(value - 1)), np.mean(value > 1.15)


def spectral_row(case, cases, pitch, least):
    """Return the row titled `case` for these cases, of which the share `least` must be answered."""
    value, low, high = answers(cases, pitch)
    answered, (error, overstated) = len(value) / len(cases), accuracy(value)
    covered, width = np.mean((low <= 1) & (high >= 1)), np.median((high - low) / 2 / value)
    met = answered >= least and error <= 0.05 and overstated <= 0.02
    return Row(
        case,
        f"answered {least:.0%}, error 5%, overstated 2%, coverage 90%, half-width 15%",
        f"answered {answered:.1%}, error {error:.1%}, overstated {overstated:.1%}, "
        f"coverage {covered:.1%}, half-width {width:.1%}",
        bool(met and covered >= 0.9 and width <= 0.15),
    )


def rows(seed):
    """Yield the rows of each kind of sea and each generator, for records drawn from `seed`."""
    for title, crossed, least in SETS:
        for number, (name, generator) in enumerate(GENERATORS.items()):
            generators = np.random.default_rng([seed, crossed, number]).spawn(RECORDS)
            cases = [draw_case(rng, generator, crossed) for rng in generators]
            case = f"{title}, {name}, {RECORDS} records"
            yield spectral_row(f"{case}: roll alone", cases, False, least)
            yield spectral_row(f"{case}: with pitch", cases, True, least)
            error, overstated = accuracy(np.array([peak_c1(c.record) / c.ship.c1 for c in cases]))
            measured = f"answered 100%, error {error:.1%}, overstated {overstated:.1%}"
            yield Row(f"{case}: peak picking", "", measured, None)
