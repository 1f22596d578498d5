"""Makes one current value of c1, and so of GM, from the estimates of all methods over time.

- The newest estimate leads. Earlier ones are averaged with it if they agree with it and share no
  samples with it, and they count for less as they age.
- An estimate that contradicts a fresh value only widens the interval, until later ones confirm it.
- When `spectral` refuses, its posterior is still used. Joined with those of the voyage's earlier
  legs (`voyage`), it may be narrow enough to count as an estimate.
- Failing that, the value so far may rule out the posterior's higher peaks, but never its lower
  ones, because a loss of GM is the change that must not be missed. A posterior that lies below the
  value replaces it, even though its interval is wide.
- All of those rest on long windows, which lag. The last few periods may therefore lower the value
  or its low end (`fall`).
"""

import math
from typing import Any, NamedTuple

from onboard.estimate import Curve, Estimate
from onboard.model import Value
from onboard.stability.fall import FallFilter
from onboard.stability.gm_alerts import duration_text
from onboard.stability.observation import LIFE_PERIODS, StiffnessObservation, averaged
from onboard.stability.posteriors import chance_under, median_c1
from onboard.stability.voyage import VoyageEvidence


class Confirmation(NamedTuple):
    """When a jump in c1 is believed: either of these is enough."""

    estimates: int
    """The number of estimates in a row that must show the jump."""
    age_periods: float
    """The age at which the old value gives way to a single estimate."""


FALL_CONFIRMATION = Confirmation(estimates=2, age_periods=40.0)
"""What a fall needs. A judgement, measured by the benchmarks `sea falling_gm` and
`sea false_alerts`."""
RISE_CONFIRMATION = Confirmation(estimates=3, age_periods=100.0)
"""What a rise needs. A judgement: more than a fall, because overstating GM is the unsafe error."""
CEILING_FACTOR = 1.25
"""Between two windows, c1 is taken not to rise by more than this factor. A judgement."""
MIN_CHANCE_UNDER_CEILING = 0.5
"""A refused posterior is used only if this much of it is under the ceiling. A judgement."""
UNDER_CEILING_TAIL = 0.05
"""The probability left out at each end of the part under the ceiling. A judgement."""
MAX_ANSWER_WIDTH = 1.45
"""The part under the ceiling counts as an estimate if its high end is within this factor of its
low end. A judgement."""
SUSPECT_CHANCE = 0.7
"""A refused posterior with this much below the value's interval lowers the interval's low end to
its own median. A judgement, measured by the benchmark `sea falling_gm`."""
REPLACE_CHANCE = 0.8
"""A refused posterior with this much below the value's interval replaces the value. A judgement,
measured by the benchmarks `sea falling_gm` and `sea false_alerts`."""
MAX_REPLACEMENT_WIDTH = 3.0
"""A posterior whose 95 % interval spans more than this factor replaces no value. A judgement."""
VAGUE_WIDTH = 1.6
"""A value whose interval spans more than this factor is replaced by any posterior with a lower
median. A judgement."""
MAX_RECENT_WIDTH = 6.0
"""A recent posterior whose 95 % interval spans more than this factor is not used, because the fall
filter would then follow its own prior downwards. A judgement."""
MIN_RECENT_LOSS = 0.05
"""The fall filter's c1 is published when it is this share below that of the whole windows. A
judgement: about twice their median error."""
KEPT_OBSERVATIONS = 64
"""The observations kept for averaging. At one in 15 periods, they reach beyond the longest window
of 600 periods."""


class Tracked(NamedTuple):
    """The current c1 in 1/s², with the age and the method of the newest estimate in it."""

    c1: Value
    age_s: float
    expires_in_s: float
    method: str
    settled: Value | None = None
    """c1 from the long windows, while the last few periods have put the value under it."""


