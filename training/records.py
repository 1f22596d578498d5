"""The prior over ships that only roll, with their voyages and sensors.

Time is in units in which the natural frequency at the record's end is 1. Every range and share in
this module is a judgement, made wider than what ships meet; docs/methods/spectral.md lists them.
"""

import numpy as np
from scipy import fft, signal

from drivers.jit import jit
from onboard.methods.spectral.cross import Motions
from training.examples import make_example
from training.seas import draw_sea, gusts, log_uniform, pick, resonance, ripple

TOP = 10.0
"""The highest frequency of any excitation, over her natural frequency."""


def draw_example(rng):
    """Return the inputs and truth of one random record of a ship that only rolls."""
    while True:
        with np.errstate(all="ignore"):
            roll, pitch, step, natural, damping_ratio = _record(rng)
            if pitch is not None:
                pitch = pitch * log_uniform(rng, 0.05, 3)
            example = make_example(rng, Motions(step, roll, pitch), None, natural, damping_ratio)
        if example:
            return example


def _record(rng):
    """Draw a ship, a sea, a voyage and a sensor, and simulate her roll.

    Returns:
        The measured roll, the measured pitch or None, the time step, and her equivalent linear
        natural frequency and damping ratio at the end.
    """
    periods = log_uniform(rng, 18, 600) if rng.random() < 0.5 else rng.uniform(55, 280)
    history = _stiffness_history(rng)
    odd = 0.0 if rng.random() < 0.45 else 1.2
    damping_ratio = log_uniform(rng, 0.012, 0.2)
    lead_in = 0.0 if rng.random() < 0.15 else min(0.5 / damping_ratio, 0.4 * periods)
    span = (periods + lead_in) * (1.0 if rng.random() < 0.15 else 1.5)
    frequency = np.arange(1, int(TOP * span)) / span
    gain = resonance(frequency, 1, damping_ratio)
    moments, pitches = _excitation(rng, frequency, gain, history[0] ** rng.uniform(0, 0.5), odd)
    fastest = max(1.0, frequency[np.argmax(moments[0] * gain)] / 1.2, history.max() ** 0.5)
    size = fft.next_fast_len(int(span * rng.uniform(17, 24) * min(fastest, 3)), real=True)
    step = 2 * np.pi * span / size
    count, skip = int(size * (periods + lead_in) / span), int(size * lead_in / span)
    along = (np.arange(count) - skip) / (count - skip)

    lines = _random_lines(rng, len(frequency))
    stiffness = np.interp(along, np.linspace(0, 1, len(history)), history)
    voyage = _voyage(rng, along, odd)
    moment = voyage([_series(power, lines, size)[:count] for power in moments])
    if rng.random() < 0.05 * odd:
        stiffness = stiffness * (1 + rng.uniform(0.02, 0.12) * moment / moment.std())
    roll, natural, damping_ratio = _roll(rng, moment, stiffness, damping_ratio, step, skip)
    if rng.random() < 0.08 * odd:  # sway, or a sensor that feels the waves directly
        roll = roll + rng.normal(0, 0.15) * moment[skip:] / moment.std()

    pitch = None
    thin = {"all": 1, "half": 2, "third": 3}[pick(rng, all=7, half=2, third=1)]
    if pitches:
        lines = lines if rng.random() < 0.4 else _random_lines(rng, len(frequency))
        pitch = voyage([_series(power, lines, size)[:count] for power in pitches])[skip:]
        pitch = pitch / pitch.std() + (rng.random() < 0.2) * log_uniform(rng, 0.01, 1) * roll
        pitch = (pitch + log_uniform(rng, 0.002, 1) * rng.standard_normal(len(pitch)))[::thin]
    return _sensed(rng, roll, step, thin, odd), pitch, step * thin, natural, damping_ratio


def _stiffness_history(rng):
    """Draw c1 through the record, over its last value: steady, a ramp, or a sudden change."""
    kind = pick(rng, steady=84, ramp=13, step=3)
    if kind == "steady":
        return np.ones(2)
    along = np.linspace(0, 1, 100)
    before = np.exp(rng.uniform(0.05, 1.25) * (1 if rng.random() < 0.8 else -0.5))
    if kind == "step":
        return np.where(along < rng.uniform(0.1, 0.9), before, 1.0)
    start = max(rng.uniform(-0.8, 0.6), 0)
    end = min(rng.uniform(start + 0.3, 2.0), 1)
    return np.interp(along, [start, end], [before, 1])


