"""Builds the payloads of `gyradius` and `rolling_test` for the engine."""

import math

from onboard.engine.publish import interval
from onboard.engine.timeline import Stamp
from onboard.messages.loading import GyradiusPayload, RollingTestPayload
from onboard.model import GRAVITY, Z95, Value, natural_period
from onboard.stability.clock_error import for_every_clock
from onboard.stability.conditions import MIN_CONDITIONS, ConditionLog, ProposedGyradius
from onboard.stability.gm_alerts import duration_text
from onboard.stability.gyradius import MEASURED_TOLERANCE, configured_source
from onboard.stability.loading import Loading
from onboard.stability.monitor import Monitor
from onboard.stability.rolling_test import RUNS_NEEDED, TIME_OUT_S, RollingTest, spread

HOW_TO_ROLL = (
    "Rock her in time with her own roll, to 3° or more each way. Then stand still on the "
    "centreline until the run is counted."
)
ENDED_MESSAGES = {
    "idle": "No test is running. It needs calm water, slack lines and room to roll.",
    "cancelled": "The test was cancelled.",
    "timed_out": f"The test ended, because no run was accepted for {duration_text(TIME_OUT_S)}. "
    "It needs calm water, and a roll well beyond what the waves give her.",
}
"""The message of `rolling_test` in each state that has neither an instruction nor a result."""
SHARED_ERROR = (
    "An error that all the declarations share, such as a wrong lightship weight, cannot be seen, "
    "and saving would hide it. Save only if one of these conditions has been checked, as by an "
    "inclining test."
)


def gyradius(loading: Loading, stamp: Stamp) -> GyradiusPayload:
    """Return the `gyradius` payload: the gyradius in use, and what the conditions propose."""
    choice, log = loading.gyradius, loading.log
    fields: dict[str, object] = {
        **stamp,
        **interval("gyradius_m", choice.value),
        "source": choice.saved.source if choice.saved else configured_source(choice.vessel),
        "saved_time": choice.saved and choice.saved.time,
        "configured_gyradius_m": choice.configured and choice.configured.value,
        "note": choice.note,
        **_proposal_fields(log.proposal()),
        "proposal_note": _proposal_note(log),
        "condition_times": [each.time for each in log.conditions],
        "condition_gm_m": [each.gm_m for each in log.conditions],
        "condition_gyradii_m": [_rounded(each.gyradius_m) for each in log.conditions],
        "condition_agrees": log.agreement(),
    }
    return GyradiusPayload.model_validate(fields)


def rolling_test(monitor: Monitor, now_s: float, stamp: Stamp) -> RollingTestPayload:
    """Return the `rolling_test` payload: the runs so far, and what to do next or the result."""
    test = monitor.loading.test
    closest, agreeing = test.closest(), test.agreeing()
    fields: dict[str, object] = {
        **stamp,
        "state": test.state,
        "message": ENDED_MESSAGES.get(test.state) or _instruction(test),
        "known_gm_m": test.known_gm_m,
        "expires_in_s": round(test.expires_s - now_s, 3) if test.running else None,
        "runs_needed": RUNS_NEEDED,
        "run_periods_s": [natural_period(run.values["c1"].value) for run in test.runs],
        "run_amplitudes_rad": [run.figures["max_amplitude_rad"] for run in test.runs],
        "run_agrees": [run in agreeing or len(test.runs) < RUNS_NEEDED for run in test.runs],
        "spread": spread(closest) if len(closest) > 1 else None,
        "rejection": test.rejection,
    }
    if c1 := test.c1():
        factors = monitor.clock_error.since(agreeing[0].start_s)
        period_s = for_every_clock(c1.through(natural_period), factors, 1)
        gm = monitor.scale.upright_gm(c1)
        proposal = _from_known_gm(test.known_gm_m, period_s) if test.known_gm_m else None
        fields |= interval("natural_period_s", period_s) | interval("gm_m", gm)
        fields |= {**_proposal_fields(proposal), "message": _result(period_s, gm, proposal)}
    return RollingTestPayload.model_validate(fields)


def _from_known_gm(gm_m: float, period_s: Value) -> ProposedGyradius:
    """Return the gyradius for a known GM and a measured period, allowing for an error in each."""
    gyradius_m = period_s.value * math.sqrt(GRAVITY * gm_m) / (2 * math.pi)
    of_period = Z95 * period_s.sd / period_s.value
    return ProposedGyradius(gyradius_m, math.hypot(of_period, MEASURED_TOLERANCE))


def _instruction(test: RollingTest) -> str:
    """Return what the skipper is to do next in a running test."""
    if len(test.runs) < RUNS_NEEDED:
        return f"Run {len(test.runs) + 1} of {RUNS_NEEDED}. {HOW_TO_ROLL}"
    return (
        f"The closest {RUNS_NEEDED} runs differ by {100 * spread(test.closest()):.1f} %, so "
        f"another is needed. Check that the lines are slack. {HOW_TO_ROLL}"
    )


def _result(period_s: Value, gm: Value | None, proposal: ProposedGyradius | None) -> str:
    """Return the sentences that give the result of a rolling test."""
    text = "Her natural period is {:.2f} s ({:.2f} to {:.2f}).".format(*period_s)
    if gm:
        text += " With the gyradius in use, GM is {:.3g} m ({:.3g} to {:.3g}).".format(*gm)
    if proposal:
        return (
            f"{text} The known GM gives a gyradius of {proposal.gyradius_m:.3g} m ± "
            f"{100 * proposal.tolerance:.1f} %. Save it only if that GM is sure, and corrected for "
            "free surfaces: every later GM rests on it."
        )
    return text if gm else f"{text} GM needs her gyradius, which a test with a known GM gives."


def _proposal_note(log: ConditionLog) -> str:
    """Return what to know before saving the conditions' proposal, or why there is none."""
    count, agreeing = len(log.conditions), sum(log.agreement())
    if count < MIN_CONDITIONS:
        return (
            f"A proposal needs {MIN_CONDITIONS} loading conditions with a declared GM and a "
            f"measured period. So far: {count}."
        )
    if log.proposal() is None:
        return (
            f"Only {agreeing} of {count} conditions agree on a gyradius. Check the declarations. "
            "Her gyradius may also differ between ballast and full load."
        )
    check = "" if agreeing == count else " Check the declarations of the others."
    return f"{agreeing} of {count} conditions agree on this gyradius.{check} {SHARED_ERROR}"


def _proposal_fields(proposal: ProposedGyradius | None) -> dict[str, float]:
    """Return the payload fields of a proposed gyradius, rounded for people to confirm."""
    if proposal is None:
        return {}
    tolerance = round(proposal.tolerance, 3)
    return {"proposed_gyradius_m": _rounded(proposal.gyradius_m), "proposed_tolerance": tolerance}


def _rounded(length_m: float) -> float:
    """Round a length to four significant digits."""
    return float(f"{length_m:.4g}")
