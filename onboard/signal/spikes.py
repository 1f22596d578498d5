"""Removal of wild readings (spikes), before a signal is resampled or fitted.

There is one filter, `SpikeFilter`. Live readings pass through it as they arrive, in
`onboard.stream.track`, and a whole record passes through it in `without_spikes`. Its decisions
depend on the samples alone, and not on how many are fed at a time.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from statistics import median, median_low
from typing import Any

import numpy as np

from onboard.record import Array, Record

WIDEST_SPIKE = 3
"""The most wild samples in a row that are removed. A judgement: more may be a real movement."""
LONGEST_BURST = 12
"""The most wild angles in a row that are removed, if they start and end with a leap. An angle
cannot leap, as a moment can. A judgement, which bounds the wait for the end of a burst."""
LEAP_STEPS = 5.0
"""A leap is a step of more than this many usual steps. A judgement: a seaway reaches four."""
SMALLEST_LEAP = math.radians(3)
"""A leap is also larger than this. A judgement."""
MAX_RISE_FACTOR = 2.0
"""A difference of an angle enters its running mean as at most this many times that mean, plus
`SMALLEST_SPIKE`, so that a wild value that is missed does not hide the next ones. A judgement."""
CALM_STEPS = 3.0
"""After a burst, the signal moves by at most this many usual steps at a time. A judgement."""
ANGLES = ("roll", "pitch")
"""The signals from which bursts are removed."""
SIDE_SAMPLES = 4
"""Samples on each side of a spike that define the curve under it. The eight leave a quartic
three degrees of freedom, by which to check that the signal is smooth there."""
SMALLEST_SPIKE = math.radians(0.3)
"""Nothing closer than this to its neighbours is a spike. It applies in each channel's SI unit:
0.3°, 0.3°/s, 5 mm or 0.005 N m. A judgement of what is too small to harm a fit."""
SUSPECT_ROUGHNESS = 4.0
"""A sample is examined if its third difference is this many times the usual one. For white noise
that is 3.2 standard deviations, so about one sample in 700 is examined."""
WILD_RESIDUALS = 8.0
"""A spike is this many times further from the curve than any sample that defines the curve.
A judgement; `test_a_step_rounding_and_noise_are_not_wild` holds it from below."""
WILD_STEPS = 10.0
"""Where no curve fits, a spike is this many usual steps from the median of its neighbours.
A judgement."""
WILD_DEVIATIONS = 4.0
"""Such a spike is also this many times the median absolute deviation of the samples after it, so
that the sudden start of a large roll is kept. A judgement."""
FLICKER_QUANTA = 2.5
"""A spike is larger than this many steps of the sensor's resolution. A coarse sensor at rest
flickers by one step, or by two from one side to the other."""
RISE_RATE = 0.1
"""The weight of a larger step in the running mean of the step. A judgement: it follows a roll
that builds up within ten samples."""
FALL_RATE = 0.01
"""The weight of a smaller step in that mean. A judgement: the mean outlasts the peak of a swing."""
ROUGHNESS_RATE = 0.05
"""The weight of each third difference in their running mean. A judgement."""
STARTING_SAMPLES = 8
"""The first running means come from this many samples, which timing a channel needs anyway."""
_OFFSET_DECIMALS = 7
"""Times around a spike are rounded to this many decimals of their span, so that evenly sampled
signals share one fit. A judgement: above the rounding of a day's stamps, and far below jitter."""
_CHUNK_SAMPLES = 1 << 16
"""A record is filtered this many samples at a time, which bounds the memory and nothing else."""


