"""Decides whether each expectation of a scenario was met, from an `Observation` and the truth.

An expectation passes only on evidence. If the messages that it needs never came, it fails.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from onboard.hil.expectations import Expectation, seconds, span_s
from onboard.hil.observation import AlertChange, Observation
from onboard.messages.state import SEVERITY

ANSWERS = "the daemon answers throughout"
"""The title of the verdict that every scenario gets, whatever its expectations."""
INHERITED_PERIODS = 60
"""An alert from before the scenario has this many roll periods in which to end. It is twice the
30 periods of evidence that `list` and `synchronous_roll`, the slowest to end, look back over."""
STABILITY_LASTS_S = 30.0
"""The longest that one `stability` message stands for. The daemon sends one every 10 s."""
DATING_ERROR_S = 0.5
"""An alert that is dated this little before its event still counts as following it. A judgement of
the error of `ClockTie`."""
PRIORITIES = {severity: priority for priority, severity in SEVERITY.items()}
"""The name of each severity but 0."""
_UNITS = {"gm_m": "m", "natural_period_s": "s"}


class Judgement(NamedTuple):
    """Whether one expectation was met, with what was seen."""

    title: str
    passed: bool
    detail: str


@dataclass(frozen=True)
class Script:
    """What the judge needs to know of a scenario."""

    expectations: Sequence[Expectation]
    events: Mapping[str, float]
    """The start in seconds of each named event."""
    duration_s: float
    truth: Callable[[float], Mapping[str, float]]
    """Returns the true `gm_m` and `natural_period_s` at a time in seconds."""


class _UnmetError(Exception):
    """An expectation was not met. The text says what was seen in its place."""


def judge(script: Script, seen: Observation) -> list[Judgement]:
    """Return a verdict on the daemon's staying in touch, and then one on each expectation."""
    verdicts = [
        Judgement(ANSWERS, not seen.failure, seen.failure or f"for {script.duration_s:.0f} s")
    ]
    for expectation in script.expectations:
        check = _alert if expectation.alert else _value if expectation.value else _no_other
        try:
            verdicts.append(Judgement(expectation.title, True, check(expectation, script, seen)))
        except _UnmetError as unmet:
            verdicts.append(Judgement(expectation.title, False, str(unmet)))
    if not script.expectations:
        verdicts.append(Judgement("the scenario expects something", False, "it has no [[expect]]"))
    return verdicts


def _require_heard(until_s: float, script: Script, seen: Observation) -> None:
    """Raise `_UnmetError` if the run was broken off before the scenario time `until_s`."""
    if seen.failure and seen.until_s < min(until_s, script.duration_s):
        raise _UnmetError(f"not judged: the run was broken off at {seen.until_s:.0f} s")


def _alert(expectation: Expectation, script: Script, seen: Observation) -> str:
    """Return when the expected alert was raised and cleared, or raise `_UnmetError`."""
    start_s, least = seconds(expectation.after, script.events), SEVERITY[expectation.priority]
    within_s, early_s = expectation.within_s or 0.0, start_s - DATING_ERROR_S
    changes = seen.alerts.get(expectation.alert or "", [])
    before = [change for change in changes if change.time_s < early_s]
    later = changes[len(before) :]
    if before and before[-1].severity >= least:
        since = "before the scenario" if before[-1].inherited else f"{before[-1].time_s:.0f} s"
        raise _UnmetError(f"already active at {start_s:g} s, since {since}: {before[-1].message}")
    raised = next((change for change in later if change.severity >= least), None)
    if raised is None:
        _require_heard(start_s + within_s, script, seen)
        if not changes:
            raise _UnmetError(f"nothing came on alert/{expectation.alert}")
        highest = max((change.severity for change in before[-1:] + later), default=0)
        raise _UnmetError(f"no more than a {PRIORITIES[highest]}" if highest else "never raised")
    delay_s = max(raised.time_s - start_s, 0.0)
    detail = f"{PRIORITIES[raised.severity]} after {_duration(delay_s)}"
    if delay_s > within_s:
        raise _UnmetError(f"too late: {detail}")
    if expectation.cleared_after is None:
        return detail
    since_raised = later[later.index(raised) :]
    return f"{detail}, {_clearing(expectation, since_raised, script, seen)}"


