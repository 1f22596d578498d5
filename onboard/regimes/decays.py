"""Finds free decays among the swings of a record, and tells them from waves that die away.

A free decay has a shape: its period is steady, and the share of the amplitude that each swing
loses does not grow. Waves can imitate that for a few swings, so a decay must also start from
quiet. The less of its release is seen, the more of the shape is required. The thresholds, and the
terms loss and error, are in `onboard.regimes.decay_limits`.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.record import Array
from onboard.regimes import decay_limits as limits
from onboard.signal.swings import Swings


class _Candidate(NamedTuple):
    """A run of swings that may be a free decay. The integers are indices of swings."""

    onset: int
    """The first swing of the push or the pumping that led up to the decay."""
    first: int
    stop: int
    """The swing after the last one of the decay."""
    start: limits.Start
    background_rad: float
    """The largest amplitude in the quiet spell before the onset."""


def free_decays(swings: Swings, after_forcing: bool) -> list[tuple[float, float, float]]:
    """Return the start, end and period of each free decay, in seconds. The cost is O(swings).

    `after_forcing` says that a measured moment stopped where the swings begin, which is a release.
    """
    amplitude = swings.amplitude
    if len(swings) < limits.MIN_SWINGS:
        return []
    padded = np.pad(amplitude, (0, limits.TOP_SWINGS - 1))
    windows = np.lib.stride_tricks.sliding_window_view(padded, limits.TOP_SWINGS)
    high = limits.TOP_SHARE * windows.max(axis=1)
    tops = (amplitude >= high) & (np.append(0.0, amplitude[:-1]) < high)
    tops &= amplitude > limits.MIN_SIGNAL_TO_NOISE * swings.noise
    unexplained = amplitude.copy()
    found: list[_Candidate] = []
    for top in np.flatnonzero(tops[: 1 - limits.MIN_SWINGS]).tolist():
        if found and top < found[-1].stop:
            continue
        decay = _candidate(swings, top, unexplained, after_forcing)
        if decay and _has_evidence(swings, decay, limits.SUFFICIENT) and _has_shape(swings, decay):
            found.append(decay)
            unexplained[decay.onset : _end_of_tail(swings, decay.stop)] = 0.0
    return [
        _span(swings, decay)
        for decay in found
        if _has_evidence(swings, decay, limits.CONCLUSIVE)
        or _stays_down(swings, decay, unexplained)
    ]


def _candidate(
    swings: Swings, top: int, unexplained: Array, after_forcing: bool
) -> _Candidate | None:
    """Return the run of decaying swings that starts at, or just after, the large swing `top`.

    None means that she was rolling before the push or the pumping. `unexplained` holds the
    amplitudes, with zero for the swings of earlier decays.
    """
    middle_s, quiet_rad = swings.middle_s, limits.QUIET_SHARE * swings.amplitude[top]
    onset, push = _lead_up(unexplained, top, quiet_rad)
    since = np.searchsorted(middle_s, middle_s[onset] - limits.QUIET_PERIODS * swings.period_s)
    background_rad = float(unexplained[since:onset].max(initial=0.0))
    if background_rad > quiet_rad:
        return None

    swing_s = middle_s[top + 2] - middle_s[top + 1]
    release_swings = (swings.peak_s[top] - swing_s - swings.start_s) / swing_s
    held = push == 0 or unexplained[push] < quiet_rad
    lead_periods = limits.HELD_LEAD_PERIODS if held else limits.PUSHED_LEAD_PERIODS
    lead_periods = limits.FIRST_SWING_LEAD_PERIODS if top == 0 else lead_periods
    start: limits.Start = "unseen"
    if after_forcing and top <= 1:
        start = "released"
    elif top == 0 and limits.PEAK_START_SWINGS[0] < release_swings < limits.PEAK_START_SWINGS[1]:
        # The edge of the record blunts this swing, so the shape is judged from the next.
        return _Candidate(0, 1, _end_of_decay(swings, 1, 0.0), "at a peak", 0.0)
    elif onset == push and middle_s[top] - swings.start_s > lead_periods * 2 * swing_s:
        sudden = top == 0 or unexplained[push] < limits.SUDDEN_SHARE * swings.amplitude[top]
        start = "released" if sudden else "unseen"
    if onset < push:
        # Pumping adds to every swing, and may still act on the one after the largest.
        while (
            top + limits.MIN_SWINGS < len(swings)
            and unexplained[top + 1] > unexplained[top] + swings.noise[top]
        ):
            top += 1
        top = min(top + limits.PUMPED_SWINGS, len(swings) - limits.START_TRIES)
    sea_rad = limits.BACKGROUND_NOISE_SHARE * background_rad if start == "released" else 0.0
    stops = [_end_of_decay(swings, top + i, sea_rad) for i in range(limits.START_TRIES)]
    late = next(i for i, stop in enumerate(stops) if stop >= max(stops) - limits.START_SLACK_SWINGS)
    return _Candidate(onset, top + late, stops[late], start, background_rad)


def _lead_up(amplitude: Array, top: int, quiet_rad: float) -> tuple[int, int]:
    """Return the first swing of any pumping before swing `top`, and the swing that pushed her over.

    The two are the same if she was not pumped. Amplitudes up to `quiet_rad` count as quiet.
    """
    push = max(top - 1, 0)
    # A hand that holds her may waver between the push and the release.
    while push > 0 and 0 < amplitude[push] < quiet_rad and top - push < limits.MAX_LEAD_UP_SWINGS:
        push -= 1
    onset = push = push if amplitude[push] >= quiet_rad else max(top - 1, 0)
    earliest = max(push - limits.MAX_LEAD_UP_SWINGS, 0)
    while onset > earliest and amplitude[onset - 1] < amplitude[onset]:
        if amplitude[onset - 1] <= (quiet_rad if onset == push else 0.0):
            break
        onset -= 1
    return onset, push


def _end_of_decay(swings: Swings, first: int, sea_rad: float) -> int:
    """Return the index of the first swing that does not continue a decay from swing `first`.

    `sea_rad` is the error that a slight sea adds to the noise of each peak.
    """
    amplitude, middle_s = swings.amplitude, swings.middle_s
    lowest_loss = math.inf
    for k in range(first + 1, len(swings)):
        error = math.hypot(swings.noise[k], sea_rad) / amplitude[k]
        loss, duration_s = math.log(amplitude[k - 1] / amplitude[k]), middle_s[k] - middle_s[k - 1]
        if (
            error > limits.MAX_ERROR
            or -loss > limits.MAX_GAIN + limits.GAIN_ERRORS * error
            or duration_s > limits.MAX_PAUSE_PERIODS * swings.period_s
        ):
            return k
        back = max(k - 1 - limits.MEMORY_SWINGS, first)
        count = k - 1 - back
        if count == 0:
            continue
        mean_loss = math.log(amplitude[back] / amplitude[k - 1]) / count
        if count == limits.MEMORY_SWINGS:
            lowest_loss = min(lowest_loss, max(mean_loss, 0.0) + error / 2)
        creeps = (
            mean_loss > limits.MAX_LOSS_CREEP * lowest_loss + limits.CREEP_TOLERANCE + error / 2
        )

        square_ratio = amplitude[k] * amplitude[k - 1] / (amplitude[back] * amplitude[back + 1])
        tolerance = limits.LOSS_TOLERANCE + limits.LOSS_ERRORS * error
        least = limits.MIN_LOSS_RATIO * mean_loss * square_ratio - tolerance
        most = limits.MAX_LOSS_RATIO * mean_loss + tolerance

        change = abs(duration_s * count / (middle_s[k - 1] - middle_s[back]) - 1)
        stiffening = limits.STIFFENING_PER_RAD2 * (amplitude[back] ** 2 - amplitude[k] ** 2)
        stiffening += limits.ASYMMETRY_PER_RAD * amplitude[k]
        allowed = limits.DURATION_TOLERANCE + limits.DURATION_ERRORS * error + abs(stiffening)
        if creeps or not least <= loss <= most or change > allowed:
            long = k - first >= limits.DISTURBED_MIN_SWINGS
            return (
                k - limits.DISTURBANCE_SWINGS if long and error < limits.DISTURBED_MAX_ERROR else k
            )
    return len(swings)


def _end_of_tail(swings: Swings, stop: int) -> int:
    """Return the index at which the small swings after a decay, from `stop` on, cease to fall."""
    amplitude = swings.amplitude
    least = amplitude[stop - 1]
    while stop < len(swings) and amplitude[stop] < least + limits.TAIL_NOISES * swings.noise[stop]:
        least, stop = min(least, amplitude[stop]), stop + 1
    return stop


def _has_evidence(swings: Swings, decay: _Candidate, table: limits.Evidence) -> bool:
    """Return whether a decay has as many swings, and loses as much, as some entry of `table`."""
    first, last = swings.amplitude[[decay.first, decay.stop - 1]]
    loss = math.log(first / last) - limits.BACKGROUND_PENALTY * decay.background_rad / first
    return any(decay.stop - decay.first >= n and loss >= least for n, least in table[decay.start])


def _stays_down(swings: Swings, decay: _Candidate, unexplained: Array) -> bool:
    """Return whether a decay is large, runs its course, and is not soon followed by more roll."""
    first, last = swings.amplitude[[decay.first, decay.stop - 1]]
    horizon_s = swings.middle_s[decay.stop - 1] + limits.REVIVAL_PERIODS * swings.period_s
    later = unexplained[decay.stop : np.searchsorted(swings.middle_s, horizon_s)]
    revives = later.max(initial=0.0) > limits.REVIVAL_SHARE * first
    faded = last < max(
        limits.FADED_SHARE * first, limits.FADED_NOISES * swings.noise[decay.stop - 1]
    )
    ends = faded or _end_of_tail(swings, decay.stop) - decay.stop <= 1
    return bool(ends and not revives and first > limits.SMALL_RELEASE_RAD)


def _has_shape(swings: Swings, decay: _Candidate) -> bool:
    """Return whether a run of swings, taken as a whole, falls as a free roll does.

    A parabola is fitted to the logarithm of the amplitude, and its curvature shows whether the loss
    grows. If no release was seen, that must be known precisely, and the period must not drift.
    """
    part = slice(decay.first, decay.stop)
    amplitude, time_s = swings.amplitude[part], swings.middle_s[part]
    sea_rad = limits.BACKGROUND_NOISE_SHARE * decay.background_rad
    noise = math.hypot(float(np.median(swings.noise[part])), sea_rad)
    if _stalls(amplitude, noise):
        return False
    count = np.arange(len(amplitude), dtype=np.float64)
    error = np.hypot(noise / amplitude, limits.SMALLEST_ERROR)
    # Scaled so that its coefficient is the change in the slope from the first swing to the last.
    span, weight = count[-1], error**-2 / np.sum(error**-2)
    bend = (count - weight @ count) ** 2 / (2 * span)
    inverse = np.linalg.pinv(np.column_stack([np.ones(len(count)), count, bend]) / error[:, None])
    _, loss, growth = inverse @ (-np.log(amplitude) / error)
    growth_sd = np.linalg.norm(inverse[2])
    if decay.start == "released":
        long = len(amplitude) >= limits.LONG_DECAY_SWINGS
        share = limits.LONG_GROWTH_SHARE if long else limits.SHORT_GROWTH_SHARE
        return bool(growth < share * loss + limits.RELEASED_GROWTH_ERRORS * growth_sd)
    phase = np.pi * time_s * span / (time_s[-1] - time_s[0])
    drift = inverse[2] @ (phase / error)
    stiffening = limits.DRIFT_PER_RAD2 * (amplitude[0] ** 2 - amplitude[-1] ** 2)
    return bool(
        growth_sd < limits.MAX_GROWTH_ERROR[decay.start] * loss
        and growth
        < limits.UNRELEASED_GROWTH_SHARE * loss + limits.UNRELEASED_GROWTH_ERRORS * growth_sd
        and abs(drift) < limits.DRIFT_SHARE * loss + stiffening + limits.DRIFT_ERRORS * growth_sd
    )


def _stalls(amplitude: Array, noise: float) -> bool:
    """Return whether the amplitude all but stops falling for a third of the swings, as in waves."""
    span = max(len(amplitude) // 3, 1)
    earlier, later = amplitude[:-span], amplitude[span:]
    mean_loss = math.log(amplitude[0] / amplitude[-1]) * span / (len(amplitude) - 1)
    least = limits.STALL_SHARE * mean_loss - limits.STALL_ERRORS * noise / later
    return bool(np.any(np.log(earlier / later) < least))


def _span(swings: Swings, decay: _Candidate) -> tuple[float, float, float]:
    """Return the start, end and period of a decay, in seconds.

    It runs from just after the release to the last peak, or to the end if she is still rolling.
    """
    middle_s = swings.middle_s[decay.first : decay.stop]
    period_s = 2 * float(middle_s[-1] - middle_s[0]) / (len(middle_s) - 1)
    first = 0 if decay.start == "at a peak" else decay.first
    release_s = float(swings.peak_s[first] - (swings.peak_s[first + 1] - swings.peak_s[first]))
    if release_s < swings.start_s + limits.AT_THE_START_PERIODS * period_s:
        start_s = swings.start_s
    else:
        start_s = release_s + limits.SETTLING_PERIODS * period_s
    end_s = float(swings.peak_s[decay.stop - 1])
    if decay.stop == len(swings) and swings.end_s - end_s < limits.STILL_ROLLING_PERIODS * period_s:
        end_s = swings.end_s
    return start_s, end_s, period_s
