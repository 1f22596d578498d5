"""Finds where a measured moment is acting on the ship, as opposed to an idle load cell.

This is the first regime to be looked for. Every threshold here is a judgement. Where one names a
kind of record from `testbed.regimes`, more records of that kind are misjudged without its rule
(`python -m benchmarks accuracy regimes`).
"""

import numpy as np
from scipy import ndimage

from onboard.record import Array, Record
from onboard.signal.period import roughness
from onboard.signal.runs import run_edges
from onboard.signal.swings import Swings, smoothed

MIN_SWINGS = 6
"""A moment that acts for fewer swings is a push. Held by `with_an_idle_or_pushing_load_cell`."""
ACTIVE_NOISES = 4.0
"""A moment acts where its RMS over a period is this many times the load cell's noise."""
NOISE_PERIODS = 4
"""The load cell's noise is averaged over this many periods."""
NOISE_QUANTILE = 0.02
"""The noise is read at this quantile of the record, because a broadband moment looks like noise."""
MIN_ACTIVE_SHARE = 0.01
"""A moment below this share of its largest RMS never acts, however clean the signal. Held by
`released_with_a_noiseless_moment`."""
MAX_ACTIVE_SHARE = 0.15
"""A moment above this share of its largest RMS always acts. Held by `forced_at_random`."""
MIN_EXPLAINED = 0.5
"""The roll equation must account for this share of the variance of a moment that acts. Held by
`with_an_idle_or_pushing_load_cell`."""
PAUSE_PERIODS = 2
"""A pause this short, such as the node of a beat, belongs to the forcing around it."""
PAUSE_SHARE = 0.05
"""A pause of this share of the forcing around it also belongs to that forcing. Held by
`forced_with_a_pause`."""


def forced_spans(thin: Record, swings: Swings) -> list[tuple[float, float]]:
    """Return the start and end, in seconds, of each span in which a moment drives the roll.

    There the moment varies by more than its noise, and the roll follows it. `thin` is the record
    from `onboard.signal.swings.thinned`, in which `swings` were found.
    """
    if thin.moment is None:
        return []
    samples_per_period = swings.period_s / thin.step_s
    width = max(round(samples_per_period), 3)
    moment = thin.moment - thin.moment.mean()
    mean_square = ndimage.uniform_filter1d(moment**2, width)
    rms = np.sqrt(np.maximum(mean_square - ndimage.uniform_filter1d(moment, width) ** 2, 0.0))
    rough = roughness(moment, samples_per_period) ** 2
    noise_variance = ndimage.uniform_filter1d(rough, NOISE_PERIODS * width)[::width]
    noise = np.sqrt(max(np.quantile(noise_variance, NOISE_QUANTILE), 0.0))
    least, most = MIN_ACTIVE_SHARE * rms.max(), MAX_ACTIVE_SHARE * rms.max()
    active = rms > np.clip(ACTIVE_NOISES * noise, least, most)

    time, spans = thin.time, []
    for first, stop in _joined(run_edges(active).tolist(), width, len(thin)):
        start_s = swings.start_s if first == 0 else float(time[first])
        end_s = swings.end_s if stop == len(thin) else float(time[stop - 1])
        part = slice(first, stop)
        if (
            len(swings.between(start_s, end_s)) >= MIN_SWINGS
            and _explained_share(moment[part], thin.roll[part], samples_per_period) > MIN_EXPLAINED
        ):
            spans.append((start_s, end_s))
    return spans


def _joined(runs: list[list[int]], period: int, length: int) -> list[tuple[int, int]]:
    """Join runs of samples across short pauses, and extend them to a nearby end of the record.

    Each run is a first index and a stop. `period` and the record's `length` are in samples.
    """
    joined: list[tuple[int, int]] = []
    for first, stop in runs:
        while joined:
            begin, end = joined[-1]
            if first - end > max(
                PAUSE_PERIODS * period, PAUSE_SHARE * (stop - first + end - begin)
            ):
                break
            first = joined.pop()[0]
        joined.append((first, stop))
    if joined and joined[0][0] <= max(period, PAUSE_SHARE * (joined[0][1] - joined[0][0])):
        joined[0] = (0, joined[0][1])
    if joined and length - joined[-1][1] <= period:
        joined[-1] = (joined[-1][0], length)
    return joined


def _explained_share(moment: Array, roll: Array, samples_per_period: float) -> float:
    """Return the share of the moment's variance that a regression on the roll accounts for.

    The regressors are those of a ship with linear damping and cubic restoring. All signals are
    first band-passed to between about half and twice the roll's frequency.
    """

    def band_passed(values: Array) -> Array:
        """Return a signal with only the band from about half to twice the roll's frequency."""
        slow = ndimage.uniform_filter1d(values, max(round(2 * samples_per_period), 3))
        return smoothed(values - slow, 2 * samples_per_period)

    cube = band_passed((roll - roll.mean()) ** 3)
    moment, roll = band_passed(moment)[1:-1], band_passed(roll)
    motion = np.column_stack([roll[1:-1], cube[1:-1], roll[2:] - roll[:-2], np.diff(roll, 2)])
    residual = moment - motion @ np.linalg.lstsq(motion, moment)[0]
    return 1 - float(residual @ residual) / max(float(moment @ moment), 1e-300)
