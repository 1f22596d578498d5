"""The rules of the `low_gm`, `gm_drop` and `no_estimate` alerts, which follow the tracked GM."""

from onboard.model import Value
from onboard.stability.alert_states import Cause

HYSTERESIS_FACTOR = 1.1
"""GM has to exceed the limit by this factor before `low_gm` eases by one priority, so that the
alert does not flicker. A judgement."""
REPEAT_FALL_SHARE = 0.2
"""`low_gm` is published again when GM has fallen by this share of the limit since its last
message. A judgement."""
ADVICE = "Check for flooding, free surfaces, ice and weight aloft, and work out her stability."


def low_gm_cause(gm: Value, limit_m: float, active: Cause | None) -> Cause | None:
    """Return the cause of `low_gm` for this GM in metres, or None if GM is clear of the limit.

    It is an alarm if the whole interval is under the limit, a warning if the value is, and a
    caution if only the low end is. `active` is the alert's present cause, whose key is the GM
    that its message quotes.
    """
    was = active.priority if active else None
    places = 2 if limit_m >= 0.1 else 3  # a model's GM needs millimetres
    value, low, high, limit = (f"{length:.{places}f}" for length in (*gm, limit_m))
    seen = f"GM read {value} m ({low} to {high}); the limit is {limit} m."
    if gm.high < limit_m * (HYSTERESIS_FACTOR if was == "alarm" else 1):
        cause = Cause("alarm", f"{seen} {ADVICE}", value)
    elif gm.value < limit_m * (HYSTERESIS_FACTOR if was in ("warning", "alarm") else 1):
        cause = Cause("warning", f"{seen} {ADVICE}", value)
    elif gm.low < limit_m * (HYSTERESIS_FACTOR if was else 1):
        cause = Cause("caution", f"{seen} It may be under the limit. Check the loading.", value)
    else:
        return None
    if active and cause.priority == was:
        quoted_m = float(active.key or value)
        if gm.value > quoted_m - REPEAT_FALL_SHARE * limit_m:
            return active
    return cause


def gm_drop_cause(
    c1: Value, baseline: Value, fraction: float, active: Cause | None, settled: Value | None = None
) -> Cause | None:
    """Return the cause of `gm_drop` if c1 has fallen by `fraction` of `baseline`; otherwise None.

    The two intervals must not overlap. The alert is repeated for each further `fraction`, and ends
    when the loss is under half of `fraction`. It compares c1, so an error in the gyradius cancels.

    Args:
        active: The alert's present cause, whose key is the loss that its message quotes.
        settled: c1 from the long windows, if `c1` rests on the last few periods. A change of sea
            can mislead those, so the alert is a caution until the long windows show half of
            `fraction` too.
    """
    loss = 1 - c1.value / baseline.value
    confirmed = settled is None or 1 - settled.value / baseline.value > fraction / 2
    if active is None:
        is_new = loss >= fraction and c1.high < baseline.low
        return _drop_cause(loss, confirmed) if is_new else None
    if loss <= fraction / 2:
        return None
    worse = loss >= float(active.key or fraction) + fraction
    newly_confirmed = active.priority != "warning" and confirmed and loss >= fraction
    return _drop_cause(loss, confirmed=True) if worse or newly_confirmed else active


def _drop_cause(loss: float, confirmed: bool) -> Cause:
    """Return the warning that GM has lost this share of itself, or a caution if not `confirmed`."""
    if confirmed:
        seen = f"GM fell by {100 * loss:.0f} % in this loading condition"
        excuse = "If the loading was changed on purpose, start a new condition."
        return Cause("warning", f"{seen}. {ADVICE} {excuse}", f"{loss:.2f}")
    seen = f"Her last rolls suggest that GM has fallen by {100 * loss:.0f} %"
    return Cause("caution", f"{seen}; longer records do not show it yet. {ADVICE}", f"{loss:.2f}")


def no_estimate_cause(waited_s: float, reason: str, stabilised: bool) -> Cause:
    """Return the caution that there has been no estimate for `waited_s`, because of `reason`.

    Its message is renewed when `stabilised`, whether a stabiliser is running, changes.
    """
    return Cause(
        "caution",
        f"No estimate for over {duration_text(waited_s)}, so GM is not being watched. {reason} "
        "Rely on the loading calculation meanwhile.",
        key="stabilised" if stabilised else "",
    )


def duration_text(seconds: float) -> str:
    """Format a duration for a message, in seconds below two minutes and in minutes above.

    >>> duration_text(90), duration_text(600)
    ('90 s', '10 min')
    """
    return f"{seconds / 60:.0f} min" if seconds >= 120 else f"{seconds:.0f} s"
