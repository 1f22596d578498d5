"""Finds free decays among the swings of a record, and tells them from waves that die away.

A sea goes on, and a decay is an event: she is quiet, somebody heels her, she rolls freely, and she
is quiet again. So a decay needs that setting, and the shape that `onboard.regimes.envelope`
measures. The less of the release is seen, the more is asked of the shape.

Every threshold is a judgement. `python -m benchmarks accuracy regimes` counts the decays that they
find, and `python -m benchmarks sea false_decays` the seas that they let through.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from drivers.jit import jit
from onboard.record import Array
from onboard.regimes.envelope import MAX_REGROWTH, MIN_SWINGS, Run, free_run
from onboard.signal.swings import Swings

Start = Literal["held", "at a peak", "pushed", "unseen"]
"""How a decay begins: from a hold or from forcing; with the record, at a peak; suddenly, from
quiet; or otherwise, as when she is pumped up by hand or the record starts in mid-swing."""


class _Demand(NamedTuple):
    """The least `Run.evidence` and `Run.fall` that make a decay."""

    evidence: float
    fall: float


DEMANDS: dict[Start, _Demand] = {
    "held": _Demand(80, 0.08),
    "at a peak": _Demand(110, 0.11),
    "pushed": _Demand(220, 0.08),
    "unseen": _Demand(400, 0.33),
}
"""What each kind of start demands. The evidence is above the most that thousands of scraps of
simulated sea showed with that start. The fall is more than regular waves sag by."""
MIN_SIGNAL_TO_NOISE = 20.0
"""The first swing is at least this many times the noise of a peak, so its error is at most 5 %."""
TOP_SHARE = 0.8
"""A decay may start at a swing that reaches this share of the largest just ahead. A second mode of
a tenth can make one swing 0.9/1.1 of the next."""
TOP_SWINGS = 6
"""The number of swings, the candidate included, among which `TOP_SHARE` is judged."""

HOLD_SWINGS = 1.25
"""She was held if the time of this many swings passes between the push and the first swing. A free
roll takes the time of one."""
WAVER_SHARE = 0.3
"""A swing below this share of the release is no push: a hand may waver so much as it holds her."""
PEAK_START_SWINGS = 0.12
"""A record starts at a peak if the release is this close to its first sample, in swings."""
SUDDEN_SHARE = 0.7
"""The swing before a sudden start is less than this share of it. A push from upright is a half."""
QUIET_SHARE = 0.15
"""She is quiet while her roll is at most this share of the release."""
QUIET_PERIODS = 15.0
"""The length of the quiet spell before she is handled. Earlier decays do not count against it."""
MAX_HANDLING_SWINGS = 24
"""The most swings of pumping by hand, or of pushes and false starts before a hold."""
FALSE_START_SWINGS = 8
"""A decay of up to this many swings is a false start if she is caught and released again."""
PUMPED_SWINGS = 2
"""The swings after the largest that pumping may still act on."""
BACKGROUND_SHARE = 0.4
"""This share of the largest swing of the quiet spell counts as disturbance, unless she was held. A
burst of waves rises out of a sea, and has the shape of a decay as nearly as that sea is steady."""

REVIVAL_SHARE = 0.3
"""The roll has revived if it regains this share of the first swing."""
REVIVAL_PERIODS = 60.0
"""How long after a decay a revival of the roll is looked for."""
CONCLUSIVE_EVIDENCE = 500.0
"""The `Run.evidence` that leaves no doubt of the shape."""
CONCLUSIVE_FALL = 0.5
"""A run with conclusive evidence is a decay despite a revival, if its start is seen or it
loses this share of its amplitude."""
STATED_DEMAND = _Demand(30, 0.08)
"""What a release demands in a record that the user states to hold decays."""
STATED_SHARE = 0.3
"""In a record that is stated to hold decays, each release reaches this share of the largest."""

SETTLING_PERIODS = 1 / 8
"""A decay starts this long after its release, to leave out the hand that lets her go."""
STILL_ROLLING_PERIODS = 0.8
"""A decay whose last peak is this close to the end of the record runs to that end."""


class Decay(NamedTuple):
    """A free decay, with the times in seconds."""

    start_s: float
    end_s: float
    period_s: float
    handled_from_s: float
    """When the push, the pumping or the false start that led up to it began."""
    faint_rad: float
    """Roll of no more than this amplitude next to the decay is its tail, or the basin's waves."""


class _Candidate(NamedTuple):
    """A run of swings that may be a free decay. The integers are indices of swings."""

    run: Run
    start: Start
    onset: int
    """The first swing of the handling that led up to the run."""
    end: int
    """The swing at which she stops rolling freely, at or after the end of the run."""


