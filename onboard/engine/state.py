"""The payloads of `stability`, `history`, `motion` and `alert/<name>`."""

from statistics import mean
from typing import TypedDict

from onboard.engine.publish import interval, number, series
from onboard.messages.command import AlertName
from onboard.messages.state import SEVERITY, Alert, History, MotionBatch, Stability
from onboard.model import natural_period
from onboard.record import Array, Record
from onboard.stability.alert_states import Raised
from onboard.stability.monitor import Monitor

RECENT_PERIODS = 20
NO_GYRADIUS = "GM needs the roll gyradius: set it, or a known condition, under [vessel]."


class Stamp(TypedDict):
    """When a payload is made."""

    time: str
    elapsed_s: float


def stability(monitor: Monitor, now_s: float, stamp: Stamp) -> Stability:
    """Her stability now."""
    fields: dict[str, object] = {**stamp, "min_gm_m": monitor.limit_m}
    stabiliser = monitor.stabiliser
    fields |= {"stabiliser": stabiliser.fitted, "stabiliser_running": stabiliser.running}
    if tracked := monitor.current(now_s):
        gm = monitor.upright_gm(tracked.c1)
        fields |= interval("gm_m", gm)
        fields |= interval("natural_period_s", tracked.c1.through(natural_period))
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
    cycles = monitor.rolling.since(now_s - RECENT_PERIODS * monitor.period_s)
    if cycles and not monitor.blind:
        fields |= {
            "heel_rad": mean(cycle.mean for cycle in cycles) if monitor.rolling.absolute else None,
            "peak_port_rad": max(0.0, *(-cycle.lowest for cycle in cycles)),
            "peak_starboard_rad": max(0.0, *(cycle.highest for cycle in cycles)),
            "observed_period_s": None if monitor.regime == "calm" else monitor.observed_s,
        }
    return Stability.model_validate(fields)


def history(monitor: Monitor, now_s: float, stamp: Stamp) -> History:
    """The trend."""

    def short(value: float | None) -> float | None:
        return None if number(value) is None else float(f"{value:.4g}")

    points = monitor.trend.points
    gms = [point.c1 and monitor.gm(point.c1) for point in points]
    return History(
        **stamp,
        age_s=[round(now_s - point.time_s, 1) for point in points],
        gm_m=[short(gm.value) if gm else None for gm in gms],
        gm_m_low=[short(gm.low) if gm else None for gm in gms],
        gm_m_high=[short(gm.high) if gm else None for gm in gms],
        natural_period_s=[short(natural_period(p.c1.value)) if p.c1 else None for p in points],
        max_roll_rad=[short(point.max_roll_rad) for point in points],
    )


def motion(record: Record, roll: Array, stamp: Stamp) -> MotionBatch:
    """One block, with the angle that the monitor made of it."""
    others = {name: record.signals.get(name) for name in ("roll_rate", "moment", "pitch")}
    return MotionBatch(
        **stamp,
        start_s=round(record.start_s, 6),
        step_s=record.step_s,
        roll=series(roll, 5),
        **{name: series(values, 5) for name, values in others.items() if values is not None},
    )


def alert(name: AlertName, raised: Raised | None, stamp: Stamp) -> Alert:
    """One alert, active or not."""
    if raised is None:
        return Alert(
            **stamp, name=name, active=False, priority="caution", severity=0, message="Not active."
        )
    return Alert(
        **stamp,
        name=name,
        active=True,
        acknowledged=raised.acknowledged,
        priority=raised.cause.priority,
        severity=SEVERITY[raised.cause.priority],
        message=raised.cause.message,
        since=raised.since,
    )
