"""The thresholds by which `onboard.regimes.decays` tells a free decay from waves that die away.

A swing is one movement from side to side, or half a period. Its loss is the natural logarithm of
the ratio of one amplitude to the next. Its error is the noise of a peak divided by the amplitude.

Every value is a judgement. Where a docstring names a kind of record from `testbed.regimes`, more
records of that kind are misjudged without its rule (`python -m benchmarks accuracy regimes`).
"""

import math
from typing import Literal

Start = Literal["released", "at a peak", "unseen"]
"""How a decay begins: from a push, a hold or forcing; with the record, at a peak; or otherwise."""

Evidence = dict[Start, tuple[tuple[int, float], ...]]
"""For each kind of start, pairs of a count of swings and a total loss. Any one pair suffices."""

# How much of a decay must be seen

SUFFICIENT: Evidence = {
    "released": ((4, 0.9), (6, 0.08)),
    "at a peak": ((4, 1.0), (7, 0.2), (15, 0.12)),
    "unseen": ((7, 1.8), (16, 1.0), (30, 0.4)),
}
"""The least that makes a decay. The less of the release is seen, the more is asked."""
CONCLUSIVE: Evidence = {
    "released": ((5, 1.8), (12, 0.1)),
    "at a peak": ((7, 2.5), (24, 0.5)),
    "unseen": ((30, 2.0), (50, 0.5)),
}
"""What makes a decay even if it is small, is cut short or is followed by more roll. Held by
`disturbed_by_reflections`."""
MIN_SWINGS = 4
"""The fewest swings in any entry of `SUFFICIENT`."""
BACKGROUND_PENALTY = 8.0
"""The total loss is reduced by this many times the ratio of the earlier sea to the first swing,
because that sea blurs the shape. Held by `a_burst_in_a_sea`."""
MIN_SIGNAL_TO_NOISE = 20.0
"""The first swing is at least this many times the noise of a peak, so its error is at most 5 %."""

# Where a decay may start

TOP_SHARE = 0.88
"""A decay may start at the first swing that reaches this share of the largest just ahead."""
TOP_SWINGS = 6
"""The number of swings, the candidate included, among which `TOP_SHARE` is judged."""
QUIET_SHARE = 0.15
"""The roll before a push is at most this share of the release. Held by `a_burst_in_a_sea`."""
QUIET_PERIODS = 15.0
"""The length of the quiet spell before a push. Earlier decays do not count against it, which
`several` holds."""
MAX_LEAD_UP_SWINGS = 24
"""The most swings of pumping by hand, or of a wavering hold, before a release. Held by
`pumped_by_hand` and `from_a_wavering_hold`."""
PUMPED_SWINGS = 2
"""The swings after the largest that pumping may still act on. Held by `pumped_by_hand`."""
PEAK_START_SWINGS = (-0.08, 0.6)
"""A record starts at a peak if the release lies within this range of its first sample, in swings.
Held by `from_a_peak`."""
FIRST_SWING_LEAD_PERIODS = 0.55
"""If the record's first swing is half way later than this, she was held before it."""
HELD_LEAD_PERIODS = 0.9
"""A release from a hold is seen if the record starts this long before the middle of its swing."""
PUSHED_LEAD_PERIODS = 3.0
"""A release from a push is seen if the record starts this long before the middle of its swing."""
SUDDEN_SHARE = 0.7
"""The swing before a release is less than this share of it. A push from upright is a half.
Held by `a_burst_in_a_sea`."""
START_TRIES = 3
"""A decay is followed from this many successive swings, in case a hand disturbed the first."""
START_SLACK_SWINGS = 2
"""The earliest of the tried starts is taken, unless a later one lasts more swings longer than
this."""

# From one swing to the next

