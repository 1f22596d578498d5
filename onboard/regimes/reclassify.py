"""Decays and regular waves that their swings alone do not give away.

The regime detector must be sure within hours of sea, so it passes over a decay of a few swings,
and over regular waves that still beat with her own roll. A finished record can afford a sharper
test: whether the roll equation, free or with one sinusoid, reproduces the stretch.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from onboard.estimate import Estimate, Hints
from onboard.methods import fit
from onboard.methods.common.misfit import misfit
from onboard.methods.fit.periodic import periodic
from onboard.model import Regime
from onboard.record import Record
from onboard.regimes.stretches import Stretch
from onboard.signal.period import dominant_period, roughness
from onboard.signal.swings import Swings, find_swings, thinned

log = logging.getLogger(__name__)

_LONGEST_PERIODS = 300
_QUIET = 0.15
"""The roll before a push is at most this share of the release."""
_ASKED, _RELEASED, _AT_A_PEAK, _UNSEEN = 0.04, 0.03, 0.008, 0.003
"""The misfit that a decay may have. The less is seen of its start, the likelier a sea mimics it."""
_TAIL, _AT_REST = 0.25, 0.1
"""Shares of the release."""
_DYING_SWINGS, _REST_PERIODS = 6, 1.5
_STILL, _STILL_PERIODS = 0.05, 3
_WAVES_MISFIT = 0.02
_BEYOND_CHANCE_PERIODS = 12
"""No sea passes for a decay, or for a sinusoid and one transient, for this long."""


def reclassify_by_fit(
    piece: Record, stretches: list[Stretch], index: int, asked: tuple[Regime, ...], hints: Hints
) -> Stretch | None:
    """Return the decay or the regular waves that a fit finds in `stretches[index]`, or None.

    Only a stretch that looks irregular is tried, or a piece that looks calm throughout.

    Args:
        piece: A record with no NaN.
        stretches: All the stretches of `piece`, from `find_stretches`.
        index: The stretch to try.
        asked: The regimes that the user's choice of method implies. They count as evidence, as
            does an excitation phase in `hints`.
        hints: What is known of the ship.
    """
    stretch = stretches[index]
    if not (stretch.regime == "irregular" or (stretch.regime == "calm" and len(stretches) == 1)):
        return None
    previous = next((s for s in reversed(stretches[:index]) if s.regime != "calm"), None)
    if (
        previous
        and previous.regime in ("regular", "irregular")
        and previous.end_s == stretch.start_s
    ):
        return None  # the ramp-down of a wave maker can have the shape of a decay
    part = piece.between(previous.end_s if previous else None, stretch.end_s)
    later = (s.start_s for s in stretches[index + 1 :] if s.regime != "calm")
    calm_until_s = next(later, piece.end_s)
    tries = (_recognised(each, calm_until_s, asked, hints) for each in _with_last_run(part))
    return next(filter(None, tries), None)


def _fitted(record: Record, regime: Regime, hints: Hints) -> Estimate:
    """Return the estimate of `fit`. If the fit fails, the estimate is invalid.

    A failure must not stop the live analysis. The stretch then keeps the regime of its swings.
    """
    try:
        return fit.identify(record, regime, hints)
    except Exception as error:
        log.debug("the fit that tests a regime failed", exc_info=True)
        return Estimate("fit", regime, record.start_s, record.end_s, repr(error))


def _with_last_run(part: Record) -> Iterator[Record]:
    """The part and, if she lay still between a knock and her last large roll, what follows."""
    yield part
    period_s = dominant_period(part)
    if period_s is None:
        return
    thin = thinned(part, period_s)
    width = round(_STILL_PERIODS * period_s / thin.step_s)
    span = ndimage.maximum_filter1d(thin.roll, width) - ndimage.minimum_filter1d(thin.roll, width)
    large = np.flatnonzero(span >= span.max() / 2)
    still = np.flatnonzero(span[large[0] : large[-1]] < _STILL * span.max())
    if len(still):
        yield part.between(float(thin.time[large[0] + still[-1]]), None)


def _recognised(
    part: Record, calm_until_s: float, regimes: tuple[Regime, ...], hints: Hints
) -> Stretch | None:
    period_s = dominant_period(part)
    if period_s is None:
        return None
    swings = find_swings(part, thinned(part, period_s), period_s)
    if not 3 <= len(swings) <= 2 * _LONGEST_PERIODS:
        return None
    if (
        _undetectable_misfit(
            part.between(swings.middle_s[0] - period_s / 4, swings.peak_s[-1]), period_s
        )
        > _ASKED
    ):
        return None
    for start_s, end_s, tolerance in _free_spans(swings, calm_until_s, asked="decay" in regimes):
        free = part.between(start_s, end_s)
        estimate = _fitted(free, "decay", Hints())
        long = free.end_s - free.start_s > _BEYOND_CHANCE_PERIODS * period_s
        if _reproduces(estimate, period_s, tolerance) and (long or _is_shipshape(estimate)):
            return Stretch("decay", free.start_s, free.end_s, period_s, False)

    asked = "regular" in regimes or hints.excitation_phase is not None
    for waves in _wave_trains(part, swings, asked):
        estimate = _fitted(waves, "regular", replace(hints, terms=None, decay=None))
        if _reproduces(estimate, period_s, _WAVES_MISFIT) and _is_driven(estimate):
            period_s = estimate.figures["observed_period_s"]
            return Stretch("regular", waves.start_s, waves.end_s, period_s, False)
    return None


def _undetectable_misfit(part: Record, period_s: float) -> float:
    """Return the misfit, as a share of the RMS roll, that the sensor's noise could hide.

    The mean square of n samples of noise is uncertain by √(2/n) of itself. A faint sea passes for
    anything if that is more than a fit is allowed to leave.
    """
    roll = thinned(part, period_s).roll
    noise = np.median(np.abs(roughness(roll))) / special.ndtri(0.75)  # a step does not count
    return float(noise * (2 / len(roll)) ** 0.25 / roll.std())


def _free_spans(
    swings: Swings, calm_until_s: float, asked: bool
) -> Iterator[tuple[float, float | None, float]]:
    """Where a decay from the largest swing could start and end, and the misfit that it may have."""
    amplitude, period_s = swings.amplitude, swings.period_s
    top = int(np.argmax(amplitude >= 0.9 * amplitude.max()))
    if len(swings) - top < max(3, top):
        return
    before = amplitude[: max(top - 1, 0)]
    # A hand that holds her may waver after the push, so one earlier swing may be large.
    quiet = np.sum(before > _QUIET * amplitude[top]) <= (amplitude[top - 1] < amplitude[top] / 4)
    release_s = float(2 * swings.peak_s[top] - swings.peak_s[top + 1])
    lead = (release_s - swings.start_s) / period_s
    sudden = top == 0 or amplitude[top - 1] < 0.7 * amplitude[top]
    starts = []
    if lead < 0.6:
        starts.append((swings.start_s, _AT_A_PEAK if abs(lead) < 0.05 else _UNSEEN))
    if lead > 0.05 and (quiet or asked):
        starts.append((release_s + period_s / 8, _RELEASED if sudden and lead > 0.8 else _UNSEEN))
    for start_s, tolerance in starts:
        yield start_s, None, _ASKED if asked else tolerance
        if (end_s := _before_the_tail(swings, top, calm_until_s)) is not None:
            yield start_s, end_s, _ASKED if asked else _RELEASED


def _before_the_tail(swings: Swings, top: int, calm_until_s: float) -> float | None:
    """Where the larger swings end, if she comes steadily to rest and stays there.

    Friction or a hand may stop the small ones as the roll equation cannot.
    """
    shares = swings.amplitude[top:] / swings.amplitude[top]
    rolling = int(np.flatnonzero(shares > _AT_REST)[-1]) + 1
    rest = (calm_until_s - swings.peak_s[top + rolling - 1]) / swings.period_s
    if rolling < _DYING_SWINGS or rest < _REST_PERIODS or np.any(np.diff(shares[:rolling]) > 0):
        return None
    free = min(int(np.sum(shares > _TAIL)), rolling - 2)
    return float(swings.peak_s[top + max(free, _DYING_SWINGS) - 1])


def _is_shipshape(estimate: Estimate) -> bool:
    """Whether damping and stiffness vary with the angle no more than a hull's can."""
    damping, restoring = estimate.curves["equivalent_damping"], estimate.curves["restoring"]
    half = len(damping.y) // 2
    angle, c1 = restoring.x[-1], estimate.values["c1"].value
    return bool(
        abs(restoring.y[-1] / (c1 * angle) - 1) < 4 * angle**2 + 0.002
        and 0.7 * damping.y[half] < damping.y[-1] < 4.5 * damping.y[half]
    )


