"""Where a measured moment is really acting."""

import numpy as np
from scipy import ndimage

from onboard.record import Array, Record
from onboard.signal.period import roughness
from onboard.signal.swings import Swings, runs, smoothed

_MIN_SWINGS = 6
"""A moment that acts for fewer swings than this is a push."""
_MIN_EXPLAINED = 0.5
_PAUSE_SHARE = 0.05
"""A pause this short beside the forcing around it belongs to that forcing."""


def forced_spans(thin: Record, swings: Swings) -> list[tuple[float, float]]:
    """The spans in which the moment varies by more than its noise, and the roll follows it."""
    if thin.moment is None:
        return []
    samples = swings.period_s / thin.step_s
    width = max(round(samples), 3)
    moment = thin.moment - thin.moment.mean()
    spread = ndimage.uniform_filter1d(moment**2, width)
    level = np.sqrt(np.maximum(spread - ndimage.uniform_filter1d(moment, width) ** 2, 0.0))
    # A broadband moment looks like noise. So the noise is read where the moment is quietest,
    # and the threshold has a ceiling.
    rough = ndimage.uniform_filter1d(roughness(moment, samples) ** 2, 4 * width)[::width]
    noise = np.sqrt(max(np.quantile(rough, 0.02), 0.0))
    threshold = np.clip(4 * noise, 0.01 * level.max(), 0.15 * level.max())

    time, spans = thin.time, []
    for first, stop in _bridged(runs(level > threshold), width, len(thin)):
        start_s = swings.start_s if first == 0 else float(time[first])
        end_s = swings.end_s if stop == len(thin) else float(time[stop - 1])
        part = slice(first, stop)
        if (
            len(swings.between(start_s, end_s)) >= _MIN_SWINGS
            and _explained(moment[part], thin.roll[part], samples) > _MIN_EXPLAINED
        ):
            spans.append((start_s, end_s))
    return spans


def _bridged(spans: list[tuple[int, int]], period: int, length: int) -> list[tuple[int, int]]:
    """Joined across the nodes of beats and short pauses, and drawn out to a nearby end."""
    joined: list[tuple[int, int]] = []
    for first, stop in spans:
        while joined:
            begin, end = joined[-1]
            if first - end > max(2 * period, _PAUSE_SHARE * (stop - first + end - begin)):
                break
            first = joined.pop()[0]
        joined.append((first, stop))
    if joined and joined[0][0] <= max(period, _PAUSE_SHARE * (joined[0][1] - joined[0][0])):
        joined[0] = (0, joined[0][1])
    if joined and length - joined[-1][1] <= period:
        joined[-1] = (joined[-1][0], length)
    return joined


def _explained(moment: Array, roll: Array, samples_per_period: float) -> float:
    """The share of the moment, near the roll's frequency, that a ship's equation accounts for."""

    def band(values: Array) -> Array:
        slow = ndimage.uniform_filter1d(values, max(round(2 * samples_per_period), 3))
        return smoothed(values - slow, 2 * samples_per_period)

    moment, cube, roll = band(moment)[1:-1], band((roll - roll.mean()) ** 3), band(roll)
    motion = np.column_stack([roll[1:-1], cube[1:-1], roll[2:] - roll[:-2], np.diff(roll, 2)])
    rest = moment - motion @ np.linalg.lstsq(motion, moment)[0]
    return 1 - float(rest @ rest) / max(float(moment @ moment), 1e-300)