def _excitation(rng, frequency, gain, centre, odd):
    """Draw the power of the roll moment and of pitch on each leg of the voyage.

    Args:
        rng: The source of every draw.
        frequency: The evenly spaced frequencies at which the powers are wanted.
        gain: Her roll's power for a unit moment. The moment is scaled to give about 1 RMS.
        centre: The frequency about which the waves' peaks are drawn.
        odd: A factor on the chance of everything that a textbook's sea does not have.

    Returns:
        A list of moment spectra, and a list of pitch spectra that is empty if she has no pitch.
    """
    systems, speed = draw_sea(rng, centre, odd)
    legs = [(systems, speed, 0.0)]
    if rng.random() < 0.18 * odd:
        turned = (systems, speed * rng.uniform(0.5, 1.3), rng.uniform(-2, 2))
        legs.append(turned if speed else (*draw_sea(rng, centre, odd), 0.0))
    wind = gusts(rng, frequency)
    share = {"none": 0, "some": log_uniform(rng, 3e-4, 1), "all": 1e3}[
        pick(rng, none=48, some=49, all=3)
    ]
    wind *= share / (wind @ gain)
    has_pitch, pitch_power = rng.random() < 0.6, rng.choice([0, 4, 4])
    beam = 1.0 if rng.random() < 0.2 else log_uniform(rng, 0.003, 0.2)
    moments, pitches = [], []
    for systems, speed, turn in legs:
        waves, direction, power, height = map(np.concatenate, zip(*systems, strict=True))
        ahead = np.cos((direction + turn).astype(np.float32))
        met = np.abs(waves + speed * waves**2 * ahead)
        index = np.minimum(np.rint(met / frequency[0]).astype(int), len(frequency) + 1)
        moment = np.bincount(index, power * (1 - ahead**2 + beam), len(frequency) + 2)[1:-1]
        moments.append(moment / (moment @ gain) + wind)
        if has_pitch:
            power = height * waves**pitch_power * (ahead**2 + beam)
            power /= 1 + (waves / (centre * log_uniform(rng, 0.8, 6))) ** rng.choice([4, 8])
            pitch = np.bincount(index, power, len(frequency) + 2)[1:-1]
            if rng.random() < 0.7:
                pitch *= resonance(frequency, log_uniform(rng, 0.9, 4), log_uniform(rng, 0.1, 0.6))
            if rng.random() < 0.1:  # a pitch that says nothing of these waves
                pitch = resonance(frequency, log_uniform(rng, 0.5, 4), log_uniform(rng, 0.05, 1))
            pitches.append(pitch * ripple(rng, frequency, rng.uniform(0, 0.6)))
    return moments, pitches


def _random_lines(rng, count):
    """Draw `count` phasors of unit mean power, with fixed or with Rayleigh amplitudes."""
    lines = rng.standard_normal(2 * count, dtype=np.float32).view(np.complex64)
    return lines / (np.abs(lines) if rng.random() < 0.5 else np.float32(2**0.5))


