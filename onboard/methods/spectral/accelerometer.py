"""Weigh the lateral acceleration against her other motions, and learn the sensor's height.

The accelerometer also feels the sensor swinging about the roll axis, so it gives her period only as
well as its height is known. Whenever the period is known without it, it gives the height instead.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.estimate import Hints
from onboard.methods.common.sensor_height import CONFLICT_SDS, heights_conflict
from onboard.methods.spectral import verdict
from onboard.methods.spectral.inference import MotionSpectra
from onboard.methods.spectral.posterior import Posterior
from onboard.model import Value

DECAY_LIFE_PERIODS = 600
"""A decay gives her period for this many periods after it, as GM may then change: a judgement."""
DECAY_LOG_FREQUENCY_SD = 0.015
"""How far her log frequency at sea may be from a decay's, through speed and amplitude."""
LEAST_SHARE_NEAR_DECAY = 0.03
"""A decay is out of date if the motion gives its frequency less than this probability."""
LEAST_LOG_FREQUENCY_SD = 0.015
"""Added to the spread of two posteriors before they are compared, for errors of the model."""


class Weighing(NamedTuple):
    """The outcome of reading a stretch with and without its lateral acceleration."""

    posterior: Posterior
    """That of her natural frequency at the stretch's end."""
    height_m: Value | None = None
    """The sensor's height as this stretch shows it; None if her period is not known otherwise."""
    note: str | None = None
    """A remark for the user, if the height that was given has been set aside."""
    conflict: str | None = None
    """Why there can be no answer, if the two kinds of evidence disagree."""
    recent: Posterior | None = None
    """The posterior of the stretch's last few periods alone; None if there is a conflict."""


def weigh(spectra: MotionSpectra, hints: Hints, end_s: float) -> Weighing:
    """Read a stretch that has lateral acceleration and ends at `end_s`, and check that channel.

    The configured height is used if there is one, and otherwise the learned one. A height that the
    stretch contradicts is set aside.
    """
    stabiliser, given = hints.stabiliser, hints.sensor_height_m or hints.learned_height_m
    others = spectra.posterior(stabiliser, accelerometer=False)
    sharp = verdict.peak(others) if verdict.is_single_peak(others) else None
    shown, note = None, None
    if sharp or hints.decay:
        unplaced = spectra.posterior(stabiliser)
        known = _near_decay(unplaced, others, hints, end_s) or sharp
        shown = unplaced.reweighted(known.weight).sensor_height_m() if known else None
    if given and shown and heights_conflict(given, shown):
        if hints.sensor_height_m:
            note = (
                f"Her motion puts the sensor {shown.value:.3g} m above the waterline, so "
                f"vessel.sensor_height_m ({given.value:g} m) was not used. Check that setting."
            )
        given = None
    whole = spectra.posterior(stabiliser, given)
    if (
        sharp
        and verdict.is_single_peak(whole)
        and _frequencies_conflict(sharp, verdict.peak(whole))
    ):
        without, with_it = (2 * math.pi / p.natural_frequency().value for p in (sharp, whole))
        conflict = (
            f"Her lateral acceleration points to a natural period of {with_it:.3g} s, and her "
            f"other motions to {without:.3g} s. Check vessel.stabiliser and "
            "vessel.sensor_height_m, and that accel_y points to starboard and includes gravity."
        )
        return Weighing(whole.reweighted(whole.weight + others.weight), conflict=conflict)
    recent = spectra.recent(stabiliser, given)
    return Weighing(spectra.updated(whole, stabiliser, given), shown, note, recent=recent)


def _near_decay(
    unplaced: Posterior, others: Posterior, hints: Hints, end_s: float
) -> Posterior | None:
    """Return weights about the frequency of a recent decay, or None if there is no such decay.

    `unplaced` is the posterior with the height not given, and `others` that without the
    accelerometer. Both must allow the decay's frequency, or her GM has changed since.
    """
    c1 = hints.decay.values.get("c1") if hints.decay and hints.decay.valid else None
    if hints.decay is None or c1 is None:
        return None
    natural = math.sqrt(c1.value)
    if (end_s - hints.decay.end_s) * natural > 2 * math.pi * DECAY_LIFE_PERIODS:
        return None
    sd = math.hypot(c1.sd / (2 * c1.value), DECAY_LOG_FREQUENCY_SD)
    nearness = np.exp(-0.5 * (np.log(unplaced.frequency / natural) / sd) ** 2)
    if min(nearness @ unplaced.weight, nearness @ others.weight) < LEAST_SHARE_NEAR_DECAY:
        return None
    return unplaced.reweighted(nearness)


def _frequencies_conflict(first: Posterior, second: Posterior) -> bool:
    """Return whether two single peaks are further apart than their widths allow."""
    one, other = (each.natural_frequency().through(math.log) for each in (first, second))
    spread = math.hypot(one.sd, other.sd, LEAST_LOG_FREQUENCY_SD)
    return abs(one.value - other.value) > CONFLICT_SDS * spread