class Tracker:
    """Joins estimates of c1 over time. Its memory and its cost for each call are bounded."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget every estimate, as is needed for a new loading condition."""
        self._accepted: list[StiffnessObservation] = []
        """The observations behind the value, the oldest first."""
        self._unconfirmed: list[StiffnessObservation] = []
        """The latest run of observations that contradict the value on one side."""
        self._suspected: list[StiffnessObservation] = []
        """At most one: the low c1 that a posterior suggests, but is too wide to establish."""
        self._refusal: Estimate | None = None
        """The most trusted refusal of the latest stretch, if no answer has come since."""
        self._voyage = VoyageEvidence()
        self._fall_filter: FallFilter | None = None
        self._recent: list[StiffnessObservation] = []
        """At most one: the c1 that the fall filter gave at its last update."""

    def end_leg(self, now_s: float) -> None:
        """Note that she turned or changed speed at `now_s`, so that later evidence is new."""
        self._voyage.end_leg(now_s)

    def add(self, estimate: Estimate) -> None:
        """Add any method's estimate, valid or not.

        Call this in time order, and for one stretch with the most trusted estimate first.
        """
        c1, posterior = estimate.values.get("c1"), estimate.curves.get("posterior")
        recent, of_voyage = estimate.curves.get("recent_posterior"), None
        # Only a refusal for width may be overcome. `spectral` gives no recent posterior with its
        # other refusals, and an answer that broke one of the common limits still has its c1.
        if posterior and recent and (estimate.valid or c1 is None):
            of_voyage = self._voyage.add(posterior, estimate.start_s, estimate.end_s)
        if not estimate.valid:
            if self._refusal is None or self._refusal.end_s != estimate.end_s:
                self._refusal = estimate
            if of_voyage and self._may_renew(of_voyage, estimate.end_s):
                self._add_observation(StiffnessObservation.of(estimate, of_voyage))
            elif posterior:
                self._add_refused_posterior(estimate, posterior)
        elif c1 is not None and all(map(math.isfinite, c1)) and c1.value > 0:
            self._refusal = None
            self._add_observation(StiffnessObservation.of(estimate, c1))
            if estimate.regime != "irregular":  # a test outweighs what the sea has shown
                self._voyage, self._fall_filter, self._recent = VoyageEvidence(), None, []
        if recent:
            self._add_recent_posterior(estimate, recent)

    def get(self, now_s: float) -> Tracked | None:
        """Return the tracked c1 at `now_s`, or None if there is none or it has expired."""
        settled = self._settled(now_s)
        recent = next((each for each in self._recent if each.age(now_s) < LIFE_PERIODS), None)
        if recent is None or not self._accepted:
            return settled
        c1 = recent.c1(now_s)
        last = settled.c1.value if settled else math.exp(self._accepted[-1].log_c1)
        # Once the settled value has expired, the filter alone must be narrow enough to publish.
        usable = settled or c1.high < MAX_REPLACEMENT_WIDTH * c1.low
        if usable and c1.value < (1 - MIN_RECENT_LOSS) * last:
            return _tracked(recent, c1, now_s)._replace(settled=settled.c1 if settled else None)
        if settled is None:
            return None
        return settled._replace(c1=settled.c1._replace(low=min(settled.c1.low, c1.low)))

    def lowest_suggested(self, tracked: Tracked) -> float:
        """Return the lowest c1 that the evidence behind `tracked` points to, and not just allows.

        That is its value, an unconfirmed or suspected one, or where a likely fall is heading.
        """
        suggested = [math.exp(each.log_c1) for each in self._unconfirmed[-1:] + self._suspected]
        if self._fall_filter and self._fall_filter.is_falling:
            suggested.append(self._fall_filter.c1().low)
        return min([tracked.c1.value, *suggested])

    def forget_refusal(self) -> None:
        """Drop the last refusal, whose reason has stopped applying."""
        self._refusal = None

    def reason(self, now_s: float, default: str | None = None) -> str:
        """Return why `get` gives None. `default` is the cause to give if no method has refused."""
        refusal = self._refusal.reason if self._refusal else default
        if not self._accepted:
            return refusal or "No estimate yet: she has not rolled for long enough."
        age = duration_text(now_s - (self._unconfirmed or self._accepted)[-1].end_s)
        return f"The last estimate, {age} old, has expired. {refusal or ''}".strip()

    def state(self, now_s: float) -> dict[str, Any]:
        """Return the observations as JSON types for `restore`, with times counted from `now_s`."""
        runs = {"fixes": self._accepted, "doubted": self._unconfirmed, "suspected": self._suspected}
        runs["recent"] = self._recent
        return {key: [list(each.shifted(-now_s)) for each in run] for key, run in runs.items()}

    def restore(self, state: dict[str, Any], now_s: float, downtime_s: float) -> None:
        """Replace the observations with those that `state()` gave `downtime_s` before `now_s`."""
        saved_s = now_s - max(downtime_s, 0.0)
        self._accepted, self._unconfirmed, self._suspected, self._recent = (
            [StiffnessObservation(*row).shifted(saved_s) for row in state.get(key, [])]
            for key in ("fixes", "doubted", "suspected", "recent")
        )
        self._voyage, self._fall_filter = VoyageEvidence(), None

    def age(self, by_s: float, until_s: float) -> None:
        """Make the observations that ended by `until_s` older by `by_s`."""
        for run in (self._accepted, self._unconfirmed, self._suspected, self._recent):
            if by_s and any(each.end_s <= until_s for each in run):
                run[:] = [each.shifted(-by_s) if each.end_s <= until_s else each for each in run]
                self._voyage, self._fall_filter = VoyageEvidence(), None

    def _may_renew(self, c1: Value, now_s: float) -> bool:
        """Return whether the voyage's `c1` may start or renew the value, though it is no answer.

        It must be neither over the ceiling nor under the value's interval. A posterior that is so
        low replaces the value at once instead.
        """
        if (settled := self._settled(now_s)) is None:
            return True
        return settled.c1.low <= c1.value <= CEILING_FACTOR * settled.c1.value

    def _settled(self, now_s: float) -> Tracked | None:
        """Return c1 from the whole windows, without the fall filter; None if it has expired."""
        runs = (self._accepted, self._unconfirmed)
        run = next((run for run in runs if run and run[-1].age(now_s) < LIFE_PERIODS), None)
        if run is None:
            return None
        c1 = averaged(run).c1(now_s)
        others = [math.exp(each.log_c1) for each in self._unconfirmed[-1:] + self._suspected]
        c1 = Value(c1.value, min([c1.low, *others]), max([c1.high, *others]))
        return _tracked(run[-1], c1, now_s)

    def _add_recent_posterior(self, estimate: Estimate, posterior: Curve) -> None:
        """Update the fall filter with the posterior of an estimate's last few periods.

        The filter starts from the tracked value, and starts again if it has strayed above that.
        A window that says next to nothing stops the filter, but a loss that it has found stands.
        """
        start_s, end_s = estimate.figures["recent_start_s"], estimate.end_s
        tracked = self.get(end_s)
        alone = median_c1(posterior, 0.025)
        if tracked is None or alone.high > MAX_RECENT_WIDTH * alone.low:
            settled = self._settled(end_s)
            shows_loss = tracked and (settled is None or tracked.c1.value < settled.c1.value)
            self._fall_filter, self._recent = None, self._recent if shows_loss else []
            return
        if self._fall_filter is None or self._fall_filter.c1().value > tracked.c1.high:
            self._fall_filter = FallFilter(tracked.c1, start_s)
        self._fall_filter.update(posterior, start_s, end_s)
        self._recent = [StiffnessObservation.of(estimate, self._fall_filter.c1())]

    def _add_refused_posterior(self, estimate: Estimate, posterior: Curve) -> None:
        """Renew, replace or widen the current value by the posterior of a refused estimate."""
        tracked = self._settled(estimate.end_s)
        self._suspected = []
        if tracked is None:
            return
        ceiling = CEILING_FACTOR * tracked.c1.value
        if chance_under(posterior, ceiling) < MIN_CHANCE_UNDER_CEILING:
            return
        c1 = median_c1(posterior, UNDER_CEILING_TAIL, ceiling)
        if c1.high < MAX_ANSWER_WIDTH * c1.low:
            self._add_observation(StiffnessObservation.of(estimate, c1))
            return
        held, whole = self._accepted[-1].c1(estimate.end_s), median_c1(posterior, 0.025)
        chance_lower = chance_under(posterior, held.low)
        vague_and_higher = held.high > VAGUE_WIDTH * held.low and whole.value < held.value
        narrow_enough = whole.high < MAX_REPLACEMENT_WIDTH * whole.low
        if (chance_lower > REPLACE_CHANCE or vague_and_higher) and narrow_enough:
            self._accepted, self._unconfirmed = [StiffnessObservation.of(estimate, whole)], []
        elif chance_lower > SUSPECT_CHANCE:
            self._suspected = [StiffnessObservation.of(estimate, c1)]

    def _add_observation(self, new: StiffnessObservation) -> None:
        """Accept an observation, or hold it as unconfirmed if it contradicts the current value.

        It is dropped if a more trusted method has already spoken for the same stretch.
        """
        if any(map(new.yields_to, self._accepted[-1:] + self._unconfirmed[-1:] + self._suspected)):
            return
        self._suspected = []
        self._accepted = [old for old in self._accepted if not new.replaces(old)]
        self._unconfirmed = [old for old in self._unconfirmed if not new.replaces(old)]
        if self._accepted and new.contradicts(held := self._accepted[-1]):
            fell = new.log_c1 < held.log_c1
            needed = FALL_CONFIRMATION if fell else RISE_CONFIRMATION
            same_side = [old for old in self._unconfirmed if (old.log_c1 < held.log_c1) == fell]
            self._unconfirmed = [*same_side, new]
            too_few = len(self._unconfirmed) < needed.estimates
            if too_few and held.age(new.end_s) < needed.age_periods:
                return
            self._accepted = []
        in_order = sorted([*self._accepted, new], key=lambda each: each.end_s)
        self._accepted, self._unconfirmed = in_order[-KEPT_OBSERVATIONS:], []


def _tracked(newest: StiffnessObservation, c1: Value, now_s: float) -> Tracked:
    """Return `c1` with the age at `now_s`, the remaining life and the method of `newest`."""
    age_s = max(now_s - newest.end_s, 0.0)
    return Tracked(c1, age_s, LIFE_PERIODS * newest.period_s - age_s, newest.method)
