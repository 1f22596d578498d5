"""The prior over the seas of `training.records`: far more kinds than any one simulator holds.

Frequencies are in units of the ship's natural frequency. A sea is a list of wave systems, each a
set of components with a frequency, a direction and a power in roll moment and in wave height.
`odd` multiplies the chance of everything that a textbook's sea does not have. Every range and
share in this module is a judgement.
"""

from bisect import bisect
from itertools import accumulate
from typing import NamedTuple

import numpy as np


class System(NamedTuple):
    """One wave system as components, each with its power in roll moment and in wave height."""

    frequency: np.ndarray
    direction: np.ndarray
    moment: np.ndarray
    height: np.ndarray


def log_uniform(rng, low, high):
    """Draw a number between `low` and `high` whose logarithm is uniform."""
    return low * (high / low) ** rng.random()


def pick(rng, **shares):
    """Draw the name of one keyword, with a probability in proportion to its value."""
    bounds = list(accumulate(shares.values()))
    return list(shares)[bisect(bounds, rng.random() * bounds[-1])]


def draw_sea(rng, centre, odd):
    """Draw wave systems that peak about the frequency `centre`, and the ship's speed over g."""
    kind = pick(rng, single=46, under_way=9 * odd, crossed=36, crossed_at_rest=7 * odd)
    wide = rng.random() < 0.1 + 0.2 * odd
    peak = centre * (log_uniform(rng, 0.4, 3.2) if wide else rng.uniform(0.62, 2.15))
    peaks = [(peak, False)]
    if kind.startswith("crossed"):
        peak *= rng.uniform(1.0, 1.3)
        peaks = [(peak, False), (peak * rng.uniform(0.3, 0.9), True)]
        if rng.random() < 0.12 * odd:
            peaks.append((centre * log_uniform(rng, 0.2, 2.5), True))
    moving = kind in ("under_way", "crossed")
    speed = log_uniform(rng, 0.07, 1.0) / peak if moving else 0.0
    transfer = _transfer(rng, peak)
    count = int(log_uniform(rng, 50, 1000)) if rng.random() < 0.3 else 2000
    return [_system(rng, *each, transfer, count, odd) for each in peaks], speed


def ripple(rng, frequency, sd):
    """Draw a factor that is smooth in log `frequency`, and whose log has the deviation `sd`."""
    wavenumbers = rng.normal(0, 1 / log_uniform(rng, 0.12, 1.0), 5)
    angles = np.outer(wavenumbers, np.log(frequency)) + rng.uniform(0, 2 * np.pi, (5, 1))
    return np.exp(sd * np.sqrt(2 / 5) * np.cos(angles.astype(np.float32)).sum(axis=0))


def resonance(frequency, natural, damping_ratio):
    """Return the power gain at `frequency` of a linear oscillator, relative to its static gain."""
    ratio = frequency / natural
    return 1 / ((1 - ratio**2) ** 2 + (2 * damping_ratio * ratio) ** 2)


def gusts(rng, frequency):
    """Draw the spectrum of wind or rudder at `frequency`: flat, then falling as a power law."""
    slope = {"wind": 5 / 3, "red": 2.0, "white": 0.0, "any": rng.uniform(0, 4)}[
        pick(rng, wind=4, red=2, white=1, any=3)
    ]
    power = (1 + (frequency / log_uniform(rng, 0.02, 0.8)) ** 2) ** (-slope / 2)
    if rng.random() < 0.25:
        power *= (frequency > log_uniform(rng, 0.04, 0.5)) & (frequency < log_uniform(rng, 2, 10))
    return power


