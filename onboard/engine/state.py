"""Builds the payloads of `stability`, `history`, `motion` and `alert/<name>` for the engine."""

from collections.abc import Iterable
from statistics import fmean

from onboard.engine.publish import Y_DIGITS, interval, number, series
from onboard.engine.timeline import Stamp
from onboard.messages.command import AlertName
from onboard.messages.state import SEVERITY, Alert, History, MotionBatch, SensorHealth, Stability
from onboard.model import natural_period
from onboard.record import Array, Record
from onboard.stability.alert_states import ActiveAlert
from onboard.stability.clock_error import for_every_clock
from onboard.stability.declared import compare
from onboard.stability.monitor import Monitor

RECENT_PERIODS = 20
"""The roll periods over which `stability` reports the mean heel and the peaks. A judgement."""
NO_GYRADIUS = "GM needs the roll gyradius: set it, or a known condition, under [vessel]."


def stability(monitor: Monitor, now_s: float, stamp: Stamp) -> Stability:
    """Return the `stability` payload: the tracked GM or why there is none, and the recent roll."""
    fields: dict[str, object] = {**stamp, "min_gm_m": monitor.limit_m}
    stabiliser = monitor.stabiliser
    fields |= {"stabiliser": stabiliser.fitted, "stabiliser_running": stabiliser.running}
    gm = None
    if tracked := monitor.current(now_s):
        gm = monitor.scale.upright_gm(tracked.c1)
        fields |= interval("gm_m", gm)
        period_s = for_every_clock(tracked.c1.through(natural_period), monitor.time_factors, 1)
        fields |= interval("natural_period_s", period_s)
        fields |= {
            "valid": True,
            "reason": None if gm else NO_GYRADIUS,
            "note": monitor.note(),
            "age_s": round(tracked.age_s, 3),
            "expires_in_s": round(tracked.expires_in_s, 3),
            "method": tracked.method,
        }
    else:
        fields |= {"valid": False, "reason": monitor.reason(now_s)}
    if declared_m := monitor.loading.log.declared_gm_m:
        warned = "gm_below_declared" in monitor.alerts.active
        verdict, note = compare(gm, declared_m, warned, monitor.scale.gyradius is not None)
        fields |= {"declared_gm_m": declared_m, "declared_verdict": verdict, "declared_note": note}
    cycles = monitor.roll_summary.cycles_since(now_s - RECENT_PERIODS * monitor.period_s)
    if cycles and not monitor.no_roll_reason:
        shows_heel = monitor.roll_summary.shows_heel
        fields |= {
            "heel_rad": fmean([cycle.mean for cycle in cycles]) if shows_heel else None,
            "peak_port_rad": max(0.0, *(-cycle.lowest for cycle in cycles)),
            "peak_starboard_rad": max(0.0, *(cycle.highest for cycle in cycles)),
            "observed_period_s": None if monitor.regime == "calm" else monitor.observed_period_s,
        }
    return Stability.model_validate(fields)


def sensor_note(sensors: Iterable[SensorHealth], no_roll: bool) -> str | None:
    """Return what the note of `stability` says about faulty sensors; None if there are none.

    `no_roll` says that no sensor is measuring roll.
    """
    words = {"doubted": "is in doubt", "disagrees": "disagrees with another"}
    sentences = [
        f"The sensor {sensor.name} {words.get(sensor.state, f'is {sensor.state}')}."
        for sensor in sensors
        if sensor.state not in ("ok", "waiting")
    ]
    if no_roll:
        sentences.append("No roll is being measured, so this value would miss a change.")
    return " ".join(sentences) or None


def history(monitor: Monitor, now_s: float, stamp: Stamp) -> History:
    """Return the `history` payload: a day's trend of GM, natural period and largest roll."""

    def rounded(value: float | None) -> float | None:
        """Round to four significant digits, which keeps a day's trend small; None stays None."""
        return None if number(value) is None else float(f"{value:.4g}")

    points = monitor.trend.points
    gms = [point.c1 and monitor.scale.gm(point.c1) for point in points]
    return History(
        **stamp,
        age_s=[round(now_s - point.time_s, 1) for point in points],
        gm_m=[rounded(gm.value) if gm else None for gm in gms],
        gm_m_low=[rounded(gm.low) if gm else None for gm in gms],
        gm_m_high=[rounded(gm.high) if gm else None for gm in gms],
        natural_period_s=[rounded(natural_period(p.c1.value)) if p.c1 else None for p in points],
        max_roll_rad=[rounded(point.max_roll_rad) for point in points],
    )


def motion(record: Record, roll: Array, stamp: Stamp) -> MotionBatch:
    """Return the `motion` payload for one block of samples.

    `roll` is published in place of `record.roll`, which is all NaN if only a rate is measured.
    """
    others = {"roll_rate": record.roll_rate, "moment": record.moment, "pitch": record.pitch}
    return MotionBatch(
        **stamp,
        start_s=round(record.start_s, 6),
        step_s=record.step_s,
        roll=series(roll, Y_DIGITS),
        **{name: series(values, Y_DIGITS) for name, values in others.items() if values is not None},
    )


def alert(name: AlertName, active: ActiveAlert | None, stamp: Stamp) -> Alert:
    """Return the `alert/<name>` payload. `active` is None for an alert that is not active."""
    if active is None:
        return Alert(
            **stamp, name=name, active=False, priority="caution", severity=0, message="Not active."
        )
    return Alert(
        **stamp,
        name=name,
        active=True,
        acknowledged=active.acknowledged,
        priority=active.cause.priority,
        severity=SEVERITY[active.cause.priority],
        message=active.cause.message,
        since=active.since,
    )
