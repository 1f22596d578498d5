"""Adds up the evidence for the natural frequency over the legs of a voyage.

A turn or a change of speed moves the frequency at which she meets the waves, but not her natural
frequency. A peak of `spectral`'s posterior that recurs on every leg is therefore hers.
`LegDetector` finds the ends of the legs, and `VoyageEvidence` joins their posteriors.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.estimate import Curve
from onboard.model import Value, natural_period
from onboard.record import Array, Record
from onboard.stability.fall import jump_probabilities
from onboard.stability.observation import DRIFT_VARIANCE_PER_PERIOD
from onboard.stability.posteriors import chance_under, median_c1

LEG_TURN_RAD = math.radians(20)
"""The change of heading that ends a leg. A judgement: about the spread of a wind sea."""
LEG_SPEED_CHANGE_M_S = 1.5
"""The change of speed that ends a leg. A judgement: in head seas of 8 s, it moves the encounter
frequency by an eighth."""
SMOOTHING_PERIODS = 3.0
"""The time constant, in roll periods, of the filter that takes yaw and surge out of heading and
speed. A judgement."""
MIN_LEG_PERIODS = 30
"""A leg counts once it has lasted this many roll periods, the least that `spectral` reads."""
EARLIER_LEGS_EXPONENT = 0.7
"""The power to which the earlier legs' posterior is raised. It is below 1 because legs in one sea
share some of their error, and so all of them together never count as more than about three."""
OVERLAP_WEIGHT = 0.5
"""The part of a window that lies in earlier legs counts with this weight. A judgement: above zero,
because the method learns more from two legs in one window than from each alone."""
LEG_LOG_C1_SD = 0.03
"""How far the log c1 that one leg shows may differ from another's, through speed and amplitude. A
judgement."""
CHANGE_INTERVAL_PERIODS = 1500
"""GM is taken to change abruptly about once in this many roll periods. A judgement."""
TAIL = 0.025
"""The probability that a 95 % interval leaves out at each end."""
MAX_WIDTH = 1.8
"""The voyage gives a c1 only if its 95 % interval spans less than this factor. A judgement,
measured by the benchmarks `sea voyages` and `sea false_alerts`."""
MIN_FIRST_WINDOW_PERIODS = 60
"""With no earlier leg, a window of fewer roll periods than this is not used. A judgement."""
MIN_SUPPORT = 0.3
"""The newest window alone must put this much probability in the voyage's interval, so that memory
alone never renews the value. A judgement."""
MAX_CHANCE_LOWER = 0.25
"""The earlier legs may not rule out lower values to which the newest window gives more probability
than this, because she may have lost GM. A judgement."""


class LegDetector:
    """Watches heading and speed for the changes that end a leg."""

    def __init__(self) -> None:
        self._smoothed: dict[str, complex] = {}
        """The low-passed speed, and the heading as a unit vector so that north is no jump."""
        self._on_leg: dict[str, complex] = {}
        """The smoothed values when the present leg began."""

    def update(self, record: Record, period_s: float) -> bool:
        """Take the next samples, and return whether heading or speed has left that of the leg."""
        weight = min(len(record) * record.step_s / (SMOOTHING_PERIODS * period_s), 1.0)
        ended = False
        for name, values in (("heading", record.heading), ("speed", record.speed)):
            if values is None or not math.isfinite(last := float(values[-1])):
                continue
            new = complex(math.cos(last), math.sin(last)) if name == "heading" else complex(last)
            old = self._smoothed.get(name, new)
            self._smoothed[name] = smoothed = old + weight * (new - old)
            limit = LEG_TURN_RAD if name == "heading" else LEG_SPEED_CHANGE_M_S
            ended |= abs(smoothed - self._on_leg.setdefault(name, smoothed)) > limit
        if ended:
            self._on_leg = dict(self._smoothed)
        return ended


class _Evidence(NamedTuple):
    """A posterior of the natural frequency, and the time of the last sample that it rests on."""

    posterior: Curve
    end_s: float


class VoyageEvidence:
    """Keeps the posterior that the finished legs give together. Each leg enters it once."""

    def __init__(self) -> None:
        self._finished: _Evidence | None = None
        self._including_present: _Evidence | None = None
        self._leg_start_s = -math.inf

    def end_leg(self, now_s: float) -> None:
        """Start a new leg at `now_s`. The one that ends is kept if it was long enough to count."""
        self._finished = self._including_present or self._finished
        self._including_present, self._leg_start_s = None, now_s

    def add(self, posterior: Curve, start_s: float, end_s: float) -> Value | None:
        """Add the posterior of the window from `start_s` to `end_s`, and return the voyage's c1.

        The window may reach back into the finished legs. It takes the place of the last window on
        its own leg, so staying on one leg never sharpens the result. None means that the result is
        too wide, or that this window does not support it.
        """
        period_s = natural_period(median_c1(posterior, TAIL).value)
        joined = posterior
        if earlier := self._finished:
            since_s = max(end_s - earlier.end_s, 0.0)
            new_share = min(since_s / (end_s - start_s), 1.0)
            prior = _aged(earlier.posterior, since_s / period_s, posterior.x)
            exponent = new_share + (1 - new_share) * OVERLAP_WEIGHT
            weight = prior**EARLIER_LEGS_EXPONENT * posterior.y**exponent
            joined = Curve(posterior.x, weight / weight.sum())
        elif end_s - start_s < MIN_FIRST_WINDOW_PERIODS * period_s:
            return None
        if end_s - self._leg_start_s >= MIN_LEG_PERIODS * period_s:
            self._including_present = _Evidence(joined, end_s)
        c1 = median_c1(joined, TAIL)
        lower = chance_under(posterior, c1.low)
        supported = chance_under(posterior, c1.high) - lower >= MIN_SUPPORT
        narrow = c1.high < MAX_WIDTH * c1.low
        return c1 if narrow and supported and lower <= MAX_CHANCE_LOWER else None


def _aged(posterior: Curve, periods: float, frequency: Array) -> Array:
    """Return the weight of each `frequency`, `periods` roll periods after `posterior` held.

    In that time c1 has drifted, and with some probability it has changed abruptly.
    """
    log_c1 = 2 * np.log(posterior.x)
    change = np.concatenate([log_c1[0] - log_c1[:0:-1], log_c1 - log_c1[0]])
    variance = LEG_LOG_C1_SD**2 + DRIFT_VARIANCE_PER_PERIOD * periods
    drift = np.exp(-0.5 * change**2 / variance)
    chance = -math.expm1(-periods / CHANGE_INTERVAL_PERIODS)
    kernel = (1 - chance) * drift / drift.sum() + chance * jump_probabilities(change)
    aged = np.convolve(kernel, posterior.y, "valid")
    return np.asarray(np.interp(2 * np.log(frequency), log_c1, aged) + 1e-300)
