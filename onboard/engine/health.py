"""Reports the health of the sensors, and gives the causes of `sensor_fault` and `system_fault`.

`stream.sensor` decides the state of each sensor. This module puts the states into words.
"""

import math
from collections.abc import Iterator

from onboard.engine.timeline import Stamp
from onboard.events import LinkState
from onboard.messages.state import SensorHealth, SensorState
from onboard.stability.alert_states import Cause
from onboard.stream.sampler import Sampler
from onboard.stream.sensor import SensorStream

REASONS: dict[SensorState, str] = {
    "waiting": "No readings yet.",
    "silent": "It has stopped sending. Check its cable and its power.",
    "frozen": "It repeats one value, so it is frozen. Restart it, and check its linkage.",
    "saturated": "It is at the end of its range, or reads more than is possible. "
    "Check its range, unit, scale and mounting.",
    "untimed": "Its time stamps have stopped, so it may be frozen. Restart it.",
    "disagrees": "It disagrees with the roll from {other}. Check sign, units and mounting.",
}
"""What the user is told about a sensor in each state other than `ok`."""
NO_ROLL = "No sensor sends a roll angle or rate. Check their protocols, columns and sentences."
TOO_FAST = (
    "Its readings have no time, and come faster than any sensor's. "
    "Add a time column, or set sample_rate_hz."
)
NEVER_SENT = "It has sent no readings. Check its cable, port, baud rate and protocol."


class FaultMonitor:
    """Keeps the state of each sensor, and the problem of each failed part of the service."""

    def __init__(self, sampler: Sampler) -> None:
        self.links: dict[str, LinkState] = {}
        self.problems: dict[str, str] = {}
        """For each failed part of the service, a sentence that says how it failed."""
        self._sampler = sampler
        self._measuring: set[str] = set()
        """The names of the sensors that are measuring roll."""
        self._states: dict[str, tuple[SensorState, str | None]] = {}

    def refresh(self, host_s: float) -> bool:
        """Read every sensor's state at the host's time `host_s`, and return whether any changed."""
        before, self._states = self._states, {}
        for name, sensor in self._sampler.sensors.items():
            state = sensor.state(host_s)
            if state == "ok" and not sensor.doubts:
                self._states[name] = (state, None)
                continue
            reasons = [self._reason(sensor, state), *(d.reason for d in sensor.doubts.values())]
            clock = sensor.doubts.get("clock")
            left_out = clock and clock.forbids_gm and state in ("silent", "untimed")
            if left_out or (sensor.doubts and state in ("ok", "waiting")):
                state, reasons = "doubted", reasons[1:]
            self._states[name] = (state, " ".join(filter(None, reasons)) or None)
        was_measuring, sensors = self._measuring, self._sampler.sensors
        self._measuring = {name for name, each in sensors.items() if each.measures_roll(host_s)}
        return self._states != before or self._measuring != was_measuring

    @property
    def starting(self) -> bool:
        """Whether some sensor is still within the time allowed for its first readings."""
        return any(state == "waiting" for state, _ in self._states.values())

    @property
    def no_roll(self) -> bool:
        """Whether every sensor has had time to start, and none is measuring roll."""
        return not self.starting and not self._measuring

    def gm_refusal(self, start_s: float = math.inf) -> str | None:
        """Return why an estimate whose stretch starts at `start_s` is not trusted, or else None.

        The cause is a doubt about the sensor that gave the roll. By default, only the sensor now in
        use counts.
        """
        return self._sampler.fusion.gm_refusal(start_s)

    def take_withdrawal(self) -> str | None:
        """Return why the estimates so far must be withdrawn, or None if they stand.

        A reason is returned once for each time that the sensor in use has come into doubt.
        """
        fusion = self._sampler.fusion
        reasons, fusion.withdrawals = fusion.withdrawals, []
        return reasons[-1] if reasons else None

    def sensor_fault(self) -> Cause | None:
        """Return one warning that names every failed sensor; None if all sensors are sound."""
        faults = {
            n: fault for n, fault in self._states.items() if fault[0] not in ("ok", "waiting")
        }
        sentences = [f"Sensor {name}: {reason}" for name, (_, reason) in faults.items()]
        if self.no_roll and self._states:
            sentences.append("Roll is not being watched." if faults else NO_ROLL)
            problems = {n: link.problem for n, link in self.links.items() if n not in faults}
            sentences += [
                f"Sensor {n}: {text.rstrip('.')}." for n, text in problems.items() if text
            ]
        elif self.gm_refusal():
            sentences.append("No GM is given meanwhile.")
        sensors = self._sampler.sensors
        kinds = [(name, state, *sensors[name].doubts) for name, (state, _) in faults.items()]
        key = f"{self.no_roll} {kinds}"
        return Cause("warning", " ".join(sentences), key) if sentences else None

    def system_fault(self) -> Cause | None:
        """Return one warning that names every failed part of the service; None if all work."""
        message = " ".join(f"{text.rstrip('.')}." for text in self.problems.values())
        return Cause("warning", message, " ".join(self.problems)) if message else None

    def payloads(self, stamp: Stamp) -> Iterator[SensorHealth]:
        """Yield the `sensor/<name>` payload of each sensor, as of the last `refresh`."""
        for name, (state, reason) in self._states.items():
            sensor, link = self._sampler.sensors[name], self.links.get(name)
            lead = sensor.tracks[sensor.lead] if sensor.lead else None
            yield SensorHealth(
                **stamp,
                name=name,
                ok=state == "ok",
                state=state,
                reason=reason,
                doubts=list(sensor.doubts),
                doubt_reasons=[doubt.reason for doubt in sensor.doubts.values()],
                checked=sorted(sensor.checked),
                source=sensor.source.current.name if sensor.source.current else None,
                other_sources=list(sensor.source.current.others) if sensor.source.current else [],
                source_changes=sensor.source.changes,
                connected=link.connected if link else None,
                primary=sensor is self._sampler.fusion.primary and name in self._measuring,
                channels=sorted(sensor.channels),
                rate_hz=float(f"{1 / lead.step_s:.5g}") if lead and lead.step_s else None,
                frames=max(link.frames if link else 0, sensor.readings),
                bad_frames=link.bad_frames if link else 0,
                spikes=sum(track.spikes for track in sensor.tracks.values()),
                gaps=lead.gaps if lead else 0,
                clock_restarts=sum(clock.restarts for clock in sensor.clocks.values()),
            )

    def counters(self) -> dict[str, float | None]:
        """Return the sample rate and the counts of readings, bad frames and gaps, for `status`."""
        sampler, primary = self._sampler, self._sampler.fusion.primary
        return {
            "sample_rate_hz": round(1 / sampler.step_s, 4) if sampler.step_s else None,
            "readings": sum(sensor.readings for sensor in sampler.sensors.values()),
            "bad_frames": sum(link.bad_frames for link in self.links.values()),
            "gaps": primary.tracks[primary.lead].gaps if primary and primary.lead else 0,
        }

    def _reason(self, sensor: SensorStream, state: SensorState) -> str | None:
        """Return what is wrong with a sensor in this state and what to check, or else None."""
        link = self.links.get(sensor.name)
        if state in ("waiting", "silent") and link and link.problem:
            return link.problem.rstrip(".") + "."
        if state == "silent" and not sensor.readings:
            return NEVER_SENT
        if state == "untimed" and sensor.lead and sensor.tracks[sensor.lead].untimed:
            return TOO_FAST
        return REASONS[state].format(other=sensor.disagrees_with) if state in REASONS else None