def _series(power, lines, size):
    """Return `size` samples of the signal whose lines have this `power` and these phasors."""
    spectrum = np.append(np.complex64(0), np.sqrt(power / 2).astype(np.float32) * lines)
    return fft.irfft(spectrum[: size // 2], size, norm="forward").astype(float)


def _voyage(rng, along, odd):
    """Draw a voyage, and return a function that joins one signal for each leg into one signal.

    The sea may also grow, fade or change its period. `along` is 0 to 1 over the record.
    """
    turn = np.clip((along - rng.uniform(0.05, 0.9)) / log_uniform(rng, 0.02, 0.6), 0, 1)
    second = log_uniform(rng, 0.4, 2.5)
    strength, warp = 1.0, None
    if rng.random() < 0.2 * odd:
        knots = np.exp(rng.normal(0, rng.uniform(0.1, 0.7), rng.integers(2, 8)))
        strength = np.interp(along, np.linspace(0, 1, len(knots)), knots / knots.max())
    elif rng.random() < 0.04 * odd:  # a wave maker starts
        strength = np.clip((along - rng.uniform(0, 0.3)) / log_uniform(rng, 0.01, 0.2), 0, 1)
    if rng.random() < 0.08 * odd:
        warp = along + rng.normal(0, 0.08) * along * (1 - along)

    def join(legs):
        """Fade the first leg's signal into the second's, and apply the changes of the sea."""
        series = legs[0]
        if len(legs) > 1:
            series = np.sqrt(1 - turn) * series + second * np.sqrt(turn) * legs[1]
        return strength * (series if warp is None else np.interp(warp, along, series))

    return join


def _roll(rng, moment, stiffness, damping_ratio, step, skip):
    """Draw her nonlinear terms, and integrate her roll under `moment`.

    Returns:
        The roll after the first `skip` samples, scaled to unit RMS, and its equivalent linear
        natural frequency and damping ratio.
    """
    nonlinear = rng.uniform(0, 0.9) * (rng.random() < 0.7)
    cubic = rng.random() < 0.2
    b1 = 2 * damping_ratio * (1 - nonlinear)
    b2 = 2 * damping_ratio * nonlinear / 1.6 * (not cubic)
    b3 = 2 * damping_ratio * nonlinear / 3 * cubic
    c3 = rng.normal(0, 1) * log_uniform(rng, 0.001, 0.03) * (rng.random() < 0.7)
    moment = moment * stiffness ** rng.choice([0, 1])
    roll = _integrate(moment, stiffness, b1, b2, b3, c3, step)[skip:]
    spread, rate = roll.std(), np.diff(roll).std() / step
    c1 = 1 + 3 * c3 * spread**2 / (1 + 6 * abs(c3) * spread**2)
    damping = b1 + 1.6 * b2 * rate + 3 * b3 * rate**2
    return roll / spread, np.sqrt(c1), damping / (2 * np.sqrt(c1))


@jit
def _integrate(moment, stiffness, b1, b2, b3, c3, step):
    """Return the roll under `moment` from rest, with c1 given at each step by `stiffness`.

    It uses central differences, corrected so that the natural frequency is exact. The cubic
    restoring levels off at large angles, so that she cannot capsize.
    """
    roll = np.zeros(len(moment))
    for i in range(2, len(moment) - 1):
        angle = roll[i]
        rate = (3 * angle - 4 * roll[i - 1] + roll[i - 2]) / (2 * step)
        drag = step / 2 * (b1 + b2 * abs(rate) + b3 * rate * rate)
        spring = stiffness[i] * step**2
        spring *= (1 - spring / 12) * (1 + c3 * angle**2 / (1 + 1.5 * abs(c3) * angle**2))
        push = step**2 * moment[i] - spring * angle
        roll[i + 1] = (2 * angle - (1 - drag) * roll[i - 1] + push) / (1 + drag)
    return roll


def _sensed(rng, roll, step, thin, odd):
    """Return every `thin`-th sample of `roll`, with changes of heel, lag, vibration and noise."""
    time = step * np.arange(len(roll))
    if rng.random() < 0.2 * odd:
        for _ in range(rng.integers(1, 5)):
            since = (time - rng.uniform(0, time[-1])) / log_uniform(rng, 8, 300)
            roll = roll + rng.normal(0, 1.5) * np.tanh(since)
    if rng.random() < 0.12 * odd:
        pole = np.exp(-step * log_uniform(rng, 2, 10))
        roll = signal.lfilter([1 - pole], [1, -pole], roll)
    if rng.random() < 0.04 * odd:
        roll = roll + log_uniform(rng, 0.003, 0.2) * np.sin(log_uniform(rng, 0.5, 10) * time)
    roll = roll[::thin]
    level = log_uniform(rng, 6e-4, 0.15) if rng.random() < 0.93 else log_uniform(rng, 1e-5, 0.4)
    noise = level * rng.standard_normal(len(roll))
    if rng.random() < 0.3 * odd:  # an integrated gyro, or a filter inside the sensor
        pole = np.exp(-step * thin * log_uniform(rng, 0.003, 5))
        drift = signal.lfilter([1 - pole], [1, -pole], rng.standard_normal(len(roll)))
        drift *= log_uniform(rng, 0.003, 0.3) / drift.std()
        noise = noise * log_uniform(rng, 0.03, 1) + drift
    return roll + noise