def _wave_trains(part: Record, swings: Swings, asked: bool) -> Iterator[Record]:
    """From the first swing to the end and, in case the waves stop before that, to half way."""
    period_s = swings.period_s
    start_s = float(swings.middle_s[0])
    start_s = part.start_s if start_s - part.start_s < period_s else start_s
    for share in (1.0, 0.5):
        waves = part.between(start_s, start_s + share * (part.end_s - start_s))
        periods = (waves.end_s - waves.start_s) / period_s
        if periods < (4 if asked else 6):
            return
        thin = thinned(waves, period_s)
        opening = waves.between(None, waves.start_s + period_s / 8).roll
        from_rest = np.ptp(np.append(opening, np.median(waves.roll))) < 0.15 * np.ptp(waves.roll)
        if asked or from_rest or periods > _BEYOND_CHANCE_PERIODS:
            late = thin.cut(len(thin) // 2)
            if periodic(late, late.roll).fundamental > 0.5:
                yield waves


def _is_driven(estimate: Estimate) -> bool:
    """Whether the waves make good much of what she loses. With none, a free roll fits as well."""
    moment, values = estimate.values.get("excitation_amplitude"), estimate.values
    rate = math.tau * estimate.figures["amplitude_rad"] / estimate.figures["observed_period_s"]
    return moment is None or moment.low > 0.25 * rate * values["equivalent_damping"].value


def _reproduces(estimate: Estimate, period_s: float, tolerance: float) -> bool:
    if not estimate.valid:
        return False
    time, roll = estimate.curves["measured"][:2]
    residual = Record(0.0, float(time[1] - time[0]), estimate.curves["residual"].y)
    return misfit(thinned(residual, period_s).roll, roll) < tolerance
