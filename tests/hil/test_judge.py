"""Expectations against made-up observations: what passes, and what must never pass."""

import math

import pytest
from pydantic import ValidationError

from onboard.hil.expectations import Expectation, TimedCommand, check_times
from onboard.hil.judge import ANSWERS, Script, judge
from onboard.hil.observation import AlertChange, Observation, StabilityPoint
from onboard.model import Value

EVENTS = {"flooding": 1000.0, "pumping": 2000.0}
LOW_GM = {"alert": "low_gm", "priority": "warning", "after": "flooding", "within_s": 300}
CLEARED = LOW_GM | {"cleared_after": "pumping", "cleared_within_s": 200}
GM = {"value": "gm_m", "tolerance": 0.1, "after": 100, "until": "pumping"}
QUIET = {"no_other": "warning"}


def truth(time_s):
    return {"gm_m": 1.0 if time_s < 1000 else 0.5, "natural_period_s": 8.0}


def verdicts(expectations, seen):
    script = Script([Expectation(**keys) for keys in expectations], EVENTS, 3000.0, truth)
    return judge(script, seen)


def alerts(*changes, name="low_gm", before=0, **fields):
    first = AlertChange(-math.inf, before, "old", inherited=before > 0)
    return Observation({name: [first, *(AlertChange(*c, "text") for c in changes)]}, **fields)


def tracked(gm, end_s=3000, **fields):
    points = [
        StabilityPoint(t, {"gm_m": Value(v, v, v)} if (v := gm(t)) else {}, "too still")
        for t in range(0, end_s, 10)
    ]
    return Observation(stability=points, **fields)


@pytest.mark.parametrize(
    ("expectation", "seen", "passed", "words"),
    [
        (LOW_GM, alerts((1100, 1), (1200, 2)), True, "warning after 200 s"),
        (LOW_GM, alerts((1300, 3)), True, "alarm after 300 s"),
        (LOW_GM, alerts((1301, 2)), False, "too late"),
        (LOW_GM, alerts((1100, 1)), False, "no more than a caution"),
        (LOW_GM, alerts(), False, "never raised"),
        (LOW_GM, alerts((500, 2), (600, 0)), False, "never raised"),
        (LOW_GM, alerts((900, 2), (1100, 3)), False, "already active"),
        (LOW_GM, alerts(before=3), False, "since before the scenario"),
        (LOW_GM, Observation(), False, "nothing came"),
        (LOW_GM, alerts(failure="died", until_s=1100), False, "not judged"),
        (LOW_GM, alerts((1050, 2), failure="died", until_s=1100), True, "after 50 s"),
        (CLEARED, alerts((1100, 2), (2050, 1), (2100, 0)), True, "cleared after 100 s"),
        (CLEARED, alerts((1100, 2), (2201, 0)), False, "cleared too late"),
        (CLEARED, alerts((1100, 2), (2050, 1)), False, "never cleared"),
        (CLEARED, alerts((1100, 2), (1500, 0)), False, "while its cause lasted"),
        (CLEARED, alerts((1100, 2), (2050, 0), (2100, 2)), False, "raised again"),
        (GM, tracked(lambda t: 1.05 * truth(t)["gm_m"]), True, "worst error 5.0 %"),
        (GM, tracked(lambda t: truth(t - 10)["gm_m"]), False, "100.0 % at 1000 s"),
        (GM | {"share": 0.9}, tracked(lambda t: truth(t - 100)["gm_m"]), True, "met for 95 %"),
        (GM, tracked(lambda t: t > 200 and truth(t)["gm_m"]), False, "at 100 s: too still"),
        (GM | {"within_s": 110}, tracked(lambda t: t > 200 and truth(t)["gm_m"]), True, "0.0 %"),
        (GM, tracked(lambda _: 1.0, end_s=500), False, "no stability message"),
        (GM, Observation(), False, "met for 0 %"),
        (GM, tracked(lambda _: 1.0, 500, failure="died", until_s=500), False, "not judged"),
        (QUIET, alerts((100, 1)), True, "none"),
        (QUIET, alerts((100, 2), (100, 0)), False, "low_gm warning at 100 s"),
        (QUIET | {"allow": ["low_gm"]}, alerts((100, 2)), True, "none"),
        (QUIET | {"after": 300}, alerts((100, 2), (200, 0)), True, "none"),
        (QUIET | {"after": 300}, alerts((100, 2)), False, "at 300 s"),
        (QUIET, alerts((100, 0), before=2), True, "none"),
        (QUIET, alerts(before=2), False, "at 480 s"),
        (QUIET, Observation(), False, "nothing came"),
        (QUIET, alerts(failure="died", until_s=2999), False, "not judged"),
    ],
)
def test_an_expectation_passes_only_on_evidence(expectation, seen, passed, words):
    answers, verdict = verdicts([expectation], seen)
    assert (answers.title, answers.passed) == (ANSWERS, seen.failure is None)
    assert verdict.passed == passed, verdict
    assert words in verdict.detail


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([(1100, 2), (2100, 0)], "none"),
        ([(500, 2), (600, 0), (1100, 2), (2100, 0)], "at 500 s"),
        ([(1100, 2), (2100, 0), (2500, 2)], "at 2500 s"),
        ([(1100, 2)], "at 2200 s"),
    ],
)
def test_an_expected_alert_is_another_one_outside_its_time(changes, words):
    assert words in verdicts([CLEARED, QUIET], alerts(*changes))[-1].detail


def test_a_scenario_that_expects_nothing_does_not_pass():
    assert not all(verdict.passed for verdict in verdicts([], alerts()))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exactly one"),
        (LOW_GM | QUIET, "exactly one"),
        ({"alert": "low_gm"}, "needs within_s"),
        ({"value": "gm_m"}, "needs tolerance"),
        (GM | {"priority": "alarm"}, "priority cannot be used with value"),
        (LOW_GM | {"cleared_after": 5}, "or neither"),
        (LOW_GM | {"after": "floding"}, "did you mean 'flooding'"),
        (LOW_GM | {"after": 3000}, "outside the scenario"),
        (CLEARED | {"cleared_after": 900}, "must end later"),
        (GM | {"within_s": 2000}, "must end later"),
    ],
)
def test_an_expectation_that_cannot_be_judged_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        check_times([Expectation(**keys)], [], EVENTS, 3000)


@pytest.mark.parametrize(
    "keys",
    [{}, {"send": {"command": "reboot"}}, {"send": {"command": "new_condition", "gm": 1.0}}],
)
def test_a_command_that_the_daemon_would_not_obey_is_refused(keys):
    with pytest.raises(ValidationError):
        TimedCommand(at=0, **keys)