MEMORY_SWINGS = 6
"""Each swing is compared with the mean loss and the mean duration of this many before it."""
BACKGROUND_NOISE_SHARE = 0.4
"""This share of the largest swing of the earlier sea counts as noise in a peak. It moves the ends
of the decays `in_a_slight_sea`."""
MAX_ERROR = 0.25
"""A decay ends where the error of a swing exceeds this."""
MAX_GAIN = 0.01
"""A decay ends where a swing grows by more than this share, beyond `GAIN_ERRORS`."""
GAIN_ERRORS = 3.0
"""The errors by which a swing of a decay may exceed the one before it."""
MAX_PAUSE_PERIODS = 1.5
"""A decay ends where no swing follows for this long. Held by `from_a_wavering_hold`."""
LOSS_TOLERANCE = 0.015
"""The loss of a swing may leave its expected range by this, beyond `LOSS_ERRORS`."""
LOSS_ERRORS = 4.0
"""The errors by which the loss of a swing may leave its expected range."""
MIN_LOSS_RATIO = 0.7
"""The loss of a swing is at least this share of what purely cubic damping would leave of the recent
mean loss. The share that cubic damping takes falls fastest, with the square of the amplitude."""
MAX_LOSS_RATIO = 1.3
"""The loss of a swing is at most this many times the recent mean."""
MAX_LOSS_CREEP = 1.8
"""The recent mean loss is at most this many times the lowest so far, beyond `CREEP_TOLERANCE`.
Held by `disturbed_by_reflections`."""
CREEP_TOLERANCE = 0.005
"""The loss by which the recent mean may exceed the limit of `MAX_LOSS_CREEP`."""
DURATION_TOLERANCE = 0.015
"""The share by which a swing's duration may differ from the recent mean, beyond the allowances for
noise and stiffening."""
DURATION_ERRORS = 3.0
"""The errors by which a swing's duration may differ from the recent mean."""
STIFFENING_PER_RAD2 = 1.5
"""The most that the period changes, as a share, with the square of the amplitude. It is 3/8 of
c3/c1, so this allows a c3/c1 of 4 rad⁻²."""
ASYMMETRY_PER_RAD = 0.1
"""The share by which successive swings may differ in duration, for each radian of amplitude. Held
by `about_a_heel`."""
DISTURBANCE_SWINGS = 2
"""A disturbance is taken to begin this many swings before it shows."""
DISTURBED_MIN_SWINGS = 10
"""Only a decay of this many swings gives up its last `DISTURBANCE_SWINGS`."""
DISTURBED_MAX_ERROR = 0.05
"""A decay that ends with a larger error than this has met the noise, and not a disturbance."""

# The shape of the whole decay

STALL_SHARE = 0.25
"""A decay has stalled if any third of it loses less than this share of a third of its total."""
STALL_ERRORS = 2.0
"""The errors by which a loss must fall short to count as a stall."""
SMALLEST_ERROR = 0.002
"""No swing is weighted as if its error were less than this."""
LONG_DECAY_SWINGS = 12
"""A released decay of this many swings is allowed `LONG_GROWTH_SHARE`."""
LONG_GROWTH_SHARE = 0.8
"""The share by which the loss may grow over a long released decay. Held by
`stopped_by_friction`."""
SHORT_GROWTH_SHARE = 0.25
"""The share by which the loss may grow over a short released decay."""
RELEASED_GROWTH_ERRORS = 3.0
"""The standard errors by which the growth of the loss may exceed its limit, after a release."""
UNRELEASED_GROWTH_SHARE = 0.05
"""The share by which the loss may grow over a decay whose release is not seen."""
UNRELEASED_GROWTH_ERRORS = 2.5
"""The standard errors by which the growth of the loss may exceed its limit, with no release."""
MAX_GROWTH_ERROR: dict[Start, float] = {"at a peak": 0.3, "unseen": 0.1}
"""With no release seen, the growth of the loss must be known to this share of the loss."""
DRIFT_SHARE = 0.1
"""With no release seen, the phase of a swing may drift by this share of the loss, in radians."""
DRIFT_ERRORS = 4.0
"""The standard errors by which the drift of the phase may exceed its limit."""
DRIFT_PER_RAD2 = 5.0
"""The drift that stiffening explains, in radians a swing. It is about π `STIFFENING_PER_RAD2`."""

# After the decay

SMALL_RELEASE_RAD = math.radians(1.0)
"""A smaller release needs `CONCLUSIVE` evidence. Held by `from_a_wavering_hold`."""
REVIVAL_SHARE = 0.3
"""A decay needs `CONCLUSIVE` evidence if the roll soon regains this share of its first swing. Held
by `a_scrap_of_sea`."""
REVIVAL_PERIODS = 60.0
"""How long after a decay a revival of the roll is looked for."""
FADED_SHARE = 0.25
"""A decay has run its course, and was not cut short, once it is below this share of its start."""
FADED_NOISES = 16.0
"""A decay has also run its course once it is below this many times the noise of a peak."""
TAIL_NOISES = 4.0
"""The tail of a decay ends where a swing exceeds the smallest so far by this many noises."""

# The cut

SETTLING_PERIODS = 1 / 8
"""A decay starts this long after its release, to leave out the hand that lets her go."""
AT_THE_START_PERIODS = 0.03
"""A release this close to the first sample is taken to be at the first sample."""
STILL_ROLLING_PERIODS = 0.8
"""A decay whose last peak is this close to the end of the record runs to that end."""
