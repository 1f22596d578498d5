"""The health of the sensors, and the `sensor_fault` and `system_fault` alerts."""

from onboard.engine.state import Stamp
from onboard.events import LinkState
from onboard.messages.state import SensorHealth
from onboard.stability.board import Cause
from onboard.stream.sensor import Sensor, State

REASONS: dict[State, str] = {
    "waiting": "No readings yet.",
    "silent": "It has stopped sending. Check its cable and its power.",
    "frozen": "It repeats one value, so it is frozen. Restart it, and check its linkage.",
    "saturated": "It is at the end of its range. Widen the range, or check its mounting.",
    "disagrees": "It disagrees with the roll from {other}. Check sign, units and mounting.",
}
NEVER_SENT = "It has sent no readings. Check its cable, port, baud rate and protocol."


def reason(sensor: Sensor, state: State, link: LinkState | None) -> str | None:
    """What is wrong with a sensor, and what to check."""
    if state in ("waiting", "silent") and link and link.problem:
        return link.problem.rstrip(".") + "."
    if state == "silent" and not sensor.readings:
        return NEVER_SENT
    return REASONS[state].format(other=sensor.disagrees_with) if state in REASONS else None


def sensor_health(
    sensor: Sensor, state: State, link: LinkState | None, primary: bool, stamp: Stamp
) -> SensorHealth:
    """The payload of `sensor/<name>`."""
    lead = sensor.tracks[sensor.lead] if sensor.lead else None
    return SensorHealth(
        **stamp,
        name=sensor.name,
        ok=state == "ok",
        state=state,
        reason=reason(sensor, state, link),
        connected=link.connected if link else None,
        primary=primary and state not in ("silent", "frozen"),
        channels=sorted(sensor.channels),
        rate_hz=float(f"{1 / lead.step_s:.5g}") if lead and lead.step_s else None,
        frames=max(link.frames if link else 0, sensor.readings),
        bad_frames=link.bad_frames if link else 0,
        spikes=sum(track.spikes for track in sensor.tracks.values()),
        gaps=lead.gaps if lead else 0,
        clock_restarts=sum(clock.restarts for clock in sensor.clocks.values()),
    )


def sensor_fault(faults: dict[str, tuple[State, str]], blind: bool) -> Cause | None:
    """One alert for all failed sensors, from their states and reasons by name."""
    if not faults:
        return None
    message = " ".join(f"Sensor {name}: {text}" for name, (_, text) in faults.items())
    if blind:
        message += " Roll is not being watched."
    return Cause("warning", message, key=f"{blind} {[(n, s) for n, (s, _) in faults.items()]}")


def system_fault(problems: dict[str, str]) -> Cause | None:
    """One alert for all failed parts of the service."""
    if not problems:
        return None
    message = " ".join(f"{text.rstrip('.')}." for text in problems.values())
    return Cause("warning", message, key=" ".join(problems))
