"""The engine."""

import json
import math

from drivers.errors import InputError
from onboard.analysis.work import Finding, NewCondition, Pause, Refill, StabiliserChange, Work
from onboard.config.root import Config
from onboard.engine import state
from onboard.engine.health import FaultMonitor
from onboard.engine.publish import curve_payload, estimate_payload
from onboard.estimate import Estimate
from onboard.events import Batch, Counters, Event, Fault, LinkState, Tick
from onboard.messages.base import Message, Payload, iso_time
from onboard.messages.command import Command
from onboard.messages.state import Status
from onboard.stability.monitor import Monitor
from onboard.stream.fusion import Block
from onboard.stream.ring import Ring
from onboard.stream.sampler import Sampler
from onboard.stream.sensor import LIMITS
from onboard.version import __version__

SNAPSHOT_VERSION = 1
HEARTBEAT_S = 0.9
HEARTBEATS_PER_HEALTH = 5
REVIEW_S = 10.0
READINGS_AT_ONCE = 16
JOINED_PERIODS = 40
"""Samples that follow a longer silence share no window with those before, whatever their stamps."""
SETTLING_S = 10.0
"""A restored `system_fault` stands this long, for the service to report it again."""
BLIND = "No roll is being measured. Check the sensors."


class Engine:
    """The fast path. It never blocks: the slow work goes out by `take_work`, in by `accept`."""

    def __init__(self, config: Config, heartbeat_s: float = HEARTBEAT_S) -> None:
        self._config = config
        self._heartbeat_s = heartbeat_s
        self._sampler = Sampler(config.sensor, config.analysis.max_rate_hz)
        self._ring = Ring()
        self._monitor = Monitor(config)
        self._work: list[Work] = []
        self._out: list[Message] = []
        self._health = FaultMonitor(self._sampler)
        self._counters: dict[str, int] = {"samples": 0, "skipped_refits": 0}
        self._decay: Estimate | None = None
        self._condition = 0
        self._reported_until_s = -math.inf
        self._window_break_s: float | None = None
        """When the stabiliser started or stopped, until the blocks have caught up with that."""
        self._paused = True
        self._first: Tick | None = None
        self._tick = Tick(0.0, 0.0)
        self._host_s = 0.0
        self._now_s = 0.0
        """On the sample clock, which the host's carries on through a silence."""
        self._elapsed_s = 0.0
        """The same, but never set back."""
        self._sampled_s = 0.0
        self._beats = 0
        self._beat_s = self._reviewed_s = -math.inf

    def handle(self, event: Event) -> list[Message]:
        """Take one event, and give the messages that follow from it."""
        if isinstance(event, Batch):
            self._read(event)
        elif isinstance(event, Tick):
            self._pass_time(event)
        elif isinstance(event, LinkState):
            self._health.links[event.sensor] = event
            self._sampler.sensor(event.sensor, self._host_s)
        elif isinstance(event, Fault):
            self._note_fault(event.part, event.problem)
        elif isinstance(event, Counters):
            self._counters |= event.totals
        else:
            self._obey(event)
        return self._messages()

    def take_work(self) -> list[Work]:
        """What the analyst has not yet been given."""
        work, self._work = self._work, []
        return work

    def recent_work(self) -> list[Work]:
        """All that a new analyst needs, in place of any work that was waiting."""
        self._work = []
        record = self._ring.latest(self._ring.capacity)
        block = Block(self._ring.stop - len(record), record) if len(record) else None
        stabiliser = self._monitor.stabiliser.active
        refill = Refill(block, self._decay, self._condition, self._reported_until_s, stabiliser)
        return [refill, Pause()] if self._paused else [refill]

    def accept(self, findings: list[Finding]) -> list[Message]:
        """Take the analyst's findings, and give the messages that follow from them."""
        monitor, regime = self._monitor, self._monitor.regime
        for finding in findings:
            monitor.regime, monitor.observed_s = finding.regime, finding.period_s
            self._counters["skipped_refits"] += finding.skipped
            for method, problem in finding.problems.items():
                self._note_fault(method, problem and f"The method {method} failed: {problem}")
            if finding.estimates:
                self._report(finding)
        if monitor.regime != regime:
            self._send_status()
        return self._messages()

    def finish(self) -> list[Message]:
        """The input has ended: let go of all that was waiting for later readings."""
        self._take(self._sampler.pump(self._host_s, final=True))
        self._pause()
        self._review()
        self._send_health()
        self._send_status()
        return self._messages()

    def snapshot(self) -> str:
        """What must outlive a restart, as JSON."""
        saved = {"version": SNAPSHOT_VERSION, "utc_s": self._utc_s()}
        return json.dumps(saved | self._monitor.state(self._now_s))

    def restore(self, snapshot: str, utc_s: float) -> None:
        """Take up a snapshot, before any event. All in it has aged by the time that has passed."""
        saved = json.loads(snapshot)
        if saved["version"] > SNAPSHOT_VERSION:
            raise InputError("the stored state is from a newer rollwatch; upgrade to open it")
        downtime_s = utc_s - saved["utc_s"]
        self._monitor.restore(saved, max(downtime_s, 0.0))
        if downtime_s < -SETTLING_S:  # the clock has been set back, so no age can be known
            self._monitor.tracker.reset()
        self._tick = Tick(0.0, utc_s)
        if self.standing_command:
            self._work.append(StabiliserChange(self._monitor.stabiliser.active))

    @property
    def standing_command(self) -> Command | None:
        """The last `stabiliser` command, which may be from before a restart; None if none."""
        running = self._monitor.stabiliser.commanded
        return None if running is None else Command(command="stabiliser", running=running)

    def _read(self, batch: Batch) -> None:
        self._host_s = max(self._host_s, batch.host_s) if self._first else batch.host_s
        most = LIMITS["roll"]
        # A rig may send hours in one read, and its alerts must still come in order and on time.
        for first in range(0, len(batch.readings), READINGS_AT_ONCE):
            readings = batch.readings[first : first + READINGS_AT_ONCE]
            self._take(self._sampler.feed(Batch(batch.sensor, batch.host_s, readings)))
            if self._sampler.sensors[batch.sensor].fault != "frozen":
                angles = [a for r in readings if abs(a := r.values.get("roll", math.inf)) <= most]
                self._monitor.see_angles(batch.sensor, angles, self._now_s)
                self._send_alerts(fresh=True)

    def _pass_time(self, tick: Tick) -> None:
        self._tick = tick
        self._host_s = max(self._host_s, tick.host_s) if self._first else tick.host_s
        if self._first is None:
            self._first = tick
            for sensor in self._config.sensor:
                self._sampler.sensor(sensor.name, tick.host_s)
        self._take(self._sampler.pump(self._host_s))
        if self._sampler.silent(self._host_s):
            self._pause()
            self._advance(
                self._sampled_s + self._host_s - max(self._sampler.moved_s, self._first.host_s)
            )
        self._check_sensors()
        if not self._health.problems and self._host_s - self._first.host_s > SETTLING_S:
            self._monitor.board.set("system_fault", None)
        if self._host_s - self._beat_s >= self._heartbeat_s:
            self._beat_s = self._host_s
            self._send_status()
            if self._beats % HEARTBEATS_PER_HEALTH == 0:
                self._send_health()
            self._beats += 1

    def _take(self, blocks: list[Block]) -> None:
        if not blocks:
            return
        if self._ring.stop == 0:
            self._set_back(0.0)
            self._elapsed_s = 0.0
        elif blocks[0].record.end_s < self._now_s - REVIEW_S:
            if self._now_s - blocks[0].record.start_s > JOINED_PERIODS * self._monitor.period_s:
                blocks[0] = blocks[0]._replace(new_source=True)
            self._set_back(blocks[0].record.start_s)
        self._paused = False
        primary = self._sampler.fusion.primary
        absolute = primary is None or primary.gives_roll
        derived = primary is not None and "roll" not in primary.tracks
        for block in blocks:
            record = block.record
            if self._window_break_s is not None and record.start_s > self._window_break_s:
                block, self._window_break_s = block._replace(new_source=True), None
            self._work.append(block)
            self._ring.append(block)
            self._counters["samples"] += len(record)
            self._sampled_s = record.end_s
            roll = self._monitor.see_block(block, self._ring, absolute, derived)
            self._advance(record.end_s)
            self._send("motion", state.motion(record, roll, self._stamp()))
            self._send_alerts()
        self._check_sensors()

    def _set_back(self, now_s: float) -> None:
        """The sample clock has not counted a silence, so all that came before it moves back."""
        self._monitor.set_back(self._now_s - now_s)
        self._now_s = self._reviewed_s = now_s

    def _advance(self, now_s: float) -> None:
        self._now_s = max(self._now_s, now_s)
        self._elapsed_s = max(self._elapsed_s, now_s)
        if self._now_s - self._reviewed_s >= min(REVIEW_S, 3 * self._monitor.period_s + 1):
            self._review()

    def _review(self) -> None:
        self._reviewed_s = self._now_s
        if self._monitor.review(self._now_s):
            self._send("history", state.history(self._monitor, self._now_s, self._stamp()))
        self._send("stability", state.stability(self._monitor, self._now_s, self._stamp()))

    def _pause(self) -> None:
        if not self._paused:
            self._paused = True
            self._work.append(Pause())

    def _report(self, finding: Finding) -> None:
        time, best = iso_time(self._utc_s()), finding.estimates[0]
        for estimate in finding.estimates:
            payload = estimate_payload(estimate, self._config.vessel, time, finding.elapsed_s)
            if estimate.curves:
                self._send(
                    f"curve/{estimate.method}", curve_payload(estimate, time, finding.elapsed_s)
                )
            self._send(f"estimate/{estimate.method}", payload)
        if finding.final:
            self._reported_until_s = max(self._reported_until_s, best.end_s)
        if finding.condition == self._condition:
            if finding.stabiliser == self._monitor.stabiliser.active:
                self._decay = finding.decay or self._decay
            self._monitor.see_estimates(finding.estimates, self._now_s, finding.stabiliser)
            self._review()

    def _obey(self, command: Command) -> None:
        if command.command == "new_condition":
            self._condition += 1
            self._decay = None
            self._ring.forget()
            self._work.append(NewCondition(self._condition))
            self._monitor.new_condition(self._now_s)
            self._review()
        elif command.command == "stabiliser":
            self._switch_stabiliser(bool(command.running))
        elif command.alert:
            self._monitor.board.acknowledge(command.alert)

    def _switch_stabiliser(self, running: bool) -> None:
        """End the stretch in progress and start afresh, unless the command changes nothing."""
        before = self._monitor.stabiliser.active
        self._monitor.command_stabiliser(running)
        if self._monitor.stabiliser.active == before:
            return
        self._pause()
        self._work.append(StabiliserChange(self._monitor.stabiliser.active))
        self._decay = None
        self._ring.forget()
        # The sampler still holds the last few readings from before the command.
        self._window_break_s = self._sampler.newest_s(self._host_s) if self._ring.stop else None
        self._review()
        self._send_status()

    def _note_fault(self, part: str, problem: str | None) -> None:
        if problem:
            self._health.problems[part] = problem
        elif self._health.problems.pop(part, None) is None:
            return
        self._monitor.board.set("system_fault", self._health.system_fault())

    def _check_sensors(self) -> None:
        if not self._health.changed(self._host_s):
            return
        self._monitor.blind = BLIND if self._health.blind else None
        cause = self._health.sensor_fault()
        if cause or not self._health.starting:
            self._monitor.board.set("sensor_fault", cause)
        self._send_health()

    def _send_health(self) -> None:
        for payload in self._health.payloads(self._stamp()):
            self._send(f"sensor/{payload.name}", payload)

    def _send_status(self) -> None:
        regime = None if self._monitor.blind else self._monitor.regime
        fields: dict[str, object] = {
            "online": True,
            "regime": regime,
            "name": self._config.vessel.name,
            "stabiliser": self._monitor.stabiliser.fitted,
            "stabiliser_running": self._monitor.stabiliser.running,
        }
        fields |= {**self._stamp(), **self._health.counters(), **self._counters}
        self._send("status", Status.model_validate(fields | {"version": __version__}))

    def _send_alerts(self, fresh: bool = False) -> None:
        """`fresh`: they come from the newest readings, which the blocks have yet to reach."""
        if self._monitor.board.changed:
            stamp = self._stamp()
            if fresh:
                newest_s = round(self._sampler.newest_s(self._host_s), 6)
                stamp["elapsed_s"] = max(stamp["elapsed_s"], newest_s)
            for name, raised in self._monitor.board.take(stamp["time"]):
                self._send(f"alert/{name}", state.alert(name, raised, stamp))

    def _utc_s(self) -> float:
        return self._tick.utc_s + (self._host_s - self._tick.host_s if self._first else 0.0)

    def _stamp(self) -> state.Stamp:
        elapsed_s = round(self._elapsed_s, 6) if self._ring.stop else 0.0
        return {"time": iso_time(self._utc_s()), "elapsed_s": elapsed_s}

    def _send(self, topic: str, payload: Payload) -> None:
        self._out.append(Message(topic, payload))

    def _messages(self) -> list[Message]:
        self._send_alerts()
        messages, self._out = self._out, []
        return messages