def _shape(rng, x, swell, odd):
    """Draw the shape of a spectrum of swell or wind sea, at frequencies `x` over its peak's."""
    kind = pick(
        rng,
        jonswap=50,
        bretschneider=8 if swell else 22,
        ochi=6,
        general=6 * odd,
        gaussian=20 if swell else 3 * odd,
        lognormal=3 * odd,
        flat=4 * odd if swell else 5,
        filtered=4 * odd,
        regular=2 * odd,
    )
    if kind in ("gaussian", "lognormal"):
        distance = x - 1 if kind == "gaussian" else np.log(x)
        return np.exp(-0.5 * (distance / log_uniform(rng, 0.04, 0.25 if swell else 0.4)) ** 2)
    if kind == "flat":
        return (np.abs(x - 1) < rng.uniform(0.2, 0.9)) * x ** rng.normal(0, 0.5)
    if kind == "filtered":
        band = resonance(x, 1, log_uniform(rng, 0.1, 0.7)) * x ** rng.choice([0, 2, 2])
        return band ** rng.choice([1, 1, 2])
    if kind == "regular":
        return 1.0 * (np.arange(len(x)) == np.argmin(np.abs(x - 1)))
    tail, front, gamma, width = 5.0, 4.0, 1.0, 1.0
    if kind == "jonswap":
        gamma = rng.uniform(3, 10) if swell else 3.3 if rng.random() < 0.3 else rng.uniform(1, 7)
    elif kind == "ochi":
        tail = 4 * log_uniform(rng, 0.6, 6) + 1
    elif kind == "general":
        tail, front = rng.uniform(3.5, 7), rng.uniform(2, 6)
        gamma, width = log_uniform(rng, 1, 6), log_uniform(rng, 0.7, 2)
    bump = np.exp(-0.5 * ((x - 1) / (width * np.where(x < 1, 0.07, 0.09))) ** 2)
    return np.exp(np.log(gamma) * bump - tail * np.log(x) - tail / front * x**-front)


def _transfer(rng, peak):
    """Draw a function of frequency that turns the power of wave height into that of moment."""
    power = {"height": 0, "slope": 4, "any": rng.uniform(0, 4)}[pick(rng, height=4, slope=5, any=1)]
    kind = pick(rng, none=9 if power < 2 else 4, depth=3, steep=1, pole=2, beam=0.7)
    corner = log_uniform(rng, 0.9, 4) * (peak if rng.random() < 0.5 else max(1, peak / 2))
    order, poles = rng.choice([2, 4, 4, 8]), rng.choice([1, 2])

    def transfer(frequency):
        """Return the roll moment's power for a wave of unit power at `frequency`."""
        x = frequency / corner
        fall = {
            "none": lambda: 1.0,
            "depth": lambda: np.exp(-(x**2)),
            "steep": lambda: np.exp(-(x**4)),
            "pole": lambda: (1 + x**order) ** -float(poles),
            "beam": lambda: np.sinc(x**2 / 3) ** 2 * np.exp(-0.3 * x**2),
        }[kind]()
        return frequency**power * fall

    return transfer


def _system(rng, peak, swell, transfer, count, odd):
    """Draw one `System` of `count` components that peaks at the frequency `peak`.

    `transfer` turns wave height into roll moment, and `swell` chooses narrower shapes and spreads.
    """
    low, high = 0.1 * min(peak, 1), max(5 * peak, 6.0) if not swell else 6 * peak
    if rng.random() < (0.8 if count < 1000 else 0.3):
        if rng.random() < 0.7:
            low, high = peak * rng.uniform(0.3, 0.75), peak * log_uniform(rng, 1.8, 6)
        else:
            low, high = min(peak, 1) * rng.uniform(0.1, 0.7), max(peak, 1) * rng.uniform(1.5, 4)
    steps = (np.arange(count) + rng.random(count if rng.random() < 0.6 else 1)) / count
    if rng.random() < 0.3:
        frequency = low * (high / low) ** steps
        height = frequency.copy()
    else:
        frequency, height = low + (high - low) * steps, np.ones(count)
    height *= _shape(rng, frequency / peak, swell, odd)
    if rng.random() < 0.3 * odd:
        height *= ripple(rng, frequency, rng.uniform(0.1, 0.7))
    height *= log_uniform(rng, 0.1, 3) ** swell / (height.sum() + 1e-300)
    moment = height * transfer(frequency)
    if rng.random() < 0.2 * odd:
        moment *= ripple(rng, frequency, rng.uniform(0.1, 0.8))
    spread = rng.uniform(0.08, 0.35 if swell else 0.75) * (rng.random() < 0.8)
    offsets = rng.standard_normal(count)
    if rng.random() < 0.25:
        step = rng.uniform(0.4, 1.2)
        offsets = np.round(offsets / step) * step
    return System(frequency, rng.uniform(0, 2 * np.pi) + spread * offsets, moment, height)