def free_decays(swings: Swings, after_forcing: bool) -> list[Decay]:
    """Return the free decays in time order.

    `after_forcing` says that a measured moment stopped where the swings begin, which is a release.
    """
    unexplained, quiet_s = swings.amplitude.copy(), QUIET_PERIODS * swings.period_s
    found: list[_Candidate] = []
    for top in _tops(swings):
        if found and top < found[-1].run.stop:
            continue
        onset, handled = _handling(
            unexplained, swings.middle_s, top, swings.amplitude[top], quiet_s
        )
        if handled > MAX_HANDLING_SWINGS:  # she was rolling before
            continue
        start = "held" if after_forcing and top <= 1 else _kind_of_start(swings, top)
        pumped = start == "unseen" and handled > 1
        decay = _candidate(swings, onset, top, start, pumped, unexplained)
        if decay and _meets(decay.run, DEMANDS[decay.start]):
            _append(swings, found, decay)
            unexplained[decay.onset : _end_of_tail(swings, decay)] = 0.0
    onsets = [*(decay.onset for decay in found), len(swings)]
    return [
        _timed(swings, decay)
        for decay, next_onset in zip(found, onsets[1:], strict=True)
        if _is_conclusive(decay) or not _revives(swings, decay, next_onset)
    ]


def stated_decays(swings: Swings, at_least_one: bool) -> list[Decay]:
    """Return the decays in a record that the user states to hold some, whatever their setting.

    They are the large runs that are seen to start, and meet `STATED_DEMAND`. If
    there is none, `at_least_one` takes the best run from about the largest swing, if there is one.
    """
    found: list[_Candidate] = []
    largest: list[_Candidate] = []
    for top in _tops(swings):
        share = swings.amplitude[top] / swings.amplitude.max()
        if share < STATED_SHARE or (found and top < found[-1].run.stop):
            continue
        if followed := free_run(swings, top, friction=True):
            decay = _Candidate(followed[0], _kind_of_start(swings, top), top, followed[1])
            if decay.start != "unseen" and _meets(decay.run, STATED_DEMAND):
                _append(swings, found, decay)
            elif at_least_one and share >= TOP_SHARE:
                largest = [max([*largest, decay], key=lambda each: each.run.evidence)]
    return [_timed(swings, decay) for decay in found or largest]


def _tops(swings: Swings) -> Iterator[int]:
    """Yield each swing that may follow a release: a large one, after a smaller one or a pause."""
    amplitude = swings.amplitude
    if len(swings) < MIN_SWINGS:
        return
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(amplitude, (0, TOP_SWINGS - 1)), TOP_SWINGS
    )
    high = TOP_SHARE * windows.max(axis=1)
    durations_s = np.diff(swings.middle_s)
    swing_s = (durations_s[1:-1] + durations_s[2:]) / 2
    after_pause = np.r_[False, durations_s[:-2] > HOLD_SWINGS * swing_s, False, False]
    tops = (amplitude >= high) & (after_pause | (np.append(0.0, amplitude[:-1]) < high))
    tops &= ~np.roll(after_pause, -1) & (amplitude > MIN_SIGNAL_TO_NOISE * swings.noise)
    yield from np.flatnonzero(tops[: 1 - MIN_SWINGS]).tolist()


def _kind_of_start(swings: Swings, top: int) -> Start:
    """Return how the roll that starts with swing `top` began, as its timing and size show."""
    amplitude, middle_s = swings.amplitude, swings.middle_s
    swing_s = (middle_s[top + 3] - middle_s[top + 1]) / 2
    pushes = np.flatnonzero(amplitude[:top] > WAVER_SHARE * amplitude[top])
    since_s = middle_s[top] - (middle_s[pushes[-1]] if len(pushes) else swings.start_s)
    if since_s > HOLD_SWINGS * swing_s:
        return "held"
    if len(pushes) == 0:
        return "at a peak" if abs(since_s / swing_s - 0.5) < PEAK_START_SWINGS else "unseen"
    from_quiet = middle_s[top] - swings.start_s > 2 * HOLD_SWINGS * swing_s and (
        top < 2 or amplitude[top - 2] < QUIET_SHARE * amplitude[top]
    )
    sudden = amplitude[top - 1] < SUDDEN_SHARE * amplitude[top]
    return "pushed" if from_quiet and sudden else "unseen"


@jit
def _handling(
    unexplained: Array, middle_s: Array, top: int, top_rad: float, quiet_s: float
) -> tuple[int, int]:
    """Return the first swing after the last quiet spell before `top`, and how many are not quiet.

    The search stops once the count exceeds `MAX_HANDLING_SWINGS`.

    Args:
        unexplained: The amplitudes of the swings, with zero for those of earlier decays.
        middle_s: The times of the swings.
        top: The large swing that may follow a release, which is not counted.
        top_rad: Its amplitude.
        quiet_s: The length of a quiet spell.
    """
    onset, count = top, 0
    for index in range(top - 1, -1, -1):
        if middle_s[onset] - middle_s[index] > quiet_s or count > MAX_HANDLING_SWINGS:
            break
        if unexplained[index] > QUIET_SHARE * top_rad:
            onset, count = index, count + 1
    return onset, count


