"""A second generator of roll at sea, in seconds and metres, as textbooks and papers build one.

It shares no code with `drivers.simulated` or with the training family: waves are explicit sums of
cosines, or white noise through a filter, and the integrator is Heun's.
"""

import numpy as np
from scipy import signal

from drivers.jit import jit

GRAVITY = 9.81


def spectrum(name, frequency, peak):
    """Return the named wave spectrum, to within a factor. "tma" is JONSWAP in water 25 m deep."""
    x = frequency / peak
    bump = np.exp(-((x - 1) ** 2) / (2 * np.where(x <= 1, 0.07, 0.09) ** 2))
    bretschneider = x**-5 * np.exp(-1.25 * x**-4)
    if name == "tma":
        depth = np.minimum(frequency * np.sqrt(25 / GRAVITY), 2)
        shoal = np.where(depth < 1, depth**2 / 2, 1 - (2 - depth) ** 2 / 2)
        return bretschneider * 3.3**bump * shoal
    return {
        "bretschneider": bretschneider,
        "jonswap": bretschneider * 3.3**bump,
        "young": bretschneider * 2.0**bump,
        "swell": bretschneider * 7.0**bump,
        "ochi": x**-13 * np.exp(-3.25 * x**-4),
        "gaussian": np.exp(-0.5 * ((x - 1) / 0.1) ** 2),
    }[name]


def waves(rng, name, peak, slope, draught_m, speed=0.0, bearing=np.pi / 2, spreading=None):
    """Draw the components of a sea of unit variance, as a ship meets them.

    Args:
        rng: The source of every draw.
        name: The name of a `spectrum`.
        peak: Its peak frequency in rad/s.
        slope: Whether the roll moment follows the wave slope, and not the elevation.
        draught_m: The depth at which the waves act, so that short ones roll her less.
        speed: Her speed in m/s.
        bearing: Where the waves come from, in radians from the bow.
        spreading: The exponent s of a cos^2s spread of directions; None for long crests.

    Returns:
        Rows of encounter frequencies, amplitudes of roll moment, and amplitudes of pitch.
    """
    count = rng.choice([200, 400, 1000])
    low, high = [(0.2, 6.0), (0.5, 3.0), (0.4, 4.0), (0.6, 2.5)][rng.integers(4)]
    frequency = peak * (low + (high - low) * (np.arange(count) + rng.random(count)) / count)
    power = spectrum(name, frequency, peak)
    amplitude = np.sqrt(2 * power / power.sum())
    if rng.random() < 0.3:
        amplitude *= rng.rayleigh(0.5**0.5, count)
    if spreading:
        offsets = np.linspace(-np.pi / 2, np.pi / 2, 37)
        weight = np.cos(offsets) ** (2 * spreading)
        bearing = bearing + rng.choice(offsets, count, p=weight / weight.sum())
    number = frequency**2 / GRAVITY
    moment = amplitude * (number if slope else 1) * np.exp(-number * draught_m)
    pitch = amplitude * number / (1 + (number * 15) ** 2)
    met = frequency + number * speed * np.cos(bearing)
    return np.array([met, moment * np.sin(bearing), pitch * np.hypot(np.cos(bearing), 0.15)])


def series(rng, frequency, amplitude, step_s, count):
    """Return `count` samples of a sum of cosines with these amplitudes and random phases."""
    phasors = amplitude * np.exp(2j * np.pi * rng.random(len(frequency)))
    block = 256
    within = np.exp(1j * np.outer(frequency, step_s * np.arange(block)))
    starts = np.exp(1j * np.outer(step_s * np.arange(0, count, block), frequency))
    return ((starts * phasors) @ within).real.ravel()[:count]


def filtered(rng, numerator, denominator, step_s, count):
    """Return `count` samples of white noise through an analogue filter, scaled to unit RMS."""
    digital = signal.bilinear(numerator, denominator, 1 / step_s)
    values = signal.lfilter(*digital, rng.standard_normal(count))
    return values / values.std()


@jit
def respond(moment, c1, b1, b2, b3, c3, step_s):
    """Return the roll under `moment` from rest, by Heun's method. `c1` is given at each step."""
    roll = np.zeros(len(moment))
    angle, rate = 0.0, 0.0
    for i in range(len(moment) - 1):
        first = moment[i] - rate * (b1 + b2 * abs(rate) + b3 * rate**2)
        first -= angle * (c1[i] + c3 * angle**2)
        ahead, faster = angle + step_s * rate, rate + step_s * first
        second = moment[i + 1] - faster * (b1 + b2 * abs(faster) + b3 * faster**2)
        second -= ahead * (c1[i + 1] + c3 * ahead**2)
        angle += step_s * (rate + faster) / 2
        rate += step_s * (first + second) / 2
        roll[i + 1] = angle
    return roll