def _clearing(
    expectation: Expectation, changes: list[AlertChange], script: Script, seen: Observation
) -> str:
    """Return when an alert ended, from its `changes` since it was raised, or raise `_UnmetError`.

    The end that counts is the one after which it is not active at the deadline.
    """
    start_s = seconds(expectation.cleared_after or 0.0, script.events)
    deadline_s = start_s + (expectation.cleared_within_s or 0.0)
    ends_s = [change.time_s for change in changes if not change.severity]
    if ends_s and ends_s[0] < start_s - DATING_ERROR_S:
        raise _UnmetError(f"cleared at {ends_s[0]:.0f} s, while its cause lasted to {start_s:g} s")
    in_time = [change for change in changes if change.time_s <= deadline_s]
    if in_time and not in_time[-1].severity:
        return f"cleared after {_duration(max(in_time[-1].time_s - start_s, 0.0))}"
    _require_heard(deadline_s, script, seen)
    if late_s := next((end_s for end_s in ends_s if end_s > deadline_s), None):
        raise _UnmetError(f"cleared too late: after {_duration(late_s - start_s)}")
    raise _UnmetError("cleared, but raised again" if ends_s else "raised, but never cleared")


def _value(expectation: Expectation, script: Script, seen: Observation) -> str:
    """Return the worst error of the tracked value over the span, or raise `_UnmetError`."""
    name, tolerance = expectation.value or "", expectation.tolerance or 0.0
    start_s, end_s = span_s(expectation, script.events, script.duration_s)
    end_s = min(end_s, script.duration_s)
    _require_heard(end_s, script, seen)
    good_s, worst, worst_error, lack = 0.0, "", -1.0, ""
    points = seen.stability
    ends_s = [point.time_s for point in points[1:]] + [math.inf]
    for point, next_s in zip(points, ends_s, strict=False):
        from_s = max(point.time_s, start_s)
        to_s = min(next_s, point.time_s + STABILITY_LASTS_S, end_s)
        if to_s <= from_s:
            continue
        if name not in point.values:
            lack = lack or f"not valid at {from_s:.0f} s: {point.reason}"
            continue
        value, true = point.values[name].value, script.truth(from_s)[name]
        error = abs(value / true - 1) if 0 < true < math.inf else math.inf
        good_s += to_s - from_s if error <= tolerance else 0.0
        if error > worst_error:
            worst_error, unit = error, _UNITS[name]
            worst = (
                f"worst error {100 * error:.1f} % at {from_s:.0f} s "
                f"({value:.4g} {unit}, true {true:.4g} {unit})"
            )
    share = good_s / (end_s - start_s)
    if share > expectation.share or math.isclose(share, expectation.share):
        return worst if expectation.share == 1 else f"met for {100 * share:.0f} %; {worst}"
    causes = [worst if worst_error > tolerance else "", lack]
    cause = "; ".join(filter(None, causes)) or "no stability message came in the rest"
    raise _UnmetError(f"met for {math.floor(100 * share)} % of the span; {cause}")


def _no_other(expectation: Expectation, script: Script, seen: Observation) -> str:
    """Return "none" if no alert came that was not called for, or raise `_UnmetError`."""
    start_s, end_s = span_s(expectation, script.events, script.duration_s)
    least, others = SEVERITY[expectation.no_other or "caution"], []
    for name, changes in seen.alerts.items():
        for change, time_s in _uncalled_for(name, changes, script, start_s, end_s):
            if change.severity >= least and name not in expectation.allow:
                priority = PRIORITIES[change.severity]
                others.append(f"{name} {priority} at {time_s:.0f} s: {change.message}")
                break
    if others:
        raise _UnmetError(" ".join(others))
    _require_heard(end_s, script, seen)
    if not seen.alerts:
        raise _UnmetError("not judged: nothing came on alert/#")
    return "none"


def _uncalled_for(
    name: str, changes: list[AlertChange], script: Script, start_s: float, end_s: float
) -> Iterator[tuple[AlertChange, float]]:
    """Yield each state of an alert that lasts into a time when no expectation calls for it.

    Each comes with the first such time between `start_s` and `end_s`.
    """
    called_for = []
    for other in script.expectations:
        if other.alert == name:
            first_s, last_s = span_s(other, script.events, script.duration_s)
            stays = other.cleared_after is None
            called_for.append((first_s - DATING_ERROR_S, math.inf if stays else last_s))
    grace_s = INHERITED_PERIODS * script.truth(0.0)["natural_period_s"]
    ends_s = [change.time_s for change in changes[1:]] + [math.inf]
    for change, next_s in zip(changes, ends_s, strict=True):
        time_s = max(change.time_s, start_s)
        if change.inherited:
            time_s = max(time_s, min(grace_s, script.duration_s))
        for first_s, last_s in sorted(called_for):
            if first_s <= time_s < last_s:
                time_s = last_s
        if time_s <= min(next_s, end_s, script.duration_s):
            yield change, time_s


def _duration(time_s: float) -> str:
    """Format a delay in seconds, with a decimal only if it is short."""
    return f"{time_s:.1f} s" if time_s < 10 else f"{time_s:.0f} s"