def _candidate(
    swings: Swings, onset: int, top: int, start: Start, pumped: bool, unexplained: Array
) -> _Candidate | None:
    """Return the run of swings that starts at, or just after, the large swing `top`.

    She was handled from the swing `onset`, and `pumped` says that she seems to have been pumped up
    by hand. `unexplained` holds the amplitudes, with zero for the swings of earlier decays. None
    means that the swings do not grow as pumping makes them, or that the run is too short.
    """
    middle_s, quiet_s = swings.middle_s, QUIET_PERIODS * swings.period_s
    if pumped:
        # Pumping adds to every swing, and may still act on the one after the largest.
        if np.any(np.diff(unexplained[onset : top + 1]) < 0):
            return None
        while top + 1 < len(swings) and unexplained[top + 1] > unexplained[top] + swings.noise[top]:
            top += 1
        top += PUMPED_SWINGS
    # The linear ramp-down of a wave maker has the shape of friction.
    followed = free_run(swings, top, friction=start != "unseen")
    if followed is None:
        return None
    run, end = followed
    if start != "held":
        rise = onset
        while pumped and rise > 0 and 0 < unexplained[rise - 1] < unexplained[rise]:
            rise -= 1
        before = unexplained[np.searchsorted(middle_s, middle_s[rise] - quiet_s) : rise]
        sea_rad = BACKGROUND_SHARE * before.max(initial=0.0)
        run = run._replace(disturbance_rad=math.hypot(run.disturbance_rad, sea_rad))
    return _Candidate(run, start, onset, end)


def _meets(run: Run, demand: _Demand) -> bool:
    """Return whether a run has the evidence and the fall that `demand` asks for."""
    return run.evidence >= demand.evidence and run.fall >= demand.fall


def _append(swings: Swings, found: list[_Candidate], decay: _Candidate) -> None:
    """Add a decay to those `found`, in place of the last one if that was its false start."""
    if found:
        last = found[-1]
        caught = swings.amplitude[last.end - 1] > REVIVAL_SHARE * last.run.amplitude_rad
        pause_s = swings.middle_s[decay.run.first] - swings.middle_s[last.end - 1]
        short = last.end - last.run.first <= FALSE_START_SWINGS
        if caught and short and pause_s < QUIET_PERIODS * swings.period_s:
            decay = decay._replace(onset=found.pop().onset)
    found.append(decay)


def _end_of_tail(swings: Swings, decay: _Candidate) -> int:
    """Return the first swing after a decay that is too large to be what is left of it."""
    larger = swings.amplitude[decay.end :] > MAX_REGROWTH * swings.amplitude[decay.end - 1]
    return decay.end + int(np.argmax(np.append(larger, True)))


def _is_conclusive(decay: _Candidate) -> bool:
    """Return whether a run is a decay whatever follows it."""
    fall = CONCLUSIVE_FALL if decay.start == "unseen" else 0.0
    return _meets(decay.run, _Demand(CONCLUSIVE_EVIDENCE, fall))


def _revives(swings: Swings, decay: _Candidate, next_onset: int) -> bool:
    """Return whether the roll stays large after a run, or grows so before swing `next_onset`.

    If she was seen to be released, her free roll may fall on beyond the cut of the run.
    """
    run = decay.run
    since = max(run.stop, decay.end - 1) if decay.start in ("held", "pushed") else run.stop
    horizon_s = swings.middle_s[decay.end - 1] + REVIVAL_PERIODS * swings.period_s
    until = min(int(np.searchsorted(swings.middle_s, horizon_s)), next_onset)
    return bool(swings.amplitude[since:until].max(initial=0.0) > REVIVAL_SHARE * run.amplitude_rad)


def _timed(swings: Swings, decay: _Candidate) -> Decay:
    """Return a decay's times, from just after the release to the last peak of its run.

    It starts with a record that starts at the release, and ends with one in which she still rolls.
    """
    run, peak_s = decay.run, swings.peak_s
    middle_s = swings.middle_s[run.first : run.stop]
    period_s = 2 * float(middle_s[-1] - middle_s[0]) / (len(middle_s) - 1)
    release_s = float(2 * peak_s[run.first] - peak_s[run.first + 1])
    # The edge of the record blunts its first swing, which then seems spoilt though it is not.
    blunted = decay.start == "at a peak" and run.first <= 1
    if blunted or release_s < swings.start_s + PEAK_START_SWINGS * period_s / 2:
        start_s = swings.start_s
    else:
        start_s = release_s + SETTLING_PERIODS * period_s
    end_s = float(peak_s[run.stop - 1])
    if run.stop == len(swings) and swings.end_s - end_s < STILL_ROLLING_PERIODS * period_s:
        end_s = swings.end_s
    handled_from_s = min(float(swings.middle_s[decay.onset]) - period_s / 4, start_s)
    faint_rad = max(QUIET_SHARE * run.amplitude_rad, MAX_REGROWTH * swings.amplitude[run.stop - 1])
    return Decay(start_s, end_s, period_s, handled_from_s, float(faint_rad))