class SpikeFilter:
    """Drops isolated wild values from one channel, and keeps a real step.

    A sample that breaks the smoothness of the signal waits for the next six, and is dropped if it
    lies far from a quartic through its neighbours, or very far from their median. The quartic
    finds small spikes. The median finds large ones among other spikes, at a step or at an end.
    With `is_angle`, a burst that leaps away from the signal and back is dropped whole.
    A sample whose time lies beyond the next two is dropped too, since it would hide them.

    >>> spikes = SpikeFilter()
    >>> values = [0.01 * k for k in range(20)]
    >>> values[12] += 0.5
    >>> times, _ = spikes.feed([float(k) for k in range(20)], values, final=True)
    >>> spikes.count, 12.0 in times
    (1, False)
    """

    def __init__(self, is_angle: bool = False) -> None:
        self.count = 0
        """The number of samples dropped so far."""
        self._is_angle = is_angle
        self._usual_step = 0.0
        self._usual_roughness = 0.0
        self._quantum = math.inf
        self._kept_times: list[float] = []
        self._kept_values: list[float] = []
        self._waiting_times: list[float] = []
        self._waiting_values: list[float] = []

    def feed(
        self, times: list[float], values: list[float], final: bool
    ) -> tuple[list[float], list[float]]:
        """Take the next samples, and return the times and values of those found to be sound.

        The newest samples wait for their neighbours, unless `final` says that no more will come.
        """
        times, values = self._waiting_times + times, self._waiting_values + values
        if not self._kept_values:
            if not values or (len(values) < STARTING_SAMPLES and not final):
                self._waiting_times, self._waiting_values = times, values
                return [], []
            self._start(values[:STARTING_SAMPLES])
        kept_times, kept = self._kept_times, self._kept_values
        old_times, old_values = len(kept_times), len(kept)
        usual_step, usual_roughness = self._usual_step, self._usual_roughness
        with_two_later, ahead = len(times) - 2, WIDEST_SPIKE + SIDE_SAMPLES
        decided = len(times) if final else max(with_two_later, 0)
        in_order = times == sorted(times)
        last, second_last, third_last = kept[-1], kept[-2], kept[-3]
        for k in range(decided):
            if not in_order and k < with_two_later and times[k] > times[k + 2] > times[k + 1]:
                self.count += 1
                continue
            value = values[k]
            step, roughness = (
                abs(value - last),
                abs(value - 3.0 * (last - second_last) - third_last),
            )
            if step > SMALLEST_LEAP and self._is_angle and _is_leap(kept, value, usual_step):
                later = values[k + 1 : k + LONGEST_BURST + 2]
                if _leaps_back(last, value, later, max(SMALLEST_SPIKE, CALM_STEPS * usual_step)):
                    self.count += 1
                    continue
                if len(later) <= LONGEST_BURST and not final:
                    decided = k
                    break
            if roughness > SMALLEST_SPIKE and roughness > SUSPECT_ROUGHNESS * usual_roughness:
                if k + ahead > len(times) and not final:
                    decided = k
                    break
                flicker = FLICKER_QUANTA * self._quantum if self._quantum < math.inf else 0.0
                least = max(SMALLEST_SPIKE, SUSPECT_ROUGHNESS * usual_roughness, flicker)
                near_times = kept_times[-SIDE_SAMPLES:] + times[k : k + ahead]
                near = kept[-SIDE_SAMPLES:] + values[k : k + ahead]
                if _is_far_from_median(near, max(least, WILD_STEPS * usual_step)) or (
                    len(kept_times) >= SIDE_SAMPLES and _is_far_from_curve(near_times, near, least)
                ):
                    if usual_step == 0 and step > 0:  # this may be a coarse sensor's first flicker
                        self._quantum = min(self._quantum, step)
                    self.count += 1
                    continue
            if step < self._quantum and step:
                self._quantum = step
            if self._is_angle and (step > SMALLEST_SPIKE or roughness > SMALLEST_SPIKE):
                most_step = MAX_RISE_FACTOR * usual_step + SMALLEST_SPIKE
                most_roughness = MAX_RISE_FACTOR * usual_roughness + SMALLEST_SPIKE
                # A lone wild value makes two large steps in a row, and a sudden motion three.
                if (step > most_step or roughness > most_roughness) and (
                    _sustained_step(kept[-3:] + values[k : k + 3]) <= MAX_RISE_FACTOR * usual_step
                ):
                    step, roughness = min(step, most_step), min(roughness, most_roughness)
            usual_step += (step - usual_step) * (RISE_RATE if step > usual_step else FALL_RATE)
            usual_roughness += (roughness - usual_roughness) * ROUGHNESS_RATE
            last, second_last, third_last = value, last, second_last
            kept.append(value)
            kept_times.append(times[k])
        self._usual_step, self._usual_roughness = usual_step, usual_roughness
        self._waiting_times, self._waiting_values = times[decided:], values[decided:]
        self._kept_times, self._kept_values = kept_times[-SIDE_SAMPLES:], kept[-SIDE_SAMPLES:]
        return kept_times[old_times:], kept[old_values:]

    def _start(self, values: list[float]) -> None:
        """Set the running means, and a level to stand before the first sample, from `values`."""
        steps = np.abs(np.diff(values)) if len(values) > 1 else np.zeros(1)
        self._usual_step = float(np.median(steps))
        # In white noise the third difference is √10 times the first. In a roll it is less.
        self._usual_roughness = math.sqrt(10) * self._usual_step
        self._kept_values = [median(values[: 2 * WIDEST_SPIKE - 1])] * SIDE_SAMPLES


def _is_leap(kept: list[float], value: float, usual_step: float) -> bool:
    """Return whether the step from the `kept` values to `value` dwarfs the usual and the last."""
    last_steps = abs(kept[-1] - kept[-2]), abs(kept[-2] - kept[-3])
    return abs(value - kept[-1]) > max(LEAP_STEPS * usual_step, MAX_RISE_FACTOR * max(last_steps))


def _sustained_step(values: list[float]) -> float:
    """Return the largest size that three steps in a row between these values all reach."""
    steps = [abs(b - a) for a, b in pairwise(values)]
    return max(map(min, steps, steps[1:], steps[2:]))


def _leaps_back(last: float, value: float, later: list[float], calm_step: float) -> bool:
    """Return whether a signal that leapt from `last` to `value` leaps back, and is then calm.

    `later` holds the samples after `value`. A step of at most `calm_step` is calm, and the signal
    may have moved by one such step for each sample that it was away.
    """
    half = abs(value - last) / 2
    for away, (before, back, after) in enumerate(
        zip([value, *later], later, later[1:], strict=False)
    ):
        returned = abs(back - last) < min(half, (away + 2) * calm_step)
        if returned and abs(back - before) > half and abs(after - back) <= calm_step:
            return True
    return False


def _is_far_from_median(values: list[float], least: float) -> bool:
    """Return whether `values[SIDE_SAMPLES]` is over `least` from the median of the seven there."""
    value, later = values[SIDE_SAMPLES], values[SIDE_SAMPLES + 1 :]
    around = sorted(values[SIDE_SAMPLES - WIDEST_SPIKE : SIDE_SAMPLES + WIDEST_SPIKE + 1])
    distance = abs(value - around[len(around) // 2])
    if distance <= least:
        return False
    if not later:
        return True
    level = median(later)
    return distance > WILD_DEVIATIONS * median_low(abs(each - level) for each in later)


def _is_far_from_curve(times: list[float], values: list[float], least: float) -> bool:
    """Return whether a spike starts at `values[SIDE_SAMPLES]`, judged by a quartic around it.

    Each width of spike is tried. All its samples must be over `least` from the quartic that is
    fitted to the `SIDE_SAMPLES` on each side, and much further from it than those are. A quartic
    can fit rough sides by chance, so their own third differences count too.
    """
    for width in range(1, min(WIDEST_SPIKE, len(values) - 2 * SIDE_SAMPLES) + 1):
        count = width + 2 * SIDE_SAMPLES
        time, value = times[:count], values[:count]
        span = max(time) - min(time) or 1.0
        offsets = tuple(round((t - time[SIDE_SAMPLES]) / span, _OFFSET_DECIMALS) for t in time)
        distance: list[float] = np.abs(_quartic_residuals(offsets) @ value).tolist()
        of_sides = max(distance[:SIDE_SAMPLES] + distance[-SIDE_SAMPLES:])
        ends = value[:SIDE_SAMPLES], value[-SIDE_SAMPLES:]
        roughness = max(abs(d - 3 * (c - b) - a) for a, b, c, d in ends)
        limit = max(least, WILD_RESIDUALS * of_sides, SUSPECT_ROUGHNESS * roughness)
        if min(distance[SIDE_SAMPLES:-SIDE_SAMPLES]) > limit:
            return True
    return False


@lru_cache(maxsize=WIDEST_SPIKE)
def _quartic_residuals(times: tuple[float, ...]) -> Array:
    """Return the matrix that turns values at these times into their residuals from a quartic.

    The quartic is fitted to the first and the last `SIDE_SAMPLES` of them.
    """
    basis, identity = np.vander(times, 5), np.eye(len(times))
    sides = [*range(SIDE_SAMPLES), *range(-SIDE_SAMPLES, 0)]
    return np.asarray(identity - basis @ np.linalg.lstsq(basis[sides], identity[sides])[0])


def without_spikes(record: Record) -> tuple[Record, int]:
    """Return the record with NaN at each wild reading of any signal, and the number of those."""
    count = 0

    def filtered(name: str, values: Array) -> Array:
        """Return one signal with NaN at its spikes, and add their number to `count`."""
        nonlocal count
        spikes, known = SpikeFilter(name in ANGLES), np.flatnonzero(np.isfinite(values))
        sound = np.zeros(len(values), dtype=np.bool_)
        for first in range(0, len(known), _CHUNK_SAMPLES):
            chunk, final = (
                known[first : first + _CHUNK_SAMPLES],
                first + _CHUNK_SAMPLES >= len(known),
            )
            indices, _ = spikes.feed(chunk.tolist(), values[chunk].tolist(), final)
            sound[np.array(indices, dtype=np.intp)] = True
        count += spikes.count
        return np.where(sound, values, np.nan) if spikes.count else values

    signals: dict[str, Any] = {name: filtered(name, s) for name, s in record.signals.items()}
    return replace(record, **signals), count
